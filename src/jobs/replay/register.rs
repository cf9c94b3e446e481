//! Moves equity contracts between books, as corporate actions and exercises have them.

use std::collections::BTreeMap;

use chrono::{Days, NaiveDate};
use settle::book::{Booking, Reads};
use settle::calendar::EARLIEST_DAY;
use settle::closing::Close;
use settle::equity::action::Announced;
use settle::equity::register::{Register, Transfer, successors};
use settle::inputs::Exercise;
use settle::{Lots, Price, Series};
use store::sources::sha256;
use store::{Result, Tx};

use super::handovers::book_handovers;
use super::{Books, Inputs};

impl Inputs {
    /// An import stores the series that actions make under its own rules. Other rules may make others: a new holiday
    /// moves the day of an average, and so the adjusted strikes.
    pub(super) async fn find_newly_adjusted(&mut self, tx: &mut Tx) -> Result<()> {
        let Some(latest) = self.market.actions.iter().map(|action| action.effective).max() else { return Ok(()) };
        let first = self.first_day_in_doubt(tx).await?;
        if latest < first {
            return Ok(());
        }
        for transfer in self.equities().register(tx, &self.market.actions, first, latest).await?.transfers {
            if self.directory.id(&transfer.to).is_err() {
                self.newly_adjusted.entry(transfer.to).or_insert(transfer.day);
            }
        }
        if !self.newly_adjusted.is_empty() {
            self.read_directory(tx).await?;
        }
        Ok(())
    }

    /// The last run stored all that its rules made of its inputs. This is the first day on which that may not be all.
    async fn first_day_in_doubt(&self, tx: &mut Tx) -> Result<NaiveDate> {
        let Some(last) = tx.last_run().await? else { return Ok(EARLIEST_DAY) };
        let is_same_program =
            last.program_version == crate::VERSION && tx.rules_revision(last.id).await? == Some(settle::RULES_REVISION);
        if !is_same_program || last.catalogue != sha256(self.catalogue.text().as_bytes()) {
            return Ok(EARLIEST_DAY);
        }
        let touches = tx.touches_after(last.as_of).await?;
        Ok(touches.series.values().map(|span| span.first).fold(last.day + Days::new(1), Ord::min))
    }

    /// Reads the stored series anew, and adds the adjusted ones that are not stored yet.
    pub(crate) async fn read_directory(&mut self, tx: &mut Tx) -> Result<()> {
        let mut directory = tx.directory(&self.catalogue).await?;
        for series in self.newly_adjusted.keys() {
            directory.lend_number(series);
        }
        self.directory = directory.into();
        Ok(())
    }

    /// Stores the adjusted series that no import has, so that a run can post to them.
    pub(crate) async fn store_adjusted(&mut self, tx: &mut Tx) -> Result<()> {
        if !self.newly_adjusted.is_empty() {
            let mut directory = tx.directory(&self.catalogue).await?;
            tx.register(&mut directory, self.newly_adjusted.keys()).await?;
            self.directory = directory.into();
        }
        Ok(())
    }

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

    /// Whether an action takes effect on a live series that day, an earlier one still waits for its figures, or
    /// a stock is suspended, or was so while another action went ex.
    fn has_action_due(&self, day: NaiveDate) -> bool {
        let is_live = |series: &&Series| series.final_settlement_day() >= day && series.reads(Reads::CorporateActions);
        self.directory.iter().filter(is_live).any(|series| {
            let mut due =
                self.market.actions.iter().filter(|action| action.effective <= day && action.bears_on(series));
            due.any(|action| {
                action.effective == day
                    || successors(series, action, &self.catalogue).is_err()
                    || action.is_crossed_suspension(series, &self.market.actions)
            }) || Announced::is_suspended(series, day, &self.market.actions)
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

        // A transfer on a day that has since been closed waits for the next clearing day, and is not in the register.
        let is_wanted = |series: &Series| series.booking() == Booking::ThroughRegister && books.contains_key(series);
        let mut waiting = self.handovers(tx, EARLIEST_DAY..=day - Days::new(1), is_wanted).await?;
        waiting.retain(|(series, handover)| series.product().calendar.on_or_after(handover.day) >= day);
        book_handovers(books, &waiting);
        Ok(())
    }
}

/// What corporate actions move is booked before the day's trades.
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
