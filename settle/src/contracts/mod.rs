//! What is held in one series, and the cash that each day makes of it. Each kind of contract has a file.

pub mod buy_in;
mod drawings;
mod equities;
mod exposure;
pub mod fail;
mod forwards;
mod fras;
mod futures;
mod holdings;
pub mod netting;
mod options;
mod outcome;
mod repos;

use chrono::NaiveDate;

use crate::basics::account::AccountId;
use crate::basics::number::{Lots, Price};
use crate::closing::{Close, Method, Priced, Session};
use crate::day::blocked::Blocked;
use crate::day::need::{Input, Need, StandIn};
use crate::day::spot::index_days;
use crate::terms::product::Contract;
use crate::terms::series::Series;
use crate::vocabulary;
use holdings::Holdings;

pub use exposure::Exposure;
pub use fras::Deal;
pub(crate) use futures::size_on;
pub use holdings::{Position, worth};
pub use outcome::{Delivery, Outcome, Step};

vocabulary! {
    pub enum Concern {
        Unpriced = "unpriced",
        ExerciseCut = "exercise_cut",
        FailedDelivery = "failed_delivery",
    }
}

/// Something that a person should know, but that stops no cash.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Notice {
    pub concern: Concern,
    /// Tells it from the series' others of the same concern.
    pub topic: Option<String>,
    pub text: String,
}

#[derive(Debug, Clone)]
pub struct Book {
    series: Series,
    close: Option<Close>,
    /// The first day that it is to settle.
    opened: NaiveDate,
    holdings: Holdings,
    /// In place of holdings, where trades do not offset.
    deals: Vec<Deal>,
    /// The account whose amounts are written out as they are worked.
    watched: Option<AccountId>,
    // As of the last day settled.
    blocked: Option<Blocked>,
    stand_ins: Vec<StandIn>,
    notices: Vec<Notice>,
}

impl Book {
    /// An empty book on the morning of `day`, after its latest close if it has had one.
    pub fn new(series: Series, close: Option<Close>, day: NaiveDate) -> Self {
        let (holdings, deals, stand_ins, notices) = Default::default();
        Self { series, close, opened: day, holdings, deals, watched: None, blocked: None, stand_ins, notices }
    }

    pub fn watch(&mut self, account: AccountId) {
        self.watched = Some(account);
    }

    /// Adds a position as the last run left it.
    pub fn carry(&mut self, position: Position) {
        if self.close.is_none_or(|close| close.method != Method::Final) {
            self.holdings.carry(position);
        }
    }

    /// Adds signed lots. Unless an earlier day has settled them, the next one will.
    pub fn trade(&mut self, day: NaiveDate, account: AccountId, lots: Lots, price: Price) {
        let series = &self.series;
        let product = self.series.product();
        let is_forward = series.is_forward();
        let is_settled = if is_forward || series.option().is_some() {
            day < self.opened
        } else {
            self.close.is_some_and(|close| day <= close.day)
        };
        // A flat rate's adjustment, and a forward's payment, go back to the trades' prices.
        let keeps_cost = product.is_worldscale() || (is_forward && self.opened <= series.last_trading_day());
        if !lots.is_zero() {
            let is_watched = self.watched == Some(account);
            self.holdings.trade(
                product,
                account,
                lots,
                price,
                holdings::Booking { is_settled, keeps_cost, is_watched },
            );
        }
    }

    /// Adds a trade that [stays apart](Series::is_by_trade).
    pub fn deal(&mut self, deal: Deal) {
        self.deals.push(deal);
    }

    fn is_exposed(&self) -> bool {
        self.holdings.is_exposed() || !self.deals.is_empty()
    }

    /// Sets the close and makes the day's cash. There is no outcome on a day that is not a clearing day,
    /// or when nothing has happened.
    pub fn settle(&mut self, session: &Session<'_>) -> Option<Outcome> {
        let series = self.series.clone();
        let exposed = self.is_exposed();
        if session.day > series.final_settlement_day() {
            if exposed {
                self.blocked.get_or_insert(Blocked::TradedAfterFinal(series.final_settlement_day()));
            }
            return None;
        }
        if !series.product().calendar.is_open(session.day) {
            return None;
        }
        let mut outcome = Outcome::new(series.product().denomination, self.watched);
        self.notices.clear();
        let settled = match &series.product().contract {
            _ if self.holdings.has_overflowed() => Err(Blocked::TooLarge),
            Contract::Future | Contract::SwapFuture { .. } => match series.option() {
                Some(option) => self.settle_options(option, session, &mut outcome),
                None => self.settle_futures(session, &mut outcome),
            },
            Contract::Forward(_) => self.settle_forwards(session, &mut outcome),
            Contract::Fra(curves) => self.settle_fras(curves, session, &mut outcome),
            Contract::Repo(rules) => self.settle_repos(rules, session, &mut outcome),
            Contract::Equity(rules) => self.settle_equities(rules, session, &mut outcome),
            Contract::Drawings => self.settle_drawings(session, &mut outcome),
        };
        self.blocked = settled.err().filter(|_| exposed || series.is_perpetual());
        self.close = outcome.close().or(self.close);
        outcome.priced.iter_mut().filter(|_| !exposed).for_each(|priced| priced.stand_ins.clear());
        self.stand_ins = outcome.priced.iter().flat_map(|priced| priced.stand_ins.clone()).collect();
        outcome.finish()
    }

    /// For contracts that pay without a close: the market's, or else the previous one while there are positions.
    fn close_or_notice(&mut self, priced: Result<Priced, String>, day: NaiveDate) -> Option<Priced> {
        let why = match priced {
            Ok(priced) => return Some(priced),
            Err(_) if !self.is_exposed() => return None,
            Err(why) => why,
        };
        let stale = Priced::carried_forward(self.close, day);
        let text = format!("{} has no close: {why}. Its cash is paid all the same", self.series);
        self.notices.extend(stale.is_none().then_some(Notice { concern: Concern::Unpriced, topic: None, text }));
        stale
    }

    /// What settling the day needs, once its trades are booked.
    pub fn needs(&self, session: &Session<'_>) -> Vec<Need> {
        let series = &self.series;
        let day = session.day;
        let product = self.series.product();
        if !self.is_exposed() || !product.calendar.is_open(day) || day > series.final_settlement_day() {
            return Vec::new();
        }
        let mut needs = Vec::new();
        let mut need = |input, is_met| needs.push(Need { series: series.clone(), input, is_met });
        let is_trading = day <= series.last_trading_day();
        let is_final = day == series.final_settlement_day();
        let is_fixed = series.is_by_trade() && day >= series.last_trading_day();
        if is_trading && !is_final && !is_fixed {
            let mut trial = self.clone();
            let close = trial.settle(session).and_then(|outcome| outcome.close());
            let lacks_only_a_fixing = matches!(trial.blocked, Some(Blocked::NoEarlierFixing { .. }));
            need(
                Input::Close(series.clone()),
                close.map_or(lacks_only_a_fixing, |close| close.method != Method::Stale),
            );
        } else if let Some(rules) = series.equity() {
            let index = product.index.iter().map(|index| index.vwap.as_ref().filter(|_| rules.vwap).unwrap_or(index));
            index.for_each(|index| {
                need(Input::Fixing { index: index.code.clone(), day }, session.fixing(series, rules).is_ok())
            });
        } else if !series.is_european() {
            let mut days = index_days(series, session.market, day);
            days.dedup_by_key(|index_day| index_day.dated);
            for index_day in days.iter().filter(|index_day| index_day.dated <= day) {
                need(Input::Fixing { index: index_day.index.code.clone(), day: index_day.dated }, index_day.is_fixed());
            }
        }
        if let Some(flat) = product.flat_rate().filter(|flat| session.market.latest(flat, day).is_none()) {
            need(Input::Fixing { index: flat.code.clone(), day }, false);
        }
        if let Contract::Fra(curves) = &product.contract {
            for day in [product.calendar.shift(day, -1), day] {
                let is_met = session.market.fixings_of(&curves.overnight).contains_key(&day);
                need(Input::Fixing { index: curves.overnight.code.clone(), day }, is_met);
            }
        }
        needs
    }

    pub fn series(&self) -> &Series {
        &self.series
    }

    pub fn close(&self) -> Option<Close> {
        self.close
    }

    /// By account, with trades that wait for a close. One without lots is there for its cost.
    pub fn positions(&self) -> Vec<Position> {
        let mut all = self.holdings.clone();
        self.deals
            .iter()
            .for_each(|deal| all.carry(Position { account: deal.account, lots: deal.lots, cost: 0.into() }));
        all.positions().collect()
    }

    pub fn deals(&self) -> &[Deal] {
        &self.deals
    }

    pub fn has_positions(&self) -> bool {
        self.is_exposed()
    }

    pub fn blocked(&self) -> Option<&Blocked> {
        self.blocked.as_ref()
    }

    pub fn stand_ins(&self) -> &[StandIn] {
        &self.stand_ins
    }

    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }

    /// Whether positions and the latest close fall short of describing the book, so that it must
    /// be rebuilt from its trades.
    pub fn is_unfinished(&self) -> bool {
        let has_fails = self.notices.iter().any(|notice| notice.concern == Concern::FailedDelivery);
        self.blocked.is_some() || self.holdings.has_unsettled_trades() || !self.deals.is_empty() || has_fails
    }
}

#[cfg(test)]
mod equity_tests;
#[cfg(test)]
mod tests;
