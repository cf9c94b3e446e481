//! One series' result for one day.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::lapse::Lapse;
use crate::basics::account::AccountId;
use crate::basics::money::{Denomination, Money, grouped};
use crate::basics::number::{Exact, Overflow, Ratio};
use crate::basics::working::Line;
use crate::closing::{Close, DroppedQuote, LoneQuote, Priced};
use crate::day::fails::Leg;
use crate::terms::ledger::{Cash, CashKind, Entry};
use crate::vocabulary;

vocabulary! {
    /// What has become of something that is to be delivered.
    pub enum Step {
        /// The depository is told to deliver.
        Instructed = "instructed",
        /// The account has exercised an option.
        Exercised = "exercised",
        /// The account wrote an option that another has exercised.
        Assigned = "assigned",
        /// It was not delivered when it was due.
        Failed = "failed",
        /// The receiver has given notice of a buy-in.
        Notified = "notified",
        /// The notice has run out, and the buy-in may be made.
        BuyInDue = "buy_in_due",
        /// The buy-in has been put off, or a repo's end is held back as far as its start is undelivered.
        Postponed = "postponed",
        /// A part has come late, and the rest is still owed.
        PartlyDelivered = "partly_delivered",
        /// All that was owed has come, late.
        Delivered = "delivered",
        /// It was bought in the market, at the cost of the one who failed.
        BoughtIn = "bought_in",
        /// Cash has taken the place of the delivery.
        Compensated = "compensated",
        /// A repo's end, as far as its start was never delivered.
        Lapsed = "lapsed",
        /// An instruction for a repo's leg is taken back, as the repo has been transferred.
        Withdrawn = "withdrawn",
    }
}

/// One step in one account's delivery of bonds, stocks, goods or futures.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Delivery {
    /// Who delivers or receives.
    pub account: AccountId,
    /// The trade's id and leg. A net instruction has none.
    pub trade: Option<(String, Leg)>,
    /// What has happened.
    pub step: Step,
    /// The day on which the step takes effect.
    pub date: NaiveDate,
    /// Positive if the account receives it.
    pub quantity: Decimal,
    /// The cash against it, in minor units. Positive is paid to the account.
    pub minor: i64,
}

/// What settling one series for one day gave.
#[derive(Debug, Clone)]
pub struct Outcome {
    /// The day's close and how it came about, if there was one.
    pub priced: Option<Priced>,
    /// The amounts to post, by kind and due date.
    pub cash: Vec<Cash>,
    /// What rounding gave the house: the exact amounts less the rounded ones.
    pub rounding: Decimal,
    /// The day's steps of delivery.
    pub deliveries: Vec<Delivery>,
    /// How the watched account's cash of each kind and due date was worked out.
    pub working: Vec<((CashKind, Option<NaiveDate>), Line)>,
    /// The currency that the cash is in.
    pub denomination: Denomination,
    /// The sum of the drawings that have no other side in the ledger, in minor units.
    pub(crate) one_sided: i128,
    watched: Option<AccountId>,
    pub(super) previous: Option<Close>,
    pub(super) had_positions: bool,
    pub(super) lapse: Option<Lapse>,
    pub(super) lone_quote: Option<LoneQuote>,
    pub(super) dropped_quotes: Vec<DroppedQuote>,
    /// How many times an amount was rounded. Each time moves the sum by at most half a minor unit.
    roundings: i64,
    /// By divisor, the sum of the amounts before rounding.
    exact: Vec<Ratio>,
}

/// An exact amount is shown to this many decimals, which is enough that a matched book sums to zero.
const SHOWN_DECIMALS: u32 = 10;

impl Outcome {
    pub(crate) fn new(denomination: Denomination, watched: Option<AccountId>) -> Self {
        Self {
            priced: None,
            cash: Vec::new(),
            rounding: Decimal::ZERO,
            deliveries: Vec::new(),
            working: Vec::new(),
            denomination,
            one_sided: 0,
            watched,
            previous: None,
            had_positions: false,
            lapse: None,
            lone_quote: None,
            dropped_quotes: Vec::new(),
            roundings: 0,
            exact: Vec::new(),
        }
    }

    /// The day's close, without its working.
    pub fn close(&self) -> Option<Close> {
        self.priced.as_ref().map(|priced| priced.close)
    }

    /// The latest close before the day.
    pub fn previous_close(&self) -> Option<Close> {
        self.previous
    }

    /// Whether any account held the series that day, or traded it.
    pub fn had_positions(&self) -> bool {
        self.had_positions
    }

    /// The bid or offer that contradicts the day's close, if that is stale.
    pub fn lone_quote(&self) -> Option<LoneQuote> {
        self.lone_quote
    }

    /// The quotes that have dropped out of the curves that the day's cash rests on.
    pub fn dropped_quotes(&self) -> &[DroppedQuote] {
        &self.dropped_quotes
    }

    /// The furthest that rounding can have moved the sum of the amounts, in minor units.
    pub(crate) fn most_rounding(&self) -> i64 {
        self.roundings / 2
    }

    /// Rounds an amount once, and pays it. `due` is a value date that the contract fixes.
    pub(crate) fn pay(
        &mut self,
        (kind, due): (CashKind, Option<NaiveDate>),
        account: AccountId,
        exact: Ratio,
        working: impl FnOnce() -> Vec<Line>,
    ) -> Result<Money, Overflow> {
        let money = self.denomination.round(exact)?;
        // These are worked from amounts that were rounded themselves.
        let is_second_hand = matches!(kind, CashKind::VariationMargin | CashKind::MarginInterest | CashKind::RepoEnd);
        self.roundings += if is_second_hand { 3 } else { 1 };
        match self.exact.iter_mut().find(|sum| sum.below == exact.below) {
            // Only the house's remainder is told from this, so it may lose a last digit.
            Some(sum) => sum.above = sum.above.checked_add(exact.above).ok_or(Overflow)?,
            None => self.exact.push(exact),
        }
        if self.watched == Some(account) {
            let mut lines = working();
            let shown = exact.rounded(SHOWN_DECIMALS)?.normalize();
            if shown == money.amount() {
                lines.push(Line::plain(format!("= {money}")));
            } else {
                lines.push(Line::plain(format!("= {}", grouped(shown))));
                lines.push(Line::plain(format!("= {money}, rounded half away from zero")));
            }
            self.working.extend(lines.into_iter().map(|line| ((kind, due), line)));
        }
        self.add_entry(kind, due, Entry { account, minor: money.minor })?;
        Ok(money)
    }

    /// Keeps one entry for each account, in the accounts' order.
    fn add_entry(&mut self, kind: CashKind, due: Option<NaiveDate>, entry: Entry) -> Result<(), Overflow> {
        let Some(cash) = self.cash.iter_mut().find(|cash| cash.kind == kind && cash.due == due) else {
            self.cash.push(Cash { kind, denomination: self.denomination, due, entries: vec![entry] });
            return Ok(());
        };
        // Most books pay their accounts in order, which needs no search.
        if cash.entries.last().is_none_or(|last| last.account < entry.account) {
            cash.entries.push(entry);
            return Ok(());
        }
        match cash.entries.binary_search_by_key(&entry.account, |other| other.account) {
            Ok(at) => cash.entries[at].minor = cash.entries[at].minor.checked_add(entry.minor).ok_or(Overflow)?,
            Err(at) => cash.entries.insert(at, entry),
        }
        Ok(())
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
        for cash in &mut self.cash {
            cash.entries.retain(|entry| entry.minor != 0);
        }
        self.cash.retain(|cash| !cash.entries.is_empty());
        self.cash.sort_by_key(|cash| (cash.kind, cash.due));
        let has_happened = self.priced.is_some() || !self.cash.is_empty() || !self.deliveries.is_empty();
        if has_happened || !self.working.is_empty() { Some(self) } else { None }
    }
}
