//! The bank is asked for nothing more once a member is in default.

use super::*;

#[test]
fn a_defaulters_instruction_waits_until_the_declaration_is_lifted() {
    let house = with_a_day_to_pay(House::on_sqlite());
    let with_bank = |status, arguments: &str| house.exits(status, &format!("--config bank.toml {arguments}"));
    assert_says(&with_bank(0, "fund declare NORD --date 2019-06-04 --reason Insolvent"), "is stopped");
    assert_says(&with_bank(0, "pay --output out"), "is not sent, as NORD is in default");
    assert_eq!(statuses(&house), ["NORD issued", "SYD sent"]);
    assert_says(&with_bank(1, "bank resend 1 --reason Again"), "NORD is in default");
    assert_says(&with_bank(0, "bank paid --through 2 --reason Cheque"), "Recorded 0 instructions");

    with_bank(0, "fund lift NORD --reason Mistaken");
    with_bank(0, "pay --output out");
    assert_eq!(statuses(&house), ["NORD sent", "SYD sent"]);
    assert_says(&with_bank(0, "fund declare NORD --reason Insolvent"), "ALREADY AT THE BANK");
}
