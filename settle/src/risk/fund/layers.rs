//! Takes the losses of one day down the layers of a waterfall.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::waterfall::{DEFAULTER, DefaultLoss, Earlier, HOUSE, Payment, Resources};
use super::{Amounts, CENT, Layer, Rules, cents, percent, share};
use crate::basics::calendar::Calendar;
use crate::basics::money::grouped;
use crate::basics::number::Overflow;

const ZERO: Decimal = Decimal::ZERO;

/// Who bears each loss, by defaulter. `resources` are the survivors' alone.
pub(super) fn fall(
    rules: &Rules,
    calendar: &Calendar,
    resources: &Resources,
    day: NaiveDate,
    losses: &[DefaultLoss],
    other: &[Earlier],
) -> Result<BTreeMap<String, Vec<Payment>>, Overflow> {
    let mut used = Vec::new();
    for default in other.iter().filter(|default| default.counts_on(day, rules)) {
        let is_same_day = default.date == day;
        for payment in &default.payments {
            // A top-up never covers the default that caused it (Oslo 5.2.7).
            let is_replenished = !is_same_day && default.is_made_good(payment, rules, calendar, day);
            used.push(Used { defaulter: &default.defaulter, payment, is_same_day, is_replenished });
        }
    }
    let open = losses
        .iter()
        .map(|loss| (loss.defaulter.clone(), OpenLoss { loss, left: loss.by_service.clone(), payments: Vec::new() }));
    let mut waterfall = Waterfall { rules, resources, used, open: open.collect() };
    for &layer in &rules.layers {
        waterfall.apply(layer)?;
    }
    let mut paid = BTreeMap::new();
    for (defaulter, mut open) in waterfall.open {
        for (service, left) in open.left.clone() {
            open.pay(Layer::Uncovered, &service, HOUSE, left, "no layer is left".to_owned());
        }
        paid.insert(defaulter, open.payments);
    }
    Ok(paid)
}

/// What another default of the interim period has taken.
struct Used<'a> {
    defaulter: &'a str,
    payment: &'a Payment,
    is_same_day: bool,
    is_replenished: bool,
}

/// The losses of one day on their way down the layers.
struct Waterfall<'a> {
    rules: &'a Rules,
    resources: &'a Resources,
    used: Vec<Used<'a>>,
    /// By defaulter, so that an odd cent falls the same way whichever is given first.
    open: BTreeMap<String, OpenLoss<'a>>,
}

/// One of those losses.
struct OpenLoss<'a> {
    loss: &'a DefaultLoss,
    /// What no layer has covered yet, by service.
    left: Amounts,
    payments: Vec<Payment>,
}

impl Waterfall<'_> {
    fn apply(&mut self, layer: Layer) -> Result<(), Overflow> {
        let rules = self.rules;
        let resources = self.resources;
        match layer.original().unwrap_or(layer) {
            Layer::DefaulterContribution => {
                for open in self.open.values_mut() {
                    let own = &open.loss.contributions;
                    for (service, amount) in spread(&open.left, own, &resources.sizes, true)? {
                        let working = first_call(open.left_in(&service), own, &service);
                        open.pay(layer, &service, DEFAULTER, amount, working);
                    }
                }
                Ok(())
            }
            Layer::HouseEquity => {
                let today = self.spent(layer, |used| used.is_same_day);
                let period = resources.junior_capital - self.spent(layer, |_| true);
                let held = period.min(rules.equity_a_day.map_or(period, |cap| cap - today)).max(ZERO);
                self.house_pays(layer, &share(held, &resources.sizes)?, true)
            }
            Layer::JuniorCapital if rules.junior_by_service => {
                let mut parts = share(resources.junior_capital, &resources.sizes)?;
                for (service, part) in &mut parts {
                    *part = self.held(layer, *part, |payment| payment.service == *service);
                }
                self.house_pays(layer, &parts, false)
            }
            capital @ (Layer::JuniorCapital | Layer::SeniorCapital) => {
                let whole =
                    if capital == Layer::JuniorCapital { resources.junior_capital } else { resources.senior_capital };
                self.house_pays(layer, &share(self.held(layer, whole, |_| true), &resources.sizes)?, true)
            }
            Layer::MutualFund => {
                let mut held = self.held_by(layer, &resources.mutual, None);
                let parts = share(held.values().sum(), &resources.sizes)?;
                for (service, amount) in spread(&self.left(), &parts, &resources.sizes, true)? {
                    let wanted = share(amount, &self.left_in(&service))?;
                    self.members_pay(layer, &service, &wanted, &mut held)?;
                }
                Ok(())
            }
            Layer::LossSharingPool => {
                let Some(pool) = &rules.pool else { return Ok(()) };
                let mut wanted = Amounts::new();
                for (defaulter, open) in &self.open {
                    wanted.insert(defaulter.clone(), open.fixed_income_left(&pool.service)?);
                }
                let mut held = self.held_by(layer, &resources.pool, None);
                self.members_pay(layer, &pool.service, &wanted, &mut held)
            }
            _ => {
                for (service, members) in &resources.contributions {
                    let wanted = self.left_in(service);
                    let mut held = self.held_by(layer, members, Some(service));
                    self.members_pay(layer, service, &wanted, &mut held)?;
                }
                Ok(())
            }
        }
    }

    /// What is left of all the losses together, by service.
    fn left(&self) -> Amounts {
        let mut sums = Amounts::new();
        for (service, left) in self.open.values().flat_map(|open| &open.left) {
            *sums.entry(service.clone()).or_default() += left;
        }
        sums
    }

    /// What is left in one service, by defaulter.
    fn left_in(&self, service: &str) -> Amounts {
        self.open.iter().map(|(defaulter, open)| (defaulter.clone(), open.left_in(service))).collect()
    }

    /// What other defaults took from a layer.
    fn spent(&self, layer: Layer, counts: impl Fn(&Used<'_>) -> bool) -> Decimal {
        let own = self.used.iter().filter(|used| used.payment.layer == layer && counts(used));
        own.map(|used| used.payment.amount).sum()
    }

    fn replenished(&self, layer: Layer, is_own: &impl Fn(&Payment) -> bool) -> Decimal {
        self.spent(layer, |used| used.is_replenished && is_own(used.payment))
    }

    /// What a layer still holds of `whole`. What is replenished goes to a layer of its own, if the rules have one.
    fn held(&self, layer: Layer, whole: Decimal, is_own: impl Fn(&Payment) -> bool) -> Decimal {
        let has_twin = self.rules.layers.iter().any(|other| other.original() == Some(layer));
        let paid_in = match layer.original() {
            Some(original) => self.replenished(original, &is_own),
            None if has_twin || layer == Layer::Assessment => whole,
            None => whole + self.replenished(layer, &is_own),
        };
        (paid_in - self.spent(layer, |used| is_own(used.payment))).max(ZERO)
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

    /// Uses a layer of the house's capital, of which each service has first call on its part.
    fn house_pays(&mut self, layer: Layer, parts: &Amounts, passes: bool) -> Result<(), Overflow> {
        let left = self.left();
        for (service, amount) in spread(&left, parts, &self.resources.sizes, passes)? {
            let shares = share(amount, &self.left_in(&service))?;
            for (open, part) in self.open.values_mut().zip(shares.into_values()) {
                let own = open.left_in(&service);
                let mut working = first_call(own, parts, &service);
                if own != left[&service] {
                    working += &format!("; the day's defaults share {}", pro_rata(amount, own, left[&service]));
                }
                open.pay(layer, &service, HOUSE, part, working);
            }
        }
        Ok(())
    }

    /// Uses what members hold in a layer, up to what each default wants, and takes that off `held`.
    ///
    /// Each default has a slice of every contribution, by what it wants, so that each auction orders its own slice.
    fn members_pay(
        &mut self,
        layer: Layer,
        service: &str,
        wanted: &Amounts,
        held: &mut Amounts,
    ) -> Result<(), Overflow> {
        let mut unsliced = held.clone();
        let slices = share(held.values().sum(), wanted)?;
        for (defaulter, open) in &mut self.open {
            let slice = share(slices[defaulter], &unsliced)?;
            subtract(&mut unsliced, &slice);
            let mut wanted = wanted[defaulter];
            let mut drawn = Amounts::new();
            for Used { payment, .. } in self.used.iter().filter(|used| used.defaulter == defaulter.as_str()) {
                if payment.layer == layer && payment.service == service {
                    *drawn.entry(payment.payer.clone()).or_default() += payment.amount;
                }
            }
            for tranche in open.tranches(layer, service, slice, &drawn) {
                let all: Decimal = tranche.values().sum();
                let taken = wanted.min(all);
                let parts = share(taken, &tranche)?;
                for (member, part) in &parts {
                    open.pay(layer, service, member, *part, pro_rata(taken, tranche[member], all));
                }
                subtract(held, &parts);
                wanted -= taken;
            }
        }
        Ok(())
    }
}

impl OpenLoss<'_> {
    fn left_in(&self, service: &str) -> Decimal {
        self.left.get(service).copied().unwrap_or_default()
    }

    /// What is left of the loss on fixed income. The layers before the pool have covered it and the rest alike.
    fn fixed_income_left(&self, service: &str) -> Result<Decimal, Overflow> {
        let whole = self.loss.by_service.get(service).copied().unwrap_or_default();
        let fixed_income = self.loss.fixed_income.min(whole).max(ZERO);
        let weights = [fixed_income, whole - fixed_income];
        Ok(crate::basics::number::apportion(self.left_in(service), &weights, CENT)?[0])
    }

    /// The members' contributions in the order of use. After an auction, what is not senior goes first, and then the
    /// third tier, the second and the first.
    ///
    /// `drawn` is what the default's earlier steps took. The tiers are parts of the contribution as it was before them,
    /// and they took its least senior part: of 10 with half in the first tier, the 5 that are left are all senior.
    fn tranches(&self, layer: Layer, service: &str, held: Amounts, drawn: &Amounts) -> Vec<Amounts> {
        if layer != Layer::DefaultFund {
            return vec![held];
        }
        let mut rest = held.clone();
        let mut split_off = |part_of: &dyn Fn(&String) -> Decimal| {
            let tranche: Amounts =
                rest.iter().map(|(member, own)| (member.clone(), part_of(member).min(*own))).collect();
            subtract(&mut rest, &tranche);
            tranche
        };
        let recorded = |member: &String| -> Decimal {
            let drawn = self.loss.recorded.iter().filter(|paid| paid.layer == layer && paid.service == service);
            drawn.filter(|paid| paid.payer == *member).map(|paid| paid.amount).sum()
        };
        let drawn_already = split_off(&recorded);
        let mut senior = Vec::new();
        if let Some((auctioned, seniority)) = &self.loss.seniority
            && auctioned == service
        {
            for tier in 0..3 {
                let in_tier = |member: &String| {
                    let whole = held[member] + drawn.get(member).unwrap_or(&ZERO);
                    percent(whole, seniority.get(member).map_or(ZERO, |of| of[tier]))
                };
                senior.insert(0, split_off(&in_tier));
            }
        }
        [vec![drawn_already, rest], senior].concat()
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
            .find(|paid| paid.layer == layer && paid.service == service && paid.payer == payer)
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

/// What each service takes of a layer, of which it has first call on its part. With `passes`, what one leaves goes to
/// the others by their funds' sizes.
fn spread(left: &Amounts, parts: &Amounts, sizes: &Amounts, passes: bool) -> Result<Amounts, Overflow> {
    let mut taken = Amounts::from_iter(left.keys().map(|service| (service.clone(), ZERO)));
    let mut offered = parts.clone();
    loop {
        for (service, taken) in &mut taken {
            *taken = left[service].min(*taken + offered.get(service).unwrap_or(&ZERO));
        }
        let spare = parts.values().sum::<Decimal>() - taken.values().sum::<Decimal>();
        let short = taken.iter().filter(|(service, taken)| **taken < left[*service]).map(|(service, _)| service);
        let short = Amounts::from_iter(short.map(|service| (service.clone(), *sizes.get(service).unwrap_or(&ZERO))));
        if !passes || spare.is_zero() || short.is_empty() {
            return Ok(taken);
        }
        offered = share(spare, &short)?;
    }
}

fn subtract(from: &mut Amounts, parts: &Amounts) {
    for (name, amount) in from {
        *amount -= parts.get(name).unwrap_or(&ZERO);
    }
}

/// The working of a layer that one payer bears.
fn first_call(left: Decimal, parts: &Amounts, service: &str) -> String {
    let [left, own, all] =
        [left, *parts.get(service).unwrap_or(&ZERO), parts.values().sum()].map(|sum| grouped(cents(sum)));
    format!("{left} of the loss is left; the layer holds {all}, of which {own} is first for this service")
}

/// The working of a share.
fn pro_rata(taken: Decimal, own: Decimal, all: Decimal) -> String {
    let [taken, own, all] = [taken, own, all].map(|sum| grouped(cents(sum)));
    format!("{taken} × {own} / {all}")
}
