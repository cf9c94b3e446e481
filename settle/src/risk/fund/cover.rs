//! The test of cover: whether each fund, with what the rules put behind it, withstands the largest exposures.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::size::{Exposures, covers};
use super::{Amounts, CoverTwo, Error, Rules, cents, share};
use crate::basics::fx::Rates;

/// Each member's exposure in its own worst scenario of one day, by service.
///
/// The 2011 policy and the 2023 guide call it "the worst-case scenario loss, minus current margin requirements", and
/// the 2017 rules the "Participant CCaR". Oslo's rules define none.
pub fn worst_of(scenarios: &[Exposures]) -> Exposures {
    let mut worst = Exposures::new();
    for (service, members) in scenarios.iter().flatten() {
        for (member, exposure) in members {
            let own = worst.entry(service.clone()).or_default().entry(member.clone()).or_default();
            *own = (*own).max(*exposure);
        }
    }
    worst
}

/// What there is to meet the exposures.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Available {
    /// Each service's fund, in the service's currency.
    pub funds: Amounts,
    /// The mutual fund, in the rules' currency.
    pub mutual: Decimal,
    /// The house's junior and senior capital, in the rules' currency.
    pub capital: Decimal,
}

/// Exposures against what stands to meet them, in one currency.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tested {
    /// The largest exposure, or the second and third together if that is more. The fund alone must meet it.
    pub cover_one: Decimal,
    /// The two largest exposures together.
    pub cover_two: Decimal,
    /// The members' fund.
    pub fund: Decimal,
    /// The capital and the mutual fund that the rules put behind it.
    pub behind: Decimal,
}

impl Tested {
    /// What is lacking to meet both cover one and cover two.
    pub fn shortfall(&self) -> Decimal {
        (self.cover_one - self.fund).max(self.cover_two - self.fund - self.behind).max(Decimal::ZERO)
    }

    /// Whether a whole unit or more is lacking. Less than that comes of rounding the members' shares.
    pub fn is_short(&self) -> bool {
        self.shortfall() >= Decimal::ONE
    }
}

/// The result of the test of cover.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Coverage {
    /// Each service, in its own currency.
    pub services: BTreeMap<String, Tested>,
    /// All services together, in the rules' currency, where the rules ask for that (2011, and 2017's section 3.7).
    pub joint: Option<Tested>,
}

/// Cover one and cover two of a service, each on its worst day.
pub(super) fn peaks(days: &[Exposures], service: &str) -> [Decimal; 2] {
    let all = days.iter().filter_map(|day| day.get(service)).map(|members| covers(members.values()));
    all.fold([Decimal::ZERO; 2], |[one, two], own| [one.max(own[0]), two.max(own[1])]).map(cents)
}

/// Tests the funds against the exposures of some days.
///
/// Under the 2023 guide a service has only its own part of the capital (Equation 1). The parts follow the sizes that
/// cover one and the floors ask for, so that topping one fund up does not take capital from another.
pub fn test(rules: &Rules, days: &[Exposures], available: &Available, rates: &Rates) -> Result<Coverage, Error> {
    let to_house =
        |amount, service: &String| rates.convert(amount, rules.services[service].currency, rules.currency).map(cents);
    let cover_two = rules.of_stress.as_ref().map(|sizing| sizing.cover_two);
    let mut own_capital = None;
    if cover_two == Some(CoverTwo::OwnCapital) {
        let mut least = Amounts::new();
        for (name, service) in &rules.services {
            least.insert(name.clone(), to_house(peaks(days, name)[0].max(service.floor), name)?);
        }
        own_capital = Some(share(available.capital, &least)?);
    }

    let mut services = BTreeMap::new();
    let mut all_funds = Decimal::ZERO;
    for (name, service) in &rules.services {
        let [cover_one, cover_two] = peaks(days, name);
        let fund = cents(available.funds.get(name).copied().unwrap_or_default());
        let capital = own_capital.as_ref().map_or(available.capital, |parts| parts[name]);
        let behind = cents(rates.convert(capital + available.mutual, rules.currency, service.currency)?);
        services.insert(name.clone(), Tested { cover_one, cover_two, fund, behind });
        all_funds += to_house(fund, name)?;
    }
    if !matches!(cover_two, Some(CoverTwo::SeniorCapital | CoverTwo::AllCapital)) {
        return Ok(Coverage { services, joint: None });
    }

    let mut two_largest = Decimal::ZERO;
    for day in days {
        let mut members = Amounts::new();
        for (service, own) in day.iter().filter(|(service, _)| services.contains_key(*service)) {
            for (member, exposure) in own {
                *members.entry(member.clone()).or_default() += to_house(*exposure, service)?;
            }
        }
        two_largest = two_largest.max(covers(members.values())[1]);
    }
    let joint = Tested {
        cover_one: cents(Decimal::ZERO),
        cover_two: cents(two_largest),
        fund: all_funds,
        behind: cents(available.capital + available.mutual),
    };
    Ok(Coverage { services, joint: Some(joint) })
}
