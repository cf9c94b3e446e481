//! Reads what margin accounts hold, from their stated balances and their movements.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{DateTime, Utc};
use settle::SourceId;
use settle::calendar::ALL_TIMES;
use settle::margin::Holding;
use settle::margin::collateral::{Balance, Balances, Movement, Spent};
use store::Tx;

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
    for ((_, _, owner, asset), (spent, origin)) in tx.current::<Spent>(as_of).await? {
        if only.is_some_and(|name| name != owner) {
            continue;
        }
        let stated = tx.current_with::<Balance>("margin_account", &owner, as_of).await?;
        let holding = holdings.entry((owner, asset.clone())).or_default();
        holding.spend(spent, origin);
        // Only the whole run of balances tells whether the custodian has taken it off.
        for ((_, stated_asset, stated_at), (balance, origin)) in stated {
            if stated_asset == asset && stated_at <= time {
                holding.state(stated_at, balance, origin);
            }
        }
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
