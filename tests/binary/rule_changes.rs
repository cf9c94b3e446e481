//! A catalogue or program that differs from the last run's.

use crate::harness::*;

on_both_databases! {
    a_change_that_rewrites_settled_days_needs_a_reason,
    a_change_that_leaves_them_alone_is_only_recorded,
    a_run_with_another_revision_of_the_rules_replays_the_history,
    a_trade_on_a_new_holiday_settles_the_day_after,
    a_product_from_the_config_is_not_forgotten_without_it,
}

fn a_change_that_rewrites_settled_days_needs_a_reason(house: House) {
    let house = house.with_two_days();
    house.write("house.toml", "product.FPSA.size = 500");
    let refusal = house.exits(1, "--config house.toml run --date 2019-06-05");
    assert_says(&refusal, "FPSA AUG19 on 2019-06-03: ANNA has NOK 5,000.00 more mark_to_market than the inputs give");
    assert_eq!(house.ledger().len(), 2);
    house.ok("--config house.toml verify");

    house.ok("--config house.toml run --date 2019-06-05 --accept-rule-change Notice-7");
    assert_eq!(
        house.ledger()[2..],
        [
            "2019-06-05 2019-06-06 FPSA AUG19 mark_to_market -5000.00 2019-06-03",
            "2019-06-05 2019-06-06 FPSA AUG19 mark_to_market 2500.00 2019-06-04"
        ]
    );
    assert_says(&house.ok("--config house.toml explain 1"), "= 1000 × (");
    assert_says(&house.ok("explain 5"), "Notice-7");
    assert_says(&house.ok("catalogue --run 2"), "size = 500");
    house.ok("verify");
}

fn a_change_that_leaves_them_alone_is_only_recorded(house: House) {
    let house = house.with_two_days();
    house.write("house.toml", "calendar.Norway.closed = [2019-06-06]");
    house.import(CLOSES, "2019-06-05,FPSA AUG19,60.60");
    house.ok("--config house.toml run --date 2019-06-05");
    assert_eq!(house.ledger()[2..], ["2019-06-05 2019-06-07 FPSA AUG19 mark_to_market 1000.00"]);
    assert_eq!(
        house.sql("select count(distinct catalogue), max(program_version) from runs"),
        [format!("2 {}", settled::VERSION)]
    );
}

fn a_run_with_another_revision_of_the_rules_replays_the_history(house: House) {
    let house = house.with_two_days();
    let revision = settle::RULES_REVISION.to_string();
    assert_eq!(house.sql("select rules_revision from runs"), [&*revision]);
    assert_says(&house.ok("explain 1"), &format!("rules revision {revision},"));

    // This stands for what other rules made of the first day. A run with the same revision does not look back.
    house.sql("update closes set price = '62' where business_date = '2019-06-03'");
    house.ok("run --date 2019-06-04");
    crate::database::without_guards(&house, "run_revisions", "update run_revisions set rules_revision = 1");
    let refusal = house.exits(1, "run --date 2019-06-04");
    assert_says(&refusal, "FPSA AUG19 on 2019-06-03: the stored close is 62 (provider), but the inputs give 61");

    house.ok("run --date 2019-06-04 --accept-rule-change Upgrade");
    assert_eq!(house.sql("select price from closing_prices order by business_date"), ["61", "60.5"]);
    assert_eq!(
        house.sql("select rules_revision, rule_change from runs where run_id = 3"),
        [format!("{revision} Upgrade")]
    );
}

fn a_trade_on_a_new_holiday_settles_the_day_after(house: House) {
    let house = house.with_two_days();
    house.write("house.toml", "calendar.Norway.closed = [2019-06-03]");
    house.ok("--config house.toml run --date 2019-06-04 --accept-rule-change Strike");
    let by_day = "select coalesce(corrects_date, business_date), sum(amount_minor) from settlements where account = 'ANNA' group by 1 order by 1";
    assert_eq!(house.sql(by_day), ["2019-06-03 0", "2019-06-04 500000"]);
    house.ok("verify");
}

fn a_product_from_the_config_is_not_forgotten_without_it(house: House) {
    let house = house.with_accounts();
    let config = "currency.JPY = { calendar = 'London', decimals = 0 }\n\
        product.X9 = { family = 'timecharter', name = 'Made up', index = 'BDI', currency = 'JPY' }";
    house.write("house.toml", config);
    let trades = house.file(TRADES, &cross("T1", "2019-06-03", "X9 JUL19", "0.1", "100"));
    let closes = house.file(CLOSES, "2019-06-03,X9 JUL19,75");
    house.ok(&format!("--config house.toml import {trades} {closes}"));
    assert_says(&house.exits(1, "run --date 2019-06-03"), "X9 JUL19, which the catalogue does not know");
    house.ok("--config house.toml run --date 2019-06-03");
    assert_eq!(house.ledger(), ["2019-06-03 2019-06-04 X9 JUL19 mark_to_market -3"]); // −2.5 yen
}

#[test]
fn an_unknown_key_in_the_config_is_an_error() {
    let house = House::on_sqlite();
    house.write("house.toml", "[prodcut.BDI]\ntick = 2");
    assert_says(
        &house.exits(1, "--config house.toml series BDI_MAY19"),
        "house.toml: unknown key prodcut; did you mean product?",
    );
}
