//! A feed: where a publisher serves its data, and which requests cover a span of days.

use std::time::Duration;

use chrono::{Datelike, Days, NaiveDate};
use reqwest::Url;
use serde::Deserialize;
use settle::Catalogue;
use settle::names::Unknown;
use settle::power::Load;
use toml::Table;

use crate::http::{Key, Limits};
use crate::{DateOrder, DecimalMark, Encoding, Mapping, Options, Secret, publishers};

const PRESETS: &str = include_str!("../../config/presets.toml");

/// The keys of a `[[feed]]` table, with its preset's filled in.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Feed {
    pub name: String,
    preset: Option<String>,
    url: Option<String>,
    /// A cheaper URL, used when only the last `recent_days` are wanted.
    recent_url: Option<String>,
    recent_days: u16,
    /// A URL whose reply changes when the data does, so that a pull can be skipped.
    changed_url: Option<String>,
    /// Takes the place of the URLs' scheme, host and port.
    origin: Option<String>,
    series: Option<String>,
    series_is_index: bool,
    pub schedule: Option<String>,
    /// A file in the inbox whose name begins with this is read as this feed's.
    pub inbox_prefix: Option<String>,

    key: Option<Secret>,
    key_header: Option<String>,
    key_parameter: Option<String>,
    needs_key: bool,

    first_days: u16,
    overlap_days: u16,
    ahead_days: u8,
    history_days: Option<u16>,
    window_days: Option<u16>,
    pub page_size: Option<usize>,
    requests_per_minute: Option<u32>,
    timeout_seconds: u16,
    max_mib: u16,
    retries: u8,
    backoff_ms: u32,

    index: Option<String>,
    /// If any are named, only these indices are stored, and a pull fails when one of them lags behind the others.
    pub indices: Vec<String>,
    date_order: Option<DateOrder>,
    decimal_mark: Option<DecimalMark>,
    encoding: Option<Encoding>,
    map: Option<Mapping>,
}

impl Default for Feed {
    fn default() -> Self {
        Self {
            name: String::new(),
            preset: None,
            url: None,
            recent_url: None,
            recent_days: 0,
            changed_url: None,
            origin: None,
            series: None,
            series_is_index: false,
            schedule: None,
            inbox_prefix: None,
            key: None,
            key_header: None,
            key_parameter: None,
            needs_key: false,
            first_days: 45,
            overlap_days: 7,
            ahead_days: 0,
            history_days: None,
            window_days: None,
            page_size: None,
            requests_per_minute: None,
            timeout_seconds: 30,
            max_mib: 64,
            retries: 3,
            backoff_ms: 1000,
            index: None,
            indices: Vec::new(),
            date_order: None,
            decimal_mark: None,
            encoding: None,
            map: None,
        }
    }
}

/// The days that one request asks for, both included.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Window {
    pub first: NaiveDate,
    pub last: NaiveDate,
}

impl Feed {
    pub fn from_config(mut keys: Table, catalogue: &Catalogue) -> Result<Self, String> {
        if let Some(name) = keys.get("preset").and_then(toml::Value::as_str) {
            let presets: Table = PRESETS.parse().map_err(|error| format!("{error}"))?;
            let unknown = || Unknown::among("preset", name, presets.keys().map(String::as_str)).to_string();
            let preset = presets.get(name).and_then(toml::Value::as_table).ok_or_else(unknown)?;
            // A feed with its own `url` takes none of the preset's other URLs, which lead to the publisher.
            let has_url = keys.contains_key("url");
            for (key, value) in preset.iter().filter(|(key, _)| !(has_url && key.ends_with("_url"))) {
                keys.entry(key).or_insert_with(|| value.clone());
            }
        }
        let mut feed: Self = keys.try_into().map_err(|error| error.to_string().trim().replace('\n', " "))?;
        if feed.series_is_index
            && feed.index.is_none()
            && let Some(id) = &feed.series
        {
            let index = catalogue.published_as(&publishers::pair_of(id).unwrap_or_else(|| id.clone()));
            feed.index = Some(index.ok_or_else(|| format!("no index is known as {id}; give `index`"))?.code.clone());
        }
        for code in feed.index.iter_mut().chain(&mut feed.indices) {
            *code = catalogue.index(code).map_err(|unknown| unknown.to_string())?.code.clone();
        }
        feed.map.iter().try_for_each(|map| map.check(catalogue)).map_err(|cause| format!("map: {cause}"))?;
        feed.check().map(|()| feed)
    }

    fn check(&self) -> Result<(), String> {
        let is_name = |c: char| c.is_alphanumeric() || "-_.".contains(c);
        let asks_for = |placeholder: &str| self.url.as_ref().is_some_and(|url| url.contains(placeholder));
        let places = usize::from(self.key_header.is_some()) + usize::from(self.key_parameter.is_some());
        let counts = [self.window_days, Some(self.timeout_seconds), Some(self.max_mib)].map(|n| n.map(u32::from));
        let faults = [
            (self.name.is_empty() || !self.name.chars().all(is_name), "give a `name` of letters, digits and - _ ."),
            (self.url.is_none() && self.schedule.is_some(), "a `schedule` needs a `preset` or a `url`"),
            (self.url.is_none() && self.options() == Self::default().options(), "give a `preset`, a `url` or a `map`"),
            (asks_for("{series}") && self.series.is_none(), "give `series`: the publisher's id of what to pull"),
            (asks_for("{offset}") != self.page_size.is_some_and(|size| size > 0), "`page_size` goes with {offset}"),
            (self.needs_key && self.key.is_none(), "this publisher needs a `key`"),
            (self.key.is_some() && places != 1, "a `key` needs either `key_header` or `key_parameter`"),
            (
                counts.contains(&Some(0)) || self.requests_per_minute == Some(0),
                "window_days, timeout_seconds, max_mib and requests_per_minute must be above zero",
            ),
            (self.inbox_prefix.as_deref() == Some(""), "`inbox_prefix` is empty"),
        ];
        if let Some((_, fault)) = faults.iter().find(|(is_so, _)| *is_so) {
            return Err((*fault).to_owned());
        }
        let any = Window { first: NaiveDate::default(), last: NaiveDate::default() };
        let mut urls = [&self.url, &self.recent_url, &self.changed_url].into_iter().flatten();
        urls.try_for_each(|url| self.fill(url, any, 0).map(drop))
    }

    /// Whether the feed has a URL. A feed without one only says how its files are read.
    pub fn is_pulled(&self) -> bool {
        self.url.is_some()
    }

    pub fn options(&self) -> Options {
        let Self { date_order, decimal_mark, encoding, .. } = *self;
        let index = self.index.clone();
        let mapping = self.map.clone();
        let max_bytes = Some(self.limits().max_bytes);
        Options { index, mapping, date_order, decimal_mark, encoding, max_bytes, ..Options::default() }
    }

    pub fn limits(&self) -> Limits {
        Limits {
            timeout: Duration::from_secs(self.timeout_seconds.into()),
            max_bytes: u64::from(self.max_mib) << 20,
            retries: self.retries,
            backoff: Duration::from_millis(self.backoff_ms.into()),
            pause: self.requests_per_minute.map_or(Duration::ZERO, |most| Duration::from_secs(60) / most),
        }
    }

    pub fn key(&self) -> Result<Option<Key>, String> {
        let Some(secret) = self.key.as_ref().map(Secret::reveal).transpose()? else { return Ok(None) };
        let in_header = self.key_header.is_some();
        Ok(self.key_header.clone().or(self.key_parameter.clone()).map(|name| Key { name, in_header, secret }))
    }

    /// The days that a routine pull asks for: from a little before the last stored day, to catch revisions, up to the
    /// last that may be published today.
    pub fn span(&self, last_stored: Option<NaiveDate>, today: NaiveDate) -> Window {
        let first = match last_stored {
            Some(day) => day.min(today) - Days::new(self.overlap_days.into()),
            None => today - Days::new(self.first_days.into()),
        };
        Window { first, last: today + Days::new(self.ahead_days.into()) }
    }

    /// The first day that the publisher still serves.
    pub fn earliest(&self, today: NaiveDate) -> Option<NaiveDate> {
        self.history_days.map(|days| today - Days::new(days.into()))
    }

    /// The requests that cover a span, oldest first. A URL without a date is asked once.
    pub fn windows(&self, span: Window) -> Vec<Window> {
        let url = self.url.as_deref().unwrap_or_default();
        if !["{from}", "{start}", "{year}"].iter().any(|placeholder| url.contains(placeholder)) {
            return vec![span];
        }
        let from = |first: NaiveDate| {
            let by_days = self.window_days.map(|days| first + Days::new(u64::from(days) - 1));
            let by_year = if url.contains("{year}") { NaiveDate::from_ymd_opt(first.year(), 12, 31) } else { None };
            (first <= span.last)
                .then(|| Window { first, last: by_days.into_iter().chain(by_year).fold(span.last, Ord::min) })
        };
        std::iter::successors(from(span.first), |window| from(window.last.succ_opt()?)).collect()
    }

    pub fn url(&self, window: Window, offset: usize, today: NaiveDate) -> Result<Url, String> {
        let is_recent = (today - window.first).num_days() <= i64::from(self.recent_days);
        let recent = if is_recent { self.recent_url.as_ref() } else { None };
        self.fill(recent.or(self.url.as_ref()).ok_or("the feed has no `url`")?, window, offset)
    }

    pub fn changed_url(&self, window: Window) -> Result<Option<Url>, String> {
        self.changed_url.as_ref().map(|url| self.fill(url, window, 0)).transpose()
    }

    /// The URL as it may be stored and shown. A query that the user wrote may hold a secret.
    pub fn shown(&self, url: &Url) -> String {
        let is_presets = self.url.as_ref().is_some_and(|url| PRESETS.contains(&format!("\"{url}\"")));
        let query = match url.query() {
            Some(query) if is_presets => format!("?{query}"),
            _ => String::new(),
        };
        format!("{}{}{query}", url.origin().ascii_serialization(), url.path())
    }

    fn fill(&self, template: &str, Window { first, last }: Window, offset: usize) -> Result<Url, String> {
        let [start, end] = [Load::Base.span(first).start, Load::Base.span(last).end].map(|t| t.format("%Y%m%d%H%M"));
        let values = [
            ("{from}", first.to_string()),
            ("{to}", last.to_string()),
            ("{year}", first.year().to_string()),
            ("{start}", start.to_string()),
            ("{end}", end.to_string()),
            ("{offset}", offset.to_string()),
            ("{series}", self.series.clone().unwrap_or_default()),
        ];
        let mut text = values.iter().fold(template.to_owned(), |text, (name, value)| text.replace(name, value));
        if text.contains(['{', '}']) {
            return Err(format!("the URL's placeholders may be {}", values.map(|(name, _)| name).join(", ")));
        }
        if let Some(origin) = &self.origin {
            text = format!("{}/{}", origin.trim_end_matches('/'), text.splitn(4, '/').nth(3).unwrap_or_default());
        }
        crate::http::parse_url(&text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn urls(keys: &str, first: &str, last: &str) -> Vec<String> {
        let feed = Feed::from_config(format!("name = 'x'\n{keys}").parse().unwrap(), &Catalogue::built_in().unwrap());
        let feed = feed.unwrap();
        let span = Window { first: first.parse().unwrap(), last: last.parse().unwrap() };
        let tail = |window| feed.url(window, 0, span.last).unwrap().as_str().rsplit('/').next().unwrap().to_owned();
        feed.windows(span).into_iter().map(tail).collect()
    }

    #[test]
    fn each_preset_cuts_a_span_into_its_publishers_windows() {
        assert_eq!(
            urls("preset = 'baltic'\nseries = 'F'\nkey.env = 'K'", "2025-01-01", "2025-04-02"),
            ["data?from=2025-01-01&to=2025-03-31", "data?from=2025-04-01&to=2025-04-02"]
        );
        assert_eq!(
            urls("preset = 'fish-pool-index'", "2024-12-20", "2025-01-10"),
            ["fpiAverages?year=2024", "fpiAverages?year=2025"]
        );
        assert_eq!(urls("preset = 'nord-pool-system'", "2025-03-29", "2025-03-31").len(), 3);
        assert_eq!(urls("preset = 'ecb'", "2025-03-01", "2025-03-31"), ["eurofxref-hist-90d.xml"]);
        assert_eq!(urls("preset = 'ecb'", "2024-03-01", "2025-03-31"), ["eurofxref-hist.zip"]);
    }

    #[test]
    fn a_power_day_is_asked_for_in_utc_across_a_clock_change() {
        let asked = urls("preset = 'entsoe'\nseries = 'A'\nkey.env = 'K'", "2025-03-30", "2025-03-30");
        assert!(asked[0].ends_with("periodStart=202503292300&periodEnd=202503302200&offset=0"), "{asked:?}");
    }
}
