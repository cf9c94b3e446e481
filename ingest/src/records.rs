//! What files hold, once read. Each record keeps its line.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::{DateTime, NaiveDate, Utc};
use settle::inputs::Keyed;
use settle::option::ChainKey;
use settle::trade::{Side, Status};
use settle::{Account, Catalogue, Index, Lots, Price, Series};

macro_rules! define_records {
    ($($(#[$doc:meta])* $kind:ty { $(records: $records:ident,)? table: $($rest:tt)+ })+) => {
        /// The good rows of one file or sheet. Each declared kind of input has a field, as `settle::inputs` names it.
        #[derive(Debug, Default)]
        pub struct Records {
            pub accounts: Vec<(u32, Account)>,
            /// The day from which a row of `accounts` holds, by its line, where the row says so.
            pub accounts_from: BTreeMap<u32, NaiveDate>,
            /// By line, the time of day of each day-ahead trade that has one, in the house's zone.
            pub day_ahead_times: BTreeMap<u32, chrono::NaiveTime>,
            /// By line, the time of each quote in `contributions` that has more than a date.
            pub contribution_times: BTreeMap<u32, DateTime<Utc>>,
            pub trades: Vec<(u32, Trade)>,
            pub fixings: Vec<(u32, Fixing)>,
            pub prices: Vec<(u32, ClosingPrice)>,
            /// The lines of the fixings and closing prices that have the status `amend`.
            pub amendments: BTreeSet<u32>,
            /// The lines of the closing prices whose date has a time of day.
            pub timed_closes: BTreeSet<u32>,
            /// By line, what the ignored columns say in each row of closing prices that has such a column.
            pub ignored_in_closes: BTreeMap<u32, String>,
            pub quotes: Vec<(u32, Quote)>,
            pub option_quotes: Vec<(u32, OptionQuote)>,
            pub replacements: Vec<(u32, Replacement)>,
            /// The FIX reports that `trades` came from. If none was refused, each has the next of the rows in turn.
            pub trade_reports: Vec<TradeReport>,
            $($(pub $records: Vec<Given<$kind>>,)?)+
            /// The currency that a requirement says it is in, with its line and margin account.
            pub stated_currencies: Vec<(u32, String, settle::Currency)>,
            /// The lines of the withdrawals that are to be stored even if they leave a deficit.
            pub accepted_deficits: BTreeSet<u32>,
            /// A bank's statements and notifications. Each that has balances has been checked against them.
            pub statements: Vec<settle::bank::Statement>,
            /// What a bank's status report refuses.
            pub rejections: Vec<settle::bank::Rejection>,
            /// What a bank's status report says that it pays. They are not counted among a file's rows.
            pub acceptances: Vec<settle::bank::Acceptance>,
            /// The names in a publisher's file that the catalogue does not know.
            pub unknown: BTreeSet<String>,
        }
    };
}

settle::input_kinds!(define_records);

/// A row of a declared kind. Without a value it withdraws its key.
#[derive(Debug, Clone)]
pub struct Given<V: Keyed> {
    pub line: u32,
    pub key: V::Key,
    pub status: Status,
    pub value: Option<V>,
}

impl Records {
    /// Whether it has no row of any kind that a publisher's or a bank's format can hold.
    pub(crate) fn is_empty(&self) -> bool {
        self.statements.is_empty()
            && self.rejections.is_empty()
            && self.trades.is_empty()
            && self.quotes.is_empty()
            && self.volatilities.is_empty()
            && self.days().next().is_none()
    }

    /// The day of each fixing, closing price and option quote.
    pub fn days(&self) -> impl Iterator<Item = NaiveDate> {
        let fixings = self.fixings.iter().map(|(_, f)| f.day);
        let prices = self.prices.iter().map(|(_, p)| p.day);
        fixings.chain(prices).chain(self.option_quotes.iter().map(|(_, quote)| quote.key.day))
    }

    /// The index with a publisher's code. One that the catalogue lacks is noted.
    pub(crate) fn index(&mut self, code: &str, catalogue: &Catalogue) -> Option<Arc<Index>> {
        let index = catalogue.published_as(code);
        if index.is_none() {
            self.unknown.insert(code.to_owned());
        }
        index
    }
}

/// A FIX report that replaces or cancels another. Later reports may refer to either.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Replacement {
    pub report: String,
    pub refers_to: String,
}

/// What a FIX report does to its trade.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReportEvent {
    New,
    Replace,
    Cancel,
    /// It books nothing: the trade is alleged, unmatched or waiting to be accepted.
    Pending,
    /// It books nothing: the trade is declined or rejected.
    Rejected,
}

impl ReportEvent {
    /// Whether a report of it makes or changes a trade.
    pub fn has_rows(self) -> bool {
        matches!(self, Self::New | Self::Replace | Self::Cancel)
    }
}

/// What tells which of a sender's reports on a trade is the newer.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReportStamps {
    /// The trade's version (2302).
    pub version: Option<u64>,
    /// When the trade was last changed (779).
    pub updated: Option<chrono::DateTime<chrono::Utc>>,
    /// The time of the transaction (60), which may be the trade's or the change's.
    pub transacted: Option<chrono::DateTime<chrono::Utc>>,
    /// When it was first sent (122, or 52 unless it is sent again).
    pub sent: Option<chrono::DateTime<chrono::Utc>>,
    /// Its number in the session (34).
    pub message_number: Option<u64>,
}

/// What tells which trade a FIX report is about. A name is an id after its tag, as in `17=E900`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct TradeReport {
    pub line: u32,
    /// The report's own id (571).
    pub id: String,
    pub event: ReportEvent,
    /// The id of the report that it replaces or cancels (572).
    pub refers_to: Option<String>,
    /// The id of the report that a new one accepts or otherwise follows (572).
    pub follows: Option<String>,
    pub stamps: ReportStamps,
    /// The sender's names for the trade (1003 and 17).
    pub names: Vec<String>,
    /// The report's second name (818), by which a later one may refer to it.
    pub secondary_id: Option<String>,
    /// The names of what it replaces or cancels (1126, 1507, 19 and 881).
    pub references: Vec<String>,
    /// Who sent it (49). It is empty if the report does not say.
    pub sender: String,
    /// The trade date (75).
    pub day: Option<NaiveDate>,
    /// The trade date that the trade had before (1125).
    pub original_day: Option<NaiveDate>,
    /// Whether it says that it may have been sent before (570, 43 or 97).
    pub is_marked_as_replay: bool,
    /// Whether it is a replace by its transaction type (487), which may come before the report that it replaces.
    pub may_come_first: bool,
    /// Each side, with its account. A cancel's account may be empty.
    pub sides: Vec<(Side, String)>,
    /// How many legs it books, which is zero unless it is a whole spread.
    pub legs: usize,
    /// The series, if the report is of one leg of a spread, and otherwise empty.
    pub leg: String,
}

impl TradeReport {
    /// The trade id of a spread's leg, counted from one: `R1/2`.
    pub fn leg_id(spread: &str, number: usize) -> String {
        format!("{spread}/{number}")
    }

    /// How many rows it has: one for each side of each leg, leg by leg.
    pub fn rows(&self) -> usize {
        if self.event.has_rows() { self.sides.len() * self.legs.max(1) } else { 0 }
    }
}

/// With neither a bid nor an ask, it withdraws the quote.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OptionQuote {
    pub key: ChainKey,
    pub bid: Option<Price>,
    pub ask: Option<Price>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Trade {
    pub id: Box<str>,
    pub side: Side,
    pub action: Action,
}

impl Trade {
    pub fn deal(&self) -> Option<&Deal> {
        match &self.action {
            Action::New(deal) | Action::Amend(deal) | Action::Replace(deal) => Some(deal),
            Action::Cancel { .. } => None,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Action {
    New(Deal),
    Amend(Deal),
    /// An amendment that may come before the trade it amends, as in FIX.
    Replace(Deal),
    /// The account, where given, guards against cancelling another's trade.
    Cancel {
        account: Option<Arc<str>>,
    },
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Deal {
    pub day: NaiveDate,
    pub account: Arc<str>,
    pub series: Series,
    pub lots: Lots,
    pub price: Price,
}

#[derive(Debug, Clone)]
pub struct Fixing {
    pub index: Arc<Index>,
    pub day: NaiveDate,
    /// None withdraws the fixing.
    pub value: Option<Price>,
}

impl Fixing {
    /// Dated as the index dates its fixings: a week's on its Monday.
    pub fn new(index: Arc<Index>, day: NaiveDate, value: Option<Price>) -> Self {
        Self { day: index.fixing_date(day), index, value }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ClosingPrice {
    pub day: NaiveDate,
    pub series: Series,
    /// None withdraws the price.
    pub price: Option<Price>,
    /// A reason makes it an override.
    pub reason: Option<String>,
}

/// With no bid, ask or last price, it withdraws the quote.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Quote {
    pub time: DateTime<Utc>,
    pub series: Series,
    pub bid: Option<Price>,
    pub ask: Option<Price>,
    pub last: Option<Price>,
    pub source: String,
}
