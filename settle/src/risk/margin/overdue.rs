//! Periods whose price rests on stand-ins for fixings that should have been published.
//!
//! When such a fixing comes, the settlement is corrected. So its share of the period is at risk until then, even after
//! the final settlement has been posted.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::scan::Scanned;
use super::{Gap, MarginAccountId, Marker, Part, Roster};
use crate::basics::account::AccountId;
use crate::basics::money::Denomination;
use crate::basics::number::Price;
use crate::closing::{Method, Priced};
use crate::day::market::Market;
use crate::day::spot::{SettlementPrice, index_days};
use crate::risk::checks::published_by;
use crate::terms::option::Style;
use crate::terms::product::Contract;
use crate::terms::series::Series;

/// The fixings of one series' period that should have been published, and have not come.
#[derive(Debug, Clone)]
pub struct Overdue {
    pub(super) series: Series,
    /// What their days weigh in the period's mean, and what all its days do.
    weight: u32,
    whole_weight: u32,
    /// The fixings, in words.
    named: String,
    /// The price that the series was finally settled at, if it has been.
    settled_at: Option<Price>,
}

/// What overdue fixings add to one margin account's part in a product.
#[derive(Debug)]
pub(super) struct Charge {
    id: MarginAccountId,
    risk: Decimal,
    paid_in: Denomination,
    gap: Gap,
}

impl Overdue {
    /// Whether a series is priced by its period's fixings on `day`, when all up to `settled` is settled.
    pub fn may_bear_on(series: &Series, day: NaiveDate, settled: NaiveDate) -> bool {
        let averages = matches!(series.product().contract, Contract::Future)
            && !series.is_strip()
            && series.option().is_none_or(|terms| terms.style == Style::Asian);
        averages && (series.last_trading_day() < day || series.final_settlement_day() <= settled)
    }

    /// What a series lacks of the fixings that were due by the end of `settled`. The market must have its whole period.
    pub fn of(series: &Series, market: &Market, settled: NaiveDate) -> Option<Self> {
        let future = series.underlying();
        let mut days = index_days(&future, market, NaiveDate::MAX);
        let whole_weight = days.iter().map(|day| day.weight).sum();
        days.retain(|day| !day.is_fixed() && published_by(&day.index, day.dated) <= settled);
        let first = days.first()?;
        let mut named = format!("{} of {} is overdue", first.index.code, first.dated);
        if days.len() > 1 {
            named += &format!(", with {} more", days.len() - 1);
        }
        let mut settled_at = None;
        if series.final_settlement_day() <= settled {
            // Without a settlement price it is blocked, and so is still margined in full.
            settled_at = Some(SettlementPrice::of(&future, market).ok()?.price);
        }
        let weight = days.iter().map(|day| day.weight).sum();
        Some(Self { series: series.clone(), weight, whole_weight, named, settled_at })
    }

    /// The series, if it has been finally settled, so that its positions must be found from its trades.
    pub fn expired(&self) -> Option<&Series> {
        self.settled_at.map(|_| &self.series)
    }

    /// Marks those who still hold the series. Their whole position is in the scan, so nothing is added.
    pub(super) fn while_held(&self, positions: &[(AccountId, Decimal)], roster: &Roster) -> Vec<Charge> {
        let gap = Gap::new(&self.series, format!("{}, so its price rests on a stand-in", self.named));
        self.charges(positions, roster, &gap, |_| Decimal::ZERO)
    }

    /// Charges each final position, by itself, what it would lose if the overdue fixings came one interval off.
    pub(super) fn after_expiry(
        &self,
        positions: &[(AccountId, Decimal)],
        roster: &Roster,
        marker: Marker<'_>,
    ) -> Vec<Charge> {
        let Some(price) = self.settled_at else { return Vec::new() };
        let future = self.series.underlying();
        // The close is kept from the house's other closes, where it would price its neighbours.
        let close = Priced::new(marker.session.day, price, Method::Final, Vec::new()).close;
        let closes = BTreeMap::from([(future.clone(), close)]);
        let appraised = Marker { closes: &closes, ..marker }.appraise(&future, None);
        let Ok(mark) = appraised.map(|appraisal| appraisal.mark) else {
            return self.charges(positions, roster, &Gap::too_large(&self.series), |_| Decimal::MAX);
        };

        let whole = Decimal::from(self.whole_weight.max(1));
        let shift = mark.interval.saturating_mul(self.weight.into()) / whole;
        let value_at = |mean: Decimal| match self.series.option() {
            Some(terms) => terms.payoff(Price::trusted(mean)).get(),
            None => mean,
        };
        let gains = [shift, -shift].map(|shift| value_at(price.get() + shift) - value_at(price.get()));
        let worst_loss = |lots: Decimal| {
            let [up, down] = gains.map(|gain| -gain.saturating_mul(mark.size).saturating_mul(lots));
            up.max(down).max(Decimal::ZERO)
        };
        let share = format!("{}/{}", self.weight, self.whole_weight);
        let cause =
            format!("{}, so it was settled on a stand-in, and {share} of its period stays margined", self.named);
        self.charges(positions, roster, &Gap::new(&self.series, cause), worst_loss)
    }

    fn charges(
        &self,
        positions: &[(AccountId, Decimal)],
        roster: &Roster,
        gap: &Gap,
        risk_of: impl Fn(Decimal) -> Decimal,
    ) -> Vec<Charge> {
        let mut nets = BTreeMap::<MarginAccountId, Decimal>::new();
        for (account, lots) in positions {
            if let Some(id) = roster.id_of(*account) {
                let net = nets.entry(id).or_default();
                *net = net.saturating_add(*lots);
            }
        }
        nets.retain(|_, lots| !lots.is_zero());
        let paid_in = self.series.product().denomination;
        nets.into_iter().map(|(id, lots)| Charge { id, risk: risk_of(lots), paid_in, gap: gap.clone() }).collect()
    }
}

impl Charge {
    /// Adds it to its account's part, among a product's parts that are indexed by [`MarginAccountId`].
    pub(super) fn add_to(&self, parts: &mut [Option<Scanned>]) {
        let zero = self.paid_in.minor(0);
        let empty = Part {
            scan_risk: zero,
            worst: None,
            long: zero,
            short: zero,
            spread_charge: zero,
            unsettled: zero,
            option_value: zero,
            gaps: Vec::new(),
        };
        let part =
            &mut parts[self.id.0].get_or_insert(Scanned { part: empty, loses_on: None, withheld: Decimal::ZERO }).part;
        let risk = part.scan_risk.amount().saturating_add(self.risk);
        part.scan_risk = self.paid_in.round(risk).unwrap_or(self.paid_in.largest());
        if !part.gaps.iter().any(|known| known.subject == self.gap.subject) {
            part.gaps.push(self.gap.clone());
        }
    }
}
