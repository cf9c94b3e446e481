//! A product's terms. They are data: see `config/products.toml`.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::{NaiveDate, NaiveTime};
use rust_decimal::Decimal;
use serde::Deserialize;

use crate::basics::account::Segment;
use crate::basics::calendar::Calendar;
use crate::basics::money::Denomination;
use crate::basics::number::positive;
use crate::basics::period::Tenor;
use crate::terms::curves::Curves;
use crate::terms::equity::EquityRules;
use crate::terms::index::Index;
use crate::terms::option::Style;
use crate::terms::repo::RepoRules;
use crate::terms::risk::Risk;
use crate::vocabulary;

#[derive(Debug)]
pub struct Product {
    pub code: String,
    pub name: String,
    pub segment: Segment,
    pub contract: Contract,
    pub denomination: Denomination,
    /// What a price measures: `NOK/kg`.
    pub unit: String,
    /// The clearing days.
    pub calendar: Arc<Calendar>,
    /// The days on which the currency can be paid.
    pub payment_calendar: Arc<Calendar>,
    /// The end of clearing hours, in the house's zone.
    pub clearing_ends: NaiveTime,

    /// What it settles on. Forwards and repos have none.
    pub index: Option<Arc<Index>>,
    /// For gas: the price of the days that are not working days.
    pub weekend_index: Option<Arc<Index>>,
    /// The Worldscale product that this one quotes in dollars a tonne.
    pub twin: Option<Arc<Product>>,
    /// The currency's interest rate, for its options.
    pub rate: Option<Arc<Index>>,
    pub settlement_decimals: u32,
    /// For how many days after the period a fixing may be corrected without an operator's leave.
    pub correction_days: Option<u8>,

    /// The value of one lot per unit of price, and `per` what: 1000 for a tonne of salmon quoted by the kilo.
    pub size: Decimal,
    pub per: Per,
    pub tick: Decimal,
    pub lot_step: Decimal,

    pub month: MonthRule,
    pub final_day: FinalDayRule,
    pub last_trading: BTreeMap<Tenor, TradingEnds>,
    /// The tenors that trade, and how many of each are on offer.
    pub listed: BTreeMap<Tenor, u8>,
    /// Whether quarters are on offer only up to the end of next year.
    pub quarters_to_next_year: bool,
    /// The months that trade; all if empty.
    pub months: Vec<u32>,
    pub split: Split,
    pub options: Option<OptionRules>,
    /// For margin, until others are imported.
    pub risk: Option<Risk>,
    /// The least risk interval, in the price's unit.
    pub risk_floor: Decimal,
}

/// The kinds of contract. Only a new one of these is code.
#[derive(Debug)]
pub enum Contract {
    Future,
    /// A future whose value is that of a swap's fixed leg, and whose quotes close at their median (NOIS).
    SwapFuture {
        years: u8,
    },
    /// Paid at the contract price against delivery, with no daily mark.
    Forward(ForwardRules),
    /// Valued trade by trade, with variation margin (Stibor).
    Fra(Curves),
    Repo(RepoRules),
    /// Nothing that trades: what a default draws from members, in one currency.
    Drawings,
    /// On a stock or a stock index, named by Oslo's designations.
    Equity(EquityRules),
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ForwardRules {
    /// The day of the month on which a month is delivered.
    pub delivery_day: u8,
    /// The clearing days from the last trading day to delivery.
    pub delivery_lag: u8,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OptionRules {
    /// A European option has one; an Asian option ends with its future.
    pub expiry: Option<ExpiryRule>,
    /// Whether premium and exercise are paid on the day, rather than T+1.
    pub paid_same_day: bool,
    /// The future's, unless given.
    pub tick: Option<Tick>,
    pub listed: Option<BTreeMap<Tenor, u8>>,
}

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Tick(#[serde(deserialize_with = "positive")] pub Decimal);

impl OptionRules {
    pub fn style(&self) -> Style {
        if self.expiry.is_some() { Style::European } else { Style::Asian }
    }
}

vocabulary! {
    pub enum Per {
        Lot = "lot",
        /// Of the index's load.
        Hour = "hour",
        Day = "day",
    }
}

vocabulary! {
    /// Which days a month delivers on.
    pub enum MonthRule {
        Calendar = "calendar",
        LastSevenIndexDays = "last_seven_index_days",
        /// Whole weeks, each in the month of its Wednesday (Fish Pool).
        WeeksByWednesday = "weeks_by_wednesday",
        /// The same weeks, named for the month in which they expire (Euronext).
        WeeksOfMonthBefore = "weeks_of_month_before",
    }
}

vocabulary! {
    /// The day on which a future settles.
    pub enum FinalDayRule {
        LastIndexDay = "last_index_day",
        AfterLastIndexDay = "after_last_index_day",
        FridayAfter = "friday_after",
        SecondFridayAfter = "second_friday_after",
    }
}

vocabulary! {
    pub enum TradingEnds {
        FinalDay = "final_day",
        LastIndexDay = "last_index_day",
        TuesdayAfter = "tuesday_after",
        BeforeDelivery = "before_delivery",
        TwoDaysBeforeDelivery = "two_days_before_delivery",
        /// When a strip's first month stops trading.
        WithFirstMonth = "with_first_month",
        EndOfFirstMonth = "end_of_first_month",
    }
}

vocabulary! {
    /// A day in the month before delivery.
    pub enum ExpiryRule {
        ThirdThursday = "third_thursday",
        FifthLastDay = "fifth_last_day",
    }
}

vocabulary! {
    /// How a strip's lots become its months' lots.
    pub enum Split {
        /// Each month gets the traded lots.
        SameLots = "same_lots",
        /// Cut to the lot step, with the rest spread from the last month backwards.
        EqualParts = "equal_parts",
        /// By calendar days if the lots are the strip's days or half of them; else in equal parts.
        DaysOrEqualParts = "days_or_equal_parts",
    }
}

impl Product {
    pub fn equity(&self) -> Option<&EquityRules> {
        if let Contract::Equity(rules) = &self.contract { Some(rules) } else { None }
    }

    pub fn has_options(&self) -> bool {
        self.options.is_some() || self.equity().is_some_and(|rules| rules.options.is_some())
    }

    /// T+1: the next clearing day on which the currency can be paid.
    pub fn value_date(&self, day: NaiveDate) -> NaiveDate {
        self.payable_from(self.calendar.after(day))
    }

    /// The first day from `day` on that is open both for clearing and for the currency.
    pub fn payable_from(&self, day: NaiveDate) -> NaiveDate {
        day.iter_days().find(|day| self.calendar.is_open(*day) && self.payment_calendar.is_open(*day)).unwrap_or(day)
    }

    /// The flat rate of a route, whether it is quoted in Worldscale points or in dollars.
    pub fn flat_rate(&self) -> Option<&Arc<Index>> {
        self.index.as_ref()?.flat_rate.as_ref()
    }

    /// Whether its size follows the flat rate.
    pub fn is_worldscale(&self) -> bool {
        self.flat_rate().is_some() && self.twin.is_none()
    }

    /// The indices that its settlement price is made of.
    pub fn spot_indices(&self) -> impl Iterator<Item = &Arc<Index>> {
        self.index.iter().chain(&self.weekend_index)
    }

    /// The indices that any of its days may read, whatever the period.
    pub fn daily_indices(&self) -> impl Iterator<Item = &Arc<Index>> {
        let curves = if let Contract::Fra(curves) = &self.contract { Some(curves.indices()) } else { None };
        let stock = self.index.iter().filter(|_| self.equity().is_some());
        let stocks = stock.flat_map(|index| {
            [index].into_iter().chain(&index.vwap).chain(index.basket.iter().map(|(part, _)| part)).chain(&self.rate)
        });
        self.flat_rate().into_iter().chain(curves.into_iter().flatten()).chain(stocks)
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{day, series};

    #[test]
    fn a_payment_waits_for_a_day_that_is_open_in_both_calendars() {
        let salmon = series("FPSA DEC19");
        let freight = series("BDI DEC19");
        assert_eq!(salmon.product().value_date(day("2019-07-03")), day("2019-07-04"));
        assert_eq!(freight.product().value_date(day("2019-07-03")), day("2019-07-05"));
        // Whit Monday 2004 was also Memorial Day; in 2019 Ascension closed Norway alone.
        assert_eq!(freight.product().value_date(day("2004-05-28")), day("2004-06-01"));
        assert_eq!(freight.product().value_date(day("2019-05-29")), day("2019-05-31"));
    }
}
