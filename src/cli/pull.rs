//! `settled pull`: fetches feeds now.

use anyhow::{Result, bail};
use chrono::NaiveDate;
use futures_util::future::join_all;
use ingest::http::Client;

use super::{Exit, Usage, after_commit, tell, with_progress};
use crate::config::Config;
use crate::jobs::Context;
use crate::jobs::import::Import;
use crate::jobs::pull::{Request, pull};

/// Fetch configured feeds now
///
/// A feed goes on from its last stored day. The feeds are pulled side by side, and each reply is stored whole
/// or not at all. Exit status 1 means that nothing could be pulled, and 3 that some of it failed.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// Names from the config [default: all]
    #[arg(value_name = "FEED")]
    feeds: Vec<String>,
    /// Backfill from this day
    #[arg(long, value_parser = super::date, value_name = "DATE")]
    from: Option<NaiveDate>,
    /// Up to and including this day
    #[arg(long, value_parser = super::date, value_name = "DATE")]
    to: Option<NaiveDate>,
    /// Take the feed's values over an operator's or another feed's
    #[arg(long, requires_all = ["feeds", "from"])]
    overrule: bool,
}

const AFTER_HELP: &str = "\
Examples:
  settled --config settled.toml pull
  settled --config settled.toml pull ecb --from 2024-01-01 --to 2024-12-31";

impl Args {
    pub async fn run(self, cx: &Context, config: &Config) -> Result<Exit> {
        if let Some((from, to)) = self.from.zip(self.to).filter(|(from, to)| from > to) {
            return Err(Usage(format!("--from {from} is after --to {to}")).into());
        }
        let mut feeds = self.feeds.iter().map(|name| config.feed(name)).collect::<Result<Vec<_>, _>>()?;
        if let Some(feed) = feeds.iter().find(|feed| !feed.is_pulled()) {
            bail!("feed {} has no URL; `settled import --feed {0} FILE` reads its files", feed.name);
        }
        if feeds.is_empty() {
            feeds.extend(config.pulled_feeds().map(|(feed, _)| feed));
        }
        if feeds.is_empty() {
            bail!("no feed is configured; add a [[feed]] to the file that --config names");
        }
        let client = Client::new()?;
        let request = Request { from: self.from, to: self.to, overrule: self.overrule };
        let pulls = with_progress(cx, join_all(feeds.iter().map(|feed| pull(cx, &client, feed, request)))).await;
        let mut all = Import::default();
        let mut errors = Vec::new();
        let mut has_stored = false;
        for (feed, pulled) in feeds.iter().zip(pulls) {
            let pulled = pulled?;
            has_stored |= pulled.import.files.iter().any(|file| file.tally.new + file.tally.changed > 0);
            if let Some(error) = pulled.error {
                errors.push(format!("feed {}: {error}", feed.name));
            }
            all.files.extend(pulled.import.files);
            all.alerts.extend(pulled.import.alerts);
        }
        if errors.len() == feeds.len() && !has_stored {
            bail!("{}", errors.join("\n"));
        }
        after_commit(super::import::show(cx, &all));
        for error in &errors {
            tell(format_args!("error: {error}"));
        }
        Ok(if errors.is_empty() { Exit::Done } else { Exit::NeedsAPerson })
    }
}
