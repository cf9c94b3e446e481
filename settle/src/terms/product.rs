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

/// The terms that all the series of one product share.
#[derive(Debug)]
pub struct Product {
    /// The code that begins each series' name, such as `FPSA`.
    pub code: String,
    /// The product's full name, for people to read.
    pub name: String,
    /// The segment that decides which accounts may hold it.
    pub segment: Segment,
    /// The kind of contract, with the terms that only that kind has.
    pub contract: Contract,
    /// The currency that it is paid in, and its minor unit.
    pub denomination: Denomination,
    /// What a price measures: `NOK/kg`.
    pub unit: String,
    /// The days on which the product is cleared.
    pub calendar: Arc<Calendar>,
    /// The days on which the currency can be paid.
    pub payment_calendar: Arc<Calendar>,
    /// The end of clearing hours, in the house's zone.
    pub clearing_ends: NaiveTime,

    /// The index that it settles on. Forwards, repos and drawings have none.
    pub index: Option<Arc<Index>>,
    /// For gas, the index that prices the days that are not working days.
    pub weekend_index: Option<Arc<Index>>,
    /// The Worldscale product that this one quotes in dollars a tonne.
    pub twin: Option<Arc<Product>>,
    /// The index of the currency's interest rate, if the product has options or is an equity contract.
    pub rate: Option<Arc<Index>>,
    /// The decimals that the settlement price is rounded to, half away from zero.
    pub settlement_decimals: u32,
    /// For how many days after the period a fixing may be corrected without an operator's leave.
    pub correction_days: Option<u8>,

    /// The value of one lot per unit of price, for each [`per`](Self::per): 1000 for a tonne of salmon that is quoted
    /// by the kilo.
    pub size: Decimal,
    /// Whether the size is for the lot as a whole, or for each hour or day of delivery.
    pub per: Per,
    /// The step of a traded price, in the price's unit.
    pub tick: Decimal,
    /// The step of a trade's lots.
    pub lot_step: Decimal,

    /// Which days a month delivers on.
    pub month: MonthRule,
    /// How a future's final settlement day is found.
    pub final_day: FinalDayRule,
    /// When each tenor stops trading. One that is not listed follows [`TradingEnds::WithFirstMonth`].
    pub last_trading: BTreeMap<Tenor, TradingEnds>,
    /// The tenors that trade, and how many of each are on offer.
    pub listed: BTreeMap<Tenor, u8>,
    /// Whether quarters are on offer only up to the end of next year.
    pub quarters_to_next_year: bool,
    /// The months that trade, from 1 to 12. If it is empty, all do.
    pub months: Vec<u32>,
    /// How a strip's lots become its months' lots.
    pub split: Split,
    /// The terms of the options on its futures, if it has any. Equity options are in [`EquityRules`].
    pub options: Option<OptionRules>,
    /// The risk parameters that margin uses until others are imported.
    pub risk: Option<Risk>,
    /// The least risk interval, in the price's unit.
    pub risk_floor: Decimal,
}

/// The kinds of contract. A new product is only configuration, but a new kind needs code.
#[derive(Debug)]
pub enum Contract {
    /// A future that is marked to market each day, and settles on the mean of its index.
    Future,
    /// A future whose value is that of a swap's fixed leg, and whose quotes close at their median (NOIS).
    SwapFuture {
        /// The length of the swap, in years.
        years: u8,
    },
    /// A forward, which is paid at the contract price against delivery and has no daily mark.
    Forward(ForwardRules),
    /// A forward rate agreement, which is valued trade by trade and pays variation margin (Stibor).
    Fra(Curves),
    /// A sale of bonds, with an agreement to buy them back.
    Repo(RepoRules),
    /// What a default draws from members in one currency. It is a name in the ledger, and does not trade.
    Drawings,
    /// A contract on a stock or a stock index, which is named by Oslo's designations.
    Equity(EquityRules),
}

/// When a forward is delivered.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ForwardRules {
    /// The day of the month on which a month is delivered.
    pub delivery_day: u8,
    /// The clearing days from the last trading day to delivery.
    pub delivery_lag: u8,
}

/// The terms of the options on a product's futures.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OptionRules {
    /// The rule for a European option's expiry day. Without one the options are Asian, and end with their future.
    pub expiry: Option<ExpiryRule>,
    /// Whether premium and exercise are paid on the day, rather than T+1.
    pub paid_same_day: bool,
    /// The step of a premium, if it is not the future's tick.
    pub tick: Option<Tick>,
    /// The tenors that have options and how many of each are on offer, if they are not the future's.
    pub listed: Option<BTreeMap<Tenor, u8>>,
}

/// A figure of the catalogue that must be above zero, such as the step of a price.
#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Tick(#[serde(deserialize_with = "positive")] pub Decimal);

impl OptionRules {
    /// The options' style: European if they have an expiry rule, and otherwise Asian.
    pub fn style(&self) -> Style {
        if self.expiry.is_some() { Style::European } else { Style::Asian }
    }
}

vocabulary! {
    /// What a product's size is counted for.
    pub enum Per {
        /// The size is that of a whole lot.
        Lot = "lot",
        /// The size is for each hour of the index's load in the delivery period.
        Hour = "hour",
        /// The size is for each calendar day of the delivery period.
        Day = "day",
    }
}

vocabulary! {
    /// Which days a month delivers on.
    pub enum MonthRule {
        /// The whole calendar month.
        Calendar = "calendar",
        /// The month's last seven index days.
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
        /// The period's last index day, or the clearing day before if that is closed.
        LastIndexDay = "last_index_day",
        /// The first clearing day after the period's last index day.
        AfterLastIndexDay = "after_last_index_day",
        /// The first Friday after the period, or the next clearing day if that is closed.
        FridayAfter = "friday_after",
        /// The second Friday after the period, or the clearing day before if that is closed.
        SecondFridayAfter = "second_friday_after",
    }
}

vocabulary! {
    /// The last day on which a series trades. It is never after the final settlement day of its first month.
    pub enum TradingEnds {
        /// The final settlement day, which for a strip is its first month's.
        FinalDay = "final_day",
        /// The period's last index day, or the clearing day before if that is closed.
        LastIndexDay = "last_index_day",
        /// The first Tuesday after the period, or the next clearing day if that is closed.
        TuesdayAfter = "tuesday_after",
        /// The last clearing day before delivery begins.
        BeforeDelivery = "before_delivery",
        /// Two calendar days before delivery begins, or the clearing day before if that is closed.
        TwoDaysBeforeDelivery = "two_days_before_delivery",
        /// For a strip, the day on which its first month stops trading. For any other series, its final settlement day.
        WithFirstMonth = "with_first_month",
        /// The last clearing day of the period's first month.
        EndOfFirstMonth = "end_of_first_month",
    }
}

vocabulary! {
    /// The day on which a European option expires. It moves back to a day on which both the house and the market work.
    pub enum ExpiryRule {
        /// The third Thursday of the month before delivery.
        ThirdThursday = "third_thursday",
        /// Five calendar days before delivery begins.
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
    /// The product's equity terms, if it is on a stock or a stock index.
    pub fn equity(&self) -> Option<&EquityRules> {
        if let Contract::Equity(rules) = &self.contract { Some(rules) } else { None }
    }

    /// The curves that a Stibor contract is valued on. Other products have none.
    pub fn curves(&self) -> Option<&Curves> {
        if let Contract::Fra(curves) = &self.contract { Some(curves) } else { None }
    }

    /// The limits and day counts of a repo product. Other products have none.
    pub fn repo_rules(&self) -> Option<&RepoRules> {
        if let Contract::Repo(rules) = &self.contract { Some(rules) } else { None }
    }

    /// Whether it has options, on its futures or on a stock or stock index.
    pub fn has_options(&self) -> bool {
        self.options.is_some() || self.equity().is_some_and(|rules| rules.options.is_some())
    }

    /// The value date T+1: the next clearing day after `day` on which the currency can be paid.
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
        let stock = if self.equity().is_some() { self.index.as_ref() } else { None };
        let stocks = stock.into_iter().flat_map(|index| {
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
