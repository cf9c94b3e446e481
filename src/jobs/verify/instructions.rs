//! Checks that the instructions are exactly the entries that the bank pays, up to each sign-off, less what
//! is withheld from members in default.
//!
//! It adds the entries up anew, and shares no netting with the sign-off, so that it can find a fault in that too.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use settle::bank::BankAccount;
use settle::calendar::EARLIEST_DAY;
use settle::instructions::is_paid_by_bank;
use settle::money::Denomination;
use settle::{AccountId, SourceId};
use store::Tx;
use store::instructed::InstructedPart;
use store::ledger::Posted;
use store::series::Directory;
use store::sign_offs::SignOff;
use store::withheld::Withheld;

use super::Findings;

/// The entries that make one part of an instruction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PartKey {
    business_date: NaiveDate,
    account: AccountId,
    value_date: NaiveDate,
    denomination: Denomination,
}

pub async fn check(tx: &mut Tx, directory: &Directory, findings: &mut Findings) -> Result<()> {
    let mut after_entry = 0;
    for id in 1.. {
        let Some(sign_off) = tx.sign_off(id).await? else { break };
        let mut faults = Vec::new();
        let mut due = sum_entries(tx, directory, &sign_off, after_entry, &mut faults).await?;
        let parts = tx.instructed_parts(id).await?;
        add_released(tx, &sign_off, &mut due, &mut faults).await?;
        take_withheld(tx, id, &mut due, &parts, &mut faults).await?;
        check_parts(tx, due, &parts, &mut faults).await?;
        check_instructions(tx, id, &parts, &mut faults).await?;
        check_netted_apart(tx, id, &parts, &mut faults).await?;
        for fault in faults {
            findings.add(|| format!("sign-off {id}: {fault}"));
        }
        after_entry = sign_off.last_entry_id;
    }
    Ok(())
}

/// Sums the entries that the sign-off had to take, and checks that it took those and no others.
async fn sum_entries(
    tx: &mut Tx,
    directory: &Directory,
    sign_off: &SignOff,
    mut after_entry: i64,
    faults: &mut Vec<String>,
) -> Result<BTreeMap<PartKey, i128>> {
    let mut taken = tx.instructed_postings(sign_off.id).await?;
    let mut sums = BTreeMap::new();
    while after_entry < sign_off.last_entry_id {
        let page = tx.posted_after(after_entry, sign_off.from.unwrap_or(EARLIEST_DAY)).await?;
        let page_began_after = after_entry;
        for Posted { id, posting, entry_ids, .. } in page {
            let (Some(&first), Some(&last)) = (entry_ids.first(), entry_ids.last()) else { continue };
            after_entry = after_entry.max(last);
            if first > sign_off.last_entry_id || !is_paid_by_bank(directory.series(posting.series)?, posting.cash.kind)
            {
                continue;
            }
            let Some(value_date) = taken.remove(&id) else {
                faults.push(format!("entries {first} to {last} are in no instruction"));
                continue;
            };
            if value_date < posting.value_date || value_date <= sign_off.day {
                faults.push(format!("entries {first} to {last} are paid too early, on {value_date}"));
            }
            let business_date = posting.business_date;
            let denomination = posting.cash.denomination;
            for entry in posting.cash.entries {
                let key = PartKey { business_date, account: entry.account, value_date, denomination };
                *sums.entry(key).or_default() += i128::from(entry.minor);
            }
        }
        if after_entry == page_began_after {
            break;
        }
    }
    for id in taken.keys() {
        faults.push(format!("it took posting {id}, which was not its to instruct"));
    }
    Ok(sums)
}

/// Adds what earlier sign-offs held back, and this one released.
async fn add_released(
    tx: &mut Tx,
    sign_off: &SignOff,
    due: &mut BTreeMap<PartKey, i128>,
    faults: &mut Vec<String>,
) -> Result<()> {
    for (withheld, paid_on) in tx.released_by(sign_off.id).await? {
        let Withheld { account, business_date, amount, .. } = withheld;
        if withheld.sign_off >= sign_off.id || paid_on < withheld.value_date || paid_on <= sign_off.day {
            faults.push(format!("{amount} that was withheld from {} is paid too early, on {paid_on}", withheld.member));
        }
        let key = PartKey { business_date, account, value_date: paid_on, denomination: amount.denomination };
        *due.entry(key).or_default() += i128::from(amount.minor);
    }
    Ok(())
}

/// Takes out what the sign-off held back. That must be all the cash of the members that were then in default, and no
/// other's.
async fn take_withheld(
    tx: &mut Tx,
    sign_off: i64,
    due: &mut BTreeMap<PartKey, i128>,
    parts: &[InstructedPart],
    faults: &mut Vec<String>,
) -> Result<()> {
    let withheld = tx.withheld_by(sign_off).await?;
    for Withheld { account, business_date, value_date, member, amount, .. } in &withheld {
        let denomination = amount.denomination;
        let key = PartKey { business_date: *business_date, account: *account, value_date: *value_date, denomination };
        let accounts = tx.accounts_on(*business_date).await?;
        let is_members = accounts.get(*account).is_some_and(|account| account.member == *member);
        if due.remove(&key) != Some(amount.minor.into()) || !is_members {
            faults.push(format!(
                "{amount} is withheld from {member} for {business_date}, which is not the sum of its entries"
            ));
        }
    }

    // The check of the seals reports one that is missing.
    let Some(seal) = tx.seal_of_sign_off(sign_off).await? else { return Ok(()) };
    let defaulters = tx.defaulters(SourceId(seal.last_source)).await?;
    for member in BTreeSet::from_iter(withheld.iter().map(|own| &own.member)) {
        if defaulters.of(member).is_none() {
            faults.push(format!("cash is withheld from {member}, which was not in default"));
        }
    }
    for (member, _) in defaulters.iter() {
        if parts.iter().any(|part| part.member == *member) {
            faults.push(format!("cash is instructed for {member}, which was in default"));
        }
    }
    Ok(())
}

/// Each part must be the sum of its entries, and lie with the member that held the account on their business date.
async fn check_parts(
    tx: &mut Tx,
    mut due: BTreeMap<PartKey, i128>,
    parts: &[InstructedPart],
    faults: &mut Vec<String>,
) -> Result<()> {
    let mut accounts = BTreeMap::new();
    for day in due.keys().map(|key| key.business_date).chain(parts.iter().map(|part| part.business_date)) {
        if let std::collections::btree_map::Entry::Vacant(unread) = accounts.entry(day) {
            unread.insert(tx.accounts_on(day).await?);
        }
    }
    for part in parts {
        let InstructedPart { account, business_date, value_date, amount, .. } = *part;
        let accounts = &accounts[&business_date];
        let name = accounts.name(account);
        let key = PartKey { business_date, account, value_date, denomination: amount.denomination };
        if due.remove(&key) != Some(amount.minor.into()) {
            faults.push(format!(
                "{amount} is instructed for {name} on {business_date}, which is not the sum of its entries"
            ));
        }
        if accounts.get(account).is_none_or(|account| account.member != part.member) {
            faults.push(format!("{name}'s cash of {business_date} went to {}, which was not its member", part.member));
        }
    }
    for PartKey { business_date, account, denomination, .. } in due.into_keys() {
        let name = accounts[&business_date].name(account);
        faults.push(format!("{name}'s {} of {business_date} is in no instruction", denomination.currency));
    }
    Ok(())
}

/// Each instruction must be the sum of its parts, and the parts that have no instruction must net to zero.
async fn check_instructions(
    tx: &mut Tx,
    sign_off: i64,
    parts: &[InstructedPart],
    faults: &mut Vec<String>,
) -> Result<()> {
    let mut nets = BTreeMap::<_, i128>::new();
    for InstructedPart { instruction, member, value_date, amount, .. } in parts {
        *nets.entry((*instruction, member.clone(), *value_date, amount.denomination)).or_default() +=
            i128::from(amount.minor);
    }
    for instruction in tx.instructions_of(sign_off).await? {
        let id = instruction.id;
        let amount = instruction.amount;
        let net = nets.remove(&(Some(id), instruction.member.clone(), instruction.value_date, amount.denomination));
        if net != Some(amount.minor.into()) {
            faults.push(format!("instruction {id}, {amount} to {}, is not the net of its entries", instruction.member));
        }
    }
    for ((instruction, member, value_date, denomination), net) in nets {
        if instruction.is_some() || net != 0 {
            faults.push(format!("{member}'s {} for {value_date} is in no instruction", denomination.currency));
        }
    }
    Ok(())
}

/// A margin account's cash must be netted apart if it had a bank account of its own at the sign-off, and only then.
async fn check_netted_apart(
    tx: &mut Tx,
    sign_off: i64,
    parts: &[InstructedPart],
    faults: &mut Vec<String>,
) -> Result<()> {
    // The seal says which inputs had come by then. The check of the seals reports one that is missing.
    let Some(seal) = tx.seal_of_sign_off(sign_off).await? else { return Ok(()) };
    let bank_accounts = tx.current::<BankAccount>(SourceId(seal.last_source)).await?;
    let history = tx.account_history().await?;
    let instructions = tx.instructions_of(sign_off).await?;
    let instructions = BTreeMap::from_iter(instructions.iter().map(|instruction| (instruction.id, instruction)));

    let mut uninstructed = BTreeMap::<_, i128>::new();
    for part in parts {
        let Some(account) = history.get(part.account, part.business_date) else { continue };
        let currency = part.amount.denomination.currency;
        let key = (part.member.clone(), currency, account.margin_account.clone());
        let apart = bank_accounts.contains_key(&key).then_some(&account.margin_account);
        if let Some(instruction) = part.instruction.and_then(|id| instructions.get(&id)) {
            if instruction.margin_account.as_ref() != apart {
                faults.push(format!(
                    "{}'s cash of {} is in instruction {}, which is for another bank account than its own",
                    account.name, part.business_date, instruction.id
                ));
            }
        } else if let Some(margin_account) = apart {
            let net = uninstructed.entry((&part.member, margin_account, part.value_date, currency)).or_default();
            *net += i128::from(part.amount.minor);
        }
    }
    for ((member, margin_account, value_date, currency), net) in uninstructed {
        if net != 0 {
            faults
                .push(format!("{margin_account}'s {currency} for {value_date} was netted with {member}'s other cash"));
        }
    }
    Ok(())
}
