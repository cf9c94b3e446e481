//! Transfers of forwards and of equity contracts. The trades and the events are made up.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rust_decimal::Decimal;

use super::*;
use crate::basics::account::{Account, AccountId, Accounts, Segment};
use crate::basics::money::Currency;
use crate::basics::number::{Lots, Price};
use crate::basics::source::Sourced;
use crate::closing::Session;
use crate::day::action::{ActionKind, Announced};
use crate::day::market::{Market, Offered};
use crate::day::register::{Entries, Holding, Register};
use crate::day::transfer::PositionTransfer;
use crate::terms::catalogue::read;
use crate::terms::series::Series;
use crate::testing::*;

const GIVER: AccountId = AccountId(1);
const TAKER: AccountId = AccountId(2);
const OTHER: AccountId = AccountId(3);

/// It has a size of 1. Its last trading day is Friday 13 March 2020, and it delivers on the 18th.
const CERTIFICATES: &str = "ELCSEK MAR20";

fn accounts() -> Accounts {
    let mut accounts = Accounts::default();
    for id in [GIVER, TAKER, OTHER] {
        let name = id.0.to_string();
        let member = name.clone();
        let margin_account = name.clone();
        accounts
            .insert(id, Account { name, member, segment: Segment::Financial, currency: Currency::EUR, margin_account });
    }
    accounts
}

fn row(date: &str, moved: &str, at: Option<&str>) -> PositionTransfer {
    let from_account = GIVER.0.to_string();
    let to_account = TAKER.0.to_string();
    PositionTransfer {
        date: day(date),
        from_account,
        to_account,
        lots: lots(moved),
        price: at.map(price),
        reason: None,
    }
}

fn hand_over(book: &mut Book, row: &PositionTransfer) {
    book.hand_over(&Handover::new("X1".to_owned(), String::new(), row, [GIVER, TAKER], ORIGIN));
}

/// A book in which the giver has bought each of `trades`, as lots and a price, and which has settled that day.
fn bought(name: &str, date: &str, trades: &[(&str, &str)], close: Option<&str>) -> Book {
    let mut book = Book::new(series(name), None, day(date));
    for (traded, at) in trades {
        book.trade(day(date), GIVER, lots(traded), price(at));
        book.trade(day(date), OTHER, -lots(traded), price(at));
    }
    settle(&mut book, date, close);
    book
}

fn outcome(book: &mut Book, date: &str, close: Option<&str>) -> Option<Outcome> {
    let provider = close.map(|close| Sourced { value: price(close), origin: ORIGIN });
    let mut market = Market::default();
    market.offered.insert(book.series().clone(), Offered { provider, ..Offered::default() });
    book.settle(&Session::new(day(date), &market, &catalogue().house))
}

/// The day's entries, each as its kind, its account and its cents.
fn settle(book: &mut Book, date: &str, close: Option<&str>) -> Vec<String> {
    let mut entries = Vec::new();
    for cash in outcome(book, date, close).into_iter().flat_map(|outcome| outcome.cash) {
        entries.extend(cash.entries.iter().map(|entry| format!("{} {} {}", cash.kind, entry.account.0, entry.minor)));
    }
    entries
}

fn held(book: &Book) -> Vec<String> {
    book.positions().iter().map(|own| format!("{} {} {}", own.account.0, own.lots, own.cost.normalize())).collect()
}

/// An account's lots and basis, as margin sees them.
fn stake(book: &Book, account: AccountId) -> (Decimal, Decimal) {
    let own = book.exposures().unwrap().into_iter().filter(|exposure| exposure.account == account);
    own.fold(Default::default(), |(lots, basis), exposure| (lots + exposure.lots, basis + exposure.basis))
}

fn action(kind: ActionKind, figures: &str) -> Announced {
    let action = read(&figures.replace(", ", "\n")).unwrap();
    let ex_date = day("2025-06-05");
    Announced { stock: "NHY".to_owned(), ex_date, effective: ex_date, kind, action, origin: ORIGIN }
}

fn split_in_three() -> Announced {
    action(ActionKind::Split, "shares = 1, shares_after = 3")
}

/// The giver buys on 3 June 2025, and may exercise one option on the 4th. The last close is 60, and the
/// register is that of the 10th.
fn register(
    name: &str,
    trades: &[(&str, &str)],
    rows: &[PositionTransfer],
    actions: &[Announced],
    exerciser: Option<AccountId>,
) -> (Register, Vec<usize>) {
    let mut holdings = Vec::new();
    for (traded, at) in trades {
        for (account, lots) in [(GIVER, decimal(traded)), (OTHER, -decimal(traded))] {
            holdings.push((series(name), Holding { day: day("2025-06-03"), account, lots, price: decimal(at) }));
        }
    }
    let exercise = |account| ((day("2025-06-04"), series(name)), BTreeMap::from([(account, lots("1"))]));
    let instructions = exerciser.map(exercise).into_iter().collect();
    let entries = Entries { trades: holdings, instructions, actions, accounts: &accounts(), catalogue: &catalogue() };
    let rows = Vec::from_iter(rows.iter().map(|row| (series(name), row.clone(), Some(price("60")))));
    Register::with_handovers(entries, &rows, day("2025-06-10")).unwrap()
}

fn rebuilt(register: &Register, series: &Series) -> Book {
    let mut book = Book::new(series.clone(), None, day("2025-06-11"));
    for holding in &register.open[series] {
        book.trade(holding.day, holding.account, Lots::new(holding.lots), Price::trusted(holding.price));
    }
    book
}

#[test]
fn a_part_of_a_forward_takes_its_average_price_and_pays_its_gain() {
    let mut book = bought(CERTIFICATES, "2020-03-02", &[("10", "50"), ("30", "54")], Some("60"));
    hand_over(&mut book, &row("2020-03-03", "10", None));
    // Until it is paid, margin has the receiver long from 60, and the giver with its gain of 70.
    assert_eq!(stake(&book, TAKER), (decimal("10"), decimal("600")));
    assert_eq!(stake(&book, GIVER), (decimal("30"), decimal("1520")));

    // 10 × (60 − 53)
    assert_eq!(settle(&mut book, "2020-03-03", Some("70")), ["transfer 1 7000", "transfer 2 -7000"]);
    assert_eq!(held(&book), ["1 30 1590", "2 10 530", "3 -40 -2120"]);
    assert!(!book.is_unfinished());
    assert_eq!(settle(&mut book, "2020-03-13", None), ["delivery 1 -159000", "delivery 2 -53000", "delivery 3 212000"]);
}

#[test]
fn a_flat_account_gives_up_its_cost_and_needs_no_close() {
    for (name, size) in [(CERTIFICATES, 1), ("NHYF20O", 100)] {
        let mut book = bought(name, "2020-03-02", &[("10", "50"), ("-10", "54")], None);
        hand_over(&mut book, &row("2020-03-03", "0", None));
        let gain = 4000 * size;
        assert_eq!(
            settle(&mut book, "2020-03-03", None),
            [format!("transfer 1 {gain}"), format!("transfer 2 -{gain}")]
        );
        assert_eq!(held(&book), ["2 0 -40", "3 0 40"]);
    }
}

#[test]
fn after_its_last_trading_day_a_forward_is_sold_for_the_delivery_day() {
    let mut book = bought(CERTIFICATES, "2020-03-13", &[("10", "50")], Some("60"));
    let mut too_late = book.clone();
    hand_over(&mut book, &row("2020-03-16", "10", None));
    let outcome = outcome(&mut book, "2020-03-16", None).unwrap();
    let steps = outcome.deliveries.iter().map(|step| (step.account, step.quantity, step.minor));
    assert_eq!(Vec::from_iter(steps), [(GIVER, decimal("-10"), 60_000), (TAKER, decimal("10"), -60_000)]);
    assert_eq!(outcome.cash[0].due, Some(day("2020-03-18")));
    assert_eq!(held(&book), ["2 10 0", "3 -10 0"]);

    hand_over(&mut too_late, &row("2020-03-18", "10", None));
    settle(&mut too_late, "2020-03-18", None);
    assert!(too_late.blocked().unwrap().to_string().contains("not before the delivery day"));
}

#[test]
fn a_transfer_with_no_close_to_go_by_or_no_lots_to_move_blocks_its_series() {
    for name in [CERTIFICATES, "NHYF20O", "NHY20O", "NHY20C50"] {
        let mut unpriced = bought(name, "2020-03-02", &[("10", "50")], None);
        hand_over(&mut unpriced, &row("2020-03-03", "10", None));
        settle(&mut unpriced, "2020-03-03", Some("50"));
        assert!(unpriced.blocked().unwrap().to_string().contains("has no price"), "{name}");

        let mut unheld = bought(name, "2020-03-02", &[("10", "50")], Some("50"));
        hand_over(&mut unheld, &row("2020-03-03", "10", None));
        hand_over(&mut unheld, &row("2020-03-03", "10", None));
        settle(&mut unheld, "2020-03-03", Some("50"));
        assert!(unheld.blocked().unwrap().to_string().contains("an account that has none"), "{name}");
    }
}

#[test]
fn on_an_ex_date_contracts_change_hands_at_the_adjusted_close() {
    // Ten contracts of 100 are thirty after the split, and each close is a third of what it was.
    let cases = [
        // 100 × 30 × (60 − 48) / 3
        ("NHYF25R", "48", "60", "21", vec!["transfer 1 1200000", "transfer 2 -1200000"]),
        // 100 × 30 × 6 / 3
        ("NHY25F48", "3", "6", "5", vec!["premium 1 600000", "premium 2 -600000"]),
        // 100 × 30 × (21 − 60 / 3)
        ("NHY25R", "48", "60", "21", vec!["mark_to_market 2 300000", "mark_to_market 3 -300000"]),
    ];
    for (name, traded_at, old_close, new_close, expected) in cases {
        let old = bought(name, "2025-06-03", &[("10", traded_at)], Some(old_close));
        let (register, _) = register(name, &[("10", traded_at)], &[], &[split_in_three()], None);
        let adjusted = &register.transfers[0];
        let mut book = Book::new(adjusted.to.clone(), None, day("2025-06-05"));
        book.receive(adjusted, old.close());
        hand_over(&mut book, &row("2025-06-05", "30", None));
        assert_eq!(stake(&book, TAKER).1, decimal("10") * decimal(old_close), "{name}");
        assert_eq!(settle(&mut book, "2025-06-05", Some(new_close)), expected);
        assert!(book.positions().iter().all(|position| position.account != GIVER), "{name}");
    }
}

#[test]
fn an_action_adjusts_what_has_moved_for_its_receiver() {
    let trades = [("10", "50"), ("30", "54")];
    let (register, void) = register("NHYF25R", &trades, &[row("2025-06-04", "40", None)], &[split_in_three()], None);
    // 30 × 16.67 + 90 × 18
    assert_eq!(held(&rebuilt(&register, &series("NHYF25RX100"))), ["2 120 2120.1", "3 -120 -2120.1"]);
    assert!(void.is_empty());
}

#[test]
fn a_transfer_of_a_series_that_an_action_has_replaced_or_ended_is_void() {
    for action in [split_in_three(), action(ActionKind::Takeover, "amount = 56, volatility = 30")] {
        let (register, void) =
            register("NHY25R", &[("10", "50")], &[row("2025-06-06", "10", Some("50"))], &[action], None);
        assert_eq!(void, [0]);
        assert!(register.open.values().flatten().all(|holding| holding.account != TAKER));
    }
}

#[test]
fn the_receiver_exercises_and_is_assigned_from_the_transfers_own_day() {
    let exercised = |traded, exerciser| {
        let rows = [row("2025-06-04", traded, None)];
        let (register, _) = register("NHY25F48", &[(traded, "3")], &rows, &[], Some(exerciser));
        register.exercised[&(day("2025-06-04"), series("NHY25F48"))].lots.clone()
    };
    assert_eq!(exercised("10", TAKER), [(TAKER, lots("1")), (OTHER, lots("-1"))]);
    assert_eq!(exercised("-10", OTHER), [(TAKER, lots("-1")), (OTHER, lots("1"))]);
    assert_eq!(exercised("10", GIVER), []);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(20), failure_persistence: None, cases: 30, ..ProptestConfig::default() })]

    #[test]
    fn the_register_and_the_book_move_the_same_cost(trades in prop::collection::vec((-9..20_i64, 3000..7000_i64), 1..5), moves in prop::collection::vec(-5..20_i64, 1..4)) {
        let texts = Vec::from_iter(trades.iter().map(|(lots, cents)| (lots.to_string(), Decimal::new(*cents, 2).to_string())));
        let trades = Vec::from_iter(texts.iter().map(|(lots, price)| (lots.as_str(), price.as_str())));
        let rows = Vec::from_iter(moves.iter().map(|lots| row("2025-06-04", &lots.to_string(), None)));
        let mut book = bought("NHYF25R", "2025-06-03", &trades, Some("60"));
        for row in &rows {
            hand_over(&mut book, row);
        }
        settle(&mut book, "2025-06-04", Some("50"));
        let (register, _) = register("NHYF25R", &trades, &rows, &[], None);
        prop_assert_eq!(held(&book), held(&rebuilt(&register, &series("NHYF25R"))));
    }
}

#[test]
fn lots_beyond_the_holding_move_at_the_transfers_price() {
    // The giver has gained 100 × (60 − 55) = 500 for each unit of size, and holds 1 lot, or is short of 1.
    let cases = [
        ("-99", ["1 -99 -5940", "2 100 5500", "3 -1 440"], 500),
        ("-101", ["1 -101 -6560", "2 100 6000", "3 1 560"], 0),
    ];
    for (name, size) in [("ELCSEK MAR26", 1), ("NHYF25R", 100)] {
        for (sold, positions, gain_paid) in cases {
            for stated in [None, Some("60")] {
                let trades = [("100", "55"), (sold, "60")];
                let moved = row("2025-06-04", "100", stated);
                let mut book = bought(name, "2025-06-03", &trades, Some("60"));
                hand_over(&mut book, &moved);
                let cents = gain_paid * size * 100;
                let paid = [format!("transfer 1 {cents}"), format!("transfer 2 -{cents}")];
                assert_eq!(settle(&mut book, "2025-06-04", Some("60")), paid[..if cents == 0 { 0 } else { 2 }]);
                assert_eq!(held(&book), positions, "{name}");
                if book.series().equity().is_some() {
                    let (register, _) = register(name, &trades, &[moved], &[], None);
                    assert_eq!(held(&rebuilt(&register, book.series())), positions);
                }
            }
        }
    }
}
