//! How instructions stand at the bank, for `explain` and `status`.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use settle::Currency;
use settle::working::Line;
use store::Tx;
use store::bank::Matched;

use super::matching::{entry_in_words, is_on_house_account};
use crate::jobs::Context;
use crate::jobs::explain::Section;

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

/// What is unsettled and what is unmatched.
pub(crate) struct AtTheBank {
    pub unsettled: usize,
    pub unmatched: usize,
    pub sums: Vec<OpenSum>,
}

/// The instructions or bank entries of one currency that stand alike and go the same way.
pub(crate) struct OpenSum {
    pub currency: Currency,
    /// An instruction's status, or `unmatched` for an entry.
    pub status: &'static str,
    pub direction: &'static str,
    pub count: usize,
    /// It is positive either way.
    pub amount: Decimal,
}

/// A house with no bank has none.
pub(crate) async fn summary(cx: &Context, tx: &mut Tx) -> Result<Option<AtTheBank>> {
    let Some(bank) = cx.catalogue.bank() else { return Ok(None) };
    let unsettled = tx.unsettled_instructions().await?;
    let mut unmatched = tx.unmatched_bank_entries().await?;
    unmatched.retain(|entry| is_on_house_account(entry, bank));

    let mut groups = BTreeMap::<_, Vec<Decimal>>::new();
    for progress in &unsettled {
        let amount = progress.instruction.amount;
        let direction = if amount.minor > 0 { "to pay" } else { "to collect" };
        let key = (amount.denomination.currency, progress.status.as_str(), direction);
        groups.entry(key).or_default().push(amount.amount().abs());
    }
    for entry in &unmatched {
        let direction = if entry.amount.minor < 0 { "debited" } else { "credited" };
        let key = (entry.amount.denomination.currency, "unmatched", direction);
        groups.entry(key).or_default().push(entry.amount.amount().abs());
    }
    let mut sums = Vec::new();
    for ((currency, status, direction), amounts) in groups {
        sums.push(OpenSum { currency, status, direction, count: amounts.len(), amount: amounts.iter().sum() });
    }
    Ok(Some(AtTheBank { unsettled: unsettled.len(), unmatched: unmatched.len(), sums }))
}
