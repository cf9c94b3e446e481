//! Trade capture reports that repeat, replace and cancel one another, within a file and across files.

use crate::harness::{House, assert_says};

on_both_databases!(
    a_replay_counts_once,
    changes_reach_their_trade_by_any_of_its_ids,
    a_spread_is_cancelled_with_all_its_legs,
    a_released_databases_trades_are_still_found,
    ids_hold_within_their_sender,
    an_older_replace_never_overwrites_a_newer,
    a_report_that_names_a_booked_trade_is_no_second_trade,
    a_cancel_frees_its_trades_ids,
    reports_that_book_nothing_are_followed_too,
);

/// ANNA buys FPSA AUG19 at 60 on 3 June 2019.
fn report(attributes: &str, lots: u32) -> String {
    format!(
        "<TrdCaptRpt {attributes} LastQty='{lots}' LastPx='60' TrdDt='2019-06-03'>\
         <Instrmt Sym='FPSA AUG19'/><RptSide Side='1' Acct='ANNA'/></TrdCaptRpt>\n"
    )
}

impl House {
    fn sends(&self, status: i32, reports: &[String]) -> String {
        self.write("reports.xml", format!("<FIXML>{}</FIXML>", reports.concat()));
        self.exits(status, "import --again reports.xml")
    }

    fn booked(&self) -> Vec<String> {
        self.sql("select trade_id, side, lots from trades order by 1, 2")
    }
}

fn a_replay_counts_once(house: House) {
    let house = house.with_accounts();
    let said = house.sends(0, &[report("RptID='R1' ExecID='E1'", 10), report("RptID='R2' ExecID='E1'", 10)]);
    assert_says(&said, "line 2 tells again of R1");
    house.sends(0, &[report("RptID='R3' ExecID='E1' PrevlyRpted='Y'", 10)]);
    assert_says(&house.sends(1, &[report("RptID='R4' ExecID='E1' PrevlyRpted='Y'", 9)]), "R1 buy clashes");
    assert_eq!(house.booked(), ["R1 buy 10"]);

    // The other side has the same execution, and the next day's ids begin anew.
    let seller = report("RptID='R5' ExecID='E1'", 10).replace("Side='1' Acct='ANNA'", "Side='2' Acct='BERG'");
    let next_day = report("RptID='R6' ExecID='E1'", 3).replace("06-03", "06-04");
    house.sends(0, &[seller, next_day, report("RptID='R7' RptRefID='R3' RptTyp='7'", 10)]);
    assert_eq!(house.booked(), ["R5 sell 10", "R6 buy 3"]);

    let late = report("RptID='G1' TxnTm='2019-06-03T15:26:00Z'", 1).replace("FPSA AUG19", "NBP DA-04-JUN19");
    assert_says(&house.sends(1, &[late]), "17:26:00 is too late");
    house.ok("verify");
}

fn changes_reach_their_trade_by_any_of_its_ids(house: House) {
    let house = house.with_accounts();
    let first = [report("RptID='A1' TrdID='T1'", 10), report("RptID='B1' ExecID='E2'", 10)];
    house.sends(0, &first);
    let changes = [
        report("RptID='A2' TrdID='T1' TransTyp='2'", 5),
        report("RptID='A3' TrdID='T1' TransTyp='2'", 7),
        report("RptID='B2' ExecID='E3' ExecRefID='E2' ExecTyp='G'", 4),
    ];
    house.sends(0, &changes);
    house.sends(0, &[report("RptID='A4' TrdID='T1' TransTyp='2' PrevlyRpted='Y'", 5)]);
    assert_eq!(house.booked(), ["A1 buy 7", "B1 buy 4"]);

    assert_says(&house.sends(1, &[report("RptID='C' ExecID='E9' ExecTyp='G'", 1)]), "corrects no trade");
    assert_says(&house.sends(1, &[report("RptID='C' RptRefID='B1' TrdID='T1' TransTyp='1'", 1)]), "1003=T1 is A1");
    house.sends(0, &[report("RptID='B3' ExecID='E3' ExecTyp='H'", 4)]);
    house.sends(0, &[first.concat(), changes.concat()]);
    assert_eq!(house.booked(), ["A1 buy 7"]);
}

fn a_spread_is_cancelled_with_all_its_legs(house: House) {
    let house = house.with_accounts();
    let legs = "<TrdLeg LastPx='60'><Leg Sym='FPSA AUG19' Side='1'/></TrdLeg>\
                <TrdLeg LastPx='58'><Leg Sym='FPSA SEP19' Side='2'/></TrdLeg>";
    let spread = |attributes| {
        report(attributes, 10).replace("LastPx='60'", "LastPx='2'").replace("<Instrmt Sym='FPSA AUG19'/>", legs)
    };
    house.sends(0, &[spread("RptID='S1' TrdID='T1'")]);
    assert_eq!(house.booked(), ["S1/1 buy 10", "S1/2 sell 10"]);
    assert_says(&house.sends(1, &[report("RptID='L1' TrdID='T1' MLegRptTyp='2'", 10)]), "not both");
    assert_says(&house.sends(1, &[report("RptID='S2' TrdID='T1' TransTyp='2'", 10)]), "is booked with 2");
    house.sends(0, &[spread("RptID='S2' TrdID='T1' RptTyp='6'")]);
    assert!(house.booked().is_empty());
}

/// The stored house has CLEO's U1, which the report U2 replaced.
fn a_released_databases_trades_are_still_found(house: House) {
    let house = house.in_format(1);
    let cleos = |attributes| {
        let report = report(attributes, 2).replace("FPSA AUG19", "BDI SEP19").replace("ANNA", "CLEO");
        report.replace("'60'", "'1000'").replace("06-03", "06-04")
    };
    let of_u = || Vec::from_iter(house.booked().into_iter().filter(|trade| trade.starts_with('U')));
    house.sends(0, &[cleos("RptID='U2' TransTyp='2' RptRefID='U1'")]);
    assert_eq!(of_u(), ["U1 buy 2"]);
    house.sends(0, &[cleos("RptID='U3' ExecTyp='H' RptRefID='U2'")]);
    assert!(of_u().is_empty());
}

/// As `report`, with a header.
fn sent(header: &str, attributes: &str, lots: u32) -> String {
    report(attributes, lots).replace("<Instrmt", &format!("<Hdr {header}/><Instrmt"))
}

fn ids_hold_within_their_sender(house: House) {
    let house = house.with_accounts();
    house.sends(0, &[sent("SID='X'", "RptID='X1' TrdID='100' ExecID='E1'", 10)]);
    assert_says(&house.sends(1, &[sent("SID='Y'", "RptID='Y9' TrdID='100' TransTyp='1'", 3)]), "no such trade");
    house.sends(0, &[sent("SID='Y'", "RptID='Y2' RptRefID='Y1' TrdID='100' TransTyp='2'", 3)]);
    assert_says(&house.sends(1, &[sent("SID='Y'", "RptID='X1' ExecID='E2'", 10)]), "another sender's");
    assert_says(&house.sends(1, &[sent("SID='X'", "RptID='X1' ExecID='E2'", 10)]), "has 17=E2");
    assert_eq!(house.booked(), ["X1 buy 10", "Y1 buy 3"]);
}

fn an_older_replace_never_overwrites_a_newer(house: House) {
    let house = house.with_accounts();
    let replace = |attributes: &str, lots| report(&format!("TransTyp='2' {attributes}"), lots);
    let log = [report("RptID='A'", 10), replace("RptID='A'", 20), replace("RptID='A'", 30)];
    let newer = [
        log.concat(),
        report("RptID='B1' TrdID='TB'", 10),
        replace("RptID='B4' RptRefID='B3' TrdID='TB'", 30),
        report("RptID='C1' TrdID='TC'", 10),
        replace("RptID='C3' TrdID='TC' TrdVer='3' TxnTm='2019-06-03T12:00:00Z'", 30),
        report("RptID='D1'", 10),
        sent("Snt='2019-06-03T12:00:00Z'", "RptID='D3' RptRefID='D1' TransTyp='2'", 30),
    ];
    house.sends(0, &newer);
    for in_doubt in ["RptID='B2' RptRefID='B1'", "RptID='C2' TrdID='TC' TxnTm='2019-06-03T11:00:00Z'"] {
        assert_says(&house.sends(1, &[replace(in_doubt, 20)]), "may be older");
    }
    let older = [
        log[..2].concat(),
        sent("PosDup='Y'", "RptID='A' TransTyp='2'", 20),
        replace("RptID='B3' RptRefID='B2' TrdID='TB'", 25),
        replace("RptID='C2' TrdID='TC' TrdVer='2'", 20),
        sent("Snt='2019-06-03T11:00:00Z'", "RptID='D2' RptRefID='D1' TransTyp='2'", 20),
    ];
    house.sends(0, &older);
    house.sends(0, &[older.concat(), replace("RptID='B2' RptRefID='B1'", 20)]);
    assert_eq!(house.booked(), ["A buy 30", "B1 buy 30", "C1 buy 30", "D1 buy 30"]);

    // A trade may go back to terms that it had.
    house.sends(0, &[replace("RptID='A'", 20)]);
    assert_eq!(house.booked()[0], "A buy 20");
    house.ok("verify");
}

fn a_report_that_names_a_booked_trade_is_no_second_trade(house: House) {
    let house = house.with_accounts();
    house.write(
        "plain.csv",
        "trade_id,trade_date,account,series,side,lots,price\nT1,2019-06-03,ANNA,FPSA AUG19,buy,10,60\n",
    );
    house.ok("import plain.csv");
    let by_side = |attributes, ids: &str, lots| report(attributes, lots).replace("Acct=", &format!("{ids} Acct="));
    let first = [
        report("RptID='A1'", 10),
        report("RptID='B2' RptRefID='B1' RptTyp='2'", 10),
        by_side("RptID='C1'", "TrdID='S1'", 10),
    ];
    house.sends(0, &first);
    let second = [
        report("RptID='A2' RptRefID='A1' RptTyp='2'", 10),
        report("RptID='B1'", 10),
        by_side("RptID='C2' TransTyp='2'", "TrdID='S2' OrigTrdID='S1'", 20),
        report("RptID='D1' TrdID='T1' PrevlyRpted='Y'", 10),
        report("RptID='D2' TrdID='T1' TransTyp='2'", 20),
    ];
    house.sends(0, &second);
    assert_says(&house.sends(1, &[report("RptID='A3' RptRefID='A1'", 20)]), "A1 buy clashes");
    assert_eq!(house.booked(), ["A1 buy 10", "B2 buy 10", "C1 buy 20", "T1 buy 20"]);
}

fn a_cancel_frees_its_trades_ids(house: House) {
    let house = house.with_accounts();
    let log = [
        report("RptID='R1' TrdID='T1'", 10),
        report("RptID='R2' TrdID='T1' TransTyp='1'", 10),
        report("RptID='R3' TrdID='T1'", 10),
    ];
    house.sends(0, &log);
    house.sends(0, &log);
    assert_eq!(house.booked(), ["R3 buy 10"]);
    house.sends(0, &[report("RptID='R4' TrdID='T1' TransTyp='1'", 10)]);
    assert_says(&house.sends(0, &[report("RptID='R5' TrdID='T1'", 7)]), "booked in its place");
    assert_eq!(house.booked(), ["R5 buy 7"]);
}

fn reports_that_book_nothing_are_followed_too(house: House) {
    let house = house.with_accounts();
    let first = [
        report("RptID='A1' TrdRptStat='4'", 10),
        report("RptID='B1' ExecID='EB' TrdRptStat='4'", 10),
        report("RptID='B2' ExecID='EB'", 10),
        report("RptID='C1' ExecID='EC' TrdRptStat='1'", 10),
        report("RptID='C2' ExecID='EC'", 10),
    ];
    house.sends(0, &first);
    let cancels = [
        report("RptID='A2' RptRefID='A1' TransTyp='1'", 10),
        report("RptID='B3' RptRefID='B1' TransTyp='1'", 10),
        report("RptID='C3' RptRefID='C2' TransTyp='1' TrdRptStat='1'", 10),
    ];
    assert_says(&house.sends(0, &cancels), "never booked");
    assert_eq!(house.booked(), ["C2 buy 10"]);

    let decline = report("RptID='C4' RptRefID='C2' RptTyp='3'", 10);
    assert_says(&house.sends(1, std::slice::from_ref(&decline)), "rejects C2, which is booked");
    house.sends(0, &[decline, report("RptID='C5' RptRefID='C2' TrdContntn='16'", 10)]);
    assert!(house.booked().is_empty());
}
