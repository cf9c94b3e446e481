//! `settled serve`. Every daemon answers HTTP; the one that holds the lead also runs the jobs, on its [`Workers`].

mod densities;
mod events;
mod feeds;
mod fund;
pub mod health;
mod inbox;
mod intraday;
mod job;
mod metrics;
pub mod nightly;
mod notify;
mod outbox;
mod overdue;
mod readers;
mod sign_off;
mod state;
mod unstored;
mod webhook;
mod workers;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, ensure};
use ingest::http::Client;
use sd_notify::NotifyState;
use store::Lead;
use store::alerts::AlertKind;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;
use tracing::{error, info, warn};

use crate::config::Settings;
use crate::jobs::Context;
use intraday::Heartbeat;
use job::set_alert;
pub use job::spawn_thread;
pub use state::State;
use workers::Workers;

const TICK: Duration = Duration::from_millis(500);
/// How long the job in hand may take to finish before it is rolled back.
const GRACE: Duration = Duration::from_secs(20);
/// A watch that has completed no step for this long is failing or stuck. Loading a large book takes seconds.
const WATCH_SILENCE: Duration = Duration::from_secs(15);

struct Daemon {
    state: watch::Sender<State>,
    config_path: Option<PathBuf>,
    client: Client,
    lead: Option<Lead>,
    workers: Option<Workers>,
    /// It outlives the workers, so that a reload does not count as a gap in the watch.
    heartbeat: Heartbeat,
    /// Workers that were told to stop and have not yet done so, with the time when they were told.
    stopping: Vec<(Workers, Instant)>,
    /// Why the last request for the lead failed. It is kept so that an outage is logged only once.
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
    Settings { config, sign_off }: Settings,
    config_path: Option<PathBuf>,
    listener: TcpListener,
    site: fn(watch::Receiver<State>) -> axum::Router,
) -> Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hangup = signal(SignalKind::hangup())?;
    let state = State { cx, config: Arc::new(config), sign_off, is_leader: false, is_stuck: false, is_stopping: false };
    let (state, seen) = watch::channel(state);
    info!(address = %listener.local_addr()?, version = crate::VERSION, "listening");
    let site = site(seen).into_make_service_with_connect_info::<SocketAddr>();
    let server = tokio::spawn(axum::serve(listener, site).into_future());
    let client = Client::new()?;
    let mut daemon = Daemon {
        state,
        config_path,
        client,
        lead: None,
        workers: None,
        heartbeat: Heartbeat::new(None),
        stopping: Vec::new(),
        last_error: None,
    };
    daemon.set_config_alert(None);
    tell_systemd(&[NotifyState::Ready]);

    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    while !daemon.state.borrow().is_stopping || !daemon.stopping.is_empty() {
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
        self.stopping.retain(|(workers, since)| !workers.has_stopped(since.elapsed() > GRACE));
        if let Some(lead) = &mut self.lead
            && !lead.holds().await
        {
            warn!("lost the lead, with the connection to the database");
            self.lead = None;
            self.stop_workers();
        }
        let State { cx, config, sign_off, is_stopping, .. } = self.state.borrow().clone();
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
        if let Some(lead) = &mut self.lead {
            if self.workers.is_none() && self.stopping.is_empty() && !is_stopping {
                let cx = Context { store: cx.store.under(lead), ..cx };
                self.workers = Some(Workers::start(&cx, &config, &sign_off, &self.client, &self.heartbeat));
            }
            let is_watching = self.heartbeat.borrow().is_some_and(|beat| beat.elapsed() < WATCH_SILENCE);
            if let Err(error) = lead.report_watch(is_watching).await {
                warn!(%error, "cannot tell the other daemons whether the limits are watched");
            }
        }
        let is_stuck = self.workers.as_ref().is_some_and(Workers::is_stuck);
        self.state.send_modify(|state| {
            state.is_leader = self.lead.is_some();
            state.is_stuck = is_stuck;
        });
        if !is_stuck {
            let role = if self.lead.is_some() { "Leading" } else { "Standing by" };
            tell_systemd(&[NotifyState::Watchdog, NotifyState::Status(role)]);
        }
    }

    fn stop_workers(&mut self) {
        if let Some(workers) = self.workers.take() {
            workers.stop();
            self.stopping.push((workers, Instant::now()));
        }
    }

    fn stop(&mut self) {
        info!("stopping");
        tell_systemd(&[NotifyState::Stopping]);
        self.state.send_modify(|state| state.is_stopping = true);
        self.stop_workers();
    }

    fn reload(&mut self) {
        if let Ok(now) = NotifyState::monotonic_usec_now() {
            tell_systemd(&[NotifyState::Reloading, now]);
        }
        let loaded =
            Settings::load(self.config_path.as_deref()).and_then(|new| new.config.check_secrets().map(|()| new));
        let refusal =
            loaded.as_ref().err().map(|error| format!("the new config is refused, and the old one kept: {error:#}"));
        if let Ok(Settings { config, sign_off }) = loaded {
            info!("reloaded the config");
            self.state.send_modify(|state| {
                state.cx.catalogue = config.catalogue.clone();
                state.config = Arc::new(config);
                state.sign_off = sign_off;
            });
            self.stop_workers();
        }
        if let Some(refusal) = &refusal {
            error!("{refusal}");
        }
        self.set_config_alert(refusal);
        tell_systemd(&[NotifyState::Ready]);
    }

    /// Raises or clears the alert for a refused config. It takes a thread, as it may have to wait for a long run.
    fn set_config_alert(&self, refusal: Option<String>) {
        let cx = self.state.borrow().cx.clone();
        spawn_thread(async move || {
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
