//! Layer 3: the inputs that one day's settlement is given, each with its source.

pub mod action;
pub mod blocked;
pub mod closing_entry;
pub mod drawing;
pub mod early_end;
pub(crate) mod ex_date;
pub mod exercise;
mod exercise_day;
pub mod fails;
mod fair_value;
pub mod held;
pub mod holders;
pub mod market;
pub mod moved_repo;
pub mod need;
pub mod obx;
pub mod register;
pub(crate) mod register_handover;
#[cfg(test)]
mod register_tests;
pub mod repo_trade;
pub mod spot;
pub mod stock;
pub(crate) mod suspension;
pub mod transfer;
