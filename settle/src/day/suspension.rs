//! The time during which a stock may not be traded (A.2.2.13 (1)).

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::number::Exact;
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

/// When and how one contract is delivered, which a suspension may change.
pub(crate) struct DeliveryTerms<'a> {
    /// The day on which the stocks change hands.
    pub day: NaiveDate,
    /// The shares that one contract delivers, after the splits and rulings that have come between.
    pub shares: Decimal,
    /// What those rulings give the buyer of one contract in cash.
    pub cash: Decimal,
    /// The rulings that it follows, oldest first.
    pub rulings: Vec<&'a Announced>,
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
    pub fn delivery(self, series: &Series, due: NaiveDate) -> Result<DeliveryTerms<'a>, String> {
        let mut shares = series.size();
        let mut cash = Decimal::ZERO;
        let mut rulings = Vec::new();
        let mut wait_ends = self.ends;
        for action in self.actions_after(due).filter(|action| !self.is_overruled(action)) {
            let cannot_follow = |cause| self.cannot_follow(action, cause);
            if action.kind == ActionKind::DeliveryRuling {
                let (left, paid) = self.ruled(action, shares).map_err(cannot_follow)?;
                shares = left;
                cash = cash.plus(paid).map_err(|overflow| cannot_follow(overflow.to_string()))?;
                rulings.push(action);
            } else {
                shares = shares_after(action, shares).map_err(cannot_follow)?;
            }
            // Cash alone need not wait for a readmission, which after a merger never comes.
            if shares.is_zero() {
                wait_ends = Some(action.ex_date);
                break;
            }
        }
        let Some(wait_ends) = wait_ends else {
            return Err(format!("its stocks cannot be delivered during {}; import the readmission", self.began));
        };
        let calendar = &series.product().calendar;
        Ok(DeliveryTerms { day: calendar.shift(calendar.on_or_after(wait_ends), SETTLED_AFTER), shares, cash, rulings })
    }

    /// The shares and the cash that a ruling makes of a number of shares.
    fn ruled(self, ruling: &Announced, shares: Decimal) -> Result<(Decimal, Decimal), String> {
        let each = ruling.action.ruling()?;
        if self.goes_ex_on(ruling.ex_date, ActionKind::Merger) && !each.shares.is_zero() {
            return Err("the merger leaves no shares of that stock, so ratio must be 0".to_owned());
        }
        let left = whole_shares(shares, shares.checked_mul(each.shares))?;
        let paid = shares.times(each.cash).map_err(|overflow| overflow.to_string())?;
        Ok((left, paid))
    }

    /// A ruling takes the place of all the stock's other events of its day.
    fn is_overruled(self, action: &Announced) -> bool {
        action.kind != ActionKind::DeliveryRuling && self.goes_ex_on(action.ex_date, ActionKind::DeliveryRuling)
    }

    fn goes_ex_on(self, day: NaiveDate, kind: ActionKind) -> bool {
        self.actions
            .iter()
            .any(|action| action.stock == self.began.stock && action.ex_date == day && action.kind == kind)
    }

    /// Why the delivery is blocked, and the input that ends the block.
    fn cannot_follow(self, action: &Announced, cause: String) -> String {
        let Announced { ex_date, stock, .. } = action;
        let ratio = if self.goes_ex_on(*ex_date, ActionKind::Merger) { "0" } else { "SHARES" };
        let or_readmission = if self.ends.is_none() { ", or import the readmission if that came first" } else { "" };
        format!(
            "its delivery waits for the end of {}, and cannot follow {action}: {cause}; import \
             ex_date,stock,event,ratio,amount as {ex_date},{stock},delivery_ruling,{ratio},CASH with what the exchange \
             gives the buyer for each share{or_readmission}",
            self.began
        )
    }

    /// The actions that change what a share is, and go ex after `due` and no later than the suspension ends.
    fn actions_after(self, due: NaiveDate) -> impl Iterator<Item = &'a Announced> {
        self.actions.iter().filter(move |action| {
            let is_of_trading = matches!(action.kind, ActionKind::Suspension | ActionKind::Readmission);
            let is_meanwhile = action.goes_ex_between(due, self.ends.unwrap_or(NaiveDate::MAX));
            action.stock == self.began.stock && is_meanwhile && !is_of_trading && !action.ends_contracts()
        })
    }
}

/// What a number of shares becomes. Only an action that gives more or fewer of the same stock needs no ruling.
fn shares_after(action: &Announced, shares: Decimal) -> Result<Decimal, String> {
    let is_split = matches!(action.kind, ActionKind::Split | ActionKind::ReverseSplit | ActionKind::ScripIssue);
    if !is_split || action.action.successor.is_some() {
        return Err("the buyer is owed something else than shares of that stock".to_owned());
    }
    let (after, before) = action.action.counts()?;
    whole_shares(shares, shares.checked_mul(after).and_then(|many| many.checked_div(before)))
}

/// Part of a share cannot be delivered. `after` is `None` if it is too large to work out.
fn whole_shares(before: Decimal, after: Option<Decimal>) -> Result<Decimal, String> {
    match after {
        Some(whole) if whole.is_integer() => Ok(whole.normalize()),
        _ => Err(format!("a contract's {before} shares do not become a whole number")),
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
