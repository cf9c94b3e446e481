//! The house stands between two equal contracts, so what is bought at a price must be sold at it.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::listed;
use crate::basics::money::grouped;
use crate::basics::number::{Lots, Price};
use crate::contracts::Deal;
use crate::day::repo_trade::RepoTrade;
use crate::terms::trade::Side;

/// One series' trades of one day, netted at each price. It is quick, and needs no trade ids.
#[derive(Debug, Default)]
pub struct TradedPrices(BTreeMap<Price, Decimal>);

impl TradedPrices {
    /// Adds one side of a trade, whose lots are positive if bought.
    pub fn add(&mut self, lots: Lots, price: Price) {
        let net = self.0.entry(price).or_default();
        *net = net.saturating_add(lots.get());
    }

    /// Whether as many lots were sold as bought, at every price.
    pub fn is_matched(&self) -> bool {
        self.0.values().all(Decimal::is_zero)
    }

    /// The lowest and the highest price, if anything was traded.
    pub fn extremes(&self) -> impl Iterator<Item = Price> {
        self.0.keys().next().into_iter().chain(self.0.keys().next_back()).copied()
    }
}

/// One side of a trade or a repo, as far as matching goes.
struct Half<'a, Terms> {
    id: &'a str,
    terms: Terms,
    /// Positive if bought.
    quantity: Decimal,
}

/// The sides that are left over on terms that do not balance. Those of one id that cancel each other are not among them.
fn left_over<'a, 'h, Terms: Ord + Copy>(halves: &'h [Half<'a, Terms>]) -> Vec<&'h Half<'a, Terms>> {
    let mut by_terms = BTreeMap::<Terms, Decimal>::new();
    let mut by_trade = BTreeMap::<(Terms, &str), Decimal>::new();
    for half in halves {
        for net in [by_terms.entry(half.terms).or_default(), by_trade.entry((half.terms, half.id)).or_default()] {
            *net = net.saturating_add(half.quantity);
        }
    }
    let is_left =
        |half: &&Half<'a, Terms>| !by_terms[&half.terms].is_zero() && !by_trade[&(half.terms, half.id)].is_zero();
    let mut left = Vec::from_iter(halves.iter().filter(is_left));
    left.sort_by_key(|half| (half.id, -half.quantity));
    left
}

impl<Terms> Half<'_, Terms> {
    fn in_words(&self) -> String {
        let verb = if self.quantity.is_sign_positive() { "buys" } else { "sells" };
        format!("{} {verb} {}", self.id, grouped(self.quantity.abs().normalize()))
    }
}

fn net_in_words<Terms>(left: &[&Half<'_, Terms>]) -> String {
    let mut bought = Decimal::ZERO;
    let mut sold = Decimal::ZERO;
    for half in left {
        bought = bought.saturating_add(half.quantity.max(Decimal::ZERO));
        sold = sold.saturating_sub(half.quantity.min(Decimal::ZERO));
    }
    format!("{} bought and {} sold do not match", grouped(bought.normalize()), grouped(sold.normalize()))
}

/// Names the trades that are left over among one series' trades of one day. `None` if they match.
pub fn unmatched_trades(trades: &[Deal]) -> Option<String> {
    let halves: Vec<_> = trades
        .iter()
        .map(|trade| Half { id: &trade.trade_id, terms: trade.rate, quantity: trade.lots.get() })
        .collect();
    let left = left_over(&halves);
    if left.is_empty() {
        return None;
    }
    let named: Vec<_> = left.iter().map(|half| format!("{} at {}", half.in_words(), half.terms)).collect();
    Some(format!("{}: {}", net_in_words(&left), listed(&named)))
}

/// Names the repos that are left over among one bond's repos of one day. They match on their days, price and rate.
pub fn unmatched_repos(trades: &[RepoTrade]) -> Option<String> {
    let mut halves = Vec::new();
    for RepoTrade { id, side, repo, .. } in trades {
        let terms = (repo.start_date, repo.end_date, repo.clean_price, repo.rate);
        let quantity = if *side == Side::Buy { repo.nominal } else { -repo.nominal };
        halves.push(Half { id, terms, quantity });
    }
    let left = left_over(&halves);
    if left.is_empty() {
        return None;
    }
    let mut named = Vec::new();
    for half in &left {
        let (start, end, price, rate) = half.terms;
        named.push(format!("{} at {price} and {rate}% from {start} to {end}", half.in_words()));
    }
    Some(format!("{}: {}", net_in_words(&left), listed(&named)))
}
