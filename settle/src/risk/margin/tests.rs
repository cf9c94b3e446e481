use std::collections::BTreeMap;

use super::*;
use crate::basics::account::{Account, AccountId, Accounts, Segment};
use crate::basics::source::Sourced;
use crate::closing::{Close, Method, Priced, Session};
use crate::contracts::Exposure;
use crate::day::market::Market;
use crate::terms::limits::{Deficit, State};
use crate::terms::risk::Risk;
use crate::testing::*;

const TODAY: &str = "2019-06-04";

/// One account's part. Each position is a series, its lots, and its close if it has one.
fn part(positions: &[(&str, &str, &str)], risk: [&str; 3], market: &Market) -> Part {
    let catalogue = catalogue();
    let mut accounts = Accounts::default();
    let name = || "A".to_owned();
    let segment = Segment::Freight;
    let currency = "USD".parse().unwrap();
    accounts.insert(AccountId(1), Account { name: name(), member: name(), segment, currency, margin_account: name() });
    let close = |text| Priced::new(day(TODAY), price(text), Method::Provider, Vec::new()).close;
    let priced = positions.iter().filter(|(.., text)| !text.is_empty());
    let closes: BTreeMap<_, Close> = priced.map(|(name, _, text)| (series(name), close(text))).collect();
    let [risk_interval, volatility_shift, offset] = risk.map(decimal);
    let code = series(positions[0].0).product().code.clone();
    let risks = [(code, (Risk { risk_interval, volatility_shift, offset }, ORIGIN))].into();
    let session = Session::new(day(TODAY), market, &catalogue.house);
    let marker = Marker { session, closes: &closes, risks: &risks, shocks: &Shocks::default() };
    let exposure = |lots| [Exposure { account: AccountId(1), lots: decimal(lots), basis: 0.into() }];
    let exposed: BTreeMap<_, _> = positions.iter().map(|(name, lots, _)| (series(name), exposure(lots))).collect();
    let held: Vec<_> =
        exposed.iter().map(|(series, exposures)| Held { series, mark: marker.mark(series), exposures }).collect();
    parts(&held, offset, &Roster::new(&accounts, &catalogue).unwrap()).remove(0).unwrap()
}

#[test]
fn a_calendar_spread_is_scanned_net_and_charged_for_what_does_not_offset() {
    let part =
        part(&[("BDI OCT19", "100", "1000"), ("BDI NOV19", "-40", "1500")], ["20", "0", "75"], &Market::default());
    // Long 20,000 and short 12,000: 8,000, and 2 × 25% × 12,000.
    assert_eq!([part.scan_risk.minor, part.spread_charge.minor], [800_000, 600_000]);
    assert_eq!(part.worst.unwrap().thirds, -3);
}

#[test]
fn a_negative_price_has_an_interval_and_a_price_near_zero_has_the_floor() {
    // 744 hours, at 50% of 40, and at the floor of EUR 5.
    let risk = |close| part(&[("NSPB JUL19", "1", close)], ["50", "0", "0"], &Market::default()).scan_risk.minor;
    assert_eq!([risk("-40"), risk("0")], [1_488_000, 372_000]);
}

#[test]
fn a_new_series_borrows_its_nearest_neighbours_close() {
    let positions = [("BDI AUG19", "0", "500"), ("BDI NOV19", "10", ""), ("BDI DEC19", "0", "2000")];
    assert_eq!(part(&positions, ["10", "0", "0"], &Market::default()).scan_risk.minor, 200_000);
    let alone = part(&positions[1..2], ["10", "0", "0"], &Market::default());
    assert_eq!(alone.gaps, [Gap::new("BDI NOV19", "BDI NOV19 has no price, nor has any neighbour")]);
}

#[test]
fn a_written_option_far_from_the_money_loses_most_at_two_intervals() {
    // With no volatility an option is worth what it pays: nothing at 36, and 2 at 42. 35% × 2 × 2,208 hours.
    let mut market = Market::default();
    market.volatilities.insert(series("NSPB Q319"), Sourced { value: price("0"), origin: ORIGIN });
    let part = part(&[("NSPB Q319", "0", "30"), ("NSPB Q319 EC40", "-1", "")], ["20", "30", "0"], &market);
    assert_eq!((part.scan_risk.minor, part.worst.unwrap().thirds), (154_560, 6));
}

#[test]
fn a_bought_straddle_loses_when_volatility_falls() {
    // At the money each is 30 × (2N(σ√t / 2) − 1). Over 16 days that is 1.252324 at 50% and 0.751614 at 30%.
    let mut market = Market::default();
    market.volatilities.insert(series("NSPB Q319"), Sourced { value: price("50"), origin: ORIGIN });
    let positions = [("NSPB Q319", "0", "30"), ("NSPB Q319 EC30", "1", ""), ("NSPB Q319 EP30", "1", "")];
    let part = part(&positions, ["20", "40", "0"], &market);
    assert_eq!(part.worst, Some(Scenario { thirds: 0, volatility: -1 }));
    assert!((part.scan_risk.minor - 221_114).abs() <= 2 && (part.option_value.minor - 553_026).abs() <= 2, "{part:?}");
}

#[test]
fn both_thresholds_must_be_exceeded_or_the_ceiling_alone() {
    let limit = catalogue().limits.of("A", &[Segment::Freight]);
    let state = |amount, share| limit.state(Deficit { amount: decimal(amount), share: decimal(share) });
    assert_eq!([state("1000000", "50"), state("1000000.01", "10"), state("15000000", "1")], [State::Warning; 3]);
    assert_eq!([state("1000000.01", "10.01"), state("15000000.01", "1")], [State::Breach; 2]);
    assert_eq!([state("800000", "50"), state("5000000", "8")], [State::Within; 2]);
}
