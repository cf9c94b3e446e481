//! After any sequence of events, the watch that has followed them says what a fresh one does.

use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use settled::clock::Clock;
use settled::jobs::import::{Request, enter};
use settled::jobs::margin::Watch;
use settled::jobs::{Context, run};

use crate::harness::*;
use crate::margin::{COLLATERAL, MARGINS, RISK};

const SERIES: [&str; 9] = [
    "FPSA AUG19",
    "FPSA SEP19",
    "FPSA Q419",
    "FPSA OCT19",
    "FPSA AUG19 AC60",
    "TD3 AUG19",
    "TD3USD AUG19",
    "NSPB Q319 EC55",
    "NSPB Q319",
];

/// The kind, a series, an account, a figure, and minutes from now.
type Event = (u8, usize, usize, u32, i64);

fn file(
    (kind, series, account, figure, minutes): Event,
    number: usize,
    cx: &Context,
) -> Option<(&'static str, String)> {
    let local = cx.catalogue.house.local(cx.clock.now() + TimeDelta::minutes(minutes));
    let time = local.format("%Y-%m-%dT%H:%M");
    let day = local.date();
    let series = SERIES[series];
    let account = ["ANNA", "BERG", "CLEO"][account];
    let yesterday = day.pred_opt()?;
    Some(match kind {
        0..=4 => ("time,series,bid,ask,last,status", format!("{time},{series},,,{figure},")),
        5 => ("time,series,bid,ask,last,status", format!("{time},{series},,,,cancel")),
        6..=8 => (TRADES, format!("E{number},{day},{account},{series},{},{figure},50,", ["buy", "sell"][number % 2])),
        9 => (TRADES, format!("E{number},{yesterday},{account},{series},buy,{figure},50,")),
        10 => (TRADES, format!("E{},,,,buy,,,cancel", number.saturating_sub(2))),
        11 | 12 => (COLLATERAL, format!("{time},{account},{},{figure}0000,", ["NOK", "USD"][number % 2])),
        13 => (MARGINS, format!("{time},{account},-{figure}000")),
        14 => ("date,series,volatility", format!("{day},{series},{figure}")),
        15 => (CLOSES, format!("{day},{series},{figure},,")),
        16 => (FIXINGS, format!("TD3FLAT,{yesterday},{figure},")),
        17 => (RISK, format!("{day},FPSA,{figure},20,40")),
        _ => return None,
    })
}

async fn follow(house: &House, events: &[Event]) -> usize {
    let (clock, seen) = tokio::sync::watch::channel("2019-06-04T08:00:00Z".parse::<DateTime<Utc>>().unwrap());
    let cx = Context {
        store: store::Store::open(&house.url.parse().unwrap()).await.unwrap(),
        catalogue: Arc::new(settle::Catalogue::built_in().unwrap()),
        clock: Clock::Simulated(seen),
        author: "test".to_owned(),
        progress: indicatif::ProgressBar::hidden(),
    };
    let fresh = async || Watch::load(&cx, &mut cx.store.read().await.unwrap(), cx.clock.now()).await.unwrap();
    let mut watch = fresh().await;
    let mut changes = 0;
    for (number, &event) in events.iter().enumerate() {
        match file(event, number, &cx) {
            Some((header, row)) => {
                let rows = [header, &row].map(|line| line.split(',').map(str::to_owned).collect());
                // One that is refused, such as a trade on a holiday, is an event too.
                drop(enter(&cx, "event", &rows, Request::default()).await);
            }
            None if event.0 == 18 => drop(run::run(&cx, &run::Request::default()).await.unwrap()),
            None => clock
                .send_modify(|now| *now += TimeDelta::minutes(i64::from(event.3) * if event.0 == 19 { 9 } else { 1 })),
        }
        let before = watch.figures();
        watch.advance(&cx, &mut cx.store.read().await.unwrap(), cx.clock.now()).await.unwrap();
        assert_eq!(watch.figures(), fresh().await.figures(), "after event {number}");
        changes += usize::from(before != watch.figures());
    }
    cx.store.close().await;
    changes
}

#[test]
fn the_incremental_evaluation_equals_a_full_one() {
    let event =
        (0..23_u8, 0..SERIES.len(), 0..3_usize, 40..70_u32, prop_oneof![Just(0), Just(0), Just(-30), Just(45_i64)]);
    let cases = std::env::var("PROPTEST_CASES").map_or(5, |cases| cases.parse().unwrap());
    let config = Config { cases, failure_persistence: None, max_shrink_iters: 20, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let changes = std::cell::Cell::new(0);
    let outcome = runner.run(&prop::collection::vec(event, 50..70), |events| {
        let house = House::on_sqlite().with_margin();
        house.import(FIXINGS, "TD3FLAT,2019-01-01,20");
        changes.set(changes.get() + block_on(follow(&house, &events)));
        Ok(())
    });
    outcome.unwrap();
    assert!(changes.get() > 50, "only {} events changed a figure", changes.get());
}
