//! Transfers whose cash must not be paid before an operator has looked at them.

use crate::harness::*;

const TRANSFERS: &str = "transfer_id,date,from_account,to_account,series,lots";

fn house(market: &str) -> House {
    let house = House::on_sqlite();
    house.import("account,member,market,currency", &format!("ANNA,A,{market}\nBERG,B,{market}\nCLEO,C,{market}"));
    house
}

fn checks(house: &House, kind: &str) -> Vec<String> {
    house.sql(&format!("select subject, status from checks where kind = '{kind}'"))
}

fn paid_for_transfers(house: &House) -> Vec<String> {
    house.sql("select sum(amount_minor) from settlements where account = 'CLEO' and kind = 'transfer'")
}

#[test]
fn a_late_sale_under_a_forwards_transfer_stops_the_sign_off_until_it_is_waived() {
    let house = house("financial,NOK");
    house.import(TRADES, &cross("T1", "2025-03-03", "NHYF25O", "100", "55"));
    house.import(CLOSES, &(3..=7).map(|day| format!("2025-03-0{day},NHYF25O,60\n")).collect::<String>());
    house.import(TRANSFERS, "X,2025-03-05,ANNA,CLEO,NHYF25O,100");
    house.import(TRADES, "T2,2025-03-04,ANNA,NHYF25O,sell,99,60\nT2,2025-03-04,BERG,NHYF25O,buy,99,60");
    house.ok("run --date 2025-03-05");
    // 100 × 100 × (60 − 55)
    assert_eq!(paid_for_transfers(&house), ["-5000000"]);
    assert_says(&house.exits(1, "sign-off --from 2025-03-05"), "FAILED: transfer_unsound");
    house.ok("sign-off --from 2025-03-05 --waive transfer_unsound:X --reason agreed");

    // A corrected close rebuilds the book from the register, which must have the same cost.
    house.ok("transfer CLEO BERG --date 2025-03-07");
    house.ok("run --date 2025-03-07");
    house.import(CLOSES, "2025-03-06,NHYF25O,61");
    house.ok("run --date 2025-03-07");
    // 100 × 100 × (61 − 60)
    assert_eq!(paid_for_transfers(&house), ["1000000"]);
    assert_eq!(checks(&house, "transfer_unsound"), ["X waived"]);
    house.ok("verify");
}

#[test]
fn a_transfer_that_a_late_split_has_voided_fails_until_its_cure_is_followed() {
    let house = house("financial,NOK");
    house.import(TRADES, &cross("T1", "2025-03-03", "NHY25O", "10", "60"));
    house.import(CLOSES, "2025-03-03,NHY25O,60\n2025-03-04,NHY25O,60");
    house.import(TRANSFERS, "X,2025-03-05,ANNA,CLEO,NHY25O,10");
    let cure = "transfer ANNA CLEO --series 'NHY25OX100' --date 2025-03-05";
    assert_says(&house.import("ex_date,stock,event,shares,shares_after", "2025-03-05,NHY,split,1,2"), cure);
    house.import(CLOSES, "2025-03-05,NHY25OX100,30");
    house.exits(3, "run --date 2025-03-05");
    assert_says(&house.exits(1, "sign-off --from 2025-03-05"), cure);

    house.ok("transfer --cancel X");
    house.ok(&cure.replace('\'', ""));
    house.ok("run --date 2025-03-05");
    assert_eq!(checks(&house, "transfer_unsound"), ["X cleared"]);
    assert_eq!(house.sql("select account, lots from positions order by 1"), ["BERG -20", "CLEO 20"]);
    house.ok("sign-off --from 2025-03-05");
}

#[test]
fn a_repos_transfer_fails_while_its_bond_price_is_old_or_its_repo_is_too_small() {
    const BOND: &str = "DK0007770010";
    let house = house("financial,DKK");
    house.import("isin,currency,coupon,coupons_per_year,maturity", &format!("{BOND},DKK,0,0,2026-03-02"));
    let repo = |nominal: &str, status: &str| {
        let terms = format!("{BOND},{nominal},100,0,2025-03-04,2025-03-19,{status}");
        house.import(
            "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,start_date,end_date,status",
            &format!("R1,2025-03-03,ANNA,buy,{terms}\nR1,2025-03-03,BERG,sell,{terms}"),
        )
    };
    repo("100000000", "");
    house.import(FIXINGS, &format!("{BOND},2025-02-25,80\n{BOND},2025-03-05,100"));
    assert_says(&house.ok("transfer ANNA CLEO --date 2025-03-05"), "price of 2025-02-25, 80. That is too old");
    house.ok("run --date 2025-03-05");
    assert_eq!(checks(&house, "missing_input"), [format!("{BOND} failed")]);

    // This one is five bank days old.
    house.import(FIXINGS, &format!("{BOND},2025-02-26,99"));
    house.ok("run --date 2025-03-05");
    assert_eq!(checks(&house, "missing_input"), [format!("{BOND} cleared")]);
    assert_eq!(paid_for_transfers(&house), ["-100000000"]);

    repo("50000000", "amend");
    house.ok("run --date 2025-03-05");
    assert_eq!(checks(&house, "transfer_unsound"), ["TR-20250305-0001 failed"]);
}

#[test]
fn a_premium_that_is_due_on_its_own_day_stays_in_margin_where_the_house_signs_off() {
    const OPTION: &str = "BDI APR25 AC1500";
    let requirement = |signs_off: bool| {
        let house = house("freight,USD");
        house.import(TRADES, &cross("T1", "2025-03-03", OPTION, "1000", "100"));
        let closes = (3..=5).map(|day| format!("2025-03-0{day},{OPTION},100\n2025-03-0{day},BDI APR25,1500\n"));
        house.import(CLOSES, &closes.collect::<String>());
        house.import(FIXINGS, "EUR/USD,2025-03-03,1");
        house.ok("run --date 2025-03-04");
        if signs_off {
            house.ok("sign-off --from 2025-03-03");
        }
        house.ok("transfer ANNA CLEO --date 2025-03-05");
        house.ok("run --date 2025-03-05");
        if signs_off {
            house.ok("sign-off");
            house.ok("run --date 2025-03-05");
        }
        let latest = house.sql("select requirement from margins where margin_account = 'CLEO' order by time desc");
        latest[0].parse::<rust_decimal::Decimal>().unwrap()
    };
    // 1,000 lots at 100.
    assert_eq!(requirement(false) - requirement(true), 100_000.into());
}
