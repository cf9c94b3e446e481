//! The TOML files that stand in for the stored book.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, anyhow, ensure};
use chrono::NaiveDate;
use rust_decimal::Decimal;
use serde::Deserialize;
use settle::account::fold;
use settle::closing::Session;
use settle::fund::auction::{Cycle, Seniority, judge};
use settle::fund::contributions::{Contribution, Record, contributions};
use settle::fund::size::{Exposures, Sizes, size};
use settle::fund::termination::{Closing, Holders, terminate};
use settle::fund::waterfall::{CloseOut, Earlier, Failure, Payment, Resources, allocate, recover};
use settle::fund::{Amounts, Funds, Rules, Stress, checked, percent};
use settle::fx::Rates;
use settle::margin::{Marker, Shocks};
use settle::market::Sourced;
use settle::names::Unknown;
use settle::{Catalogue, Market, Origin, Price, Series, SourceId};

const NOWHERE: Origin = Origin { source: SourceId(0), line: 0 };

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stresses {
    pub stress: BTreeMap<String, Stress>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Auction {
    /// The service whose fund the bids bear on. By default it is that of commodities.
    pub service: Option<String>,
    pub cycle: Vec<Cycle>,
}

impl Auction {
    pub fn seniority(&self, rules: &Rules) -> Result<(String, Seniority)> {
        let service = self.service.as_deref().unwrap_or(rules.service_of(settle::account::Segment::Commodities));
        rules.service(service)?;
        let (_, seniority) = judge(&self.cycle)?;
        Ok((service.to_owned(), seniority))
    }
}

/// A default to work out without the book. All amounts are in one currency and unit.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Waterfall {
    rules: Option<String>,
    date: Option<NaiveDate>,
    collateral: Decimal,
    junior_capital: Option<Decimal>,
    senior_capital: Option<Decimal>,
    equity_a_day: Option<Decimal>,
    services: BTreeMap<String, Service>,
    /// The rules' share of each contribution, unless given.
    mutual: Option<Amounts>,
    #[serde(default)]
    pool: Amounts,
    auction: Option<Auction>,
    #[serde(default)]
    recoveries: Vec<Decimal>,
    #[serde(default)]
    later: Vec<Later>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, default)]
struct Service {
    close_out: Decimal,
    margin: Decimal,
    defaulter_contribution: Option<Decimal>,
    /// The sum of the contributions, unless given.
    fund_size: Option<Decimal>,
    contributions: Amounts,
}

/// Another member's default. Its contributions are those of the first's funds.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Later {
    date: NaiveDate,
    defaulter: String,
    collateral: Decimal,
    services: BTreeMap<String, Service>,
}

fn check_all<'a>(name: &str, amounts: impl IntoIterator<Item = &'a Decimal>) -> Result<()> {
    for amount in amounts {
        checked(name, *amount, false)?;
    }
    Ok(())
}

impl Waterfall {
    /// The payments of each default, with its number. The recoveries come after the first default's payments.
    pub fn payments(self, funds: &Funds, catalogue: &Catalogue) -> Result<Vec<(u32, Payment)>> {
        let rules = funds.rules(self.rules.as_deref())?;
        let rules = Rules { equity_a_day: self.equity_a_day.or(rules.equity_a_day), ..rules.clone() };
        let resources = self.resources(&rules)?;
        ensure!(self.date.is_some() || self.later.is_empty(), "with later defaults, the first needs a `date`");
        self.check_members()?;
        let first = Later {
            date: self.date.unwrap_or_default(),
            defaulter: String::new(),
            collateral: self.collateral,
            services: self.services,
        };
        let mut seniority = self.auction.map(|auction| auction.seniority(&rules)).transpose()?;
        let mut earlier = Vec::new();
        for Later { date, defaulter, collateral, services } in [first].into_iter().chain(self.later) {
            let mut failure = Failure {
                date,
                defaulter,
                collateral: checked("collateral", collateral, false)?,
                seniority: seniority.take(),
                ..Failure::default()
            };
            for (name, own) in services {
                ensure!(resources.sizes.contains_key(&name), "{name} is not among the first default's services");
                let paid_in =
                    resources.contributions[&name].get(&failure.defaulter).map(|own| own + percent(*own, rules.mutual));
                let contribution = checked(
                    "defaulter_contribution",
                    own.defaulter_contribution.or(paid_in).unwrap_or_default(),
                    false,
                )?;
                let close_out = checked("close_out", own.close_out, true)?;
                let margin = checked("margin", own.margin, true)?;
                failure.services.insert(name, CloseOut { close_out, margin, contribution });
            }
            let payments = allocate(&rules, catalogue.calendar(&rules.calendar)?, &resources, &failure, &earlier)?;
            earlier.push(Earlier { date, defaulter: failure.defaulter, payments });
        }
        for amount in self.recoveries {
            let repaid = recover(&rules, &earlier[0].payments, checked("recoveries", amount, false)?)?;
            earlier[0].payments.extend(repaid);
        }
        Ok((1..)
            .zip(earlier)
            .flat_map(|(number, own)| own.payments.into_iter().map(move |payment| (number, payment)))
            .collect())
    }

    /// A member in two spellings would count as two, and pay for its own default or as one that has not bid.
    fn check_members(&self) -> Result<()> {
        let funds = self.services.values().map(|own| &own.contributions).chain(&self.mutual).chain([&self.pool]);
        let members: Vec<_> = funds.flat_map(Amounts::keys).collect();
        for Later { defaulter, .. } in &self.later {
            let unknown = || Unknown::among("defaulter", defaulter, members.iter().map(|name| name.as_str()));
            ensure!(members.contains(&defaulter), unknown());
        }
        let bids = self.auction.iter().flat_map(|auction| &auction.cycle).flat_map(|cycle| &cycle.bids);
        let mut spellings = BTreeMap::new();
        for name in members.into_iter().chain(bids.map(|bid| &bid.member)) {
            let first = *spellings.entry(fold(name)).or_insert(name);
            ensure!(first == name, "{first} and {name} must be spelled alike");
        }
        Ok(())
    }

    fn resources(&self, rules: &Rules) -> Result<Resources> {
        let junior_capital = self.junior_capital.unwrap_or(rules.junior_capital);
        let senior_capital = self.senior_capital.unwrap_or(rules.senior_capital);
        let mut resources =
            Resources { junior_capital, senior_capital, pool: self.pool.clone(), ..Resources::default() };
        for (name, own) in &self.services {
            // Oslo has one fund, which a file may call what it likes.
            let is_only_fund = rules.services.len() == 1 && self.services.len() == 1;
            if !is_only_fund {
                rules.service(name)?;
            }
            check_all(name, own.contributions.values().chain(&own.fund_size).chain(&own.defaulter_contribution))?;
            let size =
                own.fund_size.unwrap_or_else(|| own.contributions.values().chain(&own.defaulter_contribution).sum());
            resources.sizes.insert(name.clone(), size);
            for (member, contribution) in &own.contributions {
                *resources.mutual.entry(member.clone()).or_default() += percent(*contribution, rules.mutual);
            }
            resources.contributions.insert(name.clone(), own.contributions.clone());
        }
        resources.mutual = self.mutual.clone().unwrap_or(resources.mutual);
        check_all("capital", [&junior_capital, &senior_capital].into_iter().chain(&self.equity_a_day))?;
        check_all("mutual or pool", resources.mutual.values().chain(resources.pool.values()))?;
        Ok(resources)
    }
}

/// Exposures to size the funds on. Amounts are in each service's currency.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sizing {
    rules: Option<String>,
    junior_capital: Option<Decimal>,
    senior_capital: Option<Decimal>,
    #[serde(default)]
    buffer: Decimal,
    /// By pair, as `"EUR/SEK" = 11`.
    #[serde(default)]
    rates: Amounts,
    /// The exposures of each scenario on each day, by service and member.
    exposures: Vec<Exposures>,
}

impl Sizing {
    pub fn size(self, funds: &Funds) -> Result<(Rules, Sizes)> {
        let mut rules = funds.rules(self.rules.as_deref())?.clone();
        let mut rates = Rates::default();
        rules.junior_capital = checked("junior_capital", self.junior_capital.unwrap_or(rules.junior_capital), false)?;
        rules.senior_capital = checked("senior_capital", self.senior_capital.unwrap_or(rules.senior_capital), false)?;
        rules.check_buffer(self.buffer)?;
        for (pair, rate) in self.rates {
            let (base, quote) =
                pair.split_once('/').with_context(|| format!("rates: {pair} is not a pair, as \"EUR/SEK\" is"))?;
            rates.insert(
                (base.parse()?, quote.parse()?),
                NaiveDate::default(),
                Sourced { value: Price::new(rate)?, origin: NOWHERE },
            );
        }
        for (service, members) in self.exposures.iter().flatten() {
            rules.service(service)?;
            check_all(service, members.values())?;
        }
        let sizes = size(&rules, &self.exposures, self.buffer, &rates)?;
        Ok((rules, sizes))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Contributions {
    rules: Option<String>,
    services: BTreeMap<String, Members>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Members {
    fund_size: Option<Decimal>,
    members: BTreeMap<String, Record>,
}

impl Contributions {
    pub fn share(self, funds: &Funds) -> Result<Vec<(settle::Currency, Contribution)>> {
        let rules = funds.rules(self.rules.as_deref())?;
        let mut all = Vec::new();
        for (name, Members { fund_size, members }) in self.services {
            ensure!(fund_size.is_some() || rules.of_stress.is_none(), "services.{name} needs a fund_size");
            check_all(
                &name,
                members
                    .values()
                    .flat_map(|own| own.margins.iter().chain(&own.client_margins).chain([&own.risk_capital]))
                    .chain(&fund_size),
            )?;
            let currency = rules.service(&name)?.currency;
            all.extend(
                contributions(rules, &name, fund_size.unwrap_or_default(), &members)?
                    .into_iter()
                    .map(|own| (currency, own)),
            );
        }
        Ok(all)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Termination {
    date: NaiveDate,
    /// The defaulter's lots, by series.
    defaulter: Amounts,
    /// The other accounts' lots, by series and account.
    others: BTreeMap<String, Amounts>,
    prices: Amounts,
    /// In percent.
    #[serde(default)]
    volatilities: Amounts,
}

impl Termination {
    pub fn draw(self, catalogue: &Catalogue, seed: u64) -> Result<(Vec<Closing>, Vec<String>)> {
        let series = |name: &String| Series::parse(name, catalogue).map_err(|error| anyhow!(error));
        let given = |(name, value): (&String, &Decimal)| {
            anyhow::Ok((series(name)?, Sourced { value: Price::new(*value)?, origin: NOWHERE }))
        };
        let mut market =
            Market { volatilities: self.volatilities.iter().map(given).collect::<Result<_>>()?, ..Market::default() };
        for priced in self.prices.iter().map(given) {
            let (series, price) = priced?;
            market.offered.entry(series).or_default().provider = Some(price);
        }
        // Lots are held to the same bounds as prices.
        for lots in self.defaulter.values().chain(self.others.values().flat_map(Amounts::values)) {
            Price::new(*lots)?;
        }
        let failed =
            self.defaulter.iter().map(|(name, lots)| Ok((series(name)?, [("defaulter".to_owned(), *lots)].into())));
        let others = self.others.iter().map(|(name, accounts)| Ok((series(name)?, accounts.clone())));
        let session = Session::new(self.date, &market, &catalogue.house);
        let none = Shocks::default();
        let marker = Marker { session, closes: &BTreeMap::new(), risks: &BTreeMap::new(), shocks: &none };
        Ok(terminate(&failed.collect::<Result<Holders>>()?, &others.collect::<Result<_>>()?, &marker, seed))
    }
}
