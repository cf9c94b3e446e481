//! Cash that a member should have paid by now, and that counts in its margin until it comes.
//!
//! Before its value date it counts as cash not yet paid. It counts here from the start of that day, and not only from
//! the deadline, or collateral could leave in the hours between.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use super::{Margin, MarginAccountId, Portfolio, Roster, Terms};
use crate::basics::money::{Currency, Denomination, Money};
use crate::risk::instructions::Part;

/// An instruction to collect from a member.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Collection {
    /// The instruction's first reference.
    pub reference: String,
    /// Who is to pay.
    pub member: String,
    /// The day on which it is due.
    pub value_date: NaiveDate,
    /// It is negative.
    pub amount: Money,
    /// What it is the net of.
    pub parts: Vec<Part>,
    /// The day on which the bank booked the last of it, if it is settled.
    pub came_on: Option<NaiveDate>,
}

/// One margin account's share of a collection that has not come.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Uncollected {
    /// The instruction's first reference.
    pub reference: String,
    /// The day on which it is due.
    pub value_date: NaiveDate,
    /// The account's share. It is negative.
    pub share: Money,
    /// The whole collection.
    pub whole: Money,
    /// Whether its deadline has passed.
    pub is_overdue: bool,
}

impl Collection {
    /// Whether it is due by a day, and had not come by then. A bank gives no time, so cash counts as come all the day
    /// on which it was booked.
    pub fn is_awaited_on(&self, day: NaiveDate) -> bool {
        self.value_date <= day && self.came_on.is_none_or(|came_on| came_on > day)
    }

    /// Shares it among the margin accounts that owe in it, in proportion to their debts. Parts of −600, −300 and +300
    /// are a collection of 600, whose shares are −400, −200 and nothing.
    pub(super) fn shares(&self, roster: &Roster, overdue_through: NaiveDate) -> Vec<(MarginAccountId, Uncollected)> {
        let mut debts = BTreeMap::<MarginAccountId, i128>::new();
        for part in &self.parts {
            if let Some(id) = self.debtor(part, roster) {
                *debts.entry(id).or_default() -= i128::from(part.minor);
            }
        }
        debts.retain(|_, debt| *debt > 0);

        // Each share is taken from what is left, so that they add up to the cent.
        let mut debts_left: i128 = debts.values().sum();
        let mut left = i128::from(self.amount.minor);
        let mut shares = Vec::new();
        for (id, debt) in debts {
            let share = left.saturating_mul(debt) / debts_left;
            left -= share;
            debts_left -= debt;
            let uncollected = Uncollected {
                reference: self.reference.clone(),
                value_date: self.value_date,
                share: self.amount.denomination.minor(share.try_into().unwrap_or(self.amount.minor)),
                whole: self.amount,
                is_overdue: self.value_date <= overdue_through,
            };
            shares.push((id, uncollected));
        }
        shares
    }

    /// The debt is the member's. So if the account has since gone to another member, it falls to the first margin
    /// account that the debtor still has.
    fn debtor(&self, part: &Part, roster: &Roster) -> Option<MarginAccountId> {
        let is_debtors = |id: &MarginAccountId| roster[*id].member == self.member;
        let own = roster.id_of(part.account);
        // With none left it stays with the account, as cash not yet paid does.
        own.filter(is_debtors).or_else(|| roster.ids().find(is_debtors)).or(own)
    }
}

/// Adds overdue cash to figures that rest on an imported requirement. The engine that gave it knows the positions, and
/// not what the bank has booked.
pub(super) fn on_top_of_imported(
    imported: &mut Margin,
    overdue: &[Money],
    portfolio: &Portfolio,
    terms: &Terms,
    held_in: Denomination,
) {
    let mut cash = BTreeMap::<Currency, _>::from([(held_in.currency, imported.requirement)]);
    for share in overdue {
        *cash.entry(share.denomination.currency).or_default() += share.amount();
    }
    let owing = Portfolio { cash, balances: portfolio.balances.clone(), ..Portfolio::default() };
    let with_cash = owing.margin(terms, held_in);
    imported.requirement = with_cash.requirement;
    imported.collateral = with_cash.collateral;
    imported.deficit = with_cash.deficit;
    imported.is_understated |= with_cash.is_understated;
    imported.gaps.extend(with_cash.gaps);
}

#[cfg(test)]
mod tests {
    use rust_decimal::Decimal;

    use super::*;
    use crate::basics::account::{Account, AccountId, Accounts, Segment};
    use crate::risk::margin::{EarlierRequirement, HouseMargin, Requirement};
    use crate::testing::*;

    const EUR: Denomination = Denomination { currency: Currency::EUR, decimals: 2 };
    const A: MarginAccountId = MarginAccountId(0);

    /// On 4 June 2019 NORD has the accounts 1 to 3, and SYD has account 4.
    fn house() -> HouseMargin {
        let mut accounts = Accounts::default();
        for (id, name, member) in [(1, "A", "NORD"), (2, "B", "NORD"), (3, "C", "NORD"), (4, "D", "SYD")] {
            let account = Account {
                name: name.to_owned(),
                member: member.to_owned(),
                segment: Segment::Freight,
                currency: Currency::EUR,
                margin_account: name.to_owned(),
            };
            accounts.insert(AccountId(id), account);
        }
        let mut house = HouseMargin::new(Roster::new(&accounts, &catalogue()).unwrap());
        house.begin(day("2019-06-04"), Terms::default(), BTreeMap::new());
        house
    }

    /// What NORD owes on 4 June, from each account's cents.
    fn collection(cents: &[(i64, i64)]) -> Collection {
        let part = |&(account, minor): &(i64, i64)| Part {
            account: AccountId(account),
            business_date: day("2019-06-03"),
            minor,
        };
        Collection {
            reference: "ST1".to_owned(),
            member: "NORD".to_owned(),
            value_date: day("2019-06-04"),
            amount: EUR.minor(cents.iter().map(|(_, minor)| minor).sum()),
            parts: cents.iter().map(part).collect(),
            came_on: None,
        }
    }

    /// Each account's requirement in cents.
    fn requirements(house: &mut HouseMargin, collections: &[Collection], overdue_through: &str) -> Vec<i64> {
        house.set_uncollected(collections, day(overdue_through));
        house.total();
        let cents = |id| (house.margin(id).requirement * Decimal::ONE_HUNDRED).try_into().unwrap();
        house.roster().ids().map(cents).collect()
    }

    #[test]
    fn debtors_share_the_net_to_the_cent_and_a_creditor_gets_nothing() {
        let owed = |cents: &[(i64, i64)]| requirements(&mut house(), &[collection(cents)], "2019-06-04");
        assert_eq!(owed(&[(1, -600), (2, -300), (3, 300)]), [-400, -200, 0, 0]);
        assert_eq!(owed(&[(1, -100), (2, -100), (3, 99)]), [-50, -51, 0, 0]);
    }

    #[test]
    fn the_debt_stays_with_the_member_when_the_account_has_left() {
        assert_eq!(requirements(&mut house(), &[collection(&[(4, -500)])], "2019-06-04"), [-500, 0, 0, 0]);
    }

    #[test]
    fn it_counts_from_the_start_of_its_value_date_until_the_day_it_comes() {
        let mut house = house();
        let due = collection(&[(1, -500)]);
        let came_on = |booked| Collection { came_on: Some(day(booked)), ..due.clone() };
        let due_tomorrow = Collection { value_date: day("2019-06-05"), ..due.clone() };
        assert_eq!(requirements(&mut house, std::slice::from_ref(&due), "2019-06-03")[0], -500);
        assert_eq!(requirements(&mut house, &[came_on("2019-06-05")], "2019-06-04")[0], -500);
        assert_eq!(requirements(&mut house, &[came_on("2019-06-04")], "2019-06-04")[0], 0);
        assert_eq!(requirements(&mut house, &[due_tomorrow], "2019-06-04")[0], 0);
    }

    #[test]
    fn overdue_cash_comes_on_top_of_an_imported_requirement() {
        let due = [collection(&[(1, -500)])];
        let mut house = house();
        house.set_imported(A, Some((Requirement { requirement: (-20).into() }, ORIGIN)));
        assert_eq!(requirements(&mut house, &due, "2019-06-03")[0], -2000);
        assert_eq!(requirements(&mut house, &due, "2019-06-04")[0], -2500);

        // A requirement that is carried from yesterday is smaller than the cash, which must still count only once.
        house.set_imported(A, None);
        house.set_earlier_requirement(
            A,
            Some(EarlierRequirement::new(day("2019-06-03"), (-2).into(), Currency::EUR, ORIGIN)),
        );
        assert_eq!(requirements(&mut house, &due, "2019-06-03")[0], -500);
        assert_eq!(requirements(&mut house, &due, "2019-06-04")[0], -700);
    }
}
