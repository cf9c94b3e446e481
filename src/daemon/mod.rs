//! `settled serve`. Every daemon answers HTTP; the one that holds the lead also keeps a [`Crew`] at work.

mod crew;
mod densities;
mod feeds;
mod fund;
pub mod health;
mod inbox;
mod intraday;
mod metrics;
pub mod nightly;
mod notify;
mod outbox;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, ensure};
use ingest::http::Client;
use sd_notify::NotifyState;
use store::Lead;
use store::alerts::{Alert, AlertKind};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;
use tracing::{error, info, warn};

use crate::config::Config;
use crate::jobs::Context;
use crew::Crew;
pub use crew::apart;

const TICK: Duration = Duration::from_millis(500);
/// How long the job in hand may take to finish before it is rolled back.
const GRACE: Duration = Duration::from_secs(20);

/// What the HTTP side may see of the daemon.
#[derive(Clone)]
pub struct State {
    pub cx: Context,
    pub config: Arc<Config>,
    pub is_leader: bool,
    /// Whether a job has been at one step for longer than any should take.
    pub is_stuck: bool,
    pub is_stopping: bool,
}

struct Daemon {
    state: watch::Sender<State>,
    config_path: Option<PathBuf>,
    client: Client,
    lead: Option<Lead>,
    crew: Option<Crew>,
    /// Those that were told to stop, and since when.
    leaving: Vec<(Crew, Instant)>,
    /// So that an outage is logged once.
    last_error: Option<String>,
}

/// With no users anyone who reaches the page may read it, so it must not leave the machine.
pub async fn bind(cx: &Context, address: SocketAddr) -> Result<TcpListener> {
    let is_safe = address.ip().is_loopback() || cx.store.read().await?.has_users().await?;
    ensure!(is_safe, "with no users only loopback is served, not {address}; add one with `settled user add`");
    TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))
}

/// Serves until SIGTERM or SIGINT.
pub async fn serve(
    cx: Context,
    config: Config,
    config_path: Option<PathBuf>,
    listener: TcpListener,
    site: fn(watch::Receiver<State>) -> axum::Router,
) -> Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hangup = signal(SignalKind::hangup())?;
    let state = State { cx, config: Arc::new(config), is_leader: false, is_stuck: false, is_stopping: false };
    let (state, seen) = watch::channel(state);
    info!(address = %listener.local_addr()?, version = crate::VERSION, "listening");
    let site = site(seen).into_make_service_with_connect_info::<SocketAddr>();
    let server = tokio::spawn(axum::serve(listener, site).into_future());
    let client = Client::new()?;
    let mut daemon =
        Daemon { state, config_path, client, lead: None, crew: None, leaving: Vec::new(), last_error: None };
    daemon.judge_config(None);
    tell_systemd(&[NotifyState::Ready]);

    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    while !daemon.state.borrow().is_stopping || !daemon.leaving.is_empty() {
        tokio::select! {
            _ = terminate.recv() => daemon.stop(),
            _ = interrupt.recv() => daemon.stop(),
            _ = hangup.recv() => daemon.reload(),
            _ = ticks.tick() => daemon.tick().await,
        }
    }
    server.abort();
    info!("stopped");
    Ok(())
}

impl Daemon {
    async fn tick(&mut self) {
        self.leaving.retain(|(crew, since)| !crew.has_stopped(since.elapsed() > GRACE));
        if let Some(lead) = &mut self.lead
            && !lead.holds().await
        {
            warn!("lost the lead, with the connection to the database");
            self.lead = None;
            self.dismiss_crew();
        }
        let State { cx, config, is_stopping, .. } = self.state.borrow().clone();
        if self.lead.is_none() && !is_stopping {
            let asked = cx.store.try_lead().await.map_err(|error| error.to_string());
            match &asked {
                Ok(Some(_)) => info!("took the lead"),
                Err(error) if self.last_error.as_ref() != Some(error) => warn!(error, "cannot ask for the lead"),
                _ => {}
            }
            self.last_error = asked.as_ref().err().cloned();
            self.lead = asked.ok().flatten();
        }
        if self.lead.is_some() && self.crew.is_none() && self.leaving.is_empty() && !is_stopping {
            self.crew = Some(Crew::start(&cx, &config, &self.client));
        }
        let is_stuck = self.crew.as_ref().is_some_and(Crew::is_stuck);
        self.state.send_modify(|state| (state.is_leader, state.is_stuck) = (self.lead.is_some(), is_stuck));
        if !is_stuck {
            let role = if self.lead.is_some() { "Leading" } else { "Standing by" };
            tell_systemd(&[NotifyState::Watchdog, NotifyState::Status(role)]);
        }
    }

    fn dismiss_crew(&mut self) {
        self.leaving.extend(self.crew.take().inspect(Crew::dismiss).map(|crew| (crew, Instant::now())));
    }

    fn stop(&mut self) {
        info!("stopping");
        tell_systemd(&[NotifyState::Stopping]);
        self.state.send_modify(|state| state.is_stopping = true);
        self.dismiss_crew();
    }

    fn reload(&mut self) {
        NotifyState::monotonic_usec_now().into_iter().for_each(|now| tell_systemd(&[NotifyState::Reloading, now]));
        let loaded =
            Config::load(self.config_path.as_deref()).and_then(|config| config.check_secrets().map(|()| config));
        let refusal =
            loaded.as_ref().err().map(|error| format!("the new config is refused, and the old one kept: {error:#}"));
        if let Ok(config) = loaded {
            info!("reloaded the config");
            self.state
                .send_modify(|state| (state.cx.catalogue, state.config) = (config.catalogue.clone(), Arc::new(config)));
            self.dismiss_crew();
        }
        refusal.iter().for_each(|refusal| error!("{refusal}"));
        self.judge_config(refusal);
        tell_systemd(&[NotifyState::Ready]);
    }

    /// Apart, as it may have to wait for a long run.
    fn judge_config(&self, refusal: Option<String>) {
        let cx = self.state.borrow().cx.clone();
        crew::apart(async move || {
            if let Err(error) = set_alert(&cx, AlertKind::ConfigRefused, "config", refusal).await {
                warn!(%error, "cannot store the config's alert");
            }
        });
    }
}

/// Without systemd there is nobody to tell, and that is no error.
fn tell_systemd(states: &[NotifyState<'_>]) {
    let _ = sd_notify::notify(states);
}

/// Raises an alert that has no transaction of its own to go in, or without a message clears it.
async fn set_alert(cx: &Context, kind: AlertKind, subject: &str, message: Option<String>) -> store::Result<()> {
    if message.is_none() && cx.store.read().await?.open_subjects(kind).await?.is_empty() {
        return Ok(());
    }
    let mut tx = cx.store.write().await?;
    match message {
        Some(message) => tx.raise(&Alert::new(kind, subject, message), cx.clock.now()).await?,
        None => tx.clear(kind, subject, cx.clock.now()).await?,
    }
    tx.commit().await
}
