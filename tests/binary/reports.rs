//! Reports, and the commands that need no database.

use crate::harness::*;

on_both_databases! {
    each_format_holds_the_same_rows,
    filters_narrow_and_unknown_names_are_errors,
    every_report_has_the_columns_of_its_view,
    a_name_like_a_formula_stays_text,
}

fn each_format_holds_the_same_rows(house: House) {
    let house = house.with_two_days();
    let report = |format| house.ok(&format!("report payments --date 2019-06-05 --account anna --format {format}"));
    assert_eq!(
        report("csv"),
        "value_date,member,account,currency,amount,amount_minor\n2019-06-05,NORD,ANNA,NOK,-5000.00,-500000\n"
    );
    let row = r#"{"value_date":"2019-06-05","member":"NORD","account":"ANNA","currency":"NOK","amount":"-5000.00","amount_minor":-500000}"#;
    assert_eq!(report("json"), format!("[\n{row}\n]\n"));
    assert_says(&report("table"), "NOK       -5,000.00");

    // The workbook is read back by importing it elsewhere.
    house.ok("report closing-prices --output closes.xlsx");
    let other = House::on_sqlite();
    other.ok(&format!("import {}", house.path("closes.xlsx").display()));
    assert_eq!(
        other.sql("select price_date, price from price_versions order by 1"),
        ["2019-06-03 61", "2019-06-04 60.5"]
    );
}

fn filters_narrow_and_unknown_names_are_errors(house: House) {
    let house = house.with_two_days();
    let ids = |filter: &str| {
        let csv = house.ok(&format!("report settlements --format csv {filter}"));
        csv.lines().skip(1).map(|line| &line[..1]).collect::<String>()
    };
    assert_eq!(ids("--from 2019-06-04"), "34");
    assert_eq!(ids("--to 2019-06-03 --account berg"), "2");
    assert_eq!(ids("--member nord --series fpsa_q319 --limit 3"), "234");
    assert_eq!(ids("--member SYD"), "");
    assert_says(&house.exits(1, "report settlements --member NORDD"), "did you mean NORD?");
    assert_says(&house.exits(2, "report bonds --date 2019-06-04"), "bonds cannot be filtered by date");
}

fn every_report_has_the_columns_of_its_view(house: House) {
    let (house, _) = house.with_demo();
    for report in store::report::REPORTS {
        let csv = house.ok(&format!("report {} --format csv", report.name));
        assert_eq!(house.sql(&format!("select count(*) + 1 from {}", report.view)), [csv.lines().count().to_string()]);
        house.ok(&format!("report {} --limit 1", report.name));
    }
    assert_says(
        &house.ok("report runs --date 2025-04-30 --format csv"),
        ",2025-04-30,complete,2025-04-30T19:00:00+02:00,",
    );
    // The header, the late fixing, and the margin that lacks it.
    assert_eq!(house.ok("report alerts --date 2025-01-31 --format csv").lines().count(), 3);
}

fn a_name_like_a_formula_stays_text(house: House) {
    house.import("account,member,market,currency", "=1+1,@A,seafood,NOK");
    house.ok("report accounts -o accounts.csv");
    assert_says(&std::fs::read_to_string(house.path("accounts.csv")).unwrap(), "\n'=1+1,'@A,");
    house.ok("report accounts -o accounts.xlsx");
    house.ok("import accounts.csv accounts.xlsx");
    assert_eq!(house.sql("select account, member from accounts"), ["=1+1 @A"]);
}

#[test]
fn series_and_calendar_need_no_database() {
    let house = House::on_sqlite();
    assert_says(
        &house.ok("series fpsa_jan19 --format csv"),
        "FPSA JAN19,2018-12-31,2019-02-03,FPI,5,2019-02-15,2019-02-15,1000,0.01,NOK/kg,NOK",
    );
    assert_says(&house.ok("calendar norway --year 2019 --format csv"), "2019-05-17,Fri,closed,Constitution Day");
    assert_says(&house.exits(1, "calendar Swden"), "did you mean Sweden?");
    assert!(!house.path("house.db").exists());
}
