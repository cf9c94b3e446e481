//! What went to the bank and what came back. No row ever changes.

mod credits;
mod entries;
mod files;
mod progress;

pub use credits::CallEntry;
pub use entries::{BankMatch, Matched};
pub(crate) use entries::{ENTRY_COUNTS, MATCH_STANDS};
pub use files::{BankFile, FileItem};
pub use progress::{InstructionStep, Progress};
