//! Inputs that count in full, as they may be right, but on which no call is cancelled and no collateral is freed.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::{FarQuote, Gap, HouseMargin, MarginAccountId};
use crate::basics::money::grouped;
use crate::basics::number::Price;
use crate::closing::Close;
use crate::terms::series::Series;

#[derive(Debug, Default)]
pub(super) struct Doubts {
    /// For each series whose latest close is not signed off, the close before that one.
    pub previous_closes: BTreeMap<Series, Price>,
    /// By product.
    pub far_prices: BTreeMap<Arc<str>, Vec<FarQuote>>,
    /// The latest day whose margin a run has stored.
    last_stored_day: Option<NaiveDate>,
}

impl HouseMargin {
    /// Each series' latest close, if that is of a later day than `signed_off`.
    pub fn closes_after(&self, signed_off: Option<NaiveDate>) -> impl Iterator<Item = (&Series, &Close)> {
        self.positions().closes.iter().filter(move |(_, close)| signed_off.is_none_or(|day| close.day > day))
    }

    /// Gives the close before each one that is not signed off, for [`judge_prices`](Self::judge_prices).
    pub fn set_previous_closes(&mut self, previous: BTreeMap<Series, Price>) {
        self.doubts.previous_closes = previous;
    }

    /// Says up to which day runs have stored margin. A requirement that was imported before that day is no doubt.
    pub fn set_last_stored_day(&mut self, day: Option<NaiveDate>) {
        self.doubts.last_stored_day = day;
    }

    /// Whether any price was far when it was last judged.
    pub fn has_far_prices(&self) -> bool {
        !self.doubts.far_prices.is_empty()
    }

    /// The far prices that the requirement of any of these accounts rests on. An imported one rests on none.
    pub fn far_prices(&self, accounts: &[MarginAccountId]) -> Vec<&FarQuote> {
        let rests_on = |far: &&FarQuote| accounts.iter().any(|id| far.bears_on(*id) && !self.margin(*id).is_imported);
        self.doubts.far_prices.values().flatten().filter(rests_on).collect()
    }

    /// Why an account's figures may be too good, although nothing in them is estimated.
    pub fn doubts(&self, id: MarginAccountId) -> Vec<Gap> {
        let mut doubts = Vec::new();
        for far in self.far_prices(&[id]) {
            doubts.push(Gap::new(far.subject(), format!("The price looks wrong: {far}")));
        }
        doubts.extend(self.lapse(id));
        doubts
    }

    /// The day's requirement may only be late, so the model is not believed at once where it asks for less.
    fn lapse(&self, id: MarginAccountId) -> Option<Gap> {
        let earlier = self.lapsed_requirement(id)?;
        if earlier.requirement >= Decimal::ZERO || self.doubts.last_stored_day.is_some_and(|day| day > earlier.day) {
            return None;
        }
        let account = &self.roster()[id];
        let owed = self.terms().rates.convert(-earlier.requirement, earlier.currency, account.denomination.currency);
        if owed.is_ok_and(|owed| owed <= self.margin(id).owed()) {
            return None;
        }
        let amount = format!("{} {}", earlier.currency, grouped(-earlier.requirement));
        let lapsed = format!("The requirement imported for {} asked for {amount}", earlier.day);
        let cause = format!("{lapsed}, which is more than the model does; import today's");
        Some(Gap::new(format!("the requirement of {}", account.name), cause))
    }
}
