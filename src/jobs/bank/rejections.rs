//! Finds the instructions that a bank's rejection means.

use anyhow::Result;
use settle::bank::{Rejected, Rejection};
use settle::instructions::InstructionStatus;
use store::Tx;
use store::alerts::{Alert, AlertKind, OpenAlert};
use store::bank::{InstructionStep, Progress};

use crate::jobs::Context;

/// It ends the subject of the alert for a rejection that a booking contradicts.
const THOUGH_SETTLED: &str = " (settled)";

/// Gives the step `rejected` to what a new rejection means. Returns a note for each thing that it leaves alone.
pub(crate) async fn apply(cx: &Context, tx: &mut Tx, rejection: &Rejection) -> Result<Vec<String>> {
    let Rejection { message_id, rejected, reason, .. } = rejection;
    let mut items = tx.items_of_message(message_id).await?;
    if items.is_empty() {
        return Ok(vec![format!(
            "the bank rejects {}, but the house made no such message: {reason}",
            in_words(rejection)
        )]);
    }
    match rejected {
        Rejected::File => {}
        Rejected::Batch(id) => items.retain(|item| item.batch_id == *id),
        Rejected::Payment(id) => items.retain(|item| item.reference == *id),
    }
    if items.is_empty() {
        return Ok(vec![format!(
            "the bank rejects {}, which that message does not hold: {reason}",
            in_words(rejection)
        )]);
    }

    let mut notes = Vec::new();
    let mut steps = Vec::new();
    for item in items {
        let Some(progress) = tx.progress_of(&item.reference).await? else { continue };
        if progress.reference != item.reference {
            notes.push(format!(
                "{} is rejected, but has given way to {}, which stands",
                item.reference, progress.reference
            ));
        } else if progress.status == InstructionStatus::Settled {
            let subject = format!("{}{THOUGH_SETTLED}", item.reference);
            let message = format!(
                "the bank has both booked and rejected {}: {reason}. It stays settled; ask the bank which holds",
                named(&progress)
            );
            tx.raise(&Alert::new(AlertKind::PaymentRejected, subject, message), cx.clock.now()).await?;
        } else {
            steps.push(InstructionStep {
                instruction: item.instruction.id,
                status: InstructionStatus::Rejected,
                time: cx.clock.now(),
                taken_by: cx.author.clone(),
                detail: reason.clone(),
            });
        }
    }
    tx.add_instruction_steps(&steps).await?;
    Ok(notes)
}

/// The alert for an unsettled instruction whose reference in force was rejected or returned.
pub(super) fn alert(progress: &Progress, reason: &str) -> Alert {
    let cure = format!("cure the cause, and run `settled bank resend {}`", progress.instruction.id);
    let message = format!("the bank has refused {}: {reason}; {cure}", named(progress));
    Alert::new(AlertKind::PaymentRejected, &progress.reference, message)
}

/// Whether it is the alert for a settled instruction, and is not yet acknowledged. No file can end that one.
pub(super) fn awaits_a_person(open: &OpenAlert) -> bool {
    open.alert.subject.ends_with(THOUGH_SETTLED) && open.acknowledged_by.is_none()
}

/// As in `the payment of NOK 100.00 to NORD under ST190603…`.
fn named(Progress { instruction, reference, .. }: &Progress) -> String {
    let amount = instruction.amount.denomination.minor(instruction.amount.minor.abs());
    if instruction.amount.minor < 0 {
        format!("the collection of {amount} from {} under {reference}", instruction.member)
    } else {
        format!("the payment of {amount} to {} under {reference}", instruction.member)
    }
}

fn in_words(Rejection { message_id, rejected, .. }: &Rejection) -> String {
    match rejected {
        Rejected::File => format!("message {message_id}"),
        Rejected::Batch(id) => format!("batch {id} of message {message_id}"),
        Rejected::Payment(id) => format!("payment {id} of message {message_id}"),
    }
}
