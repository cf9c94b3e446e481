//! A sign-off from the page or the API. One that waives a check or writes off cash may need a second operator.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use chrono::NaiveDate;
use serde::{Deserialize, Serialize};
use settle::money::grouped;
use store::Tx;
use store::actions::{Proposal, Stage};

use super::{Effect, Outcome};
use crate::jobs::sign_off::{Refused, Request, Review, review, sign_off_in};
use crate::jobs::{Context, Mistake};

/// The options of a proposal that holds a sign-off. A file's options are a query string, and never this.
pub const OPTIONS: &str = "sign-off";

/// What an operator asks for. It is the body of the API's request, and the bytes of a proposal.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Asked {
    /// The run that the operator has looked at.
    pub run: i64,
    /// The fingerprint of the review that the operator has looked at.
    pub seen: Option<String>,
    pub from: Option<NaiveDate>,
    /// Each is `KIND` or `KIND:SUBJECT`.
    #[serde(default)]
    pub waive: Vec<String>,
    pub reason: Option<String>,
    /// The reasons of single waivers, each under its name in `waive`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub reasons: BTreeMap<String, String>,
}

impl Asked {
    fn request(&self) -> Result<Request> {
        let waivers = self.waive.iter().map(|waiver| waiver.parse()).collect::<Result<_, _>>()?;
        let mut own_reasons = Vec::new();
        for (waiver, reason) in &self.reasons {
            own_reasons.push((waiver.parse()?, reason.clone()));
        }
        Ok(Request { date: None, from: self.from, waivers, reason: self.reason.clone(), own_reasons })
    }

    /// Fails unless the house is as the operator saw it, and may be signed off.
    async fn review(&self, cx: &Context, tx: &mut Tx) -> Result<(Review, Effect)> {
        let review = review(cx, tx, &self.request()?).await?;
        let last = review.run.id;
        ensure!(
            last == self.run,
            Mistake(format!("the last run is {last}, not {}; look at the sign-off again", self.run))
        );
        if !review.is_safe() {
            return Err(Refused(Box::new(review)).into());
        }
        let effect = shown(tx, &review).await?;
        let is_as_seen = self.seen.is_none() || self.seen == Some(effect.fingerprint()?);
        ensure!(
            is_as_seen,
            Mistake("the checks or the nets have changed since they were shown; look at the sign-off again".into())
        );
        Ok((review, effect))
    }
}

/// Signs off, or proposes it if it needs a second operator.
pub async fn ask(cx: &Context, tx: &mut Tx, asked: Asked, needs_approval: bool) -> Result<Outcome> {
    let (review, mut effect) = asked.review(cx, tx).await?;
    let mut grounds = Vec::new();
    if !review.waived.is_empty() {
        let mut by_reason = BTreeMap::<&str, Vec<&str>>::new();
        for waiver in &asked.waive {
            let reason = asked.reasons.get(waiver).filter(|own| !own.trim().is_empty()).or(asked.reason.as_ref());
            by_reason.entry(reason.map_or("", String::as_str)).or_default().push(waiver);
        }
        for (reason, waivers) in by_reason {
            grounds.push(format!("It waives {}: {reason}", waivers.join(", ")));
        }
    }
    if let Some(from) = review.from {
        grounds.push(format!("It takes what was posted before {from} as paid by other means."));
    }
    if !needs_approval || grounds.is_empty() {
        return sign(cx, tx, &asked).await;
    }

    // The approval is for what the review shows now, whether or not the request named it.
    let asked = Asked { seen: Some(effect.fingerprint()?), ..asked };
    let proposal = Proposal {
        id: 0,
        stage: Stage::Proposed,
        author: cx.author.clone(),
        made_at: cx.clock.now(),
        name: format!("sign-off of {}", review.day),
        options: OPTIONS.to_owned(),
        summary: grounds.join(" "),
    };
    let id = tx.propose(&proposal, &serde_json::to_vec(&asked)?).await?;
    effect.grounds = grounds;
    effect.keep(tx, id).await?;
    Ok(Outcome::Waits(id))
}

/// Signs off as a proposal asks. If anything has changed it must be asked for anew, as both operators must have seen it.
pub(super) async fn approve(both: &Context, tx: &mut Tx, id: i64) -> Result<Outcome> {
    let asked: Asked = serde_json::from_slice(&tx.proposed_bytes(id).await?)?;
    asked.review(both, tx).await?;
    sign(both, tx, &asked).await
}

async fn sign(cx: &Context, tx: &mut Tx, asked: &Asked) -> Result<Outcome> {
    let signed = sign_off_in(cx, tx, &asked.request()?).await?;
    // Any other sign-off that waits was for a review that no longer holds.
    for proposal in tx.proposals().await?.iter().filter(|proposal| proposal.options == OPTIONS) {
        tx.end_proposal(proposal.id).await?;
    }
    Ok(Outcome::SignedOff(Box::new(signed)))
}

/// A review as the page shows it. It is the same whichever of the failed checks are to be waived.
pub async fn shown(tx: &mut Tx, review: &Review) -> Result<Effect> {
    let mut effect = Effect::default();
    let warnings = review.warnings.iter().map(|warning| [warning.clone()]).collect();
    effect.list("Warnings", ["*Look at this first"], warnings);

    let mut failures = Vec::from_iter(review.failed.iter().chain(&review.waived).map(|check| &check.failure));
    failures.sort();
    let mut checks = Vec::new();
    for failure in failures {
        let cure = failure.kind.cure().to_owned();
        checks.push([
            failure.day.to_string(),
            failure.kind.to_string(),
            failure.subject.clone(),
            failure.detail.clone(),
            cure,
        ]);
    }
    effect.list("Failed checks", ["Day", "Check", "Subject", "*Evidence", "*Cure"], checks);

    for (title, nets) in [("Each member's net", &review.nets), ("Withheld from members in default", &review.withheld)] {
        let mut rows = Vec::new();
        for net in nets {
            let currency = net.amount.denomination.currency.to_string();
            rows.push([net.value_date.to_string(), net.payee().to_string(), currency, grouped(net.amount.amount())]);
        }
        effect.list(title, ["Paid on", "Member", "Currency", "#To the member"], rows);
    }

    let mut moves = Vec::new();
    for own in &review.moves {
        moves.push([
            own.close.day.to_string(),
            own.series.to_string(),
            own.previous.to_string(),
            own.close.price.to_string(),
            own.percent.map(grouped).unwrap_or_default(),
            own.close.method.to_string(),
        ]);
    }
    effect.list("The largest price moves", ["Day", "Series", "#Previous", "#Close", "#%", "Method"], moves);

    let mut corrections = Vec::new();
    for own in &review.corrections {
        corrections.push([
            own.day.to_string(),
            own.series.to_string(),
            own.denomination.currency.to_string(),
            grouped(own.entries),
            grouped(own.denomination.total(own.to_accounts)?),
            grouped(own.denomination.total(own.from_accounts)?),
        ]);
    }
    let headings = ["Day", "Series", "Currency", "#Entries", "#To accounts", "#From accounts"];
    effect.list("Corrections to days that were settled before", headings, corrections);

    if let Some(from) = review.from {
        let accounts = tx.accounts().await?;
        let mut left_out = Vec::new();
        for (account, sum) in tx.posted_before(from).await? {
            let currency = sum.denomination.currency.to_string();
            left_out.push([accounts.name(account).to_string(), currency, grouped(sum.amount())]);
        }

        effect.list(&left_out_title(from), ["Account", "Currency", "#To the account"], left_out);
    }
    Ok(effect)
}

/// The title of the list of what a first sign-off takes as paid.
pub(crate) fn left_out_title(from: NaiveDate) -> String {
    format!("Posted before {from}, and never to be instructed")
}
