//! All that an operator should see before signing off, and all that forbids it. Nothing here is stored.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::{Context as _, Result, bail};
use chrono::{Days, NaiveDate};
use settle::bank::overdue_through;
use settle::calendar::EARLIEST_DAY;
use settle::checks::Waiver;
use settle::instructions::Net;
use settle::{Catalogue, Series};
use store::Tx;
use store::checks::Check;
use store::runs::Run;
use store::series::Scope;
use store::sign_offs::SignOff;
use store::withheld::Withheld;

use super::batch::Batch;
use super::{Correction, PriceMove, Request, moves, takeover, unchecked};
use crate::jobs::margin::{DailyCall, DailyCalls};
use crate::jobs::{Context, Mistake, corrections, counted, left_behind};

/// What a sign-off of the last settled day would do.
#[derive(Debug)]
#[non_exhaustive]
pub struct Review {
    pub day: NaiveDate,
    pub run: Run,
    /// The house's latest sign-off.
    pub last: Option<SignOff>,
    /// Entries that were posted before this day are left out.
    pub from: Option<NaiveDate>,
    /// What forbids the sign-off, and cannot be waived.
    pub obstacles: Vec<Obstacle>,
    /// The failed checks that no waiver covers.
    pub failed: Vec<Check>,
    /// The failed checks that the request waives.
    pub waived: Vec<Check>,
    /// The request's waivers that cover no failed check.
    pub idle_waivers: Vec<Waiver>,
    /// Each member's net, by value date and currency. One of zero gives no instruction.
    pub nets: Vec<Net>,
    /// The nets of members in default. They are held back, and give no instruction.
    pub withheld: Vec<Net>,
    /// How many of the entries settle at the depository, and are in no instruction.
    pub depository_entries: usize,
    pub moves: Vec<PriceMove>,
    pub corrections: Vec<Correction>,
    /// Cash that it may leave unpaid, or pay to the wrong member: what a first sign-off takes over, and what a ported
    /// client still has with a defaulter. It also tells of collections whose deadline has passed.
    pub warnings: Vec<String>,
    /// The failed checks of cash that was paid by other means. The first sign-off closes them.
    pub(super) before_from: Vec<Check>,
    pub(super) postings: Vec<(i64, NaiveDate)>,
    pub(super) released: Vec<(Withheld, NaiveDate)>,
    pub(super) daily: DailyCalls,
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Obstacle {
    /// Inputs for settled days have come since the last run. Each series has the first day that they change.
    InputsWait(BTreeMap<Series, NaiveDate>),
    /// Collateral, parameters, accounts or payments have come since the last run that change the settled day's margin.
    MarginWaits,
    /// The house has never signed off, and has not said which of its entries are paid already.
    HistoryUnclaimed { first: NaiveDate, day: NaiveDate },
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 5;
        match self {
            Self::InputsWait(waiting) => {
                let named: Vec<_> =
                    waiting.iter().take(SHOWN).map(|(series, day)| format!("{series} from {day}")).collect();
                write!(f, "Inputs for settled days wait for a run: {}", named.join(", "))?;
                if waiting.len() > SHOWN {
                    write!(f, ", and {} more series", waiting.len() - SHOWN)?;
                }
                write!(f, ". Run the last settled day again. This cannot be waived.")
            }
            Self::MarginWaits => write!(
                f,
                "Inputs for the settled day's margin wait for a run. Run the last settled day again. This cannot be waived."
            ),
            Self::HistoryUnclaimed { first, day } => write!(
                f,
                "This is the house's first sign-off, and it has entries from {first} on. Say with --from DAY that those \
                 posted before DAY were paid by other means: --from {day} pays only the last day, and --from {first} pays all."
            ),
        }
    }
}

impl Review {
    /// Whether nothing forbids the sign-off.
    pub fn is_safe(&self) -> bool {
        self.obstacles.is_empty() && self.failed.is_empty()
    }

    /// Whether a sign-off would record anything: a new day, a new instruction, cash that is held back or released, a
    /// waiver, or a new or reopened call.
    pub fn has_news(&self) -> bool {
        let is_new_day = self.last.as_ref().is_none_or(|last| last.day < self.day);
        let has_instructions = self.nets.iter().any(|net| net.amount.minor != 0);
        let has_withheld = !self.withheld.is_empty() || !self.released.is_empty();
        is_new_day || has_instructions || has_withheld || !self.waived.is_empty() || self.daily.has_news()
    }

    /// The calls that the sign-off would issue for the day's deficits.
    pub fn daily_calls(&self) -> &[DailyCall] {
        &self.daily.issued
    }

    /// What forbids the sign-off, a sentence or two each.
    pub fn objections(&self) -> Vec<String> {
        let failures = self.failed.iter().map(|check| format!("{}. {}", check.failure, check.failure.kind.cure()));
        self.obstacles.iter().map(ToString::to_string).chain(failures).collect()
    }
}

/// Fails if nothing is settled, or if the request does not fit the house.
pub async fn review(cx: &Context, tx: &mut Tx, request: &Request) -> Result<Review> {
    let run =
        tx.last_run().await?.context(Mistake("nothing has been settled yet; run `settled run` first".to_owned()))?;
    let day = run.day;
    // The entries were made under the run's catalogue, so they are paid under it too, whatever config is given now.
    let catalogue = cx.catalogue_of(tx, &run).await?;
    if let Some(asked) = request.date {
        if asked < day {
            bail!(Mistake(format!("the last settled day is {day}; sign that off, and it covers {asked} too")));
        } else if catalogue.clearing_day_on_or_before(asked) > day {
            bail!(Mistake(format!("{asked} is not settled; the last settled day is {day}. Run it first")));
        }
    }
    if request.waivers.iter().any(|waiver| request.reason_of(waiver).is_none()) {
        bail!(Mistake("a waiver needs a reason".to_owned()));
    }

    if tx.seal().await? != run.seal {
        bail!("the ledger does not end where the last run left it; run `settled verify`");
    }
    if let Some(breach) = tx.breaches_of_accounts().await?.first() {
        bail!("the accounts have been edited, so the payees are in doubt ({breach}); run `settled verify`");
    }

    let last = tx.last_sign_off().await?;
    let mut obstacles = Vec::new();
    let waiting = corrections::waiting(tx, &catalogue, &run).await?;
    if !waiting.is_empty() {
        obstacles.push(Obstacle::InputsWait(waiting));
    }
    if margin_waits(tx, &catalogue, &run).await? {
        obstacles.push(Obstacle::MarginWaits);
    }
    let from = paid_from(tx, request.from, &run, &mut obstacles).await?;

    let directory = tx.directory(&catalogue).await?;
    let after_entry = last.as_ref().map_or(0, |last| last.last_entry_id);
    let batch = Batch::read(tx, &catalogue, &directory, after_entry, from.unwrap_or(EARLIEST_DAY), day).await?;
    let first_day = match (&last, from) {
        (Some(last), _) => day.min(last.day + Days::new(1)),
        (None, from) => tx.first_day(&Scope::All, run.as_of).await?.unwrap_or(day).max(from.unwrap_or(EARLIEST_DAY)),
    };
    let moves = moves::largest(tx, &directory, &batch.series, first_day, day).await?;

    let mut checks = tx.failed_checks().await?;
    if last.is_none() {
        checks.extend(unchecked::failures(tx, &catalogue, &run, first_day, &batch.corrections).await?);
        checks.sort_by(|a, b| a.failure.cmp(&b.failure));
    }
    let (before_from, checks): (Vec<_>, Vec<_>) = checks.into_iter().partition(|check| Some(check.posted_on) < from);
    let is_waived = |check: &Check| request.waivers.iter().any(|waiver| waiver.covers(&check.failure));
    let (waived, failed): (Vec<_>, Vec<_>) = checks.into_iter().partition(is_waived);
    let is_idle = |waiver: &&Waiver| !waived.iter().any(|check| waiver.covers(&check.failure));
    let idle_waivers = request.waivers.iter().filter(is_idle).cloned().collect();

    let mut warnings =
        if last.is_none() { takeover::warnings(tx, &directory, request.from).await? } else { Vec::new() };
    for left in Box::pin(left_behind::find(cx, tx, &catalogue, run.id, day)).await? {
        warnings.push(format!("{}.", left.message));
    }
    let Batch { nets, withheld, released, postings, depository_entries, corrections, .. } = batch;
    warnings.extend(overdue_at_once(cx, &nets));
    let daily = DailyCalls::find(tx, &catalogue, &run, cx.clock.now()).await?;
    Ok(Review {
        day,
        run,
        last,
        from,
        obstacles,
        failed,
        waived,
        idle_waivers,
        nets,
        withheld,
        depository_entries,
        moves,
        corrections,
        warnings,
        before_from,
        postings,
        released,
        daily,
    })
}

/// A warning for each value date whose collections would be issued after their deadline.
fn overdue_at_once(cx: &Context, nets: &[Net]) -> Vec<String> {
    let Some(bank) = cx.catalogue.bank() else { return Vec::new() };
    let last_overdue = overdue_through(cx.catalogue.house.local(cx.clock.now()), bank.collect_by);
    let mut late = BTreeMap::<NaiveDate, usize>::new();
    for net in nets.iter().filter(|net| net.amount.minor < 0 && net.value_date <= last_overdue) {
        *late.entry(net.value_date).or_default() += 1;
    }
    let deadline = bank.collect_by.format("%H:%M");
    let mut warnings = Vec::new();
    for (day, count) in late {
        let collections = counted(count, "collection was", "collections were");
        warnings.push(format!(
            "{collections} due at {deadline} on {day}, and will be overdue as soon as this is signed off."
        ));
    }
    warnings
}

/// Whether inputs have come since a run that change the margin of its day.
pub(crate) async fn margin_waits(tx: &mut Tx, catalogue: &Catalogue, run: &Run) -> Result<bool> {
    let margined_at = catalogue.end_of(run.day).min(run.started_at);
    if !tx.tips().await?.uses_margin() {
        return Ok(false);
    }
    Ok(tx.has_margin_inputs(run.as_of, run.day, margined_at).await? || tx.has_collection_news().await?)
}

/// The day before which entries are left out. Only a house's first sign-off has one.
async fn paid_from(
    tx: &mut Tx,
    asked: Option<NaiveDate>,
    run: &Run,
    obstacles: &mut Vec<Obstacle>,
) -> Result<Option<NaiveDate>> {
    if let Some(first) = tx.sign_off(1).await? {
        // A script that repeats the first sign-off's command does no harm.
        if asked.is_some() && asked != first.from {
            bail!(Mistake(format!(
                "--from is only for a house's first sign-off, which was of {}; leave it out",
                first.day
            )));
        }
        return Ok(None);
    }
    if let Some(from) = asked {
        if from > run.day + Days::new(1) {
            bail!(Mistake(format!("--from {from} is beyond the settled days, which end on {}", run.day)));
        }
        return Ok(asked);
    }
    match tx.first_business_date().await? {
        Some(first) if first < run.day => {
            obstacles.push(Obstacle::HistoryUnclaimed { first, day: run.day });
            // The review then shows the last day alone, rather than net years of history.
            Ok(Some(run.day))
        }
        _ => Ok(None),
    }
}
