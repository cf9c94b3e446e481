//! What members have in the funds: what the house's files state, less what defaults have drawn.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::fund::contributions::POOL;
use settle::fund::deposits::Balance;
use settle::fund::waterfall::Payment;
use settle::fund::{Deposit, Drawing, Layer, cents};
use settle::fx::Rates;
use settle::{Currency, SourceId};
use store::Tx;

use super::Fund;
use crate::jobs::Mistake;
use crate::jobs::rates::read_rates;

/// Each deposit, by member and by service or `pool`.
pub type Deposited = BTreeMap<(String, String), Balance>;

/// What a share takes from its payer's deposits.
#[derive(Default)]
struct Taken {
    /// By member and service, in that service's currency.
    from: Vec<((String, String), Decimal)>,
    /// What the deposits did not hold, in the share's currency.
    lacking: Decimal,
}

/// One member's share in one layer.
struct Share<'a> {
    member: &'a str,
    layer: Layer,
    service: &'a str,
    amount: Decimal,
    currency: Currency,
}

/// Something that changes a deposit. A share has a number, by which its replenishment finds what it took.
enum Change<'a> {
    Stated((String, String), Decimal),
    Drawn(usize, Share<'a>),
    Replenished(usize),
}

/// Whether a layer is paid out of deposits.
fn is_deposited(layer: Layer) -> bool {
    layer == Layer::DefaulterContribution || (layer.is_members() && layer != Layer::Assessment)
}

impl Fund<'_> {
    /// What is left of each deposit on the day, by member and service.
    pub async fn deposits(&self, tx: &mut Tx) -> Result<BTreeMap<(String, String), Decimal>> {
        Ok(self.deposited(tx, None).await?.into_iter().map(|(key, balance)| (key, balance.held())).collect())
    }

    /// Each deposit on the day. `failing` is a member that is taken to be in default, though it is not declared.
    pub async fn deposited(&self, tx: &mut Tx, failing: Option<&str>) -> Result<Deposited> {
        let as_of = tx.last_source().await?;
        let drawings = tx.current::<Drawing>(as_of).await?;
        let mut changes = self.statements(tx, as_of).await?;
        if !drawings.is_empty() {
            let defaulters = tx.defaulters(as_of).await?;
            let last_run = tx.last_run().await?;
            let unsettled = BTreeSet::from_iter(tx.unsettled_shares().await?);
            for (number, ((_, _, layer, service, payer), (drawing, origin))) in drawings.iter().enumerate() {
                // What is paid back in cash goes to the member, and not to its deposit.
                let is_cash = !drawing.account.is_empty();
                if !is_deposited(*layer) || drawing.date > self.day || (is_cash && drawing.amount < Decimal::ZERO) {
                    continue;
                }
                let member = if *layer == Layer::DefaulterContribution { &drawing.defaulter } else { payer };
                let share =
                    Share { member, layer: *layer, service, amount: drawing.amount, currency: drawing.currency };
                changes.push((drawing.date, origin.source, Change::Drawn(number, share)));

                let is_posted =
                    last_run.as_ref().is_some_and(|run| run.as_of >= origin.source && run.day >= drawing.date);
                if !is_cash || !is_posted {
                    continue;
                }
                let is_paid = drawing.due <= self.day && !unsettled.contains(&(drawing.account.clone(), drawing.due));
                // What a defaulter has not replenished is a debt in its own loss, so it must not be missing here too.
                let failed_on =
                    defaulters.of(member).map(|declaration| declaration.date).filter(|day| *day <= self.day);
                let failed_on = if failing == Some(member) { failed_on.or(Some(self.day)) } else { failed_on };
                let paid_on = if is_paid { Some(drawing.due) } else { None };
                if let Some(day) = failed_on.into_iter().chain(paid_on).min() {
                    changes.push((day.max(drawing.date), origin.source, Change::Replenished(number)));
                }
            }
        }
        changes.sort_by_key(|(day, source, _)| (*day, *source));
        self.apply(tx, changes, as_of).await
    }

    /// Stores what is left of each deposit for the reports, once the house has had a default. Later days that are
    /// stored already are worked out again, as what changes this day changes them too.
    pub async fn store_deposits_left(&self, tx: &mut Tx) -> Result<()> {
        let as_of = tx.last_source().await?;
        let mut days = BTreeSet::from_iter(tx.days_of_deposits_left().await?);
        if days.is_empty() && tx.current::<Drawing>(as_of).await?.is_empty() {
            return Ok(());
        }
        days.insert(self.day);
        for &day in days.range(self.day..) {
            // Deposits are valued at the rates of their drawings' days, so this fund's rates play no part.
            let on_the_day = Fund { day, rates: Rates::default(), ..*self };
            let mut left = Vec::new();
            for ((member, service), balance) in on_the_day.deposited(tx, None).await? {
                if let Some(currency) = self.currency_of(&service) {
                    left.push((member, service, currency, balance));
                }
            }
            tx.set_deposits_left(day, &left).await?;
        }
        Ok(())
    }

    /// The figures of the deposits files up to the day.
    async fn statements<'a>(&self, tx: &mut Tx, as_of: SourceId) -> Result<Vec<(NaiveDate, SourceId, Change<'a>)>> {
        let mut statements = Vec::new();
        let mut latest = BTreeMap::new();
        for ((member, service, day), (Deposit { deposit }, origin)) in tx.current::<Deposit>(as_of).await? {
            if day <= self.day {
                latest.insert((member.clone(), service.clone()), (day, deposit));
                statements.push((day, origin.source, Change::Stated((member, service), deposit)));
            }
        }
        // A deposit for an unknown service would count nowhere, and the member would seem not to have paid.
        for ((member, service), (day, deposit)) in latest {
            if !deposit.is_zero()
                && service != POOL
                && let Err(unknown) = self.rules.service(&service)
            {
                bail!(Mistake(format!(
                    "{member}'s deposit of {day} is for an {unknown}. Import it with status cancel"
                )));
            }
        }
        Ok(statements)
    }

    /// Applies changes in order. A share is valued at the rates of the day on which it was drawn (2017 rules, 9.5).
    async fn apply(
        &self,
        tx: &mut Tx,
        changes: Vec<(NaiveDate, SourceId, Change<'_>)>,
        as_of: SourceId,
    ) -> Result<Deposited> {
        let currencies = self.cx.catalogue.currencies().collect();
        let mut rates = BTreeMap::new();
        for (day, _, change) in &changes {
            if matches!(change, Change::Drawn(..)) && !rates.contains_key(day) {
                rates.insert(*day, read_rates(tx, &currencies, *day, as_of).await?);
            }
        }
        let mut deposited = Deposited::new();
        let mut taken = BTreeMap::new();
        for (day, _, change) in changes {
            match change {
                Change::Stated(key, figure) => deposited.entry(key).or_default().state(figure),
                Change::Drawn(number, share) => {
                    taken.insert(number, self.draw(&mut deposited, &share, &rates[&day])?);
                }
                Change::Replenished(number) => {
                    for (key, amount) in taken.remove(&number).unwrap_or_default().from {
                        deposited.entry(key).or_default().replenish(amount);
                    }
                }
            }
        }
        Ok(deposited)
    }

    /// Takes a share from the deposits that stand behind its layer, beginning with that of its own service. A negative
    /// share is put back there.
    fn draw(&self, deposited: &mut Deposited, share: &Share<'_>, rates: &Rates) -> Result<Taken> {
        let others = self.rules.services.keys().map(String::as_str).filter(|service| *service != share.service);
        let services: Vec<&str> = match share.layer.original().unwrap_or(share.layer) {
            Layer::DefaulterContribution => [share.service, POOL].into_iter().chain(others).collect(),
            Layer::MutualFund => [share.service].into_iter().chain(others).collect(),
            Layer::LossSharingPool => vec![POOL],
            _ => vec![share.service],
        };
        let mut taken = Taken { from: Vec::new(), lacking: share.amount };
        for service in services {
            let key = (share.member.to_owned(), service.to_owned());
            let Some(balance) = deposited.get_mut(&key) else { continue };
            let Some(currency) = self.currency_of(service) else { continue };
            let worth = cents(rates.convert(balance.held(), currency, share.currency)?);
            let wanted = if worth <= taken.lacking {
                balance.held()
            } else {
                cents(rates.convert(taken.lacking, share.currency, currency)?)
            };
            taken.from.push((key, balance.draw(wanted)));
            taken.lacking -= worth.min(taken.lacking);
        }
        Ok(taken)
    }

    /// The currency of a service's fund, or of the pool.
    pub fn currency_of(&self, service: &str) -> Option<Currency> {
        let service = match &self.rules.pool {
            Some(pool) if service == POOL => &pool.service,
            _ => service,
        };
        self.rules.services.get(service).map(|terms| terms.currency)
    }

    /// The part of each payment that its payer was notified to pay in, but has not. It is a claim on that member.
    /// A house that imports no deposits is taken to hold all that it notified.
    pub async fn not_paid_in(&self, tx: &mut Tx, payments: &[Payment]) -> Result<Vec<Decimal>> {
        let mut deposited = self.deposited(tx, None).await?;
        let mut parts = Vec::new();
        for Payment { layer, service, payer, amount, .. } in payments {
            let mut lacking = Decimal::ZERO;
            if !deposited.is_empty() && layer.is_members() && is_deposited(*layer) && *amount > Decimal::ZERO {
                let share =
                    Share { member: payer, layer: *layer, service, amount: *amount, currency: self.rules.currency };
                lacking = self.draw(&mut deposited, &share, &self.rates)?.lacking;
            }
            parts.push(lacking);
        }
        Ok(parts)
    }
}
