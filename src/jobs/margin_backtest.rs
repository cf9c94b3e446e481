//! Holds each margin account's stored end-of-day margin against what its positions then lost. The rule is in
//! [`settle::margin::backtest`].

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use quant::risk::{Backtest, Observation, TooFewMoves, backtest};
use settle::calendar::EARLIEST_DAY;
use settle::closing::Close;
use settle::margin::backtest::{Cover, Hindsight, Loss, Trial};
use settle::{Market, Series};
use store::Tx;
use store::series::Scope;
use store::tips::Tips;

use super::Context;
use super::margin::Watch;
use super::replay::Inputs;
use super::risk::Study;

/// By margin account, its trials in order of day.
pub type Trials = BTreeMap<String, Vec<Trial>>;

/// Tries the margins of the latest days whose holding period is over, as far back as the study looks.
pub async fn trials(cx: &Context, study: &Study) -> Result<Trials> {
    let mut tx = cx.store.read().await?;
    let mut trials = Trials::new();
    let Some(last_run) = tx.last_run().await? else { return Ok(trials) };
    let last_day = last_run.day.min(study.day);
    let (closes, market) = prices(cx, &mut tx, last_day).await?;
    let hindsight = Hindsight { holding_days: study.holding, last_day, closes: &closes, market: &market };

    let mut days_tried = 0;
    for day in tx.end_of_day_dates(last_day).await? {
        if days_tried == study.look_back {
            break;
        }
        let of_day = trials_of(cx, &mut tx, day, &hindsight).await?;
        if !of_day.is_empty() {
            days_tried += 1;
        }
        for (account, trial) in of_day {
            trials.entry(account).or_default().push(trial);
        }
    }
    for own in trials.values_mut() {
        own.reverse();
    }
    Ok(trials)
}

/// Every close up to a day, and a market with the bonds' prices and the corporate actions.
async fn prices(
    cx: &Context,
    tx: &mut Tx,
    last_day: NaiveDate,
) -> Result<(BTreeMap<Series, BTreeMap<NaiveDate, Close>>, Market)> {
    let as_of = tx.last_source().await?;
    let Inputs { directory, mut market, .. } = Inputs::new(tx, &cx.catalogue, as_of).await?;
    for isin in directory.iter().filter_map(Series::isin) {
        let fixings = tx.fixings(isin.as_str(), EARLIEST_DAY, last_day, as_of).await?;
        market.fixings.insert(isin.as_str().to_owned(), fixings);
    }
    let mut closes = BTreeMap::<Series, BTreeMap<NaiveDate, Close>>::new();
    for (id, close) in tx.closes_until(last_day, &Scope::All).await? {
        closes.entry(directory.series(id)?.clone()).or_default().insert(close.day, close);
    }
    Ok((closes, market))
}

async fn trials_of(
    cx: &Context,
    tx: &mut Tx,
    day: NaiveDate,
    hindsight: &Hindsight<'_>,
) -> Result<Vec<(String, Trial)>> {
    let mut trials = Vec::new();
    if day == hindsight.last_day {
        return Ok(trials);
    }
    let stored = tx.end_of_day_on(day).await?;
    let Some((_, at, _)) = stored.first() else { return Ok(trials) };
    // The book is loaded as the run knew it, so that a trade which came late is not held against its margin.
    let tips = Tips { source: at.as_of, run: at.run, ..tx.tips().await? };
    let watch = Watch::load_known(cx, tx, at.time, tips, true).await?;
    let mut losses = hindsight.losses(&watch.house, &watch.marker());

    for (account, _, figures) in stored {
        let loss = match watch.house.roster().find(&account).and_then(|id| losses.remove(&id)) {
            Some(Some(loss)) => loss,
            Some(None) => continue,
            // An account with nothing at risk would only flatter the coverage.
            None if figures.initial_margin.is_zero() => continue,
            None => Loss::Unvalued(vec!["it has a margin, but no position that is stored here".to_owned()]),
        };
        trials.push((account, Trial { day, currency: figures.currency, margin: figures.initial_margin, loss }));
    }
    Ok(trials)
}

/// Kupiec's test of one account, on the days that were covered or exceeded.
pub fn kupiec(trials: &[Trial], study: &Study) -> Result<Backtest, TooFewMoves> {
    let mut days = Vec::new();
    for trial in trials {
        if let Loss::Of(loss) | Loss::Partly(loss, _) = trial.loss
            && trial.cover() != Cover::Unvalued
        {
            days.push(Observation { size: loss.as_f64(), interval: trial.margin.as_f64() });
        }
    }
    backtest(&days, study.holding, study.confidence)
}
