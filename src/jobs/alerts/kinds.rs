//! What each kind of alert is called, and whether several may be told or answered as one.

use store::alerts::{Alert, AlertKind as Kind};

/// How several alerts of one kind are dealt with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Handling {
    /// They differ in little but their subjects, so one line tells of them all.
    Grouped,
    /// Each may state an amount or lots at stake, so each keeps its line. They can be acknowledged together.
    Listed,
    /// Acknowledging one vouches for a phone call or an enquiry, so each is acknowledged by itself.
    OneByOne,
}

pub fn handling(kind: Kind) -> Handling {
    match kind {
        Kind::RunFailed
        | Kind::RunLate
        | Kind::ExerciseCut
        | Kind::DeliveryFailed
        | Kind::InputUnposted
        | Kind::NettingBroken
        | Kind::ConfigRefused
        | Kind::JobFailing
        | Kind::MarginBreach
        | Kind::DeficitUncalled
        | Kind::MarginWarning
        | Kind::MarginIncomplete
        | Kind::FundShortfall
        | Kind::UnmatchedTrade
        | Kind::HouseBalance
        | Kind::PriceMove
        | Kind::LateExercise
        | Kind::OptionUninstructed
        | Kind::OptionLapsed
        | Kind::SignOffLate
        | Kind::ActionConflict
        | Kind::CouponOwed
        | Kind::InstructionUnsent
        | Kind::CollectionOverdue
        | Kind::PaymentUnbooked
        | Kind::StatementGap
        | Kind::BankEntryUnconfirmed
        | Kind::BankEntryUnmatched
        | Kind::PaymentReversed
        | Kind::PaymentMayDouble
        | Kind::MemberInDefault
        | Kind::DefaultOpen
        | Kind::ClientBalanceLeft
        | Kind::TransferUnsound
        | Kind::TransferVoid => Handling::Listed,
        Kind::SeriesBlocked
        | Kind::SeriesStale
        | Kind::SeriesStaleTooLong
        | Kind::FixingMissing
        | Kind::FixingRevised
        | Kind::FixingJump
        | Kind::FixingHeld
        | Kind::SeriesUnpriced
        | Kind::IndexEnds
        | Kind::CalendarEnds
        | Kind::FailureWithoutTrade
        | Kind::ValueDisputed
        | Kind::FeedFailing
        | Kind::FileRefused
        | Kind::QuotesStale
        | Kind::MissingInput => Handling::Grouped,
        Kind::MarginCall
        | Kind::MarginCallOverdue
        | Kind::FileCutOff
        | Kind::FileChanged
        | Kind::BankAccountChanged
        | Kind::PaymentRejected
        | Kind::StatementConflict
        | Kind::DefaulterPositionGrew
        | Kind::DefaulterCollateralFell
        | Kind::PositionTerminated => Handling::OneByOne,
    }
}

/// Whether an alert may be told in a group's line. Incomplete margin has many causes, and some state an amount. Only
/// the want of a price comes by the dozen, as it follows each stale series.
pub fn may_be_grouped(alert: &Alert) -> bool {
    let lacks_a_price = alert.kind == Kind::MarginIncomplete && alert.message.contains(" no price");
    lacks_a_price || handling(alert.kind) == Handling::Grouped
}

/// Only a person can tell that a change was meant, which statement is right, or that a member has been phoned.
/// So their word ends such an alert.
pub fn clears_when_acknowledged(kind: Kind) -> bool {
    matches!(
        kind,
        Kind::PositionTerminated
            | Kind::DefaulterPositionGrew
            | Kind::DefaulterCollateralFell
            | Kind::BankAccountChanged
            | Kind::StatementConflict
    )
}

/// The kind in words for people.
pub fn title(kind: Kind) -> &'static str {
    match kind {
        Kind::RunFailed => "Run failed",
        Kind::RunLate => "Run is late",
        Kind::SeriesBlocked => "Series blocked",
        Kind::SeriesStale => "Stale price",
        Kind::SeriesStaleTooLong => "Price stale for too long",
        Kind::FixingMissing => "Fixing missing",
        Kind::FixingRevised => "Fixing revised",
        Kind::FixingJump => "Fixing has jumped",
        Kind::FixingHeld => "Late correction held",
        Kind::SeriesUnpriced => "Series without a price",
        Kind::IndexEnds => "Index ends",
        Kind::CalendarEnds => "Calendar ends",
        Kind::ExerciseCut => "Exercise cut",
        Kind::DeliveryFailed => "Delivery failed",
        Kind::InputUnposted => "Input not posted",
        Kind::FailureWithoutTrade => "Failure of a cancelled trade",
        Kind::NettingBroken => "Netting broken",
        Kind::ValueDisputed => "Value disputed",
        Kind::FeedFailing => "Feed failing",
        Kind::FileRefused => "File refused",
        Kind::ConfigRefused => "Config refused",
        Kind::JobFailing => "Job failing",
        Kind::MarginCall => "Margin call",
        Kind::MarginCallOverdue => "Margin call overdue",
        Kind::MarginBreach => "Limit breached",
        Kind::DeficitUncalled => "Deficit without a call",
        Kind::MarginWarning => "Near the limit",
        Kind::MarginIncomplete => "Margin incomplete",
        Kind::QuotesStale => "Quotes have stopped",
        Kind::FundShortfall => "Fund shortfall",
        Kind::UnmatchedTrade => "Unmatched trade",
        Kind::HouseBalance => "House out of balance",
        Kind::PriceMove => "Large price move",
        Kind::MissingInput => "Input missing",
        Kind::LateExercise => "Late exercise",
        Kind::OptionUninstructed => "Option without an instruction",
        Kind::OptionLapsed => "Option lapsed in the money",
        Kind::SignOffLate => "Sign-off is late",
        Kind::ActionConflict => "Conflict with a corporate action",
        Kind::CouponOwed => "Coupon owed",
        Kind::FileCutOff => "File may be cut off",
        Kind::FileChanged => "File changed after import",
        Kind::BankAccountChanged => "Bank account changed",
        Kind::InstructionUnsent => "Instruction not sent",
        Kind::CollectionOverdue => "Collection overdue",
        Kind::PaymentRejected => "Payment rejected",
        Kind::PaymentUnbooked => "Payment not booked",
        Kind::StatementGap => "Bank statement missing",
        Kind::StatementConflict => "Bank statements conflict",
        Kind::BankEntryUnconfirmed => "Bank entry not confirmed",
        Kind::BankEntryUnmatched => "Bank entry not matched",
        Kind::PaymentReversed => "Payment reversed",
        Kind::PaymentMayDouble => "May be paid twice",
        Kind::MemberInDefault => "Member in default",
        Kind::DefaultOpen => "Default not closed",
        Kind::ClientBalanceLeft => "Client's balance left behind",
        Kind::DefaulterPositionGrew => "Defaulter's position grew",
        Kind::DefaulterCollateralFell => "Defaulter's collateral fell",
        Kind::PositionTerminated => "Positions terminated",
        Kind::TransferUnsound => "Transfer unsound",
        Kind::TransferVoid => "Transfer moves nothing",
    }
}

/// The margin call that a stored alert is about. Its subject is then `ACCOUNT call ID`.
pub fn call_of(alert: &Alert) -> Option<i64> {
    if !matches!(alert.kind, Kind::MarginCall | Kind::MarginCallOverdue) {
        return None;
    }
    let (_, id) = alert.subject.rsplit_once(" call ")?;
    id.parse().ok()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn no_two_kinds_have_one_title() {
        assert_eq!(BTreeSet::from_iter(Kind::ALL.iter().map(|kind| title(*kind))).len(), Kind::ALL.len());
    }

    #[test]
    fn what_a_persons_word_clears_is_acknowledged_one_by_one() {
        for kind in Kind::ALL.iter().filter(|kind| clears_when_acknowledged(**kind)) {
            assert_eq!(handling(*kind), Handling::OneByOne, "{kind}");
        }
    }
}
