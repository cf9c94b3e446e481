//! On which day a stored exercise instruction counts. The calendar or the option's expiry may have changed since it came.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::basics::number::{Lots, Overflow};
use crate::terms::series::Series;

impl Series {
    /// The lots to exercise on each day, from one account's instructions by their dates.
    ///
    /// An American option is exercised on the instruction's day or the next clearing day, but no later than its expiry,
    /// and instructions that meet on a day add up. Any other option is exercised once, on its expiry. An instruction
    /// that is dated that day then takes the place of one that was given for a former expiry.
    pub fn exercises_by_day(&self, dated: &BTreeMap<NaiveDate, Lots>) -> Result<BTreeMap<NaiveDate, Lots>, Overflow> {
        let expiry = self.final_settlement_day();
        let mut by_day = BTreeMap::<NaiveDate, Lots>::new();
        if self.equity().is_some_and(|rules| rules.american) {
            for (date, lots) in dated {
                let day = self.product().calendar.on_or_after(*date).min(expiry);
                let sum = by_day.entry(day).or_default();
                *sum = sum.plus(*lots)?;
            }
        } else if let Some(lots) = dated.get(&expiry).or(dated.values().next_back()) {
            by_day.insert(expiry, *lots);
        }
        Ok(by_day)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{day, series};

    fn lots(by_day: &[(&str, i64)]) -> BTreeMap<NaiveDate, Lots> {
        by_day.iter().map(|&(date, lots)| (day(date), Lots::new(lots.into()))).collect()
    }

    #[test]
    fn a_european_instruction_follows_its_expiry_either_way() {
        // It expires on the third Thursday of March.
        let option = series("NSPB Q225 EC40");
        let counted = |dated: &[(&str, i64)]| option.exercises_by_day(&lots(dated)).unwrap();
        assert_eq!(counted(&[("2025-03-19", 4)]), lots(&[("2025-03-20", 4)]));
        assert_eq!(counted(&[("2025-03-21", 4)]), lots(&[("2025-03-20", 4)]));
        assert_eq!(counted(&[("2025-03-20", 3), ("2025-03-21", 4)]), lots(&[("2025-03-20", 3)]));
    }

    #[test]
    fn an_american_instruction_waits_for_a_clearing_day_but_not_past_the_expiry() {
        // The 8th is a Saturday, and the option expires on the 20th.
        let dated = lots(&[("2025-03-08", 1), ("2025-03-10", 2), ("2025-03-21", 4)]);
        let counted = series("NHY25C48").exercises_by_day(&dated).unwrap();
        assert_eq!(counted, lots(&[("2025-03-10", 3), ("2025-03-20", 4)]));
    }
}
