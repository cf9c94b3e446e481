//! Positions that move between accounts without a trade. All is made up.

mod equities;
mod futures;
mod rates;
mod undermined;
mod worldscale;
