//! What a day's runs took in of earlier days' trades and transfers. With these, positions roll forward from one
//! statement to the next.

use std::collections::BTreeSet;

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::book::Handover;
use settle::calendar::EARLIEST_DAY;
use settle::inputs::PositionTransfer;
use settle::trade::Side;
use settle::{AccountId, Lots, Price, Series};
use store::Tx;

use super::PastDay;
use super::positions::Positions;
use super::statement::Reader;
use crate::jobs::Context;

/// How earlier days differ from what the statement before knew of them.
#[derive(Default)]
pub struct Changes {
    /// In order of day and id, with the old before the new.
    pub listed: Vec<Change>,
    /// The net lots of those from days when the account was not the reader's, as the rest is another member's affair.
    pub inherited: Positions,
}

/// One account's side of a trade or a transfer, which has ceased to count or has come to count.
pub struct Change {
    pub account: AccountId,
    pub day: NaiveDate,
    pub id: String,
    pub is_new: bool,
    pub dealing: Dealing,
    pub series: Series,
    /// What the dealing gives the account while it counts, so negative for a sale.
    pub lots: Lots,
    /// A transfer may have none to show.
    pub price: Option<Price>,
}

/// What an account did.
#[derive(Clone, Copy)]
pub enum Dealing {
    Traded(Side),
    GaveUp,
    TookOver,
}

impl Change {
    /// What it adds to the account's position.
    pub fn effect(&self) -> Lots {
        if self.is_new { self.lots } else { -self.lots }
    }
}

impl PastDay {
    /// Compares what this day's run knew with what the run of the clearing day before did.
    pub(super) async fn changes(
        &mut self,
        cx: &Context,
        tx: &mut Tx,
        accounts: &BTreeSet<AccountId>,
        reader: Option<Reader<'_>>,
    ) -> Result<Changes> {
        let mut changes = Changes::default();
        let day_before = self.replay.inputs.catalogue.clearing_day_on_or_before(self.day - Days::new(1));
        let Some(run_before) = tx.last_run_of(day_before).await? else { return Ok(changes) };
        if run_before.as_of >= self.run.as_of {
            return Ok(changes);
        }

        let mut all = Vec::new();
        let (old, new) = tx.trades_changed_between(accounts, day_before, run_before.as_of, self.run.as_of).await?;
        for (trades, is_new) in [(old, false), (new, true)] {
            for trade in trades {
                all.push(Change {
                    account: trade.terms.account,
                    day: trade.terms.day,
                    id: trade.trade_id,
                    is_new,
                    dealing: Dealing::Traded(trade.side),
                    series: self.replay.inputs.directory.series(trade.terms.series)?.clone(),
                    lots: trade.side.signed(trade.terms.lots),
                    price: Some(trade.terms.price),
                });
            }
        }

        let mut changed = BTreeSet::new();
        for version in tx.versions_since::<PositionTransfer>(run_before.as_of).await? {
            if version.origin.source <= self.run.as_of {
                changed.insert(version.key);
            }
        }
        if !changed.is_empty()
            && let Some(mut before) = PastDay::open(cx, tx, day_before).await?
        {
            all.extend(before.transfer_sides(tx, accounts, &changed, day_before, false).await?);
            all.extend(self.transfer_sides(tx, accounts, &changed, day_before, true).await?);
        }

        all.sort_by(|a, b| (a.day, &a.id, a.is_new).cmp(&(b.day, &b.id, b.is_new)));
        for change in all {
            if reader.is_none_or(|reader| reader.history.member(change.account, change.day) == Some(reader.member)) {
                changes.listed.push(change);
            } else {
                let net = changes.inherited.entry((change.account, change.series.clone())).or_default();
                *net = net.plus(change.effect())?;
            }
        }
        changes.inherited.retain(|_, lots| !lots.is_zero());
        Ok(changes)
    }

    /// These accounts' sides of some transfers up to `last`, as the run had them. A key is a series, a transfer's id
    /// and a trade's.
    async fn transfer_sides(
        &mut self,
        tx: &mut Tx,
        accounts: &BTreeSet<AccountId>,
        keys: &BTreeSet<(String, String, String)>,
        last: NaiveDate,
        is_new: bool,
    ) -> Result<Vec<Change>> {
        let mut transfers = self.replay.inputs.handovers(tx, EARLIEST_DAY..=last, |_| true).await?;
        transfers.retain(|(series, Handover { transfer_id, trade_id, from, to, .. })| {
            let is_own = accounts.contains(from) || accounts.contains(to);
            is_own && keys.contains(&(series.to_string(), transfer_id.clone(), trade_id.clone()))
        });
        self.price_transfers(tx, &mut transfers).await?;

        let mut sides = Vec::new();
        for (series, transfer) in transfers {
            let giver = (transfer.from, Dealing::GaveUp, -transfer.lots);
            let receiver = (transfer.to, Dealing::TookOver, transfer.lots);
            for (account, dealing, lots) in [giver, receiver] {
                if accounts.contains(&account) {
                    sides.push(Change {
                        account,
                        day: transfer.day,
                        id: transfer.transfer_id.clone(),
                        is_new,
                        dealing,
                        series: series.clone(),
                        lots,
                        price: transfer.price.or(transfer.earlier_close.map(|close| close.price)),
                    });
                }
            }
        }
        Ok(sides)
    }
}
