//! Statements and notifications: each entry counts once, and what does not add up is said.

use super::*;

on_both_databases!(
    an_entry_counts_once_and_a_batch_gives_way_to_its_payments,
    what_does_not_add_up_is_said,
    later_details_undo_a_guess_and_question_any_other_match,
    a_missing_day_that_nets_to_zero_is_found_by_its_number
);

/// A camt.053 of one day. It names the house's account by its BBAN.
fn statement(id: &str, day: &str, opening: i64, closing: i64, entries: &[String]) -> String {
    let created = format!("<CreDtTm>{day}T20:00:00</CreDtTm>");
    let balance = |code: &str, kroner: i64| {
        format!(
            "<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp><Amt Ccy=\"NOK\">{kroner}.00</Amt>
             <CdtDbtInd>CRDT</CdtDbtInd><Dt><Dt>{day}</Dt></Dt></Bal>"
        )
    };
    format!(
        "<Document xmlns=\"urn:iso:std:iso:20022:tech:xsd:camt.053.001.02\"><BkToCstmrStmt>
         <GrpHdr><MsgId>{id}</MsgId>{created}</GrpHdr><Stmt><Id>{id}</Id>{created}
         <Acct><Id><Othr><Id>{}</Id></Othr></Id><Ccy>NOK</Ccy></Acct>{}{}{}</Stmt></BkToCstmrStmt></Document>",
        &HOUSE_IBAN[4..],
        balance("OPBD", opening),
        balance("CLBD", closing),
        entries.concat()
    )
}

fn open_alerts(house: &House) -> Vec<String> {
    let kinds = "'statement_gap', 'statement_conflict', 'bank_entry_unconfirmed'";
    house.sql(&format!("select kind from alerts where cleared_at is null and kind in ({kinds}) order by kind"))
}

fn an_entry_counts_once_and_a_batch_gives_way_to_its_payments(house: House) {
    house.write("bank.toml", "");
    let mt940 = format!(
        ":20:M1\n:25:{HOUSE_IBAN}\n:28C:1/1\n:60F:C190603NOK0,\n:61:1906040604C300,NTRFNONREF\n:62F:C190604NOK300,\n"
    );
    let said = receive(&house, &mt940);
    assert_says(&said, "the config has no NOK account");
    assert_eq!(house.sql("select amount_minor from bank_entries"), ["30000"]);

    let payments = [entry("B1", "2019-06-04", 100, "X"), entry("B2", "2019-06-04", 200, "Y")];
    receive(&house, &statement("S1", "2019-06-04", 0, 300, &payments));
    receive(&house, &notification("N1", &payments));
    house.write("again.sta", mt940);
    house.ok("import --again again.sta");
    assert_eq!(
        house.sql("select bank_account, amount_minor, reference, status from bank_entries order by bank_entry_id"),
        [format!("{HOUSE_IBAN} 10000 X unmatched"), format!("{HOUSE_IBAN} 20000 Y unmatched")]
    );
    assert_eq!(
        house.sql("select kind, entries from bank_statements order by statement_id"),
        ["statement 2", "statement 2", "notification 2"]
    );
    assert!(open_alerts(&house).is_empty());
    assert_says(&house.ok("report bank-statements"), "300.00");
    house.ok("verify");
}

fn what_does_not_add_up_is_said(house: House) {
    house.write("bank.toml", "");
    let day =
        |day: &str, opening, kroner| statement(day, day, opening, opening + kroner, &[entry(day, day, kroner, "X")]);
    receive(&house, &day("2019-06-06", 30, 5));
    receive(&house, &notification("N1", &[entry("B9", "2019-06-04", 77, "Z")]));
    assert!(open_alerts(&house).is_empty());
    receive(&house, &day("2019-06-04", 0, 10));
    assert_eq!(open_alerts(&house), ["bank_entry_unconfirmed", "statement_gap"]);
    receive(&house, &day("2019-06-05", 10, 20));
    assert_eq!(open_alerts(&house), ["bank_entry_unconfirmed"]);

    house.write("other.xml", day("2019-06-05", 10, 21));
    assert_says(&house.exits(1, "import other.xml"), "it lacks the entry of 20.00 on 2019-06-05");
    house.ok("import --again other.xml");
    assert_eq!(open_alerts(&house), ["bank_entry_unconfirmed", "statement_conflict"]);
    let conflict = house.sql("select alert_id from alerts where kind = 'statement_conflict'").remove(0);
    house.ok(&format!("alert acknowledge {conflict}"));
    assert_eq!(open_alerts(&house), ["bank_entry_unconfirmed"]);
}

fn a_missing_day_that_nets_to_zero_is_found_by_its_number(house: House) {
    house.write("bank.toml", "");
    let camt = |day: &str, number: i64| {
        let entries = [entry(&format!("IN{number}"), day, 70, "X"), entry(&format!("OUT{number}"), day, -70, "Y")];
        let id = format!("<Stmt><Id>{day}</Id>");
        statement(day, day, 10, 10, &entries).replace(&id, &format!("{id}<ElctrncSeqNb>{number}</ElctrncSeqNb>"))
    };
    receive(&house, &camt("2019-06-03", 7));
    let said = receive(&house, &camt("2019-06-05", 9));
    assert_says(&said, "number 7 of 2019-06-03 is followed by number 9 of 2019-06-05");
    receive(&house, &camt("2019-06-04", 8));
    assert!(open_alerts(&house).is_empty());

    let mt940 = |day: &str, number: &str| {
        format!(":20:M\n:25:{HOUSE_IBAN}\n:28C:{number}/1\n:60F:C{day}NOK10,\n:62F:C{day}NOK10,\n")
    };
    receive(&house, &mt940("190606", "00110"));
    receive(&house, &mt940("190611", "00112"));
    assert_eq!(open_alerts(&house), ["statement_gap"]);
    receive(&house, &mt940("190607", "00111"));
    assert!(open_alerts(&house).is_empty());
}

fn later_details_undo_a_guess_and_question_any_other_match(house: House) {
    let house = with_a_day_to_pay(house);
    let day = "2019-06-04";
    let nord = reference_of(&house, "NORD");
    let unknown = "ST190531ABCDEFGHJKMNPQRSTV";
    let alerts = || {
        house.sql("select kind from alerts where status = 'standing' and kind in ('payment_reversed', 'statement_conflict') order by 1")
    };
    receive(
        &house,
        &notification("N1", &[entry("A", day, -10_000, "NOTPROVIDED"), entry("B", day, 10_000, "NOTPROVIDED")]),
    );
    assert_eq!(statuses(&house), ["NORD settled", "SYD settled"]);

    let payments = [entry("A", day, -10_000, &nord), entry("B", day, 10_000, unknown)];
    receive(&house, &statement("S1", day, 0, 0, &payments));
    assert_eq!(statuses(&house), ["NORD settled", "SYD issued"]);
    assert_eq!(house.sql("select status from bank_entries order by bank_entry_id"), ["matched", "unmatched"]);
    assert_eq!(alerts(), ["payment_reversed"]);

    let reissued = [entry("A", day, -10_000, unknown), entry("B", day, 10_000, unknown)];
    receive(&house, &statement("S2", day, 0, 0, &reissued));
    assert_eq!(statuses(&house), ["NORD settled", "SYD issued"]);
    assert_eq!(house.sql("select count(*) from bank_entries"), ["2"]);
    assert_eq!(alerts(), ["payment_reversed", "statement_conflict"]);
    house.ok("verify");
}

#[test]
fn an_uploaded_notification_waits_for_a_second_operator() {
    let house = House::on_sqlite();
    house.write("settled.toml", "[daemon]\nrun = 'never'\napprove_overrides = true\n");
    house.add_user("kari --role operator");
    house.add_user("ola --role operator");
    house.set_clock("2019-06-06 10:00");
    let daemon = house.serve();
    let kari = daemon.with_token(&house.token("kari"));
    let ola = daemon.with_token(&house.token("ola"));

    kari.upload("credit.xml", notification("N1", &[entry("B1", "2019-06-04", 1234, "X")]).as_bytes());
    let id = |stage: &str| house.sql(&format!("select proposal_id from proposals where stage = '{stage}'")).remove(0);
    kari.form("/accept", &[("id", &id("previewed"))]);
    assert_eq!(house.sql("select count(*) from bank_entries"), ["0"]);
    assert_says(&ola.get(&format!("/proposal?id={}", id("proposed"))).text(), "1,234.00");
    ola.form("/accept", &[("id", &id("proposed"))]);
    assert_eq!(house.sql("select amount_minor from bank_entries"), ["123400"]);
}
