//! What a supervisor, a load balancer and Prometheus ask.

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::sync::watch;

use super::metrics;
use super::state::DATABASE_WAIT;

type Daemon = State<watch::Receiver<super::state::State>>;

pub fn routes(daemon: watch::Receiver<super::state::State>) -> Router {
    Router::new()
        .route("/healthz", get(health))
        .route("/readyz", get(ready))
        .route("/metrics", get(scrape))
        .with_state(daemon)
}

/// Fails only when a restart would help. An outage of the database therefore does not make it fail.
async fn health(State(daemon): Daemon) -> impl IntoResponse {
    if daemon.borrow().is_stuck {
        (StatusCode::SERVICE_UNAVAILABLE, "a job is stuck\n")
    } else {
        (StatusCode::OK, "ok\n")
    }
}

async fn ready(State(daemon): Daemon) -> impl IntoResponse {
    let daemon = daemon.borrow().clone();
    let role = if daemon.is_leader { "leading" } else { "standing by" };
    let unavailable = |why: &str| (StatusCode::SERVICE_UNAVAILABLE, format!("{why}\n"));
    match tokio::time::timeout(DATABASE_WAIT, daemon.is_unwatched()).await {
        _ if daemon.is_stopping => unavailable("stopping"),
        Ok(Ok(false)) => (StatusCode::OK, format!("ready, {role}\n")),
        Ok(Ok(true)) => unavailable(&format!("{role}, but nobody watches the limits")),
        _ => unavailable("the database does not answer"),
    }
}

async fn scrape(State(daemon): Daemon) -> impl IntoResponse {
    let daemon = daemon.borrow().clone();
    let text = metrics::text(&daemon).await.map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?;
    Ok::<_, StatusCode>(([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
}
