//! Puts stored transfers into books. One whose series has no book at hand is outside the replay, and is passed over.

use std::ops::RangeInclusive;

use chrono::NaiveDate;
use settle::Series;
use settle::book::Handover;
use settle::inputs::PositionTransfer;
use store::{Error, Result, Tx};

use super::{Books, Inputs};

impl Inputs {
    /// The transfers of some days in the series that are `wanted`, in order of day and then of id.
    pub(crate) async fn handovers(
        &self,
        tx: &mut Tx,
        days: RangeInclusive<NaiveDate>,
        wanted: impl Fn(&Series) -> bool,
    ) -> Result<Vec<(Series, Handover)>> {
        let mut handovers = Vec::new();
        let stored = tx.current_during::<PositionTransfer>("date", days, self.as_of).await?;
        for ((name, transfer_id, trade_id), (row, origin)) in stored {
            let series = Series::parse(&name, &self.catalogue).map_err(|_| Error::NotInCatalogue(name))?;
            if !wanted(&series) {
                continue;
            }
            let number = |name: &str| match self.accounts.find(name) {
                Some((account, _)) => Ok(account),
                None => Err(Error::Corrupt(format!("transfer {transfer_id} names {name}, which is no account"))),
            };
            let accounts = [number(&row.from_account)?, number(&row.to_account)?];
            handovers.push((series, Handover::new(transfer_id, trade_id, &row, accounts, origin)));
        }
        handovers.sort_by(|(_, a), (_, b)| (a.day, &a.transfer_id).cmp(&(b.day, &b.transfer_id)));
        Ok(handovers)
    }

    /// Gives each transfer the stored close before its day, for a book that is rebuilt after that day.
    pub(crate) async fn find_earlier_closes(&self, tx: &mut Tx, handovers: &mut [(Series, Handover)]) -> Result<()> {
        for (series, handover) in handovers {
            handover.earlier_close = tx.close_before(self.directory.id(series)?, handover.day).await?;
        }
        Ok(())
    }
}

pub fn book_handovers(books: &mut Books, handovers: &[(Series, Handover)]) {
    for (series, handover) in handovers {
        if let Some(book) = books.get_mut(series) {
            book.hand_over(handover);
        }
    }
}
