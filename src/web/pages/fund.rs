//! The default fund: its cover against the worst stress, the contributions, and a waterfall.

use anyhow::Result;
use axum::response::Response;
use rust_decimal::Decimal;
use settle::calendar::LATEST_DAY;
use settle::fund::cents;
use settle::fund::waterfall::{CloseOut, Failure, Payment};
use store::Tx;

use super::MOST_ROWS;
use crate::chart::Chart;
use crate::jobs::fund::Fund;
use crate::web::view::{Form, Page, Tone, figure, meter, state, text};
use crate::web::visit::Visit;

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Fund", "Default fund");
    let notice = tx.notice(visit.today(), LATEST_DAY).await?;
    let last_stress_day = tx.last_stress_day().await?;
    let Some((first, day)) = notice.first().zip(last_stress_day) else {
        page.panel("No fund yet").note("Name its rules under [fund] in the config, and the daemon stresses the book and gives notice after the next run.");
        return page.show(visit).await;
    };
    let fund = Fund::open(&visit.cx, &visit.config.funds, &mut tx, Some(visit.today())).await?;
    page.about = format!("under the {} rules", fund.funds.fund.rules);
    let rows = fund.cover(&mut tx).await?.into_iter().map(|own| {
        let verdict = if own.is_short() { state(Tone::Bad, "short") } else { state(Tone::Good, "covered") };
        let used = (own.worst[0] * Decimal::ONE_HUNDRED).checked_div(own.fund).map(meter).unwrap_or_default();
        [
            text(own.service),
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
        "#Largest, or next two",
        "#Fund",
        "#Two largest",
        "#With capital",
    ];
    page.panel(format!("Cover against the worst stress, up to {day}")).table(headings, rows, "");

    let (title, payments) = waterfall(visit, &fund, &mut tx, day, &mut page).await?;
    let loss = payments.iter().map(|payment| payment.amount).sum::<Decimal>().as_f64();
    let mut reached = 0.0;
    let mut bars = vec![("loss".to_owned(), 0.0, loss)];
    for layer in payments.chunk_by(|a, b| a.layer == b.layer) {
        let paid = layer.iter().map(|payment| payment.amount).sum::<Decimal>().as_f64();
        bars.push((layer[0].layer.as_str().replace('_', " "), reached, reached + paid));
        reached += paid;
    }
    let rows = payments
        .iter()
        .take(MOST_ROWS as usize)
        .map(|p| [text(p.layer), text(&p.service), text(&p.payer), figure(p.amount)]);
    let panel = page
        .half(format!("{title}, in {}", fund.rules.currency))
        .chart(Chart::bars("The loss, by the layers that bear it", &bars), "");
    panel.table(["Layer", "Service", "Payer", "#Amount"], rows, "Its margin covers the loss.");

    let deposits = fund.deposits(&mut tx).await?;
    let rows = notice.iter().take(MOST_ROWS as usize).map(|own| {
        let member = &own.contribution.member;
        let service = &own.contribution.service;
        let required = own.contribution.required + own.contribution.mutual;
        let held = cents(deposits.get(&(member.clone(), service.clone())).copied().unwrap_or_default());
        let verdict = if held >= required {
            state(Tone::Good, "paid")
        } else if own.due > fund.day {
            state(Tone::Warn, "to come")
        } else {
            state(Tone::Bad, "short")
        };
        [text(member), text(service), verdict, text(own.currency), figure(required), figure(held)]
    });
    let title = format!("Contributions, notified on {} and due on {}", first.date, first.due);
    page.half(title).table(["Member", "Service", "State", "", "#Required", "#Deposited"], rows, "");
    page.show(visit).await
}

/// A member's recorded default, or what its default in its worst scenario would draw with only its margin as collateral.
async fn waterfall(
    visit: &Visit,
    fund: &Fund<'_>,
    tx: &mut Tx,
    day: chrono::NaiveDate,
    page: &mut Page,
) -> Result<(String, Vec<Payment>)> {
    let stressed = tx.stress_between(day, day).await?;
    let recorded = fund.recorded(tx).await?;
    let in_house = |amount, currency| fund.rates.convert(amount, currency, fund.rules.currency).map(cents);
    let asked = stressed.iter().filter(|row| visit.get("member").is_none_or(|member| row.member == member));
    let worst = asked.max_by_key(|row| in_house(row.exposure, row.currency).ok());
    let failed = recorded.last().map(|last| last.earlier.defaulter.as_str());
    let member = visit.get("member").or(failed).or(worst.map(|row| row.member.as_str())).unwrap_or_default();
    let members = stressed.iter().map(|row| &row.member).chain(recorded.iter().map(|own| &own.earlier.defaulter));
    page.filter = Some(Form::get("/fund").choice(
        "member",
        "The waterfall of",
        std::collections::BTreeSet::from_iter(members),
        member,
    ));
    if let Some(own) = recorded.iter().find(|own| own.earlier.defaulter == member) {
        return Ok((format!("The default of {member} on {}", own.earlier.date), own.earlier.payments.clone()));
    }
    let Some(worst) = worst else {
        return Ok(("No such member".to_owned(), Vec::new()));
    };
    let deposits = fund.deposits(tx).await?;
    let mut failure = Failure { date: fund.day, defaulter: member.to_owned(), ..Failure::default() };
    for row in stressed.iter().filter(|row| (&row.member, &row.scenario) == (&worst.member, &worst.scenario)) {
        let deposit = deposits.get(&(row.member.clone(), row.service.clone())).copied().unwrap_or_default();
        let close_out = in_house(-row.exposure, row.currency)?;
        let contribution = in_house(deposit, row.currency)?;
        failure.services.insert(row.service.clone(), CloseOut { close_out, margin: Decimal::ZERO, contribution });
    }
    Ok((format!("If {member} failed in the scenario {}", worst.scenario), fund.waterfall(tx, &failure).await?))
}
