//! Terms that hold from a date, indices that end, and calendars that run out.

use crate::harness::*;

on_both_databases! {
    a_new_tick_and_lot_step_leave_settled_days_alone,
    each_month_settles_on_its_own_index_and_size,
    a_position_that_outlasts_its_index_has_an_alert_and_cannot_grow,
    a_position_that_outlasts_its_index_can_be_closed,
    a_series_past_its_calendar_is_warned_of,
    an_option_across_a_change_of_size_is_for_what_it_delivers,
}

fn import_under_config(house: &House, status: i32, trades: &str) -> String {
    house.exits(status, &format!("--config house.toml import {}", house.file(TRADES, trades)))
}

fn a_new_tick_and_lot_step_leave_settled_days_alone(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-06-03", "BDI Q319", "10", "1001"));
    house.import(CLOSES, "2019-06-03,BDI Q319,1101\n2019-06-04,BDI Q319,1101");
    house.ok("run --date 2019-06-03");

    house.write("house.toml", "[[product.BDI.change]]\nfrom = 2019-06-04\ntick = 5\nlot_step = 1");
    assert_says(&import_under_config(&house, 1, &cross("T2", "2019-06-04", "BDI Q319", "10", "1001")), "tick, 5");
    import_under_config(&house, 0, &cross("T2", "2019-06-04", "BDI Q319", "10", "1100"));
    house.ok("--config house.toml run --date 2019-06-04");
    // September gets 3.34 lots, which gain 100, and then 4 lots, which gain 1.
    assert_eq!(
        house.sql("select amount from settlements where account = 'ANNA' and series = 'BDI SEP19' order by entry_id"),
        ["334.00", "4.00"]
    );
    house.ok("--config house.toml verify");
}

fn each_month_settles_on_its_own_index_and_size(house: House) {
    let house = house.with_accounts();
    house.write("house.toml", "[[product.P5TC.change]]\nfrom = 2019-07-01\nindex = 'PM4TC'\nsize = 2");
    let strip = cross("T0", "2019-01-03", "P5TC CAL19", "12", "100");
    assert_says(&import_under_config(&house, 1, &strip), "spans a change of size, which holds from P5TC JUL19");
    let months =
        cross("T1", "2019-06-28", "P5TC JUN19", "1", "100") + &cross("T2", "2019-06-28", "P5TC JUL19", "1", "100");
    import_under_config(&house, 0, &months);
    house.import(
        CLOSES,
        &String::from_iter((1..=26).step_by(7).map(|day| format!("2019-07-{day:02},P5TC JUL19,100\n"))),
    );
    house.import(CLOSES, "2019-06-28,P5TC JUL19,100\n2019-07-29,P5TC JUL19,100");
    house.import(FIXINGS, "P5TC,2019-06-03,110\nP5TC,2019-07-01,120\nPM4TC,2019-06-03,130\nPM4TC,2019-07-01,140");
    house.ok("--config house.toml run --date 2019-07-31");
    house.import(FIXINGS, "PM4TC,2019-07-01,145");
    house.ok("--config house.toml run --date 2019-07-31");
    // Each month's one fixing stands in for the rest: 110 − 100, then 2 × (140 − 100), corrected by 2 × 5.
    assert_eq!(
        house.sql("select series, amount from settlements where account = 'ANNA' order by entry_id"),
        ["P5TC JUN19 10.00", "P5TC JUL19 80.00", "P5TC JUL19 10.00"]
    );
}

fn a_position_that_outlasts_its_index_has_an_alert_and_cannot_grow(house: House) {
    let house = house.with_accounts();
    let stored = cross("T1", "2019-06-03", "P5TC DEC19", "1", "100");
    house.import(TRADES, &stored);
    house.import(CLOSES, "2019-06-03,P5TC DEC19,100");

    let ends = "index.P5TC.ends = 2019-11-29\n";
    house.write("house.toml", ends);
    let refusal = import_under_config(&house, 1, &cross("T2", "2019-06-03", "P5TC DEC19", "1", "100"));
    assert_says(&refusal, "P5TC DEC19 needs P5TC up to 2019-12-24, but that index ends on 2019-11-29");
    import_under_config(&house, 0, &(stored + &cross("T3", "2019-06-04", "P5TC NOV19", "1", "100")));
    for _ in 0..2 {
        house.ok("--config house.toml run --date 2019-06-03");
        assert_eq!(house.standing_alerts(), ["index_ends P5TC DEC19"]);
    }

    house.write("house.toml", format!("{ends}product.P5TC.change = [{{ from = 2019-12-01, index = 'PM4TC' }}]"));
    house.ok("--config house.toml run --date 2019-06-03");
    assert_eq!(house.standing_alerts(), [""; 0]);
}

fn a_position_that_outlasts_its_index_can_be_closed(house: House) {
    let house = house.with_accounts();
    // ANNA is long 10 lots in each month of the quarter, and December outlasts the index.
    house.import(TRADES, &cross("T1", "2019-06-03", "P5TC Q419", "30", "100"));
    house.import(CLOSES, "2019-06-03,P5TC Q419,100\n2019-06-04,P5TC Q419,100\n2019-06-05,P5TC Q419,100");
    house.write("house.toml", "index.P5TC.ends = 2019-11-29\n");
    let sale = |id: &str, day: &str, series: &str, lots: &str, buyer: &str| {
        format!("{id},{day},ANNA,P5TC {series},sell,{lots},110\n{id},{day},{buyer},P5TC {series},buy,{lots},110\n")
    };
    let refusal = |trades: String| import_under_config(&house, 1, &trades);

    assert_says(&refusal(sale("T2", "2019-06-04", "DEC19", "4", "CLEO")), "CLEO's from 0 to 4 on 2019-06-04");
    assert_says(&refusal(sale("T2", "2019-05-31", "DEC19", "4", "BERG")), "ANNA's from 0 to -4 on 2019-05-31");
    let too_many = sale("T2", "2019-06-04", "DEC19", "6", "BERG") + &sale("T3", "2019-06-04", "DEC19", "5", "BERG");
    assert_says(&refusal(too_many), "ANNA's from 10 to -1 on 2019-06-04");

    import_under_config(&house, 0, &sale("T2", "2019-06-04", "Q419", "12", "BERG"));
    let rest = sale("T3", "2019-06-05", "DEC19", "6", "BERG");
    import_under_config(&house, 0, &rest);
    // A repeated trade is not a new one, and a late one cannot close what has been closed since.
    import_under_config(&house, 0, &(rest + &cross("T4", "2019-06-05", "P5TC NOV19", "1", "100")));
    assert_says(&refusal(sale("T5", "2019-06-04", "DEC19", "1", "BERG")), "ANNA's from 0 to -1 on 2019-06-05");

    house.ok("--config house.toml run --date 2019-06-05");
    // The 4 lots and then the 6 were bought at 100 and sold at 110.
    assert_eq!(
        house.sql("select amount from settlements where account = 'ANNA' and series = 'P5TC DEC19' order by entry_id"),
        ["40.00", "60.00"]
    );
    assert!(!house.standing_alerts().contains(&"index_ends P5TC DEC19".to_owned()));
}

fn a_series_past_its_calendar_is_warned_of(house: House) {
    let house = house.with_accounts();
    let warning = "the days of CHN62FE JAN28 may move: the Singapore calendar knows its holidays only up to 2027";
    assert_says(&house.ok("series CHN62FE_JAN28"), warning);
    assert_says(&house.import(TRADES, &cross("T1", "2025-06-03", "CHN62FE JAN28", "1", "100")), warning);
    house.import(CLOSES, "2025-06-03,CHN62FE JAN28,100");
    house.ok("run --date 2025-06-03");
    assert_eq!(house.standing_alerts(), ["calendar_ends CHN62FE JAN28"]);

    house.write("house.toml", "calendar.Singapore.known_until = 2028");
    house.ok("--config house.toml run --date 2025-06-03");
    assert_eq!(house.standing_alerts(), [""; 0]);
}

fn an_option_across_a_change_of_size_is_for_what_it_delivers(house: House) {
    let house = house.with_accounts();
    house.import("asset,currency,haircut,concentration_limit", "NOK,NOK,0,100");
    house.import("date,product,risk_interval,volatility_shift,offset", "2025-03-18,NSPB,10,0,0");
    house.import(FIXINGS, "EUR/NOK,2025-03-18,10\nEUR/USD,2025-03-18,1");
    house.import(TRADES, &cross("T1", "2025-03-18", "NSPB Q225 EC40", "10", "10"));
    house.import(CLOSES, "2025-03-18,NSPB Q225,50\n2025-03-18,NSPB Q225 EC40,10");
    house.write("house.toml", "[[product.NSPB.change]]\nfrom = 2025-05-01\nsize = 2");
    let said = house.ok("--config house.toml run --date 2025-03-18");
    assert_says(&said, "incomplete for NSPB Q225 EC40");
    assert_says(&said, "spans a change of size, which holds from NSPB MAY25");
    // April's 720 hours, and twice May's 744 and June's 720, are 3,648 MWh. Ten lots at 10 cost 364,800.
    assert_eq!(house.cash("NSPB Q225 EC40"), ["03-18 premium -364800.00"]);
}
