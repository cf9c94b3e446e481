//! Reads what margin accounts hold, and enters deposits and withdrawals.
//!
//! A movement is a row of an input, whether it comes from a file, the page or [`enter_in`]. So one set of checks, in
//! `import/movements.rs`, covers them all.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{DateTime, SecondsFormat, Utc};
use rust_decimal::{Decimal, RoundingStrategy};
use settle::account::spelled;
use settle::calendar::ALL_TIMES;
use settle::margin::Holding;
use settle::margin::collateral::{Balance, Balances, Movement};
use settle::money::grouped;
use settle::{Currency, Origin, SourceId};
use store::Tx;

use super::Context;
use super::import::{self, Import, Request};
use super::margin::Watch;

/// The holdings, by margin account and asset, with as much of their past as tells what they are at `time`.
pub async fn holdings(
    tx: &mut Tx,
    only: Option<&str>,
    time: DateTime<Utc>,
    as_of: SourceId,
) -> Result<BTreeMap<(String, String), Holding>> {
    let mut holdings = BTreeMap::<_, Holding>::new();
    let stated = tx.holding::<Balance, _>("time", *ALL_TIMES.start()..=time, only, as_of).await?;
    for ((owner, asset, time), (balance, origin)) in stated {
        holdings.entry((owner, asset)).or_default().state(time, balance, origin);
    }
    let movements = match only {
        Some(name) => tx.current_with::<Movement>("margin_account", &name.to_owned(), as_of).await?,
        None => tx.current::<Movement>(as_of).await?,
    };
    for ((owner, asset, reference), (movement, origin)) in movements {
        holdings.entry((owner, asset)).or_default().add(reference, movement, origin);
    }
    Ok(holdings)
}

/// The collateral at a time, by the name of its margin account.
pub async fn balances(
    tx: &mut Tx,
    only: Option<&str>,
    time: DateTime<Utc>,
    as_of: SourceId,
) -> Result<BTreeMap<String, Balances>> {
    let mut balances: BTreeMap<String, Balances> = BTreeMap::new();
    for ((owner, asset), holding) in holdings(tx, only, time, as_of).await? {
        if let Some(held) = holding.at(time) {
            balances.entry(owner).or_default().insert(asset, held);
        }
    }
    Ok(balances)
}

/// The margin accounts with a movement that came after a source, or whose time is after `from` and up to `to`.
pub async fn moved(tx: &mut Tx, source: SourceId, from: DateTime<Utc>, to: DateTime<Utc>) -> Result<Vec<String>> {
    let mut names = tx.moved::<Movement>(i64::MAX, from, to).await?;
    names.extend(tx.versions_since::<Movement>(source).await?.into_iter().map(|version| version.key.0));
    Ok(names)
}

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
        let accounts = tx.account_history().await?;
        let names = accounts.iter().map(|account| &account.margin_account);
        self.margin_account = spelled("margin account", &self.margin_account, names)?;
        self.asset = self.asset.trim().to_uppercase();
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

/// A margin account that withdrawals leave with a deficit, or with figures that may hide one.
#[derive(Debug)]
pub struct Shortfall {
    margin_account: String,
    currency: Currency,
    deficit: Decimal,
    /// The rows of those withdrawals.
    pub withdrawals: Vec<Origin>,
}

impl Shortfall {
    /// What the withdrawals do, such as `leaves ANNA with a deficit of NOK 2,050,000.00`.
    pub fn in_words(&self) -> String {
        self.saying(&format!("{} {}", self.currency, grouped(self.deficit)))
    }

    /// The same, rounded up to two digits. An approval is bound to its words, and must outlast the next quote.
    pub fn roughly(&self) -> String {
        let most = self.deficit.round_sf_with_strategy(2, RoundingStrategy::AwayFromZero).unwrap_or(self.deficit);
        self.saying(&format!("up to {} {}", self.currency, grouped(most.normalize())))
    }

    fn saying(&self, deficit: &str) -> String {
        let name = &self.margin_account;
        if self.deficit.is_zero() {
            format!("may leave {name} with a deficit, as its margin is incomplete")
        } else {
            format!("leaves {name} with a deficit of {deficit}")
        }
    }
}

/// What the withdrawals that came after a source leave uncovered: at the time of the last of them, and now.
pub async fn shortfalls(cx: &Context, tx: &mut Tx, since: SourceId) -> Result<Vec<Shortfall>> {
    let mut withdrawals = BTreeMap::<String, Vec<Origin>>::new();
    let mut last = None;
    for version in tx.versions_since::<Movement>(since).await? {
        if let Some(movement) = version.value.filter(|movement| movement.amount < Decimal::ZERO) {
            withdrawals.entry(version.key.0).or_default().push(version.origin);
            last = last.max(Some(movement.time));
        }
    }
    let Some(last) = last else { return Ok(Vec::new()) };
    let mut shortfalls = Vec::new();
    // Now is looked at too, or a withdrawal could be dated back to a time when the account had enough.
    for time in BTreeSet::from([last, last.max(cx.clock.now())]) {
        if withdrawals.is_empty() {
            break;
        }
        let house = Box::pin(Watch::load(cx, tx, time)).await?.house;
        for id in house.roster().ids() {
            let account = &house.roster()[id];
            let deficit = house.margin(id).deficit;
            let is_short = !deficit.is_zero() || (time == last && house.may_hide_deficit(id));
            if is_short && let Some(withdrawals) = withdrawals.remove(&account.name) {
                let currency = account.denomination.currency;
                shortfalls.push(Shortfall { margin_account: account.name.clone(), currency, deficit, withdrawals });
            }
        }
    }
    Ok(shortfalls)
}
