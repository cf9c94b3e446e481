//! Cells in whole files. All data here is made up.

use std::io::{Cursor, Write};

use rust_xlsxwriter::{Format, Workbook};
use settle::Catalogue;

use crate::{DateOrder, Options, Records};

fn records(bytes: &[u8], date_order: Option<DateOrder>) -> Result<Records, String> {
    let options = Options { date_order, ..Options::default() };
    let document = crate::read(bytes, &options, &Catalogue::built_in().unwrap());
    let part = document.map_err(|problem| problem.describe("f"))?.parts.remove(0);
    match part.problems.first() {
        Some(problem) => Err(problem.describe("f")),
        None => Ok(part.records),
    }
}

/// The values of a file of fixings, or its refusal.
fn values(bytes: impl AsRef<[u8]>) -> String {
    let shown = |records: Records| {
        records.fixings.iter().map(|(_, fixing)| fixing.value.unwrap().to_string()).collect::<Vec<_>>().join(" ")
    };
    records(bytes.as_ref(), None).map_or_else(|refusal| refusal, shown)
}

fn salmon(cell: &str) -> String {
    values(format!("index;date;value\nFPI;2025-03-03;{cell}\n"))
}

fn days(heading: &str, dates: &str, order: Option<DateOrder>) -> String {
    let rows: String = dates.split(' ').map(|date| format!("BDI,{date},1500\n")).collect();
    let shown = |records: Records| {
        records.fixings.iter().map(|(_, fixing)| fixing.day.to_string()).collect::<Vec<_>>().join(" ")
    };
    records(format!("index,{heading},value\n{rows}").as_bytes(), order).map_or_else(|refusal| refusal, shown)
}

#[track_caller]
fn assert_says(text: String, expected: &str) {
    assert!(text.contains(expected), "{text}");
}

#[test]
fn a_dash_for_the_ore_is_no_minus() {
    for cell in
        ["kr 84,-", "84.-", "84,\u{2013}", "84,\u{2014}", "84:-", "84,--", "kr. 84,-", "kr.84", "84,- kr", "84 kr."]
    {
        assert_eq!(salmon(cell), "84", "{cell}");
    }
    assert_eq!(values("index;date;value\nBDI;2025-03-03;1.250,-\n"), "1250");
    assert_eq!(values("index;date;value\nNSPB;2025-03-03;-4,-\nNSPB;2025-03-04;0,25-\n"), "-4 -0.25");
    for cell in ["84,50,-", "1,250,-", ",-", "84-,-", "84 -", "84.2¹", "84①"] {
        assert_says(salmon(cell), "is not a number");
    }
}

#[test]
fn a_floats_noise_is_rounded_off_and_nothing_else() {
    for (cell, value) in [
        ("84.30000000000001", "84.3"),
        ("84.299999999999997", "84.3"),
        ("8.429999999999999716e+01", "84.3"),
        ("84.30000305175781", "84.300003051758"),
        ("84.123456789012", "84.123456789012"),
    ] {
        assert_eq!(salmon(cell), value);
    }
    let cleaned = |text: &str| super::number::without_noise(text.parse().unwrap()).to_string();
    assert_eq!(cleaned("12345.600000000002"), "12345.6");
    assert_eq!(cleaned("12345.678901234567"), "12345.678901234567");
    assert_says(salmon("0.0000000000001"), "decimals");
    let tree = crate::tree::Tree::parse(r#"{"value": 0.30000000000000004}"#).unwrap().unwrap();
    assert_eq!(tree.root().need("value").unwrap().price().unwrap().unwrap().to_string(), "0.3");
}

#[test]
fn a_date_that_may_be_year_first_is_refused() {
    for dates in ["25-03-13", "13-03-25", "25/03/13", "25-03-12 25-03-13 25-03-14", "15-03-24 15-03-25"] {
        assert_says(days("date", dates, None), "give --date-order year-first");
    }
    for dates in ["25/03/24 25/03/26 25/03/27", "23-03-01 23-09-01 24-03-01 24-09-01 25-03-01 25-09-01"] {
        assert_says(days("date", dates, None), "give --date-order year-first");
    }
    assert_says(days("date", "13-03-25 32-03-25", None), "give --date-order year-first");
    assert!(crate::instant("25-03-13 11:00", chrono_tz::UTC).is_err());
}

#[test]
fn two_dotted_dates_raise_the_doubt_but_year_ends_do_not() {
    assert_says(days("date", "25.03.13 25.03.14", None), "give --date-order year-first");
    assert_eq!(days("date", "31.12.21 31.12.22 31.12.23", None), "2021-12-31 2022-12-31 2023-12-31");
    assert_eq!(days("date", "24.03.25 25.03.25", None), "2025-03-24 2025-03-25");
}

#[test]
fn the_file_or_the_option_says_that_the_year_is_first() {
    for date in ["25-03-13", "25/03/13", "25.03.13", "2025-03-13"] {
        assert_eq!(days("date", date, Some(DateOrder::YearFirst)), "2025-03-13");
    }
    assert_says(days("date", "01/02/2025", Some(DateOrder::YearFirst)), "does not fit the file's year-first dates");
    assert_eq!(days("date (ÅÅ-MM-DD)", "25-03-13", None), "2025-03-13");
    assert_eq!(days("date", "99-12-23 00-01-04 01-02-05", None), "1999-12-23 2000-01-04 2001-02-05");
}

#[test]
fn everyday_short_dates_have_the_year_last() {
    for date in ["13.03.25", "13/03/25", "3/13/25", "03-13-25", "13-Mar-25", "13-03-2025"] {
        assert_eq!(days("date", date, None), "2025-03-13", "{date}");
    }
    assert_eq!(days("date", "28/03/25", None), "2025-03-28");
    assert_eq!(days("date", "15.03.23 15.03.24 15.03.25", None), "2023-03-15 2024-03-15 2025-03-15");
    assert_eq!(days("date", "25-03-25", None), "2025-03-25");
    assert_eq!(days("date", "12-03-25 13-03-25 14-03-25", None), "2025-03-12 2025-03-13 2025-03-14");
    assert_eq!(days("date", "13-03-25", Some(DateOrder::DayFirst)), "2025-03-13");
    assert_eq!(days("date (DD-MM-YY)", "13-03-25", None), "2025-03-13");
}

#[test]
fn an_id_that_a_spreadsheet_has_shortened_is_refused() {
    let trade = |id: &str, status: &str| {
        let header = "trade_id;trade_date;account;series;side;lots;price;status";
        records(format!("{header}\n{id};2025-03-13;A;FPSA MAY25;buy;1;84;{status}\n").as_bytes(), None)
    };
    for id in ["4.10027E+15", "4,10027E+15", "4E+15", "4.1e+15"] {
        assert_says(trade(id, "").unwrap_err(), "cut short");
    }
    for id in ["4100270000000001", "4E15", "E+1"] {
        assert_eq!(&*trade(id, "").unwrap().trades[0].1.id, id);
    }
    assert_eq!(trade("4.10027E+15", "cancel").unwrap().trades.len(), 1);
}

#[test]
fn a_workbooks_number_is_an_id_up_to_fifteen_digits() {
    let account = |name: f64| {
        let mut workbook = Workbook::new();
        let sheet = workbook.add_worksheet();
        sheet.write_row(0, 0, ["account", "member", "market", "currency"]).unwrap();
        sheet.write(1, 0, name).unwrap().write_row(1, 1, ["M", "seafood", "NOK"]).unwrap();
        records(&workbook.save_to_buffer().unwrap(), None)
    };
    assert_eq!(account(410_027_000_000_001.0).unwrap().accounts[0].1.name, "410027000000001");
    assert_says(account(4_100_270_000_000_001.0).unwrap_err(), "cut short");
}

#[test]
fn na_is_a_blank_but_may_be_a_name() {
    assert_says(salmon("NA"), "value: is blank");
    let closes = records(b"date,series,price,reason,status\n2025-03-13,FPSA MAY25,84,NA,NA\n", None).unwrap();
    assert_eq!(closes.prices[0].1.reason, None);
    let quotes = records(b"time,series,bid,ask,last\n2025-03-13 15:00,FPSA MAY25,NA,n/a,84\n", None).unwrap();
    assert_eq!((quotes.quotes[0].1.bid, quotes.quotes[0].1.ask), (None, None));
    let accounts = records(b"account,member,market,currency,from\nNA,NA,seafood,NOK,NA\n", None).unwrap();
    assert_eq!(accounts.accounts[0].1.member, "NA");
}

const RATE: &str = "STIBOR3M";

#[test]
fn an_xlsx_percent_cell_is_a_percentage() {
    let fixing = |index: &str, value: f64, format: Format| {
        let mut workbook = Workbook::new();
        let sheet = workbook.add_worksheet();
        sheet.write_row(0, 0, ["index", "date", "value"]).unwrap().write_row(1, 0, [index, "2025-03-03"]).unwrap();
        sheet.write_with_format(1, 2, value, &format).unwrap();
        values(workbook.save_to_buffer().unwrap())
    };
    let format = |code: &str| Format::new().set_num_format(code);
    assert_eq!(fixing(RATE, 0.02345, format("0.000 %")), "2.345");
    assert_eq!(fixing(RATE, 0.07, Format::new().set_num_format_index(9)), "7");
    assert_eq!(fixing(RATE, 2.345, format("0.000\"%\"")), "2.345");
    assert_eq!(fixing(RATE, 2.345, format("0.000\\%")), "2.345");
    assert_says(fixing("FPI", 0.84, format("0%")), "84% is not a number in NOK/kg");
}

#[test]
fn a_percent_cell_for_study_is_a_fraction_unless_its_column_is_in_percent() {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet().write(0, 0, "atm").unwrap();
    sheet.write_with_format(1, 0, 0.125, &Format::new().set_num_format("0.0%")).unwrap();
    let figures = crate::Figures::read(&workbook.save_to_buffer().unwrap(), &Options::default()).unwrap();
    assert_eq!(figures.numbers("atm").unwrap(), [0.125]);
    assert_eq!(figures.percentages("atm").unwrap(), [12.5]);
}

#[test]
fn an_ods_percent_cell_is_a_percentage() {
    let text =
        |text: &str| format!("<table:table-cell office:value-type='string'><text:p>{text}</text:p></table:table-cell>");
    let row = |day: &str, kind: &str, value: f64| {
        let value = format!("<table:table-cell office:value-type='{kind}' office:value='{value}'/>");
        let margin = "<table:table-cell table:number-columns-repeated='2'/>";
        format!("<table:table-row>{margin}{}{}{value}</table:table-row>", text(RATE), text(day))
    };
    let content = format!(
        "<office:document-content><table:table table:name='Empty'></table:table><table:table table:name='Rates'>\
         <table:table-row table:number-rows-repeated='3'><table:table-cell/></table:table-row>\
         <table:table-row>{}</table:table-row>{}{}</table:table></office:document-content>",
        ["a", "b", "index", "date", "value"].map(text).concat(),
        row("2025-03-03", "percentage", 0.02345),
        row("2025-03-04", "float", 2.5),
    );
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ] {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    assert_eq!(values(zip.finish().unwrap().into_inner()), "2.345 2.5");
}

/// The second sheet shows 2.345%, 2.00%, 2.5 and 2.6%. The last has a quoted sign, and holds 2.6.
#[test]
fn an_xls_percent_cell_is_a_percentage() {
    assert_eq!(values(include_bytes!("../../fixtures/percent.xls")), "2.345 2 2.5 2.6");
}

fn page(cell: &str) -> String {
    let head = r#"<html><script>if (a<b) x = "<table>"</script><table><tr><th>index<th>date<th>value<sup>2</sup>"#;
    values(format!("{head}\n<tr><td>FPI<td nowrap>2025-03-03<td>{cell}</table>"))
}

#[test]
fn a_footnote_is_no_part_of_a_number() {
    for cell in [
        "84.2<sup>1</sup>",
        "84.2<sup><a href=#n>[12]</a></sup>",
        "84.2<span class=footnote>1</span>",
        "<p><b>84</b>.2<br></p>",
        "84&period;2<!-- 1 --><br>NOK/kg",
    ] {
        assert_eq!(page(cell), "84.2", "{cell}");
    }
}

#[test]
fn what_stands_apart_in_a_cell_is_not_one_number() {
    for cell in [
        "84<br>85",
        "84 <br> 850",
        "<div>84</div><div>85</div>",
        "84<sup>50</sup>",
        "10<sup>2</sup>",
        "84.2<a href=#n>1</a>",
        "<span style='display: none'>1</span>84",
        "<s>84</s> 850",
    ] {
        assert!(page(cell).starts_with("f, line 2, value: "), "{cell}: {}", page(cell));
    }
}

#[test]
fn merged_html_cells_shift_no_column() {
    let page = r#"<table><tr><td><table><tr><th>index<th>a<th>b<th>date<th>value<th>volume
        <tr><td rowspan=2>FPI<td colspan=2>x<td>2025-03-03<td>84<td>7
        <tr><td>x<td>y<td>2025-03-10<td>85<td>8</table></table>"#;
    assert_eq!(values(page), "84 85");
    assert_says(values(page.replace("</table></table>", "</table>")), "cut off");
}

#[test]
fn a_page_that_would_take_too_long_is_refused() {
    let attributes = |count: usize| (0..count).map(|n| format!(" a{n}")).collect::<String>();
    let misnested: String = (0..200).map(|n| format!("<b class={n}>")).collect();
    assert_says(page(&"<div>".repeat(100_000)), "levels of nesting");
    assert_says(page(&format!("<b{}>", attributes(300))), "attributes");
    assert_says(page(&format!("<b{}>", " a".repeat(60_000))), "words in an HTML tag");
    assert_says(page(&format!("<p>{misnested}{}", "<p>x".repeat(1000))), "elements and texts");
    assert_says(page(&format!("<td rowspan=0>{}{}", "x".repeat(5000), "<tr>".repeat(1000))), "merged cells");
}
