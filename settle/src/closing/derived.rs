//! Closes that follow from other series' closes, and from the fixings so far.

use super::{Close, Method, Priced, Session, WORKED_DECIMALS};
use crate::basics::number::Price;
use crate::basics::working::Line;
use crate::day::blocked::Blocked;
use crate::day::spot::{IndexDay, Mean, flat_rate, index_days};
use crate::terms::product::Split;
use crate::terms::series::Series;

/// A month's share of its strip: its hours or days for power and gas, and otherwise an equal one.
pub fn weight(month: &Series) -> u32 {
    let product = month.product();
    if product.split == Split::SameLots { (month.size() / product.size).try_into().unwrap_or(1) } else { 1 }
}

fn index_of(series: &Series) -> Option<&str> {
    series.product().index.as_ref().map(|index| index.code.as_str())
}

impl Priced {
    /// The close as one input of another.
    pub(crate) fn cited(&self, series: &Series, remark: &str) -> Line {
        let text = format!("{series} {} ({}){remark}", self.close.price, self.close.method);
        Line { text, origin: self.working.iter().find_map(|line| line.origin) }
    }
}

impl Session<'_> {
    /// A strip that has no close of its own is the mean of its months.
    pub(super) fn of_months(&self, strip: &Series) -> Result<Option<Priced>, Blocked> {
        let mut mean = Mean::default();
        let mut working = Vec::new();
        for month in strip.legs() {
            let Some(own) = self.future(&month, None)? else { return Ok(None) };
            mean.add(own.close.price.get(), weight(&month))?;
            working.push(own.cited(&month, &format!(", with weight {}", weight(&month))));
        }
        Ok(Some(Priced::new(self.day, mean.rounded(WORKED_DECIMALS)?, Method::Derived, working)))
    }

    /// A route in dollars, from its close in Worldscale points.
    pub(crate) fn of_twin(&self, series: &Series) -> Result<Option<Priced>, Blocked> {
        let Some((twin, points)) = series.twin().and_then(|twin| Some((twin.clone(), self.quoted(&twin)?))) else {
            return Ok(None);
        };
        let (flat, rates) = flat_rate(series, self.day, self.market)?;
        let price =
            Price::trusted(flat.times(points.close.price.get())?.rounded(series.product().settlement_decimals)?);
        let working = [Line::plain("The Worldscale close × the mean flat rate / 100"), points.cited(&twin, "")];
        Ok(Some(Priced::new(self.day, price, Method::Derived, working.into_iter().chain(rates).collect())))
    }

    /// NOS 5.3: the fixings so far, and for each day left the close of the shortest series that still trades.
    pub(super) fn in_delivery(&self, series: &Series, previous: Option<Close>) -> Result<Option<Priced>, Blocked> {
        self.in_delivery_with(series, previous, &[])
    }

    /// The price so far of a series that has stopped trading. Within clearing hours, a series that is not yet quoted
    /// covers its days at its close among `closes`. Otherwise each morning would undo the moves of the days before.
    pub(crate) fn in_delivery_so_far<'c>(
        &self,
        series: &Series,
        previous: Option<Close>,
        closes: impl Iterator<Item = (&'c Series, &'c Close)>,
    ) -> Result<Option<Priced>, Blocked> {
        if self.day == series.final_settlement_day() {
            return self.settlement(series).map(Some);
        }
        let ends = self.day.and_time(series.product().clearing_ends);
        let mut unquoted = Vec::new();
        if self.until.is_some_and(|time| self.house.local(time) < ends) {
            for (other, close) in closes.filter(|(other, _)| self.quoted(other).is_none()) {
                unquoted.push((other, Priced::new(close.day, close.price, close.method, Vec::new())));
            }
        }
        self.in_delivery_with(series, previous, &unquoted)
    }

    fn in_delivery_with(
        &self,
        series: &Series,
        previous: Option<Close>,
        unquoted: &[(&Series, Priced)],
    ) -> Result<Option<Priced>, Blocked> {
        let is_cover = |(other, _): &(&Series, _)| {
            other.product().code == series.product().code
                && index_of(other) == index_of(series)
                && other.option().is_none()
                && self.day <= other.last_trading_day()
        };
        let unquoted = unquoted.iter().map(|(other, priced)| (*other, priced));
        let covers: Vec<(&Series, &Priced)> = self.prices.iter().chain(unquoted).filter(is_cover).collect();
        let market_price = previous.map(|close| close.market_price.unwrap_or(close.price));
        let days = index_days(series, self.market, self.day);
        let mut mean = Mean::default();
        let mut working = Vec::new();
        // A fixing from before the period stands in only once the period has one of its own.
        let has_begun = days.iter().any(IndexDay::is_fixed);
        for day in &days {
            let covering =
                covers.iter().filter(|(other, _)| (other.delivery().0..=other.delivery().1).contains(&day.day));
            let hours = if day.weight == 1 { String::new() } else { format!(", {} hours", day.weight) };
            let (value, line) = if let Some(value) = day.value()?
                && has_begun
            {
                (value, day.line())
            } else if let Some((cover, priced)) = covering.min_by_key(|(other, _)| other.period().calendar_days()) {
                (priced.close.price.get(), priced.cited(cover, &format!(" for {}{hours}", day.day)))
            } else if let Some(price) = market_price {
                (price.get(), Line::plain(format!("{} {price}, its own last market close{hours}", day.day)))
            } else {
                return Ok(None);
            };
            mean.add(value, day.weight)?;
            working.push(line);
        }
        let price = mean.rounded(series.product().settlement_decimals)?;
        let rule = format!(
            "The fixings so far and the closes for the days left (NOS 5.3): {} / {}",
            mean.sum.normalize(),
            mean.weight
        );
        working.insert(0, Line::plain(rule));
        let due = days.iter().filter(|day| day.dated <= self.day);
        let mut priced = Priced::new(self.day, price, Method::Delivery, working).with_stand_ins(due);
        priced.close.market_price = market_price;
        Ok(Some(priced))
    }
}
