//! Members, their accounts, and an account's entries.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::Account;
use settle::account::{ALL_DAYS, AccountHistory, spelled};
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use settle::margin::limits::State;
use store::Tx;
use store::margins::Figures;
use store::report::{ReportRow, SettlementRow, TerminationRow};
use store::statements::StatementLine;

use super::on;
use crate::jobs::members::{Standing, standings};
use crate::report::{Format, Query, Writer};
use crate::web::sight::{SharedLimits, Sight};
use crate::web::view::{Cell, Form, Page, Tone, day, figure, state, text, url, words};
use crate::web::visit::Visit;

pub const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
/// The list of members names this many of each one's accounts.
const ACCOUNTS_NAMED: usize = 3;
/// A member's notices of forced termination are shown up to this many.
const MOST_NOTICES: u32 = 5000;

/// How a margin account stands, from the best to the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum MarginState {
    Within,
    /// The visitor may not know, as the limit is another member's too.
    SharedLimit,
    Warning,
    Incomplete,
    Untested,
    Breach,
}

impl MarginState {
    fn of(figures: &Figures, is_shared: bool) -> Self {
        match figures.state {
            State::Breach if !is_shared => Self::Breach,
            State::Untested if !is_shared => Self::Untested,
            _ if !figures.is_complete => Self::Incomplete,
            _ if is_shared => Self::SharedLimit,
            State::Warning => Self::Warning,
            _ => Self::Within,
        }
    }

    fn cell(self) -> Cell {
        match self {
            Self::Within => state(Tone::Good, "Within its limit"),
            Self::SharedLimit => state(Tone::Idle, "Shared limit"),
            Self::Warning => state(Tone::Warn, "Warning"),
            Self::Incomplete => state(Tone::Bad, "Incomplete"),
            Self::Untested => state(Tone::Bad, "Untested"),
            Self::Breach => state(Tone::Bad, "Breach"),
        }
    }
}

fn account_link(name: &str) -> Cell {
    text(name).to(url("/account", &[("name", &name)]))
}

pub async fn members(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let history = tx.account_history().await?;
    let settled = tx.last_run().await?.map(|run| run.day);
    let mut members = standings(&visit.cx, &mut tx, &history, settled).await?;
    if let Some(own) = visit.member() {
        members.retain(|member, _| member == own);
        let sight = Sight::of_margin_accounts(&history, Some(own));
        for standing in members.values_mut() {
            standing.margins.retain(|name, (at, _)| sight.sees(name, at.day));
        }
    }
    let mut chosen = visit.get("member").map(|name| spelled("member", name, members.keys())).transpose()?;
    if members.len() == 1 {
        chosen = members.keys().next().cloned();
    }
    if let Some(chosen) = &chosen {
        members.retain(|member, _| member == chosen);
    }

    let mut page = Page::new("Members", chosen.as_deref().unwrap_or("Members"));
    page.filter = Some(Form::get("/account").field("text", "name", "Statement of account", ""));
    let shared = SharedLimits::of(&history, &visit.cx.catalogue.limits, visit.member());
    overview(&mut page, &members, &shared, settled);
    if let Some((member, standing)) = chosen.and_then(|member| members.remove_entry(&member)) {
        accounts(&mut page, &member, &standing, &shared);
        changes(&mut page, &history, &member);
        terminations(visit, &mut tx, &mut page, &member, None).await?;
    }
    page.show(visit).await
}

fn overview(page: &mut Page, members: &BTreeMap<String, Standing>, shared: &SharedLimits, settled: Option<NaiveDate>) {
    let currencies = BTreeSet::from_iter(members.values().flat_map(|standing| standing.cash.keys()));
    let mut headings = Vec::from(["Member", "Standing", "Accounts", "Margin now"].map(str::to_owned));
    headings.extend(currencies.iter().map(|currency| format!("#Cash in {currency}")));
    headings.extend(["#"; 3].map(str::to_owned));

    let rows = members.iter().map(|(member, standing)| {
        let statement = url("/member", &[("name", member)]);
        let mut row = vec![
            text(member).to(url("/members", &[("member", member)])),
            match standing.in_default_since {
                Some(since) => state(Tone::Bad, "In default").with_note(format!("since {since}")),
                None => text("Active"),
            },
            figure(standing.accounts.len()).with_note(first_names(&standing.accounts)),
            worst_margin(standing, shared),
        ];
        for &currency in &currencies {
            row.push(standing.cash.get(currency).map(|net| figure(*net).to(statement.clone())).unwrap_or_default());
        }
        row.push(text("Statement").to(statement));
        row.push(text("Payments").to(url("/payments", &[("member", member)])));
        row.push(text("Trades").to(url("/trades", &[("member", member)])));
        row
    });
    let panel = page.panel("Overview");
    if let Some(settled) = settled {
        panel.note(format!(
            "Cash is the net posted on {settled}. The house pays a positive amount, and the member a negative one."
        ));
    }
    panel.grid(headings, rows, "No account has been imported yet.");
}

fn first_names(accounts: &[Account]) -> String {
    let mut names = Vec::from_iter(accounts.iter().take(ACCOUNTS_NAMED).map(|account| account.name.as_str()));
    if accounts.len() > ACCOUNTS_NAMED {
        names.push("…");
    }
    names.join(", ")
}

/// The state of the member's worst margin account, leading to that account.
fn worst_margin(standing: &Standing, shared: &SharedLimits) -> Cell {
    let states = standing.margins.iter().map(|(name, (_, figures))| (MarginState::of(figures, shared.has(name)), name));
    match states.max() {
        None => state(Tone::Idle, "No figures"),
        Some((MarginState::Within, _)) => MarginState::Within.cell(),
        Some((worst, name)) => worst.cell().to(url("/margin", &[("account", name)])).with_note(name),
    }
}

fn accounts(page: &mut Page, member: &str, standing: &Standing, shared: &SharedLimits) {
    let rows = standing.accounts.iter().map(|account| {
        let name = &account.margin_account;
        let margin = standing.margins.get(name).map(|(_, figures)| MarginState::of(figures, shared.has(name)).cell());
        [
            account_link(&account.name),
            words(account.segment),
            text(account.currency),
            text(name).to(url("/margin", &[("account", name)])),
            margin.unwrap_or_default(),
            text("Trades").to(url("/trades", &[("account", &account.name)])),
        ]
    });
    let headings = ["Account", "Market", "Currency", "Margin account", "Margin now", "#"];
    page.panel(format!("The accounts of {member}")).table(headings, rows, "It has none now.");
}

/// Lists the member's notices of forced termination up to a day, newest first, if it has any.
pub async fn terminations(
    visit: &Visit,
    tx: &mut Tx,
    page: &mut Page,
    member: &str,
    last: Option<NaiveDate>,
) -> Result<()> {
    let query = Query { member: Some(member.to_owned()), to: last, ..Query::default() };
    let notices: Vec<TerminationRow> = visit.rows(tx, query, MOST_NOTICES).await?;
    if notices.is_empty() {
        return Ok(());
    }
    let rows = notices.iter().rev().map(|notice| {
        [
            day(notice.date),
            account_link(&notice.account),
            visit.series(&notice.series),
            words(&notice.side),
            figure(notice.lots),
            figure(notice.price),
            figure(notice.market_price),
            text(&notice.reference),
        ]
    });
    let headings = ["Day", "Account", "Series", "Side", "#Lots", "#Price", "#Market price", "Reference"];
    page.panel("Positions terminated by force").table(headings, rows, "");
    Ok(())
}

/// Lists the member's periods with each account that has a change, if there is any.
fn changes(page: &mut Page, history: &AccountHistory, member: &str) {
    let mut rows = Vec::new();
    for period in history.periods().filter(|period| period.account.member == member && period.days != ALL_DAYS) {
        let account = period.account;
        let (first, last) = period.days.into_inner();
        rows.push([
            account_link(&account.name),
            words(account.segment),
            text(account.currency),
            text(&account.margin_account),
            if first == EARLIEST_DAY { Cell::default() } else { day(first) },
            if last == LATEST_DAY { Cell::default() } else { day(last) },
        ]);
    }
    if !rows.is_empty() {
        let headings = ["Account", "Market", "Currency", "Margin account", "First day", "Last day"];
        page.panel("Accounts that change").table(headings, rows, "");
    }
}

/// An account's entries with one value date, whichever days they were posted on.
pub fn paid_on(visit: &Visit, account: &str, paid: NaiveDate, entries: &[StatementLine]) -> Page {
    let mut totals = BTreeMap::<_, Decimal>::new();
    for entry in entries {
        *totals.entry(entry.amount.denomination.currency).or_default() += entry.amount.amount();
    }
    let rows = entries.iter().map(|entry| {
        [
            visit.series(&entry.series),
            words(entry.kind),
            entry.corrects.map(day).unwrap_or_default(),
            text(entry.amount.denomination.currency),
            figure(entry.amount.amount()).to(url("/explain/entry", &[("id", &entry.id)])),
        ]
    });
    let totals =
        totals.into_iter().map(|(currency, sum)| [text("In all"), text(""), text(""), text(currency), figure(sum)]);
    let mut page = Page::new("Members", account);
    page.panel(format!("Paid on {paid}"))
        .link("Statement", url("/account", &[("name", &account)]))
        .table(["Series", "Kind", "Corrects", "Currency", "#To the account"], rows, "Nothing.")
        .totals(totals);
    page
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
        Some("xlsx") => (Format::Xlsx, "xlsx", XLSX),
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
