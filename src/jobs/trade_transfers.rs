//! Reads the transfers that name a Stibor trade or a repo, and follows the Stibor trades through them.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use settle::account::Accounts;
use settle::book::{Booking, Deal, Handover};
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use settle::inputs::PositionTransfer;
use settle::{Catalogue, Series, SourceId};
use store::series::Directory;
use store::{Result, Tx};

/// Transfers by series and trade id, in the order in which they are made.
pub type ByTrade = BTreeMap<(Series, String), Vec<Handover>>;

/// Every transfer that names a trade.
pub async fn load(tx: &mut Tx, catalogue: &Catalogue, accounts: &Accounts, as_of: SourceId) -> Result<ByTrade> {
    let mut by_trade = ByTrade::new();
    let stored = tx.current_after::<PositionTransfer>("trade_id", &String::new(), as_of).await?;
    for ((name, transfer_id, trade_id), (row, origin)) in stored {
        // The import refuses a row with an unknown name, and so does the replay of its day.
        if let Ok(series) = Series::parse(&name, catalogue)
            && let Some((from, _)) = accounts.find(&row.from_account)
            && let Some((to, _)) = accounts.find(&row.to_account)
        {
            let handover = Handover::new(transfer_id, trade_id.clone(), &row, [from, to], origin);
            by_trade.entry((series, trade_id)).or_default().push(handover);
        }
    }
    for handovers in by_trade.values_mut() {
        handovers.sort_by(|a, b| (a.day, &a.transfer_id).cmp(&(b.day, &b.transfer_id)));
    }
    Ok(by_trade)
}

/// One Stibor trade's sides as they were traded, and the transfers that name it.
#[derive(Debug, Default)]
pub struct StiborTrade {
    pub sides: Vec<Deal>,
    pub transfers: Vec<Handover>,
}

impl StiborTrade {
    /// The trades of the Stibor series that are `wanted`, by id and series. One that is cancelled under a transfer is
    /// there without sides.
    pub async fn load(
        tx: &mut Tx,
        directory: &Directory,
        transfers: &ByTrade,
        wanted: impl Fn(&Series) -> bool,
        as_of: SourceId,
    ) -> Result<BTreeMap<String, BTreeMap<Series, Self>>> {
        let is_wanted = |series: &Series| series.booking() == Booking::ByTrade && wanted(series);
        let mut trades = BTreeMap::<String, BTreeMap<Series, Self>>::new();
        let scope = directory.scope(directory.iter().filter(|series| is_wanted(series)));
        for side in tx.trade_list(None, EARLIEST_DAY..=LATEST_DAY, &scope, as_of).await? {
            let series = directory.series(side.terms.series)?.clone();
            trades.entry(side.trade_id.clone()).or_default().entry(series).or_default().sides.push(side.into());
        }
        for ((series, id), handovers) in transfers.iter().filter(|((series, _), _)| is_wanted(series)) {
            trades.entry(id.clone()).or_default().entry(series.clone()).or_default().transfers.clone_from(handovers);
        }
        Ok(trades)
    }

    /// Its parts as they are held after the transfers up to `day`. One that does not fit moves nothing, as in the book.
    pub fn parts_after(&self, series: &Series, day: NaiveDate) -> Vec<Deal> {
        let mut parts = self.sides.clone();
        for transfer in self.transfers.iter().filter(|transfer| transfer.day <= day) {
            transfer.move_deal(series, &mut parts).ok();
        }
        parts
    }
}
