//! Records that instructions were paid by other means, so that `pay` does not pay them again.

use anyhow::{Result, bail};
use settle::instructions::InstructionStatus;
use store::actions::Action;
use store::bank::{InstructionStep, PAID_ELSEWHERE};
use store::sign_offs::Instruction;

use super::{overdue, pay};
use crate::jobs::{Context, Mistake, counted, left_behind};

/// Settles the instructions up to `through` that are in no file, and returns them. Those in a file are the bank's to
/// answer.
pub(crate) async fn record(cx: &Context, through: i64, reason: &str, is_dry_run: bool) -> Result<Vec<Instruction>> {
    let reason = reason.trim();
    if reason.is_empty() {
        bail!(Mistake("give a reason, which says how they were paid".to_owned()));
    }
    let mut tx = if is_dry_run { cx.store.read().await? } else { cx.store.write().await? };
    if tx.instruction_named(&through.to_string()).await?.is_none() {
        bail!(Mistake(format!("there is no instruction {through}; `settled report instructions` lists them")));
    }
    let mut paid = Vec::from_iter(tx.unsent_instructions().await?.into_iter().map(|progress| progress.instruction));
    paid.retain(|instruction| instruction.id <= through);
    // A range must not sweep up a defaulter's debt. Its declaration alone can say that earlier days were paid.
    let defaulters = tx.present_defaulters().await?;
    paid.retain(|instruction| match defaulters.of(&instruction.member) {
        Some(declaration) => declaration.unpaid_from.is_some_and(|from| instruction.value_date < from),
        None => true,
    });
    if is_dry_run || paid.is_empty() {
        return Ok(paid);
    }

    let time = cx.clock.now();
    let step = |instruction: &Instruction| InstructionStep {
        instruction: instruction.id,
        status: InstructionStatus::Settled,
        time,
        taken_by: cx.author.clone(),
        detail: format!("{PAID_ELSEWHERE}: {reason}"),
    };
    tx.add_instruction_steps(&Vec::from_iter(paid.iter().map(step))).await?;
    let action = Action {
        time,
        author: cx.author.clone(),
        action: format!("record the instructions through {through} as paid by other means"),
        is_done: true,
        detail: format!("{}: {reason}", counted(paid.len(), "instruction", "instructions")),
    };
    tx.log_action(&action).await?;
    pay::update_alerts(cx, &mut tx, pay::Request::default()).await?;
    overdue::update_alerts(cx, &mut tx).await?;
    left_behind::update_alerts(cx, &mut tx).await?;
    tx.commit().await?;
    Ok(paid)
}
