//! What may not pass in silence between a defaulter, its client and its custodian.

use super::*;

const PORT: &str = "fund port KLIENT --to NORD --date 2019-06-05";
const MOVES: &str = "account,member,market,currency,margin_account,from";
const BANK: &str = "
[bank]
name = 'Example Clearing AS'
town = 'Oslo'
country = 'NO'
accounts.NOK = { iban = 'NO9799990000014', bic = 'TESTNOKK', creditor_id = 'NO00ZZZ123456785' }
";

/// Runs a command that may leave something for a person, and returns all that it says.
#[track_caller]
fn done(house: &House, arguments: &str) -> String {
    let output = house.command(&format!("--config settled.toml {arguments}")).output().unwrap();
    assert!(matches!(output.status.code(), Some(0 | 3)), "{output:?}");
    String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
}

fn import(house: &House, header: &str, rows: &str) -> String {
    done(house, &format!("import {}", house.file(header, rows)))
}

fn alerts(house: &House, kind: &str) -> Vec<String> {
    house.sql(&format!("select message from alerts where kind = '{kind}' and status = 'standing' order by alert_id"))
}

/// SYD is declared on 5 June, with an instruction to pay 20 million for CLEO and 2 million for KLIENT.
fn with_an_instruction() -> House {
    let house = with_a_crash(House::on_sqlite());
    house.write("settled.toml", std::fs::read_to_string(house.path("settled.toml")).unwrap() + BANK);
    done(&house, "sign-off --date 2019-06-04 --from 2019-06-04 --waive price_move --reason crash");
    house.import(CLOSES, "2019-06-05,FPSA AUG19,40");
    done(&house, "fund declare SYD --date 2019-06-05 --reason unpaid");
    house
}

/// The bank credits the house with money that quotes SYD's instruction.
fn credit(house: &House, kroner: i64) -> String {
    let reference = &house.sql("select reference from instructions where member = 'SYD'")[0];
    let head = "<CreDtTm>2019-06-05T08:00:00</CreDtTm>";
    let notification = format!(
        "<Document xmlns=\"urn:iso:std:iso:20022:tech:xsd:camt.054.001.02\"><BkToCstmrDbtCdtNtfctn>
         <GrpHdr><MsgId>M{kroner}</MsgId>{head}</GrpHdr><Ntfctn><Id>N{kroner}</Id>{head}
         <Acct><Id><IBAN>NO9799990000014</IBAN></Id><Ccy>NOK</Ccy></Acct>
         <Ntry><Amt Ccy=\"NOK\">{kroner}</Amt><CdtDbtInd>CRDT</CdtDbtInd><Sts>BOOK</Sts>
         <BookgDt><Dt>2019-06-05</Dt></BookgDt><ValDt><Dt>2019-06-05</Dt></ValDt><AcctSvcrRef>R{kroner}</AcctSvcrRef>
         <NtryDtls><TxDtls><Refs><EndToEndId>{reference}</EndToEndId></Refs></TxDtls></NtryDtls></Ntry>
         </Ntfctn></BkToCstmrDbtCdtNtfctn></Document>"
    );
    house.write("credit.xml", notification);
    done(house, "import credit.xml")
}

#[test]
fn a_debt_that_is_paid_after_it_was_ported_is_told_of_until_it_is_given_back() {
    let house = with_an_instruction();
    done(&house, PORT);
    assert!(house.sql("select subject from alerts where kind = 'client_balance_left'").is_empty());

    let left = format!(
        "KLIENT has gone to NORD from 2019-06-05, but is owed NOK 2,000,000.00 under SYD; \
         to move that too, run `settled {PORT}`"
    );
    assert_says(&credit(&house, 22_000_000), &left);
    for command in ["run --date 2019-06-05", "sign-off --date 2019-06-05", "verify"] {
        assert_says(&done(&house, command), &left);
    }
    assert_eq!(alerts(&house, "client_balance_left"), [left]);

    assert_says(&done(&house, &format!("{PORT} --format csv")), "unpaid,KLIENT,NOK,2000000");
    assert!(alerts(&house, "client_balance_left").is_empty());
    done(&house, "run --date 2019-06-05");
    ok(&house, "verify");
}

#[test]
fn a_part_payment_is_shared_by_what_each_account_owes() {
    let house = with_an_instruction();
    credit(&house, 11_000_000);
    let said = done(&house, "fund waterfall --member SYD --date 2019-06-05");
    assert_says(&said, "CLEO: SEK unpaid 10,000,000.00");
    assert_says(&said, "KLIENT (client): SEK unpaid 1,000,000.00");
    assert_says(&said, "bank entry 1 of NOK 11,000,000.00 quotes instruction");
    assert_says(&done(&house, &format!("{PORT} --format csv")), "unpaid,KLIENT,NOK,-1000000");

    done(&house, "bank set-aside 1 --reason refunded");
    assert_says(&alerts(&house, "client_balance_left")[0], "owes NOK 1,000,000.00 under SYD");
}

#[test]
fn a_client_is_kept_apart_from_its_defaulted_member() {
    let house = with_an_instruction();
    let refused = |header: &str, rows: &str| exits(&house, 1, &format!("import {}", house.file(header, rows)));
    assert_says(&refused(MOVES, "KLIENT,SYD,seafood,NOK,CLEO,2019-06-05"), "KLIENT stays with its collateral");
    assert_says(&refused(MOVES, "CLEO,SYD,seafood,NOK,KLIENT,2019-06-05"), "CLEO stays with its collateral");
    assert_says(&refused(MOVES, "KLIENT,NORD,seafood,NOK,CLEO,2019-06-05"), "cannot join its margin account CLEO");

    let priced = |from: &str, to: &str| {
        let said = exits(&house, 1, &format!("transfer {from} {to} --series FPSA_AUG19 --date 2019-06-05 --price 38"));
        assert_says(&said, "a stated price would move money between a segregated client");
    };
    priced("CLEO", "KLIENT");
    priced("KLIENT", "CLEO");

    let moved = import(&house, MOVES, "KLIENT,NORD,seafood,NOK,KLIENT,2019-06-05");
    assert_says(&moved, "KLIENT has gone to NORD from 2019-06-05, but owes NOK 2,000,000.00 under SYD");
    priced("CLEO", "KLIENT");
    done(&house, "transfer CLEO ANNA --series FPSA_AUG19 --date 2019-06-05 --price 38");
}

#[test]
fn a_correction_or_a_balance_that_adds_to_the_loss_is_stored_and_told_of() {
    let house = with_an_instruction();
    import(&house, TRADES, "X1,2019-06-05,CLEO,FPSA AUG19,sell,600,40");
    import(&house, TRADES, "T1,2019-06-03,CLEO,FPSA AUG19,buy,900,60,amend");
    assert!(alerts(&house, "defaulter_position_grew").is_empty());
    let grew = "SYD is in default, and a correction takes CLEO's FPSA AUG19 from 300 to -600; that must be closed too";
    assert_says(&import(&house, TRADES, "T1,2019-06-03,CLEO,FPSA AUG19,buy,900,60,cancel"), grew);
    assert_eq!(alerts(&house, "defaulter_position_grew"), [grew]);

    import(&house, COLLATERAL, "2019-06-05T09:00,CLEO,NOK,12000000\n2019-06-05T09:00,ANNA,NOK,19000000");
    let fell = "SYD is in default, and CLEO's NOK falls from 12,000,000 to 5,000,000; ask the custodian why";
    assert_says(&import(&house, COLLATERAL, "2019-06-05T12:00,CLEO,NOK,5000000"), fell);
    assert_eq!(alerts(&house, "defaulter_collateral_fell"), [fell]);
}

#[test]
fn a_second_declaration_does_not_port_the_same_debt_again() {
    let house = with_an_instruction();
    done(&house, PORT);
    done(&house, "run --date 2019-06-05");
    done(&house, "fund lift SYD --reason paid");
    done(&house, "run --date 2019-06-05");
    done(&house, "fund declare SYD --date 2019-06-05 --reason unpaid");
    assert!(alerts(&house, "client_balance_left").is_empty());
    assert!(!done(&house, &format!("{PORT} --format csv")).contains("unpaid,KLIENT"));

    // CLEO's 20 million is left, less its collateral of 12.
    assert_says(&done(&house, "fund waterfall --member SYD --date 2019-06-05"), "the loss is 8,000,000.00");
}

#[test]
fn a_survivors_share_is_not_posted_to_its_segregated_client() {
    let house = with_a_crash(House::on_sqlite());
    // AGDA comes before NORD's own ANNA by name.
    house.import("account,member,market,currency", "AGDA,NORD,seafood,NOK");
    let config = std::fs::read_to_string(house.path("settled.toml")).unwrap();
    house.write("settled.toml", config.replace("['KLIENT']", "['KLIENT', 'AGDA']"));
    done(&house, "fund waterfall --member SYD --date 2019-06-04 --record");
    done(&house, "run --date 2019-06-04");
    let payers = house.sql("select distinct account from settlements where kind = 'default_loss' order by account");
    assert_eq!(payers, ["ANNA", "DORA"]);
}

#[test]
fn the_api_pages_through_rows_that_share_a_sign_off() {
    let house = with_a_crash(House::on_sqlite());
    done(&house, "fund declare SYD --date 2019-06-04 --reason unpaid");
    done(&house, "run --date 2019-06-04");
    done(&house, "sign-off --date 2019-06-04 --from 2019-06-04 --waive price_move --reason crash");
    house.set_clock("2019-06-05 08:00");
    let daemon = house.serve();
    let page = |after: &str| daemon.client().get(&format!("/api/v1/withheld?limit=1&after={after}")).json();
    let first = page("");
    let second = page(first["next"].as_str().unwrap());
    assert_eq!(first["data"][0]["account"], "CLEO");
    assert_eq!(second["data"][0]["account"], "KLIENT");
    assert_eq!(second["more"], false);
}
