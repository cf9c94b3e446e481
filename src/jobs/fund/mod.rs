//! The default fund of the stored house. The rules are in [`settle::fund`]; this gathers what they are given.

mod claims;
mod close;
mod cover;
pub(crate) mod declaration;
mod deposits;
mod entries;
mod estates;
mod loss;
mod pool;
mod port;
mod record;
mod requirements;
mod resources;
mod stress;
mod termination;
mod unpaid;

use std::collections::BTreeSet;

use anyhow::{Context as _, Result};
use chrono::NaiveDate;
use settle::fund::{Funds, Rules};
use settle::fx::Rates;
use settle::{Calendar, Currency};
use store::Tx;

pub use cover::Cover;
pub use deposits::Deposited;
pub use entries::post_ported_cash;
pub use estates::{Closed, Remainder};
pub use loss::{Claim, Loss};
pub use port::Ported;
pub use record::Recorded;
pub use resources::{Reshared, Sharing};
pub use stress::Results;
pub use termination::{Termination, post_closings};

use super::Context;
use super::rates::read_rates;

/// The house's fund on one day, under one rule set.
pub struct Fund<'a> {
    pub cx: &'a Context,
    pub funds: &'a Funds,
    pub rules: &'a Rules,
    pub calendar: &'a Calendar,
    pub day: NaiveDate,
    pub rates: Rates,
}

impl<'a> Fund<'a> {
    /// Opens the fund on a day, which is the last settled one unless given.
    pub async fn open(cx: &'a Context, funds: &'a Funds, tx: &mut Tx, day: Option<NaiveDate>) -> Result<Self> {
        let rules = funds.rules(None)?;
        let last = tx.last_run().await?.context("nothing has been settled yet")?;
        let day = day.unwrap_or(last.day);
        let as_of = tx.last_source().await?;
        anyhow::ensure!(day <= cx.today(), "{day} is in the future");
        let currencies: BTreeSet<Currency> =
            cx.catalogue.currencies().chain(rules.services.values().map(|service| service.currency)).collect();
        let rates = read_rates(tx, &currencies, day, as_of).await?;
        Ok(Self { cx, funds, rules, calendar: cx.catalogue.calendar(&rules.calendar)?, day, rates })
    }
}
