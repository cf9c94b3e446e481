//! Starts a run. One that comes from a preview is bound to what that preview showed.

use anyhow::{Result, bail, ensure};
use axum::response::{IntoResponse, Redirect, Response};
use chrono::NaiveDate;
use store::Tx;
use store::runs::RunStatus;

use super::preview::{KNOWS_EARLY, KNOWS_MISSING, is_early, key};
use crate::jobs::run::trial::try_out;
use crate::jobs::run::{Flaws, Request, Settled, run_in};
use crate::jobs::{Mistake, counted};
use crate::web::audit::{act, refused};
use crate::web::returned::{back, back_or};
use crate::web::view::url;
use crate::web::visit::Visit;

/// A run from the page cannot accept changed rules. That takes the command line.
pub async fn start(visit: &Visit) -> Result<Response> {
    let request = Request { date: visit.date("date")?, accept_rule_change: None };
    let day = request.date.unwrap_or(visit.today());
    let is_previewed = visit.get("seen").is_some();

    let to_preview = |id| back_or(visit, id, "/runs/preview", vec![("date".to_owned(), day.to_string())]);

    // If the run must be tried again, that is done first by a reader, so that no other writer waits for it.
    if is_previewed {
        let confirmed = confirm(visit, &mut visit.cx.store.read().await?, day).await;
        if let Err(error) = confirmed {
            return to_preview(refused::<()>(visit, "run", error).await?.id);
        }
    }
    let logged = act(visit, "run", async |tx| {
        if is_previewed {
            confirm(visit, tx, day).await?;
        }
        let Some(Settled { run, .. }) = run_in(&visit.cx, tx, &request).await? else {
            return Ok((None, "Nothing to settle: no trade or price is dated up to that day".to_owned()));
        };
        let entries = counted(run.entries, "entry", "entries");
        let corrections = counted(run.corrections, "correction", "corrections");
        let mut detail = format!("Run {} settled {}: {entries}, with {corrections}", run.id, run.day);
        let flaws = Flaws::of(tx, run.id).await?.in_words();
        if let Some(flaws) = &flaws {
            detail += &format!(". It was not clean: {flaws}");
        }
        if is_early(visit, run.day) {
            detail += ". The day's clearing hours had not ended";
        }
        let is_clean = flaws.is_none() && run.status == RunStatus::Complete;
        Ok((Some((run.id, is_clean)), detail))
    })
    .await?;

    // A message of success would make any run look clean, so the run's own page tells the outcome.
    match logged.outcome {
        Ok(Some((id, is_clean))) if is_previewed || !is_clean => {
            Ok(Redirect::to(&url("/run", &[("id", &id)])).into_response())
        }
        Err(_) if is_previewed => to_preview(logged.id),
        _ => back(visit, logged.id),
    }
}

/// Fails unless the run would do what its preview showed, and the operator has ticked what that asked.
async fn confirm(visit: &Visit, tx: &mut Tx, day: NaiveDate) -> Result<()> {
    let key = key(visit, tx, day).await?;
    let answer = visit.site.previews.now(&visit.cx, key, try_out(&visit.cx, tx, day)).await;
    let trial = match &answer.outcome {
        Ok(Some(trial)) => trial,
        Ok(None) => return Ok(()),
        Err(cause) => bail!(Mistake(cause.clone())),
    };
    ensure!(
        visit.get("seen") == Some(&trial.fingerprint()),
        Mistake("the run would now do something else than its preview showed; look at it again".to_owned())
    );
    ensure!(
        !trial.lacks_inputs() || visit.get(KNOWS_MISSING).is_some(),
        Mistake("inputs are missing; tick that you know, or wait for them".to_owned())
    );
    ensure!(
        !is_early(visit, trial.through) || visit.get(KNOWS_EARLY).is_some(),
        Mistake(format!("the clearing hours of {} have not ended; tick that you know, or wait", trial.through))
    );
    Ok(())
}
