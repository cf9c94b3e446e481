//! Whether an account's statements follow on by their numbers.
//!
//! A clearing house pays out what it collects, so a day's statement often closes as it opened. The balances then follow
//! on without it, and only the numbers show that it is missing.

use std::collections::BTreeSet;

use chrono::{Datelike, NaiveDate};

use super::KeptStatement;

/// Some banks put the year before the count, as in 19001. The count has at least three digits.
const COUNT_LIMIT: i64 = 1000;

/// A statement's place in its bank's sequence.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Numbered {
    /// The day of its closing balance.
    pub day: NaiveDate,
    /// Its sequence number.
    pub number: i64,
}

/// Two statements with numbers missing between them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skip {
    /// The last before those that are missing.
    pub before: Numbered,
    /// The first after them.
    pub after: Numbered,
}

impl Skip {
    /// The fewest statements that lie between the two.
    fn missing(self) -> i64 {
        let Self { before, after } = self;
        let if_counted_on = after.number - before.number - 1;
        if before.day.year() == after.day.year() {
            return if_counted_on.max(0);
        }
        let if_restarted = (after.number % COUNT_LIMIT - 1).max(0);
        // A bank that does not count gives every statement the same number.
        if after.number >= before.number { if_counted_on.clamp(0, if_restarted) } else { if_restarted }
    }
}

/// The skips among one account's statements, given in any order. Each format has a sequence of its own.
pub fn skips(statements: &[&KeptStatement]) -> Vec<Skip> {
    let closing_day = |statement: &KeptStatement| statement.balances.map(|balances| balances.closing.day);
    let closing_days = BTreeSet::from_iter(statements.iter().filter_map(|statement| closing_day(statement)));
    let formats = BTreeSet::from_iter(statements.iter().map(|statement| &statement.format));
    let mut skips = Vec::new();
    for format in formats {
        let mut sequence = BTreeSet::new();
        for statement in statements.iter().filter(|statement| statement.format == *format) {
            if let Some((day, number)) = closing_day(statement).zip(statement.number) {
                sequence.insert(Numbered { day, number });
            }
        }
        for (&before, &after) in sequence.iter().zip(sequence.iter().skip(1)) {
            // A statement may have come in another format, or without its number.
            let stand_ins = closing_days.range(before.day..after.day).filter(|day| **day > before.day).count();
            let skip = Skip { before, after };
            if skip.missing() > stand_ins as i64 {
                skips.push(skip);
            }
        }
    }
    skips
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basics::money::Denomination;
    use crate::risk::bank::{Balance, Balances};

    fn statement(format: &str, day: &str, number: i64) -> KeptStatement {
        let balance = Balance { day: day.parse().unwrap(), amount: 0.into() };
        KeptStatement {
            id: 0,
            name: day.to_owned(),
            number: Some(number),
            format: format.to_owned(),
            account: "1".to_owned(),
            denomination: Denomination { currency: "NOK".parse().unwrap(), decimals: 2 },
            balances: Some(Balances { opening: balance, closing: balance }),
            listings: Vec::new(),
        }
    }

    fn camt(day: &str, number: i64) -> KeptStatement {
        statement("camt.053", day, number)
    }

    fn skips_in(statements: &[KeptStatement]) -> Vec<(i64, i64)> {
        skips(&Vec::from_iter(statements)).iter().map(|skip| (skip.before.number, skip.after.number)).collect()
    }

    #[test]
    fn a_skip_closes_when_the_missing_statement_comes_in_any_format() {
        let with = |third| skips_in(&[camt("2019-06-05", 9), camt("2019-06-03", 7), third]);
        assert_eq!(with(camt("2019-06-06", 10)), [(7, 9)]);
        assert_eq!(with(statement("MT940", "2019-06-05", 8)), [(7, 9)]);
        assert_eq!(with(camt("2019-06-04", 8)), []);
        assert_eq!(with(statement("MT940", "2019-06-04", 104)), []);
    }

    #[test]
    fn pages_and_a_bank_that_does_not_count_skip_nothing() {
        assert_eq!(skips_in(&[camt("2019-06-03", 7), camt("2019-06-03", 7), camt("2019-06-04", 8)]), []);
        assert_eq!(skips_in(&[camt("2019-12-30", 5), camt("2019-12-31", 5), camt("2020-01-02", 5)]), []);
    }

    #[test]
    fn numbers_may_start_again_with_the_year() {
        let over_new_year = |last, first| skips_in(&[camt("2019-12-31", last), camt("2020-01-03", first)]);
        for (last, first) in [(250, 1), (250, 251), (19_250, 20_001), (201_900_250, 202_000_001)] {
            assert_eq!(over_new_year(last, first), []);
        }
        for (last, first) in [(250, 2), (250, 252), (19_250, 20_002)] {
            assert_eq!(over_new_year(last, first), [(last, first)]);
        }
    }
}
