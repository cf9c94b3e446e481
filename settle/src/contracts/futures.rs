//! Futures: marked to market each day, and settled at last against their index.

use super::formulas::{adjust_flat_rate, mark_to_market};
use super::handover::Handover;
use super::holdings::{Holdings, Settles};
use super::kind::{Addition, ContractKind, Held, Standing, Today};
use super::needs::Needs;
use super::{Booking, Dependencies, Exposure, Outcome};
use crate::basics::number::{Overflow, Price};
use crate::closing::Session;
use crate::day::blocked::Blocked;
use crate::terms::series::Series;
use chrono::NaiveDate;

#[derive(Debug, Clone, Default)]
pub struct Futures {
    holdings: Holdings,
}

impl ContractKind for Futures {
    fn dependencies(&self) -> Dependencies {
        Dependencies { booking: Booking::Netted, inputs: &[], is_marked_daily: true, delivers_by_close: false }
    }

    fn held(&self) -> Held<'_> {
        Held::Net(&self.holdings)
    }

    fn add(&mut self, book: &Standing, addition: Addition) {
        self.holdings.add(book, Settles::AtClose, addition);
    }

    fn hand_over(&mut self, book: &Standing, handover: &Handover) -> Result<(), Blocked> {
        self.holdings.hand_over(book, Settles::AtClose, handover)
    }

    fn settle(&mut self, today: &mut Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let Today { series, session, previous, .. } = *today;
        let priced = if self.holdings.is_exposed() {
            let priced = session.future(series, previous)?;
            Some(priced.or_else(|| today.carried_forward()).ok_or(Blocked::NoPrice)?)
        } else if session.quoted(series).is_some() {
            session.future(series, previous).ok().flatten()
        } else {
            None
        };
        if !self.holdings.is_empty() {
            outcome.whole(|outcome| {
                // A position is worth its last close by now. With no close yet, an account has only its cost.
                let marked_to = previous.map_or(Price::ZERO, |close| close.price);
                adjust_flat_rate(&self.holdings, Some(marked_to), today, outcome)?;
                match &priced {
                    Some(priced) => mark_to_market(&self.holdings, priced.close, today, outcome),
                    None => Ok(()),
                }
            })?;
        }
        self.holdings.roll();
        if today.is_final() {
            self.holdings = Holdings::default();
        }
        outcome.priced = priced;
        Ok(())
    }

    fn needs(&self, series: &Series, session: &Session<'_>) -> Needs {
        let mut needs = Needs::close_while_trading(series, session.day);
        if !needs.close {
            needs.add_index_days(series, session);
        }
        needs.add_flat_rate(series, session);
        needs
    }

    fn exposures(&self, book: &Standing) -> Result<Vec<Exposure>, Overflow> {
        self.holdings.exposures_from_close(book)
    }

    fn last_day_for_trades(&self, series: &Series) -> NaiveDate {
        series.final_settlement_day()
    }

    fn is_margined_on(&self, _: &Series, _: NaiveDate) -> bool {
        true
    }
}
