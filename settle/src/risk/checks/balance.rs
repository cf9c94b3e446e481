//! What the house pays, it must receive.

use std::collections::BTreeMap;

use super::listed;
use crate::basics::money::{Denomination, grouped};
use crate::contracts::Outcome;

/// A series whose cash of one day is further from zero than rounding can leave it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Imbalance {
    /// The series' name.
    pub series: String,
    /// The currency of its cash.
    pub denomination: Denomination,
    /// What the accounts get less what they pay, in minor units. If it is positive, the house is out of pocket.
    pub net: i128,
    /// The most that rounding can leave, in minor units.
    pub slack: i128,
}

impl Imbalance {
    /// `None` if the series nets to zero within rounding. Cash that is owed to or by the house itself is left out.
    pub fn of(series: &impl ToString, outcome: &Outcome) -> Option<Self> {
        let between_members = outcome.cash.iter().filter(|cash| !cash.kind.may_be_with_the_house());
        let net: i128 = between_members.flat_map(|cash| &cash.entries).map(|entry| i128::from(entry.minor)).sum();
        let net = net - outcome.one_sided;
        let slack = outcome.most_rounding().into();
        if net.abs() <= slack {
            return None;
        }
        Some(Self { series: series.to_string(), denomination: outcome.denomination, net, slack })
    }
}

/// For each currency that does not net to zero on a day, its code and the evidence. `imbalances` are that day's.
pub fn unbalanced(imbalances: &[Imbalance]) -> Vec<(String, String)> {
    let mut by_currency = BTreeMap::<Denomination, Vec<&Imbalance>>::new();
    for imbalance in imbalances {
        by_currency.entry(imbalance.denomination).or_default().push(imbalance);
    }
    let mut failed = Vec::new();
    for (denomination, mut own) in by_currency {
        let net: i128 = own.iter().map(|imbalance| imbalance.net).sum();
        if net.abs() <= own.iter().map(|imbalance| imbalance.slack).sum() {
            continue;
        }
        let shown = |minor| denomination.total(minor).map_or_else(|overflow| overflow.to_string(), grouped);
        own.sort_by_key(|imbalance| (-imbalance.net.abs(), &imbalance.series));
        let series: Vec<_> =
            own.iter().map(|imbalance| format!("{} {}", imbalance.series, shown(imbalance.net))).collect();
        let currency = denomination.currency;
        let way = if net > 0 { "more" } else { "less" };
        let detail =
            format!("the house pays {currency} {} {way} than it receives: {}", shown(net.abs()), listed(&series));
        failed.push((currency.to_string(), detail));
    }
    failed
}

/// How much changes hands in a series' day, in words. It ends a failure's evidence, so that a waiver is for that much.
pub fn at_stake(outcome: &Outcome) -> Option<String> {
    let amounts = || outcome.cash.iter().flat_map(|cash| &cash.entries).map(|entry| i128::from(entry.minor));
    let received: i128 = amounts().filter(|minor| *minor > 0).sum();
    let paid: i128 = amounts().filter(|minor| *minor < 0).sum();
    let gross = outcome.denomination.total(received.max(-paid)).ok()?;
    if gross.is_zero() {
        return None;
    }
    Some(format!("{} {} changes hands", outcome.denomination.currency, grouped(gross)))
}
