//! The same inputs give the same margin, whichever way it is worked out. The book and its prices are made up.

use crate::harness::*;
use crate::margin_deliveries::{BONDS, EXERCISES, FAILS, REPOS, SHARES};

on_either_database!(a_run_a_rerun_a_catch_up_the_watch_and_an_explanation_agree,);

/// The clearing days from 12 June to 2 July 2019.
const DAYS: [&str; 15] = [
    "06-12", "06-13", "06-14", "06-17", "06-18", "06-19", "06-20", "06-21", "06-24", "06-25", "06-26", "06-27",
    "06-28", "07-01", "07-02",
];
const BOND: &str = "DK0007770010";

/// Each a series, its lots and its price. All but the last close at about that price on their first two days.
const COMMODITIES: [(&str, &str, i32); 9] = [
    ("FPSA MAY19", "10", 60),
    ("CS4TC JUN19", "30", 15000),
    ("CS4TC JUN19 AC14000", "30", 1500),
    ("TD3 JUN19", "5", 40),
    ("NSPB Q319", "2", 33),
    ("NSPB Q319 EC30", "5", 4),
    ("ELCSEK SPOT-13-JUN19", "1000", 150),
    // It has no fixing, so it is blocked from its last day on.
    ("BDI JUN19", "10", 1100),
    // It borrows June's price for as long as June lives.
    ("CS4TC JAN20", "31", 15475),
];
const FINANCIALS: [(&str, &str, i32); 9] = [
    ("STIBOR3M JUN19", "100", 1),
    ("STIBOR3M SEP19", "100", 1),
    ("NOIS2Y SEP19", "100", 2),
    ("NHY9R", "10", 60),
    ("NHYF9R", "10", 60),
    ("NHY9F50", "10", 11),
    ("NHY9U", "10", 61),
    ("OBX9F", "2", 800),
    ("OBX9F790", "2", 15),
];

/// Every kind of contract, with an expiry, an exercise, a split, a repo's end or a failed delivery on most days.
fn with_every_kind(house: House) -> House {
    let accounts = "ANNA,A,financial,NOK\nBERG,B,financial,NOK\nFISK,F,commodities,EUR\nGRAN,G,commodities,EUR";
    house.import("account,member,market,currency", accounts);
    let mut trades = String::new();
    let mut closes = String::new();
    for (series, lots, price) in COMMODITIES {
        let day = if series.contains("SPOT") { "2019-06-13" } else { "2019-06-12" };
        trades += &cross(series, day, series, lots, &price.to_string()).replace("ANNA", "FISK").replace("BERG", "GRAN");
    }
    for (series, lots, price) in FINANCIALS {
        trades += &cross(series, "2019-06-12", series, lots, &price.to_string());
    }
    for (series, _, price) in COMMODITIES[..8].iter().chain(&FINANCIALS) {
        closes += &format!("2019-06-12,{series},{price}\n2019-06-13,{series},{price}.5\n");
    }
    house.import(TRADES, &trades);
    house.import(CLOSES, &closes);
    house.import(QUOTES, "2019-06-20T11:00,NSPB Q319,34,35,\n2019-06-24T11:00,CS4TC JUN19,,,15500");
    house.import("date,series,volatility", "2019-06-12,CS4TC JUN19,60\n2019-06-12,NSPB Q319,40\n2019-06-12,NHY9R,30");
    house.import(
        FIXINGS,
        "EUR/NOK,2019-06-11,10\nEUR/USD,2019-06-11,1.25\nEUR/SEK,2019-06-11,10\nEUR/DKK,2019-06-11,7.5
FPI,2019-04-29,62\nCS4TC,2019-06-03,15200\nTD3,2019-06-03,42\nTD3FLAT,2019-01-01,18\nTD3FLAT,2019-06-18,20
STIBORTN,2019-06-11,1\nSTIBOR3M,2019-06-17,1.2\nNHY,2019-06-12,60\nNHY,2019-06-20,62\nNHY,2019-06-25,32
OBX,2019-06-12,800\nOBXVWAP,2019-06-20,810",
    );
    house.import(EXERCISES, "2019-06-14,ANNA,NHY9F50,4\n2019-06-20,FISK,NSPB Q319 EC30,3");
    house.import("ex_date,stock,event,shares,new_shares", "2019-06-24,NHY,split,1,1");
    house.import(SHARES, "D1,NHY,2019-06-14,2019-06-19,BERG,ANNA,400,50,NHY19F50");

    house.import(BONDS, &format!("{BOND},DKK,3.65,1,2030-03-15,"));
    house.import(FIXINGS, &format!("{BOND},2019-06-13,99"));
    for (id, end) in [("R1", "2019-06-18"), ("R2", "2019-06-27")] {
        let terms = format!("{BOND},10000000,98,1,2019-06-13,{end}");
        house.import(REPOS, &format!("{id},2019-06-12,ANNA,buy,{terms}\n{id},2019-06-12,BERG,sell,{terms}"));
    }
    house.import(
        FAILS,
        "R1,end,2019-06-18,failed,6000000\nR2,start,2019-06-13,failed\nR2,start,2019-06-17,delivered
D1,start,2019-06-19,failed\nD1,start,2019-06-27,delivered",
    );
    house
}

/// Some series is always blocked or stale, which a run tells by its exit status.
fn run(house: &House, day: &str) {
    let output = house.command(&format!("run --date 2019-{day}")).output().unwrap();
    assert!(matches!(output.status.code(), Some(0 | 3)), "{output:?}");
}

/// The figures of a day that were stored for its latest time.
fn figures(house: &House, day: &str) -> Vec<String> {
    let latest = format!("select max(time) from margins where business_date = '2019-{day}'");
    let columns = "margin_account, requirement, initial_margin, valuation";
    house.sql(&format!("select {columns} from margins where time = ({latest}) order by 1"))
}

fn assert_watch_agrees(house: &House, day: &str, time: &str, stored: &[String]) {
    house.ok(&format!("intraday --at 2019-{day}T{time}"));
    assert_eq!(figures(house, day), stored, "the watch on {day} at {time}");
    // The sellers, who have the most to cover, stand for all.
    for row in stored.iter().skip(1).step_by(2) {
        let mut cells = row.split(' ');
        let explained = house.ok(&format!("explain --margin {} --at 2019-{day}T18:30", cells.next().unwrap()));
        let headline = explained.lines().next().unwrap().replace(',', "");
        assert_says(&headline, &format!(" {} collateral", cells.next().unwrap()));
    }
}

fn a_run_a_rerun_a_catch_up_the_watch_and_an_explanation_agree(house: House) {
    let daily = with_every_kind(house);
    let caught_up = with_every_kind(House::on_sqlite());
    run(&caught_up, DAYS[DAYS.len() - 1]);
    for day in DAYS {
        run(&daily, day);
        let stored = figures(&daily, day);
        assert_eq!(stored.len(), 4, "{day}");
        run(&daily, day);
        assert_eq!(figures(&daily, day), stored, "the second run of {day}");
        assert_eq!(figures(&caught_up, day), stored, "the catch-up on {day}");
        assert_watch_agrees(&daily, day, "19:00", &stored);
        // There the day is history, and its books must be rebuilt.
        assert_watch_agrees(&caught_up, day, "19:01", &stored);
    }
}
