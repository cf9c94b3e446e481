//! How instructions stand at the bank, for `explain` and `status`.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use settle::money::grouped;
use settle::working::Line;
use store::Tx;
use store::bank::Matched;

use super::matching::{entry_in_words, is_on_house_account};
use crate::jobs::explain::Section;
use crate::jobs::{Context, counted};

/// An instruction's steps and bank entries. One that has only been issued has nothing to show.
pub(crate) async fn explain(cx: &Context, tx: &mut Tx, instruction: i64) -> Result<Vec<Section>> {
    let shown = |time: DateTime<Utc>| cx.catalogue.house.local(time).format("%Y-%m-%d %H:%M");
    let mut sections = Vec::new();

    let steps = tx.steps_of_instruction(instruction).await?;
    if steps.len() > 1 {
        let mut lines = Vec::new();
        for step in steps {
            let mut text = format!("{}: {}", shown(step.time), step.status);
            if !step.taken_by.is_empty() {
                text += &format!(" ({}): {}", step.taken_by, step.detail);
            }
            lines.push(Line::plain(text));
        }
        sections.push(Section { title: "Steps".to_owned(), lines });
    }

    let with = Matched::Instruction(instruction);
    let mut history = tx.undone_bank_matches().await?;
    for entry in tx.bank_entries_matched_with(with).await? {
        history.extend(tx.bank_matches_of(entry.id).await?);
    }
    history.retain(|decision| decision.with == with);
    history.sort_by_key(|decision| decision.time);
    let mut lines = Vec::new();
    for decision in history {
        let entry = match tx.bank_entry(decision.entry).await? {
            Some(entry) => entry_in_words(&entry),
            None => format!("Bank entry {}", decision.entry),
        };
        let verb = if decision.is_matched { "matched" } else { "unmatched by hand:" };
        let time = shown(decision.time);
        lines.push(Line::plain(format!("{entry}: {verb} {} ({}, {time})", decision.reason, decision.taken_by)));
    }
    if !lines.is_empty() {
        sections.push(Section { title: "At the bank".to_owned(), lines });
    }
    Ok(sections)
}

/// What is unsettled and what is unmatched, a line at a time. A house with no bank has none.
pub(crate) async fn summary(cx: &Context, tx: &mut Tx) -> Result<Vec<String>> {
    let Some(bank) = cx.catalogue.bank() else { return Ok(Vec::new()) };
    let unsettled = tx.unsettled_instructions().await?;
    let mut unmatched = tx.unmatched_bank_entries().await?;
    unmatched.retain(|entry| is_on_house_account(entry, bank));
    let mut lines = vec![format!(
        "At the bank, {} unsettled and {} unmatched.",
        counted(unsettled.len(), "instruction is", "instructions are"),
        counted(unmatched.len(), "entry is", "entries are")
    )];

    let mut groups = BTreeMap::<_, Vec<Decimal>>::new();
    for progress in unsettled {
        let amount = progress.instruction.amount;
        let what = format!("{}, to {}", progress.status, if amount.minor > 0 { "pay" } else { "collect" });
        groups.entry((amount.denomination.currency, what)).or_default().push(amount.amount().abs());
    }
    for entry in unmatched {
        let what = format!("unmatched, {}", if entry.amount.minor < 0 { "debited" } else { "credited" });
        groups.entry((entry.amount.denomination.currency, what)).or_default().push(entry.amount.amount().abs());
    }
    for ((currency, what), amounts) in groups {
        lines.push(format!("  {} {what}: {currency} {}", amounts.len(), grouped(amounts.iter().sum::<Decimal>())));
    }
    Ok(lines)
}
