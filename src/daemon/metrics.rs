//! Prometheus metrics. They are read from the database at each scrape, so that every daemon gives the same.

use chrono::NaiveTime;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;
use settle::checks::CheckKind;
use store::alerts::AlertKind;

use super::nightly::{Plan, next_day};
use super::readers;
use super::state::DATABASE_WAIT;
use super::state::State;

struct Metrics(Registry);

impl Metrics {
    fn one(&mut self, name: &str, help: &str, value: impl Into<i64>) {
        let gauge: Gauge = Gauge::default();
        gauge.set(value.into());
        self.0.register(name, help, gauge);
    }

    fn by(&mut self, name: &str, help: &str, label: &'static str, values: impl IntoIterator<Item = (String, i64)>) {
        let family = Family::<[(&str, String); 1], Gauge>::default();
        for (key, value) in values {
            // The crate writes a label as it is given.
            let escaped = key.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
            family.get_or_create(&[(label, escaped)]).set(value);
        }
        self.0.register(name, help, family);
    }
}

pub async fn text(daemon: &State) -> Result<String, std::fmt::Error> {
    let mut metrics = Metrics(Registry::with_prefix("settled"));
    let (stored, unwatched) = tokio::join!(
        tokio::time::timeout(DATABASE_WAIT, add_stored(&mut metrics, daemon)),
        tokio::time::timeout(DATABASE_WAIT, daemon.is_unwatched())
    );
    metrics.one(
        "limits_unwatched",
        "Whether no daemon is known to watch the limits",
        !matches!(unwatched, Ok(Ok(false))),
    );
    metrics.one("database_up", "Whether the database answers", matches!(stored, Ok(Ok(()))));
    metrics.one("leader", "Whether this daemon runs the jobs", daemon.is_leader);
    metrics.by("build", "The program's version", "version", [(crate::VERSION.to_owned(), 1)]);
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &metrics.0).map(|()| text)
}

async fn add_stored(metrics: &mut Metrics, State { cx, config, .. }: &State) -> store::Result<()> {
    let mut tx = cx.store.read().await?;
    if let Some(run) = tx.last_run().await? {
        metrics.one("last_run_timestamp_seconds", "When the last run finished", run.finished_at.timestamp());
        metrics.one("last_run_duration_seconds", "How long it took", (run.finished_at - run.started_at).num_seconds());
        metrics.one("last_run_entries", "The entries that it posted", run.entries);
        metrics.one("last_run_corrections", "How many of those were corrections", run.corrections);
        if let Some(plan) = Plan::of(next_day(&run, &cx.catalogue), &config.daemon, &cx.catalogue) {
            metrics.one(
                "next_run_deadline_timestamp_seconds",
                "When the next day must be settled",
                plan.deadline.timestamp(),
            );
        }
    }
    if let Some(sign_off) = tx.last_sign_off().await? {
        let day = sign_off.day.and_time(NaiveTime::MIN).and_utc();
        metrics.one("last_signed_off_day_timestamp_seconds", "The last day signed off, at 00:00 UTC", day.timestamp());
        metrics.one(
            "last_sign_off_timestamp_seconds",
            "When the last sign-off was made",
            sign_off.signed_at.timestamp(),
        );
    }
    let failed = tx.failed_checks().await?;
    let failures = |kind| failed.iter().filter(|check| check.failure.kind == kind).count();
    let kinds = CheckKind::ALL.iter().map(|kind| (kind.to_string(), failures(*kind) as i64));
    metrics.by("checks_failed", "Failed checks that are neither cleared nor waived", "kind", kinds);

    let open = tx.open_alerts().await?;
    let standing = |kind| open.iter().filter(|open| open.alert.kind == kind && open.acknowledged_by.is_none()).count();
    let kinds = AlertKind::ALL.iter().map(|kind| (kind.to_string(), standing(*kind) as i64));
    metrics.by("alerts_standing", "Alerts that are neither cleared nor acknowledged", "kind", kinds);

    let last_event = tx.last_event().await?;
    let mut behind = Vec::new();
    for target in config.targets.iter().filter(|target| target.gets_alerts()) {
        let position = tx.cursor(&target.cursor()).await?.map_or(0, |cursor| cursor.position);
        behind.push((target.name.clone(), last_event - position));
    }
    metrics.by("alerts_undelivered", "Alert events that wait for a target", "target", behind);

    let mut untold = Vec::new();
    for target in config.targets.iter().filter(|target| !target.events().is_empty()) {
        let mut count = 0;
        for &kind in target.events() {
            if let Some(cursor) = tx.cursor(&target.event_cursor(kind)).await? {
                count += readers::latest(&mut tx, kind).await? - cursor.position;
            }
        }
        untold.push((target.name.clone(), count));
    }
    metrics.by("events_undelivered", "Runs and sign-offs that wait for a target", "target", untold);

    let mut failing = Vec::new();
    let mut succeeded = Vec::new();
    for (feed, _) in config.pulled_feeds() {
        let state = tx.feed_state(&feed.name).await?;
        failing.push((feed.name.clone(), state.error.is_some().into()));
        succeeded.push((feed.name.clone(), state.succeeded_at.map_or(0, |time| time.timestamp())));
    }
    metrics.by("feed_failing", "Whether a feed's last pull failed", "feed", failing);
    metrics.by("feed_last_success_timestamp_seconds", "When a feed was last pulled whole", "feed", succeeded);
    Ok(())
}
