//! The auction incentive: a member that helps to close out a defaulter has its contribution used later.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::Deserialize;

use super::{Amounts, Error, checked};

/// By member: the percent of its contribution that is in the first, second and third tier.
pub type Seniority = BTreeMap<String, [Decimal; 3]>;

/// The margin of each bucket that is sold, or of the portfolio.
type Sold<'a> = BTreeMap<Option<&'a String>, Decimal>;

/// One auction or hedge.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cycle {
    /// The initial margin of the portfolio on offer. With buckets it may be left to be their sum.
    pub closed_margin: Option<Decimal>,
    pub remaining_margin: Decimal,
    /// Each with its initial margin.
    #[serde(default)]
    pub buckets: Amounts,
    #[serde(default)]
    pub bids: Vec<Bid>,
    /// Only a hedge's winner is made senior.
    #[serde(default)]
    pub hedge: bool,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bid {
    pub member: String,
    /// Without one it is for the whole portfolio.
    pub bucket: Option<String>,
    /// What the bidder pays; negative if it is paid. Of equal bids the earlier wins.
    pub price: Decimal,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Judged {
    /// In percent of the whole close-out.
    pub share: Decimal,
    /// Each bid's tier, from 1.
    pub tiers: Vec<Option<usize>>,
    pub buckets_win: bool,
}

pub fn judge(cycles: &[Cycle]) -> Result<(Vec<Judged>, Seniority), Error> {
    let mut left = Decimal::ONE_HUNDRED;
    let mut judged = Vec::new();
    let mut seniority = Seniority::new();
    for (number, cycle) in (1..).zip(cycles) {
        let unfit = |error: Error| Error::Unfit(format!("cycle {number}: {error}"));
        let (tiers, sold) = cycle.tiers().map_err(unfit)?;
        let closed: Decimal = sold.values().sum();
        let unsold =
            if sold.contains_key(&None) { Decimal::ZERO } else { cycle.buckets.values().sum::<Decimal>() - closed };
        let share = left * closed / (closed + unsold + cycle.remaining_margin);
        left -= share;
        for (bucket, margin) in &sold {
            // A member with two bids that bear on one bucket has the better tier.
            let mut best: BTreeMap<&String, usize> = BTreeMap::new();
            for (bid, tier) in
                cycle.bids.iter().zip(&tiers).filter(|(bid, _)| bid.bucket.is_none() || bid.bucket.as_ref() == *bucket)
            {
                tier.inspect(|tier| {
                    _ = best.entry(&bid.member).and_modify(|best| *best = (*best).min(*tier)).or_insert(*tier)
                });
            }
            best.into_iter().for_each(|(member, tier)| {
                seniority.entry(member.clone()).or_default()[tier - 1] += share * margin / closed
            });
        }
        judged.push(Judged { share, tiers, buckets_win: !sold.contains_key(&None) });
    }
    Ok((judged, seniority))
}

impl Cycle {
    /// Each bid's tier, and what is sold.
    fn tiers(&self) -> Result<(Vec<Option<usize>>, Sold<'_>), Error> {
        let whole = self.closed_margin.unwrap_or(self.buckets.values().sum());
        checked("remaining_margin", self.remaining_margin, false)?;
        for margin in self.buckets.values().chain([&whole]) {
            if checked("a margin", *margin, false)?.is_zero() {
                return Err(Error::Unfit("closed_margin, and each bucket's margin, must be above zero".to_owned()));
            }
        }
        let mut best: BTreeMap<Option<&String>, &Bid> = BTreeMap::new();
        for bid in &self.bids {
            if let Some(unknown) = bid.bucket.as_ref().filter(|bucket| !self.buckets.contains_key(*bucket)) {
                return Err(Error::Unfit(format!("{} bids for {unknown}, which is no bucket", bid.member)));
            }
            let price = checked("price", bid.price, true)?;
            let leader = best.entry(bid.bucket.as_ref()).or_insert(bid);
            *leader = if price > leader.price { bid } else { leader };
        }
        let portfolio = best.remove(&None);
        let sum: Decimal = best.values().map(|bid| bid.price).sum();
        let buckets_win =
            !best.is_empty() && portfolio.is_none_or(|bid| best.len() == self.buckets.len() && sum > bid.price);
        let tier = |bid: &Bid| {
            let (winner, price, margin) = match (&bid.bucket, buckets_win) {
                (Some(bucket), true) => {
                    best.get(&Some(bucket)).map(|best| (Some(*best), best.price, self.buckets[bucket]))?
                }
                (Some(_), false) => return None,
                (None, true) => (None, sum, whole),
                (None, false) => (portfolio, portfolio?.price, whole),
            };
            match (price - bid.price) * Decimal::TEN {
                _ if winner.is_some_and(|winner| std::ptr::eq(winner, bid)) => Some(1),
                _ if self.hedge => None,
                behind if behind < margin => Some(2),
                behind => (behind < margin * Decimal::TWO).then_some(3),
            }
        };
        let sold = match buckets_win {
            true => self
                .buckets
                .iter()
                .map(|(name, margin)| (Some(name), *margin))
                .filter(|(name, _)| best.contains_key(name))
                .collect(),
            false => [(None, whole)].into(),
        };
        Ok((self.bids.iter().map(tier).collect(), sold))
    }
}
