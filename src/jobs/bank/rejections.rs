//! Finds the instructions that a bank's rejection means, and says when the bank may pay them even so.

use anyhow::Result;
use settle::bank::{Acceptance, Rejected, Rejection, contradicts_rejection, is_duplicate};
use settle::instructions::InstructionStatus;
use store::Tx;
use store::alerts::{Alert, AlertKind, OpenAlert};
use store::bank::{FileItem, InstructionStep, Progress};

use crate::jobs::Context;

/// It ends the subject of the alert for a rejection that a booking contradicts.
const THOUGH_SETTLED: &str = " (settled)";

/// The id of the message that a report is about. Where the bank gives none of the house's, the id of the batch or
/// the payment tells, as no two files share one.
pub(crate) async fn message_meant(tx: &mut Tx, given: &str, part: &Rejected) -> Result<String> {
    let item = match part {
        Rejected::File => None,
        Rejected::Batch(id) => tx.items_of_batch(id).await?.pop(),
        Rejected::Payment(id) => tx.item_of_reference(id).await?,
    };
    if let Some(item) = item
        && item.message_id != given
        && tx.items_of_message(given).await?.is_empty()
    {
        return Ok(item.message_id);
    }
    Ok(given.to_owned())
}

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

/// Why the bank may pay something although it has rejected it, in words.
pub(super) async fn doubt(tx: &mut Tx, item: &FileItem) -> Result<Option<String>> {
    let rejections = tx.rejections_of(item).await?;
    let Some((last_rejected, _)) = rejections.last() else { return Ok(None) };
    if rejections.iter().any(|(_, reason)| is_duplicate(reason)) {
        return Ok(Some("the bank calls it a duplicate, and may be paying the first copy".to_owned()));
    }
    for (source, status) in tx.acceptances_of(item).await? {
        if contradicts_rejection(&status, source > *last_rejected) {
            return Ok(Some(format!("the bank has also given it the status {status}, and may be paying it")));
        }
    }
    Ok(None)
}

/// Raises an alert for each reference that the bank accepts after a new one has replaced it.
pub(crate) async fn warn_if_resent(cx: &Context, tx: &mut Tx, acceptance: &Acceptance) -> Result<()> {
    let items = match &acceptance.scope {
        Rejected::File => tx.items_of_message(&acceptance.message_id).await?,
        Rejected::Batch(id) => tx.items_of_batch(id).await?,
        Rejected::Payment(id) => Vec::from_iter(tx.item_of_reference(id).await?),
    };
    for item in items {
        let Some(progress) = tx.progress_of(&item.reference).await? else { continue };
        if progress.reference == item.reference {
            continue;
        }
        let message = format!(
            "the bank gives the status {} to {}, which {} has replaced, so it may be paid twice. Have the bank stop one",
            acceptance.status,
            item.reference,
            named(&progress)
        );
        let subject = format!("instruction {}", item.instruction.id);
        tx.raise(&Alert::new(AlertKind::PaymentMayDouble, subject, message), cx.clock.now()).await?;
    }
    Ok(())
}

/// The alert for an unsettled instruction whose reference in force was rejected or returned.
pub(super) async fn alert(tx: &mut Tx, progress: &Progress, reason: &str) -> Result<Alert> {
    let resend = format!("settled bank resend {}", progress.instruction.id);
    let mut cure = format!("cure the cause, and run `{resend}`");
    if let Some(item) = tx.item_of_reference(&progress.reference).await?
        && let Some(doubt) = doubt(tx, &item).await?
    {
        cure = format!("but {doubt}. Only if the bank confirms that it is not, run `{resend} --bank-confirmed`");
    }
    let message = format!("the bank has refused {}: {reason}; {cure}", named(progress));
    Ok(Alert::new(AlertKind::PaymentRejected, &progress.reference, message))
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
