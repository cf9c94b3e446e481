//! How much of an asset a margin account holds, from the balances that are stated and the movements between them.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use rust_decimal::Decimal;

use super::collateral::{Balance, Movement, Spent};
use crate::basics::source::Origin;

/// One margin account's balances and movements of one asset.
///
/// A balance states the whole holding at its time, so it includes every movement up to and at that time. Later
/// movements add to it. The order in which the two arrive thus makes no difference.
#[derive(Debug, Clone, Default)]
pub struct Holding {
    balances: BTreeMap<DateTime<Utc>, (Balance, Origin)>,
    /// By time and reference.
    movements: BTreeMap<(DateTime<Utc>, String), (Decimal, Origin)>,
    /// What defaults have taken.
    spent: Vec<(Spent, Origin)>,
}

/// A balance or a movement that is part of a holding.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step<'a> {
    /// From when it counts.
    pub time: DateTime<Utc>,
    /// A movement's reference. A balance has none.
    pub reference: Option<&'a str>,
    /// What it adds to the holding.
    pub quantity: Decimal,
    /// Where it was read from.
    pub origin: Origin,
}

impl Holding {
    /// Adds the balance that is stated for a time.
    pub fn state(&mut self, time: DateTime<Utc>, balance: Balance, origin: Origin) {
        self.balances.insert(time, (balance, origin));
    }

    /// Adds a deposit or a withdrawal.
    pub fn add(&mut self, reference: String, movement: Movement, origin: Origin) {
        self.movements.insert((movement.time, reference), (movement.amount, origin));
    }

    /// Takes off what a default has spent. The holding must then be given every balance from the last one before that.
    pub fn spend(&mut self, spent: Spent, origin: Origin) {
        self.spent.push((spent, origin));
        self.spent.sort_by_key(|(spent, _)| spent.time);
    }

    /// What defaults have spent by a time, and the stated balances still include.
    ///
    /// A custodian may go on stating the old balance. So what is spent is taken off each later balance, until balances
    /// have fallen by as much. After 60 of 100 is spent, a balance of 100 counts for 40, and so does one of 40.
    fn spent_but_stated(&self, at: DateTime<Utc>) -> Option<Step<'_>> {
        let mut spent = self.spent.iter().filter(|(spent, _)| spent.time <= at).peekable();
        let (last, origin) = *spent.clone().next_back()?;
        let taken = |(spent, _): &(Spent, Origin)| spent.held - spent.remainder;
        let mut included = Decimal::ZERO;
        for (&stated_at, _) in self.balances.range(..=at) {
            while let Some(earlier) = spent.next_if(|(spent, _)| spent.time < stated_at) {
                included += taken(earlier);
            }
            let fall = -self.unexplained_at(stated_at);
            included -= fall.max(Decimal::ZERO).min(included);
        }
        included += spent.map(taken).sum::<Decimal>();
        if included.is_zero() {
            return None;
        }
        Some(Step { time: last.time, reference: Some("spent on a default"), quantity: -included, origin })
    }

    /// What the holding at a time is the sum of: the latest balance, the movements after it, and what is spent.
    pub fn steps(&self, at: DateTime<Utc>) -> Vec<Step<'_>> {
        let mut steps = Vec::new();
        let stated = self.balances.range(..=at).next_back();
        if let Some((&time, &(Balance { quantity }, origin))) = stated {
            steps.push(Step { time, reference: None, quantity, origin });
        }
        for ((time, reference), &(quantity, origin)) in &self.movements {
            if *time <= at && stated.is_none_or(|(stated_at, _)| time > stated_at) {
                steps.push(Step { time: *time, reference: Some(reference), quantity, origin });
            }
        }
        steps.extend(self.spent_but_stated(at));
        steps
    }

    /// The holding at a time, with the origin of its last step. None if nothing has been stated or moved by then.
    pub fn at(&self, time: DateTime<Utc>) -> Option<(Balance, Origin)> {
        let steps = self.steps(time);
        let quantity = steps.iter().map(|step| step.quantity).sum();
        Some((Balance { quantity }, steps.last()?.origin))
    }

    /// The time of the first balance that includes a movement at `time`.
    pub fn restated_at(&self, time: DateTime<Utc>) -> Option<DateTime<Utc>> {
        self.balances.range(time..).next().map(|(time, _)| *time)
    }

    /// The times and origins of the balances that are stated for `from` or later.
    pub fn stated_from(&self, from: DateTime<Utc>) -> Vec<(DateTime<Utc>, Origin)> {
        self.balances.range(from..).map(|(time, (_, origin))| (*time, *origin)).collect()
    }

    /// How much more the balance of a time states than the balance before it and the movements between them explain.
    /// It is zero if no balance is stated for that time.
    pub fn unexplained_at(&self, time: DateTime<Utc>) -> Decimal {
        let Some((stated, _)) = self.balances.get(&time) else { return Decimal::ZERO };
        let before = self.balances.range(..time).next_back();
        let mut explained = before.map_or(Decimal::ZERO, |(_, (balance, _))| balance.quantity);
        for ((moved_at, _), (amount, _)) in &self.movements {
            if *moved_at <= time && before.is_none_or(|(stated_at, _)| moved_at > stated_at) {
                explained += amount;
            }
        }
        stated.quantity - explained
    }

    /// The first time, from `from` until the next balance, at which more has been withdrawn than was held, and by how
    /// much.
    pub fn overdraft(&self, from: DateTime<Utc>) -> Option<(DateTime<Utc>, Decimal)> {
        let next_balance = self.balances.keys().find(|time| **time > from);
        let mut changes = BTreeMap::from([(from, self.at(from).map_or(Decimal::ZERO, |(held, _)| held.quantity))]);
        for ((time, _), (amount, _)) in &self.movements {
            if *time > from && next_balance.is_none_or(|next| time < next) {
                *changes.entry(*time).or_default() += amount;
            }
        }
        for (spent, _) in &self.spent {
            if spent.time > from && next_balance.is_none_or(|next| spent.time < *next) {
                *changes.entry(spent.time).or_default() -= spent.held - spent.remainder;
            }
        }
        let mut held = Decimal::ZERO;
        for (time, change) in changes {
            held += change;
            if held < Decimal::ZERO {
                return Some((time, -held));
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basics::source::SourceId;

    const ORIGIN: Origin = Origin { source: SourceId(1), line: 2 };

    fn hour(hour: i64) -> DateTime<Utc> {
        DateTime::from_timestamp(hour * 3600, 0).unwrap()
    }

    /// What is held after 60 of 100 is spent at hour 2, and these balances and movements follow, each at its hour.
    fn left(balances: &[(i64, i64)], movements: &[(i64, i64)]) -> Decimal {
        let mut holding = Holding::default();
        holding.spend(Spent { time: hour(2), held: 100.into(), remainder: 40.into() }, ORIGIN);
        for &(at, quantity) in [(1, 100)].iter().chain(balances) {
            holding.state(hour(at), Balance { quantity: quantity.into() }, ORIGIN);
        }
        for &(at, amount) in movements {
            holding.add(at.to_string(), Movement { time: hour(at), amount: amount.into() }, ORIGIN);
        }
        assert_eq!(holding.at(hour(1)).unwrap().0.quantity, 100.into());
        holding.at(hour(9)).unwrap().0.quantity
    }

    #[test]
    fn what_is_spent_is_taken_off_once_whichever_balance_the_custodian_states() {
        for balances in [&[][..], &[(2, 100)], &[(3, 100)], &[(3, 40)], &[(3, 100), (4, 70), (5, 40), (6, 40)]] {
            assert_eq!(left(balances, &[]), 40.into(), "{balances:?}");
        }
        assert_eq!(left(&[(3, 25)], &[]), 25.into());
    }

    #[test]
    fn a_deposit_after_a_default_counts() {
        assert_eq!(left(&[], &[(3, 5)]), 45.into());
        assert_eq!(left(&[(4, 105)], &[(3, 5)]), 45.into());
        assert_eq!(left(&[(4, 45)], &[(3, 5)]), 45.into());
        assert_eq!(left(&[(4, 105)], &[]), 45.into());
        assert_eq!(left(&[(3, 40), (4, 100)], &[]), 100.into());
    }
}
