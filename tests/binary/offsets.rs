//! Offsets between products, from the config to the reports, the page and the default fund.

use crate::harness::*;
use crate::margin::RISK;

on_both_databases!(an_offset_is_stored_explained_and_shown,);
on_either_database!(the_fund_counts_margin_after_offsets,);

const CONFIG: &str = "[[margin.offset]]\nproducts = ['CS4TC', 'PM4TC']\ncredit = 50\n";
const PARTS: &str = "select product, scan_risk, offset_credit, requirement from product_margins
    where margin_account = 'ANNA' order by product";
const TOTAL: &str = "select requirement, initial_margin from margins where margin_account = 'ANNA'";

/// ANNA has USD 400,000 at risk on a fall of CS4TC, and 300,000 on a rise of PM4TC. BERG has the opposite.
fn with_a_spread(house: House) -> House {
    house.write("settled.toml", CONFIG);
    house.import("account,member,market,currency", "ANNA,NORD,freight,USD\nBERG,SYD,freight,USD");
    house.import(TRADES, &cross("T1", "2019-07-01", "CS4TC AUG19", "100", "20000"));
    house.import(TRADES, "T2,2019-07-01,ANNA,PM4TC AUG19,sell,100,15000\nT2,2019-07-01,BERG,PM4TC AUG19,buy,100,15000");
    house.import(CLOSES, "2019-07-01,CS4TC AUG19,20000\n2019-07-01,PM4TC AUG19,15000");
    house.import(RISK, "2019-07-01,CS4TC,20,30,50\n2019-07-01,PM4TC,20,30,50");
    house.import(FIXINGS, "EUR/USD,2019-07-01,1\nEUR/SEK,2019-07-01,1\nEUR/NOK,2019-07-01,1");
    house
}

fn an_offset_is_stored_explained_and_shown(house: House) {
    let house = with_a_spread(house);
    house.ok("--config settled.toml run --date 2019-07-01");
    assert_eq!(house.sql(PARTS), ["CS4TC 400000.00 150000.00 -250000.00", "PM4TC 300000.00 150000.00 -150000.00"]);
    assert_eq!(house.sql(TOTAL), ["-400000.00 400000.00"]);
    house.ok("--config settled.toml verify");

    let explain = "explain --margin ANNA --at 2019-07-01T18:30";
    let explained = house.ok(&format!("--config settled.toml {explain}"));
    for line in [
        "requirement USD -400,000.00",
        "CS4TC: USD -250,000.00",
        "CS4TC loses on a fall, and has USD 400,000.00 of scan risk left",
        "PM4TC is credited USD 150,000.00 = 50% × USD 300,000.00",
    ] {
        assert_says(&explained, line);
    }

    // The run has recorded the offset, and an explanation without it does not pass for the stored figure.
    assert_says(&house.ok("catalogue --run 1"), "[[margin.offset]]");
    let without = house.command(explain).output().unwrap();
    assert_says(&String::from_utf8_lossy(&without.stdout), "Stored then: requirement -400,000.00");

    house.set_clock("2019-07-01 18:45");
    let daemon = house.serve();
    let page = daemon.client().get("/margin?account=ANNA&date=2019-07-01").text();
    assert_says(&page, "ANNA by product at the end of 2019-07-01");
    assert_says(&page, ">250,000.00<");
}

fn the_fund_counts_margin_after_offsets(house: House) {
    let house = with_a_spread(house);
    house.ok("--config settled.toml run --date 2019-07-01");
    let fund = |arguments: &str| house.ok(&format!("--config settled.toml fund {arguments} --format csv"));
    house.write("apart.toml", "[stress.apart]\nshocks = { CS4TC = '-2x' }");
    // Two intervals of CS4TC lose 800,000, and the margin covers 400,000 of that.
    assert_says(&fund("stress apart.toml"), "apart,commodities,NORD,EUR,800000.00,400000.00,400000.00");
    fund("stress");
    assert_says(&fund("contributions"), "commodities,NORD,EUR,400000.00,");
}
