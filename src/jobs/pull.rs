//! Pulls one feed: asks for each window in turn, and imports each reply in a transaction of its own.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow, bail};
use chrono::{Days, NaiveDate, TimeDelta};
use ingest::feed::{Feed, Window};
use ingest::http::{self, Client, Failure, Key, Reply, Url, Validators};
use ingest::{Document, NO_DATA, Problem};
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::feeds::FeedState;
use store::sources::{Channel, sha256};

use super::import::{self, File, Import, Imported, Parsed, Refusal};
use super::{Context, users};

/// The most pages of one window. Without a limit, a server that ignores the offset would be asked for ever.
const MAX_PAGES: usize = 100;
/// The most requests in one pull: about ten years of a feed that serves a day at a time.
const MAX_WINDOWS: usize = 4000;

#[derive(Debug, Clone, Copy, Default)]
pub struct Request {
    pub from: Option<NaiveDate>,
    pub to: Option<NaiveDate>,
    /// Take the feed's values over an operator's or another feed's.
    pub overrule: bool,
}

#[derive(Debug)]
pub struct Pulled {
    /// What was stored, even if a later reply failed.
    pub import: Import,
    pub error: Option<String>,
}

/// Pulls a feed. A fault of the publisher's raises an alert and is returned in [`Pulled::error`]. Only a fault of the
/// database's is an `Err`.
pub async fn pull(cx: &Context, client: &Client, feed: &Feed, request: Request) -> Result<Pulled> {
    Ok(pull_feed(cx, client, feed, request, false).await?.0)
}

/// Pulls a feed for an operator on the page. Each reply that is stored has its audit row in its own transaction, and
/// so has a failure. Returns the id of the last such row.
pub(crate) async fn pull_on_record(cx: &Context, client: &Client, feed: &Feed) -> Result<Option<i64>> {
    Ok(pull_feed(cx, client, feed, Request::default(), true).await?.1)
}

async fn pull_feed(
    cx: &Context,
    client: &Client,
    feed: &Feed,
    request: Request,
    is_on_record: bool,
) -> Result<(Pulled, Option<i64>)> {
    let state = cx.store.read().await?.feed_state(&feed.name).await?;
    let started_at = cx.clock.now();
    let outcome = Imported { name: feed.name.clone(), ..Imported::default() };
    let today = cx.catalogue.house.day_of(started_at);
    let mut pull = Pull {
        cx,
        client,
        feed,
        request,
        today,
        state,
        outcome,
        alerts: Vec::new(),
        latest: BTreeMap::new(),
        is_on_record,
        action: None,
    };
    let result = pull.all().await;
    let Pull { mut state, outcome, alerts, mut action, .. } = pull;

    let now = cx.clock.now();
    let retry_after = result.as_ref().err().and_then(|error| error.downcast_ref::<Failure>()?.retry_after);
    state.not_before = retry_after.and_then(|wait| Some(now + TimeDelta::from_std(wait).ok()?));
    state.attempted_at = Some(started_at);
    state.error = match result {
        Ok(()) => None,
        Err(error)
            if matches!(
                error.downcast_ref(),
                Some(store::Error::Database(_) | store::Error::InDoubt(_) | store::Error::Busy(_))
            ) =>
        {
            return Err(error);
        }
        Err(error) => Some(error.downcast_ref().map_or_else(|| format!("{error:#}"), Refusal::summary)),
    };
    let mut tx = cx.store.write().await?;
    if let Some(error) = &state.error {
        tx.raise(&Alert::new(AlertKind::FeedFailing, &feed.name, format!("feed {} fails: {error}", feed.name)), now)
            .await?;
    } else {
        state.succeeded_at = Some(now);
        tx.clear(AlertKind::FeedFailing, &feed.name, now).await?;
    }
    tx.save_feed_state(&feed.name, &state).await?;
    let import = Import { files: vec![outcome], alerts, overrides: 0 };
    if is_on_record {
        if let Some(error) = &state.error {
            action = Some(users::log_refusal(cx, &mut tx, "pull", format!("feed {}: {error}", feed.name)).await?);
        } else if action.is_none() {
            action = Some(log_pulled(cx, &mut tx, feed, &import).await?);
        }
    }
    tx.commit().await?;
    Ok((Pulled { import, error: state.error }, action))
}

async fn log_pulled(cx: &Context, tx: &mut Tx, feed: &Feed, import: &Import) -> Result<i64> {
    users::log(cx, tx, "pull", format!("{} is pulled: {}", feed.name, import.summary())).await
}

struct Pull<'a> {
    cx: &'a Context,
    client: &'a Client,
    feed: &'a Feed,
    request: Request,
    today: NaiveDate,
    state: FeedState,
    outcome: Imported,
    alerts: Vec<Alert>,
    /// The last day of each index in the replies.
    latest: BTreeMap<String, NaiveDate>,
    is_on_record: bool,
    /// The id of the latest audit row.
    action: Option<i64>,
}

enum Answer {
    NotModified,
    NoData,
    Data(Box<Parsed>, Validators),
}

impl Pull<'_> {
    /// Whether the pull has no dates and no overruling. Only such a pull may skip what has not changed.
    fn is_routine(&self) -> bool {
        self.request.from.is_none() && self.request.to.is_none() && !self.request.overrule
    }

    /// A hash of the bytes together with the feed's config and the catalogue, since a change to either can change what
    /// a reply means.
    fn fingerprint(&self, of: &[u8]) -> String {
        sha256(&[of, format!("{:?}", self.feed).as_bytes(), self.cx.catalogue.text().as_bytes()].concat())
    }

    async fn all(&mut self) -> Result<()> {
        let key = self.feed.key().map_err(|cause| anyhow!(cause))?;
        let (span, leaves_gap) = self.span().await?;
        let mut change_mark = None;
        let changed_url = self.feed.changed_url(span).map_err(|cause| anyhow!(cause))?;
        if let Some(url) = changed_url
            && self.is_routine()
        {
            let request = self.http_request(url, key.as_ref(), Validators::default());
            // The mark includes today's date, so that one that never changes hides new data for a day at most.
            let accept = |reply: Reply| match ingest::web_page(&reply.body) {
                None if reply.status.is_success() => Ok([reply.body, self.today.to_string().into_bytes()].concat()),
                page => Err(reply.failure(page.map(|problem| problem.cause))),
            };
            change_mark = Some(self.fingerprint(&self.client.get(&request, accept).await?));
            if change_mark == self.state.change_mark {
                self.note("unchanged since the last pull");
                return Ok(());
            }
        }
        let windows = self.feed.windows(span);
        let stored_through = self.state.last_day;
        if windows.len() > MAX_WINDOWS {
            let Window { first, last } = span;
            bail!("{first} to {last} takes more than the limit of {MAX_WINDOWS} requests; pull it in parts");
        }
        self.cx.begin_stage("Pulling", windows.len());
        for window in windows {
            let last_day = self.pages(window, key.as_ref()).await?;
            if !leaves_gap {
                self.state.last_day = self.state.last_day.max(last_day.map(|day| day.min(span.last)));
            }
            self.cx.progress.inc(1);
        }
        if let Err(lag) = self.check_that_none_lags() {
            // The state is set back, so that the next pull asks for the same days and is not told "not modified".
            self.state.last_day = stored_through.or(Some(span.first));
            self.state.asked = None;
            return Err(lag);
        }
        self.state.change_mark = change_mark.or(self.state.change_mark.take());
        Ok(())
    }

    /// The days to ask for, and whether they leave some out after the last stored day.
    async fn span(&mut self) -> Result<(Window, bool)> {
        let last_stored = match (self.state.last_day, self.feed.options().index) {
            (None, Some(index)) => self.cx.store.read().await?.last_fixing_day(&index).await?,
            (last_day, _) => last_day,
        };
        let usual = self.feed.span(last_stored, self.today);
        let last = self.request.to.unwrap_or(usual.last);
        let mut first = self.request.from.unwrap_or(usual.first.min(last));
        let leaves_gap = last_stored.is_some_and(|day| first > day + Days::new(1));
        if let Some(earliest) = self.feed.earliest(self.today).filter(|earliest| first < *earliest) {
            self.note(&format!("the publisher serves nothing before {earliest}; import older days from files"));
            first = earliest;
        }
        Ok((Window { first, last }, leaves_gap))
    }

    /// Returns the last day that the replies held.
    async fn pages(&mut self, window: Window, key: Option<&Key>) -> Result<Option<NaiveDate>> {
        let page_size = self.feed.page_size.unwrap_or(usize::MAX);
        let mut last_day = None;
        for page in 0..MAX_PAGES {
            let url = self.feed.url(window, page * page_size, self.today).map_err(|cause| anyhow!(cause))?;
            let asked = Some(self.fingerprint(url.as_str().as_bytes()));
            let is_repeat = self.is_routine() && self.feed.page_size.is_none() && asked == self.state.asked;
            let known = Validators { etag: self.state.etag.clone(), last_modified: self.state.last_modified.clone() };
            let request = self.http_request(url, key, if is_repeat { known } else { Validators::default() });
            let (mut parsed, validators) = match self.client.get(&request, |reply| self.answer(reply)).await? {
                Answer::Data(parsed, validators) => (*parsed, validators),
                nothing => {
                    let is_unchanged = matches!(nothing, Answer::NotModified);
                    if page == 0 {
                        self.note(if is_unchanged { "unchanged since the last pull" } else { "no data" });
                    }
                    return Ok(last_day);
                }
            };
            parsed.options = format!("{} {}", self.feed.shown(&request.url), parsed.options).trim_end().to_owned();
            let mut items = 0;
            if let Ok(document) = &mut parsed.document {
                self.keep_wanted(document);
                items = document.parts.iter().map(|part| part.rows).sum();
                last_day = last_day.max(document.parts.iter().flat_map(|part| part.records.days()).max());
            }
            self.store(parsed).await?;
            if self.is_routine() {
                self.state.asked = asked;
                self.state.etag = validators.etag;
                self.state.last_modified = validators.last_modified;
            }
            if items < page_size {
                return Ok(last_day);
            }
        }
        bail!("the reply has more than {MAX_PAGES} pages")
    }

    fn http_request<'k>(&self, url: Url, key: Option<&'k Key>, validators: Validators) -> http::Request<'k> {
        http::Request { url, key, validators, limits: self.feed.limits() }
    }

    /// Some publishers say "no data" with an error's status, and some give an error with 200.
    fn answer(&self, reply: Reply) -> Result<Answer, Failure> {
        match reply.status.as_u16() {
            304 => return Ok(Answer::NotModified),
            200 | 204 if reply.body.trim_ascii().is_empty() => return Ok(Answer::NoData),
            _ => {}
        }
        let file = File { name: self.feed.name.clone(), bytes: reply.body.clone(), options: self.feed.options() };
        let parsed = file.parse(&self.cx.catalogue).map_err(Failure::lasting)?;
        let problem = match &parsed.document {
            Ok(document) if document.parts.iter().all(|part| part.format == NO_DATA) => return Ok(Answer::NoData),
            Ok(document) => document.parts.iter().flat_map(|part| &part.problems).next(),
            Err(problem) => Some(problem),
        };
        let is_throttled = problem.is_some_and(|problem| problem.is_passing);
        match problem {
            None if reply.status == 200 => Ok(Answer::Data(parsed.into(), reply.validators)),
            Some(problem) if reply.status == 200 => {
                Err(Failure { is_passing: is_throttled, ..Failure::lasting(problem.describe("the reply")) })
            }
            _ => {
                let failure = reply.failure(said_in(&reply.body, problem));
                Err(Failure { is_passing: failure.is_passing || is_throttled, ..failure })
            }
        }
    }

    /// Drops other indices than the feed's, and days that were not asked for by hand.
    fn keep_wanted(&mut self, document: &mut Document) {
        let Request { from, to, .. } = self.request;
        let indices = &self.feed.indices;
        let asked = from.unwrap_or(NaiveDate::MIN)..=to.unwrap_or(NaiveDate::MAX);
        for records in document.parts.iter_mut().map(|part| &mut part.records) {
            records.prices.retain(|(_, price)| asked.contains(&price.day));
            records
                .fixings
                .retain(|(_, f)| (f.index.fixing_date(from.unwrap_or(f.day))..=*asked.end()).contains(&f.day));
            for (_, fixing) in &records.fixings {
                let latest = self.latest.entry(fixing.index.code.clone()).or_insert(fixing.day);
                *latest = fixing.day.max(*latest);
            }
            records.fixings.retain(|(_, fixing)| indices.is_empty() || indices.contains(&fixing.index.code));
        }
    }

    /// Imports one reply. It is committed only if it changes something, so that repeated pulls leave no trace.
    async fn store(&mut self, parsed: Parsed) -> Result<()> {
        let mut tx = self.cx.store.write().await?;
        let request = import::Request { channel: Channel::Pull, again: self.request.overrule, ..Default::default() };
        let import = import::import_in(self.cx, &mut tx, vec![parsed], request).await?;
        let tally = import.tally();
        if tally.new + tally.changed > 0 || !tx.alert_steps().is_empty() {
            if self.is_on_record {
                self.action = Some(log_pulled(self.cx, &mut tx, self.feed, &import).await?);
            }
            tx.commit().await?;
        }
        self.alerts.extend(import.alerts);
        for file in import.files {
            self.outcome.tally += file.tally;
            self.outcome.formats = file.formats;
            for note in &file.notes {
                self.note(note);
            }
        }
        Ok(())
    }

    fn note(&mut self, note: &str) {
        if !self.outcome.notes.iter().any(|known| known == note) {
            self.outcome.notes.push(note.to_owned());
        }
    }

    /// Fails if one of the feed's indices stops earlier than the others. A currency or route that leaves a feed would
    /// otherwise go unnoticed until it is needed.
    fn check_that_none_lags(&self) -> Result<()> {
        let Some(&newest) = self.latest.values().max() else { return Ok(()) };
        for code in &self.feed.indices {
            let next = self.latest.get(code).map_or(newest, |day| *day + Days::new(1));
            if self.cx.catalogue.index(code)?.days(next, newest).next().is_some() {
                bail!("{code} is missing from it, while the others go up to {newest}");
            }
        }
        Ok(())
    }
}

/// What an error reply says: its body if that is short plain text, and otherwise the problem that the parsers found.
fn said_in(body: &[u8], problem: Option<&Problem>) -> Option<String> {
    match str::from_utf8(body).map(str::trim) {
        Ok("") => None,
        Ok(text) if text.len() <= 200 && !text.starts_with('<') => Some(Problem::new(text).cause),
        _ => problem.map(|problem| problem.cause.clone()),
    }
}
