//! Sends instructions to the bank, and follows them until they are paid.

mod collateral;
pub(crate) mod credits;
pub(crate) mod overdue;
pub(crate) mod rejections;
pub(crate) mod resend;
