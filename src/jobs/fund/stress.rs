//! Each member's loss beyond its margin, when prices move as a scenario says.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};
use rust_decimal::Decimal;
use settle::fund::{Stress, cents};
use settle::margin::{Seat, Shock, Shocks};
use store::Tx;
use store::funds::Stressed;

use super::Fund;
use crate::jobs::margin::Watch;

#[derive(Debug, Default)]
pub struct Results {
    pub stressed: Vec<Stressed>,
    /// What could not be valued or moved.
    pub gaps: Vec<String>,
}

/// By margin account and service: its value, and its initial margin, in the service's currency.
pub(super) type Valued<'a> = BTreeMap<(Seat, &'a str), [Decimal; 2]>;

impl<'a> Fund<'a> {
    /// The book at the end of the day, or now if that is earlier.
    pub(super) async fn watch(&self, tx: &mut Tx) -> Result<Watch> {
        Watch::load(self.cx, tx, self.cx.catalogue.end_of(self.day).min(self.cx.clock.now())).await
    }

    pub async fn stress(&self, tx: &mut Tx, scenarios: &BTreeMap<String, Stress>) -> Result<Results> {
        let mut watch = self.watch(tx).await?;
        let mut results = Results::default();
        let calm = self.value(&watch)?;
        results.gaps.extend(
            watch
                .desk
                .gaps()
                .keys()
                .filter(|gap| watch.desk.margins.iter().any(|m| m.is_understated && m.gaps.contains(gap)))
                .map(|gap| format!("{}: {}", gap.subject, gap.cause)),
        );
        for (scenario, stress) in scenarios {
            let shocks = self.shocks(tx, &watch, scenario, stress, &mut results.gaps).await?;
            watch.suppose(shocks);
            let mut members: BTreeMap<(&str, &str), [Decimal; 3]> = BTreeMap::new();
            for ((seat, service), [value, _]) in self.value(&watch)? {
                let [before, margin] = calm.get(&(seat, service)).copied().unwrap_or_default();
                let sums = members.entry((service, &watch.desk.roster[seat].member)).or_default();
                *sums = [
                    sums[0] + before - value,
                    sums[1] + margin,
                    sums[2] + (before - value - margin).max(Decimal::ZERO),
                ];
            }
            results.stressed.extend(members.into_iter().map(|((service, member), sums)| {
                let [loss, margin, exposure] = sums.map(cents);
                let currency = self.rules.services[service].currency;
                Stressed {
                    day: self.day,
                    scenario: scenario.clone(),
                    service: service.to_owned(),
                    member: member.to_owned(),
                    currency,
                    loss,
                    margin,
                    exposure,
                }
            }));
        }
        Ok(results)
    }

    /// An imported requirement takes the place of the model's margin, in the service of the account's market.
    pub(super) fn value(&self, watch: &Watch) -> Result<Valued<'a>> {
        let desk = &watch.desk;
        let rules = self.rules;
        let mut valued = Valued::new();
        for seat in desk.roster.seats() {
            let account = &desk.roster[seat];
            let margin = &desk.margins[seat.0];
            let mut add = |market, currency, sums: [Decimal; 2]| {
                let service = rules.service_of(market);
                for (total, sum) in valued.entry((seat, service)).or_default().iter_mut().zip(sums) {
                    *total += self.rates.convert(sum, currency, rules.services[service].currency)?;
                }
                anyhow::Ok(())
            };
            for (product, part) in &desk.portfolios[seat.0].parts {
                let modelled = if margin.is_imported { Decimal::ZERO } else { part.initial_margin() };
                add(
                    self.cx.catalogue.product(product)?.segment,
                    part.scan_risk.denomination.currency,
                    [part.value(), modelled],
                )?;
            }
            if margin.is_imported {
                add(account.segment, account.denomination.currency, [Decimal::ZERO, margin.initial_margin])?;
            }
        }
        Ok(valued)
    }

    /// From history, each product that is held moves as its index did. The given shocks go before that.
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
        let (Some((from, to)), mut shocks) = (stress.from.zip(stress.to), given.clone()) else { return Ok(given) };
        for series in watch
            .desk
            .exposed
            .values()
            .filter_map(|held| held.keys().next())
            .filter(|series| given.of(series).is_none())
        {
            let product = series.product();
            let mut ends = None;
            if let Some(index) = &product.index {
                let fixings = tx.fixings(&index.code, from, to, watch.tips.source).await?;
                ends = fixings
                    .range(..=from)
                    .next_back()
                    .zip(fixings.last_key_value())
                    .filter(|(a, b)| a.0 < b.0)
                    .map(|(a, b)| [a.1.value, b.1.value]);
            }
            let moved = ends.and_then(|[first, last]| match last.get() - first.get() {
                // A rate may be near zero, so it moves by as many points.
                change if product.unit == "%" => Some(Shock::Points(change)),
                change => (change * Decimal::ONE_HUNDRED)
                    .checked_div(first.get().abs())
                    .map(|percent| Shock::Percent(percent.round_dp(6))),
            });
            match moved {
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
