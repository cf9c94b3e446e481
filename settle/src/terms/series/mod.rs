//! A series is a product and a period, and perhaps an option on that; or the repos in one bond.

mod caveats;
mod days;
mod designation;
mod listing;
mod name;

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use chrono::{Datelike, Days, NaiveDate};
use rust_decimal::Decimal;

use crate::basics::calendar::days;
use crate::basics::names::Unknown;
use crate::basics::number::Lots;
use crate::basics::period::{Period, Tenor};
use crate::terms::bond::Isin;
use crate::terms::history::ProductHistory;
use crate::terms::index::Index;
use crate::terms::option::{OptionTerms, Style};
use crate::terms::product::{Contract, Per, Product, Split};

pub use caveats::{IndexEnds, MixedTerms, UnknownHolidays};
pub use listing::on_offer;

/// One contract that can be held, such as `FPSA MAR19`, or a name in the ledger such as a bond's repos.
///
/// A clone shares its terms, as a million trades may name the same few series.
#[derive(Clone)]
pub struct Series(Arc<Terms>);

struct Terms {
    history: Arc<ProductHistory>,
    /// The terms in the history that hold for this period.
    product: Arc<Product>,
    period: Period,
    option: Option<OptionTerms>,
    isin: Option<Isin>,
    /// The size of an equity contract that a corporate action has changed.
    adjusted_size: Option<u32>,
    days: days::KeyDays,
}

/// Why a name or a period gives no series.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum SeriesError {
    /// The catalogue has no such product.
    #[error(transparent)]
    Product(Unknown),
    /// The name has no period that can be read. The second field is a product's code, for the examples.
    #[error("{0} is not a series; write a product and a period, as in {1} MAR19, {1} Q219 or {1} CAL20")]
    Period(String, String),
    /// The product, whose code comes first, has no such series. The second field says why.
    #[error("{0} {1}")]
    NotTraded(String, String),
}

impl Series {
    /// The product's series without an option for a period, if the product trades by such periods.
    ///
    /// It has these terms for ever. [`ProductHistory::series`] gives one that knows of changes and of its index's end.
    pub fn new(product: Arc<Product>, period: Period) -> Result<Self, SeriesError> {
        Self::checked(&Arc::new(ProductHistory::unchanging(product)), period, None)
    }

    fn checked(
        history: &Arc<ProductHistory>,
        period: Period,
        option: Option<OptionTerms>,
    ) -> Result<Self, SeriesError> {
        let product = history.terms_on(period.first_day());
        let refuse = |cause: String| Err(SeriesError::NotTraded(product.code.clone(), cause));
        if product.equity().is_some_and(|rules| rules.futures.is_none()) {
            return refuse("has only options, as in NHY9L100".to_owned());
        }
        let tenor = period.tenor();
        let mut listed = &product.listed;
        match (option, &product.options) {
            (None, _) => {}
            (Some(_), None) => return refuse("has no options".to_owned()),
            (Some(option), Some(rules)) if option.style != rules.style() => {
                return refuse(format!("has {} options only", rules.style()));
            }
            (Some(_), Some(rules)) => listed = rules.listed.as_ref().unwrap_or(listed),
        }
        if !listed.contains_key(&tenor) {
            let has = if option.is_some() { "has no options" } else { "does not trade" };
            return refuse(format!("{has} by the {}", tenor.as_str().replace('_', " ")));
        }
        if tenor == Tenor::Month && !product.months.is_empty() && !product.months.contains(&period.first_day().month())
        {
            return refuse(format!("does not trade for {}", period.first_day().format("%B")));
        }
        let period = match period.on(days::working(product)) {
            Ok(period) => period,
            Err(first) => return refuse(format!("{period} must begin on {first}")),
        };
        let series = Self::of(history, period, option, None);
        if product.index.is_some() && series.index_days().next().is_none() {
            return refuse(format!("{period} has no index day"));
        }
        Ok(series)
    }

    fn of(history: &Arc<ProductHistory>, period: Period, option: Option<OptionTerms>, isin: Option<Isin>) -> Self {
        let (product, days) = days::terms_and_days(history, period, option.map(|option| option.style));
        Self(Arc::new(Terms { history: history.clone(), product, period, option, isin, adjusted_size: None, days }))
    }

    /// The terms that the series' product has had and will have.
    pub fn history(&self) -> &ProductHistory {
        &self.0.history
    }

    /// The product, with the size, index and expiry rules that hold on the series' first delivery day.
    pub fn product(&self) -> &Product {
        &self.0.product
    }

    /// The period in the series' name. [`delivery`](Self::delivery) gives the days that it delivers on.
    pub fn period(&self) -> Period {
        self.0.period
    }

    /// The option's style, right and strike, if the series is an option.
    pub fn option(&self) -> Option<OptionTerms> {
        self.0.option
    }

    /// The bond's ISIN, if the series stands for the repos in a bond.
    pub fn isin(&self) -> Option<Isin> {
        self.0.isin
    }

    /// Whether it is a name in the ledger that has neither trades nor prices: a bond's repos, a stock's buy-ins, or a default's drawings.
    pub fn is_perpetual(&self) -> bool {
        self.period() == Period::ALWAYS
    }

    /// Whether it is an option that is exercised by instruction, for futures. An equity option never is.
    pub fn is_european(&self) -> bool {
        self.option().is_some_and(|option| option.style == Style::European)
    }

    /// The future that an option is on. Any other series is its own underlying.
    pub fn underlying(&self) -> Self {
        self.option().map_or_else(|| self.clone(), |_| Self::of(&self.0.history, self.period(), None, None))
    }

    /// The option with these terms on the same product and period, if the product has such options.
    pub fn with_option(&self, option: OptionTerms) -> Result<Self, SeriesError> {
        Self::checked(&self.0.history, self.period(), Some(option))
    }

    /// For a route that is quoted in dollars, the future for the same period that is quoted in Worldscale points.
    pub fn twin(&self) -> Option<Self> {
        self.0.history.twin.as_ref().map(|twin| Self::of(twin, self.period(), None, None))
    }

    /// Whether it is held and settled as its months. A European option on a strip is not: it stays whole until it is
    /// exercised.
    pub fn is_strip(&self) -> bool {
        self.period().is_strip() && !self.is_european()
    }

    /// The series that a trade in it is held as: a strip's months, or else the series itself.
    pub fn legs(&self) -> Vec<Self> {
        let month = |period| Self::of(&self.0.history, period, self.option(), None);
        if self.is_strip() { self.period().legs().map(month).collect() } else { vec![self.clone()] }
    }

    /// The first and the last day of delivery, or of a rate contract's interest period.
    pub fn delivery(&self) -> (NaiveDate, NaiveDate) {
        self.0.days.delivery
    }

    /// The days for which a fixing is due.
    pub fn index_days(&self) -> impl Iterator<Item = NaiveDate> {
        days::index_days(self.product(), self.delivery())
    }

    /// The last day on which a trade in the series may be dated.
    pub fn last_trading_day(&self) -> NaiveDate {
        self.0.days.last_trading
    }

    /// The day on which the series settles for the last time. A strip has its last month's, a European option its
    /// expiry day, and a forward its delivery day.
    pub fn final_settlement_day(&self) -> NaiveDate {
        self.0.days.final_settlement
    }

    /// The value of one lot per unit of price, before any Worldscale flat rate. Where each month gets a strip's lots,
    /// the strip's size is the sum of its months'.
    pub fn size(&self) -> Decimal {
        let product = self.product();
        // Exercise delivers each month on its own terms, so the option is for what those months add up to.
        if product.split == Split::SameLots && self.month_of_another_size().is_some() {
            return self.underlying().legs().iter().map(Self::size).sum();
        }
        let (first, last) = self.delivery();
        let units = match (product.per, &product.index) {
            (Per::Hour, Some(index)) => days(first, last).map(|day| index.weight(day)).sum(),
            (Per::Day, _) => days(first, last).count() as u32,
            _ if product.split == Split::SameLots => self.period().tenor().months().max(1),
            _ => 1,
        };
        self.0.adjusted_size.map_or(product.size * Decimal::from(units), Decimal::from)
    }

    /// The step of a traded price before any change of it. A trade goes by [`tick_on`](Self::tick_on) its day.
    pub fn tick(&self) -> Decimal {
        self.tick_on(NaiveDate::MIN)
    }

    /// The step of a price traded on `day`. An option has its future's, unless the product gives options their own.
    pub fn tick_on(&self, day: NaiveDate) -> Decimal {
        if self.option().is_some() { self.history().option_tick_on(day) } else { self.history().tick_on(day) }
    }

    /// Whether later cash goes back to its trades' prices, so that a transfer must move those too. That is a forward's
    /// payment, and the adjustment for a new flat rate in Worldscale.
    pub fn moves_with_cost(&self) -> bool {
        self.is_forward() || self.product().is_worldscale()
    }

    /// Whether it has no daily mark, and is settled against its trades' prices.
    pub fn is_forward(&self) -> bool {
        let is_on_stock = self.option().is_none()
            && self.equity().is_some_and(|rules| rules.futures == Some(crate::terms::equity::Linear::Forward));
        is_on_stock || matches!(self.product().contract, Contract::Forward(_))
    }

    /// Whether its trades stay apart, rather than net into a position.
    pub fn is_by_trade(&self) -> bool {
        matches!(self.product().contract, Contract::Fra(_))
    }

    /// As [`split_on`](Self::split_on), for a trade from before any change of the lot step.
    pub fn split(&self, lots: Lots) -> impl Iterator<Item = Lots> {
        self.split_on(lots, NaiveDate::MIN)
    }

    /// The lots that each of the [`legs`](Self::legs) gets from a trade on `day`. A month may get none.
    pub fn split_on(&self, lots: Lots, day: NaiveDate) -> impl Iterator<Item = Lots> {
        let period = self.period();
        let split = if self.is_strip() { self.product().split } else { Split::SameLots };
        let count = if self.is_strip() { period.tenor().months() } else { 1 };
        let traded = lots.get().abs();
        let step = self.history().lot_step_on(day);
        let months = Decimal::from(count);
        let share_of_days = [Decimal::ONE, Decimal::new(5, 1)]
            .into_iter()
            .find(|share| share * Decimal::from(period.calendar_days()) == traded);
        let even = (traded / step / months).trunc() * step;
        let rest = traded - even * months;
        (1..=count).zip(period.legs()).map(move |(number, month)| {
            let part = match (split, share_of_days) {
                (Split::SameLots, _) => traded,
                (Split::DaysOrEqualParts, Some(share)) => share * Decimal::from(month.calendar_days()),
                _ => even + (rest - (months - Decimal::from(number)) * step).clamp(Decimal::ZERO, step),
            };
            Lots::new(if lots.get().is_sign_negative() { -part } else { part })
        })
    }

    /// Whether one series' close can bear on the other's: they share a delivery day, and a product or a twin.
    pub fn overlaps(&self, other: &Self) -> bool {
        let (first, last) = self.delivery();
        let (other_first, other_last) = other.delivery();
        let [route, other_route] =
            [self, other].map(|series| &series.product().twin.as_deref().unwrap_or(series.product()).code);
        // A corporate action or a forward's quote may carry a price from one stock product to another.
        let is_kin = route == other_route
            || (self.equity().is_some() && other.equity().is_some() && self.period() == other.period());
        first <= other_last && other_first <= last && is_kin && self.isin() == other.isin()
    }

    /// The first day whose result may change with the fixings of an index from `first` up to, but not including, `reach`.
    pub fn first_day_reading(&self, index: &str, first: NaiveDate, reach: NaiveDate) -> Option<NaiveDate> {
        let product = self.product();
        let final_day = self.final_settlement_day();
        let is_option = self.option().is_some();
        let is_its = |own: &&Arc<Index>| own.code == index;
        let is_option_rate = is_option && product.rate.iter().any(|own| is_its(&own));
        let is_daily = is_option_rate || product.daily_indices().any(|own| is_its(&own));
        // A buy-in reads exchange rates, and the closes of whatever its stock has merged into.
        let is_daily = is_daily || (self.is_perpetual() && self.equity().is_some());
        if is_daily || self.isin().is_some_and(|isin| isin.as_str() == index) {
            return (first <= final_day.max(self.delivery().1)).then_some(first);
        }
        product.spot_indices().find(is_its)?;
        // Gas is dated up to a long weekend early, and a rate is fixed before its period.
        let start = self.delivery().0 - Days::new(7);
        let end = self.delivery().1;
        let is_read_early = is_option || self.last_trading_day() < final_day;
        if first > end || start >= reach {
            return None;
        }
        Some(if is_read_early { first.max(start).min(final_day) } else { final_day })
    }

    fn key(&self) -> (&str, Period, Option<OptionTerms>, Option<Isin>, Option<u32>) {
        (&self.product().code, self.period(), self.option(), self.isin(), self.0.adjusted_size)
    }
}

impl PartialEq for Series {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.key() == other.key()
    }
}

impl Eq for Series {}

impl Ord for Series {
    fn cmp(&self, other: &Self) -> Ordering {
        if Arc::ptr_eq(&self.0, &other.0) { Ordering::Equal } else { self.key().cmp(&other.key()) }
    }
}

impl PartialOrd for Series {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Series {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

impl fmt::Debug for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests;
