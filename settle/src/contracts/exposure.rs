//! What each account stands to gain or lose in a book before its next settlement.

use rust_decimal::Decimal;

use super::holdings::{Holding, Holdings};
use super::kind::Standing;
use super::worth;
use crate::basics::account::AccountId;
use crate::basics::number::{Exact, Overflow};

/// One account's stake in a series. At a price, the account gains size × (lots × [`worth`] − basis).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Exposure {
    /// Whose stake it is.
    pub account: AccountId,
    /// Positive if the account is long. For a repo it is the bond's nominal.
    pub lots: Decimal,
    /// Σ lots × the price up to which cash has been posted, or at which it is to be paid.
    pub basis: Decimal,
}

impl Holdings {
    /// For a future, whose positions have been paid up to the latest close.
    pub fn exposures_from_close(&self, book: &Standing) -> Result<Vec<Exposure>, Overflow> {
        let marked = match book.close {
            Some(close) => worth(book.series.product(), close.price)?,
            None => Decimal::ZERO,
        };
        self.exposures(|holding| holding.lots.get().times(marked))
    }

    /// For a forward, whose positions are still to be paid at their trades' prices.
    pub fn exposures_from_cost(&self) -> Result<Vec<Exposure>, Overflow> {
        self.exposures(|holding| Ok(holding.cost))
    }

    /// For an option, whose premium is paid, so that its whole value is at stake.
    pub fn exposures_from_zero(&self) -> Result<Vec<Exposure>, Overflow> {
        self.exposures(|_| Ok(Decimal::ZERO))
    }

    /// Trades that are not yet settled count from their own prices.
    fn exposures(
        &self,
        settled_basis: impl Fn(&Holding) -> Result<Decimal, Overflow>,
    ) -> Result<Vec<Exposure>, Overflow> {
        let mut exposures = Vec::new();
        for (account, holding) in self.iter() {
            let basis = settled_basis(holding)?.plus(holding.traded_worth)?;
            exposures.push(Exposure { account, lots: holding.position()?.get(), basis });
        }
        Ok(exposures)
    }
}
