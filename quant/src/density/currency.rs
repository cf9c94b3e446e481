//! Currency options, which are quoted as volatilities by delta: Malz's parabola, and Blake and Rule's spline.

use implied_vol::{DefaultSpecialFn, SpecialFn};

use super::{Density, grid, smile};
use crate::option::black;
use crate::spline::Spline;

/// The option quotes of one currency pair for one expiry.
#[derive(Debug, Clone)]
pub struct Market {
    /// The forward exchange rate, in domestic currency for one unit of the foreign one.
    pub forward: f64,
    /// The time to expiry, in years.
    pub years: f64,
    /// The foreign currency's annual interest rate, continuously compounded: 0.02 is 2%.
    pub foreign_rate: f64,
    /// The annual volatility at the money: 0.1 is 10%.
    pub at_the_money: f64,
    /// The risk reversal and the strangle at each quoted delta.
    pub wings: Vec<Wings>,
}

/// The quotes for a call and a put with the same delta. Volatilities are annual: 0.01 is one percentage point.
#[derive(Debug, Clone, Copy)]
pub struct Wings {
    /// The size of the two options' delta: 0.25 for the 25-delta quotes.
    pub delta: f64,
    /// The call's volatility less the put's.
    pub risk_reversal: f64,
    /// The mean of the call's and the put's volatility, less the volatility at the money.
    pub strangle: f64,
}

impl Market {
    fn carry(&self) -> f64 {
        (-self.foreign_rate * self.years).exp()
    }

    /// An option's price by Garman and Kohlhagen's formula, in domestic currency for one unit of the foreign one.
    pub fn price(&self, is_call: bool, strike: f64, volatility: f64, domestic_rate: f64) -> f64 {
        (-domestic_rate * self.years).exp() * black(is_call, self.forward, strike, volatility * volatility * self.years)
    }

    /// The spot delta of a call with this strike and annual volatility.
    pub fn delta(&self, strike: f64, volatility: f64) -> f64 {
        smile::delta(self.forward, self.carry(), strike, volatility * self.years.sqrt())
    }

    /// The strike of the call with this spot delta and annual volatility. `None` if no call has that delta.
    pub fn strike(&self, delta: f64, volatility: f64) -> Option<f64> {
        let share = delta / self.carry();
        let deviation = volatility * self.years.sqrt();
        let is_possible = share > 0.0 && share < 1.0;
        if !is_possible {
            return None;
        }
        let d1 = DefaultSpecialFn::inverse_norm_cdf(share);
        Some(self.forward * (deviation * (deviation / 2.0 - d1)).exp())
    }

    /// Each quoted call delta with its volatility, in rising order of delta. As in Malz (1997), the 25-delta put counts
    /// as the 75-delta call.
    pub fn knots(&self) -> Vec<(f64, f64)> {
        let both = self.wings.iter().flat_map(|own| {
            let mean = self.at_the_money + own.strangle;
            [(own.delta, mean + own.risk_reversal / 2.0), (1.0 - own.delta, mean - own.risk_reversal / 2.0)]
        });
        let mut knots: Vec<_> =
            both.chain([(self.delta(self.forward, self.at_the_money), self.at_the_money)]).collect();
        knots.sort_by(|a, b| a.0.total_cmp(&b.0));
        knots
    }

    /// The density from a parabola through the 25-delta and at-the-money volatilities (Malz 1997).
    pub fn malz(&self) -> Result<Density, String> {
        let own = self.wings.iter().find(|own| own.delta == 0.25).ok_or("malz needs rr25 and bf25")?;
        self.density(|delta| {
            self.at_the_money - 2.0 * own.risk_reversal * (delta - 0.5) + 16.0 * own.strangle * (delta - 0.5).powi(2)
        })
    }

    /// The density from a cubic spline through all the quoted volatilities, flat beyond the outermost (Blake and Rule).
    /// It needs quotes at three deltas.
    pub fn malz_spline(&self) -> Result<Density, String> {
        if self.wings.len() < 3 {
            return Err("malz-spline needs rr10, bf10, rr35 and bf35 too".to_owned());
        }
        let spline = Spline::clamped(&self.knots());
        self.density(|delta| spline.at(delta.clamp(spline.span().0, spline.span().1)))
    }

    fn density(&self, volatility: impl Fn(f64) -> f64) -> Result<Density, String> {
        if self.forward <= 0.0 || self.years <= 0.0 || self.at_the_money <= 0.0 {
            return Err("forward, years and atm must be above zero".to_owned());
        }
        let deviation = |delta| volatility(delta) * self.years.sqrt();
        let grid = grid(self.forward, deviation(0.5), deviation(0.0).max(deviation(self.carry())));
        let at_strike = |strike| smile::at_strike(self.forward, self.carry(), strike, deviation);
        Density::of_smile(self.forward, &grid, at_strike)?.plausible()
    }
}
