//! Signing off, and the instructions that money moves on.

use crate::harness::*;

on_both_databases!(
    a_correction_comes_in_a_later_instruction,
    a_first_sign_off_does_not_pay_the_history_again,
    only_an_input_that_changes_a_settled_day_holds_it_up,
    the_depository_pays_a_repos_legs_and_the_bank_its_costs,
    the_days_of_the_first_format_are_checked_and_not_paid_again,
);

impl House {
    /// CLEO of SYD has bought 10 lots from ANNA and 5 from BERG, both of NORD, at 60. The closes are 61 and 60.50.
    fn with_two_members(self) -> Self {
        let house = self.with_accounts();
        let sales = "A,2019-06-03,ANNA,FPSA AUG19,sell,10,60\nB,2019-06-03,BERG,FPSA AUG19,sell,5,60";
        house.import(TRADES, &format!("{sales}\nC,2019-06-03,CLEO,FPSA AUG19,buy,15,60"));
        house.import(CLOSES, "2019-06-03,FPSA AUG19,61\n2019-06-04,FPSA AUG19,60.50");
        house
    }

    fn instructed(&self) -> Vec<String> {
        self.sql("select sign_off_id, value_date, member, amount from instructions order by instruction_id")
    }
}

fn a_correction_comes_in_a_later_instruction(house: House) {
    let house = house.with_two_members();
    assert_says(&house.exits(1, "sign-off"), "nothing has been settled");
    house.ok("run --date 2019-06-03");
    assert_says(&house.exits(1, "sign-off --date 2019-06-04"), "2019-06-04 is not settled");
    assert_says(&house.ok("sign-off --dry-run"), "-15,000.00");
    assert!(house.instructed().is_empty());
    house.ok("sign-off --date 2019-06-03");
    let first = ["1 2019-06-04 NORD -15000.00", "1 2019-06-04 SYD 15000.00"];
    assert_eq!(house.instructed(), first);
    assert_says(&house.ok("sign-off --date 2019-06-03"), "nothing new");
    assert_eq!(house.sql("select count(*) from sign_offs"), ["1"]);

    house.import(CLOSES, "2019-06-03,FPSA AUG19,60.80");
    house.ok("run --date 2019-06-03");
    assert_says(&house.ok("status"), "Corrections to days that were settled before");
    house.ok("sign-off --date 2019-06-03");
    assert_eq!(house.instructed(), [&first[..], &["2 2019-06-04 NORD 3000.00", "2 2019-06-04 SYD -3000.00"]].concat());

    let reference = house.sql("select reference from instructions where instruction_id = 3").remove(0);
    let explained = house.ok(&format!("explain {reference}"));
    for line in ["Instruction 3: NORD receives NOK 3,000.00 on 2019-06-04", "ANNA: NOK 2,000.00", "Entry 5: 1,000.00"] {
        assert_says(&explained, line);
    }
    assert_eq!(house.ok("explain --instruction 3"), explained);
    assert_eq!(
        house.sql("select instruction_id from instruction_entries order by entry_id"),
        ["1", "1", "2", "3", "3", "4"]
    );
    for change in
        ["update instruction_log set member = 'SYD'", "delete from instruction_parts", "delete from sign_off_log"]
    {
        assert_says(&house.try_sql(change).unwrap_err().to_string(), "append-only");
    }
}

fn a_first_sign_off_does_not_pay_the_history_again(house: House) {
    let house = house.with_two_members();
    house.import(TRADES, &cross("ODD", "2019-06-03", "FPSA AUG19", "1", "40"));
    house.ok("run --date 2019-06-04");
    assert_says(&house.exits(1, "sign-off --date 2019-06-03"), "the last settled day is 2019-06-04");
    assert_says(&house.exits(1, "sign-off"), "--from 2019-06-03 pays all");
    let all = house.exits(1, "sign-off --from 2019-06-03 --dry-run");
    assert_says(&all, "ODD for 1 at 40");
    // 15,000 was due on the 4th, which has passed, and is netted with the 7,500 of the 5th.
    assert_says(&all, "2019-06-05  NOK       SYD      7,500.00");

    house.ok("sign-off --from 2019-06-04");
    assert_eq!(house.instructed(), ["1 2019-06-05 NORD 7500.00", "1 2019-06-05 SYD -7500.00"]);
    assert_says(&house.sql("select status, reason from checks")[0], "waived What was posted before 2019-06-04");
    house.ok("sign-off --from 2019-06-04");
    assert_says(&house.exits(1, "sign-off --from 2019-06-03"), "only for a house's first sign-off");
    assert_eq!(house.instructed().len(), 2);
}

fn only_an_input_that_changes_a_settled_day_holds_it_up(house: House) {
    let house = house.with_two_members();
    house.ok("run --date 2019-06-03");
    house.import(QUOTES, "2019-06-03T20:00,FPSA AUG19,70,71,70");
    house.import(TRADES, &cross("NEXT", "2019-06-04", "FPSA AUG19", "1", "60"));
    house.ok("sign-off --dry-run");
    // It is at the close, so it moves no cash. But it has not been checked.
    house.import(TRADES, "LATE,2019-06-03,ANNA,FPSA AUG19,buy,1,61");
    assert_says(&house.exits(1, "sign-off --waive unmatched_trade --reason Sure"), "wait for a run: FPSA AUG19");
    house.ok("run --date 2019-06-03");
    assert_says(
        &house.exits(1, "sign-off --waive unmatched_trade:FPSA_SEP19 --reason Sure"),
        "No failed check matches",
    );
    assert_says(&house.exits(2, "sign-off --waive unmatched_trade"), "--reason");
    assert_eq!(house.sql("select status from checks"), ["failed"]);
    house.import(crate::margin::COLLATERAL, "2019-06-03T20:00,ANNA,NOK,5");
    assert!(!house.exits(1, "sign-off").contains("margin wait"));
    house.import(crate::margin::COLLATERAL, "2019-06-03T12:00,ANNA,NOK,0");
    assert_says(&house.exits(1, "sign-off"), "Inputs for the settled day's margin wait for a run");
    assert!(house.instructed().is_empty());
}

fn the_depository_pays_a_repos_legs_and_the_bank_its_costs(house: House) {
    const REPOS: &str = "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,term";
    let house = house.with_banks();
    house.import("isin,currency,coupon,coupons_per_year,maturity", "DK0007770010,DKK,3.65,1,2030-03-15");
    let side = |account, side, rate| format!("R1,2025-03-03,{account},{side},DK0007770010,10000000,100,{rate},T/W\n");
    house.import(REPOS, &[side("ANNA", "buy", "2"), side("CLEO", "sell", "2")].concat());
    house.import(
        "trade_id,leg,date,event,quantity,amount",
        "R1,start,2025-03-04,failed\nR1,start,2025-03-05,delivered\nR1,start,2025-03-05,claim,,700",
    );
    house.ok("run --date 2025-03-05");
    house.ok("sign-off --from 2025-03-03");
    assert_eq!(house.instructed(), ["1 2025-03-06 NORD 700.00", "1 2025-03-06 SYD -700.00"]);

    house.import(REPOS, &[side("ANNA", "buy", "2"), side("CLEO", "sell", "2.5")].concat().replace("R1", "R2"));
    house.ok("run --date 2025-03-05");
    assert_says(&house.exits(1, "sign-off"), "R2 sells 10,000,000 at 100 and 2.5%");
}

fn the_days_of_the_first_format_are_checked_and_not_paid_again(house: House) {
    let house = house.in_format(1);
    house.ok("verify");
    let day = house.sql("select max(business_date) from runs").remove(0);
    // That house has a blocked series, which its own run could not record as a failed check.
    assert_says(&house.exits(1, &format!("sign-off --from {day}")), "FAILED: missing_input");
    // Today's rules give an adjusted option another close, so the day must be run again.
    house.exits(3, &format!("run --date {day} --accept-rule-change Upgrade"));
    let waivers = String::from_iter(settle::checks::CheckKind::ALL.iter().map(|kind| format!("--waive {kind} ")));
    house.ok(&format!("sign-off --from {day} {waivers} --reason Upgrade"));
    let entries = |view| house.sql(&format!("select entry_id from {view} order by 1"));
    // Its other entries are a repo's legs, their reversal and a delivery of stocks.
    let of_the_day = entries(format!(
        "settlements where business_date = '{day}' and kind not like 'repo%' and kind not like '%delivery'"
    ));
    assert_eq!(of_the_day.len(), 6);
    assert_eq!(entries("instruction_entries".to_owned()), of_the_day);
    // It is sound, but its made-up book is one-sided.
    assert_says(&house.exits(3, "verify"), "The house is NOT whole");
}

#[test]
fn a_first_sign_off_names_the_corrections_that_it_leaves_out() {
    let house = House::on_sqlite().with_two_members();
    house.ok("run --date 2019-06-03");
    house.import(CLOSES, "2019-06-03,FPSA AUG19,60.80");
    house.ok("run --date 2019-06-03");
    assert_says(&house.ok("sign-off --from 2019-06-04"), "WARNING: Run 2 posted 3 corrections dated 2019-06-03");
}
