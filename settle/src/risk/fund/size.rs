//! How large each service's fund must be.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::{Amounts, CoverTwo, Error, Rules, cents, percent, share};
use crate::basics::fx::Rates;

/// The result of one scenario on one day: by service, each member's loss beyond its margin, in the service's currency.
pub type Exposures = BTreeMap<String, Amounts>;

/// The size of one service's fund and its parts, in the service's currency.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Size {
    /// The largest exposure, or the second and third together if that is more, in the worst scenario.
    pub cover_one: Decimal,
    /// The two largest exposures together, in the worst scenario.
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

/// Sizes every service's fund from the stress results of the look-back period. `buffer` is in percent. It fails under
/// rules that do not size by stress.
pub fn size(rules: &Rules, history: &[Exposures], buffer: Decimal, rates: &Rates) -> Result<Sizes, Error> {
    let sizing = rules
        .of_stress
        .as_ref()
        .ok_or_else(|| Error::Unfit("under these rules the fund is the sum of its contributions".to_owned()))?;
    let to_house =
        |amount, service: &String| rates.convert(amount, rules.services[service].currency, rules.currency).map(cents);
    let to_service =
        |amount, service: &String| rates.convert(amount, rules.currency, rules.services[service].currency).map(cents);
    let mut services = BTreeMap::new();
    let mut joint = Decimal::ZERO;
    for (name, service) in &rules.services {
        let all = history.iter().filter_map(|exposures| exposures.get(name)).map(|members| covers(members.values()));
        let [cover_one, cover_two] =
            all.fold([Decimal::ZERO; 2], |[one, two], own| [one.max(own[0]), two.max(own[1])]).map(cents);
        services.insert(
            name.clone(),
            Size { cover_one, cover_two, fund: cents(cover_one.max(service.floor)), ..Size::default() },
        );
    }
    for exposures in history {
        let mut members = Amounts::new();
        for (service, own) in exposures.iter().filter(|(service, _)| services.contains_key(*service)) {
            for (member, exposure) in own {
                *members.entry(member.clone()).or_default() += to_house(*exposure, service)?;
            }
        }
        joint = joint.max(covers(members.values())[1]);
    }
    let funds = |services: &BTreeMap<String, Size>| {
        services
            .iter()
            .map(|(name, size)| Ok((name.clone(), to_house(size.fund, name)?)))
            .collect::<Result<Amounts, Error>>()
    };
    let capital = rules.junior_capital + rules.senior_capital;
    let with_mutual = Decimal::ONE + rules.mutual / Decimal::ONE_HUNDRED;
    let least = funds(&services)?;
    let mut senior_capital = rules.senior_capital;
    let behind = match sizing.cover_two {
        CoverTwo::OwnCapital => share(capital, &least)?,
        _ => least
            .iter()
            .map(|(name, own)| (name.clone(), capital + percent(least.values().sum::<Decimal>() - own, rules.mutual)))
            .collect(),
    };
    if sizing.cover_two != CoverTwo::SeniorCapital {
        for (name, size) in &mut services {
            size.top_up =
                cents((size.cover_two - to_service(behind[name], name)?) / with_mutual - size.fund).max(Decimal::ZERO);
            size.fund += size.top_up;
        }
    }
    let raised = funds(&services)?;
    let shortfall = (joint - capital - raised.values().sum::<Decimal>() * with_mutual).max(Decimal::ZERO);
    match sizing.cover_two {
        CoverTwo::SeniorCapital => senior_capital += cents(shortfall),
        CoverTwo::AllCapital => {
            for ((name, size), part) in
                services.iter_mut().zip(share(cents(shortfall / with_mutual), &raised)?.into_values())
            {
                let part = to_service(part, name)?;
                size.top_up += part;
                size.fund += part;
            }
        }
        CoverTwo::OwnCapital => {}
    }
    for (name, size) in &mut services {
        size.buffer = percent(size.fund * with_mutual + to_service(behind[name], name)?, buffer);
        size.top_up = cents(size.top_up);
        size.fund += size.buffer;
        size.mutual = percent(size.fund, rules.mutual);
    }
    Ok(Sizes { services, senior_capital: cents(senior_capital) })
}
