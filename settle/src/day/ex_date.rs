//! What becomes of a share's price on an ex-date. No price crosses one unadjusted.

use chrono::{Days, NaiveDate};
use rust_decimal::Decimal;

use crate::basics::number::{Exact, Price};
use crate::basics::working::Line;
use crate::day::action::{ActionKind, Announced, CorporateAction, need, rounded};
use crate::day::market::Market;
use crate::day::stock::spot;
use crate::terms::index::Index;
use crate::terms::series::Series;

/// The highest price that an adjustment may give, so that no number of shares times it can overflow.
const HIGHEST_PRICE: i64 = 100_000_000_000;
/// A stock's adjusted price has as many decimals as an adjustment factor.
const DECIMALS: u32 = 6;

/// What an action gives a holder for each share, to two decimals. A buyer without its shares is owed the same. `close`
/// is the last before the ex-date.
pub fn entitlement(kind: ActionKind, action: &CorporateAction, close: Option<Decimal>) -> Result<Decimal, String> {
    let close = || need("the close before the ex-date", close.or(action.vwap));
    let value = match kind {
        ActionKind::Dividend => return need("dividend", action.dividend),
        ActionKind::CapitalReduction => return need("amount", action.amount),
        ActionKind::RightsIssue => close()? - action.ex_rights(close()?)?,
        ActionKind::Redemption => {
            (need("amount", action.amount)? - close()?)
                / need("a ratio beyond 1", action.ratio.map(|rights| rights - Decimal::ONE))?
        }
        ActionKind::Demerger | ActionKind::OtherIssue => close()? - need("vwap_after", action.vwap_after)?,
        _ => Decimal::ZERO,
    };
    Ok(rounded(value, 2).max(Decimal::ZERO))
}

/// The shares that a holder has after an action, and the shares that it had before, if the action changes their number.
pub(crate) fn exchange(kind: ActionKind, action: &CorporateAction) -> Result<Option<(Decimal, Decimal)>, String> {
    match kind {
        ActionKind::Split | ActionKind::ReverseSplit | ActionKind::ScripIssue => action.counts().map(Some),
        ActionKind::Merger => Ok(Some((need("ratio", action.ratio)?, Decimal::ONE))),
        _ => Ok(None),
    }
}

impl Announced {
    /// Whether a price of `dated` is from before the action, which has gone ex by `day`.
    pub(crate) fn goes_ex_between(&self, dated: NaiveDate, day: NaiveDate) -> bool {
        dated < self.ex_date && self.ex_date <= day
    }

    /// What a share is worth after the action, if it was worth `price` before: 60 is 55 after a dividend of 5, and 6
    /// after a split in ten. After a merger it is the price of the successor's share.
    pub(crate) fn price_after(&self, price: Decimal) -> Result<Decimal, String> {
        let left = price - entitlement(self.kind, &self.action, Some(price))?;
        let (after, before) = exchange(self.kind, &self.action)?.unwrap_or((Decimal::ONE, Decimal::ONE));
        match left.checked_mul(before).and_then(|value| value.checked_div(after)) {
            Some(adjusted) if adjusted > Decimal::ZERO && adjusted <= HIGHEST_PRICE.into() => Ok(adjusted),
            _ => Err(format!("its figures do not fit the last price, {price}")),
        }
    }
}

/// The last day up to `day` on which the stock's price is in a series' own terms. That is the day before the ex-date
/// while the stock has gone ex and the contracts are still to be adjusted.
pub(crate) fn last_day_in_terms_of(series: &Series, market: &Market, day: NaiveDate) -> NaiveDate {
    let is_awaited = |action: &&Announced| action.is_of(series) && (action.ex_date..action.effective).contains(&day);
    market.actions.iter().find(is_awaited).map_or(day, |action| action.ex_date - Days::new(1))
}

/// A stock's latest price up to a day, adjusted for what has gone ex since. It is `None` if the stock has no price, or
/// an action lacks the figures to adjust it.
pub(crate) fn adjusted_spot(stock: &Index, market: &Market, day: NaiveDate) -> Option<(Price, Vec<Line>)> {
    let (dated, price, mut working) = spot(stock, market, day)?;
    if dated < day && !stock.basket.is_empty() {
        return adjusted_basket(stock, market, day);
    }
    let mut price = price.get();
    for action in &market.actions {
        if action.stock != stock.code || !action.goes_ex_between(dated, day) {
            continue;
        }
        // The stock is no more, or is quoted under another code.
        if action.ends_contracts() || matches!(action.kind, ActionKind::Merger | ActionKind::Currency) {
            return None;
        }
        let adjusted = action.price_after(price).ok()?;
        if adjusted != price {
            price = rounded(adjusted, DECIMALS);
            working.push(Line::citing(format!("That is {price} after {action}"), action.origin));
        }
    }
    Some((Price::trusted(price), working))
}

/// Each part has its own latest price, and its own actions.
fn adjusted_basket(basket: &Index, market: &Market, day: NaiveDate) -> Option<(Price, Vec<Line>)> {
    let mut sum = Decimal::ZERO;
    let mut working = Vec::new();
    for (part, count) in &basket.basket {
        let (price, lines) = adjusted_spot(part, market, day)?;
        sum = sum.plus(count.times(price.get()).ok()?).ok()?;
        working.extend(lines);
        working.push(Line::plain(format!("{count} × {price} is in the basket")));
    }
    Some((Price::trusted(sum), working))
}
