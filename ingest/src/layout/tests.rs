//! Which columns are read, what becomes of the others, and of the options. All data here is made up.

use settle::Catalogue;

use crate::{DecimalMark, FileKind, Options};

/// The records, notes and unused options on one line, or else the first problem.
pub fn read_with(file: &str, options: &Options) -> String {
    let document = crate::read(file.as_bytes(), options, &Catalogue::built_in().unwrap()).unwrap();
    let mut said = Vec::new();
    for part in document.parts {
        if let Some(problem) = part.problems.first() {
            return problem.describe("refused");
        }
        said.extend(part.records.fixings.iter().map(|(_, f)| format!("{} {}", f.index.code, f.value.unwrap())));
        said.extend(part.records.prices.iter().map(|(_, p)| format!("{} {}", p.series, p.price.unwrap())));
        said.extend(part.records.trades.iter().map(|(_, trade)| match trade.deal() {
            Some(deal) => format!("{} {} at {}", trade.side, deal.lots, deal.price),
            None => format!("{} is cancelled", trade.id),
        }));
        said.extend(part.notes);
    }
    said.extend(document.notes);
    said.extend(document.unused.iter().map(ToString::to_string));
    said.join("; ")
}

pub fn read(file: &str) -> String {
    read_with(file, &Options::default())
}

pub fn index(code: &str) -> Options {
    Options { index: Some(code.to_owned()), ..Options::default() }
}

pub fn trade_with(heading: &str, cell: &str) -> String {
    read(&format!(
        "trade_id,date,account,series,side,lots,price,{heading}\nT1,2019-03-13,A,FPSA MAY19,buy,2,60,{cell}\n"
    ))
}

#[track_caller]
pub fn assert_refused(said: String, cause: &str) {
    assert!(said.starts_with("refused") && said.contains(cause), "{said}");
}

#[test]
fn the_settlement_price_is_taken_before_the_last_trade() {
    let file = r#"Date,Contract,Close,Settle,Volume
2019-03-13,FPSA MAY19,0,61.5,0
"#;
    assert_eq!(read(file), "FPSA MAY19 61.5; ignored the columns Close, Volume");
}

#[test]
fn two_columns_that_could_be_the_value_must_agree() {
    assert_refused(read("index,date,close,value\nBDI,2019-03-13,650,90000\n"), "value and close differ");
    assert_refused(read("date,series,price,settle\n2019-03-13,FPSA MAY19,60,61\n"), "price and settle differ");
    assert_eq!(read("index,date,close,value\nBDI,2019-03-13,650,650\n"), "BDI 650; ignored the column close");
    assert_eq!(trade_with("quantity", "2000"), "buy 2 at 60; ignored the column quantity");
}

#[test]
fn under_a_merged_heading_the_subheading_decides() {
    let file = |second: &str| read_with(&format!("Date;Price;\n{second}\n2019-03-13;640;650\n"), &index("BDI"));
    assert_eq!(file(";Low;Close"), "BDI 650; ignored the column Price Low");
    assert_refused(file(";Low;High"), "Price stands over Low, High");
    assert_refused(file(";Close;Close"), "Price stands over Close, Close");
    assert_refused(file(";Low;"), "Price stands over Low");
}

#[test]
fn a_row_of_units_does_not_hide_a_unit_in_a_heading() {
    let file = "trade_id,date,account,series,side,lots,price (EUR)\n,,,,,lots,\nT1,2019-03-13,A,FPSA MAY19,buy,2,6\n";
    assert_refused(read(file), "the column is in EUR");
}

#[test]
fn a_row_that_another_column_calls_cancelled_is_refused() {
    let cancelled = [
        ("Cancelled", "Y"),
        ("Cancel date", "2019-03-14"),
        ("Trade Status", "Trade busted"),
        ("Action", "D"),
        ("Active", "FALSE"),
        ("Merknad", "Kansellert av megler"),
    ];
    for (heading, cell) in cancelled {
        assert_refused(trade_with(heading, cell), "may be cancelled");
    }
    for (heading, cell) in [("Cancelled", "no"), ("State", "Cleared"), ("Note", "replaces cancelled T0")] {
        assert_eq!(trade_with(heading, cell), format!("buy 2 at 60; ignored the column {heading}"));
    }
    assert_eq!(trade_with("status,Void", "cancel,yes"), "T1 is cancelled; ignored the column Void");
}

#[test]
fn a_currency_or_unit_must_be_the_catalogues() {
    for (heading, cell) in [("Currency", "NOK"), ("Valuta", "kr"), ("Unit", "NOK/kg"), ("UoM", "lots")] {
        assert_eq!(trade_with(heading, cell), "buy 2 at 60");
    }
    for (heading, cell) in
        [("Ccy", "EUR"), ("Price unit", "NOK/t"), ("Unit", "kg"), ("Qty unit", "t"), ("Scale", "100")]
    {
        assert_refused(trade_with(heading, cell), &format!("the column {heading} says {cell}"));
    }
    assert_eq!(read("index,date,value,currency,unit\nSTIBOR3M,2019-03-13,1.5,SEK,percent\n"), "STIBOR3M 1.5");
    for file in [
        "index,date,value,currency\nFPI,2019-03-13,60,EUR\n",
        "index,date,value,unit\nSTIBOR3M,2019-03-13,5,bp\n",
        "date,series,price,currency\n2019-03-13,FPSA MAY19,60,EUR\n",
        "time,series,bid,ask,last,currency\n2019-03-13 10:00,FPSA MAY19,60,61,,EUR\n",
        "time,margin_account,asset,quantity,currency\n2019-03-13 10:00,A,NOK,100,EUR\n",
        "time,margin_account,asset,quantity,unit\n2019-03-13 10:00,A,NOK,100,thousands\n",
        "trade_id,time,stock,price,volume,currency\n1,2019-03-13 10:00,EQNR,22,100,USD\n",
        "date,member,service,deposit,currency\n2019-03-13,M,seafood,100,USD\n2019-03-13,N,seafood,100,NOK\n",
        "Year,Week,NOK/kg,Currency\n2019,5,60,EUR\n",
    ] {
        assert_refused(read(file), "the column ");
    }
}

#[test]
fn a_currencys_label_beside_its_code_is_no_other_currency() {
    let header = "FREQ;BASE_CUR;QUOTE_CUR;Quote Currency;TENOR;UNIT_MULT;TIME_PERIOD;OBS_VALUE";
    let file = format!("{header}\nB;USD;NOK;Norwegian krone;SP;0;2019-03-13;8.6\n");
    assert_eq!(read(&file), "USD/NOK 8.6; ignored the column Quote Currency");
}

#[test]
fn nordic_headings_and_words_are_understood() {
    for (header, buy, sell) in [
        ("Handelsnr;Handelsdato;Konto;Kontrakt;Kjøp/salg;Antall;Kurs", "Kjøp", "Salg"),
        ("Affärs-ID;Affärsdag;Konto;Serie;Köp/Sälj;Antal;Pris", "KÖP", "SÄLJ"),
        ("Handels-id;Dato;Konto;Kontrakt;Køb/salg;Antal;Kurs", "køb", "salg"),
    ] {
        let file = format!("{header}\n1;13.03.2019;A;FPSA MAY19;{buy};2;60,5\n2;13.03.2019;B;FPSA MAY19;{sell};3;61\n");
        assert_eq!(read(&file), "buy 2 at 60.5; sell 3 at 61");
    }
    assert_eq!(read("Indeks;Dato;Verdi\nBDI;13.03.2019;650\n"), "BDI 650");
    assert_eq!(trade_with("Kurs", "9.7"), "buy 2 at 60; ignored the column Kurs");
    assert_eq!(trade_with("Status", "Makulerad"), "T1 is cancelled");
}

#[test]
fn an_option_is_obeyed_or_listed_as_unused() {
    let rates = "Date,USD,JPY,NOK\n2019-03-13,1.13,,9.7\n";
    let picked = read_with(rates, &index("EUR/NOK"));
    assert!(picked.starts_with("EUR/NOK 9.7; passed over EUR/USD, as only EUR/NOK was asked for"), "{picked}");

    let fixings = "index,date,value\nBDI,2019-03-13,650\n";
    let closes = "date,series,price\n2019-03-13,FPSA MAY19,60\n";
    let reply = r#"[{"date":"2025-03-03","rate":2.2}]"#;
    let marked = format!("\u{feff}{fixings}");
    let none = Options::default;
    assert_eq!(read_with(fixings, &Options { date: "2019-03-13".parse().ok(), ..index("bdi") }), "BDI 650");
    for (file, options, said) in [
        (fixings, index("C5"), "--index C5 does not apply: the file names its own indices: BDI"),
        (closes, index("C5"), "--index C5 does not apply: the file holds closing prices"),
        (closes, Options { underlying: Some("X".into()), ..none() }, "--underlying X does not apply"),
        (closes, Options { date: "2019-03-14".parse().ok(), ..none() }, "its own dates, such as 2019-03-13"),
        (reply, Options { kind: Some(FileKind::Trades), ..none() }, "--kind trades does not apply"),
        (reply, Options { decimal_mark: Some(DecimalMark::Comma), ..none() }, "always has a decimal point"),
        (&marked, Options { encoding: "windows-1250".parse().ok(), ..none() }, "names its own encoding"),
    ] {
        let read = read_with(file, &options);
        assert!(read.contains(said), "{read}");
    }
}
