//! What is unknown in a reply costs only its own rows, and what changes a value's meaning is heeded. All is made up.

use super::tests::{assert_refused, read};

fn unknown(names: &str) -> String {
    format!("passed over what the catalogue does not know: {names}")
}

fn curve(unit: &str, projections: &[(&str, &str)]) -> String {
    let projection = |(identifier, period): &(&str, &str)| {
        format!(r#"{{"identifier":"{identifier}","period":"{period}","value":15}}"#)
    };
    let projections = projections.iter().map(projection).collect::<Vec<_>>().join(",");
    format!(
        r#"[{{"shortCode":"F","datumUnit":"{unit}","groupings":[{{"date":"2020-02-03","groups":[{{"projections":[{projections}]}}]}}]}}]"#
    )
}

#[test]
fn a_balance_on_a_baltic_curve_is_named_and_the_rest_is_read() {
    let reply = curve("$/day", &[("4TC_CCURQ", "Feb/Mar 20"), ("4TC_CCURBALMO", "Feb 20"), ("4TC_C+1MON", "Mar 20")]);
    assert_eq!(read(reply), ["CS4TC MAR20 2020-02-03 15", &unknown("4TC_CCURBALMO Feb 20, 4TC_CCURQ Feb/Mar 20")]);
}

#[test]
fn a_baltic_unit_picks_the_product_or_is_refused_or_named() {
    assert_eq!(read(curve("$/mt", &[("TD3C+1MON", "Mar 20")])), ["TD3CUSD MAR20 2020-02-03 15"]);
    assert_eq!(read(curve("WS", &[("TD3C+1MON", "Mar 20")])), ["TD3C MAR20 2020-02-03 15"]);
    assert_refused(read(curve("Index", &[("4TC_C+1MON", "Mar 20")])), "CS4TC is in Index");
    assert_eq!(read(curve("pd", &[("4TC_C+1MON", "Mar 20")]))[1], "took CS4TC's unknown unit \"pd\" for USD/day");
}

#[test]
fn an_unknown_headline_index_may_have_any_shape() {
    let ticker =
        r#"[{"indexDataSetName":"NEW"},{"indexDataSetName":"BDI","current":{"value":900,"indexDate":"2025-03-03"}}]"#;
    assert_eq!(read(ticker), ["BDI 2025-03-03 900", &unknown("NEW")]);
    assert_refused(read(ticker.replace("900", r#"900,"status":"Provisional""#)), "Provisional");
}

#[test]
fn a_symbol_that_is_no_option_costs_only_itself() {
    let cboe = "Mar 3 2025 @ 18:24 ET,x\nCalls,Bid,Ask,Puts,Bid,Ask\nXYZ250417C00100000,5,6,XYZ-FLEX,1,2\n";
    assert_eq!(read(cboe), ["2025-03-03 XYZ 2025-04-17 call 100 5 6", &unknown("XYZ-FLEX")]);

    let book = |name: &str, currency: &str| {
        format!(
            r#"{{"instrument_name":"{name}","bid_price":1,"ask_price":2,"base_currency":"SOL","quote_currency":"{currency}","creation_timestamp":1741003200000}}"#
        )
    };
    let books =
        [book("SOL-PERPETUAL", "USD"), book("SOL-9MAY25-90-C", "USDC"), book("SOL-9MAY25-80-C", "EURR")].join(",");
    let deribit = format!(r#"{{"jsonrpc":"2.0","testnet":false,"result":[{books}]}}"#);
    assert_eq!(
        read(&deribit),
        ["2025-03-03 SOL 2025-05-09 call 90 1 2", &unknown("SOL-9MAY25-80-C in EURR, SOL-PERPETUAL")]
    );
    assert_refused(read(deribit.replace("false", "true")), "test market");
}

#[test]
fn norges_banks_averages_forwards_and_estimates_are_not_the_days_rate() {
    let csv = "FREQ,BASE_CUR,QUOTE_CUR,TENOR,Tenor,UNIT_MULT,TIME_PERIOD,OBS_VALUE,OBS_STATUS\n\
        B,USD,NOK,SP,Spot,0,2025-03-03,11,A\nM,USD,NOK,SP,Spot,0,2025-03,12,A\n\
        B,USD,NOK,3M,Forward,0,2025-03-03,13,A\nB,USD,NOK,SP,Spot,0,2025-03-04,14,E\n";
    let others = unknown("USD/NOK as an average (FREQ M), USD/NOK with OBS_STATUS E, USD/NOK with TENOR 3M");
    assert_eq!(read(csv), ["USD/NOK 2025-03-03 11", "ignored the column Tenor", &others]);
}

#[test]
fn an_observations_own_multiplier_goes_before_its_series() {
    let xml = "<GenericData><DataSet><Series><SeriesKey><Value id='FREQ' value='B'/><Value id='BASE_CUR' value='DKK'/>\
        <Value id='QUOTE_CUR' value='NOK'/><Value id='UNIT_MULT' value='0'/></SeriesKey><Obs><ObsDimension value='2025-03-03'/>\
        <ObsValue value='150'/><Attributes><Value id='UNIT_MULT' value='2'/></Attributes></Obs></Series></DataSet></GenericData>";
    assert_eq!(read(xml), ["DKK/NOK 2025-03-03 1.5"]);
    assert_refused(read(xml.replace("<DataSet>", "<DataSet action='Delete'>")), "deleted");
}

#[test]
fn a_rate_for_a_hundred_or_over_a_period_is_refused() {
    let ecb = "<Envelope><Cube><Cube time='2025-03-03'><Cube currency='JPY' rate='1.6' multiplier='100'/></Cube></Cube></Envelope>";
    assert_refused(read(ecb), "multiplier: \"100\" changes what the value means");
    assert_refused(read(r#"[{"seriesId":"SEKJPYPMI","date":"2025-03-03","value":7,"unit":100}]"#), "unit: \"100\"");
    assert_refused(read(r#"[{"date":"2025-03-03","rate":2.3,"startDate":"2025-02-03"}]"#), "an average, not SWESTR");
}
