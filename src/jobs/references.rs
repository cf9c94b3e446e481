//! The random part of what the house names for the bank: an instruction, a call or a message.

use anyhow::{Result, anyhow};
use chrono::NaiveDate;
use settle::instructions::{RANDOM_BYTES, reference};

pub(crate) fn random_bytes() -> Result<[u8; RANDOM_BYTES]> {
    let mut random = [0; RANDOM_BYTES];
    getrandom::fill(&mut random)
        .map_err(|error| anyhow!("the system gave no random bytes for a reference: {error}"))?;
    Ok(random)
}

/// An instruction's reference, when it is issued and when it is sent again.
pub(crate) fn new_reference(day: NaiveDate) -> Result<String> {
    Ok(reference(day, random_bytes()?))
}
