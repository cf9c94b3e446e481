//! The changes are made up. The ends of S10TC and C5TC are those of the Baltic Exchange's circulars 38/26 and 27/26.

use crate::terms::trade::{check_exercised_lots, check_lots_on, check_price_on};
use crate::testing::{catalogue, day, decimal, lots, price, series};
use crate::{Catalogue, Series};

fn with(config: &str) -> Catalogue {
    Catalogue::extended(config.parse().unwrap()).unwrap()
}

fn named(name: &str, catalogue: &Catalogue) -> Series {
    Series::parse(name, catalogue).unwrap()
}

fn index_of(series: &Series) -> &str {
    &series.product().index.as_ref().unwrap().code
}

fn offered(catalogue: &Catalogue, product: &str, date: &str) -> String {
    let offered = catalogue.history(product).unwrap().on_offer(day(date), false);
    Vec::from_iter(offered.iter().map(|series| series.period().to_string())).join(" ")
}

#[test]
fn the_tick_goes_by_the_trades_day() {
    let catalogue =
        with("product.CS4TC.change = [{ from = 2019-07-01, options.tick = 5 }, { from = 2019-06-04, tick = 10 }]");
    let future = named("CS4TC AUG19", &catalogue);
    let option = named("CS4TC AUG19 AC12000", &catalogue);
    let days = ["2019-06-03", "2019-06-04", "2019-07-01"].map(day);
    assert_eq!(days.map(|day| future.tick_on(day)), ["25", "10", "10"].map(decimal));
    assert_eq!(days.map(|day| option.tick_on(day)), ["25", "10", "5"].map(decimal));
    assert_eq!(days.map(|day| check_price_on(&future, price("10010"), day).is_ok()), [false, true, true]);
}

#[test]
fn a_strip_is_split_by_the_lot_step_of_its_trades_day() {
    let strip = named("BDI Q319", &with("product.BDI.change = [{ from = 2019-06-04, lot_step = 1 }]"));
    let split = |date| Vec::from_iter(strip.split_on(lots("10"), day(date)));
    assert_eq!(split("2019-06-03"), ["3.33", "3.33", "3.34"].map(lots));
    assert_eq!(split("2019-06-04"), ["3", "3", "4"].map(lots));
    assert!(check_lots_on(&strip, lots("0.5"), day("2019-06-03")).is_ok());
    assert!(check_lots_on(&strip, lots("0.5"), day("2019-06-04")).is_err());
}

#[test]
fn lots_from_an_earlier_step_can_be_exercised() {
    let catalogue = with("product.NSPB = { lot_step = 0.25, change = [{ from = 2019-06-04, lot_step = 0.1 }] }");
    let option = named("NSPB Q319 EC30", &catalogue);
    let expiry = option.final_settlement_day();
    assert_eq!(option.history().step_for(&[lots("0.3"), lots("-1")], expiry), decimal("0.1"));
    assert_eq!(option.history().step_for(&[lots("0.35"), lots("-1")], expiry), decimal("0.05"));
    assert!(check_exercised_lots(&option, lots("0.25"), expiry).is_ok());
    assert!(check_exercised_lots(&option, lots("0.26"), expiry).is_err());
}

#[test]
fn the_size_goes_by_the_first_delivery_day() {
    // Salmon's August 2019 is weeks 32 to 35, from 5 August, and its October is from 30 September.
    let catalogue =
        with("product.FPSA.change = [{ from = 2019-08-05, size = 500 }, { from = 2019-10-01, size = 100 }]");
    let sizes = ["FPSA JUL19", "FPSA AUG19", "FPSA OCT19", "FPSA NOV19"].map(|name| named(name, &catalogue).size());
    assert_eq!(sizes, ["1000", "500", "500", "100"].map(decimal));
}

#[test]
fn a_strip_across_a_change_of_size_is_held_as_its_months_but_is_not_on_offer() {
    let catalogue = with("product.BDI.change = [{ from = 2019-08-01, size = 5 }]");
    let strip = named("BDI Q319", &catalogue);
    assert_eq!(Vec::from_iter(strip.legs().iter().map(Series::size)), ["1", "5", "5"].map(decimal));
    assert!(
        strip
            .mixed_terms()
            .unwrap()
            .to_string()
            .starts_with("BDI Q319 spans a change of size, which holds from BDI AUG19")
    );
    assert_eq!(named("BDI Q419", &catalogue).mixed_terms(), None);
    assert!(offered(&catalogue, "BDI", "2019-06-03").contains("SEP19 Q419 Q120"));
}

#[test]
fn a_strip_ends_as_its_last_month_does() {
    let catalogue = with("product.BDI.change = [{ from = 2019-08-01, final_day = 'after_last_index_day' }]");
    let days = ["BDI JUL19", "BDI SEP19", "BDI Q319"].map(|name| named(name, &catalogue).final_settlement_day());
    assert_eq!(days, ["2019-07-31", "2019-10-01", "2019-10-01"].map(day));
    assert_eq!(named("BDI Q319", &catalogue).mixed_terms(), None);
}

#[test]
fn an_options_expiry_rule_can_change() {
    let catalogue = with("product.NSPB.change = [{ from = 2019-10-01, options.expiry = 'fifth_last_day' }]");
    let days = ["NSPB Q319 EC30", "NSPB Q419 EC30"].map(|name| named(name, &catalogue).final_settlement_day());
    assert_eq!(days, ["2019-06-20", "2019-09-26"].map(day));
}

#[test]
fn a_route_in_dollars_follows_its_twins_index() {
    let catalogue = with("product.TD3.change = [{ from = 2019-08-01, index = 'TD3C' }]");
    let catalogue = Catalogue::recorded(catalogue.text()).unwrap();
    let august = named("TD3USD AUG19", &catalogue);
    assert_eq!(index_of(&named("TD3USD JUL19", &catalogue)), "TD3");
    assert_eq!(index_of(&august), "TD3C");
    assert_eq!(index_of(&august.twin().unwrap()), "TD3C");
    assert!(named("TD3USD Q319", &catalogue).mixed_terms().is_some());
}

#[test]
fn a_wrong_change_is_refused_with_its_cause() {
    for (product, changes, says) in [
        ("BDI", "{ from = 2030-01-01, currency = 'EUR' }", "product.BDI: `currency` cannot hold from a date"),
        ("BDI", "{ from = 2030-01-01, options.expiry = 'third_thursday' }", "`options.expiry` cannot hold"),
        ("TD3USD", "{ from = 2030-01-01, index = 'TD3C' }", "`index` cannot hold"),
        ("REPO", "{ from = 2030-01-01, size = 1 }", "none can"),
        ("BDI", "{ tick = 5 }", "change 1: missing field `from`"),
        ("BDI", "{ from = 2030-01-01 }", "sets nothing"),
        ("BDI", "{ from = 2030-01-01, tick = 0 }", "the change from 2030-01-01: tick must be above zero"),
        ("BDI", "{ from = 2030-01-01, index = 'C5' }", "C5 is in USD/mt, but BDI is in points"),
        ("BDI", "{ from = 2030-01-01, tick = 2 }, { from = 2030-01-01, tick = 5 }", "changed twice"),
    ] {
        let config = format!("product.{product}.change = [{changes}]");
        let error = Catalogue::extended(config.parse().unwrap()).unwrap_err().to_string();
        assert!(error.contains(says), "{config}: {error}");
    }
}

#[test]
fn no_series_that_outlasts_its_index_is_on_offer() {
    assert_eq!(offered(&catalogue(), "S10TC", "2026-12-23"), "DEC26 JAN27");
    assert_eq!(offered(&catalogue(), "S10TC", "2027-02-01"), "");
    // The Baltic's year ends on the 24th, so December has all its fixings.
    assert_eq!(series("C5TC CAL27").index_ends(), None);
    assert_eq!(series("C5TC_182 JAN28").index_ends(), None);
    let ends = series("S10TC Q127 AC12000").index_ends().unwrap();
    assert_eq!(ends.to_string(), "S10TC Q127 AC12000 needs S10TC up to 2027-03-31, but that index ends on 2027-01-29");
}

#[test]
fn a_product_outlives_its_index_on_another() {
    let catalogue = with("product.S10TC.change = [{ from = 2027-02-01, index = 'S11TC' }]");
    assert_eq!(named("S10TC FEB27", &catalogue).index_ends(), None);
    assert!(offered(&catalogue, "S10TC", "2026-12-23").contains("MAY27 Q227"));
}

#[test]
fn the_two_capesize_averages_are_told_apart() {
    let catalogue = catalogue();
    let codes = ["C5TC", "C5TC (182)", "TC2_37"].map(|code| catalogue.published_as(code).unwrap().code.clone());
    assert_eq!(codes, ["C5TC", "C5TC_182", "TC2"]);
}

#[test]
fn a_series_may_run_past_what_its_calendar_knows() {
    let unknown =
        ["TC5 DEC27", "TC5 JAN28", "CHN62FE CAL28", "TD3 JAN28"].map(|name| series(name).unknown_holidays().is_some());
    assert_eq!(unknown, [false, true, true, false]);
    assert_eq!(named("TC5 JAN28", &with("calendar.Singapore.known_until = 2028")).unknown_holidays(), None);
    let through_baltic = named("TD3 JAN28", &with("calendar.London.known_until = 2027")).unknown_holidays();
    assert!(through_baltic.unwrap().to_string().starts_with("the London calendar knows its holidays only up to 2027"));
}
