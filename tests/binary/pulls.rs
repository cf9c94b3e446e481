//! `settled pull`, against publishers on loopback.

use std::io::Write;
use std::time::Instant;

use chrono::Days;

use crate::harness::server::*;
use crate::harness::*;

on_both_databases!(
    the_same_data_twice_changes_nothing,
    an_operator_outranks_a_feed,
    a_jump_and_a_revision_are_alerts_until_their_causes_end,
    fix_reports_follow_one_another_back_to_their_trade,
);

const BDI: &str = "index,date,value\nBDI,2025-03-03,1200\n";
const PULL: &str = "--config settled.toml pull";

fn configure(house: &House, server: &Server, keys: &str) {
    let place = if keys.contains("preset") { "origin" } else { "url" };
    house.write("settled.toml", format!("[[feed]]\nname = 'f'\n{place} = '{}'\nbackoff_ms = 1\n{keys}", server.url));
}

fn fixings(house: &House) -> Vec<String> {
    house.sql("select index_name, date, value, source from fixings order by 1, 2")
}

fn the_same_data_twice_changes_nothing(house: House) {
    let server = Server::giving([reply(200, "ETag: \"a\"\r\n", BDI), reply(304, "", ""), ok(format!("{BDI}\n"))]);
    configure(&house, &server, "");
    house.ok(PULL);
    assert_says(&house.ok(PULL), "unchanged since the last pull");
    house.ok(PULL);
    assert_eq!(server.asked()[1].header("if-none-match"), Some("\"a\""));
    assert_eq!(fixings(&house), ["BDI 2025-03-03 1200 f"]);
    assert_eq!(house.sql("select channel, name from sources"), ["pull f"]);
    assert_eq!(house.ok("source 1"), BDI);
}

fn an_operator_outranks_a_feed(house: House) {
    configure(&house, &Server::giving([ok(BDI)]), "");
    house.ok(PULL);
    assert_says(&house.import(FIXINGS, "BDI,2025-03-03,1200"), "0        0          1");
    assert_eq!(fixings(&house), ["BDI 2025-03-03 1200 file0.csv"], "a value that an operator confirms is theirs");
    house.import(FIXINGS, "BDI,2025-03-03,1210");
    assert_says(&house.ok(PULL), "BDI 2025-03-03: 1200 from feed f was not taken, and 1210 from an operator stands");
    house.ok(PULL);
    assert_eq!(fixings(&house), ["BDI 2025-03-03 1210 file1.csv"]);
    assert_eq!(house.sql("select count(*) from alerts where kind = 'value_disputed'"), ["1"]);

    house.import(FIXINGS, "BDI,2025-03-03,,cancel");
    house.ok(PULL);
    assert!(fixings(&house).is_empty(), "a withdrawal is an operator's word too");
    house.ok(&format!("{PULL} f --from 2025-03-01 --overrule"));
    assert_eq!(fixings(&house), ["BDI 2025-03-03 1200 f"]);
    assert_eq!(house.standing_alerts(), ["fixing_revised BDI 2025-03-03"]);
}

fn a_jump_and_a_revision_are_alerts_until_their_causes_end(house: House) {
    let house = house.with_two_days();
    // The tolerance is 25%, and 1250 is on it.
    house.import(FIXINGS, "BDI,2019-06-03,1000\nBDI,2019-06-04,1250");
    assert_says(&house.import(FIXINGS, "BDI,2019-06-05,12600\nBDI,2019-06-06,1270"), "12600, against 1250");
    assert_eq!(house.standing_alerts(), ["fixing_jump BDI 2019-06-05", "fixing_jump BDI 2019-06-06"]);
    house.ok("--author kari alert acknowledge 1");
    assert_eq!(house.sql("select status, acknowledged_by from alerts where alert_id = 1"), ["acknowledged kari"]);
    house.import(FIXINGS, "BDI,2019-06-05,1260");
    assert_eq!(house.standing_alerts(), ["fixing_revised BDI 2019-06-05"]);
    house.ok("run --date 2019-06-04");
    assert_eq!(house.sql("select distinct status from alerts"), ["cleared"]);
}

fn fix_reports_follow_one_another_back_to_their_trade(house: House) {
    let house = house.with_accounts();
    let send = |terms: &str, lots| {
        let report =
            format!("<TrdCaptRpt {terms} LastQty='{lots}' LastPx='60' TrdDt='2019-06-03'><Instrmt Sym='FPSA AUG19'/>");
        house.ok(&format!("import --again {}", house.file(&report, "<RptSide Side='1' Acct='ANNA'/></TrdCaptRpt>")));
        house.sql("select trade_id, lots from trades")
    };
    assert_eq!(send("RptID='R2' TransTyp='2' RptRefID='R1'", 2), ["R1 2"], "a replace before its new");
    assert_eq!(send("RptID='R1' TransTyp='0'", 1), ["R1 2"]);
    assert_eq!(send("RptID='R3' TransTyp='2' RptRefID='R2'", 3), ["R1 3"]);
    assert_eq!(send("RptID='R2' TransTyp='2' RptRefID='R1'", 2), ["R1 3"], "a repeat");
    assert!(send("RptID='R4' TransTyp='1' RptRefID='R3'", 3).is_empty());

    let report = |terms, lots| {
        let sides = "<Instrmt Sym='FPSA AUG19'/><RptSide Side='1' Acct='ANNA'/></TrdCaptRpt>";
        format!("<TrdCaptRpt {terms} LastQty='{lots}' LastPx='60' TrdDt='2019-06-03'>{sides}")
    };
    assert_says(&house.refuses(&report("RptID='R5' TransTyp='2' RptRefID='R1'", 5), ""), "it is cancelled");
    let second = report("RptID='B' TransTyp='2' RptRefID='A'", 2);
    let third = report("RptID='C' TransTyp='2' RptRefID='B'", 3);
    house.import("<FIXML>", &format!("{}{third}{second}{second}</FIXML>", report("RptID='A'", 1)));
    assert_eq!(house.sql("select trade_id, lots from trades"), ["A 3"], "out of order, and sent twice");
}

#[test]
fn passing_faults_are_retried_and_retry_after_is_honoured() {
    let house = House::on_sqlite();
    let throttled = r#"{"jsonrpc":"2.0","error":{"code":10028,"message":"too_many_requests"}}"#;
    let server = Server::giving([
        reply(429, "Retry-After: 1\r\n", ""),
        reply(500, "", ""),
        cut_off(BDI),
        ok(throttled),
        ok(BDI),
    ]);
    configure(&house, &server, "retries = 4");
    let start = Instant::now();
    house.ok(PULL);
    assert!(start.elapsed().as_secs() >= 1);
    assert_eq!((fixings(&house), server.asked().len()), (vec!["BDI 2025-03-03 1200 f".to_owned()], 5));
}

#[test]
fn a_bad_reply_stores_nothing_and_says_why() {
    let mut bomb = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    bomb.write_all(&vec![b'\n'; 2 << 20]).unwrap();
    let house = House::on_sqlite();
    for (bad, says) in [
        (ok("<html><title>Maintenance</title></html>"), "an HTML page instead of data: \"Maintenance\""),
        (cut_off(BDI), "cut off"),
        (format!("HTTP/1.1 200 OK\r\n\r\n{}", &BDI[..BDI.len() - 2]).into_bytes(), "cut off"),
        (ok("code,day,level\nBDI,2025-03-03,1200\n"), "no known header"),
        (ok("index,date,value (EUR)\nFPI,2025-03-03,7\n"), "in EUR, but NOK/kg is expected"),
        (ok(vec![b'\n'; 2 << 20]), "larger than the limit of 1 MiB"),
        (reply(200, "Content-Encoding: gzip\r\n", bomb.finish().unwrap()), "unpacks to more than the limit"),
        (reply(404, "", ""), "404 Not Found"),
        (reply(401, "", "no such key"), "401 Unauthorized; no such key"),
        (reply(302, "Location: /again\r\n", ""), "more than 5 redirects"),
    ] {
        configure(&house, &Server::giving([bad]), "max_mib = 1");
        assert_says(&house.exits(1, PULL), says);
        assert_eq!(house.sql("select count(*) from sources"), ["0"]);
    }
    assert_eq!(house.sql("select kind, status from alerts"), ["feed_failing standing"]);
    configure(&house, &Server::giving([ok(BDI)]), "");
    house.ok(PULL);
    assert!(house.standing_alerts().is_empty());
}

#[test]
fn each_way_of_saying_no_data_is_no_failure() {
    let house = House::on_sqlite();
    let sdmx = "<m:Error xmlns:m='x'><m:ErrorMessage code='100'><Text>No results</Text></m:ErrorMessage></m:Error>";
    for nothing in [reply(204, "", ""), ok(""), ok("[]"), reply(404, "", sdmx)] {
        configure(&house, &Server::giving([nothing]), "");
        assert_says(&house.ok(PULL), "no data");
    }
}

#[test]
fn a_feed_that_hangs_does_not_hold_up_another() {
    let house = House::on_sqlite();
    let (tell, told) = std::sync::mpsc::channel::<()>();
    let told = std::sync::Mutex::new(told);
    let hanging = Server::start(move |_| told.lock().unwrap().recv().map(|()| Vec::new()).unwrap_or_default());
    let other =
        format!("timeout_seconds = 1\nretries = 0\n[[feed]]\nname = 'g'\nurl = '{}'", Server::giving([ok(BDI)]).url);
    configure(&house, &hanging, &other);
    assert_says(&house.exits(3, PULL), "feed f: timed out after 1 s");
    assert_eq!(house.sql("select count(*) from sources, alerts where received_at < raised_at"), ["1"]);
    drop(tell);
}

#[test]
fn a_key_goes_to_its_publisher_and_nowhere_else() {
    let house = House::on_sqlite();
    let elsewhere = Server::giving([ok(BDI)]);
    house.write("key", "s3cret+key=\n");
    let moved = |query| reply(302, &format!("Location: {}/{query}\r\n", elsewhere.url), "");
    let publisher = Server::giving([reply(301, "Location: /new\r\n", ""), moved("")]);
    configure(&house, &publisher, "key.file = 'key'\nkey_header = 'x-apikey'");
    house.ok(PULL);
    assert!(publisher.asked().iter().all(|asked| asked.header("x-apikey") == Some("s3cret+key=")));

    let publisher = Server::giving([
        moved("?next=s3cret%252Bkey%253D"),
        reply(403, "", "s3cret%2Bkey%3D is wrong"),
        ok(format!("# for s3cret+key=\n{}", BDI.replace("1200", "1201"))),
    ]);
    configure(&house, &publisher, "key.file = 'key'\nkey_parameter = 'token'");
    let said = [house.exits(1, PULL), house.exits(1, PULL), house.ok(PULL), house.ok("source 2")].concat();
    assert_says(&said, "a redirect would take the key to another host");
    assert_eq!(publisher.targets()[0], "/?token=s3cret%2Bkey%3D");
    let stored = [
        house.sql("select * from source_log"),
        house.sql("select * from alert_log"),
        house.sql("select * from feed_state"),
    ];
    assert!(!format!("{said} {stored:?} {:?}", elsewhere.asked()).contains("s3cret"));

    configure(&house, &publisher, "key = 's3cret'");
    assert!(!house.exits(1, PULL).contains("s3cret"));
}

#[test]
fn a_pull_goes_on_from_the_last_stored_day() {
    let house = House::on_sqlite();
    let today = chrono::Utc::now().with_timezone(&chrono_tz::Europe::Oslo).date_naive();
    let ago = |days| today - Days::new(days);
    house.import(FIXINGS, &format!("USD/SEK,{},10", ago(100)));
    let server = Server::giving([ok(format!(r#"[{{"date":"{}","value":10.5}}]"#, ago(20)))]);
    configure(&house, &server, "preset = 'riksbank'\nseries = 'SEKUSDPMI'");
    house.ok(PULL);
    house.ok(PULL);
    let from = |days| format!("/swea/v1/Observations/SEKUSDPMI/{}/", ago(days));
    assert!(
        server.targets()[0].starts_with(&from(107)) && server.targets()[1].starts_with(&from(27)),
        "{:?}",
        server.targets()
    );
}

#[test]
fn baltics_data_is_asked_for_only_when_it_has_changed() {
    let house = House::on_sqlite();
    house.write("key", "k");
    let data = r#"[{"shortCode":"BDI","data":[{"value":1200,"date":"2025-03-03"}]}]"#;
    let server = Server::giving([ok("\"monday\""), ok(data), ok("\"monday\"")]);
    configure(&house, &server, "preset = 'baltic'\nseries = 'F1'\nkey.file = 'key'\nrequests_per_minute = 6000");
    house.ok(PULL);
    house.ok(PULL);
    let asked =
        server.targets().into_iter().map(|target| target.split('?').next().unwrap().replace("/api/v1.3/feed/F1/", ""));
    assert_eq!(Vec::from_iter(asked), ["latestDatumChangeOn", "data", "latestDatumChangeOn"]);
}

#[test]
fn a_full_page_is_followed_by_the_next() {
    let house = House::on_sqlite();
    house.write("key", "k");
    let day = |start: &str, end: &str| {
        ok(format!(
            "<Publication_MarketDocument><type>A44</type><TimeSeries><in_Domain.mRID>SE3</in_Domain.mRID><curveType>A03</curveType>\
            <currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name><Period>\
            <timeInterval><start>{start}T23:00Z</start><end>{end}T23:00Z</end></timeInterval><resolution>PT60M</resolution>\
            <Point><position>1</position><price.amount>40</price.amount></Point></Period></TimeSeries></Publication_MarketDocument>"
        ))
    };
    let none = "<Acknowledgement_MarketDocument><Reason><text>No matching data found</text></Reason></Acknowledgement_MarketDocument>";
    let server = Server::giving([day("2025-02-28", "2025-03-01"), day("2025-03-01", "2025-03-02"), ok(none)]);
    configure(&house, &server, "preset = 'entsoe'\nseries = 'A'\nkey.file = 'key'\npage_size = 1");
    house.ok(&format!("{PULL} --from 2025-03-01 --to 2025-03-02"));
    assert_eq!(fixings(&house), ["STOPB 2025-03-01 40 f", "STOPB 2025-03-02 40 f"]);
    assert!(server.targets()[2].ends_with("&offset=2&securityToken=k"));
}

#[test]
fn a_currency_that_leaves_a_feed_is_an_alert_and_the_rest_is_stored() {
    let house = House::on_sqlite();
    let rates = "Date,USD,JPY,RUB\n2025-03-04,1.1,160,N/A\n2025-03-03,1.1,160,95\n";
    configure(&house, &Server::giving([ok(rates)]), "indices = ['EUR/USD', 'eur/rub']");
    assert_says(&house.exits(3, PULL), "EUR/RUB is missing from it, while the others go up to 2025-03-04");
    assert_eq!(fixings(&house), ["EUR/RUB 2025-03-03 95 f", "EUR/USD 2025-03-03 1.1 f", "EUR/USD 2025-03-04 1.1 f"]);
}
