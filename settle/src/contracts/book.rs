//! The part of settling a series that is the same for every kind of contract.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::handover::Handover;
use super::holdings::Holdings;
use super::kind::{Addition, Held, Standing, State, Today, Trade};
use super::lapse::Lapse;
use super::{Concern, Deal, Dependencies, Exposure, Notice, Outcome, Position};
use crate::basics::account::AccountId;
use crate::basics::number::{Lots, Overflow, Price};
use crate::closing::{Close, DroppedQuote, LoneQuote, Method, Session};
use crate::day::blocked::Blocked;
use crate::day::early_end::{EarlyEnd, last_day};
use crate::day::need::{Input, Need, StandIn};
use crate::day::register::Transfer;
use crate::terms::series::Series;

/// All accounts' positions in one series, with its latest close.
#[derive(Debug, Clone)]
pub struct Book {
    standing: Standing,
    state: State,
    has_settled: bool,
    /// The lowest and highest price of the trades that it was given.
    traded_between: Option<(Price, Price)>,
    /// Why a transfer could not be booked. Nothing is settled until it is put right.
    unfit_transfer: Option<Blocked>,
    // These are as of the last day settled.
    blocked: Option<Blocked>,
    stand_ins: Vec<StandIn>,
    lone_quote: Option<LoneQuote>,
    dropped_quotes: Vec<DroppedQuote>,
    notices: Vec<Notice>,
    lapse: Option<Lapse>,
}

impl Book {
    /// An empty book on the morning of `day`, after its latest close if it has had one.
    pub fn new(series: Series, close: Option<Close>, day: NaiveDate) -> Self {
        Self {
            state: State::of(&series),
            standing: Standing { series, close, opened: day, watched: None },
            has_settled: false,
            traded_between: None,
            unfit_transfer: None,
            blocked: None,
            stand_ins: Vec::new(),
            lone_quote: None,
            dropped_quotes: Vec::new(),
            lapse: None,
            notices: Vec::new(),
        }
    }

    /// Has each outcome show how this account's amounts were worked out. Call it before adding trades.
    pub fn watch(&mut self, account: AccountId) {
        self.standing.watched = Some(account);
    }

    /// Adds a position as the last run left it. A book that was [unfinished](Self::is_unfinished) cannot be carried.
    pub fn carry(&mut self, position: Position) {
        if self.close().is_none_or(|close| close.method != Method::Final) {
            self.add(Addition::Carried(position));
        }
    }

    /// Adds a trade, whose lots are positive if bought. Unless an earlier day has settled it, the next day will.
    pub fn trade(&mut self, day: NaiveDate, account: AccountId, lots: Lots, price: Price) {
        if !lots.is_zero() {
            self.add(Addition::Trade(Trade { day, account, lots, price }));
        }
    }

    /// Adds a trade with its id, which a contract that is booked [by trade](super::Booking::ByTrade) keeps.
    pub fn deal(&mut self, deal: Deal) {
        self.add(Addition::Deal(deal));
    }

    /// Adds a transfer, after the trades of its day. Unless an earlier day has settled it, the next day will.
    pub fn hand_over(&mut self, handover: &Handover) {
        if let Err(cause) = self.state.kind_mut().hand_over(&self.standing, handover) {
            self.unfit_transfer.get_or_insert(cause);
        }
    }

    fn add(&mut self, addition: Addition) {
        if self.standing.close.is_none()
            && let Addition::Trade(Trade { price, .. }) | Addition::Deal(Deal { rate: price, .. }) = addition
        {
            let (lowest, highest) = self.traded_between.unwrap_or((price, price));
            self.traded_between = Some((lowest.min(price), highest.max(price)));
        }
        self.state.kind_mut().add(&self.standing, addition);
    }

    /// Gives up its contracts to a corporate action. Only equity contracts have those.
    pub fn vacate(&mut self) {
        if let State::Equities(equities) = &mut self.state {
            equities.vacate();
        }
    }

    /// Takes over the contracts that a corporate action has adjusted. `close` is that of their old series.
    pub fn receive(&mut self, transfer: &Transfer, close: Option<Close>) {
        if let State::Equities(equities) = &mut self.state {
            equities.receive(&mut self.standing, transfer, close);
        }
    }

    /// Sets the close and makes the day's cash. There is no outcome on a day that is not a clearing day,
    /// or when nothing has happened.
    pub fn settle(&mut self, session: &Session<'_>) -> Option<Outcome> {
        let series = &self.standing.series;
        let had_positions = self.has_positions();
        if session.day > last_day(series, &session.market.actions) {
            if had_positions {
                let unfit_transfer = self.unfit_transfer.clone();
                self.blocked.get_or_insert_with(|| unfit_transfer.unwrap_or_else(|| traded_too_late(series, session)));
            }
            return None;
        }
        if !series.product().calendar.is_open(session.day) {
            return None;
        }

        let mut outcome = Outcome::new(series.product().denomination, self.standing.watched);
        outcome.previous = self.standing.close;
        outcome.had_positions = had_positions;
        let mut today = Today { series, previous: self.standing.close, session, notices: Vec::new() };
        let settled = if self.has_overflowed() {
            Err(Blocked::TooLarge)
        } else if let Some(cause) = &self.unfit_transfer {
            Err(cause.clone())
        } else {
            self.state.kind_mut().settle(&mut today, &mut outcome)
        };
        self.has_settled = true;
        self.notices = today.notices;
        self.lapse = outcome.lapse.take();

        // What a series lacks is no concern while nobody holds it.
        let has_cash_at_stake = had_positions || matches!(self.held(), Held::Nothing);
        self.blocked = if has_cash_at_stake { settled.err() } else { None };
        self.stand_ins.clear();
        if let Some(priced) = &mut outcome.priced {
            if !had_positions {
                priced.stand_ins.clear();
            }
            // Margin may have to go by this premium later, and needs the future's price that went with it.
            if series.option().is_some() && !matches!(priced.close.method, Method::Stale | Method::Final) {
                priced.close.market_price = session.forward(series).ok().map(|future| future.close.price);
            }
            outcome.lone_quote = session.quote_against(series, &priced.close);
            if let Some(quote) = outcome.lone_quote {
                priced.working.push(quote.working());
            }
            self.stand_ins.clone_from(&priced.stand_ins);
            self.standing.close = Some(priced.close);
        }
        self.lone_quote = outcome.lone_quote;
        self.dropped_quotes.clone_from(&outcome.dropped_quotes);
        outcome.finish()
    }

    /// What settling the day needs, once its trades are booked.
    pub fn needs(&self, session: &Session<'_>) -> Vec<Need> {
        let series = self.series();
        let is_live = session.day <= last_day(series, &session.market.actions);
        let is_due = is_live && series.product().calendar.is_open(session.day);
        if !is_due || !self.has_positions() {
            return Vec::new();
        }
        let own = self.state.kind().needs(series, session);
        let mut needs = own.fixings;
        if own.close {
            let input = Input::Close(series.clone());
            needs.insert(0, Need { series: series.clone(), input, is_met: self.would_close(session) });
        }
        needs
    }

    /// The fixings that a final settlement today must do without, as they are for later days and have not come.
    pub fn unpublished(&self, session: &Session<'_>) -> Vec<StandIn> {
        if !self.has_positions() {
            return Vec::new();
        }
        self.state.kind().needs(self.series(), session).unpublished
    }

    /// Whether the day's market gives a fresh close. A fixing that is lacking is a need of its own.
    fn would_close(&self, session: &Session<'_>) -> bool {
        let mut trial = self.clone();
        match trial.settle(session).and_then(|outcome| outcome.close()) {
            Some(close) => close.method != Method::Stale,
            None => matches!(trial.blocked, Some(Blocked::NoEarlierFixing { .. })),
        }
    }

    /// What each account stands to gain or lose before the next settlement. An account may come more than once.
    pub fn exposures(&self) -> Result<Vec<Exposure>, Overflow> {
        if self.has_overflowed() {
            return Err(Overflow);
        }
        self.state.kind().exposures(&self.standing)
    }

    /// The exposures even if an account's trades were too large to add up, so that it takes no other out of margin.
    pub(crate) fn exposures_so_far(&self) -> Result<Vec<Exposure>, Overflow> {
        self.state.kind().exposures(&self.standing)
    }

    /// Whether it still bears on margin once `settled` is settled. An expired series does only while it is blocked with
    /// positions: otherwise its close would price its neighbours for as long as a job happened to keep its book.
    pub fn outlasts(&self, settled: NaiveDate) -> bool {
        settled < self.series().final_settlement_day() || self.has_positions()
    }

    /// Whether its exposures are margined on this day.
    pub(crate) fn is_margined_on(&self, day: NaiveDate) -> bool {
        self.state.kind().is_margined_on(self.series(), day)
    }

    /// The series that it is the book of.
    pub fn series(&self) -> &Series {
        &self.standing.series
    }

    /// What its kind of contract depends on.
    pub fn dependencies(&self) -> Dependencies {
        self.state.kind().dependencies()
    }

    /// The latest close, if the series has had one.
    pub fn close(&self) -> Option<Close> {
        self.standing.close
    }

    /// The lowest and highest trade price, if it is marked daily and has had no close. Only such a book is always
    /// rebuilt from its trades, and so is sure to have seen them all.
    pub(crate) fn traded_between(&self) -> Option<(Price, Price)> {
        if self.close().is_none() && self.dependencies().is_marked_daily { self.traded_between } else { None }
    }

    /// Each account's net position, with the trades that wait for a close. One without lots is there for its cost.
    pub fn positions(&self) -> Vec<Position> {
        match self.held() {
            Held::Net(holdings) => holdings.positions().collect(),
            Held::Deals(deals) => {
                let mut net = Holdings::default();
                for deal in deals {
                    net.carry(Position { account: deal.account, lots: deal.lots, cost: Decimal::ZERO });
                }
                net.positions().collect()
            }
            Held::Nothing => Vec::new(),
        }
    }

    /// The open trades of a contract that is booked [by trade](super::Booking::ByTrade). Others have none.
    pub fn deals(&self) -> &[Deal] {
        if let Held::Deals(deals) = self.held() { deals } else { &[] }
    }

    /// Whether any account has lots, or a trade that is not yet settled.
    pub fn has_positions(&self) -> bool {
        match self.held() {
            Held::Net(holdings) => holdings.is_exposed(),
            Held::Deals(deals) => !deals.is_empty(),
            Held::Nothing => false,
        }
    }

    /// Whether it has met one of its clearing days since it was opened. Until then it has no stand-ins and no notices,
    /// whatever the day before had.
    pub fn has_settled(&self) -> bool {
        self.has_settled
    }

    /// Why the last day could not be settled.
    pub fn blocked(&self) -> Option<&Blocked> {
        self.blocked.as_ref()
    }

    /// The fixings that the last day had to do without.
    pub fn stand_ins(&self) -> &[StandIn] {
        &self.stand_ins
    }

    /// The bid or offer that contradicted the last day's close, if that was stale.
    pub fn lone_quote(&self) -> Option<LoneQuote> {
        self.lone_quote
    }

    /// The quotes that had dropped out of the last day's curves.
    pub fn dropped_quotes(&self) -> &[DroppedQuote] {
        &self.dropped_quotes
    }

    /// What the last day had to tell an operator.
    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }

    /// What lapsed on the last day for want of an instruction, unless it was out of the money.
    pub fn lapse(&self) -> Option<&Lapse> {
        self.lapse.as_ref()
    }

    /// Whether positions and the latest close fall short of describing the book, so that it must
    /// be rebuilt from its trades.
    pub fn is_unfinished(&self) -> bool {
        let has_loose_trades = match self.held() {
            Held::Net(holdings) => holdings.has_unsettled_trades(),
            Held::Deals(deals) => !deals.is_empty(),
            Held::Nothing => false,
        };
        let has_fails = self.notices.iter().any(|notice| notice.concern == Concern::FailedDelivery);
        self.blocked.is_some() || has_loose_trades || has_fails
    }

    fn held(&self) -> Held<'_> {
        self.state.kind().held()
    }

    fn has_overflowed(&self) -> bool {
        matches!(self.held(), Held::Net(holdings) if holdings.has_overflowed())
    }
}

fn traded_too_late(series: &Series, session: &Session<'_>) -> Blocked {
    match EarlyEnd::of(series, &session.market.actions) {
        Some(end) => Blocked::Unfit(format!("{end}, and it has a later trade; amend or cancel the trade")),
        None => Blocked::TradedAfterFinal(series.final_settlement_day()),
    }
}
