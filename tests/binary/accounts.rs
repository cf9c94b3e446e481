//! Accounts through time: whose cash an entry is, who may see it, and which changes are refused.
//!
//! ANNA, of NORD, is long 10 lots of salmon against BERG from 60. A lot is 1,000 kilos, so she gains 10,000 on
//! Monday 3 June at 61, loses 5,000 on the 4th at 60.50, gains 15,000 on the 5th at 62 and 10,000 on the 6th at 63.

use crate::harness::*;
use crate::margin::MARGINS;

on_both_databases! {
    an_entry_is_the_members_that_held_the_account_on_its_business_date,
    a_move_can_be_corrected_until_its_day_is_signed_off,
    a_file_that_comes_again_moves_nothing,
    a_market_must_allow_what_the_account_holds_and_trades,
    a_market_must_allow_a_running_repo,
    each_days_margin_has_that_days_accounts,
    cash_due_to_the_old_member_is_no_credit_to_the_new,
    collateral_calls_and_requirements_hold_an_account_back,
    a_member_sees_the_days_on_which_an_account_was_its_own,
}

const DATED: &str = "account,member,market,currency,from,margin_account";
const COLLATERAL: &str = "time,margin_account,asset,quantity";

impl House {
    fn settle_to_thursday(&self) {
        self.import(CLOSES, "2019-06-05,FPSA AUG19,62\n2019-06-06,FPSA AUG19,63");
        self.ok("run --date 2019-06-06");
    }

    fn annas_payments(&self) -> Vec<String> {
        self.sql("select value_date, member, amount from payments where account = 'ANNA' order by 1, 2")
    }

    /// Each of ANNA's members, with the day from which it holds the account and the day on which it no longer does.
    fn annas_members(&self) -> Vec<String> {
        let order = "coalesce(from_date, '1900-01-01')";
        self.sql(&format!(
            "select from_date, member, until_date from account_history where account = 'ANNA' order by {order}"
        ))
    }

    /// The first cells of each of a report's rows.
    fn report_cells(&self, arguments: &str, count: usize) -> Vec<String> {
        let report = self.ok(&format!("report {arguments} --format csv"));
        report.lines().skip(1).map(|row| Vec::from_iter(row.split(',').take(count)).join(" ")).collect()
    }
}

fn an_entry_is_the_members_that_held_the_account_on_its_business_date(house: House) {
    let house = house.with_two_days();
    let said = house.import(DATED, "ANNA,VEST,commodities,NOK,2019-06-06");
    assert_says(&said, "ANNA: member NORD becomes VEST from 2019-06-06");
    let member = "select member from accounts where account = 'ANNA'";
    assert_eq!(house.sql(member), ["NORD"], "the next day to settle is the 5th");
    assert_eq!(house.report_cells("positions --member VEST", 1), [""; 0]);

    house.settle_to_thursday();
    assert_eq!(house.sql(member), ["VEST"]);
    assert_eq!(house.report_cells("positions --member VEST", 3), ["ANNA FPSA AUG19 10"]);
    assert_eq!(house.report_cells("trades --member VEST", 1), [""; 0]);
    assert_eq!(house.report_cells("trades --member NORD --account ANNA", 1), ["T1"]);

    // The close of the 4th was 61, which adds 5,000 to the 4th and takes 5,000 from the 5th. Both are posted on the 6th.
    house.import(CLOSES, "2019-06-04,FPSA AUG19,61");
    house.ok("run --date 2019-06-06");
    let payments = [
        "2019-06-04 NORD 10000.00",
        "2019-06-05 NORD -5000.00",
        "2019-06-06 NORD 15000.00",
        "2019-06-07 VEST 10000.00",
    ];
    assert_eq!(house.annas_payments(), payments);
    assert_eq!(house.report_cells("settlements --member NORD --account ANNA", 1).len(), 3);
    assert_eq!(house.report_cells("settlements --member VEST", 1).len(), 3);

    house.ok("sign-off --date 2019-06-06 --from 2019-06-03");
    assert_eq!(house.sql("select member, amount from instructions order by 1"), ["NORD -10000.00", "VEST 10000.00"]);
    house.audited();
}

fn a_move_can_be_corrected_until_its_day_is_signed_off(house: House) {
    let house = house.with_two_days();
    house.ok("sign-off --date 2019-06-04 --from 2019-06-03");
    let refusal = house.refuses(DATED, "ANNA,VEST,commodities,NOK,2019-06-04");
    assert_says(
        &refusal,
        "line 2, from: ANNA cannot change from 2019-06-04, as the days up to 2019-06-04 are signed off",
    );

    house.import(DATED, "ANNA,SYD,commodities,NOK,2019-06-06");
    house.settle_to_thursday();
    assert_eq!(house.annas_payments()[3], "2019-06-07 SYD 10000.00");

    // The move that is taken back leaves nothing behind to end the right one.
    house.import(DATED, "ANNA,NORD,commodities,NOK,2019-06-06");
    assert_eq!(house.annas_members(), ["NORD"]);
    house.import(DATED, "ANNA,VEST,commodities,NOK,2019-06-05");
    assert_eq!(house.annas_members(), ["NORD 2019-06-05", "2019-06-05 VEST"]);
    assert_eq!(house.annas_payments()[2..], ["2019-06-06 VEST 15000.00", "2019-06-07 VEST 10000.00"]);

    let twice = house.refuses(DATED, "ANNA,SYD,commodities,NOK,2019-06-06\nanna,NORD,commodities,NOK,2019-06-06");
    assert_says(&twice, "ANNA is on line 2 too");
}

fn a_file_that_comes_again_moves_nothing(house: House) {
    let house = house.with_two_days();
    let undated = house.file(DATED, "ANNA,SYD,commodities,NOK");
    let dated = house.file(DATED, "ANNA,VEST,commodities,NOK,2019-06-06\nDORA,VEST,seafood,NOK,2019-06-06");
    house.ok(&format!("import {dated}"));
    assert_says(&house.ok(&format!("import {undated}")), "becomes SYD from 2019-06-05, until its change of 2019-06-06");
    house.settle_to_thursday();
    house.ok("sign-off --date 2019-06-06 --from 2019-06-03");
    house.ok("report account-history --output history.csv");

    for files in ["accounts.csv", &undated, &dated, &format!("--again {dated}"), "history.csv"] {
        house.ok(&format!("import {files}"));
        assert_eq!(house.annas_members(), ["NORD 2019-06-05", "2019-06-05 SYD 2019-06-06", "2019-06-06 VEST"]);
    }
    assert_eq!(house.sql("select from_date, member from account_history where account = 'DORA'"), ["VEST"]);
}

fn a_market_must_allow_what_the_account_holds_and_trades(house: House) {
    let house = house.with_two_days();
    let to_freight = "ANNA,NORD,freight,NOK,2019-06-07";
    assert_says(
        &house.refuses(DATED, to_freight),
        "ANNA cannot become a freight account, as it holds or trades FPSA AUG19",
    );

    // She is flat from the 6th, but has a trade for a later day.
    house.import(TRADES, "T2,2019-06-06,ANNA,FPSA AUG19,sell,10,62\nT3,2019-06-11,ANNA,FPSA SEP19,buy,1,62");
    assert_says(&house.refuses(DATED, to_freight), "holds or trades FPSA SEP19;");
    house.import(TRADES, "T3,,,,buy,,,cancel");
    house.import(DATED, to_freight);

    let late = house.refuses(TRADES, "T4,2019-06-07,ANNA,FPSA AUG19,buy,1,62");
    assert_says(&late, "ANNA is a freight account on 2019-06-07");
    for leaves_a_position in ["T4,2019-06-05,ANNA,FPSA AUG19,buy,1,62", "T2,,,,sell,,,cancel"] {
        assert_says(&house.refuses(TRADES, leaves_a_position), "ANNA would hold FPSA AUG19 on 2019-06-07");
    }
    house.import(TRADES, "T4,2019-06-05,ANNA,FPSA AUG19,buy,1,62\nT5,2019-06-06,ANNA,FPSA AUG19,sell,1,62");

    // A position that has expired by then is no obstacle.
    house.import(DATED, "BERG,NORD,financial,NOK,2019-11-01");
}

fn a_market_must_allow_a_running_repo(house: House) {
    const REPOS: &str = "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,start_date,end_date";
    let house = house.with_banks();
    house.import("isin,currency,coupon,coupons_per_year,maturity", "DK0009922320,DKK,4.5,1,2039-11-15");
    house.import(REPOS, "R1,2019-06-03,ANNA,buy,DK0009922320,10000000,100,1,2019-06-11,2019-06-12");
    assert_says(&house.refuses(DATED, "ANNA,NORD,freight,NOK,2019-06-12"), "repo R1 in DK0009922320");
    house.import(DATED, "ANNA,NORD,freight,NOK,2019-06-13");
    let longer = house.refuses(REPOS, "R2,2019-06-03,ANNA,buy,DK0009922320,10000000,100,1,2019-06-11,2019-06-19");
    assert_says(&longer, "ANNA is a freight account from 2019-06-13");
}

fn each_days_margin_has_that_days_accounts(house: House) {
    let house = house.with_two_days();
    house.import(DATED, "ANNA,NORD,commodities,NOK,2019-06-06,BERG");
    assert_says(&house.ok("explain --margin ANNA --at 2019-06-05T10:00"), "FPSA AUG19: 10 lots");
    house.settle_to_thursday();

    // One run settles both days. Pooled, the long and the short position offset, and the margin account left is empty.
    let margins = |day: &str| {
        let is_zero = "case when cast(initial_margin as real) = 0 then 'none' else 'some' end";
        house.sql(&format!("select margin_account, {is_zero} from margins where business_date = '{day}' order by 1"))
    };
    assert_eq!(margins("2019-06-05"), ["ANNA some", "BERG some"]);
    assert_eq!(margins("2019-06-06"), ["ANNA none", "BERG none"]);
    assert_says(&house.ok("explain --margin ANNA --at 2019-06-05T10:00"), "FPSA AUG19: 10 lots");
    assert_says(&house.exits(1, "explain --margin ANNA --at 2019-06-06T10:00"), "no account is in ANNA on 2019-06-06");
}

/// Ten lots gain 10 dollars each on 3 July. No dollars are paid on the 4th, so they are still due on that day.
fn cash_due_to_the_old_member_is_no_credit_to_the_new(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-07-03", "BDI AUG19", "10", "1500"));
    house.import(CLOSES, "2019-07-03,BDI AUG19,1510\n2019-07-04,BDI AUG19,1510");
    house.import(DATED, "ANNA,NORD,commodities,USD\nBERG,NORD,commodities,USD");
    house.ok("run --date 2019-07-03");
    let explained = |name: &str| house.ok(&format!("explain --margin {name} --at 2019-07-04T10:00"));
    assert_says(&explained("ANNA"), "with 100.00 of cash not yet paid");
    house.import(DATED, "ANNA,VEST,commodities,USD\nBERG,VEST,commodities,USD");
    assert!(!explained("ANNA").contains("100.00 of cash"));
    assert_says(&explained("BERG"), "with -100.00 of cash not yet paid");
}

fn collateral_calls_and_requirements_hold_an_account_back(house: House) {
    let house = house.with_two_days();
    house.import(COLLATERAL, "2019-06-04T09:00,ANNA,NOK,500000");
    let pooled = house.file(DATED, "ANNA,NORD,commodities,NOK,2019-06-06,POOL");
    assert_says(&house.exits(1, &format!("import {pooled}")), "no account would be left in ANNA");
    let carried = house.file(COLLATERAL, "2019-06-06T00:00,ANNA,NOK,0\n2019-06-06T00:00,POOL,NOK,500000");
    house.ok(&format!("import {pooled} {carried}"));
    assert_says(
        &house.refuses(COLLATERAL, "2019-06-06T09:00,ANNA,NOK,1"),
        "no account is left in ANNA after 2019-06-05",
    );

    house.import(MARGINS, "2019-06-05T09:00,CLEO,-1000");
    assert_says(&house.refuses(DATED, "CLEO,SYD,commodities,NOK"), "for 2019-06-05 in USD, which would be read as NOK");
    house.import(DATED, "CLEO,SYD,commodities,NOK,2019-06-06");

    house.exits(3, "call issue BERG --amount 1000 --reason Test --at 2019-06-05T10:00");
    for row in ["BERG,VEST,commodities,NOK", "BERG,VEST,commodities,NOK,2019-06-11"] {
        assert_says(&house.refuses(DATED, row), "BERG cannot pass to VEST while call 1 on it is outstanding");
    }
    assert_says(&house.refuses(DATED, "BERG,NORD,commodities,USD"), "BERG cannot be kept in USD while call 1");
}

fn a_member_sees_the_days_on_which_an_account_was_its_own(house: House) {
    let house = house.with_two_days();
    house.import("asset,currency,haircut,concentration_limit", "NOK,NOK,0,100");
    house.exits(3, "call issue ANNA --amount 1000 --reason Test --at 2019-06-05T10:00");
    house.import(COLLATERAL, "2019-06-05T10:30,ANNA,NOK,900000");
    house.ok("intraday --at 2019-06-05T10:40");
    house.import(DATED, "ANNA,VEST,commodities,NOK,2019-06-06");
    house.import(TRADES, &cross("T2", "2019-06-06", "FPSA AUG19", "1", "63"));
    house.settle_to_thursday();
    house.ok("sign-off --date 2019-06-06 --from 2019-06-03 --waive margin_incomplete --reason Test");
    house.add_user("old --role member --member NORD");
    house.add_user("new --role member --member VEST");
    house.write("settled.toml", "[daemon]\nrun = 'never'");
    house.set_clock("2019-06-06 22:00");
    let daemon = house.serve();
    let old = daemon.with_token(&house.token("old"));
    let new = daemon.with_token(&house.token("new"));

    let days = |client: &http::Client, report: &str, column: &str| {
        let answer = client.get(&format!("/api/v1/{report}?account=anna")).json();
        let rows = answer["data"].as_array().unwrap_or_else(|| panic!("{report}: {answer}"));
        let days = rows.iter().map(|row| row[column].as_str().unwrap()[8..10].to_owned());
        Vec::from_iter(std::collections::BTreeSet::from_iter(days)).join(" ")
    };
    for (report, column, of_old, of_new) in [
        ("settlements", "business_date", "03 04 05", "06"),
        ("instruction-entries", "business_date", "03 04 05", "06"),
        ("payments", "value_date", "04 05 06", "07"),
        ("trades", "trade_date", "03", "06"),
        ("margins", "time", "03 04 05", "06"),
        ("product-margins", "business_date", "03 04 05", "06"),
        ("margin-calls", "issued_at", "05", ""),
        ("call-history", "time", "05", ""),
        ("collateral", "time", "05", ""),
    ] {
        assert_eq!(days(&old, report, column), of_old, "{report}");
        assert_eq!(days(&new, report, column), of_new, "{report}");
    }
    for page in ["/api/v1/account-history", "/api/v1/instructions", "/members", "/account?name=ANNA&date=2019-06-04"] {
        assert!(!new.get(page).text().contains("NORD"), "{page}");
        assert!(!old.get(page).text().contains("VEST"), "{page}");
    }

    // Only the 5th gave 15,000.
    for page in ["/account?name=ANNA", "/account?name=ANNA&date=2019-06-05", "/account?name=ANNA&paid=2019-06-06"] {
        assert_says(&old.get(page).text(), "15,000.00");
        assert_eq!(new.get(page).status, 200);
        assert!(!new.get(page).text().contains("15,000.00"), "{page}");
    }
    let entry = |day: &str| {
        let id =
            house.sql(&format!("select entry_id from settlements where account = 'ANNA' and business_date = '{day}'"));
        format!("/explain/entry?id={}", id[0])
    };
    let margin = |day: &str| format!("/explain/margin?account=ANNA&at={day}T12:00");
    for page in [entry("2019-06-05"), margin("2019-06-05")] {
        assert_eq!([old.get(&page).status, new.get(&page).status], [200, 404], "{page}");
    }
    for page in [entry("2019-06-06"), margin("2019-06-06")] {
        assert_eq!([old.get(&page).status, new.get(&page).status], [404, 200], "{page}");
    }
    let explanation = new.get(&entry("2019-06-06")).text();
    assert_says(&explanation, "T2: buy 1");
    assert!(!explanation.contains("T1"), "{explanation}");
    let chart = "/margin?account=ANNA&date=2019-06-05";
    assert_says(&new.get(chart).text(), "It has no figures for that day.");
    assert!(!old.get(chart).text().contains("It has no figures for that day."));
}
