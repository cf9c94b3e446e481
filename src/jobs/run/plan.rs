//! Which days a run settles, and on which inputs.

use anyhow::{Result, bail};
use chrono::{DateTime, Days, NaiveDate, Utc};
use settle::SourceId;
use store::Tx;
use store::runs::Run;
use store::series::Scope;
use store::sources::sha256;

use super::Request;
use crate::jobs::corrections::is_same_program;
use crate::jobs::{Context, Mistake};

pub struct Plan {
    /// The id that the run will have.
    pub run: i64,
    pub last: Option<Run>,
    /// The first day that no run has settled. It is after `through` if the run only corrects.
    pub first: NaiveDate,
    pub through: NaiveDate,
    /// The newest source that the run sees.
    pub as_of: SourceId,
    pub catalogue_hash: String,
    /// Whether the catalogue or the program is another than the last run's.
    pub has_new_rules: bool,
    pub started_at: DateTime<Utc>,
}

impl Plan {
    /// None if the house has never run, and has no trade or price dated up to the day.
    pub async fn new(cx: &Context, tx: &mut Tx, request: &Request) -> Result<Option<Self>> {
        let started_at = cx.clock.now();
        let today = cx.catalogue.house.day_of(started_at);
        let asked = request.date.unwrap_or(today);
        if asked > today {
            bail!(Mistake(format!("{asked} is in the future; today is {today}")));
        }
        let last = tx.last_run().await?;
        let as_of = tx.last_source().await?;
        let mut through = cx.catalogue.clearing_day_on_or_before(asked);
        let first = match &last {
            Some(Run { day, .. }) if asked < *day => {
                bail!(Mistake(format!(
                    "{asked} is before the last settled day, {day}; run for {day} or later to post any corrections"
                )))
            }
            Some(last) => {
                through = through.max(last.day);
                last.day + Days::new(1)
            }
            None => match tx.first_day(&Scope::All, as_of).await? {
                Some(first) if first <= through => first,
                _ => return Ok(None),
            },
        };
        let run = last.as_ref().map_or(1, |last| last.id + 1);
        let catalogue_hash = sha256(cx.catalogue.text().as_bytes());
        let has_new_rules = match &last {
            Some(last) => last.catalogue != catalogue_hash || !is_same_program(tx, last).await?,
            None => false,
        };
        Ok(Some(Self { run, last, first, through, as_of, catalogue_hash, has_new_rules, started_at }))
    }
}
