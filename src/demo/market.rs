//! The demo's made-up prices and trades: a seeded random walk, the same every time.

use std::sync::Arc;

use anyhow::{Context as _, Result};
use chrono::{Datelike, Days, Months, NaiveDate, Weekday};
use rust_decimal::Decimal;
use settle::calendar::is_weekend;
use settle::index::Published;
use settle::period::{Period, Tenor};
use settle::{Catalogue, Product, Series};

use super::{FIRST_DAY, LATE_FIXING, LATE_FIXING_ARRIVES, day};

const SEAFOOD: &[&str] = &["FJORD-1", "SKJÆR-1", "SMOKEHOUSE-1", "TRADER-1"];
const FREIGHT: &[&str] = &["BULKER-1", "CHARTER-1", "OREMILL-1", "TRADER-1"];
/// The provider sends no price for one series on this day, and the house overrides one on the next.
pub const NO_PRICE: NaiveDate = day(3, 11);
const OVERRIDE: NaiveDate = day(3, 12);
/// The euro's rate in kroner is ten times too large on this day, and is corrected on the next.
pub const SLIPPED_POINT: NaiveDate = day(2, 18);
const MONTHS_PRICED: u32 = 8;

struct Curve {
    product: Arc<Product>,
    accounts: &'static [&'static str],
    /// The spot price, in ticks.
    spot: i64,
    /// Whether it closes on quotes instead of a provider's price.
    quoted: bool,
}

impl Curve {
    /// Later months lie a little higher.
    fn price(&self, months_ahead: u32, ticks: i64) -> Decimal {
        Decimal::from(self.spot + self.spot * i64::from(months_ahead) / 80 + ticks) * self.product.tick
    }

    fn series(&self, day: NaiveDate, tenor: Tenor) -> Result<Series> {
        Ok(Series::new(
            self.product.clone(),
            Period::containing(day, tenor).context("the demo's dates are out of range")?,
        )?)
    }
}

/// A linear congruential generator, with Knuth's constants.
struct Random(u64);

impl Random {
    fn between(&mut self, low: i64, high: i64) -> i64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        low + (self.0 >> 33) as i64 % (high - low + 1)
    }
}

pub struct Market {
    curves: Vec<Curve>,
    random: Random,
    trades: u32,
    held_back: Option<String>,
}

#[derive(Default)]
struct Rows {
    fixings: Vec<String>,
    closes: Vec<String>,
    quotes: Vec<String>,
    trades: Vec<String>,
}

impl Market {
    pub fn new(catalogue: &Catalogue) -> Result<Self> {
        let curve = |code, accounts, spot, quoted| {
            anyhow::Ok(Curve { product: catalogue.product(code)?.clone(), accounts, spot, quoted })
        };
        let curves = vec![
            curve("FPSA", SEAFOOD, 9400, false)?,
            curve("BDI", FREIGHT, 1150, true)?,
            curve("CS4TC", FREIGHT, 560, false)?,
        ];
        Ok(Self { curves, random: Random(2025), trades: 0, held_back: None })
    }

    /// The files that arrive on a day, each with its kind.
    pub fn files_of(&mut self, day: NaiveDate) -> Result<impl Iterator<Item = (&'static str, String)> + use<>> {
        let mut rows = Rows::default();
        if day == LATE_FIXING_ARRIVES {
            rows.fixings.extend(self.held_back.take());
        }
        for curve in &mut self.curves {
            curve.spot += curve.spot * self.random.between(-200, 200) / 10_000;
            let index = curve.product.index.as_ref().context("a demo product has no index")?;
            let spot = curve.price(0, 0);
            let fixed_for = match &index.published {
                Published::Weekly => (day.weekday() == Weekday::Tue && day > FIRST_DAY).then(|| day - Days::new(8)),
                _ => index.days(day, day).next(),
            };
            match fixed_for.map(|fixed_for| format!("{},{fixed_for},{spot}", index.code)) {
                fixing if day == LATE_FIXING && index.code == "BDI" => self.held_back = fixing,
                fixing => rows.fixings.extend(fixing),
            }
            if day >= FIRST_DAY && curve.product.calendar.is_open(day) {
                rows.add_prices(curve, day, &mut self.random)?;
                for _ in 0..self.random.between(0, 2) {
                    self.trades += 1;
                    rows.add_trade(curve, day, self.trades, &mut self.random)?;
                }
            }
        }
        let files = [
            ("fixings", "index,date,value", rows.fixings),
            ("closes", "date,series,price,reason", rows.closes),
            ("quotes", "time,series,bid,ask,last", rows.quotes),
            ("trades", "trade_id,trade_date,account,series,side,lots,price", rows.trades),
        ];
        Ok(files
            .into_iter()
            .filter(|(.., rows)| !rows.is_empty())
            .map(|(kind, header, rows)| (kind, format!("{header}\n{}\n", rows.join("\n"))))
            .chain(self.exchange_rates(day).map(|rates| ("ecb", rates))))
    }

    /// In the ECB's format. One day's krone has its point in the wrong place, which raises an alert.
    fn exchange_rates(&mut self, day: NaiveDate) -> Option<String> {
        let rates = [10_400, 1_630_000, 117_000, 114_000, 74_600, 8_300];
        let mut rates = rates.map(|rate| Decimal::new(rate + rate * self.random.between(-50, 50) / 10_000, 4));
        if day == SLIPPED_POINT {
            rates[2] *= Decimal::TEN;
        }
        let rates = rates.map(|rate| rate.to_string()).join(",");
        let slipped = format!("{SLIPPED_POINT},N/A,N/A,11.7,N/A,N/A,N/A\n");
        let revised = if day == SLIPPED_POINT + Days::new(1) { &slipped } else { "" };
        (!is_weekend(day)).then(|| format!("Date,USD,JPY,NOK,SEK,DKK,GBP\n{day},{rates}\n{revised}"))
    }
}

impl Rows {
    fn add_prices(&mut self, curve: &Curve, day: NaiveDate, random: &mut Random) -> Result<()> {
        // The prices start with last month, whose salmon future is still traded.
        for months in 0..=MONTHS_PRICED {
            let series = curve.series(day - Months::new(1) + Months::new(months), Tenor::Month)?;
            let ahead = months.saturating_sub(1);
            let singled_out = ahead == 1 && curve.product.code == "FPSA";
            if series.period().last_day() < FIRST_DAY
                || day >= series.final_settlement_day()
                || (singled_out && day == NO_PRICE)
            {
                continue;
            }
            if curve.quoted {
                let bid = curve.price(ahead, -4);
                let ask = curve.price(ahead, 4);
                let last = curve.price(ahead, random.between(-6, 6));
                self.quotes.push(format!("{day}T17:45,{series},{bid},{ask},{last}"));
            } else {
                self.closes.push(format!("{day},{series},{},", curve.price(ahead, 0)));
            }
            if singled_out && day == OVERRIDE {
                self.closes
                    .push(format!("{day},{series},{},The provider's price lagged the market", curve.price(ahead, 35)));
            }
        }
        Ok(())
    }

    fn add_trade(&mut self, curve: &Curve, day: NaiveDate, number: u32, random: &mut Random) -> Result<()> {
        let (tenor, ahead) =
            if random.between(1, 6) == 6 { (Tenor::Quarter, 3) } else { (Tenor::Month, random.between(0, 2) as u32) };
        let series = curve.series(day + Months::new(ahead), tenor)?;
        let lots = random.between(1, 12) * 5;
        let price = curve.price(ahead, random.between(-5, 5));
        let count = curve.accounts.len() as i64;
        let buyer = random.between(0, count - 1);
        for (account, side) in [(buyer, "buy"), ((buyer + random.between(1, count - 1)) % count, "sell")] {
            self.trades.push(format!(
                "T{number:04},{day},{},{series},{side},{lots},{price}",
                curve.accounts[account as usize]
            ));
        }
        Ok(())
    }
}
