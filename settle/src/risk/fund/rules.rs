//! The rule sets, as data: see `config/funds.toml`.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{Datelike, Days, Months, NaiveDate};
use rust_decimal::Decimal;
use serde::Deserialize;
use toml::Table;

use super::{Error, checked};
use crate::basics::account::Segment;
use crate::basics::calendar::Calendar;
use crate::basics::money::Currency;
use crate::basics::names::Unknown;
use crate::risk::margin::{Shock, Shocks};
use crate::terms::catalogue::{Catalogue, CatalogueError, overlay};
use crate::vocabulary;

vocabulary! {
    /// One of the resources that bear a default's loss. A rule set says which it has, and in what order.
    pub enum Layer {
        /// The defaulter's own contribution to the funds.
        DefaulterContribution = "defaulter_contribution",
        /// Oslo's house equity: the junior capital, with a cap for each day.
        HouseEquity = "house_equity",
        /// The house's capital that is used before the members' fund.
        JuniorCapital = "junior_capital",
        /// What the members of the loss sharing pool have paid in to it.
        LossSharingPool = "loss_sharing_pool",
        /// The other members' contributions to the service's fund.
        DefaultFund = "default_fund",
        /// The house's capital that is used after the members' fund.
        SeniorCapital = "senior_capital",
        /// The members' contributions to the fund that all services share.
        MutualFund = "mutual_fund",
        /// What members can be called on to pay beyond their contributions.
        Assessment = "assessment",
        /// Junior capital that is paid in again after an earlier default in the interim period.
        ReplenishedJuniorCapital = "replenished_junior_capital",
        /// Contributions that are paid in again after an earlier default in the interim period.
        ReplenishedDefaultFund = "replenished_default_fund",
        /// Senior capital that is paid in again after an earlier default in the interim period.
        ReplenishedSeniorCapital = "replenished_senior_capital",
        /// Mutual contributions that are paid in again after an earlier default in the interim period.
        ReplenishedMutualFund = "replenished_mutual_fund",
        /// The loss that is left after the last layer, which falls on the house.
        Uncovered = "uncovered",
    }
}

impl Layer {
    /// The layer that this one replenishes.
    pub fn original(self) -> Option<Self> {
        match self {
            Self::ReplenishedJuniorCapital => Some(Self::JuniorCapital),
            Self::ReplenishedDefaultFund => Some(Self::DefaultFund),
            Self::ReplenishedSeniorCapital => Some(Self::SeniorCapital),
            Self::ReplenishedMutualFund => Some(Self::MutualFund),
            _ => None,
        }
    }

    /// Whether the surviving members pay for this layer, rather than the house or the defaulter.
    pub fn is_members(self) -> bool {
        matches!(
            self.original().unwrap_or(self),
            Self::LossSharingPool | Self::DefaultFund | Self::MutualFund | Self::Assessment
        )
    }
}

vocabulary! {
    /// What grows until the two largest exposures are covered.
    pub enum CoverTwo {
        /// The senior capital, for the two largest in all markets.
        SeniorCapital = "senior_capital",
        /// Each fund, with all the house's capital and the mutual fund behind it; then all together.
        AllCapital = "all_capital",
        /// Each fund, with its own part of the house's capital behind it.
        OwnCapital = "own_capital",
    }
}

/// A clearing service, which has a default fund of its own. Its amounts are in its own currency.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Service {
    /// The markets that it clears. Each market belongs to exactly one service.
    pub markets: Vec<Segment>,
    /// The currency of its fund.
    pub currency: Currency,
    /// The least size of its fund.
    #[serde(default)]
    pub floor: Decimal,
    /// The least contribution of a member, with any mutual part included.
    pub minimum: Decimal,
    /// The least contribution of a general clearing member, if that differs.
    pub general_minimum: Option<Decimal>,
}

/// The terms of a fund in which each contribution is a percentage of the member's highest average margin.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OfMargin {
    /// The contribution, in percent of that average.
    pub percent: Decimal,
    /// The spans that margin is averaged over, in clearing days. The highest average counts.
    pub days: Vec<u16>,
    /// The amount that a contribution is rounded up to a multiple of.
    pub rounded_up_to: Decimal,
}

/// The terms of a fund that is sized by stress tests, and shared by average margin.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OfStress {
    /// The months of stress results that the size is taken from.
    pub look_back_months: u8,
    /// What grows until the two largest exposures are covered.
    pub cover_two: CoverTwo,
    /// The largest buffer that the house may choose, in percent.
    #[serde(default)]
    pub largest_buffer: Decimal,
    /// The months that a member's margin is averaged over.
    pub average_months: u8,
    /// The percent of the fund that is shared by risk capital, rather than by margin.
    #[serde(default)]
    pub risk_capital_weight: Decimal,
    /// The percent at which individual clients' margin counts. It is 100 unless given.
    pub client_weight: Option<Decimal>,
}

/// The terms of a loss sharing pool. Its amounts are in its service's currency.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pool {
    /// The service whose losses the pool bears.
    pub service: String,
    /// A participant's contribution, in percent of the average margin of its fixed income contracts.
    pub percent: Decimal,
    /// The least contribution of a participant.
    pub minimum: Decimal,
    /// The largest contribution of a participant.
    pub maximum: Decimal,
}

/// When members are told their contributions, and when they must pay.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Notice {
    /// The months that a notice is given for, from 1 to 12. If it is empty, all are.
    #[serde(default)]
    months: Vec<u32>,
    /// Whether notice is given on the month's last bank day, rather than before the next one's first.
    #[serde(default)]
    after_month: bool,
    /// The bank days from a notice to its due date.
    pub days: u8,
}

/// One rule set for default funds: `[fund_rules.NAME]` in the configuration.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rules {
    /// The currency of the house's capital, and of a waterfall.
    pub currency: Currency,
    /// The name of the calendar whose bank days the rules count.
    pub calendar: String,
    /// The layers, in the order in which they bear a loss.
    pub layers: Vec<Layer>,
    /// The order in which a recovery repays the layers. Unless given, what was uncovered comes first, and then the
    /// layers in reverse.
    pub recovered: Option<Vec<Layer>>,
    /// The house's junior capital, or under Oslo's rules its equity for the interim period.
    pub junior_capital: Decimal,
    /// Whether each service's part of the junior capital is kept for that service alone.
    #[serde(default)]
    pub junior_by_service: bool,
    /// The most house equity that the defaults of one day may use.
    pub equity_a_day: Option<Decimal>,
    /// The house's senior capital, before stress tests add to it.
    #[serde(default)]
    pub senior_capital: Decimal,
    /// What a member pays to the mutual fund, in percent of its contribution.
    #[serde(default)]
    pub mutual: Decimal,
    /// The most that a member can be assessed, in percent of its contribution.
    #[serde(default)]
    pub assessment: Decimal,
    /// Whether what is replenished is not assessed too, and an assessment ends replenishment (2017 rules, 8.4 b and
    /// 9.2).
    #[serde(default)]
    pub assessment_replaces_replenishment: bool,
    /// The interim period: the calendar days for which what a default has used counts against later defaults.
    pub interim_days: u16,
    /// The bank days after a default by which what it used is paid in again.
    pub replenish_days: u8,
    /// The clearing services, by name.
    pub services: BTreeMap<String, Service>,
    /// The terms of contributions that follow from margin alone. A rule set has either this or `of_stress`.
    pub of_margin: Option<OfMargin>,
    /// The terms of a fund that is sized by stress tests.
    pub of_stress: Option<OfStress>,
    /// The loss sharing pool, if the rules have one.
    pub pool: Option<Pool>,
    /// When contributions are notified and due.
    pub notice: Notice,
}

/// A stress scenario: given moves, or each index's move between two days, or both.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Stress {
    /// The given moves, by the name of what each applies to.
    pub shocks: BTreeMap<String, Shock>,
    /// The day on which a move from history begins.
    pub from: Option<NaiveDate>,
    /// The day on which a move from history ends.
    pub to: Option<NaiveDate>,
}

/// The house's own choices: `[fund]` in the configuration.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Choice {
    /// The name of the rule set that the house follows.
    pub rules: String,
    /// What is added to each fund, in percent of the resources that cover the two largest exposures.
    pub buffer: Decimal,
    /// The names of the general clearing members.
    pub general_members: Vec<String>,
    /// The names of members that take part in the loss sharing pool before they clear any OTC rate derivative.
    pub pool_members: Vec<String>,
    /// The names of the margin accounts that belong to individual clients.
    pub client_accounts: Vec<String>,
}

/// All the configuration of default funds: the rule sets, the house's choice among them, and the stress scenarios.
#[derive(Debug, Clone, Deserialize)]
pub struct Funds {
    /// The house's own choices.
    pub fund: Choice,
    fund_rules: BTreeMap<String, Rules>,
    /// The stress scenarios, by name.
    pub stress: BTreeMap<String, Stress>,
    /// Whether the user's configuration has a `[fund]` table.
    #[serde(skip)]
    pub is_configured: bool,
}

impl Funds {
    /// The tables of a config file that belong to the default funds.
    pub const SECTIONS: [&str; 3] = ["fund", "fund_rules", "stress"];

    /// The built-in rule sets, with the user's additions and overrides.
    pub fn extended(user: Table, catalogue: &Catalogue) -> Result<Self, CatalogueError> {
        let mut merged: Table =
            include_str!("../../../../config/funds.toml").parse().map_err(|e| CatalogueError::at("fund", e))?;
        let is_configured = user.contains_key("fund");
        overlay(&mut merged, user);
        let funds = Self { is_configured, ..merged.try_into().map_err(|error| CatalogueError::at("fund", error))? };
        for (name, rules) in &funds.fund_rules {
            rules.check(catalogue).map_err(|error| CatalogueError::at(format!("fund_rules.{name}"), error))?;
        }
        for (name, stress) in &funds.stress {
            stress.given(catalogue).map_err(|error| CatalogueError::at(format!("stress.{name}"), error))?;
        }
        let rules = funds.rules(None).map_err(|unknown| CatalogueError::at("fund.rules", unknown))?;
        rules.check_buffer(funds.fund.buffer).map_err(|error| CatalogueError::at("fund", error))?;
        Ok(funds)
    }

    /// The rule set of this name, or the house's own if none is named.
    pub fn rules(&self, name: Option<&str>) -> Result<&Rules, Unknown> {
        let name = name.unwrap_or(&self.fund.rules);
        self.fund_rules
            .get(name)
            .ok_or_else(|| Unknown::among("rule set", name, self.fund_rules.keys().map(String::as_str)))
    }
}

impl Stress {
    /// Checks the scenario against the catalogue, and returns its given moves without those from history.
    pub fn given(&self, catalogue: &Catalogue) -> Result<Shocks, String> {
        if self.from.is_some() != self.to.is_some() || (self.from.is_some() && self.from >= self.to) {
            return Err("a move from history needs `from`, and a later `to`".to_owned());
        }
        let mut shocks = Shocks::default();
        for (name, shock) in &self.shocks {
            shocks.add(name, *shock, catalogue)?;
        }
        Ok(shocks)
    }
}

impl Rules {
    /// Looks a service up by its exact name.
    pub fn service(&self, name: &str) -> Result<&Service, Unknown> {
        self.services.get(name).ok_or_else(|| Unknown::among("service", name, self.services.keys().map(String::as_str)))
    }

    /// The name of the service that clears a market. Every market has one.
    pub fn service_of(&self, market: Segment) -> &str {
        self.services.iter().find(|(_, service)| service.markets.contains(&market)).map_or("", |(name, _)| name)
    }

    /// Checks that a buffer, in percent, is from zero up to the largest that these rules allow.
    pub fn check_buffer(&self, buffer: Decimal) -> Result<(), Error> {
        let most = self.of_stress.as_ref().map_or(Decimal::ZERO, |sizing| sizing.largest_buffer);
        if buffer < Decimal::ZERO || buffer > most {
            return Err(Error::Unfit(format!("buffer: these rules allow from 0 to {most} percent")));
        }
        Ok(())
    }

    /// The latest day of notice up to `day`, and its due date.
    pub fn notice_by(&self, day: NaiveDate, calendar: &Calendar) -> Option<(NaiveDate, NaiveDate)> {
        let Notice { months, after_month, days } = &self.notice;
        let next = day.with_day(1)? + Months::new(2);
        let firsts = (0..15)
            .map(|back| next - Months::new(back))
            .filter(|first| months.is_empty() || months.contains(&first.month()));
        let notices = firsts.map(|first| {
            if *after_month {
                calendar.on_or_before(first - Days::new(1))
            } else {
                calendar.shift(calendar.on_or_after(first), -i32::from(*days))
            }
        });
        notices.into_iter().find(|notice| *notice <= day).map(|notice| (notice, calendar.shift(notice, (*days).into())))
    }

    fn check(&self, catalogue: &Catalogue) -> Result<(), Box<dyn std::error::Error>> {
        catalogue.calendar(&self.calendar)?;
        catalogue.currency(self.currency.as_str())?;
        if let Some(pool) = &self.pool {
            self.service(&pool.service)?;
        }
        let of_services =
            self.services.values().flat_map(|s| [s.floor, s.minimum, s.general_minimum.unwrap_or_default()]);
        let of_pool = self.pool.iter().flat_map(|pool| [pool.minimum, pool.maximum]);
        let own = [self.junior_capital, self.senior_capital, self.equity_a_day.unwrap_or_default()];
        let step = self.of_margin.iter().map(|rule| rule.rounded_up_to);
        for amount in of_services.chain(of_pool).chain(own).chain(step) {
            checked("an amount", amount, false)?;
        }
        let weights = self
            .of_stress
            .iter()
            .flat_map(|s| [s.largest_buffer, s.risk_capital_weight, s.client_weight.unwrap_or_default()]);
        let mut shares = weights
            .chain(self.of_margin.iter().map(|rule| rule.percent))
            .chain(self.pool.iter().map(|p| p.percent))
            .chain([self.mutual]);
        let homes = |market| self.services.values().filter(|service| service.markets.contains(market)).count();
        let faults = [
            (self.of_margin.is_some() == self.of_stress.is_some(), "give either `of_margin` or `of_stress`"),
            (Segment::ALL.iter().any(|market| homes(market) != 1), "each market belongs to exactly one service"),
            (BTreeSet::from_iter(&self.layers).len() != self.layers.len(), "a layer is listed twice"),
            (self.layers.contains(&Layer::Uncovered), "`uncovered` is what the layers leave, and not one of them"),
            (
                shares.any(|share| share < Decimal::ZERO || share > Decimal::ONE_HUNDRED),
                "a percentage is from 0 to 100",
            ),
            (
                self.assessment < Decimal::ZERO || self.assessment > Decimal::ONE_THOUSAND,
                "assessment is from 0 to 1000 percent",
            ),
            (self.of_margin.as_ref().is_some_and(|rule| rule.rounded_up_to.is_zero()), "rounded_up_to is above zero"),
            (self.notice.months.iter().any(|month| !(1..=12).contains(month)), "months are 1 to 12"),
        ];
        faults.iter().find(|(is_so, _)| *is_so).map_or(Ok(()), |(_, fault)| Err((*fault).into()))
    }
}
