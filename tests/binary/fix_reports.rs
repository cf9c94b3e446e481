//! Trade capture reports that repeat, replace and cancel one another, within a file and across files.

use crate::harness::{House, assert_says};

on_both_databases!(
    a_replay_counts_once,
    changes_reach_their_trade_by_any_of_its_ids,
    a_spread_is_cancelled_with_all_its_legs,
    a_released_databases_trades_are_still_found,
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
