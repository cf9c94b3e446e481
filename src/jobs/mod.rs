//! The work of the house. Each job is one transaction: it happens wholly or not at all.

mod action_conflicts;
pub mod alerts;
mod audit;
pub(crate) mod bank;
mod checks;
pub(crate) mod collateral;
pub(crate) mod corrections;
pub(crate) mod day_steps;
pub mod density;
pub mod equities;
mod exercises;
pub mod explain;
pub mod fund;
pub mod held_trades;
pub mod import;
mod lapses;
mod left_behind;
pub mod margin;
pub(crate) mod margin_backtest;
pub(crate) mod members;
pub mod needs;
mod nettings;
pub mod obx;
mod one_sided;
pub(crate) mod open_defaults;
pub(crate) mod past_day;
pub(crate) mod payments;
pub mod price;
pub mod proposals;
pub mod pull;
mod rates;
mod references;
pub(crate) mod replay;
mod repos;
pub mod risk;
mod rows;
pub mod run;
pub(crate) mod search;
pub mod sign_off;
mod spent;
pub(crate) mod status;
pub(crate) mod timetable;
pub(crate) mod trade_history;
mod trade_transfers;
mod transfer_cover;
mod transferred_trades;
pub mod transfers;
mod undermined;
mod unpaid;
pub mod users;
pub mod verify;

use std::sync::Arc;

use chrono::NaiveDate;
use indicatif::ProgressBar;
use settle::Catalogue;
use store::runs::Run;
use store::{Store, Tx};

use crate::clock::Clock;

/// Says that a job cannot do what it was asked, for a cause that the user can see to. The page and the API show
/// it to the user, whereas an error of no known type is logged as a fault.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Mistake(pub String);

/// What every job needs.
#[derive(Clone)]
pub struct Context {
    pub store: Store,
    pub catalogue: Arc<Catalogue>,
    pub clock: Clock,
    /// Who is recorded as having asked.
    pub author: String,
    pub progress: ProgressBar,
}

impl Context {
    pub fn today(&self) -> NaiveDate {
        self.catalogue.house.day_of(self.clock.now())
    }

    pub(crate) fn begin_stage(&self, what: &'static str, steps: usize) {
        self.progress.set_message(what);
        self.progress.set_position(0);
        self.progress.set_length(steps as u64);
    }

    /// The rules that a run had. They are mostly those in force, which need not be built again.
    async fn catalogue_of(&self, tx: &mut Tx, run: &Run) -> anyhow::Result<Arc<Catalogue>> {
        let text = tx.catalogue_text(&run.catalogue).await?;
        if text == self.catalogue.text() {
            return Ok(self.catalogue.clone());
        }
        Ok(Catalogue::recorded(&text)?.into())
    }
}

/// The rules that a run had, built from its record alone.
async fn catalogue_of(tx: &mut Tx, run: &Run) -> anyhow::Result<Arc<Catalogue>> {
    Ok(Catalogue::recorded(&tx.catalogue_text(&run.catalogue).await?)?.into())
}

/// `1 entry`, `4,180 entries`.
pub fn counted(count: impl Into<rust_decimal::Decimal>, one: &str, many: &str) -> String {
    let count = settle::money::grouped(count);
    format!("{count} {}", if count == "1" { one } else { many })
}
