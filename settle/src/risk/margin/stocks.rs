//! The stocks that are to be delivered: after an exercise or an expiry, and after a delivery that has failed.

use std::collections::BTreeMap;

use chrono::{Days, NaiveDate};
use rust_decimal::Decimal;

use super::Positions;
use super::securities::{Counts, Dated, Owed, Stake, stand_in};
use crate::basics::account::AccountId;
use crate::closing::Method;
use crate::contracts::buy_in::Claim;
use crate::contracts::{Delivery, Exposure, Reads};
use crate::day::action::{ActionKind, Announced, Ruling};
use crate::day::ex_date::adjusted_spot;
use crate::day::fails::BuyIn;
use crate::day::market::Market;
use crate::day::stock::spot;
use crate::day::suspension::Suspension;
use crate::terms::catalogue::Catalogue;
use crate::terms::index::Index;
use crate::terms::series::Series;

/// A price is adjusted as that of this many shares, so that rounding the number of shares does not show in it.
const MANY_SHARES: Decimal = Decimal::from_parts(1_000_000, 0, 0, false, 0);

/// A delivery of stocks that an exercise or an expiry has instructed.
#[derive(Debug, Clone)]
pub struct Instructed {
    /// The contract that delivers.
    pub series: Series,
    /// The day of the exercise or the expiry.
    pub day: NaiveDate,
    /// One account's side of it.
    pub delivery: Delivery,
}

/// What is owed of one stock on one day.
struct Stock<'a> {
    index: &'a Index,
    market: &'a Market,
    day: NaiveDate,
    owed: Owed,
}

impl Positions {
    /// Takes the stocks that are owed once `settled` is settled, in place of all that were held before.
    pub(super) fn hold_stocks(
        &mut self,
        instructed: &[Instructed],
        market: &Market,
        catalogue: &Catalogue,
        settled: NaiveDate,
        day: NaiveDate,
    ) {
        self.forget_securities(Reads::CorporateActions);
        let mut by_stock = BTreeMap::<Series, Vec<&Instructed>>::new();
        for one in instructed {
            by_stock.entry(one.series.stock(catalogue)).or_default().push(one);
        }
        for series in market.buy_ins.keys() {
            by_stock.entry(series.clone()).or_default();
        }
        for (series, instructed) in by_stock {
            let Some(index) = &series.product().index else { continue };
            let mut stock = Stock { index, market, day, owed: Owed::default() };
            for one in instructed {
                stock.add_instructed(one);
            }
            for buy_in in market.buy_ins.get(&series).into_iter().flatten() {
                stock.add_failed(&series, buy_in, settled);
            }
            if !stock.owed.stakes.is_empty() {
                self.price_stock(&series, &mut stock);
                self.hold_security(&series, &stock.owed, day);
            }
        }
    }

    /// Finds the stock's latest fixing, and the closes of its futures and forwards.
    fn price_stock(&mut self, series: &Series, stock: &mut Stock<'_>) {
        if let Some((dated, fixing, _)) = spot(stock.index, stock.market, stock.day) {
            let (price, doubt) = stock.adjusted_price((dated, fixing.get()));
            if price != fixing.get() {
                self.closes.insert(series.clone(), stand_in(stock.day, price, Method::Derived));
            }
            stock.owed.fixing = Some((dated, price));
            for stake in &mut stock.owed.stakes {
                stake.doubt = stake.doubt.take().or_else(|| doubt.clone());
            }
        }
        for (future, close) in &self.closes {
            let is_on_stock = future.product().index.as_ref().is_some_and(|index| index.code == stock.index.code);
            if is_on_stock && !future.is_perpetual() && future.option().is_none() {
                let (price, _) = stock.adjusted_price((close.day, close.price.get()));
                stock.owed.traded.push((close.day, price));
            }
        }
    }
}

impl Stock<'_> {
    fn add_instructed(&mut self, Instructed { series, day, delivery }: &Instructed) {
        // What is settled in cash alone is an unpaid amount like any other.
        if delivery.quantity.is_zero() {
            return;
        }
        let mut quantity = delivery.quantity;
        let mut payment = series.product().denomination.minor(delivery.minor).amount();
        let mut rulings = Vec::new();
        // A postponed delivery is instructed in the shares of the readmission, and net of the cash that is ruled. The
        // claim starts from its own day, so that it follows each event once, and on the same day as the price does.
        if let Some(suspension) = Suspension::on(*day, series, &self.market.actions)
            && let Ok(terms) = suspension.delivery(series, *day)
            && let Some(lots) = quantity.checked_div(terms.shares)
        {
            quantity = lots.saturating_mul(series.size()).normalize();
            payment = payment.saturating_sub(lots.saturating_mul(terms.cash));
            rulings = terms.rulings;
        }
        let mut claim = Claim::new(quantity.abs(), Decimal::ZERO);
        claim.value = payment.abs();
        let doubt = self.adjust_as_ruled(&mut claim, *day, &rulings);
        self.note_price(*day, &claim);
        let exposure = side_of(&claim, delivery.account, delivery.quantity.is_sign_positive());
        self.owed.stakes.push(Stake { exposure, counts: Counts::InFull, doubt });
    }

    fn add_failed(&mut self, series: &Series, buy_in: &BuyIn, settled: NaiveDate) {
        // A delivery that the house has instructed counts as such until its day is settled. Any other counts from the
        // moment that it fails.
        let is_new = buy_in.delivery.series.is_none() && buy_in.delivery.settlement_date == self.day;
        let known_to = if is_new { self.day } else { settled };
        let Some((mut claim, fault)) = buy_in.open_claim(series.product(), known_to) else { return };
        let doubt = match fault {
            Some(cause) => Some(format!("the failed delivery of {} is estimated: {cause}", buy_in.trade_id)),
            None => self.adjust(&mut claim, known_to),
        };
        self.note_price(buy_in.delivery.trade_date, &claim);
        let buyer = side_of(&claim, buy_in.buyer, true);
        let seller = side_of(&claim, buy_in.seller, false);
        self.owed.stakes.push(Stake { exposure: buyer, counts: Counts::InFull, doubt: doubt.clone() });
        self.owed.stakes.push(Stake { exposure: seller, counts: Counts::WithoutGain, doubt });
    }

    fn note_price(&mut self, dated: NaiveDate, claim: &Claim) {
        if let Some(price) = price_of(claim) {
            self.owed.traded.push((dated, price));
        }
    }

    /// Applies the corporate actions that have gone ex since a day. Returns what one of them lacks.
    fn adjust(&self, claim: &mut Claim, since: NaiveDate) -> Option<String> {
        self.adjust_as_ruled(claim, since, &[])
    }

    /// The same, but each of the `rulings` takes the place of the other actions of its day.
    fn adjust_as_ruled(&self, claim: &mut Claim, since: NaiveDate, rulings: &[&Announced]) -> Option<String> {
        let mut doubt = None;
        for action in self.market.actions.iter().filter(|action| action.stock == self.index.code) {
            if !action.goes_ex_between(since, self.day) {
                continue;
            }
            let applied = if !rulings.iter().any(|ruling| ruling.ex_date == action.ex_date) {
                let before = adjusted_spot(self.index, self.market, action.ex_date - Days::new(1));
                claim.apply(action.kind, &action.action, before.map(|(price, _)| price.get()))
            } else if action.kind == ActionKind::DeliveryRuling {
                action.action.ruling().map(|ruling| follow(claim, ruling))
            } else {
                continue;
            };
            if let Err(cause) = applied {
                doubt.get_or_insert(format!("it is not adjusted for {action}: {cause}"));
            }
        }
        doubt
    }

    /// No price crosses an ex-date unadjusted.
    fn adjusted_price(&self, (dated, price): Dated) -> (Decimal, Option<String>) {
        let mut claim = Claim::new(MANY_SHARES, price);
        let doubt = self.adjust(&mut claim, dated);
        (price_of(&claim).unwrap_or(price), doubt)
    }
}

fn follow(claim: &mut Claim, ruling: Ruling) {
    claim.compensation = claim.compensation.saturating_add(claim.outstanding.saturating_mul(ruling.cash));
    claim.outstanding = claim.outstanding.saturating_mul(ruling.shares);
}

/// What each outstanding share costs, after the dividends and rights that come with it.
fn price_of(claim: &Claim) -> Option<Decimal> {
    let price = (claim.value - claim.compensation).checked_div(claim.outstanding)?;
    Some(price.round_dp(12).normalize())
}

/// The buyer is to get the shares and all that the claim has accrued, and to pay their original value.
fn side_of(claim: &Claim, account: AccountId, is_buyer: bool) -> Exposure {
    let sign = if is_buyer { Decimal::ONE } else { Decimal::NEGATIVE_ONE };
    Exposure { account, lots: sign * claim.outstanding, basis: sign * (claim.value - claim.accrued()) }
}
