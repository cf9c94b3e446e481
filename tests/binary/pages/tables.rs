//! What every table does. All data is made up.

use std::io::Cursor;

use calamine::{Data, Reader, Xlsx};
use store::report::{Filter, Listing, PositionRow, ReportRow, SettlementRow};

use crate::harness::daemon::Daemon;
use crate::harness::http::Client;
use crate::harness::*;

on_both_databases!(the_database_sorts_and_searches_a_report);

const MONTHS: [&str; 12] = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];

fn served(house: &House) -> Daemon {
    house.write("settled.toml", "[daemon]\nrun = 'never'");
    house.set_clock("2019-06-05 10:00");
    house.serve()
}

/// One column of a CSV download, without its heading. No cell before it may hold a comma.
fn column(client: &Client, path: &str, place: usize) -> Vec<String> {
    let file = client.get(path);
    assert_eq!(file.status, 200, "{}", file.text());
    file.text().lines().skip(1).map(|line| line.split(',').nth(place).unwrap().to_owned()).collect()
}

#[test]
fn a_table_sorts_filters_and_downloads_as_its_address_says() {
    let house = House::on_sqlite().with_accounts();
    // The months of 2020 close at 95 to 106, which would sort otherwise as text.
    let mut trades = String::new();
    let mut closes = String::new();
    for (price, month) in (95..).zip(MONTHS) {
        trades += &cross(month, "2019-06-03", &format!("FPSA {month}20"), "1", &price.to_string());
        closes += &format!("2019-06-03,FPSA {month}20,{price}\n");
    }
    house.import_without_ranges(TRADES, &trades);
    house.import_without_ranges(CLOSES, &closes);
    house.ok("run --date 2019-06-03");
    let daemon = served(&house);
    let client = daemon.client();
    let prices = "/prices?product=FPSA&date=2019-06-03";

    let in_time = MONTHS.map(|month| format!("FPSA {month}20"));
    let sorted = |by: &str| column(&client, &format!("{prices}&closes.sort={by}&closes.download=csv"), 0);
    assert_eq!(sorted("series"), in_time);
    assert_eq!(sorted("close"), in_time);
    assert_eq!(sorted("-close")[..2], ["FPSA DEC20", "FPSA NOV20"]);

    let page = client.get(&format!("{prices}&closes.sort=-close&closes.find=ju+fpsa&other.page=3")).text();
    assert_says(&page, "aria-sort=\"descending\"");
    assert_says(&page, "1–2 of 2");
    assert!(page.find("FPSA JUL20").unwrap() < page.find("FPSA JUN20").unwrap());
    assert!(!page.contains("FPSA AUG20"));
    // A link keeps the page's own parameters and another table's, and the page's form keeps the table's.
    let links = page.replace("&#38;", "&").replace("&amp;", "&");
    assert_says(&links, &format!("{prices}&closes.find=ju+fpsa&other.page=3&closes.sort=close#table-closes"));
    assert_eq!(page.matches("type=\"hidden\" name=\"closes.sort\" value=\"-close\"").count(), 2);
    assert_says(&client.get(&format!("{prices}&closes.find=nothing")).text(), "No row matches the filter.");

    let file = client.get(&format!("{prices}&closes.find=dec&closes.download=xlsx"));
    let sheet = Xlsx::new(Cursor::new(file.bytes)).unwrap().worksheet_range_at(0).unwrap().unwrap();
    assert_eq!(sheet.height(), 2);
    assert_eq!(sheet.rows().nth(1).unwrap()[..2], [Data::String("FPSA DEC20".into()), Data::Float(106.0)]);

    for bad in ["sort=colour", "page=0", "page=-1", "page=two", "page=99999999999", "download=pdf"] {
        assert_eq!(client.get(&format!("{prices}&closes.{bad}")).status, 400, "{bad}");
    }
    assert_eq!(client.get(&format!("{prices}&gone.download=csv")).status, 404);
}

#[test]
fn a_reports_table_pages_and_its_download_is_whole() {
    let house = House::on_sqlite();
    // The first file's name would be a formula in a spreadsheet.
    let mut names = vec!["=1+1.csv".to_owned()];
    names.extend((2..=60).map(|number| format!("rate{number}.csv")));
    for (year, name) in (1950..).zip(&names) {
        house.write(name, format!("index,date,value\nUSD/NOK,{year}-05-15,8\n"));
    }
    house.ok(&format!("import {}", names.join(" ")));
    let daemon = served(&house);
    let client = daemon.client();

    let first = client.get("/inputs").text();
    assert_says(&first, "1–50 of 60");
    assert_says(&first, "received.page=2");
    // A page past the end is the last.
    for page in [2, 7] {
        let last = client.get(&format!("/inputs?received.page={page}")).text();
        assert_says(&last, "51–60 of 60");
        assert!(!last.contains("rel=\"next\""));
    }
    let listed = column(&client, "/inputs?received.sort=name&received.page=2&received.download=csv", 2);
    assert_eq!(listed.len(), 60);
    assert_eq!(listed[..2], ["'=1+1.csv", "rate10.csv"]);
    assert_eq!(column(&client, "/inputs?received.find=RATE42&received.download=csv", 2), ["rate42.csv"]);
    for bad in ["sort=sha256", "page=2001"] {
        assert_eq!(client.get(&format!("/inputs?received.{bad}")).status, 400, "{bad}");
    }
}

fn the_database_sorts_and_searches_a_report(house: House) {
    let house = house.with_accounts();
    // A lot gains 1,000 for each krone, so ANNA gets 9,000, 10,000 and 500, and CLEO pays.
    let trades = [("FPSA SEP19", "9", "60"), ("FPSA OCT19", "10", "60"), ("FPSA APR20", "1", "60.5")]
        .map(|(series, lots, price)| cross(&format!("T{lots}"), "2019-06-03", series, lots, price));
    house.import(TRADES, &trades.concat().replace("BERG", "CLEO"));
    house.import(CLOSES, "2019-06-03,FPSA SEP19,61\n2019-06-03,FPSA OCT19,61\n2019-06-03,FPSA APR20,61");
    house.ok("run --date 2019-06-03");

    block_on(async {
        let cx = house.context().await;
        let mut tx = cx.store.read().await.unwrap();
        let mut amounts = async |member: Option<&str>, text: &str, is_descending: bool| {
            let filter = Filter { member: member.map(str::to_owned), ..Filter::default() };
            let mut listing = Listing::new(SettlementRow::REPORT, filter);
            listing.search(text, &["account", "business_date", "kind", "amount"]).unwrap();
            listing.sort("amount", is_descending).unwrap();
            let rows: Vec<SettlementRow> = tx.listed(&listing, 0..50, &cx.catalogue).await.unwrap();
            assert_eq!(tx.count_listed(&listing, 4, &cx.catalogue).await.unwrap(), rows.len().min(4));
            Vec::from_iter(rows.iter().map(|row| row.amount.normalize().to_string()))
        };
        assert_eq!(amounts(None, "", false).await, ["-10000", "-9000", "-500", "500", "9000", "10000"]);
        assert_eq!(amounts(None, "", true).await, ["10000", "9000", "500", "-500", "-9000", "-10000"]);
        assert_eq!(amounts(None, "anna 9,000 2019-06", true).await, ["9000"]);
        assert_eq!(amounts(Some("SYD"), "", true).await, ["-500", "-9000", "-10000"]);
        for (member, text) in [(Some("SYD"), "anna"), (None, "%"), (None, "A_NA"), (None, "'")] {
            assert_eq!(amounts(member, text, true).await, [""; 0], "{text}");
        }

        let of_nord = Filter { member: Some("NORD".into()), ..Filter::default() };
        let mut listing = Listing::new(PositionRow::REPORT, of_nord);
        listing.sort("series", false).unwrap();
        let rows: Vec<PositionRow> = tx.listed(&listing, 1..3, &cx.catalogue).await.unwrap();
        assert_eq!(Vec::from_iter(rows.iter().map(|row| row.series.as_str())), ["FPSA OCT19", "FPSA APR20"]);
    });
}

#[test]
fn a_reports_filter_folds_the_case_of_every_letter() {
    let house = House::on_sqlite();
    for (year, name) in [(1950, "SKJÆR-1.csv"), (1951, "Ærø.csv")] {
        house.write(name, format!("index,date,value\nUSD/NOK,{year}-05-15,8\n"));
        house.ok(&format!("import {name}"));
    }
    let daemon = served(&house);
    let found =
        |word: &str| column(&daemon.client(), &format!("/inputs?received.find={word}&received.download=csv"), 2);
    assert_eq!(found("skj%C3%A6r"), ["SKJÆR-1.csv"]);
    // ærØ
    assert_eq!(found("%C3%A6r%C3%98"), ["Ærø.csv"]);
}
