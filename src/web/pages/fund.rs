//! The default fund: who is in default, its cover against the worst stress, the contributions, and a waterfall.

use std::collections::BTreeSet;

use anyhow::Result;
use axum::response::Response;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::calendar::LATEST_DAY;
use settle::fund::cents;
use settle::fund::waterfall::{CloseOut, DEFAULTER, Failure, HOUSE, Payment};
use store::Tx;

use crate::chart::Chart;
use crate::jobs::fund::{Cover, Fund};
use crate::jobs::open_defaults::{self, Progress};
use crate::web::view::{Cell, Form, Page, Tone, day, figure, in_words, meter, state, text, url, words};
use crate::web::visit::Visit;

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Fund", "Default fund");
    declared_members(&mut tx, &mut page).await?;
    recorded_defaults(&mut tx, &mut page).await?;
    let notice = tx.notice(visit.today(), LATEST_DAY).await?;
    let last_stress_day = tx.last_stress_day().await?;
    let Some((first, stress_day)) = notice.first().zip(last_stress_day) else {
        page.panel("No fund yet").note("Name its rules under [fund] in the config, and the daemon stresses the book and gives notice after the next run.");
        return page.show(visit).await;
    };
    let fund = Fund::open(&visit.cx, &visit.config.funds, &mut tx, Some(visit.today())).await?;
    page.about = format!("under the {} rules", fund.funds.fund.rules);
    cover(&mut page, fund.cover(&mut tx).await?, stress_day);
    waterfall(visit, &fund, &mut tx, stress_day, &mut page).await?;

    let deposits = fund.deposits(&mut tx).await?;
    let rows = notice.iter().map(|own| {
        let member = &own.contribution.member;
        let service = &own.contribution.service;
        let required = own.contribution.required + own.contribution.mutual;
        let held = cents(deposits.get(&(member.clone(), service.clone())).copied().unwrap_or_default());
        let verdict = if held >= required {
            state(Tone::Good, "Paid")
        } else if own.due > fund.day {
            state(Tone::Warn, "To come")
        } else {
            state(Tone::Bad, "Short")
        };
        [member_link(member), words(service), verdict, text(own.currency), figure(required), figure(held)]
    });
    let title = format!("Contributions, notified on {} and due on {}", first.date, first.due);
    page.half(title).table(["Member", "Service", "State", "Currency", "#Required", "#Deposited"], rows, "");
    page.show(visit).await
}

fn member_link(member: &str) -> Cell {
    text(member).to(url("/members", &[("member", &member)]))
}

async fn declared_members(tx: &mut Tx, page: &mut Page) -> Result<()> {
    let as_of = tx.last_source().await?;
    let defaulters = tx.defaulters(as_of).await?;
    if defaulters.is_empty() {
        return Ok(());
    }
    let names = Vec::from_iter(defaulters.iter().map(|(member, _)| member.as_str()));
    page.verdict = Some((Tone::Bad, format!("Declared in default: {}.", names.join(", "))));
    let rows = defaulters.iter().map(|(member, declaration)| {
        [member_link(member), day(declaration.date), day(declaration.first_unpaid_day()), text(&declaration.reason)]
    });
    page.panel("Declared members").table(["Member", "Suspended from", "Unpaid from", "*Reason"], rows, "");
    Ok(())
}

async fn recorded_defaults(tx: &mut Tx, page: &mut Page) -> Result<()> {
    let summaries = open_defaults::summaries(tx).await?;
    if summaries.is_empty() {
        return Ok(());
    }
    let rows = summaries.iter().rev().map(|own| {
        let (progress, left) = match &own.progress {
            Progress::Unposted => (state(Tone::Warn, "Not posted"), "The next run posts it, and finds what is left."),
            Progress::Open(left) => (state(Tone::Bad, "Open"), left.as_str()),
            Progress::Closed => (state(Tone::Good, "Closed"), ""),
            Progress::Undeclared => (state(Tone::Idle, "Recorded"), "The member is not declared in default now."),
        };
        [
            text(own.id),
            text(&own.defaulter).to(url("/fund", &[("member", &own.defaulter)])),
            day(own.date),
            progress,
            text(own.currency),
            figure(cents(own.borne)),
            figure(cents(own.repaid)),
            text(left),
        ]
    });
    let headings = ["#Default", "Member", "Day", "State", "Currency", "#Loss borne", "#Repaid", "*What is left"];
    page.panel("Recorded defaults").note("Each is as the last run found it.").table(headings, rows, "");
    Ok(())
}

fn cover(page: &mut Page, services: Vec<Cover>, stress_day: NaiveDate) {
    let rows = services.into_iter().map(|own| {
        let verdict = if own.is_short() { state(Tone::Bad, "Short") } else { state(Tone::Good, "Covered") };
        let used = (own.worst[0] * Decimal::ONE_HUNDRED).checked_div(own.fund).map(meter).unwrap_or_default();
        [
            words(own.service),
            verdict,
            used,
            text(own.currency),
            figure(own.worst[0]),
            figure(own.fund),
            figure(own.worst[1]),
            figure(own.fund + own.behind),
        ]
    });
    let headings = [
        "Service",
        "State",
        "#Fund used",
        "Currency",
        "#Largest loss, or next two",
        "#Fund",
        "#Two largest losses",
        "#Fund with capital",
    ];
    page.panel(format!("Cover against the worst stress, up to {stress_day}")).table(headings, rows, "");
}

/// A member's recorded default, or what its default in its worst scenario would draw with only its margin as collateral.
async fn waterfall(visit: &Visit, fund: &Fund<'_>, tx: &mut Tx, stress_day: NaiveDate, page: &mut Page) -> Result<()> {
    let stressed = tx.stress_between(stress_day, stress_day).await?;
    let recorded = fund.recorded(tx).await?;
    let currency = fund.rules.currency;
    let in_house = |amount, from| fund.rates.convert(amount, from, currency).map(cents);
    let asked = stressed.iter().filter(|row| visit.get("member").is_none_or(|member| row.member == member));
    let worst = asked.max_by_key(|row| in_house(row.exposure, row.currency).ok());
    let failed = recorded.last().map(|last| last.earlier.defaulter.as_str());
    let member = visit.get("member").or(failed).or(worst.map(|row| row.member.as_str())).unwrap_or_default();
    let members = stressed.iter().map(|row| &row.member).chain(recorded.iter().map(|own| &own.earlier.defaulter));
    page.filter = Some(Form::get("/fund").choice("member", "The waterfall of", BTreeSet::from_iter(members), member));

    if let Some(own) = recorded.iter().find(|own| own.earlier.defaulter == member) {
        let title = format!("The default of {member} on {}, in {currency}", own.earlier.date);
        layers(page, title, &own.earlier.payments);
        return Ok(());
    }
    let Some(worst) = worst else {
        page.half("No waterfall").note(format!("The stress of {stress_day} has no member named {member}."));
        return Ok(());
    };
    let deposits = fund.deposits(tx).await?;
    let mut failure = Failure { date: fund.day, defaulter: member.to_owned(), ..Failure::default() };
    for row in stressed.iter().filter(|row| (&row.member, &row.scenario) == (&worst.member, &worst.scenario)) {
        let deposit = deposits.get(&(row.member.clone(), row.service.clone())).copied().unwrap_or_default();
        let close_out = in_house(-row.exposure, row.currency)?;
        let contribution = in_house(deposit, row.currency)?;
        failure.services.insert(row.service.clone(), CloseOut { close_out, margin: Decimal::ZERO, contribution });
    }
    let title = format!("If {member} failed in the scenario {}, in {currency}", worst.scenario);
    layers(page, title, &fund.waterfall(tx, &failure).await?);
    Ok(())
}

/// Who bears a loss. The loss and each part of it are positive, in the chart as in the table.
fn layers(page: &mut Page, title: String, payments: &[Payment]) {
    let sum = |payments: &[Payment]| payments.iter().map(|payment| payment.amount).sum::<Decimal>();
    let loss = sum(payments);
    let mut reached = 0.0;
    let mut bars = vec![("Loss".to_owned(), 0.0, loss.as_f64())];
    for layer in payments.chunk_by(|a, b| a.layer == b.layer) {
        let paid = sum(layer).as_f64();
        bars.push((in_words(layer[0].layer), reached, reached + paid));
        reached += paid;
    }
    let rows = payments.iter().map(|payment| {
        let is_a_name = ![HOUSE, DEFAULTER].contains(&payment.payer.as_str());
        let payer = if is_a_name { text(&payment.payer) } else { words(&payment.payer) };
        [words(payment.layer), words(&payment.service), payer, figure(payment.amount)]
    });
    page.half(title)
        .chart(Chart::bars("The loss, by the layers that bear it", &bars), "")
        .table(["Layer", "Service", "Payer", "#Bears"], rows, "Its margin covers the loss.")
        .totals([[text("Loss"), Cell::default(), Cell::default(), figure(loss)]]);
}
