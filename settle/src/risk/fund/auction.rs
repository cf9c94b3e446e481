//! The auction incentive: a member that helps to close out a defaulter has its contribution used later.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::Deserialize;

use super::{Amounts, Error, checked};
use crate::basics::account::{fold, spelled};

/// The percent of each member's contribution that is in the first, second and third tier. The first tier is used last.
pub type Seniority = BTreeMap<String, [Decimal; 3]>;

/// The margin of each bucket that is sold, or of the portfolio.
type Sold<'a> = BTreeMap<Option<&'a String>, Decimal>;

/// One auction or hedge.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cycle {
    /// The initial margin of the portfolio on offer. With buckets it may be left to be their sum.
    pub closed_margin: Option<Decimal>,
    /// The initial margin of the part of the defaulter's portfolio that is left for later cycles.
    pub remaining_margin: Decimal,
    /// The parts that may be bid for one by one, each with its initial margin.
    #[serde(default)]
    pub buckets: Amounts,
    /// The bids, in order of arrival.
    #[serde(default)]
    pub bids: Vec<Bid>,
    /// Whether the cycle is a hedge, in which only the winner is made senior.
    #[serde(default)]
    pub hedge: bool,
}

/// One member's bid in a cycle.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bid {
    /// The member that bids.
    pub member: String,
    /// The bucket that the bid is for. Without one it is for the whole portfolio.
    pub bucket: Option<String>,
    /// What the bidder pays, which is negative if it asks to be paid. Of equal bids the earlier wins.
    pub price: Decimal,
}

/// The result of one cycle.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Judged {
    /// The cycle's share of the whole close-out, in percent.
    pub share: Decimal,
    /// The tier that each bid earns, from 1 to 3, in the order of the bids. A bid that earns none has `None`.
    pub tiers: Vec<Option<usize>>,
    /// Whether the portfolio is sold bucket by bucket, rather than whole.
    pub buckets_win: bool,
}

/// Judges the cycles in order, and adds up the seniority that each member earns.
///
/// A winning bid is in the first tier. One that is behind it by less than 10% of the margin is in the second, and by
/// less than 20% in the third. A cycle without bids has closed nothing, so it has no share. Cycles of which none has a
/// bid are a plan: each has the share that it would have if it were sold.
///
/// A bidder's name is matched in any case, and keeps its first spelling.
pub fn judge(cycles: &[Cycle]) -> Result<(Vec<Judged>, Seniority), Error> {
    let mut left = Decimal::ONE_HUNDRED;
    let mut judged = Vec::new();
    let mut seniority = Seniority::new();
    let mut spellings = BTreeMap::new();
    for bid in cycles.iter().flat_map(|cycle| &cycle.bids) {
        spellings.entry(fold(&bid.member)).or_insert(&bid.member);
    }
    let is_a_plan = spellings.is_empty();
    for (number, cycle) in (1..).zip(cycles) {
        let unfit = |error: Error| Error::Unfit(format!("cycle {number}: {error}"));
        let (tiers, sold) = cycle.tiers().map_err(unfit)?;
        if cycle.bids.is_empty() && !is_a_plan {
            judged.push(Judged { share: Decimal::ZERO, tiers, buckets_win: false });
            continue;
        }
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
                if let Some(tier) = *tier {
                    let best = best.entry(spellings[&fold(&bid.member)]).or_insert(tier);
                    *best = tier.min(*best);
                }
            }
            for (member, tier) in best {
                seniority.entry(member.clone()).or_default()[tier - 1] += share * margin / closed;
            }
        }
        judged.push(Judged { share, tiers, buckets_win: !sold.contains_key(&None) });
    }
    Ok((judged, seniority))
}

/// The same seniority under the members' own spellings. A bidder that is no member, or is in default, is refused.
pub fn of_survivors(seniority: &Seniority, members: &[String], defaulters: &[String]) -> Result<Seniority, Error> {
    let mut matched = Seniority::new();
    for (bidder, shares) in seniority {
        if let Some(defaulter) = defaulters.iter().find(|defaulter| fold(defaulter) == fold(bidder)) {
            return Err(Error::Unfit(format!("the auction: {defaulter} is in default, and cannot bid")));
        }
        let member = spelled("member", bidder, members.iter())
            .map_err(|unknown| Error::Unfit(format!("the auction: {unknown}")))?;
        for (sum, share) in matched.entry(member).or_default().iter_mut().zip(shares) {
            *sum += share;
        }
    }
    Ok(matched)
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
            if price > leader.price {
                *leader = bid;
            }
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
        let sold = if buckets_win {
            self.buckets
                .iter()
                .map(|(name, margin)| (Some(name), *margin))
                .filter(|(name, _)| best.contains_key(name))
                .collect()
        } else {
            [(None, whole)].into()
        };
        Ok((self.bids.iter().map(tier).collect(), sold))
    }
}
