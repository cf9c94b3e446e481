//! Margin, collateral, limits and calls.

use crate::harness::daemon::wait_until;
use crate::harness::server::{Server, ok};
use crate::harness::*;

on_both_databases!(
    the_requirement_has_each_part_and_a_run_stores_it,
    rate_contracts_and_repos_are_shifted,
    what_cannot_be_valued_is_told,
    calls_are_met_oldest_first_by_deposits_net_of_withdrawals,
    a_participant_adds_its_deficits_and_a_surplus_offsets_nothing,
    a_what_if_stores_nothing,
    an_account_that_empties_ends_with_a_nil_margin,
    the_daemon_calls_on_a_price_move_and_sees_the_call_met,
);

pub const COLLATERAL: &str = "time,margin_account,asset,quantity,status";
pub const RULES: &str = "asset,currency,haircut,concentration_limit";
pub const RISK: &str = "date,product,risk_interval,volatility_shift,offset";
pub const MARGINS: &str = "time,margin_account,requirement";
const BOND: &str = "DK0007770010";

impl House {
    /// ANNA is long 1,000 tonnes of FPSA AUG19, which closed at 60 on 3 June 2019, with NOK 12 million against
    /// an interval of 20%. A euro is NOK 10, so she breaches above NOK 15 million and 15%.
    pub fn with_margin(self) -> Self {
        let house = self.with_accounts();
        house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "1000", "60"));
        house.import(CLOSES, "2019-06-03,FPSA AUG19,60");
        house.import(FIXINGS, "EUR/NOK,2019-05-31,10\nEUR/USD,2019-05-31,1.25");
        house.import(RISK, "2019-06-03,FPSA,20,30,50");
        house.import(RULES, "NOK,NOK,0,100\nUSD,USD,10,100");
        house.import(COLLATERAL, "2019-06-03T08:00,anna,NOK,12000000\n2019-06-03T08:00,BERG,NOK,99000000");
        house.ok("run --date 2019-06-03");
        house
    }

    fn margin(&self, account: &str) -> String {
        let sql = format!(
            "select requirement, collateral, deficit, valuation from margins where margin_account = '{account}' order by time desc limit 1"
        );
        self.sql(&sql).remove(0)
    }

    fn calls(&self) -> Vec<String> {
        self.sql("select margin_account, amount, status from margin_calls order by call_id")
    }
}

fn the_requirement_has_each_part_and_a_run_stores_it(house: House) {
    let house = house.with_margin();
    house.import(
        TRADES,
        &cross("T2", "2019-06-04", "FPSA SEP19", "100", "55").replace("ANNA", "CLEO").replace("BERG", "ANNA"),
    );
    house.import(
        QUOTES,
        "2019-06-04T10:00,FPSA AUG19,,,58\n2019-06-04T10:00,FPSA SEP19,49,51,\n2019-06-04T12:00,FPSA AUG19,,,59",
    );
    house.import(COLLATERAL, "2019-06-04T09:00,ANNA,USD,100000");
    house.ok("intraday --at 2019-06-04T11:00");
    // Long 11.6 million and short 1 million: 10.6 scanned, 1 of spread, 2 lost and 0.5 gained. The dollars count 90% × 8.
    assert_eq!(house.margin("ANNA"), "-13100000.00 12720000.00 380000.00 complete");
    // NOK 1.5 million, in dollars.
    assert_eq!(house.margin("CLEO"), "-187500.00 0.00 187500.00 complete");

    house.ok("run --date 2019-06-04");
    // At 59: 10.8 and 1. The day's loss of 0.5 million is posted, and paid tomorrow.
    assert_eq!(house.margin("ANNA"), "-12300000.00 12720000.00 0.00 complete");
    let parts = "select scan_risk, spread_charge, unsettled from product_margins where margin_account = 'ANNA' order by business_date";
    assert_eq!(house.sql(parts), ["12000000.00 0.00 0.00", "10800000.00 1000000.00 0.00"]);
    assert_says(&house.ok("explain --margin anna --at 2019-06-04T18:30"), "requirement NOK -12,300,000.00");

    // The morning is explained as it was known, and replayed on what is known now.
    house.import(QUOTES, "2019-06-04T10:30,FPSA AUG19,,,57");
    let explained = house.ok("explain --margin ANNA --at 2019-06-04T11:00");
    for line in [
        "requirement NOK -13,100,000.00",
        "prices down 1 interval",
        "less a haircut of 10%",
        "EUR/USD 1.25 of 2019-05-31",
    ] {
        assert_says(&explained, line);
    }
    assert_says(&house.ok("intraday --at 2019-06-04T11:01"), "-13,900,000.00");
    house.import(MARGINS, "2019-06-05T09:00,ANNA,-500");
    assert_says(&house.ok("intraday --at 2019-06-05T09:00"), " -500.00");
    house.ok("intraday --at 2019-06-06T09:00");
    // The 5th had no prices. Stale closes hedge nothing, so the long 11.8 million and the short 1 million are added.
    assert_eq!(house.margin("ANNA"), "-12800000.00 12720000.00 80000.00 incomplete");
}

fn rate_contracts_and_repos_are_shifted(house: House) {
    let house = house.with_banks();
    house.import("isin,currency,coupon,coupons_per_year,maturity", &format!("{BOND},DKK,0,1,2030-01-15"));
    let repos = "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,term";
    house.import(repos, &format!("R1,2019-06-03,ANNA,buy,{BOND},10000000,100,0,T/W"));
    house.import(TRADES, "S1,2019-06-04,BERG,STIBOR3M SEP19,buy,360,1");
    house.import(QUOTES, "2019-06-04T09:00,STIBOR3M SEP19,,,1.1");
    house.import(FIXINGS, &format!("{BOND},2019-06-03,102\nDKK/NOK,2019-06-03,1\nSEK/NOK,2019-06-03,1"));
    house.ok("run --date 2019-06-03");
    house.ok("intraday --at 2019-06-04T10:00");
    // ANNA must deliver the bonds back at 100: 2% lost, and 3% of 102 at risk.
    assert_says(&house.margin("ANNA"), "-506000.00 0.00");
    // 360 million for 91 days is 910,000 a point: 0.1 gained, and the floor of 0.25 at risk.
    assert_says(&house.margin("BERG"), "-136500.00 0.00");
}

fn what_cannot_be_valued_is_told(house: House) {
    let house = house.with_margin();
    house.import(TRADES, &cross("T2", "2019-06-04", "BDI OCT19", "1", "1000"));
    house.import(COLLATERAL, &format!("2019-06-04T09:00,ANNA,{BOND},5000000"));
    assert_says(&house.ok("intraday --at 2019-06-04T10:00"), "the margin of ANNA, BERG is incomplete for BDI OCT19");
    // 20% of its trade price is USD 200, or NOK 1,600.
    assert_eq!(house.margin("ANNA"), "-12001600.00 12000000.00 1600.00 incomplete");
    assert_eq!(
        house.standing_alerts(),
        ["margin_incomplete BDI OCT19".to_owned(), format!("margin_incomplete {BOND}")]
    );

    house.import(QUOTES, "2019-06-04T10:10,BDI OCT19,,,1000");
    house.import(RULES, &format!("{BOND},EUR,0,25"));
    house.import(FIXINGS, &format!("{BOND},2019-06-03,100\n{BOND},2019-06-04,10"));
    house.ok("intraday --at 2019-06-04T10:15");
    // USD 200 more at risk. The bond is worth 50 million, and counts for a quarter of the requirement.
    assert_eq!(house.margin("ANNA"), "-12001600.00 15000400.00 0.00 complete");
    assert!(house.standing_alerts().is_empty());
    house.ok("intraday --at 2019-06-04T10:41");
    assert_eq!(house.standing_alerts(), ["quotes_stale BDI"]);
    assert_says(
        &house.refuses(COLLATERAL, "2019-06-04T09:00,ANA,NOK,1"),
        "unknown margin account ANA; did you mean ANNA?",
    );
    assert_says(&house.refuses(COLLATERAL, "2019-06-04T09:00,ANNA,NOK,-1"), "give the new balance");
}

fn calls_are_met_oldest_first_by_deposits_net_of_withdrawals(house: House) {
    let house = house.with_margin();
    let at = |status, time: &str, balance: u32| {
        house.import(COLLATERAL, &format!("2019-06-04T{time},ANNA,NOK,{balance}000000"));
        house.exits(status, &format!("intraday --at 2019-06-04T{time}"))
    };
    house.import(
        MARGINS,
        "2019-06-04T09:00,ANNA,-32000000\n2019-06-04T09:20,ANNA,-47000000\n2019-06-04T09:40,ANNA,-70000000",
    );
    assert_says(&at(3, "09:00", 12), "call 1 on ANNA for NOK 20,000,000.00 is due by 2019-06-04 10:30");
    house.exits(3, "--author kari call acknowledge anna --at 2019-06-04T09:05");
    // 15 million more does not exceed the limit by itself.
    at(3, "09:20", 12);
    at(3, "09:40", 17);
    // The deficit is 53 million, and the first call still lacks 15.
    assert_eq!(house.calls(), ["ANNA 20000000.00 open", "ANNA 38000000.00 open"]);
    at(3, "10:30", 31);
    assert_eq!(house.calls()[0], "ANNA 20000000.00 open");
    at(3, "10:31", 30);
    assert_eq!(house.standing_alerts(), ["margin_call ANNA call 2", "margin_call_overdue ANNA call 1"]);
    at(3, "10:40", 64);
    assert_eq!(house.calls(), ["ANNA 20000000.00 met", "ANNA 38000000.00 open"]);
    assert_says(&house.exits(3, "intraday --at 2019-06-04T09:30"), "only the figures were stored");

    house.exits(3, "call issue ANNA --amount 100 --reason concentration --at 2019-06-04T10:45");
    house.exits(3, "call recalculate ANNA --at 2019-06-04T10:50");
    assert_eq!(house.calls()[1..], ["ANNA 38000000.00 cancelled", "ANNA 100.00 open"]);
    at(0, "11:00", 65);
    assert_eq!(
        house.sql("select change from call_history where call_id = 1 order by change_id"),
        ["issued", "acknowledged", "overdue", "met"]
    );
    assert_eq!(house.sql("select author from call_history where change = 'acknowledged'"), ["kari"]);
    assert_says(&house.exits(1, "call recalculate ANNA"), "ANNA has no open or overdue call");
    assert!(house.standing_alerts().is_empty());
}

fn a_participant_adds_its_deficits_and_a_surplus_offsets_nothing(house: House) {
    let house = house.with_margin();
    house.write(
        "own.toml",
        "[participant.GROUP]\nmargin_accounts = ['anna', 'BERG', 'CLEO']\nabsolute = 1_000_000\nrelative = 5",
    );
    // EUR 600,000 and EUR 400,000 are at the limit, whatever BERG has to spare.
    house.import(
        MARGINS,
        "2019-06-04T09:00,ANNA,-18000000\n2019-06-04T09:00,CLEO,-500000\n2019-06-04T09:30,CLEO,-500000.01",
    );
    assert_says(&house.ok("--config own.toml intraday --at 2019-06-04T09:00"), "GROUP uses 100.0% of its limit");
    house.ok("intraday --at 2019-06-04T09:30");
    house.exits(3, "--config own.toml intraday --at 2019-06-04T09:30");
    assert_eq!(house.calls(), ["ANNA 6000000.00 open", "CLEO 500000.01 open"]);
}

fn a_what_if_stores_nothing(house: House) {
    let house = house.with_margin();
    let what_if = |status, what: &str| house.exits(status, &format!("intraday --at 2019-06-04T10:00 --dry-run {what}"));
    // At 36: 24 million lost and 7.2 at risk, against 12.
    assert_says(&what_if(3, "--shock seafood=-40%"), "on ANNA for NOK 19,200,000.00");
    what_if(0, "--shock seafood=-40% --shock FPSA_AUG19=-1x");
    // September borrows August's price.
    assert_says(&what_if(3, "--trade anna,FPSA_SEP19,buy,2000,60"), "on ANNA for NOK 24,000,000.00");
    assert_says(&what_if(2, "--shock FSPA=1%"), "did you mean FPSA?");
    assert!(house.calls().is_empty() && house.sql("select * from margins where occasion = 'intraday'").is_empty());
}

fn the_daemon_calls_on_a_price_move_and_sees_the_call_met(house: House) {
    let house = house.with_margin();
    let hook = Server::giving([ok("")]);
    house.write(
        "settled.toml",
        format!("[[alert]]\nwebhook = '{}'\nkinds = ['margin_call', 'margin_call_overdue']", hook.url),
    );
    let heard = |text: &str| wait_until(text, || hook.asked().iter().any(|asked| asked.body.contains(text)));
    house.set_clock("2019-06-04 10:00");
    let daemon = house.serve();
    wait_until("it watches", || daemon.log().contains("watching the limits"));
    house.import(QUOTES, "2019-06-04T10:00,FPSA AUG19,,,36");
    heard("call 1 on ANNA for NOK 19,200,000.00 is due by 2019-06-04 11:30");

    daemon.terminate();
    let _daemon = house.serve();
    house.set_clock("2019-06-04 11:31");
    heard("is OVERDUE");
    house.import(COLLATERAL, "2019-06-04T11:31,ANNA,NOK,31200000");
    heard("is met");
    assert_eq!(house.calls(), ["ANNA 19200000.00 met"]);
    assert_eq!(
        house.sql("select count(*) from margins where occasion = 'intraday' and margin_account = 'ANNA'"),
        ["2"]
    );
}

#[test]
fn an_option_moves_with_its_future_after_its_own_quote_and_under_a_months_shock() {
    let house = House::on_sqlite().with_margin();
    house.import(TRADES, "O1,2019-06-04,BERG,NSPB Q319 EC40,sell,1,2");
    house.import("date,series,volatility", "2019-06-03,NSPB Q319,0");
    house.import(
        QUOTES,
        "2019-06-04T09:00,NSPB Q319,,,42\n2019-06-04T10:00,NSPB Q319 EC40,,,2\n2019-06-04T11:00,NSPB Q319,,,50",
    );
    assert_says(&house.ok("explain --margin BERG --at 2019-06-04T11:05"), "NSPB Q319 EC40 is worth 10 at");
    // September has 720 of the quarter's 2,208 hours.
    let what_if = |shock: &str| house.ok(&format!("intraday --at 2019-06-04T11:05 --dry-run --shock {shock}"));
    assert_eq!(what_if("NSPB_SEP19=92"), what_if("NSPB=30"));
}

#[test]
fn inputs_that_would_misstate_or_orphan_collateral_are_refused() {
    let house = House::on_sqlite().with_margin();
    house.import("isin,currency,coupon,coupons_per_year,maturity", &format!("{BOND},DKK,0,1,2030-01-15"));
    assert_says(
        &house.refuses(RULES, &format!("{BOND},EUR,5,100")),
        "is a bond in DKK, and its collateral rule says EUR",
    );
    assert_says(
        &house.refuses(&format!("{MARGINS},currency"), "2019-06-04T09:00,ANNA,-1,SEK"),
        "ANNA is kept in NOK, not SEK",
    );
    let moved = house.refuses("account,member,market,currency,margin_account", "ANNA,NORD,commodities,NOK,NEW");
    assert_says(&moved, "no account would be left in ANNA");
    // Nor does a replay of a day long settled call anyone.
    house.import(QUOTES, "2019-06-04T10:00,FPSA AUG19,,,30\n2019-06-04T17:00,FPSA AUG19,,,60");
    house.ok("run --date 2019-06-05");
    assert_says(&house.ok("intraday --at 2019-06-04T10:00"), "2019-06-05 is settled already");
}

fn an_account_that_empties_ends_with_a_nil_margin(house: House) {
    let house = house.with_two_days();
    house.import(TRADES, "T2,2019-06-05,ANNA,FPSA AUG19,sell,10,60");
    house.import(CLOSES, "2019-06-05,FPSA AUG19,60\n2019-06-06,FPSA AUG19,60\n2019-06-07,FPSA AUG19,60");
    ["06", "06", "07"].iter().for_each(|day| drop(house.ok(&format!("run --date 2019-06-{day}"))));
    // She owes the last half krone on ten tonnes until the 6th.
    let sql = "select business_date, requirement from margins where margin_account = 'ANNA' order by time";
    assert_eq!(house.sql(sql)[2..], ["2019-06-05 -5000.00", "2019-06-06 0.00"]);
}
