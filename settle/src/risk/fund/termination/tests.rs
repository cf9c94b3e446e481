//! Made-up books, whose prices are worked by hand. Every risk interval is 20%, so the premium is a tenth of the price.

use std::collections::BTreeMap;

use super::*;
use crate::basics::source::{Origin, SourceId, Sourced};
use crate::closing::Session;
use crate::risk::margin::Shocks;
use crate::terms::risk::Risk;
use crate::testing::*;

const DAY: &str = "2025-06-03";
const BOND: &str = "DK0007770010";

fn stake(account: &str, lots: &str) -> Stake {
    Stake::new(account.to_owned(), decimal(lots))
}

fn trade(account: &str, trade_id: &str, lots: &str) -> Stake {
    Stake { trade_id: trade_id.to_owned(), ..stake(account, lots) }
}

/// The accounts whose names begin with A are the defaulter's.
fn book(held: &[(&str, Stake)]) -> Stakes {
    let mut stakes = Stakes::default();
    for (name, stake) in held {
        let side = if stake.account.starts_with('A') { &mut stakes.failed } else { &mut stakes.others };
        side.entry(series(name)).or_default().push(stake.clone());
    }
    stakes
}

fn closed(stakes: &Stakes, prices: &[(&str, &str)]) -> CloseOut {
    let catalogue = catalogue();
    let origin = Origin { source: SourceId::default(), line: 0 };
    let mut market = market(&[&format!("{BOND} {DAY} 100"), "TD3FLAT 2025-01-01 20"]);
    for (name, value) in prices {
        market.offered.entry(series(name)).or_default().provider = Some(Sourced { value: price(value), origin });
    }
    let risk = Risk { risk_interval: decimal("20"), volatility_shift: decimal("30"), offset: Decimal::ZERO };
    let risks = catalogue.products().map(|product| (product.code.clone(), (risk, origin))).collect();
    let session = Session::new(day(DAY), &market, &catalogue.house);
    close_out(stakes, &Marker { session, closes: &BTreeMap::new(), risks: &risks, shocks: &Shocks::default() }, 1)
}

/// Each step as the defaulter's account, the trade, the lots that it buys, the other account, the price and the ground.
fn steps(close_out: &CloseOut) -> Vec<String> {
    assert_eq!(close_out.left, [""; 0]);
    let line = |Step { closing, trade_id, ground, .. }: &Step| {
        let Closing { defaulter, lots, drawn, price, .. } = closing;
        format!("{defaulter}{trade_id} {} {drawn} {} {}", lots.normalize(), price.get().normalize(), ground.as_str())
    };
    close_out.steps.iter().map(line).collect()
}

#[test]
fn own_accounts_are_set_off_at_the_market_before_the_draw() {
    let name = "OBX25I";
    let stakes = book(&[(name, stake("A1", "30")), (name, stake("A2", "-10")), (name, stake("B", "-20"))]);
    let close_out = closed(&stakes, &[(name, "1000")]);
    assert_eq!(steps(&close_out), ["A2 10 A1 1000 set_off", "A1 -20 B 900 drawn"]);
    assert!(close_out.steps.iter().all(|step| !step.is_transfer));
}

fn future_against_forward(forwards: &str) -> Stakes {
    book(&[
        ("NHY25U", stake("A", "10")),
        ("NHY25U", stake("B", "-10")),
        ("NHYF25U", stake("A", &format!("-{forwards}"))),
        ("NHYF25U", stake("C", forwards)),
    ])
}

#[test]
fn a_flat_book_costs_nothing_even_if_its_legs_differ_in_price() {
    let close_out = closed(&future_against_forward("10"), &[("NHY25U", "50"), ("NHYF25U", "51")]);
    assert_eq!(steps(&close_out), ["A -10 B 50 drawn", "A 10 C 51 drawn"]);
}

#[test]
fn a_future_and_a_forward_move_the_way_that_costs_their_net_most() {
    let close_out = closed(&future_against_forward("15"), &[("NHY25U", "50"), ("NHYF25U", "50")]);
    assert_eq!(steps(&close_out), ["A -10 B 55 drawn", "A 15 C 55 drawn"]);
    assert_eq!(Vec::from_iter(close_out.steps.iter().map(|step| step.is_transfer)), [false, true]);
}

#[test]
fn a_route_and_its_twin_move_together_but_another_month_does_not() {
    let held = [("TD3 AUG25", "10"), ("TD3USD AUG25", "-5"), ("TD3USD SEP25", "-5")];
    let mut all = Vec::new();
    for (name, lots) in held {
        all.push((name, stake("A", lots)));
        all.push((name, Stake::new("B".to_owned(), -decimal(lots))));
    }
    let close_out = closed(&book(&all), &[("TD3 AUG25", "50"), ("TD3USD AUG25", "10"), ("TD3USD SEP25", "10")]);
    assert_eq!(steps(&close_out), ["A -10 B 45 drawn", "A 5 B 9 drawn", "A 5 B 11 drawn"]);
}

#[test]
fn the_cost_that_a_set_off_of_forwards_leaves_is_passed_on() {
    let name = "NHYF25U";
    let costing = |account, lots, cost| (name, Stake { cost: decimal(cost), ..stake(account, lots) });
    let stakes = book(&[costing("A1", "10", "500"), costing("A2", "-10", "-480"), costing("B", "0", "-20")]);
    assert_eq!(steps(&closed(&stakes, &[(name, "50")])), ["A1 -10 A2 50 set_off", "A2 0 B 50 passed_on"]);
}

#[test]
fn opposite_stibor_trades_go_to_one_account_at_the_market() {
    let name = "STIBOR3M DEC25";
    let stakes = book(&[(name, trade("A", "x", "30")), (name, trade("A", "y", "-10")), (name, trade("B", "x", "-20"))]);
    let close_out = closed(&stakes, &[(name, "5")]);
    assert_eq!(steps(&close_out), ["Ay 10 B 5 passed_on", "Ax -10 B 5 passed_on", "Ax -20 B 4.5 drawn"]);
    assert!(close_out.steps.iter().all(|step| step.is_transfer));
}

#[test]
fn a_repo_goes_to_the_other_side_of_its_own_term() {
    let until = |end, stake| (BOND, Stake { term: Some((day(DAY), day(end))), ..stake });
    let stakes = book(&[
        until("2025-07-01", trade("A", "x", "50000000")),
        until("2025-06-10", trade("B", "y", "-50000000")),
        until("2025-07-01", trade("C", "x", "-50000000")),
    ]);
    // It has bought the bonds and must sell them back, so a higher price costs it.
    assert_eq!(steps(&closed(&stakes, &[])), ["Ax -50000000 C 110 drawn"]);
}

#[test]
fn other_defaulters_are_drawn_last_and_their_clients_after_them() {
    let name = "OBX25I";
    let held = [("A", "30"), ("B", "-20"), ("C", "-20"), ("D", "-20")];
    let mut stakes = book(&held.map(|(account, lots)| (name, stake(account, lots))));
    stakes.parties = [("B".to_owned(), Party::Client), ("C".to_owned(), Party::Defaulter)].into();
    let close_out = closed(&stakes, &[(name, "1000")]);
    assert_eq!(steps(&close_out), ["A -20 D 900 drawn", "A -10 C 900 drawn"]);
    assert_eq!(close_out.remarks.len(), 1);
    assert!(close_out.remarks[0].contains("so C is drawn"));
}

#[test]
fn a_client_never_pays_the_premium_of_a_member() {
    // The book is net short, so B would buy at 55.
    let mut stakes = future_against_forward("15");
    stakes.parties = [("B".to_owned(), Party::Client), ("C".to_owned(), Party::Client)].into();
    let prices = [("NHY25U", "50"), ("NHYF25U", "50")];
    assert_eq!(steps(&closed(&stakes, &prices)), ["A -10 B 50 drawn", "A 15 C 55 drawn"]);

    // Nor does a client that is closed pay one to its own member.
    stakes.parties = [("C".to_owned(), Party::OwnMember)].into();
    assert_eq!(steps(&closed(&stakes, &prices))[1], "A 15 C 50 drawn");
}

#[test]
fn what_nobody_holds_the_other_side_of_is_named() {
    let close_out =
        closed(&book(&[("OBX25I", stake("A", "30")), ("OBX25I", stake("B", "-20"))]), &[("OBX25I", "1000")]);
    assert!(close_out.left[0].contains("10 lots of A's were not drawn"), "{:?}", close_out.left);
}
