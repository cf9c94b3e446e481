//! Collections that do not come, and instructions that the bank refuses.

use super::*;

on_both_databases!(
    a_late_collection_is_overdue_and_in_margin_until_it_comes,
    the_end_of_day_counts_what_came_only_later,
    a_rejected_instruction_goes_out_once_more,
    a_rejection_unsettles_nothing,
);

fn alerts_of(house: &House, kind: &str) -> Vec<String> {
    house.sql(&format!("select message from alert_log where kind = '{kind}' and cleared_at is null"))
}

/// BERG's latest stored requirement on an occasion, in kroner.
fn requirement(house: &House, occasion: &str) -> rust_decimal::Decimal {
    let sql = format!(
        "select cast(requirement as text) from margin_log where margin_account = 'BERG' and occasion = '{occasion}' order by time desc"
    );
    house.sql(&sql)[0].parse().unwrap()
}

fn syd_pays_on(house: &House, day: &str) {
    receive(house, &notification("N1", &[entry("B1", day, 10_000, &reference_of(house, "SYD"))]));
}

/// A pain.002 that rejects all of the message in which a reference went out, or only that payment.
fn rejection(house: &House, id: &str, reference: &str, is_of_file: bool) -> String {
    let of_item = |column: &str| {
        let items = "bank_file_items join bank_file_log using (bank_file_id)";
        house.sql(&format!("select {column} from {items} where reference = '{reference}'")).remove(0)
    };
    let why = "<StsRsnInf><Rsn><Cd>AC04</Cd></Rsn></StsRsnInf>";
    let status = if is_of_file {
        format!("<GrpSts>RJCT</GrpSts>{why}</OrgnlGrpInfAndSts>")
    } else {
        format!(
            "</OrgnlGrpInfAndSts><OrgnlPmtInfAndSts><OrgnlPmtInfId>{}</OrgnlPmtInfId><TxInfAndSts>
             <OrgnlEndToEndId>{reference}</OrgnlEndToEndId><TxSts>RJCT</TxSts>{why}</TxInfAndSts></OrgnlPmtInfAndSts>",
            of_item("batch_id")
        )
    };
    format!(
        "<Document xmlns=\"urn:iso:std:iso:20022:tech:xsd:pain.002.001.03\"><CstmrPmtStsRpt>
         <GrpHdr><MsgId>{id}</MsgId><CreDtTm>2019-06-04T08:00:00</CreDtTm></GrpHdr><OrgnlGrpInfAndSts>
         <OrgnlMsgId>{}</OrgnlMsgId><OrgnlMsgNmId>{}</OrgnlMsgNmId>{status}</CstmrPmtStsRpt></Document>",
        of_item("message_id"),
        of_item("format")
    )
}

fn a_late_collection_is_overdue_and_in_margin_until_it_comes(house: House) {
    let house = with_a_day_to_pay(house);
    house.ok("intraday --at 2019-06-04T08:00");
    let without_a_bank = requirement(&house, "intraday");
    let with_the_cash = without_a_bank - rust_decimal::Decimal::from(10_000);

    house.ok("--config bank.toml intraday --at 2019-06-04T08:59");
    assert_eq!(requirement(&house, "intraday"), with_the_cash);
    house.exits(3, "--config bank.toml intraday --at 2019-06-04T09:00 --dry-run");
    assert_eq!(statuses(&house), ["NORD issued", "SYD issued"]);

    let said = house.exits(3, "--config bank.toml intraday --at 2019-06-04T09:00");
    assert_says(
        &said,
        &format!("SYD has not paid NOK 10,000.00, due on 2019-06-04 under {}", reference_of(&house, "SYD")),
    );
    assert_eq!(statuses(&house), ["NORD issued", "SYD overdue"]);
    assert_eq!(requirement(&house, "intraday"), with_the_cash);

    syd_pays_on(&house, "2019-06-04");
    assert!(alerts_of(&house, "collection_overdue").is_empty());
    house.ok("--config bank.toml intraday --at 2019-06-04T10:00");
    assert_eq!(requirement(&house, "intraday"), without_a_bank);
    let explained = house.ok("explain --margin BERG --at 2019-06-04T09:00");
    assert_says(&explained, "The cash includes NOK -10,000.00");
    assert!(!explained.contains("Stored then"), "{explained}");

    assert!(alerts_of(&house, "payment_unbooked").is_empty());
    house.ok("--config bank.toml intraday --at 2019-06-05T09:00");
    assert_says(&alerts_of(&house, "payment_unbooked")[0], "NOK 10,000.00 to NORD");
}

fn the_end_of_day_counts_what_came_only_later(house: House) {
    let house = with_a_day_to_pay(house);
    house.import(CLOSES, "2019-06-04,FPSA AUG19,61");
    house.ok("run --date 2019-06-04");
    let with_the_cash = requirement(&house, "end_of_day") - rust_decimal::Decimal::from(10_000);
    house.ok("--config bank.toml run --date 2019-06-04");
    assert_eq!(requirement(&house, "end_of_day"), with_the_cash);

    syd_pays_on(&house, "2019-06-05");
    assert_eq!(statuses(&house)[1], "SYD settled");
    house.ok("--config bank.toml run --date 2019-06-04");
    assert_eq!(requirement(&house, "end_of_day"), with_the_cash);
    house.ok("--config bank.toml verify");
}

fn a_rejected_instruction_goes_out_once_more(house: House) {
    let house = with_a_day_to_pay(house);
    let first = reference_of(&house, "NORD");
    house.ok("--config bank.toml pay --output out");
    assert_says(&house.exits(1, "bank resend 1 --reason early"), "neither rejected nor returned");

    receive(&house, &rejection(&house, "R1", &first, false));
    assert_eq!(statuses(&house), ["NORD rejected", "SYD sent"]);
    assert_says(&alerts_of(&house, "payment_rejected")[0], "AC04");

    house.ok("bank resend 1 --reason mended");
    house.exits(1, "bank resend 1 --reason twice");
    assert!(alerts_of(&house, "payment_rejected").is_empty());
    house.ok("--config bank.toml pay --output out");
    let second = house.sql("select current_reference from instructions where member = 'NORD'").remove(0);
    let sent = house.sql("select reference from bank_file_items where instruction_id = 1 order by item_id");
    assert_eq!(sent, [first.as_str(), second.as_str()]);

    receive(&house, &rejection(&house, "R2", &first, false));
    assert_says(&receive(&house, &rejection(&house, "R3", &first, true)), "has given way to");
    assert_eq!(statuses(&house), ["NORD sent", "SYD sent"]);
    assert_eq!(house.sql("select scope from bank_rejection_log order by rejection_id"), ["payment", "file"]);

    // A rejected collection becomes overdue, and can still be sent again.
    receive(&house, &rejection(&house, "R4", &reference_of(&house, "SYD"), true));
    house.exits(3, "--config bank.toml intraday --at 2019-06-04T09:00");
    assert_eq!(statuses(&house), ["NORD sent", "SYD overdue"]);
    house.ok("bank resend 2 --reason funded");
    assert_eq!(alerts_of(&house, "collection_overdue").len(), 1);
}

fn a_rejection_unsettles_nothing(house: House) {
    let house = with_a_day_to_pay(house);
    house.ok("--config bank.toml pay --output out");
    syd_pays_on(&house, "2019-06-04");
    let refusal = rejection(&house, "R1", &reference_of(&house, "SYD"), true);
    let of_another = refusal.replace("<OrgnlMsgId>", "<OrgnlMsgId>X");
    assert_says(&receive(&house, &of_another), "the house made no such message");

    receive(&house, &refusal);
    assert_eq!(statuses(&house), ["NORD sent", "SYD settled"]);
    assert_says(&alerts_of(&house, "payment_rejected")[0], "both booked and rejected");
    assert_says(&house.exits(1, "bank resend 2 --reason unsure"), "is settled");
}
