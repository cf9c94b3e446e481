//! Layer 6: margin, the default funds, checks and payment instructions, which read the books that the layers below have settled.

pub mod bank;
pub mod checks;
pub mod fund;
pub mod instructions;
pub mod margin;
