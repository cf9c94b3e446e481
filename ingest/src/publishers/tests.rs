//! Made-up replies in each publisher's format.

use std::io::Write;

use settle::Catalogue;

use crate::{Mapping, Options};

/// Each record, note and problem as a line.
pub(super) fn read_with(bytes: impl AsRef<[u8]>, options: &Options) -> Vec<String> {
    let document = match crate::read(bytes.as_ref(), options, &Catalogue::built_in().unwrap()) {
        Ok(document) => document,
        Err(problem) => return vec![problem.describe("refused")],
    };
    let mut lines = Vec::new();
    for part in document.parts {
        if let Some(problem) = part.problems.first() {
            return vec![problem.describe("refused")];
        }
        let records = part.records;
        let shown = |price: Option<settle::Price>| price.map_or("-".to_owned(), |price| price.to_string());
        lines.extend(records.fixings.iter().map(|(_, f)| format!("{} {} {}", f.index.code, f.day, shown(f.value))));
        lines.extend(records.prices.iter().map(|(_, p)| format!("{} {} {}", p.series, p.day, shown(p.price))));
        lines.extend(records.option_quotes.iter().map(|(_, q)| {
            let k = &q.key;
            let bid = shown(q.bid);
            let ask = shown(q.ask);
            format!("{} {} {} {} {} {bid} {ask}", k.day, k.underlying, k.expiry, k.right, k.strike)
        }));
        lines.extend(records.trades.iter().filter_map(|(_, t)| {
            t.deal().map(|d| format!("{} {} {} {} {} {} {}", t.id, d.day, d.account, t.side, d.lots, d.series, d.price))
        }));
        lines.extend(part.notes);
    }
    lines.extend(document.notes);
    lines
}

pub(super) fn read(bytes: impl AsRef<[u8]>) -> Vec<String> {
    read_with(bytes, &Options::default())
}

fn index(code: &str) -> Options {
    Options { index: Some(code.to_owned()), ..Options::default() }
}

#[track_caller]
pub(super) fn assert_refused(lines: Vec<String>, says: &str) {
    assert!(lines.len() == 1 && lines[0].starts_with("refused") && lines[0].contains(says), "{lines:?}");
}

const ECB: &str = "<?xml version='1.0'?>\n<g:Envelope xmlns:g='x'><g:subject>Rates &amp; more</g:subject>\n\
    <Cube><Cube time='2025-03-03'><Cube currency='NOK' rate='11.5'/><Cube currency='QQQ' rate='1'/></Cube></Cube></g:Envelope>";

#[test]
fn the_ecbs_rates_are_for_one_euro_in_xml_csv_and_zip() {
    assert_eq!(read(ECB), ["EUR/NOK 2025-03-03 11.5", "passed over what the catalogue does not know: EUR/QQQ"]);
    let csv = "Date, USD, JPY, CYP, \n3 March 2025, 1.050, 160.25, N/A, \n";
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    zip.start_file("rates.csv", zip::write::SimpleFileOptions::default()).unwrap();
    zip.write_all(csv.as_bytes()).unwrap();
    for file in [csv.as_bytes(), &zip.finish().unwrap().into_inner()] {
        assert_eq!(read(file), ["EUR/USD 2025-03-03 1.05", "EUR/JPY 2025-03-03 160.25"]);
    }
    assert_refused(read(&csv[..csv.find(".25").unwrap()]), "cut off");
}

#[test]
fn a_document_cut_anywhere_is_refused() {
    for whole in [ECB, r#"[{"seriesId":"SEKUSDPMI","date":"2025-03-03","value":10.5}]"#] {
        for end in 1..whole.len() {
            assert_refused(read(&whole[..end]), "");
        }
    }
}

#[test]
fn an_error_page_or_a_new_layout_is_named() {
    assert_refused(
        read("<!DOCTYPE html><html><head><title>Down for now</title></head>"),
        "HTML page instead of data: \"Down for now\"",
    );
    assert_refused(read(r#"{"rates": 1}"#), "not a known layout");
    assert_refused(read(ECB.replace("rate=", "mid=")), "line 3: Cube/Cube/Cube[1]: there is no rate");
}

#[test]
fn nothing_unpacks_beyond_the_limit() {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&vec![b' '; 2 << 20]).unwrap();
    let options = Options { max_bytes: Some(1 << 20), ..Options::default() };
    assert_refused(read_with(packer.finish().unwrap(), &options), "more than the limit of 1 MiB");
}

#[test]
fn norges_banks_rate_for_a_hundred_is_stored_for_one() {
    let csv = "FREQ,BASE_CUR,QUOTE_CUR,UNIT_MULT,TIME_PERIOD,OBS_VALUE\nB,SEK,NOK,2,2025-03-03,103.5\nB,TWI,NOK,0,2025-03-03,130\n";
    assert_eq!(read(csv), ["SEK/NOK 2025-03-03 1.035", "passed over what the catalogue does not know: TWI/NOK"]);
    let xml = "<GenericData><DataSet><Series><SeriesKey><Value id='FREQ' value='B'/><Value id='BASE_CUR' value='DKK'/>\
        <Value id='QUOTE_CUR' value='NOK'/></SeriesKey><Attributes><Value id='UNIT_MULT' value='2'/></Attributes>\
        <Obs><ObsDimension value='2025-03-03'/><ObsValue value='150'/></Obs></Series></DataSet></GenericData>";
    assert_eq!(read(xml), ["DKK/NOK 2025-03-03 1.5"]);
    assert_refused(read(csv.replace("\nB,", "\nM,")), "an average");
}

#[test]
fn the_riksbanks_series_are_named_by_id_or_by_the_user() {
    let group = r#"[{"seriesId":"SEKUSDPMI","date":"2025-03-03","value":10.123456789012},
        {"seriesId":"SEDP3MSTIBORDELAYC","date":"2019-03-04","value":-0.07}]"#;
    assert_eq!(read(group), ["USD/SEK 2025-03-03 10.123456789012", "STIBOR3M 2019-03-04 -0.07"]);
    let latest = r#"{"date":"2019-03-04","value":0}"#;
    assert_eq!(read_with(latest, &index("STIBORTN")), ["STIBORTN 2019-03-04 0"]);
    assert_refused(read(latest), "--index NAME");
    assert_eq!(read(r#"[{"date":"2025-03-03","rate":2.2}]"#), ["SWESTR 2025-03-03 2.2"]);
    assert_eq!(read("[]"), ["no data"]);
}

#[test]
fn fish_pools_december_can_hold_the_next_years_first_week() {
    let averages = r#"{"year":2014,"months":[{"month":12,"weeks":[{"week":1,"fpiEUR":4.5,"fpiNOK":40},{"week":52,"fpiEUR":null,"fpiNOK":null}]}]}"#;
    assert_eq!(read(averages), ["FPI 2014-12-29 40", "FPIEUR 2014-12-29 4.5"]);
    let closes = r#"{"id":"2025-03-03","spotCurrency":"EUR","forwardClosingPrices":[{"period":"2025-05","closingPrice":6490.00}]}"#;
    assert_eq!(read(closes), ["ESF MAY25 2025-03-03 6490"]);
    assert_refused(read(closes.replace("EUR", "NOK")), "in NOK, but ESF MAY25 is in EUR");
    assert_refused(read(averages.replace("weeks", "periods")), "there is no weeks");
    assert_eq!(read("Date;Year;Month;Price\n02.01.2023;2023;3;91,25\n"), ["FPSA MAR23 2023-01-02 91.25"]);
}

#[test]
fn baltic_codes_match_exactly_and_in_the_right_unit() {
    let feed = r#"[{"shortCode":"C5","datumUnit":"$/ton","data":[{"value":9.125,"date":"2025-03-03T00:00:00"}]},
        {"shortCode":"C5-TCE","data":[{"value":20000,"date":"2025-03-03"}]}, {"shortCode":"X","fixtures":[]},
        {"shortCode":"FFA","groupings":[{"date":"2025-03-03","groups":[{"periodType":"m","projections":[
            {"identifier":"4TC_CCURMON","period":"Mar 25","value":15000,"archiveDate":"2025-03-03"},
            {"identifier":"4TC_C+1Q","period":"Q2 2025","value":17000,"archiveDate":"2025-03-03"}]}]}]}]"#;
    assert_eq!(
        read(feed),
        [
            "C5 2025-03-03 9.125",
            "CS4TC MAR25 2025-03-03 15000",
            "CS4TC Q225 2025-03-03 17000",
            "passed over what the catalogue does not know: C5-TCE"
        ]
    );
    assert_refused(read(feed.replace("$/ton", "$/day")), "C5 is in $/day, but USD/mt is expected");
    let ticker = r#"[{"indexName":"Dry","indexDataSetName":"BDI","previous":null,"current":{"value":1200.0,"indexDate":"2025-03-03T13:00:00"}}]"#;
    assert_eq!(read(ticker), ["BDI 2025-03-03 1200"]);
}

/// Monday 3 March 2025, with the price of each hour its number from 1 to 24.
fn nord_pool_day(hours: i64) -> String {
    let at = |hour| {
        ("2025-03-02T23:00:00Z".parse::<chrono::DateTime<chrono::Utc>>().unwrap() + chrono::TimeDelta::hours(hour))
            .to_rfc3339()
    };
    let entry =
        |h| format!(r#"{{"deliveryStart":"{}","deliveryEnd":"{}","entryPerArea":{{"SE3":{h}}}}}"#, at(h - 1), at(h));
    let entries: Vec<_> = (1..=hours).map(entry).collect();
    format!(
        r#"{{"deliveryDateCET":"2025-03-03","currency":"EUR","areaStates":[{{"state":"Final","areas":["SE3"]}}],"multiAreaEntries":[{}]}}"#,
        entries.join(",")
    )
}

#[test]
fn a_power_day_counts_only_if_whole_final_and_in_euros() {
    // The mean of 1 to 24, and of 9 to 20.
    assert_eq!(read(nord_pool_day(24)), ["STOPB 2025-03-03 12.5", "STOPP 2025-03-03 14.5"]);
    assert_eq!(
        read(nord_pool_day(23)),
        ["2025-03-03 is an incomplete day, with 23 of 24 hours, so STOPB gets no fixing"]
    );
    assert_eq!(read(nord_pool_day(0)), ["no data: 2025-03-03 is not published yet"]);
    assert_eq!(
        read(nord_pool_day(24).replace("Final", "Preliminary")),
        ["no data: SE3 for 2025-03-03 is Preliminary, not Final"]
    );
    assert_refused(read(nord_pool_day(24).replace("EUR", "SEK")), "in SEK, but STOPB is in EUR/MWh");
    assert_refused(read(nord_pool_day(24).replace("SE3", "FI")), "unknown instrument");
    assert_eq!(read_with(nord_pool_day(24).replace("SE3", "FI"), &index("NSPB"))[0], "NSPB 2025-03-03 12.5");
    assert_refused(read_with(nord_pool_day(24), &index("NSPB")), "SE3 is STOPB, not NSPB");
}

#[test]
fn an_export_keeps_the_repeated_hour_and_skips_the_missing_one() {
    let row =
        |date, hour: u32, price| format!("<tr><td>{date}<td>{hour:02}&nbsp;-&nbsp;{:02}<td>{price}</tr>", hour + 1);
    let spring = (0..24).map(|hour| row("30-03-2025", hour, if hour == 2 { "" } else { "10,5" }));
    let autumn = (0..=2).map(|h| (h, "10")).chain([(2, "35")]).chain((3..24).map(|h| (h, "10")));
    let rows: String = spring.chain(autumn.map(|(hour, price)| row("26-10-2025", hour, price))).collect();
    let page =
        format!("<html><table><tr><td>Elspot Prices in EUR/MWh</tr><tr><td></td><td>Hours<td>SYS</tr>{rows}</table>");
    // (24 × 10 + 35) / 25
    assert_eq!(read(&page), ["NSPB 2025-03-30 10.5", "NSPB 2025-10-26 11"]);
    assert_refused(read(page.replace("</table>", "")), "cut off");
}

#[test]
fn entsoes_omitted_points_repeat_and_the_second_auction_is_left_out() {
    let series = |sequence, curve, last| {
        format!(
            "<TimeSeries><in_Domain.mRID>10Y1001A1001A82H</in_Domain.mRID><currency_Unit.name>EUR</currency_Unit.name>\
            <price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType>\
            <classificationSequence_AttributeInstanceComponent.position>{sequence}</classificationSequence_AttributeInstanceComponent.position>\
            <Period><timeInterval><start>2025-03-01T23:00Z</start><end>2025-03-02T23:00Z</end></timeInterval><resolution>PT15M</resolution>\
            <Point><position>1</position><price.amount>-8</price.amount></Point>\
            <Point><position>25</position><price.amount>{last}</price.amount></Point></Period></TimeSeries>"
        )
    };
    let document = |curve| {
        format!(
            "<Publication_MarketDocument><type>A44</type>{}{}</Publication_MarketDocument>",
            series(2, curve, 99),
            series(1, curve, 40)
        )
    };
    // (24 × −8 + 72 × 40) / 96, on a Sunday.
    assert_eq!(read(document("A03")), ["PHEB 2025-03-02 28"]);
    assert!(read(document("A01"))[0].contains("incomplete day, with 0.5 of 24 hours"));

    let said = |text| {
        read(format!(
            "<Acknowledgement_MarketDocument><Reason><code>999</code><text>{text}</text></Reason></Acknowledgement_MarketDocument>"
        ))
    };
    assert!(said("No matching data found")[0].starts_with("no data"));
    assert_refused(said("Too long an interval"), "Too long an interval");
}

#[test]
fn a_cboe_row_holds_a_call_and_a_put_and_zero_is_no_quote() {
    for date in ["Mar 3 2025 @ 18:24 ET", "\"Datum: 3. März 2025 um 20:09 MEZ\"", "\"Fecha: 3 de marzo de 2025, 8:09\""]
    {
        let file = format!(
            "Index,Last: 2004.5\n{date},Bid: 1\nCalls,Bid,Ask,Puts,Bid,Ask\nXYZW250417C00102500,5.5,6,XYZW250417P00102500,0,0.1\n"
        );
        assert_eq!(
            read(file),
            ["2025-03-03 XYZW 2025-04-17 call 102.5 5.5 6", "2025-03-03 XYZW 2025-04-17 put 102.5 - 0.1"]
        );
    }
}

#[test]
fn deribits_prices_in_coins_become_dollars() {
    let reply = r#"{"jsonrpc":"2.0","result":[{"instrument_name":"BTC-9MAY25-90000-C","bid_price":null,"ask_price":2.5e-3,
        "underlying_price":80000,"base_currency":"BTC","quote_currency":"BTC","creation_timestamp":1741003200000}]}"#;
    assert_eq!(read(reply), ["2025-03-03 BTC 2025-05-09 call 90000 - 200"]);
}

#[test]
fn a_fix_message_is_checked_and_gives_a_row_for_each_side() {
    // Its length and checksum were counted apart from this program.
    let message = "8=FIX.4.4|9=106|35=AE|571=R1|487=0|55=FPSA MAY25|32=2.5|31=80.12|75=20250303|552=2|54=1|1=ANNA|54=2|453=1|448=BERG|452=24|10=168|";
    let sides = ["R1 2025-03-03 ANNA buy 2.5 FPSA MAY25 80.12", "R1 2025-03-03 BERG sell 2.5 FPSA MAY25 80.12"];
    assert_eq!(read(message), sides);
    assert_eq!(read(message.replace('|', "\x01")), sides);
    assert_refused(read(message.replace("80.12", "80.13")), "checksum");
    assert_refused(read(message.replace("80.12", "80.1")), "body length");
    let fixml = "<FIXML><Batch><TrdCaptRpt RptID='R1' LastQty='2.5' LastPx='80.12' TrdDt='2025-03-03'><Instrmt Sym='FPSA MAY25'/>\
        <RptSide Side='1' Acct='ANNA'/><RptSide Side='2'><Pty ID='X' R='1'/><Pty ID='BERG' R='24'/></RptSide></TrdCaptRpt></Batch></FIXML>";
    assert_eq!(read(fixml), sides);
    assert_refused(read(fixml.replace("FPSA MAY25", "ANZ")), "unknown instrument \"ANZ\"");
}

fn mapped(map: &str, file: impl AsRef<[u8]>) -> Vec<String> {
    let mapping: Mapping = toml::from_str(map).unwrap();
    mapping.check(&Catalogue::built_in().unwrap()).unwrap();
    read_with(file, &Options { mapping: Some(mapping), ..Options::default() })
}

#[test]
fn a_map_reads_json_xml_and_columns_alike() {
    let map = "rows = 'days/rates'\ncolumns = { index = 'tenor', date = '../on', value = 'rate' }\nnames = { 3M = 'STIBOR3M' }\nexpect = { '/ccy' = 'SEK' }";
    let json =
        r#"{"ccy":"SEK","days":[{"on":"2025-03-03","rates":[{"tenor":"3M","rate":2.345},{"tenor":"6M","rate":2.4}]}]}"#;
    let xml = b"<?xml version='1.0' encoding='ISO-8859-1'?><r ccy='SEK' by='\xc5'><days on='2025-03-03'>\
        <rates tenor='3M'><rate>2&#46;345</rate></rates><rates tenor='6M'><rate>2.4</rate></rates></days></r>";
    for file in [json.as_bytes(), xml] {
        assert_eq!(
            mapped(map, file),
            ["STIBOR3M 2025-03-03 2.345", "passed over what the catalogue does not know: 6M"]
        );
    }
    assert_refused(mapped(map, json.replace("SEK", "EUR")), "/ccy is \"EUR\", but SEK is expected");
    assert_refused(mapped(map, json.replace("2.345", r#"{"mid":2.345}"#)), "other fields and no value");
    assert_refused(mapped(map, "<error/>"), "there is no days");
    assert_refused(mapped(map, json.replace("rates", "fixes")), "there is no rates");

    let wide = "columns = { date = 'Day' }\nvalues = { STIBOR3M = '3M', STIBORTN = 'T/N' }";
    assert_eq!(mapped(wide, "Rates\nDay;T/N;3M\n13.03.2025;;2,35\n"), ["STIBOR3M 2025-03-13 2.35"]);
    assert_refused(mapped(wide, "Day;T/N;3 months\n"), "no column 3M");
    let mid = "columns = { index = '1', date = '2', bid = '3', ask = '4' }";
    assert_eq!(mapped(mid, r#"[["C5","2025-03-03",9.1,9.25]]"#), ["C5 2025-03-03 9.175"]);
}
