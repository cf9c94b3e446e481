//! Matching the bank's entries to instructions. Instruction 1 pays NORD, and 2 collects from SYD.

use super::*;

on_both_databases!(
    a_nameless_credit_from_before_the_sign_off_waits_for_a_person,
    entries_settle_instructions_and_a_return_unsettles_one,
    an_operator_matches_unmatches_and_sets_aside,
    a_batch_in_one_sum_is_matched_by_its_message_id,
);

const DAY: &str = "2019-06-04";
const NO_ID: &str = "NOTPROVIDED";

fn bank_alerts(house: &House) -> Vec<String> {
    let kinds = "('bank_entry_unmatched', 'payment_reversed')";
    house.sql(&format!("select kind, subject from alerts where status = 'standing' and kind in {kinds} order by 1, 2"))
}

fn entries_settle_instructions_and_a_return_unsettles_one(house: House) {
    let house = with_a_day_to_pay(house);
    let nord = reference_of(&house, "NORD");
    receive(&house, &notification("N1", &[entry("A", DAY, -10_000, &nord), entry("B", DAY, 10_000, NO_ID)]));
    assert_eq!(statuses(&house), ["NORD settled", "SYD settled"]);
    assert_says(&house.ok("explain --instruction 2"), "matched by account, currency, amount and day");

    let returned = entry("C", "2019-06-05", 10_000, &nord).replace("<Sts>", "<RvslInd>true</RvslInd><Sts>");
    receive(&house, &notification("N2", &[returned]));
    assert_eq!(statuses(&house), ["NORD rejected", "SYD settled"]);
    assert_eq!(bank_alerts(&house), ["payment_reversed instruction 1"]);
    house.ok("verify");

    house.sql(
        "insert into instruction_steps (step_id, instruction_id, status, happened_at)
        select 99, 1, 'settled', happened_at from instruction_steps where step_id = 1",
    );
    assert_says(
        &house.exits(1, "verify"),
        "instruction 1 is settled, but its bank entries come to 0.00, not -10,000.00",
    );
}

fn an_operator_matches_unmatches_and_sets_aside(house: House) {
    let house = with_a_day_to_pay(house);
    let bank =
        |status, arguments: &str| house.exits(status, &format!("--config bank.toml --author kari bank {arguments}"));
    let syd = reference_of(&house, "SYD");
    let entries = [entry("A", DAY, 9_000, &syd), entry("B", DAY, 1_000, NO_ID), entry("C", DAY, -50, NO_ID)];
    receive(&house, &notification("N1", &entries));
    let status = house.exits(3, "--config bank.toml status");
    assert_says(&status, "2 instructions are unsettled and 3 entries are unmatched");
    assert_says(
        &house.sql("select message from alerts").concat(),
        "it is short by 1,000.00. It may be for instruction 2",
    );

    assert_says(&bank(1, "match 1 --instruction 2 --reason close"), "would add up to 9,000.00");
    bank(0, "match 1 2 --instruction 2 --reason two-parts");
    assert_says(&bank(1, "set-aside 1 --reason fee"), "matched to instruction 2 already");
    bank(0, "set-aside 3 --reason fee");
    assert_eq!(statuses(&house), ["NORD issued", "SYD settled"]);
    assert!(bank_alerts(&house).is_empty());
    assert_says(&house.ok("explain --instruction 2"), "matched by hand: two-parts (kari");

    receive(&house, &notification("N2", &[entry("D", DAY, -10_000, NO_ID)]));
    bank(0, "unmatch 4 --reason rent");
    receive(&house, &notification("N3", &[entry("E", DAY, -60, NO_ID)]));
    assert_eq!(statuses(&house), ["NORD issued", "SYD settled"]);
    assert_eq!(bank_alerts(&house), ["bank_entry_unmatched bank entry 4", "bank_entry_unmatched bank entry 5"]);
    house.ok("verify");
}

fn a_batch_in_one_sum_is_matched_by_its_message_id(house: House) {
    let house = with_a_day_to_pay(house);
    house.ok("--config bank.toml pay --output out");
    let message = house.sql("select message_id from bank_file_log where format like 'pain.001%'").remove(0);
    let batch = format!("<NtryDtls><Btch><MsgId>{message}</MsgId></Btch>");
    receive(&house, &notification("N1", &[entry("A", "2019-06-07", -10_000, NO_ID).replace("<NtryDtls>", &batch)]));
    assert_eq!(statuses(&house), ["NORD settled", "SYD sent"]);
}

fn a_nameless_credit_from_before_the_sign_off_waits_for_a_person(house: House) {
    let house = with_a_day_to_sign_off(house);
    receive(&house, &notification("N1", &[entry("A", DAY, 10_000, NO_ID)]));
    house.ok("--config bank.toml sign-off --date 2019-06-03");
    assert_eq!(statuses(&house), ["NORD issued", "SYD issued"]);
    let alerts = house.sql("select message from alerts where kind = 'bank_entry_unmatched'").concat();
    assert_says(&alerts, "it came before the instruction that it fits was issued");
    assert_says(&alerts, "It may be for instruction 2");

    // The next import leaves it too, and matches an entry that has come since.
    receive(&house, &notification("N2", &[entry("B", DAY, -10_000, NO_ID)]));
    assert_eq!(statuses(&house), ["NORD settled", "SYD issued"]);
    house.ok("--config bank.toml bank match 1 --instruction 2 --reason phoned");
    assert_eq!(statuses(&house), ["NORD settled", "SYD settled"]);
}
