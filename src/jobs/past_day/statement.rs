//! The statement of an account or a member for one day.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::account::AccountHistory;
use settle::book::Handover;
use settle::inputs::Exercise;
use settle::margin::collateral::Balances;
use settle::repo::Repo;
use settle::trade::Side;
use settle::{Account, AccountId, Currency, Lots, Money, Series};
use store::Tx;
use store::margins::{Figures, Occasion};
use store::past_days::AccountEntry;
use store::runs::Run;
use store::series::Directory;
use store::sign_offs::{Instruction, SignOff};
use store::trades::TradeVersion;

use super::PastDay;
use super::changes::Changes;
use super::closes::PastClose;
use super::positions::Positions;
use crate::jobs::Context;
use crate::jobs::margin::collateral::balances;

/// Whose statement it is.
#[derive(Debug, Clone, Copy)]
pub enum Holder<'a> {
    Account(AccountId),
    Member(&'a str),
}

/// A member that reads a statement, with the accounts' history as it is known now. Staff see everything.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub member: &'a str,
    pub history: &'a AccountHistory,
}

/// Some accounts' day, as its last run left it.
pub struct Statement {
    pub day: NaiveDate,
    pub run: Run,
    /// The run that first settled the day. What a later one posted for it is a correction.
    first_run: i64,
    /// The later runs that corrected its cash.
    pub corrected_by: BTreeSet<Correction>,
    pub directory: Arc<Directory>,
    pub accounts: BTreeMap<AccountId, Account>,
    pub trades: Vec<TradeVersion>,
    pub repos: Vec<(String, Side, Repo)>,
    /// The instructions to exercise, each with its account.
    pub exercises: Vec<(AccountId, Series, Lots)>,
    /// One that states no price has its `earlier_close`, if a close priced it.
    pub transfers: Vec<(Series, Handover)>,
    pub changes: Changes,
    pub positions: Positions,
    pub closes: BTreeMap<Series, PastClose>,
    pub entries: Vec<AccountEntry>,
    pub margins: Vec<MarginStanding>,
    pub payment: Payment,
}

/// A later run that corrected a statement's cash.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Correction {
    pub run: i64,
    /// The day on which it posted the difference.
    pub posted_on: NaiveDate,
    /// The account had left the member by then, so the difference is on no statement of that member's.
    pub is_next_holders: bool,
}

/// A margin account at the end of the day.
pub struct MarginStanding {
    pub name: String,
    /// There are none on a day without a run's margin, or for one that has never held anything.
    pub figures: Option<Figures>,
    pub collateral: Balances,
}

/// How the day's cash is paid.
pub struct Payment {
    /// The sign-off that took the run's entries, once there is one.
    pub sign_off: Option<SignOff>,
    /// The day is from before the house's first sign-off began to instruct.
    pub is_by_other_means: bool,
    /// Each instruction, with how much of it is from this statement.
    pub instructions: Vec<(Instruction, Money)>,
    /// What was held back, as the member was in default.
    pub withheld: Vec<Money>,
}

impl Statement {
    /// It is `None` if the day is not settled yet.
    pub async fn of(
        cx: &Context,
        tx: &mut Tx,
        holder: Holder<'_>,
        day: NaiveDate,
        reader: Option<Reader<'_>>,
    ) -> Result<Option<Self>> {
        let Some(mut past) = PastDay::open(cx, tx, day).await? else { return Ok(None) };
        let accounts = past.accounts_of(holder, reader);
        let ids = BTreeSet::from_iter(accounts.keys().copied());
        let positions = past.positions(tx, &ids, |_| true).await?;
        let closes = past.closes(tx, day, &positions.keys().map(|(_, series)| series).collect()).await?;
        let mut transfers = past.replay.inputs.handovers(tx, day..=day, |_| true).await?;
        transfers.retain(|(_, transfer)| ids.contains(&transfer.from) || ids.contains(&transfer.to));
        past.price_transfers(tx, &mut transfers).await?;
        let changes = past.changes(cx, tx, &ids, reader).await?;

        let inputs = &past.replay.inputs;
        let own_id = |name: &str| inputs.accounts.find(name).map(|(id, _)| id).filter(|id| ids.contains(id));
        let mut repos = Vec::new();
        for ((id, side), (repo, _)) in tx.current_during::<Repo>("trade_date", day..=day, inputs.as_of).await? {
            if own_id(&repo.account).is_some() {
                repos.push((id, side, repo));
            }
        }
        let mut exercises = Vec::new();
        for ((_, series, account), (exercise, _)) in
            tx.current_during::<Exercise>("date", day..=day, inputs.as_of).await?
        {
            if let Some(account) = own_id(&account) {
                exercises.push((account, Series::parse(&series, &inputs.catalogue)?, exercise.lots));
            }
        }

        Ok(Some(Self {
            day,
            first_run: tx.run_that_settled(day).await?.map_or(past.run.id, |first| first.id),
            corrected_by: past.corrections(tx, &ids, holder, reader).await?,
            directory: inputs.directory.clone(),
            trades: tx.trades_of_accounts_on(&ids, day, inputs.as_of).await?,
            repos,
            exercises,
            transfers,
            changes,
            positions,
            closes,
            entries: tx.entries_posted_on(&ids, day).await?,
            margins: past.margins(tx, &accounts, reader).await?,
            payment: past.payment(tx, &ids, reader).await?,
            accounts,
            run: past.run,
        }))
    }

    /// The day that an entry corrects, if it is a correction. That may be the statement's own.
    pub fn corrects(&self, entry: &AccountEntry) -> Option<NaiveDate> {
        if entry.settles_date < self.day || entry.run > self.first_run { Some(entry.settles_date) } else { None }
    }

    /// The net of the day's cash by value date and currency. Positive is paid to the accounts.
    pub fn nets(&self) -> BTreeMap<(NaiveDate, Currency), Decimal> {
        let mut nets = BTreeMap::<_, Decimal>::new();
        for entry in self.entries.iter().filter(|entry| !entry.kind.is_book_entry()) {
            *nets.entry((entry.value_date, entry.amount.denomination.currency)).or_default() += entry.amount.amount();
        }
        nets
    }
}

impl PastDay {
    /// The holder's accounts as the run knew them, less those that the reader may not see on the day.
    fn accounts_of(&self, holder: Holder<'_>, reader: Option<Reader<'_>>) -> BTreeMap<AccountId, Account> {
        let history = &self.replay.inputs.account_history;
        let mut accounts = BTreeMap::new();
        for (id, _) in self.replay.inputs.accounts.with_ids() {
            let Some(account) = history.get(id, self.day) else { continue };
            let is_the_holders = match holder {
                Holder::Account(own) => id == own,
                Holder::Member(member) => account.member == member,
            };
            if is_the_holders && reader.is_none_or(|reader| reader.history.member(id, self.day) == Some(reader.member))
            {
                accounts.insert(id, account.clone());
            }
        }
        accounts
    }

    async fn corrections(
        &self,
        tx: &mut Tx,
        accounts: &BTreeSet<AccountId>,
        holder: Holder<'_>,
        reader: Option<Reader<'_>>,
    ) -> Result<BTreeSet<Correction>> {
        let mut corrections = BTreeSet::new();
        let posted = tx.corrections_after(self.run.id, accounts, self.day).await?;
        if posted.is_empty() {
            return Ok(corrections);
        }
        // Staff can follow an account's own statements from one member to the next.
        let member = match holder {
            Holder::Member(member) => Some(member),
            Holder::Account(_) => reader.map(|reader| reader.member),
        };
        let history = tx.account_history().await?;
        for (run, posted_on, account) in posted {
            let is_next_holders = member.is_some() && history.member(account, posted_on) != member;
            corrections.insert(Correction { run, posted_on, is_next_holders });
        }
        Ok(corrections)
    }

    /// Only a run of the day itself replaces its end-of-day figures, so the stored ones are this run's.
    async fn margins(
        &self,
        tx: &mut Tx,
        accounts: &BTreeMap<AccountId, Account>,
        reader: Option<Reader<'_>>,
    ) -> Result<Vec<MarginStanding>> {
        let inputs = &self.replay.inputs;
        let mut names = BTreeSet::from_iter(accounts.values().map(|account| &account.margin_account));
        if let Some(Reader { member, history }) = reader {
            // The figures are of the accounts that shared it then, which a later change does not alter.
            for history in [history, &inputs.account_history] {
                let tenures = history.margin_account_tenures(member);
                names.retain(|name| tenures.get(name).into_iter().flatten().any(|days| days.contains(&self.day)));
            }
        }
        let time = inputs.catalogue.end_of(self.day).min(self.run.started_at);
        let mut margins = Vec::new();
        for name in names {
            let evaluations = tx.margins_of(name, self.day, self.day).await?;
            let end_of_day = evaluations.into_iter().find(|(at, _)| at.occasion == Occasion::EndOfDay);
            margins.push(MarginStanding {
                name: name.clone(),
                figures: end_of_day.map(|(_, figures)| figures),
                collateral: balances(tx, Some(name), time, inputs.as_of).await?.remove(name).unwrap_or_default(),
            });
        }
        Ok(margins)
    }

    async fn payment(
        &self,
        tx: &mut Tx,
        accounts: &BTreeSet<AccountId>,
        reader: Option<Reader<'_>>,
    ) -> Result<Payment> {
        let sign_off = tx.sign_off_after(self.run.id).await?;
        let last_sign_off = sign_off.as_ref().map_or(i64::MAX, |sign_off| sign_off.id);
        let first_instructed = tx.first_sign_off().await?.and_then(|first| first.from);
        let mut instructions = tx.instructions_paying(accounts, self.day, last_sign_off).await?;
        instructions.retain(|(instruction, _)| reader.is_none_or(|reader| instruction.member == reader.member));
        Ok(Payment {
            sign_off,
            is_by_other_means: first_instructed.is_some_and(|first| self.day < first),
            instructions,
            withheld: tx.withheld_of_day(accounts, self.day, last_sign_off).await?,
        })
    }
}
