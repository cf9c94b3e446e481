//! Transfers of futures and options. The figures are worked by hand.

use super::*;
use crate::basics::account::AccountId;
use crate::basics::number::Lots;
use crate::basics::source::Sourced;
use crate::closing::Session;
use crate::day::market::Offered;
use crate::day::transfer::PositionTransfer;
use crate::testing::{ORIGIN, catalogue, day, lots, market, price, series};

const GIVER: AccountId = AccountId(1);
const SHORT: AccountId = AccountId(2);
const RECEIVER: AccountId = AccountId(3);

/// The giver buys 10 lots on Monday 3 June 2019.
fn bought(name: &str, at: &str) -> Book {
    let mut book = Book::new(series(name), None, day("2019-06-03"));
    book.trade(day("2019-06-03"), GIVER, lots("10"), price(at));
    book.trade(day("2019-06-03"), SHORT, lots("-10"), price(at));
    book
}

/// A transfer on Tuesday 4 June.
fn transfer(accounts: [AccountId; 2], moved: &str, at: Option<&str>) -> Handover {
    let row = PositionTransfer {
        date: day("2019-06-04"),
        from_account: String::new(),
        to_account: String::new(),
        lots: lots(moved),
        price: at.map(price),
        reason: None,
    };
    Handover::new("X1".to_owned(), String::new(), &row, accounts, ORIGIN)
}

/// What the giver and the receiver get that day, in minor units.
fn settle(book: &mut Book, date: &str, close: Option<&str>) -> [i64; 2] {
    let provider = close.map(|close| Sourced { value: price(close), origin: ORIGIN });
    let mut market = market(&[]);
    market.offered.insert(book.series().clone(), Offered { provider, ..Offered::default() });
    let cash = book.settle(&Session::new(day(date), &market, &catalogue().house)).map_or(Vec::new(), |day| day.cash);
    [GIVER, RECEIVER].map(|account| {
        cash.iter()
            .flat_map(|cash| &cash.entries)
            .filter(|entry| entry.account == account)
            .map(|entry| entry.minor)
            .sum()
    })
}

fn held(book: &Book, account: AccountId) -> Lots {
    book.positions().iter().find(|position| position.account == account).map_or(lots("0"), |position| position.lots)
}

#[test]
fn a_future_moves_at_the_last_close_and_the_receiver_has_the_days_change() {
    let mut book = bought("FPSA AUG19", "60");
    settle(&mut book, "2019-06-03", Some("61"));
    book.hand_over(&transfer([GIVER, RECEIVER], "4", None));
    // 1000 × 6 × (63 − 61), and 1000 × 4 × (63 − 61)
    assert_eq!(settle(&mut book, "2019-06-04", Some("63")), [1_200_000, 800_000]);
    assert_eq!([held(&book, GIVER), held(&book, RECEIVER)], [lots("6"), lots("4")]);
}

#[test]
fn the_giver_has_the_change_up_to_a_stated_price_even_off_the_tick_and_nothing_later() {
    let mut book = bought("FPSA AUG19", "60");
    settle(&mut book, "2019-06-03", Some("61"));
    book.hand_over(&transfer([GIVER, RECEIVER], "10", Some("61.505")));
    // 1000 × 10 × (61.505 − 61), and 1000 × 10 × (63 − 61.505)
    assert_eq!(settle(&mut book, "2019-06-04", Some("63")), [505_000, 1_495_000]);
    assert_eq!(settle(&mut book, "2019-06-05", Some("62")), [0, -1_000_000]);
}

#[test]
fn a_swap_future_that_moves_whole_at_the_last_close_pays_the_receiver_what_the_giver_would_have_had() {
    let mut kept = bought("NOIS2Y SEP19", "1");
    settle(&mut kept, "2019-06-03", Some("1.1"));
    let mut moved = kept.clone();
    moved.hand_over(&transfer([GIVER, RECEIVER], "10", None));
    let [gain, _] = settle(&mut kept, "2019-06-04", Some("1.2"));
    assert!(gain > 0);
    assert_eq!(settle(&mut moved, "2019-06-04", Some("1.2")), [0, gain]);
}

#[test]
fn the_receiver_of_an_option_pays_its_last_close_as_a_premium_unless_it_moves_free() {
    let mut book = bought("BDI AUG19 AC1000", "20");
    settle(&mut book, "2019-06-03", Some("25"));
    let mut free = book.clone();
    book.hand_over(&transfer([GIVER, RECEIVER], "4", None));
    // 1 × 4 × 25
    assert_eq!(settle(&mut book, "2019-06-04", Some("30")), [10_000, -10_000]);
    free.hand_over(&transfer([GIVER, RECEIVER], "4", Some("0")));
    assert_eq!(settle(&mut free, "2019-06-04", Some("30")), [0, 0]);
    assert_eq!(held(&free, RECEIVER), lots("4"));
}

#[test]
fn with_no_close_before_it_a_transfer_blocks_its_series_but_margin_follows_the_lots() {
    let mut book = bought("FPSA AUG19", "60");
    settle(&mut book, "2019-06-03", None);
    book.hand_over(&transfer([GIVER, RECEIVER], "4", None));
    assert_eq!(settle(&mut book, "2019-06-04", Some("63")), [0, 0]);
    assert!(book.blocked().unwrap().to_string().starts_with("transfer X1 of 2019-06-04 has no price"));
    let exposure = book.exposures().unwrap().into_iter().find(|exposure| exposure.account == RECEIVER).unwrap();
    assert_eq!([exposure.lots, exposure.basis], [4.into(), 240.into()]);
}

#[test]
fn a_giver_may_pass_on_what_it_gets_that_day_but_lots_cannot_be_made_from_nothing() {
    let held_at_turns = |name: &str, handovers: &[Handover]| {
        Cover::of(&bought(name, "60")).pass(&series(name), &Vec::from_iter(handovers)).unwrap()
    };
    let chain = [transfer([RECEIVER, SHORT], "3", None), transfer([GIVER, RECEIVER], "4", None)];
    assert_eq!(held_at_turns("FPSA AUG19", &chain), [lots("4"), lots("10")]);
    assert_eq!(held_at_turns("ELCEUR MAR20", &chain), [lots("0"), lots("10")], "a forward goes in order of id");

    let stranger = AccountId(4);
    let circle = [transfer([RECEIVER, stranger], "3", None), transfer([stranger, RECEIVER], "3", None)];
    assert!(!circle[0].is_within(held_at_turns("FPSA AUG19", &circle)[0]));
    assert!(!transfer([SHORT, GIVER], "3", None).is_within(lots("-10")), "a short position has no long lots");
}

/// Settles a day of TD3 at a close of 60, and returns the giver's and the receiver's cents.
fn settle_at_flat_rates(book: &mut Book, date: &str, flat_rates: &[&str]) -> [i64; 2] {
    let mut market = market(flat_rates);
    let provider = Some(Sourced { value: price("60"), origin: ORIGIN });
    market.offered.insert(book.series().clone(), Offered { provider, ..Offered::default() });
    let cash = book.settle(&Session::new(day(date), &market, &catalogue().house)).map_or(Vec::new(), |day| day.cash);
    let entries = Vec::from_iter(cash.iter().flat_map(|cash| &cash.entries));
    [GIVER, RECEIVER].map(|account| entries.iter().filter(|own| own.account == account).map(|own| own.minor).sum())
}

#[test]
fn in_worldscale_the_receiver_has_a_new_flat_rates_adjustment_of_the_givers_result() {
    let flat_rates = ["TD3FLAT 2019-01-02 20", "TD3FLAT 2019-06-05 25"];
    // The future has lost 1000 × 5% × (100 − 60) more on a lot, and the option's premium is 1000 × 5% × 100 more.
    for (name, of_a_lot) in [("TD3 AUG19", -200_000), ("TD3 AUG19 AC50", -500_000)] {
        for (moved, kept) in [(10, 0), (4, 6)] {
            let mut book = bought(name, "100");
            settle_at_flat_rates(&mut book, "2019-06-03", &flat_rates);
            book.hand_over(&transfer([GIVER, RECEIVER], &moved.to_string(), None));
            settle_at_flat_rates(&mut book, "2019-06-04", &flat_rates);
            assert_eq!(settle_at_flat_rates(&mut book, "2019-06-05", &flat_rates), [kept * of_a_lot, moved * of_a_lot]);
        }
    }
}

#[test]
fn a_result_that_has_waited_for_the_first_flat_rate_stays_the_givers() {
    let mut book = bought("TD3 AUG19", "100");
    settle_at_flat_rates(&mut book, "2019-06-03", &[]);
    book.hand_over(&transfer([GIVER, RECEIVER], "10", Some("60")));
    // 1000 × 20% × 10 × (60 − 100)
    assert_eq!(settle_at_flat_rates(&mut book, "2019-06-04", &["TD3FLAT 2019-06-04 20"]), [-8_000_000, 0]);
}
