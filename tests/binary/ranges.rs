//! A figure in the wrong unit, by each way in. All data here is made up.

use crate::harness::*;

on_both_databases!(a_first_figure_in_the_wrong_unit_is_refused,);
on_either_database!(what_was_stored_outside_a_range_still_settles, esf_settles_on_its_index_by_the_kilo_or_the_tonne,);

fn a_first_figure_in_the_wrong_unit_is_refused(house: House) {
    let house = house.with_accounts();
    for (header, row, says) in [
        (FIXINGS, "FPI,2019-06-03,6100", "widen index.FPI.range"),
        (CLOSES, "2019-06-03,FPSA AUG19,6100", "line 2: FPSA AUG19 on 2019-06-03: 6100 is outside"),
        (CLOSES, "2019-06-03,FPSA AUG19,6100,By hand", "for a tonne, not a kilo"),
        ("time,series,bid,ask,last", "2019-06-03 12:00,ESF AUG19,6.1,6200,", "240 to 130000 EUR/mt"),
        ("time,series,bid,ask,last,source", "2019-06-03 11:00,SEKSWAP2Y,240,242,,A", "basis points"),
        (TRADES, "T1,2019-06-03,ANNA,FPSA AUG19,buy,1,6100", "trade T1 in FPSA AUG19: 6100"),
        (TRADES, "T1,2019-06-03,ANNA,FPSA AUG19 AP6100,buy,1,2", "the strike 6100"),
    ] {
        assert_says(&house.refuses(header, row), says);
    }
}

fn what_was_stored_outside_a_range_still_settles(house: House) {
    let house = house.with_accounts();
    house.write("wide.toml", "product.FPSA.range = [1, 9000]");
    let trades = house.file(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "1", "6100"));
    let closes = house.file(CLOSES, "2019-06-03,FPSA AUG19,6101");
    house.ok(&format!("--config wide.toml import {trades} {closes}"));
    house.ok("run --date 2019-06-03");
    house.ok("verify");
    // One lot is 1,000 kilos, and the price rose by one krone.
    assert_eq!(house.sql("select max(amount_minor) from settlements"), ["100000"]);
}

fn esf_settles_on_its_index_by_the_kilo_or_the_tonne(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2025-07-01", "ESF JUL25", "3", "6000"));
    house.import(CLOSES, "2025-07-01,ESF JUL25,6000");
    house.import(FIXINGS, "SISALMONI,2025-06-02,6100");
    assert_says(&house.import(FIXINGS, "SISALMONI,2025-06-09,6.3"), "6.3 EUR/kg is kept as 6300 EUR/mt");
    let weeks = r#"[{"week":25,"fpiEUR":6.5,"fpiNOK":75},{"week":26,"fpiEUR":5.9,"fpiNOK":69}]"#;
    house.write("averages.json", format!(r#"{{"year":2025,"months":[{{"month":6,"weeks":{weeks}}}]}}"#));
    house.ok("import averages.json");
    house.ok("run --date 2025-07-04");
    // The mean is 6,200 a tonne, so three tonnes bought at 6,000 gain EUR 600.
    assert_eq!(house.sql("select max(amount_minor) from settlements"), ["60000"]);
}
