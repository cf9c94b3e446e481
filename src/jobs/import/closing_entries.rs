//! Stores the entries that close defaults, and keeps each step of a default whole.
//!
//! A step's drawings and closing entries are two sides of one thing. So they come together, do not change, and go
//! together. Drawings that never had closing entries, as format 1 stored them, may be changed row by row.

use std::collections::BTreeMap;

use anyhow::Result;
use rust_decimal::Decimal;
use settle::fund::{ClosingEntry, Drawing};
use settle::ledger::CashKind;
use settle::margin::collateral::Spent;
use settle::money::grouped;
use settle::{Origin, Series, SourceId};
use store::inputs::Current;
use store::market::Version;

use super::inputs::StoredTouches;
use super::{Batch, inputs};

/// The drawings are stored already. `before` is the newest source that is not of this import.
pub async fn store(batch: &mut Batch<'_>, before: SourceId) -> Result<()> {
    if batch.parts.iter().all(|part| part.records.drawings.is_empty() && part.records.closing_entries.is_empty()) {
        return Ok(());
    }
    let mut changed_steps = BTreeMap::new();
    for Version { key: (default_id, step, _), value, origin } in
        inputs::store(batch, |records| &records.closing_entries).await?
    {
        changed_steps.entry((default_id, step)).or_insert(origin);
        if let Some(ClosingEntry { currency, .. }) = value
            && Series::drawings(currency, &batch.cx.catalogue).is_none()
        {
            batch.refuse(origin, "currency", format!("no product with `drawings = true` is in {currency}"));
        }
    }
    for Version { key: (default_id, step, ..), origin, .. } in batch.tx.versions_since::<Drawing>(before).await? {
        changed_steps.entry((default_id, step)).or_insert(origin);
    }

    let now = batch.tx.last_source().await?;
    let earlier = batch.tx.current::<ClosingEntry>(before).await?;
    let entries = batch.tx.current::<ClosingEntry>(now).await?;
    let drawings = batch.tx.current::<Drawing>(now).await?;
    for ((default_id, number), origin) in changed_steps {
        let step = Step { default_id, number, origin };
        let was_closed = step.entries(&earlier).next().is_some();
        if was_closed && default_id != ClosingEntry::PORTING {
            step.take_back(batch, &entries, &drawings).await?;
        } else if step.entries(&entries).next().is_some() {
            step.check_balance(batch, &entries, &drawings);
            step.check_porting_set_off(batch, &entries, now).await?;
        }
    }
    Ok(())
}

/// One step of a default, with the first row of the import that changes it.
struct Step {
    default_id: u32,
    number: u32,
    origin: Origin,
}

impl Step {
    fn entries<'a>(&self, all: &'a Current<ClosingEntry>) -> impl Iterator<Item = (u32, &'a ClosingEntry)> {
        let own = all.range((self.default_id, self.number, 0)..=(self.default_id, self.number, u32::MAX));
        own.map(|((.., number), (entry, _))| (*number, entry))
    }

    /// Withdraws the rest of the step if all its drawings are cancelled, and refuses any other change.
    async fn take_back(
        &self,
        batch: &mut Batch<'_>,
        entries: &Current<ClosingEntry>,
        drawings: &Current<Drawing>,
    ) -> Result<()> {
        let Self { default_id, number: step, origin } = *self;
        if drawings.keys().any(|(id, standing, ..)| *id == default_id && *standing >= step) {
            let cause = format!(
                "step {step} of default {default_id} can only be cancelled whole, with the steps after it; \
                 `settled fund cancel {default_id}` does that, and `settled fund close` settles a difference"
            );
            batch.refuse(origin, "step", cause);
            return Ok(());
        }
        let withdrawn =
            self.entries(entries).map(|(number, _)| Version { key: (default_id, step, number), value: None, origin });
        let withdrawn = Vec::from_iter(withdrawn);
        let key = (default_id, step, 0);
        let stored = batch.tx.versions_between::<ClosingEntry>(&key, &key).await?;
        inputs::add(batch, StoredTouches::of(&stored), &withdrawn).await?;

        let as_of = batch.tx.last_source().await?;
        let spent = batch.tx.current_with::<Spent>("default_id", &default_id, as_of).await?.into_keys();
        let given_back =
            spent.filter(|(_, spent_in, ..)| *spent_in == step).map(|key| Version { key, value: None, origin });
        batch.tx.add_versions::<Spent>(&Vec::from_iter(given_back)).await?;
        let note =
            format!("step {step} of default {default_id} is taken back with its closing entries and spent collateral");
        batch.note(origin, note);
        Ok(())
    }

    /// Outside a recorded default a set-off may only undo ported balances, or it could spend a client's surplus.
    async fn check_porting_set_off(
        &self,
        batch: &mut Batch<'_>,
        entries: &Current<ClosingEntry>,
        now: SourceId,
    ) -> Result<()> {
        if self.default_id == ClosingEntry::PORTING
            && let Some((_, entry)) = self.entries(entries).find(|(_, entry)| entry.kind == CashKind::DefaultSetOff)
            && !batch.tx.ported_balances(&entry.defaulter, now).await?.is_empty()
        {
            batch.refuse(self.origin, "kind", "a set-off with default_id 0 must bring the ported balances to zero");
        }
        Ok(())
    }

    fn check_balance(&self, batch: &mut Batch<'_>, entries: &Current<ClosingEntry>, drawings: &Current<Drawing>) {
        let Self { default_id, number: step, origin } = *self;
        let own = drawings.iter().filter(|((id, number, ..), _)| (*id, *number) == (default_id, step));
        let own = Vec::from_iter(own.map(|(_, (drawing, _))| drawing));
        if own.is_empty() && default_id != ClosingEntry::PORTING {
            batch.refuse(
                origin,
                "step",
                format!("default {default_id} has no step {step}; `settled fund close` adds one"),
            );
            return;
        }
        let mut nets = BTreeMap::<_, Decimal>::new();
        for drawing in own.iter().filter(|drawing| !drawing.account.is_empty()) {
            *nets.entry((drawing.date, drawing.currency, "")).or_default() -= drawing.amount;
        }
        for (_, entry) in self.entries(entries) {
            // Ported cash changes what is instructed and no balance, so it nets to zero on its own account.
            let is_ported = matches!(entry.kind, CashKind::PortedCash | CashKind::PortedBalance);
            if is_ported && entry.account.is_empty() {
                batch.refuse(origin, "account", "ported cash needs an account");
            }
            let account = if is_ported { entry.account.as_str() } else { "" };
            *nets.entry((entry.date, entry.currency, account)).or_default() += entry.amount;
        }
        for ((date, currency, _), net) in nets.into_iter().filter(|(_, net)| !net.is_zero()) {
            let net = grouped(net);
            let cause =
                format!("step {step} of default {default_id} nets to {currency} {net} on {date}, and not to zero");
            batch.refuse(origin, "amount", cause);
        }
    }
}
