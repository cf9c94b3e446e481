//! The Intra-Day Limit Policy: when a participant's deficit is a breach.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU16;

use chrono::NaiveTime;
use rust_decimal::Decimal;
use serde::Deserialize;

use crate::basics::account::AccountHistory;
use crate::basics::account::{Segment, fold};
use crate::basics::fx::{NoRate, Rates};
use crate::basics::money::Currency;
use crate::basics::number::{figure, some_figure};
use crate::vocabulary;

/// When a daily call is due, unless `[margin]` has a `daily_call_due`.
const DAILY_CALL_DUE: NaiveTime = NaiveTime::from_hms_opt(11, 0, 0).expect("a time of day");

const WARNING_TOO_HIGH: &str = "warning is at most 100 percent";

vocabulary! {
    /// Where a participant's deficit stands against its limit.
    pub enum State {
        /// Any deficit is at or below the warning level.
        Within = "ok",
        /// The deficit is above the warning level, but is no breach.
        Warning = "warning",
        /// The deficit exceeds the limit.
        Breach = "breach",
        /// There is a deficit, and no exchange rate to test it by.
        Untested = "untested",
    }
}

/// The thresholds that a participant's deficit is tested against during the day.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    /// The currency of `absolute` and `ceiling`.
    pub currency: Currency,
    /// The amount that a deficit must exceed, together with `relative`, to be a breach.
    #[serde(deserialize_with = "figure")]
    pub absolute: Decimal,
    /// The percent of the requirement that a deficit must exceed, together with `absolute`, to be a breach.
    #[serde(deserialize_with = "figure")]
    pub relative: Decimal,
    /// The amount above which a deficit is a breach, however large the requirement is.
    #[serde(deserialize_with = "figure")]
    pub ceiling: Decimal,
    /// The percent of the limit above which a deficit is a warning.
    #[serde(deserialize_with = "figure")]
    pub warning: Decimal,
}

/// How far a participant's collateral falls short of its requirement.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Deficit {
    /// The shortfall in the limit's currency, which is zero if there is none.
    pub amount: Decimal,
    /// The shortfall in percent of the requirement.
    pub share: Decimal,
}

impl Deficit {
    /// Adds up a participant's margin accounts, each given as its deficit, what it owes, and its currency. An account
    /// with a surplus is given a deficit of zero, and so offsets nothing.
    pub fn of(accounts: &[(Decimal, Decimal, Currency)], limit: &Limit, rates: &Rates) -> Result<Self, NoRate> {
        let Some(&(.., own)) = accounts.iter().find(|(deficit, ..)| !deficit.is_zero()) else {
            return Ok(Self::default());
        };
        // The share is worked in an account's own currency, where a conversion cannot blur its edge.
        let mut deficit = Decimal::ZERO;
        let mut owed = Decimal::ZERO;
        for &(short, owes, currency) in accounts {
            deficit = deficit.saturating_add(rates.convert(short, currency, own)?);
            owed = owed.saturating_add(rates.convert(owes, currency, own)?);
        }
        let share = deficit.saturating_mul(Decimal::ONE_HUNDRED).checked_div(owed).unwrap_or_default();
        Ok(Self { amount: rates.convert(deficit, own, limit.currency)?, share })
    }
}

impl Limit {
    /// Whether the deficit exceeds both the absolute and the relative threshold, or the ceiling alone.
    pub fn is_breached_by(&self, deficit: Deficit) -> bool {
        deficit.amount > self.ceiling || (deficit.amount > self.absolute && deficit.share > self.relative)
    }

    /// How much of the limit the deficit uses, in percent: above 100 is a breach. Any deficit uses up a threshold of
    /// zero.
    pub fn used_by(&self, deficit: Deficit) -> Decimal {
        let most = Decimal::from(1_000_000);
        let of = |value: Decimal, threshold: Decimal| match value
            .saturating_mul(Decimal::ONE_HUNDRED)
            .checked_div(threshold)
        {
            None if value.is_zero() => Decimal::ZERO,
            used => used.unwrap_or(most).min(most),
        };
        of(deficit.amount, self.absolute).min(of(deficit.share, self.relative)).max(of(deficit.amount, self.ceiling))
    }

    /// Whether the deficit is within the limit, a warning or a breach.
    pub fn state(&self, deficit: Deficit) -> State {
        if self.is_breached_by(deficit) {
            State::Breach
        } else if self.used_by(deficit) > self.warning {
            State::Warning
        } else {
            State::Within
        }
    }
}

/// The time limits of intraday margin: `[margin]` in the catalogue.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Timing {
    /// The minutes that a member has to meet a call before it is overdue.
    pub call_minutes: NonZeroU16,
    /// The time of day from which quotes are expected, in the house's zone.
    pub opens: NaiveTime,
    /// The minutes that a quoted product may go without a quote before an alert is raised.
    pub stale_minutes: u16,
    /// The fewest seconds between two stored figures of an account, unless its state changes.
    pub history_seconds: u16,
}

/// The limits of each market: `[limits]` in the catalogue.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct MarketLimits {
    freight: Limit,
    commodities: Limit,
    financial: Limit,
}

/// What one participant has in place of its market's limit: `[participant.NAME]` in the catalogue.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct ParticipantLimits {
    /// Its margin accounts. If none are given, it has the one of its own name.
    margin_accounts: Vec<String>,
    currency: Option<Currency>,
    #[serde(deserialize_with = "some_figure")]
    absolute: Option<Decimal>,
    #[serde(deserialize_with = "some_figure")]
    relative: Option<Decimal>,
    #[serde(deserialize_with = "some_figure")]
    ceiling: Option<Decimal>,
    #[serde(deserialize_with = "some_figure")]
    warning: Option<Decimal>,
}

/// The intraday limits of every market and participant.
#[derive(Debug, Clone)]
pub struct Limits {
    /// The time limits for calls, quotes and stored figures.
    pub timing: Timing,
    daily_call_due: NaiveTime,
    markets: MarketLimits,
    participants: BTreeMap<String, ParticipantLimits>,
    /// The participant that each margin account belongs to, by the account's folded name.
    grouped: BTreeMap<String, String>,
}

impl Limits {
    pub(crate) fn new(timing: Timing, markets: MarketLimits) -> Result<Self, &'static str> {
        if [markets.freight, markets.commodities, markets.financial]
            .iter()
            .any(|limit| limit.warning > Decimal::ONE_HUNDRED)
        {
            return Err(WARNING_TOO_HIGH);
        }
        Ok(Self {
            timing,
            daily_call_due: DAILY_CALL_DUE,
            markets,
            participants: BTreeMap::new(),
            grouped: BTreeMap::new(),
        })
    }

    pub(crate) fn add(&mut self, name: String, mut own: ParticipantLimits) -> Result<(), String> {
        if own.currency.is_some() && (own.absolute.is_none() || own.ceiling.is_none()) {
            return Err("with a currency of its own, it needs `absolute` and `ceiling` in that currency".to_owned());
        } else if own.warning.is_some_and(|warning| warning > Decimal::ONE_HUNDRED) {
            return Err(WARNING_TOO_HIGH.to_owned());
        }
        if own.margin_accounts.is_empty() {
            own.margin_accounts.push(name.clone());
        }
        for account in &own.margin_accounts {
            if let Some(other) = self.grouped.insert(fold(account), name.clone()) {
                return Err(format!("{account} belongs to {other} already"));
            }
        }
        self.participants.insert(name, own);
        Ok(())
    }

    /// The time of the next clearing day at which a daily call is due, in the house's zone.
    pub fn daily_call_due(&self) -> NaiveTime {
        self.daily_call_due
    }

    pub(crate) fn set_daily_call_due(&mut self, time: NaiveTime) {
        self.daily_call_due = time;
    }

    pub(crate) fn participant_of(&self, margin_account: &str) -> Option<&str> {
        self.grouped.get(&fold(margin_account)).map(String::as_str)
    }

    /// The margin accounts whose participant has another one that, on any day, is not this member's alone. Their use
    /// of the limit tells of another member's deficit.
    pub fn shared_with_others(&self, accounts: &AccountHistory, member: &str) -> BTreeSet<String> {
        let mut of_others = BTreeMap::<&str, BTreeSet<&str>>::new();
        for account in accounts.iter().filter(|account| account.member != member) {
            if let Some(participant) = self.participant_of(&account.margin_account) {
                of_others.entry(participant).or_default().insert(&account.margin_account);
            }
        }
        let mut shared = BTreeSet::new();
        for account in accounts.iter() {
            let name = &account.margin_account;
            let others = self.participant_of(name).and_then(|participant| of_others.get(participant));
            if others.is_some_and(|others| others.iter().any(|other| other != name)) {
                shared.insert(name.clone());
            }
        }
        shared
    }

    pub(crate) fn named(&self) -> impl Iterator<Item = &str> {
        self.participants.values().flat_map(|own| &own.margin_accounts).map(String::as_str)
    }

    /// A participant's limit. The freight and financial limits are for those who trade nothing else.
    pub(crate) fn of(&self, participant: &str, segments: &[Segment]) -> Limit {
        let only = |segment| segments.iter().all(|own| *own == segment);
        let set = if only(Segment::Freight) {
            self.markets.freight
        } else if only(Segment::Financial) {
            self.markets.financial
        } else {
            self.markets.commodities
        };
        self.participants.get(participant).map_or(set, |own| Limit {
            currency: own.currency.unwrap_or(set.currency),
            absolute: own.absolute.unwrap_or(set.absolute),
            relative: own.relative.unwrap_or(set.relative),
            ceiling: own.ceiling.unwrap_or(set.ceiling),
            warning: own.warning.unwrap_or(set.warning),
        })
    }
}
