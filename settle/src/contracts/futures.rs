//! Futures: the daily mark, the final settlement, and the adjustment for a new flat rate.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::holdings::{Holdings, worth};
use super::{Book, Outcome};
use crate::basics::number::{Exact, Lots, Price, Ratio};
use crate::basics::working::{Line, factor};
use crate::closing::{Method, Priced, Session};
use crate::day::blocked::Blocked;
use crate::day::market::Market;
use crate::day::spot::flat_rate;
use crate::terms::ledger::Kind;
use crate::terms::product::Contract;
use crate::terms::series::Series;

/// The value of one lot per unit of price, with the flat rates that go into it.
pub fn size_on(series: &Series, day: NaiveDate, market: &Market) -> Result<(Ratio, Vec<Line>), Blocked> {
    if !series.product().is_worldscale() {
        return Ok((series.size().into(), Vec::new()));
    }
    let (flat, rates) = flat_rate(series, day, market)?;
    Ok((flat.times(series.size())?, rates))
}

impl Book {
    pub(super) fn settle_futures(&mut self, session: &Session<'_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let priced = if self.is_exposed() {
            let priced = session.future(&self.series, self.close)?;
            Some(priced.or_else(|| Priced::carried_forward(self.close, session.day)).ok_or(Blocked::NoPrice)?)
        } else {
            session.quoted(&self.series).and_then(|_| session.future(&self.series, self.close).ok()?)
        };
        outcome.whole(|outcome| {
            if self.holdings.iter().next().is_some() {
                let size = size_on(&self.series, session.day, session.market)?;
                // A position is worth its last close by now, and an account without one has only its cost.
                self.adjust_flat_rate(self.close.map_or(Price::ZERO, |close| close.price), session, outcome)?;
                priced.iter().try_for_each(|priced| self.mark(priced, &size, outcome))?;
            }
            Ok::<_, Blocked>(())
        })?;
        self.holdings.roll();
        if session.day == self.series.final_settlement_day() {
            self.holdings = Holdings::default();
        }
        outcome.priced = priced;
        Ok(())
    }

    pub(super) fn mark(
        &self,
        priced: &Priced,
        (size, rates): &(Ratio, Vec<Line>),
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        let product = self.series.product();
        let close = priced.close;
        let kind = if close.method == Method::Final { Kind::Final } else { Kind::MarkToMarket };
        let now = worth(product, close.price)?;
        let change = self.close.map_or(Ok(Decimal::ZERO), |previous| now.minus(worth(product, previous.price)?))?;
        for (account, holding) in self.holdings.iter() {
            let on_trades = holding.traded.get().times(now)?.minus(holding.traded_worth)?;
            let gain = holding.lots.get().times(change)?.plus(on_trades)?;
            outcome.pay((kind, None), account, size.times(gain.normalize())?, || {
                let shown = |price| factor(worth(product, price).unwrap_or_default());
                let term = |(lots, from): (Lots, Price)| {
                    format!("{} × ({} − {})", factor(lots.get()), shown(close.price), shown(from))
                };
                let position =
                    self.close.filter(|_| !holding.lots.is_zero()).map(|previous| (holding.lots, previous.price));
                let terms: Vec<_> =
                    position.into_iter().chain(self.holdings.watched.iter().copied()).map(term).collect();
                let mut lines = rates.clone();
                if let Contract::SwapFuture { years } = product.contract {
                    lines.push(Line::plain(format!(
                        "Each rate r counts as its present value, 1 − (1 + r / 100)^−{years}"
                    )));
                }
                lines
                    .push(Line::plain("size × (position × (close − previous close) + Σ lots × (close − trade price))"));
                lines.push(Line::plain(format!("= {size} × ({})", terms.join(" + "))));
                lines
            })?;
        }
        Ok(())
    }

    /// NOS 8.3: what has been paid so far, on Σ lots × (`close` − trade price), is paid again for the change in size.
    /// A size that could not be known counts as zero.
    pub(super) fn adjust_flat_rate(
        &self,
        close: Price,
        session: &Session<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        let product = self.series.product();
        if !product.is_worldscale() {
            return Ok(());
        }
        let (new, rates) = size_on(&self.series, session.day, session.market)?;
        let old = size_on(&self.series, product.calendar.shift(session.day, -1), session.market).map(|(old, _)| old);
        let old = old.unwrap_or(Ratio { above: Decimal::ZERO, ..new });
        let change = Ratio { above: new.above.minus(old.above)?, ..new };
        for (account, holding) in self.holdings.iter().filter(|_| !change.above.is_zero()) {
            let paid_on = holding.lots.get().times(close.get())?.minus(holding.cost)?;
            outcome.pay((Kind::FlatRate, None), account, change.times(paid_on)?, || {
                let is_option = self.series.option().is_some();
                let (formula, position) = match is_option {
                    true => ("(new size − old size) × (− Σ lots × premium)", String::new()),
                    false => (
                        "(new size − old size) × (position × previous close − Σ lots × trade price)",
                        format!("{} × {} ", factor(holding.lots.get()), factor(close.get())),
                    ),
                };
                let figures = format!("= ({new} − {old}) × ({position}− {})", factor(holding.cost));
                rates
                    .iter()
                    .cloned()
                    .chain([Line::plain(format!("{formula} (NOS 8.3)")), Line::plain(figures)])
                    .collect()
            })?;
        }
        Ok(())
    }
}
