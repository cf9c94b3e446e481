//! Holds each transfer of a Stibor trade or a repo against the trade that it names.

use std::collections::BTreeSet;

use anyhow::Result;
use settle::account::Accounts;
use settle::book::Handover;
use settle::{Catalogue, Origin, Series, SourceId};
use store::Tx;
use store::series::Directory;

use super::repos::Repos;
use super::trade_transfers::{ByTrade, StiborTrade};

/// How one transfer stands to its trade.
pub struct Tested {
    pub series: Series,
    pub transfer: Handover,
    /// Where the side that it moves was last written, if there is such a side.
    pub trade: Option<Origin>,
    /// Why it moves nothing.
    pub unfit: Option<String>,
    /// Why its cash cannot be worked out.
    pub unvalued: Option<String>,
    /// Whether it states a price for a repo that has not started, where none counts.
    pub has_idle_price: bool,
    /// Whether it states no price for a repo that has started, and so goes by the bond's latest.
    pub goes_by_bond_price: bool,
}

impl Tested {
    /// The transfer, as messages name it.
    pub fn name(&self, accounts: &Accounts) -> String {
        let Handover { transfer_id, trade_id, day, from, .. } = &self.transfer;
        format!("transfer {transfer_id} of {trade_id} from {} on {day}", accounts.name(*from))
    }
}

pub async fn test(
    tx: &mut Tx,
    (catalogue, directory, accounts): (&Catalogue, &Directory, &Accounts),
    transfers: &ByTrade,
    as_of: SourceId,
) -> Result<Vec<Tested>> {
    let mut tested = Vec::new();
    if transfers.is_empty() {
        return Ok(tested);
    }
    let named = BTreeSet::from_iter(transfers.keys().map(|(series, _)| series));
    let trades = StiborTrade::load(tx, directory, transfers, |series| named.contains(series), as_of).await?;
    for (series, trade) in trades.into_values().flatten() {
        let mut parts = trade.sides.clone();
        for transfer in trade.transfers {
            let is_bought = transfer.lots.get().is_sign_positive();
            let side = trade.sides.iter().find(|side| side.lots.get().is_sign_positive() == is_bought);
            tested.push(Tested {
                series: series.clone(),
                trade: side.map(|side| side.origin),
                unfit: transfer.move_deal(&series, &mut parts).err(),
                unvalued: None,
                has_idle_price: false,
                goes_by_bond_price: false,
                transfer,
            });
        }
    }

    let repos = Repos::load(tx, as_of).await?;
    let fails = repos.fails(tx, catalogue, accounts).await?;
    let transferred = repos.transferred(tx, catalogue, accounts, transfers, &fails).await?;
    for ((series, id), of_repo) in transfers.iter().filter(|((series, _), _)| series.isin().is_some()) {
        for transfer in of_repo {
            let repo = transferred.repos.get(series).and_then(|repos| repos.get(&(id.clone(), transfer.side())));
            let unfit = transferred.unfit.iter().find(|(unfit, _)| unfit == transfer);
            let is_unstarted = repo.is_some_and(|repo| !repo.trade().has_started(series, transfer.day));
            tested.push(Tested {
                series: series.clone(),
                transfer: transfer.clone(),
                trade: repo.map(|repo| repo.trade().origin),
                unfit: unfit.map(|(_, cause)| cause.clone()),
                unvalued: repo.and_then(|repo| repo.unvalued(&transfer.transfer_id)).cloned(),
                has_idle_price: is_unstarted && transfer.price.is_some(),
                goes_by_bond_price: !is_unstarted && transfer.price.is_none(),
            });
        }
    }
    Ok(tested)
}
