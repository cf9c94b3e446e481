//! What there is to cover a default's loss, and who pays it.

use anyhow::{Context as _, Result, bail, ensure};
use settle::calendar::LATEST_DAY;
use settle::fund::contributions::POOL;
use settle::fund::waterfall::{Failure, Payment, Resources, allocate};
use store::Tx;

use super::Fund;
use crate::jobs::Mistake;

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
}
