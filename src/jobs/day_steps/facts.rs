//! All that the steps are told from, read in one transaction.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{DateTime, NaiveDate, Utc};
use settle::Money;
use settle::bank::{BankAccount, Flow};
use settle::calendar::days;
use settle::catalogue::House;
use settle::checks::{CheckKind, CheckStatus};
use settle::instructions::InstructionStatus;
use store::Tx;
use store::alerts::AlertKind;
use store::runs::{Run, RunStatus};
use store::series::Scope;
use store::sign_offs::SignOff;

use super::{Trial, TrialKey};
use crate::config::{Daemon, SignOffPolicy};
use crate::jobs::bank::overdue::is_late;
use crate::jobs::run::Flaws;
use crate::jobs::sign_off::{Obstacle, Review, margin_waits};
use crate::jobs::timetable::{Plan, day_after};
use crate::jobs::{Context, corrections};

pub struct Facts {
    pub house: House,
    pub now: DateTime<Utc>,
    /// Whether the house has a trade or a price to settle.
    pub has_book: bool,
    /// The next day to settle, and when the daemon does that.
    pub next_day: NaiveDate,
    pub plan: Option<Plan>,
    /// When that day's clearing hours end.
    pub clearing_ends: DateTime<Utc>,
    /// How many clearing days before today are not settled.
    pub days_behind: usize,
    pub needs: Tried<Needs>,
    /// Whether the daemon's last try at a run failed.
    pub has_run_failed: bool,
    pub settled: Option<Settled>,
    pub failed_checks: usize,
    /// The earliest day that a failed check is of.
    pub first_failed_day: Option<NaiveDate>,
    pub uncorrected_series: usize,
    pub signed: Option<SignOff>,
    pub is_sign_off_automatic: bool,
    /// The first day after the last one that is signed off.
    pub first_unsigned_day: NaiveDate,
    /// When the sign-off is due: of that day, and of the last settled one.
    pub first_unsigned_due: Option<DateTime<Utc>>,
    pub settled_due: Option<DateTime<Utc>>,
    /// What a sign-off would record now. It is `Found(None)` if that is nothing.
    pub unsigned: Tried<Option<Unsigned>>,
    /// Whether the house learns from its bank what has been paid.
    pub follows_bank: bool,
    /// The instructions that are not settled. With no bank to tell, they are those whose value date has not passed.
    pub open: Vec<OpenInstruction>,
    /// The last sign-off's instructions.
    pub instructed: Vec<Cash>,
}

/// What only a trial can tell.
pub enum Tried<T> {
    Found(T),
    Pending,
    Failed(String),
}

impl<T> Tried<T> {
    pub fn is_unknown(&self) -> bool {
        !matches!(self, Self::Found(_))
    }
}

#[derive(Clone, Copy)]
pub struct Needs {
    pub all: usize,
    pub missing: usize,
}

/// The last settled day.
#[derive(Clone, Copy)]
pub struct Settled {
    pub day: NaiveDate,
    pub run: i64,
    pub finished_at: DateTime<Utc>,
    /// Whether a series is blocked, or has long been stale.
    pub needs_attention: bool,
    /// How many series were settled on a stale close or a stand-in, or not at all.
    pub lacking_series: usize,
    /// How many rest on a stand-in. That counts those whose fixing cannot have been published yet.
    pub series_on_stand_ins: usize,
    pub waived_checks: usize,
    pub is_margin_owed: bool,
}

pub struct Unsigned {
    /// Whether it is a house's first sign-off, and must be told from which day to pay.
    pub needs_first_day: bool,
    pub cash: Vec<Cash>,
}

/// One net between the house and a member.
#[derive(Clone)]
pub struct Cash {
    pub member: String,
    pub value_date: NaiveDate,
    /// Positive is paid to the member.
    pub amount: Money,
}

impl Cash {
    pub fn flow(&self) -> Flow {
        Flow::of(self.amount)
    }
}

pub struct OpenInstruction {
    pub cash: Cash,
    /// The day whose sign-off issued it.
    pub day: NaiveDate,
    /// When the bank must have reported it.
    pub deadline: Option<DateTime<Utc>>,
    pub is_late: bool,
    pub is_rejected: bool,
    /// Whether the house is to put it in a file for the bank, and has not.
    pub is_unsent: bool,
    /// Whether the daemon writes that file.
    pub is_sending_scheduled: bool,
}

impl Facts {
    pub async fn read(
        cx: &Context,
        tx: &mut Tx,
        daemon: &Daemon,
        policy: &SignOffPolicy,
        trial: Option<&Trial>,
    ) -> Result<Self> {
        let catalogue = &cx.catalogue;
        let key = TrialKey::now(cx, tx).await?;
        let trial = trial.filter(|trial| trial.key.is_same_stage(key));
        let run = tx.last_run().await?;
        let signed = tx.last_sign_off().await?;
        let as_of = tx.last_source().await?;
        let today = cx.today();

        let mut settled = None;
        let mut uncorrected_series = 0;
        if let Some(run) = &run {
            settled = Some(Settled::read(cx, tx, run).await?);
            uncorrected_series = corrections::waiting(tx, catalogue, run).await?.len();
        }

        let failed = tx.failed_checks().await?;
        let mut failed_checks = failed.len();
        let has_new_run = signed.as_ref().map(|signed| signed.run) < run.as_ref().map(|run| run.id);
        let unsigned = match trial.and_then(|trial| trial.review.as_ref()) {
            _ if !has_new_run => Tried::Found(None),
            None => Tried::Pending,
            Some(Err(cause)) => Tried::Failed(cause.clone()),
            Some(Ok(review)) => {
                // A first sign-off also checks the days that were settled before there were checks.
                failed_checks = failed_checks.max(review.failed.len());
                Tried::Found(Unsigned::of(review))
            }
        };

        let first_unsigned_day = match (&signed, &run) {
            (Some(signed), _) => day_after(signed.day, catalogue),
            (None, Some(run)) => tx.run(1).await?.map_or(run.day, |first| first.day),
            (None, None) => key.day,
        };
        let due = |day| policy.due_for(day, Plan::of(day, daemon, catalogue).map(|plan| plan.starts), &catalogue.house);

        let mut instructed = Vec::new();
        if let Some(signed) = &signed {
            for own in tx.instructions_of(signed.id).await? {
                instructed.push(Cash { member: own.member, value_date: own.value_date, amount: own.amount });
            }
        }
        let follows_bank = catalogue.bank().is_some() || tx.has_followed_bank().await?;
        Ok(Self {
            house: catalogue.house,
            now: cx.clock.now(),
            has_book: run.is_some() || tx.first_day(&Scope::All, as_of).await?.is_some(),
            next_day: key.day,
            clearing_ends: catalogue.end_of(key.day),
            plan: Plan::of(key.day, daemon, catalogue),
            days_behind: days(key.day, today).filter(|day| *day < today && catalogue.is_clearing_day(*day)).count(),
            needs: needs(trial),
            has_run_failed: !tx.open_subjects(AlertKind::RunFailed).await?.is_empty(),
            settled,
            failed_checks,
            first_failed_day: failed.first().map(|check| check.failure.day),
            uncorrected_series,
            signed,
            is_sign_off_automatic: policy.automatic,
            first_unsigned_day,
            first_unsigned_due: due(first_unsigned_day),
            settled_due: run.and_then(|run| due(run.day)),
            unsigned,
            follows_bank,
            open: open_instructions(cx, tx, follows_bank).await?,
            instructed,
        })
    }

    pub fn today(&self) -> NaiveDate {
        self.house.day_of(self.now)
    }

    /// The nets that the next sign-off will instruct, as far as they are known.
    pub fn uninstructed(&self) -> &[Cash] {
        match &self.unsigned {
            Tried::Found(Some(unsigned)) => &unsigned.cash,
            _ => &[],
        }
    }
}

/// Several series may need one input, which is counted once.
fn needs(trial: Option<&Trial>) -> Tried<Needs> {
    let needs = match trial.map(|trial| &trial.outlook) {
        None => return Tried::Pending,
        Some(Err(cause)) => return Tried::Failed(cause.clone()),
        Some(Ok(outlook)) => &outlook.needs,
    };
    let all = BTreeSet::from_iter(needs.iter().map(|need| need.input.to_string()));
    let missing = BTreeSet::from_iter(needs.iter().filter(|need| !need.is_met).map(|need| need.input.to_string()));
    Tried::Found(Needs { all: all.len(), missing: missing.len() })
}

impl Settled {
    async fn read(cx: &Context, tx: &mut Tx, run: &Run) -> Result<Self> {
        let mut checks = tx.checks_from(run.first_day.unwrap_or(run.day)).await?;
        checks.retain(|check| check.status != CheckStatus::Cleared);
        let lacking = checks.iter().filter(|check| check.failure.kind == CheckKind::MissingInput);
        Ok(Self {
            day: run.day,
            run: run.id,
            finished_at: run.finished_at,
            needs_attention: run.status == RunStatus::Attention,
            lacking_series: BTreeSet::from_iter(lacking.map(|check| &check.failure.subject)).len(),
            series_on_stand_ins: Flaws::of(tx, run.id).await?.series_on_stand_ins(),
            waived_checks: checks.iter().filter(|check| check.status == CheckStatus::Waived).count(),
            is_margin_owed: margin_waits(tx, &cx.catalogue, run).await?,
        })
    }
}

impl Unsigned {
    fn of(review: &Review) -> Option<Self> {
        if !review.has_news() {
            return None;
        }
        let mut cash = Vec::new();
        for net in review.nets.iter().filter(|net| net.amount.minor != 0) {
            cash.push(Cash { member: net.member.clone(), value_date: net.value_date, amount: net.amount });
        }
        let is_unclaimed = |obstacle: &Obstacle| matches!(obstacle, Obstacle::HistoryUnclaimed { .. });
        Some(Self { needs_first_day: review.obstacles.iter().any(is_unclaimed), cash })
    }
}

/// A defaulter's instructions are left out: nothing is paid to it, and its debt is a part of the default.
async fn open_instructions(cx: &Context, tx: &mut Tx, follows_bank: bool) -> Result<Vec<OpenInstruction>> {
    let all =
        if follows_bank { tx.unsettled_instructions().await? } else { tx.instructions_due_from(cx.today()).await? };
    if all.is_empty() {
        return Ok(Vec::new());
    }
    let as_of = tx.last_source().await?;
    let defaulters = tx.defaulters(as_of).await?;
    let accounts = tx.current::<BankAccount>(as_of).await?;
    let refusals = tx.refusals().await?;
    let mut unsent = BTreeSet::new();
    if follows_bank {
        unsent.extend(tx.unsent_instructions().await?.iter().map(|progress| progress.instruction.id));
    }
    let mut signed_days = BTreeMap::new();
    let mut open = Vec::new();
    for progress in all {
        let own = &progress.instruction;
        if defaulters.of(&own.member).is_some() || progress.status == InstructionStatus::Settled {
            continue;
        }
        let day = match signed_days.get(&own.sign_off) {
            Some(day) => *day,
            None => tx.sign_off(own.sign_off).await?.map_or(own.value_date, |sign_off| sign_off.day),
        };
        signed_days.insert(own.sign_off, day);
        let cash = Cash { member: own.member.clone(), value_date: own.value_date, amount: own.amount };
        let payer =
            (own.member.clone(), own.amount.denomination.currency, own.margin_account.clone().unwrap_or_default());
        let has_mandate = accounts.get(&payer).is_some_and(|(account, _)| account.mandate.is_some());
        open.push(OpenInstruction {
            day,
            deadline: deadline(cx, &cash),
            is_late: progress.status == InstructionStatus::Overdue || is_late(cx, &progress, cx.clock.now()),
            is_rejected: refusals.contains_key(&own.id),
            // A member with no mandate pays by itself, so its collection is in no file.
            is_unsent: unsent.contains(&own.id) && (cash.flow() == Flow::Payments || has_mandate),
            is_sending_scheduled: is_sending_scheduled(cx, cash.flow()),
            cash,
        });
    }
    Ok(open)
}

/// A collection is due at `collect_by` on its value date. The bank has until then on the next payment day to report a
/// payment.
fn deadline(cx: &Context, cash: &Cash) -> Option<DateTime<Utc>> {
    let collect_by = cx.catalogue.bank()?.collect_by;
    let currency = cx.catalogue.currency(cash.amount.denomination.currency.as_str()).ok()?;
    let day = match cash.flow() {
        Flow::Collections => cash.value_date,
        Flow::Payments => currency.calendar.after(cash.value_date),
    };
    Some(day.and_time(collect_by).and_local_timezone(cx.catalogue.house.zone).earliest()?.to_utc())
}

fn is_sending_scheduled(cx: &Context, flow: Flow) -> bool {
    let Some(bank) = cx.catalogue.bank() else { return false };
    let schedule = match flow {
        Flow::Collections => &bank.send_collections,
        Flow::Payments => &bank.send_payments,
    };
    schedule.as_deref().is_some_and(|schedule| schedule.trim() != "never")
}
