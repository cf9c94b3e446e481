//! Acknowledging one alert, or those that a page showed together.

use std::collections::BTreeSet;

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;

use super::act_and_return;
use crate::jobs::{alerts, counted};
use crate::web::visit::{Visit, refuse};

pub async fn acknowledge(visit: &Visit) -> Result<Response> {
    if let Some(ids) = visit.get("ids") {
        return acknowledge_together(visit, ids).await;
    }
    let id = visit.id()?;
    act_and_return(visit, "acknowledge", async |tx| {
        let mut notes = alerts::acknowledge_in(&visit.cx, tx, &[id]).await?;
        Ok(notes.pop().unwrap_or(format!("Alert {id} is acknowledged")))
    })
    .await
}

async fn acknowledge_together(visit: &Visit, ids: &str) -> Result<Response> {
    let shown: Result<BTreeSet<i64>, _> = ids.split_whitespace().map(str::parse).collect();
    let shown = shown.map_err(|_| refuse(StatusCode::BAD_REQUEST, "ids is numbers with spaces between them"))?;
    act_and_return(visit, "acknowledge", async |tx| {
        let done = alerts::acknowledge_together(&visit.cx, tx, &shown).await?;
        let mut words = format!("{} acknowledged", counted(done.len(), "alert is", "alerts are"));
        if !done.is_empty() {
            words += &format!(": {}", Vec::from_iter(done.iter().map(|open| open.id.to_string())).join(", "));
        }
        if done.len() < shown.len() {
            words += &format!("; {} no longer standing", counted(shown.len() - done.len(), "was", "were"));
        }
        Ok(words)
    })
    .await
}
