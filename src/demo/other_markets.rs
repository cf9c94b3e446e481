//! The demo's made-up options, tankers, power, rates and repos: a few chosen trades, and prices that drift.

use anyhow::Result;
use chrono::{Datelike, NaiveDate};
use rust_decimal::Decimal;
use settle::{Catalogue, Series};

use super::{FIRST_DAY, LAST_DAY, LEAPS, day};

/// The day, buyer, seller, series, lots and price.
const TRADES: &[(NaiveDate, &str, &str, &str, &str, &str)] = &[
    (day(1, 7), "CHARTER-1", "BULKER-1", "TD3C MAY25", "20", "56"),
    (day(1, 8), "OREMILL-1", "TRADER-1", "CS4TC MAR25 AC13000", "15", "1500"),
    (day(1, 9), "RATES-N", "RATES-K", "STIBOR3M MAR25", "500", "2.31"),
    (day(1, 14), "KRAFT-1", "TRADER-1", "NSPB Q225 EC25", "5", "6.1"),
    (day(1, 15), "RATES-K", "RATES-N", "STIBOR3M SEP25", "800", "2.29"),
    (day(1, 21), "RATES-N", "RATES-K", "NOIS2Y JUN25", "150", "2.385"),
    (day(2, 4), "RATES-N", "RATES-K", "STIBOR3M SEP25", "300", "2.33"),
    (day(2, 11), "TRADER-1", "KRAFT-1", "NSPB MAR25", "10", "30.5"),
    (day(2, 12), "RATES-N", "RATES-K", "NHY25D60", "200", "4.1"),
    (day(3, 5), "CHARTER-1", "TRADER-1", "CS4TC MAY25 AC14000", "30", "1250"),
    (day(3, 6), "FJORD-1", "SMOKEHOUSE-1", "FPSA JUN25 AP90", "25", "3.2"),
];

const BOND: &str = "DK0007770010";
const REPOS: &str = "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,term";

/// The day, the kind, and the file. `BOND` stands for its ISIN.
const EVENTS: &[(NaiveDate, &str, &str)] = &[
    (day(1, 2), "bonds", "isin,currency,coupon,coupons_per_year,maturity\nBOND,DKK,2.5,1,2032-03-15"),
    // A bond counts as collateral at the price of an earlier day.
    (day(1, 2), "bond-prices", "index,date,value\nBOND,2024-12-30,99.6"),
    (day(1, 2), "flat-rates", "index,date,value\nTD3CFLAT,2025-01-01,21.4"),
    (
        day(1, 2),
        "volatilities",
        "date,series,volatility\n2025-01-02,CS4TC CAL25,55\n2025-01-02,FPSA CAL25,25\n2025-01-02,NSPB Q225,45\n2025-01-02,NHY25P,30",
    ),
    (
        day(2, 5),
        "nettings",
        "netting_id,date,account,trade_id\nNET-1,2025-02-05,RATES-N,D5\nNET-1,2025-02-05,RATES-N,D7",
    ),
    (day(3, 3), "flat-rates", "index,date,value\nTD3CFLAT,2025-03-03,22.1"),
    (day(3, 12), "actions", "ex_date,stock,event,dividend,vwap\n2025-03-12,NHY,dividend,6,64"),
    (day(3, 20), "exercises", "date,account,series,lots\n2025-03-20,KRAFT-1,NSPB Q225 EC25,5"),
    (day(4, 2), "fails", "trade_id,leg,date,event\nR2,start,2025-04-02,failed\nR2,start,2025-04-02,notified"),
    (day(4, 4), "fails", "trade_id,leg,date,event\nR2,start,2025-04-04,delivered"),
];

/// A level in thousandths, with a slow wave of up to `swing` thousandths on it.
fn drifting(level: i64, swing: i64, on: NaiveDate) -> Decimal {
    Decimal::new(level + swing * ((i64::from(on.ordinal()) * 3 % 80 - 40).abs() - 20) / 20, 3)
}

pub fn files_of(on: NaiveDate, catalogue: &Catalogue) -> Result<Vec<(&'static str, String)>> {
    let events = EVENTS.iter().filter(|(date, ..)| *date == on);
    let mut files: Vec<_> =
        events.map(|(_, kind, text)| (*kind, format!("{}\n", text.replace("BOND", BOND)))).collect();
    for (number, (_, buyer, seller, series, lots, price)) in (1..).zip(TRADES).filter(|(_, trade)| trade.0 == on) {
        let side = |account, side| format!("D{number},{on},{account},{series},{side},{lots},{price}\n");
        files.push((
            "desk-trades",
            format!(
                "trade_id,trade_date,account,series,side,lots,price\n{}{}",
                side(buyer, "buy"),
                side(seller, "sell")
            ),
        ));
    }
    for (id, _, terms) in [
        ("R1", day(3, 10), "750000000,99.4,2.2,S/W"),
        ("R2", day(4, 1), "60000000,99.1,2.1,T/W"),
        ("R3", day(4, 28), "200000000,99.6,1.9,S/W"),
    ]
    .into_iter()
    .filter(|(_, date, _)| *date == on)
    {
        files.push((
            "repos",
            format!("{REPOS}\n{id},{on},RATES-N,buy,{BOND},{terms}\n{id},{on},RATES-K,sell,{BOND},{terms}\n"),
        ));
    }
    if on < FIRST_DAY {
        return Ok(files);
    }
    let mut fixings = "index,date,value\n".to_owned();
    let mut closes = "date,series,price\n".to_owned();
    let rates = [
        ("STIBORTN", 2250),
        ("SEKOIS6M", 2200),
        ("SEKOIS1Y", 2180),
        ("STIBOR3M", 2340),
        ("SEKFRA3X6", 2300),
        ("SEKFRA6X9", 2280),
        ("SEKSWAP2Y", 2390),
    ];
    let levels = rates.map(|(index, level)| (index, level, 60)).into_iter().chain([
        ("NSPB", 31_000, 6000),
        (BOND, 99_300, 400),
        ("NHY", 62_000, 2000),
    ]);
    for (code, level, swing) in levels {
        if catalogue.index(code)?.is_due(on) {
            fixings += &format!("{code},{on},{}\n", drifting(level, swing, on));
        }
    }
    let priced = [
        (LEAPS, if on == LAST_DAY { 73_000 } else { 57_000 }, 5000),
        ("NOIS2Y JUN25", 2400, 60),
        ("NSPB MAR25", 31_000, 2000),
        ("NSPB Q225", 30_000, 2000),
        ("NSPB MAY25", 29_000, 2000),
        ("NSPB JUN25", 28_000, 2000),
    ];
    for (name, level, swing) in priced {
        let series = Series::parse(name, catalogue)?;
        let is_priced = series.product().calendar.is_open(on) && on <= series.last_trading_day();
        if is_priced {
            closes += &format!("{on},{series},{}\n", drifting(level, swing, on));
        }
    }
    files.extend(
        [("desk-fixings", fixings), ("desk-closes", closes)].into_iter().filter(|(_, text)| text.lines().count() > 1),
    );
    Ok(files)
}
