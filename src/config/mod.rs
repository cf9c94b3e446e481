//! The user's config file.

mod page;
mod schedule;
mod sending;
mod sign_off;
mod target;

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use ingest::feed::Feed;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use settle::Catalogue;
use settle::fund::Funds;
use settle::names::Unknown;
use toml::{Table, Value};

pub use schedule::Schedule;
pub(crate) use sending::SendingTimes;
pub(crate) use sign_off::SignOffPolicy;
pub(crate) use target::EventKind;
pub use target::{Channel, Mail, Target, Webhook};

const SECTIONS: [&str; 5] = ["daemon", "sign_off", "page", "feed", "alert"];
const HOURLY: &str = "5 * * * *";

#[derive(Debug, Clone)]
pub struct Config {
    pub catalogue: Arc<Catalogue>,
    pub funds: Funds,
    pub daemon: Daemon,
    /// A feed that is pulled has a schedule.
    pub feeds: Vec<(Feed, Option<Schedule>)>,
    pub targets: Vec<Target>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Daemon {
    pub listen: SocketAddr,
    pub inbox: Option<PathBuf>,
    pub outbox: Option<PathBuf>,
    pub run: Schedule,
    /// How long a run may wait before that is an alert.
    pub late_minutes: u16,
    /// How long a run waits for missing inputs.
    pub deadline_minutes: u16,
    /// How soon a feed is pulled again when it fails, or while the run waits.
    pub retry_minutes: u16,
    /// How long a file in the inbox must stay the same to count as complete.
    pub quiet_seconds: u16,
    /// Whether an override from the page or the API needs a second operator.
    pub approve_overrides: bool,
    /// The limit on requests to the page and the API, for each user and for each address that has not logged in.
    pub requests_per_minute: u32,
}

impl Default for Daemon {
    fn default() -> Self {
        Self {
            listen: SocketAddr::from(([127, 0, 0, 1], 8470)),
            inbox: None,
            outbox: None,
            run: "0 19 * * Mon-Fri".parse().unwrap_or(Schedule::NEVER),
            late_minutes: 30,
            deadline_minutes: 120,
            retry_minutes: 10,
            quiet_seconds: 3,
            approve_overrides: false,
            requests_per_minute: 6000,
        }
    }
}

/// The whole config file. Callers may build a [`Config`] field by field, so later tables are kept beside it.
#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub config: Config,
    pub sign_off: SignOffPolicy,
}

impl Settings {
    pub fn load(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else { return Self::parse("") };
        let text = ingest::load_settings(path).map_err(Into::into);
        text.and_then(|text| Self::parse(&text)).with_context(|| path.display().to_string())
    }

    pub fn parse(text: &str) -> Result<Self> {
        // The error's own text would quote the line, which may hold a webhook's secret URL.
        let mut tables: Table = text.parse().map_err(|error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            anyhow!("line {}: {}", before.matches('\n').count() + 1, error.message())
        })?;
        let known = || {
            let later = [Catalogue::CHECKS_SECTION, Catalogue::BANK_SECTION];
            Catalogue::SECTIONS.into_iter().chain(later).chain(Funds::SECTIONS).chain(SECTIONS)
        };
        if let Some(key) = tables.keys().find(|key| known().all(|known| known != *key)) {
            return Err(Unknown::among("key", key, known()).into());
        }
        let [daemon, sign_off, page, feeds, targets] = SECTIONS.map(|name| tables.remove(name));
        let of_funds = Funds::SECTIONS.into_iter().filter_map(|name| tables.remove_entry(name)).collect();
        let catalogue = Catalogue::extended(tables)?;
        let funds = Funds::extended(of_funds, &catalogue)?;
        let catalogue = catalogue.with_client_accounts(&funds.fund.client_accounts);
        let daemon: Daemon = daemon.map(typed).transpose().context("daemon")?.unwrap_or_default();
        if daemon.retry_minutes == 0 || daemon.requests_per_minute == 0 {
            bail!("daemon: retry_minutes and requests_per_minute must be above zero");
        }
        SendingTimes::of(&catalogue, &daemon)?;
        let sign_off = sign_off.map(typed).transpose().context("sign_off")?.unwrap_or_default();
        let feeds = each("feed", feeds, |keys| {
            let feed = Feed::from_config(keys, &catalogue).map_err(|cause| anyhow!(cause))?;
            let schedule = feed.is_pulled().then(|| feed.schedule.as_deref().unwrap_or(HOURLY).parse()).transpose()?;
            Ok((feed, schedule))
        })?;
        let page: page::Page = page.map(typed).transpose().context("page")?.unwrap_or_default();
        let origin = page.origin().context("page")?;
        let targets = each("alert", targets, |keys| Target::from_config(keys, origin.clone()))?;
        refuse_twins("feeds", feeds.iter().map(|(feed, _)| &feed.name))?;
        refuse_twins("alerts", targets.iter().map(|target| &target.name))?;
        let config = Config { catalogue: Arc::new(catalogue), funds, daemon, feeds, targets };
        Ok(Self { config, sign_off })
    }
}

impl Config {
    pub fn load(path: Option<&Path>) -> Result<Self> {
        Ok(Settings::load(path)?.config)
    }

    pub fn parse(text: &str) -> Result<Self> {
        Ok(Settings::parse(text)?.config)
    }

    pub fn feed(&self, name: &str) -> Result<&Feed, Unknown> {
        let mut feeds = self.feeds.iter().map(|(feed, _)| feed);
        let unknown = || Unknown::among("feed", name, self.feeds.iter().map(|(feed, _)| feed.name.as_str()));
        feeds.find(|feed| feed.name.eq_ignore_ascii_case(name)).ok_or_else(unknown)
    }

    pub fn pulled_feeds(&self) -> impl Iterator<Item = (&Feed, &Schedule)> {
        self.feeds.iter().filter_map(|(feed, schedule)| Some((feed, schedule.as_ref()?)))
    }

    /// Only the daemon needs every secret, so only it and `config check` ask for them all.
    pub fn check_secrets(&self) -> Result<()> {
        for (feed, _) in &self.feeds {
            feed.key().map_err(|cause| anyhow!("feed {}: {cause}", feed.name))?;
        }
        for target in &self.targets {
            target.open().with_context(|| format!("alert {}", target.name))?;
        }
        Ok(())
    }
}

fn typed<T: DeserializeOwned>(value: impl Into<Value>) -> Result<T> {
    value.into().try_into().map_err(|error| anyhow!("{}", error.to_string().trim().replace('\n', " ")))
}

/// Reads each `[[section]]`, naming it in any error.
fn each<T>(section: &str, value: Option<Value>, read: impl Fn(Table) -> Result<T>) -> Result<Vec<T>> {
    let as_tables = || anyhow!("{section}: write each as [[{section}]]");
    let tables: Vec<Table> = value.map(Value::try_into).transpose().map_err(|_| as_tables())?.unwrap_or_default();
    let read = |(number, keys): (u32, Table)| {
        let name = keys.get("name").and_then(Value::as_str).map_or_else(|| number.to_string(), str::to_owned);
        read(keys).with_context(|| format!("{section} {name}"))
    };
    (1..).zip(tables).map(read).collect()
}

fn refuse_twins<'a>(what: &str, mut names: impl Iterator<Item = &'a String>) -> Result<()> {
    let mut seen = BTreeSet::new();
    names.find(|name| !seen.insert(name.to_lowercase())).map_or(Ok(()), |name| bail!("two {what} are named {name}"))
}
