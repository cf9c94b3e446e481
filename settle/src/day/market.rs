//! What a day's settlement is given: prices, quotes, fixings and the like, each with where it came from.

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveDate, Utc};

use crate::basics::account::AccountId;
use crate::basics::number::Price;
use crate::basics::source::{Fixings, Origin, Sourced};
use crate::day::action::Announced;
use crate::day::closing_entry::ClosingEntries;
use crate::day::drawing::Drawing;
use crate::day::exercise::Exercised;
use crate::day::fails::{BuyIn, Fail};
use crate::day::moved_repo::MovedRepo;
use crate::day::repo_trade::RepoTrade;
use crate::terms::index::Index;
use crate::terms::series::Series;
use crate::terms::trade::Side;

/// What one source showed for a series at one time.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Quote {
    /// When the quote was made.
    pub time: DateTime<Utc>,
    /// The market maker or other source that made it.
    pub by: String,
    /// The price at which someone would buy.
    pub bid: Option<Price>,
    /// The price at which someone would sell: the offer.
    pub ask: Option<Price>,
    /// The price of the latest trade.
    pub last: Option<Price>,
    /// Where the quote was read from.
    pub origin: Origin,
}

/// The prices that were given for one series on one day.
#[derive(Debug, Clone, Default)]
pub struct Offered {
    /// The house's own price, with its reason.
    pub overridden: Option<(Sourced, String)>,
    /// The closing price from the price provider (NOS 5.1).
    pub provider: Option<Sourced>,
    /// The day's quotes, in order of time.
    pub quotes: Vec<Quote>,
}

/// How many calendar days before and after a day the rules may look at fixings. They may also read the latest fixing
/// before that span.
pub const FIXINGS_READ: (u64, u64) = (110, 45);

/// The inputs of one day's settlement, other than positions and the trades that make them.
#[derive(Debug, Default)]
pub struct Market {
    /// The day's prices and quotes, by series.
    pub offered: BTreeMap<Series, Offered>,
    /// The fixings by index code. For each product at hand it has at least those of [`FIXINGS_READ`].
    /// A series that a correction is held for has [its own](Self::fixings_for) here too.
    pub fixings: BTreeMap<String, Fixings>,
    /// The given volatilities that hold that day, in percent a year, by option or future.
    pub volatilities: BTreeMap<Series, Sourced>,
    /// The mids of the day's option chains. They imply volatilities, but are no closes.
    pub chain_mids: BTreeMap<Series, Sourced>,
    /// Who exercises and who is assigned that day, by option.
    pub exercised: BTreeMap<Series, Exercised>,
    /// The repos that were traded that day, by the series of their bond.
    pub repos: BTreeMap<Series, Vec<RepoTrade>>,
    /// The sides of repos that have been transferred on any day, by the series of their bond and then by id and side.
    pub moved_repos: BTreeMap<Series, BTreeMap<(String, Side), MovedRepo>>,
    /// The failed deliveries of bonds, by the series of their bond.
    pub fails: BTreeMap<Series, Vec<Fail>>,
    /// The corporate actions, in order of ex-date.
    pub actions: Vec<Announced>,
    /// The equity series that wait for an action's figures, with the cause.
    pub held: BTreeMap<Series, String>,
    /// The failed deliveries of shares, by the series that their cash is posted under.
    pub buy_ins: BTreeMap<Series, Vec<BuyIn>>,
    /// The day's drawings that move cash, each with its account, its layer in words, and its origin.
    pub drawings: Vec<(AccountId, String, Drawing, Origin)>,
    /// The day's entries that close defaults.
    pub closing_entries: ClosingEntries,
}

impl Market {
    /// The fixings of an index, which are empty if the day was given none.
    pub fn fixings_of(&self, index: &Index) -> &Fixings {
        const NONE: &Fixings = &Fixings::new();
        self.fixings.get(&index.code).unwrap_or(NONE)
    }

    /// The latest fixing dated up to `day`, with its date.
    pub fn latest(&self, index: &Index, day: NaiveDate) -> Option<(NaiveDate, Sourced)> {
        self.fixings_of(index).range(..=day).next_back().map(|(dated, fixing)| (*dated, *fixing))
    }
}
