//! Auctions, the pool, defaults on one day, deposits and cover. All figures are made up, and worked by hand.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rust_decimal::Decimal;

use super::auction::{Bid, Cycle, judge, of_survivors};
use super::tests::{amounts, failure, fall, resources, rules, short};
use super::waterfall::{
    CloseOut, DefaultLoss, Earlier, Failure, Payment, Resources, allocate_together, net, still_drawn,
};
use super::*;
use crate::basics::fx::Rates;
use crate::basics::money::Currency;
use crate::basics::source::Sourced;
use crate::testing::*;

const DAY: &str = "2024-03-04";

/// The defaulter has 10 in each of these services' funds.
fn loss(defaulter: &str, losses: &[(&str, i64)]) -> DefaultLoss {
    DefaultLoss::of(&Failure { defaulter: defaulter.to_owned(), ..failure(DAY, losses) }).unwrap()
}

fn together(name: &str, resources: &Resources, losses: &[DefaultLoss]) -> Vec<Vec<Payment>> {
    allocate_together(&rules(name), catalogue().calendar("Sweden").unwrap(), resources, day(DAY), losses, &[]).unwrap()
}

fn cycle(closed: i64, remaining: i64, bidders: &[&str]) -> Cycle {
    let bid = |member: &&str| Bid { member: (*member).to_owned(), bucket: None, price: 0.into() };
    Cycle {
        closed_margin: Some(closed.into()),
        remaining_margin: remaining.into(),
        buckets: Amounts::new(),
        bids: bidders.iter().map(bid).collect(),
        hedge: false,
    }
}

#[test]
fn a_cycle_that_closed_nothing_has_no_share() {
    let (judged, seniority) = judge(&[cycle(80, 0, &[]), cycle(60, 20, &["A"]), cycle(20, 0, &["a"])]).unwrap();
    assert_eq!(Vec::from_iter(judged.iter().map(|own| own.share)), [0, 75, 25].map(Decimal::from));
    assert_eq!(seniority, [("A".to_owned(), [100, 0, 0].map(Decimal::from))].into());
}

#[test]
fn a_bidder_is_a_member_that_survives() {
    let matched = |bidder: &str| {
        let (_, seniority) = judge(&[cycle(1, 0, &[bidder])]).unwrap();
        match of_survivors(&seniority, &["NORD".to_owned(), "SYD".to_owned()], &["SYD".to_owned()]) {
            Ok(seniority) => seniority.into_keys().collect(),
            Err(error) => error.to_string(),
        }
    };
    assert_eq!(matched("nord"), "NORD");
    assert_eq!(matched("NORDD"), "the auction: unknown member NORDD; did you mean NORD?");
    assert_eq!(matched("syd"), "the auction: SYD is in default, and cannot bid");
}

#[test]
fn the_pool_bears_only_what_is_left_of_the_loss_on_fixed_income() {
    let paid = |fixed_income: i64| {
        let loss = DefaultLoss { fixed_income: fixed_income.into(), ..loss("X", &[("financial", 220)]) };
        short(&together("nasdaq-2023", &resources(), &[loss])[0][2..])
    };
    // The defaulter's 10 and the junior 100 leave half of the loss, and so half of the part on fixed income.
    assert_eq!(paid(0), "default_fund f:B 110");
    assert_eq!(paid(60), "loss_sharing_pool f:B 30; default_fund f:B 80");
    assert_eq!(paid(220), "loss_sharing_pool f:B 50; default_fund f:B 60");
}

#[test]
fn a_loss_is_split_as_the_guide_splits_it_between_services() {
    let side = |close_out: i64, margin: i64| CloseOut {
        close_out: close_out.into(),
        margin: margin.into(),
        contribution: 0.into(),
    };
    let split = |loss: i64, fixed_income, rest| pool::fixed_income_loss(loss.into(), fixed_income, rest).unwrap();
    // The figures of the guide's Appendix 1.
    assert_eq!(split(150, side(-270, -200), side(-580, -600)), 95.into());
    // A gain on either side covers the other's loss.
    assert_eq!(split(100, side(50, -50), side(-250, -50)), 0.into());
    assert_eq!(split(100, side(-250, -50), side(50, -50)), 100.into());
}

#[test]
fn defaults_of_one_day_share_the_senior_capital_by_the_funds_sizes() {
    let losses = [loss("X", &[("commodities", 750)]), loss("Y", &[("financial", 870)])];
    // Each has 300 or 200 left for the senior capital of 200, which goes 400 to 600. Then the mutual 150 does,
    // but financial needs only 80 of its 90, and the other 10 pass (7.5 b).
    let paid = together("nasdaq-2017", &resources(), &losses);
    assert_eq!(short(&paid[0][4..]), "senior_capital c:h 80; mutual_fund c:A 21 c:B 49; assessment c:A 112.5 c:B 37.5");
    assert_eq!(short(&paid[1][3..]), "senior_capital f:h 120; mutual_fund f:A 24 f:B 56");
}

#[test]
fn a_defaulter_does_not_pay_for_another_of_its_day() {
    // The junior 100 goes 3 to 1, and A's 300 in the fund are not there for X.
    let paid =
        together("nasdaq-2023", &resources(), &[loss("X", &[("commodities", 130)]), loss("A", &[("commodities", 50)])]);
    assert_eq!(short(&paid[0][1..]), "junior_capital c:h 75; default_fund c:B 45");
    assert_eq!(short(&paid[1][1..]), "junior_capital c:h 25; default_fund c:B 15");
}

#[test]
fn a_recorded_default_keeps_its_auction_when_it_is_shared_again() {
    let seniority = Some(("commodities".to_owned(), [("A".to_owned(), [100, 0, 0].map(Decimal::from))].into()));
    let auctioned = DefaultLoss { seniority, ..loss("X", &[("commodities", 110)]) };
    let other = loss("Y", &[("commodities", 110)]);
    let paid = together("nasdaq-2023", &resources(), &[auctioned, other.clone()]);
    // Each has 50 left, and half of each contribution: 150 of A's and 50 of B's.
    assert_eq!(short(&paid[0][2..]), "default_fund c:B 50");
    assert_eq!(short(&paid[1][2..]), "default_fund c:A 37.5 c:B 12.5");
    let recorded = Earlier { date: day(DAY), defaulter: "X".to_owned(), payments: paid[0].clone() };
    let again = together("nasdaq-2023", &resources(), &[other, DefaultLoss::of_recorded(&recorded)]);
    assert_eq!([short(&again[1]), short(&again[0])], [short(&paid[0]), short(&paid[1])]);
}

#[test]
fn a_further_loss_takes_the_rest_of_what_is_not_senior_first() {
    // Half of A's 300 is senior. That leaves its other 150 and B's 100, of which each loss takes half.
    let seniority = Some(("commodities".to_owned(), [("A".to_owned(), [50, 0, 0].map(Decimal::from))].into()));
    let first = Failure { seniority: seniority.clone(), ..failure(DAY, &[("commodities", 235)]) };
    let payments = fall("nasdaq-2023", &resources(), &first, &[]);
    assert_eq!(short(&payments[2..]), "default_fund c:A 75 c:B 50");
    let earlier = [Earlier { date: first.date, defaulter: first.defaulter.clone(), payments }];
    let cost = CloseOut { close_out: (-125).into(), ..CloseOut::default() };
    let further = Failure { seniority, services: [("commodities".to_owned(), cost)].into(), ..first };
    assert_eq!(short(&fall("nasdaq-2023", &resources(), &further, &earlier)), "default_fund c:A 75 c:B 50");
}

#[test]
fn a_further_loss_goes_on_where_the_first_stopped() {
    let first = failure(DAY, &[("commodities", 810)]);
    let payments = fall("nasdaq-2023", &resources(), &first, &[]);
    let earlier = [Earlier { date: first.date, defaulter: first.defaulter.clone(), payments }];
    // The first took 100 of an assessment of 520. Neither replenishment nor the end of the interim period gives more.
    for date in [DAY, "2024-03-11", "2024-06-03"] {
        let cost = CloseOut { close_out: (-500).into(), ..CloseOut::default() };
        let further = Failure { date: day(date), services: [("commodities".to_owned(), cost)].into(), ..first.clone() };
        let paid = fall("nasdaq-2023", &resources(), &further, &earlier);
        assert_eq!(short(&paid), "assessment c:A 315 c:B 105; uncovered c:h 80");
    }
    let drawn = |date| -> Decimal {
        let drawn = still_drawn(&rules("nasdaq-2023"), catalogue().calendar("Sweden").unwrap(), &earlier, day(date));
        drawn.iter().map(|payment| payment.amount).sum()
    };
    assert_eq!([drawn("2024-03-05"), drawn("2024-03-06")], [700, 0].map(Decimal::from));
}

#[test]
fn a_file_that_repeats_a_deposit_does_not_bring_back_what_was_drawn() {
    let held = |before: &[i64], replenished: i64, after: &[i64]| {
        let mut balance = deposits::Balance::default();
        balance.state(10.into());
        balance.draw(4.into());
        for figure in before {
            balance.state((*figure).into());
        }
        balance.replenish(replenished.into());
        for figure in after {
            balance.state((*figure).into());
        }
        balance.held()
    };
    assert_eq!([held(&[10], 0, &[]), held(&[6], 0, &[]), held(&[5], 0, &[])], [6, 6, 5].map(Decimal::from));
    assert_eq!([held(&[14], 0, &[]), held(&[6, 10], 0, &[])], [10, 10].map(Decimal::from));
    assert_eq!([held(&[10], 4, &[10]), held(&[6], 4, &[6]), held(&[6], 4, &[10])], [10, 10, 10].map(Decimal::from));
}

#[test]
fn each_member_counts_at_its_own_worst_and_a_service_has_the_capital_that_the_rules_give_it() {
    let mut rates = Rates::default();
    for currency in ["SEK", "NOK"] {
        rates.insert(
            (Currency::EUR, currency.parse().unwrap()),
            day(DAY),
            Sourced { value: price("10"), origin: ORIGIN },
        );
    }
    let million = 1_000_000;
    let scenario = |members: &[(&str, i64)]| size::Exposures::from([("financial".to_owned(), amounts(members))]);
    let up = scenario(&[("A", 540 * million), ("B", 0)]);
    let down = scenario(&[("A", 0), ("B", 290 * million)]);
    let days = [cover::worst_of(&[up, down])];
    let available = cover::Available {
        funds: amounts(&[("financial", 540 * million)]),
        mutual: 0.into(),
        capital: (300 * million).into(),
    };
    let tested = |name| cover::test(&rules(name), &days, &available, &rates).unwrap().services["financial"];
    // Against 830, the 2017 rules have 540 + 300. The 2023 guide has 540 + 300 × 540 / 600.
    assert!(!tested("nasdaq-2017").is_short());
    assert_eq!(tested("nasdaq-2023").shortfall(), (20 * million).into());
    let sized = size::size(&rules("nasdaq-2023"), &days, 0.into(), &rates).unwrap();
    assert_eq!(sized.services["financial"].top_up, (20 * million).into());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(20), failure_persistence: None, cases: 60, ..ProptestConfig::default() })]

    #[test]
    fn defaults_of_one_day_are_paid_in_full_in_any_order_and_use_each_layer_once(
        set in 0..3_usize, figures in prop::array::uniform4(10..1200_i64),
    ) {
        let name = ["nasdaq-2011", "nasdaq-2017", "nasdaq-2023"][set];
        let x = loss("X", &[("commodities", figures[0]), ("financial", figures[1])]);
        let y = loss("Y", &[("commodities", figures[2]), ("financial", figures[3])]);
        let paid = together(name, &resources(), &[x.clone(), y.clone()]);
        prop_assert_eq!(&together(name, &resources(), &[y, x])[1], &paid[0]);
        prop_assert_eq!(paid[0].iter().map(|own| own.amount).sum::<Decimal>(), (figures[0] + figures[1]).into());

        // Each layer pays what it would for one default of their size.
        let mut one = loss("Z", &[("commodities", figures[0] + figures[2]), ("financial", figures[1] + figures[3])]);
        one.contributions = amounts(&[("commodities", 20), ("financial", 20)]);
        let by_layer = |payments: Vec<Payment>| {
            let mut sums = net(payments.into_iter().map(|own| Payment { payer: "all".to_owned(), ..own }));
            sums.sort_by_key(|sum| (sum.layer, sum.service.clone()));
            short(&sums)
        };
        prop_assert_eq!(by_layer(paid.concat()), by_layer(together(name, &resources(), &[one]).concat()));
    }
}
