//! The entries on the house's bank accounts, and what each is matched with.

use chrono::{DateTime, Utc};
use settle::bank::{BankEntry, LumpedPayment};

use super::IS_SET_ASIDE;
use crate::sql::{Row, Value, params};
use crate::{Error, Result, Tx};

/// What a bank entry can pay.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Matched {
    Instruction(i64),
    Call(i64),
}

/// The making or undoing of a match. The latest for an entry and what it pays is in force.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BankMatch {
    pub entry: i64,
    pub with: Matched,
    /// False undoes the match.
    pub is_matched: bool,
    pub time: DateTime<Utc>,
    pub taken_by: String,
    /// The rule that made it, or an operator's reason.
    pub reason: String,
}

pub(super) const ENTRY: &str = "e.bank_entry_id, e.bank_account, e.booking_date, e.value_date, e.currency, e.decimals,
    e.amount_minor, e.is_reversal, e.bank_reference, e.batch_ids, e.end_to_end_ids, e.text, e.counterparty_account,
    e.counterparty_name, e.lumped";
const MATCH: &str = "bank_entry_id, instruction_id, call_id, is_matched, happened_at, taken_by, reason";

/// The condition that the entry `e` counts: no fuller account of the same money has replaced it.
pub(crate) const ENTRY_COUNTS: &str = "not exists (select 1 from bank_entry_log r where r.replaces = e.bank_entry_id)";

/// The condition that the row `m` of `bank_match_log` is a match which has not been undone.
pub(crate) const MATCH_STANDS: &str = "m.is_matched = 1 and not exists (
    select 1 from bank_match_log l
    where l.bank_entry_id = m.bank_entry_id and l.match_id > m.match_id
        and (l.instruction_id = m.instruction_id or l.call_id = m.call_id)
)";

pub(super) fn read_entry(row: &mut Row<'_>) -> Result<BankEntry> {
    let lines = |text: String| text.lines().map(str::to_owned).collect();
    Ok(BankEntry {
        id: row.take()?,
        account: row.take()?,
        booking_date: row.take()?,
        value_date: row.take()?,
        amount: row.denomination()?.minor(row.take()?),
        is_reversal: row.take::<i64>()? != 0,
        bank_reference: row.take()?,
        batch_ids: lines(row.take()?),
        end_to_end_ids: lines(row.take()?),
        text: row.take()?,
        counterparty_account: row.take()?,
        counterparty_name: row.take()?,
        lumped: read_lumped(&row.take::<String>()?)?,
    })
}

pub(super) fn lumped_text(payments: &[LumpedPayment]) -> String {
    let mut lines = String::new();
    for payment in payments {
        let amount = payment.amount.map(|amount| amount.to_string()).unwrap_or_default();
        lines += &format!("{amount} {}\n", payment.text);
    }
    lines
}

fn read_lumped(lines: &str) -> Result<Vec<LumpedPayment>> {
    let mut payments = Vec::new();
    for line in lines.lines() {
        let corrupt = || Error::corrupt(format!("a payment in a bank entry is stored as {line:?}"));
        let (amount, text) = line.split_once(' ').ok_or_else(corrupt)?;
        let amount = if amount.is_empty() { None } else { Some(amount.parse().map_err(|_| corrupt())?) };
        payments.push(LumpedPayment { amount, text: text.to_owned() });
    }
    Ok(payments)
}

fn read_match(row: &mut Row<'_>) -> Result<BankMatch> {
    let entry = row.take()?;
    let with = match (row.take::<Option<i64>>()?, row.take::<Option<i64>>()?) {
        (Some(instruction), None) => Matched::Instruction(instruction),
        (None, Some(call)) => Matched::Call(call),
        _ => return Err(Error::corrupt(format!("a match of bank entry {entry} is not with one instruction or call"))),
    };
    let is_matched = row.take::<i64>()? != 0;
    Ok(BankMatch { entry, with, is_matched, time: row.take()?, taken_by: row.take()?, reason: row.take()? })
}

impl Tx {
    pub async fn bank_entry(&mut self, id: i64) -> Result<Option<BankEntry>> {
        Ok(self.bank_entries_where("e.bank_entry_id = $1", params![id]).await?.pop())
    }

    /// The entries that pay nothing yet and are not set aside, in the order in which they came.
    pub async fn unmatched_bank_entries(&mut self) -> Result<Vec<BankEntry>> {
        let condition = format!(
            "not exists (select 1 from bank_match_log m where m.bank_entry_id = e.bank_entry_id and {MATCH_STANDS})
            and not {IS_SET_ASIDE}"
        );
        self.bank_entries_where(&condition, params![]).await
    }

    /// The entries that pay an instruction or a call.
    pub async fn bank_entries_matched_with(&mut self, with: Matched) -> Result<Vec<BankEntry>> {
        let (column, id) = match with {
            Matched::Instruction(id) => ("instruction_id", id),
            Matched::Call(id) => ("call_id", id),
        };
        let condition = format!(
            "e.bank_entry_id in (select m.bank_entry_id from bank_match_log m where m.{column} = $1 and {MATCH_STANDS})"
        );
        self.bank_entries_where(&condition, params![id]).await
    }

    pub(super) async fn bank_entries_where(&mut self, condition: &str, values: &[Value<'_>]) -> Result<Vec<BankEntry>> {
        let sql = format!("select {ENTRY} from bank_entry_log e where {ENTRY_COUNTS} and ({condition}) order by 1");
        self.all(&sql, values, read_entry).await
    }

    /// The matches of an entry that are in force.
    pub async fn bank_matches_of(&mut self, entry: i64) -> Result<Vec<BankMatch>> {
        let sql = format!(
            "select {MATCH} from bank_match_log m where bank_entry_id = $1 and {MATCH_STANDS} order by match_id"
        );
        self.all(&sql, params![entry], read_match).await
    }

    /// Every undoing of a match, oldest first.
    pub async fn undone_bank_matches(&mut self) -> Result<Vec<BankMatch>> {
        let sql = format!("select {MATCH} from bank_match_log where is_matched = 0 order by match_id");
        self.all(&sql, params![], read_match).await
    }

    pub async fn add_bank_matches(&mut self, matches: &[BankMatch]) -> Result<()> {
        let rows = matches.iter().map(|BankMatch { entry, with, is_matched, time, taken_by, reason }| {
            let (instruction, call) = match *with {
                Matched::Instruction(id) => (Some(id), None),
                Matched::Call(id) => (None, Some(id)),
            };
            *params![*entry, instruction, call, i64::from(*is_matched), *time, taken_by, reason]
        });
        self.append("bank_match_log", "match_id", MATCH, rows).await
    }
}
