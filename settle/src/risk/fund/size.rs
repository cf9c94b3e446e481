//! How large each service's fund must be.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::cover::{Available, peaks, test};
use super::{Amounts, CoverTwo, Error, Rules, cents, percent, share};
use crate::basics::fx::Rates;

/// The exposures of one day, or of one scenario on it: by service, each member's loss beyond its margin, in the service's currency.
pub type Exposures = BTreeMap<String, Amounts>;

/// The size of one service's fund and its parts, in the service's currency.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Size {
    /// The largest exposure, or the second and third together if that is more, on the worst day.
    pub cover_one: Decimal,
    /// The two largest exposures together, on the worst day.
    pub cover_two: Decimal,
    /// What is added to the fund so that the two largest exposures are covered.
    pub top_up: Decimal,
    /// What the house's buffer adds to the fund.
    pub buffer: Decimal,
    /// The fund's size: the larger of `cover_one` and the service's floor, plus the top-up and the buffer.
    pub fund: Decimal,
    /// The service's part of the mutual fund, which comes on top of `fund`.
    pub mutual: Decimal,
}

/// The sizes of all funds, and the senior capital that goes with them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Sizes {
    /// Each service's fund, by the service's name.
    pub services: BTreeMap<String, Size>,
    /// The senior capital that the house must hold, in the rules' currency.
    pub senior_capital: Decimal,
}

/// Cover one and cover two of some members' exposures: the larger of the largest and the next two together, and then
/// the two largest together.
pub fn covers<'a>(exposures: impl Iterator<Item = &'a Decimal>) -> [Decimal; 2] {
    let mut sorted: Vec<Decimal> = exposures.copied().chain([Decimal::ZERO; 3]).collect();
    sorted.sort_by(|a, b| b.cmp(a));
    [sorted[0].max(sorted[1] + sorted[2]), sorted[0] + sorted[1]]
}

/// Sizes every service's fund so that it passes [`test()`] on each day of the look-back period. A day's exposures are
/// [the worst of](super::cover::worst_of) its scenarios. `buffer` is in percent. It fails under rules that do not size
/// by stress.
pub fn size(rules: &Rules, history: &[Exposures], buffer: Decimal, rates: &Rates) -> Result<Sizes, Error> {
    let sizing = rules
        .of_stress
        .as_ref()
        .ok_or_else(|| Error::Unfit("under these rules the fund is the sum of its contributions".to_owned()))?;
    let in_house_currency = |services: &BTreeMap<String, Size>| {
        let mut funds = Amounts::new();
        for (name, size) in services {
            funds.insert(name.clone(), cents(rates.convert(size.fund, rules.services[name].currency, rules.currency)?));
        }
        Ok::<_, Error>(funds)
    };
    let tested = |services: &BTreeMap<String, Size>| {
        let available = Available {
            funds: services.iter().map(|(name, size)| (name.clone(), size.fund)).collect(),
            mutual: percent(in_house_currency(services)?.values().sum(), rules.mutual),
            capital: rules.junior_capital + rules.senior_capital,
        };
        test(rules, history, &available, rates)
    };
    // What is added to a fund brings its mutual part with it.
    let with_mutual = Decimal::ONE + rules.mutual / Decimal::ONE_HUNDRED;

    let mut services = BTreeMap::new();
    for (name, service) in &rules.services {
        let [cover_one, cover_two] = peaks(history, name);
        let fund = cents(cover_one.max(service.floor));
        services.insert(name.clone(), Size { cover_one, cover_two, fund, ..Size::default() });
    }
    let least = tested(&services)?.services;
    if sizing.cover_two != CoverTwo::SeniorCapital {
        for (name, size) in &mut services {
            size.top_up = cents(least[name].shortfall() / with_mutual);
            size.fund += size.top_up;
        }
    }

    let mut senior_capital = rules.senior_capital;
    let shortfall = tested(&services)?.joint.map_or(Decimal::ZERO, |joint| joint.shortfall());
    if sizing.cover_two == CoverTwo::SeniorCapital {
        senior_capital += shortfall;
    } else {
        let parts = share(cents(shortfall / with_mutual), &in_house_currency(&services)?)?;
        for (name, size) in &mut services {
            let part = cents(rates.convert(parts[name], rules.currency, rules.services[name].currency)?);
            size.top_up += part;
            size.fund += part;
        }
    }

    for (name, size) in &mut services {
        let resources = least[name].fund + least[name].behind + size.top_up * with_mutual;
        size.buffer = percent(resources, buffer);
        size.top_up = cents(size.top_up);
        size.fund += size.buffer;
        size.mutual = percent(size.fund, rules.mutual);
    }
    Ok(Sizes { services, senior_capital: cents(senior_capital) })
}
