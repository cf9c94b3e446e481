//! Made-up power prices in each publisher's format, and through a map.

use chrono::{NaiveDateTime, TimeDelta};
use settle::Catalogue;

use crate::{Mapping, Options};

/// Each fixing and note as a line, or the first problem.
fn read_with(text: &str, options: &Options) -> Result<Vec<String>, String> {
    let document = crate::read(text.as_bytes(), options, &Catalogue::built_in().unwrap()).map_err(|p| p.cause)?;
    let mut lines = Vec::new();
    for part in document.parts {
        if let Some(problem) = part.problems.first() {
            return Err(problem.cause.clone());
        }
        for (_, fixing) in &part.records.fixings {
            lines.push(format!("{} {} {}", fixing.index.code, fixing.day, fixing.value.unwrap()));
        }
        lines.extend(part.notes);
    }
    lines.extend(document.notes);
    Ok(lines)
}

fn read(text: &str) -> Result<Vec<String>, String> {
    read_with(text, &Options::default())
}

#[track_caller]
fn assert_refused(outcome: Result<Vec<String>, String>, says: &str) {
    assert!(outcome.as_ref().is_err_and(|cause| cause.contains(says)), "{outcome:?}");
}

const AGGREGATES: &str = r#"{"year":2025,"market":"DayAhead","currency":"EUR","multiAreaDailyAggregates":[
    {"deliveryStart":"2025-03-13","deliveryEnd":"2025-03-13","averagePerArea":{"SE3":-1.25,"XX":3}},
    {"deliveryStart":"2025-03-12","deliveryEnd":"2025-03-12","averagePerArea":{"SE3":40.5},"maxPerArea":{"SE3":90}},
    {"deliveryStart":"2025-03-11","deliveryEnd":"2025-03-11","averagePerArea":{"SE3":null}}],
    "multiAreaWeeklyAggregates":[{"deliveryStart":"2025-03-10","deliveryEnd":"2025-03-13","averagePerArea":{"SE3":7}}]}"#;

#[test]
fn aggregates_give_each_days_base_price() {
    let expected = [
        "STOPB 2025-03-13 -1.25",
        "STOPB 2025-03-12 40.5",
        "no data: SE3 has no mean for 2025-03-11",
        "passed over what the catalogue does not know: XX",
    ];
    assert_eq!(read(AGGREGATES).unwrap(), expected);
}

#[test]
fn aggregates_must_be_final_days_of_the_auction_in_the_indexs_currency() {
    assert_refused(read(&AGGREGATES.replace("EUR", "SEK")), "the prices are in SEK");
    assert_refused(read(&AGGREGATES.replace("DayAhead", "Intraday")), "not DayAhead");
    assert_refused(read(&AGGREGATES.replace("End\":\"2025-03-12", "End\":\"2025-03-14")), "is not one day");
    let preliminary = read(&AGGREGATES.replace("\"year\"", "\"status\":\"Preliminary\",\"year\"")).unwrap();
    assert_eq!(preliminary[0], "no data: SE3 is Preliminary, not Final");
}

#[test]
fn aggregates_without_a_currency_are_said_to_be_read_as_euros() {
    let lines = read(&AGGREGATES.replace("\"currency\":\"EUR\",", "")).unwrap();
    assert_eq!(lines[1], "STOPB 2025-03-12 40.5");
    assert_eq!(lines[2], "the reply names no currency; SE3 is read as asked for with currency=EUR");
}

#[test]
fn a_days_mean_is_never_taken_for_peak_load() {
    let options = Options { index: Some("STOPP".to_owned()), ..Options::default() };
    let other_area = AGGREGATES.replace(",\"XX\":3", "").replace("SE3", "FI");
    assert_refused(read_with(&other_area, &options), "STOPP is for peak load");
}

/// The starts of `count` intervals in UTC, each with its number.
fn starts(first: &str, minutes: i64, count: i64) -> impl Iterator<Item = (i64, NaiveDateTime)> {
    let first: NaiveDateTime = first.parse().unwrap();
    (0..count).map(move |number| (number, first + TimeDelta::minutes(minutes * number)))
}

fn elspot(count: i64, euros: impl Fn(i64) -> String) -> String {
    let mut text = "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR\n".to_owned();
    for (hour, start) in starts("2025-03-11T23:00:00", 60, count) {
        text += &format!("{start};{};DE;999,000000;{}\n", start + TimeDelta::hours(1), euros(hour));
    }
    text
}

#[test]
fn energi_data_services_hours_are_averaged_in_euros() {
    // The hours cost 10 to 33, and the peak hours 18 to 29.
    let expected = [
        "PHEB 2025-03-12 21.5",
        "PHEP 2025-03-12 23.5",
        "2025-03-13 is an incomplete day, with 2 of 24 hours, so PHEB gets no fixing",
    ];
    assert_eq!(read(&elspot(26, |hour| format!("{},000000", 10 + hour))).unwrap(), expected);
}

#[test]
fn float_noise_does_not_tip_the_rounding() {
    // One hour at 0.12 makes a mean of exactly 0.005.
    let file = elspot(24, |hour| if hour == 0 { "0,119999" } else { "0,000000" }.to_owned());
    assert_eq!(read(&file).unwrap()[0], "PHEB 2025-03-12 0.01");
}

#[test]
fn kroner_are_not_taken_for_euros() {
    let file = "HourUTC;PriceArea;SpotPriceDKK\n2025-03-12 00:00;SE3;300,5\n";
    assert_refused(read(file), "there is no column SpotPriceEUR");
}

#[test]
fn the_autumns_long_day_has_a_hundred_quarters() {
    let record = |(quarter, start): (i64, NaiveDateTime)| {
        format!(r#"{{"TimeUTC":"{start}","PriceArea":"SE3","DayAheadPriceEUR":{quarter},"DayAheadPriceDKK":1}}"#)
    };
    let records: Vec<_> = starts("2025-10-25T22:00:00", 15, 100).map(record).collect();
    let list = format!("[{}]", records.join(","));
    assert_eq!(read(&list).unwrap(), ["STOPB 2025-10-26 49.5"]);
    let reply = format!(r#"{{"total":300,"dataset":"DayAheadPrices","records":{list}}}"#);
    let expected = ["STOPB 2025-10-26 49.5", "the reply holds 100 of 300 records; limit=0 asks for them all"];
    assert_eq!(read(&reply).unwrap(), expected);
    assert!(read(&reply.replace("EUR\":7,", "EUR\":null,")).unwrap()[0].contains("24.75 of 25 hours"));
}

#[test]
fn a_reply_without_a_whole_day_gives_no_fixing() {
    assert_eq!(read(r#"{"total":0,"dataset":"Elspotprices","records":[]}"#).unwrap(), ["no data"]);
    let hour = r#"{"records":[{"HourUTC":"2025-03-12T10:00:00","PriceArea":"SYSTEM","SpotPriceEUR":30.1}]}"#;
    assert_eq!(read(hour).unwrap(), ["2025-03-12 is an incomplete day, with 1 of 24 hours, so NSPB gets no fixing"]);
}

#[test]
fn a_day_with_only_the_second_auction_says_so() {
    let reply = r#"<Publication_MarketDocument><type>A44</type><TimeSeries>
        <in_Domain.mRID>10Y1001A1001A82H</in_Domain.mRID>
        <classificationSequence_AttributeInstanceComponent.position>2</classificationSequence_AttributeInstanceComponent.position>
        <Period><timeInterval><start>2025-03-11T23:00Z</start><end>2025-03-12T23:00Z</end></timeInterval></Period>
        </TimeSeries></Publication_MarketDocument>"#;
    let says = "no data: passed over a second or an intraday auction for 2025-03-12; only the first day-ahead auction \
                gives a fixing";
    assert_eq!(read(reply).unwrap(), [says]);
}

const AREAS: &str = "columns = { index = 'area', date = 'day', value = 'price' }";

fn mapped(keys: &str) -> Options {
    Options { mapping: Some(toml::from_str(&format!("{AREAS}\n{keys}")).unwrap()), ..Options::default() }
}

#[test]
fn a_map_matches_aliases_after_its_own_names() {
    let file = "area,day,price\nse3,2025-03-12,44.10\n";
    assert_eq!(read_with(file, &mapped("")).unwrap(), ["STOPB 2025-03-12 44.1"]);
    assert_eq!(read_with(file, &mapped("names.se3 = 'STOPP'")).unwrap(), ["STOPP 2025-03-12 44.1"]);
}

#[test]
fn a_map_scales_prices_exactly() {
    let per_kwh = "area;day;price\nSE3;2025-03-12;0,04413\n";
    assert_eq!(read_with(per_kwh, &mapped("scale = 1000")).unwrap(), ["STOPB 2025-03-12 44.13"]);
    let cents = "area,day,price\nSE3,2025-03-12,4413\n";
    for scale in ["scale = '0.01'", "scale = 0.01"] {
        assert_eq!(read_with(cents, &mapped(scale)).unwrap(), ["STOPB 2025-03-12 44.13"]);
    }
    assert_refused(read_with(&cents.replace("4413", "44 EUR/MWh"), &mapped("scale = 1000")), "must not be scaled");
}

#[test]
fn a_scale_is_positive_recorded_and_has_something_to_scale() {
    let check = |keys: &str| toml::from_str::<Mapping>(keys).unwrap().check(&Catalogue::built_in().unwrap());
    assert!(check(&format!("{AREAS}\nscale = 0")).unwrap_err().contains("above zero"));
    let deposits = "scale = 1000\ncolumns = { date = 'a', member = 'b', service = 'c', deposit = 'd' }";
    assert!(check(deposits).unwrap_err().contains("has none"));
    assert!(mapped("scale = 1000").to_string().ends_with(",scale=1000"));
}
