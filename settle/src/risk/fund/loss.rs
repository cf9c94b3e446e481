//! Whose collateral covers which part of a default, and which assets that takes.
//!
//! The member's own margin accounts are one pool. A segregated client stands apart: its gains and its collateral cover
//! it alone, and a deficit that they leave falls on the pool.

use std::collections::BTreeMap;

use rust_decimal::{Decimal, RoundingStrategy};

use super::unpaid::Owing;
use super::{Amounts, share};
use crate::basics::money::Currency;
use crate::basics::number::Overflow;

const ZERO: Decimal = Decimal::ZERO;

/// One margin account's part in a default. Amounts are in the rules' currency unless they are listed by currency, and
/// a debt or a cost is negative.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct AccountLoss {
    /// The margin account's name.
    pub name: String,
    /// Whether it is a segregated client's.
    pub is_client: bool,
    /// The service of its market, to which its cash belongs.
    pub service: String,
    /// What is unpaid, by the name of the trading account and the currency, and in that currency.
    pub balances: BTreeMap<(String, Currency), Owing>,
    /// What the whole balance in each currency is worth, at the day's rates.
    pub values: BTreeMap<Currency, Decimal>,
    /// What fell due up to the declaration's day and was not paid, less what closing entries have covered.
    pub unpaid: Decimal,
    /// By service: the value of the book and the cash that falls due later, or the figure that is given for them.
    pub close_outs: Amounts,
    /// What all of its collateral brings.
    pub collateral: Decimal,
    /// How much of that the default takes.
    pub applied: Decimal,
    /// Its collateral, asset by asset.
    pub assets: Vec<Asset>,
    /// Whether `collateral` is what it was sold for, and not its value in the book.
    pub is_sold: bool,
}

/// One asset of a margin account's collateral.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Asset {
    /// A currency or an ISIN.
    pub name: String,
    /// The cash, or the bond's nominal.
    pub quantity: Decimal,
    /// What the book values it at, in the rules' currency.
    pub value: Decimal,
}

impl Asset {
    /// So much of an asset, with its value.
    pub fn new(name: &str, quantity: Decimal, value: Decimal) -> Self {
        Self { name: name.to_owned(), quantity, value }
    }
}

impl AccountLoss {
    /// What closing out comes to in all services together.
    pub fn close_out(&self) -> Decimal {
        self.close_outs.values().sum()
    }

    /// What the account stands at before any collateral is used.
    pub fn net(&self) -> Decimal {
        self.unpaid + self.close_out()
    }

    /// What it adds to the member's loss. It is negative where one of the member's own accounts covers another.
    pub fn loss(&self) -> Decimal {
        let loss = -self.net() - self.applied;
        if self.is_client { loss.max(ZERO) } else { loss }
    }

    /// Each asset that the applied collateral takes, with the quantity taken. Cash in `currency` goes first, then other
    /// cash, then bonds. What was sold is gone whole, however little of the proceeds is needed.
    pub fn spending(&self, currency: Currency) -> Result<Vec<(&Asset, Decimal)>, Overflow> {
        let held = self.assets.iter().filter(|asset| asset.quantity > ZERO);
        if self.is_sold {
            return Ok(held.map(|asset| (asset, asset.quantity)).collect());
        }
        if self.applied.is_zero() {
            return Ok(Vec::new());
        }
        let mut assets = Vec::from_iter(held.filter(|asset| asset.value > ZERO));
        // A currency has three letters, and an ISIN twelve.
        assets.sort_by_key(|asset| (asset.name != currency.as_str(), asset.name.len(), &asset.name));
        let mut needed = self.applied;
        let mut spending = Vec::new();
        for asset in assets {
            if needed >= asset.value {
                spending.push((asset, asset.quantity));
            } else if needed > ZERO {
                spending.push((asset, part_of(asset.quantity, needed, asset.value)?.min(asset.quantity)));
            }
            needed -= asset.value;
        }
        Ok(spending)
    }
}

/// `whole` × `part` / `of`, rounded up to the cent, so that nothing which is used seems to be left.
fn part_of(whole: Decimal, part: Decimal, of: Decimal) -> Result<Decimal, Overflow> {
    let exact = whole.checked_mul(part).and_then(|product| product.checked_div(of)).ok_or(Overflow)?;
    Ok(exact.round_dp_with_strategy(2, RoundingStrategy::AwayFromZero))
}

/// Puts what the member's own collateral was sold for in place of its value, in proportion to each account's.
pub fn sell_collateral(accounts: &mut [AccountLoss], proceeds: Decimal) -> Result<(), Overflow> {
    let own = accounts.iter().filter(|account| !account.is_client);
    let values = Amounts::from_iter(own.map(|account| (account.name.clone(), account.collateral)));
    let shares = share(proceeds, &values)?;
    for account in accounts.iter_mut().filter(|account| !account.is_client) {
        account.collateral = shares.get(&account.name).copied().unwrap_or_default();
        account.is_sold = true;
    }
    Ok(())
}

/// Decides how much of each account's collateral is applied, and returns the loss that is left.
///
/// Each account's collateral covers its own deficit first. What the member's own accounts have left then covers the
/// rest, in the order given.
pub fn apply_collateral(accounts: &mut [AccountLoss]) -> Decimal {
    let mut left = ZERO;
    for account in accounts.iter_mut() {
        account.applied = ZERO;
        if account.is_client {
            account.applied = account.collateral.min(-account.net()).max(ZERO);
        }
        left += account.loss();
    }
    left = left.max(ZERO);
    for account in accounts.iter_mut().filter(|account| !account.is_client) {
        account.applied = account.collateral.min(-account.net()).min(left).max(ZERO);
        left -= account.applied;
    }
    for account in accounts.iter_mut().filter(|account| !account.is_client) {
        let more = (account.collateral - account.applied).min(left);
        account.applied += more;
        left -= more;
    }
    left
}

#[cfg(test)]
mod tests {
    use super::*;

    fn own(name: &str, unpaid: i64, collateral: i64) -> AccountLoss {
        AccountLoss {
            name: name.to_owned(),
            unpaid: unpaid.into(),
            collateral: collateral.into(),
            ..Default::default()
        }
    }

    fn client(name: &str, unpaid: i64, collateral: i64) -> AccountLoss {
        AccountLoss { is_client: true, ..own(name, unpaid, collateral) }
    }

    #[track_caller]
    fn assert_covers<const N: usize>(mut accounts: [AccountLoss; N], applied: [i64; N], loss: i64) {
        assert_eq!(apply_collateral(&mut accounts), loss.into());
        assert_eq!(accounts.map(|account| account.applied), applied.map(Decimal::from));
    }

    #[test]
    fn a_clients_gain_and_collateral_never_cover_the_member() {
        assert_covers([own("A", -300, 100), client("C", 40, 250)], [100, 0], 200);
    }

    #[test]
    fn a_clients_deficit_falls_on_the_member_and_not_on_another_client() {
        assert_covers([own("A", -10, 100), client("C", -80, 50), client("D", 0, 500)], [40, 50, 0], 0);
        assert_covers([own("A", -90, 100), client("C", -80, 50), client("D", 0, 500)], [100, 50, 0], 20);
    }

    #[test]
    fn the_members_own_accounts_are_pooled_and_each_covers_itself_first() {
        assert_covers([own("A", 0, 100), own("B", -70, 50)], [20, 50], 0);
        assert_covers([own("A", 60, 100), own("B", -70, 50)], [0, 10], 0);
        assert_covers([own("A", 90, 100), own("B", -70, 50)], [0, 0], 0);
    }

    #[test]
    fn what_the_collateral_was_sold_for_is_the_members_own() {
        let mut accounts = [own("A", 0, 100), own("B", 0, 300), client("C", 0, 50)];
        sell_collateral(&mut accounts, 200.into()).unwrap();
        assert_eq!(accounts.map(|account| account.collateral), [50, 150, 50].map(Decimal::from));
    }

    #[test]
    fn an_asset_with_no_value_in_the_book_is_spent_only_if_it_was_sold() {
        let assets = vec![Asset::new("USD", 8.into(), ZERO)];
        let spent = |applied: i64, is_sold| {
            let account = AccountLoss { applied: applied.into(), assets: assets.clone(), is_sold, ..own("A", 0, 80) };
            account.spending(Currency::EUR).unwrap().iter().map(|(_, quantity)| quantity).sum::<Decimal>()
        };
        assert_eq!([spent(80, false), spent(80, true), spent(20, true)], [0, 8, 8].map(Decimal::from));
    }

    #[test]
    fn cash_in_the_currency_of_the_loss_is_spent_first_and_bonds_last() {
        let asset = |name, quantity: i64, value: i64| Asset::new(name, quantity.into(), value.into());
        let assets = vec![asset("DK0009922320", 100, 150), asset("EUR", 10, 100), asset("SEK", 50, 50)];
        let spent = |applied: i64, collateral| {
            let account = AccountLoss { applied: applied.into(), assets: assets.clone(), ..own("A", 0, collateral) };
            let spending = account.spending("SEK".parse().unwrap()).unwrap();
            Vec::from_iter(spending.iter().map(|(asset, quantity)| format!("{} {}", asset.name, quantity.normalize())))
        };
        assert_eq!(spent(75, 300), ["SEK 50", "EUR 2.5"]);
        assert_eq!(spent(200, 300), ["SEK 50", "EUR 10", "DK0009922320 33.34"]);
    }
}
