//! Recording who pays for a default, and who is repaid.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, ensure};
use rust_decimal::Decimal;
use settle::calendar::LATEST_DAY;
use settle::fund::journal::Journal;
use settle::fund::loss::sell_collateral;
use settle::fund::waterfall::{DEFAULTER, Earlier, Failure, Payment, is_replenished, recover};
use settle::fund::{ClosingEntry, Declaration, Drawing, Layer, Rules, cents, checked};
use settle::fx::Rates;
use settle::money::grouped;
use store::Tx;

use super::entries::{enter_together, entry_rows, header};
use super::estates::Closed;
use super::{Claim, Fund, Loss, Reshared};
use crate::jobs::Mistake;

const DRAWING_COLUMNS: &str = "default_id,step,layer,service,payer,date,defaulter,currency,amount,account,due,working";

/// Bank days in which an assessment is paid.
const ASSESSMENT_DAYS: i32 = 2;

/// Bank days in which a member is paid back.
const REPAYMENT_DAYS: i32 = 1;

/// How the name of a step's source ends if an auction ordered its contributions.
pub(super) const AFTER_AUCTION: &str = "; after an auction";

/// The name of a step's source, which is where a later step can see that there was an auction.
pub(super) fn named_with_auction(name: String, failure: &Failure) -> String {
    if failure.seniority.is_some() { name + AFTER_AUCTION } else { name }
}

/// A default that is stored, with its recoveries.
#[derive(Debug, Clone)]
pub struct Recorded {
    pub id: u32,
    /// Its date, its defaulter and who paid for it, also in later steps.
    pub earlier: Earlier,
    /// What has been repaid since, as negative payments.
    pub recovered: Vec<Payment>,
    /// How many steps are stored: the default is one, and each recovery or closing one more.
    pub steps: u32,
}

/// A default, which is step 0, or what follows it: a recovery, or the closing of what is left.
pub(super) struct Step<'a> {
    pub default_id: u32,
    pub number: u32,
    pub defaulter: &'a str,
    /// What its source is called.
    pub name: String,
    pub payments: &'a [Payment],
    /// Whether what the step takes of contributions, or gives back to them, is paid in cash.
    pub is_replenished: bool,
}

impl Recorded {
    /// Who has paid, and as negative payments, who has been repaid.
    pub(super) fn all_payments(&self) -> Vec<Payment> {
        [&self.earlier.payments[..], &self.recovered].concat()
    }
}

impl Step<'_> {
    /// The bank days until a payer's cash is due, or None if no cash moves. Only members pay or are repaid in cash.
    fn due_in(&self, payment: &Payment, rules: &Rules) -> Option<i32> {
        let is_assessed = payment.layer == Layer::Assessment;
        let is_in_cash = is_assessed || (payment.layer.is_members() && self.is_replenished);
        if !is_in_cash {
            None
        } else if payment.amount < Decimal::ZERO {
            Some(REPAYMENT_DAYS)
        } else if is_assessed {
            Some(ASSESSMENT_DAYS)
        } else {
            Some(rules.replenish_days.into())
        }
    }

    /// Credits the defaulter with what each payer bears.
    pub fn credit(&self, journal: &mut Journal<'_>, rules: &Rules) {
        for payment in self.payments {
            journal.bear(payment, self.due_in(payment, rules).is_some());
        }
    }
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
            if amount > Decimal::ZERO {
                own.earlier.payments.push(payment);
            } else if amount < Decimal::ZERO {
                own.recovered.push(payment);
            }
        }
        Ok(all.into_values().collect())
    }

    /// Stores a default and returns its id. A member's part is due when the fund must be replenished, or an assessment paid.
    pub async fn record(&self, tx: &mut Tx, failure: &Failure, payments: &[Payment]) -> Result<u32> {
        let mut loss = self.loss(tx, Claim { member: failure.defaulter.clone(), ..Claim::default() }).await?;
        sell_collateral(&mut loss.accounts, failure.collateral)?;
        loss.failure = failure.clone();
        Ok(self.record_loss(tx, loss, payments).await?.default_id)
    }

    /// Stores a default with the entries that close it, spends the collateral, and declares the member if it is not yet.
    pub async fn record_loss(&self, tx: &mut Tx, mut loss: Loss, payments: &[Payment]) -> Result<Closed> {
        let failure = loss.failure.clone();
        let defaulter = &failure.defaulter;
        self.ensure_in_turn(tx, defaulter).await?;
        let default_id = self.recorded(tx).await?.last().map_or(1, |last| last.id + 1);
        let figures = failure
            .services
            .iter()
            .map(|(name, own)| format!("{name} closed out at {} on a margin of {}", own.close_out, own.margin));
        let name = format!(
            "default of {defaulter}: collateral {}; {}",
            failure.collateral,
            Vec::from_iter(figures).join("; ")
        );
        let name = named_with_auction(name, &failure);
        let is_replenished = is_replenished(self.rules, payments);

        let split = self.split_claims(tx, payments, is_replenished).await?;
        let step = Step { default_id, number: 0, defaulter, name, payments: &split.drawn, is_replenished };

        let estates = self.estates(tx, &loss, default_id).await?;
        let mut journal = self.journal(defaulter, &estates.own.account);
        let mut used = estates.gather(&mut journal)?;
        let stated: Decimal = failure.services.values().map(|own| own.close_out).sum();
        // With an open book, the difference is what the ledger is still to show.
        let is_flat = estates.own.open_value.is_none();
        if is_flat {
            let [given, posted] = [stated, journal.balance()].map(|sum| grouped(cents(sum)));
            let working = format!("Closing out came to {given}, of which the ledger has {posted}");
            journal.charge(journal.balance() - stated, &working);
        }
        let balance = journal.balance();
        let proceeds = journal.realise(&estates.own);
        let (collateral, _) = journal.cover_own(&estates.own, (-stated - proceeds).max(Decimal::ZERO));
        used.own = proceeds + collateral;
        step.credit(&mut journal, self.rules);
        if is_flat {
            journal.hold_surplus();
        }

        let entries = journal.into_entries();
        self.declare_for_record(tx, &loss).await?;
        self.enter(tx, &step, &entries).await?;
        self.enter_claims(tx, &step, &split.claims).await?;

        used.apply_to(&mut loss.accounts);
        self.spend_collateral(tx, default_id, step.number, &loss).await?;
        Ok(Closed::new(&Step { payments, ..step }, balance, &estates, &used, &entries, loss.doubts))
    }

    /// Stores a change in who bears a recorded default, as a step of its own.
    pub async fn record_reshared(&self, tx: &mut Tx, reshared: &Reshared) -> Result<()> {
        let Reshared { default_id, defaulter, changes } = reshared;
        let own = self.default_with_id(tx, *default_id).await?;
        let is_replenished = is_replenished(self.rules, &own.earlier.payments);
        let split = self.split_claims(tx, changes, is_replenished).await?;
        let step = Step {
            default_id: own.id,
            number: own.steps,
            defaulter,
            name: format!("default {default_id} shared again"),
            payments: &split.drawn,
            is_replenished,
        };
        self.enter_alone(tx, &step).await?;
        self.enter_claims(tx, &step, &split.claims).await
    }

    async fn declare_for_record(&self, tx: &mut Tx, loss: &Loss) -> Result<()> {
        let member = &loss.failure.defaulter;
        let as_of = tx.last_source().await?;
        if tx.defaulters(as_of).await?.of(member).is_some() {
            return Ok(());
        }
        let Declaration { date, unpaid_from, reason } = &loss.declaration;
        let unpaid_from = unpaid_from.map(|day| day.to_string()).unwrap_or_default();
        let mut rows = header("member,declared_on,unpaid_from,reason");
        rows.push(vec![member.clone(), date.to_string(), unpaid_from, reason.clone()]);
        enter_together(self.cx, tx, &format!("declaration of {member}"), &[rows]).await
    }

    /// Who is repaid from an amount that is recovered of a default. It is stored if `is_recorded`, and what is over is
    /// then held for the estate.
    pub async fn recovery(&self, tx: &mut Tx, id: u32, amount: Decimal, is_recorded: bool) -> Result<Vec<Payment>> {
        let own = self.default_with_id(tx, id).await?;
        ensure!(own.earlier.date <= self.day, "default {id} is of {}", own.earlier.date);
        let repaid = recover(self.rules, &own.all_payments(), checked("the amount", amount, false)?)?;
        if is_recorded && !amount.is_zero() {
            let defaulter = &own.earlier.defaulter;
            let name = format!("recovery of {amount} on default {id}");
            let step =
                Step { default_id: id, number: own.steps, defaulter, name, payments: &repaid, is_replenished: true };
            let account = self.gathering_account(tx, defaulter).await?;
            let mut journal = self.journal(defaulter, &account);
            step.credit(&mut journal, self.rules);
            journal.receive(cents(amount));
            journal.hold_surplus();
            self.enter(tx, &step, &journal.into_entries()).await?;
        }
        Ok(repaid)
    }

    /// Takes back a default with all its steps, and returns its defaulter. The import withdraws what goes with them.
    pub async fn cancel(&self, tx: &mut Tx, id: u32, reason: &str) -> Result<String> {
        ensure!(!reason.trim().is_empty(), Mistake("cancelling a default needs a reason".to_owned()));
        let own = self.default_with_id(tx, id).await?;
        let as_of = tx.last_source().await?;
        let mut rows = header(&format!("{DRAWING_COLUMNS},status"));
        for (_, step, layer, service, payer) in tx.current_with::<Drawing>("default_id", &id, as_of).await?.into_keys()
        {
            let mut row = vec![id.to_string(), step.to_string(), layer.to_string(), service, payer];
            row.resize(rows[0].len() - 1, String::new());
            row.push("cancel".to_owned());
            rows.push(row);
        }
        enter_together(self.cx, tx, &format!("default {id} cancelled: {}", reason.trim()), &[rows]).await?;
        Fund { day: own.earlier.date, rates: Rates::default(), ..*self }.store_deposits_left(tx).await?;
        Ok(own.earlier.defaulter)
    }

    async fn default_with_id(&self, tx: &mut Tx, id: u32) -> Result<Recorded> {
        let own = self.recorded(tx).await?.into_iter().find(|own| own.id == id);
        own.with_context(|| format!("there is no default {id}; `settled report defaults` lists them"))
    }

    pub(super) fn journal<'j>(&'j self, defaulter: &'j str, account: &'j str) -> Journal<'j> {
        Journal::new(self.day, defaulter, account, self.rules.currency, &self.rates)
    }

    /// Stores a step's drawings and its closing entries as inputs like any other, which the next run posts.
    pub(super) async fn enter(&self, tx: &mut Tx, step: &Step<'_>, entries: &[ClosingEntry]) -> Result<()> {
        let history = tx.account_history().await?;
        let accounts = history.latest();
        // An entry is the member's that holds the account on the day that it is posted, which may be any day from here on.
        let first_day = tx.last_run().await?.map_or(self.day, |run| run.day.max(self.day));
        // A step is known by its drawings, so one that nobody pays for has a drawing of nothing.
        let nothing = [Payment {
            layer: Layer::DefaulterContribution,
            service: self.rules.services.keys().next().cloned().unwrap_or_default(),
            payer: DEFAULTER.to_owned(),
            amount: Decimal::ZERO,
            working: "nothing goes down the waterfall".to_owned(),
        }];
        let payments = if step.payments.is_empty() { &nothing } else { step.payments };
        let mut rows = header(DRAWING_COLUMNS);
        for payment @ Payment { layer, service, payer, amount, working } in payments {
            // The cash goes on an account in the service, if the member has one.
            let days = step.due_in(payment, self.rules);
            let mut account = "";
            if days.is_some() {
                let stays_own = |id| {
                    history.periods_of(id, first_day..=LATEST_DAY).iter().all(|period| period.account.member == *payer)
                };
                let own = accounts.with_ids().filter(|(id, _)| stays_own(*id)).map(|(_, account)| account);
                // The share is the member's, so it must not count in a segregated client's margin or go by its bank.
                let own = own.filter(|account| !self.cx.catalogue.is_client_account(&account.margin_account));
                let best = own.min_by_key(|account| (self.rules.service_of(account.segment) != service, &account.name));
                let none = || {
                    Mistake(format!("{payer} has no account of its own from {first_day} on; import one for its share"))
                };
                account = &best.with_context(none)?.name;
            }
            // A step of a holiday is posted on the next bank day, and the days count from there.
            let due = self.calendar.shift(self.calendar.on_or_after(self.day), days.unwrap_or(0));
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
        enter_together(self.cx, tx, &step.name, &[rows, entry_rows(step.default_id, step.number, entries)]).await?;
        self.store_deposits_left(tx).await
    }
}
