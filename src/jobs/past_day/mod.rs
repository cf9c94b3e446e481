//! A settled day as its last run left it, whatever has been corrected since.
//!
//! Only the latest positions are stored, and a correction replaces a close. So both are worked out again, where they
//! must be, from the inputs and the catalogue that the run had.

pub mod changes;
mod closes;
mod positions;
mod report;
pub mod statement;
mod transfers;

use anyhow::Result;
use chrono::NaiveDate;
use store::Tx;
use store::runs::Run;

use super::Context;
use super::replay::Replay;
pub use report::{has_past_days, position_rows};

/// A settled day, with all that its last run knew.
struct PastDay {
    day: NaiveDate,
    run: Run,
    /// No run has come since, so nothing that this one stored has been replaced.
    is_of_last_run: bool,
    replay: Replay,
}

impl PastDay {
    /// It is `None` if the day is not settled yet.
    async fn open(cx: &Context, tx: &mut Tx, day: NaiveDate) -> Result<Option<Self>> {
        let Some(run) = tx.last_run_of(day).await? else { return Ok(None) };
        let is_of_last_run = tx.last_run().await?.is_some_and(|last| last.id == run.id);
        let catalogue = cx.catalogue_of(tx, &run).await?;
        let replay = Replay::new(tx, &catalogue, run.as_of).await?;
        Ok(Some(Self { day, run, is_of_last_run, replay }))
    }
}
