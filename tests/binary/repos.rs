//! Repos, and deliveries that fail. The bonds are made up.

use crate::harness::*;

on_both_databases!(
    a_repo_that_is_cancelled_under_its_failure_is_alerted,
    a_change_names_the_repos_and_failures_that_rest_on_it,
    the_compensation_counts_accrued_interest,
);
on_either_database!(
    the_end_is_held_back_and_follows_the_start,
    both_legs_are_posted_on_the_trade_day_and_corrected_on_their_own,
    what_is_outside_the_limits_is_refused,
    a_failed_delivery_is_bought_in_in_part_and_compensated_for_the_rest,
    a_postponed_delivery_settles_on_the_original_terms,
);

const BONDS: &str = "isin,currency,coupon,coupons_per_year,maturity,kind,issue_date";
const REPOS: &str = "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,term,start_date,end_date,status";
const FAILS: &str = "trade_id,leg,date,event,quantity,amount,new_date";
const BULLET: &str = "DK0007770010";
const FLOATER: &str = "DK0007770028";
const BILL: &str = "DK0007770036";

fn with_bonds(house: House) -> House {
    let house = house.with_banks();
    house.import(
        BONDS,
        &format!(
            "{BULLET},DKK,3.65,1,2030-03-15,,\n{FLOATER},DKK,,4,2028-01-01,floating,\n{BILL},DKK,0,0,2025-12-01,,"
        ),
    );
    house
}

/// ANNA buys from BERG. `terms` begins with the nominal.
fn repo(id: &str, date: &str, isin: &str, terms: &str) -> String {
    format!("{id},{date},ANNA,buy,{isin},{terms}\n{id},{date},BERG,sell,{isin},{terms}\n")
}

fn both_legs_are_posted_on_the_trade_day_and_corrected_on_their_own(house: House) {
    let house = with_bonds(house);
    house.import("isin,period_start,coupon", &format!("{FLOATER},2025-01-01,3.6"));
    house.import(
        REPOS,
        &(repo("R1", "2025-03-10", BULLET, "1200000000,98,3.6,S/W")
            + &repo("R2", "2025-03-10", FLOATER, "10000000,100,0,T/N")),
    );
    house.ok("run --date 2025-03-10");
    // 362 days accrue 3.62. Seven days add 0.07%, and the coupon of Saturday the 15th is paid on Monday:
    // 1,220,293,608 − 43,800,000 × 1.0002.
    assert_eq!(house.cash(BULLET), ["03-10 repo_start -1219440000.00 (03-12)", "03-10 repo_end 1176484848.00 (03-19)"]);
    // 69 of the quarter's 90 days, at 0.9.
    assert_eq!(house.cash(FLOATER), ["03-10 repo_start -10069000.00", "03-10 repo_end 10069000.00 (03-12)"]);
    let instructions = house.sql("select quantity, amount from deliveries where trade_id = 'R1' and leg = 'start' and account = 'BERG' order by position");
    assert_eq!(instructions, ["-500000000 508100000.00", "-500000000 508100000.00", "-200000000 203240000.00"]);

    assert_says(&house.refuses(REPOS, &repo("R1", "2025-03-10", BULLET, "1200000000,98,3.5,S/W")), "clashes");
    house.import(
        REPOS,
        &(repo("R1", "2025-03-10", BULLET, "1200000000,98,3.6,,2025-03-12,2025-03-14,amend")
            + "R2,,,buy,,,,,,,,cancel\nR2,,,sell,,,,,,,,cancel"),
    );
    house.ok("run --date 2025-03-12");
    assert_eq!(
        house.cash(BULLET)[2..],
        ["03-11 repo_end 1219683888.00 (03-14) for 03-10", "03-11 repo_end -1176484848.00 (03-19) for 03-10"]
    );
    assert_eq!(
        house.cash(FLOATER)[2..],
        ["03-11 repo_start 10069000.00 for 03-10", "03-11 repo_end -10069000.00 for 03-10"]
    );
    let legs = house.sql("select trade_id, leg, date, nominal, instructions, amount, state from repos where account = 'ANNA' order by date");
    assert_eq!(
        legs,
        [
            "R1 start 2025-03-12 1200000000 3 -1219440000.00 settled",
            "R1 end 2025-03-14 -1200000000 3 1219683888.00 pending"
        ]
    );
    assert_says(&house.ok("report repos --account anna"), "pending");
    assert_says(&house.audited(), "accrued = 3.65 / 1 × (362 / 365), from 2024-03-15");
}

fn what_is_outside_the_limits_is_refused(house: House) {
    let house = with_bonds(house);
    house.import("list_date,isin", &format!("2025-04-01,{BULLET}"));
    for (date, isin, terms, says) in [
        ("2025-03-10", "DK0007770011", "1000000,98,1,O/N", "wrong check digit"),
        ("2025-03-10", "DK0009922320", "1000000,98,1,O/N", "unknown bond"),
        ("2025-03-10", BULLET, "1500000,98,1,O/N", "not a multiple of 1000000"),
        ("2025-03-10 15:01", BULLET, "1000000,98,1,O/N", "08:30:00 to 15:00:00"),
        ("2025-03-10 19:16", BULLET, "1000000,98,1,T/N", "08:30:00 to 19:15:00"),
        ("2025-03-10", BULLET, "1000000,98,1,,2025-03-12,2026-03-11", "more than 12 months"),
        ("2025-03-10", BULLET, "1000000,98,1,,2025-03-12,2025-04-17", "Maundy Thursday"),
        ("2025-03-10", BULLET, "1000000,98,1,T/N,2025-03-12,", "it runs from 2025-03-11 to 2025-03-12"),
        ("2025-03-10", FLOATER, "1000000,98,1,,2025-03-12,2025-06-11", "ends within 3 months"),
        ("2025-03-10", FLOATER, "1000000,98,1,T/N", "the floating coupon for the period from 2025-01-01"),
        ("2025-03-10", BILL, "1000000,98,1,,2025-03-12,2025-12-01", "matures on 2025-12-01"),
        ("2025-04-01", BILL, "1000000,98,1,T/N", "not on the eligibility list of 2025-04-01"),
    ] {
        assert_says(&house.refuses(REPOS, &repo("R", date, isin, terms)), says);
    }
    house.import(REPOS, &repo("R", "2025-03-10 15:00", BILL, "1000000,98,1,O/N"));
    assert_says(&house.refuses(BONDS, &format!("{BILL},DKK,0,0,2025-03-11,,")), "repo R could not be settled");
}

/// BERG fails to deliver 100 million of a bill at 98 on Tuesday 11 March. The repo ends on 11 April, at no interest.
fn failed(house: House) -> House {
    let house = with_bonds(house);
    house.import(REPOS, &repo("R1", "2025-03-10", BILL, "100000000,98,0,,2025-03-11,2025-04-11"));
    assert_says(&house.refuses(FAILS, "R1,start,2025-03-12,failed"), "the delivery was due on 2025-03-11");
    house.import(FAILS, "R1,start,2025-03-11,failed\nR1,start,2025-03-11,notified");
    assert_says(
        &house.ok("run --date 2025-03-11"),
        "100,000,000 is undelivered since 2025-03-11; the buy-in begins on 2025-03-17",
    );
    house
}

fn states(house: &House) -> Vec<String> {
    house.sql("select state from repos where account = 'BERG' order by date")
}

fn a_failed_delivery_is_bought_in_in_part_and_compensated_for_the_rest(house: House) {
    let house = failed(house);
    assert_eq!(states(&house), ["notified", "pending"]);
    assert_says(
        &house.refuses(FAILS, "R1,start,2025-03-14,bought_in,50000000,49500000"),
        "the buy-in begins on 2025-03-17",
    );
    assert_says(&house.refuses(FAILS, "R1,start,2025-03-18,delivered"), "may not deliver once the buy-in has begun");
    house.import(FAILS, "R1,start,2025-03-13,delivered,30000000\nR1,start,2025-03-18,bought_in,50000000,49500000\nR1,start,2025-03-18,cost,,1500");
    house.ok("run --date 2025-03-17");
    assert_eq!(
        (states(&house).concat(), house.standing_alerts().concat()),
        ("buy_in_duepending".into(), format!("delivery_failed {BILL}: R1 start buy_in_due"))
    );
    assert_says(&house.exits(3, "run --date 2025-03-24"), "the bond has no price up to 2025-03-21");
    house.import(FIXINGS, &format!("{BILL},2025-03-20,100"));
    house.ok("run --date 2025-03-25");
    let anna = [
        "03-11 failed_delivery 98000000.00 (03-11)",
        "03-13 late_delivery -29400000.00 (03-13)",
        "03-18 late_delivery -49000000.00 (03-18)",
        // The end lapses for the last 20 million. 105% × 20,000,000 − 19,600,000 is more than 5%, 980,000.
        "03-25 failed_delivery -19600000.00 (04-11) for 03-21",
        "03-25 compensation 1400000.00 for 03-21",
    ];
    assert_eq!(house.cash(BILL)[2..], anna);
    let costs = "select kind, amount from settlements where account = 'BERG' and kind in ('buy_in', 'delivery_cost') order by 1";
    assert_eq!(house.sql(costs), ["buy_in -49500000.00", "delivery_cost -1500.00"]);
    assert_eq!(
        (states(&house), house.standing_alerts().len()),
        (vec!["compensated".to_owned(), "lapsed".to_owned()], 0)
    );

    house.import(FIXINGS, &format!("{BILL},2025-03-20,90"));
    house.ok("run --date 2025-03-26");
    assert_eq!(house.cash(BILL)[7], "03-26 compensation -420000.00 for 03-21");
    house.audited();
}

fn a_postponed_delivery_settles_on_the_original_terms(house: House) {
    let house = failed(house);
    house.import(FAILS, "R1,start,2025-03-17,postponed,,,2025-03-20\nR1,start,2025-03-20,delivered");
    assert_says(&house.refuses(FAILS, "R1,start,2025-03-28,claim,,900"), "within 5 bank days");
    house.import(FAILS, "R1,start,2025-03-27,claim,,900");
    house.ok("run --date 2025-03-19");
    assert_eq!(states(&house)[0], "postponed");
    house.ok("run --date 2025-03-27");
    assert_eq!(house.cash(BILL)[3..], ["03-20 late_delivery -98000000.00 (03-20)", "03-27 delivery_cost 900.00"]);
    assert_eq!((states(&house)[0].as_str(), house.standing_alerts().len()), ("delivered", 0));
    house.audited();
}

fn the_end_is_held_back_and_follows_the_start(house: House) {
    let house = with_bonds(house);
    // The start is 98,000,000 on 11 March, and the end 98,009,800 a day later.
    house.import(REPOS, &repo("R1", "2025-03-10", BILL, "100000000,98,3.6,T/N"));
    house.import(FIXINGS, &format!("{BILL},2025-03-10,98"));
    house.import(FAILS, "R1,start,2025-03-11,failed\nR1,start,2025-03-12,delivered,10000000");
    house.ok("run --date 2025-03-12");
    assert_eq!(states(&house), ["partly_delivered", "postponed"]);
    assert_says(&house.refuses(FAILS, "R1,end,2025-03-12,failed,20000000"), "from 1 to 10000000");
    house.import(FAILS, "R1,start,2025-03-13,delivered,30000000\nR1,start,2025-03-18,bought_in,40000000,39500000");
    house.ok("run --date 2025-03-21");
    let anna = [
        "03-11 failed_delivery 98000000.00 (03-11)",
        "03-12 failed_delivery -88208820.00 (03-12)",
        "03-12 late_delivery -9800000.00 (03-12)",
        // Both legs settle at once, which leaves the interest.
        "03-13 late_delivery 2940.00 (03-13)",
        "03-18 late_delivery 3920.00 (03-18)",
        // 5% of 19,600,000. The end of the last 20 million lapses, and was never paid.
        "03-21 compensation 980000.00",
    ];
    assert_eq!(house.cash(BILL)[2..], anna);
    assert_eq!(states(&house), ["compensated", "lapsed"]);
    house.audited();
}

fn the_compensation_counts_accrued_interest(house: House) {
    let house = with_bonds(house);
    house.import(REPOS, &repo("R1", "2025-03-24", BULLET, "100000000,98,0,,2025-03-25,2025-04-11"));
    house.import(FIXINGS, &format!("{BULLET},2025-03-24,99"));
    house.import(FAILS, "R1,start,2025-03-25,failed");
    house.ok("run --date 2025-04-04");
    // Interest is 0.01 a day from 15 March: 105% × 99,200,000 − 98,100,000.
    let paid = house.sql("select amount from settlements where account = 'ANNA' and kind = 'compensation'");
    assert_eq!(paid, ["6060000.00"]);
}

fn a_change_names_the_repos_and_failures_that_rest_on_it(house: House) {
    let house = failed(house);
    let later = repo("R1", "2025-03-10", BILL, "100000000,98,0,,2025-03-12,2025-04-11,amend");
    assert_says(&house.refuses(REPOS, &later), "the failed delivery R1 start would no longer fit");

    house.import(REPOS, &repo("R2", "2025-03-12", BULLET, "1000000,98,0,T/W"));
    let said = house.import(BONDS, &format!("{BULLET},DKK,4,1,2030-03-15,callable,"));
    assert_says(&said, "changes the considerations of repo R2");
    assert_says(&said, "repo R2 spans the coupon date 2025-03-15");
    let both =
        repo("R3", "2025-03-12", BULLET, "1000000,98,0,T/W") + &repo("R4", "2025-03-12", BULLET, "1000000,98,0,T/N");
    let said = house.import(REPOS, &both);
    assert_says(&said, "repo R3 spans the coupon date 2025-03-15");
    assert!(!said.contains("R4"), "{said}");
}

fn a_repo_that_is_cancelled_under_its_failure_is_alerted(house: House) {
    let house = failed(house);
    assert_says(&house.import(REPOS, "R1,,,buy,,,,,,,,cancel\nR1,,,sell,,,,,,,,cancel"), "R1 is cancelled");
    house.ok("run --date 2025-03-12");
    assert_eq!(house.standing_alerts(), ["failure_without_trade R1 start"]);
    let cancelled = "R1,start,2025-03-11,failed,cancel\nR1,start,2025-03-11,notified,cancel";
    house.import("trade_id,leg,date,event,status", cancelled);
    assert_eq!(house.standing_alerts(), [""; 0]);
}
