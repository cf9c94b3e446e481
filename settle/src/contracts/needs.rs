//! How a kind of contract says what a day needs.

use chrono::NaiveDate;

use crate::closing::Session;
use crate::day::need::{Input, Need, StandIn};
use crate::day::spot::index_days;
use crate::terms::index::Index;
use crate::terms::series::Series;

/// A series' needs on one day.
#[derive(Default)]
pub struct Needs {
    /// Whether it needs a close from the market. The book finds out whether there is one by trying to settle.
    pub close: bool,
    pub fixings: Vec<Need>,
    /// The fixings that a final settlement today must do without, as they are for later days.
    pub unpublished: Vec<StandIn>,
}

impl Needs {
    /// A close from the market while the series trades, and nothing on its final settlement day or after.
    pub fn close_while_trading(series: &Series, day: NaiveDate) -> Self {
        let close = day <= series.last_trading_day() && day != series.final_settlement_day();
        Self { close, ..Self::default() }
    }

    pub fn add_fixing(&mut self, series: &Series, index: &Index, day: NaiveDate, is_met: bool) {
        let input = Input::Fixing { index: index.code.clone(), day };
        self.fixings.push(Need { series: series.clone(), input, is_met });
    }

    /// Adds the fixings of the series' period that are due by today, and notes those that will come too late.
    pub fn add_index_days(&mut self, series: &Series, session: &Session<'_>) {
        let mut days = index_days(series, session.market, session.day);
        days.dedup_by_key(|index_day| index_day.dated);
        for index_day in days.iter().filter(|index_day| index_day.dated <= session.day) {
            self.add_fixing(series, &index_day.index, index_day.dated, index_day.is_fixed());
        }
        if session.day == series.final_settlement_day() {
            for later in index_days(series, session.market, NaiveDate::MAX) {
                if later.dated > session.day && !later.is_fixed() {
                    self.unpublished.push(StandIn { index: later.index.code.clone(), day: later.dated });
                }
            }
            self.unpublished.dedup();
        }
    }

    /// Adds a tanker route's flat rate, if it has never had one. One that has come holds until the next.
    pub fn add_flat_rate(&mut self, series: &Series, session: &Session<'_>) {
        if let Some(flat) = series.product().flat_rate()
            && session.market.latest(flat, session.day).is_none()
        {
            self.add_fixing(series, flat, session.day, false);
        }
    }
}
