//! Takes a member's figure down to its accounts, an account to its series, and a series to its entries.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::ledger::CashKind;
use settle::{AccountId, Currency, Series};
use store::Tx;
use store::ledger::Posted;
use store::series::Directory;
use store::sign_offs::Instruction;

use super::{NetKey, directory, nets_of, unsigned_postings};
use crate::jobs::Context;

/// One entry of the ledger.
#[derive(Debug)]
pub(crate) struct Item {
    pub id: i64,
    pub account: String,
    pub series: Series,
    pub kind: CashKind,
    /// The day that it is for, which is before `business_date` in a correction.
    pub settles_date: NaiveDate,
    pub business_date: NaiveDate,
    /// Positive is paid to the member.
    pub amount: Decimal,
}

/// A member's figure with the entries behind it.
#[derive(Debug)]
pub(crate) struct Breakdown {
    /// The figure as it is stored or netted. Only a ledger that has been edited has entries with another sum.
    pub amount: Decimal,
    /// The largest comes first, whatever its sign.
    pub items: Vec<Item>,
}

/// The accounts that are in a figure, each with a business date on which it was the member's.
type Holdings = BTreeSet<(AccountId, NaiveDate)>;

impl Breakdown {
    pub async fn of_instruction(cx: &Context, tx: &mut Tx, instruction: &Instruction) -> Result<Self> {
        let holdings = tx.parts_of(instruction).await?.iter().map(|part| (part.account, part.business_date)).collect();
        let directory = directory(cx, tx).await?;
        let posted = tx.posted_beside(instruction).await?;
        let items = items(tx, &directory, &posted, &holdings, instruction.amount.denomination.currency).await?;
        Ok(Self { amount: instruction.amount.amount(), items })
    }

    pub async fn of_unsigned(cx: &Context, tx: &mut Tx, key: &NetKey) -> Result<Self> {
        let directory = directory(cx, tx).await?;
        let posted = unsigned_postings(tx, &directory, key.value_date).await?;
        let mut amount = Decimal::ZERO;
        let mut holdings = Holdings::new();
        for net in nets_of(tx, &posted).await? {
            if net.member == key.member && net.amount.denomination.currency == key.currency {
                amount += net.amount.amount();
                holdings.extend(net.parts.iter().map(|part| (part.account, part.business_date)));
            }
        }
        Ok(Self { amount, items: items(tx, &directory, &posted, &holdings, key.currency).await? })
    }

    pub async fn of_withheld(cx: &Context, tx: &mut Tx, key: &NetKey) -> Result<Self> {
        let mut amount = Decimal::ZERO;
        let mut holdings = Holdings::new();
        for part in tx.withheld().await? {
            let currency = part.amount.denomination.currency;
            if part.member == key.member && part.value_date == key.value_date && currency == key.currency {
                amount += part.amount.amount();
                holdings.insert((part.account, part.business_date));
            }
        }
        let directory = directory(cx, tx).await?;
        let posted = tx.posted_withheld(&key.member, key.value_date).await?;
        Ok(Self { amount, items: items(tx, &directory, &posted, &holdings, key.currency).await? })
    }
}

async fn items(
    tx: &mut Tx,
    directory: &Directory,
    posted: &[Posted],
    holdings: &Holdings,
    currency: Currency,
) -> Result<Vec<Item>> {
    let accounts = tx.accounts().await?;
    let mut items = Vec::new();
    for Posted { posting, entry_ids, .. } in posted {
        if posting.cash.denomination.currency != currency {
            continue;
        }
        for (id, entry) in entry_ids.iter().zip(&posting.cash.entries) {
            if holdings.contains(&(entry.account, posting.business_date)) {
                items.push(Item {
                    id: *id,
                    account: accounts.name(entry.account),
                    series: directory.series(posting.series)?.clone(),
                    kind: posting.cash.kind,
                    settles_date: posting.settles_date,
                    business_date: posting.business_date,
                    amount: posting.cash.denomination.minor(entry.minor).amount(),
                });
            }
        }
    }
    items.sort_by_key(|item| Reverse(item.amount.abs()));
    Ok(items)
}

/// The sum of the items under each key, the largest first whatever its sign.
pub(crate) fn sums_by<'a, K: Ord>(items: &'a [Item], key: impl Fn(&'a Item) -> K) -> Vec<(K, Decimal)> {
    let mut sums = BTreeMap::<K, Decimal>::new();
    for item in items {
        *sums.entry(key(item)).or_default() += item.amount;
    }
    let mut sums = Vec::from_iter(sums);
    sums.sort_by_key(|(_, sum)| Reverse(sum.abs()));
    sums
}
