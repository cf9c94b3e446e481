//! Takes an instruction down to its accounts, and each account down to its entries.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context as _, Result};
use settle::money::grouped;
use settle::working::Line;
use settle::{AccountId, Money};
use store::ledger::Posted;

use crate::jobs::explain::{Explanation, Section};
use crate::jobs::{Context, bank, catalogue_of, counted};

/// An account's smaller entries are summed in one line.
const ENTRIES_SHOWN: usize = 100;

/// `name` is an instruction's id or its reference.
pub async fn explain_instruction(cx: &Context, name: &str) -> Result<Explanation> {
    let mut tx = cx.store.read().await?;
    let unknown = || format!("there is no instruction {name}; `settled report instructions` lists them");
    let instruction = tx.progress_of(name).await?.with_context(unknown)?.instruction;
    let sign_off = tx.sign_off(instruction.sign_off).await?.context("the instruction's sign-off is missing")?;
    let run = tx.run(sign_off.run).await?.context("the sign-off's run is missing")?;
    let catalogue = catalogue_of(&mut tx, &run).await?;
    let directory = tx.directory(&catalogue).await?;
    let accounts = tx.accounts().await?;
    let denomination = instruction.amount.denomination;

    let parts = tx.parts_of(&instruction).await?;
    let own: BTreeSet<_> = parts.iter().map(|part| (part.account, part.business_date)).collect();
    let mut by_account = BTreeMap::<AccountId, Vec<(i64, String)>>::new();
    for Posted { posting, entry_ids, .. } in tx.posted_beside(&instruction).await? {
        let series = directory.series(posting.series)?;
        for (id, entry) in entry_ids.iter().zip(&posting.cash.entries) {
            if own.contains(&(entry.account, posting.business_date)) {
                let amount = grouped(denomination.minor(entry.minor).amount());
                let mut text =
                    format!("Entry {id}: {amount}, {series}, {} for {}", posting.cash.kind, posting.settles_date);
                if posting.settles_date != posting.business_date {
                    text += &format!(", corrected on {}", posting.business_date);
                }
                by_account.entry(entry.account).or_default().push((entry.minor, text));
            }
        }
    }

    let sum = |entries: &[(i64, String)]| entries.iter().map(|(minor, _)| i128::from(*minor)).sum::<i128>();
    let mut by_size = Vec::from_iter(by_account);
    by_size.sort_by_key(|(_, entries)| Reverse(sum(entries).abs()));
    let total: i128 = by_size.iter().map(|(_, entries)| sum(entries)).sum();

    let signed_at = cx.catalogue.house.local(sign_off.signed_at).format("%Y-%m-%d %H:%M");
    let about = [
        format!(
            "Issued by sign-off {} of {}: {} at {signed_at}, after run {}.",
            sign_off.id, sign_off.day, sign_off.signed_by, run.id
        ),
        "It is the sum of the accounts below. A positive amount is paid to the member.".to_owned(),
        "`settled explain ENTRY` shows how an entry was worked out.".to_owned(),
    ];
    let mut sections =
        vec![Section { title: format!("Reference {}", instruction.reference), lines: about.map(Line::plain).into() }];
    sections.extend(bank::standing::explain(cx, &mut tx, instruction.id).await?);
    for (account, mut entries) in by_size {
        let title = format!(
            "{}: {} {}",
            accounts.name(account),
            denomination.currency,
            grouped(denomination.total(sum(&entries))?)
        );
        entries.sort_by_key(|(minor, _)| Reverse(minor.unsigned_abs()));
        let rest = entries.split_off(entries.len().min(ENTRIES_SHOWN));
        let mut lines = Vec::from_iter(entries.into_iter().map(|(_, text)| Line::plain(text)));
        if !rest.is_empty() {
            let count = counted(rest.len(), "smaller entry", "smaller entries");
            let amount = grouped(denomination.total(sum(&rest))?);
            lines.push(Line::plain(format!("{count}: {amount}; `settled report instruction-entries` lists them")));
        }
        sections.push(Section { title, lines });
    }

    let verb = if instruction.amount.minor > 0 { "receives" } else { "pays" };
    let size = Money { minor: instruction.amount.minor.saturating_abs(), ..instruction.amount };
    let headline =
        format!("Instruction {}: {} {verb} {size} on {}", instruction.id, instruction.payee(), instruction.value_date);
    Explanation::new(&mut tx, headline, sections, total == i128::from(instruction.amount.minor)).await
}
