//! The OBX index (A.2.3): its selection, its capping, and the chain from day to day.

use std::collections::BTreeMap;

use chrono::{Datelike, Days, NaiveDate, Weekday};
use rust_decimal::Decimal;

use crate::basics::calendar::{Calendar, weekday_from};
use crate::day::action::{ActionKind, Announced, need, rounded};
use crate::day::stock::Traded;

const CONSTITUENTS: usize = 25;
/// The percent of the trading days on which a stock must have traded to be selected.
const LEAST_TRADED: usize = 60;
/// The largest weight, in percent, of the largest stock and of any other.
const CAPS: [i64; 2] = [30, 15];
/// The weights, in percent, of the largest and the second largest stock above which the index is capped anew.
const TRIGGERS: [i64; 2] = [35, 20];
/// The largest weight, in percent, of the stocks from outside the EEA together.
const FOREIGN_CAP: i64 = 10;
/// The trading days from the prices that a capping uses until it takes effect.
pub const CAPPING_LAG: i32 = 2;
const EEA: &str = "AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE IS IT LI LT LU LV MT NL NO PL PT RO SE SI SK";

/// One figure for each stock, by the stock's code.
pub type Figures = BTreeMap<String, Decimal>;
/// Each stock's trading, by day and then by the stock's code.
pub type Trading = BTreeMap<NaiveDate, BTreeMap<String, Traded>>;

/// A stock in the index.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Constituent {
    /// The number of shares in free float, before any capping.
    pub shares: Decimal,
    /// The country where it counts as registered: the start of its ISIN, unless the exchange says otherwise.
    pub country: String,
}

/// Selects the 25 stocks with the highest turnover, among those that traded on at least 60% of the days. Each comes
/// with its turnover and its days of trading, highest turnover first.
pub fn select(trading: &Trading, trading_days: usize) -> Vec<(String, Decimal, usize)> {
    let mut stocks: BTreeMap<&String, (Decimal, usize)> = BTreeMap::new();
    for (stock, traded) in trading.values().flatten() {
        let (turnover, days) = stocks.entry(stock).or_default();
        *turnover = turnover.saturating_add(traded.turnover);
        *days += 1;
    }
    let often = stocks.into_iter().filter(|(_, (_, days))| days * 100 >= trading_days * LEAST_TRADED);
    let mut ranked: Vec<_> = often.map(|(stock, (turnover, days))| (stock.clone(), turnover, days)).collect();
    ranked.sort_by_key(|(_, turnover, _)| std::cmp::Reverse(*turnover));
    ranked.truncate(CONSTITUENTS);
    ranked
}

/// The start of the latest June or December up to `day`, and the first trading day after that month's expiry.
pub fn review(day: NaiveDate, calendar: &Calendar) -> Option<(NaiveDate, NaiveDate)> {
    let start =
        std::iter::successors(Some(day), NaiveDate::pred_opt).find(|day| day.day() == 1 && day.month() % 6 == 0)?;
    Some((start, calendar.after(calendar.on_or_before(weekday_from(start + Days::new(14), Weekday::Thu)))))
}

/// The factor for each stock's number of shares that keeps every weight within its cap. `values` are the market values
/// before capping.
pub fn cap(values: &Figures, is_foreign: impl Fn(&str) -> bool) -> Result<Figures, String> {
    let (foreign, own): (Vec<_>, Vec<_>) = values.iter().partition(|(stock, _)| is_foreign(stock));
    let largest = values.iter().max_by_key(|(_, value)| **value).map(|(stock, _)| stock);
    let mut free: Vec<_> = own
        .into_iter()
        .map(|(stock, value)| (vec![stock], *value, CAPS[usize::from(Some(stock) != largest)]))
        .collect();
    if !foreign.is_empty() {
        let stocks = foreign.iter().map(|(stock, _)| *stock).collect();
        let value = foreign.iter().map(|(_, value)| **value).sum();
        free.push((stocks, value, FOREIGN_CAP));
    }
    let mut capped = Vec::new();
    loop {
        let left = 100 - capped.iter().map(|(_, _, cap)| cap).sum::<i64>();
        let value = free.iter().map(|(_, value, _)| value).sum::<Decimal>();
        if value.is_zero() {
            return Err(format!("{} stocks are too few to keep within the caps", values.len()));
        }
        let over: Vec<_> =
            free.extract_if(.., |(_, own, cap)| *own * Decimal::from(left) > value * Decimal::from(*cap)).collect();
        if over.is_empty() {
            let factors = capped
                .into_iter()
                .map(|(stocks, own, cap)| (stocks, value * Decimal::from(cap) / Decimal::from(left) / own));
            let all = factors.chain(free.into_iter().map(|(stocks, ..)| (stocks, Decimal::ONE)));
            return Ok(all
                .flat_map(|(stocks, factor)| stocks.into_iter().map(move |stock: &String| (stock.clone(), factor)))
                .collect());
        }
        capped.extend(over);
    }
}

/// The index at the end of one day.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Level {
    /// The index on the closing prices, to six decimals.
    pub close: Decimal,
    /// The index on each stock's volume-weighted average (A.2.3.5), to two decimals.
    pub fixing: Decimal,
    /// Each stock's weight at the close, in percent.
    pub weights: Figures,
    /// The day's corporate actions and cappings, in words.
    pub notes: Vec<String>,
}

/// The state of the index at a close, from which the next day is chained.
#[derive(Debug, Clone, Default)]
pub struct Obx {
    /// The index's level at that close.
    pub value: Decimal,
    stocks: BTreeMap<String, Constituent>,
    factors: Figures,
    /// The latest price of every stock that has traded, as adjusted since.
    prices: Figures,
    averages: Figures,
    /// The closes that a triggered capping is to use, as adjusted since, by the day on which it takes effect.
    coming: BTreeMap<NaiveDate, Figures>,
    /// The lists that are announced, each with the closes that it is to be capped on, by the day when it takes effect.
    lists: BTreeMap<NaiveDate, (BTreeMap<String, Constituent>, Figures)>,
}

impl Obx {
    /// Takes in a day's prices without moving the index, as before its first day.
    pub fn observe(&mut self, traded: &BTreeMap<String, Traded>) {
        self.prices.extend(traded.iter().filter_map(|(stock, own)| Some((stock.clone(), own.for_index?.get()))));
        self.averages.extend(traded.iter().filter_map(|(stock, own)| Some((stock.clone(), own.vwap?.get()))));
    }

    /// Takes in a day before the index's first: what goes ex, and then the prices.
    pub fn lead_in(&mut self, day: NaiveDate, traded: &BTreeMap<String, Traded>, actions: &[Announced]) {
        for action in actions.iter().filter(|action| action.ex_date == day) {
            self.adjust_prices(action);
        }
        self.observe(traded);
    }

    /// The capping factors for a list of stocks, on the prices as they stand.
    pub fn capping(&self, stocks: &BTreeMap<String, Constituent>) -> Result<Figures, String> {
        capping_on(&self.prices, stocks)
    }

    /// Has a list take effect on a later day, capped on the prices as they stand, which are adjusted for what goes ex
    /// until then. Its numbers of shares are those of that day, after any action of the day (A.2.3.7 (6)).
    pub fn announce(&mut self, effective: NaiveDate, stocks: BTreeMap<String, Constituent>) {
        self.lists.insert(effective, (stocks, self.prices.clone()));
    }

    /// Puts a new list of stocks and its capping factors in force, and drops any capping that was still to come.
    pub fn compose(&mut self, stocks: BTreeMap<String, Constituent>, factors: Figures) {
        self.stocks = stocks;
        self.factors = factors;
        self.coming = BTreeMap::new();
    }

    /// Moves the index on by one trading day: I(1) = I(0) × MV(1) / MV(0), where MV is the market value, and MV(0) is
    /// adjusted for the day's changes of capital.
    pub fn pass(
        &mut self,
        day: NaiveDate,
        traded: &BTreeMap<String, Traded>,
        actions: &[Announced],
        calendar: &Calendar,
    ) -> Result<Level, String> {
        let mut notes = Vec::new();
        let mut resting = Vec::new();
        let mut is_new_list = false;
        if let Some((stocks, closes)) = self.lists.remove(&day) {
            self.stocks = stocks;
            self.coming = BTreeMap::from([(day, closes)]);
            is_new_list = true;
        } else if self.coming.contains_key(&day) {
            notes.push("capped anew".to_owned());
        }
        for action in actions.iter().filter(|action| action.ex_date == day) {
            if self.stocks.contains_key(&action.stock) {
                self.change(action, is_new_list, &mut resting).map_err(|cause| format!("{action}: {cause}"))?;
                notes.push(format!("{} {}", action.stock, action.kind));
            }
            self.adjust_prices(action);
        }
        if let Some(closes) = self.coming.remove(&day) {
            self.factors = capping_on(&closes, &self.stocks)?;
        }
        // A demerged stock that has not traded since has no price, and rests until it has one.
        let held = self.stocks.iter().filter(|(stock, _)| !resting.contains(stock) && self.prices.contains_key(*stock));
        let shares: Figures = held
            .map(|(stock, own)| {
                (stock.clone(), rounded(own.shares * self.factors.get(stock).unwrap_or(&Decimal::ONE), 0))
            })
            .collect();
        let values = |prices: &Figures| {
            Figures::from_iter(
                shares
                    .iter()
                    .map(|(stock, shares)| (stock.clone(), shares * prices.get(stock).unwrap_or(&Decimal::ZERO))),
            )
        };
        let before = need("a market value", Some(values(&self.prices).values().sum()))?;
        self.observe(traded);
        let now = values(&self.prices);
        let chained = |value: Decimal| self.value.checked_mul(value / before).ok_or("the index is too large");
        let total = need("a market value", Some(now.values().sum()))?;
        let close = rounded(chained(total)?, 6);
        let fixing = rounded(chained(values(&self.averages).values().sum())?, 2);
        let weights =
            Figures::from_iter(now.into_iter().map(|(stock, value)| (stock, value * Decimal::ONE_HUNDRED / total)));

        let mut ranked = Vec::from_iter(weights.values());
        ranked.sort_by(|a, b| b.cmp(a));
        if self.coming.is_empty() && ranked.into_iter().zip(TRIGGERS).any(|(weight, trigger)| *weight > trigger.into())
        {
            self.coming.insert(calendar.shift(day, CAPPING_LAG), self.prices.clone());
            notes.push("a weight is past its trigger".to_owned());
        }
        self.value = close;
        Ok(Level { close, fixing, weights, notes })
    }

    /// Applies a corporate action to the list (A.2.3.7). A stock that is demerged is left out for the day, and comes
    /// back at its new price. A new list has the new number of shares already.
    fn change(&mut self, announced: &Announced, is_new_list: bool, resting: &mut Vec<String>) -> Result<(), String> {
        let Announced { stock, kind, action, .. } = announced;
        match kind {
            ActionKind::Demerger | ActionKind::OtherIssue => resting.push(stock.clone()),
            ActionKind::Merger | ActionKind::Takeover | ActionKind::Delisting => {
                self.stocks.remove(stock);
            }
            // If the price could not be adjusted, the stock would drop out of the index unseen.
            ActionKind::Dividend | ActionKind::CapitalReduction => {
                price_after(announced, price_of(&self.prices, stock)?)?;
            }
            ActionKind::Split | ActionKind::ReverseSplit | ActionKind::ScripIssue | ActionKind::RightsIssue => {
                price_after(announced, price_of(&self.prices, stock)?)?;
                if !is_new_list {
                    let (after, before) = action.counts()?;
                    self.stocks.entry(stock.clone()).and_modify(|own| own.shares = own.shares * after / before);
                }
            }
            ActionKind::Currency
            | ActionKind::Redemption
            | ActionKind::Suspension
            | ActionKind::Readmission
            | ActionKind::DeliveryRuling => {}
        }
        Ok(())
    }

    /// Adjusts every price that is kept of a stock, whether it is in the index or not. One that the action lacks the
    /// figures for is forgotten.
    fn adjust_prices(&mut self, action: &Announced) {
        let for_cappings = self.coming.values_mut().chain(self.lists.values_mut().map(|(_, closes)| closes));
        for prices in [&mut self.prices, &mut self.averages].into_iter().chain(for_cappings) {
            if let Some(price) = prices.remove(&action.stock)
                && let Ok(adjusted) = price_after(action, price)
            {
                prices.insert(action.stock.clone(), adjusted);
            }
        }
    }
}

/// A price as the index adjusts it for an action (A.2.3.7). A right's value is not rounded, as that would move the index.
fn price_after(action: &Announced, price: Decimal) -> Result<Decimal, String> {
    match action.kind {
        ActionKind::RightsIssue => Ok(action.action.ex_rights(price)?.min(price)),
        ActionKind::Redemption | ActionKind::Merger => Ok(price),
        _ => action.price_after(price),
    }
}

fn price_of(prices: &Figures, stock: &str) -> Result<Decimal, String> {
    match prices.get(stock) {
        Some(price) if *price > Decimal::ZERO => Ok(*price),
        _ => Err(format!("{stock} has no price; import its trades")),
    }
}

fn capping_on(closes: &Figures, stocks: &BTreeMap<String, Constituent>) -> Result<Figures, String> {
    let mut values = Figures::new();
    for (stock, own) in stocks {
        values.insert(stock.clone(), price_of(closes, stock)? * own.shares);
    }
    cap(&values, |stock| !EEA.split(' ').any(|country| country == stocks[stock].country))
}
