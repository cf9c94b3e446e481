//! Closes one series: first the set-off, and then the draw.

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;
use rust_decimal::{Decimal, RoundingStrategy};

use super::draw::{draw, step_of};
use super::prices::{Prices, on_tick};
use super::{CloseOut, Closing, Ground, Party, Stake, Stakes, Step, is_netted};
use crate::basics::number::{Lots, Price};
use crate::terms::draw::Draws;
use crate::terms::series::Series;
use crate::terms::trade::{check_day, check_lots_on};

/// The net lots that the other accounts still hold, by whose they are, a repo's term, and the account's name.
type Pools = BTreeMap<(Party, Option<(NaiveDate, NaiveDate)>), BTreeMap<String, Decimal>>;

/// One series while it is being closed.
struct Termination<'a> {
    series: &'a Series,
    stakes: &'a Stakes,
    prices: Prices,
    day: NaiveDate,
    draws: Draws,
    close_out: &'a mut CloseOut,
}

/// Adds to `close_out` the steps that close a series, and what they leave.
pub(super) fn close(
    series: &Series,
    stakes: &Stakes,
    prices: Prices,
    day: NaiveDate,
    seed: u64,
    close_out: &mut CloseOut,
) {
    let draws = Draws::new(seed, series, day);
    let first_step = close_out.steps.len();
    let mut termination = Termination { series, stakes, prices, day, draws, close_out };
    let mut failed = stakes.failed.get(series).cloned().unwrap_or_default();
    while let Some((smaller, larger)) = opposites(&failed) {
        termination.set_off(&mut failed, smaller, larger);
    }
    let mut pools = Pools::new();
    for stake in stakes.others.get(series).into_iter().flatten() {
        let pool = pools.entry((stakes.party(&stake.account), stake.term)).or_default();
        *pool.entry(stake.account.clone()).or_default() += stake.lots;
    }
    for stake in &failed {
        if !stake.lots.is_zero() {
            termination.draw(stake, &mut pools);
        } else if !stake.cost.is_zero() {
            termination.pass_on(&[(stake, Decimal::ZERO)]);
        }
    }
    // A day's trades are booked before its transfers, so only steps of one sort are sure to keep their order.
    let steps = &mut close_out.steps[first_step..];
    if !steps.iter().all(|step| is_closed_by_trade(&step.closing, day)) {
        for step in steps {
            step.is_transfer = true;
        }
    }
}

/// Whether a trade may be registered, and leaves nothing behind. One in a forward or in Worldscale would leave its cost.
fn is_closed_by_trade(Closing { series, lots, .. }: &Closing, day: NaiveDate) -> bool {
    is_netted(series)
        && !series.moves_with_cost()
        && check_day(series, day).is_ok()
        && check_lots_on(series, Lots::new(lots.abs()), day).is_ok()
}

/// The places of two opposite stakes, with the smaller first.
fn opposites(stakes: &[Stake]) -> Option<(usize, usize)> {
    for (long, bought) in stakes.iter().enumerate().filter(|(_, stake)| stake.lots > Decimal::ZERO) {
        if let Some(short) = stakes.iter().position(|sold| sold.lots < Decimal::ZERO && sold.term == bought.term) {
            let is_long_smaller = bought.lots <= -stakes[short].lots;
            return Some(if is_long_smaller { (long, short) } else { (short, long) });
        }
    }
    None
}

impl Termination<'_> {
    /// Closes the smaller of two opposite stakes, and as much of the larger.
    fn set_off(&mut self, failed: &mut [Stake], smaller: usize, larger: usize) {
        let lots = failed[smaller].lots;
        if is_netted(self.series) {
            // The smaller moves whole, so a forward's cost goes with it and nothing stays behind.
            let price = self.rounded(self.prices.market);
            self.add_step(&failed[smaller], &failed[larger].account, -lots, price, Ground::SetOff);
        } else {
            // Trades that stay apart would still be held, even in one account.
            self.pass_on(&[(&failed[smaller], -lots), (&failed[larger], lots)]);
        }
        failed[larger].lots += lots;
        failed[larger].cost += failed[smaller].cost;
        failed[smaller].lots = Decimal::ZERO;
        failed[smaller].cost = Decimal::ZERO;
    }

    /// Gives one account what bears no price risk. Each part is a stake, with the lots that the defaulter buys.
    fn pass_on(&mut self, parts: &[(&Stake, Decimal)]) {
        let series = self.series;
        let Some(taker) = self.draw_taker() else {
            for (stake, _) in parts {
                self.close_out.left.push(format!(
                    "{series}: {} is set off, but no surviving member holds {} to take it; \
                     pass it to one with `settled transfer`",
                    name_of(stake),
                    series.product().code
                ));
            }
            return;
        };
        let price = self.rounded(self.prices.market);
        for (stake, lots) in parts {
            self.add_step(stake, &taker, *lots, price, Ground::PassedOn);
        }
    }

    /// Draws a survivor's account that holds the series, or else one that holds its product.
    fn draw_taker(&mut self) -> Option<String> {
        let mut of_series = BTreeSet::new();
        let mut of_product = BTreeSet::new();
        for (series, stakes) in &self.stakes.others {
            for stake in stakes.iter().filter(|stake| self.stakes.party(&stake.account) == Party::Survivor) {
                if series == self.series {
                    of_series.insert(&stake.account);
                } else if series.product().code == self.series.product().code {
                    of_product.insert(&stake.account);
                }
            }
        }
        let takers = if of_series.is_empty() { of_product } else { of_series };
        let place = self.draws.among(takers.len())?;
        takers.into_iter().nth(place).cloned()
    }

    /// Closes a stake against opposite ones: survivors' first, and among each party's repos those of its own term.
    fn draw(&mut self, stake: &Stake, pools: &mut Pools) {
        let series = self.series;
        let mut in_turn = Vec::from_iter(pools);
        in_turn.sort_by_key(|((party, term), _)| (*party, *term != stake.term));
        let mut rest = stake.lots;
        for ((party, _), pool) in in_turn {
            if rest.is_zero() {
                break;
            }
            for (account, lots) in draw(rest, step_of(series), pool, &mut self.draws) {
                rest += lots;
                let price = self.price_for(*party, lots);
                self.add_step(stake, &account, lots, price, Ground::Drawn);
                self.remark_on(*party, &account);
            }
        }
        if !rest.is_zero() {
            self.close_out.left.push(format!(
                "{series}: {} lots of {}'s were not drawn; find a buyer or a seller, and use `settled transfer --price`",
                rest.normalize(),
                stake.account
            ));
        }
    }

    /// The price at which the defaulter buys `lots` from an account of this party.
    fn price_for(&self, party: Party, lots: Decimal) -> Price {
        let forced = self.rounded(self.prices.forced);
        match party {
            Party::Survivor | Party::Defaulter => forced,
            Party::OwnMember => self.rounded(self.prices.market),
            Party::Client => {
                // A repo's buyer is short of the bond, so there the sides are the other way round.
                let does_client_sell = (lots > Decimal::ZERO) == self.series.isin().is_none();
                let tick = self.series.tick_on(self.day);
                if does_client_sell {
                    forced.max(on_tick(self.prices.market, tick, RoundingStrategy::ToPositiveInfinity))
                } else {
                    forced.min(on_tick(self.prices.market, tick, RoundingStrategy::ToNegativeInfinity))
                }
            }
        }
    }

    fn remark_on(&mut self, party: Party, account: &str) {
        let whose = match party {
            Party::Survivor => return,
            Party::Defaulter => "a defaulter's account",
            Party::OwnMember => "an account of the client's own member, which gets no premium",
            Party::Client => "a defaulter's segregated client, which gets no worse than the market price",
        };
        let remark =
            format!("{}: the surviving members hold too little, so {account} is drawn. It is {whose}", self.series);
        if !self.close_out.remarks.contains(&remark) {
            self.close_out.remarks.push(remark);
        }
    }

    fn rounded(&self, price: Decimal) -> Price {
        on_tick(price, self.series.tick_on(self.day), RoundingStrategy::MidpointAwayFromZero)
    }

    fn add_step(&mut self, stake: &Stake, to: &str, lots: Decimal, price: Price, ground: Ground) {
        let closing = Closing {
            series: self.series.clone(),
            defaulter: stake.account.clone(),
            drawn: to.to_owned(),
            lots,
            price,
        };
        let market_price = self.rounded(self.prices.market);
        let trade_id = stake.trade_id.clone();
        self.close_out.steps.push(Step { closing, trade_id, market_price, ground, is_transfer: false });
    }
}

fn name_of(stake: &Stake) -> String {
    if stake.trade_id.is_empty() {
        format!("the cost on {}", stake.account)
    } else {
        format!("{}'s trade {}", stake.account, stake.trade_id)
    }
}
