//! Moves equity contracts between books, as corporate actions and exercises have them.

use std::collections::BTreeMap;

use chrono::{Days, NaiveDate};
use settle::book::{Booking, Reads};
use settle::closing::Close;
use settle::equity::register::{Register, Transfer, successors};
use settle::inputs::Exercise;
use settle::{Lots, Price, Series};
use store::{Result, Tx};

use super::{Books, Inputs};

impl Inputs {
    /// The day's adjustments and exercises. The register is costly, so it is worked out only on a day that has any.
    pub(super) async fn load_moves(&self, tx: &mut Tx, day: NaiveDate) -> Result<Register> {
        if !self.any_series_reads(Reads::CorporateActions) {
            return Ok(Register::default());
        }
        if !self.has_action_due(day) && !self.may_have_exercise(tx, day).await? {
            return Ok(Register::default());
        }
        let mut moves = self.equities().register(tx, &self.market.actions, day, day).await?;
        moves.transfers.retain(|transfer| transfer.day == day);
        moves.exercised.retain(|(exercised_on, _), _| *exercised_on == day);
        Ok(moves)
    }

    /// An instruction may be dated on a closed day just before, or on what was once its option's expiry.
    async fn may_have_exercise(&self, tx: &mut Tx, day: NaiveDate) -> Result<bool> {
        let mut expiring = self.directory.iter().filter(|series| series.final_settlement_day() == day);
        if expiring.any(|series| series.option().is_some() && series.booking() == Booking::ThroughRegister) {
            return Ok(true);
        }
        let Some(days) = self.days_posted_on(day, Reads::CorporateActions) else { return Ok(false) };
        Ok(!tx.current_during::<Exercise>("date", days, self.as_of).await?.is_empty())
    }

    /// Whether an action takes effect on a live series that day, or an earlier one still waits for its figures.
    fn has_action_due(&self, day: NaiveDate) -> bool {
        let is_live = |series: &&Series| series.final_settlement_day() >= day && series.reads(Reads::CorporateActions);
        self.directory.iter().filter(is_live).any(|series| {
            let mut due =
                self.market.actions.iter().filter(|action| action.effective <= day && action.bears_on(series));
            due.any(|action| action.effective == day || successors(series, action, &self.catalogue).is_err())
        })
    }

    /// The stored close of each series that a transfer leaves, where no book of that series is at hand.
    pub(super) async fn closes_left(
        &self,
        tx: &mut Tx,
        transfers: &[Transfer],
        has_book: impl Fn(&Series) -> bool,
    ) -> Result<BTreeMap<Series, Close>> {
        let mut closes = BTreeMap::new();
        for Transfer { day, from, .. } in transfers {
            if !has_book(from)
                && let Some(close) = tx.close_before(self.directory.id(from)?, *day).await?
            {
                closes.insert(from.clone(), close);
            }
        }
        Ok(closes)
    }

    /// Fills the equity books as they stood on the morning of `day`.
    pub(super) async fn book_register(&self, tx: &mut Tx, books: &mut Books, day: NaiveDate) -> Result<()> {
        if !books.keys().any(|series| series.booking() == Booking::ThroughRegister) {
            return Ok(());
        }
        let register = self.equities().register(tx, &self.market.actions, day, day - Days::new(1)).await?;
        for (series, holdings) in register.open {
            let Some(book) = books.get_mut(&series) else { continue };
            for holding in holdings {
                book.trade(holding.day, holding.account, Lots::new(holding.lots), Price::trusted(holding.price));
            }
        }
        Ok(())
    }
}

/// Transfers are booked before the day's trades.
pub fn book_transfers(books: &mut Books, transfers: &[Transfer], closes_left: &BTreeMap<Series, Close>) {
    // One action's transfers all leave before any arrives, as a series may be both left and entered.
    for of_action in transfers.chunk_by(|a, b| a.working.origin == b.working.origin) {
        let mut closes = Vec::new();
        for transfer in of_action {
            if let Some(book) = books.get_mut(&transfer.from) {
                book.vacate();
                closes.push(book.close());
            } else {
                closes.push(closes_left.get(&transfer.from).copied());
            }
        }
        for (transfer, close) in of_action.iter().zip(closes) {
            if let Some(book) = books.get_mut(&transfer.to) {
                book.receive(transfer, close);
            }
        }
    }
}
