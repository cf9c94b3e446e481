//! `density`, `volatility` and `risk`.

use chrono::{Datelike, Days, Months, NaiveDate};
use serde_json::Value;

use crate::harness::*;

on_both_databases!(the_daemon_keeps_each_chains_statistics,);
on_either_database!(a_proposal_is_imported_and_backtested,);

const CHAIN: &str = "date,underlying,expiry,type,strike,bid,ask";

fn json(house: &House, arguments: &str) -> Value {
    let output = house.command(&format!("{arguments} --format json")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[track_caller]
fn assert_near(figure: &Value, expected: f64, tolerance: f64) {
    assert!((figure.as_f64().unwrap() - expected).abs() <= tolerance, "{figure} is not {expected}");
}

/// Made-up quotes on a forward of 100, with no interest and a flat smile of that σ√t.
fn flat(day: &str, underlying: &str, expiry: &str, deviation: f64) -> String {
    let row = |(strike, right): (i32, &str)| {
        let price = quant::option::black(right == "call", 100.0, strike.into(), deviation * deviation);
        format!("{day},{underlying},{expiry},{right},{strike},{:.4},{:.4}\n", price - 0.01, price + 0.01)
    };
    (80..=120).step_by(4).flat_map(|strike| [(strike, "call"), (strike, "put")]).map(row).collect()
}

/// Syrdal (Norges Bank, 2002), table 5.4, with the OBX quotes that it rests on: strike, bid and ask.
#[test]
fn the_bands_are_syrdals() {
    let days = [
        (
            ("2001-08-27", "2001-09-24", 708.13),
            "690 19.25 22.25; 700 14 15.5; 710 8.25 9.25; 720 5.5 5.75; 730 1.8 3.5",
            "690 4 5.5; 700 6.25 8.25; 710 10 13; 720 16.25 18.75; 730 24 26.5; 740 32.5 36.75",
            [0.036, 0.040, -0.23, 0.81],
        ),
        (
            ("2001-09-24", "2001-10-22", 548.715),
            "520 37 41.25; 530 30 33.5; 540 23.75 27.25; 550 18.25 21.75; 560 14 16.5; 570 9.25 12.5; 620 0.6 4",
            "510 7.75 10.75; 520 10 12.5; 530 12.75 15; 540 16 18; 550 20.5 23.75; 560 25.5 29",
            [0.101, 0.111, -0.93, -0.33],
        ),
        (
            ("2001-10-19", "2001-11-16", 555.975),
            "530 32.5 37.5; 540 25.75 28.25; 550 19.25 21.25; 560 13.25 15.75; 570 9 10.5; 580 5.5 7.5; 600 2.2 4",
            "540 10 11.5; 550 12.5 15; 560 17.25 19.75; 570 22.75 25; 580 29 32; 590 35.75 40.75",
            [0.077, 0.093, -1.18, -0.31],
        ),
    ];
    let house = House::on_sqlite();
    for ((day, expiry, forward), calls, puts, printed) in days {
        let rows = |right, quotes: &str| {
            String::from_iter(
                quotes.split("; ").map(|own| format!("{day},OBX,{expiry},{right},{}\n", own.replace(' ', ","))),
            )
        };
        let file = house.file(CHAIN, &(rows("call", calls) + &rows("put", puts)));
        let bands =
            &json(&house, &format!("density {file} --method spline --rate 7 --forward {forward} --bands"))["bands"];
        assert_near(&bands["sd"]["low"], printed[0], 0.004);
        assert_near(&bands["sd"]["high"], printed[1], 0.004);
        assert_near(&bands["skewness"]["low"], printed[2], 0.13);
        assert_near(&bands["skewness"]["high"], printed[3], 0.13);
    }
}

#[test]
fn two_days_are_compared_listed_and_drawn() {
    let house = House::on_sqlite();
    let quotes = flat("2025-03-07", "<X>", "2025-06-06", 0.1) + &flat("2025-03-14", "<X>", "2025-06-13", 0.12);
    let file = house.file(CHAIN, &(quotes + "2025-03-14,<X>,2025-06-13,call,130,2,1\n"));
    let figures =
        json(&house, &format!("density {file} --method lognormal --compare 2025-03-07 --below 100 --plot p.svg"));
    assert_near(&figures["forward"], 100.0, 0.001);
    assert_near(&figures["log_return"]["sd"], 0.12, 1e-4);
    // A lognormal ends below its mean with the chance N(σ√t / 2).
    assert_near(&figures["below"]["100"], 0.5239, 1e-3);
    assert_near(&figures["compared"]["sd"]["then"], 0.1, 1e-4);
    assert_eq!(figures["compared"]["sd"]["changed"], true);
    assert_says(figures["dropped"][0]["reason"].as_str().unwrap(), "crossed");

    let picture = std::fs::read_to_string(house.path("p.svg")).unwrap();
    assert!(picture.contains(">Quotes<") && picture.contains(">Bid-ask band<") && !picture.contains("NaN"));
    for words in
        [">The density of the price at expiry<", "on 2025-03-14, expiring 2025-06-13", ">Strike<", ">Forward 100<"]
    {
        assert_says(&picture, words);
    }
    assert!(!picture.contains("<X>"));
    let listed = house.ok(&format!("density {file} --all --format csv"));
    assert_eq!(Vec::from_iter(listed.lines().map(|line| &line[..10])), ["date,under", "2025-03-07", "2025-03-14"]);
}

#[test]
fn what_cannot_be_fitted_says_why() {
    let house = House::on_sqlite();
    let sound = flat("2025-03-14", "X", "2025-06-13", 0.1);
    for (quotes, options, cause) in [
        (flat("2025-03-14", "X", "2025-03-14", 0.1), "", "expired"),
        (sound.lines().skip(10).take(4).collect::<Vec<_>>().join("\n"), "", "too few quotes"),
        (sound.clone(), "--expiry 2025-06-12", "there are 2025-06-13"),
        (sound.clone() + &flat("2025-03-14", "Y", "2025-06-13", 0.1), "", "give --underlying: there are X, Y"),
        (sound.replace(",call,80,", ",call,eighty,"), "", "line 2"),
    ] {
        assert_says(&house.exits(1, &format!("density {} {options}", house.file(CHAIN, &quotes))), cause);
    }
    assert_says(&house.exits(2, "density any.csv --tails linear"), "--tails does not go with --method mixture");
    assert_says(&house.exits(1, "density missing.csv"), "there is no file missing.csv");
    // Malz's smile with these quotes allows arbitrage.
    let file = house.file("date,forward,years,foreign_rate,atm,rr25,bf25", "2025-03-14,1,0.083333,5,10,0,-1.5");
    let output = house.command(&format!("density {file} --method malz")).output().unwrap();
    assert_says(&String::from_utf8_lossy(&output.stderr), "negative");
}

/// Rakkestad (Norges Bank, 2002), example 2.1.
#[test]
fn a_window_is_rakkestads_in_any_order_and_spelling() {
    let prices = "1407.72 1394.21 1404.01 1411.37 1448.52 1443.28 1440.02 1437.3 1398.57 1411.2 1374.44 1370.52 1359.96 \
                  1364.42 1350.38 1364.7 1369.02 1375.33 1362.74 1350.67 1323.93 1345.27";
    let house = House::on_sqlite();
    let mut rows = Vec::from_iter(
        (1..).zip(prices.split(' ')).map(|(day, price)| format!("{day:02}.03.2000;{}\n", price.replace('.', ","))),
    );
    rows.rotate_left(7);
    for file in [house.file("Index", &prices.replace(' ', "\n")), house.file("Date;Close", &rows.concat())] {
        let figures = json(&house, &format!("volatility {file} --days 4"));
        assert_near(&figures["daily"], 0.013_113_342, 1e-9);
        assert_near(&figures["annual"], 0.207_340_136, 1e-8);
        assert_near(&figures["over_days"], 0.026_226_684, 1e-8);
    }
    for (rows, cause) in
        [("1\n0\n2", "line 3: a price of 0"), ("1\nx\n2", "x is not a number"), ("1\n2", "too few returns")]
    {
        assert_says(&house.exits(1, &format!("volatility {}", house.file("value", rows))), cause);
    }
}

#[test]
fn implied_volatilities_combine_and_forecasts_are_tested() {
    let house = House::on_sqlite();
    // (2 × 25² − 5²) / 1 = 35².
    let between = json(&house, "volatility forward --near 30 --near-volatility 5 --far 60 --far-volatility 25");
    assert_near(&between["annual"], 0.35, 1e-12);
    assert_near(&json(&house, "volatility covariance 10 10 10")["correlation"], 0.5, 1e-12);
    assert_says(&house.exits(1, "volatility covariance 10 10 30"), "arbitrage");
    // The slope is Σxy / Σx² = 16 / 10, and four right signs in four have the chance 1/16.
    let file = house.file("came,said", "-3,-2\n-2,-1\n2,1\n3,2");
    let tested = &json(&house, &format!("volatility test {file} --outcome came --forecasts said"))["forecasts"]["said"];
    assert_near(&tested["coefficient"], 1.6, 1e-12);
    assert_near(&tested["signs"]["p_value"], 0.0625, 1e-12);
}

fn the_daemon_keeps_each_chains_statistics(house: House) {
    house.write("settled.toml", "");
    house.set_clock("2025-03-14 10:00");
    house.import(CHAIN, &(flat("2025-03-14", "X", "2025-06-13", 0.1) + &flat("2025-03-14", "X", "2025-03-14", 0.1)));
    let daemon = house.serve();
    // A lognormal's deviation is F √(e^(σ²t) − 1): 10.025 and 12.043.
    let sql = "select substr(cast(sd as text), 1, 5) from densities where sd is not null";
    house.wait_for(sql, &["10.02"]);
    assert_says(&house.ok("report densities"), "expired");
    house.import(CHAIN, &flat("2025-03-14", "X", "2025-06-13", 0.12));
    house.wait_for(sql, &["12.04"]);
    assert_says(&daemon.client().get("/densities").text(), "Bid-ask band");
    assert_near(&json(&house, "density x")["sd"], 12.043, 0.005);
}

fn a_proposal_is_imported_and_backtested(house: House) {
    // 101 made-up fixings of 1,000, but for one of 1,250 and one of 1,100. The moves are 25%, 20%, 10% and 9.09%.
    let days =
        NaiveDate::from_ymd_opt(2024, 1, 2).unwrap().iter_days().filter(|day| day.weekday().number_from_monday() < 6);
    let value = |at| match at {
        30 => 1250,
        60 => 1100,
        _ => 1000,
    };
    house.import(
        FIXINGS,
        &String::from_iter(days.take(101).enumerate().map(|(at, day)| format!("BDI,{day},{},\n", value(at)))),
    );
    let study = "BDI --holding 1 --date 2024-06-03";
    let proposed =
        |options: &str| json(&house, &format!("risk calibrate {study} {options}"))[0]["risk_interval"].clone();
    assert_eq!([proposed(""), proposed("--confidence 97")], ["20", "9.1"]);

    let said = house.ok(&format!("risk calibrate {study}"));
    assert_says(&said, "is set by 20.00%, BDI from 1250 on 2024-02-13 to 1000 on 2024-02-14");
    assert_says(&said, "leaves outside 25.00%, BDI from 1000 on 2024-02-12 to 1250 on 2024-02-13");

    // Kupiec for 4 in 100 at 1%: 2 × (4 ln 4 + 96 ln(96 / 99)) = 5.1822.
    let tested = house.exits(3, &format!("risk backtest {study} --interval 9 --format csv"));
    assert_says(&tested, "BDI,index,100,4,25,100,4,5.1822,0.0228,too narrow");
    assert_says(&house.ok(&format!("risk backtest {study} --interval 20 --format csv")), ",100,1,0,1,as expected");

    // σ√t is 0.1 over 73 days, or 0.2 years. A day's upper tail is e^((2.5758 × 0.1 − 0.005) / √50) − 1 = 3.64%,
    // and its lower 1 − e^(−0.26258 / √50) = 3.65%.
    house.import(CHAIN, &flat("2024-06-03", "BDI", "2024-08-15", 0.1));
    house.ok(&format!("risk calibrate {study} --confidence 99 --look-back 25 --output risk.csv"));
    house.ok("import risk.csv");
    assert_eq!(house.sql("select cast(risk_interval as text) from risk_parameters"), ["3.7"]);
}

/// Made-up weekly fixings of 50 and 55 by turns: 61 of them, from Monday 2 January 2023.
fn weekly_salmon() -> String {
    let first = NaiveDate::from_ymd_opt(2023, 1, 2).unwrap();
    (0..=60).map(|week| format!("FPI,{},{},\n", first + Days::new(7 * week), 50 + 5 * (week % 2))).collect()
}

#[test]
fn a_week_s_or_a_month_s_return_is_not_a_day_s() {
    let house = House::on_sqlite();
    house.import(FIXINGS, &weekly_salmon());
    // A week's deviation is ln 1.1 × √(60 / 59) = 0.096115. A year has 52 weeks and 250 days.
    let weekly = json(&house, "volatility FPI --days 10");
    assert_eq!(weekly["spacing"], "weekly");
    for (figure, expected) in
        [("per_period", 0.096_115), ("annual", 0.693_09), ("daily", 0.043_835), ("over_days", 0.138_62)]
    {
        assert_near(&weekly[figure], expected, 1e-5);
    }
    // Returns of 1% either way have an EWMA of 1%, and √12 of them make a year.
    let first = NaiveDate::from_ymd_opt(2023, 1, 31).unwrap();
    let months = (0..12).map(|month| format!("{},{}\n", first + Months::new(month), [0.01, -0.01][month as usize % 2]));
    let file = house.file("date,return", &String::from_iter(months));
    let monthly = json(&house, &format!("volatility {file} --returns --model ewma"));
    assert_eq!(monthly["spacing"], "monthly");
    assert_near(&monthly["annual"], 0.034_641, 1e-6);

    let mixed = house.file("date,close", "2024-01-01,5\n2024-01-08,6\n2024-01-09,5\n2024-01-10,6");
    assert_says(&house.ok(&format!("volatility {mixed}")), "taken as daily, but 1 of its 3 gaps");
}

#[test]
fn a_weekly_index_is_scaled_and_gives_way_to_daily_closes() {
    let house = House::on_sqlite().with_accounts();
    house.import(FIXINGS, &weekly_salmon());
    // A week's rise of 10% is 10% × √(2 × 52 / 250) = 6.45% over two days. Weeks do not overlap, so each is a window.
    let proposed = house.ok("risk calibrate FPSA --format csv");
    assert_says(&proposed, ",6.45,,index,60,weekly,");
    assert_says(&proposed, "FPI is fixed weekly, so its moves are scaled by 0.645");
    let tested = house.ok("risk backtest FPSA --interval 6.5 --format csv");
    assert_says(&tested, "FPSA,index,60,0,6.45,60,0,");
    assert_says(&tested, ",weekly");

    // 25 made-up closes of 80, but for a last one of 84.
    let days = NaiveDate::from_ymd_opt(2024, 6, 3).unwrap().iter_days();
    let days = days.filter(|day| day.weekday().number_from_monday() < 6).take(25);
    let closes = days.zip(1..).map(|(day, at)| format!("{day},FPSA DEC24,{},,\n", if at == 25 { 84 } else { 80 }));
    house.import(CLOSES, &String::from_iter(closes));
    house.import(TRADES, &cross("T1", "2024-06-03", "FPSA DEC24", "1", "80"));
    house.ok("run --date 2024-07-05");
    let proposed = house.ok("risk calibrate FPSA --format csv");
    assert_says(&proposed, ",5,,closes,23,daily,\"5.00%, FPSA DEC24 from 80");
    assert_says(&proposed, "--history index would use 60 of the weekly index");
}

#[test]
fn a_density_whose_tail_the_spreads_do_not_allow_says_so_and_sets_no_interval() {
    let house = House::on_sqlite();
    house.write("settled.toml", "");
    house.set_clock("2024-06-03 18:00");
    // Made-up puts far below a flat smile. The spread from 20 to 30 sells for 0.02, so at least 0.2% ends below 30. The
    // spread from 30 to 40 costs 0.045, so at most 0.45% does; and up to 0.65% ends below 40.
    let far = [(20, 0.01, 0.015), (30, 0.035, 0.04), (40, 0.075, 0.08), (50, 0.135, 0.14)];
    let far = far.map(|(strike, bid, ask)| format!("2024-06-03,BDI,2024-08-15,put,{strike},{bid},{ask}\n"));
    let file = house.file(CHAIN, &(flat("2024-06-03", "BDI", "2024-08-15", 0.2) + &far.concat()));
    let warning = "the lower tail lies outside what the put spreads allow";
    assert_says(&house.ok(&format!("density {file}")), warning);
    assert_says(&json(&house, &format!("density {file}"))["warnings"].to_string(), warning);

    house.ok(&format!("import {file}"));
    // So the 0.5% tail begins at 30. Over one of the 50 trading days to expiry that is 1 − 0.3^(1 / √50) = 15.66%.
    let proposed = house.ok("risk calibrate BDI --holding 1 --format csv");
    assert_says(&proposed, &format!("is not used: {warning}"));
    assert_says(&proposed, ",,15.66,closes,0,daily,\"the spreads of BDI on 2024-06-03");
    // The calls end at 120, and a spread allows far more than 0.5% above that.
    assert_says(&proposed, "the implied interval may be too low");
    assert_says(&house.serve().client().get("/densities").text(), warning);
}

#[test]
fn flags_give_the_date_and_the_underlying_that_a_file_lacks() {
    let house = House::on_sqlite();
    let row = |strike: i32| {
        let [call, put] = [true, false].map(|is_call| quant::option::black(is_call, 100.0, strike.into(), 0.01));
        let side =
            |right, price: f64| format!("XYZ250613{right}{strike:05}000,{:.2},{:.2}", price - 0.05, price + 0.05);
        format!("Fri Jun 13 2025,{},{strike},{}\n", side('C', call), side('P', put))
    };
    let header = "XYZ,Last: 100\nExpiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask";
    let download = house.file(header, &String::from_iter((88..=112).step_by(4).map(row)));
    assert_says(&house.exits(1, &format!("density {download}")), "give --date");
    // 1 April is 73 days before the expiry.
    assert_near(&json(&house, &format!("density {download} --date 2025-04-01"))["years"], 0.2, 1e-12);

    let nameless = house.file(CHAIN, &flat("2025-03-14", "", "2025-06-13", 0.1));
    assert_eq!(json(&house, &format!("density {nameless} --underlying XYZ"))["underlying"], "XYZ");
}
