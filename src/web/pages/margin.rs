//! Accounts by their use of the limit, and one account's day.

use anyhow::Result;
use axum::response::Response;
use chrono::{DateTime, Days, NaiveDate, Utc};

use settle::margin::calls::{Call, Status};
use settle::margin::limits::State;
use store::Tx;
use store::margins::{Figures, Occasion};
use store::report::{self, MarginCallRow, ProductMarginRow};

use super::MOST_ROWS;
use crate::chart::{Axis, Chart, Style, Trace, of_time};
use crate::report::Query;
use crate::web::sight::{SharedLimits, Sight};
use crate::web::view::{Form, Page, Panel, Tone, figure, meter, state, text, url};
use crate::web::visit::Visit;

const ACCOUNTS_SHOWN: usize = 100;

fn explained(account: &str, time: DateTime<Utc>) -> String {
    url("/explain/margin", &[("account", &account), ("at", &time.to_rfc3339())])
}

pub async fn calls(visit: &Visit, tx: &mut Tx, panel: &mut Panel, calls: &[Call]) -> Result<()> {
    let mut rows = Vec::new();
    for call in calls.iter().take(MOST_ROWS as usize) {
        let particulars = tx.call_particulars(call.id).await?;
        let name = &call.margin_account;
        let button = |label, verb| Form::post("/call", label).hidden("account", name).hidden("verb", verb);
        let mut buttons = Vec::new();
        if call.acknowledged_by.is_none() {
            buttons.push(button("Acknowledge", "acknowledge").field("text", "note", "Note?", ""));
        }
        buttons.push(button("Recalculate", "recalculate"));
        let why = call.reason.as_deref().unwrap_or("the limit is breached");
        let seen = call.acknowledged_by.as_ref().map(|by| format!("; acknowledged by {by}")).unwrap_or_default();
        rows.push([
            state(if call.status == Status::Overdue { Tone::Bad } else { Tone::Warn }, call.status),
            text(name).to(url("/margin", &[("account", name)])),
            particulars.member.map(text).unwrap_or_default(),
            text(format!("{} {}", call.currency, settle::money::grouped(call.amount)))
                .to(explained(name, call.issued_at)),
            visit.time(call.due_at),
            visit.countdown(call.due_at),
            text(format!("Call {}, {}: {why}{seen}. Reference {}", call.id, particulars.kind, particulars.reference)),
            visit.buttons(buttons),
        ]);
    }
    panel.table(["State", "Account", "Member", "#Amount", "Due", "#Time", "*Why", "#"], rows, "None is outstanding.");
    Ok(())
}

/// A form for each of one account's calls. They are kept off the list of all calls, where a slip would be easy.
fn withdrawals(panel: &mut Panel, name: &str, outstanding: &[Call]) {
    for call in outstanding.iter().filter(|call| call.margin_account == name) {
        let form = Form::post("/call", "Withdraw").hidden("account", name).hidden("verb", "withdraw");
        let label = format!("Why call {} is mistaken", call.id);
        panel.form(form.hidden("call", call.id).field("text", "reason", &label, ""));
    }
}

fn movement_form(account: &str) -> Form {
    Form::post("/collateral", "Enter")
        .hidden("account", account)
        .choice("verb", "Movement", ["deposit", "withdraw"], "deposit")
        .field("text", "asset", "Currency or ISIN", "")
        .field("text", "amount", "Amount", "")
        .field("text", "reference", "Reference", "")
}

fn standing(figures: &Figures) -> crate::web::view::Cell {
    match figures.state {
        State::Breach | State::Untested => state(Tone::Bad, figures.state),
        _ if !figures.is_complete => state(Tone::Bad, "incomplete"),
        State::Warning => state(Tone::Warn, figures.state),
        State::Within => state(Tone::Good, figures.state),
    }
}

/// Adds a panel with what each product added to an account's requirement at the end of a day.
async fn by_product(visit: &Visit, tx: &mut Tx, page: &mut Page, name: &str, day: NaiveDate) -> Result<()> {
    let query = Query { account: Some(name.to_owned()), from: Some(day), to: Some(day), ..Query::default() };
    let parts: Vec<ProductMarginRow> = visit.rows(tx, query, MOST_ROWS).await?;
    let rows = parts.iter().map(|part| {
        [
            text(&part.product),
            text(&part.currency),
            figure(part.scan_risk),
            figure(part.spread_charge),
            part.offset_credit.map(figure).unwrap_or_default(),
            figure(part.unsettled + part.option_value),
            figure(part.requirement),
        ]
    });
    let headings = ["Product", "Currency", "#Scan risk", "#Spread charge", "#Offset credit", "#Value", "#Requirement"];
    page.panel(format!("{name} by product at the end of {day}")).table(headings, rows, "It held no position.");
    Ok(())
}

pub async fn show(visit: &Visit) -> Result<Response> {
    let cx = &visit.cx;
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Margin", "Margin");
    page.pulse = Some(super::today::beat(visit, &mut tx).await?);
    let accounts = tx.account_history().await?;
    let sight = Sight::of_margin_accounts(&accounts, visit.member());
    let house = &cx.catalogue.house;
    let mut latest = tx.latest_margins(cx.clock.now()).await?;
    let mut outstanding = tx.outstanding_calls().await?;
    latest.retain(|(name, at, _)| sight.sees(name, at.day));
    outstanding.retain(|call| sight.sees(&call.margin_account, house.day_of(call.issued_at)));
    let shared = SharedLimits::of(&accounts, &cx.catalogue.limits, visit.member());
    // This comes before the sorting, as the order would tell of the figure too.
    for (_, _, figures) in latest.iter_mut().filter(|(name, ..)| shared.has(name)) {
        figures.limit_used = None;
        figures.state = State::Within;
    }
    latest.sort_by_key(|(_, _, f)| {
        (f.limit_used.is_some(), f.is_complete, std::cmp::Reverse((f.limit_used, -f.requirement)))
    });
    if !outstanding.is_empty() {
        calls(visit, &mut tx, page.panel("Outstanding calls"), &outstanding).await?;
    }

    let chosen = visit.get("account").map(|name| sight.spelled(name)).transpose()?;
    if let Some(name) = chosen.or_else(|| latest.first().map(|(name, ..)| name.clone())) {
        let newest = latest.iter().find(|(own, ..)| *own == name).map_or(visit.today(), |(_, at, _)| at.day);
        let day = visit.date("date")?.unwrap_or(newest);
        page.filter =
            Some(Form::get("/margin").field("text", "account", "Account", &name).field("date", "date", "Day", day));
        let mut history = tx.margins_of(&name, day - Days::new(10), day).await?;
        history.retain(|(at, _)| sight.sees(&name, at.day) && sight.sees(&name, day));
        // A row holds until the next: the day begins with the one before it, and today's last holds until now.
        let first = history.partition_point(|(at, _)| at.day < day);
        let opens = day
            .and_time(cx.catalogue.limits.timing.opens)
            .min(history.get(first).map_or(chrono::NaiveDateTime::MAX, |(at, _)| house.local(at.time)));
        let mut rows: Vec<_> = history[first.saturating_sub(1)..]
            .iter()
            .map(|(at, f)| (if at.day < day { opens } else { house.local(at.time) }, f))
            .collect();
        if day == visit.today()
            && let Some(&(time, last)) = rows.last()
        {
            rows.push((house.local(cx.clock.now()).max(time), last));
        }
        let trace = |label, of: fn(&Figures) -> f64| {
            Trace::new(label, Style::Steps, rows.iter().map(|(time, f)| (of_time(*time), of(f))))
        };
        let traces =
            [trace("Requirement", |f| -f.requirement.as_f64()), trace("Collateral", |f| f.collateral.as_f64())];
        let currency = rows.last().map(|(_, figures)| format!(", in {}", figures.currency)).unwrap_or_default();
        let chart = Chart::lines("The requirement against the collateral", Axis::Hours, &traces);
        page.half(format!("{name} on {day}{currency}")).chart(chart, "It has no figures for that day.");

        let own = Query { account: Some(name.clone()), ..Query::default() };
        let past: Vec<MarginCallRow> = visit.rows(&mut tx, own, 8).await?;
        let rows = past.iter().rev().map(|call| {
            let issued_at = report::Cell::Time(call.issued_at);
            let at = crate::report::text(&issued_at, house.zone);
            let amount = figure(call.amount).to(url("/explain/margin", &[("account", &name), ("at", &at)]));
            let closed = call.closed_at.map(|time| visit.time(time)).unwrap_or_default();
            [text(call.call_id), visit.time(call.issued_at), text(&call.kind), amount, text(&call.status), closed]
        });
        let panel = page.half(format!("The latest calls on {name}")).table(
            ["#Call", "Issued", "Kind", "#Amount", "State", "Ended"],
            rows,
            "It has had none.",
        );
        if visit.is_operator() {
            let form = Form::post("/call", "Issue a call").hidden("account", &name).hidden("verb", "issue");
            panel.form(
                form.field("text", "amount", "Amount, or the deficit?", "").field("text", "reason", "Reason", ""),
            );
            withdrawals(panel, &name, &outstanding);
        }
        let last_settled = history.iter().rfind(|(at, _)| at.occasion == Occasion::EndOfDay);
        if let Some((at, figures)) = last_settled
            && !figures.is_imported
        {
            by_product(visit, &mut tx, &mut page, &name, at.day).await?;
        }
        if visit.is_operator() {
            page.panel(format!("Move collateral of {name}")).form(movement_form(&name));
        }
    }

    let rows = latest.iter().take(ACCOUNTS_SHOWN).map(|(name, at, f)| {
        let sum = |amount| figure(amount).to(explained(name, at.time));
        let account = text(name).to(url("/margin", &[("account", name)]));
        [
            account,
            if shared.has(name) && f.is_complete { text("shared limit") } else { standing(f) },
            f.limit_used.map(meter).unwrap_or_default(),
            text(f.currency),
            sum(f.requirement),
            sum(f.collateral),
            sum(f.deficit),
            visit.time(at.time),
        ]
    });
    let headings = ["Account", "State", "#Limit used", "Currency", "#Requirement", "#Collateral", "#Deficit", "#As of"];
    let panel = page.panel("Accounts by use of their limit").table(headings, rows, "No margin has been computed yet.");
    if latest.len() > ACCOUNTS_SHOWN {
        panel.note(format!("These are the first {ACCOUNTS_SHOWN} of {}.", settle::money::grouped(latest.len())));
    }
    page.show(visit).await
}
