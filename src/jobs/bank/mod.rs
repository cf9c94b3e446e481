//! Sends instructions to the bank, and follows them until they are paid.

pub(crate) mod by_hand;
pub(crate) mod collateral;
pub(crate) mod credits;
pub(crate) mod delivery;
pub(crate) mod matching;
pub(crate) mod overdue;
pub(crate) mod paid_elsewhere;
pub(crate) mod pay;
mod quoted;
pub(crate) mod rejections;
pub(crate) mod resend;
pub(crate) mod standing;
pub(crate) mod unmatched;

use anyhow::{Context as _, Result};
use settle::bank::HouseBank;

use super::{Context, Mistake};

fn house_bank(cx: &Context) -> Result<&HouseBank> {
    let lacking =
        || Mistake("the config has no [bank] table, so the house's accounts are unknown; give --config".into());
    cx.catalogue.bank().with_context(lacking)
}
