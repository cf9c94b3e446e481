//! What cash and bonds count for.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use rust_decimal::Decimal;

use super::{Gap, Terms};
use crate::basics::money::{Currency, Denomination, grouped};
use crate::basics::source::Origin;
use crate::basics::working::Line;

/// The new balance of an asset: an amount of cash, or a bond's nominal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Balance {
    /// The whole holding, not the change in it.
    pub quantity: Decimal,
}

/// A deposit or a withdrawal of an asset.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Movement {
    /// From when it counts.
    pub time: DateTime<Utc>,
    /// The cash or the nominal that comes in. A withdrawal is negative.
    pub amount: Decimal,
}

/// What a recorded default has taken of an asset.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Spent {
    /// From when it is gone.
    pub time: DateTime<Utc>,
    /// The cash or the nominal that was held until then.
    pub held: Decimal,
    /// What was left of it.
    pub remainder: Decimal,
}

/// How the gap of an asset that cannot be valued begins.
pub(super) const NOTHING: &str = "it counts as nothing";

/// A margin account's collateral, by asset: a currency or an ISIN.
pub type Balances = BTreeMap<String, (Balance, Origin)>;

/// The terms on which the house takes one asset as collateral.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AssetRule {
    /// The currency of the cash, or that in which the bond is priced.
    pub currency: Currency,
    /// What is taken off the asset's value, in percent: at 5, cash of 100 counts for 95.
    pub haircut: Decimal,
    /// The most that the asset counts for, in percent of the absolute requirement. 100 is no cap.
    pub concentration_limit: Decimal,
}

/// What a margin account's collateral counts for.
#[derive(Debug, Default)]
pub struct Valued {
    /// The sum of the assets' values, each rounded, in the margin account's currency.
    pub total: Decimal,
    /// The assets that count as nothing, each with the cause.
    pub gaps: Vec<Gap>,
}

impl Terms {
    /// Values `balances` in the currency `held_in`, less haircuts and within the concentration limits on `requirement`.
    /// An asset with no rule, price or exchange rate counts as nothing. The steps are added to `working`, if given.
    pub fn collateral(
        &self,
        balances: &Balances,
        requirement: Decimal,
        held_in: Denomination,
        mut working: Option<&mut Vec<Line>>,
    ) -> Valued {
        let mut valued = Valued::default();
        for (asset, &(Balance { quantity }, origin)) in balances.iter().filter(|(_, (b, _))| !b.quantity.is_zero()) {
            if let Some(lines) = &mut working {
                lines.push(Line::citing(format!("{asset} {}", grouped(quantity)), origin));
            }
            match self.asset(asset, quantity, requirement, held_in, working.as_deref_mut()) {
                Ok(value) => valued.total += value,
                Err(gap) => valued.gaps.push(gap),
            }
        }
        valued
    }

    fn asset(
        &self,
        asset: &str,
        quantity: Decimal,
        requirement: Decimal,
        held_in: Denomination,
        working: Option<&mut Vec<Line>>,
    ) -> Result<Decimal, Gap> {
        let lacks = |what: &str| Gap::new(asset, format!("{NOTHING}, as it has {what}"));
        if quantity < Decimal::ZERO {
            let cause = format!("{} more has been withdrawn than was held; import its balance", grouped(-quantity));
            return Err(Gap::new(asset, cause));
        }
        let (rule, origin) = self.assets.get(asset).ok_or_else(|| lacks("no collateral rule"))?;
        let is_cash = asset == rule.currency.as_str();
        let price = if is_cash {
            None
        } else {
            Some(self.bond_prices.get(asset).ok_or_else(|| lacks("no price dated before today"))?)
        };
        let percent = Decimal::new(1, 2);
        let factor = price.map_or(Decimal::ONE, |(_, price)| price.value.get() * percent);
        let kept = quantity.checked_mul(factor * (Decimal::ONE_HUNDRED - rule.haircut) * percent);
        let whole =
            self.rates.convert(kept.ok_or_else(|| lacks("too large a value"))?, rule.currency, held_in.currency)?;
        let cap = requirement.abs() * rule.concentration_limit * percent;
        let is_capped = rule.concentration_limit < Decimal::ONE_HUNDRED && cap < whole;
        let value = held_in.round(if is_capped { cap } else { whole }).map_err(|overflow| Gap::new(asset, overflow))?;
        if let Some(lines) = working {
            let mut steps = Vec::new();
            if let Some((dated, price)) = price {
                steps.push(Line::citing(format!("at {}% of {dated}", price.value), price.origin));
            }
            steps.push(Line::citing(format!("less a haircut of {}%", rule.haircut), *origin));
            steps.extend(self.rates.working(rule.currency, held_in.currency));
            if is_capped {
                let whole = grouped(whole.round_dp(2));
                let text = format!("{whole} is capped at {}% of the requirement", rule.concentration_limit);
                steps.push(Line::citing(text, *origin));
            }
            steps.push(Line::plain(format!("= {value}")));
            lines.extend(steps.into_iter().map(Line::indented));
        }
        Ok(value.amount())
    }
}
