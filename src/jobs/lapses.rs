//! Names the options in the money that have no instruction to exercise, before they lapse and when they do.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{DateTime, Days, NaiveDate, Utc};

use settle::checks::strip_close;
use settle::inputs::Exercise;
use settle::option::Lapse;
use store::Tx;
use store::alerts::{Alert, AlertKind};

use super::replay::Replay;
use super::{counted, exercises};

/// A message names no more holders than this.
const HOLDERS_SHOWN: usize = 8;

/// Brings both kinds of alert up to date after a run up to `through`, and returns those that the run has to show.
pub async fn update_alerts(tx: &mut Tx, replay: &Replay, through: NaiveDate, now: DateTime<Utc>) -> Result<Vec<Alert>> {
    let mut alerts = foreseen(tx, replay, through, through).await?;
    tx.set_alerts(AlertKind::OptionUninstructed, &alerts, now).await?;

    let open = tx.open_subjects(AlertKind::OptionLapsed).await?;
    // A book that was only carried over has not looked at its expiry, so its alert stays as it is.
    for (option, book) in replay.books.iter().filter(|(series, book)| series.option().is_some() && book.has_settled()) {
        let name = option.to_string();

        if let Some(lapse) = valued(tx, replay, book.lapse().cloned(), through).await? {
            let message = format!("{option} lapsed on {} {}", lapse.expiry, in_words(&lapse, replay));
            let alert = Alert::new(AlertKind::OptionLapsed, name, message);
            tx.raise(&alert, now).await?;
            alerts.push(alert);
        } else if open.contains(&name) {
            tx.clear(AlertKind::OptionLapsed, &name, now).await?;
        }
    }
    Ok(alerts)
}

/// The warnings for a replay that has entered `day`, and has settled the days up to `settled`.
pub async fn foreseen(tx: &mut Tx, replay: &Replay, day: NaiveDate, settled: NaiveDate) -> Result<Vec<Alert>> {
    let inputs = &replay.inputs;
    let session = inputs.session(day);
    let mut alerts = Vec::new();
    for (option, book) in replay.books.iter().filter(|(option, _)| Lapse::is_near(option, &session)) {
        let stored = tx.current_with::<Exercise>("series", &option.to_string(), inputs.as_of).await?;
        let mut by_day = exercises::by_day(stored, &inputs.catalogue, &inputs.accounts)?;
        by_day.retain(|(counts_on, _), _| *counts_on > settled);
        let instructed = Vec::from_iter(by_day.into_values().flatten());
        let lapse = Lapse::foreseen(book, &instructed, &session).filter(|lapse| lapse.expiry > settled);
        if let Some(lapse) = valued(tx, replay, lapse, day).await? {
            let message = format!("{option} will lapse on {} {}", lapse.expiry, in_words(&lapse, replay));
            alerts.push(Alert::new(AlertKind::OptionUninstructed, option, message));
        }
    }
    Ok(alerts)
}

/// Where the future has no price, its latest close by `day` or the expiry tells whether the option is in the money.
async fn valued(tx: &mut Tx, replay: &Replay, lapse: Option<Lapse>, day: NaiveDate) -> Result<Option<Lapse>> {
    let Some(lapse) = lapse else { return Ok(None) };
    if lapse.value.is_some() {
        return Ok(Some(lapse));
    }
    let day = day.min(lapse.expiry);
    let future = lapse.option.underlying();
    let mut closes = BTreeMap::new();
    for month in future.legs() {
        let mut close = replay.books.get(&month).and_then(|book| book.close()).filter(|close| close.day <= day);
        if close.is_none()
            && let Ok(id) = replay.inputs.directory.id(&month)
        {
            close = tx.close_before(id, day + Days::new(1)).await?;
        }
        if let Some(close) = close {
            closes.insert(month, close.price);
        }
    }
    Ok(match strip_close(&future, |month| closes.get(month).copied()) {
        Some(price) => lapse.valued_at(price),
        None => Some(lapse),
    })
}

/// `in the money by 10, with no instruction for 200 lots of ANNA`
fn in_words(lapse: &Lapse, replay: &Replay) -> String {
    let worth = match lapse.value {
        Some(value) => format!("in the money by {}", value.get().normalize()),
        None => format!("and may be in the money, as {} has no price", lapse.option.underlying()),
    };
    let by_name = BTreeMap::from_iter(lapse.holders.iter().map(|(id, lots)| (replay.inputs.accounts.name(*id), lots)));
    let shown = by_name.iter().take(HOLDERS_SHOWN);
    let mut holders = Vec::from_iter(
        shown.map(|(name, lots)| format!("{} of {name}", counted(lots.get().normalize(), "lot", "lots"))),
    );
    if by_name.len() > HOLDERS_SHOWN {
        holders.push(format!("and those of {} more", by_name.len() - HOLDERS_SHOWN));
    }
    format!("{worth}, with no instruction for {}", holders.join(", "))
}
