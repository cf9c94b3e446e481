//! Fields that change what a value means: a currency, a unit, a multiplier, a status or a tenor.
//!
//! A publisher's format may have none of them today. If one turns up, it must agree with how the value is stored.

use settle::names::fold;

use crate::Problem;
use crate::cell::unit::Unit;
use crate::layout::heading;
use crate::tree::Node;

/// The statuses of a value that stands. `A` is SDMX's normal value.
const FINAL: [&str; 7] = ["FINAL", "OFFICIAL", "PUBLISHED", "SETTLED", "ACTIVE", "OK", "A"];

#[derive(Debug, Clone, Copy)]
pub enum Qualifier {
    Currency,
    Unit,
    Multiplier,
    PowerOfTen,
    Status,
    Tenor,
}

impl Qualifier {
    /// What a field or column of this name says, if it is one that changes the meaning.
    pub fn named(name: &str) -> Option<Self> {
        match heading(name).as_str() {
            "currency" | "currencycode" | "ccy" => Some(Self::Currency),
            "unit" | "units" | "priceunit" | "uom" => Some(Self::Unit),
            "multiplier" | "factor" | "scale" | "nominal" => Some(Self::Multiplier),
            "unitmult" => Some(Self::PowerOfTen),
            "status" | "state" | "obsstatus" => Some(Self::Status),
            "tenor" => Some(Self::Tenor),
            _ => None,
        }
    }

    /// Checks what is `stated` against the index or product `code`, whose values are in `unit`.
    pub fn check(self, stated: &str, code: &str, unit: Unit<'_>) -> Result<(), String> {
        let folded = fold(stated);
        let agrees = match self {
            Self::Currency => {
                let is_money = unit.currency.is_some() || unit.name.contains('/');
                !is_money || unit.is(stated) || code.split('/').any(|currency| currency == folded)
            }
            Self::Unit => unit.is(stated) || stated == "1" || (unit.name == "%" && folded == "PERCENT"),
            Self::Multiplier => ["1", "1.0"].contains(&stated),
            Self::PowerOfTen => stated == "0",
            Self::Status => FINAL.contains(&folded.as_str()),
            Self::Tenor => ["SP", "SPOT"].contains(&folded.as_str()) || fold(code).ends_with(&folded),
        };
        if agrees || stated.is_empty() {
            return Ok(());
        }
        Err(format!(
            "\"{stated}\" changes what the value means: {code} takes final values in {}, as they stand; \
             ask the publisher, or import the right value as a plain table",
            unit.name
        ))
    }
}

/// Checks each such field of a record in JSON or XML.
pub fn check_fields(record: Node<'_>, code: &str, unit: &str) -> Result<(), Problem> {
    let unit = Unit { name: unit, currency: None };
    for field in record.children() {
        if let Some(qualifier) = Qualifier::named(field.name()) {
            qualifier.check(field.text(), code, unit).map_err(|cause| field.problem(cause))?;
        }
    }
    Ok(())
}
