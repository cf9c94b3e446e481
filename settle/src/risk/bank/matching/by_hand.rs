//! A person's match. It needs no reference, but must be right to the cent like any other.

use rust_decimal::Decimal;

use super::matcher::Matcher;
use super::{MatchRule, Reconciled, Reconciliation};
use crate::basics::money::{Currency, grouped};

/// Why entries cannot be matched to instructions by hand. Amounts are signed as entries are.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each one's message says what it is")]
pub enum Misfit {
    #[error("bank entry {0} is not an unmatched entry on one of the house's accounts, or is named twice")]
    EntryNotOpen(i64),
    #[error("there is no instruction {0}, or it is named twice")]
    NoInstruction(i64),
    #[error("match several entries to one instruction, or one entry to several instructions")]
    ManyToMany,
    #[error("one entry cannot be matched to both payments and collections")]
    BothDirections,
    #[error("bank entry {entry} is in {booked}, and instruction {instruction} in {due}")]
    OtherCurrency { entry: i64, booked: Currency, instruction: i64, due: Currency },
    #[error("bank entry {0} is a reversal, and cannot pay an instruction by itself")]
    Reversal(i64),
    #[error("the entry is {}, and the instructions need {}", grouped(*booked), grouped(*expected))]
    OtherTotal { booked: Decimal, expected: Decimal },
    #[error(
        "the entries of instruction {instruction} would add up to {}, and it needs exactly {} (a credit to the house is positive)",
        grouped(*booked),
        grouped(*expected)
    )]
    OtherAmount { instruction: i64, booked: Decimal, expected: Decimal },
}

impl Reconciliation {
    /// Matches these entries to these instructions, and then whatever else the rules can.
    ///
    /// Each instruction's entries must then add up to its amount or, with a return among them, to nothing.
    pub fn reconcile_by_hand(self, entries: &[i64], instructions: &[i64]) -> Result<Reconciled, Misfit> {
        if entries.len() > 1 && instructions.len() > 1 {
            return Err(Misfit::ManyToMany);
        }
        let mut places = Vec::new();
        for id in instructions {
            match self.payables.iter().position(|payable| payable.id == *id) {
                Some(at) if !places.contains(&at) => places.push(at),
                _ => return Err(Misfit::NoInstruction(*id)),
            }
        }

        let mut matcher = Matcher::new(self);
        for id in entries {
            let entry = matcher.open.entries.iter().find(|entry| entry.id == *id);
            let entry = entry.ok_or(Misfit::EntryNotOpen(*id))?.clone();
            let payables = Vec::from_iter(places.iter().map(|at| &matcher.open.payables[*at]));
            if let Some(other) = payables.iter().find(|payable| payable.currency() != entry.currency()) {
                let due = other.currency();
                return Err(Misfit::OtherCurrency { entry: *id, booked: entry.currency(), instruction: other.id, due });
            }
            let is_alone = entries.len() == 1;
            let pays_unpaid =
                payables.iter().any(|payable| payable.shares.is_empty() && payable.is_paid_towards_by(&entry));
            if entry.is_reversal && is_alone && pays_unpaid {
                return Err(Misfit::Reversal(*id));
            }
            if payables.windows(2).any(|pair| pair[0].is_payment() != pair[1].is_payment()) {
                return Err(Misfit::BothDirections);
            }
            let expected: Decimal = payables.iter().map(|payable| payable.expected()).sum();
            if payables.len() > 1 && expected.abs() != entry.credited().abs() {
                return Err(Misfit::OtherTotal { booked: entry.credited(), expected });
            }
            matcher.record(&entry, &places, MatchRule::Hand);
        }

        for payable in places.iter().map(|at| &matcher.open.payables[*at]) {
            let booked = payable.booked();
            if booked != payable.expected() && !booked.is_zero() {
                return Err(Misfit::OtherAmount { instruction: payable.id, booked, expected: payable.expected() });
            }
        }
        Ok(matcher.finish())
    }
}
