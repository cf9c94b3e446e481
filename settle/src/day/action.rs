//! Corporate actions, and how each adjusts a contract (A.2.2).

use chrono::NaiveDate;
use rust_decimal::{Decimal, RoundingStrategy};
use serde::Deserialize;

use crate::basics::source::Origin;
use crate::terms::series::Series;
use crate::vocabulary;

// The first release had these names, which other programs may use.
pub use self::{ActionKind as Kind, CorporateAction as Action};

/// The largest figure that an action may have, so that no product of two can overflow.
const LARGEST: i64 = 100_000_000_000;

vocabulary! {
    /// The kinds of corporate action.
    pub enum ActionKind {
        /// The company pays a dividend (A.2.2.8).
        Dividend = "dividend",
        /// The company repays share capital (A.2.2.9).
        CapitalReduction = "capital_reduction",
        /// Holders get new stocks for nothing (A.2.2.2).
        ScripIssue = "scrip_issue",
        /// Each stock is divided into several (A.2.2.3).
        Split = "split",
        /// Several stocks are combined into one (A.2.2.4).
        ReverseSplit = "reverse_split",
        /// Holders may subscribe for stocks of the same class (A.2.2.5).
        RightsIssue = "rights_issue",
        /// Holders may subscribe for convertible bonds, warrants or stocks of another class (A.2.2.6).
        OtherIssue = "other_issue",
        /// A part of the company is split off (A.2.2.7).
        Demerger = "demerger",
        /// Holders get rights to have stocks redeemed. It bears on buy-ins, and adjusts no contract.
        Redemption = "redemption",
        /// The stock is exchanged for another company's (A.2.2.11).
        Merger = "merger",
        /// The stock comes to be quoted in another currency.
        Currency = "currency",
        /// The company is bought, and contracts end at their fair value on the offer.
        Takeover = "takeover",
        /// The stock leaves the exchange, and contracts end at their fair value (A.2.2.13).
        Delisting = "delisting",
        /// The stock may not be traded from this day on (A.2.2.13 (1)).
        Suspension = "suspension",
        /// A suspended stock is traded again from this day on.
        Readmission = "readmission",
        /// The exchange decides what becomes of each share whose delivery waits for a readmission (A.2.2.13 (2)).
        DeliveryRuling = "delivery_ruling",
    }
}

impl ActionKind {
    /// Whether holders get rights that can be bought in the market.
    pub fn gives_rights(self) -> bool {
        matches!(self, Self::RightsIssue | Self::OtherIssue | Self::Redemption)
    }
}

/// The figures of a corporate action. Each kind of action reads only those that it needs.
#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CorporateAction {
    /// Which of the rulebook's numbered ways of adjusting the exchange has chosen.
    pub alternative: Option<u32>,
    /// The number of stocks before the action.
    pub shares: Option<Decimal>,
    /// The number of stocks that are issued.
    pub new_shares: Option<Decimal>,
    /// The number of stocks after the action. If it is not given, it is `shares` plus `new_shares`.
    pub shares_after: Option<Decimal>,
    /// What a holder pays for each new stock or instrument.
    pub subscription_price: Option<Decimal>,
    /// The stock's volume-weighted average price on the trading day before the ex-date.
    pub vwap: Option<Decimal>,
    /// The stock's volume-weighted average price on the ex-date.
    pub vwap_after: Option<Decimal>,
    /// The dividend for each stock. For a takeover or a delisting it is those expected before every expiry.
    pub dividend: Option<Decimal>,
    /// What each stock is repaid, offered or redeemed at; or in a demerger, the new instrument's average price.
    pub amount: Option<Decimal>,
    /// The new stocks, or units of the new currency, for one old; or the old stocks that one new instrument takes.
    pub ratio: Option<Decimal>,
    /// The code of the stock or basket that contracts become, or are split off in.
    pub successor: Option<String>,
    /// The volatility for an option's fair value, in percent a year.
    pub volatility: Option<Decimal>,
    /// The continuous interest rate for a fair value, in percent a year. It is zero unless given.
    pub rate: Option<Decimal>,
}

/// What a buyer gets in place of each share that was due. A dividend of 2 may be ruled to give 1 share and 2 in cash.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Ruling {
    pub shares: Decimal,
    pub cash: Decimal,
}

/// An action as a day's settlement gets it, with the averages that the stock's trades give.
#[derive(Debug, Clone)]
pub struct Announced {
    /// The code of the stock's index.
    pub stock: String,
    /// The first day on which the stock trades without the right.
    pub ex_date: NaiveDate,
    /// The day on which contracts change: the ex-date, or the next trading day if the ex-date's prices are needed.
    pub effective: NaiveDate,
    /// What the company does.
    pub kind: ActionKind,
    /// The figures of the action.
    pub action: CorporateAction,
    /// Where the action was read from.
    pub origin: Origin,
}

/// What an action does to a contract. Its price becomes (price − `less`) × `above` / `below`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Adjustment {
    /// The rulebook's adjustment factor A, to six decimals, where the adjustment has one.
    pub factor: Option<Decimal>,
    /// The value of a right, which is taken off the price. It is zero in other adjustments.
    pub less: Decimal,
    above: Decimal,
    below: Decimal,
    /// Whether the number of contracts makes up for the price, or the size does, or neither.
    grows: Option<Grows>,
    /// The code of the stock or basket that the contract moves to, or is split off in.
    pub successor: Option<String>,
    /// The old stocks for one new, where a contract of its own is split off in the successor.
    pub split_off: Option<Decimal>,
    /// How the adjustment was worked out, with its figures.
    pub working: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Grows {
    Lots,
    Size,
}

/// Rounds half away from zero to `decimals`, and drops trailing zeros.
pub fn rounded(value: Decimal, decimals: u32) -> Decimal {
    value.round_dp_with_strategy(decimals, RoundingStrategy::MidpointAwayFromZero).normalize()
}

pub(crate) fn need(name: &str, figure: Option<Decimal>) -> Result<Decimal, String> {
    figure.filter(|figure| *figure > Decimal::ZERO).ok_or_else(|| format!("it needs {name}, above zero"))
}

impl Adjustment {
    fn same(working: &str) -> Self {
        let above = Decimal::ONE;
        let below = Decimal::ONE;
        Self {
            factor: None,
            less: Decimal::ZERO,
            above,
            below,
            grows: None,
            successor: None,
            split_off: None,
            working: working.to_owned(),
        }
    }

    /// Prices are divided by A, and `grows` is multiplied by it.
    fn over(factor: Decimal, grows: Grows, working: String) -> Self {
        let factor = rounded(factor, 6);
        Self {
            factor: Some(factor),
            below: factor,
            grows: Some(grows),
            ..Self::same(&format!("A = {working} = {factor}"))
        }
    }

    /// Prices are multiplied by A, and the size is divided by it.
    fn times(factor: Decimal, working: String) -> Self {
        let over = Self::over(factor, Grows::Size, working);
        Self { above: over.below, below: Decimal::ONE, ..over }
    }

    fn less(right: Decimal, working: String) -> Self {
        Self { less: right, ..Self::same(&format!("the right is worth {working} = {}", rounded(right, 6))) }
    }

    /// The same change of price, which neither the size nor the number of contracts makes up for.
    pub(crate) fn of_price_alone(self) -> Self {
        Self { grows: None, ..self }
    }

    /// A strike or contract price after the action, rounded to two decimals.
    pub fn price(&self, price: Decimal) -> Decimal {
        rounded((price - self.less) * self.above / self.below, 2)
    }

    /// A contract's size after the action. One that changes is rounded to a whole number of stocks.
    pub fn size(&self, size: Decimal) -> Decimal {
        if self.grows == Some(Grows::Size) { rounded(size * self.below / self.above, 0) } else { size }
    }

    /// A number of contracts after the action. It is not yet rounded to whole contracts.
    pub fn lots(&self, lots: Decimal) -> Decimal {
        if self.grows == Some(Grows::Lots) { rounded(lots * self.below / self.above, 12) } else { lots }
    }

    /// The price and size of the contract that is split off from one with this price and size, if any is.
    pub fn new_contract(&self, price: Decimal, size: Decimal) -> Option<(Decimal, Decimal)> {
        self.split_off.map(|ratio| (rounded((price - self.price(price)) * ratio, 2), rounded(size / ratio, 0)))
    }
}

impl CorporateAction {
    /// Whether it needs the ex-date's prices, and so takes effect on the next trading day.
    pub fn is_day_after(&self, kind: ActionKind) -> bool {
        let is_at_once = self.alternative == Some(1)
            || (self.alternative == Some(5) && (self.successor.is_some() || self.amount.is_some()));
        kind == ActionKind::OtherIssue || (kind == ActionKind::Demerger && !is_at_once)
    }

    /// The number of stocks after the action, and the number before it.
    pub fn counts(&self) -> Result<(Decimal, Decimal), String> {
        let before = need("shares", self.shares)?;
        Ok((need("shares_after or new_shares", self.shares_after.or(self.new_shares.map(|new| before + new)))?, before))
    }

    /// The figures of a delivery ruling. Neither has a default, as either may rightly be zero.
    pub(crate) fn ruling(&self) -> Result<Ruling, String> {
        let shares = self.ratio.ok_or("it needs ratio: the shares that are delivered for each that was due, or 0")?;
        let cash = self.amount.ok_or("it needs amount: the cash for each share that was due, or 0")?;
        if shares.is_zero() && cash.is_zero() {
            return Err("it leaves the buyer nothing; give a ratio or an amount above zero".to_owned());
        }
        Ok(Ruling { shares, cash })
    }

    /// The stock's theoretical value after a rights issue, from its `price` before.
    pub fn ex_rights(&self, price: Decimal) -> Result<Decimal, String> {
        let (after, before) = self.counts()?;
        let paid = self.subscription_price.ok_or("it needs subscription_price")?;
        Ok((before * price + (after - before) * paid) / after)
    }

    /// Checks that it has the figures that its kind needs, except the average prices, which may be still to come.
    pub fn check(&self, kind: ActionKind) -> Result<(), String> {
        let ample = Some(Decimal::from(LARGEST));
        Self { vwap: self.vwap.or(ample), vwap_after: self.vwap_after.or(self.vwap).or(ample), ..self.clone() }
            .adjustment(kind, true)
            .map(drop)
    }

    /// Checks that each figure is from 0 to 10^11, with at most 8 decimals. Only the rate may be negative.
    pub fn check_figures(&self) -> Result<(), String> {
        let Self {
            shares,
            new_shares,
            shares_after,
            subscription_price,
            vwap,
            vwap_after,
            dividend,
            amount,
            ratio,
            volatility,
            ..
        } = *self;
        let figures = [
            shares,
            new_shares,
            shares_after,
            subscription_price,
            vwap,
            vwap_after,
            dividend,
            amount,
            ratio,
            volatility,
            self.rate.map(|r| r.abs()),
        ];
        if figures
            .into_iter()
            .flatten()
            .any(|figure| figure < Decimal::ZERO || figure > LARGEST.into() || figure.normalize().scale() > 8)
        {
            return Err("its figures are from 0 to 10^11, with at most 8 decimals".to_owned());
        }
        Ok(())
    }

    /// How the action adjusts a contract, or `None` if contracts stay as they are or end instead. `is_whole_dividend`
    /// is the product's [`whole_dividend`](crate::equity::EquityRules::whole_dividend).
    pub fn adjustment(&self, kind: ActionKind, is_whole_dividend: bool) -> Result<Option<Adjustment>, String> {
        self.check_figures()?;
        let adjustment = self.work_out(kind, is_whole_dividend)?;
        let is_fit = |own: &Adjustment| {
            own.above > Decimal::ZERO
                && (Decimal::new(1, 6)..=Decimal::from(1_000_000)).contains(&(own.below / own.above))
        };
        if adjustment.as_ref().is_some_and(|own| !is_fit(own)) {
            return Err("it leaves the stock next to no value, or its factor is beyond a million".to_owned());
        }
        // No price rises, but by a reverse split, a merger or another currency (A.2.2.1 (4)).
        let is_fall = |own: &Adjustment| own.less > Decimal::ZERO || own.above < own.below;
        Ok(adjustment.filter(|own| {
            is_fall(own) || (own.successor.is_some() && own.split_off.is_none()) || kind == ActionKind::ReverseSplit
        }))
    }

    fn work_out(&self, kind: ActionKind, is_whole_dividend: bool) -> Result<Option<Adjustment>, String> {
        let before = || need("vwap, or the stock's trades of the day before", self.vwap);
        let after = || {
            need("vwap_after, or the stock's trades of the ex-date", self.vwap_after)
                .map(|after| after + self.dividend.unwrap_or_default())
        };
        let successor = || self.successor.clone().map(Some).ok_or("it needs a successor");
        let rights = |grows| {
            let before = before()?;
            let theoretical = self.ex_rights(before)?;
            let factor = before.checked_div(theoretical).ok_or("the stock is left no value")?;
            Ok::<_, String>(Adjustment::over(factor, grows, format!("{before} / {}", rounded(theoretical, 6))))
        };
        Ok(Some(match (kind, self.alternative) {
            (ActionKind::Demerger, Some(1)) | (ActionKind::Split | ActionKind::ScripIssue, _)
                if self.successor.is_some() =>
            {
                Adjustment { successor: successor()?, ..Adjustment::same("a basket becomes the underlying") }
            }
            (ActionKind::ScripIssue | ActionKind::Split | ActionKind::ReverseSplit, None | Some(1 | 2)) => {
                let (after, before) = self.counts()?;
                let is_whole = (after % before).is_zero();
                if (after < before) != (kind == ActionKind::ReverseSplit) || (self.alternative == Some(1) && !is_whole)
                {
                    return Err(format!("{before} stocks that become {after} do not fit that event or alternative"));
                }
                let grows = if is_whole && self.alternative != Some(2) { Grows::Lots } else { Grows::Size };
                Adjustment {
                    above: before,
                    below: after,
                    ..Adjustment::over(after / before, grows, format!("{after} / {before}"))
                }
            }
            (ActionKind::RightsIssue, Some(1)) => rights(Grows::Lots)?,
            (ActionKind::RightsIssue, Some(2)) => rights(Grows::Size)?,
            (ActionKind::OtherIssue, Some(1)) | (ActionKind::Demerger, Some(2)) => {
                Adjustment::less(before()? - after()?, format!("{} − {}", before()?, after()?))
            }
            (ActionKind::OtherIssue, Some(2)) | (ActionKind::Demerger, Some(4)) => {
                Adjustment::over(before()? / after()?, Grows::Size, format!("{} / {}", before()?, after()?))
            }
            (ActionKind::Demerger, Some(3)) => {
                let above = after()?;
                let below = before()?;
                let split_off = Some(need("ratio", self.ratio)?);
                Adjustment {
                    above,
                    below,
                    split_off,
                    successor: successor()?,
                    ..Adjustment::same(&format!("{above} / {below} of a price stays"))
                }
            }
            (ActionKind::Demerger, Some(1)) => return Err("it needs a successor".to_owned()),
            (ActionKind::Demerger, Some(5)) => match (&self.successor, self.amount) {
                (Some(_), _) => {
                    Adjustment { successor: successor()?, ..Adjustment::same("a basket becomes the underlying") }
                }
                (None, Some(price)) => {
                    let paid = self.subscription_price.unwrap_or_default();
                    let ratio = need("ratio", self.ratio)?;
                    Adjustment::less((price - paid) / ratio, format!("({price} − {paid}) / {ratio}"))
                }
                (None, None) => rights(Grows::Size)?,
            },
            (ActionKind::Dividend, None) => {
                let price = before()?;
                let paid = need("dividend", self.dividend)?;
                let ordinary =
                    if is_whole_dividend { Decimal::ZERO } else { paid.min(price * Decimal::new(5, 2)).normalize() };
                Adjustment::times(
                    (price - paid) / (price - ordinary),
                    format!("({price} − {paid}) / ({price} − {ordinary})"),
                )
            }
            (ActionKind::CapitalReduction, None) => {
                let price = before()?;
                let repaid = need("amount", self.amount)?;
                Adjustment::times((price - repaid) / price, format!("({price} − {repaid}) / {price}"))
            }
            (ActionKind::Merger, None | Some(1 | 2)) => {
                let grows = if self.alternative == Some(1) { Grows::Lots } else { Grows::Size };
                Adjustment {
                    successor: successor()?,
                    ..Adjustment::over(need("ratio", self.ratio)?, grows, "the conversion ratio".to_owned())
                }
            }
            (ActionKind::Currency, None) => {
                let above = need("ratio", self.ratio)?;
                Adjustment {
                    above,
                    successor: successor()?,
                    ..Adjustment::same(&format!("prices are converted at {above}"))
                }
            }
            (ActionKind::Redemption, None) => {
                need("amount", self.amount)?;
                need("ratio", self.ratio)?;
                return Ok(None);
            }
            (ActionKind::Takeover | ActionKind::Delisting, None) => {
                if self.amount.is_none() {
                    return Err("it needs amount: the offer, or the fixing value".to_owned());
                }
                return Ok(None);
            }
            (ActionKind::DeliveryRuling, None) => {
                self.ruling()?;
                return Ok(None);
            }
            (ActionKind::Suspension | ActionKind::Readmission, None) => return Ok(None),
            (ActionKind::RightsIssue | ActionKind::OtherIssue, _) => {
                return Err("it needs alternative 1 or 2".to_owned());
            }
            (ActionKind::Demerger, _) => return Err("it needs an alternative from 1 to 5".to_owned()),
            (_, Some(alternative)) => return Err(format!("it has no alternative {alternative}")),
        }))
    }
}

impl Announced {
    /// Whether the action adjusts or ends the series. A series that expires while its adjustment is being worked out
    /// ends on the day before the ex-date instead (A.2.2.6 (4)).
    pub fn bears_on(&self, series: &Series) -> bool {
        let is_early = self.effective > self.ex_date && series.final_settlement_day() <= self.effective;
        self.is_of(series) && self.effective <= series.final_settlement_day() && !is_early
    }

    /// Whether the adjustment is being worked out on a day, so that no option may be exercised and no series expires
    /// (A.2.2.6 (4)). Only one that needs the ex-date's prices has such days.
    pub fn is_worked_out_on(&self, day: NaiveDate) -> bool {
        self.ex_date < self.effective && (self.ex_date..=self.effective).contains(&day)
    }

    /// Whether the series is a contract on this action's stock.
    pub fn is_of(&self, series: &Series) -> bool {
        !series.is_perpetual()
            && series.equity().is_some()
            && series.product().index.as_ref().is_some_and(|index| index.code == self.stock)
    }

    /// Whether contracts end at their fair value, as in a takeover or a delisting, rather than being adjusted.
    pub fn ends_contracts(&self) -> bool {
        matches!(self.kind, ActionKind::Takeover | ActionKind::Delisting)
    }
}

impl std::fmt::Display for Announced {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the {} of {} on {}", self.kind.as_str().replace('_', " "), self.stock, self.ex_date)
    }
}
