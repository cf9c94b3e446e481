//! The TOML files that stand in for the stored book.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, anyhow, ensure};
use chrono::NaiveDate;
use rust_decimal::Decimal;
use serde::Deserialize;
use settle::account::fold;
use settle::closing::Session;
use settle::fund::auction::{Cycle, Seniority, judge, of_survivors};
use settle::fund::contributions::{Contribution, Record, contributions};
use settle::fund::cover::worst_of;
use settle::fund::pool::{self, fixed_income_loss};
use settle::fund::size::{Exposures, Sizes, size};
use settle::fund::termination::{Closing, Holders, terminate};
use settle::fund::waterfall::{
    CloseOut, DefaultLoss, Earlier, Failure, Payment, Resources, allocate_together, recover, still_drawn,
};
use settle::fund::{Amounts, Funds, Layer, Rules, Stress, checked, percent};
use settle::fx::Rates;
use settle::margin::{Marker, Shocks};
use settle::market::Sourced;
use settle::names::Unknown;
use settle::{Catalogue, Market, Origin, Price, Series, SourceId};

use crate::cli::tell;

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
        let (_, mut seniority) = judge(&self.cycle)?;
        // A bidder that has earned nothing must be a member too, so the waterfall is told of it.
        for bid in self.cycle.iter().flat_map(|cycle| &cycle.bids) {
            seniority.entry(bid.member.clone()).or_default();
        }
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
    /// The part of `close_out` and `margin` that the loss sharing pool serves.
    fixed_income: Option<FixedIncome>,
}

/// A defaulter's OTC rate derivatives, with its other fixed income contracts.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FixedIncome {
    close_out: Decimal,
    margin: Decimal,
}

/// Another member's default. Its contributions are those of the first's funds.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Later {
    date: NaiveDate,
    defaulter: String,
    collateral: Decimal,
    services: BTreeMap<String, Service>,
    auction: Option<Auction>,
}

impl Later {
    /// What it brings to the waterfall. `drawn` is what earlier defaults have taken, and nobody has replenished.
    fn loss(&self, rules: &Rules, resources: &Resources, drawn: &[&Payment]) -> Result<DefaultLoss> {
        let mut failure = Failure {
            date: self.date,
            defaulter: self.defaulter.clone(),
            collateral: checked("collateral", self.collateral, false)?,
            seniority: self.auction.as_ref().map(|auction| auction.seniority(rules)).transpose()?,
            ..Failure::default()
        };
        for (name, own) in &self.services {
            ensure!(resources.sizes.contains_key(name), "{name} is not among the first default's services");
            let left = self.contribution(name, rules, resources, drawn);
            let contribution = checked("defaulter_contribution", own.defaulter_contribution.unwrap_or(left), false)?;
            let close_out = checked("close_out", own.close_out, true)?;
            let margin = checked("margin", own.margin, true)?;
            failure.services.insert(name.clone(), CloseOut { close_out, margin, contribution });
        }
        let mut loss = DefaultLoss::of(&failure)?;
        for (name, own) in &self.services {
            let whole = loss.by_service[name];
            let is_pooled = rules.pool.as_ref().is_some_and(|pool| pool.service == *name);
            let Some(part) = &own.fixed_income else {
                if is_pooled && !whole.is_zero() && !resources.pool.is_empty() {
                    tell(format_args!("services.{name} gives no `fixed_income`, so the pool bears none of its loss."));
                }
                continue;
            };
            ensure!(is_pooled, "services.{name}.fixed_income: these rules have no loss sharing pool for {name}");
            let close_out = checked("fixed_income.close_out", part.close_out, true)?;
            let margin = checked("fixed_income.margin", part.margin, true)?;
            let fixed_income = CloseOut { close_out, margin, ..CloseOut::default() };
            let rest = CloseOut { close_out: own.close_out - close_out, margin: own.margin - margin, ..fixed_income };
            loss.fixed_income = fixed_income_loss(whole, fixed_income, rest)?;
        }
        Ok(loss)
    }

    /// What it has left in a service's fund, with the mutual part and any part in that service's pool.
    fn contribution(&self, service: &str, rules: &Rules, resources: &Resources, drawn: &[&Payment]) -> Decimal {
        let own = resources.contributions[service].get(&self.defaulter).copied().unwrap_or_default();
        let mut left = own + percent(own, rules.mutual);
        if rules.layers.contains(&Layer::LossSharingPool)
            && rules.pool.as_ref().is_some_and(|pool| pool.service == service)
        {
            left += resources.pool.get(&self.defaulter).copied().unwrap_or_default();
        }
        for payment in drawn.iter().filter(|payment| payment.payer == self.defaulter && payment.service == service) {
            left -= payment.amount;
        }
        left.max(Decimal::ZERO)
    }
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
        let members = self.members()?;
        let calendar = catalogue.calendar(&rules.calendar)?;
        let mut defaults = vec![Later {
            date: self.date.unwrap_or_default(),
            defaulter: String::new(),
            collateral: self.collateral,
            services: self.services,
            auction: self.auction,
        }];
        defaults.extend(self.later);
        ensure!(defaults.is_sorted_by_key(|default| default.date), "the defaults must be in order of date");

        let mut failed = Vec::new();
        let mut earlier: Vec<Earlier> = Vec::new();
        for of_one_day in defaults.chunk_by(|a, b| a.date == b.date) {
            let date = of_one_day[0].date;
            let drawn = still_drawn(&rules, calendar, &earlier, date);
            let mut losses = Vec::new();
            for default in of_one_day {
                ensure!(!failed.contains(&default.defaulter), "{} defaults twice", default.defaulter);
                failed.push(default.defaulter.clone());
                losses.push(default.loss(&rules, &resources, &drawn)?);
            }
            for (_, seniority) in losses.iter_mut().filter_map(|loss| loss.seniority.as_mut()) {
                *seniority = of_survivors(seniority, &members, &failed)?;
            }
            let paid = allocate_together(&rules, calendar, &resources, date, &losses, &earlier)?;
            for (loss, payments) in losses.into_iter().zip(paid) {
                earlier.push(Earlier { date, defaulter: loss.defaulter, payments });
            }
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

    /// The members that contribute. One in two spellings would count as two, and pay for its own default.
    fn members(&self) -> Result<Vec<String>> {
        let funds = self.services.values().map(|own| &own.contributions).chain(&self.mutual).chain([&self.pool]);
        let members: Vec<_> = funds.flat_map(Amounts::keys).cloned().collect();
        for Later { defaulter, .. } in &self.later {
            let unknown = || Unknown::among("defaulter", defaulter, members.iter().map(|name| name.as_str()));
            ensure!(members.contains(defaulter), unknown());
        }
        let mut spellings = BTreeMap::new();
        for name in &members {
            let first = *spellings.entry(fold(name)).or_insert(name);
            ensure!(first == name, "{first} and {name} must be spelled alike");
        }
        Ok(members)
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
    /// The exposures of each day, by service and member.
    #[serde(default)]
    exposures: Vec<Exposures>,
    /// Those of one more day, scenario by scenario.
    #[serde(default)]
    scenarios: Vec<Exposures>,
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
        ensure!(!self.exposures.is_empty() || !self.scenarios.is_empty(), "give `exposures` or `scenarios`");
        for (service, members) in self.exposures.iter().chain(&self.scenarios).flatten() {
            rules.service(service)?;
            check_all(service, members.values())?;
        }
        let mut days = self.exposures;
        days.push(worst_of(&self.scenarios));
        let sizes = size(&rules, &days, self.buffer, &rates)?;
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
    /// Each participant of the loss sharing pool, with its fixed income margin on each day.
    #[serde(default)]
    pool: BTreeMap<String, Vec<Decimal>>,
}

impl Contributions {
    pub fn share(self, funds: &Funds) -> Result<Vec<(settle::Currency, Contribution)>> {
        let rules = funds.rules(self.rules.as_deref())?;
        let mut all = Vec::new();
        for (name, Members { fund_size, members, pool }) in self.services {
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
            let has_pool = rules.pool.as_ref().is_some_and(|pool| pool.service == name);
            for (member, margins) in &pool {
                ensure!(has_pool, "services.{name}.pool: these rules have no loss sharing pool for {name}");
                let unknown = || Unknown::among("member", member, members.keys().map(String::as_str));
                ensure!(
                    !members.get(member).ok_or_else(unknown)?.pool,
                    "services.{name}: {member} is in the pool twice"
                );
                check_all(&name, margins)?;
            }
            all.extend(pool::contributions(rules, &pool).into_iter().map(|own| (currency, own)));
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
