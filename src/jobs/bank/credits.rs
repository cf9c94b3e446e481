//! Matches the credits that quote a margin call, and their reversals, with that call.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use rust_decimal::Decimal;
use settle::SourceId;
use settle::bank::credits::{could_take_back, quoted, remainders};
use settle::bank::{BankEntry, CallMoney};
use settle::margin::calls::Call;
use settle::margin::collateral::{Balance, Movement};
use settle::money::grouped;
use store::Tx;
use store::bank::{BankMatch, Matched};

use super::collateral;
use super::matching::{is_on_house_account, load};
use crate::jobs::Context;

/// Matches what it can, and brings collateral and calls into line with every match. Returns what it has to say.
pub(crate) async fn apply(cx: &Context, tx: &mut Tx) -> Result<Vec<String>> {
    let since = tx.last_source().await?;
    let mut notes = match_entries(cx, tx).await?;
    notes.extend(collateral::update(cx, tx, None, since).await?);
    Ok(notes)
}

/// Times the credits anew beside the balances and movements that came after a source.
pub(crate) async fn follow_import(cx: &Context, tx: &mut Tx, since: SourceId) -> Result<Vec<String>> {
    let mut names = BTreeSet::new();
    names.extend(tx.versions_since::<Balance>(since).await?.into_iter().map(|version| version.key.0));
    names.extend(tx.versions_since::<Movement>(since).await?.into_iter().map(|version| version.key.0));
    if names.is_empty() {
        return Ok(Vec::new());
    }
    collateral::update(cx, tx, Some(&names), since).await
}

async fn match_entries(cx: &Context, tx: &mut Tx) -> Result<Vec<String>> {
    let Some(bank) = cx.catalogue.bank() else { return Ok(Vec::new()) };
    // What an operator has unmatched is left to an operator.
    let undone = BTreeSet::from_iter(tx.undone_bank_matches().await?.iter().map(|undone| undone.entry));
    let mut entries = tx.unmatched_bank_entries().await?;
    entries.retain(|entry| is_on_house_account(entry, bank) && !undone.contains(&entry.id));
    if entries.is_empty() {
        return Ok(Vec::new());
    }
    let calls = tx.call_references().await?;
    let instructions = tx.unsettled_instructions().await?;

    // Credits go first, so that a reversal finds its credit whichever of them was imported first.
    entries.sort_by_key(|entry| entry.amount.minor < 0);
    let mut notes = Vec::new();
    for entry in &entries {
        let called = Vec::from_iter(quoted(entry, calls.keys().map(String::as_str)).iter().map(|own| calls[*own]));
        let instructed = quoted(entry, instructions.iter().map(|progress| progress.reference.as_str()));
        let is_mixed = called.len() > 1 || !instructed.is_empty() || entry.end_to_end_ids.len() > 1;
        let left = |why: &str| format!("bank entry {} quotes a call, but is left unmatched: {why}", entry.id);
        let call_id = called.first().copied();

        if is_mixed {
            if call_id.is_some() {
                notes.push(left("it is for other things too"));
            }
        } else if !entry.lumped.is_empty() {
            if call_id.is_some() {
                notes.push(left("it is a batch, and the payments listed in it do not add up to it"));
            }
        } else if entry.amount.minor < 0 {
            if let Some(call_id) = call_taken_from(tx, entry, call_id).await? {
                record(cx, tx, entry, call_id, "it takes back money for the call").await?;
                notes.extend(excess_of(tx, entry, call_id).await?);
            } else if call_id.is_some() {
                notes.push(left("it is a debit, and that call has no earlier credit to take back"));
            }
        } else if let Some(call_id) = call_id {
            let call = tx.call(call_id).await?;
            match doubt(tx, entry, &call).await? {
                Some(doubt) => notes.push(left(&doubt)),
                None => record(cx, tx, entry, call_id, "it quotes the call's reference").await?,
            }
        }
    }

    if entries.iter().any(|entry| entry.is_reversal) {
        let open = load(tx, bank, &[]).await?;
        for (entry, call_id) in open.reversals_of_calls() {
            // An earlier reversal may have taken all that there was.
            if call_taken_from(tx, entry, Some(call_id)).await?.is_some() {
                record(cx, tx, entry, call_id, "it is a reversal, and can take back nothing else").await?;
                notes.extend(excess_of(tx, entry, call_id).await?);
            }
        }
    }
    Ok(notes)
}

/// Says by how much a debit that is matched with a call exceeds the credits that it takes back, if it does.
pub(super) async fn excess_of(tx: &mut Tx, debit: &BankEntry, call_id: i64) -> Result<Option<String>> {
    let entries = tx.bank_entries_matched_with(Matched::Call(call_id)).await?;
    let mut excess = -debit.amount.amount();
    for remainder in remainders(&Vec::from_iter(&entries)) {
        for (_, taken) in remainder.taken.iter().filter(|(own, _)| own.id == debit.id) {
            excess -= taken.amount();
        }
    }
    if excess <= Decimal::ZERO {
        return Ok(None);
    }
    Ok(Some(format!(
        "bank entry {} takes {} more than came for call {call_id}; if that is collateral too, enter it as a withdrawal",
        debit.id,
        grouped(excess)
    )))
}

/// What the bank has credited for each call, and not taken back.
pub(super) async fn money_for_calls(tx: &mut Tx) -> Result<Vec<CallMoney>> {
    let matched = tx.call_entries().await?;
    let mut by_call = BTreeMap::<_, Vec<_>>::new();
    for own in matched.iter().filter(|own| own.unmatched_at.is_none()) {
        by_call.entry((own.call, &own.margin_account)).or_default().push(&own.entry);
    }
    let accounts = tx.account_history().await?;
    let mut found = Vec::new();
    for ((call, margin_account), entries) in by_call {
        let account = accounts.iter().filter(|account| account.margin_account == *margin_account).last();
        let member = account.map(|account| account.member.clone()).unwrap_or_default();
        let mut credits = Vec::new();
        for remainder in remainders(&entries).into_iter().filter(|own| own.left.minor > 0) {
            credits.push(BankEntry { amount: remainder.left, ..remainder.credit.clone() });
        }
        found.push(CallMoney { call, member, credits });
    }
    Ok(found)
}

/// Why a credit that quotes a call may not be new money for it.
async fn doubt(tx: &mut Tx, entry: &BankEntry, call: &Call) -> Result<Option<String>> {
    if entry.is_reversal || entry.amount.minor == 0 {
        return Ok(Some("it is no new payment".to_owned()));
    }
    let deposits = hand_deposits(tx, entry, call).await?;
    if deposits.is_empty() {
        return Ok(None);
    }
    Ok(Some(format!(
        "it may be the same money as what was entered by hand after call {}: {}. \
         If it is, cancel that deposit; if not, use `settled bank match` with --call",
        call.id,
        deposits.join(", ")
    )))
}

/// The deposits that a credit for a call may repeat, in words: those in its currency that were entered by hand since
/// the call. One of the credit's own amount comes first.
pub(crate) async fn hand_deposits(tx: &mut Tx, credit: &BankEntry, call: &Call) -> Result<Vec<String>> {
    if credit.amount.minor <= 0 {
        return Ok(Vec::new());
    }
    let currency = credit.amount.denomination.currency;
    let as_of = tx.last_source().await?;
    let movements = tx.current_with::<Movement>("margin_account", &call.margin_account, as_of).await?;
    let mut deposits = Vec::new();
    for ((_, asset, reference), (movement, origin)) in movements {
        let is_typed_deposit = movement.amount.is_sign_positive() && !collateral::is_from_bank(&reference);
        if is_typed_deposit && asset == currency.as_str() && origin.source > call.as_of {
            deposits.push((reference, movement.amount));
        }
    }
    deposits.sort_by_key(|(_, amount)| *amount != credit.amount.amount());
    let in_words =
        |(reference, amount): (String, Decimal)| format!("the deposit {reference} of {currency} {}", grouped(amount));
    Ok(deposits.into_iter().map(in_words).collect())
}

/// The call whose credit a debit takes back. `quoted` is the call that the debit quotes.
pub(super) async fn call_taken_from(tx: &mut Tx, debit: &BankEntry, quoted: Option<i64>) -> Result<Option<i64>> {
    if quoted.is_none() && !debit.is_reversal {
        return Ok(None);
    }
    let mut named = BTreeSet::new();
    for money in money_for_calls(tx).await? {
        for credit in money.credits.iter().filter(|credit| could_take_back(debit, credit)) {
            let shares_id = debit.end_to_end_ids.iter().any(|id| credit.end_to_end_ids.contains(id));
            let shares_reference = debit.bank_reference.is_some() && debit.bank_reference == credit.bank_reference;
            // Payers and banks use such ids again, so the amount must bear them out.
            let repeats_credit = (shares_id || shares_reference) && debit.amount.minor == -credit.amount.minor;
            if quoted.map_or(repeats_credit, |call| call == money.call) {
                named.insert(money.call);
            }
        }
    }
    Ok(if named.len() == 1 { named.first().copied() } else { None })
}

pub(super) async fn record(cx: &Context, tx: &mut Tx, entry: &BankEntry, call_id: i64, reason: &str) -> Result<()> {
    let matched = BankMatch {
        entry: entry.id,
        with: Matched::Call(call_id),
        is_matched: true,
        time: cx.clock.now(),
        taken_by: cx.author.clone(),
        reason: reason.to_owned(),
    };
    Ok(tx.add_bank_matches(&[matched]).await?)
}
