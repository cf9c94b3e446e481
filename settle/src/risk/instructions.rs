//! Nets ledger entries into the payments that the house and its members make through the bank.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::basics::account::AccountId;
use crate::basics::money::{Denomination, Money};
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
        | CashKind::DefaultLoss
        | CashKind::DefaultRecovery => true,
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

/// One payment between the house and a member.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Net {
    /// The member that pays or is paid.
    pub member: String,
    /// The day on which it is paid.
    pub value_date: NaiveDate,
    /// Positive is paid to the member. It may be zero, and then gives no instruction.
    pub amount: Money,
    /// What it is the sum of.
    pub parts: Vec<Part>,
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

    /// Nets by value date, currency and member, in that order. `member_on` says who held an account on a day.
    pub fn finish<'a>(self, member_on: impl Fn(AccountId, NaiveDate) -> Option<&'a str>) -> Result<Vec<Net>, NetError> {
        let mut parts = BTreeMap::<(NaiveDate, Denomination, &str), Vec<Part>>::new();
        for (Batch { value_date, denomination, business_date }, sums) in self.0 {
            for (account, sum) in BTreeMap::from_iter(sums) {
                let member = member_on(account, business_date).ok_or(NetError::NoMember(account, business_date))?;
                let minor = sum.try_into().map_err(|_| Overflow)?;
                parts.entry((value_date, denomination, member)).or_default().push(Part {
                    account,
                    business_date,
                    minor,
                });
            }
        }
        let mut nets = Vec::new();
        for ((value_date, denomination, member), parts) in parts {
            let sum: i128 = parts.iter().map(|part| i128::from(part.minor)).sum();
            let amount = denomination.minor(sum.try_into().map_err(|_| Overflow)?);
            nets.push(Net { member: member.to_owned(), value_date, amount, parts });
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

    #[test]
    fn an_entry_is_netted_with_the_member_of_its_business_date() {
        let cash = |amounts: [i64; 3]| Cash {
            kind: CashKind::MarkToMarket,
            denomination: series("BDI AUG19").product().denomination,
            due: None,
            entries: (1..).zip(amounts).map(|(account, minor)| Entry { account: AccountId(account), minor }).collect(),
        };
        let mut netter = Netter::default();
        netter.add(day("2019-07-01"), day("2019-07-03"), &cash([500, -200, -300]));
        netter.add(day("2019-07-02"), day("2019-07-03"), &cash([70, 10, -80]));
        // Account 1 moves from A to B on the 2nd. So A gets 500 − 200 + 10, and B gets −300 + 70 − 80.
        let member_on = |account: AccountId, on| match account.0 {
            1 if on < day("2019-07-02") => Some("A"),
            2 => Some("A"),
            _ => Some("B"),
        };
        let nets = netter.finish(member_on).unwrap();
        assert_eq!(
            Vec::from_iter(nets.iter().map(|net| (net.member.as_str(), net.amount.minor))),
            [("A", 310), ("B", -310)]
        );
    }

    #[test]
    fn a_reference_is_26_capitals_and_digits() {
        let mut random = [0; RANDOM_BYTES];
        random[..3].copy_from_slice(&[31, 32 + 10, 18]);
        assert_eq!(reference(day("2019-07-03"), random), "ST190703ZAJ000000000000000");
    }
}
