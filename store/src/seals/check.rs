//! Holds the database against its seals.

use std::collections::BTreeMap;

use super::digest::digest_of;
use super::{Covers, PART, Part, SEAL, Seal};
use crate::sql::params;
use crate::tables::{KEYED, Keyed, Log, logs};
use crate::{Error, Result, Tx};

/// A sign that the database has been changed by something other than the program.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Breach {
    #[error("the chain of seals is gone")]
    NoChain,
    #[error("seal {0} does not follow from its parts and the seal before it")]
    Link(i64),
    #[error("seal_parts has rows that belong to no seal")]
    StrayParts,
    #[error("{table} no longer has the columns that were sealed: {sealed}")]
    Columns { table: String, sealed: String },
    #[error("{table}: the rows with {rows} are not as seal {seal} left them")]
    Changed { table: &'static str, rows: String, seal: i64 },
    #[error("{table}: the rows with {rows} had been changed when seal {seal} replaced them")]
    ChangedThenReplaced { table: &'static str, rows: String, seal: i64 },
    #[error("{table}: no seal covers the rows with {rows}")]
    Added { table: &'static str, rows: String },
}

/// What the chain says, besides the digests of the logs. Those are too many to hold, and are read again.
#[derive(Default)]
struct Chain {
    breaches: Vec<Breach>,
    last_hash: Vec<u8>,
    parts: i64,
    /// Each table with the columns that it had after a migration.
    columns: Vec<(String, String)>,
    /// By table and key, the last seal that covers the key, and the digest that it gives.
    keys: BTreeMap<&'static str, BTreeMap<String, (i64, Vec<u8>)>>,
}

impl Chain {
    fn follow(&mut self, seal: Seal, parts: Vec<Part>) {
        if seal.due_hash(&self.last_hash, &parts) != seal.hash {
            self.breaches.push(Breach::Link(seal.id));
        }
        self.last_hash = seal.hash;
        for Part { table, covers } in parts {
            self.parts += 1;
            match covers {
                Covers::Columns(names) => self.columns.push((table, names)),
                Covers::Ids { .. } => {}
                Covers::Key { key, replaced, digest } => {
                    if let Some(table) = KEYED.iter().find(|keyed| keyed.name == table) {
                        self.replace(*table, seal.id, key, &replaced, digest);
                    }
                }
            }
        }
    }

    fn replace(&mut self, table: Keyed, seal: i64, key: String, replaced: &[u8], digest: Vec<u8>) {
        let rows = format!("{} {key}", table.key);
        let is_as_sealed = match self.keys.entry(table.name).or_default().insert(key, (seal, digest)) {
            Some((_, sealed)) => table.may_change && sealed == replaced,
            None => digest_of(None) == replaced,
        };
        if !is_as_sealed {
            self.breaches.push(Breach::ChangedThenReplaced { table: table.name, rows, seal });
        }
    }
}

impl Tx {
    /// Checks the chain of seals, and every row that it should cover. The ledger's entries and the stored files have
    /// hashes of their own: see [`check_seals`](Self::check_seals) and [`file`](Self::file).
    pub async fn breaches(&mut self) -> Result<Vec<Breach>> {
        let Chain { mut breaches, parts, columns, mut keys, .. } = self.follow_chain().await?;
        if parts == 0 {
            return Ok(vec![Breach::NoChain]);
        }
        if parts != self.value::<i64>("select count(*) from seal_parts", params![]).await? {
            breaches.push(Breach::StrayParts);
        }
        for log in logs() {
            breaches.extend(self.check_columns(log.name, &columns).await?);
            breaches.extend(self.check_log(log).await?);
        }
        for table in KEYED {
            breaches.extend(self.check_columns(table.name, &columns).await?);
            breaches.extend(self.check_keys(*table, keys.remove(table.name).unwrap_or_default()).await?);
        }
        Ok(breaches)
    }

    /// Checks only the accounts, which say who is paid. That is quick enough for every sign-off.
    pub async fn breaches_of_accounts(&mut self) -> Result<Vec<Breach>> {
        let mut breaches = Vec::new();
        for log in logs().filter(|log| ["account_names", "account_versions"].contains(&log.name)) {
            breaches.extend(self.check_log(log).await?);
        }
        Ok(breaches)
    }

    async fn follow_chain(&mut self) -> Result<Chain> {
        let mut chain = Chain::default();
        let mut link: Option<(Seal, Vec<Part>)> = None;
        let sql = format!(
            "select {SEAL}, {PART} from seal_log left join seal_parts using (seal_id) order by seal_id, position"
        );
        self.each(&sql, params![], |row| {
            let seal = Seal::read(row)?;
            if let Some((whole, parts)) = link.take_if(|(open, _)| open.id != seal.id) {
                chain.follow(whole, parts);
            }
            let (_, parts) = link.get_or_insert((seal, Vec::new()));
            parts.extend(Part::read(row)?);
            Ok::<_, Error>(())
        })
        .await?;
        if let Some((seal, parts)) = link {
            chain.follow(seal, parts);
        }
        Ok(chain)
    }

    /// Columns may have been added at the end, and no more.
    async fn check_columns(&mut self, table: &'static str, sealed: &[(String, String)]) -> Result<Option<Breach>> {
        let names = format!("{},", self.layout(table).await?.names());
        let lost = sealed.iter().find(|(own, sealed)| own == table && !names.starts_with(&format!("{sealed},")));
        Ok(lost.cloned().map(|(table, sealed)| Breach::Columns { table, sealed }))
    }

    async fn check_log(&mut self, log: Log) -> Result<Vec<Breach>> {
        let Log { name: table, id, .. } = log;
        let text = self.layout(table).await?.text_of_ids(log, "p.first_id", "p.last_id");
        // The parts are sorted first, so that the rows' text is streamed and never sorted.
        let sql = format!(
            "select p.seal_id, p.first_id, p.last_id, p.digest, ({text})
            from (select * from seal_parts where table_name = $1 and kind = 'ids' order by first_id limit $2) p"
        );
        let mut breaches = Vec::new();
        let mut gaps = Vec::new();
        let mut next = i64::MIN;
        self.each(&sql, params![table, i64::MAX], |row| {
            let seal = row.take()?;
            let first: i64 = row.take()?;
            let last: i64 = row.take()?;
            let sealed: Vec<u8> = row.take()?;
            if digest_of(row.take()?) != sealed {
                breaches.push(Breach::Changed { table, rows: ids(id, first, last), seal });
            }
            if first > next {
                gaps.push((next, first - 1));
            }
            next = next.max(last.saturating_add(1));
            Ok::<_, Error>(())
        })
        .await?;
        gaps.push((next, i64::MAX));

        let sql = format!("select min({id}), max({id}) from {table} where {id} between $1 and $2");
        for (from, to) in gaps {
            let found = self.first(&sql, params![from, to], |row| Ok((row.take()?, row.take()?))).await?;
            if let Some((Some(first), Some(last))) = found {
                breaches.push(Breach::Added { table, rows: ids(id, first, last) });
            }
        }
        Ok(breaches)
    }

    async fn check_keys(&mut self, table: Keyed, sealed: BTreeMap<String, (i64, Vec<u8>)>) -> Result<Vec<Breach>> {
        let rows = |key: &str| format!("{} {key}", table.key);
        let mut breaches = Vec::new();
        for key in self.keys_in(table).await? {
            if !sealed.contains_key(&key) {
                breaches.push(Breach::Added { table: table.name, rows: rows(&key) });
            }
        }
        let layout = self.layout(table.name).await?;
        for (key, (seal, digest)) in sealed {
            if self.digest_of_key(table, &layout, &key).await? != digest {
                breaches.push(Breach::Changed { table: table.name, rows: rows(&key), seal });
            }
        }
        Ok(breaches)
    }
}

fn ids(column: &str, first: i64, last: i64) -> String {
    if first == last { format!("{column} {first}") } else { format!("{column} {first} to {last}") }
}
