//! What a run would do. It takes the run's own steps in memory and only reads, so no writer waits for it.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::Series;
use settle::calendar::days;
use settle::checks::{CheckKind, Failure};
use settle::closing::Close;
use settle::instructions::{Net, Netter, is_paid_by_bank, value_date};
use settle::need::Need;
use store::Tx;
use store::ledger::Posting;
use store::runs::Total;
use store::series::Scope;
use store::sources::sha256;

use super::plan::Plan;
use super::poster::Poster;
use super::usual::{self, MemberCash};
use super::{Request, days_to_correct, value_dates};
use crate::jobs::Context;
use crate::jobs::audit::{Difference, compare};
use crate::jobs::checks::{self, SettledDay, Tested};
use crate::jobs::margin::EndOfDay;
use crate::jobs::needs::{Outlook, outlook};
use crate::jobs::replay::{Inputs, Reach, Replay};
use crate::jobs::sign_off::PriceMove;

const MOVES_SHOWN: usize = 10;

pub(crate) struct Trial {
    /// The clearing days that the run would settle for the first time.
    pub new_days: Vec<NaiveDate>,
    pub through: NaiveDate,
    /// What the last of them needs.
    pub outlook: Outlook,
    /// The closes of that day.
    pub closes: BTreeMap<Series, Close>,
    /// The checks that would fail. Transfers are checked only by the run itself.
    pub failures: Vec<Failure>,
    /// The largest moves of the series that are held, without the options.
    pub moves: Vec<PriceMove>,
    pub totals: Vec<Total>,
    /// The cash that the bank would pay, by value date, currency and member.
    pub nets: Vec<Net>,
    pub members: Vec<MemberCash>,
}

impl Trial {
    pub fn missing(&self) -> impl Iterator<Item = &Need> {
        self.outlook.needs.iter().filter(|need| !need.is_met)
    }

    /// Whether any day of the run would be settled without an input that is due.
    pub fn lacks_inputs(&self) -> bool {
        self.missing().next().is_some() || self.failures.iter().any(|failure| failure.kind == CheckKind::MissingInput)
    }

    /// A hash of all that bears on the decision to run. An input that changes none of it leaves the hash alone.
    pub fn fingerprint(&self) -> String {
        let missing = Vec::from_iter(self.missing().map(|need| format!("{} {}", need.series, need.input)));
        let closes = Vec::from_iter(self.closes.iter().map(|(series, close)| format!("{series} {}", close.price)));
        let Self { new_days, through, outlook, failures, totals, nets, .. } = self;
        let warnings = &outlook.warnings;
        sha256(format!("{:?}", (new_days, through, missing, warnings, closes, failures, totals, nets)).as_bytes())
    }
}

/// What the steps of a trial gather.
#[derive(Default)]
struct Gathered {
    tested: Vec<Tested>,
    netter: Netter,
    closes: BTreeMap<Series, Close>,
    moves: Vec<PriceMove>,
}

impl Gathered {
    /// Nets postings as a sign-off of `through` would.
    fn net(&mut self, postings: &[Posting], inputs: &Inputs, through: NaiveDate) -> Result<()> {
        for posting in postings {
            let series = inputs.directory.series(posting.series)?;
            if is_paid_by_bank(series, posting.cash.kind) {
                let paid_on = value_date(series.product(), posting.value_date, through);
                self.netter.add(posting.business_date, paid_on, &posting.cash);
            }
        }
        Ok(())
    }
}

/// Tries the run up to `day`. It is None, or fails, where that run would be.
pub(crate) async fn try_out(cx: &Context, tx: &mut Tx, day: NaiveDate) -> Result<Option<Trial>> {
    let request = Request { date: Some(day), accept_rule_change: None };
    let Some(plan) = Plan::new(cx, tx, &request).await? else { return Ok(None) };
    let through = plan.through;
    let mut replay = Replay::new(tx, &cx.catalogue, plan.as_of).await?;
    let directory = replay.inputs.directory.clone();
    let mut poster = Poster::new(plan.run, &directory, plan.first, through);
    let mut gathered = Gathered::default();

    correct(cx, tx, &plan, &request, &mut replay, &mut poster, &mut gathered).await?;
    let margin = settle(tx, &plan, &mut replay, &mut poster, &mut gathered).await?;
    let failures = checks::foresee(tx, &replay.inputs, &gathered.tested, margin.as_deref(), through).await?;

    let new_days = Vec::from_iter(days(plan.first, through).filter(|day| cx.catalogue.is_clearing_day(*day)));
    let nets = usual::by_member(gathered.netter, &replay.inputs, plan.first.min(through), through)?;
    let members = usual::compare(tx, &replay.inputs, &nets, plan.first - Days::new(1), new_days.len()).await?;
    Ok(Some(Trial {
        new_days,
        through,
        outlook: outlook(cx, tx, through).await?,
        closes: gathered.closes,
        failures,
        moves: gathered.moves,
        totals: poster.totals(),
        nets,
        members,
    }))
}

/// Works out the differences on settled days, and leaves every book as on the morning of the first new day.
async fn correct(
    cx: &Context,
    tx: &mut Tx,
    plan: &Plan,
    request: &Request,
    replay: &mut Replay,
    poster: &mut Poster<'_>,
    gathered: &mut Gathered,
) -> Result<()> {
    let Some(last) = &plan.last else { return Ok(()) };
    let (dirty, _) = days_to_correct(cx, tx, plan, last, request, replay).await?;
    if plan.has_new_rules {
        let moves = value_dates::moves(tx, &replay.inputs.directory, last, plan.run).await?;
        poster.count_moves(&moves);
    }
    let gather = async |tx: &mut Tx, replay: &Replay, day, scope, outcomes| {
        let settled = SettledDay { replay, day, scope: &scope, outcomes: &outcomes };
        gathered.tested.push(checks::test(tx, settled, plan.through, plan.through).await?);
        for Difference { series, cash, .. } in compare(tx, &replay.inputs.directory, day, &scope, &outcomes).await? {
            for cash in cash {
                gathered.net(&[poster.correction(&series, day, cash)?], &replay.inputs, plan.through)?;
            }
        }
        anyhow::Ok(())
    };
    replay.recompute(tx, &dirty, last.day, gather).await?;
    Ok(replay.resume(tx, plan.first).await?)
}

/// Settles each new day. Returns the margin accounts that would fail their check on the last.
async fn settle(
    tx: &mut Tx,
    plan: &Plan,
    replay: &mut Replay,
    poster: &mut Poster<'_>,
    gathered: &mut Gathered,
) -> Result<Option<Vec<Failure>>> {
    let Plan { run, first, through, started_at, .. } = *plan;
    let mut margin = EndOfDay::new(tx, replay, run, first, through, started_at).await?;
    let uses_margin = tx.tips().await?.uses_margin();
    for day in days(first, through) {
        let loaded = replay.load(tx, day, Reach::AllFromStored).await?;
        let is_margined = uses_margin && day == through;
        if is_margined {
            margin.read(tx, &mut replay.inputs, day).await?;
        }
        let outcomes = replay.settle(loaded)?;
        let postings = poster.date(day, &outcomes)?.postings;
        gathered.net(&postings, &replay.inputs, through)?;
        if is_margined {
            margin.unpaid.extend(postings);
            margin.work_out(tx, replay).await?;
        }
        let settled = SettledDay { replay, day, scope: &Scope::All, outcomes: &outcomes };
        gathered.tested.push(checks::test(tx, settled, day, through).await?);

        for (series, outcome) in outcomes.iter().filter(|(_, outcome)| outcome.had_positions()) {
            let Some(close) = outcome.close() else { continue };
            if day == through {
                gathered.closes.insert(series.clone(), close);
            }
            if series.option().is_none()
                && let Some(previous) = outcome.previous_close()
            {
                gathered.moves.extend(PriceMove::between(series, previous.price, close));
            }
        }
        PriceMove::keep_largest(&mut gathered.moves, MOVES_SHOWN);
    }

    if uses_margin && first > through {
        replay.inputs.read_day(tx, through, &Scope::All).await?;
        replay.inputs.read_for(tx, through, replay.books.keys()).await?;
        margin.read(tx, &mut replay.inputs, through).await?;
        margin.work_out(tx, replay).await?;
    }
    margin.failures(tx).await
}
