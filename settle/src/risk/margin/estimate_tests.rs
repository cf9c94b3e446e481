//! Doubt never lowers margin. The books and prices are made up, and the risk parameters are the catalogue's.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rust_decimal::Decimal;

use super::*;
use crate::basics::account::{Account, AccountId, Accounts, Segment};
use crate::basics::money::Currency;
use crate::basics::source::Sourced;
use crate::closing::Session;
use crate::contracts::Book;
use crate::day::market::{Market, Quote};
use crate::terms::catalogue::Catalogue;
use crate::terms::ledger::{Cash, CashKind, Entry};
use crate::terms::series::Series;
use crate::testing::*;

mod evidence;

const MONDAY: &str = "2019-06-03";
const TUESDAY: &str = "2019-06-04";
const WEDNESDAY: &str = "2019-06-05";
const ACCOUNTS: [&str; 8] = ["A", "B", "C", "D", "E", "F", "G", "H"];
const A: MarginAccountId = MarginAccountId(0);
const B: MarginAccountId = MarginAccountId(1);

/// Books, and the inputs of their next day. Every account is in EUR, and a dollar is a euro.
struct Clearing {
    catalogue: Catalogue,
    books: BTreeMap<Series, Book>,
    market: Market,
    terms: Terms,
    unpaid: Vec<(Series, Cash)>,
}

fn sourced(value: &str) -> Sourced {
    Sourced { value: price(value), origin: ORIGIN }
}

impl Clearing {
    fn new() -> Self {
        let mut terms = Terms::default();
        terms.rates.insert((Currency::EUR, "USD".parse().unwrap()), day(MONDAY), sourced("1"));
        Self { catalogue: catalogue(), books: BTreeMap::new(), market: Market::default(), terms, unpaid: Vec::new() }
    }

    fn series(&self, name: &str) -> Series {
        Series::parse(name, &self.catalogue).unwrap()
    }

    fn book(&mut self, name: &str) -> &mut Book {
        let series = self.series(name);
        self.books.entry(series.clone()).or_insert_with(|| Book::new(series, None, day(MONDAY)))
    }

    /// A trade of Monday.
    fn trade(&mut self, id: MarginAccountId, name: &str, signed_lots: &str, at: &str) {
        self.book(name).trade(day(MONDAY), AccountId(id.0 as _), lots(signed_lots), price(at));
    }

    fn close(&mut self, name: &str, at: &str) {
        if !self.series(name).is_strip() {
            self.book(name);
        }
        self.market.offered.entry(self.series(name)).or_default().provider = Some(sourced(at));
    }

    fn quote(&mut self, name: &str, date: &str, last: &str) {
        let last = Some(price(last));
        let quote = Quote { time: morning(date), by: String::new(), bid: None, ask: None, last, origin: ORIGIN };
        self.market.offered.entry(self.series(name)).or_default().quotes.push(quote);
    }

    /// Cash that A is still to pay to B.
    fn owe(&mut self, name: &str, kind: CashKind, amount: i64) {
        let series = self.series(name);
        let entry = |account, amount: i64| Entry { account: AccountId(account), minor: amount * 100 };
        let entries = vec![entry(0, -amount), entry(1, amount)];
        let cash = Cash { kind, denomination: series.product().denomination, due: None, entries };
        self.unpaid.push((series, cash));
    }

    fn volatility(&mut self, name: &str, percent: &str) {
        self.market.volatilities.insert(self.series(name), sourced(percent));
    }

    /// The margin on the morning's quotes.
    fn watch(&self, date: &str) -> HouseMargin {
        self.margin(date, Some(morning(date)))
    }

    /// Settles a day, and gives its margin without the cash that it posts.
    fn run(&mut self, date: &str) -> HouseMargin {
        let session = Session::new(day(date), &self.market, &self.catalogue.house);
        for book in self.books.values_mut() {
            book.settle(&session);
        }
        let house = self.margin(date, None);
        self.market.offered.clear();
        house
    }

    fn margin(&self, date: &str, until: Option<DateTime<Utc>>) -> HouseMargin {
        let mut accounts = Accounts::default();
        for (id, name) in ACCOUNTS.into_iter().enumerate() {
            let name = || name.to_owned();
            let segment = Segment::Freight;
            let account =
                Account { name: name(), member: name(), segment, currency: Currency::EUR, margin_account: name() };
            accounts.insert(AccountId(id as _), account);
        }
        let mut house = HouseMargin::new(Roster::new(&accounts, &self.catalogue).unwrap());
        house.begin(day(date), self.terms.clone(), BTreeMap::new());
        for (series, cash) in &self.unpaid {
            house.add_unpaid(series, cash);
        }
        for book in self.books.values() {
            house.hold(book, &self.market);
        }
        house.scan(&self.market, &self.catalogue.house, until, |_| true);
        house.total();
        house
    }
}

fn morning(date: &str) -> DateTime<Utc> {
    format!("{date}T08:00:00Z").parse().unwrap()
}

/// What an account owes on an estimate, of which a gap says `how`.
#[track_caller]
fn estimated(house: &HouseMargin, id: MarginAccountId, how: &str) -> Decimal {
    let margin = house.margin(id);
    let is_told = margin.gaps.iter().any(|gap| gap.cause.contains(how) && gap.cause.contains("estimated"));
    assert!(is_told && margin.is_understated, "{margin:?}");
    -margin.requirement
}

#[track_caller]
fn valued(house: &HouseMargin, id: MarginAccountId) -> Decimal {
    assert_eq!(house.margin(id).gaps, []);
    -house.margin(id).requirement
}

#[test]
fn a_future_with_no_price_counts_at_the_worst_of_its_trade_prices() {
    let mut clearing = Clearing::new();
    clearing.trade(A, "BDI OCT19", "10", "1000");
    clearing.trade(B, "BDI OCT19", "-10", "1500");
    let house = clearing.run(MONDAY);
    // At 1,500 each has 3,000 at risk, and A's gain is no credit.
    assert_eq!(estimated(&house, A, "its highest trade price"), decimal("3000"));
    assert_eq!(estimated(&house, B, "its trade price"), decimal("3000"));
}

#[test]
fn selling_most_of_an_unpriced_position_hides_no_loss() {
    // All 100 lots have lost 500 each, and the last is at risk for 20% of 1,000.
    let mut clearing = Clearing::new();
    clearing.trade(A, "BDI OCT19", "100", "1500");
    clearing.trade(A, "BDI OCT19", "-99", "1000");
    assert_eq!(estimated(&clearing.run(MONDAY), A, "its trade price"), decimal("50200"));
}

#[test]
fn a_rate_contract_with_no_price_counts_at_its_trade_price() {
    let mut clearing = Clearing::new();
    clearing.terms.rates.insert((Currency::EUR, "SEK".parse().unwrap()), day(MONDAY), sourced("1"));
    // 360 million for 91 days is 910,000 a point, and the floor of 0.25 is at risk.
    clearing.trade(A, "STIBOR3M SEP19", "360", "1");
    assert_eq!(estimated(&clearing.watch(MONDAY), A, "its trade price"), decimal("227500"));
}

#[test]
fn a_borrowed_price_gives_no_gain_and_hedges_nothing() {
    let mut clearing = Clearing::new();
    clearing.trade(A, "BDI OCT19", "-10", "1000");
    clearing.trade(A, "BDI NOV19", "10", "900");
    clearing.trade(B, "BDI NOV19", "-10", "900");
    clearing.close("BDI OCT19", "1000");
    let house = clearing.run(MONDAY);
    // Each position has 2,000 at risk. B has lost 1,000 too, which is no credit to A.
    assert_eq!(estimated(&house, A, "borrows that of BDI OCT19"), decimal("4000"));
    assert_eq!(estimated(&house, B, "borrows that of BDI OCT19"), decimal("3000"));
}

#[test]
fn yesterdays_close_is_a_price_and_a_stale_one_is_an_estimate() {
    let mut clearing = Clearing::new();
    clearing.trade(A, "BDI OCT19", "10", "1000");
    clearing.close("BDI OCT19", "1000");
    clearing.run(MONDAY);
    assert_eq!(valued(&clearing.watch(TUESDAY), A), decimal("2000"));
    assert_eq!(estimated(&clearing.run(TUESDAY), A, "its close of 2019-06-03"), decimal("2000"));
    assert_eq!(estimated(&clearing.watch(WEDNESDAY), A, "its close of 2019-06-03"), decimal("2000"));
}

#[test]
fn an_option_with_no_price_keeps_the_volatility_that_its_last_premium_implied() {
    // At the money with 17 days left, 30 × (2N(σ√t / 2) − 1) is 1.290830 at 50%.
    let mut clearing = Clearing::new();
    clearing.trade(A, "NSPB Q319 EC30", "-1", "1.29");
    clearing.trade(B, "NSPB Q319 EC30", "1", "1.29");
    clearing.close("NSPB Q319 EC30", "1.29083");
    clearing.close("NSPB Q319", "30");
    for month in ["NSPB JUL19", "NSPB AUG19", "NSPB SEP19"] {
        clearing.book(month);
    }
    clearing.run(MONDAY);
    clearing.quote("NSPB Q319", TUESDAY, "36");
    let by_day = valued(&clearing.watch(TUESDAY), A);
    let house = clearing.run(TUESDAY);
    assert_eq!(valued(&house, A), by_day);
    let marker = house.marker(&clearing.market, &clearing.catalogue.house, None);
    let (valuation, _) = marker.valuation(&series("NSPB Q319 EC30"), price("36")).unwrap();
    assert!((valuation.volatility - 0.5).abs() < 1e-4, "{valuation:?}");

    clearing.close("NSPB Q319", "45");
    let house = clearing.run(WEDNESDAY);
    // One interval up is 45 × 1.25, which is 26.25 in the money for 2,208 hours.
    assert!(valued(&house, A) >= decimal("57960"));
}

#[test]
fn a_put_on_a_negative_forward_counts_at_its_intrinsic_value_in_each_scenario() {
    let mut clearing = Clearing::new();
    clearing.trade(A, "NSPB Q319 EP20", "-1", "3");
    clearing.trade(B, "NSPB Q319 EP20", "1", "3");
    clearing.volatility("NSPB Q319", "60");
    clearing.close("NSPB Q319", "-1");
    let house = clearing.run(MONDAY);
    // It is 21 in the money, and the floor of 5 is at risk, for 2,208 hours.
    assert_eq!(estimated(&house, A, "a forward above zero"), decimal("57408"));
    assert_eq!(estimated(&house, B, "a forward above zero"), Decimal::ZERO);
}

#[test]
fn an_option_on_its_expiry_day_counts_at_what_it_would_pay() {
    let mut clearing = Clearing::new();
    clearing.trade(A, "NSPB Q319 EC30", "-1", "1");
    clearing.run(MONDAY);
    clearing.quote("NSPB Q319", "2019-06-20", "40");
    // It is 10 in the money, and 25% of 40 is at risk, for 2,208 hours.
    assert_eq!(estimated(&clearing.watch("2019-06-20"), A, "no volatility"), decimal("44160"));
}

#[test]
fn a_premium_below_the_intrinsic_value_is_raised_to_it() {
    let mut clearing = Clearing::new();
    clearing.trade(A, "NSPB Q319 EC30", "-1", "1");
    clearing.volatility("NSPB Q319", "0");
    clearing.close("NSPB Q319", "40");
    clearing.close("NSPB Q319 EC30", "1");
    assert_eq!(estimated(&clearing.run(MONDAY), A, "below its intrinsic value"), decimal("44160"));
}

#[test]
fn a_bought_option_in_doubt_does_not_hedge_a_future() {
    let mut clearing = Clearing::new();
    clearing.trade(A, "BDI OCT19", "10", "1000");
    clearing.trade(A, "BDI OCT19 AP1500", "10", "500");
    clearing.close("BDI OCT19", "1000");
    assert_eq!(estimated(&clearing.run(MONDAY), A, "no volatility"), decimal("2000"));
}

#[test]
fn an_unquoted_option_has_by_day_the_price_that_the_run_gives_it() {
    let mut clearing = Clearing::new();
    clearing.trade(A, "BDI OCT19 AC1000", "-10", "20");
    clearing.volatility("BDI OCT19", "60");
    clearing.close("BDI OCT19", "1000");
    clearing.close("BDI OCT19 AC1000", "20");
    clearing.run(MONDAY);
    clearing.quote("BDI OCT19", TUESDAY, "1100");
    assert_eq!(valued(&clearing.watch(TUESDAY), A), valued(&clearing.run(TUESDAY), A));
}

#[test]
fn a_month_in_delivery_follows_the_weeks_that_still_trade() {
    let mut clearing = Clearing::new();
    clearing.market = market(&["NSPB 2019-06-01 30", "NSPB 2019-06-02 30", "NSPB 2019-06-03 30"]);
    clearing.trade(A, "NSPB JUN19", "-1", "30");
    clearing.close("NSPB JUN19", "30");
    clearing.run(MONDAY);
    for week in ["NSPB W24-19", "NSPB W25-19", "NSPB W26-19"] {
        clearing.book(week);
        clearing.quote(week, TUESDAY, "60");
    }
    // Nine days at 30 and 21 at 60 are 51. For 720 hours, 21 is lost and 25% of 51 is at risk.
    assert_eq!(valued(&clearing.watch(TUESDAY), A), decimal("24300"));
    assert_eq!(valued(&clearing.run(TUESDAY), A), decimal("9180"));
    // The weeks keep their closes until they are quoted again.
    assert_eq!(valued(&clearing.watch(WEDNESDAY), A), decimal("9180"));
}

#[test]
fn a_product_with_no_risk_parameters_has_an_interval_of_half_its_price() {
    let product = r#"
        [product.MADEUP]
        name = "A made-up route"
        market = "freight"
        index = "BDI"
        currency = "USD"
        unit = "USD/point"
        calendar = "Norway"
        size = 1
        tick = 1
        settlement_decimals = 4
        lot_step = 1
        listed = { month = 12 }
    "#;
    let mut clearing = Clearing::new();
    clearing.catalogue = Catalogue::extended(product.parse().unwrap()).unwrap();
    clearing.trade(A, "MADEUP OCT19", "10", "1000");
    clearing.close("MADEUP OCT19", "1000");
    assert_eq!(estimated(&clearing.run(MONDAY), A, "no risk parameters"), decimal("5000"));
}

#[test]
fn a_route_with_no_flat_rate_is_given_a_high_one() {
    // A point is 1,000 tonnes × USD 50 / 100, and 20% of 100 points is at risk.
    let mut clearing = Clearing::new();
    clearing.trade(A, "TD3 OCT19", "1", "100");
    clearing.quote("TD3 OCT19", MONDAY, "100");
    assert_eq!(estimated(&clearing.watch(MONDAY), A, "the flat rate is taken as 50"), decimal("10000"));
}

#[test]
fn an_amount_that_is_too_large_counts_as_the_largest_and_spares_other_accounts() {
    let mut clearing = Clearing::new();
    clearing.trade(A, "BDI OCT19", "1000000000", "1000000000");
    clearing.trade(B, "BDI OCT19", "1", "1000000000");
    clearing.quote("BDI OCT19", MONDAY, "1000000000");
    let house = clearing.watch(MONDAY);
    assert_eq!(estimated(&house, A, "too large"), decimal("10000000000000"));
    assert_eq!(valued(&house, B), decimal("200000000"));
}

#[test]
fn a_debt_with_no_exchange_rate_counts_and_no_credit_is_set_against_it() {
    let margin = |dollars: i64, euros: i64| {
        let cash = [("USD".parse().unwrap(), dollars.into()), (Currency::EUR, euros.into())].into();
        let in_euros = series("NSPB JUL19").product().denomination;
        let mut terms = Terms::default();
        terms.rates.set_rough_euros("USD".parse().unwrap(), decimal("0.8"));
        let margin = Portfolio { cash, ..Portfolio::default() }.margin(&terms, in_euros);
        assert!(margin.is_understated && margin.gaps[0].cause.contains("estimated"));
        margin.requirement
    };
    assert_eq!([margin(-100, 500), margin(100, -500), margin(-100, -500)], [-120, -500, -620].map(Decimal::from));
}

#[test]
fn a_debt_with_not_even_a_rough_exchange_rate_is_the_largest() {
    let cash = [("USD".parse().unwrap(), Decimal::NEGATIVE_ONE)].into();
    let in_euros = series("NSPB JUL19").product().denomination;
    let margin = Portfolio { cash, ..Portfolio::default() }.margin(&Terms::default(), in_euros);
    assert_eq!(margin.owed(), in_euros.largest().amount());
}

/// What the random books are made of. The options' strikes are 1,000 and 30.
const HELD: [&str; 7] = [
    "BDI OCT19",
    "BDI NOV19",
    "NSPB JUL19",
    "BDI OCT19 AC1000",
    "BDI OCT19 AP1000",
    "NSPB Q319 EC30",
    "NSPB Q319 EP30",
];
/// The two futures that have options, with their strikes.
const FUTURES: [(&str, i64); 2] = [("BDI OCT19", 1000), ("NSPB Q319", 30)];

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(16), failure_persistence: None, cases: 150, ..ProptestConfig::default() })]

    /// Each of the first accounts holds one series, and the last holds them all. An aged input stops after Monday, and
    /// a withdrawn one never comes.
    #[test]
    fn no_lacking_input_takes_a_position_out_or_a_written_option_below_its_intrinsic_value(
        positions in prop::array::uniform7(prop_oneof![-50..0_i64, 1..50_i64]),
        percents_of_strike in prop::array::uniform2(-20..250_i64),
        premiums in prop::array::uniform4(prop::option::of(0..40_i64)),
        has_volatility in any::<bool>(),
        lacking in prop::sample::select(
            [&HELD[1..2], &HELD[3..], &["BDI OCT19", "NSPB Q319", "volatility", "exchange rate"]].concat()
        ),
        is_aged in any::<bool>(),
        last_day in prop::sample::select(vec![TUESDAY, "2019-06-19"]),
    ) {
        let everything = MarginAccountId(HELD.len());
        let mut clearing = Clearing::new();
        for (number, (name, lots)) in HELD.into_iter().zip(positions).enumerate() {
            let at = if name.starts_with("BDI") { "1000" } else { "30" };
            clearing.trade(MarginAccountId(number), name, &lots.to_string(), at);
            clearing.trade(everything, name, &lots.to_string(), at);
        }
        if lacking == "exchange rate" && !is_aged {
            clearing.terms = Terms::default();
        }

        let mut forwards = BTreeMap::new();
        for (date, percent) in [MONDAY, last_day].into_iter().zip(percents_of_strike) {
            let comes = |input| input != lacking || (is_aged && date == MONDAY);
            for (future, strike) in FUTURES {
                let forward = Decimal::new(strike * percent, 2).to_string();
                if comes(future) {
                    clearing.quote(future, date, &forward);
                    forwards.insert(series(future), price(&forward));
                }
                if has_volatility && comes("volatility") {
                    clearing.volatility(future, "60");
                }
            }
            for month in series("NSPB Q319").legs() {
                clearing.book(&month.to_string());
            }
            if comes("BDI NOV19") {
                clearing.quote("BDI NOV19", date, "1000");
            }
            for (option, premium) in HELD[3..].iter().zip(premiums) {
                if let Some(premium) = premium && comes(option) {
                    clearing.quote(option, date, &premium.to_string());
                }
            }
            if date == MONDAY {
                clearing.run(MONDAY);
            }
        }

        for house in [clearing.watch(last_day), clearing.run(last_day)] {
            prop_assert_eq!(house.portfolio(everything).parts.len(), 2);
            for (number, (name, lots)) in HELD.into_iter().zip(positions).enumerate() {
                let id = MarginAccountId(number);
                let held = series(name);
                let margin = house.margin(id);
                let part = &house.portfolio(id).parts[held.product().code.as_str()];
                let Some(terms) = held.option() else {
                    // An interval is a share of the price, so BDI at zero has none.
                    let is_at_zero = percents_of_strike.contains(&0);
                    prop_assert!(margin.initial_margin > Decimal::ZERO || is_at_zero, "{name}: {margin:?}");
                    continue;
                };
                if lots > 0 {
                    prop_assert!(margin.gaps.is_empty() || margin.owed() == -margin.requirement, "{name}: {margin:?}");
                } else if let Some(forward) = forwards.get(&held.underlying()) {
                    let intrinsic = terms.payoff(*forward).get() * held.size() * Decimal::from(-lots);
                    prop_assert!(-part.option_value.amount() >= intrinsic, "{name}: {part:?}");
                    prop_assert!(margin.owed() >= intrinsic, "{name}: {margin:?}");
                } else {
                    prop_assert!(margin.is_understated, "{name}: {margin:?}");
                }
            }
        }
    }
}
