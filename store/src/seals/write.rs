//! Seals what a transaction has written, as it commits.

use std::collections::{BTreeMap, BTreeSet};

use super::digest::{Appending, IDS_IN_A_PART, digest_of};
use super::{Cells, Covers, PART, Part, SEAL, Seal};
use crate::sql::{Value, params};
use crate::tables::{KEYED, Keyed, Log, UNDER_CALL_LOCK, logs};
use crate::{Error, Result, Tx};

/// The highest id in each log, or zero if it is empty.
type Ends = BTreeMap<&'static str, i64>;

/// What a write transaction has to seal.
#[derive(Default)]
pub(crate) struct Unsealed {
    /// Where the logs ended when it began. A row that someone had added by then is thus left out of its seal.
    ends: Ends,
    /// The parts that are made already.
    parts: Vec<Part>,
    /// The digest that each key's rows had before it changed them.
    replaced: Replaced,
    /// How many parts there were when the latest trial began, and what had been replaced by then.
    before_trial: (usize, Replaced),
}

type Replaced = BTreeMap<Keyed, BTreeMap<String, Vec<u8>>>;

impl Unsealed {
    pub(crate) fn begin_trial(&mut self) {
        self.before_trial = (self.parts.len(), self.replaced.clone());
    }

    /// Forgets the rows that the trial wrote, as the database has.
    pub(crate) fn undo_trial(&mut self) {
        let (parts, replaced) = &self.before_trial;
        self.parts.truncate(*parts);
        self.replaced.clone_from(replaced);
    }
}

impl Tx {
    /// From here on, what the transaction writes is sealed when it commits.
    pub(crate) async fn begin_sealing(&mut self) -> Result<()> {
        self.unsealed = Some(Unsealed { ends: self.ends().await?, ..Unsealed::default() });
        Ok(())
    }

    /// Call this on taking the call lock. Until then others may have added to its logs, and have sealed that themselves.
    pub(crate) async fn begin_sealing_calls(&mut self) -> Result<()> {
        if self.unsealed.is_none() {
            return Ok(());
        }
        let mut ends = self.ends().await?;
        ends.retain(|table, _| UNDER_CALL_LOCK.contains(table));
        if let Some(unsealed) = &mut self.unsealed {
            unsealed.ends.extend(ends);
        }
        Ok(())
    }

    /// After a migration: records each table's columns, and seals as they stand the tables that the chain has never
    /// covered. The others keep the seals that they have, so an upgrade hides no edit.
    pub(crate) async fn seal_new_format(&mut self) -> Result<()> {
        let sql = "select distinct table_name from seal_parts where kind = 'columns'";
        let covered = BTreeSet::from_iter(self.all(sql, params![], |row| row.take::<String>()).await?);
        let mut unsealed = Unsealed { ends: self.ends().await?, ..Unsealed::default() };
        unsealed.ends.retain(|table, _| covered.contains(*table));
        for table in KEYED.iter().filter(|table| !covered.contains(table.name)) {
            let keys = self.keys_in(*table).await?;
            unsealed.replaced.insert(*table, keys.into_iter().map(|key| (key, digest_of(None))).collect());
        }
        for table in logs().map(|log| log.name).chain(KEYED.iter().map(|table| table.name)) {
            let covers = Covers::Columns(self.layout(table).await?.names());
            unsealed.parts.push(Part { table: table.to_owned(), covers });
        }
        self.unsealed = Some(unsealed);
        Ok(())
    }

    /// Call this before adding, changing or removing any of a table's rows that have this key.
    pub(crate) async fn will_change(&mut self, table: Keyed, key: &str) -> Result<()> {
        self.check_may_write(table.name)?;
        if UNDER_CALL_LOCK.contains(&table.name) {
            self.lock_calls().await?;
        }
        let Some(unsealed) = &self.unsealed else { return Ok(()) };
        if unsealed.replaced.get(&table).is_some_and(|keys| keys.contains_key(key)) {
            return Ok(());
        }
        let layout = self.layout(table.name).await?;
        let digest = self.digest_of_key(table, &layout, key).await?;
        if let Some(unsealed) = &mut self.unsealed {
            unsealed.replaced.entry(table).or_default().insert(key.to_owned(), digest);
        }
        Ok(())
    }

    /// What digests the rows that are about to be appended from the id `first` on, if they need not be read back.
    pub(crate) async fn begin_appending(
        &mut self,
        table: &str,
        columns: &str,
        first: i64,
    ) -> Result<Option<Appending>> {
        let Some(log) = logs().find(|log| log.name == table && log.is_unique) else { return Ok(None) };
        Ok(Appending::new(self.layout(log.name).await?, log.id, columns, first))
    }

    pub(crate) fn end_appending(&mut self, appending: Appending) {
        if let Some(unsealed) = &mut self.unsealed {
            unsealed.parts.extend(appending.finish());
        }
    }

    /// Adds the transaction's seal, unless it has changed no sealed table.
    pub(crate) async fn add_seal(&mut self) -> Result<()> {
        if self.unsealed.is_none() {
            return Ok(());
        }
        let (call_logs, house_logs): (Vec<_>, Vec<_>) = logs().partition(|log| UNDER_CALL_LOCK.contains(&log.name));
        // Digesting a large import takes long, so it is done before any call has to wait.
        let mut ends = self.ends().await?;
        let mut parts = self.parts_of_logs(&house_logs, &ends).await?;
        parts.extend(self.parts_of_keys().await?);
        if !self.has_call_lock() {
            let has_appended = self.unsealed.as_ref().is_some_and(|unsealed| !unsealed.parts.is_empty());
            let has_alerts = self.writer.as_ref().is_some_and(|writer| writer.calls.alerts.has_deferred());
            if parts.is_empty() && !has_appended && !has_alerts {
                return Ok(());
            }
            self.lock_calls().await?;
            ends = self.ends().await?;
        }
        parts.extend(self.parts_of_logs(&call_logs, &ends).await?);

        let mut all = self.unsealed.take().unwrap_or_default().parts;
        all.extend(parts);
        if all.is_empty() {
            return Ok(());
        }
        self.store_seal(&ends, &all).await
    }

    /// The parts for the rows that the transaction has added to these logs, and that have no part yet.
    async fn parts_of_logs(&mut self, logs: &[Log], ends: &Ends) -> Result<Vec<Part>> {
        let mut parts = Vec::new();
        for &log in logs {
            let Some(unsealed) = &self.unsealed else { break };
            let after = unsealed.ends.get(log.name).copied().unwrap_or(0);
            for (first, last) in uncovered(&unsealed.parts, log, after, ends[log.name]) {
                parts.extend(self.read_back(log, first, last).await?);
            }
        }
        Ok(parts)
    }

    /// The parts for the keys whose rows the transaction has changed.
    async fn parts_of_keys(&mut self) -> Result<Vec<Part>> {
        let mut parts = Vec::new();
        let Some(unsealed) = &mut self.unsealed else { return Ok(parts) };
        for (table, keys) in std::mem::take(&mut unsealed.replaced) {
            let layout = self.layout(table.name).await?;
            for (key, replaced) in keys {
                let digest = self.digest_of_key(table, &layout, &key).await?;
                if digest != replaced {
                    parts.push(Part { table: table.name.to_owned(), covers: Covers::Key { key, replaced, digest } });
                }
            }
        }
        Ok(parts)
    }

    async fn store_seal(&mut self, ends: &Ends, parts: &[Part]) -> Result<()> {
        let previous = self.latest_seal().await?;
        let mut seal = Seal {
            id: previous.as_ref().map_or(1, |previous| previous.id + 1),
            last_source: ends["source_log"],
            last_run: ends["run_log"],
            last_sign_off: ends["sign_off_log"],
            hash: Vec::new(),
        };
        seal.hash = seal.due_hash(&previous.map(|previous| previous.hash).unwrap_or_default(), parts);
        let row = params![seal.id, seal.last_source, seal.last_run, seal.last_sign_off, Value::Bytes(&seal.hash)];
        self.execute(&format!("insert into seal_log ({SEAL}) values ($1, $2, $3, $4, $5)"), row).await?;

        let mut rows = Vec::new();
        for (position, part) in (1_i64..).zip(parts) {
            let Cells { kind, first, last, subject, replaced, digest } = part.covers.cells();
            let replaced = Value::Bytes(replaced);
            let digest = Value::Bytes(digest);
            rows.push(*params![seal.id, position, &part.table, kind, first, last, subject, replaced, digest]);
        }
        self.insert(&format!("seal_parts (seal_id, position, {PART})"), rows).await
    }

    async fn read_back(&mut self, log: Log, first: i64, last: i64) -> Result<Vec<Part>> {
        let sql = self.layout(log.name).await?.text_of_ids(log, "$1", "$2");
        let mut parts = Vec::new();
        for first in (first..=last).step_by(IDS_IN_A_PART as usize) {
            let last = last.min(first.saturating_add(IDS_IN_A_PART - 1));
            let digest = digest_of(self.value(&sql, params![first, last]).await?);
            parts.push(Part { table: log.name.to_owned(), covers: Covers::Ids { first, last, digest } });
        }
        Ok(parts)
    }

    async fn ends(&mut self) -> Result<Ends> {
        let ends = Vec::from_iter(logs().map(|Log { name, id, .. }| format!("(select max({id}) from {name})")));
        let sql = format!("select {}", ends.join(", "));
        let ends = self.first(&sql, params![], |row| {
            logs().map(|log| Ok((log.name, row.take::<Option<i64>>()?.unwrap_or(0)))).collect()
        });
        ends.await?.ok_or_else(|| Error::corrupt("a row is missing"))
    }
}

/// The stretches of a log's ids, after `after` and up to `end`, that none of the parts covers yet.
fn uncovered(parts: &[Part], log: Log, mut after: i64, end: i64) -> Vec<(i64, i64)> {
    let mut stretches = Vec::new();
    for part in parts.iter().filter(|part| part.table == log.name) {
        if let Covers::Ids { first, last, .. } = part.covers {
            if first - 1 > after {
                stretches.push((after + 1, first - 1));
            }
            after = last;
        }
    }
    if end > after {
        stretches.push((after + 1, end));
    }
    stretches
}
