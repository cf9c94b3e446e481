//! The positions of a past day are those that its last run stored. All is made up.

use crate::harness::*;

on_both_databases!(futures_strips_options_and_transfers_stand_as_each_run_left_them);
on_either_database!(
    adjusted_exercised_and_ended_equities_stand_as_each_run_left_them,
    a_series_that_was_blocked_at_its_expiry_was_still_held,
);

const EXERCISES: &str = "date,account,series,lots";

/// A house, and the positions that it stored after each day's last run.
struct Diary {
    house: House,
    stored: std::collections::BTreeMap<&'static str, String>,
}

impl Diary {
    fn of(house: House) -> Self {
        Self { house, stored: Default::default() }
    }

    fn run(&mut self, day: &'static str) {
        let output = self.house.command(&format!("run --date {day}")).output().unwrap();
        assert!(matches!(output.status.code(), Some(0 | 3)), "{output:?}");
        self.stored.insert(day, self.house.ok("report positions --format csv"));
    }

    fn on(&self, day: &str, filters: &str) -> String {
        self.house.ok(&format!("report positions --format csv --date {day} {filters}"))
    }

    fn assert_each_day_stands(&self) {
        let sorted = |csv: &str| std::collections::BTreeSet::from_iter(csv.lines().map(str::to_owned));
        for (day, stored) in &self.stored {
            assert_eq!(sorted(&self.on(day, "")), sorted(stored), "{day}");
        }
    }
}

fn futures_strips_options_and_transfers_stand_as_each_run_left_them(house: House) {
    let mut diary = Diary::of(house.with_accounts());
    let trades = [
        cross("T1", "2019-06-19", "NSPB Q319 EC30", "3", "2"),
        cross("T2", "2019-06-19", "BDI Q419", "10", "1500"),
        cross("T3", "2019-06-19", "BDI JUN19", "4", "1200"),
        cross("T4", "2019-06-21", "BDI OCT19", "1", "1500"),
    ];
    diary.house.import(TRADES, &trades.concat());
    diary.house.import(CLOSES, "2019-06-19,BDI Q419,1510\n2019-06-19,BDI JUN19,1210\n2019-06-20,NSPB Q319,33");
    diary.house.import(FIXINGS, "BDI,2019-05-31,1200\nBDI,2019-06-03,1200");
    diary.run("2019-06-19");
    diary.house.import(EXERCISES, "2019-06-20,ANNA,NSPB Q319 EC30,2");
    diary.run("2019-06-20");
    diary.house.ok("transfer ANNA CLEO --series BDI_NOV19 --lots 2 --date 2019-06-21");
    diary.run("2019-06-21");
    diary.house.import(
        TRADES,
        "T4,2019-06-21,ANNA,BDI OCT19,buy,5,1500,amend\nT4,2019-06-21,BERG,BDI OCT19,sell,5,1500,amend",
    );
    diary.house.import(TRADES, &cross("T5", "2019-06-19", "BDI DEC19", "7", "1500"));
    diary.run("2019-06-25");
    diary.run("2019-07-01");
    diary.run("2019-07-02");
    diary.assert_each_day_stands();

    // October has 3.33 of the quarter's 10 lots. T4 added 1, and 5 once the run of the 25th knew its amendment.
    let october = |day| diary.on(day, "--account anna --series BDI_OCT19");
    assert_eq!(october("2019-06-21"), "account,series,lots\nANNA,BDI OCT19,4.33\n");
    assert_eq!(october("2019-06-24"), "account,series,lots\nANNA,BDI OCT19,8.33\n");
    assert_eq!(diary.on("2019-06-21", "--member SYD"), "account,series,lots\nCLEO,BDI NOV19,2\n");
    assert_says(&diary.on("2019-06-20", ""), "ANNA,NSPB JUL19,2");
    assert!(!diary.on("2019-07-01", "").contains("BDI JUN19"));
    assert_says(&diary.house.exits(1, "report positions --date 2019-07-03"), "2019-07-03 is not settled yet");
}

fn adjusted_exercised_and_ended_equities_stand_as_each_run_left_them(house: House) {
    let mut diary = Diary::of(house.with_banks());
    let trades = [("NHY9U60", "4"), ("NHYF9U", "58"), ("NHY9U", "60")];
    diary
        .house
        .import(TRADES, &trades.map(|(series, price)| cross(series, "2019-06-03", series, "10", price)).concat());
    diary.house.import(CLOSES, "2019-06-03,NHY9U60,6\n2019-06-03,NHYF9U,60\n2019-06-03,NHY9U,60");
    diary.house.import(FIXINGS, "NHY,2019-06-03,60\nNHY,2019-06-04,31");
    diary.house.import("ex_date,stock,event,shares,new_shares", "2019-06-04,NHY,split,1,1");
    diary.run("2019-06-03");
    diary.house.ok("transfer ANNA CLEO --date 2019-06-04");
    diary.house.import(EXERCISES, "2019-06-04,CLEO,NHY9U30X100,5");
    diary.house.import(CLOSES, "2019-06-04,NHY9UX100,31\n2019-06-04,NHYF9UX100,31\n2019-06-04,NHY9U30X100,2");
    diary.run("2019-06-04");
    diary.run("2019-06-05");
    diary.house.import("ex_date,stock,event,amount,volatility", "2019-06-06,NHY,takeover,32,20");
    diary.run("2019-06-06");
    diary.run("2019-06-07");
    diary.assert_each_day_stands();

    // The split made 20 puts of 10, and 5 were exercised.
    assert_says(&diary.on("2019-06-04", ""), "CLEO,NHY19U30X100,15");
    assert_eq!(diary.on("2019-06-06", ""), "account,series,lots\n");
}

fn a_series_that_was_blocked_at_its_expiry_was_still_held(house: House) {
    let mut diary = Diary::of(house.with_accounts());
    diary.house.import(TRADES, &cross("T1", "2019-06-27", "BDI JUN19", "4", "1200"));
    diary.run("2019-07-01");
    diary.house.import(FIXINGS, "BDI,2019-05-31,1200\nBDI,2019-06-03,1200");
    diary.run("2019-07-02");
    diary.run("2019-07-03");
    diary.assert_each_day_stands();
    assert_says(&diary.on("2019-07-01", ""), "ANNA,BDI JUN19,4");
    assert_eq!(diary.on("2019-07-02", ""), "account,series,lots\n");
}
