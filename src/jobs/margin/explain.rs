//! Explains a margin account's figures by evaluating them again on what was known then.

use anyhow::{Context as _, Result};
use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use settle::SourceId;
use settle::account::spelled;
use settle::margin::{Credit, MarginAccountId, Part, Uncollected};
use settle::money::grouped;
use settle::working::Line;
use store::Tx;
use store::tips::Tips;

use super::Watch;
use super::{collateral, load};
use crate::jobs::explain::{Explanation, Section};
use crate::jobs::{Context, Mistake};

/// Figures that are stored for that very time are explained on the inputs that they had.
pub async fn explain(cx: &Context, name: &str, time: DateTime<Utc>) -> Result<Explanation> {
    explain_to(cx, name, time, None).await
}

/// As [`explain`], without what `member` may not know of the others in its participant.
pub(crate) async fn explain_to(
    cx: &Context,
    name: &str,
    time: DateTime<Utc>,
    member: Option<&str>,
) -> Result<Explanation> {
    let mut tx = cx.store.read().await?;
    let day = cx.catalogue.house.day_of(time);
    let accounts = tx.account_history().await?;
    let name = spelled("margin account", name, accounts.iter().map(|account| &account.margin_account))?;
    let stored = tx.margins_of(&name, day, day).await?.into_iter().rfind(|(at, _)| at.time == time);
    let now = tx.tips().await?;
    let tips = stored.as_ref().map_or(now, |(at, _)| Tips { source: at.as_of, run: at.run, ..now });
    let is_end_of_day = stored.as_ref().is_some_and(|(at, _)| at.occasion == store::margins::Occasion::EndOfDay);
    let collecting = match &stored {
        Some((at, _)) => tx.collecting_at(&name, time, at.occasion).await?,
        None => load::collecting(&mut tx, &cx.catalogue, time).await?,
    };
    let watch = Watch::load_with(cx, &mut tx, time, tips, is_end_of_day, collecting).await?;

    let house = &watch.house;
    let id = house.roster().find(&name).with_context(|| Mistake(format!("no account is in {name} on {day}")))?;
    let account = &house.roster()[id];
    let portfolio = house.portfolio(id);
    let margin = house.margin(id);
    let currency = account.denomination.currency;
    let mut sections = Vec::new();
    if portfolio.imported.is_none() {
        sections.extend(portfolio.parts.iter().map(|(code, part)| product(&watch, id, code, part)));
        sections.extend(house.credits(id).iter().map(|credit| offset(&watch, id, credit)));
    }
    sections.push(requirement(&watch, id));
    let mut lines = Vec::new();
    house.terms().collateral(&portfolio.balances, margin.requirement, account.denomination, Some(&mut lines));
    sections.push(Section { title: format!("Collateral: {currency} {}", grouped(margin.collateral)), lines });
    let lines = movements(cx, &mut tx, &name, time, tips.source).await?;
    if !lines.is_empty() {
        sections.push(Section { title: "Deposits and withdrawals".to_owned(), lines });
    }
    if member.is_some_and(|member| cx.catalogue.limits.shared_with_others(&accounts, member).contains(&name)) {
        let lines = vec![Line::plain("It is shared with another member, so its use is not shown.")];
        sections.push(Section { title: "The limit".to_owned(), lines });
    } else {
        sections.push(limit(&watch, id));
    }
    let doubts = house.doubts(id);
    if !doubts.is_empty() {
        let lines = doubts.into_iter().map(|doubt| Line::plain(doubt.cause)).collect();
        let title = "IN DOUBT: no call is cancelled, and a withdrawal needs consent".to_owned();
        sections.insert(0, Section { title, lines });
    }
    if !margin.gaps.is_empty() {
        let lines = margin.gaps.iter().map(|gap| Line::plain(format!("{}: {}", gap.subject, gap.cause))).collect();
        sections.insert(0, Section { title: "INCOMPLETE: these could not be valued".to_owned(), lines });
    }
    let differs =
        stored.map(|(_, f)| [f.requirement, f.collateral]).filter(|f| *f != [margin.requirement, margin.collateral]);
    if let Some([requirement, collateral]) = differs.map(|figures| figures.map(grouped)) {
        let lines = vec![Line::plain("A settled day, an account or the catalogue has been changed since.")];
        sections.insert(
            0,
            Section { title: format!("Stored then: requirement {requirement}, collateral {collateral}"), lines },
        );
    }
    let [requirement, collateral, deficit] = [margin.requirement, margin.collateral, margin.deficit].map(grouped);
    let headline = format!(
        "{} at {}: requirement {currency} {requirement}, collateral {collateral}, deficit {deficit}",
        account.name,
        cx.catalogue.house.local(time).format("%Y-%m-%d %H:%M:%S")
    );
    Explanation::new(&mut tx, headline, sections, differs.is_none()).await
}

fn product(watch: &Watch, id: MarginAccountId, code: &str, part: &Part) -> Section {
    let house = &watch.house;
    let marker = watch.marker();
    let mut lines = Vec::new();
    let mut offset = Decimal::ZERO;
    for (series, exposed) in house.positions().by_product.get(code).into_iter().flatten() {
        let own = exposed.exposures.iter().filter(|exposure| house.roster().id_of(exposure.account) == Some(id));
        let Some(lots) = own.map(|exposure| exposure.lots).reduce(Decimal::saturating_add) else { continue };
        if lines.is_empty()
            && let Ok((risk, origin)) = marker.risk(series)
        {
            let text = format!(
                "Risk interval {}%, volatility shift {}%, offset {}%{}",
                risk.risk_interval,
                risk.volatility_shift,
                risk.offset,
                if origin.is_some() { "" } else { ", from the catalogue" }
            );
            offset = risk.offset;
            lines.push(Line { text, origin });
        }
        if let Some(mark) = house.mark_of(&marker, series, id) {
            let lots = grouped(lots.normalize());
            lines.push(Line::plain(format!(
                "{series}: {lots} lots of size {}, with an interval of {}",
                mark.size, mark.interval
            )));
            lines.extend(mark.working.into_iter().map(Line::indented));
        }
    }
    let worst = part.worst.map_or("no scenario loses".to_owned(), |worst| format!("the worst scenario is {worst}"));
    let long = grouped(part.long.amount());
    let short = grouped(part.short.amount());
    let mut figures = vec![
        format!("Scan risk {}: {worst}", part.scan_risk),
        format!(
            "Spread charge {} = 2 × (1 − {offset}%) × the smaller of {long} long and {short} short",
            part.spread_charge
        ),
        format!("Not yet settled {}", part.unsettled),
    ];
    if !part.gaps.is_empty() {
        figures.insert(1, "Each estimated position adds its own worst loss to the scan risk".to_owned());
    }
    if part.option_value.minor != 0 {
        figures.push(format!("Option value {}", part.option_value));
    }
    let currency = part.scan_risk.denomination.currency;
    let credit = house.credits(id).of(code);
    if !credit.is_zero() {
        figures.push(format!("Offset credit {currency} {}", grouped(credit)));
    }
    lines.extend(figures.into_iter().map(Line::plain));
    Section { title: format!("{code}: {currency} {}", grouped(part.requirement() + credit)), lines }
}

fn offset(watch: &Watch, id: MarginAccountId, credit: &Credit) -> Section {
    let house = &watch.house;
    let [first, second] = &credit.legs;
    let mut lines = Vec::new();
    for leg in &credit.legs {
        let text = format!("{} loses on a {}, and has {} of scan risk left", leg.product, leg.loses_on, leg.remaining);
        lines.push(Line::plain(text));
    }
    let currencies = [first, second].map(|leg| leg.remaining.denomination.currency);
    if currencies[0] != currencies[1] {
        let held_in = house.roster()[id].denomination.currency;
        lines.push(Line::plain(format!("They are compared in {held_in}")));
        for currency in currencies {
            lines.extend(house.terms().rates.working(currency, held_in).into_iter().map(Line::indented));
        }
    }
    lines.push(Line::plain("The smaller risk is used up in both"));
    for leg in &credit.legs {
        let text = format!("{} is credited {} = {}% × {}", leg.product, leg.amount, credit.percent, leg.used);
        lines.push(Line::plain(text));
    }
    Section { title: format!("Offset of {} against {}", first.product, second.product), lines }
}

fn requirement(watch: &Watch, id: MarginAccountId) -> Section {
    let house = &watch.house;
    let mut lines = Vec::new();
    let portfolio = house.portfolio(id);
    let currency = house.roster()[id].denomination.currency;
    if let Some(earlier) = house.carried_requirement(id) {
        let amount = format!("{} {}", earlier.currency, grouped(earlier.requirement));
        let text = format!("{amount} was imported for {}, and holds as the model has no position", earlier.day);
        lines.push(Line::citing(text, earlier.origin));
        lines.extend(house.terms().rates.working(earlier.currency, currency).into_iter().map(Line::indented));
        for (own, cash) in &portfolio.cash {
            lines.push(Line::plain(format!(
                "Cash not yet paid takes its place if it asks for more: {own} {}",
                grouped(*cash)
            )));
        }
    } else if let Some((_, origin)) = portfolio.imported {
        lines.push(Line::citing("Imported, in place of the model's", origin));
    } else {
        let formula = "− (scan risk + spread charge − offsets) + not yet settled + option value + cash not yet paid";
        lines.push(Line::plain(formula));
        for (own, [sum, _]) in portfolio.by_currency_after(house.credits(id)) {
            let cash = portfolio.cash.get(&own).map(|cash| format!(", with {} of cash not yet paid", grouped(*cash)));
            lines.push(Line::plain(format!("{own} {}{}", grouped(sum), cash.unwrap_or_default())));
            lines.extend(house.terms().rates.working(own, currency).into_iter().map(Line::indented));
        }
        for (code, own, amount) in house.withheld(id) {
            let amount = grouped(amount);
            lines.push(Line::plain(format!("The cash is after {own} {amount} that the estimates of {code} withhold")));
        }
    }
    if portfolio.imported.is_none() {
        for (own, debt) in house.fallen_due(id) {
            let debt = grouped(*debt);
            lines.push(Line::plain(format!(
                "The cash includes {own} {debt} that has fallen due, and that no instruction collects yet"
            )));
        }
    }
    for Uncollected { reference, value_date, share, whole, is_overdue, .. } in house.uncollected(id) {
        let is_on_top = *is_overdue && house.margin(id).is_imported;
        if portfolio.imported.is_some() && !is_on_top {
            continue;
        }
        let counted = if is_on_top { "On top of that comes" } else { "The cash includes" };
        let state = if *is_overdue { "is overdue since" } else { "is due today," };
        lines.push(Line::plain(format!(
            "{counted} {share}: its share of instruction {reference} of {whole}, which {state} {value_date}"
        )));
    }
    Section { title: format!("Requirement: {currency} {}", grouped(house.margin(id).requirement)), lines }
}

/// How each holding that has moved since its last balance adds up.
async fn movements(cx: &Context, tx: &mut Tx, name: &str, time: DateTime<Utc>, as_of: SourceId) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for ((_, asset), holding) in collateral::holdings(tx, Some(name), time, as_of).await? {
        let steps = holding.steps(time);
        if steps.iter().all(|step| step.reference.is_none()) {
            continue;
        }
        for step in steps {
            let when = cx.catalogue.house.local(step.time).format("%Y-%m-%d %H:%M");
            let what = step.reference.unwrap_or("the balance");
            lines.push(Line::citing(format!("{asset} {} at {when}: {what}", grouped(step.quantity)), step.origin));
        }
    }
    Ok(lines)
}

fn limit(watch: &Watch, id: MarginAccountId) -> Section {
    let house = &watch.house;
    let account = &watch.house.roster()[id];
    let participant = house.participant_of(id);
    let tested = house.limit_test(id);
    let limit = participant.limit;
    let currency = participant.limit.currency;
    let [absolute, ceiling] = [limit.absolute, limit.ceiling].map(grouped);
    let mut lines = vec![Line::plain(format!(
        "A breach exceeds both {currency} {absolute} and {}% of the requirement, or {currency} {ceiling} alone",
        limit.relative
    ))];
    if participant.margin_accounts().len() > 1 {
        let names: Vec<_> = participant.margin_accounts().iter().map(|id| house.roster()[*id].name.as_str()).collect();
        lines.push(Line::plain(format!("The deficits of {} are added", names.join(", "))));
    }
    match tested.deficit {
        Ok(deficit) => {
            let amount = grouped(deficit.amount.round_dp(2));
            let share = deficit.share.round_dp(2);
            lines.push(Line::plain(format!("The deficit is {currency} {amount}, and {share}% of the requirement")));
            lines.extend(
                house.terms().rates.working(account.denomination.currency, currency).into_iter().map(Line::indented),
            );
        }
        Err(none) => lines.push(Line::plain(format!("It cannot be tested, as {none}"))),
    }
    Section { title: format!("The limit of {}: {}", participant.name, tested.state), lines }
}
