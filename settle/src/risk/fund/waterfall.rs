//! Who bears a default's loss, layer by layer, and who gets a recovery.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::auction::Seniority;
use super::{Amounts, CENT, Error, Layer, Rules, cents, percent, share};
use crate::basics::calendar::Calendar;
use crate::basics::money::grouped;
use crate::basics::number::Overflow;

/// The payer's name where the house bears a loss.
pub const HOUSE: &str = "house";
/// The payer's name where the defaulter's own contribution bears a loss.
pub const DEFAULTER: &str = "defaulter";
const ZERO: Decimal = Decimal::ZERO;

/// The defaulter's book in one service, in the rules' currency.
#[derive(Debug, Clone, Copy, Default)]
pub struct CloseOut {
    /// What closing the positions came to. A cost is negative.
    pub close_out: Decimal,
    /// The margin requirement, which is negative where collateral was owed.
    pub margin: Decimal,
    /// The defaulter's contribution to the service's fund.
    pub contribution: Decimal,
}

/// One member's default. Its amounts are in the rules' currency.
#[derive(Debug, Clone, Default)]
pub struct Failure {
    /// The day of the default.
    pub date: NaiveDate,
    /// The member that failed.
    pub defaulter: String,
    /// What the defaulter's collateral fetched when it was realised.
    pub collateral: Decimal,
    /// The defaulter's book in each service, by the service's name.
    pub services: BTreeMap<String, CloseOut>,
    /// After an auction, the service that it was held for and the seniority that members earned in it.
    pub seniority: Option<(String, Seniority)>,
}

/// What stands behind the house before any default has used it, in the rules' currency.
#[derive(Debug, Clone, Default)]
pub struct Resources {
    /// The house's junior capital, or under Oslo's rules its equity.
    pub junior_capital: Decimal,
    /// The house's senior capital.
    pub senior_capital: Decimal,
    /// The size of each service's fund, by which the services share the house's capital and the mutual fund.
    pub sizes: Amounts,
    /// The contributions to each service's fund, by service and then by member.
    pub contributions: BTreeMap<String, Amounts>,
    /// Each member's contribution to the mutual fund.
    pub mutual: Amounts,
    /// Each member's contribution to the loss sharing pool.
    pub pool: Amounts,
}

/// What one payer bears of one service's loss in one layer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Payment {
    /// The layer that the amount is taken from.
    pub layer: Layer,
    /// The service whose loss it covers.
    pub service: String,
    /// A member's name, or [`HOUSE`] or [`DEFAULTER`].
    pub payer: String,
    /// The amount in the rules' currency. It is negative where a recovery is paid back.
    pub amount: Decimal,
    /// How the amount was worked out.
    pub working: String,
}

/// A default that came before the one at hand, and may have used up resources.
#[derive(Debug, Clone)]
pub struct Earlier {
    /// The day of that default.
    pub date: NaiveDate,
    /// The member that failed, which pays nothing toward later defaults.
    pub defaulter: String,
    /// Who bore its loss.
    pub payments: Vec<Payment>,
}

impl Failure {
    /// The loss that each service brings to the waterfall, which is never negative.
    ///
    /// It is the service's close-out against its margin, with the collateral's surplus or deficit shared by margin. A
    /// gain in one service covers the others' losses.
    pub fn losses(&self) -> Result<Amounts, Overflow> {
        let of = |figure: fn(&CloseOut) -> Decimal| {
            Amounts::from_iter(self.services.iter().map(|(name, own)| (name.clone(), figure(own))))
        };
        let balance = self.collateral + of(|own| own.margin).values().sum::<Decimal>();
        let mut losses = share(balance, &of(|own| (-own.margin).max(ZERO)))?;
        for (loss, own) in losses.values_mut().zip(self.services.values()) {
            *loss = own.margin - own.close_out - *loss;
        }
        let total = losses.values().sum::<Decimal>().max(ZERO);
        for loss in losses.values_mut() {
            *loss = (*loss).max(ZERO);
        }
        share(total, &losses)
    }
}

/// Whether members pay in again what a default has taken from them.
pub fn is_replenished(rules: &Rules, payments: &[Payment]) -> bool {
    !(rules.assessment_replaces_replenishment && payments.iter().any(|payment| payment.layer == Layer::Assessment))
}

/// A loss on its way down the layers.
struct Waterfall<'a> {
    rules: &'a Rules,
    resources: &'a Resources,
    failure: &'a Failure,
    /// The defaults of the interim period, each with whether its replenishment is due by now.
    earlier: Vec<(&'a Earlier, bool)>,
    /// The loss that no layer has covered yet, by service.
    left: Amounts,
    payments: Vec<Payment>,
}

/// Shares a default's loss over the rules' layers, after what `earlier` defaults have used. The payments sum to the
/// loss: what no layer covers is the house's, as [`Layer::Uncovered`].
pub fn allocate(
    rules: &Rules,
    calendar: &Calendar,
    resources: &Resources,
    failure: &Failure,
    earlier: &[Earlier],
) -> Result<Vec<Payment>, Error> {
    if let Some(later) = earlier.iter().find(|earlier| earlier.date > failure.date) {
        return Err(Error::Unfit(format!("{}'s default of {} comes after this one", later.defaulter, later.date)));
    }
    let recent = earlier.iter().filter(|earlier| (failure.date - earlier.date).num_days() < rules.interim_days.into());
    let recent =
        recent.map(|earlier| (earlier, calendar.shift(earlier.date, rules.replenish_days.into()) <= failure.date));
    let mut resources = resources.clone();
    for members in resources.contributions.values_mut().chain([&mut resources.mutual, &mut resources.pool]) {
        members.retain(|member, _| {
            *member != failure.defaulter && earlier.iter().all(|earlier| earlier.defaulter != *member)
        });
    }
    let mut waterfall = Waterfall {
        rules,
        resources: &resources,
        failure,
        earlier: recent.collect(),
        left: failure.losses()?,
        payments: Vec::new(),
    };
    for &layer in &rules.layers {
        waterfall.apply(layer)?;
    }
    for (service, left) in waterfall.left.clone() {
        waterfall.pay(Layer::Uncovered, &service, HOUSE, left, "no layer is left".to_owned());
    }
    Ok(waterfall.payments)
}

impl Waterfall<'_> {
    fn apply(&mut self, layer: Layer) -> Result<(), Overflow> {
        let rules = self.rules;
        let resources = self.resources;
        match layer.original().unwrap_or(layer) {
            Layer::DefaulterContribution => {
                let own = Amounts::from_iter(
                    self.failure.services.iter().map(|(name, own)| (name.clone(), own.contribution)),
                );
                self.pay_whole(layer, DEFAULTER, &own, true)
            }
            Layer::HouseEquity => {
                let today = self.spent(layer, |earlier, _, _| earlier.date == self.failure.date);
                let period = resources.junior_capital - self.spent(layer, |_, _, _| true);
                let held = period.min(rules.equity_a_day.map_or(period, |cap| cap - today)).max(ZERO);
                self.pay_whole(layer, HOUSE, &share(held, &resources.sizes)?, true)
            }
            Layer::JuniorCapital if rules.junior_by_service => {
                let mut parts = share(resources.junior_capital, &resources.sizes)?;
                for (service, part) in &mut parts {
                    *part = self.held(layer, *part, |payment| payment.service == *service);
                }
                self.pay_whole(layer, HOUSE, &parts, false)
            }
            capital @ (Layer::JuniorCapital | Layer::SeniorCapital) => {
                let whole =
                    if capital == Layer::JuniorCapital { resources.junior_capital } else { resources.senior_capital };
                self.pay_whole(layer, HOUSE, &share(self.held(layer, whole, |_| true), &resources.sizes)?, true)
            }
            Layer::MutualFund => {
                let mut held = self.held_by(layer, &resources.mutual, None);
                for (service, amount) in self.spread(&share(held.values().sum(), &resources.sizes)?, true)? {
                    let parts = self.pay_pro_rata(layer, &service, amount, &held)?;
                    for (held, part) in held.values_mut().zip(parts.values()) {
                        *held -= part;
                    }
                }
                Ok(())
            }
            Layer::LossSharingPool => {
                let Some(pool) = &rules.pool else { return Ok(()) };
                let held = self.held_by(layer, &resources.pool, None);
                let left = self.left.get(&pool.service).copied();
                self.pay_pro_rata(layer, &pool.service, left.unwrap_or_default(), &held)?;
                Ok(())
            }
            _ => {
                for (service, members) in &resources.contributions {
                    self.pay_members(layer, service, members)?;
                }
                Ok(())
            }
        }
    }

    /// What earlier defaults took from a layer.
    fn spent(&self, layer: Layer, counts: impl Fn(&Earlier, bool, &Payment) -> bool) -> Decimal {
        let all = self
            .earlier
            .iter()
            .flat_map(|(earlier, is_due)| earlier.payments.iter().map(move |payment| (earlier, is_due, payment)));
        all.filter(|(earlier, is_due, payment)| payment.layer == layer && counts(earlier, **is_due, payment))
            .map(|(.., p)| p.amount)
            .sum()
    }

    fn replenished(&self, layer: Layer, is_own: &impl Fn(&Payment) -> bool) -> Decimal {
        self.spent(layer, |earlier, is_due, p| {
            is_due && is_own(p) && (!layer.is_members() || is_replenished(self.rules, &earlier.payments))
        })
    }

    /// What a layer still holds of `whole`. What is replenished goes to a layer of its own, if the rules have one.
    fn held(&self, layer: Layer, whole: Decimal, is_own: impl Fn(&Payment) -> bool) -> Decimal {
        let has_twin = self.rules.layers.iter().any(|other| other.original() == Some(layer));
        let paid_in = match layer.original() {
            Some(original) => self.replenished(original, &is_own),
            None if has_twin || layer == Layer::Assessment => whole,
            None => whole + self.replenished(layer, &is_own),
        };
        (paid_in - self.spent(layer, |_, _, payment| is_own(payment))).max(ZERO)
    }

    fn held_by(&self, layer: Layer, members: &Amounts, service: Option<&str>) -> Amounts {
        let of = |(member, whole): (&String, &Decimal)| {
            let is_own = |payment: &Payment| {
                payment.payer == *member && service.is_none_or(|service| payment.service == service)
            };
            let whole = match layer {
                Layer::Assessment if self.rules.assessment_replaces_replenishment => {
                    percent(*whole, self.rules.assessment) - self.replenished(Layer::DefaultFund, &is_own)
                }
                Layer::Assessment => (whole * self.rules.assessment * CENT).trunc_with_scale(2),
                _ => *whole,
            };
            (member.clone(), self.held(layer, whole, is_own))
        };
        members.iter().map(of).collect()
    }

    /// Each service has first call on its part. With `passes`, what one leaves goes to the others by their funds' sizes.
    fn spread(&self, parts: &Amounts, passes: bool) -> Result<Amounts, Overflow> {
        let mut taken = Amounts::from_iter(self.left.keys().map(|service| (service.clone(), ZERO)));
        let mut offered = parts.clone();
        loop {
            for (service, taken) in &mut taken {
                *taken = self.left[service].min(*taken + offered.get(service).unwrap_or(&ZERO));
            }
            let spare = parts.values().sum::<Decimal>() - taken.values().sum::<Decimal>();
            let short =
                taken.iter().filter(|(service, taken)| **taken < self.left[*service]).map(|(service, _)| service);
            let short = Amounts::from_iter(
                short.map(|service| (service.clone(), *self.resources.sizes.get(service).unwrap_or(&ZERO))),
            );
            if !passes || spare.is_zero() || short.is_empty() {
                return Ok(taken);
            }
            offered = share(spare, &short)?;
        }
    }

    fn pay_whole(&mut self, layer: Layer, payer: &str, parts: &Amounts, passes: bool) -> Result<(), Overflow> {
        for (service, amount) in self.spread(parts, passes)? {
            let [left, own, all] = [self.left[&service], *parts.get(&service).unwrap_or(&ZERO), parts.values().sum()]
                .map(|sum| grouped(cents(sum)));
            self.pay(
                layer,
                &service,
                payer,
                amount,
                format!("{left} of the loss is left; the layer holds {all}, of which {own} is first for this service"),
            );
        }
        Ok(())
    }

    /// After an auction, what is not senior goes first, and then the third tier, the second and the first.
    fn pay_members(&mut self, layer: Layer, service: &str, members: &Amounts) -> Result<(), Overflow> {
        let mut tranches = vec![self.held_by(layer, members, Some(service))];
        if let Some((_, seniority)) =
            self.failure.seniority.as_ref().filter(|(own, _)| own == service && layer == Layer::DefaultFund)
        {
            let whole = tranches[0].clone();
            for tier in (0..3).rev() {
                let senior = |(member, held): (&String, &Decimal)| {
                    let part = percent(*held, seniority.get(member).map_or(ZERO, |shares| shares[tier]))
                        .min(tranches[0][member]);
                    (member.clone(), part)
                };
                let tranche: Amounts = whole.iter().map(senior).collect();
                for (junior, senior) in tranches[0].values_mut().zip(tranche.values()) {
                    *junior -= senior;
                }
                tranches.push(tranche);
            }
        }
        for held in &tranches {
            self.pay_pro_rata(layer, service, *self.left.get(service).unwrap_or(&ZERO), held)?;
        }
        Ok(())
    }

    /// Up to `wanted`, and nobody past what it holds.
    fn pay_pro_rata(
        &mut self,
        layer: Layer,
        service: &str,
        wanted: Decimal,
        held: &Amounts,
    ) -> Result<Amounts, Overflow> {
        let all: Decimal = held.values().sum();
        let parts = share(wanted.min(all), held)?;
        for ((member, part), own) in parts.iter().zip(held.values()) {
            let [taken, own, all] = [wanted.min(all), *own, all].map(|sum| grouped(cents(sum)));
            self.pay(layer, service, member, *part, format!("{taken} × {own} / {all}"));
        }
        Ok(parts)
    }

    fn pay(&mut self, layer: Layer, service: &str, payer: &str, amount: Decimal, working: String) {
        if amount.is_zero() {
            return;
        }
        let Some(left) = self.left.get_mut(service) else { return };
        *left -= amount;
        match self
            .payments
            .iter_mut()
            .find(|p| (p.layer, p.service.as_str(), p.payer.as_str()) == (layer, service, payer))
        {
            Some(payment) => {
                payment.amount += amount;
                payment.working = format!("{} + {working}", payment.working);
            }
            None => self.payments.push(Payment {
                layer,
                service: service.to_owned(),
                payer: payer.to_owned(),
                amount: cents(amount),
                working,
            }),
        }
    }
}

/// Pays a recovery back, layer by layer and pro rata within one, as negative payments. `payments` has any
/// earlier recoveries among it. What is left over when all are repaid is not in the result.
pub fn recover(rules: &Rules, payments: &[Payment], mut amount: Decimal) -> Result<Vec<Payment>, Overflow> {
    let reversed = || [Layer::Uncovered].into_iter().chain(rules.layers.iter().rev().copied()).collect();
    let mut repaid = Vec::new();
    for layer in rules
        .recovered
        .clone()
        .unwrap_or_else(reversed)
        .into_iter()
        .filter(|layer| *layer != Layer::DefaulterContribution)
    {
        let mut owed: BTreeMap<(&String, &String), Decimal> = BTreeMap::new();
        for payment in payments.iter().filter(|payment| payment.layer == layer) {
            *owed.entry((&payment.service, &payment.payer)).or_default() += payment.amount;
        }
        let all: Decimal = owed.values().sum();
        let taken = amount.min(all);
        let weights = Vec::from_iter(owed.values().copied());
        for (((service, payer), own), part) in
            owed.into_iter().zip(crate::basics::number::apportion(taken, &weights, CENT)?)
        {
            let [taken, own, all] = [taken, own, all].map(|sum| grouped(cents(sum)));
            let working = format!("recovered: {taken} × {own} / {all}");
            if !part.is_zero() {
                repaid.push(Payment {
                    layer,
                    service: service.clone(),
                    payer: payer.clone(),
                    amount: -cents(part),
                    working,
                });
            }
        }
        amount -= taken;
    }
    Ok(repaid)
}
