//! Enters deposits and withdrawals of collateral.
//!
//! A movement is a row of an input, whether it comes from a file, the page or [`enter_in`]. So one set of checks, in
//! `import/movements.rs`, covers them all.

use anyhow::Result;
use chrono::{DateTime, SecondsFormat, Utc};
use rust_decimal::Decimal;
use settle::account::spelled;
use settle::margin::collateral::{AssetRule, Movement};
use store::Tx;

use super::Context;
use super::import::{self, Import, Request};
use super::margin::collateral::holdings;

/// A deposit or a withdrawal, as someone asks for it.
#[derive(Debug, Clone)]
pub struct Asked {
    pub margin_account: String,
    pub asset: String,
    /// A withdrawal is negative.
    pub amount: Decimal,
    /// Without one it is now, or the time that is stored under the same reference, so that a retry changes nothing.
    pub time: Option<DateTime<Utc>>,
    /// Without one, the time and the amount tell it from other movements.
    pub reference: Option<String>,
    /// Whether to store a withdrawal even if it leaves a deficit.
    pub accepts_deficit: bool,
}

impl Asked {
    /// The name of its source.
    pub fn name(&self) -> &'static str {
        if self.amount < Decimal::ZERO { "withdrawal of collateral" } else { "deposit of collateral" }
    }

    /// Spells the names as they are stored, and fills in the time. Returns that time.
    pub async fn complete(&mut self, cx: &Context, tx: &mut Tx) -> Result<DateTime<Utc>> {
        self.spell_names(tx).await?;
        if self.time.is_none()
            && let Some(reference) = &self.reference
        {
            let as_of = tx.last_source().await?;
            let stored = tx.current_with::<Movement>("margin_account", &self.margin_account, as_of).await?;
            let key = (self.margin_account.clone(), self.asset.clone(), reference.trim().to_owned());
            self.time = stored.get(&key).map(|(movement, _)| movement.time);
        }
        Ok(*self.time.get_or_insert(cx.clock.now()))
    }

    async fn spell_names(&mut self, tx: &mut Tx) -> Result<()> {
        let accounts = tx.account_history().await?;
        let names = accounts.iter().map(|account| &account.margin_account);
        self.margin_account = spelled("margin account", &self.margin_account, names)?;
        self.asset = self.asset.trim().to_uppercase();
        Ok(())
    }

    /// Takes the spelling of a stored reference that differs only in case, so that the two are one movement.
    pub(crate) async fn spell_reference(&mut self, tx: &mut Tx) -> Result<()> {
        self.spell_names(tx).await?;
        let Some(typed) = self.reference.as_deref().map(str::trim) else { return Ok(()) };
        let as_of = tx.last_source().await?;
        let stored = tx.current_with::<Movement>("margin_account", &self.margin_account, as_of).await?;
        let mut alike = Vec::new();
        for (_, asset, reference) in stored.into_keys() {
            if asset == self.asset && reference.to_lowercase() == typed.to_lowercase() {
                alike.push(reference);
            }
        }
        if !alike.is_empty() && alike.iter().all(|reference| reference != typed) {
            self.reference = alike.pop();
        }
        Ok(())
    }

    /// Why a deposit may be a slip of the hand, a sentence for each cause. Its names must be spelled as stored.
    pub(crate) async fn doubts(&self, tx: &mut Tx) -> Result<Vec<String>> {
        let mut doubts = Vec::new();
        if self.amount < Decimal::ZERO {
            return Ok(doubts);
        }
        let asset = &self.asset;
        let mut calls = tx.outstanding_calls().await?;
        calls.retain(|call| call.margin_account == self.margin_account);
        if calls.iter().all(|call| call.currency.as_str() != asset.as_str()) {
            for call in &calls {
                doubts.push(format!("Call {} is in {}, but this deposit is in {asset}.", call.id, call.currency));
            }
        }
        let as_of = tx.last_source().await?;
        let rules = tx.current::<AssetRule>(as_of).await?;
        match rules.get(&(asset.clone(),)) {
            None => doubts.push(format!("{asset} has no collateral rule, so this deposit counts for nothing.")),
            Some((rule, _)) if rule.haircut >= Decimal::ONE_HUNDRED || rule.concentration_limit.is_zero() => {
                doubts.push(format!("By the collateral rule of {asset}, this deposit counts for nothing."));
            }
            Some(_) => {}
        }
        Ok(doubts)
    }

    /// The header and the row of a file that holds it.
    pub async fn rows(&mut self, cx: &Context, tx: &mut Tx) -> Result<[Vec<String>; 2]> {
        let time = self.complete(cx, tx).await?.to_rfc3339_opts(SecondsFormat::AutoSi, true);
        let amount = self.amount.normalize().to_string();
        let reference = self.reference.clone().unwrap_or_else(|| format!("{time} {amount}"));
        let deficit = if self.accepts_deficit { "accept" } else { "" };
        let header = ["time", "margin_account", "asset", "movement", "reference", "deficit"].map(str::to_owned);
        let row = vec![time, self.margin_account.clone(), self.asset.clone(), amount, reference, deficit.to_owned()];
        Ok([header.into(), row])
    }
}

/// Stores a movement in the caller's transaction. Returns the import, and what is held of the asset after it.
pub async fn enter_in(cx: &Context, tx: &mut Tx, mut asked: Asked) -> Result<(Import, Decimal)> {
    let time = asked.complete(cx, tx).await?;
    let rows = asked.rows(cx, tx).await?;
    let import = import::enter_in(cx, tx, asked.name(), &rows, Request::default()).await?;
    let as_of = tx.last_source().await?;
    let holdings = holdings(tx, Some(&asked.margin_account), time, as_of).await?;
    let held = holdings.get(&(asked.margin_account, asked.asset)).and_then(|holding| holding.at(time));
    Ok((import, held.map_or(Decimal::ZERO, |(balance, _)| balance.quantity)))
}
