//! Layer 1: exact numbers, money, calendars, names and accounts. Nothing here knows what is traded.

pub mod account;
mod account_history;
pub mod calendar;
pub mod fx;
pub mod money;
pub mod names;
pub mod number;
pub mod period;
pub mod power;
pub mod source;
pub mod working;
