//! The period in a series' name: `MAR19`, `Q219`, `Q1+Q219`, `CAL20`, `W05-19`, `S-10`, `DA-22-JAN10`.

use std::fmt;

use chrono::{Datelike, Days, Months, NaiveDate, Weekday};

use crate::basics::calendar::{Calendar, DAWN, DUSK, monday_of, weekday_from};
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
    pub enum Tenor {
        Spot = "spot",
        DayAhead = "day_ahead",
        Weekend = "weekend",
        BalanceOfWeek = "balance_of_week",
        WorkingDaysNextWeek = "working_days_next_week",
        Week = "week",
        BalanceOfMonth = "balance_of_month",
        Month = "month",
        Quarter = "quarter",
        HalfYear = "half_year",
        /// Summer from April, winter from October.
        Season = "season",
        Year = "year",
    }
}

impl Tenor {
    /// Zero for those that are not whole months.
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

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Period {
    first: NaiveDate,
    tenor: Tenor,
    last: NaiveDate,
}

fn two_digits(text: &str) -> Option<u32> {
    text.parse().ok().filter(|_| text.len() == 2 && text.bytes().all(|byte| byte.is_ascii_digit()))
}

fn month_number(name: &str) -> Option<u32> {
    (1..).zip(MONTH_NAMES).find(|(_, month)| *month == name).map(|(number, _)| number)
}

impl Period {
    /// Of a bond's repos, which go on for as long as there are any.
    pub(crate) const ALWAYS: Self = Self { first: DAWN, tenor: Tenor::Spot, last: DUSK };

    /// Reads a folded name. Two digits are a year of this century.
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

    /// `M9`: the first June of a year that ends in 9 that is not past on `day`.
    pub fn parse_relative(folded: &str, day: NaiveDate) -> Option<Self> {
        let &[letter, digit @ b'0'..=b'9'] = folded.as_bytes() else { return None };
        let month = (3..).step_by(3).zip(b"HMUZ").find(|(_, known)| **known == letter)?.0;
        let fits = |year: &i32| year % 10 == i32::from(digit - b'0') && (*year, month) >= (day.year(), day.month());
        Self::containing(NaiveDate::from_ymd_opt((day.year()..).find(fits)?, month, 1)?, Tenor::Month)
    }

    /// The period of this tenor that holds `day`, or for the dated tenors begins on it, if a name can say it.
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
                ([start, saturday].contains(&first)).then_some(Self { first: start, tenor, last }).ok_or("a Saturday")
            }
            Tenor::WorkingDaysNextWeek if working.on_or_after(monday_of(first)) != first => {
                Err("the first working day of a week")
            }
            Tenor::Spot | Tenor::DayAhead | Tenor::BalanceOfWeek if !working.is_open(first) => Err("a working day"),
            Tenor::BalanceOfWeek | Tenor::WorkingDaysNextWeek => Ok(Self { last: working.on_or_before(last), ..self }),
            _ => Ok(self),
        }
    }

    pub fn tenor(self) -> Tenor {
        self.tenor
    }

    pub fn first_day(self) -> NaiveDate {
        self.first
    }

    pub fn last_day(self) -> NaiveDate {
        self.last
    }

    pub fn calendar_days(self) -> i64 {
        (self.last - self.first).num_days() + 1
    }

    pub fn is_strip(self) -> bool {
        self.tenor.months() > 1
    }

    /// A strip's months; any other period itself.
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
