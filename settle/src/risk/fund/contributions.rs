//! What each member must pay in.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::Deserialize;

use super::{Amounts, Error, Rules, Service, cents, percent, share};

/// The name that the loss sharing pool has where a service's name is expected.
pub const POOL: &str = "pool";

/// A member's record in one service, in that service's currency.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Record {
    /// The member's initial margin on each clearing day, oldest first. It is zero on a day without positions.
    pub margins: Vec<Decimal>,
    /// The daily margin of its individual clients' accounts, which `margins` leaves out.
    pub client_margins: Vec<Decimal>,
    /// Its average capital at risk.
    pub risk_capital: Decimal,
    /// Whether it is a general clearing member, which may have a higher minimum.
    pub general: bool,
    /// Whether it takes part in the loss sharing pool, with all of this margin as fixed income. For a member that clears
    /// other contracts too, use [`super::pool::contributions`].
    pub pool: bool,
}

/// What one member must pay in to one fund, in that service's currency.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Contribution {
    /// The service's name, or [`POOL`].
    pub service: String,
    /// The member that pays.
    pub member: String,
    /// The average initial margin that the contribution is based on.
    pub average_margin: Decimal,
    /// The contribution to the service's fund, or to the pool.
    pub required: Decimal,
    /// The contribution to the mutual fund, which comes on top of `required`.
    pub mutual: Decimal,
}

pub(super) fn mean(days: impl Iterator<Item = Decimal>) -> Decimal {
    let (sum, count) = days.fold((Decimal::ZERO, 0), |(sum, count), day| (sum + day, count + 1));
    sum / Decimal::from(count.max(1))
}

impl Record {
    /// Each day's margin from the latest day back, with clients at their weight in percent.
    fn days(&self, client_weight: Decimal) -> impl Iterator<Item = Decimal> {
        let back = |days: &[Decimal], count| days.iter().rev().nth(count).copied().unwrap_or_default();
        let day = move |count| {
            back(&self.margins, count) + back(&self.client_margins, count) * client_weight / Decimal::ONE_HUNDRED
        };
        (0..self.margins.len().max(self.client_margins.len())).map(day)
    }

    fn minimum(&self, service: &Service) -> Decimal {
        if self.general { service.general_minimum.unwrap_or(service.minimum) } else { service.minimum }
    }
}

/// Each member's contribution to the service `name`, followed by any to its loss sharing pool. `size` is the fund's
/// size, which counts only where the rules size it by stress.
pub fn contributions(
    rules: &Rules,
    name: &str,
    size: Decimal,
    members: &BTreeMap<String, Record>,
) -> Result<Vec<Contribution>, Error> {
    let service = rules.service(name).map_err(|unknown| Error::Unfit(unknown.to_string()))?;
    let weight = rules.of_stress.as_ref().and_then(|sizing| sizing.client_weight).unwrap_or(Decimal::ONE_HUNDRED);
    let average = |record: &Record| match &rules.of_margin {
        // Only days with positions count (Oslo 2.3).
        Some(rule) => {
            let over = |days: &u16| mean(record.days(weight).take((*days).into()).filter(|margin| !margin.is_zero()));
            rule.days.iter().map(over).max().unwrap_or_default()
        }
        None => mean(record.days(weight)),
    };
    let averages: Amounts = members.iter().map(|(member, record)| (member.clone(), average(record))).collect();
    let margins = averages.values().sum::<Decimal>();
    let capitals = members.values().map(|record| record.risk_capital).sum::<Decimal>();
    let blend = rules.of_stress.as_ref().map_or(Decimal::ZERO, |sizing| sizing.risk_capital_weight);
    if !blend.is_zero() && capitals.is_zero() && !margins.is_zero() {
        return Err(Error::Unfit(format!("these rules weigh risk capital, and {name} has none; import it")));
    }
    let weighed = members.iter().zip(averages.values()).map(|((member, record), margin)| {
        let [of_margin, of_capital] = [(margin, margins), (&record.risk_capital, capitals)]
            .map(|(own, all)| own.checked_div(all).unwrap_or_default());
        (member.clone(), (of_margin * (Decimal::ONE_HUNDRED - blend) + of_capital * blend).round_dp(16))
    });
    let shares = share(size, &weighed.collect())?;

    let mut all = Vec::new();
    let mut pool = BTreeMap::new();
    for (member, record) in members {
        let average_margin = averages[member];
        let minimum = record.minimum(service);
        let required = match &rules.of_margin {
            Some(rule) => {
                ((average_margin * rule.percent / Decimal::ONE_HUNDRED).max(minimum) / rule.rounded_up_to).ceil()
                    * rule.rounded_up_to
            }
            // The minimum is for the contribution and its mutual part together.
            None => shares[member].max(cents(minimum * Decimal::ONE_HUNDRED / (Decimal::ONE_HUNDRED + rules.mutual))),
        };
        let is_least = rules.of_margin.is_none() && required > shares[member];
        let mutual = if is_least { cents(minimum - required) } else { percent(required, rules.mutual) };
        let member = member.clone();
        let own = Contribution {
            service: name.to_owned(),
            member,
            average_margin: cents(average_margin),
            required: cents(required),
            mutual,
        };
        if record.pool && rules.pool.as_ref().is_some_and(|rule| rule.service == name) {
            pool.insert(own.member.clone(), record.days(Decimal::ONE_HUNDRED).collect());
        }
        all.push(own);
    }
    all.extend(super::pool::contributions(rules, &pool));
    Ok(all)
}
