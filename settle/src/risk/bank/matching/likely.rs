//! What an unmatched entry may be meant for, ranked, with the evidence that a person needs to decide.

use std::cmp::Ordering;
use std::fmt;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::{Payable, Reconciliation};
use crate::basics::money::{Currency, grouped};
use crate::risk::bank::BankEntry;
use crate::risk::bank::credits::{could_take_back, quoted};

/// A margin call that an entry could be for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CallToMeet {
    /// The call's id.
    pub id: i64,
    /// The reference that its member is to quote.
    pub reference: String,
    /// The member that answers for its margin account.
    pub member: String,
    /// The currency in which it was called.
    pub currency: Currency,
    /// How much was called.
    pub amount: Decimal,
    /// The day of its deadline.
    pub due_on: NaiveDate,
    /// Whether it is open or overdue.
    pub is_outstanding: bool,
}

/// What an entry can be matched with, by its id.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Candidate {
    /// A payment instruction.
    Instruction(i64),
    /// A margin call.
    Call(i64),
}

/// Whose bank account an entry came from or went to, as seen from one candidate.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Counterparty {
    /// The candidate's own member's.
    Member,
    /// That of this other member.
    OtherMember(String),
    /// The bank names no account, or one that no member has.
    Unknown,
}

/// A candidate for an entry, with what speaks for and against it. It displays as that evidence.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Likely {
    /// What the entry may be for.
    pub candidate: Candidate,
    /// Whether the entry quotes its reference, or one that it has had.
    pub is_quoted: bool,
    /// By how much the entry is larger than it: -10 for 90 towards 100. None if the direction or the currency differs.
    pub excess: Option<Decimal>,
    /// Whether it waits for such an entry: it is unpaid or, for a reversal, has been paid.
    pub is_open: bool,
    /// Whose account the entry names.
    pub counterparty: Counterparty,
    /// The days from its due day to the entry's value date. It is negative if the entry is early.
    pub days_late: i64,
}

impl Likely {
    fn has_amount(&self) -> bool {
        self.excess == Some(Decimal::ZERO)
    }

    /// The reference weighs most. Then come the amount, being open, the counterparty and the day.
    fn compare(&self, other: &Self) -> Ordering {
        let rank = |own: &Self| {
            let is_members = own.counterparty == Counterparty::Member;
            (!own.is_quoted, !own.has_amount(), !own.is_open, !is_members, own.days_late.abs(), own.candidate)
        };
        rank(self).cmp(&rank(other))
    }
}

impl fmt::Display for Likely {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_quoted { "Quotes its reference" } else { "Does not quote its reference" })?;
        match self.excess {
            None => write!(f, "; another direction or currency")?,
            Some(excess) if excess.is_zero() => write!(f, "; the same amount")?,
            Some(excess) if excess < Decimal::ZERO => write!(f, "; short by {}", grouped(-excess))?,
            Some(excess) => write!(f, "; too large by {}", grouped(excess))?,
        }
        match &self.counterparty {
            Counterparty::Member => write!(f, "; the member's bank account")?,
            Counterparty::OtherMember(other) => write!(f, "; the bank account of another member, {other}")?,
            Counterparty::Unknown => write!(f, "; no known bank account")?,
        }
        let days = self.days_late.abs();
        let unit = if days == 1 { "day" } else { "days" };
        match self.days_late.cmp(&0) {
            Ordering::Equal => write!(f, "; on its day"),
            Ordering::Greater => write!(f, "; {days} {unit} after its day"),
            Ordering::Less => write!(f, "; {days} {unit} before its day"),
        }
    }
}

impl Reconciliation {
    /// The instructions and calls that an entry may be meant for, the likeliest first.
    ///
    /// Each is quoted, or has the entry's amount, or is open and its counterparty's. A day alone makes nothing likely.
    pub fn likely_matches(&self, entry: &BankEntry, calls: &[CallToMeet]) -> Vec<Likely> {
        let references = entry.references();
        let owners = self.counterparties_of(entry);
        let mut found = Vec::new();
        for payable in self.payables.iter().filter(|payable| payable.currency() == entry.currency()) {
            let likely = weigh_instruction(entry, payable, &references, &owners);
            let is_members = likely.counterparty == Counterparty::Member;
            // A reversal may be of money that is not matched yet, so an unpaid instruction counts for it too.
            if likely.is_quoted || likely.has_amount() || (is_members && (likely.is_open || entry.is_reversal)) {
                found.push(likely);
            }
        }
        let quoted = quoted(entry, calls.iter().map(|call| call.reference.as_str()));
        for call in calls {
            let likely = self.weigh_call(entry, call, &quoted, &owners);
            let is_members = likely.counterparty == Counterparty::Member;
            if likely.is_quoted || (likely.is_open && (likely.has_amount() || is_members)) {
                found.push(likely);
            }
        }
        found.sort_by(Likely::compare);
        found
    }

    /// A credit is held against the amount called, and a debit against the nearest credit that it could take back.
    fn weigh_call(&self, entry: &BankEntry, call: &CallToMeet, quoted: &[&str], owners: &[&str]) -> Likely {
        let mut excess = None;
        let mut is_open = call.is_outstanding;
        if entry.amount.minor < 0 {
            let credits = self.calls.iter().filter(|money| money.call == call.id).flat_map(|money| &money.credits);
            let credits = credits.filter(|credit| could_take_back(entry, credit));
            excess = credits.map(|credit| -entry.credited() - credit.credited()).min_by_key(Decimal::abs);
            is_open = excess.is_some();
        } else if entry.currency() == call.currency {
            excess = Some(entry.credited() - call.amount);
        }
        Likely {
            candidate: Candidate::Call(call.id),
            is_quoted: quoted.contains(&call.reference.as_str()),
            excess,
            is_open,
            counterparty: counterparty(&call.member, owners),
            days_late: (entry.value_date - call.due_on).num_days(),
        }
    }
}

fn weigh_instruction(entry: &BankEntry, payable: &Payable, references: &[String], owners: &[&str]) -> Likely {
    let mut excess = None;
    if payable.is_paid_towards_by(entry) != entry.is_reversal {
        excess = Some(entry.credited().abs() - payable.expected().abs());
    }
    let is_own = |reference: &String| *reference == payable.reference || payable.old_references.contains(reference);
    let is_paid = payable.is_paid_elsewhere || payable.booked() == payable.expected();
    Likely {
        candidate: Candidate::Instruction(payable.id),
        is_quoted: references.iter().any(is_own),
        excess,
        is_open: is_paid == entry.is_reversal,
        counterparty: counterparty(&payable.member, owners),
        days_late: (entry.value_date - payable.value_date).num_days(),
    }
}

fn counterparty(member: &str, owners: &[&str]) -> Counterparty {
    if owners.contains(&member) {
        return Counterparty::Member;
    }
    owners.first().map_or(Counterparty::Unknown, |other| Counterparty::OtherMember((*other).to_owned()))
}
