//! What went to the bank and what came back. No row ever changes.

mod files;
mod progress;

pub use files::{BankFile, FileItem};
pub use progress::{InstructionStep, Progress};
