//! How grave each kind of alert is, what to do about it, and on which page. `docs/runbook.md` has more of each.

use store::alerts::{Alert, AlertKind as Kind};

use crate::jobs::alerts::call_of;
use crate::web::view::{Cell, Tone, text, url};

/// An alert is bad if cash is not posted, cannot move or may go astray, or if risk is not seen or not covered.
pub fn tone(kind: Kind) -> Tone {
    match kind {
        Kind::RunFailed
        | Kind::RunLate
        | Kind::SeriesBlocked
        | Kind::SeriesStaleTooLong
        | Kind::InputUnposted
        | Kind::JobFailing
        | Kind::MarginCall
        | Kind::MarginCallOverdue
        | Kind::MarginBreach
        | Kind::DeficitUncalled
        | Kind::MarginIncomplete
        | Kind::FundShortfall
        | Kind::UnmatchedTrade
        | Kind::HouseBalance
        | Kind::PriceMove
        | Kind::MissingInput
        | Kind::LateExercise
        | Kind::SignOffLate
        | Kind::ActionConflict
        | Kind::CouponOwed
        | Kind::BankAccountChanged
        | Kind::InstructionUnsent
        | Kind::CollectionOverdue
        | Kind::PaymentRejected
        | Kind::StatementConflict
        | Kind::PaymentReversed
        | Kind::PaymentMayDouble
        | Kind::MemberInDefault
        | Kind::ClientBalanceLeft
        | Kind::DefaulterPositionGrew
        | Kind::DefaulterCollateralFell
        | Kind::PositionTerminated
        | Kind::TransferUnsound => Tone::Bad,
        Kind::SeriesStale
        | Kind::FixingMissing
        | Kind::FixingRevised
        | Kind::FixingJump
        | Kind::FixingHeld
        | Kind::SeriesUnpriced
        | Kind::IndexEnds
        | Kind::CalendarEnds
        | Kind::ExerciseCut
        | Kind::DeliveryFailed
        | Kind::FailureWithoutTrade
        | Kind::NettingBroken
        | Kind::ValueDisputed
        | Kind::FeedFailing
        | Kind::FileRefused
        | Kind::ConfigRefused
        | Kind::MarginWarning
        | Kind::QuotesStale
        | Kind::OptionUninstructed
        | Kind::OptionLapsed
        | Kind::FileCutOff
        | Kind::FileChanged
        | Kind::PaymentUnbooked
        | Kind::StatementGap
        | Kind::BankEntryUnconfirmed
        | Kind::BankEntryUnmatched
        | Kind::DefaultOpen
        | Kind::TransferVoid => Tone::Warn,
    }
}

/// A link to the page where the alert is cured.
pub fn cure_link(alert: &Alert) -> Cell {
    if let Some(call) = call_of(alert) {
        return text(format!("Call {call}")).to(url("/call", &[("id", &call)]));
    }
    let (name, path) = page(alert.kind);
    text(name).to(path.to_owned())
}

/// The page's name and path. What is cured on the daemon's machine leads to Today, which shows when it is well again.
fn page(kind: Kind) -> (&'static str, &'static str) {
    match kind {
        Kind::RunFailed | Kind::RunLate | Kind::FixingRevised => ("The next run", "/runs/preview"),
        Kind::SeriesBlocked
        | Kind::SeriesStale
        | Kind::SeriesStaleTooLong
        | Kind::FixingMissing
        | Kind::FixingJump
        | Kind::FixingHeld
        | Kind::SeriesUnpriced
        | Kind::IndexEnds
        | Kind::ValueDisputed => ("Prices", "/prices"),
        Kind::CalendarEnds | Kind::ConfigRefused | Kind::JobFailing => ("Today", "/"),
        Kind::ExerciseCut
        | Kind::DeliveryFailed
        | Kind::InputUnposted
        | Kind::FailureWithoutTrade
        | Kind::NettingBroken
        | Kind::FeedFailing
        | Kind::FileRefused
        | Kind::QuotesStale
        | Kind::OptionUninstructed
        | Kind::ActionConflict
        | Kind::CouponOwed
        | Kind::FileCutOff
        | Kind::FileChanged
        | Kind::TransferUnsound
        | Kind::TransferVoid => ("Inputs", "/inputs"),
        Kind::MarginCall
        | Kind::MarginCallOverdue
        | Kind::MarginBreach
        | Kind::MarginWarning
        | Kind::MarginIncomplete
        | Kind::DefaulterCollateralFell => ("Margin", "/margin"),
        Kind::DeficitUncalled
        | Kind::UnmatchedTrade
        | Kind::HouseBalance
        | Kind::PriceMove
        | Kind::MissingInput
        | Kind::LateExercise
        | Kind::SignOffLate => ("Sign-off", "/sign-off"),
        Kind::FundShortfall
        | Kind::MemberInDefault
        | Kind::DefaultOpen
        | Kind::ClientBalanceLeft
        | Kind::DefaulterPositionGrew
        | Kind::PositionTerminated => ("Fund", "/fund"),
        Kind::OptionLapsed => ("Members", "/members"),
        Kind::BankAccountChanged
        | Kind::InstructionUnsent
        | Kind::CollectionOverdue
        | Kind::PaymentRejected
        | Kind::PaymentUnbooked
        | Kind::StatementGap
        | Kind::StatementConflict
        | Kind::BankEntryUnconfirmed
        | Kind::BankEntryUnmatched
        | Kind::PaymentReversed
        | Kind::PaymentMayDouble => ("Payments", "/payments"),
    }
}

pub fn cure(kind: Kind) -> &'static str {
    match kind {
        Kind::RunFailed => "Nothing was posted. Mend what the message names. The daemon tries again each minute.",
        Kind::RunLate => "Import the prices or fixings that are missing, or run without them.",
        Kind::SeriesBlocked => {
            "Its cash is not posted. Import the price, fixings or ruling that is named, and run again."
        }
        Kind::SeriesStale => "Import that day's price, or override it with a reason, and run again.",
        Kind::SeriesStaleTooLong => "Override the price, and find out why the provider has stopped.",
        Kind::FixingMissing => "Import the fixing. If none was published that day, acknowledge.",
        Kind::FixingRevised => "See what the next run will post, and tell the members if it is much.",
        Kind::FixingJump => {
            "The value is in use. Check it with the publisher, then import the right one or acknowledge."
        }
        Kind::FixingHeld => "Take the corrected fixing into use with `settled accept`, or acknowledge to leave it.",
        Kind::SeriesUnpriced => "Import a volatility, or a price for the series or its future.",
        Kind::IndexEnds => "Give the product another index from a date, or have the holders close their positions.",
        Kind::CalendarEnds => "Add the holidays to the config when they are announced, and raise `known_until`.",
        Kind::ExerciseCut => "Correct the instruction or the trade, and run again.",
        Kind::DeliveryFailed => "Notify the member, and import each step of the failure.",
        Kind::InputUnposted => "Amend or cancel the trade or repo, or undo the change of terms, and run again.",
        Kind::FailureWithoutTrade => "Restore the trade, or cancel the events of its failure.",
        Kind::NettingBroken => "Mend the trade, or cancel the netting.",
        Kind::ValueDisputed => "Import the right value, or acknowledge to keep the one that stands.",
        Kind::FeedFailing => "Mend what the message names. Meanwhile, upload the publisher's file by hand.",
        Kind::FileRefused => "Mend the file by its reason in the inbox's `failed` folder, and send it again.",
        Kind::ConfigRefused => "A restart would fail. Mend the config until `settled config check` passes, and reload.",
        Kind::JobFailing => "Mend the folder's rights, the disk or the receiver. Nothing is lost meanwhile.",
        Kind::MarginCall => "Reach the member, acknowledge the call, and enter the deposit when it comes.",
        Kind::MarginCallOverdue => "Tell those who decide on a default. Withdraw the call if it is mistaken.",
        Kind::MarginBreach => "See that the deficit has a call.",
        Kind::DeficitUncalled => "Sign off again, or issue a call by hand.",
        Kind::MarginWarning => "Warn the member.",
        Kind::MarginIncomplete => "Import or correct the price, rate or parameter that is named.",
        Kind::QuotesStale => "Look at the product's feed.",
        Kind::FundShortfall => "Demand the contribution and import the deposit, or give a new notice.",
        Kind::UnmatchedTrade => "Import the other side, or amend or cancel the trade, and run again.",
        Kind::HouseBalance => "Find the unmatched trade in the series. It may be from an earlier day.",
        Kind::PriceMove => "Check the price with its source. Correct it and run again, or waive the check.",
        Kind::MissingInput => "Import it and run again, or waive the check.",
        Kind::LateExercise => "Withdraw the instruction and run again, or waive the check to honour it.",
        Kind::OptionUninstructed => "Ask the holders, and import their instructions before the expiry day's run.",
        Kind::OptionLapsed => "Tell the holders, and acknowledge.",
        Kind::SignOffLate => "Cure or waive each failed check, decide each proposal, and sign off.",
        Kind::ActionConflict => "Correct or withdraw the row or the action, and run again.",
        Kind::CouponOwed => "Import the claim that the message gives, and run again.",
        Kind::FileCutOff => "Check the end of the file with its sender, correct what is wrong, and acknowledge.",
        Kind::FileChanged => {
            "Check the row at which it was cut, send the file again if it should count, and acknowledge."
        }
        Kind::BankAccountChanged => {
            "Before the next payment file, confirm the details with the member, on a number that you had before. Then acknowledge."
        }
        Kind::InstructionUnsent => "Do what the message says, and then run `settled pay`.",
        Kind::CollectionOverdue => {
            "Import the bank's latest notification. If the money is not there, reach the member, and tell those who decide on a default."
        }
        Kind::PaymentRejected => "Cure the cause, and resend it. If it may have been paid, first ask the bank.",
        Kind::PaymentUnbooked => "See that the bank has the payment file, and that its statement is imported.",
        Kind::StatementGap => "Get the statement from the bank, and import it. If there is none, acknowledge.",
        Kind::StatementConflict => "Ask the bank which is right, unmatch any entry that is wrong, and acknowledge.",
        Kind::BankEntryUnconfirmed => {
            "Wait for the day's last statement, or ask the bank. If the money never moved, unmatch the entry."
        }
        Kind::BankEntryUnmatched => "Ask the member or the bank. Then match the entry, or set it aside.",
        Kind::PaymentReversed => "Mend the cause and resend it, or have the member pay again.",
        Kind::PaymentMayDouble => "Have the bank stop the payment with the new reference, and acknowledge.",
        Kind::MemberInDefault => {
            "Cancel the trades that should not stand, and take the default to its end. If it was declared in error, use `settled fund lift`."
        }
        Kind::DefaultOpen => "Close the defaulter's book and run. Then use `settled fund close`.",
        Kind::ClientBalanceLeft => "Give the command in the message, then run and sign off.",
        Kind::DefaulterPositionGrew => {
            "Check the correction. If it is right, close that position too. Then acknowledge."
        }
        Kind::DefaulterCollateralFell => "Ask the custodian why, correct the row if it is wrong, and acknowledge.",
        Kind::PositionTerminated => {
            "Phone the member's responsible person at once, send them this message, and acknowledge."
        }
        Kind::TransferUnsound => "Put the trades right, or amend or cancel the transfer.",
        Kind::TransferVoid => "Mend the trade, or amend or cancel the transfer.",
    }
}
