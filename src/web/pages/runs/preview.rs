//! Before a run: what it would do, and the only button that starts it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use anyhow::Result;
use axum::response::Response;
use chrono::NaiveDate;
use settle::closing::Method;
use settle::money::grouped;
use settle::need::Input;
use store::Tx;
use store::sources::sha256;

use super::{days_in_words, rerun};
use crate::jobs::run::trial::{Trial, try_out};
use crate::jobs::run::usual::{DAYS_BACK, FEWEST_DAYS, UNUSUAL};
use crate::jobs::{Context, counted};
use crate::web::apart::{Key, mark_outdated, show_working};
use crate::web::pages::sign_off::{checks, nets};
use crate::web::view::{Form, Page, Tone, day, figure, series, state, text, url};
use crate::web::visit::Visit;

/// The names of the boxes that an operator ticks.
pub(super) const KNOWS_MISSING: &str = "knows_missing";
pub(super) const KNOWS_EARLY: &str = "knows_early";

const PATIENCE: Duration = Duration::from_millis(120);

pub async fn show(visit: &Visit) -> Result<Response> {
    let Some(day) = visit.date("date")? else { return rerun::show(visit).await };
    let mut page = Page::new("Runs", "Before the run");
    page.about = format!("for {}. Nothing is stored until it is run.", day.format("%A %Y-%m-%d"));
    page.filter = Some(Form::get("/runs/preview").field("date", "date", "Settle up to", day));

    let key = key(visit, &mut visit.cx.store.read().await?, day).await?;
    let work = async move |cx: Context| try_out(&cx, &mut cx.store.read().await?, day).await;
    let Some(answer) = visit.site.previews.latest(visit, &key, PATIENCE, work).await else {
        return show_working(visit, page, "The run is being tried out.").await;
    };
    match &answer.outcome {
        Ok(Some(trial)) => show_trial(visit, &mut page, trial, day)?,
        Ok(None) => {
            page.verdict =
                Some((Tone::Idle, "Nothing to settle: no trade or price is dated up to that day.".to_owned()))
        }
        Err(cause) => page.verdict = Some((Tone::Bad, format!("It cannot be run: {cause}"))),
    }
    if !answer.is_for(&key) {
        mark_outdated(visit, &mut page, answer.time);
    }
    page.show(visit).await
}

/// All that a trial depends on. Of the clock, that is the date and whether the day's clearing has ended.
pub(super) async fn key(visit: &Visit, tx: &mut Tx, day: NaiveDate) -> Result<Key> {
    let tips = tx.tips().await?;
    let rules = sha256(visit.cx.catalogue.text().as_bytes());
    let signed = tx.last_sign_off().await?.map_or(0, |last| last.id);
    Ok(Key {
        question: format!("the run for {day}, after run {} and sign-off {signed}, on {}", tips.run, visit.today()),
        state: format!("{:?} {rules} {}", tips.source, is_early(visit, day)),
    })
}

/// Whether a day's clearing hours have not ended yet.
pub(super) fn is_early(visit: &Visit, day: NaiveDate) -> bool {
    visit.cx.clock.now() < visit.cx.catalogue.end_of(day)
}

fn show_trial(visit: &Visit, page: &mut Page, trial: &Trial, asked: NaiveDate) -> Result<()> {
    page.verdict = Some(verdict(visit, trial));
    show_decision(visit, page, trial, asked);
    show_missing(page, trial);
    if !trial.failures.is_empty() {
        let panel = page.panel("Checks that would fail");
        panel.note("They do not stop the run. No money moves until each is cured or waived.");
        checks::table(visit, panel, trial.failures.iter());
    }
    if !trial.new_days.is_empty() {
        nets::moves(page.half("The largest price moves"), &trial.moves);
    }
    nets::by_value_date(page.half("Value dates"), &trial.nets)?;
    show_members(page, trial);
    Ok(())
}

fn verdict(visit: &Visit, trial: &Trial) -> (Tone, String) {
    let mut concerns = Vec::new();
    let is_early = is_early(visit, trial.through);
    if is_early {
        let catalogue = &visit.cx.catalogue;
        let end = catalogue.house.local(catalogue.end_of(trial.through)).format("%H:%M");
        concerns.push(format!("The clearing hours of {} have not ended: they end at {end}.", trial.through));
    }
    let missing = BTreeSet::from_iter(trial.missing().map(|need| need.input.to_string())).len();
    if missing > 0 {
        let all = BTreeSet::from_iter(trial.outlook.needs.iter().map(|need| need.input.to_string())).len();
        let verb = if missing == 1 { "is" } else { "are" };
        concerns.push(format!("{} of {} {verb} missing.", grouped(missing), counted(all, "input", "inputs")));
    } else if trial.lacks_inputs() {
        concerns.push("Inputs are missing.".to_owned());
    }
    if !trial.failures.is_empty() {
        concerns.push(format!("{} would fail.", counted(trial.failures.len(), "check", "checks")));
    }
    let unusual = trial.members.iter().filter(|cash| cash.is_unusual()).count();
    if unusual > 0 {
        concerns.push(format!("{} unusually large.", counted(unusual, "member's net is", "members' nets are")));
    }
    if !trial.outlook.warnings.is_empty() {
        concerns.push("Read the warnings first.".to_owned());
    }

    if concerns.is_empty() {
        return (
            Tone::Good,
            format!("{} is ready to run: no input is missing, and the trial failed no check.", trial.through),
        );
    }
    (if is_early || trial.lacks_inputs() { Tone::Bad } else { Tone::Warn }, concerns.join(" "))
}

fn show_decision(visit: &Visit, page: &mut Page, trial: &Trial, asked: NaiveDate) {
    let entries: i64 = trial.totals.iter().map(|total| total.entries).sum();
    let corrections: i64 = trial.totals.iter().filter(|total| total.corrects).map(|total| total.entries).sum();
    let panel = page.panel("What it would do");
    if corrections > 0 {
        panel.link("The corrections", "/runs/preview".to_owned());
    }
    panel.facts([
        ("Settles", text(days_in_words(trial.new_days.first().copied(), trial.through))),
        ("Entries", figure(entries)),
        ("Of which corrections", figure(corrections)),
    ]);
    for warning in &trial.outlook.warnings {
        panel.note(warning);
    }
    panel.note("A run cannot be undone. A later input is posted as a correction. Transfers are checked only by the run itself.");
    if !visit.is_operator() {
        return;
    }
    let mut form = Form::post("/run", "Run").hidden("date", asked).hidden("seen", trial.fingerprint());
    if is_early(visit, trial.through) {
        form = form.field("checkbox", KNOWS_EARLY, "I know that the day's clearing hours have not ended", "yes");
    }
    if trial.lacks_inputs() {
        form = form.field("checkbox", KNOWS_MISSING, "I know that inputs are missing", "yes");
    }
    panel.form(form);
}

fn show_missing(page: &mut Page, trial: &Trial) {
    let mut by_input = BTreeMap::new();
    for need in trial.missing() {
        by_input.entry(need.input.to_string()).or_insert(need);
    }
    if by_input.is_empty() {
        return;
    }
    let mut needs = Vec::from_iter(by_input.into_values());
    needs.sort_by(|a, b| a.series.cmp(&b.series));
    let rows = needs.into_iter().map(|need| {
        let (kind, name, on) = match &need.input {
            Input::Close(of) => ("Close", series(of), trial.through),
            Input::Fixing { index, day } => ("Fixing", text(index), *day),
        };
        let stand_in = match (&need.input, trial.closes.get(&need.series)) {
            (_, None) => state(Tone::Bad, format!("Nothing: {} would have no close", need.series)),
            (Input::Fixing { .. }, Some(_)) => text("The previous fixing"),
            (Input::Close(of), Some(_)) if *of != need.series => {
                text(format!("An earlier price, in the close of {}", need.series))
            }
            (Input::Close(_), Some(close)) if close.method == Method::Stale => {
                text(format!("The previous close, {}", close.price))
            }
            (Input::Close(_), Some(close)) => text(format!("A close of {} ({})", close.price, close.method)),
        };
        let prices = url("/prices", &[("series", &need.series), ("date", &trial.through)]);
        [text(kind), name.to(prices), day(on), stand_in]
    });
    let panel = page.panel("Missing inputs").link("Upload a file", "/inputs".to_owned());
    panel.table(["Input", "Of", "For", "*What would stand in"], rows, "");
}

fn show_members(page: &mut Page, trial: &Trial) {
    let rows = trial.members.iter().map(|cash| {
        let size = match cash.times_usual() {
            None => state(Tone::Idle, "Too few days"),
            Some(times) if cash.is_unusual() => {
                state(Tone::Warn, format!("Unusual: {} ×", times.round_dp(1).normalize())).sorted_as(times.round_dp(1))
            }
            Some(times) => text(format!("{} ×", times.round_dp(1).normalize())).sorted_as(times.round_dp(1)),
        };
        let [pays, receives] = nets::ways(cash.net);
        [
            text(&cash.member),
            text(cash.denomination.currency),
            pays,
            receives,
            cash.usual.map(figure).unwrap_or_default(),
            size,
        ]
    });
    let panel = page.panel("Each member's cash");
    panel.table(
        ["Member", "Currency", "#Member pays", "#Member receives", "#Usual size", "#Times the usual"],
        rows,
        "No member would pay or be paid.",
    );
    if !trial.members.is_empty() {
        panel.note(format!(
            "The usual size is the median of a member's daily net, whichever way it went, over those of the last \
             {DAYS_BACK} clearing days on which it had one. It takes {FEWEST_DAYS} such days, and is multiplied by the \
             days that the run settles. More than {UNUSUAL} times that is unusual."
        ));
    }
}
