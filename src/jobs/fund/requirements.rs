//! The funds' sizes and the members' contributions, from the stored stress results and margins.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use chrono::{Days, Months, NaiveDate};
use rust_decimal::Decimal;
use settle::Currency;
use settle::account::{fold, spelled};
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use settle::fund::contributions::{POOL, Record, contributions};
use settle::fund::size::{Exposures, Sizes, covers, size};
use settle::fund::{Deposit, RiskCapital, cents};

use settle::money::grouped;
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::funds::{Notified, Stressed};

use super::Fund;
use crate::jobs::Mistake;
use crate::jobs::margin::Rosters;

/// One service's resources against the latest day's worst scenario, in its currency.
#[derive(Debug, Clone)]
pub struct Cover {
    pub service: String,
    pub currency: Currency,
    /// Cover one (the largest exposure, or the next two together), and cover two (the two largest together).
    pub worst: [Decimal; 2],
    /// The contributions that were last notified.
    pub fund: Decimal,
    /// What stands behind the service's fund: the house's capital and the mutual fund.
    pub behind: Decimal,
}

impl Cover {
    /// Whether cover one exceeds the fund, or cover two the fund and all behind it.
    pub fn is_short(&self) -> bool {
        self.worst[0] > self.fund || self.worst[1] > self.fund + self.behind
    }
}

/// The exposures of each scenario on each day. `stressed` is in that order.
fn by_scenario(stressed: &[Stressed]) -> Vec<Exposures> {
    let mut scenarios = Vec::new();
    for rows in stressed.chunk_by(|a, b| a.day == b.day && a.scenario == b.scenario) {
        let mut exposures = Exposures::new();
        for row in rows {
            exposures.entry(row.service.clone()).or_default().insert(row.member.clone(), row.exposure);
        }
        scenarios.push(exposures);
    }
    scenarios
}

/// A member's initial margin in one service on one day, in the service's currency.
#[derive(Clone, Copy, Default)]
struct DayMargin {
    own: Decimal,
    clients: Decimal,
}

impl Fund<'_> {
    /// Each service's fund size, and the number of days in the look-back period that have stress results.
    pub async fn sizes(&self, tx: &mut Tx) -> Result<(Sizes, usize)> {
        let months = self.rules.of_stress.as_ref().map_or(0, |sizing| sizing.look_back_months);
        let stressed = tx.stress_between(self.day - Months::new(months.into()) + Days::new(1), self.day).await?;
        ensure!(
            !stressed.is_empty() || self.rules.of_stress.is_none(),
            Mistake(format!("no stress result is stored up to {}; run `settled fund stress`", self.day))
        );
        if let Some(row) = stressed
            .iter()
            .find(|row| self.rules.services.get(&row.service).is_none_or(|own| own.currency != row.currency))
        {
            anyhow::bail!(Mistake(format!(
                "the stress results of {} are of other rules; run `settled fund stress --date {0}` again",
                row.day
            )));
        }
        let days = BTreeSet::from_iter(stressed.iter().map(|row| row.day)).len();
        Ok((size(self.rules, &by_scenario(&stressed), self.funds.fund.buffer, &self.rates)?, days))
    }

    /// What each member must pay in, as a notice given on the day would say.
    pub async fn contributions(&self, tx: &mut Tx) -> Result<Vec<Notified>> {
        let sizes = if self.rules.of_stress.is_some() { Some(self.sizes(tx).await?.0) } else { None };
        let due = self.calendar.shift(self.day, self.rules.notice.days.into());
        let mut notice = Vec::new();
        for (service, members) in self.records(tx).await? {
            let size = sizes.as_ref().map_or(Decimal::ZERO, |sizes| sizes.services[service].fund);
            let currency = self.rules.services[service].currency;
            let own = contributions(self.rules, service, size, &members)?;
            notice.extend(own.into_iter().map(|contribution| Notified { date: self.day, due, currency, contribution }));
        }
        Ok(notice)
    }

    /// By service, each member that has an account or a position there. A past margin counts for the member that
    /// held the account then, and is converted at the day's rates.
    async fn records(&self, tx: &mut Tx) -> Result<BTreeMap<&str, BTreeMap<String, Record>>> {
        let rules = self.rules;
        let choice = &self.funds.fund;
        let history = tx.account_history().await?;
        let accounts = history.on(self.day);
        let as_of = tx.last_source().await?;
        let first = match (&rules.of_stress, &rules.of_margin) {
            (Some(sizing), _) => self.day - Months::new(sizing.average_months.into()) + Days::new(1),
            (_, rule) => self
                .calendar
                .shift(self.day, 1 - i32::from(rule.iter().flat_map(|rule| &rule.days).max().copied().unwrap_or(1))),
        };
        let mut rosters = Rosters::new(&history, &self.cx.catalogue);
        let margin_account =
            |name: &String| spelled("margin account", name, history.iter().map(|account| &account.margin_account));
        let clients = choice.client_accounts.iter().map(margin_account).collect::<Result<BTreeSet<_>, _>>()?;
        let present = BTreeSet::from_iter(accounts.iter().map(|account| account.member.as_str()));
        let members = |names: &[String]| {
            names
                .iter()
                .map(|name| spelled("member", name, history.iter().map(|a| &a.member)))
                .collect::<Result<Vec<_>, _>>()
        };
        let general = members(&choice.general_members)?;
        let pool = members(&choice.pool_members)?;

        let mut margins: BTreeMap<(&str, &str), BTreeMap<NaiveDate, DayMargin>> = accounts
            .iter()
            .map(|account| ((rules.service_of(account.segment), account.member.as_str()), BTreeMap::new()))
            .collect();
        let mut days = BTreeSet::new();
        tx.initial_margins(first, self.day, |margin| {
            let Some(account) = rosters.find(&margin.margin_account, margin.day)? else { return anyhow::Ok(()) };
            if !self.calendar.is_open(margin.day) {
                return Ok(());
            }
            days.insert(margin.day);
            // A member that has no account left contributes no more.
            let Some(&member) = present.get(account.member.as_str()) else { return Ok(()) };
            let market = margin
                .product
                .map(|code| self.cx.catalogue.product(&code).map(|product| product.segment))
                .transpose()?;
            let service = rules.service_of(market.unwrap_or(account.segment));
            let amount = self.rates.convert(margin.amount, margin.currency, rules.services[service].currency)?;
            let sums = margins.entry((service, member)).or_default().entry(margin.day).or_default();
            if clients.contains(&account.name) {
                sums.clients += amount;
            } else {
                sums.own += amount;
            }
            Ok(())
        })
        .await?;

        let capitals = tx.current::<RiskCapital>(as_of).await?;
        let failed = self
            .recorded(tx)
            .await?
            .into_iter()
            .filter(|default| default.earlier.date <= self.day)
            .map(|default| fold(&default.earlier.defaulter));
        let failed = BTreeSet::from_iter(failed);
        let mut records = BTreeMap::<_, BTreeMap<_, _>>::new();
        for ((service, member), by_day) in
            margins.into_iter().filter(|((_, member), _)| !failed.contains(&fold(member)))
        {
            let daily = days.iter().map(|day| by_day.get(day).copied().unwrap_or_default());
            let margins = daily.clone().map(|sums| sums.own).collect();
            let client_margins = daily.map(|sums| sums.clients).collect();
            let key = |day| (member.to_owned(), service.to_owned(), day);
            let own: Vec<_> =
                capitals.range(key(first)..=key(self.day)).map(|(_, (own, _))| own.risk_capital).collect();
            let risk_capital = own.iter().sum::<Decimal>() / Decimal::from(own.len().max(1));
            let general = general.iter().any(|name| name == member);
            let pool = pool.iter().any(|name| name == member);
            records
                .entry(service)
                .or_default()
                .insert(member.to_owned(), Record { margins, client_margins, risk_capital, general, pool });
        }
        Ok(records)
    }

    /// What is deposited on the day, by member and service.
    pub async fn deposits(&self, tx: &mut Tx) -> Result<BTreeMap<(String, String), Decimal>> {
        let as_of = tx.last_source().await?;
        let held = tx.holding::<Deposit, _>("date", EARLIEST_DAY..=self.day, None, as_of).await?;
        // A deposit for an unknown service would count nowhere, and the member would seem not to have paid.
        for ((member, service, day), _) in held.iter().filter(|(_, (own, _))| !own.deposit.is_zero()) {
            if service != POOL
                && let Err(unknown) = self.rules.service(service)
            {
                anyhow::bail!(Mistake(format!(
                    "{member}'s deposit of {day} is for an {unknown}. Import it with status cancel"
                )));
            }
        }
        Ok(held.into_iter().map(|((member, service, _), (own, _))| ((member, service), own.deposit)).collect())
    }

    /// Each service's resources against the latest stress test. Empty if none is stored.
    pub async fn cover(&self, tx: &mut Tx) -> Result<Vec<Cover>> {
        let notice = tx.notice(self.day, LATEST_DAY).await?;
        let Some(day) = tx.last_stress_day().await? else { return Ok(Vec::new()) };
        let scenarios = by_scenario(&tx.stress_between(day, day).await?);
        let mut behind = self.rules.junior_capital + self.rules.senior_capital;
        for Notified { currency, contribution, .. } in &notice {
            behind += self.rates.convert(contribution.mutual, *currency, self.rules.currency)?;
        }
        let cover = self.rules.services.iter().map(|(service, terms)| {
            let all =
                scenarios.iter().filter_map(|exposures| exposures.get(service)).map(|members| covers(members.values()));
            let worst = all.fold([Decimal::ZERO; 2], |[one, two], own| [one.max(own[0]), two.max(own[1])]).map(cents);
            let fund = notice
                .iter()
                .filter(|own| own.contribution.service == *service)
                .map(|own| own.contribution.required)
                .sum();
            let behind = cents(self.rates.convert(behind, self.rules.currency, terms.currency)?);
            Ok(Cover { service: service.clone(), currency: terms.currency, worst, fund: cents(fund), behind })
        });
        cover.collect()
    }

    /// Members whose deposit is short of what is due, and funds that the latest stress exceeds.
    pub async fn shortfalls(&self, tx: &mut Tx) -> Result<Vec<Alert>> {
        let deposits = self.deposits(tx).await?;
        let failed = self.recorded(tx).await?;
        let mut alerts = Vec::new();
        for Notified { due, currency, contribution: own, .. } in tx.notice(self.day, self.day).await? {
            let short = own.required + own.mutual
                - deposits.get(&(own.member.clone(), own.service.clone())).unwrap_or(&Decimal::ZERO);
            if short > Decimal::ZERO && failed.iter().all(|default| default.earlier.defaulter != own.member) {
                let message = format!(
                    "{} is {currency} {} short of its {} contribution, due on {due}",
                    own.member,
                    grouped(short),
                    own.service
                );
                alerts.push(Alert::new(AlertKind::FundShortfall, format!("{} {}", own.member, own.service), message));
            }
        }
        for (_, service) in
            deposits.keys().filter(|(_, service)| service != POOL && !self.rules.services.contains_key(service))
        {
            alerts.push(Alert::new(
                AlertKind::FundShortfall,
                service,
                format!("a deposit is for {service}, which is no service, and counts as nothing"),
            ));
        }
        for cover in self.cover(tx).await?.into_iter().filter(|cover| cover.is_short() && !cover.fund.is_zero()) {
            let [one, two, fund] = [cover.worst[0], cover.worst[1], cover.fund].map(grouped);
            let message = format!(
                "the {} fund of {} {fund} does not cover the worst stress: {one}, and {two} for the two largest",
                cover.service, cover.currency
            );
            alerts.push(Alert::new(AlertKind::FundShortfall, format!("{} fund", cover.service), message));
        }
        Ok(alerts)
    }
}
