//! Who pays whom on a value date: what is instructed, what is withheld, and what no sign-off has taken yet.

pub(crate) mod breakdown;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::Currency;
use settle::instructions::{InstructionStatus, Net, Netter, is_paid_by_bank};
use store::Tx;
use store::bank::Progress;
use store::ledger::Posted;
use store::series::Directory;

use super::Context;

/// Whose cash is asked for, and in which currency. None stands for all.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Selection<'a> {
    pub member: Option<&'a str>,
    pub currency: Option<Currency>,
}

impl Selection<'_> {
    fn has(&self, member: &str, currency: Currency) -> bool {
        self.member.is_none_or(|own| own == member) && self.currency.is_none_or(|own| own == currency)
    }

    fn has_instruction(&self, progress: &Progress) -> bool {
        self.has(&progress.instruction.member, progress.instruction.amount.denomination.currency)
    }
}

/// Names a member's net cash that is in no instruction.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct NetKey {
    pub value_date: NaiveDate,
    pub currency: Currency,
    pub member: String,
}

/// A positive amount is owed to the member.
pub(crate) type Nets = BTreeMap<NetKey, Decimal>;

/// The days that have cash.
pub(crate) struct ValueDates {
    pub all: BTreeSet<NaiveDate>,
    /// Those with entries that no sign-off has taken.
    pub unsigned: BTreeSet<NaiveDate>,
}

impl ValueDates {
    pub async fn read(tx: &mut Tx, member: Option<&str>) -> Result<Self> {
        let unsigned = BTreeSet::from_iter(tx.unsigned_value_dates().await?);
        let mut all = unsigned.clone();
        all.extend(tx.instructed_value_dates(member).await?);
        Ok(Self { all, unsigned })
    }

    /// Today if it has cash, or else the next day that has, or else the last.
    pub fn nearest(&self, today: NaiveDate) -> NaiveDate {
        self.all.range(today..).next().or(self.all.last()).copied().unwrap_or(today)
    }
}

/// An instruction that is overdue or rejected.
pub(crate) struct Failing {
    pub progress: Progress,
    /// What its latest step says, such as the bank's reason.
    pub detail: String,
}

/// What goes each way in one currency, without signs.
#[derive(Debug, Default)]
pub(crate) struct Flows {
    pub to_collect: Decimal,
    pub to_pay: Decimal,
}

impl Flows {
    fn add(&mut self, to_member: Decimal) {
        if to_member < Decimal::ZERO {
            self.to_collect -= to_member;
        } else {
            self.to_pay += to_member;
        }
    }
}

/// One currency's sums on a value date.
#[derive(Debug, Default)]
pub(crate) struct Totals {
    pub instructed: Flows,
    /// The part of that which the bank has not booked.
    pub unsettled: Flows,
    pub unsigned: Flows,
}

pub(crate) struct Payments {
    /// Of any day, the oldest first.
    pub failing: Vec<Failing>,
    /// Of any day.
    pub withheld: Nets,
    /// Those of the value date, by member and currency.
    pub instructions: Vec<Progress>,
    /// By the entries' own value date. A sign-off that comes after that day pays them later.
    pub unsigned: Nets,
}

impl Payments {
    pub async fn read(cx: &Context, tx: &mut Tx, value_date: NaiveDate, selection: Selection<'_>) -> Result<Self> {
        let mut failing = Vec::new();
        for progress in tx.failing_instructions().await?.into_iter().filter(|own| selection.has_instruction(own)) {
            let step = tx.steps_of_instruction(progress.instruction.id).await?.pop();
            failing.push(Failing { progress, detail: step.map(|step| step.detail).unwrap_or_default() });
        }
        failing.sort_by_key(|own| own.progress.instruction.value_date);

        let mut withheld = Nets::new();
        for part in tx.withheld().await? {
            let currency = part.amount.denomination.currency;
            let key = NetKey { value_date: part.value_date, currency, member: part.member };
            *withheld.entry(key).or_default() += part.amount.amount();
        }
        withheld.retain(|key, _| selection.has(&key.member, key.currency));

        let mut instructions = tx.instructions_due_on(value_date).await?;
        instructions.retain(|own| selection.has_instruction(own));
        instructions.sort_by_cached_key(|own| (own.instruction.member.clone(), own.instruction.amount.denomination));

        let mut unsigned = Nets::new();
        let directory = directory(cx, tx).await?;
        let posted = unsigned_postings(tx, &directory, value_date).await?;
        for net in nets_of(tx, &posted).await? {
            let key = NetKey { value_date, currency: net.amount.denomination.currency, member: net.member };
            *unsigned.entry(key).or_default() += net.amount.amount();
        }
        unsigned.retain(|key, _| selection.has(&key.member, key.currency));
        Ok(Self { failing, withheld, instructions, unsigned })
    }

    pub fn totals(&self) -> BTreeMap<Currency, Totals> {
        let mut totals = BTreeMap::<_, Totals>::new();
        for Progress { instruction, status, .. } in &self.instructions {
            let own = totals.entry(instruction.amount.denomination.currency).or_default();
            own.instructed.add(instruction.amount.amount());
            if *status != InstructionStatus::Settled {
                own.unsettled.add(instruction.amount.amount());
            }
        }
        for (key, amount) in &self.unsigned {
            totals.entry(key.currency).or_default().unsigned.add(*amount);
        }
        totals
    }
}

/// The series as the last run read them, since a sign-off pays under that run's catalogue.
async fn directory(cx: &Context, tx: &mut Tx) -> Result<Directory> {
    let Some(run) = tx.last_run().await? else { return Ok(Directory::default()) };
    let catalogue = cx.catalogue_of(tx, &run).await?;
    Ok(tx.directory(&catalogue).await?)
}

/// What the bank is to pay of a value date's postings, once they are signed off.
async fn unsigned_postings(tx: &mut Tx, directory: &Directory, value_date: NaiveDate) -> Result<Vec<Posted>> {
    let mut by_bank = Vec::new();
    for posted in tx.posted_unsigned(value_date).await? {
        if is_paid_by_bank(directory.series(posted.posting.series)?, posted.posting.cash.kind) {
            by_bank.push(posted);
        }
    }
    Ok(by_bank)
}

/// Nets postings for each member, as a sign-off does, but with no margin account apart.
async fn nets_of(tx: &mut Tx, posted: &[Posted]) -> Result<Vec<Net>> {
    if posted.is_empty() {
        return Ok(Vec::new());
    }
    let mut netter = Netter::default();
    for Posted { posting, .. } in posted {
        netter.add(posting.business_date, posting.value_date, &posting.cash);
    }
    let history = tx.account_history().await?;
    Ok(netter.finish(|account, day| history.get(account, day), |_, _| false)?)
}
