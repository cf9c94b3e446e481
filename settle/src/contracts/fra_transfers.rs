//! Transfers of Stibor trades. A trade moves at its own rate, with its balance of variation margin.
//!
//! The parts of a trade stay next to each other among a book's deals, in the order of its [`Holders`].

use rust_decimal::Decimal;

use super::fras::{YEAR, period_days};
use super::handover::Handover;
use super::kind::Today;
use super::{Deal, Exposure, Outcome};
use crate::basics::number::{Exact, Lots, Overflow, Price};
use crate::basics::working::{Line, factor};
use crate::closing::Close;
use crate::day::holders::{Holders, Part};
use crate::terms::ledger::CashKind;
use crate::terms::series::Series;
use crate::terms::trade::Side;

impl Deal {
    fn side(&self) -> Side {
        if self.lots > Lots::default() { Side::Buy } else { Side::Sell }
    }

    fn is_same_side(&self, other: &Self) -> bool {
        !self.trade_id.is_empty() && self.trade_id == other.trade_id && self.side() == other.side()
    }

    /// The same trade, if it were for this many lots. They have no sign.
    pub(super) fn first(&self, lots: Decimal) -> Self {
        Self { lots: self.side().signed(Lots::new(lots)), ..self.clone() }
    }

    /// The balance of variation margin of a part of this trade, in minor units.
    pub(super) fn balance_of(&self, part: Part, series: &Series, close: Option<Close>) -> Result<i64, Overflow> {
        let up_to = |lots| self.first(lots).balance(series, close);
        Ok(up_to(part.end)?.minor - up_to(part.start)?.minor)
    }
}

/// Each deal, with the part of its trade that it is.
pub(super) fn with_parts(deals: &[Deal]) -> impl Iterator<Item = (&Deal, Part)> {
    deals.chunk_by(Deal::is_same_side).flat_map(|of_trade| {
        let mut end = Decimal::ZERO;
        of_trade.iter().map(move |deal| {
            let start = end;
            end += deal.lots.get().abs();
            (deal, Part { account: deal.account, start, end })
        })
    })
}

impl Handover {
    /// The side of the trade or repo that it moves.
    pub fn side(&self) -> Side {
        if self.lots > Lots::default() { Side::Buy } else { Side::Sell }
    }

    /// Moves its Stibor trade among the deals of a series. If it does not fit them, nothing moves and the error says
    /// why.
    pub fn move_deal(&self, series: &Series, deals: &mut Vec<Deal>) -> Result<(), String> {
        MovedDeal::make(self, series, deals).map(drop)
    }

    /// Moves its quantity between the holders of its trade, and returns the parts that moved.
    pub(super) fn move_among(&self, holders: &mut Holders) -> Result<Vec<Part>, String> {
        let held = self.side().signed(Lots::new(holders.held_by(self.from)));
        holders
            .hand_over(self.from, self.to, self.lots.get().abs())
            .ok_or_else(|| format!("the giver holds {held} of {} that day, not {}", self.trade_id, self.lots))
    }
}

/// What one transfer has moved of a trade.
#[derive(Debug, Clone)]
pub(super) struct MovedDeal {
    handover: Handover,
    trade: Deal,
    parts: Vec<Part>,
}

impl MovedDeal {
    pub fn make(handover: &Handover, series: &Series, deals: &mut Vec<Deal>) -> Result<Self, String> {
        let id = &handover.trade_id;
        let side = handover.side();
        if handover.day > series.final_settlement_day() {
            return Err(format!("{series} had its final settlement on {}", series.final_settlement_day()));
        }
        let is_named = |deal: &Deal| deal.trade_id == *id && deal.side() == side && deal.day <= handover.day;
        let Some(first) = deals.iter().position(is_named) else {
            return Err(format!("{series} has no trade {id} with a {side} side by that day"));
        };
        let count = deals[first..].iter().take_while(|deal| is_named(deal)).count();
        let places = first..first + count;
        let trade = deals[first].clone();
        let mut holders = Holders::new(deals[places.clone()].iter().map(|deal| (deal.account, deal.lots.get().abs())));
        let parts = handover.move_among(&mut holders)?;
        let held = holders.parts().iter().map(|part| Deal { account: part.account, ..trade.first(part.quantity()) });
        deals.splice(places, held);
        Ok(Self { handover: handover.clone(), trade, parts })
    }

    /// The rate at which it changes hands. Before the series' first close there may be none, and it then moves as it is.
    fn rate(&self, previous: Option<Close>) -> Option<Price> {
        self.handover.price.or(previous.map(|close| close.price))
    }

    /// The receiver pays the giver the present value at the transfer's rate, less the balance that the giver has had.
    pub fn pay(&self, today: &Today<'_, '_>, close: Close, outcome: &mut Outcome) -> Result<(), Overflow> {
        let series = today.series;
        let Some(rate) = self.rate(today.previous) else { return Ok(()) };
        let days = period_days(series);
        let discount = match today.previous.and_then(|previous| previous.discount).or(close.discount) {
            Some(discount) => discount,
            // Only a trade that is first settled on the final day has no curve. The cash settlement's factor is used.
            None => Decimal::from(YEAR).checked_div(rate.get().times(days)?.plus(YEAR.into())?).ok_or(Overflow)?,
        };
        let at_rate = Close { price: rate, discount: Some(discount), ..close };
        let mut value = 0;
        let mut balance = 0;
        for part in &self.parts {
            value += self.trade.balance_of(*part, series, Some(at_rate))?;
            balance += self.trade.balance_of(*part, series, today.previous)?;
        }
        if value == balance {
            return Ok(());
        }
        let value = outcome.denomination.minor(value).amount();
        let balance = outcome.denomination.minor(balance).amount();
        let Handover { transfer_id, trade_id, lots, origin, .. } = &self.handover;
        let nominal = lots.get().times(series.size())?;
        let owed = value.minus(balance)?;
        for (account, amount, role) in
            [(self.handover.from, owed, "giver is paid"), (self.handover.to, -owed, "receiver pays")]
        {
            outcome.pay((CashKind::Transfer, None), account, amount.into(), || {
                let what = format!(
                    "transfer {transfer_id} of {lots} lots of {trade_id}: the {role} the present value at {rate}, \
                     less the balance"
                );
                let figures = format!(
                    "{} × {days} / 360 × ({rate} − {})% × {discount} is {value}, less {}",
                    factor(nominal),
                    factor(self.trade.rate.get()),
                    factor(balance)
                );
                vec![Line::citing(what, *origin), Line::plain(figures)]
            })?;
        }
        Ok(())
    }

    /// What the two owe each other until that is posted, as stakes that no price moves.
    pub fn exposures(&self, close: Option<Close>) -> Result<Vec<Exposure>, Overflow> {
        let Some(rate) = self.rate(close) else { return Ok(Vec::new()) };
        let basis = self.handover.lots.get().times(rate.get().minus(self.trade.paid_up_to(close).get())?)?;
        Ok(vec![
            Exposure { account: self.handover.from, lots: Decimal::ZERO, basis: -basis },
            Exposure { account: self.handover.to, lots: Decimal::ZERO, basis },
        ])
    }
}
