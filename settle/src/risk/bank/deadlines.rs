//! When an instruction is late.

use chrono::{Days, NaiveDate, NaiveDateTime, NaiveTime};

use crate::basics::calendar::Calendar;

/// The latest value date whose collections should have come by `now`, in the house's time. With `collect_by` at 09:00
/// it is the 3rd until 09:00 on the 4th, and the 4th from then on.
pub fn overdue_through(now: NaiveDateTime, collect_by: NaiveTime) -> NaiveDate {
    if now.time() >= collect_by { now.date() } else { now.date() - Days::new(1) }
}

/// Whether the bank should have reported a payment of the house's by `now`. It has until `collect_by` on the next
/// payment day, as a day's statement comes overnight.
pub fn should_be_booked(
    value_date: NaiveDate,
    payment_days: &Calendar,
    now: NaiveDateTime,
    collect_by: NaiveTime,
) -> bool {
    payment_days.after(value_date) <= overdue_through(now, collect_by)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    fn nine() -> NaiveTime {
        "09:00:00".parse().unwrap()
    }

    #[test]
    fn a_collection_is_overdue_from_the_deadline_on_its_value_date() {
        let through = |now: &str| overdue_through(now.parse().unwrap(), nine());
        assert_eq!(through("2019-06-04T08:59:59"), day("2019-06-03"));
        assert_eq!(through("2019-06-04T09:00:00"), day("2019-06-04"));
        assert_eq!(through("2019-06-05T00:00:00"), day("2019-06-04"));
    }

    #[test]
    fn a_fridays_payment_is_not_late_over_the_weekend() {
        let catalogue = catalogue();
        let calendar = &catalogue.currency("EUR").unwrap().calendar;
        let is_late = |now: &str| should_be_booked(day("2019-06-14"), calendar, now.parse().unwrap(), nine());
        assert!(!is_late("2019-06-17T08:59:59"));
        assert!(is_late("2019-06-17T09:00:00"));
    }
}
