//! Passes a settled day, and issues the instructions on which its money moves.
//!
//! A sign-off is one write transaction, and writers take turns. It begins at the entry where the one before ended.
//! So neither two at once nor a kill in the middle can take an entry twice, or leave one out.

mod batch;
mod explain;
mod moves;
mod review;
mod takeover;
mod unchecked;

use anyhow::{Result, bail};
use chrono::NaiveDate;
use settle::checks::{CheckStatus, Waiver};
use store::Tx;
use store::alerts::AlertKind;
use store::checks::Check;
use store::sign_offs::{Instruction, SignOff};

use super::references::new_reference;
use super::{Context, bank, checks};

pub use batch::Correction;
pub use explain::explain_instruction;
pub use moves::PriceMove;
pub(crate) use review::margin_waits;
pub use review::{Obstacle, Review, review};

#[derive(Debug, Clone, Default)]
pub struct Request {
    /// The last settled day. Naming it guards against signing off a run that one has not seen.
    pub date: Option<NaiveDate>,
    /// For a house's first sign-off: what was posted before this day was paid by other means.
    pub from: Option<NaiveDate>,
    pub waivers: Vec<Waiver>,
    /// Why the waived checks may pass.
    pub reason: Option<String>,
    /// The waivers that have a reason of their own, which goes before `reason`.
    pub own_reasons: Vec<(Waiver, String)>,
}

impl Request {
    fn reason_of(&self, waiver: &Waiver) -> Option<&str> {
        let own = self.own_reasons.iter().filter(|(own, _)| own == waiver).map(|(_, reason)| reason);
        own.chain(&self.reason).map(String::as_str).find(|reason| !reason.trim().is_empty())
    }

    /// Why a check may pass. A waiver that names its subject goes before one of the whole kind.
    fn reason_for(&self, check: &Check) -> Option<String> {
        let covering = self.waivers.iter().filter(|waiver| waiver.covers(&check.failure));
        self.reason_of(covering.max_by_key(|waiver| waiver.subject.is_some())?).map(str::to_owned)
    }
}

#[derive(Debug)]
#[non_exhaustive]
pub struct SignedOff {
    /// None if the day was signed off already, and there was nothing new.
    pub sign_off: Option<SignOff>,
    pub instructions: Vec<Instruction>,
    /// Each daily call that it issued, in words.
    pub calls: Vec<String>,
    pub review: Review,
}

/// The error of a sign-off that may not be made. The review says what stands in the way.
#[derive(Debug, thiserror::Error)]
#[error("{} cannot be signed off: {}", .0.day, .0.objections().join(" "))]
pub struct Refused(pub Box<Review>);

/// Signs off and commits.
pub async fn sign_off(cx: &Context, request: &Request) -> Result<SignedOff> {
    let mut tx = cx.store.write().await?;
    let signed = sign_off_in(cx, &mut tx, request).await?;
    tx.commit().await?;
    Ok(signed)
}

/// Signs off within a write transaction. If it is [`Refused`], it has written nothing.
pub async fn sign_off_in(cx: &Context, tx: &mut Tx, request: &Request) -> Result<SignedOff> {
    let review = review(cx, tx, request).await?;
    if !review.is_safe() {
        return Err(Refused(Box::new(review)).into());
    }
    if !review.has_news() {
        return Ok(SignedOff { sign_off: None, instructions: Vec::new(), calls: Vec::new(), review });
    }

    let sign_off = SignOff {
        id: review.last.as_ref().map_or(1, |last| last.id + 1),
        day: review.day,
        run: review.run.id,
        last_entry_id: tx.last_entry_id().await?,
        from: review.from,
        signed_at: cx.clock.now(),
        signed_by: cx.author.clone(),
    };
    record_waivers(tx, &review, request, &sign_off).await?;
    tx.set_alerts(AlertKind::SignOffLate, &[], sign_off.signed_at).await?;
    tx.add_sign_off(&sign_off, &review.postings).await?;
    let mut nets = Vec::new();
    for net in &review.nets {
        let reference = if net.amount.minor == 0 { None } else { Some(new_reference(review.day)?) };
        nets.push((net, reference));
    }
    let instructions = tx.add_instructions(&sign_off, &nets).await?;
    tx.add_withheld(sign_off.id, &review.withheld).await?;
    tx.add_releases(sign_off.id, &review.released).await?;
    if let Some(view) = tx.edited_views().await?.first() {
        bail!("the view {view} does not show what is stored, so payers would be misled; run `settled verify`");
    }
    // A member may have paid before its instruction was issued.
    bank::matching::match_entries(cx, tx, &[]).await?;
    let calls = review.daily.store(cx, tx).await?;
    Ok(SignedOff { sign_off: Some(sign_off), instructions, calls, review })
}

async fn record_waivers(tx: &mut Tx, review: &Review, request: &Request, sign_off: &SignOff) -> Result<()> {
    let waive = |check: &Check, reason: Option<String>| Check {
        status: CheckStatus::Waived,
        waived_by: Some(sign_off.signed_by.clone()),
        reason,
        ..check.clone()
    };
    let mut waived = Vec::from_iter(review.waived.iter().map(|check| waive(check, request.reason_for(check))));
    let paid_before = review.from.map(|from| format!("What was posted before {from} was paid by other means"));
    waived.extend(review.before_from.iter().map(|check| waive(check, paid_before.clone())));
    tx.add_checks(&waived, sign_off.run, sign_off.signed_at).await?;
    checks::update_alerts(tx, sign_off.signed_at).await
}
