//! The closes that priced transfers.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use settle::Series;
use settle::book::Handover;
use store::Tx;

use super::PastDay;

impl PastDay {
    /// Gives each transfer of a net position that states no price the close before its day, as the run had it.
    /// A Stibor trade or a repo is priced by rules of its own, and is left as it is.
    pub(super) async fn price_transfers(&mut self, tx: &mut Tx, transfers: &mut [(Series, Handover)]) -> Result<()> {
        let mut by_close_day = BTreeMap::<_, Vec<_>>::new();
        for (series, transfer) in transfers {
            if transfer.price.is_none() && transfer.trade_id.is_empty() {
                let close_day = series.product().calendar.shift(transfer.day, -1);
                by_close_day.entry(close_day).or_default().push((&*series, transfer));
            }
        }
        for (close_day, unpriced) in by_close_day {
            let moved = BTreeSet::from_iter(unpriced.iter().map(|(series, _)| *series));
            let closes = self.closes(tx, close_day, &moved).await?;
            for (series, transfer) in unpriced {
                transfer.earlier_close = closes.get(series).and_then(|close| close.then);
            }
        }
        Ok(())
    }
}
