//! Reads a defaulter's balance: the cash of its accounts that has not gone through the bank, either way.
//!
//! Each entry is looked at once. Its instruction says whether it was paid, and where none can, its date does.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::bank::Payable;
use settle::calendar::LATEST_DAY;
use settle::fund::unpaid::Unpaid;
use settle::fund::{ClosingEntry, Declaration};
use settle::instructions::{InstructionStatus, Part, is_paid_by_bank};
use settle::ledger::{Cash, CashKind};
use settle::money::grouped;
use settle::number::apportion;
use settle::{AccountId, Currency, Series};
use store::Tx;
use store::bank::Progress;
use store::inputs::Current;
use store::sign_offs::Instruction;
use store::unpaid::Since;
use store::withheld::Withheld;

use super::replay::Inputs;

/// Cash that is settled, but is not in the stored ledger yet.
#[derive(Debug, Clone)]
pub struct Unposted {
    pub series: Series,
    pub business_date: NaiveDate,
    pub value_date: NaiveDate,
    pub cash: Cash,
}

/// The ledger on which a balance is read.
#[derive(Clone, Copy)]
pub struct Ledger<'a> {
    pub inputs: &'a Inputs,
    /// The day that the balance is for.
    pub day: NaiveDate,
    /// The latest run that counts, and the last day for which its postings do.
    pub run: i64,
    pub settled: NaiveDate,
    pub unposted: &'a [Unposted],
    /// Whether the house follows its bank, so that an instruction's status shows whether it was paid.
    pub follows_bank: bool,
}

/// The entries that one sign-off has added up to one part of a net.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PartKey {
    sign_off: i64,
    account: AccountId,
    business_date: NaiveDate,
    value_date: NaiveDate,
    currency: Currency,
}

impl PartKey {
    fn of(withheld: &Withheld) -> Self {
        let &Withheld { sign_off, account, business_date, value_date, amount, .. } = withheld;
        Self { sign_off, account, business_date, value_date, currency: amount.denomination.currency }
    }
}

/// Whether an instruction has been carried out.
enum Outcome {
    Paid,
    /// It has not, but for what the bank has credited to the house toward it.
    Unpaid {
        booked: Decimal,
    },
}

impl Ledger<'_> {
    /// A member's balance under a declaration.
    pub async fn unpaid(self, tx: &mut Tx, member: &str, declaration: &Declaration) -> Result<Unpaid> {
        let first_unpaid = declaration.first_unpaid_day();
        let mut unpaid = Unpaid::default();
        let is_part_paid = self.judge_parts(tx, member, declaration, &mut unpaid).await?;

        let history = &self.inputs.account_history;
        let periods = history.periods().filter(|period| period.account.member == member);
        let accounts = Vec::from_iter(BTreeSet::from_iter(periods.map(|period| period.id)));
        let last_signed = tx.last_sign_off().await?.map_or(i64::MAX, |sign_off| sign_off.last_entry_id);
        let oldest_part = is_part_paid.keys().map(|key| key.business_date).min();
        let since =
            Since { value_date: first_unpaid, business_date: oldest_part.unwrap_or(LATEST_DAY), entry_id: last_signed };
        for entry in tx.entries_since(&accounts, since, self.settled, self.run).await? {
            let account = entry.account;
            let business_date = entry.business_date;
            let currency = entry.amount.denomination.currency;
            let series = self.inputs.directory.series(entry.series)?;
            if history.member(account, business_date) != Some(member) || !is_paid_by_bank(series, entry.kind) {
                continue;
            }
            let is_paid = match entry.taken {
                Some((sign_off, value_date)) => {
                    let key = PartKey { sign_off, account, business_date, value_date, currency };
                    is_part_paid.get(&key).copied().unwrap_or(value_date < first_unpaid)
                }
                None => entry.id <= last_signed && entry.value_date < first_unpaid,
            };
            if !is_paid {
                unpaid.add(account, currency, entry.amount.amount(), entry.value_date, declaration);
            }
        }
        for Unposted { series, business_date, value_date, cash } in self.unposted {
            if !is_paid_by_bank(series, cash.kind) {
                continue;
            }
            for entry in &cash.entries {
                if history.member(entry.account, *business_date) == Some(member) {
                    let amount = cash.denomination.minor(entry.minor).amount();
                    unpaid.add(entry.account, cash.denomination.currency, amount, *value_date, declaration);
                }
            }
        }
        // These are read as they are entered, so that they count before a run has posted them.
        let closing = tx.current_with::<ClosingEntry>("defaulter", &member.to_owned(), self.inputs.as_of).await?;
        for (entry, _) in closing.values() {
            if entry.kind.is_book_entry()
                && entry.date <= self.day
                && let Some((account, _)) = self.inputs.accounts.with_ids().find(|(_, own)| own.name == entry.account)
                && accounts.contains(&account)
            {
                unpaid.close(account, entry.currency, entry.amount);
            }
        }
        self.take_over_from_clients(member, &closing, &mut unpaid);
        Ok(unpaid)
    }

    /// Lifting a declaration makes a ported client's part of the old instructions the member's own, as the client has
    /// had that cash. If the member is declared again, that part must not be ported a second time.
    fn take_over_from_clients(self, member: &str, closing: &Current<ClosingEntry>, unpaid: &mut Unpaid) {
        let id_of = |entry: &ClosingEntry| self.inputs.accounts.find(&entry.account).map(|(id, _)| id);
        for (&(default_id, step, _), (entry, _)) in closing {
            if default_id != ClosingEntry::PORTING || entry.kind != CashKind::DefaultSetOff {
                continue;
            }
            let of_step = closing.range((default_id, step, 0)..=(default_id, step, u32::MAX));
            let paid = of_step.map(|(_, (other, _))| other).find(|other| other.kind == CashKind::PortedCash);
            if let Some(own) = paid.and_then(id_of)
                && let Some(client) = id_of(entry)
                && self.inputs.account_history.member(client, LATEST_DAY) != Some(member)
                && let Some(taken) = unpaid.balances.remove(&(client, entry.currency))
            {
                let owing = unpaid.balances.entry((own, entry.currency)).or_default();
                owing.due += taken.due;
                owing.later += taken.later;
                owing.closed += taken.closed;
            }
        }
    }

    /// Whether each part was paid, where a sign-off or an instruction tells. Part payments and doubts go to `unpaid`.
    async fn judge_parts(
        self,
        tx: &mut Tx,
        member: &str,
        declaration: &Declaration,
        unpaid: &mut Unpaid,
    ) -> Result<BTreeMap<PartKey, bool>> {
        let mut is_part_paid = BTreeMap::new();
        for withheld in tx.withheld().await?.iter().filter(|withheld| withheld.member == member) {
            is_part_paid.insert(PartKey::of(withheld), false);
        }
        for progress in tx.instructions_since(member, declaration.first_unpaid_day(), self.follows_bank).await? {
            let instruction = progress.instruction.clone();
            let parts = tx.parts_of(&instruction).await?;
            if parts.iter().all(|part| part.business_date > self.day) {
                continue;
            }
            let outcome = self.outcome(tx, progress, &mut unpaid.doubts).await?;
            for key in keys_of(tx, &instruction, &parts).await? {
                is_part_paid.insert(key, matches!(outcome, Outcome::Paid));
            }
            if let Outcome::Unpaid { booked } = outcome {
                let currency = instruction.amount.denomination.currency;
                for (account, share) in shares_of(booked, &instruction, &parts)? {
                    unpaid.add(account, currency, share, instruction.value_date, declaration);
                }
            }
        }
        Ok(is_part_paid)
    }

    async fn outcome(self, tx: &mut Tx, progress: Progress, doubts: &mut Vec<String>) -> Result<Outcome> {
        if progress.status == InstructionStatus::Settled {
            return Ok(Outcome::Paid);
        }
        let payable = tx.payable(progress).await?;
        if !payable.is_payment() {
            return Ok(Outcome::Unpaid { booked: booked_toward(tx, &payable, doubts).await? });
        }
        let payment = format!(
            "the payment {} of {} to {}, due on {},",
            payable.reference, payable.amount, payable.member, payable.value_date
        );
        if !self.follows_bank {
            doubts.push(format!(
                "{payment} is taken as not made, and is set off; if the house has made it, the loss is that much larger"
            ));
            return Ok(Outcome::Unpaid { booked: payable.booked() });
        }
        let is_sent = payable.sendings.iter().any(|sending| sending.reference == payable.reference);
        if is_sent && !payable.is_refused && !payable.is_taken_back() {
            doubts.push(format!(
                "{payment} went to the bank and is not booked in full; it is taken as made, and is not set off"
            ));
            return Ok(Outcome::Paid);
        }
        Ok(Outcome::Unpaid { booked: booked_toward(tx, &payable, doubts).await? })
    }
}

/// What the bank has booked toward an instruction that is not settled, up to its amount.
///
/// A part payment cannot be matched until the rest comes, which from a defaulter it never may. So an unmatched entry
/// counts if it quotes this instruction alone, unless a person has unmatched it. Either way it is named in `doubts`.
async fn booked_toward(tx: &mut Tx, payable: &Payable, doubts: &mut Vec<String>) -> Result<Decimal> {
    let is_own = |reference: &String| *reference == payable.reference || payable.old_references.contains(reference);
    let mut quoting = tx.unmatched_bank_entries().await?;
    quoting.retain(|entry| entry.references().iter().any(is_own));
    if quoting.is_empty() {
        return Ok(payable.booked());
    }

    let held = tx.held_bank_entries().await?;
    let mut booked = payable.booked();
    for entry in quoting {
        let named = format!("bank entry {} of {} quotes instruction {}", entry.id, entry.amount, payable.id);
        let is_in_currency = entry.amount.denomination.currency == payable.amount.denomination.currency;
        if is_in_currency && entry.references().iter().all(is_own) && !held.contains(&entry.id) {
            booked += entry.amount.amount();
            doubts.push(format!("{named}, and counts toward it for as long as it is not set aside"));
        } else {
            doubts.push(format!("{named}, but may be for something else, and is not counted"));
        }
    }
    let whole = payable.expected();
    let counted = booked.clamp(whole.min(Decimal::ZERO), whole.max(Decimal::ZERO));
    if counted != booked {
        let beyond = grouped((booked - counted).abs());
        doubts.push(format!("{beyond} of those entries is beyond instruction {}, and is not counted", payable.id));
    }
    Ok(counted)
}

/// The keys of an instruction's parts. A part that was once withheld goes by the sign-off that took its entries.
async fn keys_of(tx: &mut Tx, instruction: &Instruction, parts: &[Part]) -> Result<Vec<PartKey>> {
    let &Instruction { sign_off, value_date, amount, .. } = instruction;
    let currency = amount.denomination.currency;
    let mut keys = Vec::new();
    for &Part { account, business_date, .. } in parts {
        keys.push(PartKey { sign_off, account, business_date, value_date, currency });
    }
    for (withheld, paid_on) in tx.released_by(sign_off).await? {
        let first = PartKey::of(&withheld);
        if keys.contains(&PartKey { sign_off, value_date: paid_on, ..first }) {
            keys.push(first);
        }
    }
    Ok(keys)
}

/// Shares a part payment among the accounts on the instruction's side of the net. Of a collection with parts of -600,
/// -300 and +300, a payment of 300 gives 200, 100 and nothing.
fn shares_of(booked: Decimal, instruction: &Instruction, parts: &[Part]) -> Result<Vec<(AccountId, Decimal)>> {
    if booked.is_zero() {
        return Ok(Vec::new());
    }
    let amount = instruction.amount;
    let payers = Vec::from_iter(parts.iter().filter(|part| part.minor.signum() == amount.minor.signum()));
    let weights = Vec::from_iter(payers.iter().map(|part| Decimal::from(part.minor).abs()));
    let shares = apportion(booked.abs(), &weights, amount.denomination.minor(1).amount())?;
    let signed = shares.into_iter().map(|share| if booked < Decimal::ZERO { -share } else { share });
    Ok(payers.iter().map(|part| part.account).zip(signed).collect())
}
