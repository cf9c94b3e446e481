//! The public modules of the subjects that span several layers.

/// Bank accounts, the files that go to the bank, and what comes back.
pub mod bank {
    pub use crate::risk::bank::*;
    pub use crate::terms::bank::house::{HouseAccount, HouseBank, PaymentFormat};
    pub use crate::terms::bank::member::BankAccount;
    pub use crate::terms::bank::number::{AccountNumber, BadNumber, Bic, compact};
}

/// What is held in one series, and the cash that each day makes of it.
pub mod book {
    pub use crate::contracts::{
        Book, Booking, Concern, Cover, Deal, Delivery, Dependencies, Exposure, Handover, Notice, Outcome, Position,
        Reads, Step, worth,
    };
    pub use crate::day::blocked::Blocked;
}

/// The two curves of a Stibor contract: OIS to discount, and 3-month for the forward rate.
pub mod curves {
    pub use crate::closing::curves::{Fitted, Pillar};
    pub use crate::terms::curves::{CurveKind, CurveKind as Which, Curves};
}

/// Oslo Børs' derivatives on stocks and on the OBX (Derivatives Rules, A.2), and NOREX buy-ins.
pub mod equity {
    pub use crate::day::stock::{Matching, StockTrade, Traded, spot};
    pub use crate::day::{action, early_end, obx, register};
    pub use crate::terms::equity::{EquityRules, Linear, Payoff};

    /// What a buyer may claim for shares that do not come (NOREX's Buy-in Procedure and Guideline).
    pub mod buy_in {
        pub use crate::contracts::buy_in::{Claim, FEE, Purchase, entitlement};
        pub use crate::day::fails::{BuyIn, ShareDelivery};
    }
}

/// A failed delivery, from the day it was due until it is delivered, bought in or compensated.
pub mod fail {
    pub use crate::contracts::fail::COMPENSATED_ON;
    pub use crate::day::fails::{Event, Fail, Leg, Particulars, Recorded};
}

/// Default funds: their size, each member's contribution, and who pays when a member fails.
pub mod fund {
    pub use crate::day::closing_entry::{ClosingEntries, ClosingEntry};
    pub use crate::day::drawing::Drawing;
    pub use crate::risk::fund::*;
}

/// Margin: what each account must cover, what it has put up, and when it is called.
pub mod margin {
    pub use crate::risk::margin::*;
    pub use crate::terms::limits;
    pub use crate::terms::offset::Offset;
    pub use crate::terms::risk::Risk;
}

/// What a day's settlement is given: prices, quotes, fixings and the like, each with its source.
pub mod market {
    pub use crate::basics::source::{Fixings, Origin, SourceId, Sourced};
    pub use crate::day::held::FixingHistory;
    pub use crate::day::market::{FIXINGS_READ, Market, Offered, Quote};
}

/// Options: their terms, what the model is given, and who is assigned.
pub mod option {
    pub use crate::closing::option_model::Model;
    pub use crate::contracts::Lapse;
    pub use crate::day::exercise::Exercised;
    pub use crate::terms::option::{ChainKey, OptionTerms, Right, Style};
}

/// Repos: their terms and limits, and the start and end considerations.
pub mod repo {
    pub use crate::day::holders::Holders;
    pub use crate::day::moved_repo::MovedRepo;
    pub use crate::day::repo_trade::RepoTrade;
    pub use crate::terms::repo::{Consideration, Repo, RepoRules, Term};
}
