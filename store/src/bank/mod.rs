//! What went to the bank and what came back. No row ever changes.

mod acceptances;
mod collections;
mod credits;
mod deliveries;
mod entries;
mod files;
mod matching;
mod progress;
mod rejections;
mod statements;
mod value_dates;

pub use collections::Collecting;
pub use credits::CallEntry;
pub(crate) use deliveries::DELIVERY_STATUS;
pub use deliveries::{Delivery, DeliveryStatus};
pub use entries::{BankMatch, Matched};
pub(crate) use entries::{ENTRY_COUNTS, MATCH_STANDS};
pub use files::{BankFile, FileItem};
pub(crate) use matching::{IS_SET_ASIDE, LATEST_ASIDE};
pub use matching::{PAID_ELSEWHERE, SetAside};
pub use progress::{InstructionStep, Progress};
pub(crate) use progress::{REFERENCE_IN_FORCE, STATUS};
