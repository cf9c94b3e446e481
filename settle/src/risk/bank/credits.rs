//! How the bank's credits for margin calls become movements of cash collateral.
//!
//! A bank gives the day of a credit and not its hour, so a balance of that day may or may not include the money. Where
//! the balance does not show which, the reading that gives less collateral is taken.

use std::collections::BTreeMap;

use chrono::{DateTime, SecondsFormat, TimeDelta, Utc};
use rust_decimal::Decimal;

use super::{BankEntry, is_same_account};
use crate::basics::money::Money;
use crate::basics::source::{Origin, SourceId};
use crate::risk::margin::Holding;
use crate::risk::margin::collateral::Movement;

/// The least by which two stored times differ.
const MOMENT: TimeDelta = TimeDelta::microseconds(1);

/// Stands for the origin of a movement that is only being worked out.
const UNSTORED: Origin = Origin { source: SourceId(0), line: 0 };

/// Money that the bank has booked for a call.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CallCredit {
    /// The reference of its movement.
    pub reference: String,
    /// How much came, in the holding's currency.
    pub amount: Decimal,
    /// The earliest time at which it can have come: on its booking day, and not before the call.
    pub earliest: DateTime<Utc>,
    /// The latest: on its booking day, and not after the bank told of it.
    pub latest: DateTime<Utc>,
    /// The newest input that the house had when it issued the call. No balance up to it can include the money.
    pub called_as_of: SourceId,
    /// If it has been reversed or unmatched, the time of the last balance that may still include it.
    pub gone_by: Option<DateTime<Utc>>,
}

/// What the credits come to in one holding.
#[derive(Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Credited {
    /// The movements that should stand, by reference.
    pub movements: BTreeMap<String, Movement>,
    /// The credits that a balance is taken to include, although it shows less new money than they brought.
    /// Each has the time of that balance.
    pub hidden: BTreeMap<String, DateTime<Utc>>,
    /// The credits that add to a balance from before they can have come, although it rose by as much after the call.
    /// Each has the time of that balance.
    pub foreshadowed: BTreeMap<String, DateTime<Utc>>,
}

/// Works out the movements for all of a holding's credits. `holding` has its balances and its other movements.
///
/// The result does not depend on the order in which the balances and the bank's files were imported.
pub fn credit(mut holding: Holding, credits: &[CallCredit]) -> Credited {
    let mut credited = Credited::default();
    for credit in credits.iter().filter(|credit| credit.gone_by.is_none()) {
        let time = credit.arrival(&holding);
        if let Some(stated_at) = holding.restated_at(time)
            && holding.unexplained_at(stated_at) < credit.amount
        {
            credited.hidden.insert(credit.reference.clone(), stated_at);
        }
        for (stated_at, origin) in holding.stated_from(DateTime::<Utc>::MIN_UTC) {
            let is_between = origin.source > credit.called_as_of && stated_at < time;
            if is_between && holding.unexplained_at(stated_at) == credit.amount {
                credited.foreshadowed.insert(credit.reference.clone(), stated_at);
            }
        }
        let movement = Movement { time, amount: credit.amount };
        holding.add(credit.reference.clone(), movement, UNSTORED);
        credited.movements.insert(credit.reference.clone(), movement);
    }
    for credit in credits {
        if let Some(gone_by) = credit.gone_by {
            credit.take_out_of_balances(gone_by, &mut holding, &mut credited);
        }
    }
    credited
}

impl CallCredit {
    /// The earliest time that the balances allow. Any later balance then includes the money, so it never counts twice.
    fn arrival(&self, holding: &Holding) -> DateTime<Utc> {
        let mut time = self.earliest;
        for (stated_at, origin) in holding.stated_from(self.earliest) {
            if stated_at > self.latest || self.may_be_in(holding, stated_at, origin) {
                break;
            }
            time = stated_at + MOMENT;
        }
        time
    }

    /// A balance cannot include the money if it is older than the call, or only repeats what was held without it.
    fn may_be_in(&self, holding: &Holding, stated_at: DateTime<Utc>, origin: Origin) -> bool {
        origin.source > self.called_as_of && !holding.unexplained_at(stated_at).is_zero()
    }

    /// A credit that has gone leaves no movement of its own, but the balances that include it must lose it too.
    fn take_out_of_balances(&self, gone_by: DateTime<Utc>, holding: &mut Holding, credited: &mut Credited) {
        let mut has_shown = false;
        for (stated_at, origin) in holding.stated_from(self.earliest) {
            let may_be_in = self.may_be_in(holding, stated_at, origin);
            if stated_at > gone_by || (has_shown && !may_be_in) {
                break;
            }
            if may_be_in {
                has_shown = true;
                let balance = stated_at.to_rfc3339_opts(SecondsFormat::AutoSi, true);
                let reference = format!("{} out of the balance of {balance}", self.reference);
                let movement = Movement { time: stated_at + MOMENT, amount: -self.amount };
                holding.add(reference.clone(), movement, UNSTORED);
                credited.movements.insert(reference, movement);
            }
        }
    }
}

/// Those of `references` that an entry quotes, whatever their case, and however spaces or dashes break them.
pub fn quoted<'a>(entry: &BankEntry, references: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    quoted_in(&Vec::from_iter(entry.end_to_end_ids.iter().chain([&entry.text])), references)
}

/// Those of `references` that any of these texts quotes.
pub fn quoted_in<'a>(texts: &[&String], references: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let joined = |text: &str| text.replace(|c: char| !c.is_ascii_alphanumeric(), "").to_ascii_uppercase();
    let texts = Vec::from_iter(texts.iter().map(|text| joined(text)));
    let found = Vec::from_iter(references.into_iter().filter(|own| texts.iter().any(|text| text.contains(own))));
    // A reference from version 0.1 ends in its call's number, so one may be the start of another.
    let starts_another = |own: &str| found.iter().any(|other| *other != own && other.starts_with(own));
    found.iter().copied().filter(|own| !starts_another(own)).collect()
}

/// Whether a debit could take from a credit: it is from the same account, and booked no earlier.
pub fn could_take_back(debit: &BankEntry, credit: &BankEntry) -> bool {
    credit.amount.minor > 0
        && debit.amount.minor < 0
        && debit.amount.denomination == credit.amount.denomination
        && is_same_account(&debit.account, &credit.account)
        && debit.booking_date >= credit.booking_date
}

/// A credit for a call, and what has become of its money.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remainder<'a> {
    /// The credit.
    pub credit: &'a BankEntry,
    /// What the house still has of it.
    pub left: Money,
    /// The debits that took from it, each with how much.
    pub taken: Vec<(&'a BankEntry, Money)>,
}

/// Sets the debits among one call's entries off against its credits.
///
/// A debit takes a credit of its own amount if there is one, and otherwise takes from the oldest first.
pub fn remainders<'a>(entries: &[&'a BankEntry]) -> Vec<Remainder<'a>> {
    let mut entries = entries.to_vec();
    entries.sort_by_key(|entry| (entry.booking_date, entry.id));
    let mut remainders = Vec::new();
    for &credit in entries.iter().filter(|entry| entry.amount.minor > 0) {
        remainders.push(Remainder { credit, left: credit.amount, taken: Vec::new() });
    }
    for debit in entries {
        let mut to_take = debit.amount.minor.saturating_neg();
        let mut open = Vec::from_iter(remainders.iter_mut().filter(|own| could_take_back(debit, own.credit)));
        open.sort_by_key(|own| own.left.minor != to_take);
        for own in open {
            let minor = to_take.min(own.left.minor);
            if minor > 0 {
                to_take -= minor;
                own.left.minor -= minor;
                own.taken.push((debit, Money { minor, ..debit.amount }));
            }
        }
    }
    remainders
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basics::money::Denomination;
    use crate::risk::margin::collateral::Balance;

    /// An hour from the start of the booking day.
    fn hour(hour: i64) -> DateTime<Utc> {
        "2019-06-04T00:00:00Z".parse::<DateTime<Utc>>().unwrap() + TimeDelta::hours(hour)
    }

    fn origin(source: i64) -> Origin {
        Origin { source: SourceId(source), line: 1 }
    }

    /// It answers a call of 10:00, and the statement came the next morning.
    fn paid(reference: &str, amount: i64) -> CallCredit {
        CallCredit {
            reference: reference.to_owned(),
            amount: amount.into(),
            earliest: hour(10),
            latest: hour(23),
            called_as_of: SourceId(1),
            gone_by: None,
        }
    }

    fn reversed(reference: &str, amount: i64) -> CallCredit {
        CallCredit { gone_by: Some(hour(47)), ..paid(reference, amount) }
    }

    /// The account held 1,000 before the call. Returns what it holds in the end, and how many credits are hidden.
    fn held(balances: &[(i64, i64)], credits: &[CallCredit]) -> (i64, usize) {
        let mut holding = Holding::default();
        holding.state(hour(8), Balance { quantity: 1000.into() }, origin(1));
        for &(at, quantity) in balances {
            holding.state(hour(at), Balance { quantity: quantity.into() }, origin(2));
        }
        let credited = credit(holding.clone(), credits);
        for (reference, movement) in credited.movements {
            holding.add(reference, movement, origin(9));
        }
        (holding.at(hour(99)).unwrap().0.quantity.try_into().unwrap(), credited.hidden.len())
    }

    #[test]
    fn a_credit_counts_once_beside_any_balance() {
        let credits = [paid("A", 100)];
        assert_eq!(held(&[], &credits), (1100, 0));
        assert_eq!(held(&[(9, 900)], &credits), (1000, 0));
        assert_eq!(held(&[(17, 1100)], &credits), (1100, 0));
        assert_eq!(held(&[(31, 1100)], &credits), (1100, 0));
        assert_eq!(held(&[(11, 1000)], &credits), (1100, 0));
        assert_eq!(held(&[(11, 1000), (17, 1100)], &credits), (1100, 0));
    }

    #[test]
    fn a_balance_in_doubt_is_taken_to_include_the_credit_and_that_is_told() {
        assert_eq!(held(&[(17, 1030)], &[paid("A", 100)]), (1030, 1));
        assert_eq!(held(&[(31, 1000)], &[paid("A", 100)]), (1000, 1));
    }

    #[test]
    fn an_earlier_balance_that_rose_by_the_credit_is_told() {
        let mut holding = Holding::default();
        holding.state(hour(9), Balance { quantity: 100.into() }, origin(2));
        assert_eq!(credit(holding, &[paid("A", 100)]).foreshadowed["A"], hour(9));
    }

    #[test]
    fn a_balance_between_two_part_payments_includes_only_the_first() {
        assert_eq!(held(&[(12, 1040)], &[paid("A", 40), paid("B", 60)]), (1100, 0));
        assert_eq!(held(&[(12, 1100)], &[paid("A", 40), paid("B", 60)]), (1100, 0));
    }

    #[test]
    fn a_reversed_credit_leaves_the_balances_that_include_it() {
        let credits = [reversed("A", 100)];
        assert_eq!(held(&[], &credits).0, 1000);
        assert_eq!(held(&[(11, 1000)], &credits).0, 1000);
        assert_eq!(held(&[(17, 1100)], &credits).0, 1000);
        assert_eq!(held(&[(17, 1100), (31, 1100)], &credits).0, 1000);
        assert_eq!(held(&[(17, 1100), (31, 1000), (33, 1500)], &credits).0, 1500);
        assert_eq!(held(&[(17, 1100), (55, 1200)], &credits).0, 1200);
        assert_eq!(held(&[(17, 1160)], &[reversed("A", 100), paid("B", 60)]).0, 1060);
    }

    fn entry(id: i64, day: u32, minor: i64, text: &str) -> BankEntry {
        let day = chrono::NaiveDate::from_ymd_opt(2019, 6, day).unwrap();
        BankEntry {
            id,
            account: "NO9799990000014".to_owned(),
            booking_date: day,
            value_date: day,
            amount: Denomination { currency: "NOK".parse().unwrap(), decimals: 2 }.minor(minor),
            is_reversal: minor < 0,
            bank_reference: None,
            batch_ids: Vec::new(),
            end_to_end_ids: Vec::new(),
            text: text.to_owned(),
            counterparty_account: None,
            counterparty_name: None,
            lumped: Vec::new(),
        }
    }

    #[test]
    fn a_reference_is_found_in_lower_case_and_in_pieces() {
        let calls = ["MC190604ABCDEFGH0123456789", "MC20190604070000N1", "MC20190604070000N12"];
        let quotes = |text| quoted(&entry(1, 4, 100, text), calls);
        assert_eq!(quotes("Margin: mc190604 abcd-efgh 01234\n56789, thanks"), [calls[0]]);
        assert_eq!(quotes("MC20190604070000N12"), [calls[2]]);
        assert!(quotes("MC190604ABCDEFGH012345678").is_empty());
    }

    /// What is left of each credit, oldest first.
    fn left(entries: &[BankEntry]) -> Vec<i64> {
        remainders(&Vec::from_iter(entries)).iter().map(|own| own.left.minor).collect()
    }

    #[test]
    fn a_reversal_takes_back_one_credit_of_its_amount_and_none_that_is_booked_later() {
        let entries = [entry(1, 5, -100, ""), entry(2, 6, 100, ""), entry(3, 4, 60, ""), entry(4, 4, 100, "")];
        assert_eq!(left(&entries), [60, 0, 100]);
    }

    #[test]
    fn a_debit_of_another_amount_takes_from_the_oldest_credits() {
        let after = |minor| left(&[entry(1, 4, 3000, ""), entry(2, 4, 2000, ""), entry(3, 5, minor, "")]);
        assert_eq!(after(-500), [2500, 2000]);
        assert_eq!(after(-4950), [0, 50]);
        assert_eq!(after(-5000), [0, 0]);
        assert_eq!(after(-5050), [0, 0]);
    }

    #[test]
    fn a_part_that_is_returned_leaves_the_balance_that_includes_it() {
        let parts = [paid("A", 5), reversed("B", 95)];
        assert_eq!(held(&[], &parts).0, 1005);
        assert_eq!(held(&[(17, 1100)], &parts).0, 1005);
    }
}
