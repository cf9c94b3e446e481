//! The central promise: whatever the order of imports, corrections and runs, the ledger sums for
//! each day to what a fresh database holds that was given only the final inputs.

use std::collections::BTreeMap;

use chrono::{Days, NaiveDate};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rust_decimal::Decimal;
use settle::{Catalogue, Series};
use settled::jobs::{Context, explain, verify};

use crate::harness::inside::{OUTCOMES, load, settle};
use crate::harness::*;

on_both_databases!(any_order_of_events_ends_in_the_ledger_of_the_final_inputs);

/// From 24 May 2019, these days hold holidays and the end of a series of each kind.
const DAYS: u64 = 29;
const ACCOUNT_NAMES: [&str; 3] = ["ANNA", "BERG", "CLEO"];

/// Series that bear on one another, and the indices that they read. Few, so that the events meet.
#[derive(Debug, Clone, Copy)]
struct Theme {
    market: &'static str,
    series: &'static [&'static str],
    indices: &'static [&'static str],
    /// Files that every house has first.
    base: &'static [&'static str],
}

#[rustfmt::skip]
const THEMES: [Theme; 6] = [
    Theme {
        market: "commodities",
        series: &["BDI MAY19", "BDI JUL19", "BDI Q319", "FPSA MAY19", "FPSA JUL19", "FPSA Q319"],
        indices: &["BDI", "FPI"],
        base: &[],
    },
    Theme {
        market: "commodities",
        series: &["P2A MAY19", "P2A MAY19 AC100", "P2A MAY19 AP50", "P2A JUL19", "P2A Q319", "P2A Q319 AC100"],
        indices: &["P2A", "P2A", "USDRATE"],
        base: &[],
    },
    Theme {
        market: "freight",
        series: &["TD3 W23-19", "TD3 JUN19", "TD3USD JUN19", "TD3USD MAY19", "TD3 JUN19 AC100", "TD3 MAY19 AP150"],
        indices: &["TD3", "TD3FLAT"],
        base: &["date,series,volatility\n2019-05-28,TD3 JUN19,50"],
    },
    Theme {
        market: "commodities",
        series: &["NSPB W23-19", "NSPB W24-19", "NSPB JUN19", "NSPB JUL19", "NSPB Q319", "NSPB Q319 EC50"],
        indices: &["NSPB"],
        base: &[
            "trade_id,trade_date,account,series,side,lots,price\n\
            B,2019-05-24,ANNA,NSPB Q319 EC50,buy,5,2\nB,2019-05-24,BERG,NSPB Q319 EC50,sell,5,2",
            "date,account,series,lots\n2019-06-20,ANNA,NSPB Q319 EC50,4",
        ],
    },
    Theme {
        market: "commodities",
        series: &["NBP WEND-08-JUN19", "NBP BOM-05-JUN19", "NBP JUN19", "ELCSEK SPOT-05-JUN19", "ELCEUR MAR20", "ESF JUN19"],
        indices: &["NBPDA", "NBPWE", "SISALMONI"],
        base: &[],
    },
    Theme {
        market: "financial",
        series: &["STIBOR3M JUN19", "STIBOR3M SEP19", "NOIS2Y JUN19"],
        indices: &["STIBORTN", "STIBOR3M", "SEKSWAP2Y", "SEKOIS1Y", "DK0007770010"],
        base: &[
            "index,date,value\nSTIBORTN,2019-05-27,1\nSEKSWAP2Y,2019-06-17,2\nSTIBOR3M,2019-06-17,2",
            "isin,currency,coupon,coupons_per_year,maturity\nDK0007770010,DKK,3,4,2030-06-15",
            "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,term\n\
            B,2019-05-27,ANNA,buy,DK0007770010,3000000,99,1,T/W\nB,2019-05-27,BERG,sell,DK0007770010,3000000,99,1,T/W",
            "trade_id,leg,date,event\nB,start,2019-05-28,failed",
        ],
    },
];

fn day(offset: u64) -> NaiveDate {
    NaiveDate::from_ymd_opt(2019, 5, 24).unwrap() + Days::new(offset)
}

#[derive(Debug, Clone)]
enum Event {
    /// New, or an amendment if the id is taken.
    Trade {
        id: u8,
        day: u64,
        series: usize,
        buyer: usize,
        hundredths: u32,
        price: i32,
    },
    Cancel {
        id: u8,
    },
    /// New, or an amendment if the id is taken. Without lots it is cancelled.
    Transfer {
        id: u8,
        day: u64,
        series: usize,
        hundredths: Option<u32>,
        price: Option<i32>,
    },
    /// Without a value, the last three withdraw the input.
    Close {
        day: u64,
        series: usize,
        overrides: bool,
        tenths: Option<i32>,
    },
    Quote {
        day: u64,
        series: usize,
        bid: Option<i32>,
    },
    Volatility {
        day: u64,
        series: usize,
        value: Option<i32>,
    },
    Fixing {
        index: usize,
        /// From 1 May.
        day: u64,
        value: Option<i32>,
    },
    Run {
        days_on: u64,
    },
}

fn event() -> impl Strategy<Value = Event> {
    let value = || proptest::option::weighted(0.85, -20..200);
    prop_oneof![
        5 => (0..8_u8, 0..DAYS, 0..6_usize, 0..3_usize, 1..2000_u32, -20..200)
            .prop_map(|(id, day, series, buyer, hundredths, price)| Event::Trade { id, day, series, buyer, hundredths, price }),
        1 => (0..8_u8).prop_map(|id| Event::Cancel { id }),
        2 => (0..2_u8, 0..DAYS, 0..6_usize, proptest::option::weighted(0.85, 1..2000_u32), proptest::option::of(0..200))
            .prop_map(|(id, day, series, hundredths, price)| Event::Transfer { id, day, series, hundredths, price }),
        6 => (0..DAYS / 2, 0..6_usize, any::<bool>(), value())
            .prop_map(|(day, series, overrides, tenths)| Event::Close { day: day * 2, series, overrides, tenths }),
        2 => (0..DAYS, 0..6_usize, value()).prop_map(|(day, series, bid)| Event::Quote { day, series, bid }),
        1 => (0..DAYS / 4, 0..6_usize, value()).prop_map(|(day, series, value)| Event::Volatility { day: day * 4, series, value }),
        6 => (0..30_usize, 0..25_u64, value()).prop_map(|(index, day, value)| Event::Fixing { index, day: day * 2, value }),
        3 => (0..9_u64).prop_map(|days_on| Event::Run { days_on }),
    ]
}

/// The final inputs: for each kind of file, the rows by key.
type Inputs = BTreeMap<&'static str, BTreeMap<String, String>>;

const VOLATILITIES: &str = "date,series,volatility,status";
const REPOS: &str = "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,term,status";
const TRANSFERS: &str = "transfer_id,date,from_account,to_account,series,lots,price,status";
const QUOTES_WITH_STATUS: &str = "time,series,bid,ask,last,status";

/// Updates the inputs, and returns the file that makes the same change.
fn file_of(event: &Event, theme: Theme, inputs: &mut Inputs, catalogue: &Catalogue) -> Option<String> {
    let named = |at: usize| Series::parse(theme.series[at % theme.series.len()], catalogue).unwrap();
    let is_repo = |id| theme.market == "financial" && id >= 6;
    let (header, key, rows, withdrawal) = match *event {
        Event::Trade { id, day: offset, series, buyer, hundredths, price } if is_repo(id) => {
            let date = catalogue.calendar("Denmark").unwrap().on_or_after(day(offset));
            let term = ["O/N", "S/N", "S/W"][series % 3];
            let side = |side, at: usize| {
                format!(
                    "R{id},{date},{},{side},DK0007770010,{hundredths}000000,99,{price},{term}",
                    ACCOUNT_NAMES[at % 3]
                )
            };
            (REPOS, id.to_string(), Some(format!("{}\n{}", side("buy", buyer), side("sell", buyer + 1))), String::new())
        }
        Event::Cancel { id } if is_repo(id) => {
            inputs.get(REPOS)?.get(&id.to_string())?;
            (REPOS, id.to_string(), None, format!("R{id},,,buy,,,,,,cancel\nR{id},,,sell,,,,,,cancel"))
        }
        Event::Trade { id, day: offset, series, buyer, hundredths, price } => {
            let series = named(series);
            let date = series.product().calendar.on_or_before(day(offset).min(series.last_trading_day()));
            let lots = series.product().lot_step * Decimal::from(hundredths);
            let price = series.tick() * Decimal::from(if series.option().is_some() { price.abs() } else { price });
            let side =
                |side, at: usize| format!("T{id},{date},{},{series},{side},{lots},{price}", ACCOUNT_NAMES[at % 3]);
            (
                TRADES,
                id.to_string(),
                Some(format!("{}\n{}", side("buy", buyer), side("sell", buyer + 1))),
                String::new(),
            )
        }
        Event::Cancel { id } => {
            inputs.get(TRADES)?.get(&id.to_string())?;
            (TRADES, id.to_string(), None, format!("T{id},,,,buy,,,cancel\nT{id},,,,sell,,,cancel"))
        }
        Event::Transfer { id, day: offset, series, hundredths, price } => {
            let series = transferable(series, theme, catalogue)?;
            let key = format!("X{id} {series}");
            if hundredths.is_none() {
                inputs.get(TRANSFERS)?.get(&key)?;
            }
            let date = series.product().calendar.on_or_before(day(offset).min(series.last_day_for_transfers()));
            let receiver = ACCOUNT_NAMES[1 + usize::from(id)];
            let price = price.map(|price| format!("{price}.3")).unwrap_or_default();
            let lots = hundredths.map(|hundredths| series.product().lot_step * Decimal::from(hundredths));
            let row = lots.map(|lots| format!("X{id},{date},ANNA,{receiver},{series},{lots},{price}"));
            (TRANSFERS, key, row, format!("X{id},,,,{series},,,cancel"))
        }
        Event::Close { day: offset, series, overrides, tenths } => {
            let key = format!("{},{}", day(offset), named(series));
            let reason = if overrides { "Why" } else { "" };
            (
                CLOSES,
                format!("{key}{reason}"),
                tenths.map(|t| format!("{key},{t}.7,{reason}")),
                format!("{key},,{reason},cancel"),
            )
        }
        Event::Quote { day: offset, series, bid } => {
            let key = format!("{}T12:00,{}", day(offset), named(series));
            (
                QUOTES_WITH_STATUS,
                key.clone(),
                bid.map(|bid| format!("{key},{bid},{},", bid + 3)),
                format!("{key},,,,cancel"),
            )
        }
        Event::Volatility { day: offset, series, value } => {
            let series = Some(named(series)).filter(|series| series.product().options.is_some())?;
            let key = format!("{},{series}", day(offset));
            (VOLATILITIES, key.clone(), value.map(|value| format!("{key},{}", value.abs())), format!("{key},,cancel"))
        }
        Event::Fixing { index, day: offset, value } => {
            let index = catalogue.index(theme.indices[index % theme.indices.len()]).unwrap();
            let key = format!("{},{}", index.code, index.fixing_date(day(offset) - Days::new(23)));
            (FIXINGS, key.clone(), value.map(|value| format!("{key},{value}")), format!("{key},,cancel"))
        }
        Event::Run { .. } => return None,
    };
    // A withdrawn key stays, with no rows: a cancelled trade's id is still taken.
    let known = inputs.entry(header).or_default().insert(key, rows.clone().unwrap_or_default()).is_some();
    let rows = match rows {
        Some(rows) if known && [TRADES, REPOS, TRANSFERS].contains(&header) => {
            rows.replace('\n', ",amend\n") + ",amend"
        }
        rows => rows.unwrap_or(withdrawal),
    };
    Some(format!("{header}\n{rows}"))
}

/// The series that a transfer moves, unless it moves trade by trade. A strip stands for its first month.
fn transferable(at: usize, theme: Theme, catalogue: &Catalogue) -> Option<Series> {
    let series = Series::parse(theme.series[at % theme.series.len()], catalogue).unwrap().legs().remove(0);
    if series.booking() == settle::book::Booking::ByTrade { None } else { Some(series) }
}

/// A purchase on the first day that is larger than all else, so that ANNA holds what a transfer moves in any order.
fn cover_of(event: &Event, theme: Theme, inputs: &mut Inputs, catalogue: &Catalogue) -> Option<String> {
    let Event::Transfer { series, .. } = *event else { return None };
    let series = transferable(series, theme, catalogue)?;
    let id = format!("COVER {series}");
    let lots = series.product().lot_step * Decimal::from(30_000);
    let price = series.tick() * Decimal::TEN;
    let rows = cross(&id, &day(0).to_string(), &series.to_string(), &lots.to_string(), &price.to_string());
    inputs.entry(TRADES).or_default().insert(id, rows.clone());
    Some(format!("{TRADES}\n{rows}"))
}

async fn open(house: &House, theme: Theme) -> Context {
    let mut cx = house.context().await;
    // The events' prices lie about zero, where signs and rounding go wrong.
    let config = format!("{}index.DK0007770010.range = 'any'", without_ranges());
    cx.catalogue = Catalogue::extended(config.parse().unwrap()).unwrap().into();
    for file in [ACCOUNTS.replace("commodities", theme.market).as_str()].iter().chain(theme.base) {
        load(&cx, file, true).await.unwrap();
    }
    cx
}

async fn live_through(events: &[Event], theme: Theme, live: &House, fresh: &House) {
    let cx = open(live, theme).await;
    let mut inputs = Inputs::new();
    let mut today = 0;
    for event in events {
        if let Some(file) = cover_of(event, theme, &mut inputs, &cx.catalogue) {
            load(&cx, &file, true).await.unwrap();
        }
        if let Event::Run { days_on } = event {
            today = DAYS.min(today + days_on);
            settle(&cx, day(today)).await.unwrap();
        } else if let Some(file) = file_of(event, theme, &mut inputs, &cx.catalogue) {
            load(&cx, &file, true).await.unwrap();
        }
    }
    settle(&cx, day(DAYS)).await.unwrap();
    let verified = verify::verify(&cx).await.unwrap();
    assert_eq!(verified.findings.shown, [""; 0]);
    assert!(verified.house.values().all(|total| total.net == total.rounding), "a matched book leaves only rounding");
    for entry in (1..=verified.entries).rev().step_by(17).take(4) {
        assert!(explain::explain(&cx, entry).await.unwrap().agrees, "entry {entry}");
    }
    cx.store.close().await;

    let cx = open(fresh, theme).await;
    for (header, rows) in inputs {
        load(&cx, &format!("{header}\n{}", Vec::from_iter(rows.into_values()).join("\n")), true).await.unwrap();
    }
    settle(&cx, day(DAYS)).await.unwrap();
    cx.store.close().await;
}

fn any_order_of_events_ends_in_the_ledger_of_the_final_inputs(house: House) {
    let cases = std::env::var("PROPTEST_CASES").map_or(18, |cases| cases.parse().unwrap());
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(2019),
        failure_persistence: None,
        max_shrink_time: 10_000,
        ..Config::default()
    };
    let corrections = std::cell::Cell::new(0);
    let outcome = TestRunner::new(config).run(&(0..THEMES.len(), proptest::collection::vec(event(), 30..70)), |(theme, events)| {
        let theme = THEMES[theme];
        let live = house.sibling();
        let fresh = house.sibling();
        block_on(live_through(&events, theme, &live, &fresh));
        // A jump is judged as a fixing arrives, and so depends on the order.
        let alerts = "select kind, subject, message from alerts where status = 'standing' and kind <> 'fixing_jump' order by 1, 2";
        for sql in OUTCOMES.into_iter().chain([alerts]) {
            prop_assert_eq!(live.sql(sql), fresh.sql(sql));
        }
        // Three accounts, each off by at most half a cent.
        let unbalanced = "select series from settlements group by coalesce(corrects_date, business_date), series, kind having abs(sum(amount_minor)) > 1";
        prop_assert_eq!(live.sql(unbalanced), [""; 0]);
        corrections.set(corrections.get() + live.sql("select 1 from settlements where corrects_date is not null").len());
        Ok(())
    });
    outcome.unwrap();
    assert!(corrections.get() > 100, "the events must exercise corrections");
}
