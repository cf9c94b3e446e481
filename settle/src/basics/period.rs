//! The period in a series' name: `MAR19`, `Q219`, `Q1+Q219`, `CAL20`, `W05-19`, `S-10`, `DA-22-JAN10`.

use std::fmt;

use chrono::{Datelike, Days, Months, NaiveDate, Weekday};

use crate::basics::calendar::{Calendar, EARLIEST_DAY, LATEST_DAY, monday_of, weekday_from};
use crate::vocabulary;

const MONTH_NAMES: [&str; 12] = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];
/// The tenors that are named by their first day.
const DATED: [(Tenor, &str); 6] = [
    (Tenor::Spot, "SPOT"),
    (Tenor::DayAhead, "DA"),
    (Tenor::Weekend, "WEND"),
    (Tenor::BalanceOfWeek, "BOW"),
    (Tenor::WorkingDaysNextWeek, "WDNW"),
    (Tenor::BalanceOfMonth, "BOM"),
];

vocabulary! {
    /// The length and kind of a period.
    pub enum Tenor {
        /// One working day, named `SPOT` with its date.
        Spot = "spot",
        /// One working day that is traded ahead, named `DA` with its date.
        DayAhead = "day_ahead",
        /// Saturday and Sunday, with a holiday on the Friday or the Monday. It is named `WEND`.
        Weekend = "weekend",
        /// From a working day to the last working day of its week, named `BOW`.
        BalanceOfWeek = "balance_of_week",
        /// From the first to the last working day of a week, named `WDNW`.
        WorkingDaysNextWeek = "working_days_next_week",
        /// An ISO week, from Monday to Sunday.
        Week = "week",
        /// From a day to the end of its month, named `BOM`.
        BalanceOfMonth = "balance_of_month",
        /// A calendar month.
        Month = "month",
        /// Three months from January, April, July or October.
        Quarter = "quarter",
        /// Six months from January or July.
        HalfYear = "half_year",
        /// Six months: summer from April, or winter from October.
        Season = "season",
        /// A calendar year.
        Year = "year",
    }
}

impl Tenor {
    /// The tenor's length in months, or zero if it is not made of whole months.
    pub fn months(self) -> u32 {
        match self {
            Self::Month => 1,
            Self::Quarter => 3,
            Self::HalfYear | Self::Season => 6,
            Self::Year => 12,
            _ => 0,
        }
    }
}

/// The run of calendar days that a series is named for. Its product's rules may deliver on other days.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Period {
    first: NaiveDate,
    tenor: Tenor,
    last: NaiveDate,
}

fn two_digits(text: &str) -> Option<u32> {
    if text.len() != 2 || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    text.parse().ok()
}

fn month_number(name: &str) -> Option<u32> {
    (1..).zip(MONTH_NAMES).find(|(_, month)| *month == name).map(|(number, _)| number)
}

impl Period {
    /// The period of a series that never expires, such as a bond's repos.
    pub(crate) const ALWAYS: Self = Self { first: EARLIEST_DAY, tenor: Tenor::Spot, last: LATEST_DAY };

    /// Reads a period's name after [`fold`](crate::names::fold). Its last two digits are a year from 2000 to 2099.
    pub fn parse(folded: &str) -> Option<Self> {
        let (name, year) = folded.split_at_checked(folded.len().checked_sub(2)?)?;
        let year = 2000 + two_digits(year)? as i32;
        let (tenor, month) = match name.split('-').collect::<Vec<_>>()[..] {
            ["CAL"] => (Tenor::Year, 1),
            ["Q1"] => (Tenor::Quarter, 1),
            ["Q2"] => (Tenor::Quarter, 4),
            ["Q3"] => (Tenor::Quarter, 7),
            ["Q4"] => (Tenor::Quarter, 10),
            ["Q1+Q2"] => (Tenor::HalfYear, 1),
            ["Q3+Q4"] => (Tenor::HalfYear, 7),
            ["S", ""] => (Tenor::Season, 4),
            ["W", ""] => (Tenor::Season, 10),
            [month] => (Tenor::Month, month_number(month)?),
            [week, ""] => {
                let week = week.strip_prefix('W')?.parse().ok()?;
                return Self::containing(NaiveDate::from_isoywd_opt(year, week, Weekday::Thu)?, Tenor::Week);
            }
            [prefix, day, month] => {
                let (tenor, _) = DATED.into_iter().find(|(_, known)| *known == prefix)?;
                return Self::containing(
                    NaiveDate::from_ymd_opt(year, month_number(month)?, day.parse().ok()?)?,
                    tenor,
                );
            }
            _ => return None,
        };
        Self::containing(NaiveDate::from_ymd_opt(year, month, 1)?, tenor)
    }

    /// Reads a month's letter (H, M, U or Z) and a year's last digit. `M9` is the first June of a year that ends in 9
    /// that is not past on `day`.
    pub fn parse_relative(folded: &str, day: NaiveDate) -> Option<Self> {
        let &[letter, digit @ b'0'..=b'9'] = folded.as_bytes() else { return None };
        let month = (3..).step_by(3).zip(b"HMUZ").find(|(_, known)| **known == letter)?.0;
        let fits = |year: &i32| year % 10 == i32::from(digit - b'0') && (*year, month) >= (day.year(), day.month());
        Self::containing(NaiveDate::from_ymd_opt((day.year()..).find(fits)?, month, 1)?, Tenor::Month)
    }

    /// The period of this tenor that holds `day`; for a tenor that is named by its first day, the one that begins on
    /// it. It is `None` outside the years 2000 to 2099, which no name can say.
    pub fn containing(day: NaiveDate, tenor: Tenor) -> Option<Self> {
        let month_start = day.with_day(1)?;
        let first = match tenor {
            Tenor::Week => monday_of(day),
            Tenor::Season => month_start - Months::new((day.month0() + 3) % 6),
            _ => month_start - Months::new(day.month0().checked_rem(tenor.months()).unwrap_or(0)),
        };
        let (first, last) = match tenor {
            Tenor::Spot | Tenor::DayAhead => (day, day),
            Tenor::Weekend => (day, weekday_from(day, Weekday::Sun)),
            Tenor::BalanceOfWeek | Tenor::WorkingDaysNextWeek => (day, weekday_from(day, Weekday::Fri)),
            Tenor::Week => (first, first + Days::new(6)),
            Tenor::BalanceOfMonth => (day, month_start + Months::new(1) - Days::new(1)),
            _ => (first, first + Months::new(tenor.months()) - Days::new(1)),
        };
        let named_year = if tenor == Tenor::Week { first.iso_week().year() } else { first.year() };
        (2000..2100).contains(&named_year).then_some(Self { first, tenor, last })
    }

    /// Fits a dated period to the market's working days. The error says what its first day must be.
    pub(crate) fn on(self, working: &Calendar) -> Result<Self, &'static str> {
        let Self { first, tenor, last } = self;
        match tenor {
            // A holiday on the Friday or the Monday belongs to the weekend, which either first day may name.
            Tenor::Weekend => {
                let friday = last - Days::new(2);
                let saturday = last - Days::new(1);
                let monday = last + Days::new(1);
                let start = if working.is_open(friday) { saturday } else { friday };
                let last = if working.is_open(monday) { last } else { monday };
                if first == start || first == saturday {
                    Ok(Self { first: start, tenor, last })
                } else {
                    Err("a Saturday")
                }
            }
            Tenor::WorkingDaysNextWeek if working.on_or_after(monday_of(first)) != first => {
                Err("the first working day of a week")
            }
            Tenor::Spot | Tenor::DayAhead | Tenor::BalanceOfWeek if !working.is_open(first) => Err("a working day"),
            Tenor::BalanceOfWeek | Tenor::WorkingDaysNextWeek => Ok(Self { last: working.on_or_before(last), ..self }),
            _ => Ok(self),
        }
    }

    /// The period's length and kind.
    pub fn tenor(self) -> Tenor {
        self.tenor
    }

    /// The first calendar day of the period.
    pub fn first_day(self) -> NaiveDate {
        self.first
    }

    /// The last calendar day of the period, which belongs to it.
    pub fn last_day(self) -> NaiveDate {
        self.last
    }

    /// The number of days in the period, open or not.
    pub fn calendar_days(self) -> i64 {
        (self.last - self.first).num_days() + 1
    }

    /// Whether it spans several whole months: a quarter, half year, season or year.
    pub fn is_strip(self) -> bool {
        self.tenor.months() > 1
    }

    /// The months of a strip, in order. Any other period is its own only leg.
    pub fn legs(self) -> impl DoubleEndedIterator<Item = Self> {
        (0..self.tenor.months().max(1)).map(move |n| {
            let first = self.first + Months::new(n);
            let month = Self { first, tenor: Tenor::Month, last: first + Months::new(1) - Days::new(1) };
            if self.is_strip() { month } else { self }
        })
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let month = MONTH_NAMES[self.first.month0() as usize];
        let week = self.first.iso_week();
        let quarter = self.first.month0() / 3 + 1;
        let year = self.first.year() % 100;
        match self.tenor {
            Tenor::Week => write!(f, "W{:02}-{:02}", week.week(), week.year() % 100),
            Tenor::Month => write!(f, "{month}{year:02}"),
            Tenor::Quarter => write!(f, "Q{quarter}{year:02}"),
            Tenor::HalfYear => write!(f, "Q{quarter}+Q{}{year:02}", quarter + 1),
            Tenor::Season => write!(f, "{}-{year:02}", if quarter == 2 { 'S' } else { 'W' }),
            Tenor::Year => write!(f, "CAL{year:02}"),
            dated => {
                let prefix = DATED.iter().find(|(tenor, _)| *tenor == dated).map_or("", |(_, prefix)| prefix);
                write!(f, "{prefix}-{:02}-{month}{year:02}", self.first.day())
            }
        }
    }
}
