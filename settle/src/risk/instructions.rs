//! Nets ledger entries into the payments that the house and its members make through the bank.

use std::collections::BTreeMap;
use std::fmt;

use chrono::NaiveDate;

use crate::basics::account::{Account, AccountId};
use crate::basics::money::{Currency, Denomination, Money};
use crate::basics::number::Overflow;
use crate::terms::ledger::{Cash, CashKind};
use crate::terms::product::Product;
use crate::terms::series::Series;
use crate::vocabulary;

vocabulary! {
    /// How far an instruction has come.
    pub enum InstructionStatus {
        /// A sign-off has made it.
        Issued = "issued",
        /// It is in a file for the bank.
        Sent = "sent",
        /// The bank has booked it.
        Settled = "settled",
        /// The bank has refused it.
        Rejected = "rejected",
        /// It is a collection that has not come in time.
        Overdue = "overdue",
    }
}

/// Whether cash of this kind is paid through the bank. What moves against securities settles at the depository.
pub fn is_paid_by_bank(series: &Series, kind: CashKind) -> bool {
    match kind {
        CashKind::RepoStart | CashKind::RepoEnd | CashKind::FailedDelivery | CashKind::LateDelivery => false,
        CashKind::DefaultCollateral
        | CashKind::DefaultContribution
        | CashKind::HouseCapital
        | CashKind::DefaultFund
        | CashKind::DefaultShared
        | CashKind::DefaultUncovered
        | CashKind::DefaultExchange
        | CashKind::DefaultCost
        | CashKind::DefaultSetOff
        | CashKind::EstatePayment
        | CashKind::OwedToEstate
        | CashKind::PortedBalance => false,
        CashKind::Delivery => series.equity().is_none(),
        CashKind::MarkToMarket
        | CashKind::Final
        | CashKind::FlatRate
        | CashKind::Premium
        | CashKind::Exercise
        | CashKind::VariationMargin
        | CashKind::MarginInterest
        | CashKind::BuyIn
        | CashKind::DeliveryCost
        | CashKind::Compensation
        | CashKind::PortedCash
        | CashKind::DefaultLoss
        | CashKind::DefaultRecovery
        | CashKind::Transfer => true,
    }
}

/// When an entry is paid: on its own value date, but not before the currency's first payment day after the day that
/// is signed off.
pub fn value_date(product: &Product, own: NaiveDate, signed_off: NaiveDate) -> NaiveDate {
    let calendar = &product.payment_calendar;
    calendar.on_or_after(own).max(calendar.after(signed_off))
}

/// The random bytes in a reference. Each gives five bits.
pub const RANDOM_BYTES: usize = 18;

/// An instruction's reference: `ST`, the day signed off as YYMMDD, and 18 random characters.
///
/// A counter would repeat after a restore, and in another house. Ninety random bits do not. The 26 capitals and digits
/// fit ISO 20022's 35 characters and every bank's character set, and leave out the I, L, O and U that are misread.
pub fn reference(signed_off: NaiveDate, random: [u8; RANDOM_BYTES]) -> String {
    reference_with("ST", signed_off, random)
}

/// The prefix tells a bank's credit for an instruction from one for a margin call.
pub(crate) fn reference_with(prefix: &str, day: NaiveDate, random: [u8; RANDOM_BYTES]) -> String {
    const ALPHABET: &[u8; 32] = b"0123456789ABCDEFGHJKMNPQRSTVWXYZ";
    let tail: String = random.iter().map(|byte| char::from(ALPHABET[usize::from(byte % 32)])).collect();
    format!("{prefix}{}{tail}", day.format("%y%m%d"))
}

/// Whose cash is netted together, and goes through one bank account.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Payee<'a> {
    /// The member that pays or is paid.
    pub member: &'a str,
    /// The margin account, if it has a bank account of its own.
    pub margin_account: Option<&'a str>,
}

impl fmt::Display for Payee<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.margin_account {
            Some(margin_account) => write!(f, "{} (margin account {margin_account})", self.member),
            None => f.write_str(self.member),
        }
    }
}

/// One payment between the house and a member.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Net {
    /// The member that pays or is paid.
    pub member: String,
    /// The margin account that is netted apart, as it has a bank account of its own.
    pub margin_account: Option<String>,
    /// The day on which it is paid.
    pub value_date: NaiveDate,
    /// Positive is paid to the member. It may be zero, and then gives no instruction.
    pub amount: Money,
    /// What it is the sum of.
    pub parts: Vec<Part>,
}

impl Net {
    /// Whose net it is.
    pub fn payee(&self) -> Payee<'_> {
        Payee { member: &self.member, margin_account: self.margin_account.as_deref() }
    }
}

/// The sum of one account's entries of one business date, within a [`Net`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Part {
    /// Whose entries they are.
    pub account: AccountId,
    /// The day on which they were posted, which decides the member.
    pub business_date: NaiveDate,
    /// In minor units. Positive is paid to the account.
    pub minor: i64,
}

/// Why entries cannot be netted.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum NetError {
    /// No member held the account on the entry's business date.
    #[error("account {} has an entry on {}, but no member then", .0.0, .1)]
    NoMember(AccountId, NaiveDate),
    /// A sum does not fit an instruction.
    #[error(transparent)]
    TooLarge(#[from] Overflow),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Batch {
    value_date: NaiveDate,
    denomination: Denomination,
    business_date: NaiveDate,
}

/// Adds up entries as they are read, so that a long catch-up need not be held in memory.
#[derive(Debug, Default)]
pub struct Netter(BTreeMap<Batch, foldhash::HashMap<AccountId, i128>>);

impl Netter {
    /// Adds cash that was posted on `business_date`, and is to be paid on `value_date`.
    pub fn add(&mut self, business_date: NaiveDate, value_date: NaiveDate, cash: &Cash) {
        let sums = self.0.entry(Batch { value_date, denomination: cash.denomination, business_date }).or_default();
        for entry in &cash.entries {
            *sums.entry(entry.account).or_default() += i128::from(entry.minor);
        }
    }

    /// Adds one account's sum of a business date, which an earlier sign-off held back.
    pub fn add_part(&mut self, account: AccountId, business_date: NaiveDate, value_date: NaiveDate, amount: Money) {
        let sums = self.0.entry(Batch { value_date, denomination: amount.denomination, business_date }).or_default();
        *sums.entry(account).or_default() += i128::from(amount.minor);
    }

    /// Nets by value date, currency and payee, in that order. `account_on` gives an account's details on a day.
    /// `is_apart` says whether its member has a bank account in a currency for its margin account.
    pub fn finish<'a>(
        self,
        account_on: impl Fn(AccountId, NaiveDate) -> Option<&'a Account>,
        is_apart: impl Fn(&Account, Currency) -> bool,
    ) -> Result<Vec<Net>, NetError> {
        let mut parts = BTreeMap::<(NaiveDate, Denomination, Payee<'_>), Vec<Part>>::new();
        for (Batch { value_date, denomination, business_date }, sums) in self.0 {
            for (account, sum) in BTreeMap::from_iter(sums) {
                let details = account_on(account, business_date).ok_or(NetError::NoMember(account, business_date))?;
                let mut payee = Payee { member: &details.member, margin_account: None };
                if is_apart(details, denomination.currency) {
                    payee.margin_account = Some(&details.margin_account);
                }
                let minor = sum.try_into().map_err(|_| Overflow)?;
                parts.entry((value_date, denomination, payee)).or_default().push(Part {
                    account,
                    business_date,
                    minor,
                });
            }
        }
        let mut nets = Vec::new();
        for ((value_date, denomination, payee), parts) in parts {
            let sum: i128 = parts.iter().map(|part| i128::from(part.minor)).sum();
            let amount = denomination.minor(sum.try_into().map_err(|_| Overflow)?);
            let margin_account = payee.margin_account.map(str::to_owned);
            nets.push(Net { member: payee.member.to_owned(), margin_account, value_date, amount, parts });
        }
        Ok(nets)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::terms::ledger::Entry;
    use crate::testing::{day, series};

    #[test]
    fn a_late_entry_waits_for_the_first_dollar_day_after_the_sign_off() {
        let bdi = series("BDI AUG19");
        // 4 July is a holiday for the dollar.
        assert_eq!(value_date(bdi.product(), day("2019-07-02"), day("2019-07-03")), day("2019-07-05"));
        assert_eq!(value_date(bdi.product(), day("2019-07-10"), day("2019-07-03")), day("2019-07-10"));
    }

    fn dollars(amounts: [i64; 3]) -> Cash {
        Cash {
            kind: CashKind::MarkToMarket,
            denomination: series("BDI AUG19").product().denomination,
            due: None,
            entries: (1..).zip(amounts).map(|(account, minor)| Entry { account: AccountId(account), minor }).collect(),
        }
    }

    fn account(member: &str, margin_account: &str) -> Account {
        Account {
            name: String::new(),
            member: member.to_owned(),
            segment: "freight".parse().unwrap(),
            currency: "USD".parse().unwrap(),
            margin_account: margin_account.to_owned(),
        }
    }

    fn in_words(nets: &[Net]) -> Vec<String> {
        nets.iter().map(|net| format!("{} {}", net.payee(), net.amount.minor)).collect()
    }

    #[test]
    fn an_entry_is_netted_with_the_member_of_its_business_date() {
        let mut netter = Netter::default();
        netter.add(day("2019-07-01"), day("2019-07-03"), &dollars([500, -200, -300]));
        netter.add(day("2019-07-02"), day("2019-07-03"), &dollars([70, 10, -80]));
        let of_a = account("A", "A1");
        let of_b = account("B", "B1");
        // Account 1 moves from A to B on the 2nd. So A gets 500 − 200 + 10, and B gets −300 + 70 − 80.
        let account_on = |account: AccountId, on| match account.0 {
            1 if on < day("2019-07-02") => Some(&of_a),
            2 => Some(&of_a),
            _ => Some(&of_b),
        };
        assert_eq!(in_words(&netter.finish(account_on, |_, _| false).unwrap()), ["A 310", "B -310"]);
    }

    #[test]
    fn a_margin_account_is_netted_apart_only_in_the_currency_of_its_bank_account() {
        let accounts = [account("A", "CLIENTS"), account("A", "CLIENTS"), account("A", "OWN")];
        let nets_with_a_bank_account_in = |code: &str| {
            let mut netter = Netter::default();
            netter.add(day("2019-07-01"), day("2019-07-03"), &dollars([500, -200, -300]));
            let is_apart = |account: &Account, currency: Currency| {
                account.margin_account == "CLIENTS" && currency.as_str() == code
            };
            in_words(&netter.finish(|account, _| accounts.get(account.0 as usize - 1), is_apart).unwrap())
        };
        assert_eq!(nets_with_a_bank_account_in("USD"), ["A -300", "A (margin account CLIENTS) 300"]);
        assert_eq!(nets_with_a_bank_account_in("NOK"), ["A 0"]);
    }

    #[test]
    fn a_reference_is_26_capitals_and_digits() {
        let mut random = [0; RANDOM_BYTES];
        random[..3].copy_from_slice(&[31, 32 + 10, 18]);
        assert_eq!(reference(day("2019-07-03"), random), "ST190703ZAJ000000000000000");
    }
}
