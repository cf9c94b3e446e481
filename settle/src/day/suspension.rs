//! The time during which a stock may not be traded (A.2.2.13 (1)).

use chrono::NaiveDate;

use crate::day::action::{ActionKind, Announced};
use crate::terms::series::Series;

/// The trading days from the stock's readmission to the settlement of what was postponed (A.2.2.13 (1) d).
const SETTLED_AFTER: i32 = 3;

/// A suspension of one stock.
#[derive(Clone, Copy)]
pub(crate) struct Suspension<'a> {
    /// The event that began it.
    pub began: &'a Announced,
    /// The day of the readmission, or of a takeover or delisting that ends the wait for one, once it is known.
    ends: Option<NaiveDate>,
}

impl<'a> Suspension<'a> {
    /// The suspension that a series' stock is under on `day`. The actions are in order of ex-date.
    pub fn on(day: NaiveDate, series: &Series, actions: &'a [Announced]) -> Option<Self> {
        let own = || actions.iter().filter(|action| action.is_of(series));
        let began = own().rfind(|action| action.kind == ActionKind::Suspension && action.ex_date <= day)?;
        let is_end = |action: &Announced| action.kind == ActionKind::Readmission || action.ends_contracts();
        let ends = own().find(|action| is_end(action) && action.ex_date >= began.ex_date).map(|end| end.ex_date);
        if ends.is_some_and(|ends| ends <= day) { None } else { Some(Self { began, ends }) }
    }

    /// The day on which stocks that have fallen due meanwhile are delivered, or else why that is not known.
    pub fn delivery_day(self, series: &Series) -> Result<NaiveDate, String> {
        let Some(ends) = self.ends else {
            return Err(format!("its stocks cannot be delivered during {}; import the readmission", self.began));
        };
        let calendar = &series.product().calendar;
        Ok(calendar.shift(calendar.on_or_after(ends), SETTLED_AFTER))
    }
}

impl Announced {
    /// Whether a series' stock is suspended on `day`. The actions are in order of ex-date.
    pub fn is_suspended(series: &Series, day: NaiveDate, actions: &[Self]) -> bool {
        Suspension::on(day, series, actions).is_some()
    }

    /// Whether what is settled under this action depends on a later event of that kind for the same stock: a
    /// suspension on its end, and a fair value on the dividends that are expected.
    pub fn depends_on_later(&self, kind: ActionKind) -> bool {
        match kind {
            ActionKind::Readmission | ActionKind::Takeover | ActionKind::Delisting => {
                self.kind == ActionKind::Suspension
            }
            ActionKind::Dividend => self.ends_contracts(),
            _ => false,
        }
    }
}
