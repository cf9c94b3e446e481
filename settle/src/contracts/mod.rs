//! Layer 5: what is held in one series, and the cash that each day makes of it.
//!
//! A [`Book`] does what is the same for all contracts. Each kind of contract has a file, with its own state and its
//! answers to the questions in `kind.rs`.

mod book;
pub mod buy_in;
mod cover;
mod dependencies;
mod drawings;
mod equities;
mod exposure;
pub mod fail;
mod failed_coupons;
mod failed_shares;
mod formulas;
mod forwards;
mod fra_transfers;
mod fras;
mod futures;
mod handover;
mod holdings;
mod kind;
mod lapse;
mod needs;
pub mod netting;
mod notice;
mod options;
mod outcome;
mod repo_transfers;
mod repos;
mod unpaid_handover;

pub use book::Book;
pub use cover::Cover;
pub use dependencies::{Booking, Dependencies, Reads};
pub use exposure::Exposure;
pub(crate) use formulas::size_on;
pub use fras::Deal;
pub use handover::Handover;
pub use holdings::{Position, worth};
pub use lapse::Lapse;
pub use notice::{Concern, Notice};
pub use outcome::{Delivery, Outcome, Step};

#[cfg(test)]
mod equity_price_tests;
#[cfg(test)]
mod equity_tests;
#[cfg(test)]
mod forward_transfer_tests;
#[cfg(test)]
mod handover_tests;
#[cfg(test)]
mod lacking_tests;
#[cfg(test)]
mod rate_transfer_tests;
#[cfg(test)]
mod tests;
