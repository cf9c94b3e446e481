//! The entries that wait for a person, each with why it waits and what it may be for.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use settle::bank::credits::quoted;
use settle::bank::{BankEntry, CallToMeet, Candidate, Doubt, Likely, Reconciliation};
use settle::money::grouped;
use store::Tx;

use super::credits::hand_deposits;
use super::matching::{in_words, is_on_house_account, load};
use crate::jobs::Context;

/// An amount that many instructions share would otherwise list them all.
const MOST_SUGGESTED: usize = 10;

pub(crate) struct OpenEntry {
    pub entry: BankEntry,
    /// None if the rules would match it now, as they will at the next import or sign-off.
    pub doubt: Option<Doubt>,
    /// The likeliest comes first.
    pub suggestions: Vec<Suggestion>,
}

pub(crate) struct Suggestion {
    pub likely: Likely,
    /// `instruction 2 (NOK 100.00 from SYD on 2019-06-04)`.
    pub name: String,
    /// The deposits by hand that the entry may repeat, if this is a call.
    pub hand_deposits: Vec<String>,
}

/// The unmatched entries on the house's accounts, oldest first. A house with no `[bank]` has none.
pub(crate) async fn open_entries(cx: &Context, tx: &mut Tx) -> Result<Vec<OpenEntry>> {
    let Some(bank) = cx.catalogue.bank() else { return Ok(Vec::new()) };
    if !tx.unmatched_bank_entries().await?.iter().any(|entry| is_on_house_account(entry, bank)) {
        return Ok(Vec::new());
    }
    let open = load(tx, bank, &[]).await?;
    let calls = calls_to_meet(cx, tx, &open).await?;
    let mut names = BTreeMap::new();
    for payable in &open.payables {
        names.insert(Candidate::Instruction(payable.id), in_words(payable));
    }
    for CallToMeet { id, currency, amount, member, due_on, .. } in &calls {
        let name = format!("call {id} ({currency} {} from {member} on {due_on})", grouped(*amount));
        names.insert(Candidate::Call(*id), name);
    }
    let unmatched = open.clone().reconcile().unmatched;
    let mut doubts = BTreeMap::from_iter(unmatched.into_iter().map(|left| (left.entry, left.doubt)));
    let mut found = Vec::new();
    for entry in &open.entries {
        let mut suggestions = Vec::new();
        for likely in open.likely_matches(entry, &calls).into_iter().take(MOST_SUGGESTED) {
            let mut deposits = Vec::new();
            if let Candidate::Call(id) = likely.candidate {
                let call = tx.call(id).await?;
                deposits = hand_deposits(tx, entry, &call).await?;
            }
            suggestions.push(Suggestion { name: names[&likely.candidate].clone(), likely, hand_deposits: deposits });
        }
        found.push(OpenEntry { entry: entry.clone(), doubt: doubts.remove(&entry.id), suggestions });
    }
    Ok(found)
}

/// The calls that are outstanding, that an open entry quotes, or whose money an open debit could take back.
async fn calls_to_meet(cx: &Context, tx: &mut Tx, open: &Reconciliation) -> Result<Vec<CallToMeet>> {
    let mut ids = BTreeSet::from_iter(tx.outstanding_calls().await?.iter().map(|call| call.id));
    let references = tx.call_references().await?;
    for entry in &open.entries {
        ids.extend(quoted(entry, references.keys().map(String::as_str)).iter().map(|own| references[*own]));
        for money in &open.calls {
            let is_within_reach = |credit: &BankEntry| credit.booking_date >= entry.reaches_back_to();
            if entry.amount.minor < 0 && money.credits.iter().any(is_within_reach) {
                ids.insert(money.call);
            }
        }
    }
    let mut calls = Vec::new();
    for id in ids {
        let call = tx.call(id).await?;
        let particulars = tx.call_particulars(id).await?;
        calls.push(CallToMeet {
            id,
            reference: particulars.reference,
            member: particulars.member.unwrap_or_else(|| call.margin_account.clone()),
            currency: call.currency,
            amount: call.amount,
            due_on: cx.catalogue.house.day_of(call.due_at),
            is_outstanding: call.is_outstanding(),
        });
    }
    Ok(calls)
}
