//! Finds what a file would do by importing it, looking at the house, and taking the import back.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::calendar::{EARLIEST_DAY, days};
use settle::checks::PriceCheck;
use settle::closing::Session;
use settle::fund::Declaration;
use settle::inputs::PositionTransfer;
use settle::margin::Risk;
use settle::money::grouped;
use settle::{AccountId, Market, SourceId};
use store::Tx;
use store::alerts::AlertKind;
use store::changes::InputTable;
use store::runs::Run;
use store::series::Scope;
use store::touches::Touches;

use super::shift::Shift;
use super::{Effect, Submission, margin, stakes, statements};
use crate::jobs::import::Import;
use crate::jobs::{Context, counted};

pub enum Trial {
    /// It needs no second look. The import stands in the transaction, to be kept or undone.
    Ordinary(Import),
    /// The import is undone.
    Weighty(Import, Effect),
}

pub async fn try_out(cx: &Context, tx: &mut Tx, file: &Submission) -> Result<Trial> {
    let before = tx.last_source().await?;
    tx.begin_trial().await?;
    let import = file.import(cx, tx).await?;
    let touches = tx.touches_after(before).await?;
    let last = tx.last_run().await?;

    let mut effect = Effect::default();
    if import.overrides > 0 || file.is_entered() {
        effect.grounds.push("It overrides a price or a fixing.".to_owned());
    }
    let moved = moved_accounts(cx, tx, before).await?;
    if !moved.is_empty() {
        effect.grounds.push(format!("It changes {}.", counted(moved.len(), "account", "accounts")));
    }
    let bank_accounts = tx.changes_after(before, &InputTable::BANK_ACCOUNTS, &cx.catalogue.house).await?;
    if !bank_accounts.is_empty() {
        let count = counted(bank_accounts.len(), "bank account", "bank accounts");
        effect.grounds.push(format!("It adds, changes or withdraws {count}, and so decides where money goes."));
    }
    let transfers = tx.versions_since::<PositionTransfer>(before).await?;
    if transfers.iter().any(|row| row.value.as_ref().is_some_and(|terms| terms.price.is_some())) {
        effect
            .grounds
            .push("It transfers a position at a price of its own, which moves cash between accounts.".to_owned());
    }
    for version in tx.versions_since::<Declaration>(before).await? {
        let member = version.key.0;
        effect.grounds.push(match version.value {
            Some(declaration) => format!("It declares {member} in default from {}.", declaration.date),
            None => format!("It lifts the default of {member}, which may then trade and be paid."),
        });
    }
    let mut shift = Shift::default();
    if let Some(last) = &last {
        shift = Shift::find(cx, tx, last, before, &touches).await?;
        let first_traded = touches.series.values().map(|span| span.first).filter(|day| *day <= last.day).min();
        if let Some(first) = shift.first_day().into_iter().chain(first_traded).min() {
            effect.grounds.push(format!("It changes settled days, from {first} on."));
        }
    }
    effect.grounds.extend(margin::grounds(cx, tx, last.as_ref(), before).await?);
    statements::list(tx, before, &mut effect).await?;
    if effect.grounds.is_empty() {
        return Ok(Trial::Ordinary(import));
    }

    effect.warnings = far_overrides(cx, tx, before, &touches).await?;
    let jumps = import.alerts.iter().filter(|alert| alert.kind == AlertKind::FixingJump);
    effect.warnings.extend(jumps.map(|alert| format!("{}.", alert.message)));
    list_values(cx, tx, before, &mut effect).await?;
    shift.list(tx, &mut effect).await?;
    if let Some(last) = &last {
        stakes::list(cx, tx, last, before, &touches, &mut effect).await?;
    }
    let new_holders = holders(tx, &moved, last.as_ref()).await?;
    tx.undo_trial().await?;
    let old_holders = holders(tx, &moved, last.as_ref()).await?;
    list_new_payees(tx, &old_holders, &new_holders, &mut effect).await?;
    Ok(Trial::Weighty(import, effect))
}

/// The accounts that the house had already, and that the import changed in any way.
async fn moved_accounts(cx: &Context, tx: &mut Tx, before: SourceId) -> Result<BTreeSet<String>> {
    let changes = tx.changes_after(before, &InputTable::ACCOUNTS, &cx.catalogue.house).await?;
    Ok(changes.into_iter().filter(|change| change.old.is_some()).flat_map(|change| change.key).collect())
}

/// Every value that the import stores. Those that replace another come first.
async fn list_values(cx: &Context, tx: &mut Tx, before: SourceId, effect: &mut Effect) -> Result<()> {
    let mut replaced = Vec::new();
    let mut added = Vec::new();
    for table in InputTable::ALL {
        for change in tx.changes_after(before, table, &cx.catalogue.house).await? {
            let rows = if change.old.is_some() { &mut replaced } else { &mut added };
            let old = change.old.unwrap_or_else(|| "none".to_owned());
            let new = change.new.unwrap_or_else(|| "withdrawn".to_owned());
            rows.push([change.line.to_string(), table.noun(), change.key.join(" "), old, new]);
        }
    }
    replaced.append(&mut added);
    effect.list("Values", ["#Line", "Input", "Of", "*Old", "*New"], replaced);
    Ok(())
}

/// A sentence for each new override that is further from the series' last close than its tolerance.
async fn far_overrides(cx: &Context, tx: &mut Tx, before: SourceId, touches: &Touches) -> Result<Vec<String>> {
    let after = tx.last_source().await?;
    let directory = tx.directory(&cx.catalogue).await?;
    // With no market to price its future in, an option's limit is a share of its strike.
    let market = Market::default();
    let mut warnings = Vec::new();
    for (id, span) in &touches.prices {
        let series = directory.series(*id)?;
        for version in tx.price_versions(span.first, span.last, &Scope::Only([*id].into()), after).await? {
            if !version.key.is_override || version.origin.source <= before {
                continue;
            }
            let day = version.key.day;
            let Some((given, close)) = version.value.zip(tx.close_before(*id, day + Days::new(1)).await?) else {
                continue;
            };
            let risks = tx.holding::<Risk, _>("date", EARLIEST_DAY..=day, Some(&series.product().code), after).await?;
            let risk = risks.into_values().next().map(|(risk, _)| risk);
            let check = PriceCheck::new(series, risk, &cx.catalogue, &Session::new(day, &market, &cx.catalogue.house));
            if check.is_far(given.price, close.price) {
                let limit = grouped(check.limit(close.price));
                warnings.push(format!(
                    "{series} at {} for {day} is more than {limit} from its last close, {} on {}.",
                    given.price, close.price, close.day
                ));
            }
        }
    }
    Ok(warnings)
}

/// The member of an account on a day.
type Holders = BTreeMap<(AccountId, NaiveDate), String>;

/// Who holds each of these accounts on each day that is settled but not signed off.
async fn holders(tx: &mut Tx, names: &BTreeSet<String>, last: Option<&Run>) -> Result<Holders> {
    let mut holders = Holders::new();
    if names.is_empty() {
        return Ok(holders);
    }
    let first = match tx.last_sign_off().await? {
        Some(sign_off) => Some(sign_off.day + Days::new(1)),
        None => tx.first_business_date().await?,
    };
    let Some((first, last)) = first.zip(last) else { return Ok(holders) };
    let history = tx.account_history().await?;
    for day in days(first, last.day) {
        let accounts = history.on(day);
        for (id, account) in names.iter().filter_map(|name| accounts.find(name)) {
            holders.insert((id, day), account.member.clone());
        }
    }
    Ok(holders)
}

/// The cash that is posted already, and that another member would pay or receive.
async fn list_new_payees(tx: &mut Tx, old: &Holders, new: &Holders, effect: &mut Effect) -> Result<()> {
    let mut sums = BTreeMap::<_, i128>::new();
    for ((account, day), old_member) in old {
        let Some(new_member) = new.get(&(*account, *day)).filter(|member| *member != old_member) else { continue };
        for entry in tx.entries_of(*account, *day, None).await? {
            let key = (*account, old_member, new_member, entry.amount.denomination);
            *sums.entry(key).or_default() += i128::from(entry.amount.minor);
        }
    }
    let accounts = tx.accounts().await?;
    let mut rows = Vec::new();
    for ((account, old_member, new_member, denomination), minor) in sums {
        let name = accounts.name(account).to_string();
        let amount = grouped(denomination.total(minor)?);
        rows.push([name, old_member.clone(), new_member.clone(), denomination.currency.to_string(), amount]);
    }
    let headings = ["Account", "Old member", "New member", "Currency", "#To the account"];
    effect.list("Posted cash that changes member", headings, rows);
    Ok(())
}
