//! The time during which a stock may not be traded (A.2.2.13 (1)).

use chrono::NaiveDate;
use rust_decimal::Decimal;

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
    /// Every stock's actions, in order of ex-date.
    actions: &'a [Announced],
}

/// A delivery that has waited for the end of a suspension.
pub(crate) struct Postponed {
    /// The day on which the stocks change hands.
    pub day: NaiveDate,
    /// The shares that one contract delivers, after the splits that have come between.
    pub shares: Decimal,
}

impl<'a> Suspension<'a> {
    /// The suspension that a series' stock is under on `day`. The actions are in order of ex-date.
    pub fn on(day: NaiveDate, series: &Series, actions: &'a [Announced]) -> Option<Self> {
        let own = || actions.iter().filter(|action| action.is_of(series));
        let began = own().rfind(|action| action.kind == ActionKind::Suspension && action.ex_date <= day)?;
        let is_end = |action: &Announced| action.kind == ActionKind::Readmission || action.ends_contracts();
        let ends = own().find(|action| is_end(action) && action.ex_date >= began.ex_date).map(|end| end.ex_date);
        if ends.is_some_and(|ends| ends <= day) { None } else { Some(Self { began, ends, actions }) }
    }

    /// When and how stocks that fall due on `due` are delivered, or else why that is not known.
    pub fn delivery(self, series: &Series, due: NaiveDate) -> Result<Postponed, String> {
        let Some(ends) = self.ends else {
            return Err(format!("its stocks cannot be delivered during {}; import the readmission", self.began));
        };
        let mut shares = series.size();
        for action in self.actions_after(due) {
            shares = shares_after(action, shares).map_err(|cause| {
                format!("its delivery waits for the end of {}, and cannot follow {action}: {cause}", self.began)
            })?;
        }
        let calendar = &series.product().calendar;
        Ok(Postponed { day: calendar.shift(calendar.on_or_after(ends), SETTLED_AFTER), shares })
    }

    /// The actions that change what a share is, and go ex after `due` and no later than the suspension ends.
    fn actions_after(self, due: NaiveDate) -> impl Iterator<Item = &'a Announced> {
        self.actions.iter().filter(move |action| {
            let is_of_trading = matches!(action.kind, ActionKind::Suspension | ActionKind::Readmission);
            let is_meanwhile = self.ends.is_some_and(|ends| action.goes_ex_between(due, ends));
            action.stock == self.began.stock && is_meanwhile && !is_of_trading && !action.ends_contracts()
        })
    }
}

/// What a number of shares becomes. A delivery can follow only an action that gives more or fewer of the same stock.
fn shares_after(action: &Announced, shares: Decimal) -> Result<Decimal, String> {
    let is_split = matches!(action.kind, ActionKind::Split | ActionKind::ReverseSplit | ActionKind::ScripIssue);
    if !is_split || action.action.successor.is_some() {
        return Err("the buyer is owed something else than shares of that stock".to_owned());
    }
    let (after, before) = action.action.counts()?;
    match shares.checked_mul(after).and_then(|many| many.checked_div(before)) {
        Some(whole) if whole.is_integer() => Ok(whole.normalize()),
        _ => Err(format!("a contract's {shares} shares do not become a whole number")),
    }
}

impl Announced {
    /// Whether a series' stock is suspended on `day`. The actions are in order of ex-date.
    pub fn is_suspended(series: &Series, day: NaiveDate, actions: &[Self]) -> bool {
        Suspension::on(day, series, actions).is_some()
    }

    /// Whether this is a suspension during which another action goes ex. A delivery that cannot follow that action
    /// holds its series after the readmission too.
    pub fn is_crossed_suspension(&self, series: &Series, actions: &[Self]) -> bool {
        if self.kind != ActionKind::Suspension || !self.is_of(series) {
            return false;
        }
        Suspension::on(self.ex_date, series, actions).is_some_and(|own| own.actions_after(self.ex_date).count() > 0)
    }

    /// Whether what is settled under this action depends on a later event of that kind for the same stock: a
    /// suspension on every event up to its end, and a fair value on the dividends that are expected.
    pub fn depends_on_later(&self, kind: ActionKind) -> bool {
        self.kind == ActionKind::Suspension || (self.ends_contracts() && kind == ActionKind::Dividend)
    }
}
