use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rust_decimal::Decimal;

use super::buy_in::{Claim, entitlement};
use crate::basics::number::Price;
use crate::day::action::{self, Action, ActionKind, Announced};
use crate::day::obx;
use crate::day::obx::{Constituent, Figures, Obx};
use crate::day::stock::Traded;
use crate::terms::option::Right;
use crate::terms::series::Series;
use crate::testing::*;

fn action(figures: &str) -> Action {
    crate::terms::catalogue::read(&figures.replace(", ", "\n")).unwrap()
}

#[test]
fn a_designation_is_read_and_written() {
    let read = |name| Series::parse_on(name, &catalogue(), Some(day("2019-06-03"))).map_err(|error| error.to_string());
    let call = read("nhy9l32.5").unwrap();
    assert_eq!(
        [call.to_string(), call.designation().unwrap(), call.final_settlement_day().to_string()],
        ["NHY19L32.5", "NHY9L32.5", "2019-12-19"]
    );
    let put = read("NHY0O94.23X106").unwrap();
    assert_eq!(
        (put.option().unwrap().right, put.size(), put.designation().unwrap()),
        (Right::Put, decimal("106"), "NHY0O94.23X".to_owned())
    );
    // The third Thursday of April 2019 is Maundy Thursday.
    assert_eq!(series("OBX19D").final_settlement_day(), day("2019-04-17"));
    assert!(
        read("OBX9X").unwrap_err().contains("A to L")
            && read("NHY9L").unwrap_err().contains("M to X")
            && read("NHYF9L30").is_err()
    );
}

#[test]
fn each_action_and_alternative_adjusts_a_contract_of_100_at_50() {
    let cases = [
        (ActionKind::Split, "shares = 1, shares_after = 3", "16.67 100 30"),
        (ActionKind::ScripIssue, "shares = 4, new_shares = 1", "40 125 10"),
        (ActionKind::ReverseSplit, "shares = 10, shares_after = 1", "500 10 10"),
        // (4 × 60 + 30) / 5 = 54, so A is 1.111111.
        (
            ActionKind::RightsIssue,
            "alternative = 1, shares = 4, new_shares = 1, subscription_price = 30, vwap = 60",
            "45 100 11.11111",
        ),
        (
            ActionKind::RightsIssue,
            "alternative = 2, shares = 4, new_shares = 1, subscription_price = 30, vwap = 60",
            "45 111 10",
        ),
        (
            ActionKind::RightsIssue,
            "alternative = 2, shares = 4, new_shares = 1, subscription_price = 61, vwap = 60",
            "",
        ),
        (ActionKind::OtherIssue, "alternative = 1, vwap = 60, vwap_after = 55, dividend = 1", "46 100 10"),
        (ActionKind::OtherIssue, "alternative = 2, vwap = 60, vwap_after = 47, dividend = 1", "40 125 10"),
        (ActionKind::Demerger, "alternative = 1, successor = 'B'", "50 100 10"),
        (ActionKind::Demerger, "alternative = 2, vwap = 60, vwap_after = 48", "38 100 10"),
        (
            ActionKind::Demerger,
            "alternative = 3, vwap = 60, vwap_after = 48, ratio = 4, successor = 'B'",
            "40 100 10 and 40 25",
        ),
        (ActionKind::Demerger, "alternative = 4, vwap = 60, vwap_after = 48", "40 125 10"),
        (ActionKind::Demerger, "alternative = 5, amount = 30, subscription_price = 10, ratio = 8", "47.5 100 10"),
        // 3 is ordinary: (60 − 14.4) / 57 = 0.8.
        (ActionKind::Dividend, "vwap = 60, dividend = 14.4", "40 125 10"),
        (ActionKind::Dividend, "vwap = 60, dividend = 3", ""),
        (ActionKind::CapitalReduction, "vwap = 60, amount = 6", "45 111 10"),
        (ActionKind::Merger, "ratio = 0.8, successor = 'B'", "62.5 80 10"),
        (ActionKind::Currency, "ratio = 0.1, successor = 'B'", "5 100 10"),
    ];
    for (kind, figures, expected) in cases {
        let adjusted = action(figures).adjustment(kind, false).unwrap().map(|own| {
            let split_off = own.new_contract(50.into(), 100.into()).map(|(price, size)| format!(" and {price} {size}"));
            format!(
                "{} {} {}{}",
                own.price(50.into()),
                own.size(100.into()),
                own.lots(10.into()),
                split_off.unwrap_or_default()
            )
        });
        assert_eq!(adjusted.unwrap_or_default(), expected, "{kind} {figures}");
    }
    assert_eq!(
        action("vwap = 60, dividend = 3").adjustment(ActionKind::Dividend, true).unwrap().unwrap().factor,
        Some(decimal("0.95"))
    );
    assert!(action("vwap = 60, dividend = 60").adjustment(ActionKind::Dividend, true).is_err());
}

#[test]
fn the_guidelines_rights_and_a_split_in_a_claim() {
    let close = Some(decimal("2"));
    assert_eq!(
        entitlement(ActionKind::RightsIssue, &action("shares = 5, new_shares = 1, subscription_price = 1"), close),
        Ok(decimal("0.17"))
    );
    assert_eq!(entitlement(ActionKind::Redemption, &action("amount = 3, ratio = 5"), close), Ok(decimal("0.25")));
    let mut claim = Claim::new(500.into(), 2.into());
    claim.apply(ActionKind::Split, &action("shares = 1, shares_after = 2"), None).unwrap();
    claim.settle(400.into(), Some(360.into())).unwrap();
    assert_eq!(claim.price_difference(), Decimal::ZERO);
    claim.settle(600.into(), Some(750.into())).unwrap();
    assert_eq!(claim.price_difference(), 110.into());
}

fn figures(values: &[i64]) -> Figures {
    ('A'..).map(String::from).zip(values.iter().map(|value| Decimal::from(*value))).collect()
}

#[test]
fn capping_is_repeated_until_all_are_within_their_caps() {
    // A takes 30, C and D (foreign) 10, and then B would have 60 × 14 / 40 = 21, so it takes 15. E to H share 45.
    let values = figures(&[400, 140, 150, 50, 65, 65, 65, 65]);
    let factors = obx::cap(&values, |stock| ["C", "D"].contains(&stock)).unwrap();
    let capped = Vec::from_iter(values.iter().map(|(stock, value)| value * factors[stock]));
    let weights = capped
        .iter()
        .map(|value| action::rounded(value * Decimal::ONE_HUNDRED / capped.iter().sum::<Decimal>(), 6).to_string());
    assert_eq!(Vec::from_iter(weights), ["30", "15", "7.5", "2.5", "11.25", "11.25", "11.25", "11.25"]);
    assert!(obx::cap(&figures(&[1, 1, 1]), |_| false).is_err());
}

fn traded(prices: &Figures) -> BTreeMap<String, Traded> {
    let own = |price: &Decimal| Traded {
        last: None,
        vwap: Some(Price::trusted(*price)),
        for_index: Some(Price::trusted(*price)),
        turnover: *price,
    };
    prices.iter().map(|(stock, price)| (stock.clone(), own(price))).collect()
}

/// At 100, with a million shares of each.
fn index(prices: &Figures) -> Obx {
    let mut index = Obx::default();
    index.observe(&traded(prices));
    let stocks = prices
        .keys()
        .map(|stock| (stock.clone(), Constituent { shares: 1_000_000.into(), country: "NO".to_owned() }))
        .collect();
    index.compose(stocks, Figures::new());
    index.value = 100.into();
    index
}

#[test]
fn a_weight_past_its_trigger_is_capped_two_days_later() {
    let mut index = index(&figures(&[10; 8]));
    let oslo = catalogue().calendar("Oslo").unwrap().clone();
    let risen = traded(&figures(&[50]));
    let levels =
        ["2019-06-03", "2019-06-04", "2019-06-05"].map(|date| index.pass(day(date), &risen, &[], &oslo).unwrap());
    assert_eq!(levels.each_ref().map(|level| level.close), [150.into(); 3]);
    assert_eq!(levels.map(|level| action::rounded(level.weights["A"], 2).to_string()), ["41.67", "41.67", "30"]);
    assert_eq!(obx::review(day("2019-11-30"), &oslo), Some((day("2019-06-01"), day("2019-06-21"))));
}

#[test]
fn the_selection_takes_the_25_most_traded_of_those_that_trade_often() {
    let mut trading = obx::Trading::new();
    let all = figures(&Vec::from_iter(1..=27));
    for (number, date) in day("2019-05-01").iter_days().take(10).enumerate() {
        let mut own = traded(&all);
        own.retain(|stock, _| !(stock == "Z" && number >= 5 || stock == "Y" && number >= 6));
        trading.insert(date, own);
    }
    let chosen = String::from_iter(obx::select(&trading, 10).into_iter().map(|(stock, ..)| stock));
    assert!(chosen.len() == 25 && chosen.contains('Y') && !chosen.contains(['Z', 'A']), "{chosen}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(9), failure_persistence: None, cases: 200, ..ProptestConfig::default() })]

    /// The stock falls to its theoretical price, and a forward or a call is worth as much as before.
    #[test]
    fn an_adjustment_keeps_a_positions_value(which in 0..7_usize, before in 1..20_i64, new in 1..20_i64, cents in 5000..50_000_i64, strike in 10..500_i64, part in 1..40_i64) {
        let price = Decimal::new(cents, 2);
        let strike = Decimal::from(strike);
        let paid = price * Decimal::new(part, 2);
        let old = Decimal::from(before);
        let all = Decimal::from(before + new);
        let issue = format!("shares = {before}, new_shares = {new}, subscription_price = {paid}, vwap = {price}");
        let diluted = (old * price + (all - old) * paid) / all;
        let (kind, figures, after) = [
            (ActionKind::ScripIssue, format!("shares = {before}, new_shares = {new}"), price * old / all),
            (ActionKind::ReverseSplit, format!("shares = {all}, shares_after = {before}"), price * all / old),
            (ActionKind::RightsIssue, format!("alternative = 1, {issue}"), diluted),
            (ActionKind::RightsIssue, format!("alternative = 2, {issue}"), diluted),
            (ActionKind::Dividend, format!("vwap = {price}, dividend = {paid}"), price - paid),
            (ActionKind::OtherIssue, format!("alternative = 1, vwap = {price}, vwap_after = {}", price - paid), price - paid),
            (ActionKind::Demerger, format!("alternative = 4, vwap = {price}, vwap_after = {}", price - paid), price - paid),
        ][which].clone();
        let own = action(&figures).adjustment(kind, true).unwrap().unwrap();
        let lots = own.lots(Decimal::ONE);
        let size = own.size(Decimal::ONE_HUNDRED);
        let gain = after - own.price(strike);
        // Half a share, half a cent on each, and the factor's sixth decimal.
        let rounding = gain.abs() / Decimal::TWO + lots * size * Decimal::new(5, 3) + Decimal::new(1, 1);
        prop_assert!((lots * size * gain - Decimal::ONE_HUNDRED * (price - strike)).abs() <= rounding);
    }

    #[test]
    fn a_split_or_a_rights_issue_leaves_the_index_unchanged(prices in prop::collection::vec(50..100_i64, 8), before in 1..20_i64, new in 1..20_i64, paid in 0..50_i64) {
        let mut prices = figures(&prices);
        let date = day("2019-06-03");
        let mut index = index(&prices);
        let kind = if paid == 0 || paid % 2 == 1 { ActionKind::Split } else { ActionKind::RightsIssue };
        let raised = if kind == ActionKind::Split { 0 } else { new * paid };
        prices.insert("A".to_owned(), (prices["A"] * Decimal::from(before) + Decimal::from(raised)) / Decimal::from(before + new));
        let action = action(&format!("shares = {before}, new_shares = {new}, subscription_price = {paid}"));
        let announced = Announced { stock: "A".to_owned(), ex_date: date, effective: date, kind, action, origin: ORIGIN };
        prop_assert_eq!(index.pass(date, &traded(&prices), &[announced], catalogue().calendar("Oslo").unwrap()).unwrap().close, 100.into());
    }
}
