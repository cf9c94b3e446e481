//! What each account stands to gain or lose in a book before its next settlement.

use rust_decimal::Decimal;

use super::{Book, worth};
use crate::basics::account::AccountId;
use crate::basics::number::{Exact, Overflow};

/// At a price it is worth size × (lots × [`worth`] − basis).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Exposure {
    pub account: AccountId,
    pub lots: Decimal,
    /// Σ lots × the price up to which cash has been posted, or at which it is to be paid.
    pub basis: Decimal,
}

impl Book {
    /// An account may come more than once.
    pub fn exposures(&self) -> Result<Vec<Exposure>, Overflow> {
        if self.holdings.has_overflowed() {
            return Err(Overflow);
        }
        let product = self.series.product();
        let is_forward = self.series.is_forward();
        let marked = self.close.filter(|_| self.series.option().is_none() && !is_forward);
        let marked = marked.map_or(Ok(Decimal::ZERO), |close| worth(product, close.price))?;
        let mut exposures = Vec::new();
        for (account, holding) in self.holdings.iter() {
            let carried = if is_forward { holding.cost } else { holding.lots.get().times(marked)? };
            let lots = holding.position()?.get();
            let basis = carried.plus(holding.traded_worth)?;
            exposures.push(Exposure { account, lots, basis });
        }
        for deal in &self.deals {
            let close = self.close.filter(|close| deal.day <= close.day && close.discount.is_some());
            let lots = deal.lots.get();
            let rate = close.map_or(deal.rate, |close| close.price);
            exposures.push(Exposure { account: deal.account, lots, basis: lots.times(rate.get())? });
        }
        Ok(exposures)
    }
}
