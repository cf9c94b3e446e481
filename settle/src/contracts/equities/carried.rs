//! A close that is carried forward past a corporate action.

use chrono::NaiveDate;

use super::{Equities, Form};
use crate::basics::number::Price;
use crate::closing::Close;
use crate::contracts::kind::{Standing, Today};

impl Equities {
    /// Goes on from the adjusted close of the series that contracts come from, unless the book has contracts of its
    /// own. A second split leaves a series its name, and with it a close that no longer holds.
    pub(super) fn inherit(&mut self, book: &mut Standing, close: Close, day: NaiveDate) {
        if book.close.is_none() || !self.holdings.is_exposed() {
            book.close = Some(close);
            self.inherited_on = Some(day);
        }
    }

    /// The previous close in today's terms. An action frees a series' name for new contracts, which must not be valued
    /// at a close from before it. An ordinary dividend adjusts nothing, as a contract's price allows for it already.
    pub(super) fn previous_close(&self, today: &Today<'_, '_>) -> Option<Close> {
        let mut close = today.previous?;
        let holds_on = self.inherited_on.map_or(close.day, |day| day.max(close.day));
        for action in &today.session.market.actions {
            let is_crossed = holds_on < action.effective && action.effective <= today.session.day;
            if !is_crossed || !action.bears_on(today.series) {
                continue;
            }
            let Some(adjustment) = action.action.adjustment(action.kind, self.rules.whole_dividend).ok()? else {
                continue;
            };
            // No factor gives the premium at the old strike, or the price of a stock whose contracts have moved on.
            let has_moved_on = adjustment.successor.is_some() && adjustment.split_off.is_none();
            if has_moved_on || matches!(self.form, Form::Option(_)) {
                return None;
            }
            close.price = Price::trusted(adjustment.price(close.price.get()));
        }
        Some(close)
    }
}
