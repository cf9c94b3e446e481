//! Net positions by account.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use crate::basics::account::AccountId;
use crate::basics::number::{Exact, Lots, Overflow, Price};
use crate::terms::product::{Contract, Product};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub account: AccountId,
    pub lots: Lots,
    /// Σ lots × trade price, where the contract needs it; otherwise zero.
    pub cost: Decimal,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Holding {
    /// What earlier days have settled.
    pub lots: Lots,
    pub cost: Decimal,
    /// The lots traded since, and their Σ lots × [`worth`].
    pub traded: Lots,
    pub traded_worth: Decimal,
    has_trades: bool,
}

#[derive(Clone, Copy)]
pub struct Booking {
    pub is_settled: bool,
    pub keeps_cost: bool,
    pub is_watched: bool,
}

#[derive(Debug, Clone, Default)]
pub struct Holdings {
    by_account: BTreeMap<AccountId, Holding>,
    keeps_cost: bool,
    has_unsettled_trades: bool,
    has_overflowed: bool,
    /// The watched account's unsettled trades.
    pub watched: Vec<(Lots, Price)>,
}

/// What a price is worth for one unit of size. A swap future's is the present value of its fixed leg:
/// Σ r / (1 + r)^k, which is 1 − (1 + r)^−years. Eighteen decimals are far below a cent on any position.
pub fn worth(product: &Product, price: Price) -> Result<Decimal, Overflow> {
    let Contract::SwapFuture { years } = product.contract else { return Ok(price.get()) };
    let growth = Some(Decimal::ONE + price.get() / Decimal::ONE_HUNDRED).filter(|growth| *growth > Decimal::ZERO);
    let discount = (0..years).try_fold(Decimal::ONE, |discount, _| discount.checked_div(growth?)).ok_or(Overflow)?;
    (Decimal::ONE - discount).divided(1, 18)
}

impl Holding {
    fn is_empty(&self) -> bool {
        self.lots.is_zero() && self.cost.is_zero() && !self.has_trades
    }

    /// With the day's trades.
    pub fn position(&self) -> Result<Lots, Overflow> {
        self.lots.plus(self.traded)
    }
}

impl Holdings {
    fn change(&mut self, account: AccountId, change: impl FnOnce(&mut Holding) -> Result<(), Overflow>) {
        let holding = self.by_account.entry(account).or_default();
        self.has_overflowed |= change(holding).is_err();
        if holding.is_empty() && !self.has_overflowed {
            self.by_account.remove(&account);
        }
    }

    pub fn carry(&mut self, Position { account, lots, cost }: Position) {
        self.change(account, |holding| {
            holding.lots = holding.lots.plus(lots)?;
            holding.cost = holding.cost.plus(cost)?;
            Ok(())
        });
    }

    pub fn trade(&mut self, product: &Product, account: AccountId, lots: Lots, price: Price, booking: Booking) {
        self.keeps_cost = booking.keeps_cost;
        self.has_unsettled_trades |= !booking.is_settled;
        self.watched.extend((booking.is_watched && !booking.is_settled).then_some((lots, price)));
        self.change(account, |holding| {
            let worth = || lots.get().times(worth(product, price)?);
            if booking.is_settled {
                holding.lots = holding.lots.plus(lots)?;
                holding.cost = if booking.keeps_cost { holding.cost.plus(worth()?)? } else { holding.cost };
            } else {
                holding.traded = holding.traded.plus(lots)?;
                holding.traded_worth = holding.traded_worth.plus(worth()?)?;
                holding.has_trades = true;
            }
            Ok(())
        });
    }

    pub fn iter(&self) -> impl Iterator<Item = (AccountId, &Holding)> {
        self.by_account.iter().map(|(account, holding)| (*account, holding))
    }

    fn position_of(&self, account: AccountId, holding: &Holding) -> Result<Position, Overflow> {
        let cost = if self.keeps_cost { holding.cost.plus(holding.traded_worth)? } else { holding.cost };
        Ok(Position { account, lots: holding.position()?, cost })
    }

    pub fn positions(&self) -> impl Iterator<Item = Position> {
        let positions = self.iter().filter_map(|(account, holding)| self.position_of(account, holding).ok());
        positions.filter(|position| !position.lots.is_zero() || !position.cost.is_zero())
    }

    /// The day's trades are settled, and join the positions.
    pub fn roll(&mut self) {
        if self.has_unsettled_trades {
            let holding = |Position { account, lots, cost }| (account, Holding { lots, cost, ..Holding::default() });
            *self = Self { by_account: self.positions().map(holding).collect(), ..Self::default() };
        }
    }

    pub fn forget_costs(&mut self) {
        self.by_account.values_mut().for_each(|holding| holding.cost = Decimal::ZERO);
        self.by_account.retain(|_, holding| !holding.is_empty());
    }

    pub fn is_exposed(&self) -> bool {
        self.has_unsettled_trades || self.by_account.values().any(|holding| !holding.lots.is_zero())
    }

    pub fn has_unsettled_trades(&self) -> bool {
        self.has_unsettled_trades
    }

    pub fn has_overflowed(&self) -> bool {
        self.has_overflowed
    }
}
