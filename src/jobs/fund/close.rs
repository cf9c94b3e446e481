//! Settles what is left on a recorded defaulter's accounts, once they hold nothing.

use std::collections::BTreeSet;

use anyhow::{Context as _, Result, bail, ensure};
use rust_decimal::Decimal;
use settle::SourceId;
use settle::fund::journal::{Journal, by_service};
use settle::fund::waterfall::{CloseOut, Failure, Payment, is_replenished, recover};
use settle::fund::{Amounts, Drawing, Layer, checked};

use store::Tx;

use super::estates::{Closed, Estates};
use super::record::{AFTER_AUCTION, Step, named_with_auction};
use super::{Claim, Fund, Loss, Recorded};
use crate::jobs::{Mistake, open_defaults};

impl Fund<'_> {
    /// Brings a defaulter's accounts to zero. A further loss goes on down the waterfall, and a gain is paid back.
    ///
    /// `costs` is what the house has spent outside the ledger. The claim may say what the member's remaining collateral
    /// was sold for, and how senior an auction made the bidders. The step is stored if `is_recorded`.
    pub async fn close(&self, tx: &mut Tx, claim: Claim, costs: Decimal, is_recorded: bool) -> Result<Closed> {
        let costs = checked("--costs", costs, false)?;
        let mut loss = self.loss(tx, claim).await?;
        let defaulter = &loss.failure.defaulter.clone();
        let recorded = self.recorded(tx).await?;
        let own = recorded.iter().find(|own| own.earlier.defaulter == *defaulter).with_context(|| {
            Mistake(format!("{defaulter} has no recorded default; `settled fund waterfall --record` comes first"))
        })?;
        let as_of = tx.last_source().await?;
        let drawings = tx.current_with::<Drawing>("default_id", &own.id, as_of).await?;
        let drawings =
            Vec::from_iter(drawings.into_iter().map(|((_, step, layer, service, payer), (drawing, origin))| {
                let payment =
                    Payment { layer, service, payer, amount: drawing.amount, working: drawing.working.clone() };
                Drawn { step, payment, drawing, source: origin.source }
            }));
        ensure_left_to_sell(&loss)?;
        let mut estates = self.estates(tx, &loss, own.id).await?;
        // The members paid for what all of the collateral left, so none of it goes back to the estate before them.
        estates.own.is_realised |= loss.is_one_sided;
        self.ensure_closable(tx, &loss, &estates, &drawings).await?;

        let mut journal = self.journal(defaulter, &estates.own.account);
        let mut used = estates.gather(&mut journal)?;
        if loss.is_one_sided {
            credit_one_sided(&mut journal, &estates, &drawings);
        }
        journal.charge(costs, "What the house has spent outside the ledger");
        let balance = journal.balance();
        used.own = journal.realise(&estates.own);
        let debt = -journal.balance();
        let is_loss = debt > Decimal::ZERO;
        let payments = if is_loss {
            let (collateral, further) = journal.cover_own(&estates.own, debt);
            used.own += collateral;
            self.further_loss(tx, &loss, further, own, &drawings).await?
        } else {
            recover(self.rules, &own.all_payments(), journal.balance())?
        };
        if is_loss && !payments.is_empty() {
            self.ensure_in_turn(tx, defaulter).await?;
            if loss.failure.seniority.is_none() && had_auction(tx, &drawings).await? {
                loss.doubts.push(format!(
                    "default {} was recorded with an auction; without --auction, no bidder is senior for this loss",
                    own.id
                ));
            }
        }
        let is_replenished = !is_loss || is_replenished(self.rules, &[&own.earlier.payments[..], &payments].concat());
        let split = self.split_claims(tx, &payments, is_replenished).await?;
        let step = Step {
            default_id: own.id,
            number: own.steps,
            defaulter,
            name: named_with_auction(format!("closing of default {}, with costs of {costs}", own.id), &loss.failure),
            payments: &split.drawn,
            is_replenished,
        };
        step.credit(&mut journal, self.rules);
        journal.hold_surplus();

        let entries = journal.into_entries();
        if is_recorded && !(entries.is_empty() && split.claims.is_empty()) {
            self.enter(tx, &step, &entries).await?;
            self.enter_claims(tx, &step, &split.claims).await?;
            used.apply_to(&mut loss.accounts);
            self.spend_collateral(tx, own.id, step.number, &loss).await?;
        }
        Ok(Closed::new(&Step { payments: &payments, ..step }, balance, &estates, &used, &entries, loss.doubts))
    }

    async fn ensure_closable(&self, tx: &mut Tx, loss: &Loss, estates: &Estates, drawings: &[Drawn]) -> Result<()> {
        let member = &loss.failure.defaulter;
        let settled = tx.last_run().await?.map(|run| run.day);
        let steps = drawings.iter().map(|drawn| drawn.drawing.date);
        if let Some(first) = steps.chain(settled).max().filter(|first| self.day < *first) {
            bail!(Mistake(format!(
                "{member}'s accounts may have moved up to {first}; close them on that day or later"
            )));
        }
        if let Some(other) = drawings.iter().find(|drawn| drawn.drawing.currency != self.rules.currency) {
            let currency = other.drawing.currency;
            bail!(Mistake(format!(
                "{member}'s default is recorded in {currency}; close it under the rules that it had"
            )));
        }
        if !estates.held.is_empty() {
            let held = open_defaults::listed(&estates.held.iter().collect());
            bail!(Mistake(format!("{member} still holds {held} after the last run; close its book, and run, first")));
        }
        if let Some(client) = estates.portable.first() {
            bail!(Mistake(format!(
                "{member}'s client {client} still holds positions; port it with `settled fund port`, or close it apart \
                 with `settled fund terminate --member {member} --client {client}`, and run, first"
            )));
        }
        ensure!(
            !estates.is_open(),
            Mistake(format!("{member} has trades or deliveries that are not settled yet; close it once they are"))
        );
        loss.ensure_valued()
    }

    /// Who bears `further`, after all that this default and the others have used.
    async fn further_loss(
        &self,
        tx: &mut Tx,
        loss: &Loss,
        further: Decimal,
        own: &Recorded,

        drawings: &[Drawn],
    ) -> Result<Vec<Payment>> {
        if further.is_zero() {
            return Ok(Vec::new());
        }
        // It falls on the services whose accounts owe, or else on those of the first loss.
        let services = &loss.failure.services;
        let mut weights = Amounts::from_iter(services.iter().map(|(name, own)| (name.clone(), -own.close_out)));
        if weights.values().all(|debt| *debt <= Decimal::ZERO) {
            weights = loss.accounts.iter().map(|account| (account.service.clone(), Decimal::ZERO)).collect();
            for payment in &own.earlier.payments {
                *weights.entry(payment.service.clone()).or_default() += payment.amount;
            }
        }

        let mut failure = Failure { date: self.day, defaulter: own.earlier.defaulter.clone(), ..Failure::default() };
        failure.seniority = loss.failure.seniority.clone();
        for (service, CloseOut { contribution, .. }) in services {
            failure.services.entry(service.clone()).or_default().contribution = *contribution;
        }
        for (service, part) in by_service(further, &weights)? {
            failure.services.entry(service).or_default().close_out = -part;
        }

        let mut counted = Vec::new();
        if self.rules.assessment_replaces_replenishment {
            // What a member has been called to replenish comes off what it can be assessed for.
            for Drawn { payment, drawing, .. } in drawings {
                if payment.layer == Layer::DefaultFund && payment.amount > Decimal::ZERO && !drawing.account.is_empty()
                {
                    counted.push(Payment { layer: Layer::Assessment, ..payment.clone() });
                }
            }
        }
        self.further_waterfall(tx, &failure, counted).await
    }
}

/// Refuses proceeds of collateral that is gone. A default of format 1 spent none in the book, so the house may have taken
/// its collateral off the book by hand.
fn ensure_left_to_sell(loss: &Loss) -> Result<()> {
    let sold = Vec::from_iter(loss.accounts.iter().filter(|account| account.is_sold));
    let has_proceeds = sold.iter().any(|account| !account.collateral.is_zero());
    let is_any_left = sold.iter().flat_map(|account| &account.assets).any(|asset| asset.quantity > Decimal::ZERO);
    ensure!(
        !has_proceeds || is_any_left || loss.is_one_sided,
        Mistake(format!(
            "{} has no collateral left to sell; leave out --collateral. If what was spent brought more than was \
             recorded, `settled fund recover` takes the difference, and if less, --costs does",
            loss.failure.defaulter
        ))
    );
    Ok(())
}

/// Whether a step of the default was recorded with an auction.
async fn had_auction(tx: &mut Tx, drawings: &[Drawn]) -> Result<bool> {
    for id in BTreeSet::from_iter(drawings.iter().map(|drawn| drawn.source)) {
        if tx.source(id).await?.is_some_and(|source| source.name.ends_with(AFTER_AUCTION)) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// One stored drawing of the default.
struct Drawn {
    step: u32,
    payment: Payment,
    drawing: Drawing,
    source: SourceId,
}

/// Credits the defaulter with a loss that was recorded with no closing entries, as format 1 did. The members have paid
/// their parts to the house, so the house's account is the other side.
fn credit_one_sided(journal: &mut Journal<'_>, estates: &Estates, drawings: &[Drawn]) {
    for drawn in drawings.iter().filter(|drawn| drawn.payment.amount > Decimal::ZERO) {
        if estates.earlier.iter().all(|(step, _)| *step != drawn.step) {
            journal.bear(&drawn.payment, false);
        }
    }
}
