//! Positions that move between accounts without a trade. All is made up.

mod futures;
mod rates;
