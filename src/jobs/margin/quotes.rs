//! Brings the day's quotes to the watch: each new one once, and from the store only what the [`Tape`] lacks.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use settle::closing::Tape;
use settle::market::Quote;
use store::Tx;
use store::market::{QuoteKey, Sides, Version};
use store::series::{Scope, SeriesId};

use crate::jobs::replay::{Inputs, instants_of, quote_of};

pub struct DayQuotes {
    day: NaiveDate,
    tape: Tape,
    /// The quotes that are dated up to this have been taken. Later ones wait in the store until their time comes.
    through: DateTime<Utc>,
}

impl DayQuotes {
    /// Finds the series that are quoted on the day. Their quotes come with the first [`advance`](Self::advance).
    pub async fn open(tx: &mut Tx, inputs: &Inputs, day: NaiveDate, time: DateTime<Utc>) -> Result<Self> {
        let house = &inputs.catalogue.house;
        let (first, last) = instants_of(day, house);
        let mut tape = Tape::new(day, time, house);
        for id in tx.quoted_series(first, last, &Scope::All, inputs.as_of).await? {
            tape.follow(inputs.directory.series(id)?);
        }
        Ok(Self { day, tape, through: time })
    }

    /// Takes the versions that have `arrived`, and the quotes whose time has come: those up to `time`, or all of them
    /// if the day is settled. Returns the codes of the products that they are in.
    pub async fn advance(
        &mut self,
        tx: &mut Tx,
        inputs: &mut Inputs,
        mut arrived: Vec<Version<QuoteKey, Sides>>,
        time: DateTime<Utc>,
        is_settled: bool,
    ) -> Result<BTreeSet<String>> {
        let (first, last) = instants_of(self.day, &inputs.catalogue.house);
        arrived.retain(|version| (first..=self.through).contains(&version.key.time));
        let through = if is_settled { last } else { time };
        if through > self.through {
            let next = self.through + TimeDelta::microseconds(1);
            arrived.extend(tx.quote_versions(next, through, &Scope::All, inputs.as_of).await?);
            self.through = through;
        }
        let mut by_series = BTreeMap::<SeriesId, Vec<Quote>>::new();
        for (id, quote) in arrived.into_iter().map(quote_of) {
            by_series.entry(id).or_default().push(quote);
        }
        let mut touched = BTreeSet::new();
        for (id, versions) in by_series {
            let series = inputs.directory.series(id)?;
            if self.tape.take(&mut inputs.market, series, versions) {
                touched.insert(series.product().code.clone());
            }
        }
        // What is read may show that more is lacking, as when an option's latest quote turns out to be an earlier one.
        loop {
            let lacking = self.tape.lacking(&inputs.market, through);
            if lacking.is_empty() {
                break;
            }
            for (series, moment) in lacking {
                let quotes = inputs.deciding_quotes(tx, &series, self.day, moment).await?;
                self.tape.fill(&mut inputs.market, &series, moment, quotes);
            }
        }
        self.tape.thin(&mut inputs.market, time, through);
        Ok(touched)
    }
}
