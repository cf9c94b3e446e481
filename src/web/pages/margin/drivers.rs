//! The positions behind a call. Finding them loads the whole book, so it is done apart. They never change, so they
//! are kept.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rust_decimal::Decimal;
use settle::margin::calls::Call;
use settle::money::grouped;
use tokio::sync::Semaphore;

use super::required;
use crate::daemon::spawn_thread;
use crate::jobs::margin::drivers::{Drivers, Position, drivers};
use crate::web::view::{Cell, Page, figure, series, text};
use crate::web::visit::Visit;

pub const BY_PRODUCT: [&str; 7] =
    ["Product", "Currency", "#Scan risk", "#Spread charge", "#Less offsets", "#Less value", "#Margin required"];
const CALLS_KEPT: usize = 64;
/// How long a page waits before it says that it is working.
const WAIT: Duration = Duration::from_millis(100);

/// The calls whose positions were found last.
pub struct Known {
    /// Each call's number, with None if its search failed. That is told once, and then tried again.
    found: Mutex<VecDeque<(i64, Option<Arc<Drivers>>)>>,
    /// One search goes on at a time, so that pages cannot take the daemon's cores and memory.
    turn: Arc<Semaphore>,
}

enum Search {
    Working,
    Failed,
    Found(Arc<Drivers>),
}

impl Default for Known {
    fn default() -> Self {
        Self { found: Mutex::default(), turn: Arc::new(Semaphore::new(1)) }
    }
}

impl Known {
    fn lock(&self) -> MutexGuard<'_, VecDeque<(i64, Option<Arc<Drivers>>)>> {
        self.found.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn outcome(&self, call_id: i64) -> Option<Search> {
        let mut found = self.lock();
        let place = found.iter().position(|(id, _)| *id == call_id)?;
        if let Some(drivers) = &found[place].1 {
            return Some(Search::Found(drivers.clone()));
        }
        found.remove(place);
        Some(Search::Failed)
    }
}

async fn search(visit: &Visit, call: &Call) -> Search {
    let known = &visit.site.drivers;
    if let Some(outcome) = known.outcome(call.id) {
        return outcome;
    }
    let Ok(turn) = known.turn.clone().try_acquire_owned() else { return Search::Working };
    let site = visit.site.clone();
    let cx = visit.cx.clone();
    let own = call.clone();
    let work = spawn_thread(async move || {
        let outcome = drivers(&cx, &own).await;
        if let Err(error) = &outcome {
            tracing::warn!(call = own.id, error = format!("{error:#}"), "a call's positions could not be found");
        }
        let mut found = site.drivers.lock();
        found.push_front((own.id, outcome.ok().map(Arc::new)));
        found.truncate(CALLS_KEPT);
        drop(turn);
    });
    _ = tokio::time::timeout(WAIT, work).await;
    known.outcome(call.id).unwrap_or(Search::Working)
}

pub async fn show(visit: &Visit, page: &mut Page, call: &Call) {
    let issued = visit.cx.catalogue.house.local(call.issued_at).format("%Y-%m-%d %H:%M");
    let title = format!("What drove it, at {issued}");
    let found = match search(visit, call).await {
        Search::Found(found) => found,
        Search::Failed => {
            page.panel(title).note("The positions could not be found; the daemon's log says why.");
            return;
        }
        Search::Working => {
            page.panel(title).note("Finding the positions…");
            page.is_working = true;
            return;
        }
    };
    let rows = found.products.iter().map(|product| {
        let part = &product.part;
        [
            text(&product.code),
            text(part.scan_risk.denomination.currency),
            figure(part.scan_risk.amount()),
            figure(part.spread_charge.amount()),
            if product.offset_credit.is_zero() { Cell::default() } else { figure(product.offset_credit) },
            figure(part.value()),
            figure(required(part.requirement() + product.offset_credit)),
        ]
    });
    let panel = page.panel(title);
    if found.is_imported {
        panel.note("The call rests on an imported requirement. These are the house's own figures for its positions.");
    }
    panel.table(BY_PRODUCT, rows, "It held no position.");
    if found.products.is_empty() {
        return;
    }
    panel.note("Cash that was not yet paid counted too. The amount called leads to the whole working.");

    let rows = found.products.iter().flat_map(|product| &product.positions).map(row);
    let headings = ["Series", "#Lots", "#Last close", "#Price", "#Move", "Currency", "#Value", "#Margin by itself"];
    let panel = page.panel("Its positions then").table(headings, rows, "None was open.");
    panel.note(
        "A value is the gain since the last close, and what an option is worth. Below zero it adds to the margin.",
    );
}

fn row(position: &Position) -> [Cell; 8] {
    let price = |price: Option<Decimal>| price.map(|price| figure(price.normalize())).unwrap_or_default();
    let alone = position.alone.as_ref();
    [
        series(&position.series),
        figure(position.lots.normalize()),
        price(position.close),
        price(position.price),
        position.close.zip(position.price).map(|(close, price)| price_move(close, price)).unwrap_or_default(),
        text(position.series.product().denomination.currency),
        alone.map(|part| figure(part.value())).unwrap_or_default(),
        alone.map(|part| figure(required(part.requirement()))).unwrap_or_default(),
    ]
}

fn price_move(close: Decimal, price: Decimal) -> Cell {
    let moved = (price - close).normalize();
    let sign = if moved > Decimal::ZERO { "+" } else { "" };
    let shown = format!("{sign}{}", grouped(moved));
    match moved.saturating_mul(Decimal::ONE_HUNDRED).checked_div(close.abs()) {
        Some(percent) => text(format!("{shown} ({sign}{}%)", percent.round_dp(1).normalize())).sorted_as(moved),
        None => text(shown).sorted_as(moved),
    }
}
