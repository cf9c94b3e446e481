//! What a default costs, and the collateral that it spends.

use super::*;

on_both_databases!(the_loss_holds_what_was_left_unpaid_and_spends_collateral_once);

const CLEO: &str =
    "CLEO: SEK unpaid 20,000,000.00, close-out 0.00, collateral 12,000,000.00 of 12,000,000.00, loss 8,000,000.00";
const KLIENT: &str =
    "KLIENT (client): SEK unpaid 2,000,000.00, close-out 0.00, collateral 2,000,000.00 of 3,000,000.00, loss 0.00";

fn declare(house: &House) {
    house.import("member,declared_on,reason", "SYD,2019-06-05,Did not pay");
}

fn settle_at(house: &House, day: &str, price: &str) {
    house.import(CLOSES, &format!("{day},FPSA AUG19,{price}"));
    ok(house, &format!("run --date {day}"));
}

/// The requirement and the collateral of CLEO and KLIENT at the end of a day.
fn margins(house: &House, day: &str) -> Vec<String> {
    house.sql(&format!(
        "select margin_account, requirement, collateral from margin_log
        where business_date = '{day}' and occasion = 'end_of_day' and margin_account in ('CLEO', 'KLIENT') order by 1"
    ))
}

fn the_loss_holds_what_was_left_unpaid_and_spends_collateral_once(house: House) {
    let house = with_a_crash(house);
    declare(&house);
    settle_at(&house, "2019-06-05", "40");
    // The debts of 20 and 2 million stay in the margin, on top of 20% of 40 a kilo.
    assert_eq!(margins(&house, "2019-06-05"), ["CLEO -28000000.00 12000000.00", "KLIENT -2800000.00 3000000.00"]);
    for day in ["2019-06-05", "2019-06-07"] {
        let said = ok(&house, &format!("fund waterfall --member SYD --date {day}"));
        assert_says(&said, CLEO);
        assert_says(&said, KLIENT);
        assert_says(&said, "the loss is 8,000,000.00");
    }

    ok(&house, "fund waterfall --member SYD --date 2019-06-05 --record");
    house.import(COLLATERAL, "2019-06-07T08:00,CLEO,NOK,12000000");
    settle_at(&house, "2019-06-07", "40");
    // KLIENT holds positions and is covered, so it is left out, with its debt and its collateral.
    assert_eq!(margins(&house, "2019-06-07"), ["CLEO -8000000.00 0.00", "KLIENT -2800000.00 3000000.00"]);
    let cleo = house.sql("select quantity from collateral where margin_account = 'CLEO' order by time");
    assert_eq!(cleo, ["12000000", "0", "0"]);

    ok(&house, "fund cancel 1 --reason Mistake");
    assert_says(&ok(&house, "fund waterfall --member SYD --date 2019-06-07"), CLEO);
}

#[test]
fn a_given_close_out_replaces_only_what_comes_after_the_declaration() {
    let house = with_a_crash(House::on_sqlite());
    declare(&house);
    // No run posts this day. CLEO loses 15 million more, and KLIENT 1.5, which is 0.5 beyond its collateral.
    house.import(CLOSES, "2019-06-05,FPSA AUG19,25");
    let waterfall = |flags: &str| ok(&house, &format!("fund waterfall --member SYD --date 2019-06-05 {flags}"));
    assert_says(&waterfall(""), "the loss is 23,500,000.00");
    assert_says(&waterfall("--close-out seafood=-1000000"), "the loss is 9,500,000.00");
    let sold_well = waterfall("--close-out seafood=-1000000 --collateral 30000000");
    assert_says(&sold_well, "collateral 21,500,000.00 of 30,000,000.00");
    assert_says(&sold_well, "the loss is 0.00");
}
