//! A made-up market, and the day on which each of its facts reaches the house: on time, late, wrong or not at all.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::{Days, NaiveDate};
use fastrand::Rng;
use rust_decimal::Decimal;
use settle::calendar::days;
use settle::option::{OptionTerms, Right};
use settle::product::Contract;
use settle::series::on_offer;
use settle::{Catalogue, Price, Product, Series};

use super::accounts::Accounts;
use crate::harness::*;

pub const START: NaiveDate = NaiveDate::from_ymd_opt(2020, 2, 3).unwrap();
pub const END: NaiveDate = NaiveDate::from_ymd_opt(2020, 4, 24).unwrap();
/// By this day the last run's corrections are paid, so they count in no margin.
pub const QUIET_DAY: NaiveDate = NaiveDate::from_ymd_opt(2020, 4, 28).unwrap();
const LAST_TRADE: NaiveDate = NaiveDate::from_ymd_opt(2020, 3, 31).unwrap();

const BOND: &str = "DK0007770010";
const REPOS: &str = "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,term,status";
const DRAWINGS: &str = "default_id,step,layer,service,payer,date,defaulter,currency,amount,account,due,working,status";
const DAY_QUOTES: &str = "time,series,bid,ask,last,status";
const VOLATILITIES: &str = "date,series,volatility,status";

/// One trade, price or fixing: each time that it is told, with its rows and their status.
struct Fact {
    header: &'static str,
    told: Vec<(NaiveDate, String, &'static str)>,
}

/// A trade whose buyer is told on its day, and whose seller is told later.
struct HalfTrade {
    series: String,
    day: NaiveDate,
    matched_on: NaiveDate,
}

pub struct World {
    facts: Vec<Fact>,
    half_trades: Vec<HalfTrade>,
    /// The names of each product's series.
    products: Vec<(String, Vec<String>)>,
}

impl World {
    pub fn founding_files() -> [String; 5] {
        [
            Accounts::founding_file(),
            "asset,currency,haircut,concentration_limit\nEUR,EUR,0,100\nNOK,NOK,0,100\nUSD,USD,0,100".to_owned(),
            "Date,USD,JPY,NOK,SEK,DKK,GBP\n2020-01-31,1.1,120,10,10.5,7.5,0.85".to_owned(),
            format!("isin,currency,coupon,coupons_per_year,maturity\n{BOND},DKK,3,4,2030-03-15"),
            "index,date,value\nSTIBORTN,2020-01-31,2\nSTIBOR3M,2020-01-31,2\nUSDRATE,2020-01-31,2".to_owned(),
        ]
    }

    /// A trade and a quote after the quiet day, large enough to put both sides in breach.
    pub fn last_morning() -> [String; 2] {
        let side = |account, side| format!("LAST,2020-04-29,commodities{account},FPSA DEC20,{side},9000,50,");
        [
            format!("{TRADES}\n{}\n{}", side(0, "buy"), side(1, "sell")),
            format!("{QUOTES}\n2020-04-29 10:00,FPSA DEC20,50.4,50.6,"),
        ]
    }

    pub fn new(catalogue: &Catalogue, rng: &mut Rng) -> Self {
        let mut world = Self { facts: Vec::new(), half_trades: Vec::new(), products: Vec::new() };
        let mut closes = BTreeSet::new();
        for product in catalogue.products() {
            let names = match product.contract {
                Contract::Repo(_) => world.add_repos(product, rng),
                Contract::Drawings => world.add_drawing(product, rng),
                _ => {
                    let traded = traded(product, catalogue, rng);
                    for series in &traded {
                        world.add_trades(series, rng);
                    }
                    closes.extend(traded.iter().flat_map(|series| series.underlying().legs()));
                    traded.iter().flat_map(Series::legs).map(|leg| leg.to_string()).collect()
                }
            };
            world.products.push((product.code.clone(), names));
        }
        for series in closes.iter().filter(|series| Series::parse(&series.to_string(), catalogue).is_ok()) {
            world.add_prices(series, rng);
        }
        world.add_fixings(catalogue, rng);
        world
    }

    /// `rows` gives other figures each time. An input that is `firm` is never withdrawn.
    fn add(
        &mut self,
        header: &'static str,
        due: NaiveDate,
        rng: &mut Rng,
        firm: bool,
        rows: impl Fn(&mut Rng) -> String,
    ) {
        let later = |day: NaiveDate, rng: &mut Rng| day + Days::new(rng.u64(1..8));
        // Trades go wrong often. Prices are so many that a few in a hundred are enough.
        let (odds, revised) = if [TRADES, REPOS].contains(&header) { (4, "amend") } else { (60, "") };
        let mut day = if rng.u8(..odds) == 0 { later(due, rng).min(END) } else { due }.max(START);
        let mut told = vec![(day, rows(rng), "")];
        while rng.u8(..odds) == 0 && day < END {
            day = later(day, rng).min(END);
            if !firm && rng.u8(..3) == 0 {
                told.push((day, told[told.len() - 1].1.clone(), "cancel"));
                break;
            }
            told.push((day, rows(rng), revised));
        }
        self.facts.push(Fact { header, told });
    }

    fn add_trades(&mut self, series: &Series, rng: &mut Rng) {
        let product = series.product();
        let market = if product.segment.to_string() == "financial" { "financial" } else { "commodities" };
        let open: Vec<_> = days(START, series.last_trading_day().min(LAST_TRADE))
            .filter(|day| product.calendar.closure(*day).is_none())
            .collect();
        for number in 0..3 {
            let id = self.facts.len();
            let day = *rng.choice(&open).unwrap();
            self.add(TRADES, day, rng, number == 0, |rng| {
                let buyer = rng.u8(..3);
                let lots = product.lot_step * Decimal::from(rng.u32(100..400));
                let level = if series.option().is_some() { Decimal::ONE } else { figure(level_of(product), rng) };
                let price = (level / series.tick()).ceil() * series.tick();
                let side = |side, at: u8| format!("T{id},{day},{market}{},{series},{side},{lots},{price}", at % 3);
                format!("{}\n{}", side("buy", buyer), side("sell", buyer + 1))
            });
        }
        let is_plain = matches!(product.contract, Contract::Future) && series.option().is_none() && !series.is_strip();
        if is_plain && rng.u8(..10) == 0 {
            self.add_half_trade(series, market, *rng.choice(&open).unwrap(), rng);
        }
    }

    fn add_half_trade(&mut self, series: &Series, market: &str, day: NaiveDate, rng: &mut Rng) {
        let id = self.facts.len();
        let matched_on = day + Days::new(rng.u64(1..15));
        let lots = series.product().lot_step * Decimal::ONE_HUNDRED;
        let price = (figure(level_of(series.product()), rng) / series.tick()).ceil() * series.tick();
        for (told, account, side) in [(day, 0, "buy"), (matched_on, 1, "sell")] {
            let row = format!("T{id},{day},{market}{account},{series},{side},{lots},{price}");
            self.facts.push(Fact { header: TRADES, told: vec![(told, row, "")] });
        }
        self.half_trades.push(HalfTrade { series: series.to_string(), day, matched_on });
    }

    fn add_repos(&mut self, product: &Product, rng: &mut Rng) -> Vec<String> {
        for day in days(START, LAST_TRADE).filter(|day| product.calendar.closure(*day).is_none()).step_by(4) {
            self.add(REPOS, day, rng, day == START, |rng| {
                let terms =
                    format!("{}000000,99,1.{},{}", rng.u8(1..50), rng.u8(..10), ["O/N", "S/N", "S/W"][rng.usize(..3)]);
                format!("R{day},{day},financial0,buy,{BOND},{terms}\nR{day},{day},financial1,sell,{BOND},{terms}")
            });
        }
        vec![BOND.to_owned()]
    }

    fn add_drawing(&mut self, product: &Product, rng: &mut Rng) -> Vec<String> {
        let id = self.facts.len();
        let currency = product.denomination.currency;
        let day = product.calendar.on_or_after(START + Days::new(rng.u64(..40)));
        // The defaulter has no account left. One that had would be suspended, and could neither trade nor be called.
        self.add(DRAWINGS, day, rng, true, |rng| {
            format!(
                "{id},1,default_fund,financial,M0,{day},GONE,{currency},{},financial0,{END},Made up",
                rng.u32(1..1_000_000)
            )
        });
        vec![product.code.clone()]
    }

    /// Closes on most days: on the rest they come from quotes, or are derived or stale.
    fn add_prices(&mut self, series: &Series, rng: &mut Rng) {
        let product = series.product();
        for day in
            days(START, series.last_trading_day().min(END)).filter(|day| product.calendar.closure(*day).is_none())
        {
            let is_first = day == product.calendar.on_or_after(START);
            let level = level_of(product);
            if is_first || rng.u8(..4) > 0 {
                self.add(CLOSES, day, rng, is_first, |rng| format!("{day},{series},{},", figure(level, rng)));
            }
            if rng.u8(..8) == 0 {
                for time in ["09:30", "11:00", "15:00"] {
                    self.add(DAY_QUOTES, day, rng, false, |rng| format!("{day} {time},{series},{}", quote(level, rng)));
                }
            }
            if product.has_options() && (is_first || rng.u8(..20) == 0) {
                self.add(VOLATILITIES, day, rng, is_first, |rng| format!("{day},{series},{}", rng.u8(20..60)));
            }
        }
    }

    fn add_fixings(&mut self, catalogue: &Catalogue, rng: &mut Rng) {
        let mut indices = BTreeMap::new();
        for product in catalogue.products() {
            let of_product = product.spot_indices().chain(product.flat_rate());
            indices.extend(of_product.map(|index| (index.code.clone(), (index.clone(), level_of(product)))));
        }
        for (code, level) in [("STIBORTN", 2), ("OBXVWAP", 50)] {
            indices.insert(code.to_owned(), (catalogue.index(code).unwrap(), level));
        }
        for (code, (index, level)) in indices {
            let due = days(START - Days::new(40), END).filter(|day| index.is_due(*day) || *day == START);
            for day in BTreeSet::from_iter(due.map(|day| index.fixing_date(day))) {
                self.add(FIXINGS, day, rng, day <= START, |rng| format!("{code},{day},{}", figure(level, rng)));
            }
        }
    }

    /// A file for each kind, with its rows in any order. The comment keeps it from being taken for an earlier one.
    pub fn post_of(&self, day: NaiveDate, rng: &mut Rng) -> Vec<String> {
        let mut kinds = BTreeMap::<_, Vec<_>>::new();
        for fact in &self.facts {
            for (_, rows, status) in fact.told.iter().filter(|(told, ..)| *told == day) {
                kinds.entry(fact.header).or_default().extend(rows.lines().map(|row| format!("{row},{status}\n")));
            }
        }
        let file = |(header, mut rows): (&str, Vec<String>)| {
            rng.shuffle(&mut rows);
            format!("{header}\n{}# {day}\n", rows.concat())
        };
        kinds.into_iter().map(file).collect()
    }

    pub fn final_files(&self) -> Vec<String> {
        let mut kinds = BTreeMap::new();
        for Fact { header, told } in &self.facts {
            if let Some((_, rows, _)) = told.last().filter(|(.., status)| *status != "cancel") {
                *kinds.entry(header).or_insert_with(|| (*header).to_owned()) += &format!("\n{rows}");
            }
        }
        kinds.into_values().collect()
    }

    /// The day and series of each trade that has only one side, once the post of `today` is in.
    pub fn unmatched_on(&self, today: NaiveDate) -> BTreeSet<[String; 2]> {
        let open = self.half_trades.iter().filter(|half| half.day <= today && today < half.matched_on);
        open.map(|half| [half.day.to_string(), half.series.clone()]).collect()
    }

    /// Whether a series may end blocked with this message. All post is in by then, so the only cause is that every
    /// fixing that it settles on was told and then withdrawn.
    pub fn has_planted_block(&self, message: &str) -> bool {
        let Some((_, cause)) = message.split_once(" is blocked: ") else { return false };
        let words: Vec<_> = cause.split([' ', ';']).collect();
        let [index, "has", "no", "fixing", "from", first, "to", last, ..] = words[..] else { return false };
        let mut statuses = BTreeSet::new();
        for fact in self.facts.iter().filter(|fact| fact.header == FIXINGS) {
            let (_, row, status) = fact.told.last().unwrap();
            let cells: Vec<_> = row.split(',').collect();
            if cells[0] == index && (first..=last).contains(&cells[1]) {
                statuses.insert(*status);
            }
        }
        statuses == ["cancel"].into()
    }

    pub fn products_without(&self, series: &[String]) -> Vec<&str> {
        let unseen = self.products.iter().filter(|(_, own)| !own.iter().any(|name| series.contains(name)));
        unseen.map(|(code, _)| code.as_str()).collect()
    }
}

/// One series that ends soon, any other, and an option if there are any.
fn traded(product: &Arc<Product>, catalogue: &Catalogue, rng: &mut Rng) -> BTreeSet<Series> {
    if product.equity().is_some() {
        let names =
            ["20C", "20O", "20C50", "20O50", "20F", "20R", "20F50"].map(|rest| format!("{}{rest}", product.code));
        return names.iter().flat_map(|name| Series::parse(name, catalogue)).collect();
    }
    let from = START + Days::new(14);
    let mut futures = on_offer(product, from, false);
    // Years have too many months to be quick.
    futures.retain(|series| series.legs().len() <= 3);
    futures.sort_by_key(Series::final_settlement_day);
    let option = rng.choice(on_offer(product, from, true).into_iter().take(2).collect::<Vec<_>>()).map(|call| {
        let right = [Right::Call, Right::Put][rng.usize(..2)];
        let strike = Price::new(50.into()).unwrap();
        call.underlying().with_option(OptionTerms { right, strike, style: call.option().unwrap().style }).unwrap()
    });
    [futures.first().cloned(), rng.choice(futures.iter().take(6).collect::<Vec<_>>()).cloned(), option]
        .into_iter()
        .flatten()
        .collect()
}

fn level_of(product: &Product) -> i64 {
    match product.contract {
        Contract::Fra(_) | Contract::SwapFuture { .. } => 2,
        _ if product.code == "ESF" => 5000,
        _ => 50,
    }
}

/// Within a twentieth of the level.
fn figure(level: i64, rng: &mut Rng) -> Decimal {
    Decimal::new(level * rng.i64(950..1050), 3)
}

/// A bid, an offer and a last price, of which one is often left out.
fn quote(level: i64, rng: &mut Rng) -> String {
    let mut prices = [(); 3].map(|()| figure(level, rng));
    prices.sort();
    let [bid, last, ask] = prices;
    let mut cells = [bid, ask, last].map(|price| price.to_string());
    if rng.bool() {
        cells[rng.usize(..3)].clear();
    }
    cells.join(",")
}
