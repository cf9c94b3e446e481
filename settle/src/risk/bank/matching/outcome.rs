//! What matching finds.

use std::fmt;

use rust_decimal::Decimal;

use crate::basics::money::grouped;
use crate::risk::instructions::InstructionStatus;

/// What is to be recorded after matching.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reconciled {
    /// The new matches.
    pub matches: Vec<Match>,
    /// What they mean for the instructions.
    pub changes: Vec<StatusChange>,
    /// The entries that are left for a person.
    pub unmatched: Vec<Unmatched>,
}

/// That an entry pays an instruction, or takes its payment back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Match {
    /// The entry's id.
    pub entry: i64,
    /// The instruction's id.
    pub instruction: i64,
    /// How it was found.
    pub rule: MatchRule,
}

/// How a match was found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MatchRule {
    /// The entry gives the instruction's reference.
    Reference,
    /// The entry gives the id of the file or batch that held the instruction.
    Batch,
    /// The entry names nothing, and fits this instruction alone.
    Fit,
    /// A person said so.
    Hand,
}

impl fmt::Display for MatchRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Reference => "by its reference",
            Self::Batch => "by the id of its batch",
            Self::Fit => "by account, currency, amount and day",
            Self::Hand => "by hand",
        })
    }
}

/// An instruction's status after matching. A reversal is reported even where it leaves the status as it was.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct StatusChange {
    /// The instruction's id.
    pub instruction: i64,
    /// Its status from now on.
    pub status: InstructionStatus,
    /// Why.
    pub cause: Cause,
}

/// Why an instruction's status changes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// Its entries add up to its amount.
    Paid,
    /// It is paid, but perhaps under an old reference, while the new one is at the bank and may be paid too.
    PaidWhileResent,
    /// All that was booked has been taken back.
    Reversed,
    /// An unmatched entry takes some of it back.
    PartlyReversed,
    /// A person has unmatched one of its entries.
    Unmatched,
}

/// An entry that is left for a person.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unmatched {
    /// The entry's id.
    pub entry: i64,
    /// Why it is not matched.
    pub doubt: Doubt,
    /// The ids of the instructions that it may be meant for, the likeliest first.
    pub likely: Vec<i64>,
    /// The ids of the margin calls whose money it may take back.
    pub likely_calls: Vec<i64>,
}

/// Why an entry is not matched. Amounts are signed as entries are.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each one's message says what it is")]
pub enum Doubt {
    #[error("it was unmatched by hand")]
    Held,
    /// It fits one instruction by amount and day, but nobody knew of that instruction when the money moved.
    #[error("it came before the instruction that it fits was issued, and names neither that nor the member's account")]
    BeforeInstruction,
    #[error("it quotes a margin call's reference")]
    QuotesCall,
    #[error("it quotes {0}, which is no instruction's reference")]
    UnknownReference(String),
    #[error("it quotes no reference, and no instruction fits its amount, day and counterparty")]
    NothingFits,
    #[error("it quotes no reference, and fits several instructions")]
    SeveralInstructions,
    #[error("it quotes no reference, and another entry fits the same instruction")]
    SeveralEntries,
    #[error("it books {id}, which comes to {} without what is rejected", grouped(total.abs()))]
    BatchDiffers { id: String, total: Decimal },
    #[error("it is in another currency than what it names")]
    OtherCurrency,
    #[error("it is short by {}", grouped(*.0))]
    Short(Decimal),
    #[error("it is too large by {}", grouped(*.0))]
    TooLarge(Decimal),
    #[error("another entry is for the same instruction, so it may be paid twice")]
    Doubled,
    #[error("it goes in the wrong direction")]
    WrongDirection,
    #[error("it takes back another amount than the instruction's")]
    ReversesOtherAmount,
    #[error("it is a reversal, and no entry that it takes back is matched")]
    ReversesNothing,
    #[error("it is a reversal with no reference, and may take back any of several entries")]
    ReversesOneOfSeveral,
    #[error("it takes back money for margin call {0}")]
    ReversesCall(i64),
    #[error("it is a batch, and the payments that the bank lists in it do not show how much is for what")]
    Lumped,
}
