//! The bank accounts of the house and of its members.

pub mod house;
pub mod member;
pub mod number;
mod swedish;
