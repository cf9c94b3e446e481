//! One trade: its sides, how each came to be as it is, and what became of its deliveries.

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use settle::fail::Particulars;
use store::Tx;
use store::report::DeliveryRow;
use store::search::TradeKind;

use super::explain::cite;
use super::trades::account_link;
use crate::jobs::trade_history::{Change, Side, name_of, sides};
use crate::report::Query;
use crate::web::view::{Cell, Page, Tone, day, figure, state, text, url, words};
use crate::web::visit::{Visit, refuse};

/// A member is told no more of another's trade than of one that does not exist.
pub async fn show(visit: &Visit) -> Result<Response> {
    let id = visit.need("id")?.trim().to_owned();
    let mut tx = visit.cx.store.read().await?;
    let sides = sides(&mut tx, &visit.cx.catalogue, &id, visit.member()).await?;
    let Some(first) = sides.first() else {
        return Err(refuse(StatusCode::NOT_FOUND, format!("there is no trade {id}")));
    };
    let mut page = Page::new("Trades", format!("{} {id}", name_of(first.kind)));
    page.about = format!("of {}", first.terms.day);
    let (transfers, traded): (Vec<_>, Vec<_>) = sides.iter().partition(|side| side.kind == TradeKind::Transfer);
    for side in &traded {
        show_side(visit, &mut page, side);
    }
    list_transfers(visit, &mut page, &transfers);
    list_versions(visit, &mut tx, &mut page, &sides).await?;
    if visit.member().is_none() {
        list_failures(visit, &mut tx, &mut page, &id).await?;
    }
    list_deliveries(visit, &mut tx, &mut page, &id).await?;
    page.show(visit).await
}

fn standing(side: &Side) -> Cell {
    side.end().map_or_else(|| state(Tone::Good, "Stands"), change)
}

fn change(change: &Change) -> Cell {
    match change {
        Change::New => text("New"),
        Change::Amended(_) => text("Amended"),
        Change::Cancelled => state(Tone::Idle, "Cancelled"),
        Change::TakenOff => state(Tone::Idle, "No longer yours"),
    }
}

fn show_side(visit: &Visit, page: &mut Page, side: &Side) {
    let terms = &side.terms;
    let mut facts = vec![
        ("State", standing(side)),
        ("Account", text(&terms.account).to(url("/account", &[("name", &terms.account)]))),
        ("Member", text(&terms.member).to(url("/members", &[("member", &terms.member)]))),
        ("Day", day(terms.day).to(url("/trades", &[("account", &terms.account), ("date", &terms.day)]))),
        match side.kind {
            TradeKind::Repo => ("Bond", text(&terms.subject).to(url("/fixings", &[("index", &terms.subject)]))),
            TradeKind::ShareDelivery => ("Stock", text(&terms.subject)),
            TradeKind::Trade | TradeKind::Transfer => {
                let prices = url("/prices", &[("series", &terms.subject), ("date", &terms.day)]);
                ("Series", visit.series(&terms.subject).to(prices))
            }
        },
    ];
    let given = terms.particulars.iter().filter(|(_, value)| !value.is_empty());
    facts.extend(given.map(|(name, value)| (*name, text(value))));
    let entries = url("/account", &[("name", &terms.account), ("date", &terms.day)]);
    page.half(side.role).link("The day's entries", entries).facts(facts);
}

fn list_transfers(visit: &Visit, page: &mut Page, transfers: &[&Side]) {
    let Some(first) = transfers.first() else { return };
    let mut headings = Vec::from(["State", "Day", "Account", "Role", "Series"].map(str::to_owned));
    headings.extend(first.terms.particulars.iter().map(|(name, _)| (*name).to_owned()));
    let rows = transfers.iter().map(|side| {
        let terms = &side.terms;
        let account = account_link(&terms.account, terms.day);
        let mut row = vec![standing(side), day(terms.day), account, text(side.role), visit.series(&terms.subject)];
        row.extend(terms.particulars.iter().map(|(_, value)| text(value)));
        row
    });
    page.panel("Transfers").grid(headings, rows, "");
}

/// Who sent a file, and its name and lines, are for staff. A file may hold other members' rows.
async fn list_versions(visit: &Visit, tx: &mut Tx, page: &mut Page, sides: &[Side]) -> Result<()> {
    let is_staff = visit.member().is_none();
    let mut versions = Vec::new();
    for side in sides {
        versions.extend(side.versions.iter().map(|version| (side, version)));
    }
    versions.sort_by_key(|(_, version)| (version.origin.source, version.origin.line));

    let mut rows = Vec::new();
    for (side, version) in versions {
        let source = tx.source(version.origin.source).await?;
        let mut role = text(side.role);
        if side.kind == TradeKind::Transfer {
            role = role.with_note(&side.terms.subject);
        }
        let differences = match &version.change {
            Change::Amended(differences) if differences.is_empty() => "It stands again, as it was".to_owned(),
            Change::Amended(differences) => differences.join("; "),
            Change::New | Change::Cancelled | Change::TakenOff => String::new(),
        };
        let came = source.as_ref().map(|source| visit.time(source.received_at)).unwrap_or_default();
        let mut row = vec![came, role, change(&version.change), text(differences)];
        if is_staff {
            row.push(
                source.map(|source| text(format!("{}, by {}", source.author, source.channel))).unwrap_or_default(),
            );
            row.push(cite(visit, tx, Some(version.origin)).await?);
        }
        rows.push(row);
    }
    let mut headings = vec!["Came", "Side", "Version", "*What changed"];
    if is_staff {
        headings.extend(["From", "Source"]);
    }
    page.panel("Versions").grid(headings.into_iter().map(str::to_owned), rows.into_iter(), "");
    Ok(())
}

/// What has been reported of a failed delivery, whether or not a run has come to it yet.
async fn list_failures(visit: &Visit, tx: &mut Tx, page: &mut Page, id: &String) -> Result<()> {
    let as_of = tx.last_source().await?;
    let mut rows = Vec::new();
    for ((_, leg, date, event), (particulars, origin)) in tx.current_with::<Particulars>("trade_id", id, as_of).await? {
        rows.push([
            day(date),
            words(leg),
            words(event),
            particulars.quantity.map(figure).unwrap_or_default(),
            particulars.amount.map(figure).unwrap_or_default(),
            particulars.new_date.map(day).unwrap_or_default(),
            cite(visit, tx, Some(origin)).await?,
        ]);
    }
    if !rows.is_empty() {
        let headings = ["Day", "Leg", "Event", "#Quantity", "#Amount", "Postponed to", "Source"];
        page.panel("Failures, as reported").table(headings, rows, "");
    }
    Ok(())
}

/// What the runs have instructed, and each step that they took on a failure.
async fn list_deliveries(visit: &Visit, tx: &mut Tx, page: &mut Page, id: &str) -> Result<()> {
    let mut filter = visit.filter::<DeliveryRow>(tx, Query::default()).await?;
    filter.among.push(("trade_id", vec![id.to_owned()]));
    let steps: Vec<DeliveryRow> = tx.rows_as(&filter, &visit.cx.catalogue.house).await?;
    if steps.is_empty() {
        return Ok(());
    }
    let rows = steps.iter().map(|step| {
        [
            day(step.business_date),
            account_link(&step.account, step.business_date),
            step.leg.as_ref().map(words).unwrap_or_default(),
            words(&step.step),
            day(step.date),
            figure(step.quantity),
            text(&step.currency),
            figure(step.amount),
        ]
    });
    let headings = ["Posted on", "Account", "Leg", "Step", "Due", "#Quantity", "Currency", "#Cash to the account"];
    page.panel("Deliveries").table(headings, rows, "");
    Ok(())
}
