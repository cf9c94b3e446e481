use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context as _, Result};
use chrono::{DateTime, Utc};
use indicatif::ProgressBar;
use store::Store;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt};

use super::{Exit, Globals};
use crate::clock::Clock;
use crate::config::Settings;
use crate::daemon;
use crate::jobs::Context;

/// Run unattended: pull feeds, settle each day, watch the limits, deliver alerts, and serve the page and the API
///
/// SIGTERM finishes or rolls back the job in hand. SIGHUP reloads the config, and keeps the old one if
/// the new is bad. Of several daemons on one database, one leads and the others stand by.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  settled --config settled.toml serve --log-format json")]
pub struct Args {
    /// [default: daemon.listen in the config, or 127.0.0.1:8470]
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<SocketAddr>,
    #[arg(long, value_enum, default_value = "text", env = "SETTLED_LOG_FORMAT", value_name = "FORMAT")]
    log_format: LogFormat,
    /// off, error, warn or info
    #[arg(long, default_value = "info", env = "SETTLED_LOG_LEVEL", value_name = "LEVEL")]
    log_level: LevelFilter,
    /// For tests: take the time from this file
    #[arg(long, hide = true)]
    clock_file: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
    Journald,
}

impl Args {
    pub async fn run(self, globals: &Globals) -> Result<Exit> {
        self.start_logging()?;
        let settings = Settings::load(globals.config.as_deref())?;
        let config = &settings.config;
        config.check_secrets()?;
        let cx = Context {
            clock: self.clock_file.map_or(Ok(Clock::System), simulated)?,
            author: globals.author.clone().unwrap_or_else(|| "daemon".to_owned()),
            progress: ProgressBar::hidden(),
            ..globals.context(Store::open(&globals.location()?).await?, config)
        };
        let store = cx.store.clone();
        let listener = daemon::bind(&cx, self.listen.unwrap_or(config.daemon.listen)).await?;
        daemon::serve(cx, settings, globals.config.clone(), listener, crate::web::router).await?;
        // A connection to a server that has gone must not hold up the exit.
        let _ = tokio::time::timeout(Duration::from_secs(3), store.close()).await;
        Ok(Exit::Done)
    }

    fn start_logging(&self) -> Result<()> {
        let lines = || fmt::layer().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
        let layer = match self.log_format {
            LogFormat::Text => lines().boxed(),
            LogFormat::Json => lines().json().flatten_event(true).with_span_list(false).boxed(),
            LogFormat::Journald => tracing_journald::layer().context("cannot reach the journal")?.boxed(),
        };
        // Other crates' lines may hold a URL with its key.
        let own = Targets::new().with_target("settled", self.log_level);
        Ok(tracing_subscriber::registry().with(layer.with_filter(own)).try_init()?)
    }
}

fn simulated(file: PathBuf) -> Result<Clock> {
    let read = |file: &Path| std::fs::read_to_string(file).ok()?.trim().parse::<DateTime<Utc>>().ok();
    let (time, seen) = tokio::sync::watch::channel(read(&file).context("--clock-file holds no time")?);
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(Duration::from_millis(10)).await;
            read(&file).map(|now| time.send_replace(now));
        }
    });
    Ok(Clock::Simulated(seen))
}
