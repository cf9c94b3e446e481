//! Claims on members for the contributions that a default draws, and that they never paid in.

use anyhow::Result;
use rust_decimal::Decimal;
use settle::fund::waterfall::Payment;
use store::Tx;

use super::Fund;
use super::record::Step;

/// A step's payments, apart from the claims that go with them.
pub(super) struct Split {
    pub drawn: Vec<Payment>,
    pub claims: Vec<Payment>,
}

impl Fund<'_> {
    /// Splits off what members were notified but never paid in. Where they replenish, their whole shares are collected
    /// anyway. Otherwise the house would count on money that it does not hold.
    pub(super) async fn split_claims(&self, tx: &mut Tx, payments: &[Payment], is_replenished: bool) -> Result<Split> {
        if is_replenished {
            return Ok(Split { drawn: payments.to_vec(), claims: Vec::new() });
        }
        let mut split = Split { drawn: Vec::new(), claims: Vec::new() };
        for (payment, lacking) in payments.iter().zip(self.not_paid_in(tx, payments).await?) {
            if lacking != payment.amount {
                split.drawn.push(Payment { amount: payment.amount - lacking, ..payment.clone() });
            }
            if lacking > Decimal::ZERO {
                let working = format!("notified but not paid in, of {}", payment.working);
                split.claims.push(Payment { amount: lacking, working, ..payment.clone() });
            }
        }
        Ok(split)
    }

    /// Stores claims as the step after `step`, so that they are collected in cash.
    pub(super) async fn enter_claims(&self, tx: &mut Tx, step: &Step<'_>, claims: &[Payment]) -> Result<()> {
        if claims.is_empty() {
            return Ok(());
        }
        let name = format!("contributions not paid in, for default {}", step.default_id);
        self.enter_alone(tx, &Step { number: step.number + 1, name, payments: claims, is_replenished: true, ..*step })
            .await
    }

    /// Stores a step whose only closing entries are those of its payments.
    pub(super) async fn enter_alone(&self, tx: &mut Tx, step: &Step<'_>) -> Result<()> {
        let account = self.gathering_account(tx, step.defaulter).await?;
        let mut journal = self.journal(step.defaulter, &account);
        step.credit(&mut journal, self.rules);
        self.enter(tx, step, &journal.into_entries()).await
    }
}
