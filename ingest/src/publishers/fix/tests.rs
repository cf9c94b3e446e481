//! Made-up reports. The tags and their values are those of the FIX 4.4 and 5.0 SP2 dictionaries.

use settle::Catalogue;

use crate::records::Action;
use crate::{Options, Part};

const TERMS: &str = "32=10|31=80|75=20250303";
const SIDES: &str = "552=2|54=1|1=ANNA|54=2|1=BERG";

fn framed(body: &str) -> String {
    let message = format!("8=FIX.4.4|9={}|{body}|", body.len() + 1);
    let sum: u32 = message.replace('|', "\x01").bytes().map(u32::from).sum();
    format!("{message}10={:03}|", sum % 256)
}

fn report(fields: &str) -> String {
    framed(&format!("35=AE|571=R1|{fields}|{TERMS}|{SIDES}"))
}

struct Reader(Catalogue);

impl Reader {
    fn new() -> Self {
        Self(Catalogue::built_in().unwrap())
    }

    fn part(&self, file: impl AsRef<[u8]>) -> Result<Part, String> {
        let document = crate::read(file.as_ref(), &Options::default(), &self.0).map_err(|problem| problem.cause)?;
        let part = document.parts.into_iter().next().unwrap();
        match part.problems.first() {
            Some(problem) => Err(problem.cause.clone()),
            None => Ok(part),
        }
    }

    fn rows(&self, file: impl AsRef<[u8]>) -> Vec<String> {
        let mut rows = Vec::new();
        for (_, trade) in self.part(file).unwrap().records.trades {
            let deal = trade.deal().unwrap();
            rows.push(format!(
                "{} {} {} {} {} {}",
                trade.id, deal.account, trade.side, deal.lots, deal.series, deal.price
            ));
        }
        rows
    }

    #[track_caller]
    fn assert_refuses(&self, file: &str, says: &str) {
        let cause = self.part(file).map(|part| part.records.trades).unwrap_err();
        assert!(cause.contains(says), "{file}: {cause}");
    }

    fn outcome(&self, file: &str) -> &'static str {
        let Ok(part) = self.part(file) else { return "refused" };
        match part.records.trades.first().map(|(_, trade)| &trade.action) {
            Some(Action::New(_)) => "new",
            Some(Action::Replace(_) | Action::Amend(_)) => "replace",
            Some(Action::Cancel { .. }) => "cancel",
            None if part.notes.iter().any(|note| note.starts_with("passed over report R1")) => "named",
            None => "lost",
        }
    }
}

#[test]
fn no_value_of_the_fields_that_say_what_happened_books_a_trade_by_default() {
    let reader = Reader::new();
    // These take in every value of both dictionaries, and many that neither has.
    let numbers = (0..=120).map(|number| number.to_string());
    let values: Vec<String> = numbers.chain(('A'..='Z').chain(['f', '?']).map(String::from)).collect();
    for (tag, attribute, new, replace, cancel, named) in [
        (487, "TransTyp", "0", "2", "1 5", ""),
        (856, "RptTyp", "0 2 101", "4 5", "6 7", "1 3 10 11 12 13 14 15"),
        (150, "ExecTyp", "0 F K", "5 G", "4 H", "6 8 A E J"),
        (939, "TrdRptStat", "0 9 10", "", "2", "1 4 5 6 8"),
        (573, "MtchStat", "0", "", "", "1 3"),
        (1832, "Clrd", "0 1 2", "", "", "3"),
        (1924, "ClrIntn", "1", "", "", ""),
        (1934, "RegRptTyp", "0 1 3 4 5 6 25 28", "29 30", "33", ""),
        (1937, "TrdContntn", "", "8 30", "16", ""),
        (2343, "RiskLmtChkStat", "0 3 5 7 10 13", "", "", "1 2 4 6 8 9 11 12 14"),
    ] {
        for value in &values {
            let listed = [("new", new), ("replace", replace), ("cancel", cancel), ("named", named)];
            let listed = listed.iter().find(|(_, list)| list.split(' ').any(|own| own == value));
            let expected = listed.map_or("refused", |(outcome, _)| outcome);
            assert_eq!(reader.outcome(&report(&format!("{tag}={value}|55=FPSA MAY25"))), expected, "{tag}={value}");
            let fixml = format!(
                "<TrdCaptRpt RptID='R1' {attribute}='{value}' LastQty='1' LastPx='80' TrdDt='2025-03-03'>\
                 <Instrmt Sym='FPSA MAY25'/><RptSide Side='1' Acct='ANNA'/></TrdCaptRpt>"
            );
            assert_eq!(reader.outcome(&fixml), expected, "{attribute}={value}");
        }
    }
}

#[test]
fn the_fields_that_say_what_happened_are_read_together() {
    let reader = Reader::new();
    for (fields, expected) in [
        ("487=0|856=6", "cancel"),
        ("487=1|150=F", "cancel"),
        ("487=1|939=1", "named"),
        ("487=1|573=1", "cancel"),
        ("487=2|150=H", "refused"),
        ("487=0|487=1", "refused"),
        ("487=1|1832=3", "cancel"),
        ("2344=7|2344=8", "named"),
        ("751=1", "named"),
        ("1839=17", "refused"),
        ("828=1", "new"),
        ("828=15", "refused"),
        ("829=5", "refused"),
    ] {
        assert_eq!(reader.outcome(&report(&format!("{fields}|55=FPSA MAY25"))), expected, "{fields}");
    }
}

#[test]
fn the_series_is_built_from_the_symbol_the_month_the_right_and_the_strike() {
    let reader = Reader::new();
    for (fields, series) in [
        ("55=FPSA|200=202506|167=FUT", "FPSA JUN25"),
        ("55=FPSA MAY25|200=20250500|541=20250530|15=NOK|231=1000|854=1|423=2|461=FCXXXX", "FPSA MAY25"),
        ("55=FPSA MAY25|996=t|1147=1|1191=Kg|48=123456|22=8", "FPSA MAY25"),
        ("55=[N/A]|48=FPSA MAY25|22=8", "FPSA MAY25"),
        ("55=BDI|200=202505|167=OPT|201=1|202=1500", "BDI MAY25 AC1500"),
        ("55=BDI MAY25|461=OPXXXX|202=1500", "BDI MAY25 AP1500"),
        ("55=BDI MAY25 AC1500|201=1|202=1500.0", "BDI MAY25 AC1500"),
        ("55=NHY|200=202506|167=OPT|201=0|202=60", "NHY25R60"),
    ] {
        assert_eq!(reader.rows(report(fields))[0], format!("R1 ANNA buy 10 {series} 80"));
    }
}

#[test]
fn a_field_that_does_not_fit_the_series_refuses_the_report() {
    let reader = Reader::new();
    for (fields, says) in [
        ("200=202506", "(200)"),
        ("200=202505w2", "(200)"),
        ("541=20250829", "(541)"),
        ("167=OPT", "(167)"),
        ("167=CS", "(167)"),
        ("461=OXXXXX", "(461)"),
        ("202=85", "(202)"),
        ("15=EUR", "(15) is EUR"),
        ("120=EUR", "(120)"),
        ("231=100", "(231)"),
        ("1191=t", "(1191)"),
        ("423=6", "(423)"),
        ("854=0", "(854)"),
        ("48=FPSA JUN25", "(48)"),
        ("65=WI", "(65)"),
        ("442=3", "no legs"),
        ("1009=4", "1009"),
    ] {
        reader.assert_refuses(&report(&format!("55=FPSA MAY25|{fields}")), says);
    }
    reader.assert_refuses(&report("55=FPSA"), "needs its month");
    reader.assert_refuses(&report("55=BDI MAY25 AC1500|201=0"), "(201)");
}

#[test]
fn a_spread_is_booked_as_its_legs() {
    let reader = Reader::new();
    let legs = "555=2|600=FPSA MAY25|624=1|637=80|600=FPSA|610=202506|624=2|637=78.5";
    let spread = |price: &str, legs: &str, sides: &str| {
        framed(&format!("35=AE|571=R1|442=3|55=FPSA|167=MLEG|32=10|31={price}|75=20250303|{legs}|{sides}"))
    };
    let rows = [
        "R1/1 ANNA buy 10 FPSA MAY25 80",
        "R1/1 BERG sell 10 FPSA MAY25 80",
        "R1/2 ANNA sell 10 FPSA JUN25 78.5",
        "R1/2 BERG buy 10 FPSA JUN25 78.5",
    ];
    assert_eq!(reader.rows(spread("1.5", legs, SIDES)), rows);
    let fixml = r#"<FIXML><TrdCaptRpt RptID="R1" MLegRptTyp="3" LastQty="10" LastPx="1.5" TrdDt="2025-03-03">
        <TrdLeg LastPx="80"><Leg Sym="FPSA MAY25" Side="1"/></TrdLeg>
        <TrdLeg LastPx="78.5"><Leg Sym="FPSA" MMY="202506" Side="2"/></TrdLeg>
        <RptSide Side="1" Acct="ANNA"/><RptSide Side="2" Acct="BERG"/></TrdCaptRpt></FIXML>"#;
    assert_eq!(reader.rows(fixml), rows);

    // 80 - 2 × 78.5 = -77.
    assert_eq!(reader.rows(spread("-77", &format!("{legs}|623=2"), SIDES))[2], "R1/2 ANNA sell 20 FPSA JUN25 78.5");
    let seller = "552=1|54=2|1=BERG";
    assert_eq!(reader.rows(spread("1.5", legs, seller)), [rows[1], rows[3]]);
    reader.assert_refuses(&spread("-1.5", legs, seller), "do not come to -1.5");
    reader.assert_refuses(&spread("1.5", &legs.replace("|637=78.5", ""), SIDES), "leg 2: it has no price");
    reader.assert_refuses(&spread("1.5", &format!("{legs}|556=EUR"), SIDES), "leg 2: the currency");
    reader.assert_refuses(&spread("1.5", &legs.replace("555=2", "555=3"), SIDES), "(555)");
}

#[test]
fn a_day_ahead_trades_time_is_read_in_utc_and_kept_in_the_houses_zone() {
    let reader = Reader::new();
    for (stamp, local) in [
        ("20250303-16:26:00", "17:26:00"),
        ("20250303-16:24:59.500", "17:24:59.500"),
        ("2025-03-03T10:26:00-06:00", "17:26:00"),
        ("20250303-23:30:00", "23:59:59"),
    ] {
        let part = reader.part(report(&format!("55=NBP DA-04-MAR25|60={stamp}"))).unwrap();
        assert_eq!(part.records.day_ahead_times[&1].to_string(), local);
    }
    reader.assert_refuses(&report("55=NBP DA-04-MAR25|60=late"), "(60)");
}

#[test]
fn logs_are_read_as_engines_write_them() {
    let reader = Reader::new();
    let message = report("55=FPSA MAY25");
    let logon = framed("35=A|554=made-up-password").replace("made-up-password", "***");
    let utf16 = message.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let mut logs: Vec<Vec<u8>> = vec![utf16];
    for log in [
        message.replace('|', "^A"),
        format!("{}{message}\r\n", "20250303-08:00:00 : Connecting\r\n".repeat(200)),
        format!("<20250303-08:00:00, FIX.4.4:A->B, incoming>\n  ({message})\n"),
        format!("{logon}\n{message}\n08:00 : Disconnected, 58=FIX session ended"),
        format!("{logon}{message}").replace('|', "\x01"),
    ] {
        logs.push(log.into_bytes());
    }
    for log in logs {
        assert_eq!(reader.rows(log), ["R1 ANNA buy 10 FPSA MAY25 80", "R1 BERG sell 10 FPSA MAY25 80"]);
    }
}

#[test]
fn a_damaged_report_is_never_taken_for_an_event() {
    let reader = Reader::new();
    let message = report("55=FPSA MAY25");
    reader.assert_refuses(&format!("{message}\n{}", &message[12..]), "part of a FIX message");
    reader.assert_refuses(&format!("{message}\n{}", &message[..40]), "cut off");
    reader.assert_refuses(&format!("{message}\n{}", &message[..7]), "part of a FIX message");
    reader.assert_refuses(&format!("Rejecting invalid message: {message}"), "seems to have rejected");
}

#[test]
fn a_table_that_quotes_a_message_is_still_a_table() {
    let table = format!(
        "trade_id,trade_date,account,series,side,lots,price,raw\nT1,2025-03-03,ANNA,FPSA MAY25,buy,1,80,{}\n",
        report("55=FPSA MAY25")
    );
    let reader = Reader::new();
    assert_eq!(reader.rows(table.replace('|', "\x01")), ["T1 ANNA buy 1 FPSA MAY25 80"]);
    // So many bars are taken for the table's delimiter. It is then refused, and not read as a log.
    assert_eq!(reader.outcome(&table), "refused");
}
