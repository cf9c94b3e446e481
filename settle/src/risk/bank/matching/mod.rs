//! Which of the bank's entries pay which instructions.
//!
//! An instruction is settled while the entries matched to it add up to exactly its amount. A reversal is matched to the
//! instruction as the entry that it takes back is, so the two add up to nothing, in whichever order they came.

mod by_hand;
mod claims;
mod likely;
mod matcher;
mod outcome;
mod reversals;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;

use super::BankEntry;
use crate::basics::money::{Currency, Money};
use crate::risk::instructions::InstructionStatus;

pub use by_hand::Misfit;
pub use claims::references_in;
pub use likely::{CallToMeet, Candidate, Counterparty, Likely};
pub use outcome::{Cause, Doubt, Match, MatchRule, Reconciled, StatusChange, Unmatched};

/// An instruction, with what has happened to it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Payable {
    /// The instruction's id.
    pub id: i64,
    /// The member that pays or is paid.
    pub member: String,
    /// Positive is paid to the member.
    pub amount: Money,
    /// The day on which it is due.
    pub value_date: NaiveDate,
    /// The reference in force.
    pub reference: String,
    /// The references that it had before it was resent.
    pub old_references: Vec<String>,
    /// How it stands.
    pub status: InstructionStatus,
    /// Its latest status other than `settled`, to which it goes back if it turns out unpaid.
    pub open_status: InstructionStatus,
    /// Whether the bank has rejected or returned the reference in force. A collection may have gone overdue since.
    pub is_refused: bool,
    /// Whether it is settled on an operator's word that it was paid by other means. It then needs no entry.
    pub is_paid_elsewhere: bool,
    /// Each time that it has gone to the bank.
    pub sendings: Vec<Sending>,
    /// The entries that are matched to it.
    pub shares: Vec<Share>,
}

/// An instruction's place in a file for the bank.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Sending {
    /// The file's id.
    pub message_id: String,
    /// The id of the batch within the file.
    pub batch_id: String,
    /// The reference under which it went.
    pub reference: String,
    /// The day that the bank was asked for.
    pub value_date: NaiveDate,
}

/// An entry that is matched to an instruction.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Share {
    /// The entry.
    pub entry: BankEntry,
    /// Whether it is matched to other instructions too. It then holds each one's whole amount.
    pub is_of_batch: bool,
}

/// What the bank has credited for a margin call, and not taken back.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CallMoney {
    /// The call's id.
    pub call: i64,
    /// The member that answers for its margin account.
    pub member: String,
    /// The credits, each with the amount that is left of it.
    pub credits: Vec<BankEntry>,
}

/// All that matching looks at.
#[derive(Debug, Clone, Default)]
pub struct Reconciliation {
    /// The entries that are neither matched nor set aside, oldest first.
    pub entries: Vec<BankEntry>,
    /// The ids of the entries that a person has unmatched. Only a person matches them again.
    pub held: BTreeSet<i64>,
    /// The unsettled instructions, and the settled ones that an entry names, has the size of or may take back.
    pub payables: Vec<Payable>,
    /// Each known bank account of a member, as the member and the number.
    pub member_accounts: Vec<(String, String)>,
    /// The money for margin calls, which a reversal may take back just as well as an instruction's.
    pub calls: Vec<CallMoney>,
    /// When the house first heard of each entry, by its id.
    pub received_at: BTreeMap<i64, DateTime<Utc>>,
    /// When each instruction was issued, by its id.
    pub issued_at: BTreeMap<i64, DateTime<Utc>>,
}

impl Payable {
    /// The amount of the entry that pays it. Paying a member 100 is an entry of -100.
    pub fn expected(&self) -> Decimal {
        -self.amount.amount()
    }

    /// How much of an entry's amount is this instruction's.
    pub fn part_of(&self, share: &Share) -> Decimal {
        if !share.is_of_batch {
            share.entry.credited()
        } else if self.is_paid_towards_by(&share.entry) {
            self.expected()
        } else {
            -self.expected()
        }
    }

    /// What its entries add up to.
    pub fn booked(&self) -> Decimal {
        self.shares.iter().map(|share| self.part_of(share)).sum()
    }

    /// Whether the house pays it, rather than collects it.
    pub fn is_payment(&self) -> bool {
        self.amount.minor > 0
    }

    /// Whether the reference in force went to the bank, was booked, and has been taken back in full.
    pub fn is_taken_back(&self) -> bool {
        self.is_sent() && self.is_booked_under_reference_in_force() && self.booked().is_zero()
    }

    /// Whether the reference in force has gone to the bank.
    fn is_sent(&self) -> bool {
        self.sendings.iter().any(|sending| sending.reference == self.reference)
    }

    /// Whether the bank has booked anything under the reference in force.
    fn is_booked_under_reference_in_force(&self) -> bool {
        let mut entries = self.shares.iter().map(|share| &share.entry);
        entries.any(|entry| self.is_paid_towards_by(entry) && self.is_in_force_for(entry))
    }

    fn currency(&self) -> Currency {
        self.amount.denomination.currency
    }

    /// Whether an entry moves money in the instruction's direction.
    fn is_paid_towards_by(&self, entry: &BankEntry) -> bool {
        entry.credited().is_sign_negative() == self.is_payment()
    }

    /// Whether an entry is known to be about the reference in force, and not about an old one.
    fn is_in_force_for(&self, entry: &BankEntry) -> bool {
        let is_in_batch = |sending: &Sending| sending.reference == self.reference && entry.books(sending);
        self.old_references.is_empty()
            || entry.references().contains(&self.reference)
            || self.sendings.iter().any(is_in_batch)
    }
}

impl BankEntry {
    /// The references of instructions and of margin calls that it gives. An end-to-end id goes before the text.
    pub fn references(&self) -> Vec<String> {
        let in_id = claims::references_in(&self.end_to_end_ids.join(" "));
        if in_id.is_empty() { claims::references_in(&self.text) } else { in_id }
    }

    fn currency(&self) -> Currency {
        self.amount.denomination.currency
    }

    /// Its amount in major units, which is negative for a debit.
    fn credited(&self) -> Decimal {
        self.amount.amount()
    }

    /// Whether it gives the id of a sending's file or batch.
    fn books(&self, sending: &Sending) -> bool {
        self.batch_ids.iter().any(|id| sending.is_named(id))
    }
}

impl Sending {
    fn is_named(&self, id: &str) -> bool {
        id.eq_ignore_ascii_case(&self.batch_id) || id.eq_ignore_ascii_case(&self.message_id)
    }
}
