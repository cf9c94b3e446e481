//! What went to the bank and what came back. No row ever changes.

mod progress;

pub use progress::{InstructionStep, Progress};
