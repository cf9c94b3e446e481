//! Marks the collections that have not come in time, and keeps the alerts on all that is late or refused.

use anyhow::Result;
use chrono::{DateTime, Utc};
use settle::bank::{overdue_through, should_be_booked};
use settle::instructions::InstructionStatus;
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::bank::{InstructionStep, Progress};

use super::rejections;
use crate::jobs::Context;

/// The kinds of alert that stand until an instruction is settled or sent again.
const KINDS: [AlertKind; 3] = [AlertKind::CollectionOverdue, AlertKind::PaymentUnbooked, AlertKind::PaymentRejected];

/// How the unsettled instructions stand, before any of it is stored.
#[derive(Default)]
pub(crate) struct Arrears {
    steps: Vec<InstructionStep>,
    /// All that should be open.
    pub alerts: Vec<Alert>,
    are_alerts_stored: bool,
}

impl Arrears {
    /// With no time, nothing more becomes late, and what was late stays so until it is settled.
    async fn find(cx: &Context, tx: &mut Tx, time: Option<DateTime<Utc>>) -> Result<Self> {
        let mut open = tx.open_alerts().await?;
        open.retain(|open| KINDS.contains(&open.alert.kind));
        let refusals = tx.refusals().await?;
        let defaulters = tx.present_defaulters().await?;
        let mut arrears = Self::default();
        for progress in tx.unsettled_instructions().await? {
            // The default's own alert stands for all of a defaulter's.
            if defaulters.of(&progress.instruction.member).is_some() {
                continue;
            }
            let refusal = refusals.get(&progress.instruction.id);
            if let Some(reason) = refusal {
                arrears.alerts.push(rejections::alert(tx, &progress, reason).await?);
            }

            let is_late = time.is_some_and(|time| is_late(cx, &progress, time));
            let alert = late_alert(&progress);
            let was_late = open.iter().any(|open| open.alert.kind == alert.kind && open.alert.subject == alert.subject);
            let is_collection = progress.instruction.amount.minor < 0;
            let is_marked = progress.status == InstructionStatus::Overdue;
            if is_collection && is_late && !is_marked {
                arrears.steps.push(overdue_step(cx, &progress, refusal));
            }
            // A payment that is refused has its alert already.
            if (is_late || was_late || is_marked) && (is_collection || refusal.is_none()) {
                arrears.alerts.push(alert);
            }
        }
        arrears
            .alerts
            .extend(open.iter().filter(|open| rejections::awaits_a_person(open)).map(|open| open.alert.clone()));
        arrears.are_alerts_stored =
            open.len() == arrears.alerts.len() && open.iter().all(|open| arrears.alerts.contains(&open.alert));
        Ok(arrears)
    }

    pub fn has_overdue(&self) -> bool {
        self.alerts.iter().any(|alert| alert.kind == AlertKind::CollectionOverdue)
    }

    async fn store(&self, cx: &Context, tx: &mut Tx) -> Result<()> {
        tx.add_instruction_steps(&self.steps).await?;
        for kind in KINDS {
            let alerts = Vec::from_iter(self.alerts.iter().filter(|alert| alert.kind == kind).cloned());
            tx.set_alerts(kind, &alerts, cx.clock.now()).await?;
        }
        Ok(())
    }
}

/// What is late or refused at a time. It stores nothing.
pub(crate) async fn arrears(cx: &Context, time: DateTime<Utc>) -> Result<Arrears> {
    if cx.catalogue.bank().is_none() {
        return Ok(Arrears { are_alerts_stored: true, ..Arrears::default() });
    }
    Arrears::find(cx, &mut cx.store.read().await?, Some(time)).await
}

/// Marks what is overdue at a time, and brings the alerts up to date. It waits for the turn to write only if it has news.
pub(crate) async fn mark(cx: &Context, time: DateTime<Utc>) -> Result<Arrears> {
    let seen = arrears(cx, time).await?;
    if seen.steps.is_empty() && seen.are_alerts_stored {
        return Ok(seen);
    }
    // The money may have come while this waited.
    let mut tx = cx.store.write().await?;
    let arrears = Arrears::find(cx, &mut tx, Some(time)).await?;
    arrears.store(cx, &mut tx).await?;
    tx.commit().await?;
    Ok(arrears)
}

/// Brings the alerts up to date. Call it once instructions have been settled, refused or given a new reference.
pub(crate) async fn update_alerts(cx: &Context, tx: &mut Tx) -> Result<()> {
    Arrears::find(cx, tx, None).await?.store(cx, tx).await
}

pub(crate) fn is_late(cx: &Context, Progress { instruction, .. }: &Progress, time: DateTime<Utc>) -> bool {
    let Some(bank) = cx.catalogue.bank() else { return false };
    let now = cx.catalogue.house.local(time);
    if instruction.amount.minor > 0
        && let Ok(currency) = cx.catalogue.currency(instruction.amount.denomination.currency.as_str())
    {
        return should_be_booked(instruction.value_date, &currency.calendar, now, bank.collect_by);
    }
    instruction.value_date <= overdue_through(now, bank.collect_by)
}

fn overdue_step(cx: &Context, Progress { instruction, .. }: &Progress, refusal: Option<&String>) -> InstructionStep {
    let mut detail = format!("it did not come in time on {}", instruction.value_date);
    if let Some(reason) = refusal {
        detail += &format!("; the bank refused it: {reason}");
    }
    InstructionStep {
        instruction: instruction.id,
        status: InstructionStatus::Overdue,
        time: cx.clock.now(),
        taken_by: cx.author.clone(),
        detail,
    }
}

/// Its subject is the first reference, so that one alert lasts through every new one.
fn late_alert(Progress { instruction, reference, .. }: &Progress) -> Alert {
    let member = &instruction.member;
    let amount = instruction.amount.denomination.minor(instruction.amount.minor.abs());
    let due = format!("due on {} under {reference}", instruction.value_date);
    if instruction.amount.minor < 0 {
        let message = format!("{member} has not paid {amount}, {due}; it is overdue");
        Alert::new(AlertKind::CollectionOverdue, &instruction.reference, message)
    } else {
        let message = format!("the bank has not booked the house's payment of {amount} to {member}, {due}");
        Alert::new(AlertKind::PaymentUnbooked, &instruction.reference, message)
    }
}
