//! Recording who pays for a default, and who is repaid.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, ensure};
use rust_decimal::Decimal;
use settle::calendar::LATEST_DAY;
use settle::fund::waterfall::{Earlier, Failure, Payment, is_replenished, recover};
use settle::fund::{Drawing, Layer, checked};
use store::Tx;

use super::Fund;
use crate::jobs::Mistake;
use crate::jobs::import::{Request, enter_in};

/// Bank days in which an assessment is paid.
const ASSESSMENT_DAYS: i32 = 2;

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
