//! Whole files from a made-up bank. The fuzzer takes the raw strings as seeds.

use settle::Catalogue;
use settle::bank::{Booking, Rejected};

use crate::{Options, Part, ends_in_mid_row};

const STATEMENT: &str = r#"<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.02"><BkToCstmrStmt><GrpHdr/>
<Stmt><Id>S1</Id><Acct><Id><Othr><Id>9999.00.00014</Id></Othr></Id><Ccy>NOK</Ccy></Acct>
<Bal><Tp><CdOrPrtry><Cd>OPBD</Cd></CdOrPrtry></Tp><Amt Ccy="NOK">100</Amt><CdtDbtInd>CRDT</CdtDbtInd><Dt><Dt>2019-06-03</Dt></Dt></Bal>
<Bal><Tp><CdOrPrtry><Cd>CLBD</Cd></CdOrPrtry></Tp><Amt Ccy="NOK">200.5</Amt><CdtDbtInd>DBIT</CdtDbtInd><Dt><Dt>2019-06-04</Dt></Dt></Bal>
<TxsSummry><TtlDbtNtries><NbOfNtries>1</NbOfNtries><Sum>300.5</Sum></TtlDbtNtries></TxsSummry>
<Ntry><Amt Ccy="NOK">300.50</Amt><CdtDbtInd>DBIT</CdtDbtInd><Sts>BOOK</Sts><BookgDt><Dt>2019-06-04</Dt></BookgDt>
<AcctSvcrRef>B1</AcctSvcrRef><NtryDtls><Btch><PmtInfId>P1</PmtInfId></Btch>
<TxDtls><Refs><EndToEndId>E1</EndToEndId></Refs><AmtDtls><TxAmt><Amt Ccy="NOK">200</Amt></TxAmt></AmtDtls>
<RltdPties><Cdtr><Nm>Nord AS</Nm></Cdtr><CdtrAcct><Id><IBAN>NO4799990000138</IBAN></Id></CdtrAcct></RltdPties></TxDtls>
<TxDtls><Refs><EndToEndId>NOTPROVIDED</EndToEndId></Refs><AmtDtls><TxAmt><Amt Ccy="EUR">10</Amt></TxAmt></AmtDtls>
<RmtInf><Ustrd>for REF-2019</Ustrd><Ustrd>0604-7 thanks</Ustrd></RmtInf></TxDtls></NtryDtls></Ntry>
<Ntry><Amt Ccy="NOK">7</Amt><CdtDbtInd>CRDT</CdtDbtInd><Sts>PDNG</Sts></Ntry>
</Stmt></BkToCstmrStmt></Document>"#;

const NOTIFICATION: &str = r#"<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.054.001.08"><BkToCstmrDbtCdtNtfctn><GrpHdr/>
<Ntfctn><Id>N1</Id><Acct><Id><IBAN>NO9799990000014</IBAN></Id></Acct>
<TxsSummry><TtlNtries><TtlNetNtry><Amt>200</Amt><CdtDbtInd>CRDT</CdtDbtInd></TtlNetNtry></TtlNtries></TxsSummry>
<Ntry><Amt Ccy="NOK">200</Amt><CdtDbtInd>CRDT</CdtDbtInd><RvslInd>false</RvslInd><Sts><Cd>BOOK</Cd></Sts>
<BookgDt><DtTm>2019-06-05T00:30:00+02:00</DtTm></BookgDt><ValDt><Dt>2019-06-04</Dt></ValDt>
<NtryDtls><TxDtls><Refs><EndToEndId>E1</EndToEndId></Refs><Amt Ccy="NOK">200</Amt>
<RltdPties><Cdtr><Pty><Nm>Nord AS</Nm></Pty></Cdtr></RltdPties><RtrInf><Rsn><Cd>AC04</Cd></Rsn></RtrInf></TxDtls></NtryDtls></Ntry>
</Ntfctn></BkToCstmrDbtCdtNtfctn></Document>"#;

const STATUS_REPORT: &str = r#"<Document xmlns="urn:iso:std:iso:20022:tech:xsd:pain.002.001.10"><CstmrPmtStsRpt><GrpHdr/>
<OrgnlGrpInfAndSts><OrgnlMsgId>M1</OrgnlMsgId><GrpSts>PART</GrpSts></OrgnlGrpInfAndSts>
<OrgnlPmtInfAndSts><OrgnlPmtInfId>P1</OrgnlPmtInfId>
<TxInfAndSts><OrgnlEndToEndId>E1</OrgnlEndToEndId><TxSts>RJCT</TxSts>
<StsRsnInf><Rsn><Cd>AC04</Cd></Rsn><AddtlInf>account closed</AddtlInf></StsRsnInf></TxInfAndSts>
<TxInfAndSts><OrgnlEndToEndId>E2</OrgnlEndToEndId><TxSts>ACSP</TxSts></TxInfAndSts>
</OrgnlPmtInfAndSts></CstmrPmtStsRpt></Document>"#;

const MT940: &str = r#"{1:F01TESTNOKKAXXX0000000000}{2:O940}{4:
:20:DAILY
:25:TESTNOKK/9999.00.00014
:28C:7/1
:60F:C191230NOK100,
:61:2001021231CK50,5NTRFREF-20191231-000//123
:86:REF-20191231-000123
:61:1912310102RC20,NTRFNONREF//B2
:86:/EREF/REF-2019
1230-000007/REMI/sent twice
:62M:C191231NOK130,50
-}{5:}
{1:F01TESTNOKKAXXX0000000000}{2:O940}{4:
:20:DAILY
:25:TESTNOKK/9999.00.00014
:28C:7/2
:60M:C191231NOK130,50
:61:200102RDK9,50NTRFNONREF
:61:200102D200,NTRFNONREF
:86:116?00TRANSFER?20EREF+REF-2020?210102-000009?22SVWZ+margin?32NORD AS
:62F:D200102NOK60,
-}"#;

fn read(text: &str) -> Result<Part, String> {
    static CATALOGUE: std::sync::LazyLock<Catalogue> = std::sync::LazyLock::new(|| Catalogue::built_in().unwrap());
    let mut document =
        crate::read(text.as_bytes(), &Options::default(), &CATALOGUE).map_err(|problem| problem.describe("f"))?;
    let part = document.parts.remove(0);
    part.problems.first().map(|problem| problem.describe("f")).map_or(Ok(part), Err)
}

fn bookings(text: &str) -> Vec<Booking> {
    read(text).unwrap().records.statements.remove(0).bookings
}

#[track_caller]
fn assert_refused(text: &str, cause: &str) {
    let refusal = read(text).unwrap_err();
    assert!(refusal.contains(cause), "{refusal}");
}

fn rejected(text: &str) -> (Vec<Rejected>, String) {
    let part = read(text).unwrap();
    (part.records.rejections.into_iter().map(|rejection| rejection.rejected).collect(), part.notes.join("\n"))
}

#[test]
fn a_batch_is_one_booking_and_a_pending_entry_is_named() {
    let part = read(STATEMENT).unwrap();
    let statement = &part.records.statements[0];
    assert_eq!(statement.account, "99990000014");
    assert_eq!(statement.balances.unwrap().closing.amount.to_string(), "-200.50");
    let [batch] = &statement.bookings[..] else { panic!("{statement:?}") };
    assert_eq!(batch.amount.to_string(), "-300.50");
    assert_eq!(batch.batch_ids, ["P1"]);
    let [in_kroner, in_euros] = &batch.transactions[..] else { panic!("{batch:?}") };
    assert_eq!(in_kroner.amount.unwrap().to_string(), "-200.00");
    assert_eq!(in_kroner.counterparty_account.as_deref(), Some("NO4799990000138"));
    assert_eq!((in_euros.amount, &in_euros.end_to_end_id), (None, &None));
    assert_eq!(in_euros.text, "for REF-2019 0604-7 thanks");
    assert_eq!(part.notes, ["line 12: passed over an entry of NOK 7.00: its status is PDNG, and only BOOK is booked"]);
}

#[test]
fn a_camt_that_contradicts_itself_is_refused() {
    for (right, wrong, cause) in [
        (">200.5<", ">200.6<", "which gives -200.50, but its closing balance is -200.60"),
        ("<NbOfNtries>1", "<NbOfNtries>2", "it says 2, and they give 1"),
        ("<Sum>300.5", "<Sum>300", "it says 300, and they give 300.50"),
        ("NOK\">300.50", "SEK\">300.50", "the entry is in SEK, but the account is in NOK"),
        (">300.50<", ">300.501<", "more decimals than NOK"),
        (">300.50<", ">-300.50<", "is not an amount"),
        (">300.50<", ">99999999999999999999999999999999<", "the limit of 13 digits"),
        ("CLBD", "CLAV", "no closing balance"),
        ("<BookgDt><Dt>2019", "<BookgDt><Dt>19", "is not a date"),
        ("BkToCstmrStmt", "BkToCstmrAcctRpt", "this is a camt.052"),
        ("BkToCstmrStmt", "CstmrCdtTrfInitn", "this is a pain.001"),
    ] {
        assert_refused(&STATEMENT.replace(right, wrong), cause);
    }
    assert_refused(&NOTIFICATION.replace("<Amt>200", "<Amt>201"), "it says 201.00, and they give 200.00");
}

#[test]
fn a_return_or_a_reversal_is_marked_and_keeps_its_own_direction() {
    let returned = bookings(NOTIFICATION).remove(0);
    assert!(returned.is_reversal);
    assert_eq!(
        format!("{} {} {}", returned.amount, returned.booking_date, returned.value_date),
        "200.00 2019-06-05 2019-06-04"
    );
    assert_eq!(returned.transactions[0].counterparty_name.as_deref(), Some("Nord AS"));
    let plain = NOTIFICATION.replace("<RtrInf><Rsn><Cd>AC04</Cd></Rsn></RtrInf>", "");
    assert!(!bookings(&plain)[0].is_reversal);
    assert!(bookings(&plain.replace("false", "true"))[0].is_reversal);
}

#[test]
fn a_partly_accepted_file_rejects_only_what_it_lists() {
    let part = read(STATUS_REPORT).unwrap();
    let [rejection] = &part.records.rejections[..] else { panic!("{part:?}") };
    assert_eq!(rejection.rejected, Rejected::Payment("E1".to_owned()));
    assert_eq!((&*rejection.message_id, &*rejection.reason), ("M1", "AC04 account closed"));
    let (rejections, notes) = rejected(&STATUS_REPORT.replace("RJCT", "HELD"));
    assert_eq!(rejections, []);
    assert!(notes.contains("payment E1 has the unknown status HELD"), "{notes}");
    assert_refused(&STATUS_REPORT.replace("<OrgnlEndToEndId>E1</OrgnlEndToEndId>", ""), "ask the bank which");
}

#[test]
fn a_rejected_file_is_rejected_whole_unless_it_calls_a_payment_alive() {
    let first = Rejected::Payment("E1".to_owned());
    let contradictory = STATUS_REPORT.replace("PART", "RJCT");
    let (rejections, notes) = rejected(&contradictory);
    assert_eq!(rejections, std::slice::from_ref(&first));
    assert!(notes.contains("the file is rejected, yet some of it is not"), "{notes}");
    assert_eq!(rejected(&contradictory.replace("<TxSts>ACSP</TxSts>", "")).0, [first.clone(), Rejected::File]);
    let batch = STATUS_REPORT
        .replace("<TxSts>ACSP</TxSts>", "")
        .replace("</OrgnlPmtInfId>", "</OrgnlPmtInfId><PmtInfSts>RJCT</PmtInfSts>");
    assert_eq!(rejected(&batch).0, [first, Rejected::Batch("P1".to_owned())]);
}

#[test]
fn the_pages_of_an_mt940_are_one_statement() {
    let with_prose = format!("Dear customer,\n-----\n{MT940}");
    for text in [MT940.to_owned(), with_prose.replace('\n', "\r\n"), MT940.replace('\n', "\r")] {
        let part = read(&text).unwrap();
        let [statement] = &part.records.statements[..] else { panic!("{part:?}") };
        assert_eq!((&*statement.id, &*statement.account), ("DAILY 7", "99990000014"));
        let describe = |b: &Booking| format!("{} {} {} {}", b.booking_date, b.value_date, b.amount, b.is_reversal);
        let expected = [
            "2019-12-31 2020-01-02 50.50 false",
            "2020-01-02 2019-12-31 -20.00 true",
            "2020-01-02 2020-01-02 9.50 true",
            "2020-01-02 2020-01-02 -200.00 false",
        ];
        assert_eq!(statement.bookings.iter().map(describe).collect::<Vec<_>>(), expected);
        assert!(part.notes.is_empty(), "{part:?}");
    }
}

#[test]
fn a_broken_reference_is_put_together() {
    let entries = bookings(MT940);
    assert_eq!(entries[0].bank_reference, None, "123 is the end of the owner's reference");
    assert_eq!(entries[0].text, "REF-20191231-000123");
    assert_eq!(entries[1].bank_reference.as_deref(), Some("B2"));
    assert_eq!(entries[1].transactions[0].end_to_end_id.as_deref(), Some("REF-20191230-000007"));
    assert_eq!(entries[3].transactions[0].end_to_end_id.as_deref(), Some("REF-20200102-000009"));
    for broken in ["//123\n", "//B1\n123\n"] {
        let text = MT940.replace("//123\n:86:REF-20191231-000123\n", broken);
        assert_eq!(bookings(&text)[0].text, "REF-20191231-000 123");
    }
}

#[test]
fn an_mt940_that_contradicts_itself_is_refused() {
    for (right, wrong, cause) in [
        ("NOK60,", "NOK61,", "which gives -60.00, but its closing balance is -61.00"),
        (
            "NOK130,50\n:61:200102RDK9,",
            "NOK131,50\n:61:200102RDK8,",
            "closes with 130.50, and the next opens with 131.50",
        ),
        ("CK50,5", "CR50,5", "funds code is R, but the account is in NOK"),
        ("CK50,5", "CK50,501", "more decimals than NOK"),
        ("2001021231", "2001021331", "no valid booking date"),
        (":60F:", ":60M:", "first page is missing"),
        (":62F:", ":62M:", "cut off"),
        (":60F:C191230NOK100,", ":34F:NOK0,", "this is an MT942"),
    ] {
        assert_refused(&MT940.replace(right, wrong), cause);
    }
}

#[test]
fn a_file_that_is_cut_anywhere_is_refused() {
    for text in [STATEMENT, NOTIFICATION, STATUS_REPORT, MT940] {
        for end in 0..text.len() {
            assert!(read(&text[..end]).is_err(), "{}", &text[..end]);
        }
    }
}

#[test]
fn no_stray_character_causes_a_panic_or_another_amount() {
    let amounts = |part: Part| -> Vec<_> {
        part.records.statements.iter().flat_map(|statement| &statement.bookings).map(|entry| entry.amount).collect()
    };
    for text in [STATEMENT, MT940] {
        let expected = amounts(read(text).unwrap());
        for at in 0..text.len() {
            for stray in ["ø", "9", "\n"] {
                if let Ok(part) = read(&format!("{}{stray}{}", &text[..at], &text[at + 1..])) {
                    assert_eq!(amounts(part), expected, "{stray} at {at}");
                }
            }
        }
    }
}

#[test]
fn an_mt940_shows_its_own_end() {
    for whole in [MT940, ":20:A\n:62F:C200102NOK1,\n-", "Hello\r\n:20:A\r\n-}", "Hello\n:20:A\n-}{5:{CHK:1}}"] {
        assert!(!ends_in_mid_row(whole.as_bytes()), "{whole}");
    }
    for cut in [":20:A\n:86:REF-", "id,price\n-"] {
        assert!(ends_in_mid_row(cut.as_bytes()), "{cut}");
    }
}
