//! Gives a refused instruction a new reference, under which the next `pay` sends it.

use anyhow::{Context as _, Result, ensure};
use settle::instructions::InstructionStatus;
use store::bank::InstructionStep;

use super::overdue;
use crate::jobs::sign_off::new_reference;
use crate::jobs::{Context, Mistake};

/// `name` is the instruction's id, or any of its references. Returns what was done, in words.
pub(crate) async fn resend(cx: &Context, name: &str, reason: &str) -> Result<String> {
    let reason = reason.trim();
    ensure!(!reason.is_empty(), Mistake("give the reason for sending it again".to_owned()));
    let mut tx = cx.store.write().await?;
    let unknown = || Mistake(format!("there is no instruction {name}; `settled report instructions` lists them"));
    let progress = tx.progress_of(name).await?.with_context(unknown)?;
    let id = progress.instruction.id;
    let old = &progress.reference;
    ensure!(
        progress.status != InstructionStatus::Settled,
        Mistake(format!("instruction {id} is settled, so it would be paid twice"))
    );
    ensure!(
        tx.refusals().await?.contains_key(&id),
        Mistake(format!(
            "instruction {id} is {}, and the bank has neither rejected nor returned {old}, so it could be paid twice",
            progress.status
        ))
    );

    let sign_off = tx.sign_off(progress.instruction.sign_off).await?.context("its sign-off is missing")?;
    let new = new_reference(sign_off.day)?;
    let step = InstructionStep {
        instruction: id,
        status: InstructionStatus::Issued,
        time: cx.clock.now(),
        taken_by: cx.author.clone(),
        detail: format!("{new} replaces {old}: {reason}"),
    };
    tx.add_resend(&step, &new).await?;
    overdue::update_alerts(cx, &mut tx).await?;
    tx.commit().await?;
    Ok(format!("Instruction {id} has the new reference {new}, in place of {old}. It waits for the next `settled pay`."))
}
