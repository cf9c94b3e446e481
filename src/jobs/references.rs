//! Gives an instruction its reference, when it is issued and when it is sent again.

use anyhow::{Result, anyhow};
use chrono::NaiveDate;
use settle::instructions::{RANDOM_BYTES, reference};

pub(crate) fn new_reference(day: NaiveDate) -> Result<String> {
    let mut random = [0; RANDOM_BYTES];
    getrandom::fill(&mut random)
        .map_err(|error| anyhow!("the system gave no random bytes for a reference: {error}"))?;
    Ok(reference(day, random))
}
