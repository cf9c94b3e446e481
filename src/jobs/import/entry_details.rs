//! What becomes of a stored bank entry, and of its match, when the bank says more about it.

use std::collections::BTreeSet;

use anyhow::Result;
use settle::bank::{BankEntry, MatchRule};
use settle::instructions::InstructionStatus;
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::bank::{BankMatch, Matched, SetAside};

use crate::jobs::Context;
use crate::jobs::bank::matching::is_on_house_account;

/// Frees a stored entry so that `fuller` ones can take its place, and says whether they may.
///
/// A match that rested on amount and day alone is undone, and its instruction is added to `reopened`. Any other match
/// stands, or the money could be matched a second time, and a person is told if the new details speak against it.
pub(super) async fn make_way(
    cx: &Context,
    tx: &mut Tx,
    stored: &BankEntry,
    fuller: &[&BankEntry],
    reopened: &mut Vec<i64>,
) -> Result<bool> {
    let references = BTreeSet::from_iter(fuller.iter().flat_map(|entry| entry.references_beyond(stored)));
    if !tx.has_bank_match(stored.id).await? {
        if let Some(reference) = references.first()
            && tx.is_set_aside(stored.id).await?
        {
            alert(cx, tx, stored, &format!("is set aside, but the bank now says that it quotes {reference}")).await?;
        }
        return Ok(true);
    }
    let matches = tx.bank_matches_of(stored.id).await?;
    if matches.is_empty() {
        return Ok(false);
    }

    let is_guess = matches.iter().all(|standing| standing.reason == MatchRule::Fit.to_string());
    let can_judge = cx.catalogue.bank().is_some_and(|bank| is_on_house_account(stored, bank));
    // A payment and its reversal are matched as a pair, so neither is taken away alone.
    if let [standing] = matches.as_slice()
        && let Matched::Instruction(instruction) = standing.with
        && is_guess
        && can_judge
        && tx.bank_entries_matched_with(standing.with).await?.len() == 1
    {
        let undone = BankMatch {
            is_matched: false,
            time: cx.clock.now(),
            taken_by: cx.author.clone(),
            reason: "the bank has said more of the entry".to_owned(),
            ..standing.clone()
        };
        tx.add_bank_matches(&[undone]).await?;
        reopened.push(instruction);
        return Ok(true);
    }

    let calls = tx.call_references().await?;
    let mut news = None;
    if fuller.iter().any(|entry| entry.is_reversal) && !stored.is_reversal {
        news = Some("says that it is a reversal".to_owned());
    } else if is_guess && references.is_empty() {
        news = Some("says more of it than the amount and day by which it was matched".to_owned());
    }
    for reference in &references {
        let named = match calls.get(reference) {
            Some(call) => Some(Matched::Call(*call)),
            None => tx.progress_of(reference).await?.map(|found| Matched::Instruction(found.instruction.id)),
        };
        if !matches.iter().any(|standing| Some(standing.with) == named) {
            news = Some(format!("says that it quotes {reference}, which it is not matched with"));
        }
    }
    if let Some(news) = news {
        alert(cx, tx, stored, &format!("stays matched, but the bank now {news}")).await?;
    }
    Ok(false)
}

async fn alert(cx: &Context, tx: &mut Tx, stored: &BankEntry, what: &str) -> Result<()> {
    let message = format!("Bank entry {} of {} {what}", stored.id, stored.amount);
    let alert = Alert::new(AlertKind::StatementConflict, format!("bank entry {}", stored.id), message);
    tx.raise(&alert, cx.clock.now()).await?;
    Ok(())
}

/// Sets aside the heirs of an entry that was set aside, so that the decision outlasts their own replacement.
pub(super) async fn keep_aside(cx: &Context, tx: &mut Tx, replaced: i64, heirs: &[i64]) -> Result<()> {
    for &entry in heirs {
        if tx.is_set_aside(entry).await? {
            let reason = format!("it replaces bank entry {replaced}, which was set aside");
            let taken_by = cx.author.clone();
            tx.add_set_aside(&SetAside { entry, is_set_aside: true, time: cx.clock.now(), taken_by, reason }).await?;
        }
    }
    Ok(())
}

/// Tells of each instruction that lost its match to new details, and was not settled again.
pub(super) async fn alert_unpaid(cx: &Context, tx: &mut Tx, reopened: &[i64]) -> Result<()> {
    for id in reopened {
        let Some(progress) = tx.progress_of(&id.to_string()).await? else { continue };
        if progress.status != InstructionStatus::Settled {
            let message = format!(
                "Instruction {id} of {} is not paid after all, and is {}: the bank has said more of the entry that \
                 was taken for it",
                progress.instruction.member, progress.status
            );
            let alert = Alert::new(AlertKind::PaymentReversed, format!("instruction {id}"), message);
            tx.raise(&alert, cx.clock.now()).await?;
        }
    }
    Ok(())
}
