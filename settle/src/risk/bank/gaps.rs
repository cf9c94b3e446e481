//! Whether an account's statements follow on from each other.

use std::collections::BTreeSet;

use super::{Balance, Balances};

/// A statement that does not follow on from those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gap {
    /// The last closing balance before it.
    pub before: Balance,
    /// Its own balances.
    pub after: Balances,
}

/// The gaps among one account's statements, given by id in any order. `overlapping` has each pair of ids that share an
/// entry, the lower first.
pub fn gaps(statements: &[(i64, Balances)], overlapping: &BTreeSet<(i64, i64)>) -> Vec<Gap> {
    let closing_days = BTreeSet::from_iter(statements.iter().map(|(_, balances)| balances.closing.day));
    // The same balance on some earlier day is a coincidence, if another statement has closed since.
    let follows = |earlier: &Balances, later: &Balances| {
        if earlier.closing.amount != later.opening.amount || earlier.closing.day > later.opening.day {
            return false;
        }
        let last_day = closing_days.range(..=later.opening.day).rev().find(|day| **day < later.closing.day);
        last_day.is_none_or(|day| *day <= earlier.closing.day)
    };
    let spans = |long: &Balances, short: &Balances| {
        long.opening.day < short.opening.day
            && short.closing.day <= long.closing.day
            && short.opening.day < long.closing.day
    };

    let mut pending = statements.to_vec();
    pending.sort_by_key(|(id, balances)| (balances.closing.day, balances.opening.day, *id));
    let mut gaps = Vec::new();
    let mut reached = Vec::<(i64, Balances)>::new();
    while let Some(&(_, earliest)) = pending.first() {
        // Of one day's pages, the first is the one that follows no other.
        let pages = Vec::from_iter(pending.iter().take_while(|(_, page)| page.closing.day == earliest.closing.day));
        let is_first =
            |(id, page): &&(i64, Balances)| !pages.iter().any(|(other, before)| other != id && follows(before, page));
        let first = pending.remove(pages.iter().position(is_first).unwrap_or(0));
        let closings = reached.iter().map(|(_, balances)| balances.closing);
        if let Some(before) = closings.max_by_key(|closing| closing.day) {
            gaps.push(Gap { before, after: first.1 });
        }

        let mut next = reached.len();
        reached.push(first);
        while let Some(&(id, balances)) = reached.get(next) {
            reached.extend(pending.extract_if(.., |(other, theirs)| {
                follows(&balances, theirs)
                    || spans(&balances, theirs)
                    || spans(theirs, &balances)
                    || overlapping.contains(&(id.min(*other), id.max(*other)))
            }));
            next += 1;
        }
    }
    gaps
}

#[cfg(test)]
mod tests {
    use chrono::NaiveDate;

    use super::*;

    /// Each statement is its opening day of June and balance, and its closing ones. A gap is the balances around it.
    fn gaps_in(statements: &[(u32, i64, u32, i64)], overlapping: &[(i64, i64)]) -> Vec<String> {
        let balance =
            |day, amount: i64| Balance { day: NaiveDate::from_ymd_opt(2019, 6, day).unwrap(), amount: amount.into() };
        let statements = Vec::from_iter((1..).zip(statements).map(|(id, &(from, opening, to, closing))| {
            (id, Balances { opening: balance(from, opening), closing: balance(to, closing) })
        }));
        let found = gaps(&statements, &overlapping.iter().copied().collect());
        found.iter().map(|gap| format!("{} to {}", gap.before.amount, gap.after.opening.amount)).collect()
    }

    #[test]
    fn a_gap_closes_when_the_missing_statement_comes() {
        assert_eq!(gaps_in(&[(5, 30, 5, 40), (3, 10, 3, 20)], &[]), ["20 to 30"]);
        assert!(gaps_in(&[(5, 30, 5, 40), (3, 10, 3, 20), (4, 20, 4, 30)], &[]).is_empty());
    }

    #[test]
    fn an_older_closing_balance_of_the_same_amount_hides_no_gap() {
        assert_eq!(gaps_in(&[(3, 10, 3, 0), (4, 0, 4, 50), (6, 0, 6, 5)], &[]), ["50 to 0"]);
        assert_eq!(gaps_in(&[(2, 10, 3, 0), (3, 0, 4, 50), (4, 0, 5, 5)], &[]), ["50 to 0"]);
    }

    #[test]
    fn a_days_pages_may_come_in_any_order() {
        assert!(gaps_in(&[(3, 30, 3, 40), (3, 20, 3, 30), (3, 10, 3, 20)], &[]).is_empty());
        assert_eq!(gaps_in(&[(3, 10, 3, 20), (3, 30, 3, 40)], &[]), ["20 to 30"]);
    }

    #[test]
    fn a_longer_statement_bridges_a_gap_but_a_second_format_does_not() {
        assert!(gaps_in(&[(3, 10, 3, 20), (5, 30, 5, 40), (3, 10, 7, 60)], &[(1, 3), (2, 3)]).is_empty());
        assert_eq!(gaps_in(&[(3, 10, 3, 20), (5, 30, 5, 40), (4, 30, 5, 40)], &[(2, 3)]), ["20 to 30"]);
    }
}
