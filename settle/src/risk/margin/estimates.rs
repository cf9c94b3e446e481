//! Positions that the model cannot value. Doubt never lowers margin, so each is estimated and stands alone: it hedges
//! nothing, and what it seems to have gained is no credit. Of the prices that the evidence allows, each account
//! gets the one that is worst for it.
//!
//! Unpaid cash is evidence too, but how much is unpaid depends on when corrections were posted. A product's part rests
//! on the inputs alone, so what that evidence adds is withheld from the cash instead.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::marks::{Appraisal, Candidate, Unmarked};
use super::scan::{Estimate, Scanned, scan};
use super::{Exposed, Gap, Held, MarginAccountId, Mark, Marker, Positions, Roster};
use crate::basics::number::{Overflow, Price};
use crate::closing::{Method, WORKED_DECIMALS};
use crate::contracts::{Exposure, worth};
use crate::day::ex_date::{adjusted_spot, last_day_in_terms_of};
use crate::terms::option::{OptionTerms, Right};
use crate::terms::series::Series;

/// Marks all that is held, by the model or else by an estimate.
pub(super) struct Appraiser<'a> {
    pub marker: &'a Marker<'a>,
    pub positions: &'a Positions,
    pub roster: &'a Roster,
}

/// Another mark that a series in doubt may have.
struct Alternative {
    mark: Result<Mark, Overflow>,
    /// What is supposed for it, as a clause.
    reason: String,
}

impl Appraiser<'_> {
    /// Each margin account's part in the product that has these series, indexed by [`MarginAccountId`].
    pub fn scan(&self, product: &BTreeMap<Series, Exposed>) -> Vec<Option<Scanned>> {
        let mut valued = Vec::new();
        let mut estimates = Vec::new();
        let mut withheld = BTreeMap::<MarginAccountId, Decimal>::new();
        for (series, exposed) in product {
            match self.appraise(series) {
                Ok(Appraisal { mark, doubts, .. }) if doubts.is_empty() && exposed.fault.is_none() => {
                    valued.push(Held { series, mark: Ok(mark), exposures: &exposed.exposures });
                }
                appraised => {
                    let alternatives = self.alternatives(series);
                    for (id, net) in self.net(exposed) {
                        let given =
                            |unpaid| self.estimate(series, exposed, appraised.clone(), &alternatives, unpaid, net);
                        let mut estimate = given(Decimal::ZERO);
                        let unpaid = self.positions.unpaid(series, id);
                        if unpaid > Decimal::ZERO {
                            let with_cash = given(unpaid);
                            let more = with_cash.owed() - estimate.owed();
                            if more > Decimal::ZERO {
                                *withheld.entry(id).or_default() += more;
                                estimate.gap = with_cash.gap;
                            }
                        }
                        estimates.push(estimate);
                    }
                }
            }
        }
        let risk = product.keys().next().and_then(|series| self.marker.risk(series).ok());
        let offset = risk.map_or(Decimal::ZERO, |(risk, _)| risk.offset);
        let mut parts = scan(&valued, &estimates, offset, self.roster);
        for (MarginAccountId(id), amount) in withheld {
            if let Some(scanned) = &mut parts[id] {
                scanned.withheld = amount;
            }
        }
        for (series, exposed) in product {
            exposed.mark_doubts(series, &mut parts, self.roster);
        }
        parts
    }

    /// The mark at which one margin account's position counts.
    pub fn mark(&self, series: &Series, exposed: &Exposed, id: MarginAccountId) -> Option<Mark> {
        let net = self.net(exposed).remove(&id)?;
        match self.appraise(series) {
            Ok(Appraisal { mark, doubts, .. }) if doubts.is_empty() && exposed.fault.is_none() => Some(mark),
            appraised => {
                self.estimate(series, exposed, appraised, &self.alternatives(series), Decimal::ZERO, net).mark.ok()
            }
        }
    }

    /// The series' marks at the lowest and the highest price that the evidence gives its future.
    fn alternatives(&self, series: &Series) -> Vec<Alternative> {
        let future = series.underlying();
        let mut alternatives = Vec::new();
        for forward in self.marker.candidates(&future, self.positions) {
            let mark = self.marker.mark_at(series, &forward, None);
            alternatives.push(Alternative { mark, reason: format!("{future} is taken at {}", forward.name) });
        }
        alternatives
    }

    /// A written option's mark at the premium that the account is still to be paid for it.
    fn at_premium(
        &self,
        series: &Series,
        appraisal: &Appraisal,
        unpaid: Decimal,
        net: Exposure,
    ) -> Option<Alternative> {
        if series.option().is_none() || net.lots >= Decimal::ZERO {
            return None;
        }
        let posted = unpaid.checked_div(appraisal.mark.size)?;
        let premium = posted.checked_sub(net.basis)?.checked_div(-net.lots)?.round_dp(WORKED_DECIMALS);
        if premium <= Decimal::ZERO {
            return None;
        }
        let premium = Candidate::new(Price::trusted(premium), "the premium at which it was written");
        let forward = Candidate::new(appraisal.forward, "the price that goes with the premium");
        let mark = self.marker.mark_at(series, &forward, Some(&premium));
        Some(Alternative { mark, reason: format!("it is taken at {}", premium.name) })
    }

    /// What a future's stale close has given an open position, and is not yet paid. A closed one's gain is in no doubt.
    fn stale_gain(&self, series: &Series, unpaid: Decimal, net: Exposure) -> Decimal {
        let is_stale = self.positions.closes.get(series).is_some_and(|close| close.method == Method::Stale);
        if !is_stale || series.option().is_some() || net.lots.is_zero() {
            return Decimal::ZERO;
        }
        unpaid
    }

    fn appraise(&self, series: &Series) -> Result<Appraisal, Unmarked> {
        match (self.marker.appraise(series, None), series.option()) {
            (Err(Unmarked::NoPrice), Some(terms)) => {
                self.marker.appraise(series, Some(self.assumed_forward(series, terms)))
            }
            (appraised, _) => appraised,
        }
    }

    /// What stands in for the price of an option's future, with its name. Of several, the worst for the writer.
    fn assumed_forward(&self, option: &Series, terms: OptionTerms) -> (Price, &'static str) {
        let months = option.underlying().legs();
        let traded = months.iter().filter_map(|month| self.positions.traded_between(month));
        let worst = match terms.right {
            Right::Call => traded.map(|(_, highest)| highest).max(),
            Right::Put => traded.map(|(lowest, _)| lowest).min(),
        };
        if let Some(price) = worst {
            return (price, "its trade price");
        }
        let session = &self.marker.session;
        let priced_to = last_day_in_terms_of(option, session.market, session.day);
        match option.product().index.as_ref().and_then(|index| adjusted_spot(index, session.market, priced_to)) {
            Some((fixing, _)) if option.product().twin.is_none() => (fixing, "the latest fixing of its index"),
            _ => (terms.strike, "the strike"),
        }
    }

    /// What each margin account holds of a series, over all its trading accounts.
    fn net(&self, exposed: &Exposed) -> BTreeMap<MarginAccountId, Exposure> {
        let mut nets = BTreeMap::new();
        for exposure in &exposed.exposures {
            let Some(id) = self.roster.id_of(exposure.account) else { continue };
            let net = nets.entry(id).or_insert(Exposure { lots: Decimal::ZERO, basis: Decimal::ZERO, ..*exposure });
            net.lots = net.lots.saturating_add(exposure.lots);
            net.basis = net.basis.saturating_add(exposure.basis);
        }
        nets
    }

    /// The estimate that asks most of a position which is still to be paid `unpaid` for the series' price.
    fn estimate<'s>(
        &self,
        series: &'s Series,
        exposed: &Exposed,
        mut appraised: Result<Appraisal, Unmarked>,
        alternatives: &[Alternative],
        unpaid: Decimal,
        net: Exposure,
    ) -> Estimate<'s> {
        if matches!(appraised, Err(Unmarked::NoPrice)) {
            appraised = match self.trade_price(series, net) {
                Ok(price) => self.marker.appraise(series, Some((price, "its trade price"))),
                Err(overflow) => Err(overflow.into()),
            };
        }
        let stale_gain = self.stale_gain(series, unpaid, net);
        let at = |mark| Estimate { series, net, mark, stale_gain, gap: Gap::too_large(series) };
        let Ok(appraisal) = appraised else { return at(Err(Overflow)) };
        let at_premium = self.at_premium(series, &appraisal, unpaid, net);
        let Appraisal { mark, mut doubts, .. } = appraisal;

        let mut worst = at(Ok(mark));
        let mut reason = None;
        for alternative in alternatives.iter().chain(&at_premium) {
            let estimate = at(alternative.mark.clone());
            if estimate.owed() > worst.owed() {
                worst = estimate;
                reason = Some(&alternative.reason);
            }
        }
        if worst.mark.is_err() {
            return worst;
        }

        doubts.extend(exposed.fault.clone());
        if let Some(reason) = reason {
            doubts.push(format!("where that is worse, {reason}"));
        }
        if !stale_gain.is_zero() {
            doubts.push("the unpaid gain on that close gives no credit".to_owned());
        }
        let how = if series.option().is_some() {
            "at no less than its intrinsic value if written, and at nothing if bought"
        } else {
            "with its losses but not its gains"
        };
        let cause = format!("{}. It is estimated {how}, and hedges nothing", doubts.join("; "));
        Estimate { gap: Gap::new(series, cause), ..worst }
    }

    /// The mean price of a position's trades. Where it has both bought and sold, the mean may be far from any of them,
    /// and would hide a loss, so it is kept between the series' lowest and highest trade.
    fn trade_price(&self, series: &Series, net: Exposure) -> Result<Price, Overflow> {
        let mean = net.basis.checked_div(net.lots).unwrap_or_default();
        let Some((lowest, highest)) = self.positions.traded_between(series) else {
            return Ok(Price::trusted(mean.round_dp(WORKED_DECIMALS)));
        };
        // A swap future's basis is a present value, which is turned back into a rate along a straight line.
        let low = worth(series.product(), lowest)?;
        let high = worth(series.product(), highest)?;
        let share = mean.saturating_sub(low).checked_div(high - low).unwrap_or_default();
        let price = lowest.get() + (highest.get() - lowest.get()) * share.clamp(Decimal::ZERO, Decimal::ONE);
        Ok(Price::trusted(price.round_dp(WORKED_DECIMALS)))
    }
}
