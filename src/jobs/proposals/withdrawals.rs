//! The withdrawal of a margin call from the page. It lowers what a member must put up, so it may need a second operator.

use anyhow::{Context as _, Result, ensure};
use serde::{Deserialize, Serialize};
use settle::account::fold;
use settle::margin::CallRefused;
use store::Tx;
use store::actions::{Proposal, Stage};

use super::{Effect, Outcome};
use crate::jobs::Context;
use crate::jobs::margin::calls::{Request, request_in};

/// The options of a proposal that holds a withdrawal. A file's options are a query string, and never this.
pub const OPTIONS: &str = "withdraw-call";

/// What an operator asks for, and the bytes of its proposal. It names one call, whose amount never changes, so an
/// approval is always for what was shown.
#[derive(Debug, Serialize, Deserialize)]
pub struct Withdrawal {
    pub account: String,
    pub call: i64,
    pub reason: String,
}

/// Withdraws the call, or proposes that if it needs a second operator.
pub async fn ask(cx: &Context, tx: &mut Tx, asked: Withdrawal, needs_approval: bool) -> Result<Outcome> {
    if !needs_approval {
        return withdraw(cx, tx, asked).await;
    }
    ensure!(!asked.reason.trim().is_empty(), CallRefused::NoReasonToWithdraw);
    let calls = tx.outstanding_calls().await?;
    let call = calls.iter().find(|call| call.id == asked.call && fold(&call.margin_account) == fold(&asked.account));
    let call = call.with_context(|| CallRefused::NoSuchCall(asked.account.clone(), asked.call))?;
    let particulars = tx.call_particulars(call.id).await?;
    let reason = asked.reason.replace(char::is_control, " ");
    let summary = format!("It withdraws the {} {call} ({particulars}): {reason}", particulars.kind);
    let proposal = Proposal {
        id: 0,
        stage: Stage::Proposed,
        author: cx.author.clone(),
        made_at: cx.clock.now(),
        name: format!("withdrawal of call {}", call.id),
        options: OPTIONS.to_owned(),
        summary: summary.clone(),
    };
    let id = tx.propose(&proposal, &serde_json::to_vec(&asked)?).await?;
    Effect { grounds: vec![summary], ..Effect::default() }.keep(tx, id).await?;
    Ok(Outcome::Waits(id))
}

/// Withdraws as a proposal asks. It is refused if the call has ended meanwhile.
pub(super) async fn approve(both: &Context, tx: &mut Tx, id: i64) -> Result<Outcome> {
    let asked = serde_json::from_slice(&tx.proposed_bytes(id).await?)?;
    tx.end_proposal(id).await?;
    withdraw(both, tx, asked).await
}

async fn withdraw(cx: &Context, tx: &mut Tx, asked: Withdrawal) -> Result<Outcome> {
    let request = Request::Withdraw { call: Some(asked.call), reason: asked.reason };
    let evaluation = request_in(cx, tx, &asked.account, None, &request).await?;
    Ok(Outcome::Withdrawn(evaluation.changes.join("; ")))
}
