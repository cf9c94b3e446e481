//! Members, their accounts, and an account's daily statement.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result};
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use chrono::Days;
use rust_decimal::Decimal;
use settle::Account;
use settle::account::{ALL_DAYS, AccountHistory, spelled};
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use store::report::{PositionRow, ReportRow, SettlementRow, TerminationRow};

use super::{MOST_ROWS, on};
use crate::report::{Format, Query, Writer};
use crate::web::sight::Sight;
use crate::web::view::{Form, Page, figure, text, url};
use crate::web::visit::Visit;

/// How far back the cash table looks: over a long weekend. Each further day costs a scan of all its entries.
const CASH_DAYS: Days = Days::new(4);

fn account_link(name: &str) -> crate::web::view::Cell {
    text(name).to(url("/account", &[("name", &name)]))
}

pub async fn members(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let accounts = tx.accounts().await?;
    let history = tx.account_history().await?;
    let is_seen = |account: &&Account| visit.member().is_none_or(|member| account.member == member);
    // A member whose accounts have all moved on is listed too, for the sake of its past.
    let mut members: BTreeMap<&String, Vec<&Account>> =
        history.iter().filter(is_seen).map(|account| (&account.member, Vec::new())).collect();
    for account in accounts.iter().filter(is_seen) {
        members.entry(&account.member).or_default().push(account);
    }
    let chosen = visit.get("member").map(|name| spelled("member", name, members.keys().copied())).transpose()?;
    let chosen = chosen.or_else(|| members.keys().next().map(|first| (*first).clone()));
    let mut page = Page::new("Members", "Members and accounts");
    page.filter = Some(Form::get("/account").field("text", "name", "Account", ""));
    let rows = members.iter().take(MOST_ROWS as usize).map(|(member, own)| {
        let markets = std::collections::BTreeSet::from_iter(own.iter().map(|account| account.segment.as_str()));
        [
            text(member).to(url("/members", &[("member", member)])),
            text(Vec::from_iter(markets).join(", ")),
            figure(own.len()),
        ]
    });
    page.half("Members").table(["Member", "Markets", "#Accounts"], rows, "No account has been imported yet.");
    if let Some((member, own)) = chosen.and_then(|member| members.remove_entry(&member)) {
        let rows = own.iter().take(MOST_ROWS as usize).map(|account| {
            let margin = text(&account.margin_account).to(url("/margin", &[("account", &account.margin_account)]));
            [account_link(&account.name), text(account.segment), text(account.currency), margin]
        });
        page.half(format!("The accounts of {member}")).table(
            ["Account", "Market", "Currency", "Margin account"],
            rows,
            "It has none now.",
        );
        changes(&mut page, &history, member);
        let own = Query { member: Some(member.clone()), ..Query::default() };
        terminations(&mut page, &visit.rows(&mut tx, own, MOST_ROWS).await?);
    }
    page.show(visit).await
}

/// Lists the member's notices of forced termination, newest first, if it has any.
fn terminations(page: &mut Page, notices: &[TerminationRow]) {
    if notices.is_empty() {
        return;
    }
    let rows = notices.iter().rev().map(|notice| {
        [
            text(notice.date),
            account_link(&notice.account),
            text(&notice.series),
            text(&notice.side),
            figure(notice.lots),
            figure(notice.price),
            figure(notice.market_price),
            text(&notice.reference),
        ]
    });
    let headings = ["Day", "Account", "Series", "Side", "#Lots", "#Price", "#Market price", "Reference"];
    page.panel("Positions terminated by force").table(headings, rows, "");
}

/// Lists the member's periods with each account that has a change, if there is any.
fn changes(page: &mut Page, history: &AccountHistory, member: &str) {
    let mut rows = Vec::new();
    for period in history.periods().filter(|period| period.account.member == member && period.days != ALL_DAYS) {
        let account = period.account;
        let (first, last) = period.days.into_inner();
        rows.push([
            account_link(&account.name),
            text(account.segment),
            text(account.currency),
            text(&account.margin_account),
            if first == EARLIEST_DAY { text("") } else { text(first) },
            if last == LATEST_DAY { text("") } else { text(last) },
        ]);
    }
    if !rows.is_empty() {
        let headings = ["Account", "Market", "Currency", "Margin account", "First day", "Last day"];
        page.panel("Accounts that change").table(headings, rows.into_iter().take(MOST_ROWS as usize), "");
    }
}

pub async fn account(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let history = tx.account_history().await?;
    let sight = Sight::of_accounts(&history, visit.member());
    let name = sight.spelled(visit.need("name")?)?;
    let mut day = visit.day(&mut tx).await?;
    let seen_days = sight.nearest(&name, day).context("an account that is seen has no days")?;
    // A former member's page opens on the last day that the account was its own.
    if visit.get("date").is_none() {
        day = day.min(*seen_days.end());
    }
    let accounts = history.on(day.clamp(*seen_days.start(), *seen_days.end()));
    let (id, account) = accounts.require(&name)?;
    let mut page = Page::new("Members", &name);
    page.about = format!("{} · {} · statement for {day}", account.member, account.segment);
    page.filter = Some(Form::get("/account").hidden("name", &name).field("date", "date", "Day", day));

    let paid = visit.date("paid")?;
    let entries = tx.entries_within(id, day, paid, seen_days).await?;
    let mut totals = BTreeMap::<_, Decimal>::new();
    for entry in &entries {
        *totals.entry(entry.amount.denomination.currency).or_default() += entry.amount.amount();
    }
    let rows = entries.iter().take(MOST_ROWS as usize).map(|entry| {
        let amount = figure(entry.amount.amount()).to(url("/explain/entry", &[("id", &entry.id)]));
        let corrects = entry.corrects.map(text).unwrap_or_default();
        [
            text(&entry.series),
            text(entry.kind),
            corrects,
            text(entry.value_date),
            text(entry.amount.denomination.currency),
            amount,
        ]
    });
    let total = |(currency, sum): (&settle::Currency, &Decimal)| {
        [text("In all"), text(""), text(""), text(""), text(currency), figure(*sum)]
    };
    let panel = page.panel(paid.map_or(format!("Posted on {day}"), |paid| format!("Paid on {paid}")));
    panel.table(
        ["Series", "Kind", "Corrects", "Paid on", "Currency", "#Amount"],
        rows.chain(totals.iter().map(total)),
        "Nothing.",
    );
    if entries.len() > MOST_ROWS as usize {
        panel
            .note(format!("These are the first {MOST_ROWS} of {} entries. The totals are of them all.", entries.len()));
    }
    if paid.is_none() {
        for format in ["xlsx", "csv"] {
            let href = url("/statement", &[("name", &name), ("date", &day), ("format", &format)]);
            panel.link(&format!("Download {format}"), href);
        }
    }

    let cash = tx.cash_within(id, day - CASH_DAYS, seen_days).await?;
    let rows = cash.into_iter().rev().take(MOST_ROWS as usize).map(|(value_date, sum)| {
        let amount =
            figure(sum.amount()).to(url("/account", &[("name", &name), ("date", &day), ("paid", &value_date)]));
        [text(value_date), text(sum.denomination.currency), amount]
    });
    page.half("Cash by value date").table(
        ["Paid on", "Currency", "#To the account"],
        rows,
        "Nothing in the last week.",
    );
    let own = Query { account: Some(name.clone()), ..Query::default() };
    let positions: Vec<PositionRow> = visit.rows(&mut tx, own, MOST_ROWS).await?;
    let rows = positions
        .iter()
        .map(|row| [text(&row.series).to(url("/prices", &[("series", &row.series)])), figure(row.lots)]);
    let title = tx.last_run().await?.map_or("Positions".to_owned(), |run| format!("Positions after {}", run.day));
    page.half(title).link("Margin", url("/margin", &[("account", &account.margin_account)])).table(
        ["Series", "#Lots"],
        rows,
        "None.",
    );
    page.show(visit).await
}

/// The day's entries, as `report settlements` gives them.
pub async fn statement(visit: &Visit) -> Result<Response> {
    let cx = &visit.cx;
    let mut tx = visit.cx.store.read().await?;
    let report = SettlementRow::REPORT;
    let day = visit.day(&mut tx).await?;
    let query =
        Query { account: Some(visit.need("name")?.to_owned()), within: visit.member().map(str::to_owned), ..on(day) };
    let (format, extension, kind) = match visit.get("format") {
        Some("xlsx") => (Format::Xlsx, "xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
        _ => (Format::Csv, "csv", "text/csv; charset=utf-8"),
    };
    let filter = query.filter(&mut tx, report, &cx.catalogue).await?;
    let mut bytes = Vec::new();
    let mut writer = Writer::new(format, report.columns, cx.catalogue.house.zone, &mut bytes)?;
    tx.report(report, &filter, &cx.catalogue.house, |cells| writer.row(&cells)).await?;
    writer.finish()?;
    Ok(attachment(&format!("{}-{day}.{extension}", visit.need("name")?), kind, bytes))
}

/// A download. The name may come from a user, so only what is safe in a header and a file name is kept.
pub fn attachment(name: &str, kind: &'static str, bytes: Vec<u8>) -> Response {
    let name = name.replace(|c: char| !c.is_ascii_alphanumeric() && !"-.".contains(c), "_");
    ([(CONTENT_TYPE, kind.to_owned()), (CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\""))], bytes)
        .into_response()
}
