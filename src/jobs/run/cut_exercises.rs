//! Names each stored exercise that is for more than its account held. It was sound when it came, and a trade has
//! changed since. The alerts follow from the inputs, and so do not depend on which days a run happens to settle.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use settle::book::Reads;
use settle::calendar::EARLIEST_DAY;
use settle::inputs::Exercise;
use settle::{Lots, Series};
use store::Tx;
use store::alerts::{Alert, AlertKind};

use super::plan::Plan;
use crate::jobs::action_conflicts::subject_of_exercise;
use crate::jobs::exercises::{self, Instructions};
use crate::jobs::replay::Inputs;

/// Brings the alerts up to date, and returns those that stand. Those of `action_conflict` must be up to date already.
pub async fn update_alerts(tx: &mut Tx, inputs: &Inputs, plan: &Plan) -> Result<Vec<Alert>> {
    let live = first_expiry_in_doubt(tx, inputs, plan).await?;
    let stored = tx.current::<Exercise>(inputs.as_of).await?;
    let mut instructions = exercises::by_day(stored, &inputs.catalogue, &inputs.accounts)?;
    instructions.retain(|(day, option), _| *day <= plan.through && option.final_settlement_day() >= live);

    let mut alerts = Vec::new();
    for (option, cuts) in cuts(tx, inputs, &instructions, live, plan.through).await? {
        let message = format!(
            "{option} was exercised for more lots than an account held, and the excess is left out: {}. \
             Correct the instruction or the trade",
            cuts.join("; ")
        );
        alerts.push(Alert::new(AlertKind::ExerciseCut, option, message));
    }
    for open in tx.open_alerts().await?.into_iter().filter(|open| open.alert.kind == AlertKind::ExerciseCut) {
        let option = Series::parse(&open.alert.subject, &inputs.catalogue);
        if option.is_ok_and(|option| option.final_settlement_day() < live) {
            alerts.push(open.alert);
        }
    }
    tx.set_alerts(AlertKind::ExerciseCut, &alerts, plan.started_at).await?;
    Ok(alerts)
}

/// For the options that expire before this day, what the last run found still holds.
async fn first_expiry_in_doubt(tx: &mut Tx, inputs: &Inputs, plan: &Plan) -> Result<NaiveDate> {
    let last = match &plan.last {
        Some(last) if !plan.has_new_rules => last,
        _ => return Ok(EARLIEST_DAY),
    };
    let mut first = plan.first;
    for id in tx.touches_after(last.as_of).await?.series.into_keys() {
        first = first.min(inputs.directory.series(id)?.final_settlement_day());
    }
    Ok(first)
}

/// Each option's instructions that do not count in full, in words.
async fn cuts(
    tx: &mut Tx,
    inputs: &Inputs,
    instructions: &Instructions,
    live: NaiveDate,
    through: NaiveDate,
) -> Result<BTreeMap<Series, Vec<String>>> {
    let mut of_equities = BTreeMap::new();
    if instructions.keys().any(|(_, option)| option.reads(Reads::CorporateActions)) {
        of_equities = inputs.equities().register(tx, &inputs.market.actions, live, through).await?.exercised;
    }
    let conflicts = tx.open_subjects(AlertKind::ActionConflict).await?;

    let mut cuts = BTreeMap::<Series, Vec<String>>::new();
    for (key @ (day, option), instructed) in instructions {
        let exercised = if option.reads(Reads::CorporateActions) {
            of_equities.remove(key).unwrap_or_default()
        } else {
            inputs.exercised(tx, option).await?
        };
        let exercised = BTreeMap::from_iter(exercised.lots);
        // Names, unlike ids, come in the same order in every database.
        let by_name = BTreeMap::from_iter(instructed.iter().map(|(id, lots)| (inputs.accounts.name(*id), (id, *lots))));
        for (account, (id, asked)) in by_name {
            // An account that is assigned has exercised nothing.
            let counted = exercised.get(id).copied().unwrap_or_default().max(Lots::default());
            if counted < asked && !conflicts.contains(&subject_of_exercise(option, &account, *day)) {
                let asked = asked.get().normalize();
                let counted = counted.get().normalize();
                cuts.entry(option.clone()).or_default().push(format!("{account} gets {counted} of {asked} on {day}"));
            }
        }
    }
    Ok(cuts)
}
