//! Net positions by account.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::Deal;
use super::kind::{Addition, Standing, Trade};
use crate::basics::account::AccountId;
use crate::basics::number::{Exact, Lots, Overflow, Price};
use crate::day::register_handover::{average_price, beyond_holding};
use crate::terms::product::{Contract, Product};

/// One account's net position in a series.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// Who holds it.
    pub account: AccountId,
    /// Positive if the account is long.
    pub lots: Lots,
    /// Σ lots × trade price, where the contract needs it; otherwise zero.
    pub cost: Decimal,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Holding {
    /// The lots that earlier days have settled.
    pub lots: Lots,
    pub cost: Decimal,
    /// The lots traded since, and their Σ lots × [`worth`].
    pub traded: Lots,
    pub traded_worth: Decimal,
    has_trades: bool,
}

/// When a kind of contract settles a trade, which decides whether an earlier day has done so.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Settles {
    /// At the first close from its day on, as a future does.
    AtClose,
    /// On its own day, close or none, as an option's premium does.
    OnTradeDay,
    /// It joins the position on its own day, and is paid at its own price when trading ends.
    OnDelivery,
}

#[derive(Debug, Clone, Default)]
pub struct Holdings {
    by_account: BTreeMap<AccountId, Holding>,
    keeps_cost: bool,
    has_unsettled_trades: bool,
    has_overflowed: bool,
    /// The part of each account's cost that is the result of a Worldscale position that was transferred.
    taken_over: BTreeMap<AccountId, Decimal>,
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

    /// The lots held, with those that are not yet settled.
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

    pub fn add(&mut self, book: &Standing, settles: Settles, addition: Addition) {
        match addition {
            Addition::Carried(position) => self.carry(position),
            Addition::Trade(trade) => self.trade(book, settles, trade),
            Addition::Deal(Deal { day, account, lots, rate, .. }) => {
                self.trade(book, settles, Trade { day, account, lots, price: rate });
            }
        }
    }

    pub fn trade(&mut self, book: &Standing, settles: Settles, Trade { day, account, lots, price }: Trade) {
        if lots.is_zero() {
            return;
        }
        let product = book.series.product();
        let is_settled = match settles {
            Settles::AtClose => book.close.is_some_and(|close| day <= close.day),
            // A trade on a day that has since been closed is settled by the next clearing day.
            Settles::OnTradeDay | Settles::OnDelivery => {
                day < book.opened && product.calendar.on_or_after(day) < book.opened
            }
        };
        // A flat rate's adjustment, and a forward's payment, go back to the trades' prices.
        let awaits_payment = settles == Settles::OnDelivery && book.opened <= book.series.last_trading_day();
        let keeps_cost = product.is_worldscale() || awaits_payment;
        self.keeps_cost = keeps_cost;
        if !is_settled {
            self.has_unsettled_trades = true;
            if book.watched == Some(account) {
                self.watched.push((lots, price));
            }
        }
        self.change(account, |holding| {
            let worth = || lots.get().times(worth(product, price)?);
            if is_settled {
                holding.lots = holding.lots.plus(lots)?;
                if keeps_cost {
                    holding.cost = holding.cost.plus(worth()?)?;
                }
            } else {
                holding.traded = holding.traded.plus(lots)?;
                holding.traded_worth = holding.traded_worth.plus(worth()?)?;
                holding.has_trades = true;
            }
            Ok(())
        });
    }

    /// Moves lots as they stand. Those that wait for a first close take along the giver's average price.
    pub fn move_unpriced(&mut self, from: AccountId, to: AccountId, lots: Lots) {
        let giver = self.by_account.get(&from).copied().unwrap_or_default();
        let average = giver.traded_worth.checked_div(giver.traded.get());
        for (account, lots) in [(from, -lots), (to, lots)] {
            self.change(account, |holding| {
                if let Some(average) = average {
                    let worth = average.checked_mul(lots.get()).ok_or(Overflow)?.round_dp(8);
                    holding.traded = holding.traded.plus(lots)?;
                    holding.traded_worth = holding.traded_worth.plus(worth)?;
                    holding.has_trades = true;
                } else {
                    holding.lots = holding.lots.plus(lots)?;
                }
                Ok(())
            });
        }
    }

    /// An account's lots and their Σ lots × price, with the trades that are not yet settled.
    pub fn lots_and_cost(&self, account: AccountId) -> Result<(Decimal, Decimal), Overflow> {
        let holding = self.by_account.get(&account).copied().unwrap_or_default();
        Ok((holding.position()?.get(), holding.cost.plus(holding.traded_worth)?))
    }

    /// The cost that goes with some lots: all of it with all of them, and their average price with a part. Lots beyond
    /// the holding go at `price`. There is none if the account has no lots to give, or if that price is lacking.
    pub fn cost_of(&self, account: AccountId, lots: Lots, price: Option<Price>) -> Result<Option<Decimal>, Overflow> {
        let lots = lots.get();
        let (held, cost) = self.lots_and_cost(account)?;
        if lots == held {
            return Ok(Some(cost));
        }
        let Some(average) = average_price(held, cost) else { return Ok(None) };
        let beyond = beyond_holding(held, lots)?;
        if beyond.is_zero() {
            return lots.times(average).map(Some);
        }
        let Some(price) = price else { return Ok(None) };
        let of_holding = if beyond == lots { Decimal::ZERO } else { cost };
        of_holding.plus(beyond.times(price.get())?).map(Some)
    }

    /// Moves lots and a cost as they stand, with no trade.
    pub fn shift(&mut self, from: AccountId, to: AccountId, lots: Lots, cost: Decimal) {
        self.carry(Position { account: from, lots: -lots, cost: -cost });
        self.carry(Position { account: to, lots, cost });
    }

    /// Passes on what Worldscale lots have gained or lost up to `price`, which a new flat rate adjusts. With a pair of
    /// trades at that price, their whole cost has then moved.
    pub fn move_result(&mut self, from: AccountId, to: AccountId, lots: Lots, price: Price) -> Result<(), Overflow> {
        let Some(cost) = self.cost_of(from, lots, Some(price))? else { return Ok(()) };
        let loss = cost.minus(lots.get().times(price.get())?)?;
        self.shift(from, to, Lots::default(), loss);
        for (account, loss) in [(from, -loss), (to, loss)] {
            let taken_over = self.taken_over.entry(account).or_default();
            *taken_over = taken_over.plus(loss)?;
        }
        Ok(())
    }

    /// The holdings as they would be if each giver had kept its result.
    pub fn with_own_results(&self) -> Self {
        let mut holdings = self.clone();
        for (&account, &loss) in &self.taken_over {
            holdings.carry(Position { account, lots: Lots::default(), cost: -loss });
        }
        holdings
    }

    /// Keeps the book open until its next settlement, even if a transfer has left every account flat.
    pub fn await_settlement(&mut self) {
        self.has_unsettled_trades = true;
    }

    pub fn is_empty(&self) -> bool {
        self.by_account.is_empty()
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
            let by_account = self.positions().map(holding).collect();
            *self = Self { by_account, taken_over: std::mem::take(&mut self.taken_over), ..Self::default() };
        }
    }

    pub fn forget_costs(&mut self) {
        for holding in self.by_account.values_mut() {
            holding.cost = Decimal::ZERO;
        }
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
