//! What there is to cover a default's loss, and who pays it.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, bail, ensure};
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::calendar::LATEST_DAY;
use settle::fund::auction::of_survivors;
use settle::fund::contributions::POOL;
use settle::fund::waterfall::{DefaultLoss, Earlier, Failure, Payment, Resources, allocate_together, net};
use settle::fund::{Defaulters, Drawing};
use store::Tx;

use super::{Claim, Fund};
use crate::jobs::Mistake;

/// Who pays for a default, beside the others of its day.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Sharing {
    /// Who bears this default's loss.
    pub payments: Vec<Payment>,
    /// The day's defaulters that are not recorded yet, each with the loss that the book gives it.
    pub estimated: Vec<(String, Decimal)>,
    /// The day's recorded defaults whose shares change because of this one.
    pub reshared: Vec<Reshared>,
    /// Why it cannot be recorded yet, if an earlier default is still to be.
    pub out_of_turn: Option<String>,
}

/// A change in who bears a recorded default.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Reshared {
    pub default_id: u32,
    pub defaulter: String,
    /// What each payer bears more, or less. They sum to zero.
    pub changes: Vec<Payment>,
}

/// A recorded default with all its steps, as of the day on which it was declared.
pub(super) struct Past {
    id: u32,
    pub default: Earlier,
    recorded_on: NaiveDate,
    /// Whether anything has been paid back.
    is_recovered: bool,
}

impl Fund<'_> {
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

    /// Who pays for a default, after those of earlier days and together with those of its own.
    pub async fn waterfall(&self, tx: &mut Tx, failure: &Failure) -> Result<Vec<Payment>> {
        Ok(self.sharing(tx, failure).await?.payments)
    }

    /// Shares a default as if it were simultaneous with all others that are declared on its day.
    ///
    /// One that is not recorded yet counts with the book's figures. If it is then recorded with others, the shares of
    /// those before it change, so that the order of recording decides nothing.
    pub async fn sharing(&self, tx: &mut Tx, failure: &Failure) -> Result<Sharing> {
        let as_of = tx.last_source().await?;
        let defaulters = tx.defaulters(as_of).await?;
        let day = day_of_default(&defaulters, &failure.defaulter, failure.date);
        let past = self.past(tx, LATEST_DAY).await?;
        for Past { id, default, recorded_on, .. } in &past {
            let defaulter = &default.defaulter;
            if *defaulter == failure.defaulter {
                bail!(
                    "{defaulter}'s default is recorded already, as default {id}; `settled fund close` settles what is left"
                );
            }
            ensure!(
                *recorded_on <= failure.date,
                Mistake(format!("{defaulter}'s default of {recorded_on} comes after this one"))
            );
        }

        let mut sharing =
            Sharing { out_of_turn: self.out_of_turn(tx, &failure.defaulter).await?, ..Sharing::default() };
        let mut losses = vec![self.with_bidders(tx, failure, &defaulters).await?];
        // Once a recovery has been paid out on a default, its shares stand.
        let (same_day, other): (Vec<_>, Vec<_>) =
            past.iter().partition(|own| own.default.date == day && !own.is_recovered);
        losses.extend(same_day.iter().map(|own| DefaultLoss::of_recorded(&own.default)));
        for (member, declaration) in defaulters.iter() {
            let is_recorded = past.iter().any(|own| own.default.defaulter == *member);
            if declaration.date == day && *member != failure.defaulter && !is_recorded {
                let claim = Claim { member: member.clone(), ..Claim::default() };
                let loss = DefaultLoss::of(&self.loss(tx, claim).await?.failure)?;
                sharing.estimated.push((member.clone(), loss.by_service.values().sum()));
                losses.push(loss);
            }
        }

        let other = Vec::from_iter(other.iter().map(|own| own.default.clone()));
        let mut paid = self.allocate(tx, day, losses, &other, &defaulters).await?.into_iter();
        sharing.payments = paid.next().unwrap_or_default();
        for (Past { id, default, .. }, anew) in same_day.into_iter().zip(paid) {
            let undone = default.payments.iter().map(|payment| Payment { amount: -payment.amount, ..payment.clone() });
            let mut changes = net(anew.into_iter().chain(undone));
            for change in &mut changes {
                change.working = format!("shared again with the default of {} on the same day", failure.defaulter);
            }
            if !changes.is_empty() {
                sharing.reshared.push(Reshared { default_id: *id, defaulter: default.defaulter.clone(), changes });
            }
        }
        Ok(sharing)
    }

    /// Refuses to let a member's default use the fund ahead of an earlier one.
    pub(super) async fn ensure_in_turn(&self, tx: &mut Tx, member: &str) -> Result<()> {
        match self.out_of_turn(tx, member).await? {
            Some(cause) => bail!(Mistake(cause)),
            None => Ok(()),
        }
    }

    /// Names the first default that was declared on an earlier day than the member's, and is not recorded.
    async fn out_of_turn(&self, tx: &mut Tx, member: &str) -> Result<Option<String>> {
        let defaulters = tx.present_defaulters().await?;
        let day = day_of_default(&defaulters, member, self.day);
        let recorded = self.recorded(tx).await?;
        let waiting = defaulters.iter().filter(|(other, declaration)| {
            declaration.date < day && recorded.iter().all(|own| own.earlier.defaulter != **other)
        });
        Ok(waiting.min_by_key(|(_, declaration)| declaration.date).map(|(other, declaration)| {
            format!(
                "{other} was declared on {}, before {member}, and has first call on the fund; \
                 record its default first, or lift its declaration",
                declaration.date
            )
        }))
    }

    /// Who pays for a further loss of a recorded default. It goes on where that default and all others have stopped.
    /// `counted` is what counts as used by that default, besides its own payments.
    pub(super) async fn further_waterfall(
        &self,
        tx: &mut Tx,
        failure: &Failure,
        counted: Vec<Payment>,
    ) -> Result<Vec<Payment>> {
        let as_of = tx.last_source().await?;
        let defaulters = tx.defaulters(as_of).await?;
        let day = day_of_default(&defaulters, &failure.defaulter, failure.date);
        let mut all = Vec::from_iter(self.past(tx, LATEST_DAY).await?.into_iter().map(|own| own.default));
        if let Some(own) = all.iter_mut().find(|own| own.defaulter == failure.defaulter) {
            own.payments.extend(counted);
        }
        let loss = self.with_bidders(tx, failure, &defaulters).await?;
        Ok(self.allocate(tx, day, vec![loss], &all, &defaulters).await?.concat())
    }

    /// Takes losses down the waterfall as it stood on the day of their default, without the members that have failed.
    async fn allocate(
        &self,
        tx: &mut Tx,
        day: NaiveDate,
        mut losses: Vec<DefaultLoss>,
        other: &[Earlier],
        defaulters: &Defaulters,
    ) -> Result<Vec<Vec<Payment>>> {
        let mut resources = if day == self.day || tx.notice(day, LATEST_DAY).await?.is_empty() {
            self.resources(tx).await?
        } else {
            Fund::open(self.cx, self.funds, tx, Some(day)).await?.resources(tx).await?
        };
        resources.keep_members(|member| !defaulters.is_suspended(member, self.day));
        if !resources.pool.is_empty() {
            for loss in &mut losses {
                loss.fixed_income = self.fixed_income(tx, loss).await?;
            }
        }
        Ok(allocate_together(self.rules, self.calendar, &resources, day, &losses, other)?)
    }

    /// A failure's loss, with the bidders of its auction matched to the members that survive.
    async fn with_bidders(&self, tx: &mut Tx, failure: &Failure, defaulters: &Defaulters) -> Result<DefaultLoss> {
        let mut loss = DefaultLoss::of(failure)?;
        if let Some((_, seniority)) = &mut loss.seniority {
            let members = Vec::from_iter(tx.account_history().await?.iter().map(|account| account.member.clone()));
            let mut failed = vec![failure.defaulter.clone()];
            failed.extend(members.iter().filter(|member| defaulters.is_suspended(member, self.day)).cloned());
            *seniority = of_survivors(seniority, &members, &failed)?;
        }
        Ok(loss)
    }

    /// The recorded defaults, with their steps up to a day.
    pub(super) async fn past(&self, tx: &mut Tx, until: NaiveDate) -> Result<Vec<Past>> {
        let as_of = tx.last_source().await?;
        let defaulters = tx.defaulters(as_of).await?;
        let mut all = BTreeMap::new();
        // The largest payment of each step, which is below zero if the step only pays back.
        let mut steps = BTreeMap::<(u32, u32), Decimal>::new();
        for ((id, step, layer, service, payer), (Drawing { date, defaulter, amount, working, .. }, _)) in
            tx.current(as_of).await?
        {
            if date > until {
                continue;
            }
            let began = day_of_default(&defaulters, &defaulter, date);
            let default = Earlier { date: began, defaulter, payments: Vec::new() };
            let own = all.entry(id).or_insert(Past { id, default, recorded_on: date, is_recovered: false });
            own.default.payments.push(Payment { layer, service, payer, amount, working });
            let largest = steps.entry((id, step)).or_insert(amount);
            *largest = amount.max(*largest);
        }
        for own in all.values_mut() {
            own.is_recovered = steps.iter().any(|((id, _), largest)| *id == own.id && *largest < Decimal::ZERO);
        }
        Ok(all.into_values().collect())
    }
}

/// The day of a member's declaration, or the day on which its default is recorded if that comes first.
fn day_of_default(defaulters: &Defaulters, member: &str, recorded_on: NaiveDate) -> NaiveDate {
    defaulters.of(member).map_or(recorded_on, |declaration| declaration.date.min(recorded_on))
}
