//! What a run must work out anew about corporate actions when the rules have changed.

use anyhow::Result;
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use store::Tx;
use store::alerts::{Alert, AlertKind};

use super::plan::Plan;
use crate::jobs::action_conflicts;
use crate::jobs::replay::Inputs;

/// A changed calendar can move an adjustment, or make an exercise invalid, although no input has changed. Returns the
/// alerts of all the conflicts that stand, whether an import found them or this run.
pub async fn follow_new_rules(tx: &mut Tx, plan: &Plan, inputs: &Inputs) -> Result<Vec<Alert>> {
    let actions = &inputs.market.actions;
    // A first run may have other rules than the imports before it.
    let may_have_new_rules = plan.has_new_rules || plan.last.is_none();
    if actions.is_empty() || !may_have_new_rules {
        let open = tx.open_alerts().await?.into_iter().map(|open| open.alert);
        return Ok(open.filter(|alert| alert.kind == AlertKind::ActionConflict).collect());
    }

    let stored = inputs.equities();
    let history = stored.history(tx, actions, EARLIEST_DAY, LATEST_DAY).await?;
    tx.clear_adjustments().await?;
    for of_day in history.register.transfers.chunk_by(|a, b| a.day == b.day) {
        if of_day[0].day <= plan.through {
            tx.set_adjustments(of_day[0].day, of_day).await?;
        }
    }
    Ok(action_conflicts::update(tx, stored, actions, &history, EARLIEST_DAY, plan.started_at).await?)
}
