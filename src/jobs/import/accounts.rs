//! Stores new accounts, which hold from the beginning, and changes, which hold from a day.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{Days, NaiveDate};
use ingest::Problem;
use settle::account::{ALL_DAYS, AccountHistory, Accounts, HOUSE_ACCOUNT, fold};
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use settle::{Account, AccountId, Origin};
use store::Tx;
use store::accounts::{AccountVersion, DatedAccountVersion};

use super::{Rows, Verdict};

/// One file's notes tell of no more changes than this.
const NOTES_AT_MOST: usize = 10;

/// The accounts before and after an import, and the rows that made the difference.
#[derive(Default)]
pub struct AccountChanges {
    pub before: AccountHistory,
    pub after: AccountHistory,
    pub moves: Vec<Move>,
    /// For each margin account, the first row that puts an account in it or changes one there.
    pub origins: BTreeMap<String, Origin>,
    /// The first day that is not yet settled. It is the beginning in a house that has never run.
    pub open_day: NaiveDate,
}

/// A row that changes a known account.
#[derive(Clone, Copy)]
pub struct Move {
    pub account: AccountId,
    pub from: NaiveDate,
    pub origin: Origin,
}

struct Row {
    origin: Origin,
    from: Option<NaiveDate>,
    account: Account,
}

pub async fn store(tx: &mut Tx, parts: &[Rows], verdicts: &mut [Verdict]) -> Result<AccountChanges> {
    let before = tx.account_history().await?;
    let open_day = tx.last_run().await?.map_or(EARLIEST_DAY, |run| run.day + Days::new(1));
    let changes =
        AccountChanges { after: before.clone(), before, moves: Vec::new(), origins: BTreeMap::new(), open_day };
    if parts.iter().all(|part| part.records.accounts.is_empty()) {
        return Ok(changes);
    }
    let signed_off = tx.last_sign_off().await?.map(|sign_off| sign_off.day);
    let mut register = AccountRegister::new(changes, signed_off);
    for (part, verdict) in parts.iter().zip(verdicts) {
        register.enter(part, verdict);
    }
    register.withdraw_idle_changes();
    tx.add_dated_accounts(&register.versions).await?;
    Ok(register.changes)
}

/// Enters rows in the history, and collects the versions that they make.
struct AccountRegister {
    changes: AccountChanges,
    /// Every account, for its name and id.
    known: Accounts,
    /// A name keeps the spelling that it first had, so that `Bank1` and `BANK1` are one member in SQL too.
    spellings: BTreeMap<String, String>,
    signed_off: Option<NaiveDate>,
    versions: Vec<DatedAccountVersion>,
}

impl AccountRegister {
    fn new(changes: AccountChanges, signed_off: Option<NaiveDate>) -> Self {
        let names = changes.before.iter().flat_map(|account| [&account.name, &account.member, &account.margin_account]);
        let spellings = names.map(|name| (fold(name), name.clone())).collect();
        Self { known: changes.before.latest(), changes, spellings, signed_off, versions: Vec::new() }
    }

    fn enter(&mut self, part: &Rows, verdict: &mut Verdict) {
        let open_day = self.changes.open_day;
        let mut changed = Vec::new();
        for mut rows in self.by_account(part) {
            rows.sort_by_key(|row| row.from);
            let (id, opened_by) = match self.known.find(&rows[0].account.name) {
                Some((id, _)) => (id, None),
                None if fold(&rows[0].account.name) == fold(HOUSE_ACCOUNT) => {
                    let cause = format!("{HOUSE_ACCOUNT} is the name of the house's own account; choose another");
                    verdict.problems.push(Problem::new(cause).on_line(rows[0].origin.line).in_column("account"));
                    continue;
                }
                None => (self.open(&rows[0]), Some(rows[0].origin)),
            };
            // In a file that tells an account's past, the row without a day is how the account began.
            let tells_past = rows.iter().any(|row| row.from.is_some_and(|from| from <= open_day));
            let mut taken_days = BTreeMap::new();
            rows.sort_by_key(|row| row.from.unwrap_or(open_day));
            for row in &rows {
                let history = &self.changes.after;
                let is_beginning =
                    tells_past && row.from.is_none() && history.get(id, EARLIEST_DAY) == Some(&row.account);
                let from = if is_beginning { EARLIEST_DAY } else { row.from.unwrap_or(open_day) };
                let line = row.origin.line;
                let first_line = *taken_days.entry(from).or_insert(line);
                let name = &row.account.name;
                if opened_by == Some(row.origin) {
                    verdict.tally.new += 1;
                } else if history.get(id, from) == Some(&row.account) {
                    verdict.tally.unchanged += 1;
                } else if first_line != line {
                    let cause = format!("{name} is on line {first_line} too, with other details");
                    verdict.problems.push(Problem::new(cause).on_line(line).in_column("account"));
                } else if let Some(signed_off) = self.signed_off.filter(|signed_off| from <= *signed_off) {
                    let cause = format!(
                        "{name} cannot change from {from}, as the days up to {signed_off} are signed off; give a later day"
                    );
                    verdict.problems.push(Problem::new(cause).on_line(line).in_column("from"));
                } else {
                    verdict.tally.changed += 1;
                    changed.extend(history.get(id, from).map(|old| (id, from, old.clone())));
                    self.set(id, from, row, false);
                    self.changes.moves.push(Move { account: id, from, origin: row.origin });
                }
            }
        }
        for (id, from, old) in changed.iter().take(NOTES_AT_MOST) {
            verdict.notes.extend(self.in_words(*id, *from, old));
        }
        if changed.len() > NOTES_AT_MOST {
            verdict.notes.push("`settled report account-history` shows the other changes".to_owned());
        }
    }

    /// The rows of each account, with their names spelled as they are stored. The accounts keep the file's order.
    fn by_account(&mut self, part: &Rows) -> Vec<Vec<Row>> {
        let mut spelled = |name: &String| self.spellings.entry(fold(name)).or_insert_with(|| name.clone()).clone();
        let mut by_name = BTreeMap::<String, Vec<Row>>::new();
        for (line, given) in &part.records.accounts {
            let name = spelled(&given.name);
            let member = spelled(&given.member);
            let margin_account = spelled(&given.margin_account);
            let account = Account { name: name.clone(), member, margin_account, ..*given };
            let from = part.records.accounts_from.get(line).copied();
            by_name.entry(name).or_default().push(Row { origin: part.origin(*line), from, account });
        }
        let mut accounts = Vec::from_iter(by_name.into_values());
        accounts.sort_by_key(|rows| rows[0].origin.line);
        accounts
    }

    fn open(&mut self, row: &Row) -> AccountId {
        let id = self.known.next_id();
        self.known.insert(id, row.account.clone());
        self.set(id, EARLIEST_DAY, row, true);
        id
    }

    fn set(&mut self, id: AccountId, from: NaiveDate, row: &Row, is_new: bool) {
        self.changes.after.set(id, from, row.account.clone());
        self.changes.origins.entry(row.account.margin_account.clone()).or_insert(row.origin);
        let version = AccountVersion { id, is_new, account: row.account.clone(), origin: row.origin };
        self.versions.push(DatedAccountVersion { version, from, is_withdrawn: false });
    }

    /// Withdraws each change that no longer changes anything. Left standing, it would undo a later move from an
    /// earlier day.
    fn withdraw_idle_changes(&mut self) {
        let last_rows: BTreeMap<_, _> = self.changes.moves.iter().map(|moved| (moved.account, moved.origin)).collect();
        for (id, origin) in last_rows {
            let periods = self.changes.after.periods_of(id, ALL_DAYS);
            let idle = periods.windows(2).filter(|pair| pair[0].account == pair[1].account);
            let idle: Vec<_> = idle.map(|pair| (*pair[1].days.start(), pair[1].account.clone())).collect();
            for (from, account) in idle {
                self.changes.after.withdraw(id, from);
                let version = AccountVersion { id, is_new: false, account, origin };
                self.versions.push(DatedAccountVersion { version, from, is_withdrawn: true });
            }
        }
    }

    /// What the change of a day does, and how long it lasts.
    fn in_words(&self, id: AccountId, from: NaiveDate, old: &Account) -> Option<String> {
        let periods = self.changes.after.periods_of(id, from..=LATEST_DAY);
        let new = periods.first()?.account;
        let details = [
            ("member", old.member.as_str(), new.member.as_str()),
            ("market", old.segment.as_str(), new.segment.as_str()),
            ("currency", old.currency.as_str(), new.currency.as_str()),
            ("margin account", old.margin_account.as_str(), new.margin_account.as_str()),
        ];
        let differing = details.iter().filter(|(_, old, new)| old != new);
        let differences: Vec<_> = differing.map(|(what, old, new)| format!("{what} {old} becomes {new}")).collect();
        let since = if from == EARLIEST_DAY { "the beginning".to_owned() } else { from.to_string() };
        let mut note = format!("{}: {} from {since}", new.name, differences.join(" and "));
        if let Some(next) = periods.iter().find(|period| period.account != new) {
            note += &format!(", until its change of {}", next.days.start());
        }
        if from < self.changes.open_day {
            note += "; that day is settled, so run the last settled day again for its margin";
        }
        Some(note)
    }
}
