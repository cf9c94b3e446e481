//! Whether the rows of an import only reduce a position.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::Origin;
use settle::number::{Exact, Overflow};

/// What a trade, a transfer or an exercise adds to an account's position in one series.
pub struct Change {
    pub day: NaiveDate,
    pub lots: Decimal,
    /// Its row, if it is one that must close.
    pub closing: Option<Origin>,
}

/// A row that does not reduce its account's position, as that stands at the end of `day`.
pub struct Opening {
    pub origin: Origin,
    pub day: NaiveDate,
    /// The position without the rows that must close, and with them.
    pub before: Decimal,
    pub after: Decimal,
}

/// Later days count too: a late trade must not close what has been closed since.
pub fn first_opening(changes: &mut [Change]) -> Result<Option<Opening>, Overflow> {
    changes.sort_by_key(|change| change.day);
    let mut before = Decimal::ZERO;
    let mut after = Decimal::ZERO;
    let mut closing = Vec::new();
    for of_day in changes.chunk_by(|a, b| a.day == b.day) {
        for change in of_day.iter().filter(|change| !change.lots.is_zero()) {
            after = after.plus(change.lots)?;
            match change.closing {
                Some(origin) => closing.push((origin, change.lots)),
                None => before = before.plus(change.lots)?,
            }
        }
        // A purchase must leave the account short or flat, and a sale must leave it long or flat.
        let opens = |lots: Decimal| {
            if lots > Decimal::ZERO {
                before >= Decimal::ZERO || after > Decimal::ZERO
            } else {
                before <= Decimal::ZERO || after < Decimal::ZERO
            }
        };
        if let Some(&(origin, _)) = closing.iter().rfind(|(_, lots)| opens(*lots)) {
            return Ok(Some(Opening { origin, day: of_day[0].day, before, after }));
        }
    }
    Ok(None)
}

/// Whether a position has lots that it did not have: from 50 to 60 or to -10 it has, and to 40 or 0 it has not.
pub fn is_opened_or_enlarged(before: Decimal, after: Decimal) -> bool {
    after > before.max(Decimal::ZERO) || after < before.min(Decimal::ZERO)
}
