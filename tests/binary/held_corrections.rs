//! The time limit on corrections is each series' own. All prices are made up.

use settled::clock::Clock;
use settled::jobs::import::{self, File};

use crate::harness::*;

on_both_databases!(a_correction_counts_for_the_month_and_is_held_for_the_week,);
on_either_database!(
    a_correction_counts_for_a_week_that_outlasts_its_month,
    status_names_the_days_that_a_final_settlement_cannot_wait_for,
);

/// ANNA is long one lot each of October 2019 and of a week, from 50. Every day is fixed at 50, and both have settled.
fn settled_at_fifty(house: House, week: &str) -> House {
    let house = house.with_accounts();
    let trades = [("T1", "NSPB OCT19"), ("T2", week)].map(|(id, series)| cross(id, "2019-09-30", series, "1", "50"));
    house.import(TRADES, &trades.concat());
    house.import(CLOSES, &format!("2019-09-30,NSPB OCT19,50\n2019-09-30,{week},50"));
    let october = (1..=31).map(|day| format!("NSPB,2019-10-{day:02},50\n"));
    let november = (1..=3).map(|day| format!("NSPB,2019-11-{day:02},50\n"));
    house.import(FIXINGS, &String::from_iter(october.chain(november)));
    house.ok("run --date 2019-11-01");
    house
}

/// Imports a fixing as if it came on an earlier day, and runs.
fn correct(house: &House, came: &str, row: &str) {
    block_on(async {
        let mut cx = house.context().await;
        cx.clock = Clock::Fixed(format!("{came}T12:00:00Z").parse().unwrap());
        let file = File {
            name: "fixings.csv".into(),
            bytes: format!("{FIXINGS}\n{row}\n").into(),
            options: Default::default(),
        };
        import::import(&cx, vec![file], import::Request { again: true, ..Default::default() }).await.unwrap();
    });
    house.ok("run --date 2019-11-01");
}

/// All that ANNA has been paid for a series, in cents.
fn paid(house: &House, series: &str) -> String {
    let of = format!("account = 'ANNA' and series = '{series}'");
    house.sql(&format!("select coalesce(sum(amount_minor), 0) from settlements where {of}")).concat()
}

fn is_held(house: &House) -> bool {
    let has_alert = house.standing_alerts().iter().any(|alert| alert.starts_with("fixing_held"));
    assert_eq!(has_alert, !house.sql("select value from held_fixings").is_empty());
    has_alert
}

fn a_correction_counts_for_the_month_and_is_held_for_the_week(house: House) {
    // Corrections end on 20 October for the week, and on 7 November for the month.
    let house = settled_at_fifty(house, "NSPB W41-19");
    let both = || ["NSPB OCT19", "NSPB W41-19"].map(|series| paid(&house, series));
    correct(&house, "2019-11-04", "NSPB,2019-10-09,120,");
    // 70 × 24 / 745 hours is 2.26 when rounded, and 745 × 2.26 = 1,683.70.
    assert_eq!(both(), ["168370", "0"]);
    assert!(is_held(&house));
    house.ok("verify");

    // Going back to what the week still has leaves nothing to hold.
    correct(&house, "2019-11-05", "NSPB,2019-10-09,50,");
    assert_eq!(both(), ["0", "0"]);
    assert!(!is_held(&house));

    // The limit's last day is in time, and a later repeat changes nothing.
    correct(&house, "2019-11-07", "NSPB,2019-10-09,120,");
    correct(&house, "2019-11-08", "NSPB,2019-10-09,120,");
    assert_eq!(both(), ["168370", "0"]);
    assert!(is_held(&house));

    house.ok("accept NSPB 2019-10-09");
    house.ok("run --date 2019-11-01");
    // 70 × 24 hours.
    assert_eq!(both(), ["168370", "168000"]);
    assert!(!is_held(&house));
    house.ok("verify");
}

fn a_correction_counts_for_a_week_that_outlasts_its_month(house: House) {
    // The week ends on 3 November, so its corrections end three days after the month's.
    let house = settled_at_fifty(house, "NSPB W44-19");
    let both = || ["NSPB OCT19", "NSPB W44-19"].map(|series| paid(&house, series));
    correct(&house, "2019-11-08", "NSPB,2019-10-29,120,");
    assert_eq!(both(), ["0", "168000"]);
    // This is late for both, so the week keeps the first correction.
    correct(&house, "2019-11-11", "NSPB,2019-10-29,57,");
    assert_eq!(both(), ["0", "168000"]);
    house.ok("verify");

    house.ok("accept NSPB 2019-10-29");
    house.ok("run --date 2019-11-01");
    // 7 × 24 / 745 is 0.23 when rounded, and 745 × 0.23 = 171.35. The week gets 7 × 24.
    assert_eq!(both(), ["17135", "16800"]);
}

fn status_names_the_days_that_a_final_settlement_cannot_wait_for(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-10-04", "NSPB W41-19", "1", "50"));
    house.import(CLOSES, "2019-10-04,NSPB W41-19,50");
    house.import(FIXINGS, &String::from_iter((7..=11).map(|day| format!("NSPB,2019-10-{day:02},50\n"))));
    let status = |day: &str| house.ok(&format!("status --date {day}"));
    assert!(!status("2019-10-10").contains("not yet published"));
    let friday = status("2019-10-11");
    assert_says(&friday, "lacks 0");
    assert_says(&friday, "NSPB W41-19 will rest on days not yet published: NSPB for 2019-10-12, NSPB for 2019-10-13.");
    house.import(FIXINGS, "NSPB,2019-10-12,50");
    assert_says(&status("2019-10-11"), "will rest on a day not yet published: NSPB for 2019-10-13.");
    house.import(FIXINGS, "NSPB,2019-10-13,50");
    assert!(!status("2019-10-11").contains("not yet published"));
}
