//! The record of each run: what it knew, and by which rules it worked.

use chrono::{DateTime, NaiveDate, Utc};
use settle::ledger::CashKind;
use settle::money::Denomination;
use settle::{SourceId, vocabulary};

use crate::sources::sha256;
use crate::sql::{Row, Value, params};
use crate::tables::CATALOGUES;
use crate::{Error, Result, Tx};

vocabulary! {
    pub enum RunStatus {
        Complete = "complete",
        /// Settled, but a series is blocked or has long been stale.
        Attention = "attention",
    }
}

#[derive(Debug, Clone)]
pub struct Run {
    pub id: i64,
    /// The first day that it settled anew; none if it only posted differences.
    pub first_day: Option<NaiveDate>,
    pub day: NaiveDate,
    pub status: RunStatus,
    pub started_at: DateTime<Utc>,
    pub finished_at: DateTime<Utc>,
    pub author: String,
    pub program_version: String,
    /// The SHA-256 of the catalogue's text.
    pub catalogue: String,
    /// The operator's reason, if changed rules were allowed to correct settled days.
    pub rule_change: Option<String>,
    /// The run knew this source and all before it.
    pub as_of: SourceId,
    pub entries: i64,
    pub corrections: i64,
    /// The ledger's seal after the run.
    pub seal: Vec<u8>,
}

/// What a run posted of one currency and kind.
#[derive(Debug, Clone)]
pub struct Total {
    pub denomination: Denomination,
    pub kind: CashKind,
    pub corrects: bool,
    pub entries: i64,
    /// The sum paid to accounts, in minor units.
    pub to_accounts: i128,
    pub from_accounts: i128,
}

const COLUMNS: &str = "run_id, first_date, business_date, status, started_at, finished_at, author, program_version, \
    catalogue, rule_change, last_source_id, entries, corrections, seal";

impl Run {
    fn read(row: &mut Row<'_>) -> Result<Self> {
        Ok(Self {
            id: row.take()?,
            first_day: row.take()?,
            day: row.take()?,
            status: row.word()?,
            started_at: row.take()?,
            finished_at: row.take()?,
            author: row.take()?,
            program_version: row.take()?,
            catalogue: row.take()?,
            rule_change: row.take()?,
            as_of: row.take()?,
            entries: row.take()?,
            corrections: row.take()?,
            seal: row.take()?,
        })
    }
}

impl Tx {
    pub async fn last_run(&mut self) -> Result<Option<Run>> {
        self.first(&format!("select {COLUMNS} from run_log order by run_id desc limit 1"), params![], Run::read).await
    }

    pub async fn run(&mut self, id: i64) -> Result<Option<Run>> {
        self.first(&format!("select {COLUMNS} from run_log where run_id = $1"), params![id], Run::read).await
    }

    pub async fn add_run(&mut self, run: &Run, totals: &[Total]) -> Result<()> {
        let row = params![
            run.id,
            run.first_day,
            run.day,
            run.status.as_str(),
            run.started_at,
            run.finished_at,
            &run.author,
            &run.program_version,
            &run.catalogue,
            run.rule_change.as_ref(),
            run.as_of,
            run.entries,
            run.corrections,
            Value::Bytes(&run.seal),
        ];
        self.insert(&format!("run_log ({COLUMNS})"), [*row]).await?;
        let mut rows = Vec::new();
        for Total { denomination, kind, corrects, entries, to_accounts, from_accounts } in totals {
            let to = denomination.total(*to_accounts).map_err(Error::corrupt)?;
            let from = denomination.total(*from_accounts).map_err(Error::corrupt)?;
            let days = if *corrects { "settled days" } else { "new days" };
            rows.push(*params![run.id, denomination.currency.as_str(), kind.as_str(), days, *entries, to, from]);
        }
        self.insert("run_sums (run_id, currency, kind, posted_for, entries, to_accounts, from_accounts)", rows).await
    }

    /// The run that settled `day` for the first time.
    pub async fn run_that_settled(&mut self, day: NaiveDate) -> Result<Option<Run>> {
        let sql = format!("select {COLUMNS} from run_log where business_date >= $1 order by run_id limit 1");
        self.first(&sql, params![day], Run::read).await
    }

    /// The revision of the rules that a run had. A run of the first format recorded none.
    pub async fn rules_revision(&mut self, run: i64) -> Result<Option<u32>> {
        self.first("select rules_revision from run_revisions where run_id = $1", params![run], |row| row.take()).await
    }

    pub async fn add_rules_revision(&mut self, run: i64, revision: u32) -> Result<()> {
        self.insert("run_revisions (run_id, rules_revision)", [*params![run, revision]]).await
    }

    /// The last day that was settled by a run of the first format, which made no checks.
    pub async fn last_unchecked_day(&mut self) -> Result<Option<NaiveDate>> {
        let sql = "select max(business_date) from run_log where run_id not in (select run_id from run_revisions)";
        self.value(sql, params![]).await
    }

    pub async fn first_entry_of(&mut self, run: i64) -> Result<Option<i64>> {
        self.value("select min(first_entry_id) from postings where run_id = $1", params![run]).await
    }

    /// Keeps a catalogue's text, and returns its hash.
    pub async fn add_catalogue(&mut self, toml: &str) -> Result<String> {
        let hash = sha256(toml.as_bytes());
        self.will_change(CATALOGUES, &hash).await?;
        self.execute(
            "insert into catalogues (sha256, toml) values ($1, $2) on conflict do nothing",
            params![&hash, toml],
        )
        .await?;
        Ok(hash)
    }

    pub async fn catalogue_text(&mut self, hash: &str) -> Result<String> {
        self.value("select toml from catalogues where sha256 = $1", params![hash]).await
    }
}
