//! The register under corporate actions. The trades and the events are made up.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rust_decimal::Decimal;

use super::action::{ActionKind, Announced, CorporateAction};
use super::early_end::last_day;
use super::register::{Entries, Holding, Register};
use crate::basics::account::{AccountId, Accounts};
use crate::terms::catalogue::read;
use crate::terms::series::Series;
use crate::testing::*;

const RIGHTS: &str = "alternative = 1, shares = 4, new_shares = 1, subscription_price = 30, vwap = 60";
const WARRANTS: &str = "alternative = 1, vwap = 50, vwap_after = 40";

fn announced(ex_date: &str, kind: ActionKind, figures: &str) -> Announced {
    let action: CorporateAction = read(&figures.replace(", ", "\n")).unwrap();
    let ex_date = day(ex_date);
    let effective = catalogue().calendar("Oslo").unwrap().shift(ex_date, action.is_day_after(kind).into());
    Announced { stock: "NHY".to_owned(), ex_date, effective, kind, action, origin: ORIGIN }
}

fn trade(name: &str, date: &str, (buyer, seller): (i64, i64), lots: i64, price: i64) -> Vec<(Series, Holding)> {
    let side = |account, lots: i64| {
        (series(name), Holding { day: day(date), account: AccountId(account), lots: lots.into(), price: price.into() })
    };
    vec![side(buyer, lots), side(seller, -lots)]
}

/// The register on 18 June 2025. Each exercise is a day and an option, of which account 1 exercises one.
fn register(trades: Vec<(Series, Holding)>, exercises: &[(&str, &str)], actions: &[Announced]) -> Register {
    let one = BTreeMap::from([(AccountId(1), lots("1"))]);
    let instructions = exercises.iter().map(|(date, name)| ((day(date), series(name)), one.clone())).collect();
    let entries = Entries { trades, instructions, actions, accounts: &Accounts::default(), catalogue: &catalogue() };
    Register::of(entries, day("2025-06-18")).unwrap()
}

fn lots_of(holdings: &[Holding], account: i64) -> Decimal {
    holdings.iter().filter(|holding| holding.account == AccountId(account)).map(|holding| holding.lots).sum()
}

fn held_by_first(register: &Register) -> Vec<String> {
    register.open.iter().map(|(series, holdings)| format!("{series} {}", lots_of(holdings, 1).normalize())).collect()
}

#[test]
fn a_takeover_ends_its_own_days_trades_and_keeps_a_later_one_apart() {
    let actions = [
        announced("2025-06-05", ActionKind::Takeover, "amount = 56, volatility = 30"),
        announced("2025-06-11", ActionKind::Split, "shares = 1, new_shares = 1"),
    ];
    let ended =
        [trade("NHY25F48", "2025-06-04", (1, 2), 5, 3), trade("NHY25F48", "2025-06-05", (1, 2), 30, 3)].concat();
    assert!(register(ended.clone(), &[], &actions).open.is_empty());

    let trades = [ended, trade("NHY25F48", "2025-06-06", (1, 2), 2, 3)].concat();
    let register = register(trades, &[("2025-06-05", "NHY25F48")], &actions);
    assert_eq!(held_by_first(&register), ["NHY25F48 2"]);
    assert!(register.exercised.is_empty());
}

#[test]
fn nothing_is_exercised_while_an_adjustment_is_worked_out_or_lacks_its_figures() {
    let trades = trade("NHY25F48", "2025-06-04", (1, 2), 12, 3);
    let complete = [announced("2025-06-11", ActionKind::OtherIssue, WARRANTS)];
    let exercises = [("2025-06-10", "NHY25F48"), ("2025-06-11", "NHY25F48"), ("2025-06-16", "NHY25F48")];
    assert_eq!(held_by_first(&register(trades.clone(), &exercises, &complete)), ["NHY25F38X100 11"]);
    let lacking = [announced("2025-06-11", ActionKind::OtherIssue, "alternative = 1, vwap = 50")];
    assert_eq!(held_by_first(&register(trades, &exercises, &lacking)), ["NHY25F48 11"]);
}

#[test]
fn an_expiry_is_brought_forward_out_of_every_adjustments_days() {
    let issue = |ex_date| announced(ex_date, ActionKind::OtherIssue, WARRANTS);
    let june = series("NHY25R");
    assert_eq!(last_day(&june, &[issue("2025-06-17")]), day("2025-06-19"));
    assert_eq!(last_day(&june, &[issue("2025-06-18")]), day("2025-06-17"));
    assert_eq!(last_day(&june, &[issue("2025-06-19")]), day("2025-06-18"));
    assert_eq!(last_day(&june, &[issue("2025-06-17"), issue("2025-06-19")]), day("2025-06-16"));
    assert_eq!(last_day(&series("NHY25S"), &[issue("2025-06-18")]), day("2025-07-17"));
    assert_eq!(last_day(&june, &[announced("2025-06-19", ActionKind::RightsIssue, RIGHTS)]), day("2025-06-19"));
}

#[test]
fn a_binary_option_keeps_its_payout() {
    let cases = [
        (ActionKind::Split, "shares = 1, shares_after = 3", "NHYB25F20X100 7"),
        (ActionKind::ScripIssue, "shares = 4, new_shares = 1", "NHYB25F48X100 7"),
        (ActionKind::ReverseSplit, "shares = 10, shares_after = 1", "NHYB25F600X100 7"),
        (ActionKind::RightsIssue, RIGHTS, "NHYB25F54X100 7"),
        (ActionKind::OtherIssue, WARRANTS, "NHYB25F50X100 7"),
        (ActionKind::CapitalReduction, "vwap = 60, amount = 6", "NHYB25F54X100 7"),
        (ActionKind::Merger, "alternative = 1, ratio = 0.8, successor = 'NHY'", "NHYB25F75X100 7"),
        (
            ActionKind::Demerger,
            "alternative = 3, vwap = 60, vwap_after = 48, ratio = 4, successor = 'EQNR'",
            "NHYB25F48X100 7",
        ),
        // 100 in the old currency is 10 in the new.
        (ActionKind::Currency, "ratio = 0.1, successor = 'NHY'", "NHYB25F6X10 7"),
    ];
    for (kind, figures, expected) in cases {
        let trades = trade("NHYB25F60", "2025-06-04", (1, 2), 7, 1);
        let register = register(trades, &[], &[announced("2025-06-11", kind, figures)]);
        assert_eq!(held_by_first(&register), [expected], "{kind}");
    }
}

#[test]
fn a_part_of_a_forward_is_given_up_at_the_stocks_adjusted_price() {
    // A is 1.111111, so 4 at 40 become 4.444444 at 36. The 0.444444 go at 60 / A = 54, which keeps their gain.
    let trades = trade("NHYF25R", "2025-06-04", (1, 2), 4, 40);
    let register = register(trades, &[], &[announced("2025-06-11", ActionKind::RightsIssue, RIGHTS)]);
    let bought = register.open[&series("NHYF25RX100")].iter().filter(|holding| holding.account == AccountId(1));
    assert_eq!(
        Vec::from_iter(bought.map(|holding| (holding.lots, holding.price))),
        [(decimal("4.444444"), decimal("36")), (decimal("-0.444444"), decimal("54"))]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(17), failure_persistence: None, cases: 30, ..ProptestConfig::default() })]

    #[test]
    fn adjustments_keep_a_matched_book_matched(deals in prop::collection::vec((1..6_i64, 1..6_i64, 1..30_i64, 30..70_i64), 1..8)) {
        let trades = deals.into_iter().flat_map(|(buyer, seller, lots, price)| {
            trade("NHYF25R", "2025-06-04", (buyer, seller), lots, price)
        });
        let actions = [
            announced("2025-06-05", ActionKind::RightsIssue, RIGHTS),
            announced("2025-06-06", ActionKind::RightsIssue, RIGHTS),
            announced("2025-06-11", ActionKind::Merger, "alternative = 1, ratio = 1.5, successor = 'NHY'"),
        ];
        let register = register(trades.collect(), &[], &actions);
        let holdings = &register.open[&series("NHYF25RX100")];
        let positions = Vec::from_iter((1..6).map(|account| lots_of(holdings, account)));
        prop_assert!(positions.iter().all(Decimal::is_integer));
        prop_assert_eq!(positions.iter().sum::<Decimal>(), Decimal::ZERO);
        let cost: Decimal = holdings.iter().map(|holding| holding.lots * holding.price).sum();
        prop_assert!(cost.abs() < decimal("0.00000001"), "the house is left {cost} a stock");
    }
}
