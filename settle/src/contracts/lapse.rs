//! Options that lapse in the money, because their holders give no instruction to exercise.

use chrono::NaiveDate;

use super::Book;
use crate::basics::account::AccountId;
use crate::basics::number::{Lots, Price};
use crate::closing::Session;
use crate::day::early_end::{EarlyEnd, last_day};
use crate::day::suspension::Suspension;
use crate::terms::equity::Payoff;
use crate::terms::series::Series;

/// A lapse is foreseen from this many clearing days before the expiry.
const WARNING_DAYS: i32 = 2;

/// The lots of one option that have no instruction, and that are not known to be worthless.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lapse {
    /// The option that lapses.
    pub option: Series,
    /// The day on which it lapses, which a corporate action may have brought forward.
    pub expiry: NaiveDate,
    /// Each holder's lots beyond its instructions.
    pub holders: Vec<(AccountId, Lots)>,
    /// How far it is in the money: 10 for a call at 40 on a future at 50. None if the future has no price that day.
    pub value: Option<Price>,
}

impl Lapse {
    /// Whether a series is an option that may need an instruction, and expires on the session's day or soon after.
    pub fn is_near(series: &Series, session: &Session<'_>) -> bool {
        let delivers_stock =
            series.option().is_some() && series.equity().is_some_and(|rules| rules.options == Some(Payoff::Delivery));
        if !series.is_european() && !delivers_stock {
            return false;
        }
        let actions = &session.market.actions;
        // A takeover pays the fair value, and asks for no instruction.
        if EarlyEnd::of(series, actions).is_some_and(|end| end.action.ends_contracts()) {
            return false;
        }
        let expiry = last_day(series, actions);
        (series.product().calendar.shift(expiry, -WARNING_DAYS)..=expiry).contains(&session.day)
    }

    /// What would lapse of an option that [is near](Self::is_near), if prices stayed as they are and no instruction
    /// came beside those that are `instructed` for days not yet settled.
    pub fn foreseen(book: &Book, instructed: &[(AccountId, Lots)], session: &Session<'_>) -> Option<Self> {
        let option = book.series();
        let terms = option.option()?;
        let value = match option.equity() {
            Some(rules) => {
                let value = terms.payoff(session.carried(option)?.close.price);
                let is_suspended = Suspension::on(session.day, option, &session.market.actions).is_some();
                if !is_suspended && rules.exercises_by_itself(terms, value) {
                    return None;
                }
                Some(value)
            }
            None => session.forward(option).ok().map(|future| terms.payoff(future.close.price)),
        };
        let held = book.positions().into_iter().map(|position| (position.account, position.lots));
        Self::of(option, held, instructed, value, session)
    }

    /// Values it at an earlier price of its future. None if it is then out of the money.
    pub fn valued_at(self, future: Price) -> Option<Self> {
        let value = self.option.option()?.payoff(future);
        if value == Price::ZERO { None } else { Some(Self { value: Some(value), ..self }) }
    }

    pub(super) fn at_expiry(
        option: &Series,
        held: impl Iterator<Item = (AccountId, Lots)>,
        session: &Session<'_>,
        value: Option<Price>,
    ) -> Option<Self> {
        let exercised = session.market.exercised.get(option).map(|exercised| exercised.lots.as_slice());
        Self::of(option, held, exercised.unwrap_or_default(), value, session)
    }

    fn of(
        option: &Series,
        held: impl Iterator<Item = (AccountId, Lots)>,
        instructed: &[(AccountId, Lots)],
        value: Option<Price>,
        session: &Session<'_>,
    ) -> Option<Self> {
        if value == Some(Price::ZERO) {
            return None;
        }
        let none = Lots::default();
        let mut holders = Vec::new();
        for (account, mut left) in held.filter(|(_, lots)| *lots > none) {
            for (_, lots) in instructed.iter().filter(|(holder, _)| *holder == account) {
                left = Lots::new(left.get() - lots.get());
            }
            if left > none {
                holders.push((account, left));
            }
        }
        let expiry = last_day(option, &session.market.actions);
        if holders.is_empty() { None } else { Some(Self { option: option.clone(), expiry, holders, value }) }
    }
}
