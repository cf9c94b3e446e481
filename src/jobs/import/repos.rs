//! Stores bonds, repos and failed deliveries, and refuses whatever would leave a repo that cannot be settled.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use settle::bond::BondKind;
use settle::inputs::Eligible;
use settle::repo::Repo;
use settle::trade::Status;
use settle::{Origin, Series, SourceId};
use store::inputs::{Current, Input, Versions, in_words};
use store::market::Version;

use super::inputs::StoredTouches;
use super::{Batch, equities, inputs};
use crate::jobs::repos::Repos;

/// `last_before` is the newest source that is not of this import.
pub async fn store(batch: &mut Batch<'_>, last_before: SourceId) -> Result<()> {
    let bonds = inputs::store(batch, |records| &records.bonds).await?;
    let coupons = inputs::store(batch, |records| &records.coupons).await?;
    inputs::store(batch, |records| &records.eligible).await?;
    let trades = store_trades(batch).await?;
    let mut events = inputs::store(batch, |records| &records.fails).await?;
    let of_shares =
        equities::store_buy_ins(batch, &events.iter().map(|event| (event.key.0.clone(), event.origin)).collect())
            .await?;
    super::bank_days::refuse_closed(batch, &events).await?;
    events.retain(|event| !of_shares.contains(&event.key.0) || event.key.1 != settle::fail::Leg::Start);
    if bonds.is_empty() && coupons.is_empty() && trades.is_empty() && events.is_empty() {
        return Ok(());
    }
    let now = batch.tx.last_source().await?;
    let repos = Repos::load(batch.tx, now).await?;
    let lists = batch.tx.current::<Eligible>(now).await?;

    for Version { key: (isin, start), origin, .. } in &coupons {
        match repos.securities.get(isin).map(|security| &security.bond) {
            Some(bond) if bond.kind != BondKind::Floating => {
                batch.refuse(*origin, "isin", format!("{isin} is not a floating-rate note"))
            }
            Some(bond) if bond.period_start(*start) == Some(*start) => {}
            Some(_) => batch.refuse(
                *origin,
                "period_start",
                format!("no coupon period of {isin} begins on {start}; give the unadjusted date"),
            ),
            None => batch.refuse(*origin, "isin", format!("unknown bond {isin}; import it first")),
        }
    }
    let changed_bonds: BTreeMap<_, _> =
        bonds.iter().map(|v| (v.key.0, v.origin)).chain(coupons.iter().map(|v| (v.key.0, v.origin))).collect();
    if !changed_bonds.is_empty() {
        let before = Repos::load(batch.tx, last_before).await?;
        for (isin, origin) in changed_bonds {
            let mut stored = batch.tx.current_with::<Repo>("isin", &isin, now).await?;
            stored.retain(|_, (_, own)| trades.iter().all(|trade| trade.origin != *own));
            check_changed_bond(batch, origin, &stored, &before, &repos)?;
        }
    }
    remark_on_drawings(batch, &repos, &trades);
    for (repo, origin) in trades.iter().filter_map(|trade| Some((trade.value.as_ref()?, trade.origin))) {
        let series = series_of(batch, repo)?;
        let market = series.product().segment;
        let account = batch.accounts.require(&repo.account)?.0;
        let periods = batch.account_changes.after.periods_of(account, repo.trade_date..=repo.end_date);
        let unfit = periods.iter().find(|period| !period.account.segment.may_hold(market));
        let list = lists.keys().map(|(date, _)| *date).rfind(|date| *date <= repo.trade_date);
        if let Some(period) = unfit {
            let segment = period.account.segment;
            let from = *period.days.start();
            let when = if from > repo.trade_date { format!(" from {from}") } else { String::new() };
            batch.refuse(
                origin,
                "account",
                format!("{} is a {segment} account{when}, and repos are {market}", repo.account),
            );
        } else if let Err(cause) = repos.legs(repo, &series) {
            batch.refuse(origin, "isin", cause);
        } else if let Some(date) = list.filter(|date| !lists.contains_key(&(*date, repo.isin))) {
            batch.refuse(origin, "isin", format!("{} is not on the eligibility list of {date}", repo.isin));
        }
    }
    let changed_events = events.iter().map(|v| ((&v.key.0, v.key.1), (v.value.is_some(), v.origin))).collect();
    let amended = trades.iter().map(|trade| (&trade.key.0, trade.origin));
    let changed_repos = amended.chain(events.iter().map(|event| (&event.key.0, event.origin))).collect();
    check_fails(batch, &repos, changed_events, changed_repos).await
}

/// Refuses new terms or coupons of a bond that leave a stored repo unable to settle, and names the repos whose cash or
/// risk of a drawing they change.
fn check_changed_bond(
    batch: &mut Batch<'_>,
    origin: Origin,
    stored: &Current<Repo>,
    before: &Repos,
    after: &Repos,
) -> Result<()> {
    let mut notes = BTreeSet::new();
    for ((id, _), (repo, _)) in stored {
        let series = series_of(batch, repo)?;
        let amounts = |repos: &Repos| repos.legs(repo, &series).map(|legs| legs.map(|leg| leg.amount.minor));
        match amounts(after) {
            Err(cause) => {
                batch.refuse(origin, "isin", format!("repo {id} could not be settled: {cause}"));
                return Ok(());
            }
            now if now != amounts(before) => {
                notes.insert(format!("this change to {} changes the considerations of repo {id}", repo.isin));
            }
            Ok(_) => {}
        }
        if drawing_remark(before, id, repo).is_none() {
            notes.extend(drawing_remark(after, id, repo));
        }
    }
    for note in notes {
        batch.note(origin, note);
    }
    Ok(())
}

fn remark_on_drawings(batch: &mut Batch<'_>, repos: &Repos, trades: &Versions<Repo>) {
    // A repo's two sides get one remark.
    let mut remarks = BTreeMap::new();
    for Version { key: (id, _), value, origin } in trades {
        if let Some(remark) = value.as_ref().and_then(|repo| drawing_remark(repos, id, repo)) {
            remarks.entry(remark).or_insert(*origin);
        }
    }
    for (remark, origin) in remarks {
        batch.note(origin, remark);
    }
}

/// A callable bond is drawn on its coupon dates, and the specification does not say what that does to a repo.
fn drawing_remark(repos: &Repos, id: &str, repo: &Repo) -> Option<String> {
    let bond = &repos.securities.get(&repo.isin)?.bond;
    if bond.kind != BondKind::Callable {
        return None;
    }
    let due = bond.coupon_dates().take_while(|due| *due > repo.start_date).last()?;
    if due > repo.end_date {
        return None;
    }
    Some(format!(
        "repo {id} spans the coupon date {due} of the callable bond {}; its end takes no account of a drawing",
        repo.isin
    ))
}

fn series_of(batch: &Batch<'_>, repo: &Repo) -> Result<Series> {
    Ok(Series::parse(repo.isin.as_str(), &batch.cx.catalogue)?)
}

/// As with other trades: a retry changes nothing, and a change needs its status.
async fn store_trades(batch: &mut Batch<'_>) -> Result<Versions<Repo>> {
    let parts = batch.parts.iter().enumerate();
    let mut rows: Vec<_> = parts
        .flat_map(|(at, part)| part.records.repos.iter().map(move |row| (at, part.origin(row.line), row)))
        .collect();
    rows.sort_by_key(|(.., row)| (&row.key, row.status != Status::New));
    let Some(((.., first), (.., last))) = rows.first().zip(rows.last()) else { return Ok(Vec::new()) };
    let mut histories: BTreeMap<_, Vec<Option<Repo>>> = BTreeMap::new();
    let stored = batch.tx.versions_between(&first.key, &last.key).await?;
    let stored_touches = StoredTouches::of(&stored);
    for version in stored {
        histories.entry(version.key).or_default().push(version.value);
    }
    let mut changes = Vec::new();
    for rows in rows.chunk_by(|a, b| a.2.key == b.2.key) {
        let history = histories.entry(rows[0].2.key.clone()).or_default();
        let before = history.last().cloned();
        let mut latest = None;
        for &(at, origin, row) in rows {
            let name = in_words(&Repo::key_values(&row.key));
            match (row.status, history.last()) {
                (Status::New, Some(_)) if history.contains(&row.value) => batch.verdicts[at].tally.unchanged += 1,
                (Status::New, Some(stored)) => {
                    let [stored, given] = [stored, &row.value]
                        .map(|repo| repo.as_ref().map_or("cancelled".to_owned(), |r| in_words(&Repo::values(Some(r)))));
                    batch.refuse(
                        origin,
                        "trade_id",
                        format!("{name} clashes: it is {stored}, but here {given}; to change it, give status amend"),
                    );
                }
                (Status::Amend | Status::Cancel, None) => {
                    batch.refuse(origin, "status", format!("there is no repo {name} to {}", row.status))
                }
                _ => {
                    history.push(row.value.clone());
                    latest = Some((at, Version { key: row.key.clone(), value: row.value.clone(), origin }));
                }
            }
        }
        let Some((at, version)) = latest else { continue };
        let tally = &mut batch.verdicts[at].tally;
        if before.as_ref() == Some(&version.value) {
            tally.unchanged += 1;
            continue;
        }
        if before.is_none() {
            tally.new += 1;
        } else {
            tally.changed += 1;
        }
        // Its first form is kept even if it was amended at once, so that sending that again is a retry.
        let first = rows.first().filter(|(_, origin, row)| {
            row.status == Status::New && *origin != version.origin && history.len() == rows.len()
        });
        let superseded =
            first.map(|(_, origin, row)| Version { key: row.key.clone(), value: row.value.clone(), origin: *origin });
        batch.tx.add_versions(superseded.as_slice()).await?;
        changes.push(version);
    }
    inputs::add(batch, stored_touches, &changes).await?;
    Ok(changes)
}

/// `changed` has each trade's leg with a new event, whether it still has one, and the last such row.
/// `changed_repos` has each repo whose terms or events have changed, which its other failures must still fit.
async fn check_fails(
    batch: &mut Batch<'_>,
    repos: &Repos,
    changed: BTreeMap<(&String, settle::fail::Leg), (bool, Origin)>,
    changed_repos: BTreeMap<&String, Origin>,
) -> Result<()> {
    let fails = repos.fails(batch.tx, &batch.cx.catalogue, &batch.accounts).await?;

    for (series, of_bond) in &fails {
        for fail in of_bond.iter().filter(|fail| !changed.contains_key(&(&fail.trade_id, fail.leg))) {
            if let Some(origin) = changed_repos.get(&fail.trade_id)
                && let Err(cause) = fail.check(series)
            {
                let cause = format!(
                    "the failed delivery {} would no longer fit ({cause}); change or cancel its events in the same import",
                    fail.name()
                );
                batch.refuse(*origin, "trade_id", cause);
            }
        }
    }
    for ((id, leg), (is_recorded, origin)) in changed {
        let mut all = fails.iter().flat_map(|(series, fails)| fails.iter().map(move |fail| (series, fail)));
        match all.find(|(_, fail)| (&fail.trade_id, fail.leg) == (id, leg)).map(|(series, fail)| fail.check(series)) {
            Some(Err(cause)) => batch.refuse(origin, "event", format!("{id} {leg}: {cause}")),
            None if is_recorded => {
                batch.refuse(origin, "trade_id", format!("there is no repo {id}, nor such a share delivery"))
            }
            _ => {}
        }
    }
    Ok(())
}
