//! Forced termination (NOS 7). The defaulter's own opposite positions are set off. The rest are closed against
//! opposite positions that are drawn by lot, at prices that go against the defaulter.

mod draw;
mod prices;
mod series;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::number::Price;
use crate::contracts::Booking;
use crate::risk::margin::Marker;
use crate::terms::series::Series;

/// Positions in signed lots, by series and then by the account's name.
pub type Holders = BTreeMap<Series, BTreeMap<String, Decimal>>;

/// One forced trade, between an account of the defaulter and an account that was drawn.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Closing {
    /// The series that is closed.
    pub series: Series,
    /// The name of the defaulter's account.
    pub defaulter: String,
    /// The name of the account that takes the other side.
    pub drawn: String,
    /// The lots that the defaulter buys, or sells if they are negative.
    pub lots: Decimal,
    /// The price of the trade, on the series' tick.
    pub price: Price,
}

/// What one account holds of a series, or of one Stibor trade or repo in it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stake {
    /// The account's name.
    pub account: String,
    /// Positive if bought. For a repo it is the nominal, which is negative for the seller of the bonds.
    pub lots: Decimal,
    /// The Stibor trade or repo. It is empty for a net position.
    pub trade_id: String,
    /// A repo's start and end. Only repos that share both are each other's opposites.
    pub term: Option<(NaiveDate, NaiveDate)>,
    /// Σ lots × trade price of a forward or in Worldscale, which can still bring cash when the lots are gone.
    pub cost: Decimal,
}

impl Stake {
    /// A net position that has nothing left to pay.
    pub fn new(account: String, lots: Decimal) -> Self {
        Self { account, lots, ..Self::default() }
    }
}

/// Whose an account is. An account is drawn only when those of the earlier kinds hold too little.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Party {
    /// A member that is not in default.
    #[default]
    Survivor,
    /// Another member in default.
    Defaulter,
    /// The member whose client is being closed. It gets no premium, which would pay its loss with the client's money.
    OwnMember,
    /// A segregated client of a member in default. It never gets a price worse than the market's.
    Client,
}

/// The positions that a termination goes by.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Stakes {
    /// What is to be closed.
    pub failed: BTreeMap<Series, Vec<Stake>>,
    /// What all other accounts hold.
    pub others: BTreeMap<Series, Vec<Stake>>,
    /// By name, the other accounts that are not a survivor's.
    pub parties: BTreeMap<String, Party>,
}

impl Stakes {
    fn party(&self, account: &str) -> Party {
        self.parties.get(account).copied().unwrap_or_default()
    }
}

/// Why a closing goes to the account that it does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ground {
    /// The account is the defaulter's own, and holds the opposite.
    SetOff,
    /// The account holds the opposite, and was drawn.
    Drawn,
    /// A set-off has left something that bears no price risk: two opposite trades, or a forward's cost. The account
    /// takes it at the market price.
    PassedOn,
}

impl Ground {
    /// Its name in reports.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::SetOff => "set_off",
            Self::Drawn => "drawn",
            Self::PassedOn => "passed_on",
        }
    }
}

/// One closing, with what it takes to post it and to give notice of it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// Who closes what with whom. Its lots are zero if only a forward's cost moves.
    pub closing: Closing,
    /// The Stibor trade or repo that moves. It is empty for a net position.
    pub trade_id: String,
    /// The price without the premium, on the series' tick.
    pub market_price: Price,
    /// Why it goes to that account.
    pub ground: Ground,
    /// Whether it is posted as a transfer, since a trade is not allowed or would leave something behind.
    pub is_transfer: bool,
}

/// How a book is closed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CloseOut {
    /// The closings, in the order in which they must be booked.
    pub steps: Vec<Step>,
    /// A sentence for each position that stays open, with its cure.
    pub left: Vec<String>,
    /// A sentence for each thing that the operator should know before posting.
    pub remarks: Vec<String>,
}

/// Closes the failed stakes, of every kind of contract. The same stakes, prices and seed give the same steps.
pub fn close_out(stakes: &Stakes, marker: &Marker<'_>, seed: u64) -> CloseOut {
    let mut closable = BTreeMap::new();
    let mut left = Vec::new();
    for (series, failed) in &stakes.failed {
        if let Some(cause) = obstacle(series, marker.session.day) {
            left.push(format!("{series}: {cause}"));
        } else {
            closable.insert(series, net_lots(failed));
        }
    }
    close_series(&closable, stakes, marker, seed, left)
}

/// Closes the series that are in `net`, which has the defaulter's net lots. `left` has those that are not.
fn close_series(
    net: &BTreeMap<&Series, Decimal>,
    stakes: &Stakes,
    marker: &Marker<'_>,
    seed: u64,
    left: Vec<String>,
) -> CloseOut {
    let mut close_out = CloseOut { left, ..CloseOut::default() };
    for (series, prices) in prices::of_book(net, marker) {
        match prices {
            Ok(prices) => series::close(series, stakes, prices, marker.session.day, seed, &mut close_out),
            Err(cause) => close_out.left.push(format!("{series}: {cause}")),
        }
    }
    close_out
}

fn net_lots(stakes: &[Stake]) -> Decimal {
    stakes.iter().map(|stake| stake.lots).sum()
}

/// Why neither a trade nor a transfer can close a series on a day.
fn obstacle(series: &Series, day: NaiveDate) -> Option<String> {
    let calendar = &series.product().calendar;
    if day > series.final_settlement_day() {
        Some("its final settlement is overdue; import what `settled status` says it lacks, and run".to_owned())
    } else if day > series.last_day_for_transfers() {
        let delivery = series.final_settlement_day();
        Some(format!("it is too late to move its delivery of {delivery}; make or take it in the defaulter's place"))
    } else if !calendar.is_open(day) {
        Some(format!("it is not cleared on {day}; terminate again on {}", calendar.after(day)))
    } else {
        None
    }
}

/// Closes the `failed` positions with trades alone: against each other, and then against opposite ones that are drawn
/// from `others`. It returns the trades, and a sentence for each position that is left. The same seed draws the same
/// accounts. [`close_out`] also closes what no trade can.
pub fn terminate(failed: &Holders, others: &Holders, marker: &Marker<'_>, seed: u64) -> (Vec<Closing>, Vec<String>) {
    let day = marker.session.day;
    let as_stakes = |accounts: &BTreeMap<String, Decimal>| {
        Vec::from_iter(accounts.iter().map(|(account, lots)| Stake::new(account.clone(), *lots)))
    };
    let mut stakes = Stakes::default();
    let mut left = Vec::new();
    for (series, accounts) in failed {
        if is_netted(series) && day <= series.last_trading_day() {
            stakes.failed.insert(series.clone(), as_stakes(accounts));
        } else {
            left.push(format!("{series}: no opposite trade can close it on {day}"));
        }
    }
    for (series, accounts) in others {
        stakes.others.insert(series.clone(), as_stakes(accounts));
    }
    let net = stakes.failed.iter().map(|(series, failed)| (series, net_lots(failed))).collect();
    let close_out = close_series(&net, &stakes, marker, seed, left);
    (close_out.steps.into_iter().map(|step| step.closing).collect(), close_out.left)
}

/// Whether an account's purchases and sales of a series cancel each other.
fn is_netted(series: &Series) -> bool {
    match series.booking() {
        Booking::Netted | Booking::ThroughRegister => true,
        Booking::ByTrade | Booking::NotTraded => false,
    }
}
