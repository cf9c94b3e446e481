//! How each member stands: its accounts, its margin, its last day's cash, and whether it is in default.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::account::AccountHistory;
use settle::calendar::EARLIEST_DAY;
use settle::{Account, Currency};
use store::Tx;
use store::margins::{Evaluated, Figures};

use super::Context;

/// One member at present.
#[derive(Default)]
pub struct Standing {
    /// Its accounts on the first day that is not yet settled.
    pub accounts: Vec<Account>,
    /// The latest figures of the margin accounts that cover those, by name.
    pub margins: BTreeMap<String, (Evaluated, Figures)>,
    /// The net of what was posted on the last settled day. Positive is paid to the member.
    pub cash: BTreeMap<Currency, Decimal>,
    pub in_default_since: Option<NaiveDate>,
}

/// Every member by name, with those whose accounts have all moved on. `settled` is the last settled day.
pub async fn standings(
    cx: &Context,
    tx: &mut Tx,
    history: &AccountHistory,
    settled: Option<NaiveDate>,
) -> Result<BTreeMap<String, Standing>> {
    let mut members = BTreeMap::<String, Standing>::new();
    for account in history.iter() {
        members.entry(account.member.clone()).or_default();
    }

    let latest = tx.latest_margins(cx.clock.now()).await?;
    let latest = BTreeMap::from_iter(latest.into_iter().map(|(name, at, figures)| (name, (at, figures))));
    let first_open_day = settled.and_then(|day| day.succ_opt()).unwrap_or(EARLIEST_DAY);
    for account in history.on(first_open_day).iter() {
        let standing = members.entry(account.member.clone()).or_default();
        standing.accounts.push(account.clone());
        if let Some(margin) = latest.get(&account.margin_account) {
            standing.margins.insert(account.margin_account.clone(), margin.clone());
        }
    }

    if let Some(day) = settled {
        for (account, net) in tx.cash_posted_on(day).await? {
            if let Some(standing) = history.member(account, day).and_then(|member| members.get_mut(member)) {
                *standing.cash.entry(net.denomination.currency).or_default() += net.amount();
            }
        }
    }
    for (member, declaration) in tx.present_defaulters().await?.iter() {
        if let Some(standing) = members.get_mut(member) {
            standing.in_default_since = Some(declaration.date);
        }
    }
    Ok(members)
}
