//! A segregated client that goes to another member.

use super::*;

const PORT: &str = "fund port klient --to nord --date 2019-06-05";

/// SYD is declared on 5 June, when it is to pay the 22 million of the day before. KLIENT's part of that is 2 million.
fn with_a_default() -> House {
    let house = with_a_crash(House::on_sqlite());
    house.import(CLOSES, "2019-06-05,FPSA AUG19,41");
    ok(&house, "fund declare SYD --date 2019-06-05 --reason unpaid");
    house
}

fn sign_off(house: &House, day: &str) {
    let arguments = format!("sign-off --date {day} --from 2019-06-04 --waive price_move --reason crash");
    let output = house.command(&format!("--config settled.toml {arguments}")).output().unwrap();
    assert!(matches!(output.status.code(), Some(0 | 3)), "{output:?}");
}

/// What each member is paid on a day, in øre.
fn instructed(house: &House, day: &str) -> Vec<String> {
    house.sql(&format!("select member, amount_minor from instructions where value_date = '{day}' order by member"))
}

fn clients_requirement(house: &House) -> Vec<String> {
    house.sql("select requirement from margins where margin_account = 'KLIENT' order by time desc limit 1")
}

#[test]
fn a_client_takes_its_book_its_collateral_and_its_debt_to_its_new_member() {
    let house = with_a_default();
    sign_off(&house, "2019-06-04");
    assert_says(&exits(&house, 1, "fund port CLEO --to NORD --date 2019-06-05"), "not in `[fund] client_accounts`");
    assert_says(&exits(&house, 1, "fund port KLIENT --to SYD --date 2019-06-05"), "SYD is in default");
    assert_says(&exits(&house, 1, "fund port KLIENT --to NORD --date 2019-06-04"), "not in default on 2019-06-04");
    assert_says(&exits(&house, 1, "fund port KLIENT --to NORD --date 2019-06-07"), "2019-06-06 is not settled");
    assert_says(&ok(&house, &format!("{PORT} --dry-run")), "KLIENT would go from SYD to NORD on 2019-06-05");

    let moved = ok(&house, &format!("{PORT} --format csv"));
    for row in ["position,KLIENT,FPSA AUG19,100", "collateral,KLIENT,NOK,3000000", "unpaid,KLIENT,NOK,-2000000"] {
        assert_says(&moved, row);
    }
    assert!(!ok(&house, PORT).contains("unpaid"));

    // The debt is in its margin before any run has posted it.
    assert_says(&ok(&house, "explain --margin KLIENT --at 2019-06-05T12:00"), "-2,000,000");
    // It owes 2 million, less the day's gain of 100,000, and 20% of 100 tonnes at 41.
    ok(&house, "run --date 2019-06-05");
    assert_eq!(clients_requirement(&house), ["-2720000.00"]);
    sign_off(&house, "2019-06-05");
    // ANNA loses 825,000 on the day, and KLIENT gains 100,000.
    assert_eq!(instructed(&house, "2019-06-06"), ["NORD -272500000", "VEST -27500000"]);

    // Once that is due, only the initial margin is left.
    house.import(CLOSES, "2019-06-06,FPSA AUG19,41");
    ok(&house, "run --date 2019-06-06");
    assert_eq!(clients_requirement(&house), ["-820000.00"]);
    ok(&house, "fund stress");
    ok(&house, "verify");
}

#[test]
fn a_lifted_declaration_does_not_collect_a_ported_debt_again() {
    let house = with_a_default();
    sign_off(&house, "2019-06-04");
    ok(&house, PORT);
    ok(&house, "run --date 2019-06-05");
    let lifted = house.refuses("member,declared_on,reason,status", "SYD,2019-06-05,unpaid,cancel");
    assert_says(&lifted, "`settled fund lift`");

    ok(&house, "fund lift SYD --reason paid");
    ok(&house, "run --date 2019-06-05");
    sign_off(&house, "2019-06-05");
    // SYD pays CLEO's own 20 million, less its gain of 1 million on the 5th.
    assert_eq!(instructed(&house, "2019-06-06"), ["NORD -272500000", "SYD -1900000000", "VEST -27500000"]);
    ok(&house, "verify");
}
