//! The house's own bank accounts, and how it uses them: `[bank]` in the config.

use std::collections::BTreeMap;

use chrono::NaiveTime;
use serde::Deserialize;

use super::number::{AccountNumber, Bic};
use crate::basics::money::Currency;

/// The house as its bank knows it.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct HouseBank {
    /// The house's name.
    pub name: String,
    /// The town in its address.
    pub town: String,
    /// The country in its address, as in `NO`.
    pub country: String,
    /// The time on its value date by which a collection must have come.
    #[serde(default = "nine")]
    pub collect_by: NaiveTime,
    /// The account that pays and collects each currency.
    #[serde(default)]
    pub accounts: BTreeMap<Currency, HouseAccount>,
}

fn nine() -> NaiveTime {
    NaiveTime::from_hms_opt(9, 0, 0).unwrap_or_default()
}

/// One of the house's bank accounts.
#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "AccountSpec")]
#[non_exhaustive]
pub struct HouseAccount {
    /// Its IBAN or BBAN.
    pub number: AccountNumber,
    /// Its bank.
    pub bic: Bic,
    /// The house's identifier in the direct debit scheme. Without one it cannot collect.
    pub creditor_id: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AccountSpec {
    iban: Option<String>,
    bban: Option<String>,
    bic: String,
    creditor_id: Option<String>,
}

impl TryFrom<AccountSpec> for HouseAccount {
    type Error = Box<dyn std::error::Error>;

    fn try_from(spec: AccountSpec) -> Result<Self, Self::Error> {
        let bic = spec.bic.parse()?;
        let number = match (&spec.iban, &spec.bban) {
            (Some(iban), _) => AccountNumber::iban(iban)?,
            (None, Some(bban)) => AccountNumber::bban(bban, &bic)?,
            (None, None) => return Err("give the account's `iban` or `bban`".into()),
        };
        Ok(Self { number, bic, creditor_id: spec.creditor_id })
    }
}
