use anyhow::{Result, ensure};
use chrono::NaiveDate;
use settle::inputs::HeldFixing;

use super::{Exit, after_commit};
use crate::jobs::Context;
use crate::jobs::import::{Request, enter};

/// Let a held correction of a fixing count, so that the next run posts it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  settled report held-fixings\n  settled accept NSPB 2025-02-11")]
pub struct Args {
    index: String,
    #[arg(required = true, value_parser = super::date, value_name = "DATE")]
    days: Vec<NaiveDate>,
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let index = cx.catalogue.index(&self.index)?.code.clone();
        let mut tx = cx.store.read().await?;
        let as_of = tx.last_source().await?;
        let held = tx.current_with::<HeldFixing>("index_name", &index, as_of).await?;
        drop(tx);
        let mut rows = vec![["index", "date", "value", "status", "held from"].map(str::to_owned).to_vec()];
        for day in self.days {
            let found = held.get(&(index.clone(), day));
            ensure!(
                found.is_some(),
                "no correction of {index} for {day} is held; `settled report held-fixings` lists those that are"
            );
            rows.extend(found.map(|(HeldFixing { value }, origin)| {
                let (value, status) = value.map_or((String::new(), "cancel"), |value| (value.to_string(), ""));
                vec![
                    index.clone(),
                    day.to_string(),
                    value,
                    status.to_owned(),
                    format!("source {} line {}", origin.source.0, origin.line),
                ]
            }));
        }
        let imported =
            enter(cx, "accepted corrections", &rows, Request { accepts_late: true, ..Request::default() }).await?;
        after_commit(super::import::show(cx, &imported));
        Ok(Exit::Done)
    }
}
