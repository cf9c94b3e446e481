//! Dates a run's amounts, writes them to the ledger, and keeps the totals.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use settle::Series;
use settle::book::{Delivery, Outcome};
use settle::closing::Close;
use settle::ledger::{Cash, CashKind};
use settle::money::Denomination;
use store::Tx;
use store::ledger::Posting;
use store::runs::Total;
use store::series::{Directory, SeriesId};

use super::alerts::Passing;
use crate::jobs::audit::Difference;

pub struct Poster<'a> {
    pub run: i64,
    directory: &'a Directory,
    /// The days that the run settles anew. `first` is after `through` if there are none.
    first: NaiveDate,
    through: NaiveDate,
    totals: BTreeMap<(Denomination, bool, CashKind), Total>,
    pub passing: BTreeMap<Series, Passing>,
}

pub struct DatedDay {
    day: NaiveDate,
    pub postings: Vec<Posting>,
    closes: Vec<(SeriesId, Close)>,
    deliveries: Vec<(SeriesId, Denomination, Vec<Delivery>)>,
}

impl DatedDay {
    /// Stores what the next day may read, and gives back the postings, which can wait.
    pub async fn store(self, tx: &mut Tx, run: i64) -> Result<Vec<Posting>> {
        for (series, denomination, deliveries) in &self.deliveries {
            tx.set_deliveries(*series, self.day, *denomination, deliveries).await?;
        }
        tx.add_closes(run, &self.closes).await?;
        Ok(self.postings)
    }
}

impl<'a> Poster<'a> {
    pub fn new(run: i64, directory: &'a Directory, first: NaiveDate, through: NaiveDate) -> Self {
        Self { run, directory, first, through, totals: BTreeMap::new(), passing: BTreeMap::new() }
    }

    pub fn date(&mut self, day: NaiveDate, outcomes: &BTreeMap<Series, Outcome>) -> Result<DatedDay> {
        let mut postings = Vec::new();
        let mut closes = Vec::new();
        let mut deliveries = Vec::new();
        for (series, outcome) in outcomes {
            let id = self.directory.id(series)?;
            closes.extend(outcome.close().map(|close| (id, close)));
            if !outcome.deliveries.is_empty() {
                deliveries.push((id, outcome.denomination, outcome.deliveries.clone()));
            }
            for cash in &outcome.cash {
                postings.push(self.posting(series, day, day, cash.clone())?);
            }
            if Passing::lacks_anything(outcome) {
                self.passing.entry(series.clone()).or_default().add(outcome);
            }
        }
        Ok(DatedDay { day, postings, closes, deliveries })
    }

    /// Dates a correction of `day`. It goes on the product's first clearing day in the run.
    pub fn correction(&mut self, series: &Series, day: NaiveDate, cash: Cash) -> Result<Posting> {
        let business_date = series.product().calendar.on_or_after(self.first).min(self.through);
        self.posting(series, day, business_date, cash)
    }

    pub async fn post_corrections(&mut self, tx: &mut Tx, day: NaiveDate, differences: Vec<Difference>) -> Result<()> {
        let mut postings = Vec::new();
        let mut closes = Vec::new();
        for Difference { series, cash, stored_close, due_close, deliveries } in differences {
            let id = self.directory.id(&series)?;
            if let Some(deliveries) = deliveries {
                tx.set_deliveries(id, day, series.product().denomination, &deliveries).await?;
            }
            if stored_close != due_close {
                tx.remove_close(id, day).await?;
                closes.extend(due_close.map(|close| (id, close)));
            }

            for cash in cash {
                postings.push(self.correction(&series, day, cash)?);
            }
        }
        tx.add_closes(self.run, &closes).await?;
        Ok(tx.post(&postings).await?)
    }

    /// Posts changes of value date, which are dated already.
    pub async fn post_moves(&mut self, tx: &mut Tx, moves: &[Posting]) -> Result<()> {
        self.count_moves(moves);
        Ok(tx.post(moves).await?)
    }

    /// Changes of value date count as corrections.
    pub fn count_moves(&mut self, moves: &[Posting]) {
        for posting in moves {
            self.add_to_totals(&posting.cash, true);
        }
    }

    fn posting(
        &mut self,
        series: &Series,
        settles_date: NaiveDate,
        business_date: NaiveDate,
        cash: Cash,
    ) -> Result<Posting> {
        let corrects = settles_date < self.first;
        self.add_to_totals(&cash, corrects);
        let value_date = cash.value_date(series.product(), business_date, corrects);
        Ok(Posting { run: self.run, series: self.directory.id(series)?, settles_date, business_date, value_date, cash })
    }

    fn add_to_totals(&mut self, cash: &Cash, corrects: bool) {
        let denomination = cash.denomination;
        let kind = cash.kind;
        let empty = Total { denomination, kind, corrects, entries: 0, to_accounts: 0, from_accounts: 0 };
        let total = self.totals.entry((denomination, corrects, kind)).or_insert(empty);
        for entry in &cash.entries {
            total.entries += 1;
            if entry.minor > 0 {
                total.to_accounts += i128::from(entry.minor);
            } else {
                total.from_accounts -= i128::from(entry.minor);
            }
        }
    }

    pub fn totals(&self) -> Vec<Total> {
        self.totals.values().cloned().collect()
    }
}
