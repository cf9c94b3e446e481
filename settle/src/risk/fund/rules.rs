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
    pub enum Layer {
        DefaulterContribution = "defaulter_contribution",
        /// Oslo's: the junior capital, with a cap for each day.
        HouseEquity = "house_equity",
        JuniorCapital = "junior_capital",
        LossSharingPool = "loss_sharing_pool",
        DefaultFund = "default_fund",
        SeniorCapital = "senior_capital",
        MutualFund = "mutual_fund",
        Assessment = "assessment",
        ReplenishedJuniorCapital = "replenished_junior_capital",
        ReplenishedDefaultFund = "replenished_default_fund",
        ReplenishedSeniorCapital = "replenished_senior_capital",
        ReplenishedMutualFund = "replenished_mutual_fund",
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

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Service {
    pub markets: Vec<Segment>,
    pub currency: Currency,
    /// Of the fund.
    #[serde(default)]
    pub floor: Decimal,
    /// Of a contribution.
    pub minimum: Decimal,
    pub general_minimum: Option<Decimal>,
}

/// Contributions are a percentage of the highest average margin.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OfMargin {
    pub percent: Decimal,
    pub days: Vec<u16>,
    pub rounded_up_to: Decimal,
}

/// The fund is sized by stress, and shared by average margin.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OfStress {
    pub look_back_months: u8,
    pub cover_two: CoverTwo,
    #[serde(default)]
    pub largest_buffer: Decimal,
    pub average_months: u8,
    #[serde(default)]
    pub risk_capital_weight: Decimal,
    pub client_weight: Option<Decimal>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pool {
    pub service: String,
    pub percent: Decimal,
    pub minimum: Decimal,
    pub maximum: Decimal,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Notice {
    /// Every month, unless given.
    #[serde(default)]
    months: Vec<u32>,
    /// Whether notice is given on the month's last bank day, rather than before the next one's first.
    #[serde(default)]
    after_month: bool,
    /// Bank days from a notice to its due date.
    pub days: u8,
}

/// Percentages are in percent.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rules {
    /// Of the house's capital, and of a waterfall.
    pub currency: Currency,
    pub calendar: String,
    pub layers: Vec<Layer>,
    /// The order of recoveries, unless it is the layers' in reverse.
    pub recovered: Option<Vec<Layer>>,
    pub junior_capital: Decimal,
    #[serde(default)]
    pub junior_by_service: bool,
    pub equity_a_day: Option<Decimal>,
    #[serde(default)]
    pub senior_capital: Decimal,
    /// Of each contribution.
    #[serde(default)]
    pub mutual: Decimal,
    #[serde(default)]
    pub assessment: Decimal,
    /// 2017, 8.4 b and 9.2: what is replenished is not assessed too, and an assessment ends replenishment.
    #[serde(default)]
    pub assessment_replaces_replenishment: bool,
    pub interim_days: u16,
    pub replenish_days: u8,
    pub services: BTreeMap<String, Service>,
    pub of_margin: Option<OfMargin>,
    pub of_stress: Option<OfStress>,
    pub pool: Option<Pool>,
    pub notice: Notice,
}

/// Given moves, or each index's between two days, or both.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Stress {
    pub shocks: BTreeMap<String, Shock>,
    pub from: Option<NaiveDate>,
    pub to: Option<NaiveDate>,
}

/// The house's own terms.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Choice {
    pub rules: String,
    /// In percent of what covers the two largest.
    pub buffer: Decimal,
    pub general_members: Vec<String>,
    pub pool_members: Vec<String>,
    /// Margin accounts of individual clients.
    pub client_accounts: Vec<String>,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Funds {
    pub fund: Choice,
    fund_rules: BTreeMap<String, Rules>,
    pub stress: BTreeMap<String, Stress>,
    /// Whether the house has said anything of a fund.
    #[serde(skip)]
    pub is_configured: bool,
}

impl Funds {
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

    /// The house's own, unless another is named.
    pub fn rules(&self, name: Option<&str>) -> Result<&Rules, Unknown> {
        let name = name.unwrap_or(&self.fund.rules);
        self.fund_rules
            .get(name)
            .ok_or_else(|| Unknown::among("rule set", name, self.fund_rules.keys().map(String::as_str)))
    }
}

impl Stress {
    pub fn given(&self, catalogue: &Catalogue) -> Result<Shocks, String> {
        if self.from.is_some() != self.to.is_some() || (self.from.is_some() && self.from >= self.to) {
            return Err("a move from history needs `from`, and a later `to`".to_owned());
        }
        let mut shocks = Shocks::default();
        self.shocks.iter().try_for_each(|(name, shock)| shocks.add(name, *shock, catalogue))?;
        Ok(shocks)
    }
}

impl Rules {
    pub fn service(&self, name: &str) -> Result<&Service, Unknown> {
        self.services.get(name).ok_or_else(|| Unknown::among("service", name, self.services.keys().map(String::as_str)))
    }

    /// Every market has one.
    pub fn service_of(&self, market: Segment) -> &str {
        self.services.iter().find(|(_, service)| service.markets.contains(&market)).map_or("", |(name, _)| name)
    }

    pub fn check_buffer(&self, buffer: Decimal) -> Result<(), Error> {
        let most = self.of_stress.as_ref().map_or(Decimal::ZERO, |sizing| sizing.largest_buffer);
        (Decimal::ZERO..=most)
            .contains(&buffer)
            .then_some(())
            .ok_or(Error::Unfit(format!("buffer: these rules allow from 0 to {most} percent")))
    }

    /// The latest day of notice up to `day`, and its due date.
    pub fn notice_by(&self, day: NaiveDate, calendar: &Calendar) -> Option<(NaiveDate, NaiveDate)> {
        let Notice { months, after_month, days } = &self.notice;
        let next = day.with_day(1)? + Months::new(2);
        let firsts = (0..15)
            .map(|back| next - Months::new(back))
            .filter(|first| months.is_empty() || months.contains(&first.month()));
        let notices = firsts.map(|first| match after_month {
            true => calendar.on_or_before(first - Days::new(1)),
            false => calendar.shift(calendar.on_or_after(first), -i32::from(*days)),
        });
        notices.into_iter().find(|notice| *notice <= day).map(|notice| (notice, calendar.shift(notice, (*days).into())))
    }

    fn check(&self, catalogue: &Catalogue) -> Result<(), Box<dyn std::error::Error>> {
        catalogue.calendar(&self.calendar)?;
        catalogue.currency(self.currency.as_str())?;
        self.pool.iter().try_for_each(|pool| self.service(&pool.service).map(drop))?;
        let of_services =
            self.services.values().flat_map(|s| [s.floor, s.minimum, s.general_minimum.unwrap_or_default()]);
        let of_pool = self.pool.iter().flat_map(|pool| [pool.minimum, pool.maximum]);
        let own = [self.junior_capital, self.senior_capital, self.equity_a_day.unwrap_or_default()];
        let step = self.of_margin.iter().map(|rule| rule.rounded_up_to);
        of_services
            .chain(of_pool)
            .chain(own)
            .chain(step)
            .try_for_each(|amount| checked("an amount", amount, false).map(drop))?;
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
