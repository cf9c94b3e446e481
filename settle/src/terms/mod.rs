//! Layer 2: what can be traded, and on which terms. Most of it is read from the catalogue.

pub mod bank;
pub mod bond;
pub mod catalogue;
pub mod curves;
pub mod draw;
pub mod equity;
pub mod history;
pub mod index;
pub mod ledger;
pub mod limits;
pub mod offset;
pub mod option;
pub mod product;
pub mod range;
pub mod registration;
pub mod repo;
pub mod risk;
pub mod series;
pub mod trade;
