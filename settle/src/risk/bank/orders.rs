//! Which instructions go to the bank, in which file, and for which day.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::is_same_account;
use crate::basics::money::{Currency, Denomination, Money};
use crate::basics::number::Overflow;
use crate::risk::instructions::{RANDOM_BYTES, reference_with};
use crate::terms::bank::house::{HouseAccount, HouseBank};
use crate::terms::bank::member::BankAccount;
use crate::terms::catalogue::Catalogue;
use crate::vocabulary;

/// ISO 20022's limit on an identifier, in characters.
const LONGEST_ID: usize = 35;

vocabulary! {
    /// Which way a file moves money. Collections come first, as they fund the payments.
    pub enum Flow {
        /// From members to the house, under their mandates.
        Collections = "collections",
        /// From the house to members.
        Payments = "payments",
    }
}

impl Flow {
    /// The way in which an instruction's amount moves.
    pub fn of(amount: Money) -> Self {
        if amount.minor < 0 { Self::Collections } else { Self::Payments }
    }
}

/// A message's id: `PF`, the day as YYMMDD, and 18 random characters. Like a reference, it is unique across houses
/// and restores.
pub fn message_id(made_on: NaiveDate, random: [u8; RANDOM_BYTES]) -> String {
    reference_with("PF", made_on, random)
}

/// An instruction that is in no file yet.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Unsent {
    /// The instruction's id.
    pub instruction: i64,
    /// The reference in force.
    pub reference: String,
    /// The member that pays or is paid.
    pub member: String,
    /// The margin account that was netted apart, if any.
    pub margin_account: Option<String>,
    /// Positive is paid to the member.
    pub amount: Money,
    /// The instruction's own value date.
    pub value_date: NaiveDate,
    /// The bank account of the margin account, or else of the member. Neither stands in for the other.
    pub account: Option<BankAccount>,
    /// Whether it was issued and due before the day of the first file, and nobody has said that it is still unpaid.
    pub may_be_paid: bool,
    /// The id of an unmatched bank entry that quotes it, if there is one.
    pub quoted_by: Option<i64>,
}

impl Unsent {
    /// Whose it is: `NORD`, or `NORD (NORD-CLIENTS)` for a margin account that was netted apart.
    pub fn holder(&self) -> String {
        match &self.margin_account {
            Some(margin_account) => format!("{} ({margin_account})", self.member),
            None => self.member.clone(),
        }
    }
}

/// Why an instruction cannot go to the bank.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Hindrance {
    /// It fell due before the house made its first file.
    #[error("it may have been paid by other means")]
    MayBePaid,
    /// Some of its money may have moved already.
    #[error("bank entry {0} quotes it, and is unmatched; match that entry or set it aside")]
    Quoted(i64),
    /// The money would go from the house to the house, and the entry would pass for a payment.
    #[error("the bank account of {0} is the house's own; import the right one")]
    OwnAccount(String),
    /// Its member or margin account has no bank account in the currency.
    #[error("{0} has no bank account in {1}; import one")]
    NoBankAccount(String, Currency),
    /// The house has no account in the currency.
    #[error("the house has no account in {0}; add accounts.{0} to [bank]")]
    NoHouseAccount(Currency),
    /// The catalogue lacks the currency, and so its payment days.
    #[error("the catalogue does not say on which days {0} is paid")]
    NoCalendar(Currency),
    /// The house's account cannot collect.
    #[error("the house cannot collect {0}; give accounts.{0} a creditor_id in [bank]")]
    NoCreditorId(Currency),
    /// The mandate is signed after the day of the collection.
    #[error("the mandate does not hold until {0}")]
    MandateNotYetSigned(NaiveDate),
    /// An identifier does not fit a file. Unlike a name, it would mean something else if it were made to.
    #[error("the {0} {1:?} is not 1 to 35 plain characters")]
    UnfitId(&'static str, String),
}

/// One payment or collection in an [`Order`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transfer {
    /// The instruction's id.
    pub instruction: i64,
    /// The end-to-end id.
    pub reference: String,
    /// It is above zero, whichever way it moves.
    pub amount: Money,
    /// The member's account. In a collection it has a mandate.
    pub account: BankAccount,
}

/// What one file asks of the bank: transfers one way, on one of the house's accounts and one day.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Order {
    /// Which way the money moves.
    pub flow: Flow,
    /// The day that the bank is asked for.
    pub day: NaiveDate,
    /// The currency of every transfer.
    pub denomination: Denomination,
    /// The house's account. For collections it has a creditor id.
    pub account: HouseAccount,
    /// There is at least one.
    pub transfers: Vec<Transfer>,
}

impl Order {
    /// The sum of the transfers.
    pub fn control_sum(&self) -> Result<Decimal, Overflow> {
        self.denomination.total(self.transfers.iter().map(|transfer| i128::from(transfer.amount.minor)).sum())
    }
}

/// What becomes of each unsent instruction.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Dispatch {
    /// A file each, with all collections before any payment.
    pub orders: Vec<Order>,
    /// The collections from members with no mandate, which pay by themselves.
    pub awaited: Vec<Unsent>,
    /// Those that cannot go. They hold up no other.
    pub left: Vec<(Unsent, Hindrance)>,
}

enum Route<'a> {
    Bank { day: NaiveDate, house: &'a HouseAccount, member: &'a BankAccount },
    ByTheMember,
}

impl Dispatch {
    /// Sorts instructions into files.
    pub fn plan(unsent: Vec<Unsent>, bank: &HouseBank, catalogue: &Catalogue, today: NaiveDate) -> Self {
        let mut dispatch = Self::default();
        let mut orders = BTreeMap::new();
        for one in unsent {
            match route(&one, bank, catalogue, today) {
                Err(hindrance) => dispatch.left.push((one, hindrance)),
                Ok(Route::ByTheMember) => dispatch.awaited.push(one),
                Ok(Route::Bank { day, house, member }) => {
                    let flow = Flow::of(one.amount);
                    let denomination = one.amount.denomination;
                    let empty = || Order { flow, day, denomination, account: house.clone(), transfers: Vec::new() };
                    orders.entry((flow, day, denomination)).or_insert_with(empty).transfers.push(Transfer {
                        instruction: one.instruction,
                        reference: one.reference.clone(),
                        amount: denomination.minor(one.amount.minor.abs()),
                        account: member.clone(),
                    });
                }
            }
        }
        dispatch.orders = orders.into_values().collect();
        dispatch
    }

    /// Drops all that moves the other way.
    pub fn keep_only(&mut self, flow: Flow) {
        self.orders.retain(|order| order.flow == flow);
        self.awaited.retain(|one| Flow::of(one.amount) == flow);
        self.left.retain(|(one, _)| Flow::of(one.amount) == flow);
    }
}

fn route<'a>(
    unsent: &'a Unsent,
    bank: &'a HouseBank,
    catalogue: &Catalogue,
    today: NaiveDate,
) -> Result<Route<'a>, Hindrance> {
    let currency = unsent.amount.denomination.currency;
    let is_collection = Flow::of(unsent.amount) == Flow::Collections;
    if is_collection && unsent.account.as_ref().is_some_and(|account| account.mandate.is_none()) {
        // It goes in no file, so it cannot be paid twice. But the member needs an account to pay into.
        bank.accounts.get(&currency).ok_or(Hindrance::NoHouseAccount(currency))?;
        return Ok(Route::ByTheMember);
    }
    if unsent.may_be_paid {
        return Err(Hindrance::MayBePaid);
    }
    if let Some(entry) = unsent.quoted_by {
        return Err(Hindrance::Quoted(entry));
    }
    let member = unsent.account.as_ref().ok_or_else(|| Hindrance::NoBankAccount(unsent.holder(), currency))?;
    let house = bank.accounts.get(&currency).ok_or(Hindrance::NoHouseAccount(currency))?;
    if bank.accounts.values().any(|own| is_same_account(own.number.as_str(), member.number.as_str())) {
        return Err(Hindrance::OwnAccount(unsent.holder()));
    }
    let payments = catalogue.currency(currency.as_str()).map_err(|_| Hindrance::NoCalendar(currency))?;
    let day = payments.calendar.on_or_after(unsent.value_date.max(today));
    if is_collection {
        check_id("creditor id", house.creditor_id.as_deref().ok_or(Hindrance::NoCreditorId(currency))?)?;
        check_id("mandate", member.mandate.as_deref().unwrap_or_default())?;
        if let Some(signed) = member.mandate_date
            && signed > day
        {
            return Err(Hindrance::MandateNotYetSigned(signed));
        }
    }
    Ok(Route::Bank { day, house, member })
}

fn check_id(what: &'static str, id: &str) -> Result<(), Hindrance> {
    let is_plain = id.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ');
    if id.trim().is_empty() || id.len() > LONGEST_ID || !is_plain {
        return Err(Hindrance::UnfitId(what, id.to_owned()));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const BANK: &str = r#"
        [bank]
        name = "Test Clearing"
        town = "Oslo"
        country = "NO"
        accounts.NOK = { iban = "NO9799990000014", bic = "TESTNOKK", creditor_id = "NO00ZZZ123456785" }
        accounts.EUR = { iban = "NO9386011117947", bic = "TESTNOKK" }
    "#;

    fn unsent(currency: &str, minor: i64, value_date: &str, mandate: Option<&str>) -> Unsent {
        let account = BankAccount {
            number: "NO4799990000138".parse().unwrap(),
            bic: "TESTNOKK".parse().unwrap(),
            name: "Nord AS".to_owned(),
            town: "Oslo".to_owned(),
            country: "NO".to_owned(),
            mandate: mandate.map(str::to_owned),
            mandate_date: None,
        };
        Unsent {
            instruction: 1,
            reference: "ST1".to_owned(),
            member: "NORD".to_owned(),
            margin_account: None,
            amount: Denomination { currency: currency.parse().unwrap(), decimals: 2 }.minor(minor),
            value_date: value_date.parse().unwrap(),
            account: Some(account),
            may_be_paid: false,
            quoted_by: None,
        }
    }

    fn plan(unsent: Vec<Unsent>, today: &str) -> Dispatch {
        let catalogue = Catalogue::extended(BANK.parse().unwrap()).unwrap();
        Dispatch::plan(unsent, catalogue.bank().unwrap(), &catalogue, today.parse().unwrap())
    }

    fn files(dispatch: &Dispatch) -> Vec<String> {
        let in_words = |order: &Order| {
            format!("{} {} {} {}", order.flow, order.day, order.denomination.currency, order.control_sum().unwrap())
        };
        dispatch.orders.iter().map(in_words).collect()
    }

    #[test]
    fn each_account_and_day_has_a_file_and_collections_come_first() {
        let all = vec![
            unsent("NOK", 100, "2025-03-13", None),
            unsent("NOK", 250, "2025-03-13", None),
            unsent("EUR", 5, "2025-03-13", None),
            unsent("NOK", -700, "2025-03-14", Some("M-1")),
            unsent("NOK", -900, "2025-03-14", None),
        ];
        let dispatch = plan(all, "2025-03-12");
        let expected =
            ["collections 2025-03-14 NOK 7.00", "payments 2025-03-13 EUR 0.05", "payments 2025-03-13 NOK 3.50"];
        assert_eq!(files(&dispatch), expected);
        assert_eq!(dispatch.awaited, [unsent("NOK", -900, "2025-03-14", None)]);
    }

    #[test]
    fn a_late_instruction_goes_on_the_currencys_next_payment_day() {
        // Maundy Thursday closes Norway's banks until the Tuesday after Easter. Euros are paid on that Thursday.
        let late = vec![unsent("NOK", 100, "2025-04-15", None), unsent("EUR", 100, "2025-04-15", None)];
        assert_eq!(files(&plan(late, "2025-04-17")), ["payments 2025-04-17 EUR 1.00", "payments 2025-04-22 NOK 1.00"]);
    }

    #[test]
    fn an_instruction_that_cannot_go_holds_up_no_other() {
        let sound = unsent("NOK", 100, "2025-03-13", None);
        let mut early = unsent("NOK", -100, "2025-03-13", Some("M-1"));
        early.account.as_mut().unwrap().mandate_date = "2025-04-01".parse().ok();
        let all = vec![
            Unsent { account: None, margin_account: Some("CLIENTS".to_owned()), ..sound.clone() },
            Unsent { may_be_paid: true, ..sound.clone() },
            unsent("USD", 100, "2025-03-13", None),
            unsent("EUR", -100, "2025-03-13", Some("M-1")),
            unsent("NOK", -100, "2025-03-13", Some("Ø-1")),
            early,
            sound,
        ];
        let dispatch = plan(all, "2025-03-13");
        assert_eq!(files(&dispatch), ["payments 2025-03-13 NOK 1.00"]);
        let causes = Vec::from_iter(dispatch.left.iter().map(|(_, hindrance)| hindrance.to_string()));
        let expected = [
            "NORD (CLIENTS) has no bank account in NOK; import one",
            "it may have been paid by other means",
            "the house has no account in USD; add accounts.USD to [bank]",
            "the house cannot collect EUR; give accounts.EUR a creditor_id in [bank]",
            "the mandate \"Ø-1\" is not 1 to 35 plain characters",
            "the mandate does not hold until 2025-04-01",
        ];
        assert_eq!(causes, expected);
    }
}
