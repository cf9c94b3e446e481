//! What cash and bonds count for.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::{Gap, Terms};
use crate::basics::money::{Currency, Denomination, grouped};
use crate::basics::source::Origin;
use crate::basics::working::Line;

/// The new balance of an asset: an amount of cash, or a bond's nominal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Balance {
    pub quantity: Decimal,
}

/// By asset: a currency or an ISIN.
pub type Balances = BTreeMap<String, (Balance, Origin)>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AssetRule {
    pub currency: Currency,
    /// In percent.
    pub haircut: Decimal,
    /// The most that the asset counts for, in percent of the absolute requirement. 100 is no cap.
    pub concentration_limit: Decimal,
}

#[derive(Debug, Default)]
pub struct Valued {
    /// The sum of each asset's value, rounded.
    pub total: Decimal,
    pub gaps: Vec<Gap>,
}

impl Terms {
    /// An asset with no rule, price or exchange rate counts as nothing.
    pub fn collateral(
        &self,
        balances: &Balances,
        requirement: Decimal,
        held_in: Denomination,
        mut working: Option<&mut Vec<Line>>,
    ) -> Valued {
        let mut valued = Valued::default();
        for (asset, &(Balance { quantity }, origin)) in balances.iter().filter(|(_, (b, _))| !b.quantity.is_zero()) {
            working
                .iter_mut()
                .for_each(|lines| lines.push(Line::citing(format!("{asset} {}", grouped(quantity)), origin)));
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
        let lacks = |what: &str| Gap::new(asset, format!("it counts as nothing, as it has {what}"));
        let (rule, origin) = self.assets.get(asset).ok_or_else(|| lacks("no collateral rule"))?;
        let is_cash = asset == rule.currency.as_str();
        let price = (!is_cash).then(|| self.bond_prices.get(asset).ok_or_else(|| lacks("no price dated before today")));
        let price = price.transpose()?;
        let percent = Decimal::new(1, 2);
        let factor = price.map_or(Decimal::ONE, |(_, price)| price.value.get() * percent);
        let kept = quantity.checked_mul(factor * (Decimal::ONE_HUNDRED - rule.haircut) * percent);
        let whole =
            self.rates.convert(kept.ok_or_else(|| lacks("too large a value"))?, rule.currency, held_in.currency)?;
        let cap = Some(requirement.abs() * rule.concentration_limit * percent)
            .filter(|cap| rule.concentration_limit < Decimal::ONE_HUNDRED && *cap < whole);
        let value = held_in.round(cap.unwrap_or(whole)).map_err(|overflow| Gap::new(asset, overflow))?;
        if let Some(lines) = working {
            let mut steps = Vec::new();
            steps.extend(price.map(|(dated, p)| Line::citing(format!("at {}% of {dated}", p.value), p.origin)));
            steps.push(Line::citing(format!("less a haircut of {}%", rule.haircut), *origin));
            steps.extend(self.rates.working(rule.currency, held_in.currency));
            let capped = |_| {
                format!("{} is capped at {}% of the requirement", grouped(whole.round_dp(2)), rule.concentration_limit)
            };
            steps.extend(cap.map(capped).map(|text| Line::citing(text, *origin)));
            steps.push(Line::plain(format!("= {value}")));
            lines.extend(steps.into_iter().map(Line::indented));
        }
        Ok(value.amount())
    }
}
