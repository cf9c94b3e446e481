//! Names each stored trade and repo that cannot be posted. It was sound when it came, and a term has changed since.

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::book::Reads;
use settle::calendar::LATEST_DAY;
use settle::repo::Repo;
use settle::{Series, SourceId};
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::touches::Span;

use super::plan::Plan;
use crate::jobs::replay::Inputs;

/// Brings the alerts up to date, and returns those that stand.
pub async fn update(tx: &mut Tx, inputs: &Inputs, plan: &Plan) -> Result<Vec<Alert>> {
    // If the last run found nothing under the same rules, only what has come since needs a look.
    let has_standing = !tx.open_subjects(AlertKind::InputUnposted).await?.is_empty();
    let since = match &plan.last {
        Some(last) if !plan.has_new_rules && !has_standing => last.as_of,
        _ => SourceId::default(),
    };

    let mut alerts = Vec::new();
    let mut repos_from = LATEST_DAY;
    for (id, Span { first, last }) in tx.touches_after(since).await?.series {
        let series = inputs.directory.series(id)?;
        if series.reads(Reads::Repos) {
            repos_from = repos_from.min(first);
        } else if last > series.last_day_for_trades() {
            alerts.extend(late_trades(tx, inputs, series).await?);
        }
    }
    alerts.extend(unfit_repos(tx, inputs, repos_from).await?);

    // The two sides of a trade share an alert.
    alerts.sort_by(|a, b| a.subject.cmp(&b.subject));
    alerts.dedup_by(|a, b| a.subject == b.subject);
    tx.set_alerts(AlertKind::InputUnposted, &alerts, plan.started_at).await?;
    Ok(alerts)
}

async fn late_trades(tx: &mut Tx, inputs: &Inputs, series: &Series) -> Result<Vec<Alert>> {
    let too_late = series.last_day_for_trades() + Days::new(1)..=LATEST_DAY;
    let mut alerts = Vec::new();
    for trade in tx.trade_list(None, too_late, &inputs.directory.scope([series]), inputs.as_of).await? {
        if inputs.directory.series(trade.terms.series)? != series {
            continue;
        }
        let message = format!(
            "trade {} of {} cannot be settled, as trading in {series} now ends on {}; amend or cancel it",
            trade.trade_id,
            trade.terms.day,
            series.last_trading_day()
        );
        alerts.push(Alert::new(AlertKind::InputUnposted, format!("trade {}", trade.trade_id), message));
    }
    Ok(alerts)
}

async fn unfit_repos(tx: &mut Tx, inputs: &Inputs, from: NaiveDate) -> Result<Vec<Alert>> {
    let mut alerts = Vec::new();
    let Some(repos) = &inputs.repos else { return Ok(alerts) };
    let stored = tx.current_during::<Repo>("trade_date", from..=LATEST_DAY, inputs.as_of).await?;
    for trade in repos.trades(stored, &inputs.catalogue, &inputs.accounts).values().flatten() {
        if let Err(cause) = &trade.legs {
            let message =
                format!("repo {} of {} is not posted: {cause}; amend or cancel it", trade.id, trade.repo.trade_date);
            alerts.push(Alert::new(AlertKind::InputUnposted, format!("repo {}", trade.id), message));
        }
    }
    Ok(alerts)
}
