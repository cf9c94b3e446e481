//! What the box in the header finds.

use anyhow::Result;
use axum::response::{IntoResponse, Redirect, Response};

use crate::jobs::search::{Hit, Target, search};
use crate::web::view::{Cell, Form, Page, text, url};
use crate::web::visit::Visit;

/// A kind has no more rows in the list. One who wants another types more of its name.
const MOST_OF_A_KIND: usize = 50;

const WHAT_IS_FOUND: &str = "Search for a trade id, an account, a member, a series, a product, an index, an ISIN or \
    a reference. The first few characters are enough.";

pub async fn show(visit: &Visit) -> Result<Response> {
    let asked = visit.get("q").unwrap_or_default().trim();
    let mut page = Page::new("", "Search");
    page.filter = Some(Form::get("/search").field("search", "q", "For", asked));
    if asked.is_empty() {
        page.panel("What can be found").note(WHAT_IS_FOUND);
        return page.show(visit).await;
    }
    let found = search(&visit.cx, &mut visit.cx.store.read().await?, asked, visit.member()).await?;
    if let Some(hit) = found.only_exact() {
        return Ok(Redirect::to(&address(&hit.target)).into_response());
    }
    if found.hits.is_empty() {
        let panel = page.panel(format!("Nothing is found for {asked}"));
        if let Some(name) = &found.nearest {
            panel.facts([("Did you mean", text(name).to(url("/search", &[("q", name)])))]);
        }
        panel.note(WHAT_IS_FOUND);
    }
    let mut kinds = Vec::from_iter(found.hits.chunk_by(|a, b| heading(&a.target) == heading(&b.target)));
    kinds.sort_by_key(|hits| !hits.iter().any(|hit| hit.is_exact));
    for hits in kinds {
        list(visit, &mut page, hits);
    }
    page.show(visit).await
}

/// Lists hits of one kind, the exact ones first.
fn list(visit: &Visit, page: &mut Page, hits: &[Hit]) {
    let mut hits = Vec::from_iter(hits);
    let series_of = |hit: &Hit| match &hit.target {
        Target::Series(name) => settle::Series::parse(name, &visit.cx.catalogue).ok(),
        _ => None,
    };
    hits.sort_by_cached_key(|hit| (!hit.is_exact, series_of(hit)));
    let Some(first) = hits.first() else { return };
    let panel = page.half(heading(&first.target));
    let rows = hits.iter().take(MOST_OF_A_KIND).map(|hit| [link(visit, hit), text(&hit.about)]);
    panel.table(["Name", "*About"], rows, "");
    if hits.len() > MOST_OF_A_KIND {
        panel.note(format!("These are the first {MOST_OF_A_KIND}. Type more to find another."));
    }
}

fn link(visit: &Visit, hit: &Hit) -> Cell {
    let name = if matches!(hit.target, Target::Series(_)) { visit.series(&hit.name) } else { text(&hit.name) };
    name.to(address(&hit.target))
}

fn heading(target: &Target) -> &'static str {
    match target {
        Target::Member(_) => "Members",
        Target::Account(_) => "Accounts",
        Target::MarginAccount(_) => "Margin accounts",
        Target::Product(_) => "Products",
        Target::Series(_) => "Series",
        Target::Index(_) => "Indices",
        Target::Bond(_) => "Bonds",
        Target::Trade(_) => "Trades",
        Target::Instruction(_) => "Instructions",
        Target::Call(_) => "Margin calls",
        Target::BankEntry(_) => "The bank's entries",
        Target::Movement { .. } => "Movements of collateral",
    }
}

fn address(target: &Target) -> String {
    match target {
        Target::Member(name) => url("/members", &[("member", name)]),
        Target::Account(name) => url("/account", &[("name", name)]),
        Target::MarginAccount(name) => url("/margin", &[("account", name)]),
        Target::Product(code) => url("/prices", &[("product", code)]),
        Target::Series(name) => url("/prices", &[("series", name)]),
        Target::Index(code) | Target::Bond(code) => url("/fixings", &[("index", code)]),
        Target::Trade(id) => url("/trade", &[("id", id)]),
        Target::Instruction(id) => url("/explain/instruction", &[("id", id)]),
        Target::Call(id) => url("/call", &[("id", id)]),
        Target::BankEntry(id) => url("/payments/entry", &[("id", id)]),
        Target::Movement { margin_account, day, .. } => url("/margin", &[("account", margin_account), ("date", day)]),
    }
}
