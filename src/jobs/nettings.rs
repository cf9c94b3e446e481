//! Reads which Stibor trades have been netted.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use settle::inputs::Netting;
use settle::{AccountId, SourceId};
use store::Tx;

/// For each account's trade or netting, the netting that has taken it by `day`.
pub async fn netted_into(
    tx: &mut Tx,
    day: NaiveDate,
    as_of: SourceId,
) -> Result<BTreeMap<(AccountId, String), String>> {
    let accounts = tx.accounts().await?;
    let mut netted = BTreeMap::new();
    for ((netting_id, trade_id), (netting, _)) in tx.current::<Netting>(as_of).await? {
        if netting.netting_date <= day
            && let Some((account, _)) = accounts.find(&netting.account)
        {
            netted.insert((account, trade_id), netting_id);
        }
    }
    Ok(netted)
}
