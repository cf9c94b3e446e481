//! The day's quotes as margin sees them: followed one by one, however they come, and doubted where they are far off.

use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use settled::clock::Clock;
use settled::jobs::Context;
use settled::jobs::import::{Request, enter};
use settled::jobs::margin::Watch;

use crate::harness::*;

on_both_databases!(
    late_corrected_withdrawn_and_early_quotes_give_what_a_fresh_load_does,
    the_watch_finds_a_bid_that_a_lower_offer_has_passed,
    a_feed_leaves_one_touch_for_each_series_and_day,
    an_alert_that_rests_on_a_far_quote_says_so,
);

const SERIES: [&str; 4] = ["FPSA AUG19", "FPSA AUG19 AC60", "FPSA Q419", "FPSA OCT19 AC60"];

/// The day runs over the end of clearing hours. At its end the run, which reads every quote, must agree too.
fn late_corrected_withdrawn_and_early_quotes_give_what_a_fresh_load_does(house: House) {
    let house = house.with_margin();
    house.import(
        TRADES,
        &(cross("T2", "2019-06-03", SERIES[1], "300", "3") + &cross("T3", "2019-06-03", SERIES[3], "200", "4")),
    );
    house.import(CLOSES, "2019-06-03,FPSA OCT19,60");
    house.import("date,series,volatility", "2019-06-03,FPSA AUG19,30\n2019-06-03,FPSA OCT19,30");
    house.ok("run --date 2019-06-03");
    let changes = block_on(async {
        let catalogue = Arc::new(settle::Catalogue::built_in().unwrap());
        let series = settle::Series::parse(SERIES[0], &catalogue).unwrap();
        let ends: DateTime<Utc> =
            settle::closing::clearing_ends(&series, "2019-06-04".parse().unwrap(), &catalogue.house);
        let (clock, seen) = tokio::sync::watch::channel(ends - TimeDelta::seconds(400));
        let cx = Context {
            store: store::Store::open(&house.url.parse().unwrap()).await.unwrap(),
            catalogue,
            clock: Clock::Simulated(seen),
            author: "test".to_owned(),
            progress: indicatif::ProgressBar::hidden(),
        };
        let fresh = async || Watch::load(&cx, &mut cx.store.read().await.unwrap(), cx.clock.now()).await.unwrap();
        let mut watch = fresh().await;
        let mut rng = fastrand::Rng::with_seed(16);
        let mut changes = 0;
        for round in 0..110 {
            clock.send_modify(|now| *now += TimeDelta::seconds(4));
            let mut lines = vec!["time,series,bid,ask,last,source,status".to_owned()];
            for series in SERIES {
                // There are few instants, so that many rows correct or withdraw an earlier one.
                let time = (cx.clock.now() + TimeDelta::seconds(4 * rng.i64(-5..=2))).to_rfc3339();
                let price = rng.u32(0..8) + if series.contains("AC") { 1 } else { 56 };
                let sides = match rng.u8(0..7) {
                    0 | 1 => format!("{price},,"),
                    2 | 3 => format!(",{price},"),
                    4 => format!("{price},{},", price + 1),
                    _ => format!(",,{price}"),
                };
                let status = if rng.u8(0..5) == 0 { "cancel" } else { "" };
                lines.push(format!("{time},{series},{sides},{},{status}", ["A", "B"][rng.usize(..2)]));
            }
            let rows = Vec::from_iter(lines.iter().map(|line| Vec::from_iter(line.split(',').map(str::to_owned))));
            enter(&cx, "quotes", &rows, Request::default()).await.unwrap();
            let before = watch.figures();
            watch.advance(&cx, &mut cx.store.read().await.unwrap(), cx.clock.now()).await.unwrap();
            assert_eq!(watch.figures(), fresh().await.figures(), "in round {round}");
            changes += usize::from(before != watch.figures());
        }
        cx.store.close().await;
        changes
    });
    assert!(changes > 50, "only {changes} rounds changed a figure");

    // A quote that decides nothing makes the watch settle the day again. Other closes than the run's would show as cash.
    house.ok("run --date 2019-06-04");
    let next_morning = || house.ok("intraday --at 2019-06-05T07:00 --dry-run");
    let on_the_runs_closes = next_morning();
    house.import(QUOTES, &SERIES.map(|series| format!("2019-06-04T09:00,{series},,,2")).join("\n"));
    assert_eq!(next_morning(), on_the_runs_closes);
}

fn the_watch_finds_a_bid_that_a_lower_offer_has_passed(house: House) {
    let house = house.with_margin();
    let rows = ["09:00,FPSA AUG19,62,,58", "09:10,FPSA AUG19,,61,", "09:20,FPSA AUG19,,63,", "09:30,FPSA AUG19,,64,"];
    house.import(QUOTES, &rows.map(|row| format!("2019-06-04T{row}")).join("\n"));
    let requirement = |time: &str| {
        house.ok(&format!("intraday --at 2019-06-04T{time}"));
        house.sql("select requirement from margins where margin_account = 'ANNA' order by time desc limit 1")
    };
    // A million kilos gain 2 each at the bid, and 20% of 62 is at risk. At the last price they lose 2, with 20% of 58.
    assert_eq!(requirement("09:05"), ["-10400000.00"]);
    assert_eq!(requirement("09:35"), ["-13600000.00"]);
}

fn a_feed_leaves_one_touch_for_each_series_and_day(house: House) {
    let house = house.with_margin();
    let touches = |day: &str| house.sql(&format!("select count(*) from touches where first_day = '{day}'"));
    for time in ["10:00", "10:01", "10:02"] {
        house.import(QUOTES, &format!("2019-06-04T{time},FPSA AUG19,,,59"));
    }
    house.ok("run --date 2019-06-04");
    house.import(QUOTES, "2019-06-04T23:00,FPSA AUG19,,,50");
    assert_eq!(touches("2019-06-04"), ["1"]);
    // A quote that changes a settled close is still corrected for.
    house.import(QUOTES, "2019-06-04T10:03,FPSA AUG19,,,58");
    house.ok("run --date 2019-06-04");
    assert_eq!(house.sql("select price from closing_prices where business_date = '2019-06-04'"), ["58"]);
}

fn an_alert_that_rests_on_a_far_quote_says_so(house: House) {
    let house = house.with_margin();
    let alert_at = |time: &str, last: &str, status: i32, kind: &str| {
        house.import(QUOTES, &format!("2019-06-04T{time},FPSA AUG19,,,{last}"));
        house.exits(status, &format!("intraday --at 2019-06-04T{time}"));
        house.sql(&format!("select message from alerts where kind = '{kind}'")).concat()
    };
    // At 44 ANNA lacks 16 + 8.8 − 12 = 12.8 million, which is 85% of her limit. The tolerance is 20% of 60.
    let doubt = "The price looks wrong: FPSA AUG19 is quoted at 44, more than 12 from its previous close, 60";
    assert_says(&alert_at("10:00", "44", 0, "margin_warning"), doubt);
    assert_says(&alert_at("10:01", "6", 3, "margin_call"), "The price looks wrong: FPSA AUG19 is quoted at 6,");

    // With less collateral she is called on a price that is just within the tolerance.
    let house = house.sibling().with_margin();
    house.import(crate::margin::COLLATERAL, "2019-06-04T08:00,ANNA,NOK,0");
    house.import(QUOTES, "2019-06-04T10:00,FPSA AUG19,,,48");
    house.exits(3, "intraday --at 2019-06-04T10:00");
    let said = house.sql("select message from alerts where kind = 'margin_call'").concat();
    assert!(said.contains("ANNA") && !said.contains("looks wrong"), "{said}");
}
