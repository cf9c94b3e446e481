//! Five made-up weeks in which events cross each other: exercises, corporate actions, failed deliveries, nettings and
//! new holidays, told early and late. Prices are always on time, as the longer simulation covers those.

use chrono::{Days, NaiveDate};
use fastrand::Rng;
use settle::calendar::{days, is_weekend};

use crate::harness::*;

pub const FIRST: NaiveDate = NaiveDate::from_ymd_opt(2025, 3, 3).unwrap();
pub const LAST: NaiveDate = NaiveDate::from_ymd_opt(2025, 4, 4).unwrap();
/// Nothing is dated later, so that all of it can be posted even after a holiday or two.
const LAST_EVENT: NaiveDate = NaiveDate::from_ymd_opt(2025, 3, 28).unwrap();

const BOND: &str = "DK0007770010";
const STIBOR: &str = "STIBOR3M JUN25";
const FAILS: &str = "trade_id,leg,date,event,quantity,amount";
const ACTIONS: &str = "ex_date,stock,event,alternative,shares,new_shares,subscription_price,vwap,vwap_after,dividend,\
                       amount,ratio,successor,volatility,status";

/// Each series, its price and its last trading day in March. Those that expire later have the last event's day.
const SERIES: [(&str, u32, u32); 8] = [
    ("NSPB Q225 EC40", 3, 19),
    ("NBP APR25 EC90", 5, 26),
    ("NBP APR25", 92, 28),
    ("NHY25C48", 3, 20),
    ("NHY25D50", 3, 28),
    ("NHY25O", 50, 20),
    ("NHYF25O", 50, 20),
    ("NHYF25P", 50, 28),
];

/// How many deals a world can hold. Each has two accounts of its own, so that the ledger shows what became of it.
const DEALS: usize = 40;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Trade,
    Repo,
    Exercise,
}

/// An input that the house must post, or name in a standing alert.
#[derive(Debug, Clone)]
pub struct Claim {
    pub kind: Kind,
    pub day: NaiveDate,
    pub account: String,
    pub series: String,
}

impl Claim {
    /// An alert about the series' price does not say that this input waits, so it must name the account or a block.
    pub fn is_named_in(&self, alert: &str) -> bool {
        let names_series = alert.contains(&self.series);
        alert.contains(&self.account) || (names_series && (alert.contains("blocked") || alert.contains("exercis")))
    }
}

/// A file, and what it claims if the house takes it.
pub struct Post {
    pub file: String,
    pub claims: Vec<Claim>,
}

#[derive(Default)]
pub struct Crossings {
    deals: usize,
    /// Files that follow from earlier ones, and are told at some later step.
    waiting: Vec<Post>,
}

impl Crossings {
    pub fn founding_files() -> [String; 4] {
        let mut accounts = "account,member,market,currency".to_owned();
        for deal in 0..DEALS {
            for (prefix, market) in [("F", "financial"), ("C", "commodities")] {
                accounts += &format!("\n{prefix}{deal}B,M0,{market},EUR\n{prefix}{deal}S,M1,{market},EUR");
            }
        }
        let mut fixings = FIXINGS.to_owned();
        let mut closes = CLOSES.to_owned();
        for (number, day) in weekdays(FIRST - Days::new(3), LAST).into_iter().enumerate() {
            // Closes end in 5 and trades in 0, so that every trade moves cash.
            let cents = format!("{}5", number % 7);
            for (index, level) in [("NHY", 50), ("NHYVWAP", 50), ("EQNR", 50), ("EQNRVWAP", 50), (BOND, 99)] {
                fixings += &format!("\n{index},{day},{level}.{cents},");
            }
            for (index, level) in [("STIBOR3M", 2), ("STIBORTN", 2), ("EUR/NOK", 11), ("NBPDA", 92), ("NBPWE", 92)] {
                fixings += &format!("\n{index},{day},{level}.{cents},");
            }
            for (series, level) in [("NSPB Q225", 42), ("NBP APR25", 92), (STIBOR, 2)] {
                closes += &format!("\n{day},{series},{level}.{cents},,");
            }
        }
        let bond = format!("isin,currency,coupon,coupons_per_year,maturity\n{BOND},DKK,4,2,2039-03-15");
        [accounts, bond, fixings, closes]
    }

    /// The next file that reaches the house, when it has settled up to `today`.
    pub fn next(&mut self, today: NaiveDate, rng: &mut Rng) -> Option<Post> {
        if !self.waiting.is_empty() && rng.bool() {
            return Some(self.waiting.remove(0));
        }
        if self.deals == DEALS {
            return None;
        }
        let recent = weekdays((today - Days::new(7)).clamp(FIRST, LAST_EVENT), (today + Days::new(3)).min(LAST_EVENT));
        let day = *rng.choice(&recent)?;
        self.deals += 1;
        Some(match rng.u8(..12) {
            0..6 => self.trade(day, rng),
            6 => self.stibor_trades(day, rng),
            7 | 8 => self.repo(day, rng),
            9 => self.share_delivery(day, rng),
            _ => self.corporate_action(day, rng),
        })
    }

    /// The files that still wait.
    pub fn rest(self) -> Vec<Post> {
        self.waiting
    }

    fn accounts(&self, prefix: &str) -> (String, String) {
        (format!("{prefix}{}B", self.deals - 1), format!("{prefix}{}S", self.deals - 1))
    }

    fn later(&mut self, file: String) {
        self.waiting.push(Post { file, claims: Vec::new() });
    }

    fn trade(&mut self, day: NaiveDate, rng: &mut Rng) -> Post {
        let (series, price, last) = *rng.choice(&SERIES).unwrap();
        let last = NaiveDate::from_ymd_opt(2025, 3, last).unwrap();
        let day = day.min(last);
        let (buyer, seller) = self.accounts(if series.starts_with("NHY") { "F" } else { "C" });
        let lots = rng.u8(2..30);
        let side = |account, side| format!("T{},{day},{account},{series},{side},{lots},{price},", self.deals);
        let file = format!("{TRADES}\n{}\n{}", side(&buyer, "buy"), side(&seller, "sell"));

        let is_european = series.contains(" EC");
        if is_european || series.starts_with("NHY25C") || series.starts_with("NHY25D") {
            let on = if is_european { last + Days::new(1) } else { *rng.choice(&weekdays(day, last)).unwrap() };
            self.waiting.push(Post {
                file: format!("date,account,series,lots\n{on},{buyer},{series},{}", rng.u8(1..=lots)),
                claims: vec![claim(Kind::Exercise, on, &buyer, series)],
            });
        }
        Post { file, claims: vec![claim(Kind::Trade, day, &buyer, series), claim(Kind::Trade, day, &seller, series)] }
    }

    /// Two opposite trades, which are then netted. One of them may be amended afterwards.
    fn stibor_trades(&mut self, day: NaiveDate, rng: &mut Rng) -> Post {
        let (first, second) = self.accounts("F");
        let id = self.deals;
        let both_sides = |name: &str, buyer: &str, seller: &str, terms: &str| {
            format!("{name}{id},{day},{buyer},{STIBOR},buy,{terms}\n{name}{id},{day},{seller},{STIBOR},sell,{terms}")
        };
        let netted = after(day, 1);
        self.later(format!(
            "netting_id,date,account,trade_id\nN{id},{netted},{first},A{id}\nN{id},{netted},{first},B{id}"
        ));
        if rng.bool() {
            self.later(format!("{TRADES}\n{}", both_sides("A", &first, &second, "30,1.8,amend")));
        }
        let bought = both_sides("A", &first, &second, "30,1.9,");
        let sold = both_sides("B", &second, &first, "20,1.9,");
        Post { file: format!("{TRADES}\n{bought}\n{sold}"), claims: vec![claim(Kind::Trade, day, &first, STIBOR)] }
    }

    fn repo(&mut self, day: NaiveDate, rng: &mut Rng) -> Post {
        let (buyer, seller) = self.accounts("F");
        let id = format!("R{}", self.deals);
        let start = after(day, rng.usize(1..3));
        let end = after(start, rng.usize(1..8));
        if rng.bool() {
            let (leg, due) = if rng.bool() { ("start", start) } else { ("end", end) };
            self.later(format!("{FAILS}\n{id},{leg},{due},failed,,"));
            if rng.bool() {
                let part = if rng.bool() { "1000000" } else { "" };
                self.later(format!("{FAILS}\n{id},{leg},{},delivered,{part},", after(due, rng.usize(1..4))));
            }
        }
        let header = "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,start_date,end_date";
        let side = |account, side| format!("{id},{day},{account},{side},{BOND},5000000,99,2,{start},{end}");
        let file = format!("{header}\n{}\n{}", side(&buyer, "buy"), side(&seller, "sell"));
        Post { file, claims: vec![claim(Kind::Repo, day, &buyer, BOND), claim(Kind::Repo, day, &seller, BOND)] }
    }

    fn share_delivery(&mut self, day: NaiveDate, rng: &mut Rng) -> Post {
        let (buyer, seller) = self.accounts("F");
        let id = format!("D{}", self.deals);
        let due = after(day, 2);
        self.later(format!("{FAILS}\n{id},start,{due},failed,,"));
        if rng.bool() {
            self.later(format!("{FAILS}\n{id},start,{},delivered,200,", after(due, 2)));
        }
        let header = "trade_id,stock,trade_date,settlement_date,seller,buyer,quantity,price";
        Post { file: format!("{header}\n{id},NHY,{day},{due},{seller},{buyer},500,48"), claims: Vec::new() }
    }

    /// One in four is withdrawn later.
    fn corporate_action(&mut self, day: NaiveDate, rng: &mut Rng) -> Post {
        let terms = [
            "split,,2,1,,,,,,,,",
            "rights_issue,1,4,1,30,50,,,,,,",
            "rights_issue,2,4,1,30,,,,,,,",
            "dividend,,,,,50,,6,,,,",
            "other_issue,2,,,,50,44,,,,,",
            "merger,,,,,,,,,2,EQNR,",
            "takeover,,,,,,,,55,,,30",
        ];
        let row = format!("{day},NHY,{}", rng.choice(terms).unwrap());
        if rng.u8(..4) == 0 {
            self.later(format!("{ACTIONS}\n{row},cancel"));
        }
        Post { file: format!("{ACTIONS}\n{row},"), claims: Vec::new() }
    }
}

/// The config of a house in which some calendars have a holiday near `today`. The next such config takes them back.
pub fn new_holidays(today: NaiveDate, rng: &mut Rng) -> String {
    let near = weekdays((today - Days::new(10)).max(FIRST), today + Days::new(3));
    let mut config = String::new();
    for calendar in ["Norway", "London", "Sweden", "Denmark", "Oslo"] {
        if rng.bool() {
            config += &format!("[calendar.{calendar}]\nclosed = [{}]\n", rng.choice(&near).unwrap());
        }
    }
    config
}

fn claim(kind: Kind, day: NaiveDate, account: &str, series: &str) -> Claim {
    Claim { kind, day, account: account.to_owned(), series: series.to_owned() }
}

fn weekdays(first: NaiveDate, last: NaiveDate) -> Vec<NaiveDate> {
    days(first, last).filter(|day| !is_weekend(*day)).collect()
}

fn after(day: NaiveDate, count: usize) -> NaiveDate {
    day.iter_days().filter(|day| !is_weekend(*day)).nth(count).unwrap()
}
