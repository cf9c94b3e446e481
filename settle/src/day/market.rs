//! What a day's settlement is given: prices, quotes, fixings and the like, each with where it came from.

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveDate, Utc};

use crate::basics::account::AccountId;
use crate::basics::number::Price;
use crate::basics::source::{Fixings, Origin, Sourced};
use crate::day::action::Announced;
use crate::day::drawing::Drawing;
use crate::day::exercise::Exercised;
use crate::day::fails::{BuyIn, Fail};
use crate::day::repo_trade::RepoTrade;
use crate::terms::index::Index;
use crate::terms::series::Series;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Quote {
    pub time: DateTime<Utc>,
    pub by: String,
    pub bid: Option<Price>,
    pub ask: Option<Price>,
    pub last: Option<Price>,
    pub origin: Origin,
}

/// One series' inputs on one day.
#[derive(Debug, Clone, Default)]
pub struct Offered {
    /// The house's own price, with its reason.
    pub overridden: Option<(Sourced, String)>,
    pub provider: Option<Sourced>,
    /// In order of time.
    pub quotes: Vec<Quote>,
}

/// How far before and after a day the rules may look at fixings, beside the latest before that.
pub const FIXINGS_READ: (u64, u64) = (110, 45);

#[derive(Debug, Default)]
pub struct Market {
    pub offered: BTreeMap<Series, Offered>,
    /// By index code: at least those of [`FIXINGS_READ`], for each product at hand.
    pub fixings: BTreeMap<String, Fixings>,
    /// In percent, as they hold that day, by option or future.
    pub volatilities: BTreeMap<Series, Sourced>,
    /// The mids of the day's option chains. They imply volatilities, but are no closes.
    pub chain_mids: BTreeMap<Series, Sourced>,
    /// For the European options that expire that day.
    pub exercised: BTreeMap<Series, Exercised>,
    /// Those traded that day.
    pub repos: BTreeMap<Series, Vec<RepoTrade>>,
    pub fails: BTreeMap<Series, Vec<Fail>>,
    /// Corporate actions, in order of ex-date.
    pub actions: Vec<Announced>,
    /// The equity series that wait for an action's figures, with the cause.
    pub held: BTreeMap<Series, String>,
    pub buy_ins: BTreeMap<Series, Vec<BuyIn>>,
    /// Those of the day that move cash, each with its account, and its layer in words.
    pub drawings: Vec<(AccountId, String, Drawing, Origin)>,
}

impl Market {
    pub fn fixings_of(&self, index: &Index) -> &Fixings {
        const NONE: &Fixings = &Fixings::new();
        self.fixings.get(&index.code).unwrap_or(NONE)
    }

    /// The latest fixing dated up to `day`, with its date.
    pub fn latest(&self, index: &Index, day: NaiveDate) -> Option<(NaiveDate, Sourced)> {
        self.fixings_of(index).range(..=day).next_back().map(|(dated, fixing)| (*dated, *fixing))
    }
}
