//! Who bears a default's loss, layer by layer, and who gets a recovery.

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::auction::Seniority;
use super::{Amounts, CENT, Error, Layer, Rules, cents, share};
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

impl Earlier {
    /// Whether what one of its payments took is paid in again by a day.
    pub(super) fn is_made_good(&self, payment: &Payment, rules: &Rules, calendar: &Calendar, day: NaiveDate) -> bool {
        let is_due = calendar.shift(self.date, rules.replenish_days.into()) <= day;
        match payment.layer {
            Layer::HouseEquity => false,
            layer if layer.is_members() => is_due && is_replenished(rules, &self.payments),
            _ => is_due,
        }
    }

    /// Whether its interim period has not ended by a day.
    pub(super) fn counts_on(&self, day: NaiveDate, rules: &Rules) -> bool {
        (day - self.date).num_days() < rules.interim_days.into()
    }
}

/// What defaults have taken from the prefunded layers, and is not paid in again by a day.
pub fn still_drawn<'a>(rules: &Rules, calendar: &Calendar, earlier: &'a [Earlier], day: NaiveDate) -> Vec<&'a Payment> {
    let mut drawn = Vec::new();
    for default in earlier.iter().filter(|default| default.date <= day && default.counts_on(day, rules)) {
        for payment in &default.payments {
            let is_prefunded =
                !matches!(payment.layer, Layer::DefaulterContribution | Layer::Assessment | Layer::Uncovered);
            if is_prefunded && !default.is_made_good(payment, rules, calendar, day) {
                drawn.push(payment);
            }
        }
    }
    drawn
}

/// What one default brings to the waterfall, in the rules' currency.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct DefaultLoss {
    /// The member that failed.
    pub defaulter: String,
    /// What its collateral leaves uncovered, by service.
    pub by_service: Amounts,
    /// What it still has in each service's fund.
    pub contributions: Amounts,
    /// The part of the loss in the pool's service that the loss sharing pool serves: see [`super::pool`].
    pub fixed_income: Decimal,
    /// After an auction, the service that it was held for and the seniority that members earned in it.
    pub seniority: Option<(String, Seniority)>,
    /// Who bears it so far, if it is recorded already.
    pub(super) recorded: Vec<Payment>,
}

impl DefaultLoss {
    /// A failure's loss, none of which is the pool's.
    pub fn of(failure: &Failure) -> Result<Self, Overflow> {
        Ok(Self {
            defaulter: failure.defaulter.clone(),
            by_service: failure.losses()?,
            contributions: failure.services.iter().map(|(name, own)| (name.clone(), own.contribution)).collect(),
            seniority: failure.seniority.clone(),
            ..Self::default()
        })
    }

    /// A recorded default's loss, to be shared again with another of its day. The contributions that it has drawn on
    /// are used first, so that an auction's winner stays senior.
    pub fn of_recorded(default: &Earlier) -> Self {
        let mut loss = Self { defaulter: default.defaulter.clone(), ..Self::default() };
        for payment in &default.payments {
            *loss.by_service.entry(payment.service.clone()).or_default() += payment.amount;
            if payment.layer == Layer::DefaulterContribution {
                *loss.contributions.entry(payment.service.clone()).or_default() += payment.amount;
            }
        }
        loss.recorded = default.payments.clone();
        loss
    }
}

/// Shares a default's loss over the rules' layers, after what `earlier` defaults have used. The payments sum to the
/// loss: what no layer covers is the house's, as [`Layer::Uncovered`].
///
/// All of the loss in the pool's service counts as fixed income here. [`allocate_together`] takes the split.
///
/// If the defaulter is among `earlier`, this is a further loss of that default. It goes on where the first stopped,
/// and the failure's collateral and contributions must be only what is left of them.
pub fn allocate(
    rules: &Rules,
    calendar: &Calendar,
    resources: &Resources,
    failure: &Failure,
    earlier: &[Earlier],
) -> Result<Vec<Payment>, Error> {
    let began = earlier.iter().find(|earlier| earlier.defaulter == failure.defaulter).map(|own| own.date);
    if began.is_none()
        && let Some(later) = earlier.iter().find(|earlier| earlier.date > failure.date)
    {
        return Err(Error::Unfit(format!("{}'s default of {} comes after this one", later.defaulter, later.date)));
    }
    let mut loss = DefaultLoss::of(failure)?;
    if let Some(pool) = &rules.pool {
        loss.fixed_income = loss.by_service.get(&pool.service).copied().unwrap_or_default();
    }
    Ok(allocate_together(rules, calendar, resources, began.unwrap_or(failure.date), &[loss], earlier)?.concat())
}

/// Shares the losses of members that default on one `day` as if they were simultaneous (2017 rules, 7.4), after what
/// the `other` defaults have used. It returns each loss's payments, which do not depend on the order of `losses`.
///
/// Each layer meets the sum of what is left in each service, and the defaults share that by what each has left there.
/// No defaulter pays for another. What is replenished after a default of this day is not used for this day's losses.
pub fn allocate_together(
    rules: &Rules,
    calendar: &Calendar,
    resources: &Resources,
    day: NaiveDate,
    losses: &[DefaultLoss],
    other: &[Earlier],
) -> Result<Vec<Vec<Payment>>, Error> {
    let mut defaulters = BTreeSet::new();
    for loss in losses {
        if !defaulters.insert(&loss.defaulter) {
            return Err(Error::Unfit(format!("{} defaults twice on {day}", loss.defaulter)));
        }
    }
    defaulters.extend(other.iter().map(|default| &default.defaulter));
    let mut resources = resources.clone();
    resources.keep_members(|member| !defaulters.contains(member));
    let mut paid = super::layers::fall(rules, calendar, &resources, day, losses, other)?;
    Ok(losses.iter().map(|loss| paid.remove(&loss.defaulter).unwrap_or_default()).collect())
}

impl Resources {
    /// Leaves out the contributions of all but the members that survive.
    pub fn keep_members(&mut self, survives: impl Fn(&String) -> bool) {
        for members in self.contributions.values_mut().chain([&mut self.mutual, &mut self.pool]) {
            members.retain(|member, _| survives(member));
        }
    }
}

/// Adds up the payments of each layer, service and payer, and leaves out those that come to nothing.
pub fn net(payments: impl IntoIterator<Item = Payment>) -> Vec<Payment> {
    let mut sums: Vec<Payment> = Vec::new();
    for payment in payments {
        let is_same = |sum: &&mut Payment| {
            sum.layer == payment.layer && sum.service == payment.service && sum.payer == payment.payer
        };
        match sums.iter_mut().find(is_same) {
            Some(sum) => sum.amount += payment.amount,
            None => sums.push(payment),
        }
    }
    sums.retain(|sum| !sum.amount.is_zero());
    sums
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
