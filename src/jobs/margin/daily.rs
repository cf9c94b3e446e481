//! The daily calls: a sign-off calls each end-of-day deficit that is not yet covered.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use chrono::{DateTime, Days, NaiveDate, NaiveTime, TimeDelta, Utc};
use rust_decimal::Decimal;
use settle::margin::calls::{Call, Change, Status, daily_deadline};
use settle::margin::collateral::Balances;
use settle::margin::{CallRegister, DailyDeficit, Requirement};
use settle::money::grouped;
use settle::{Catalogue, Origin, SourceId};
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::bank::Collecting;
use store::margins::Occasion;
use store::runs::Run;

use super::calls::{Extra, record};
use super::{load, reopening};
use crate::jobs::replay::{Inputs, Replay};
use crate::jobs::{Context, catalogue_of};

/// A call that a sign-off issues.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct DailyCall {
    pub call: Call,
    pub member: String,
}

/// What a sign-off does to calls, before any of it is stored.
#[derive(Debug, Default)]
pub(crate) struct DailyCalls {
    /// The day whose deficits are called.
    day: NaiveDate,
    time: DateTime<Utc>,
    as_of: SourceId,
    /// The new calls, and the older ones that turn out to be met, overdue or unpaid after all.
    changes: Vec<(Call, Change)>,
    pub issued: Vec<DailyCall>,
}

impl DailyCalls {
    /// The calls for the day of the last run. The deficits are those that the run stored, and are not valued again
    /// unless a requirement for later in that day asks for more.
    pub async fn find(tx: &mut Tx, catalogue: &Arc<Catalogue>, run: &Run, now: DateTime<Utc>) -> Result<Self> {
        let ended = tx.unpaid_daily_calls(catalogue.clearing_day_on_or_before(run.day)).await?;
        Self::find_excusing(tx, catalogue, run, now, &ended).await
    }

    /// The same, where `ended` are the day's daily calls that are not to be repeated.
    async fn find_excusing(
        tx: &mut Tx,
        catalogue: &Arc<Catalogue>,
        run: &Run,
        now: DateTime<Utc>,
        ended: &[Call],
    ) -> Result<Self> {
        let tips = tx.tips().await?;
        // A house that has never imported a margin input takes no collateral.
        if !tips.uses_margin() {
            return Ok(Self::default());
        }
        // A run up to a holiday stores no margin for it, unless it is repeated.
        let mut margins = tx.end_of_day_on(run.day).await?;
        let day = catalogue.clearing_day_on_or_before(run.day);
        if margins.is_empty() {
            margins = tx.end_of_day_on(day).await?;
        }
        let (margined_on, margined_at, margined_as_of) = match margins.first() {
            Some((_, evaluated, _)) => (evaluated.day, evaluated.time, evaluated.as_of),
            None => (day, catalogue.end_of(day).min(run.started_at), run.as_of),
        };
        let stored = BTreeMap::from_iter(margins.into_iter().map(|(name, _, figures)| (name, figures)));

        // The accounts are those of the deficits' day, and deposits are valued as the watch values them now.
        let mut inputs = Replay::new(tx, catalogue, tips.source).await?.inputs;
        let mut house = load::house(&inputs, margined_on)?;
        load::day(&mut house, tx, &mut inputs, catalogue.house.day_of(now)).await?;
        load::accounts(&mut house, tx, &inputs, now.max(margined_at), None).await?;
        let roster = house.roster();

        let next_id = tx.next_call_id().await?;
        let mut register = CallRegister::new(&house, catalogue.limits.timing, now, tips.source, next_id);
        register.suspend(&tx.defaulters(tips.source).await?);
        for call in tx.outstanding_calls().await? {
            register.enter(&call, &load::collateral_at_issue(tx, &call).await?);
        }
        register.reopen(&reopening::unpaid_calls(tx, catalogue, tips.source).await?);
        let collateral = load::balances(tx, None, margined_at, margined_as_of).await?;
        let evening = margined_at..=last_moment_of(margined_on, catalogue).min(now);
        let later = tx.holding::<Requirement, _>("time", evening, None, tips.source).await?;
        let mut later = BTreeMap::from_iter(later.into_iter().map(|((name, _), row)| (name, row)));
        if !later.is_empty()
            && let Some(name) = stored.keys().next()
            && let Some(collecting) = tx.collecting_at(name, margined_at, Occasion::EndOfDay).await?
        {
            add_overdue_cash(&mut later, tx, &mut inputs, margined_on, collecting).await?;
        }
        let none = Balances::new();
        let due_at = daily_deadline(day, now, catalogue);
        for id in roster.ids() {
            let name = &roster[id].name;
            let held_in = roster[id].denomination;
            let collateral = collateral.get(name).unwrap_or(&none);
            let mut requirement = Decimal::ZERO;
            let mut deficit = Decimal::ZERO;
            if let Some(figures) = stored.get(name) {
                requirement = figures.requirement;
                deficit = -requirement - figures.collateral;
            }
            if let Some(&(Requirement { requirement: imported }, _)) = later.get(name)
                && imported < requirement
            {
                requirement = held_in.round(imported)?.amount();
                // Concentration limits are shares of the requirement, so the collateral is valued anew.
                let value = house.terms().collateral(collateral, requirement, held_in, None).total;
                deficit = deficit.max(-requirement - value);
            }
            let ended = &Vec::from_iter(ended.iter().filter(|call| call.margin_account == *name));
            let owing = DailyDeficit { day, deficit, requirement, collateral, ended };
            register.issue_daily(id, owing, due_at);
        }

        let changes = register.into_changes();
        let mut issued = Vec::new();
        for (call, _) in changes.iter().filter(|(_, change)| *change == Change::Issued) {
            let member = roster[roster.require(&call.margin_account)?].member.clone();
            issued.push(DailyCall { call: call.clone(), member });
        }
        Ok(Self { day, time: now, as_of: tips.source, changes, issued })
    }

    /// Whether a call is issued or reopened.
    pub fn has_news(&self) -> bool {
        self.changes.iter().any(|(_, change)| is_news(*change))
    }

    /// Stores the calls and raises their alerts, which take over from those of the run's breaches. Returns each new
    /// or reopened call in words.
    pub async fn store(&self, cx: &Context, tx: &mut Tx) -> Result<Vec<String>> {
        let extra = Extra { deficit_date: Some(self.day), ..Extra::default() };
        let mut told = Vec::new();
        for (call, change) in &self.changes {
            let words = record(cx, tx, call, *change, self.time, self.as_of, extra).await?;
            if is_news(*change) {
                told.push(words);
            }
        }
        tx.set_alerts(AlertKind::MarginBreach, &[], cx.clock.now()).await?;
        tx.set_alerts(AlertKind::DeficitUncalled, &[], cx.clock.now()).await?;
        Ok(told)
    }
}

/// Raises an alert if a margin account, one of whose calls has just ended unpaid, is left with an uncalled deficit of
/// the signed-off day. Returns its words.
pub(super) async fn alert_if_uncalled(tx: &mut Tx, name: &str, now: DateTime<Utc>) -> Result<Option<String>> {
    let Some(run) = tx.last_run().await? else { return Ok(None) };
    // A day that is not yet signed off has its daily call to come.
    if tx.last_sign_off().await?.is_none_or(|last| last.day < run.day) {
        return Ok(None);
    }
    let catalogue = catalogue_of(tx, &run).await?;
    let ended = tx.unpaid_daily_calls(catalogue.clearing_day_on_or_before(run.day)).await?;
    // A daily call is cancelled only when no deficit is left, but a withdrawn one may leave all of it.
    let (withdrawn, cancelled): (Vec<_>, Vec<_>) = ended.into_iter().partition(|call| call.status == Status::Withdrawn);
    let due = DailyCalls::find_excusing(tx, &catalogue, &run, now, &cancelled).await?;
    let mut calls = due.issued.iter().map(|daily| &daily.call);
    let Some(call) = calls.find(|call| call.margin_account == name) else { return Ok(None) };

    let cure = if withdrawn.iter().any(|own| own.margin_account == name && own.requirement == call.requirement) {
        "a sign-off does not repeat a withdrawn daily call, so correct the figure or use `call issue`"
    } else {
        "sign off again to call it"
    };
    let amount = format!("{} {}", call.currency, grouped(call.amount));
    let words = format!("{amount} of {name}'s deficit at the end of {} is now uncalled; {cure}", due.day);
    tx.raise(&Alert::new(AlertKind::DeficitUncalled, name, &words), now).await?;
    Ok(Some(words))
}

/// Adds to imported requirements, by margin account, the cash that was overdue at the end of their day.
async fn add_overdue_cash(
    imported: &mut BTreeMap<String, (Requirement, Origin)>,
    tx: &mut Tx,
    inputs: &mut Inputs,
    day: NaiveDate,
    collecting: Collecting,
) -> Result<()> {
    let mut house = load::house(inputs, day)?;
    load::day(&mut house, tx, inputs, day).await?;
    load::uncollected(&mut house, tx, inputs, Some(collecting)).await?;
    for (name, row) in imported {
        let Some(id) = house.roster().find(name) else { continue };
        house.set_imported(id, Some(*row));
        house.total();
        row.0.requirement = house.margin(id).requirement;
    }
    Ok(())
}

/// Whether a change asks the member for collateral, so that the sign-off must tell of it.
fn is_news(change: Change) -> bool {
    matches!(change, Change::Issued | Change::Reopened)
}

/// The last moment before midnight in the house's zone.
fn last_moment_of(day: NaiveDate, catalogue: &Catalogue) -> DateTime<Utc> {
    let midnight = (day + Days::new(1)).and_time(NaiveTime::MIN);
    let last = midnight - TimeDelta::microseconds(1);
    last.and_local_timezone(catalogue.house.zone).latest().map_or(catalogue.end_of(day), |last| last.to_utc())
}
