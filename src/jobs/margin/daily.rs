//! The daily calls: a sign-off calls each end-of-day deficit that is not yet covered.

use std::sync::Arc;

use anyhow::Result;
use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;
use settle::Catalogue;
use settle::margin::calls::{Call, Change, daily_deadline};
use settle::margin::collateral::Balances;
use settle::margin::{CallRegister, DailyDeficit};
use store::Tx;
use store::alerts::AlertKind;

use super::calls::{Extra, record};
use super::load;
use crate::jobs::Context;
use crate::jobs::replay::Replay;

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
    /// The new calls, and the older ones on the same accounts that turn out to be met or overdue.
    changes: Vec<(Call, Change)>,
    pub issued: Vec<DailyCall>,
}

impl DailyCalls {
    /// The calls for the last settled day. The deficits are those that the run stored, and are not valued again: only
    /// deposits and other calls come off them.
    pub async fn find(tx: &mut Tx, catalogue: &Arc<Catalogue>, settled: NaiveDate, now: DateTime<Utc>) -> Result<Self> {
        let tips = tx.tips().await?;
        // A house that has never imported a margin input takes no collateral.
        if !tips.uses_margin() {
            return Ok(Self::default());
        }
        // A run up to a holiday stores no margin for it, unless it is repeated.
        let mut margins = tx.end_of_day_on(settled).await?;
        let day = catalogue.clearing_day_on_or_before(settled);
        if margins.is_empty() {
            margins = tx.end_of_day_on(day).await?;
        }
        margins.retain(|(.., figures)| figures.deficit > Decimal::ZERO);
        let Some(&(_, evaluated, _)) = margins.first() else { return Ok(Self::default()) };

        // The accounts are those of the deficits' day, and deposits are valued as the watch values them now.
        let mut inputs = Replay::new(tx, catalogue, tips.source).await?.inputs;
        let mut house = load::house(&inputs, evaluated.day)?;
        load::day(&mut house, tx, &mut inputs, catalogue.house.day_of(now)).await?;
        load::accounts(&mut house, tx, &inputs, now, None).await?;
        let roster = house.roster();

        let next_id = tx.next_call_id().await?;
        let mut register = CallRegister::new(&house, catalogue.limits.timing, now, tips.source, next_id);
        for call in tx.outstanding_calls().await? {
            register.enter(&call, &load::collateral_at_issue(tx, &call).await?);
        }
        let ended = tx.unpaid_daily_calls(day).await?;
        let collateral = load::balances(tx, None, evaluated.time, evaluated.as_of).await?;
        let none = Balances::new();
        let due_at = daily_deadline(day, now, catalogue);
        for (name, _, figures) in &margins {
            // Only a change of accounts since the run can hide one, and that holds the sign-off back.
            let Some(id) = roster.find(name) else { continue };
            let owing = DailyDeficit {
                day,
                deficit: figures.deficit,
                requirement: figures.requirement,
                collateral: collateral.get(name).unwrap_or(&none),
                ended: &Vec::from_iter(ended.iter().filter(|call| call.margin_account == *name)),
            };
            register.issue_daily(id, owing, due_at);
        }

        let changes = register.into_changes();
        let mut issued = Vec::new();
        for (call, _) in changes.iter().filter(|(_, change)| *change == Change::Issued) {
            let member = roster[roster.require(&call.margin_account)?].member.clone();
            issued.push(DailyCall { call: call.clone(), member });
        }
        Ok(Self { day, time: now, changes, issued })
    }

    /// Stores the calls and raises their alerts, which take over from those of the run's breaches. Returns each new
    /// call in words.
    pub async fn store(&self, cx: &Context, tx: &mut Tx) -> Result<Vec<String>> {
        let extra = Extra { deficit_date: Some(self.day), ..Extra::default() };
        let mut told = Vec::new();
        for (call, change) in &self.changes {
            let words = record(cx, tx, call, *change, self.time, extra).await?;
            if *change == Change::Issued {
                told.push(words);
            }
        }
        tx.set_alerts(AlertKind::MarginBreach, &[], cx.clock.now()).await?;
        Ok(told)
    }
}
