//! The questions that every kind of contract answers, and the list of the kinds.

use chrono::NaiveDate;

use super::drawings::Drawings;
use super::equities::Equities;
use super::failed_shares::FailedShares;
use super::forwards::Forwards;
use super::fras::Fras;
use super::futures::Futures;
use super::handover::Handover;
use super::holdings::Holdings;
use super::needs::Needs;
use super::options::Options;
use super::repos::Repos;
use super::{Concern, Deal, Dependencies, Exposure, Notice, Outcome, Position};
use crate::basics::account::AccountId;
use crate::basics::number::{Lots, Overflow, Price};
use crate::closing::{Close, Priced, Session};
use crate::day::blocked::Blocked;
use crate::day::early_end::last_day;
use crate::terms::product::Contract;
use crate::terms::series::Series;

/// No method has a default, so the compiler lists what a new kind lacks.
pub trait ContractKind {
    /// What the jobs must load for it, and how they book its trades.
    fn dependencies(&self) -> Dependencies;

    /// What the accounts hold now.
    fn held(&self) -> Held<'_>;

    /// Takes a trade or a carried position into its state.
    fn add(&mut self, book: &Standing, addition: Addition);

    /// Moves a position between two accounts. If the day is before `book.opened`, an earlier day has settled it, and
    /// otherwise the next will. An error blocks the series.
    fn hand_over(&mut self, book: &Standing, handover: &Handover) -> Result<(), Blocked>;

    /// Sets the day's close, pays its cash, and moves its state on. A step that fails must pay nobody.
    fn settle(&mut self, today: &mut Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked>;

    /// What it must be given before the day can be settled without a stand-in.
    fn needs(&self, series: &Series, session: &Session<'_>) -> Needs;

    /// What each account stands to gain or lose before the next settlement.
    fn exposures(&self, book: &Standing) -> Result<Vec<Exposure>, Overflow>;

    /// The last day on which a trade can still be settled. A changed term may leave a stored trade after it.
    fn last_day_for_trades(&self, series: &Series) -> NaiveDate;

    /// Whether the exposures of its book are margined on this day.
    fn is_margined_on(&self, series: &Series, day: NaiveDate) -> bool;
}

/// The state of one book, by its kind.
#[derive(Debug, Clone)]
pub enum State {
    Futures(Futures),
    Options(Options),
    Forwards(Forwards),
    Fras(Fras),
    Repos(Repos),
    Equities(Equities),
    FailedShares(FailedShares),
    Drawings(Drawings),
}

impl State {
    /// An empty state. This is where a series is given its kind.
    pub fn of(series: &Series) -> Self {
        match &series.product().contract {
            Contract::Future | Contract::SwapFuture { .. } => match series.option() {
                Some(terms) => Self::Options(Options::new(terms)),
                None => Self::Futures(Futures::default()),
            },
            Contract::Forward(_) => Self::Forwards(Forwards::default()),
            Contract::Fra(curves) => Self::Fras(Fras::new(curves.clone())),
            Contract::Repo(rules) => Self::Repos(Repos::new(*rules)),
            Contract::Equity(_) if series.is_perpetual() => Self::FailedShares(FailedShares),
            Contract::Equity(rules) => Self::Equities(Equities::new(series, *rules)),
            Contract::Drawings => Self::Drawings(Drawings),
        }
    }

    pub fn kind(&self) -> &dyn ContractKind {
        match self {
            Self::Futures(kind) => kind,
            Self::Options(kind) => kind,
            Self::Forwards(kind) => kind,
            Self::Fras(kind) => kind,
            Self::Repos(kind) => kind,
            Self::Equities(kind) => kind,
            Self::FailedShares(kind) => kind,
            Self::Drawings(kind) => kind,
        }
    }

    pub fn kind_mut(&mut self) -> &mut dyn ContractKind {
        match self {
            Self::Futures(kind) => kind,
            Self::Options(kind) => kind,
            Self::Forwards(kind) => kind,
            Self::Fras(kind) => kind,
            Self::Repos(kind) => kind,
            Self::Equities(kind) => kind,
            Self::FailedShares(kind) => kind,
            Self::Drawings(kind) => kind,
        }
    }
}

/// What every book knows, whatever its kind.
#[derive(Debug, Clone)]
pub struct Standing {
    pub series: Series,
    /// The latest close.
    pub close: Option<Close>,
    /// The first day that the book is to settle.
    pub opened: NaiveDate,
    /// The account whose amounts are written out as they are worked.
    pub watched: Option<AccountId>,
}

/// The shapes that a kind's positions can have.
#[derive(Clone, Copy)]
pub enum Held<'a> {
    Net(&'a Holdings),
    Deals(&'a [Deal]),
    Nothing,
}

/// What can be added to a book.
pub enum Addition {
    /// A position as the last run left it.
    Carried(Position),
    /// A trade whose id is not known.
    Trade(Trade),
    Deal(Deal),
}

/// One account's side of a trade. Its lots are positive if bought.
#[derive(Clone, Copy)]
pub struct Trade {
    pub day: NaiveDate,
    pub account: AccountId,
    pub lots: Lots,
    pub price: Price,
}

/// The day that a book is settling.
pub struct Today<'a, 's> {
    pub series: &'a Series,
    /// The latest close before today.
    pub previous: Option<Close>,
    pub session: &'a Session<'s>,
    pub notices: Vec<Notice>,
}

impl Today<'_, '_> {
    /// Gives notice of where a failed delivery stands, if anything is outstanding. `followed` has its stage and the
    /// text for an operator, or else why it cannot be worked out, which blocks the series.
    pub fn report_failed_delivery(
        &mut self,
        name: &str,
        followed: Result<Option<(impl std::fmt::Display, String)>, String>,
    ) -> Result<(), Blocked> {
        let standing = followed.map_err(|cause| Blocked::Unfit(format!("the failed delivery of {name}: {cause}")))?;
        if let Some((stage, text)) = standing {
            self.notices.push(Notice {
                concern: Concern::FailedDelivery,
                topic: Some(format!("{name} {stage}")),
                text: format!("{name} of {}: {text}", self.series),
            });
        }
        Ok(())
    }

    pub fn is_final(&self) -> bool {
        self.session.day == last_day(self.series, &self.session.market.actions)
    }

    /// The previous close, as today's stale one.
    pub fn carried_forward(&self) -> Option<Priced> {
        Priced::carried_forward(self.previous, self.session.day)
    }

    /// The close of a contract that pays without one. While it has positions, the previous close stands in for a
    /// missing one, and a notice says so if there is none at all.
    pub fn close_or_notice(&mut self, priced: Result<Priced, String>, holdings: &Holdings) -> Option<Priced> {
        let why = match priced {
            Ok(priced) => return Some(priced),
            Err(_) if !holdings.is_exposed() => return None,
            Err(why) => why,
        };
        let stale = self.carried_forward();
        if stale.is_none() {
            let text = format!("{} has no close: {why}. Its cash is paid all the same", self.series);
            self.notices.push(Notice { concern: Concern::Unpriced, topic: None, text });
        }
        stale
    }
}
