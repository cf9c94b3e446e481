//! Closing a defaulter's book by force.

use super::{exits, ok, with_book};
use crate::harness::*;

on_both_databases!(drawn_members_get_a_notice_and_the_premium_fails_no_check);

const TERMINATE: &str = "fund terminate --member SYD --date 2019-06-04 --seed 1 --format csv";

fn fingerprint(preview: &str) -> &str {
    preview.split("--expect ").nth(1).and_then(|rest| rest.lines().next()).unwrap()
}

fn drawn_members_get_a_notice_and_the_premium_fails_no_check(house: House) {
    let house = with_book(house);
    let preview = ok(&house, TERMINATE);
    assert_says(&preview, "KLIENT is a segregated client, and waits to be ported");
    assert_says(&preview, "SYD is not declared in default");
    let post = format!("{TERMINATE} --post --expect {}", fingerprint(&preview));
    assert_says(&ok(&house, &post), "Phone them now: NORD, VEST");
    assert_says(&ok(&house, &post), "there is nothing that can be closed");

    // Half of the interval of 12 comes off 60. The close of 67 is 13 from that, but only 7 from the market price.
    let notices = house.sql("select member, account, side from terminations order by 1");
    assert_eq!(notices, ["NORD ANNA buy", "VEST DORA buy"]);
    let own = ok(&house, "report terminations --member VEST --format csv");
    assert_says(&own, ",54,60,drawn,,FORCED-1-");
    assert!(!own.contains("ANNA") && !own.contains("CLEO"), "{own}");
    house.import(CLOSES, "2019-06-04,FPSA AUG19,67");
    ok(&house, "run --date 2019-06-04");
    assert_eq!(house.sql("select kind from checks where kind = 'price_move'"), [""; 0]);
    assert_eq!(house.sql("select account from positions where account in ('CLEO', 'KLIENT')"), ["KLIENT"]);
    let told = "select message from alerts where kind = 'position_terminated' order by subject";
    let alerts = house.sql(told);
    assert_eq!(alerts.len(), 2);
    assert_says(&alerts[1], "VEST is drawn in a forced termination on 2019-06-04: DORA buys");
    ok(&house, "verify");
}

#[test]
fn nothing_is_posted_that_was_not_previewed_or_is_closed_later() {
    let house = with_book(House::on_sqlite());
    let preview = ok(&house, TERMINATE);
    house.import(TRADES, "T5,2019-06-04,CLEO,FPSA AUG19,sell,50,60\nT5,2019-06-04,ANNA,FPSA AUG19,buy,50,60");
    let refusal = exits(&house, 1, &format!("{TERMINATE} --post --expect {}", fingerprint(&preview)));
    assert_says(&refusal, "Nothing was posted. Preview it again");

    assert_says(&ok(&house, "fund terminate --member SYD --date 2019-06-05 --seed 1 --post"), "Without --expect");
    assert_says(&exits(&house, 3, &format!("{TERMINATE} --post")), "it has a trade or a transfer of 2019-06-05");
    assert!(
        house.sql("select trade_id from trades where trade_id like 'FORCED%' and trade_date = '2019-06-04'").is_empty()
    );
}

#[test]
fn a_client_is_closed_apart() {
    let house = with_book(House::on_sqlite());
    assert_says(&exits(&house, 1, &format!("{TERMINATE} --client CLEO")), "CLEO is not a segregated client");
    ok(&house, &format!("{TERMINATE} --client klient --post"));
    house.import(CLOSES, "2019-06-04,FPSA AUG19,60");
    ok(&house, "run --date 2019-06-04");
    assert_eq!(house.sql("select account, lots from positions where account in ('CLEO', 'KLIENT')"), ["CLEO 1000"]);
}

/// SYD has Stibor trades and forwards on both sides, a repo, a certificate forward that it has traded flat, and power
/// that is about to be delivered. The house has settled 31 March 2025.
fn with_every_kind() -> House {
    let house = House::on_sqlite();
    house.import(
        "account,member,market,currency",
        "A1,SYD,financial,SEK\nA2,SYD,financial,SEK\nB,NORD,financial,SEK\nC,VEST,financial,SEK
         P1,SYD,commodities,EUR\nP2,VEST,commodities,EUR",
    );
    let trades = [
        ("T1", "A1", "B", "STIBOR3M JUN26", "30,2.2"),
        ("T2", "C", "A2", "STIBOR3M JUN26", "10,2.3"),
        ("T3", "A1", "B", "NHYF25U", "10,50"),
        ("T4", "C", "A2", "NHYF25U", "4,48"),
        ("T5", "P1", "P2", "ELCSEK MAR26", "10,50"),
        ("T6", "P2", "P1", "ELCSEK MAR26", "10,52"),
        ("T7", "P1", "P2", "NSPB APR25", "10,40"),
    ];
    let rows = trades.map(|(id, buyer, seller, series, terms)| {
        format!("{id},2025-03-31,{buyer},{series},buy,{terms}\n{id},2025-03-31,{seller},{series},sell,{terms}")
    });
    house.import(TRADES, &rows.join("\n"));
    house.import("isin,currency,coupon,coupons_per_year,maturity", "DK0007770010,DKK,3.65,1,2030-03-15");
    house.import(
        "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,start_date,end_date",
        "R1,2025-03-31,A1,buy,DK0007770010,20000000,98,3.6,2025-03-31,2025-04-14
         R1,2025-03-31,B,sell,DK0007770010,20000000,98,3.6,2025-03-31,2025-04-14",
    );
    house.write("settled.toml", "[fund]\nrules = 'nasdaq-2023'");
    settle(&house, "2025-03-31", "50", "98");
    house
}

fn settle(house: &House, day: &str, forward: &str, bond: &str) {
    let fixings = format!(
        "STIBORTN:2.25\nSEKOIS3M:2.2\nSEKOIS1Y:2.1\nSEKOIS2Y:2.15\nNHY:50\nDK0007770010:{bond}
         EUR/SEK:10\nEUR/NOK:10\nEUR/DKK:7.5"
    );
    house.import(FIXINGS, &fixings.replace(':', &format!(",{day},")));
    let closes =
        format!("{day},STIBOR3M JUN26,2.2\n{day},NHYF25U,{forward}\n{day},ELCSEK MAR26,51\n{day},NSPB APR25,40");
    house.import(CLOSES, &closes);
    ok(house, &format!("run --date {day}"));
}

#[test]
fn every_kind_of_contract_is_closed_even_against_another_defaulter() {
    let house = with_every_kind();
    house.import("member,declared_on,reason", "SYD,2025-04-01,made up\nNORD,2025-04-01,made up");
    let post = "fund terminate --member SYD --date 2025-04-01 --seed 1 --post";
    assert_says(&ok(&house, post), "so B is drawn. It is a defaulter's account");
    assert_says(&ok(&house, post), "there is nothing that can be closed");

    // The forced prices of 46.25 and 99.47 are more than an interval from these, but the market prices are not.
    settle(&house, "2025-04-01", "55", "96");
    assert_eq!(house.sql("select detail from checks where kind = 'price_move'"), [""; 0]);
    assert_eq!(house.sql("select series from positions where account in ('A1', 'A2', 'P1')"), [""; 0]);
    assert_says(&ok(&house, "fund terminate --member SYD --date 2025-04-02"), "there is nothing that can be closed");
    let cash = |series: &str| {
        let of_syd = "account in ('A1', 'A2', 'P1') and business_date = '2025-04-01'";
        let sum = "cast(sum(cast(amount as real)) as integer)";
        house.sql(&format!("select {sum} from settlements where series = '{series}' and {of_syd}"))
    };
    // Half of 25% of 40, on 10 MW for 720 hours.
    assert_eq!(cash("NSPB APR25"), ["-36000"]);
    // It bought 10 at 50, sold 4 at 48, and is closed out of 6 at 46.25, in lots of 100 shares.
    assert_eq!(cash("NHYF25U"), ["-3050"]);
    assert_eq!(cash("ELCSEK MAR26"), ["20"]);
    ok(&house, "verify");
}
