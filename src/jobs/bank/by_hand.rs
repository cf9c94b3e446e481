//! What an operator decides about bank entries. Each decision is recorded with its author and its reason.

use anyhow::{Context as _, Result, bail};
use serde::{Deserialize, Serialize};
use settle::bank::{BankEntry, HouseBank};
use store::Tx;
use store::bank::{BankMatch, Matched, SetAside};

use super::matching::{entry_in_words, is_on_house_account, load, record};
use super::{credits, house_bank};
use crate::jobs::{Context, Mistake};

/// What an operator decides. Instructions and calls are named by id or by reference.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Decision {
    Match { entries: Vec<i64>, instructions: Vec<String> },
    MatchCall { entries: Vec<i64>, call: String },
    Unmatch { entry: i64 },
    SetAside { entries: Vec<i64> },
}

/// Carries a decision out, and returns in words all that came of it.
pub(crate) async fn decide(cx: &Context, decision: &Decision, reason: &str) -> Result<Vec<String>> {
    let mut tx = cx.store.write().await?;
    let told = decide_in(cx, &mut tx, decision, reason).await?;
    tx.commit().await?;
    Ok(told)
}

pub(crate) async fn decide_in(cx: &Context, tx: &mut Tx, decision: &Decision, reason: &str) -> Result<Vec<String>> {
    match decision {
        Decision::Match { entries, instructions } => match_by_hand(cx, tx, entries, instructions, reason).await,
        Decision::MatchCall { entries, call } => match_with_call(cx, tx, entries, call, reason).await,
        Decision::Unmatch { entry } => unmatch(cx, tx, *entry, reason).await,
        Decision::SetAside { entries } => set_aside(cx, tx, entries, reason).await,
    }
}

/// Matches entries to an instruction, or one entry to several. Instructions are named by id or by reference.
async fn match_by_hand(
    cx: &Context,
    tx: &mut Tx,
    entries: &[i64],
    names: &[String],
    reason: &str,
) -> Result<Vec<String>> {
    let bank = house_bank(cx)?;
    let reason = given(reason)?;
    let mut told = Vec::new();
    for id in entries {
        let entry = open_entry(tx, *id).await?;
        if !is_on_house_account(&entry, bank) {
            let currency = entry.amount.denomination.currency;
            bail!(Mistake(format!(
                "bank entry {id} is on {}, which is not the house's account for {currency}",
                entry.account
            )));
        }
        told.push(format!("{} is matched", entry_in_words(&entry)));
    }
    let mut instructions = Vec::new();
    for name in names {
        let unknown = || Mistake(format!("there is no instruction {name}; `settled report instructions` lists them"));
        instructions.push(tx.progress_of(name).await?.with_context(unknown)?.instruction.id);
    }

    let open = load(tx, bank, &instructions).await?;
    let found = open.clone().reconcile_by_hand(entries, &instructions).map_err(|misfit| Mistake(misfit.to_string()))?;
    told.extend(record(cx, tx, &open, &found, Some(reason)).await?);
    Ok(told)
}

/// Matches credits to a margin call, which is named by id or by reference, or debits that take such credits back.
async fn match_with_call(cx: &Context, tx: &mut Tx, entries: &[i64], name: &str, reason: &str) -> Result<Vec<String>> {
    let bank = house_bank(cx)?;
    let reason = given(reason)?;
    let call_id = call_named(tx, name).await?;
    let mut told = Vec::new();
    for &id in entries {
        let entry = open_entry(tx, id).await?;
        if !is_on_house_account(&entry, bank) {
            bail!(Mistake(format!("bank entry {id} is on {}, which is not the house's account", entry.account)));
        }
        if entry.amount.minor <= 0 && credits::call_taken_from(tx, &entry, Some(call_id)).await?.is_none() {
            bail!(Mistake(format!(
                "bank entry {id} is no credit, and call {call_id} has no earlier credit to take back; \
                 enter it with `settled collateral withdraw`, and set it aside"
            )));
        }
        credits::record(cx, tx, &entry, call_id, &format!("by hand: {reason}")).await?;
        told.push(format!("{} is matched to call {call_id}", entry_in_words(&entry)));
        told.extend(credits::excess_of(tx, &entry, call_id).await?);
    }
    told.extend(match_again(cx, tx, bank, &[], reason).await?);
    Ok(told)
}

/// Undoes an entry's matches, or takes up an entry that was set aside.
async fn unmatch(cx: &Context, tx: &mut Tx, id: i64, reason: &str) -> Result<Vec<String>> {
    let bank = house_bank(cx)?;
    let reason = given(reason)?;
    let entry = entry_in_words(&known_entry(tx, id).await?);
    let time = cx.clock.now();

    let mut instructions = Vec::new();
    let mut undone = Vec::new();
    for standing in tx.bank_matches_of(id).await? {
        if let Matched::Instruction(instruction) = standing.with {
            instructions.push(instruction);
        }
        let taken_by = cx.author.clone();
        undone.push(BankMatch { is_matched: false, time, taken_by, reason: reason.to_owned(), ..standing });
    }
    let mut told = Vec::new();
    if !undone.is_empty() {
        tx.add_bank_matches(&undone).await?;
        told.push(format!("{entry} is unmatched, and stays so until it is matched by hand or set aside"));
    } else if tx.is_set_aside(id).await? {
        tx.add_set_aside(&aside(cx, id, false, reason)).await?;
        told.push(format!("{entry} is no longer set aside"));
    } else {
        bail!(Mistake(format!("bank entry {id} is neither matched nor set aside")));
    }
    told.extend(match_again(cx, tx, bank, &instructions, reason).await?);
    Ok(told)
}

/// Records that entries are none of the clearing's, so that they wait for no match.
async fn set_aside(cx: &Context, tx: &mut Tx, entries: &[i64], reason: &str) -> Result<Vec<String>> {
    let bank = house_bank(cx)?;
    let reason = given(reason)?;
    let mut told = Vec::new();
    for id in entries {
        let entry = open_entry(tx, *id).await?;
        tx.add_set_aside(&aside(cx, *id, true, reason)).await?;
        told.push(format!("{} is set aside", entry_in_words(&entry)));
    }
    told.extend(match_again(cx, tx, bank, &[], reason).await?);
    Ok(told)
}

/// A decision on one entry may settle the doubt about another.
async fn match_again(cx: &Context, tx: &mut Tx, bank: &HouseBank, also: &[i64], reason: &str) -> Result<Vec<String>> {
    let mut told = credits::apply(cx, tx).await?;
    let open = load(tx, bank, also).await?;
    let found = open.clone().reconcile();
    told.extend(record(cx, tx, &open, &found, Some(reason)).await?);
    Ok(told)
}

fn aside(cx: &Context, entry: i64, is_set_aside: bool, reason: &str) -> SetAside {
    SetAside { entry, is_set_aside, time: cx.clock.now(), taken_by: cx.author.clone(), reason: reason.to_owned() }
}

fn given(reason: &str) -> Result<&str> {
    if reason.trim().is_empty() {
        bail!(Mistake("give a reason; it is kept on the record".into()));
    }
    Ok(reason.trim())
}

async fn known_entry(tx: &mut Tx, id: i64) -> Result<BankEntry> {
    let unknown = || Mistake(format!("there is no bank entry {id}; `settled report bank-entries` lists them"));
    tx.bank_entry(id).await?.with_context(unknown)
}

async fn open_entry(tx: &mut Tx, id: i64) -> Result<BankEntry> {
    let entry = known_entry(tx, id).await?;
    let standing = match tx.bank_matches_of(id).await?.first().map(|standing| standing.with) {
        Some(Matched::Instruction(instruction)) => format!("matched to instruction {instruction}"),
        Some(Matched::Call(call)) => format!("matched to call {call}"),
        None if tx.is_set_aside(id).await? => "set aside".to_owned(),
        None => return Ok(entry),
    };
    bail!(Mistake(format!("bank entry {id} is {standing} already; `settled bank unmatch {id}` undoes that")))
}

/// The id of the call that has this id or reference.
pub(crate) async fn call_named(tx: &mut Tx, name: &str) -> Result<i64> {
    let wanted = name.trim().to_uppercase();
    let mut calls = tx.call_references().await?.into_iter();
    let Some((_, call_id)) = calls.find(|(reference, id)| *reference == wanted || id.to_string() == wanted) else {
        bail!(Mistake(format!("there is no call {name}; `settled report margin-calls` lists them")));
    };
    Ok(call_id)
}
