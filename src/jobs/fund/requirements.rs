//! The funds' sizes and the members' contributions, from the stored stress results and margins.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use chrono::{Days, Months, NaiveDate};
use rust_decimal::Decimal;
use settle::account::spelled;
use settle::fund::RiskCapital;
use settle::fund::contributions::{Record, contributions};
use settle::fund::cover::worst_of;
use settle::fund::pool::{self, Class};
use settle::fund::size::{Exposures, Sizes, size};
use store::Tx;
use store::funds::{Notified, Stressed};

use super::Fund;
use crate::jobs::Mistake;
use crate::jobs::margin::Rosters;

/// The exposures of each day, with each member in its own worst scenario. `stressed` is in order of day and scenario.
pub(super) fn by_day(stressed: &[Stressed]) -> Vec<Exposures> {
    let mut days = Vec::new();
    for day in stressed.chunk_by(|a, b| a.day == b.day) {
        let mut scenarios = Vec::new();
        for rows in day.chunk_by(|a, b| a.scenario == b.scenario) {
            let mut exposures = Exposures::new();
            for row in rows {
                exposures.entry(row.service.clone()).or_default().insert(row.member.clone(), row.exposure);
            }
            scenarios.push(exposures);
        }
        days.push(worst_of(&scenarios));
    }
    days
}

/// A member's initial margin in one service on one day, in the service's currency.
#[derive(Clone, Copy, Default)]
struct DayMargin {
    own: Decimal,
    clients: Decimal,
    /// The part of both that is for fixed income.
    fixed_income: Decimal,
    has_otc_rates: bool,
}

/// What the contributions follow from.
#[derive(Default)]
struct Records<'a> {
    /// By service, each member that has an account or a position there.
    services: BTreeMap<&'a str, BTreeMap<String, Record>>,
    /// Each participant of the loss sharing pool, with its fixed income margin on each day.
    pool: BTreeMap<String, Vec<Decimal>>,
}

impl Fund<'_> {
    /// Each service's fund size, and the number of days in the look-back period that have stress results.
    pub async fn sizes(&self, tx: &mut Tx) -> Result<(Sizes, usize)> {
        let days = self.look_back(tx).await?;
        ensure!(
            !days.is_empty() || self.rules.of_stress.is_none(),
            Mistake(format!("no stress result is stored up to {}; run `settled fund stress`", self.day))
        );
        Ok((size(self.rules, &days, self.funds.fund.buffer, &self.rates)?, days.len()))
    }

    /// The exposures of each day in the look-back period.
    pub(super) async fn look_back(&self, tx: &mut Tx) -> Result<Vec<Exposures>> {
        let months = self.rules.of_stress.as_ref().map_or(0, |sizing| sizing.look_back_months);
        let stressed = tx.stress_between(self.day - Months::new(months.into()) + Days::new(1), self.day).await?;
        if let Some(row) = stressed
            .iter()
            .find(|row| self.rules.services.get(&row.service).is_none_or(|own| own.currency != row.currency))
        {
            anyhow::bail!(Mistake(format!(
                "the stress results of {} are of other rules; run `settled fund stress --date {0}` again",
                row.day
            )));
        }
        Ok(by_day(&stressed))
    }

    /// What each member must pay in, as a notice given on the day would say.
    pub async fn contributions(&self, tx: &mut Tx) -> Result<Vec<Notified>> {
        let sizes = if self.rules.of_stress.is_some() { Some(self.sizes(tx).await?.0) } else { None };
        let due = self.calendar.shift(self.day, self.rules.notice.days.into());
        let mut notice = Vec::new();
        let records = self.records(tx).await?;
        for (service, members) in records.services {
            let size = sizes.as_ref().map_or(Decimal::ZERO, |sizes| sizes.services[service].fund);
            let currency = self.rules.services[service].currency;
            let mut own = contributions(self.rules, service, size, &members)?;
            if self.rules.pool.as_ref().is_some_and(|pool| pool.service == service) {
                own.extend(pool::contributions(self.rules, &records.pool));
            }
            notice.extend(own.into_iter().map(|contribution| Notified { date: self.day, due, currency, contribution }));
        }
        Ok(notice)
    }

    /// The members' past margins. One counts for the member that held the account then, and is converted at the day's
    /// rates, as no rule set names others.
    async fn records(&self, tx: &mut Tx) -> Result<Records<'_>> {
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
            let product = margin.product.map(|code| self.cx.catalogue.product(&code)).transpose()?;
            let service = rules.service_of(product.map_or(account.segment, |product| product.segment));
            let class = product.map_or(Class::Outside, |product| Class::of(product));
            let amount = self.rates.convert(margin.amount, margin.currency, rules.services[service].currency)?;
            let sums = margins.entry((service, member)).or_default().entry(margin.day).or_default();
            if class != Class::Outside {
                sums.fixed_income += amount;
                sums.has_otc_rates |= class == Class::OtcRates && !amount.is_zero();
            }
            if clients.contains(&account.name) {
                sums.clients += amount;
            } else {
                sums.own += amount;
            }
            Ok(())
        })
        .await?;

        let capitals = tx.current::<RiskCapital>(as_of).await?;
        let defaulters = tx.defaulters(as_of).await?;
        let mut records = Records::default();
        for ((service, member), by_day) in margins {
            if defaulters.is_suspended(member, self.day) {
                continue;
            }
            let daily = days.iter().map(|day| by_day.get(day).copied().unwrap_or_default());
            let margins = daily.clone().map(|sums| sums.own).collect();
            let client_margins = daily.clone().map(|sums| sums.clients).collect();
            let key = |day| (member.to_owned(), service.to_owned(), day);
            let own: Vec<_> =
                capitals.range(key(first)..=key(self.day)).map(|(_, (own, _))| own.risk_capital).collect();
            let risk_capital = own.iter().sum::<Decimal>() / Decimal::from(own.len().max(1));
            let general = general.iter().any(|name| name == member);
            let record = Record { margins, client_margins, risk_capital, general, pool: false };
            records.services.entry(service).or_default().insert(member.to_owned(), record);

            let takes_part = pool.iter().any(|name| name == member) || by_day.values().any(|sums| sums.has_otc_rates);
            if takes_part && rules.pool.as_ref().is_some_and(|pool| pool.service == service) {
                records.pool.insert(member.to_owned(), daily.map(|sums| sums.fixed_income).collect());
            }
        }
        Ok(records)
    }
}
