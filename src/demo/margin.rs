//! The demo's made-up collateral, and a morning on which freight jumps and a seller is called.

use chrono::{NaiveDate, TimeDelta};

use super::{FIRST_DAY, LAST_DAY, day};

/// The morning after the last settled day.
pub const MORNING: NaiveDate = day(5, 2);
pub const CALLED: &str = "OREMILL-1";
/// After midnight: the collateral is evaluated at each of these.
pub const EVALUATED: [TimeDelta; 4] = [
    TimeDelta::minutes(8 * 60 + 30),
    TimeDelta::minutes(9 * 60 + 15),
    TimeDelta::minutes(10 * 60),
    TimeDelta::minutes(10 * 60 + 45),
];

/// The repos and Stibor contracts of March ask for much more collateral, which their holders put up on this day.
const TOPPED_UP: NaiveDate = day(3, 7);

const RULES: &str = "asset,currency,haircut,concentration_limit
NOK,NOK,0,100
USD,USD,0,100
EUR,EUR,0,100
SEK,SEK,0,100
DK0007770010,DKK,4,50
";

const BALANCES: &[(&str, &str, u32)] = &[
    ("FJORD-1", "NOK", 9_000_000),
    ("SKJÆR-1", "NOK", 8_000_000),
    ("SMOKEHOUSE-1", "NOK", 8_500_000),
    ("BULKER-1", "USD", 1_500_000),
    ("CHARTER-1", "USD", 10_000_000),
    ("OREMILL-1", "USD", 9_000_000),
    ("TRADER-1", "EUR", 2_000_000),
    ("KRAFT-1", "EUR", 400_000),
    ("RATES-N", "SEK", 9_000_000),
    ("RATES-N", "DK0007770010", 5_000_000),
    ("RATES-K", "SEK", 13_000_000),
];

pub fn files_of(on: NaiveDate) -> Vec<(&'static str, String)> {
    if on == FIRST_DAY {
        let rows =
            BALANCES.iter().map(|(account, asset, quantity)| format!("{on}T08:00,{account},{asset},{quantity}\n"));
        let balances = format!("time,margin_account,asset,quantity\n{}", String::from_iter(rows));
        vec![("collateral-rules", RULES.to_owned()), ("collateral", balances)]
    } else if on == TOPPED_UP {
        vec![("collateral", kronor_of_rates(on, 40_000_000, 45_000_000))]
    } else if on == LAST_DAY {
        let side = |account, side| format!("B1,{on},{account},CS4TC NOV25,{side},3000,14850\n");
        let header = "trade_id,trade_date,account,series,side,lots,price";
        vec![
            ("block-trade", format!("{header}\n{}{}", side("CHARTER-1", "buy"), side(CALLED, "sell"))),
            ("collateral", kronor_of_rates(on, 9_000_000, 13_000_000)),
        ]
    } else if on == MORNING {
        let prices = [("08:20", 14_875), ("09:10", 14_950), ("09:55", 15_050), ("10:40", 15_500)];
        let rows = prices.map(|(time, last)| {
            format!("{on}T{time},CS4TC NOV25,{},{},{last}\n{on}T{time},BDI JUN25,1100,1300,\n", last - 50, last + 50)
        });
        // Power is delivered on the holiday too, and its prices are known the day before.
        let power = format!("index,date,value\nNSPB,{},29\nNSPB,{on},29\n", day(5, 1));
        vec![("quotes", format!("time,series,bid,ask,last\n{}", rows.concat())), ("power-fixings", power)]
    } else {
        Vec::new()
    }
}

fn kronor_of_rates(on: NaiveDate, nordbank: u32, kystbank: u32) -> String {
    format!(
        "time,margin_account,asset,quantity\n{on}T08:00,RATES-N,SEK,{nordbank}\n{on}T08:00,RATES-K,SEK,{kystbank}\n"
    )
}
