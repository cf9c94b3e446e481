//! Sends instructions to the bank, and follows them until they are paid.

mod collateral;
pub(crate) mod credits;
