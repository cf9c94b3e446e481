//! The append-only ledger. Entries are written in postings, and each posting is sealed with a
//! hash of itself and the seal before it, so that any later change shows.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use chrono::NaiveDate;
use settle::AccountId;
use settle::ledger::{Cash, Entry};
use settle::money::Denomination;
use sha2::{Digest, Sha256};

use crate::series::{Scope, SeriesId};
use crate::sign_offs::Instruction;
use crate::sql::{Row, Value, params};
use crate::{Result, Tx};

/// Reading this many entries costs about as much as a query does. So smaller postings, with smaller gaps between
/// them, share a query.
const FEW_ENTRIES: i64 = 100;
const POSTINGS_A_QUERY: usize = 256;

/// The condition that a posting comes after the last entry of the last sign-off.
const IS_UNSIGNED: &str = "posting_id > coalesce(
    (select e.posting_id from entries e where e.entry_id = (select max(s.last_entry_id) from sign_off_log s)),
    0
)";

/// The entries of one series, kind and day, as one run posted them.
#[derive(Debug, Clone)]
pub struct Posting {
    pub run: i64,
    pub series: SeriesId,
    /// The day that the amounts are for. It is before `business_date` in a correction.
    pub settles_date: NaiveDate,
    pub business_date: NaiveDate,
    pub value_date: NaiveDate,
    pub cash: Cash,
}

/// A posting as the database holds it.
#[derive(Debug, Clone)]
pub struct Posted {
    pub id: i64,
    pub posting: Posting,
    /// The id of each of the posting's entries.
    pub entry_ids: Vec<i64>,
    range: RangeInclusive<i64>,
    seal: Vec<u8>,
}

impl Posted {
    fn set_entries(&mut self, mut entries: Vec<(i64, Entry)>) {
        entries.sort_by_key(|(id, _)| *id);
        (self.entry_ids, self.posting.cash.entries) = entries.into_iter().unzip();
    }
}

impl Posting {
    fn seal(&self, previous: &[u8], entry_ids: impl IntoIterator<Item = i64>) -> Vec<u8> {
        let Self { run, series, settles_date, business_date, value_date, cash } = self;
        let kind = cash.kind;
        let Denomination { currency, decimals } = cash.denomination;
        let mut hash = Sha256::new_with_prefix(previous);
        cash.due.inspect(|due| hash.update(format!("{due} ")));
        hash.update(format!(
            "{run} {} {kind} {currency} {decimals} {settles_date} {business_date} {value_date}\n",
            series.0
        ));
        for (id, entry) in entry_ids.into_iter().zip(&cash.entries) {
            hash.update([id, entry.account.0, entry.minor].map(i64::to_le_bytes).as_flattened());
        }
        hash.finalize().to_vec()
    }
}

const COLUMNS: &str = "posting_id, run_id, series_id, settles_date, business_date, value_date, kind, currency, decimals, \
    due_date, first_entry_id, last_entry_id, seal";

fn read_posting(row: &mut Row<'_>) -> Result<Posted> {
    let id = row.take()?;
    let run = row.take()?;
    let series = row.take()?;
    let settles_date = row.take()?;
    let business_date = row.take()?;
    let value_date = row.take()?;
    let kind = row.word()?;
    let cash = Cash { kind, denomination: row.denomination()?, due: row.take()?, entries: Vec::new() };
    let posting = Posting { run, series, settles_date, business_date, value_date, cash };
    Ok(Posted { id, posting, entry_ids: Vec::new(), range: row.take()?..=row.take()?, seal: row.take()? })
}

/// What [`Tx::check_seals`] found.
#[derive(Debug, Default)]
pub struct Seals {
    pub entries: i64,
    /// The entry ids of each posting that has changed since it was written.
    pub broken: Vec<RangeInclusive<i64>>,
    /// Entries that no posting covers.
    pub strays: i64,
    pub last: Vec<u8>,
}

impl Tx {
    /// The seal of the latest posting; empty if there is none.
    pub async fn seal(&mut self) -> Result<Vec<u8>> {
        let sql = "select seal from postings order by posting_id desc limit 1";
        Ok(self.first(sql, params![], |row| row.take()).await?.unwrap_or_default())
    }

    pub async fn post(&mut self, postings: &[Posting]) -> Result<()> {
        if postings.is_empty() {
            return Ok(());
        }
        let mut seal = self.seal().await?;
        let mut next_entry = self.next_id("entries", "entry_id").await?;
        let mut sealed = Vec::new();
        for (id, posting) in (self.next_id("postings", "posting_id").await?..).zip(postings) {
            let ids = next_entry..next_entry + posting.cash.entries.len() as i64;
            seal = posting.seal(&seal, ids.clone());
            next_entry = ids.end;
            sealed.push((id, posting, ids, seal.clone()));
        }
        let heads = sealed.iter().map(|(id, p, ids, seal)| {
            let Cash { kind, denomination, due, .. } = &p.cash;
            *params![
                *id,
                p.run,
                p.series,
                p.settles_date,
                p.business_date,
                p.value_date,
                kind.as_str(),
                denomination.currency.as_str(),
                i64::from(denomination.decimals),
                *due,
                ids.start,
                ids.end - 1,
                Value::Bytes(seal),
            ]
        });
        self.insert(&format!("postings ({COLUMNS})"), heads).await?;
        let entries = sealed.iter().flat_map(|(id, p, ..)| p.cash.entries.iter().map(|e| [*id, e.account.0, e.minor]));
        self.append_behind(["entries", "entry_id", "posting_id, account_id, amount_minor"], entries.collect()).await
    }

    /// Everything posted for a day, by whichever run, oldest first.
    pub async fn posted_for(&mut self, day: NaiveDate, scope: &Scope) -> Result<Vec<Posted>> {
        self.posted(&format!("settles_date = $1 and series_id in ({})", scope.sql()), params![day]).await
    }

    /// What runs up to `run` had posted by `settled`, and is paid after `day`.
    pub async fn posted_unpaid(&mut self, day: NaiveDate, settled: NaiveDate, run: i64) -> Result<Vec<Posted>> {
        // The subquery makes the planner use the index on value dates, and so skip the history.
        let unpaid = "posting_id in (select posting_id from postings where value_date > $1)";
        self.posted(&format!("{unpaid} and business_date <= $2 and run_id <= $3"), params![day, settled, run]).await
    }

    /// What the runs up to `run` have posted for the days up to `settled`, and is paid after `day`. A correction counts
    /// from the day that it corrects, whatever its own business date.
    pub async fn owed_after(&mut self, day: NaiveDate, settled: NaiveDate, run: i64) -> Result<Vec<Posted>> {
        let unpaid = "posting_id in (select posting_id from postings where value_date > $1)";
        self.posted(&format!("{unpaid} and settles_date <= $2 and run_id <= $3"), params![day, settled, run]).await
    }

    /// What the runs up to `run` have posted for the days up to `settled`, and is due by `day`, but that no sign-off up
    /// to `sign_off` has instructed to be paid by then. With no sign-off, it looks back only to the business date `from`.
    pub async fn fallen_due(
        &mut self,
        day: NaiveDate,
        settled: NaiveDate,
        run: i64,
        sign_off: i64,
        from: NaiveDate,
    ) -> Result<Vec<Posted>> {
        let due = "value_date <= $1 and settles_date <= $2 and run_id <= $3";
        let Some(sign_off) = self.sign_off(sign_off).await? else {
            let recent = "posting_id in (select posting_id from postings where business_date >= $4)";
            return self.posted(&format!("{recent} and {due}"), params![day, settled, run, from]).await;
        };
        // What the first sign-off left out is in neither half: it is before the last entry, and was never instructed.
        let waiting = "posting_id in (
            select posting_id from postings
            where posting_id > coalesce((select posting_id from entries where entry_id = $4), 0)
            union all
            select posting_id from instructed_postings where value_date > $1 and sign_off_id <= $5
        )";
        let values = params![day, settled, run, sign_off.last_entry_id, sign_off.id];
        self.posted(&format!("{waiting} and {due}"), values).await
    }

    /// The posting that holds an entry.
    pub async fn posted_with(&mut self, entry_id: i64) -> Result<Option<Posted>> {
        Ok(self
            .posted("posting_id = (select posting_id from entries where entry_id = $1)", params![entry_id])
            .await?
            .pop())
    }

    /// The next few postings whose entries come after `entry_id`, leaving out those posted before `from`.
    /// An empty answer means that there are no more. They are about to be paid, so each is held against its seal.
    pub async fn posted_after(&mut self, entry_id: i64, from: NaiveDate) -> Result<Vec<Posted>> {
        let page = "posting_id in (
            select posting_id from postings
            where posting_id > coalesce((select posting_id from entries where entry_id = $1), 0) and business_date >= $2
            order by 1 limit 256
        )";
        let page = self.posted(page, params![entry_id, from]).await?;
        let mut previous: Option<&Posted> = None;
        for posted in &page {
            let seal_before = match previous {
                Some(previous) if previous.id + 1 == posted.id => previous.seal.clone(),
                _ => {
                    let sql = "select seal from postings where posting_id < $1 order by posting_id desc limit 1";
                    self.first(sql, params![posted.id], |row| row.take()).await?.unwrap_or_default()
                }
            };
            if posted.posting.seal(&seal_before, posted.entry_ids.iter().copied()) != posted.seal {
                let (first, last) = posted.range.clone().into_inner();
                let cause = format!("entries {first} to {last} are not as they were posted; run `settled verify`");
                return Err(crate::Error::corrupt(cause));
            }
            previous = Some(posted);
        }
        Ok(page)
    }

    /// The postings that the bank pays on an instruction's day and in its currency, under the same sign-off. Those that
    /// were withheld from its member until then are among them.
    pub async fn posted_beside(&mut self, instruction: &Instruction) -> Result<Vec<Posted>> {
        let condition = "posting_id in (
                select posting_id from instructed_postings where sign_off_id = $1 and value_date = $2
                union
                select t.posting_id from withheld_releases r
                join withheld_parts w on w.withheld_id = r.withheld_id
                join instructed_postings t on t.sign_off_id = w.sign_off_id and t.value_date = w.value_date
                where r.released_by = $1 and r.paid_on = $2 and w.member = $5
            ) and currency = $3 and decimals = $4";
        let Instruction { sign_off, value_date, member, amount, .. } = instruction;
        let Denomination { currency, decimals } = amount.denomination;
        self.posted(condition, params![*sign_off, *value_date, currency.as_str(), i64::from(decimals), member]).await
    }

    /// The postings with a value date that no sign-off has taken or left out.
    pub async fn posted_unsigned(&mut self, value_date: NaiveDate) -> Result<Vec<Posted>> {
        self.posted(&format!("value_date = $1 and {IS_UNSIGNED}"), params![value_date]).await
    }

    /// The value dates of such postings, in order.
    pub async fn unsigned_value_dates(&mut self) -> Result<Vec<NaiveDate>> {
        let sql = format!("select distinct value_date from postings where {IS_UNSIGNED} order by 1");
        self.all(&sql, params![], |row| row.take()).await
    }

    /// The postings that hold what is still withheld from a member, and would have been paid on a value date.
    pub async fn posted_withheld(&mut self, member: &str, value_date: NaiveDate) -> Result<Vec<Posted>> {
        let condition = "posting_id in (
            select posting_id from instructed_postings where value_date = $2 and sign_off_id in (
                select sign_off_id from withheld_parts
                where member = $1 and value_date = $2 and withheld_id not in (select withheld_id from withheld_releases)
            )
        )";
        self.posted(condition, params![member, value_date]).await
    }

    /// The id of the newest entry, or zero if there is none.
    pub async fn last_entry_id(&mut self) -> Result<i64> {
        Ok(self.next_id("entries", "entry_id").await? - 1)
    }

    /// The earliest business date of any entry.
    pub async fn first_business_date(&mut self) -> Result<Option<NaiveDate>> {
        self.value("select min(business_date) from postings", params![]).await
    }

    /// The first day that anything is posted for.
    pub async fn first_day_posted(&mut self) -> Result<Option<NaiveDate>> {
        self.value("select min(settles_date) from postings", params![]).await
    }

    pub async fn last_day_posted(&mut self) -> Result<Option<NaiveDate>> {
        self.value("select max(business_date) from postings", params![]).await
    }

    pub async fn check_seals(&mut self) -> Result<Seals> {
        let mut seals = Seals::default();
        let mut after = i64::MIN;
        loop {
            let page = "posting_id in (select posting_id from postings where posting_id > $1 order by 1 limit 256)";
            let page = self.posted(page, params![after]).await?;
            let Some(last) = page.last() else { break };
            after = last.id;
            for posted in page {
                if posted.posting.seal(&seals.last, posted.entry_ids.iter().copied()) != posted.seal {
                    seals.broken.push(posted.range);
                }
                seals.entries += posted.entry_ids.len() as i64;
                seals.last = posted.seal;
            }
        }
        seals.strays = self.value::<i64>("select count(*) from entries", params![]).await? - seals.entries;
        Ok(seals)
    }

    async fn posted(&mut self, condition: &str, values: &[Value<'_>]) -> Result<Vec<Posted>> {
        let sql = format!("select {COLUMNS} from postings where {condition} order by posting_id");
        let mut postings = self.all(&sql, values, read_posting).await?;
        let is_small = |posted: &Posted| posted.range.end().saturating_sub(*posted.range.start()) < FEW_ENTRIES;
        let go_together = |before: &Posted, after: &Posted| {
            let gap = after.range.start().saturating_sub(*before.range.end());
            is_small(before) && is_small(after) && (1..FEW_ENTRIES).contains(&gap)
        };
        for neighbours in postings.chunk_by_mut(go_together) {
            for together in neighbours.chunks_mut(POSTINGS_A_QUERY) {
                match together {
                    [alone] => self.read_entries(alone).await?,
                    several => self.read_entries_together(several).await?,
                }
            }
        }
        Ok(postings)
    }

    async fn read_entries(&mut self, posted: &mut Posted) -> Result<()> {
        let mut entries = Vec::new();
        let rest = "from entries where entry_id between $1 and $2 and posting_id = $3";
        let values = params![*posted.range.start(), *posted.range.end(), posted.id];
        self.each_packed("entry_id, account_id, amount_minor", rest, values, |row| {
            entries.push((row.take()?, Entry { account: AccountId(row.take()?), minor: row.take()? }));
            Ok(())
        })
        .await?;
        posted.set_entries(entries);
        Ok(())
    }

    /// Gives each posting what `read_entries` would, with one query for them all.
    async fn read_entries_together(&mut self, postings: &mut [Posted]) -> Result<()> {
        let first = postings.iter().map(|posted| *posted.range.start()).min().unwrap_or_default();
        let last = postings.iter().map(|posted| *posted.range.end()).max().unwrap_or_default();
        let mut by_posting = BTreeMap::<i64, Vec<(i64, Entry)>>::new();
        let rest = "from entries where entry_id between $1 and $2";
        self.each_packed("posting_id, entry_id, account_id, amount_minor", rest, params![first, last], |row| {
            let entries = by_posting.entry(row.take()?).or_default();
            entries.push((row.take()?, Entry { account: AccountId(row.take()?), minor: row.take()? }));
            Ok(())
        })
        .await?;
        for posted in postings {
            let mut entries = by_posting.remove(&posted.id).unwrap_or_default();
            entries.retain(|(id, _)| posted.range.contains(id));
            posted.set_entries(entries);
        }
        Ok(())
    }
}
