//! What titles, headings and ignored columns say of a row's meaning. All data here is made up.

use super::tests::{assert_refused, index, read, read_with, trade_with};

#[track_caller]
fn assert_taken(said: String, record: &str) {
    assert!(said.starts_with(record), "{said}");
}

#[test]
fn a_zero_settlement_price_beside_a_trade_is_refused() {
    let file = |cells: &str| read(&format!("date,series,close,settle\n2025-03-13,NSPB APR25,{cells}\n"));
    assert_refused(file("40,0"), "is 0 beside a last trade of 40");
    assert_refused(file("-4,0.00"), "is 0 beside a last trade of -4");
    assert_taken(file("0,0"), "NSPB APR25 0");
    assert_taken(file(",0"), "NSPB APR25 0");
    assert_refused(read_with("Date;Price;\n;Close;Settle\n2025-03-13;40;0\n", &index("NSPB")), "is 0 beside");
}

#[test]
fn a_settlement_price_is_known_in_its_usual_spellings() {
    let file = |heading: &str| read(&format!("date,series,close,{heading}\n2025-03-13,BDI APR25,1500,1550\n"));
    for heading in ["Daily Settlement Price", "Sett.", "Settl. Price", "Official Settlement", "DSP", "Settle Px"] {
        assert_eq!(file(heading), "BDI APR25 1550; ignored the column close");
    }
    for heading in ["Prev. Settle", "Settlement Change", "Settlement Value"] {
        assert_taken(file(heading), "BDI APR25 1500");
    }
}

#[test]
fn a_unit_in_a_title_must_be_the_catalogues() {
    let file = |title: &str| read(&format!("{title}\nindex,date,value\nNSPB,2025-03-13,50\n"));
    for title in ["Prices in NOK/MWh", "Priser i øre/kWh", "Spot (SEK)", "Currency:,NOK", "EUR per kWh", "In thousands"]
    {
        assert_refused(file(title), "line 1: the title says");
    }
    for title in ["Prices in EUR/MWh", "EUR/MWh and USD/day", "P/L in all areas", "Converted at EUR/NOK", "Report"] {
        assert_eq!(file(title), "NSPB 50");
    }
    assert_eq!(read("Bill in NOK\nindex,date,value (EUR/MWh)\nNSPB,2025-03-13,50\n"), "NSPB 50");
}

#[test]
fn a_unit_in_a_remark_or_a_heading_must_be_the_catalogues() {
    let remarked = |note: &str| read(&format!("index,date,value,note\nNSPB,2025-03-13,50,{note}\n"));
    for note in ["NOK/MWh", "NOK", "quoted in öre/kWh"] {
        assert_refused(remarked(note), "but EUR/MWh is expected");
    }
    for note in ["EUR/MWh", "ALL", "was 580 NOK/MWh"] {
        assert_taken(remarked(note), "NSPB 50");
    }
    assert_refused(trade_with("Basis", "EUR/kg"), "but NOK/kg is expected");
    assert_taken(trade_with("Paid in", "EUR"), "buy 2 at 60");
    for unit in ["øre", "öre/kWh", "cents", "euro cents", "pence", "'000", "in thousands", "TEUR", "in NOK/MWh"] {
        assert_refused(read(&format!("index,date,Price ({unit})\nNSPB,2025-03-13,50\n")), "the column is in");
    }
    let gas = |unit: &str| read(&format!("date,series,price ({unit})\n2025-03-13,NBP APR25,90\n"));
    assert_eq!(gas("pence"), "NBP APR25 90");
    assert_refused(gas("GBP/therm"), "the column is in");
}

#[test]
fn the_trades_own_spellings_of_a_unit_are_understood() {
    let file = |code: &str, unit: &str| read(&format!("index,date,value,unit\n{code},2025-03-13,90,{unit}\n"));
    for (code, unit) in [
        ("NBPDA", "GBp/th"),
        ("NBPDA", "pence per therm"),
        ("STIBOR3M", "Percent per annum"),
        ("STIBOR3M", "% p.a."),
        ("STIBOR3M", "per cent"),
        ("P5TC", "USD pd"),
        ("CHN62FE", "USD/t"),
    ] {
        assert_eq!(file(code, unit), format!("{code} 90"));
    }
    for (code, unit) in
        [("NBPDA", "GBP/th"), ("C3", "USD pd"), ("CHN62FE", "USD/wmt"), ("STIBOR3M", "percent per month")]
    {
        assert_refused(file(code, unit), "the column unit says");
    }
}

#[test]
fn columns_that_describe_the_instrument_must_agree_with_the_series() {
    for (heading, cell) in [
        ("type", "Call"),
        ("put_call", "P"),
        ("Instrument type", "Option"),
        ("strike", "65"),
        ("month", "JUN19"),
        ("month", "June"),
        ("Contract month", "2019-03"),
        ("Delivery period", "Q2-19"),
        ("expiry", "2019-08-30"),
    ] {
        assert_refused(trade_with(heading, cell), "but the series is FPSA MAY19");
    }
    for (heading, cell) in [
        ("type", "Future"),
        ("type", "C"),
        ("strike", "0"),
        ("month", "May-19"),
        ("month", "March"),
        ("Contract month", "201905"),
        ("expiry", "2019-05-31"),
    ] {
        assert_taken(trade_with(heading, cell), "buy 2 at 60");
    }
    let option =
        |cells: &str| read(&format!("date,series,price,type,strike\n2025-03-13,BDI APR25 AC1700,85,{cells}\n"));
    assert_taken(option("C,1700.0"), "BDI APR25");
    for cells in ["P,1700", "Call,1800", "Future,"] {
        assert_refused(option(cells), "but the series is");
    }
}

#[test]
fn a_fixing_that_names_another_index_is_refused() {
    let file = |heading: &str, cell: &str, code: &str| {
        read_with(&format!("Date,{heading},Close\n2025-03-13,{cell},900\n"), &index(code))
    };
    assert_refused(file("Symbol", "C5TC", "BDI"), "would be stored as BDI");
    assert_refused(file("Area", "SE3", "NSPB"), "would be stored as NSPB");
    for (heading, cell, code) in [("Area", "SE3", "STOPB"), ("Area", "SE3", "STOPP"), ("Source", "System", "BDI")] {
        assert_taken(file(heading, cell, code), code);
    }
}

#[test]
fn a_remark_may_cancel_its_row_but_a_setting_does_not() {
    for remark in ["Trade cancelled", "This deal was reversed", "Wrong price - VOID", "Handel kansellert"] {
        assert_refused(trade_with("comment", remark), "may be cancelled");
    }
    for remark in ["not cancelled", "Good till cancelled", "sold as the market declined"] {
        assert_taken(trade_with("comment", remark), "buy 2 at 60");
    }
    for heading in ["cancel_on_disconnect", "Cancellable"] {
        assert_eq!(trade_with(heading, "Y"), format!("buy 2 at 60; ignored the column {heading}"));
    }
}

#[test]
fn one_currency_that_cannot_be_checked_is_taken_with_a_note() {
    for figure in ["deposit", "risk_capital"] {
        let file = format!("date,member,service,{figure},currency\n2025-03-13,M,seafood,100,NOK\n");
        assert_taken(read(&file), "the currency NOK is not checked");
    }
}
