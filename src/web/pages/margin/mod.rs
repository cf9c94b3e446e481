//! Margin: the calls that are outstanding, every account by its use of the limit, and one account's day.
//!
//! These pages give margin as an operator speaks of it: what an account must cover is positive. It is stored, and
//! reported, as a `requirement` of the opposite sign.

mod account;
pub mod call;
pub mod drivers;

use std::cmp::Reverse;

use anyhow::Result;
use axum::response::Response;
use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use settle::margin::limits::State;
use store::Tx;
use store::margins::{Evaluated, Figures};

pub use call::calls;

use crate::jobs::counted;
use crate::web::sight::{SharedLimits, Sight};
use crate::web::view::{Cell, Page, Tone, figure, meter, state, text, url};
use crate::web::visit::Visit;

/// The verdict names no more accounts than this.
const NAMED: usize = 5;
const SIGNS: &str = "Margin required is what an account must cover; below zero it is in credit. \
    Reports, the API and explanations call it the requirement, and give it the opposite sign.";

/// A margin account's name and latest figures.
type Latest = (String, Evaluated, Figures);

fn explained(account: &str, time: DateTime<Utc>) -> String {
    url("/explain/margin", &[("account", &account), ("at", &time.to_rfc3339())])
}

fn account_link(name: &str) -> Cell {
    text(name).to(url("/margin", &[("account", &name)]))
}

/// A requirement as the margin required. Zero is left alone, as it would be shown as -0.00.
pub(super) fn required(requirement: Decimal) -> Decimal {
    if requirement.is_zero() { requirement } else { -requirement }
}

fn standing(figures: &Figures, is_shared: bool) -> Cell {
    match figures.state {
        State::Breach if !is_shared => state(Tone::Bad, "Breach"),
        State::Untested if !is_shared => state(Tone::Bad, "Untested"),
        _ if !figures.is_complete => state(Tone::Bad, "Incomplete"),
        _ if is_shared => text("Shared limit"),
        State::Warning => state(Tone::Warn, "Warning"),
        _ => state(Tone::Good, "Within limit"),
    }
}

/// How much of its collateral an account's margin takes.
fn collateral_used(figures: &Figures) -> Cell {
    let owed = required(figures.requirement).max(Decimal::ZERO);
    match owed.saturating_mul(Decimal::ONE_HUNDRED).checked_div(figures.collateral) {
        Some(percent) => meter(percent),
        None => text("none held"),
    }
}

pub async fn show(visit: &Visit) -> Result<Response> {
    let cx = &visit.cx;
    let mut tx = cx.store.read().await?;
    let mut page = Page::new("Margin", "Margin");
    page.pulse = Some(super::today::beat(visit, &mut tx).await?);
    let accounts = tx.account_history().await?;
    let sight = Sight::of_margin_accounts(&accounts, visit.member());
    let shared = SharedLimits::of(&accounts, &cx.catalogue.limits, visit.member());
    let latest = latest(visit, &mut tx, &sight, &shared).await?;
    page.verdict = verdict(&latest, &shared);

    let mut outstanding = tx.outstanding_calls().await?;
    outstanding.retain(|call| sight.sees(&call.margin_account, cx.catalogue.house.day_of(call.issued_at)));
    if !outstanding.is_empty() {
        calls(visit, &mut tx, page.panel("Outstanding calls"), &outstanding).await?;
    }

    // An account that is asked for comes before the list. Otherwise the list's first one follows it.
    let chosen = visit.get("account").map(|name| sight.spelled(name)).transpose()?;
    if chosen.is_none() {
        list(visit, &mut page, &latest, &shared);
    }
    if let Some(name) = chosen.as_ref().or(latest.first().map(|(name, ..)| name)) {
        let newest = latest.iter().find(|(own, ..)| own == name).map_or(visit.today(), |(_, at, _)| at.day);
        account::show(visit, &mut tx, &mut page, name, newest, &sight, shared.has(name)).await?;
    }
    if chosen.is_some() {
        list(visit, &mut page, &latest, &shared);
    }
    page.show(visit).await
}

/// The figures that this visitor may see, with the worst first.
async fn latest(visit: &Visit, tx: &mut Tx, sight: &Sight<'_>, shared: &SharedLimits) -> Result<Vec<Latest>> {
    let mut latest = tx.latest_margins(visit.cx.clock.now()).await?;
    latest.retain(|(name, at, _)| sight.sees(name, at.day));
    // This comes before the sorting, as the order would tell of the figure too.
    for (_, _, figures) in latest.iter_mut().filter(|(name, ..)| shared.has(name)) {
        figures.limit_used = None;
        figures.state = State::Within;
    }
    latest.sort_by_key(|(_, _, figures)| {
        let is_known = (figures.limit_used.is_some(), figures.is_complete);
        (figures.state != State::Breach, is_known, Reverse((figures.limit_used, required(figures.requirement))))
    });
    Ok(latest)
}

fn verdict(latest: &[Latest], shared: &SharedLimits) -> Option<(Tone, String)> {
    let told = |what: &str, is_so: fn(&Figures) -> bool| {
        let names =
            Vec::from_iter(latest.iter().filter(|(.., figures)| is_so(figures)).map(|(name, ..)| name.as_str()));
        if names.is_empty() {
            return None;
        }
        let more = if names.len() > NAMED { " and more" } else { "" };
        let named = names[..names.len().min(NAMED)].join(", ");
        Some(format!("{} {what}: {named}{more}.", counted(names.len(), "account is", "accounts are")))
    };
    let breaches = told("in breach of the limit", |figures| figures.state == State::Breach);
    let unknown = told("not fully valued", |figures| figures.state == State::Untested || !figures.is_complete);
    let warnings = told("near the limit", |figures| figures.state == State::Warning);

    let tone = if breaches.is_some() || unknown.is_some() { Tone::Bad } else { Tone::Warn };
    let sentences = Vec::from_iter([breaches, unknown, warnings].into_iter().flatten());
    if !sentences.is_empty() {
        return Some((tone, sentences.join(" ")));
    }
    // A member is told nothing of a shared limit, not even that it holds.
    if latest.is_empty() || latest.iter().any(|(name, ..)| shared.has(name)) {
        return None;
    }
    Some((Tone::Good, "Every account is within its limit.".to_owned()))
}

fn list(visit: &Visit, page: &mut Page, latest: &[Latest], shared: &SharedLimits) {
    let rows = latest.iter().map(|(name, at, figures)| {
        [
            account_link(name),
            standing(figures, shared.has(name)),
            figures.limit_used.map(meter).unwrap_or_default(),
            collateral_used(figures),
            text(figures.currency),
            figure(required(figures.requirement)).to(explained(name, at.time)),
            figure(figures.collateral),
            figure(figures.deficit),
            visit.time(at.time),
        ]
    });
    let headings = [
        "Account",
        "State",
        "#Limit used",
        "#Collateral used",
        "Currency",
        "#Margin required",
        "#Collateral",
        "#Deficit",
        "#As of",
    ];
    let panel = page.panel("Accounts by use of their limit").styled("limits");
    panel.table(headings, rows, "No margin has been computed yet.").note(SIGNS);
}
