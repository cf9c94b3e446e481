//! The margin of bonds and stocks that are still to be delivered. The bonds and the prices are made up.
//!
//! A bond's risk interval is 3%, and a stock's 15%.

use crate::harness::*;

on_both_databases!(an_end_that_has_lapsed_is_not_margined, a_bond_with_no_price_or_an_old_one_is_estimated,);
on_either_database!(
    a_repo_whose_next_coupon_is_unknown_takes_no_other_out,
    a_failed_end_is_margined_until_it_is_delivered,
    a_failed_start_releases_no_margin,
    exercised_stocks_are_margined_until_they_are_delivered,
    a_pending_delivery_follows_a_split,
    a_stock_with_no_price_is_estimated,
    a_failed_delivery_of_stocks_counts_with_its_claim_so_far,
    a_series_that_waits_for_a_corporate_action_keeps_its_margin,
);

pub const BONDS: &str = "isin,currency,coupon,coupons_per_year,maturity,kind";
pub const REPOS: &str = "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,start_date,end_date";
pub const FAILS: &str = "trade_id,leg,date,event,quantity,amount";
pub const SHARES: &str = "trade_id,stock,trade_date,settlement_date,seller,buyer,quantity,price,series";
pub const EXERCISES: &str = "date,account,series,lots";
const ACTIONS: &str = "ex_date,stock,event,alternative,shares,new_shares,subscription_price";
const BILL: &str = "DK0007770036";
const FLOATER: &str = "DK0007770028";

/// Each account's latest requirement and valuation, in the order ANNA, BERG, CLEO.
fn margins(house: &House) -> Vec<String> {
    house.sql("select requirement, valuation from margins where time = (select max(time) from margins) order by margin_account")
}

fn with_bonds(house: House) -> House {
    house.import("account,member,market,currency", "ANNA,A,financial,DKK\nBERG,B,financial,DKK\nCLEO,C,financial,DKK");
    house.import(BONDS, &format!("{BILL},DKK,0,0,2025-12-01,\n{FLOATER},DKK,,4,2028-01-01,floating"));
    house
}

/// ANNA buys 10 million from BERG at no interest. It is traded on Monday 10 March 2025, and starts the day after.
fn repo(id: &str, isin: &str, price: &str, end: &str) -> String {
    let terms = format!("{isin},10000000,{price},0,2025-03-11,{end}");
    format!("{id},2025-03-10,ANNA,buy,{terms}\n{id},2025-03-10,BERG,sell,{terms}\n")
}

fn a_bond_with_no_price_or_an_old_one_is_estimated(house: House) {
    let house = with_bonds(house);
    house.import(REPOS, &(repo("R1", BILL, "100", "2025-04-11") + &repo("R2", BILL, "98", "2025-04-11")));
    house.ok("run --date 2025-03-10");
    // 3% of 20 million at 100. ANNA loses 2% on R2 if the price is 100, and BERG as much on R1 if it is 98.
    assert_eq!(margins(&house), ["-800000.00 incomplete", "-800000.00 incomplete"]);

    // At 99 the two repos' gains and losses cancel. The price is good for five bank days.
    house.import(FIXINGS, &format!("{BILL},2025-03-10,99"));
    house.ok("run --date 2025-03-17");
    assert_eq!(margins(&house), ["-594000.00 complete", "-594000.00 complete"]);
    house.ok("run --date 2025-03-18");
    assert_eq!(margins(&house), ["-594000.00 incomplete", "-594000.00 incomplete"]);
    assert_says(&house.ok("explain --margin ANNA --at 2025-03-18T18:30"), "its latest price is of 2025-03-10");
}

fn a_repo_whose_next_coupon_is_unknown_takes_no_other_out(house: House) {
    let house = with_bonds(house);
    house.import("isin,period_start,coupon", &format!("{FLOATER},2025-01-01,0"));
    let within_the_period = repo("R2", FLOATER, "100", "2025-03-20").replace("ANNA", "CLEO");
    house.import(REPOS, &(repo("R1", FLOATER, "100", "2025-04-10") + &within_the_period));
    house.import(FIXINGS, &format!("{FLOATER},2025-03-10,102"));
    house.ok("run --date 2025-03-10");
    // Each buyer has lost 200,000, with 306,000 at risk. BERG has twice that risk, and is credited for R2 alone.
    assert_eq!(margins(&house), ["-506000.00 incomplete", "-412000.00 incomplete", "-506000.00 complete"]);
}

fn a_failed_end_is_margined_until_it_is_delivered(house: House) {
    let house = with_bonds(house);
    house.import(REPOS, &repo("R1", BILL, "100", "2025-03-12"));
    house.import(FIXINGS, &format!("{BILL},2025-03-10,102\n{BILL},2025-03-13,95"));
    house.import(FAILS, "R1,end,2025-03-12,failed,6000000");
    house.ok("run --date 2025-03-12");
    // ANNA owes 6 million at 100 that are worth 102: 120,000 lost, and 183,600 at risk.
    assert_eq!(margins(&house), ["-303600.00 complete", "-63600.00 complete"]);
    house.ok("run --date 2025-03-14");
    // At 95 the risk is 171,000. BERG has lost 300,000, but ANNA, who has failed, gets no credit for it.
    assert_eq!(margins(&house), ["-171000.00 complete", "-471000.00 complete"]);

    // The payment of 6 million is recorded late. It has moved against the bonds, and is no debt or credit.
    house.import(FAILS, "R1,end,2025-03-14,delivered");
    house.ok("run --date 2025-03-14");
    house.ok("intraday --at 2025-03-14T19:00");
    assert!(margins(&house).iter().all(|margin| margin == "0.00 complete"), "{:?}", margins(&house));
}

fn a_failed_start_releases_no_margin(house: House) {
    let house = with_bonds(house);
    house.import(REPOS, &repo("R1", BILL, "100", "2025-03-13"));
    house.import(FIXINGS, &format!("{BILL},2025-03-10,102"));
    house.import(FAILS, "R1,start,2025-03-11,failed");
    house.ok("run --date 2025-03-10");
    assert_eq!(margins(&house), ["-506000.00 complete", "-106000.00 complete"]);
    // BERG's gain of 200,000 on the end is what it has lost on the start that it still owes.
    house.ok("run --date 2025-03-11");
    assert_eq!(margins(&house), ["-506000.00 complete", "-306000.00 complete"]);
    // The end is held back. BERG is short in the start, and ANNA's gain on it goes if the bonds come.
    house.ok("run --date 2025-03-13");
    assert_eq!(margins(&house), ["-306000.00 complete", "-506000.00 complete"]);
}

/// On Friday 14 June 2019 ANNA exercises BERG's calls on 1,000 shares at 50. They are due on Wednesday the 19th.
fn exercised(house: House) -> House {
    let house = house.with_banks();
    house.import(TRADES, &cross("T1", "2019-06-13", "NHY9F50", "10", "10"));
    house.import(EXERCISES, "2019-06-14,ANNA,NHY9F50,10");
    house
}

/// At 60 the shares have gained 10,000, and 9,000 is at risk.
const AT_60: [&str; 2] = ["1000.00 complete", "-19000.00 complete"];

fn exercised_stocks_are_margined_until_they_are_delivered(house: House) {
    let house = exercised(house);
    house.import(FIXINGS, "NHY,2019-06-14,60");
    house.ok("run --date 2019-06-14");
    assert_eq!(margins(&house), AT_60);
    house.ok("run --date 2019-06-18");
    assert_eq!(margins(&house), AT_60);

    house.import(SHARES, "D1,NHY,2019-06-14,2019-06-19,BERG,ANNA,1000,50,NHY19F50");
    house.import(FAILS, "D1,start,2019-06-19,failed,400\nD1,start,2019-06-20,delivered");
    house.ok("intraday --at 2019-06-19T12:00");
    assert_eq!(margins(&house)[..2], AT_60);
    house.ok("run --date 2019-06-19");
    assert_eq!(margins(&house), ["400.00 complete", "-7600.00 complete"]);
    assert_says(&house.ok("explain --margin BERG --at 2019-06-19T18:30"), "NHY 60 of 2019-06-14");
    house.ok("run --date 2019-06-20");
    assert_eq!(margins(&house), ["0.00 complete", "0.00 complete"]);
}

fn a_pending_delivery_follows_a_split(house: House) {
    let house = exercised(house);
    house.import(FIXINGS, "NHY,2019-06-14,60\nNHY,2019-06-18,30");
    house.import(ACTIONS, "2019-06-17,NHY,split,,1,1");
    // They are 2,000 shares now. On the 17th the latest price is from before the split, and on the 18th from after it.
    for day in ["2019-06-17", "2019-06-18"] {
        house.ok(&format!("run --date {day}"));
        assert_eq!(margins(&house), AT_60);
    }
}

fn a_stock_with_no_price_is_estimated(house: House) {
    let house = exercised(house);
    house.import(CLOSES, "2019-06-14,NHY9R,60");
    house.ok("run --date 2019-06-14");
    // It lies between the strike and its future's close. ANNA is valued at 50 and BERG at 60, both with 9,000 at risk.
    assert_eq!(margins(&house), ["-9000.00 incomplete", "-19000.00 incomplete"]);
}

fn a_failed_delivery_of_stocks_counts_with_its_claim_so_far(house: House) {
    let house = house.with_banks();
    // A price gives the house a first day to settle.
    house.import(CLOSES, "2019-09-02,FPSA OCT19,50");
    house.import(SHARES, "D1,NHY,2019-09-02,2019-09-05,BERG,ANNA,500,20");
    house.import("ex_date,stock,event,dividend", "2019-09-04,NHY,dividend,0.5");
    house.import(
        FAILS,
        "D1,start,2019-09-05,failed\nD1,start,2019-09-10,notified\nD1,start,2019-09-16,bought_in,100,2600",
    );
    house.import(FIXINGS, "NHY,2019-09-16,30");
    house.ok("run --date 2019-09-16");
    // BERG owes 600 on the purchase, 250 of dividend and 4,000 on the other 400 shares, on which 1,800 is at risk.
    assert_eq!(margins(&house), ["3050.00 complete", "-6650.00 complete"]);
}

fn a_series_that_waits_for_a_corporate_action_keeps_its_margin(house: House) {
    let house = house.with_banks();
    house.import(TRADES, &cross("T1", "2019-06-13", "NHY9R", "10", "60"));
    house.import(CLOSES, "2019-06-13,NHY9R,60\n2019-06-14,NHY9R,60");
    house.import(ACTIONS, "2019-06-17,NHY,rights_issue,2,4,1,30");
    house.import(FIXINGS, "NHY,2019-06-18,54");
    house.exits(3, "run --date 2019-06-18");
    // The fall to 54 is the right that has gone ex, and nobody's loss.
    assert_eq!(margins(&house), ["-9000.00 incomplete", "-9000.00 incomplete"]);
}

fn an_end_that_has_lapsed_is_not_margined(house: House) {
    let house = with_bonds(house);
    house.import(REPOS, &repo("R1", BILL, "100", "2025-04-11"));
    house.import(FIXINGS, &format!("{BILL},2025-03-10,102\n{BILL},2025-03-21,102"));
    house.import(FAILS, "R1,start,2025-03-11,failed,5000000");
    house.ok("run --date 2025-03-25");
    // Half has started: ANNA has lost 100,000 on its end, and 153,000 is at risk.
    assert_eq!(margins(&house), ["-253000.00 complete", "-53000.00 complete"]);
}
