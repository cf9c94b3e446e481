//! A member's default on the stored book: what it costs, and recording who pays and who is repaid.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, bail, ensure};
use rust_decimal::Decimal;
use settle::Currency;
use settle::account::spelled;
use settle::calendar::LATEST_DAY;
use settle::fund::auction::Seniority;
use settle::fund::contributions::POOL;
use settle::fund::waterfall::{Earlier, Failure, Payment, Resources, allocate, is_replenished, recover};
use settle::fund::{Amounts, Drawing, Layer, cents, checked};
use settle::fx::NoRate;
use settle::margin::{HouseMargin, MarginAccountId};
use settle::names::Unknown;
use store::Tx;

use super::Fund;
use crate::jobs::Mistake;
use crate::jobs::import::{Request, enter_in};

/// Bank days in which an assessment is paid.
const ASSESSMENT_DAYS: i32 = 2;

/// What is known of a default beyond the book, in the rules' currency.
#[derive(Debug, Clone, Default)]
pub struct Claim {
    /// The defaulter.
    pub member: String,
    /// The book is closed out at this scenario's prices, and otherwise at the day's.
    pub stress: Option<String>,
    /// By service: what closing out really came to. A cost is negative.
    pub close_outs: Amounts,
    /// What the collateral was sold for, in place of its value in the book.
    pub collateral: Option<Decimal>,
    /// The service whose book was auctioned, and how senior the bids make each member's contribution.
    pub seniority: Option<(String, Seniority)>,
}

/// A default that is stored, with its recoveries.
#[derive(Debug, Clone)]
pub struct Recorded {
    pub id: u32,
    /// Its date, its defaulter and who paid for it.
    pub earlier: Earlier,
    /// What has been repaid since, as negative payments.
    pub recovered: Vec<Payment>,
    /// How many steps are stored: the default is one, and each recovery one more.
    pub steps: u32,
}

/// A default, which is step 0, or one of its recoveries.
struct Step<'a> {
    default_id: u32,
    number: u32,
    defaulter: &'a str,
}

impl Fund<'_> {
    /// Every stored default, oldest first.
    pub async fn recorded(&self, tx: &mut Tx) -> Result<Vec<Recorded>> {
        let as_of = tx.last_source().await?;
        let mut all = BTreeMap::<u32, Recorded>::new();
        for ((id, step, layer, service, payer), (Drawing { date, defaulter, amount, working, .. }, _)) in
            tx.current(as_of).await?
        {
            let own = all.entry(id).or_insert_with(|| Recorded {
                id,
                earlier: Earlier { date, defaulter, payments: Vec::new() },
                recovered: Vec::new(),
                steps: 0,
            });
            own.steps = step + 1;
            let payment = Payment { layer, service, payer, amount, working };
            if step == 0 {
                own.earlier.payments.push(payment);
            } else {
                own.recovered.push(payment);
            }
        }
        Ok(all.into_values().collect())
    }

    /// What there is to cover a loss, in the rules' currency. Each member counts for what it was last notified.
    pub async fn resources(&self, tx: &mut Tx) -> Result<Resources> {
        let rules = self.rules;
        let notice = tx.notice(self.day, LATEST_DAY).await?;
        ensure!(
            !notice.is_empty(),
            Mistake(format!(
                "no contributions are notified by {}; run `settled fund contributions --notify`",
                self.day
            ))
        );
        let senior_capital = match &rules.of_stress {
            Some(sizing) if sizing.cover_two == settle::fund::CoverTwo::SeniorCapital => {
                self.sizes(tx).await?.0.senior_capital
            }
            _ => rules.senior_capital,
        };
        let mut resources = Resources { junior_capital: rules.junior_capital, senior_capital, ..Resources::default() };
        for own in notice {
            let service = own.contribution.service;
            let member = own.contribution.member;
            let required = self.in_fund_currency(own.contribution.required, own.currency);
            let mutual = self.in_fund_currency(own.contribution.mutual, own.currency);
            *resources.mutual.entry(member.clone()).or_default() += mutual?;
            if service == POOL {
                resources.pool.insert(member, required?);
            } else {
                rules.service(&service).context("the latest notice is of other rules")?;
                *resources.sizes.entry(service.clone()).or_default() += required?;
                resources.contributions.entry(service).or_default().insert(member, required?);
            }
        }
        Ok(resources)
    }

    /// What a member's default costs. Its margin, collateral and deposits are the book's, where the claim gives none.
    pub async fn failure(&self, tx: &mut Tx, claim: Claim) -> Result<Failure> {
        let rules = self.rules;
        let mut watch = self.watch(tx).await?;
        let defaulter =
            spelled("member", &claim.member, watch.inputs().account_history.iter().map(|account| &account.member))?;
        let mut failure = Failure { date: self.day, defaulter, seniority: claim.seniority, ..Failure::default() };
        let ids: Vec<_> =
            watch.house.roster().ids().filter(|id| watch.house.roster()[*id].member == failure.defaulter).collect();
        let has_own_figures = !claim.close_outs.is_empty() && claim.collateral.is_some();
        for &id in &ids {
            let account = &watch.house.roster()[id];
            if !has_own_figures && let Some(gap) = watch.house.margin(id).gaps.first() {
                bail!(
                    "{} cannot be valued whole ({}: {}); give --close-out and --collateral",
                    account.name,
                    gap.subject,
                    gap.cause
                );
            }
            self.add_collateral_and_cash(&mut failure, &watch.house, id)?;
        }
        let calm = self.holdings(&watch)?;
        if let Some(name) = &claim.stress {
            let stress = self
                .funds
                .stress
                .get(name)
                .ok_or_else(|| Unknown::among("scenario", name, self.funds.stress.keys().map(String::as_str)))?;
            let shocks = self.shocks(tx, &watch, name, stress, &mut Vec::new()).await?;
            watch.suppose(shocks);
        }
        for ((id, service), closed) in self.holdings(&watch)? {
            if !ids.contains(&id) {
                continue;
            }
            let own = failure.services.entry(service.to_owned()).or_default();
            let currency = rules.services[service].currency;
            let before = calm[&(id, service)];
            own.margin += self.in_fund_currency(before.value - before.initial_margin, currency)?;
            own.close_out += self.in_fund_currency(closed.value, currency)?;
        }
        for ((member, service), deposit) in self.deposits(tx).await? {
            if member != failure.defaulter {
                continue;
            }
            let service = match &rules.pool {
                Some(pool) if service == POOL => pool.service.clone(),
                _ => service,
            };
            let deposit = self.in_fund_currency(deposit, rules.service(&service)?.currency)?;
            failure.services.entry(service).or_default().contribution += deposit;
        }
        for (service, close_out) in claim.close_outs {
            rules.service(&service)?;
            failure.services.entry(service).or_default().close_out = checked("--close-out", close_out, true)?;
        }
        if let Some(given) = claim.collateral {
            failure.collateral = checked("--collateral", given, false)?;
        }
        Ok(failure)
    }

    /// Adds what one of the defaulter's margin accounts has put up, and its cash that is not yet paid.
    fn add_collateral_and_cash(&self, failure: &mut Failure, house: &HouseMargin, id: MarginAccountId) -> Result<()> {
        let account = &house.roster()[id];
        let portfolio = house.portfolio(id);
        // All of the collateral is sold, so it is valued on a requirement at which no concentration limit binds.
        let sold =
            house.terms().collateral(&portfolio.balances, settle::fund::LARGEST.into(), account.denomination, None);
        failure.collateral += self.in_fund_currency(sold.total, account.denomination.currency)?;
        for (currency, cash) in &portfolio.cash {
            let own = failure.services.entry(self.rules.service_of(account.segment).to_owned()).or_default();
            let cash = self.in_fund_currency(*cash, *currency)?;
            own.margin += cash;
            own.close_out += cash;
        }
        Ok(())
    }

    /// Converts to the rules' currency, and rounds to the cent.
    fn in_fund_currency(&self, amount: Decimal, currency: Currency) -> Result<Decimal, NoRate> {
        self.rates.convert(amount, currency, self.rules.currency).map(cents)
    }

    /// Who pays for a default, after those that are recorded already.
    pub async fn waterfall(&self, tx: &mut Tx, failure: &Failure) -> Result<Vec<Payment>> {
        let recorded = self.recorded(tx).await?;
        if let Some(own) = recorded.iter().find(|own| own.earlier.defaulter == failure.defaulter) {
            bail!(
                "{}'s default is recorded already, as default {}; `settled report defaults` shows it",
                failure.defaulter,
                own.id
            );
        }
        let earlier: Vec<_> = recorded.into_iter().map(|recorded| recorded.earlier).collect();
        Ok(allocate(self.rules, self.calendar, &self.resources(tx).await?, failure, &earlier)?)
    }

    /// Stores a default and returns its id. A member's part is due when the fund must be replenished, or an assessment paid.
    pub async fn record(&self, tx: &mut Tx, failure: &Failure, payments: &[Payment]) -> Result<u32> {
        ensure!(!payments.is_empty(), "the collateral covers the loss, so there is nothing to record");
        let id = self.recorded(tx).await?.last().map_or(1, |last| last.id + 1);
        let due = |payment: &Payment| match payment.layer {
            Layer::Assessment => Some(ASSESSMENT_DAYS),
            _ => is_replenished(self.rules, payments).then_some(self.rules.replenish_days.into()),
        };
        let figures = failure
            .services
            .iter()
            .map(|(name, own)| format!("{name} closed out at {} on a margin of {}", own.close_out, own.margin));
        let name = format!(
            "default of {}: collateral {}; {}",
            failure.defaulter,
            failure.collateral,
            Vec::from_iter(figures).join("; ")
        );
        let step = Step { default_id: id, number: 0, defaulter: &failure.defaulter };
        self.enter(tx, &name, step, payments, due).await?;
        Ok(id)
    }

    /// Who is repaid from an amount that is recovered of a default. It is stored if `is_recorded`.
    pub async fn recovery(&self, tx: &mut Tx, id: u32, amount: Decimal, is_recorded: bool) -> Result<Vec<Payment>> {
        let own = self.recorded(tx).await?.into_iter().find(|own| own.id == id);
        let own = own.with_context(|| format!("there is no default {id}; `settled report defaults` lists them"))?;
        ensure!(own.earlier.date <= self.day, "default {id} is of {}", own.earlier.date);
        let repaid = recover(
            self.rules,
            &[own.earlier.payments, own.recovered].concat(),
            checked("the amount", amount, false)?,
        )?;
        if is_recorded && !repaid.is_empty() {
            let step = Step { default_id: id, number: own.steps, defaulter: &own.earlier.defaulter };
            self.enter(tx, &format!("recovery of {amount} on default {id}"), step, &repaid, |_| Some(1)).await?;
        }
        Ok(repaid)
    }

    /// Stores payments as an input like any other, which the next run posts. `due` gives the bank days until a member's
    /// payment, or None if no cash moves.
    async fn enter(
        &self,
        tx: &mut Tx,
        name: &str,
        step: Step<'_>,
        payments: &[Payment],
        due: impl Fn(&Payment) -> Option<i32>,
    ) -> Result<()> {
        let history = tx.account_history().await?;
        let accounts = history.latest();
        // An entry is the member's that holds the account on the day that it is posted, which may be any day from here on.
        let first_day = tx.last_run().await?.map_or(self.day, |run| run.day.max(self.day));
        let header = "default_id,step,layer,service,payer,date,defaulter,currency,amount,account,due,working";
        let mut rows = vec![header.split(',').map(str::to_owned).collect()];
        for payment @ Payment { layer, service, payer, amount, working } in payments {
            // Only members pay or are repaid in cash, on an account in the service if they have one.
            let days = if layer.is_members() { due(payment) } else { None };
            let mut account = "";
            if days.is_some() {
                let stays_own = |id| {
                    history.periods_of(id, first_day..=LATEST_DAY).iter().all(|period| period.account.member == *payer)
                };
                let own = accounts.with_ids().filter(|(id, _)| stays_own(*id)).map(|(_, account)| account);
                let best = own.min_by_key(|account| (self.rules.service_of(account.segment) != service, &account.name));
                let none = || {
                    Mistake(format!("{payer} has no account of its own from {first_day} on; import one for its share"))
                };
                account = &best.with_context(none)?.name;
            }
            let due = self.calendar.shift(self.day, days.unwrap_or(0));
            let cells: [&dyn ToString; 12] = [
                &step.default_id,
                &step.number,
                layer,
                service,
                payer,
                &self.day,
                &step.defaulter,
                &self.rules.currency,
                amount,
                &account,
                &due,
                working,
            ];
            rows.push(cells.map(ToString::to_string).into());
        }
        enter_in(self.cx, tx, name, &rows, Request::default()).await.map(drop)
    }
}
