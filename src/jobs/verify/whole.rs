//! Whether the house is whole: what it pays it receives, and no position is without margin.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::Catalogue;
use settle::calendar::EARLIEST_DAY;
use settle::checks::{CheckKind, CheckStatus, Failure};
use settle::money::grouped;
use settle::number::Exact;
use store::Tx;
use store::series::Directory;

use super::Findings;

#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Wholeness {
    /// The ways in which the house is not whole.
    pub gaps: Findings,
    /// How many times a currency's cash of a day did not net to zero, and a sign-off let that pass.
    pub accepted: usize,
    /// Whether the house has ever signed off a day, so that money moves on its instructions.
    pub signs_off: bool,
}

impl Wholeness {
    /// Every open lot that is bought must be one that is sold.
    pub(super) async fn test_positions(&mut self, tx: &mut Tx, directory: &Directory) -> Result<()> {
        for (id, positions) in tx.positions().await? {
            let mut net = Decimal::ZERO;
            for position in positions {
                net = net.plus(position.lots.get())?;
            }
            if !net.is_zero() {
                let series = directory.series(id)?;
                let side = if net.is_sign_positive() { "long" } else { "short" };
                let lots = grouped(net.abs().normalize());
                self.gaps
                    .add(|| format!("{series}: the open positions do not match; the accounts are net {side} {lots}"));
            }
        }
        Ok(())
    }

    /// `unbalanced` comes from the replay. A day that is past cannot always be mended, so what a sign-off has waived,
    /// or has taken as paid by other means, is only counted.
    pub(super) async fn test_cash(&mut self, tx: &mut Tx, unbalanced: Vec<Failure>) -> Result<()> {
        let paid_before = tx.sign_off(1).await?.and_then(|first| first.from).unwrap_or(EARLIEST_DAY);
        let mut statuses = BTreeMap::new();
        for check in tx.checks_from(EARLIEST_DAY).await? {
            if check.failure.kind == CheckKind::HouseBalance {
                statuses.insert((check.failure.day, check.failure.subject), check.status);
            }
        }
        for Failure { day, subject, detail, .. } in unbalanced {
            match statuses.get(&(day, subject)) {
                Some(CheckStatus::Waived) => self.accepted += 1,
                None if day < paid_before => self.accepted += 1,
                _ => self.gaps.add(|| format!("on {day} {detail}")),
            }
        }
        Ok(())
    }

    /// Every account with an open position must be under a complete margin of the last settled day. A house that has
    /// imported no margin input keeps its margin elsewhere, and is not tested.
    pub(super) async fn test_margin(&mut self, tx: &mut Tx, catalogue: &Catalogue, settled: NaiveDate) -> Result<()> {
        if !tx.tips().await?.uses_margin() {
            return Ok(());
        }
        let day = catalogue.clearing_day_on_or_before(settled);
        let margins = BTreeMap::from_iter(tx.end_of_day_margins(day, settled).await?);
        let accounts = tx.accounts_on(day).await?;
        let mut exposed = BTreeSet::new();
        for position in tx.positions().await?.into_values().flatten() {
            if !position.lots.is_zero() {
                exposed.extend(accounts.get(position.account).map(|account| &account.margin_account));
            }
        }
        for name in exposed {
            let lack = match margins.get(name) {
                None => "no margin",
                Some(figures) if !figures.is_complete => "an incomplete margin",
                Some(_) => continue,
            };
            self.gaps.add(|| format!("margin account {name} has open positions and {lack} for {day}"));
        }
        Ok(())
    }
}
