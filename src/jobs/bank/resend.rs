//! Gives an instruction that the bank will not pay a new reference, under which the next `pay` sends it.

use anyhow::{Context as _, Result, bail, ensure};
use settle::bank::Hindrance;
use settle::instructions::InstructionStatus;
use store::Tx;
use store::bank::{InstructionStep, Progress};

use super::delivery::{self, Hold};
use super::{overdue, quoted, rejections};
use crate::jobs::references::new_reference;
use crate::jobs::{Context, Mistake};

/// `name` is the instruction's id, or any of its references. Returns what was done, in words.
///
/// `is_confirmed` is the operator's word that the bank has said that it does not pay the reference in force.
pub(crate) async fn resend(cx: &Context, name: &str, reason: &str, is_confirmed: bool) -> Result<String> {
    let mut tx = cx.store.write().await?;
    let told = resend_in(cx, &mut tx, name, reason, is_confirmed).await?;
    tx.commit().await?;
    Ok(told)
}

pub(crate) async fn resend_in(
    cx: &Context,
    tx: &mut Tx,
    name: &str,
    reason: &str,
    is_confirmed: bool,
) -> Result<String> {
    let reason = reason.trim();
    ensure!(!reason.is_empty(), Mistake("give the reason for sending it again".to_owned()));
    let unknown = || Mistake(format!("there is no instruction {name}; `settled report instructions` lists them"));
    let progress = tx.progress_of(name).await?.with_context(unknown)?;
    let id = progress.instruction.id;
    let old = &progress.reference;
    ensure!(
        progress.status != InstructionStatus::Settled,
        Mistake(format!("instruction {id} is settled, so it would be paid twice"))
    );
    let member = &progress.instruction.member;
    if tx.present_defaulters().await?.of(member).is_some() {
        bail!(Mistake(format!("instruction {id} is not sent again, as {member} is in default")));
    }
    if let Some(entry) = quoted::by_unmatched_entries(tx).await?.remove(&id) {
        bail!(Mistake(format!("instruction {id} could be paid twice: {}", Hindrance::Quoted(entry))));
    }
    if let Some(doubt) = doubt(cx, tx, &progress).await?
        && !is_confirmed
    {
        bail!(Mistake(format!(
            "instruction {id} could be paid twice: {doubt}. Ask the bank, and if it confirms that {old} is not paid \
             and will not be, add --bank-confirmed"
        )));
    }

    let sign_off = tx.sign_off(progress.instruction.sign_off).await?.context("its sign-off is missing")?;
    let new = new_reference(sign_off.day)?;
    let confirmed = if is_confirmed { ", which the bank has confirmed as unpaid" } else { "" };
    let step = InstructionStep {
        instruction: id,
        status: InstructionStatus::Issued,
        time: cx.clock.now(),
        taken_by: cx.author.clone(),
        detail: format!("{new} replaces {old}{confirmed}: {reason}"),
    };
    tx.add_resend(&step, &new).await?;
    overdue::update_alerts(cx, tx).await?;
    Ok(format!("Instruction {id} has the new reference {new}, in place of {old}. It waits for the next `settled pay`."))
}

/// What only the bank can rule out before the instruction goes again. It fails if nothing has stopped the instruction.
async fn doubt(cx: &Context, tx: &mut Tx, progress: &Progress) -> Result<Option<String>> {
    let Progress { instruction, reference, status, .. } = progress;
    let id = instruction.id;
    let is_refused = tx.refusals().await?.contains_key(&id) || tx.payable(progress.clone()).await?.is_taken_back();
    let under_way = Mistake(format!(
        "instruction {id} is {status}, and the bank has neither rejected nor returned {reference}, so it could be paid twice"
    ));
    let Some(item) = tx.item_of_reference(reference).await? else {
        ensure!(is_refused, under_way);
        return Ok(None);
    };
    if is_refused {
        return rejections::doubt(tx, &item).await;
    }
    match delivery::hold_on(cx, tx, &item.message_id).await? {
        Some(Hold::NeverLeft) => Ok(None),
        Some(Hold::MayHaveLeft) => Ok(Some(format!("the bank may have message {}", item.message_id))),
        None => bail!(under_way),
    }
}
