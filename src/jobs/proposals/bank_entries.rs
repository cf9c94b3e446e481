//! A decision on bank entries from the page. One that makes money count as paid may need a second operator.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use store::Tx;
use store::actions::{Proposal, Stage};
use store::bank::Matched;

use super::{Effect, Outcome};
use crate::jobs::bank::by_hand::{Decision, call_named, decide_in};
use crate::jobs::bank::credits;
use crate::jobs::{Context, Mistake};

/// The options of a proposal that holds such a decision. A file's options are a query string, and never this.
pub const OPTIONS: &str = "bank-entries";

/// What an operator asks for, and the bytes of its proposal. It names entries, instructions and calls, whose amounts
/// never change, so an approval is always for the money that was shown.
#[derive(Debug, Serialize, Deserialize)]
pub struct Asked {
    pub decision: Decision,
    pub reason: String,
    /// The deposits by hand of which the operator has said that the entries are other money.
    #[serde(default)]
    pub other_than: Vec<String>,
}

/// Carries the decision out, or proposes it if it needs a second operator. One that would be refused is refused now.
pub async fn ask(cx: &Context, tx: &mut Tx, asked: Asked, needs_approval: bool) -> Result<Outcome> {
    if !needs_approval {
        return carry_out(cx, tx, &asked).await;
    }
    let other_money = check_other_money(tx, &asked).await?;
    let unsettled_before = unsettled(tx).await?;
    let adds_money = adds_money(tx, &asked.decision).await?;
    tx.begin_trial().await?;
    let told = decide_in(cx, tx, &asked.decision, &asked.reason).await?;
    // Unmatching a return, or setting one aside, settles an instruction just as a match does.
    let settles = !unsettled_before.is_subset(&unsettled(tx).await?);
    tx.undo_trial().await?;
    if !adds_money && !settles {
        return carry_out(cx, tx, &asked).await;
    }

    let name = name_of(&asked.decision);
    let summary = format!("The {name} can make money count as paid. The reason given: {}", asked.reason);
    let mut effect = Effect { grounds: vec![summary.clone()], ..Effect::default() };
    if let Some(other_money) = other_money {
        effect.grounds.push(format!("{other_money}. If it is the same money, this counts it twice."));
    }
    effect.list("If it is approved", ["*What happens"], told.into_iter().map(|line| [line]).collect());
    list_call(tx, &asked.decision, &mut effect).await?;
    let proposal = Proposal {
        id: 0,
        stage: Stage::Proposed,
        author: cx.author.clone(),
        made_at: cx.clock.now(),
        name,
        options: OPTIONS.to_owned(),
        summary,
    };
    let id = tx.propose(&proposal, &serde_json::to_vec(&asked)?).await?;
    effect.keep(tx, id).await?;
    Ok(Outcome::Waits(id))
}

/// Decides as a proposal asks. It is refused if the entries no longer allow that.
pub(super) async fn approve(both: &Context, tx: &mut Tx, id: i64) -> Result<Outcome> {
    let asked = serde_json::from_slice(&tx.proposed_bytes(id).await?)?;
    tx.end_proposal(id).await?;
    carry_out(both, tx, &asked).await
}

/// The proposals that wait with a decision on an entry.
pub async fn waiting_on(tx: &mut Tx, entry: i64) -> Result<Vec<Proposal>> {
    let mut waiting = Vec::new();
    for proposal in tx.proposals().await?.into_iter().filter(|proposal| proposal.options == OPTIONS) {
        let asked: Asked = serde_json::from_slice(&tx.proposed_bytes(proposal.id).await?)?;
        if entries_of(&asked.decision).contains(&entry) {
            waiting.push(proposal);
        }
    }
    Ok(waiting)
}

async fn carry_out(cx: &Context, tx: &mut Tx, asked: &Asked) -> Result<Outcome> {
    let other_money = check_other_money(tx, asked).await?;
    let mut told = decide_in(cx, tx, &asked.decision, &asked.reason).await?;
    told.extend(other_money);
    Ok(Outcome::Decided(told.join("; ")))
}

/// The deposits by hand that a match with a call may count a second time, in words.
pub async fn hand_deposits(tx: &mut Tx, decision: &Decision) -> Result<Vec<String>> {
    let Decision::MatchCall { entries, call: name } = decision else { return Ok(Vec::new()) };
    let call_id = call_named(tx, name).await?;
    let call = tx.call(call_id).await?;
    let mut deposits = Vec::new();
    for &id in entries {
        let Some(entry) = tx.bank_entry(id).await? else { continue };
        for deposit in credits::hand_deposits(tx, &entry, &call).await? {
            if !deposits.contains(&deposit) {
                deposits.push(deposit);
            }
        }
    }
    Ok(deposits)
}

/// Fails unless the operator has vouched for every deposit by hand, even one that came while the proposal waited.
/// Returns the operator's word, if any was needed.
async fn check_other_money(tx: &mut Tx, asked: &Asked) -> Result<Option<String>> {
    let deposits = hand_deposits(tx, &asked.decision).await?;
    if deposits.is_empty() {
        return Ok(None);
    }
    let named = deposits.join(", ");
    ensure!(
        deposits.iter().all(|deposit| asked.other_than.contains(deposit)),
        Mistake(format!(
            "it may be the same money as what was entered by hand: {named}. If it is, cancel that deposit; \
             if not, match it with a tick at \"This is other money\""
        ))
    );
    Ok(Some(format!("The operator says that this is other money than what was entered by hand: {named}")))
}

async fn unsettled(tx: &mut Tx) -> Result<BTreeSet<i64>> {
    Ok(tx.unsettled_instructions().await?.iter().map(|progress| progress.instruction.id).collect())
}

/// Whether a decision is a match, or gives a call back the collateral that a debit took from it.
async fn adds_money(tx: &mut Tx, decision: &Decision) -> Result<bool> {
    Ok(match decision {
        Decision::Match { .. } | Decision::MatchCall { .. } => true,
        Decision::SetAside { .. } => false,
        Decision::Unmatch { entry } => {
            let is_debit = tx.bank_entry(*entry).await?.is_some_and(|entry| entry.amount.minor < 0);
            is_debit && tx.bank_matches_of(*entry).await?.iter().any(|own| matches!(own.with, Matched::Call(_)))
        }
    })
}

/// A match with a call may be of any amount and from anyone, so the approver must see whose call it is.
async fn list_call(tx: &mut Tx, decision: &Decision, effect: &mut Effect) -> Result<()> {
    let Decision::MatchCall { call: name, .. } = decision else { return Ok(()) };
    let id = call_named(tx, name).await?;
    let call = tx.call(id).await?;
    let particulars = tx.call_particulars(id).await?;
    effect.list(
        "The call",
        ["*Whose collateral it becomes"],
        vec![[format!("The {} {call} ({particulars})", particulars.kind)]],
    );
    Ok(())
}

fn entries_of(decision: &Decision) -> &[i64] {
    match decision {
        Decision::Match { entries, .. } | Decision::MatchCall { entries, .. } | Decision::SetAside { entries } => {
            entries
        }
        Decision::Unmatch { entry } => std::slice::from_ref(entry),
    }
}

/// `match of bank entries 7 and 8 to instruction 2`.
pub fn name_of(decision: &Decision) -> String {
    let ids = Vec::from_iter(entries_of(decision).iter().map(i64::to_string));
    let entries = format!("bank {} {}", if ids.len() == 1 { "entry" } else { "entries" }, ids.join(" and "));
    match decision {
        Decision::Match { instructions, .. } => {
            format!("match of {entries} to instruction {}", instructions.join(" and "))
        }
        Decision::MatchCall { call, .. } => format!("match of {entries} to call {call}"),
        Decision::Unmatch { .. } => format!("unmatching of {entries}"),
        Decision::SetAside { .. } => format!("setting aside of {entries}"),
    }
}
