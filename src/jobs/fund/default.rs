//! A member's default on the stored book: what it costs, and recording who pays and who is repaid.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, bail, ensure};
use rust_decimal::Decimal;
use settle::account::spelled;
use settle::calendar::DUSK;
use settle::fund::auction::Seniority;
use settle::fund::contributions::POOL;
use settle::fund::waterfall::{Earlier, Failure, Payment, Resources, allocate, is_replenished, recover};
use settle::fund::{Amounts, Drawing, Layer, cents, checked};
use settle::names::Unknown;
use store::Tx;

use super::Fund;
use crate::jobs::import::{Request, enter_in};

/// Bank days in which an assessment is paid.
const ASSESSMENT_DAYS: i32 = 2;

/// What is known of a default beyond the book, in the rules' currency.
#[derive(Debug, Clone, Default)]
pub struct Claim {
    pub member: String,
    /// The book is closed out at this scenario's prices, and otherwise at the day's.
    pub stress: Option<String>,
    /// By service: what closing out really came to. A cost is negative.
    pub close_outs: Amounts,
    pub collateral: Option<Decimal>,
    pub seniority: Option<(String, Seniority)>,
}

#[derive(Debug, Clone)]
pub struct Recorded {
    pub id: u32,
    pub earlier: Earlier,
    /// Negative payments.
    pub recovered: Vec<Payment>,
    /// The default is step 0, and each recovery the next.
    pub steps: u32,
}

impl Fund<'_> {
    pub async fn recorded(&self, tx: &mut Tx) -> Result<Vec<Recorded>> {
        let as_of = tx.last_source().await?;
        let mut all = BTreeMap::<u32, Recorded>::new();
        for ((id, step, layer, service, payer), (Drawing { date, defaulter, amount, working, .. }, _)) in
            tx.current(as_of).await?
        {
            let first = Recorded {
                id,
                earlier: Earlier { date, defaulter, payments: Vec::new() },
                recovered: Vec::new(),
                steps: 0,
            };
            let own = all.entry(id).or_insert(first);
            own.steps = step + 1;
            (if step == 0 { &mut own.earlier.payments } else { &mut own.recovered }).push(Payment {
                layer,
                service,
                payer,
                amount,
                working,
            });
        }
        Ok(all.into_values().collect())
    }

    /// The members' part is what they were last notified, in the rules' currency.
    pub async fn resources(&self, tx: &mut Tx) -> Result<Resources> {
        let rules = self.rules;
        let notice = tx.notice(self.day, DUSK).await?;
        ensure!(
            !notice.is_empty(),
            "no contributions are notified by {}; run `settled fund contributions --notify`",
            self.day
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
            let [required, mutual] = [own.contribution.required, own.contribution.mutual]
                .map(|sum| self.rates.convert(sum, own.currency, rules.currency).map(cents));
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

    /// The defaulter's margin, collateral and deposits are the book's.
    pub async fn failure(&self, tx: &mut Tx, claim: Claim) -> Result<Failure> {
        let rules = self.rules;
        let mut watch = self.watch(tx).await?;
        let defaulter =
            spelled("member", &claim.member, watch.inputs().accounts.iter().map(|account| &account.member))?;
        let mut failure = Failure { date: self.day, defaulter, seniority: claim.seniority, ..Failure::default() };
        let seats: Vec<_> =
            watch.desk.roster.seats().filter(|seat| watch.desk.roster[*seat].member == failure.defaulter).collect();
        let in_house = |amount, currency| self.rates.convert(amount, currency, rules.currency).map(cents);
        for &seat in &seats {
            let account = &watch.desk.roster[seat];
            let margin = &watch.desk.margins[seat.0];
            if let Some(gap) = margin.gaps.first().filter(|_| claim.close_outs.is_empty() || claim.collateral.is_none())
            {
                bail!(
                    "{} cannot be valued whole ({}: {}); give --close-out and --collateral",
                    account.name,
                    gap.subject,
                    gap.cause
                );
            }
            // All that it has put up is sold, whatever the concentration limits.
            let all = watch.desk.terms.collateral(
                &watch.desk.portfolios[seat.0].balances,
                settle::fund::LARGEST.into(),
                account.denomination,
                None,
            );
            failure.collateral += in_house(all.total, account.denomination.currency)?;
            for (currency, cash) in &watch.desk.portfolios[seat.0].cash {
                let own = failure.services.entry(rules.service_of(account.segment).to_owned()).or_default();
                let cash = in_house(*cash, *currency)?;
                own.margin = own.margin + cash;
                own.close_out = own.close_out + cash;
            }
        }
        let calm = self.value(&watch)?;
        if let Some(name) = &claim.stress {
            let stress = self
                .funds
                .stress
                .get(name)
                .ok_or_else(|| Unknown::among("scenario", name, self.funds.stress.keys().map(String::as_str)))?;
            let shocks = self.shocks(tx, &watch, name, stress, &mut Vec::new()).await?;
            watch.suppose(shocks);
        }
        for (key @ (_, service), [value, _]) in
            self.value(&watch)?.into_iter().filter(|((seat, _), _)| seats.contains(seat))
        {
            let own = failure.services.entry(service.to_owned()).or_default();
            let currency = rules.services[service].currency;
            let [before, margin] = calm[&key];
            own.margin = own.margin + in_house(before - margin, currency)?;
            own.close_out = own.close_out + in_house(value, currency)?;
        }
        for ((_, service), deposit) in
            self.deposits(tx).await?.into_iter().filter(|((member, _), _)| *member == failure.defaulter)
        {
            let service = rules.pool.as_ref().filter(|_| service == POOL).map_or(service, |pool| pool.service.clone());
            let deposit = in_house(deposit, rules.service(&service)?.currency)?;
            failure.services.entry(service).or_default().contribution += deposit;
        }
        for (service, close_out) in claim.close_outs {
            rules.service(&service)?;
            failure.services.entry(service).or_default().close_out = checked("--close-out", close_out, true)?;
        }
        failure.collateral =
            claim.collateral.map_or(Ok(failure.collateral), |given| checked("--collateral", given, false))?;
        Ok(failure)
    }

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

    /// Returns the default's id. Each member's part is due when it must be replenished, or an assessment paid.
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
        self.enter(tx, &name, (id, 0, &failure.defaulter), payments, due).await.map(|()| id)
    }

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
            self.enter(
                tx,
                &format!("recovery of {amount} on default {id}"),
                (id, own.steps, &own.earlier.defaulter),
                &repaid,
                |_| Some(1),
            )
            .await?;
        }
        Ok(repaid)
    }

    /// As an input like any other, which the next run posts. `due` gives the bank days to a member's payment, if cash moves.
    async fn enter(
        &self,
        tx: &mut Tx,
        name: &str,
        (id, step, defaulter): (u32, u32, &str),
        payments: &[Payment],
        due: impl Fn(&Payment) -> Option<i32>,
    ) -> Result<()> {
        let accounts = tx.accounts().await?;
        let header = "default_id,step,layer,service,payer,date,defaulter,currency,amount,account,due,working";
        let mut rows = vec![header.split(',').map(str::to_owned).collect()];
        for payment @ Payment { layer, service, payer, amount, working } in payments {
            let days = due(payment).filter(|_| layer.is_members());
            let own = accounts.iter().filter(|account| account.member == *payer && days.is_some());
            let account = own
                .min_by_key(|account| (self.rules.service_of(account.segment) != service, &account.name))
                .map_or("", |account| &account.name);
            let due = self.calendar.shift(self.day, days.unwrap_or(0));
            let cells: [&dyn ToString; 12] = [
                &id,
                &step,
                layer,
                service,
                payer,
                &self.day,
                &defaulter,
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
