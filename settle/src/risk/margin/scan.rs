//! The scenarios, and one product's part of each margin account's requirement.

use std::fmt;

use rust_decimal::Decimal;

use super::{Gap, MarginAccountId, Mark, Roster};
use crate::basics::money::{Currency, Denomination, Money};
use crate::basics::number::{Exact, Overflow};
use crate::contracts::Exposure;
use crate::terms::series::Series;

/// One move of prices and volatility. All series of a product move together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Scenario {
    /// The move of prices, in thirds of the risk interval: −3 is one whole interval down.
    pub thirds: i8,
    /// The move of volatility, in volatility shifts: −1, 0 or 1.
    pub volatility: i8,
}

const fn at(thirds: i8, volatility: i8) -> Scenario {
    Scenario { thirds, volatility }
}

/// Prices move by 0, ±1/3, ±2/3 and ±1 interval with volatility up and down, and by ±2 intervals counted at 35%.
#[rustfmt::skip]
pub const SCENARIOS: [Scenario; 16] = [
    at(3, 1), at(3, -1), at(-3, 1), at(-3, -1), at(2, 1), at(2, -1), at(-2, 1), at(-2, -1),
    at(1, 1), at(1, -1), at(-1, 1), at(-1, -1), at(0, 1), at(0, -1), at(6, 0), at(-6, 0),
];
const UP: Scenario = SCENARIOS[0];
const DOWN: Scenario = SCENARIOS[2];
/// The share of a loss that counts at two intervals.
const EXTREME_WEIGHT: Decimal = Decimal::from_parts(35, 0, 0, false, 2);

impl Scenario {
    /// This scenario's share of `whole`, which is the move of one interval up.
    pub(super) fn of(self, whole: Decimal) -> Result<Decimal, Overflow> {
        product(whole, self.thirds.into())?.divided(3, 10)
    }

    fn counted(self, loss: Decimal) -> Decimal {
        if self.thirds.abs() > 3 { loss * EXTREME_WEIGHT } else { loss }
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let way = if self.thirds > 0 { "up" } else { "down" };
        let volatility = if self.volatility > 0 { "up" } else { "down" };
        match self.thirds.abs() {
            0 => write!(f, "prices unchanged, volatility {volatility}"),
            3 => write!(f, "prices {way} 1 interval, volatility {volatility}"),
            6 => write!(f, "prices {way} 2 intervals, counted at 35%"),
            thirds => write!(f, "prices {way} {thirds}/3 interval, volatility {volatility}"),
        }
    }
}

crate::vocabulary! {
    /// The way that a product's prices move.
    pub enum Direction {
        /// Prices go up.
        Rise = "rise",
        /// Prices go down.
        Fall = "fall",
    }
}

/// One series, and who holds it.
pub struct Held<'a> {
    /// The series that is held.
    pub series: &'a Series,
    /// Its mark, or why it has none.
    pub mark: Result<Mark, String>,
    /// What each trading account holds of it.
    pub exposures: &'a [Exposure],
}

/// One margin account's whole position in a series that the model cannot value.
pub(super) struct Estimate<'a> {
    pub series: &'a Series,
    pub net: Exposure,
    pub mark: Result<Mark, Overflow>,
    /// The account's unpaid gain that rests on a stale close, where the estimate is to take it back.
    pub stale_gain: Decimal,
    /// What is lacking, and how the position is estimated.
    pub gap: Gap,
}

impl Estimate<'_> {
    /// The collateral that the position asks for, rounded as a part is.
    pub fn owed(&self) -> Decimal {
        let paid_in = self.series.product().denomination;
        let mut sums = Sums::default();
        match sums.add_estimate(self).and_then(|()| sums.part(Decimal::ZERO, paid_in)) {
            Ok(part) => -part.requirement(),
            Err(Overflow) => paid_in.largest().amount(),
        }
    }
}

/// What one product adds to a margin account's requirement, in the product's currency.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Part {
    /// The loss in the worst scenario, or zero, plus each estimated position's own worst loss.
    pub scan_risk: Money,
    /// The scenario that loses most. None if no scenario loses.
    pub worst: Option<Scenario>,
    /// What the delivery periods that are held long lose on a fall of one interval.
    pub long: Money,
    /// What the delivery periods that are held short lose on a rise of one interval.
    pub short: Money,
    /// 2 × (1 − offset) × the smaller of `long` and `short`.
    pub spread_charge: Money,
    /// Gains and losses since the last settlement, and premiums that it has not posted.
    pub unsettled: Money,
    /// What the options are worth: positive if bought, negative if written.
    pub option_value: Money,
    /// The series that the model could not value, each with how it is estimated.
    pub gaps: Vec<Gap>,
}

impl Part {
    /// The scan risk plus the spread charge.
    pub fn initial_margin(&self) -> Decimal {
        self.scan_risk.amount() + self.spread_charge.amount()
    }

    /// What closing out at the marks would bring: the unsettled gains plus the options' value.
    pub fn value(&self) -> Decimal {
        self.unsettled.amount() + self.option_value.amount()
    }

    /// The value less the initial margin. Negative means that collateral is owed.
    pub fn requirement(&self) -> Decimal {
        self.value() - self.initial_margin()
    }
}

/// A margin account's running sums.
#[derive(Default)]
struct Sums {
    /// What one interval up gains on all that moves with its price.
    straight: Decimal,
    /// What each scenario gains on the rest, such as options.
    curved: Option<Box<[Decimal; SCENARIOS.len()]>>,
    /// The number of the delivery period that is being added.
    period: usize,
    /// What one interval up gains on that period.
    period_risk: Decimal,
    long: Decimal,
    short: Decimal,
    unsettled: Decimal,
    option_value: Decimal,
    /// The sum of the estimated positions' worst losses, each by itself.
    estimated_risk: Decimal,
    /// The worst scenario of the first of them that loses.
    estimated_worst: Option<Scenario>,
    has_overflowed: bool,
    gaps: Vec<Gap>,
}

// Past 28 digits these round, far below a cent. The parts are rounded to the cent in the end.
fn product(a: Decimal, b: Decimal) -> Result<Decimal, Overflow> {
    a.checked_mul(b).ok_or(Overflow)
}

fn add(sum: &mut Decimal, term: Decimal) -> Result<(), Overflow> {
    *sum = sum.checked_add(term).ok_or(Overflow)?;
    Ok(())
}

impl Sums {
    /// `slope` is what a unit gains on one interval up.
    fn add(
        &mut self,
        period: usize,
        series: &Series,
        mark: &Mark,
        slope: Decimal,
        of: &Exposure,
    ) -> Result<(), Overflow> {
        if self.period != period {
            self.end_period(period)?;
        }
        let units = product(of.lots, mark.size)?;
        let value = product(units, mark.worth)?;
        let risk = product(units, slope)?;
        add(if series.option().is_some() { &mut self.option_value } else { &mut self.unsettled }, value)?;
        add(&mut self.unsettled, -product(of.basis, mark.size)?)?;
        add(&mut self.period_risk, risk)?;
        let Some(gains) = &mark.gains else { return add(&mut self.straight, risk) };
        for (sum, gain) in self.curved.get_or_insert_default().iter_mut().zip(**gains) {
            add(sum, product(units, gain)?)?;
        }
        Ok(())
    }

    /// Scans an estimated position by itself, so that it hedges nothing, and gives it no credit.
    fn add_estimate(&mut self, Estimate { series, net, mark, stale_gain, .. }: &Estimate<'_>) -> Result<(), Overflow> {
        let mark = mark.as_ref().map_err(|overflow| *overflow)?;
        let mut alone = Self::default();
        alone.add(0, series, mark, slope(mark), net)?;
        // An option's unsettled part is its premium, which is in no doubt.
        let is_option = series.option().is_some();
        add(&mut self.unsettled, if is_option { alone.unsettled } else { alone.unsettled.min(-*stale_gain) })?;
        // A bought option counts for nothing, and so has nothing to lose.
        if is_option && net.lots > Decimal::ZERO {
            return Ok(());
        }
        add(&mut self.option_value, alone.option_value)?;
        let (loss, scenario) = alone.worst()?;
        if !loss.is_zero() {
            self.estimated_worst.get_or_insert(scenario);
        }
        add(&mut self.estimated_risk, loss)
    }

    fn end_period(&mut self, next: usize) -> Result<(), Overflow> {
        self.period = next;
        let risk = std::mem::take(&mut self.period_risk);
        add(if risk.is_sign_positive() { &mut self.long } else { &mut self.short }, risk.abs())
    }

    /// What each of the [`SCENARIOS`] loses, at its weight. A gain is negative.
    fn losses(&self, curved: &[Decimal; SCENARIOS.len()]) -> Result<[Decimal; SCENARIOS.len()], Overflow> {
        let mut losses = [Decimal::ZERO; SCENARIOS.len()];
        let third = self.straight / Decimal::from(3);
        for ((loss, scenario), mut gain) in losses.iter_mut().zip(SCENARIOS).zip(*curved) {
            let is_whole = scenario.thirds % 3 == 0;
            let (step, steps) = if is_whole { (self.straight, scenario.thirds / 3) } else { (third, scenario.thirds) };
            add(&mut gain, product(step, steps.into())?)?;
            *loss = scenario.counted(-gain);
        }
        Ok(losses)
    }

    fn worst(&self) -> Result<(Decimal, Scenario), Overflow> {
        let Some(curved) = &self.curved else {
            return Ok((self.straight.abs(), if self.straight.is_sign_positive() { DOWN } else { UP }));
        };
        let mut worst = (Decimal::ZERO, UP);
        for (scenario, loss) in SCENARIOS.into_iter().zip(self.losses(curved)?) {
            if loss > worst.0 {
                worst = (loss, scenario);
            }
        }
        Ok(worst)
    }

    /// The way of prices in the `worst` scenario, unless that moves only volatility or the other way loses too.
    fn direction(&self, worst: Scenario) -> Option<Direction> {
        let way = worst.thirds.signum();
        if let Some(curved) = &self.curved {
            for (scenario, loss) in SCENARIOS.into_iter().zip(self.losses(curved).ok()?) {
                if scenario.thirds.signum() == -way && loss > Decimal::ZERO {
                    return None;
                }
            }
        }
        match way {
            1 => Some(Direction::Rise),
            -1 => Some(Direction::Fall),
            _ => None,
        }
    }

    fn part(&mut self, offset: Decimal, paid_in: Denomination) -> Result<Part, Overflow> {
        if self.has_overflowed {
            return Err(Overflow);
        }
        self.end_period(0)?;
        let (loss, scenario) = self.worst()?;
        let charged = (Decimal::ONE_HUNDRED - offset) * Decimal::new(2, 2);
        Ok(Part {
            scan_risk: paid_in.round(loss.saturating_add(self.estimated_risk))?,
            worst: if loss.is_zero() { self.estimated_worst } else { Some(scenario) },
            long: paid_in.round(self.long)?,
            short: paid_in.round(self.short)?,
            spread_charge: paid_in.round(product(self.long.min(self.short), charged)?)?,
            unsettled: paid_in.round(self.unsettled)?,
            option_value: paid_in.round(self.option_value)?,
            gaps: std::mem::take(&mut self.gaps),
        })
    }
}

/// Each margin account's part in one product, indexed by [`MarginAccountId`]. `offset` is in percent.
/// `held` is in the order of its series, so that a future and its options come together: for the spread charge they
/// are one position.
pub fn parts(held: &[Held<'_>], offset: Decimal, roster: &Roster) -> Vec<Option<Part>> {
    scan(held, &[], offset, roster).into_iter().map(|scanned| Some(scanned?.part)).collect()
}

/// A part, with what offsets need to know of it.
pub(super) struct Scanned {
    pub part: Part,
    /// The one way of prices on which it loses, if there is one.
    pub loses_on: Option<Direction>,
    /// What the product's estimates withhold from the account's unpaid cash, in the product's currency.
    pub withheld: Decimal,
}

impl Scanned {
    /// What is withheld from the cash, if anything, with its currency.
    pub fn withheld(&self) -> Option<(Currency, Decimal)> {
        if self.withheld.is_zero() { None } else { Some((self.part.scan_risk.denomination.currency, self.withheld)) }
    }
}

/// As [`parts`], with the product's estimated positions on top, and the direction of each part.
pub(super) fn scan(
    held: &[Held<'_>],
    estimates: &[Estimate<'_>],
    offset: Decimal,
    roster: &Roster,
) -> Vec<Option<Scanned>> {
    let mut sums: Vec<Option<Sums>> = roster.ids().map(|_| None).collect();
    for (period, kin) in held.chunk_by(|a, b| a.series.period() == b.series.period()).enumerate() {
        for one in kin {
            let slope = one.mark.as_ref().map_or(Decimal::ZERO, slope);
            for exposure in one.exposures {
                let Some(MarginAccountId(id)) = roster.id_of(exposure.account) else { continue };
                let sums = sums[id].get_or_insert_default();
                match &one.mark {
                    Ok(mark) => sums.has_overflowed |= sums.add(period, one.series, mark, slope, exposure).is_err(),
                    Err(cause) => sums.gaps.push(Gap::new(one.series, cause)),
                }
            }
        }
    }
    for estimate in estimates {
        let Some(MarginAccountId(id)) = roster.id_of(estimate.net.account) else { continue };
        let sums = sums[id].get_or_insert_default();
        sums.has_overflowed |= sums.add_estimate(estimate).is_err();
        sums.gaps.push(estimate.gap.clone());
    }
    let Some(series) = held.first().map(|first| first.series).or(estimates.first().map(|first| first.series)) else {
        return sums.iter().map(|_| None).collect();
    };
    let product = series.product();
    let part = |mut sums: Sums| {
        let part = sums.part(offset, product.denomination).unwrap_or_else(|Overflow| {
            sums.gaps.push(Gap::too_large(&product.code));
            largest_part(product.denomination, std::mem::take(&mut sums.gaps))
        });
        let loses_on = part.worst.and_then(|worst| sums.direction(worst));
        Scanned { part, loses_on, withheld: Decimal::ZERO }
    };
    sums.into_iter().map(|sums| sums.map(part)).collect()
}

/// What a unit gains on one interval up.
fn slope(mark: &Mark) -> Decimal {
    match &mark.gains {
        Some(gains) => (gains[0] + gains[1] - gains[2] - gains[3]) / Decimal::from(4),
        None => mark.interval,
    }
}

/// Stands for a part that is too large to work out.
fn largest_part(paid_in: Denomination, gaps: Vec<Gap>) -> Part {
    let zero = paid_in.minor(0);
    Part {
        scan_risk: paid_in.largest(),
        worst: None,
        long: zero,
        short: zero,
        spread_charge: zero,
        unsettled: zero,
        option_value: zero,
        gaps,
    }
}
