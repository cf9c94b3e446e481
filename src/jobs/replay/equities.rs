//! Moves equity contracts between books, as corporate actions and exercises have them.

use chrono::{Days, NaiveDate};
use settle::equity::register::{Register, Transfer};
use settle::inputs::Exercise;
use settle::{Lots, Price};
use store::{Result, Tx};

use super::{Books, Inputs};

impl Inputs {
    /// The register is worked out only on a day that needs it: one with an action or an exercise, or while an action waits.
    pub(super) async fn read_moves(&mut self, tx: &mut Tx, day: NaiveDate) -> Result<()> {
        self.moves = Register::default();
        if self.has_equities() {
            let market = &self.market;
            let catalogue = &self.catalogue;
            let mut live = self
                .directory
                .iter()
                .filter(|series| series.equity().is_some() && series.final_settlement_day() >= day);
            let is_waiting = live.any(|series| {
                let mut due = market.actions.iter().filter(|action| action.effective <= day && action.bears_on(series));
                due.any(|action| {
                    action.effective == day || settle::equity::register::successors(series, action, catalogue).is_err()
                })
            });
            if is_waiting || !tx.current_with::<Exercise>("date", &day, self.as_of).await?.is_empty() {
                self.moves = self.equities().register(tx, &market.actions, day, day).await?;
                self.moves.transfers.retain(|transfer| transfer.day == day);
                self.moves.exercised.retain(|(own, _), _| *own == day);
            }
        }
        self.market.held = std::mem::take(&mut self.moves.held);
        Ok(())
    }

    /// Before the day's trades. An old series whose book is not at hand has its stored close.
    pub(super) async fn book_transfers(&self, tx: &mut Tx, books: &mut Books) -> Result<()> {
        // One action's transfers all leave before any arrives: a series may be both left and entered.
        for transfers in self.moves.transfers.chunk_by(|a, b| a.working.origin == b.working.origin) {
            let mut closes = Vec::new();
            for Transfer { day, from, .. } in transfers {
                closes.push(match books.get_mut(from) {
                    Some(book) => {
                        book.vacate();
                        book.close()
                    }
                    None => tx.close_before(self.directory.id(from)?, *day).await?,
                });
            }
            for (transfer, close) in transfers.iter().zip(closes) {
                books.get_mut(&transfer.to).into_iter().for_each(|book| book.receive(transfer, close));
            }
        }
        Ok(())
    }

    /// Fills the equity books as they stood on the morning of `day`.
    pub(super) async fn book_register(&self, tx: &mut Tx, books: &mut Books, day: NaiveDate) -> Result<()> {
        if books.keys().any(|series| series.equity().is_some()) {
            for (series, holdings) in
                self.equities().register(tx, &self.market.actions, day, day - Days::new(1)).await?.open
            {
                if let Some(book) = books.get_mut(&series) {
                    holdings.iter().for_each(|own| {
                        book.trade(own.day, own.account, Lots::new(own.lots), Price::trusted(own.price))
                    });
                }
            }
        }
        Ok(())
    }
}
