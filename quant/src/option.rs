//! Options on the mean of a future's index.
//!
//! Turnbull and Wakeman (1991) match the first two moments of the mean with a lognormal, which
//! Black (1976) then prices. The moments here are the exact discrete ones at zero carry. A European
//! option is the mean of one fixing, for which this is Black-76 itself.
//!
//! Tested against QuantLib, a Monte Carlo estimate and put-call parity.

use implied_vol::{DefaultSpecialFn, ImpliedBlackVolatility};

use crate::{normal_cdf, solve};

const DAY: f64 = 1.0 / 365.0;
const HIGHEST_VOLATILITY: f64 = 20.0;

/// An option on the mean of an index's fixings. Times are in years from today.
#[derive(Debug, Clone, PartialEq)]
pub struct Contract {
    /// True for a call, and false for a put.
    pub is_call: bool,
    /// Whether it pays one unit if it ends in the money, in place of the difference from the strike.
    pub is_binary: bool,
    /// The strike price.
    pub strike: f64,
    /// The sum of the fixings that are already known, and their number.
    pub known: (f64, usize),
    /// The time to each remaining fixing, in years, in rising order.
    pub to_come: Vec<f64>,
    /// The time until the payoff is paid, in years.
    pub paid_in: f64,
    /// The annual interest rate, continuously compounded: 0.02 is 2%.
    pub rate: f64,
}

/// The sensitivities of an option's price.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Greeks {
    /// The change in the price when the forward rises by one.
    pub delta: f64,
    /// The change in delta when the forward rises by one.
    pub gamma: f64,
    /// The change in the price when the volatility rises by one percentage point.
    pub vega: f64,
    /// The change in the price when one calendar day passes.
    pub theta: f64,
    /// The change in the price when the interest rate rises by one percentage point.
    pub rho: f64,
}

/// The undiscounted price of a European option by Black (1976). `variance` is σ²t, the variance of the logarithm of the
/// price at expiry.
pub fn black(is_call: bool, forward: f64, strike: f64, variance: f64) -> f64 {
    let sign = if is_call { 1.0 } else { -1.0 };
    let intrinsic = (sign * (forward - strike)).max(0.0);
    if variance <= 0.0 || strike <= 0.0 || forward <= 0.0 {
        return intrinsic;
    }
    let deviation = variance.sqrt();
    let d1 = libm::log(forward / strike) / deviation + deviation / 2.0;
    (sign * (forward * normal_cdf(sign * d1) - strike * normal_cdf(sign * (d1 - deviation)))).max(intrinsic)
}

/// The variance at which [`black`] gives this undiscounted price. `None` if no variance above zero does.
pub fn black_variance(is_call: bool, forward: f64, strike: f64, price: f64) -> Option<f64> {
    let option = ImpliedBlackVolatility::builder().option_price(price).forward(forward).strike(strike);
    let deviation = option.expiry(1.0).is_call(is_call).build()?.calculate::<DefaultSpecialFn>()?;
    (deviation.is_finite() && deviation > 0.0).then_some(deviation * deviation)
}

impl Contract {
    /// A European option, which has one fixing and is paid at `expiry`, in years from today.
    pub fn european(is_call: bool, strike: f64, expiry: f64, rate: f64) -> Self {
        Self { is_call, is_binary: false, strike, known: (0.0, 0), to_come: vec![expiry], paid_in: expiry, rate }
    }

    /// The option's discounted value. `forward` is the expected mean of the whole period, known fixings included, and
    /// `volatility` is annual: 0.4 is 40%.
    pub fn price(&self, forward: f64, volatility: f64) -> f64 {
        self.price_at(forward, self.variance(volatility))
    }

    /// The same as [`price`](Self::price), from a [`variance`](Self::variance) that is already worked out. This saves
    /// time when many forwards share one volatility.
    pub fn price_at(&self, forward: f64, variance: f64) -> f64 {
        let fixed = self.fixed_part();
        let forward = forward - fixed;
        let strike = self.strike - fixed;
        if self.is_binary {
            let d2 = (libm::log(forward.max(0.0) / strike) - variance / 2.0) / variance.sqrt();
            return if d2.is_nan() { 0.0 } else { self.discount() * normal_cdf(if self.is_call { d2 } else { -d2 }) };
        }
        self.discount() * black(self.is_call, forward, strike, variance)
    }

    /// The variance of the logarithm of the mean of the remaining fixings: ln(Σᵢ Σⱼ exp(σ² min(tᵢ, tⱼ)) / n²).
    pub fn variance(&self, volatility: f64) -> f64 {
        let square = volatility * volatility;
        let count = self.to_come.len() as f64;
        if let [.., last] = self.to_come[..] {
            // Times are measured from the last fixing, so that no term overflows. The last fixing is the earlier one in
            // 1 pair, the one before it in 3 pairs, and so on.
            let pairs = (1_u32..).step_by(2).zip(self.to_come.iter().rev());
            let sum: f64 = pairs.map(|(pairs, time)| f64::from(pairs) * libm::exp(square * (time - last))).sum();
            return square * last + libm::log(sum / (count * count));
        }
        0.0
    }

    /// The annual volatility that gives this price. `None` for a binary option, or if no volatility gives the price, as
    /// when it is below the intrinsic value.
    pub fn implied_volatility(&self, forward: f64, price: f64) -> Option<f64> {
        if self.is_binary {
            return None;
        }
        let fixed = self.fixed_part();
        let variance = black_variance(self.is_call, forward - fixed, self.strike - fixed, price / self.discount())?;
        solve::root(0.0, HIGHEST_VOLATILITY, |volatility| self.variance(volatility) - variance)
    }

    /// The sensitivities at this forward and annual volatility.
    ///
    /// Delta, gamma and vega are central differences. Theta moves all times a day nearer, and assumes no new fixing.
    pub fn greeks(&self, forward: f64, volatility: f64) -> Greeks {
        let price = self.price(forward, volatility);
        let step = forward.abs().max(1e-6) * 1e-4;
        let nudge = 1e-5;
        let [up, down] = [step, -step].map(|step| self.price(forward + step, volatility));
        let [more, less] = [nudge, -nudge].map(|nudge| self.price(forward, volatility + nudge));
        let sooner = |time: &f64| (time - DAY).max(0.0);
        let tomorrow =
            Self { to_come: self.to_come.iter().map(sooner).collect(), paid_in: sooner(&self.paid_in), ..*self };
        Greeks {
            delta: (up - down) / (2.0 * step),
            gamma: (up - 2.0 * price + down) / (step * step),
            vega: (more - less) / (2.0 * nudge) / 100.0,
            theta: tomorrow.price(forward, volatility) - price,
            rho: -self.paid_in * price / 100.0,
        }
    }

    fn discount(&self) -> f64 {
        libm::exp(-self.rate * self.paid_in)
    }

    /// What the known fixings add to the mean.
    fn fixed_part(&self) -> f64 {
        self.known.0 / (self.known.1 + self.to_come.len()).max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assert_near;

    /// Daily fixings from day 30 to day 52.
    fn month(is_call: bool, strike: f64) -> Contract {
        let to_come = (30..=52).map(|day| f64::from(day) * DAY).collect();
        Contract { is_call, is_binary: false, strike, known: (0.0, 0), to_come, paid_in: 52.0 * DAY, rate: 0.03 }
    }

    /// From QuantLib's TurnbullWakemanAsianEngine and BlackCalculator.
    #[test]
    fn prices_and_greeks_agree_with_quantlib() {
        assert_near(month(true, 105.0).price(100.0, 0.6), 5.5472926064, 1e-9);
        let european = Contract::european(false, 45.0, 0.5, 0.03);
        let Greeks { delta, gamma, vega, .. } = european.greeks(42.0, 0.35);
        assert_near(european.price(42.0, 0.35), 5.8598661015, 1e-9);
        assert_near(delta, -0.55323986, 1e-6);
        assert_near(gamma, 0.03735720, 1e-6);
        assert_near(vega, 0.11532169, 1e-6);
    }

    /// The approximation is known to be within about 1% up to such volatilities. Three standard errors are 0.5% here.
    #[test]
    fn it_agrees_with_a_monte_carlo_estimate() {
        let contract = month(true, 100.0);
        let volatility = 0.6;
        let paths = 150_000;
        let mut dice = fastrand::Rng::with_seed(76);
        let mut normal = || (-2.0 * (1.0 - dice.f64()).ln()).sqrt() * (std::f64::consts::TAU * dice.f64()).cos();
        let mut payoffs = 0.0;
        for _ in 0..paths {
            let mut walk = 0.0;
            let mut before = 0.0;
            let mut sums = [0.0; 2];
            for &time in &contract.to_come {
                walk += normal() * volatility * f64::sqrt(time - before);
                before = time;
                sums[0] += (walk - volatility * volatility * time / 2.0).exp();
                sums[1] += (-walk - volatility * volatility * time / 2.0).exp();
            }
            payoffs += sums.iter().map(|sum| (100.0 * sum / 23.0 - 100.0).max(0.0)).sum::<f64>() / 2.0;
        }
        let estimate = payoffs / f64::from(paths) * contract.discount();
        assert_near(contract.price(100.0, volatility), estimate, estimate * 0.01);
    }

    #[test]
    fn put_call_parity_holds_inside_the_period_too() {
        for (known, strike, volatility) in [((0.0, 0), 90.0, 0.5), ((950.0, 10), 110.0, 1.5), ((950.0, 10), 20.0, 0.5)]
        {
            let [call, put] = [true, false].map(|is_call| Contract { known, ..month(is_call, strike) });
            assert_near(
                call.price(100.0, volatility) - put.price(100.0, volatility),
                (100.0 - strike) * call.discount(),
                1e-10,
            );
        }
    }

    #[test]
    fn what_is_certain_is_worth_its_discounted_payoff() {
        let call = Contract { rate: 0.0, ..month(true, 90.0) };
        assert_near(call.price(100.0, 0.0), 10.0, 1e-12);
        let last_day = Contract { known: (2300.0, 23), to_come: Vec::new(), paid_in: 0.0, ..call.clone() };
        assert_near(last_day.price(100.0, 0.6), 10.0, 1e-12);
        // 22 fixings of 100 make the mean 95.65 at the least.
        let passed = Contract { known: (2200.0, 22), to_come: vec![DAY], ..call };
        assert_near(passed.price(100.0, 5.0), 10.0, 1e-12);
        assert_near(Contract { is_call: false, ..passed }.price(100.0, 5.0), 0.0, 0.0);
    }

    #[test]
    fn the_implied_volatility_gives_the_price_back() {
        let put = Contract { known: (480.0, 5), ..month(false, 95.0) };
        assert_near(put.implied_volatility(100.0, put.price(100.0, 0.45)).unwrap(), 0.45, 1e-10);
        assert_eq!(month(true, 90.0).implied_volatility(100.0, 9.0), None);
    }
}
