//! The margin that a run stores for each day that it settles.

use std::collections::BTreeSet;

use anyhow::Result;
use chrono::{DateTime, Days, NaiveDate, TimeDelta, Utc};
use settle::margin::Portfolio;
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::ledger::Posting;
use store::margins::{Evaluated, Occasion};

use super::alerts::incomplete;
use super::desk::Desk;
use crate::jobs::replay::{Inputs, Replay};

pub struct EndOfDay {
    desk: Desk,
    run: i64,
    started_at: DateTime<Utc>,
    pub unpaid: Vec<Posting>,
    /// The margin accounts whose latest figures are not nil. None before the first day.
    open: Option<BTreeSet<String>>,
}

impl EndOfDay {
    /// Once the run's corrections are posted. `first` is its first new day.
    pub async fn new(
        tx: &mut Tx,
        replay: &mut Replay,
        run: i64,
        first: NaiveDate,
        started_at: DateTime<Utc>,
    ) -> Result<Self> {
        // A future that nobody holds may still price an option or a neighbour.
        replay.open_rest(tx, first, |series| series.option().is_none()).await?;
        let posted = tx.posted_unpaid(first - Days::new(1), settle::calendar::DUSK, run).await?.into_iter();
        let unpaid = posted.map(|posted| posted.posting).collect();
        Ok(Self { desk: Desk::new(&replay.inputs)?, run, started_at, unpaid, open: None })
    }

    /// Reads all that the day's margin needs, so that it can be computed while the database writes.
    pub async fn read(&mut self, tx: &mut Tx, inputs: &mut Inputs, day: NaiveDate) -> Result<()> {
        self.desk.begin(tx, inputs, day).await?;
        if self.open.is_none() {
            let before = tx.latest_margins(self.time(inputs) - TimeDelta::microseconds(1)).await?.into_iter();
            self.open = Some(before.filter(|(.., figures)| !figures.is_nil()).map(|(name, ..)| name).collect());
        }
        self.desk.hold_repos(tx, inputs, day).await?;
        self.desk.read_accounts(tx, inputs, self.time(inputs), None).await
    }

    fn time(&self, inputs: &Inputs) -> DateTime<Utc> {
        inputs.catalogue.end_of(self.desk.day).min(self.started_at)
    }

    /// For the day that was read, which the replay has just settled.
    pub async fn store(&mut self, tx: &mut Tx, replay: &Replay) -> Result<()> {
        let time = self.time(&replay.inputs);
        let day = self.desk.day;
        let desk = &mut self.desk;
        let inputs = &replay.inputs;
        self.unpaid.retain(|posting| posting.value_date > day);
        for posting in &self.unpaid {
            desk.owe(inputs.directory.series(posting.series)?, &posting.cash);
        }
        replay.books.values().for_each(|book| desk.hold(book, inputs));
        desk.scan(inputs, None, |_| true);
        desk.total();

        let mut figures = Vec::new();
        let mut parts = Vec::new();
        for seat in desk.roster.seats() {
            let name = desk.roster[seat].name.as_str();
            let portfolio @ Portfolio { cash, imported, balances, .. } = &desk.portfolios[seat.0];
            let is_empty = portfolio.parts.is_empty() && cash.is_empty() && imported.is_none() && balances.is_empty();
            // One that has emptied gets a last row, or its old figures would seem to stand.
            if !is_empty || self.open.as_ref().is_some_and(|open| open.contains(name)) {
                figures.push((name, desk.figures(seat)));
                parts.extend(portfolio.parts.iter().map(|(product, part)| (name, &**product, part)));
            }
        }
        let at = Evaluated { time, day, occasion: Occasion::EndOfDay, as_of: inputs.as_of, run: self.run };
        self.open = Some(figures.iter().filter(|(_, own)| !own.is_nil()).map(|(name, _)| (*name).to_owned()).collect());
        Ok(tx.set_end_of_day(at, &figures, &parts).await?)
    }

    /// Brings the alerts up to date with the last day. A house that takes no collateral is spared them.
    pub async fn alert(self, tx: &mut Tx) -> Result<Vec<Alert>> {
        if self.open.is_none() || !tx.tips().await?.uses_margin() {
            return Ok(Vec::new());
        }
        let alerts = incomplete(&self.desk);
        tx.set_alerts(AlertKind::MarginIncomplete, &alerts, self.started_at).await?;
        Ok(alerts)
    }
}
