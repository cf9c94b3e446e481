//! Each member's loss beyond its margin, when prices move as a scenario says.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::fund::{Stress, cents};
use settle::margin::{MarginAccountId, Shock, Shocks};
use settle::{Product, SourceId};
use store::Tx;
use store::funds::Stressed;

use super::Fund;
use crate::jobs::margin::Watch;

/// What a stress test found.
#[derive(Debug, Default)]
pub struct Results {
    /// One row for each scenario, service and member.
    pub stressed: Vec<Stressed>,
    /// What could not be valued or moved.
    pub gaps: Vec<String>,
}

/// What one margin account holds in one service, in the service's currency.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Holding {
    /// What closing it out at the marks would bring.
    pub value: Decimal,
    pub initial_margin: Decimal,
}

/// By margin account and service.
pub(super) type Holdings<'a> = BTreeMap<(MarginAccountId, &'a str), Holding>;

/// One member's sums in one service and scenario, unrounded.
#[derive(Default)]
struct MemberLoss {
    loss: Decimal,
    margin: Decimal,
    /// The losses beyond margin, account by account: one account's margin does not cover another's loss.
    exposure: Decimal,
}

impl<'a> Fund<'a> {
    /// The book at the end of the day, or now if that is earlier.
    pub(super) async fn watch(&self, tx: &mut Tx) -> Result<Watch> {
        Watch::load(self.cx, tx, self.cx.catalogue.end_of(self.day).min(self.cx.clock.now())).await
    }

    /// Each member's loss, margin and exposure in each service, under each scenario.
    pub async fn stress(&self, tx: &mut Tx, scenarios: &BTreeMap<String, Stress>) -> Result<Results> {
        let mut watch = self.watch(tx).await?;
        let mut results = Results::default();
        let calm = self.holdings(&watch)?;
        let house = &watch.house;
        for gap in house.gaps().keys() {
            let mut margins = house.roster().ids().map(|id| house.margin(id));
            if margins.any(|margin| margin.is_understated && margin.gaps.contains(gap)) {
                results.gaps.push(format!("{}: {}", gap.subject, gap.cause));
            }
        }
        for (scenario, stress) in scenarios {
            let shocks = self.shocks(tx, &watch, scenario, stress, &mut results.gaps).await?;
            watch.suppose(shocks);
            let mut members: BTreeMap<(&str, &str), MemberLoss> = BTreeMap::new();
            for ((id, service), stressed) in self.holdings(&watch)? {
                let before = calm.get(&(id, service)).copied().unwrap_or_default();
                let loss = before.value - stressed.value;
                let sums = members.entry((service, &watch.house.roster()[id].member)).or_default();
                sums.loss += loss;
                sums.margin += before.initial_margin;
                sums.exposure += (loss - before.initial_margin).max(Decimal::ZERO);
            }
            for ((service, member), sums) in members {
                results.stressed.push(Stressed {
                    day: self.day,
                    scenario: scenario.clone(),
                    service: service.to_owned(),
                    member: member.to_owned(),
                    currency: self.rules.services[service].currency,
                    loss: cents(sums.loss),
                    margin: cents(sums.margin),
                    exposure: cents(sums.exposure),
                });
            }
        }
        Ok(results)
    }

    /// Values every account at the watch's prices.
    /// An imported requirement takes the place of the model's margin, in the service of the account's market.
    pub(super) fn holdings(&self, watch: &Watch) -> Result<Holdings<'a>> {
        let house = &watch.house;
        let rules = self.rules;
        let mut holdings = Holdings::new();
        for id in house.roster().ids() {
            let account = &house.roster()[id];
            let margin = house.margin(id);
            let mut add = |market, currency, holding: Holding| {
                let service = rules.service_of(market);
                let convert = |amount| self.rates.convert(amount, currency, rules.services[service].currency);
                let total = holdings.entry((id, service)).or_default();
                total.value += convert(holding.value)?;
                total.initial_margin += convert(holding.initial_margin)?;
                anyhow::Ok(())
            };
            for (product, part) in &house.portfolio(id).parts {
                let market = self.cx.catalogue.product(product)?.segment;
                let after_offsets = part.initial_margin() - house.credits(id).of(product);
                let initial_margin = if margin.is_imported { Decimal::ZERO } else { after_offsets };
                add(market, part.scan_risk.denomination.currency, Holding { value: part.value(), initial_margin })?;
            }
            if margin.is_imported {
                let imported = Holding { value: Decimal::ZERO, initial_margin: margin.initial_margin };
                add(account.segment, account.denomination.currency, imported)?;
            }
        }
        Ok(holdings)
    }

    /// A scenario's moves. In a historical one each product that is held moves as its index did, unless the scenario
    /// gives it a shock. A product that cannot be moved is added to `gaps`.
    pub(super) async fn shocks(
        &self,
        tx: &mut Tx,
        watch: &Watch,
        name: &str,
        stress: &Stress,
        gaps: &mut Vec<String>,
    ) -> Result<Shocks> {
        let catalogue = &self.cx.catalogue;
        let given = stress.given(catalogue).map_err(|cause| anyhow!("{name}: {cause}"))?;
        let Some((from, to)) = stress.from.zip(stress.to) else { return Ok(given) };
        let mut shocks = given.clone();
        for held in watch.house.positions().by_product.values() {
            let Some(series) = held.keys().next() else { continue };
            if given.of(series).is_some() {
                continue;
            }
            let product = series.product();
            match historical_move(tx, product, from, to, watch.tips.source).await? {
                Some(shock) => shocks.add(&product.code, shock, catalogue).map_err(|cause| anyhow!(cause))?,
                None => gaps.push(format!(
                    "{name}: {} does not move, as its index has no fixings for {from} and {to}",
                    product.code
                )),
            }
        }
        Ok(shocks)
    }
}

/// How a product's index moved between two days, if it has the fixings to tell.
async fn historical_move(
    tx: &mut Tx,
    product: &Product,
    from: NaiveDate,
    to: NaiveDate,
    as_of: SourceId,
) -> Result<Option<Shock>> {
    let Some(index) = &product.index else { return Ok(None) };
    let fixings = tx.fixings(&index.code, from, to, as_of).await?;
    let Some((first_day, first)) = fixings.range(..=from).next_back() else { return Ok(None) };
    let Some((last_day, last)) = fixings.last_key_value() else { return Ok(None) };
    if first_day >= last_day {
        return Ok(None);
    }
    let change = last.value.get() - first.value.get();
    // A rate may be near zero, so it moves by as many points and not by a percentage.
    if product.unit == "%" {
        return Ok(Some(Shock::Points(change)));
    }
    let percent = (change * Decimal::ONE_HUNDRED).checked_div(first.value.get().abs());
    Ok(percent.map(|percent| Shock::Percent(percent.round_dp(6))))
}
