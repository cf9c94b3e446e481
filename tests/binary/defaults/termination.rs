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
