//! How an import shifts the cash and the closes of settled days: they are replayed without it, and with it.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use settle::closing::Close;
use settle::ledger::CashKind;
use settle::money::{Denomination, grouped};
use settle::{AccountId, Series, SourceId};
use store::Tx;
use store::runs::Run;
use store::touches::Touches;

use super::Effect;
use crate::jobs::Context;
use crate::jobs::audit::compare;
use crate::jobs::corrections::{self, Dirty};
use crate::jobs::replay::Replay;

/// What a run would post for settled days, and the closes that it would replace.
#[derive(Default)]
struct Due {
    cash: BTreeMap<CashKey, i128>,
    /// The stored close, and the one that is due.
    closes: BTreeMap<(NaiveDate, Series), (Option<Close>, Option<Close>)>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct CashKey {
    day: NaiveDate,
    series: Series,
    account: AccountId,
    kind: CashKind,
    denomination: Denomination,
}

impl Due {
    async fn find(cx: &Context, tx: &mut Tx, dirty: &Dirty, last: &Run, as_of: SourceId) -> Result<Self> {
        let mut due = Self::default();
        let mut replay = Replay::new(tx, &cx.catalogue, as_of).await?;
        let directory = replay.inputs.directory.clone();
        let collect = async |tx: &mut Tx, _: &Replay, day, scope, outcomes| {
            for difference in compare(tx, &directory, day, &scope, &outcomes).await? {
                for cash in &difference.cash {
                    for entry in &cash.entries {
                        let series = difference.series.clone();
                        let key = CashKey {
                            day,
                            series,
                            account: entry.account,
                            kind: cash.kind,
                            denomination: cash.denomination,
                        };
                        *due.cash.entry(key).or_default() += i128::from(entry.minor);
                    }
                }
                due.closes.insert((day, difference.series), (difference.stored_close, difference.due_close));
            }
            anyhow::Ok(())
        };
        replay.recompute(tx, dirty, last.day, collect).await?;
        Ok(due)
    }
}

/// How the import shifts settled days. Corrections that were waiting before it are not its doing, and are left out.
#[derive(Default)]
pub struct Shift {
    cash: BTreeMap<CashKey, i128>,
    /// The close without the import, and with it.
    closes: BTreeMap<(NaiveDate, Series), (Option<Close>, Option<Close>)>,
}

impl Shift {
    pub async fn find(cx: &Context, tx: &mut Tx, last: &Run, before: SourceId, touches: &Touches) -> Result<Self> {
        // Quotes and trades of an open day end here, with no replay.
        let mut spans = touches.series.values().chain(touches.prices.values());
        if touches.indices.is_empty() && spans.all(|span| span.first > last.day) {
            return Ok(Self::default());
        }
        let after = tx.last_source().await?;
        let directory = tx.directory(&cx.catalogue).await?;
        let dirty = corrections::by_inputs(tx, &directory, last, after).await?;
        let without = Due::find(cx, tx, &dirty, last, before).await?;
        let with = Due::find(cx, tx, &dirty, last, after).await?;

        let mut cash = with.cash;
        for (key, minor) in without.cash {
            *cash.entry(key).or_default() -= minor;
        }
        cash.retain(|_, minor| *minor != 0);
        let mut closes = with.closes;
        for (key, (stored, due)) in without.closes {
            let new = closes.get(&key).map_or(stored, |(_, new)| *new);
            closes.insert(key, (due, new));
        }
        closes.retain(|_, (old, new)| old != new);
        Ok(Self { cash, closes })
    }

    pub fn first_day(&self) -> Option<NaiveDate> {
        self.cash.keys().map(|key| key.day).chain(self.closes.keys().map(|(day, _)| *day)).min()
    }

    pub async fn list(&self, tx: &mut Tx, effect: &mut Effect) -> Result<()> {
        let shown = |close: &Option<Close>| close.map_or("none".to_owned(), |c| format!("{} ({})", c.price, c.method));
        let mut closes = Vec::new();
        for ((day, series), (old, new)) in &self.closes {
            closes.push([day.to_string(), series.to_string(), shown(old), shown(new)]);
        }
        effect.list("Closes of settled days", ["Day", "Series", "#Old", "#New"], closes);

        let accounts = tx.accounts().await?;
        let mut by_account = BTreeMap::<_, i128>::new();
        let mut entries = Vec::new();
        for (CashKey { day, series, account, kind, denomination }, minor) in &self.cash {
            let name = accounts.name(*account).to_string();
            *by_account.entry((name.clone(), *denomination)).or_default() += minor;
            let amount = grouped(denomination.total(*minor)?);
            entries.push([
                day.to_string(),
                name,
                series.to_string(),
                kind.to_string(),
                denomination.currency.to_string(),
                amount,
            ]);
        }
        let mut totals = Vec::new();
        for ((name, denomination), minor) in by_account {
            totals.push([name, denomination.currency.to_string(), grouped(denomination.total(minor)?)]);
        }
        effect.list("Cash that it moves, in all", ["Account", "Currency", "#To the account"], totals);
        let headings = ["Corrects", "Account", "Series", "Kind", "Currency", "#To the account"];
        effect.list("Cash that it moves, by day", headings, entries);
        Ok(())
    }
}
