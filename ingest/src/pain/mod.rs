//! The house's own messages to its bank: pain.001 for payments, and pain.008 for collections.

mod charset;
mod read;
mod write;

pub use read::{Contents, Line, read};
pub use write::Message;
