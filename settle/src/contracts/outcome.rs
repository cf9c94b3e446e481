//! One series' result for one day.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::account::AccountId;
use crate::basics::money::{Denomination, Money, grouped};
use crate::basics::number::{Exact, Overflow, Ratio};
use crate::basics::working::Line;
use crate::closing::{Close, Priced};
use crate::day::fails::Leg;
use crate::terms::ledger::{Cash, Entry, Kind};
use crate::vocabulary;

vocabulary! {
    /// What has become of something that is to be delivered.
    pub enum Step {
        Instructed = "instructed",
        Exercised = "exercised",
        Assigned = "assigned",
        Failed = "failed",
        Notified = "notified",
        BuyInDue = "buy_in_due",
        Postponed = "postponed",
        PartlyDelivered = "partly_delivered",
        Delivered = "delivered",
        BoughtIn = "bought_in",
        Compensated = "compensated",
        /// A repo's end, as far as its start was never delivered.
        Lapsed = "lapsed",
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Delivery {
    pub account: AccountId,
    /// None for a net instruction.
    pub trade: Option<(String, Leg)>,
    pub step: Step,
    pub date: NaiveDate,
    /// Positive if the account receives it.
    pub quantity: Decimal,
    /// The cash against it, in minor units. Positive is paid to the account.
    pub minor: i64,
}

#[derive(Debug, Clone)]
pub struct Outcome {
    pub priced: Option<Priced>,
    pub cash: Vec<Cash>,
    /// What rounding gave the house: the exact amounts less the rounded ones.
    pub rounding: Decimal,
    pub deliveries: Vec<Delivery>,
    /// How the watched account's cash of each kind and due date was worked out.
    pub working: Vec<((Kind, Option<NaiveDate>), Line)>,
    pub denomination: Denomination,
    watched: Option<AccountId>,
    /// By divisor, the sum of the amounts before rounding.
    exact: Vec<Ratio>,
}

/// Enough that the sum over a matched book is exactly zero.
const SHOWN_DECIMALS: u32 = 10;

impl Outcome {
    pub(crate) fn new(denomination: Denomination, watched: Option<AccountId>) -> Self {
        let (cash, deliveries, working, exact) = Default::default();
        Self { priced: None, cash, rounding: Decimal::ZERO, deliveries, working, denomination, watched, exact }
    }

    pub fn close(&self) -> Option<Close> {
        self.priced.as_ref().map(|priced| priced.close)
    }

    /// Rounds an amount once, and pays it. `due` is a value date that the contract fixes.
    pub(crate) fn pay(
        &mut self,
        (kind, due): (Kind, Option<NaiveDate>),
        account: AccountId,
        exact: Ratio,
        working: impl FnOnce() -> Vec<Line>,
    ) -> Result<Money, Overflow> {
        let money = self.denomination.round(exact)?;
        match self.exact.iter_mut().find(|sum| sum.below == exact.below) {
            // Only the house's remainder is told from this, so it may lose a last digit.
            Some(sum) => sum.above = sum.above.checked_add(exact.above).ok_or(Overflow)?,
            None => self.exact.push(exact),
        }
        let mut lines = Vec::new();
        if self.watched == Some(account) {
            lines = working();
            let shown = exact.rounded(SHOWN_DECIMALS)?.normalize();
            lines.extend((shown != money.amount()).then(|| Line::plain(format!("= {}", grouped(shown)))));
            let remark = if shown == money.amount() { "" } else { ", rounded half away from zero" };
            lines.push(Line::plain(format!("= {money}{remark}")));
        }
        self.working.extend(lines.into_iter().map(|line| ((kind, due), line)));

        let at = self.cash.iter().position(|cash| (cash.kind, cash.due) == (kind, due)).unwrap_or(self.cash.len());
        if at == self.cash.len() {
            self.cash.push(Cash { kind, denomination: self.denomination, due, entries: Vec::new() });
        }
        let entries = &mut self.cash[at].entries;
        let is_next = entries.last().is_none_or(|last| last.account < account);
        match if is_next { Err(entries.len()) } else { entries.binary_search_by_key(&account, |entry| entry.account) } {
            Ok(at) => entries[at].minor = entries[at].minor.checked_add(money.minor).ok_or(Overflow)?,
            Err(at) => entries.insert(at, Entry { account, minor: money.minor }),
        }
        Ok(money)
    }

    /// Runs a step that must pay every account or none.
    pub(crate) fn whole<T, E>(&mut self, step: impl FnOnce(&mut Self) -> Result<T, E>) -> Result<T, E> {
        let before = self.clone();
        step(self).inspect_err(|_| *self = before)
    }

    pub(super) fn finish(mut self) -> Option<Self> {
        let paid = self.cash.iter().flat_map(|cash| &cash.entries).map(|entry| i128::from(entry.minor)).sum();
        let exact = self.exact.iter().try_fold(Decimal::ZERO, |sum, exact| sum.plus(exact.rounded(SHOWN_DECIMALS)?));
        self.rounding =
            exact.and_then(|exact| exact.minus(self.denomination.total(paid)?)).unwrap_or_default().normalize();
        self.cash.iter_mut().for_each(|cash| cash.entries.retain(|entry| entry.minor != 0));
        self.cash.retain(|cash| !cash.entries.is_empty());
        self.cash.sort_by_key(|cash| (cash.kind, cash.due));
        let has_happened = self.priced.is_some() || !self.cash.is_empty() || !self.deliveries.is_empty();
        (has_happened || !self.working.is_empty()).then_some(self)
    }
}
