//! The amounts that several kinds of contract pay: the daily mark, the premium, and the adjustment for a flat rate.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::Outcome;
use super::holdings::{Holdings, worth};
use super::kind::Today;
use crate::basics::number::{Exact, Lots, Price, Ratio};
use crate::basics::working::{Line, factor};
use crate::closing::{Close, Method};
use crate::day::blocked::Blocked;
use crate::day::market::Market;
use crate::day::spot::flat_rate;
use crate::terms::ledger::CashKind;
use crate::terms::product::Contract;
use crate::terms::series::Series;

/// The value of one lot per unit of price, with the lines that show the flat rates in it.
pub fn size_on(series: &Series, day: NaiveDate, market: &Market) -> Result<(Ratio, Vec<Line>), Blocked> {
    if !series.product().is_worldscale() {
        return Ok((series.size().into(), Vec::new()));
    }
    let (flat, rates) = flat_rate(series, day, market)?;
    Ok((flat.times(series.size())?, rates))
}

/// Pays the change from the previous close on each position, and from its own price on each new trade.
pub fn mark_to_market(
    holdings: &Holdings,
    close: Close,
    today: &Today<'_, '_>,
    outcome: &mut Outcome,
) -> Result<(), Blocked> {
    let product = today.series.product();
    let (size, rates) = size_on(today.series, today.session.day, today.session.market)?;
    let kind = if close.method == Method::Final { CashKind::Final } else { CashKind::MarkToMarket };
    let now = worth(product, close.price)?;
    let change = match today.previous {
        Some(previous) => now.minus(worth(product, previous.price)?)?,
        None => Decimal::ZERO,
    };
    for (account, holding) in holdings.iter() {
        let on_trades = holding.traded.get().times(now)?.minus(holding.traded_worth)?;
        let gain = holding.lots.get().times(change)?.plus(on_trades)?;
        outcome.pay((kind, None), account, size.times(gain.normalize())?, || {
            let shown = |price| factor(worth(product, price).unwrap_or_default());
            let term =
                |lots: Lots, from| format!("{} × ({} − {})", factor(lots.get()), shown(close.price), shown(from));
            let mut terms = Vec::new();
            if let Some(previous) = today.previous
                && !holding.lots.is_zero()
            {
                terms.push(term(holding.lots, previous.price));
            }
            terms.extend(holdings.watched.iter().map(|&(lots, price)| term(lots, price)));

            let mut lines = rates.clone();
            if let Contract::SwapFuture { years } = product.contract {
                let text = format!("Each rate r counts as its present value, 1 − (1 + r / 100)^−{years}");
                lines.push(Line::plain(text));
            }
            lines.push(Line::plain("size × (position × (close − previous close) + Σ lots × (close − trade price))"));
            lines.push(Line::plain(format!("= {size} × ({})", terms.join(" + "))));
            lines
        })?;
    }
    Ok(())
}

/// The buyer pays the premium of each new trade, and the writer receives it.
pub fn pay_premiums(holdings: &Holdings, today: &Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
    if holdings.is_empty() {
        return Ok(());
    }
    let (size, rates) = size_on(today.series, today.session.day, today.session.market)?;
    adjust_flat_rate(holdings, None, today, outcome)?;
    for (account, holding) in holdings.iter().filter(|(_, holding)| !holding.traded_worth.is_zero()) {
        outcome.pay((CashKind::Premium, None), account, size.times(-holding.traded_worth)?, || {
            let term = |(lots, price): &(Lots, Price)| format!("{} × {price}", factor(lots.get()));
            let terms: Vec<_> = holdings.watched.iter().map(term).collect();
            let mut lines = rates.clone();
            lines.push(Line::plain("− size × Σ lots × premium"));
            lines.push(Line::plain(format!("= − {size} × ({})", terms.join(" + "))));
            lines
        })?;
    }
    Ok(())
}

/// NOS 8.3: when a flat rate changes the size, what has been paid so far is paid again for that change.
///
/// A future has been paid up to `marked_to`. An option has no such price, and has been paid its premium.
/// A size that could not be known yesterday counts as zero.
pub fn adjust_flat_rate(
    holdings: &Holdings,
    marked_to: Option<Price>,
    today: &Today<'_, '_>,
    outcome: &mut Outcome,
) -> Result<(), Blocked> {
    let Today { series, session, .. } = today;
    if !series.product().is_worldscale() {
        return Ok(());
    }
    let (new, rates) = size_on(series, session.day, session.market)?;
    let yesterday = series.product().calendar.shift(session.day, -1);
    let own_results;
    let (old, holdings) = match size_on(series, yesterday, session.market) {
        Ok((old, _)) => (old, holdings),
        Err(_) => {
            // The first flat rate pays what has waited for it, and up to a transfer that is the giver's.
            own_results = holdings.with_own_results();
            (Ratio { above: Decimal::ZERO, ..new }, &own_results)
        }
    };
    let change = Ratio { above: new.above.minus(old.above)?, ..new };
    if change.above.is_zero() {
        return Ok(());
    }
    let close = marked_to.unwrap_or(Price::ZERO).get();
    for (account, holding) in holdings.iter() {
        let paid_on = holding.lots.get().times(close)?.minus(holding.cost)?;
        outcome.pay((CashKind::FlatRate, None), account, change.times(paid_on)?, || {
            let cost = factor(holding.cost);
            let mut lines = rates.clone();
            if marked_to.is_some() {
                let position = format!("{} × {}", factor(holding.lots.get()), factor(close));
                let formula = "(new size − old size) × (position × previous close − Σ lots × trade price) (NOS 8.3)";
                lines.push(Line::plain(formula));
                lines.push(Line::plain(format!("= ({new} − {old}) × ({position} − {cost})")));
            } else {
                lines.push(Line::plain("(new size − old size) × (− Σ lots × premium) (NOS 8.3)"));
                lines.push(Line::plain(format!("= ({new} − {old}) × (− {cost})")));
            }
            lines
        })?;
    }
    Ok(())
}
