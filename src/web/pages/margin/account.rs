//! One margin account's day: its margin against its collateral, what each is made of, and its calls.

use anyhow::Result;
use chrono::{Days, NaiveDate, NaiveDateTime};
use rust_decimal::Decimal;
use settle::money::Currency;
use store::Tx;
use store::margins::{Evaluated, Figures, Occasion};
use store::report::{MarginCallRow, ProductMarginRow};

use super::call::{address, call_state};
use super::{collateral_used, explained, required, standing};
use crate::chart::{Axis, Chart, Style, Trace, of_time};
use crate::jobs::margin::cover::Cover;
use crate::report::Query;
use crate::web::sight::Sight;
use crate::web::view::{Cell, Form, Page, Panel, Tone, figure, meter, state, text, words};
use crate::web::visit::Visit;

/// How far back the figures that a day begins with are looked for.
const LOOK_BACK: Days = Days::new(10);
const MOST_PRODUCTS: u32 = 500;
const CALLS_SHOWN: u32 = 8;

/// Adds the account's panels for the day that is asked for, or else for `newest`.
pub async fn show(
    visit: &Visit,
    tx: &mut Tx,
    page: &mut Page,
    name: &String,
    newest: NaiveDate,
    sight: &Sight<'_>,
    is_shared: bool,
) -> Result<()> {
    let asked = visit.date("date")?;
    let day = asked.unwrap_or(newest);
    page.filter =
        Some(Form::get("/margin").field("text", "account", "Account", name).field("date", "date", "Day", day));
    let mut history = tx.margins_of(name, day - LOOK_BACK, day).await?;
    history.retain(|(at, _)| sight.sees(name, at.day) && sight.sees(name, day));
    let last = history.last();

    let currency = last.map(|(_, figures)| format!(", in {}", figures.currency)).unwrap_or_default();
    let panel = page.half(format!("{name} on {day}{currency}"));
    if let Some((at, figures)) = last {
        panel.facts(facts(visit, name, at, figures, is_shared));
    }
    panel.chart(chart(visit, day, &history), "It has no figures for that day.");

    // Collateral is shown as it is now, so that a deposit is seen at once, unless an earlier day is asked for.
    let is_present = asked.is_none_or(|day| day >= visit.today()) && sight.sees(name, visit.today());
    let moment = match last {
        _ if is_present => Some((visit.cx.clock.now(), tx.last_source().await?)),
        Some((at, _)) => Some((at.time, at.as_of)),
        None => None,
    };
    let mut held_in = None;
    if let Some((time, as_of)) = moment
        && let Some(cover) = Cover::load(&visit.cx, tx, name, time, as_of).await?
    {
        let local = visit.cx.catalogue.house.local(time).format("%Y-%m-%d %H:%M");
        let when = if is_present { "now".to_owned() } else { format!("at {local}") };
        let panel = page.half(format!("Collateral of {name} {when}"));
        assets(panel, &cover, last.map_or(Decimal::ZERO, |(_, figures)| figures.requirement));
        if visit.is_operator() && is_present {
            panel.form(movement_form(name, cover.currency()));
            held_in = Some(cover.currency());
        }
    }

    let last_settled = history.iter().rfind(|(at, _)| at.occasion == Occasion::EndOfDay);
    if let Some((at, figures)) = last_settled
        && !figures.is_imported
    {
        by_product(visit, tx, page, name, at.day).await?;
    }
    let panel = page.panel(format!("The latest calls on {name}"));
    latest_calls(visit, tx, panel, name).await?;
    if let Some(currency) = held_in {
        panel.form(call_form(name, currency));
    }
    Ok(())
}

/// An account's figures at one time.
pub fn facts(
    visit: &Visit,
    name: &str,
    at: &Evaluated,
    figures: &Figures,
    is_shared: bool,
) -> Vec<(&'static str, Cell)> {
    let mut facts = vec![
        ("Margin required", figure(required(figures.requirement)).to(explained(name, at.time))),
        ("Collateral", figure(figures.collateral)),
        ("Deficit", figure(figures.deficit)),
        ("Collateral used", collateral_used(figures)),
        ("State", standing(figures, is_shared)),
    ];
    if !is_shared && let Some(used) = figures.limit_used {
        facts.push(("Limit used", meter(used)));
    }
    facts.push(("As of", visit.time(at.time)));
    facts
}

fn chart(visit: &Visit, day: NaiveDate, history: &[(Evaluated, Figures)]) -> Option<Chart> {
    let catalogue = &visit.cx.catalogue;
    let house = &catalogue.house;
    // A row holds until the next: the day begins with the one before it, and today's last holds until now.
    let first = history.partition_point(|(at, _)| at.day < day);
    let first_time = history.get(first).map_or(NaiveDateTime::MAX, |(at, _)| house.local(at.time));
    let opens = day.and_time(catalogue.limits.timing.opens).min(first_time);
    let mut rows = Vec::new();
    for (at, figures) in &history[first.saturating_sub(1)..] {
        rows.push((if at.day < day { opens } else { house.local(at.time) }, figures));
    }
    if day == visit.today()
        && let Some(&(time, last)) = rows.last()
    {
        rows.push((house.local(visit.cx.clock.now()).max(time), last));
    }
    let trace = |label, of: fn(&Figures) -> Decimal| {
        Trace::new(label, Style::Steps, rows.iter().map(|(time, figures)| (of_time(*time), of(figures).as_f64())))
    };
    let margin = trace("Margin required", |figures| required(figures.requirement));
    let collateral = trace("Collateral", |figures| figures.collateral);
    Chart::lines("The margin required against the collateral", Axis::Hours, &[margin, collateral])
}

fn assets(panel: &mut Panel, cover: &Cover, requirement: Decimal) {
    let assets = cover.assets(requirement);
    let percent = |percent: Decimal| text(format!("{}%", percent.normalize())).sorted_as(percent);
    let rows = assets.iter().map(|asset| {
        let cap = asset.rule.map(|rule| rule.concentration_limit).filter(|limit| *limit < Decimal::ONE_HUNDRED);
        vec![
            text(&asset.name),
            figure(asset.quantity),
            asset.rule.map(|rule| percent(rule.haircut)).unwrap_or_default(),
            cap.map(percent).unwrap_or_default(),
            if asset.gap.is_some() { state(Tone::Bad, "Nothing") } else { figure(asset.value) },
        ]
    });
    let value = format!("#Counts for, {}", cover.currency());
    let headings = ["Asset", "#Held", "#Haircut", "#Cap, of margin", &value];
    let total: Decimal = assets.iter().map(|asset| asset.value).sum();
    panel.grid(headings.map(str::to_owned), rows, "It holds none.");
    panel.totals([[text("Total"), Cell::default(), Cell::default(), Cell::default(), figure(total)]]);
    for asset in &assets {
        if let Some(gap) = &asset.gap {
            panel.note(format!("{}: {gap}.", asset.name));
        }
    }
}

fn movement_form(account: &str, currency: Currency) -> Form {
    Form::post("/collateral", "Move collateral")
        .hidden("account", account)
        .labelled_choice("verb", "Movement", [("deposit", "Deposit"), ("withdraw", "Withdrawal")], "deposit")
        .field("text", "asset", "Currency or ISIN", currency)
        .amount("amount", "Amount", None)
        .field("text", "reference", "Reference", "")
        .read_by_members()
}

fn call_form(account: &str, currency: Currency) -> Form {
    Form::post("/call", "Issue a call")
        .hidden("account", account)
        .hidden("verb", "issue")
        .hidden("currency", currency)
        .amount("amount", &format!("{currency}?"), None)
        .hint("blank for the deficit")
        .field("text", "reason", "Reason", "")
        .read_by_members()
}

/// Adds a panel with what each product added to an account's margin at the end of a day.
async fn by_product(visit: &Visit, tx: &mut Tx, page: &mut Page, name: &str, day: NaiveDate) -> Result<()> {
    let query = Query { account: Some(name.to_owned()), from: Some(day), to: Some(day), ..Query::default() };
    let parts: Vec<ProductMarginRow> = visit.rows(tx, query, MOST_PRODUCTS).await?;
    let rows = parts.iter().map(|part| {
        [
            text(&part.product),
            text(&part.currency),
            figure(part.scan_risk),
            figure(part.spread_charge),
            part.offset_credit.map(figure).unwrap_or_default(),
            figure(part.unsettled + part.option_value),
            figure(required(part.requirement)),
        ]
    });
    page.panel(format!("{name} by product at the end of {day}")).table(
        super::drivers::BY_PRODUCT,
        rows,
        "It held no position.",
    );
    Ok(())
}

async fn latest_calls(visit: &Visit, tx: &mut Tx, panel: &mut Panel, name: &str) -> Result<()> {
    let own = Query { account: Some(name.to_owned()), ..Query::default() };
    let calls: Vec<MarginCallRow> = visit.rows(tx, own, CALLS_SHOWN).await?;
    let mut rows = Vec::new();
    for call in calls.iter().rev() {
        rows.push([
            text(format!("Call {}", call.call_id)).sorted_as(call.call_id).to(address(call.call_id)),
            call_state(call.status.parse()?),
            words(&call.kind),
            text(&call.currency),
            figure(call.amount),
            visit.time(call.issued_at),
            call.closed_at.map(|time| visit.time(time)).unwrap_or_default(),
        ]);
    }
    panel.table(["Call", "State", "Kind", "Currency", "#Amount", "Issued", "Ended"], rows, "It has had none.");
    Ok(())
}
