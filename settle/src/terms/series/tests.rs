use chrono::Datelike;

use super::*;
use crate::testing::{catalogue, day, lots, series};

fn parts(name: &str, traded: &str) -> String {
    series(name).split(lots(traded)).map(|lots| lots.to_string()).collect::<Vec<_>>().join(" ")
}

#[test]
fn names_ignore_case_spaces_and_underscores() {
    for (typed, printed) in [
        ("fpsa_may19", "FPSA MAY19"),
        ("CS 4 TC q1+q2 19", "CS4TC Q1+Q219"),
        ("BDICAL20", "BDI CAL20"),
        ("bdi q4 09", "BDI Q409"),
    ] {
        assert_eq!(series(typed).to_string(), printed);
    }
}

#[test]
fn a_wrong_name_says_what_is_wrong() {
    let error = |name| Series::parse(name, &catalogue()).unwrap_err().to_string();
    assert_eq!(error("FSPA MAY19"), "unknown product FSPA; did you mean FPSA?");
    assert_eq!(error("BDI Q1+Q219"), "BDI does not trade by the half year");
    assert!(error("FPSA MAI19").contains("as in FPSA MAR19"));
    assert!(error("ØØ").contains("not a series"));
}

/// The last week of each month, from the schedule in Fish Pool's product specification.
#[test]
fn salmon_months_have_the_weeks_of_fish_pools_schedule() {
    let schedule = [
        (19, [5, 9, 13, 17, 22, 26, 31, 35, 39, 44, 48, 52]),
        (20, [5, 9, 13, 18, 22, 26, 31, 35, 40, 44, 48, 53]),
        (21, [4, 8, 13, 17, 21, 26, 30, 34, 39, 43, 47, 52]),
        (22, [4, 8, 13, 17, 21, 26, 30, 35, 39, 43, 48, 52]),
        (23, [4, 8, 13, 17, 22, 26, 30, 35, 39, 43, 48, 52]),
        (24, [5, 9, 13, 17, 22, 26, 31, 35, 39, 44, 48, 52]),
    ];
    for (year, last_weeks) in schedule {
        let mut first_week = 1;
        for (month, last_week) in series(&format!("FPSA CAL{year}")).legs().iter().zip(last_weeks) {
            let weeks: Vec<u32> = month.index_days().map(|monday| monday.iso_week().week()).collect();
            assert_eq!(weeks, (first_week..=last_week).collect::<Vec<_>>(), "{month}");
            first_week = last_week + 1;
        }
    }
}

#[test]
fn salmon_settles_on_the_second_friday_after_its_last_week() {
    // January 2019 ends on Sunday 3 February. The second Friday after March 2020 is Good Friday.
    assert_eq!(series("FPSA JAN19").final_settlement_day(), day("2019-02-15"));
    assert_eq!(series("FPSA MAR20").final_settlement_day(), day("2020-04-08"));
}

#[test]
fn freight_settles_on_the_last_clearing_day_up_to_its_last_index_day() {
    // The Baltic's year ends on Christmas Eve, when Norway is closed. 31 May 2021 closed London alone.
    assert_eq!(series("BDI DEC20").final_settlement_day(), day("2020-12-23"));
    assert_eq!(series("BDI MAY21").final_settlement_day(), day("2021-05-28"));
}

#[test]
fn a_strip_trades_until_its_first_month_ends() {
    assert_eq!(series("BDI Q319").last_trading_day(), day("2019-07-31"));
    assert_eq!(series("BDI Q319").final_settlement_day(), day("2019-09-30"));
}

#[test]
fn a_salmon_strip_has_its_lots_in_every_month() {
    assert_eq!(parts("FPSA Q219", "2.5"), "2.5 2.5 2.5");
}

#[test]
fn the_rest_of_a_dry_strip_goes_to_the_last_months() {
    assert_eq!(parts("BDI Q120", "20"), "6.66 6.67 6.67");
    assert_eq!(parts("BDI Q120", "-10"), "-3.33 -3.33 -3.34");
    assert_eq!(parts("BDI Q120", "0.01"), "0 0 0.01");
    assert_eq!(parts("BDI Q120", "91"), "30.33 30.33 30.34");
    assert_eq!(parts("BDI JAN20", "7.77"), "7.77");
}

#[test]
fn a_basket_traded_for_its_days_is_split_by_days() {
    assert_eq!(parts("CS4TC Q120", "91"), "31 29 31");
    assert_eq!(parts("CS4TC Q120", "-45.5"), "-15.5 -14.5 -15.5");
    assert_eq!(parts("CS4TC Q120", "90"), "30 30 30");
}

/// Worked from each annex and the calendars.
#[test]
fn each_annex_has_its_own_days_and_size() {
    for (name, expected) in [
        // Delivery, last trading day, final settlement day, index days and size.
        ("TD3 W05-19", "01-28 02-03 02-01 02-01 5 1000"),
        ("TD3_TCE Q319", "07-01 09-30 07-31 09-30 65 3"),
        ("P2A MAY19", "05-22 05-31 05-31 05-31 7 1"),
        ("RDM35FO MAY19", "05-01 05-31 05-31 06-03 21 1000"),
        ("SPO380FO MAY19", "05-01 05-31 05-31 05-31 21 1000"),
        ("NSPB MAR19", "03-01 03-31 02-28 03-29 31 743"),
        ("NSPB W43-19", "10-21 10-27 10-18 10-25 7 169"),
        ("NSPP MAY19", "05-01 05-31 04-30 05-31 23 276"),
        ("NSPB Q219", "04-01 06-30 04-30 06-28 91 2184"),
        ("STOPB MAR19", "03-01 03-31 03-29 03-29 31 743"),
        ("NSPB Q219 EC30", "04-01 06-30 03-20 03-21 91 2184"),
        ("NBP DA-22-JAN10", "01-22 01-22 01-21 01-22 1 10"),
        ("NBP WEND-23-JAN10", "01-23 01-24 01-22 01-22 2 20"),
        ("NBP BOW-27-JAN10", "01-27 01-29 01-26 01-29 3 30"),
        ("NBP WDNW-25-JAN10", "01-25 01-29 01-22 01-29 5 50"),
        ("NBP BOM-27-JAN10", "01-27 01-31 01-25 01-29 5 50"),
        ("NBP BOM-25-JAN10", "01-25 01-31 01-22 01-29 7 70"),
        ("NBP W-10", "10-01 03-31 09-30 03-31 182 1820"),
        // The fifth last day of May 2019 is a bank holiday in London.
        ("NBP JUN19 EP35", "06-01 06-30 05-23 05-24 30 300"),
        ("ELCSEK MAR17", "03-17 03-17 03-14 03-17 0 1"),
        ("ELCEUR SPOT-15-MAY19", "05-21 05-21 05-15 05-21 0 1"),
        // Euronext's own example: September's expiry covers 5 to 30 August.
        ("ESF SEP24", "08-05 09-01 09-03 09-06 4 1"),
        ("STIBOR3M SEP18", "09-19 12-19 09-17 09-18 1 1000000"),
        ("NOIS2Y JUN09", "06-17 06-17 06-15 06-15 1 1000000"),
    ] {
        let series = series(name);
        let days = [series.delivery().0, series.delivery().1, series.last_trading_day(), series.final_settlement_day()];
        let days = days.map(|day| day.format("%m-%d").to_string()).join(" ");
        assert_eq!(
            (series.to_string(), format!("{days} {} {}", series.index_days().count(), series.size())),
            (name.into(), expected.into())
        );
    }
}

#[test]
fn options_and_short_names_are_read() {
    assert_eq!(series("fpsa_dec19_ap125.50").to_string(), "FPSA DEC19 AP125.5");
    assert_eq!(series("NBP SEP19 EC30").underlying(), series("NBP SEP19"));
    let on = |date| Series::parse_on("NOIS2Y M9", &catalogue(), Some(day(date))).unwrap().to_string();
    assert_eq!(
        [on("2009-01-26"), on("2009-06-30"), on("2009-07-01")],
        ["NOIS2Y JUN09", "NOIS2Y JUN09", "NOIS2Y JUN19"]
    );
    for (name, says) in [
        ("TD9 MAR19 AC100", "TD9 has no options"),
        ("BDI MAR19 EC100", "BDI has Asian options only"),
        ("NSPB MAR19 EC30", "NSPB has no options by the month"),
        ("STIBOR3M APR19", "STIBOR3M does not trade for April"),
        ("NBP WEND-22-JAN10", "NBP WEND-22-JAN10 must begin on a Saturday"),
        ("TD3 W52-17", "TD3 W52-17 has no index day"),
    ] {
        assert_eq!(Series::parse(name, &catalogue()).unwrap_err().to_string(), says);
    }
}

#[test]
fn what_is_on_offer_follows_the_product_structure() {
    let offered = |code, date, options| {
        let series = on_offer(catalogue().product(code).unwrap(), day(date), options);
        series.iter().map(|series| series.period().to_string()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        offered("BDI", "2019-05-02", false),
        "MAY19 JUN19 JUL19 AUG19 Q319 Q419 Q120 Q220 CAL20 CAL21 CAL22 CAL23"
    );
    assert!(offered("FPSA", "2019-05-02", false).starts_with("APR19 MAY19 JUN19 JUL19 AUG19 Q219 "));
    assert!(
        offered("NBP", "2010-01-22", false).starts_with("DA-25-JAN10 WEND-23-JAN10 WDNW-25-JAN10 BOM-25-JAN10 JAN10 ")
    );
    assert!(
        offered("NBP", "2010-01-26", false)
            .starts_with("DA-27-JAN10 WEND-30-JAN10 BOW-27-JAN10 WDNW-01-FEB10 BOM-28-JAN10 ")
    );
    assert_eq!(offered("NSPB", "2019-05-02", true), "Q319 Q419 Q120 Q220 Q320 Q420 CAL20 CAL21 CAL22");
    assert_eq!(offered("ELCSEK", "2019-05-02", false), "SPOT-02-MAY19 MAR20 MAR21 MAR22");
}
