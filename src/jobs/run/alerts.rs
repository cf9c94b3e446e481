//! The alerts that a run raises and clears.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{DateTime, NaiveDate, Utc};
use settle::book::{Concern, Notice, Outcome};
use settle::catalogue::House;
use settle::closing::{DroppedQuote, LoneQuote, Method};
use settle::need::StandIn;
use settle::{Book, Series};
use store::Tx;
use store::alerts::AlertKind::{
    self, DeliveryFailed, FixingMissing, SeriesBlocked, SeriesStale, SeriesStaleTooLong, SeriesUnpriced,
};
use store::alerts::{Alert, OpenAlert};

use crate::jobs::counted;

/// Between a series and a topic, in an alert's subject.
const TOPIC: &str = ": ";

/// What a series lacked on any of a run's days.
#[derive(Default)]
pub struct Passing {
    stale: Vec<NaiveDate>,
    /// The latest quote that contradicted a stale close.
    lone_quote: Option<LoneQuote>,
    stand_ins: BTreeSet<StandIn>,
    dropped_quotes: BTreeSet<DroppedQuote>,
}

impl Passing {
    pub fn lacks_anything(outcome: &Outcome) -> bool {
        let Some(priced) = &outcome.priced else { return false };
        priced.close.method == Method::Stale || !priced.stand_ins.is_empty() || !outcome.dropped_quotes().is_empty()
    }

    pub fn add(&mut self, outcome: &Outcome) {
        let Some(priced) = &outcome.priced else { return };
        if priced.close.method == Method::Stale {
            self.stale.push(priced.close.day);
        }
        self.lone_quote = outcome.lone_quote().or(self.lone_quote);
        self.stand_ins.extend(priced.stand_ins.iter().cloned());
        self.dropped_quotes.extend(outcome.dropped_quotes().iter().cloned());
    }

    fn alerts(&self, series: &Series) -> Vec<Alert> {
        let mut alerts = Vec::new();
        if !self.stale.is_empty() {
            let message = format!("{series} had no price on {}, and kept its close", listed(&self.stale));
            alerts.push(stale(series, message, self.lone_quote));
        }
        alerts.extend(missing(series, &self.stand_ins, &self.dropped_quotes));
        alerts
    }
}

pub fn needs_a_person(alert: &Alert) -> bool {
    matches!(alert.kind, SeriesBlocked | SeriesStaleTooLong | AlertKind::InputUnposted | AlertKind::ActionConflict)
}

/// Brings the alerts of these books up to date, and returns those that the run has to show.
pub async fn update(
    tx: &mut Tx,
    books: &BTreeMap<Series, Book>,
    passing: &BTreeMap<Series, Passing>,
    house: &House,
    now: DateTime<Utc>,
) -> Result<Vec<Alert>> {
    let mut alerts: Vec<Alert> = books.values().flat_map(|book| standing(book, house)).collect();
    let stands = |alerts: &[Alert], kind, subject: &str| alerts.iter().any(|a| a.kind == kind && a.subject == subject);
    let by_name: BTreeMap<String, &Book> = books.iter().map(|(series, book)| (series.to_string(), book)).collect();
    for OpenAlert { alert: old, .. } in tx.open_alerts().await? {
        let series = old.subject.split(TOPIC).next().unwrap_or_default();
        let Some(book) = by_name.get(series) else { continue };
        if can_tell(book, old.kind) && !stands(&alerts, old.kind, &old.subject) {
            tx.clear(old.kind, &old.subject, now).await?;
        }
        if old.kind == SeriesStale && !book.has_settled() {
            keep_lone_quote(&mut alerts, &old);
        }
    }
    for alert in &alerts {
        tx.raise(alert, now).await?;
    }
    // What the run has already left behind is still worth a word.
    for (series, lacked) in passing {
        for alert in lacked.alerts(series) {
            if !stands(&alerts, alert.kind, &alert.subject) {
                tx.raise(&alert, now).await?;
                tx.clear(alert.kind, &alert.subject, now).await?;
                alerts.push(alert);
            }
        }
    }
    Ok(alerts)
}

/// A book that is only carried over has not seen its last day's quotes. So where the open alert says the same and goes
/// on to name a lone quote, its words stay.
fn keep_lone_quote(alerts: &mut [Alert], open: &Alert) {
    for alert in alerts {
        if alert.kind == open.kind && alert.subject == open.subject && open.message.starts_with(&alert.message) {
            alert.message.clone_from(&open.message);
        }
    }
}

/// Whether a book knows if the cause of such an alert is gone. A run that repeats a day, or falls on the product's
/// holiday, only carries the book over, and so has not looked at what its last day lacked.
fn can_tell(book: &Book, kind: AlertKind) -> bool {
    match kind {
        SeriesBlocked | SeriesStale | SeriesStaleTooLong | DeliveryFailed => true,
        AlertKind::IndexEnds | AlertKind::CalendarEnds => true,
        FixingMissing | SeriesUnpriced => book.has_settled(),
        _ => false,
    }
}

/// A run that gets this far is no longer late or failing, and has posted what any revision changed.
pub async fn clear_answered(tx: &mut Tx, now: DateTime<Utc>) -> Result<()> {
    let answered = [AlertKind::RunFailed, AlertKind::RunLate, AlertKind::FixingRevised];
    for open in tx.open_alerts().await?.iter().filter(|open| answered.contains(&open.alert.kind)) {
        tx.clear(open.alert.kind, &open.alert.subject, now).await?;
    }
    Ok(())
}

fn standing(book: &Book, house: &House) -> Vec<Alert> {
    let series = book.series();
    let mut alerts = Vec::new();
    if let Some(blocked) = book.blocked() {
        alerts.push(Alert::new(SeriesBlocked, series, format!("{series} is blocked: {blocked}")));
    } else if let Some(close) =
        book.close().filter(|close| close.stale_days > 0 && book.has_positions() && is_priced_daily(book))
    {
        let days = counted(close.stale_days, "clearing day", "clearing days");
        let message =
            format!("{series} is stale: it has kept the close {} for {days}, up to {}", close.price, close.day);
        alerts.push(stale(series, message, book.lone_quote()));
        if close.stale_days > house.stale_limit {
            let message = format!(
                "{series} is past the limit of {} stale days; import a price or an override",
                house.stale_limit
            );
            alerts.push(Alert::new(SeriesStaleTooLong, series, message));
        }
    }
    if book.has_positions() {
        alerts.extend(ahead_of(series));
    }
    alerts.extend(missing(series, book.stand_ins(), book.dropped_quotes()));
    for Notice { concern, topic, text } in book.notices() {
        let kind = match concern {
            Concern::Unpriced => SeriesUnpriced,
            Concern::FailedDelivery => DeliveryFailed,
            // A book knows only of its last day, so this alert is made from the instructions instead.
            Concern::ExerciseCut => continue,
        };
        let subject = topic.as_ref().map_or_else(|| series.to_string(), |topic| format!("{series}{TOPIC}{topic}"));
        alerts.push(Alert::new(kind, subject, text));
    }
    alerts
}

/// What will keep a series from settling rightly. It is told for as long as the series is held, as the cure takes time.
fn ahead_of(series: &Series) -> Vec<Alert> {
    let mut alerts = Vec::new();
    if let Some(ends) = series.index_ends() {
        let message = format!("{ends}; give the product another index from a date, or close its positions");
        alerts.push(Alert::new(AlertKind::IndexEnds, series, message));
    }
    if let Some(unknown) = series.unknown_holidays() {
        alerts.push(Alert::new(AlertKind::CalendarEnds, series, format!("the days of {series} may move: {unknown}")));
    }
    alerts
}

/// A forward needs no price once its payment is instructed.
fn is_priced_daily(book: &Book) -> bool {
    let series = book.series();
    series.product().index.is_some()
        || book.close().is_some_and(|close| series.product().calendar.after(close.day) < series.last_trading_day())
}

fn stale(series: &Series, message: String, lone_quote: Option<LoneQuote>) -> Alert {
    match lone_quote {
        Some(quote) => Alert::new(SeriesStale, series, format!("{message}; that close is {quote}")),
        None => Alert::new(SeriesStale, series, message),
    }
}

fn missing<'a>(
    series: &Series,
    stand_ins: impl IntoIterator<Item = &'a StandIn>,
    dropped_quotes: impl IntoIterator<Item = &'a DroppedQuote>,
) -> Option<Alert> {
    let mut by_index: BTreeMap<&str, Vec<NaiveDate>> = BTreeMap::new();
    for missing in stand_ins {
        by_index.entry(&missing.index).or_default().push(missing.day);
    }
    let lacks: Vec<_> = by_index.iter().map(|(index, days)| format!("{index} missing for {}", listed(days))).collect();
    let dropped: Vec<_> = dropped_quotes.into_iter().map(ToString::to_string).collect();

    let mut sentences = Vec::new();
    if !lacks.is_empty() {
        let lacks = lacks.join(", and ");
        sentences.push(format!("{series} settled with {lacks}; the previous fixing stands in until it arrives"));
    }
    if !dropped.is_empty() {
        sentences.push(format!("{series} settled on a curve without {}", dropped.join(", and ")));
    }
    if sentences.is_empty() {
        return None;
    }
    Some(Alert::new(FixingMissing, series, sentences.join(". ")))
}

fn listed(days: &[NaiveDate]) -> String {
    match days {
        [first, .., last] if days.len() > 5 => format!("{} days from {first} to {last}", days.len()),
        _ => days.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "),
    }
}
