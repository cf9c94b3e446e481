//! Transfers of Stibor trades and repos. The bond is made up, and the figures are worked by hand.

use std::collections::BTreeMap;

use super::*;
use crate::basics::account::AccountId;
use crate::basics::source::Sourced;
use crate::closing::Session;
use crate::day::fails::{Event, Fail, Leg, Particulars, Recorded};
use crate::day::market::{Market, Offered};
use crate::day::moved_repo::MovedRepo;
use crate::day::repo_trade::RepoTrade;
use crate::day::transfer::PositionTransfer;
use crate::terms::ledger::CashKind;
use crate::terms::repo::Repo;
use crate::terms::trade::Side;
use crate::testing::{ORIGIN, bond, catalogue, day, decimal, lots, market, price, series};

const STIBOR: &str = "STIBOR3M SEP18";
const ISIN: &str = "DK0007770010";

/// A transfer of T1. The accounts go by their numbers.
fn transfer(date: &str, accounts: [i64; 2], moved: &str, at: Option<&str>) -> Handover {
    let row = PositionTransfer {
        date: day(date),
        from_account: String::new(),
        to_account: String::new(),
        lots: lots(moved),
        price: at.map(price),
        reason: None,
    };
    Handover::new(format!("X-{date}"), "T1".to_owned(), &row, accounts.map(AccountId), ORIGIN)
}

/// Each account's number with its cash of one kind, in minor units.
fn paid(outcome: &Outcome, kind: CashKind) -> Vec<(i64, i64)> {
    let entries = outcome.cash.iter().filter(|cash| cash.kind == kind).flat_map(|cash| &cash.entries);
    entries.map(|entry| (entry.account.0, entry.minor)).collect()
}

/// Account 1 buys 100 lots from account 2 at 0.5.
fn stibor_book() -> Book {
    let mut book = Book::new(series(STIBOR), None, day("2018-09-12"));
    for (account, traded) in [(1, "100"), (2, "-100")] {
        let account = AccountId(account);
        let trade_id = "T1".to_owned();
        book.deal(Deal {
            trade_id,
            day: day("2018-09-12"),
            account,
            lots: lots(traded),
            rate: price("0.5"),
            origin: ORIGIN,
        });
    }
    book
}

fn settle_stibor(book: &mut Book, date: &str, close: &str, overnight: &str) -> Outcome {
    let mut market = market(&[&format!("STIBORTN 2018-09-11 {overnight}"), "STIBOR3M 2018-09-17 0.55"]);
    let provider = Some(Sourced { value: price(close), origin: ORIGIN });
    market.offered.insert(series(STIBOR), Offered { provider, ..Offered::default() });
    book.settle(&Session::new(day(date), &market, &catalogue().house)).unwrap()
}

#[test]
fn a_stibor_trade_moves_with_its_balance_and_a_rate_is_paid_for() {
    // 30,000,000 × 91 / 360 × 0.018% is 1,365.
    for (at, cash) in [(None, vec![]), (Some("0.554"), vec![(1, 136_500), (3, -136_500)])] {
        let mut book = stibor_book();
        settle_stibor(&mut book, "2018-09-12", "0.536", "0");
        book.hand_over(&transfer("2018-09-13", [1, 3], "30", at));
        let outcome = settle_stibor(&mut book, "2018-09-13", "0.518", "0");
        assert_eq!(paid(&outcome, CashKind::Transfer), cash);
        assert_eq!(paid(&outcome, CashKind::VariationMargin), [(1, -318_500), (2, 455_000), (3, -136_500)]);
        assert_eq!(paid(&settle_stibor(&mut book, "2018-09-14", "0.518", "0"), CashKind::Transfer), []);
    }
}

#[test]
fn the_parts_of_a_stibor_trade_sum_to_its_other_side_to_the_cent() {
    let mut book = stibor_book();
    settle_stibor(&mut book, "2018-09-12", "0.5371", "3.17");
    let days = [
        ("2018-09-13", "0.4113", [1, 3], "37"),
        ("2018-09-14", "0.6127", [3, 4], "11"),
        ("2018-09-17", "0.55", [3, 1], "7"),
        ("2018-09-18", "0.55", [1, 5], "13"),
    ];
    for (date, close, accounts, moved) in days {
        book.hand_over(&transfer(date, accounts, moved, Some("0.5003")));
        let outcome = settle_stibor(&mut book, date, close, "3.17");
        assert!(outcome.cash.len() >= 3);
        for cash in &outcome.cash {
            assert_eq!(cash.entries.iter().map(|entry| entry.minor).sum::<i64>(), 0, "{date} {}", cash.kind);
        }
    }
}

#[test]
fn until_it_is_posted_the_rate_of_a_transfer_counts_in_margin() {
    let mut book = stibor_book();
    settle_stibor(&mut book, "2018-09-12", "0.536", "0");
    book.hand_over(&transfer("2018-09-13", [1, 3], "100", Some("0.6")));
    let basis = |account| {
        let exposures = book.exposures().unwrap().into_iter().filter(|own| own.account == AccountId(account));
        exposures.map(|own| own.basis).sum::<rust_decimal::Decimal>()
    };
    assert_eq!([basis(1), basis(3)], [decimal("-6.4"), decimal("60")]);
}

#[test]
fn a_transfer_of_more_than_is_held_moves_nothing() {
    let mut deals = stibor_book().deals().to_vec();
    let refused = transfer("2018-09-13", [1, 3], "101", None).move_deal(&series(STIBOR), &mut deals);
    assert_eq!(refused.unwrap_err(), "the giver holds 100 of T1 that day, not 101");
    assert_eq!(deals, stibor_book().deals());
}

/// Account 1's side of 100 million at 98 and 3.6%, from 12 to 19 March 2025. The bond pays 3.65 on Saturday the 15th.
/// The start is 101,620,000, and the end is that × 1.0007 − 3,650,000 × 1.0002, or 98,040,404.
fn repo(side: Side) -> MovedRepo {
    let repo = Repo {
        trade_date: day("2025-03-10"),
        account: String::new(),
        isin: ISIN.parse().unwrap(),
        nominal: decimal("100000000"),
        clean_price: price("98"),
        rate: price("3.6"),
        start_date: day("2025-03-12"),
        end_date: day("2025-03-19"),
    };
    let series = series(ISIN);
    let legs = repo.legs(&bond("3.65", 1, "2030-03-15"), series.product(), series.product().repo_rules().unwrap());
    MovedRepo::new(RepoTrade { id: "T1".to_owned(), side, account: AccountId(1), repo, origin: ORIGIN, legs })
}

/// Moves a nominal from account 1 to account 3 while the bond is at 97.
fn move_repo(repo: &mut MovedRepo, date: &str, nominal: &str, fails: &[Fail]) -> Result<(), String> {
    let latest = Some(Sourced { value: price("97"), origin: ORIGIN });
    repo.hand_over(
        &transfer(date, [1, 3], nominal, None),
        (&series(ISIN), &bond("3.65", 1, "2030-03-15")),
        fails,
        latest,
    )
}

fn settle_repo(repo: MovedRepo, date: &str, fails: Vec<Fail>) -> Outcome {
    let mut market = Market::default();
    market.moved_repos.insert(series(ISIN), BTreeMap::from([(("T1".to_owned(), repo.trade.side), repo)]));
    market.fails.insert(series(ISIN), fails);
    Book::new(series(ISIN), None, day(date)).settle(&Session::new(day(date), &market, &catalogue().house)).unwrap()
}

/// Account 2 fails to deliver 10 million of the start to account 1.
fn failed_start() -> Fail {
    let denomination = series(ISIN).product().denomination;
    let particulars = Particulars { quantity: Some(decimal("10000000")), ..Particulars::default() };
    Fail {
        trade_id: "T1".to_owned(),
        leg: Leg::Start,
        due: day("2025-03-12"),
        quantity: decimal("100000000"),
        amount: denomination.minor(10_162_000_000),
        deliverer: Some(AccountId(2)),
        receiver: Some(AccountId(1)),
        end: Some((day("2025-03-19"), denomination.minor(9_804_040_400))),
        price: Some(Sourced { value: price("97"), origin: ORIGIN }),
        events: vec![Recorded { date: day("2025-03-12"), event: Event::Failed, particulars, origin: ORIGIN }],
    }
}

#[test]
fn a_running_repo_is_worth_its_end_of_the_next_day_less_the_bonds() {
    let cases = [
        // 101,620,000 × 1.0002 against 97 + 3.64.
        ("2025-03-13", Side::Buy, "40000000", 40_012_960),
        ("2025-03-13", Side::Sell, "-40000000", -40_012_960),
        // After the coupon, 101,620,000 × 1.0006 − 3,650,000 × 1.0001 against 97 + 0.03.
        ("2025-03-17", Side::Buy, "100000000", 100_060_700),
        // On the last day, the end itself against 97 + 0.04.
        ("2025-03-18", Side::Buy, "100000000", 100_040_400),
    ];
    for (date, side, nominal, value) in cases {
        let mut repo = repo(side);
        move_repo(&mut repo, date, nominal, &[]).unwrap();
        let outcome = settle_repo(repo, date, Vec::new());
        assert_eq!(paid(&outcome, CashKind::Transfer), [(1, value), (3, -value)], "{date}");
        assert_eq!(paid(&outcome, CashKind::RepoStart), []);
    }
}

#[test]
fn a_repo_that_has_not_started_moves_both_legs_for_nothing() {
    let mut repo = repo(Side::Buy);
    move_repo(&mut repo, "2025-03-11", "40000000", &[]).unwrap();
    let outcome = settle_repo(repo, "2025-03-11", Vec::new());
    assert_eq!(paid(&outcome, CashKind::RepoStart), [(1, 4_064_800_000), (3, -4_064_800_000)]);
    assert_eq!(paid(&outcome, CashKind::RepoEnd), [(1, -3_921_616_160), (3, 3_921_616_160)]);
    assert_eq!(paid(&outcome, CashKind::Transfer), []);
}

#[test]
fn the_holders_of_a_leg_share_its_failure_and_its_compensation() {
    let mut repo = repo(Side::Buy);
    move_repo(&mut repo, "2025-03-11", "40000000", &[failed_start()]).unwrap();
    let failed = settle_repo(repo.clone(), "2025-03-12", vec![failed_start()]);
    assert_eq!(paid(&failed, CashKind::FailedDelivery), [(1, 609_720_000), (2, -1_016_200_000), (3, 406_480_000)]);
    // 5% of 10,162,000.
    let compensated = settle_repo(repo, "2025-03-24", vec![failed_start()]);
    assert_eq!(paid(&compensated, CashKind::Compensation), [(1, 30_486_000), (2, -50_810_000), (3, 20_324_000)]);
}

#[test]
fn a_repo_that_has_ended_or_has_a_failed_leg_does_not_move() {
    let refusal = |date, fails: &[Fail]| move_repo(&mut repo(Side::Buy), date, "1000000", fails).unwrap_err();
    assert_eq!(refusal("2025-03-19", &[]), "repo T1 ends on 2025-03-19, so no leg is left to move");
    assert_eq!(
        refusal("2025-03-13", &[failed_start()]),
        "the failed delivery T1 start has 10,000,000 outstanding that day"
    );
}
