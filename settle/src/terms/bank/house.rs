//! The house's own bank accounts, and how it uses them: `[bank]` in the config.

use std::collections::BTreeMap;

use chrono::NaiveTime;
use serde::Deserialize;

use super::number::{AccountNumber, Bic};
use crate::basics::money::Currency;
use crate::vocabulary;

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
    #[serde(deserialize_with = "country")]
    pub country: String,
    /// The time on its value date by which a collection must have come.
    #[serde(default = "HouseBank::default_collect_by")]
    pub collect_by: NaiveTime,
    /// The version of pain.001 that the bank takes.
    #[serde(default = "latest_format")]
    pub payment_format: PaymentFormat,
    /// The schedule on which the daemon writes the collections' files. Without one it writes none.
    pub send_collections: Option<String>,
    /// The schedule on which the daemon writes the payments' files. Without one it writes none.
    pub send_payments: Option<String>,
    /// The account that pays and collects each currency.
    #[serde(default)]
    pub accounts: BTreeMap<Currency, HouseAccount>,
}

vocabulary! {
    /// A version of ISO 20022's message for payments.
    pub enum PaymentFormat {
        /// The version of 2019.
        Version9 = "pain.001.001.09",
        /// The version of 2009, which some banks still ask for.
        Version3 = "pain.001.001.03",
    }
}

/// A bank refuses a whole file for a country that is not two capitals.
fn country<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let text = String::deserialize(deserializer)?;
    if text.len() != 2 || !text.bytes().all(|byte| byte.is_ascii_uppercase()) {
        return Err(serde::de::Error::custom(format!("{text} is not a country's two capitals, as NO is")));
    }
    Ok(text)
}

fn latest_format() -> PaymentFormat {
    PaymentFormat::Version9
}

impl HouseBank {
    /// The deadline for collections where no config gives one: 09:00.
    pub fn default_collect_by() -> NaiveTime {
        NaiveTime::from_hms_opt(9, 0, 0).unwrap_or_default()
    }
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
