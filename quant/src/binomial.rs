//! The tree of Cox, Ross and Rubinstein (1979). Tested against Hull's American puts, and against Black-76.

/// A cash dividend that is known in advance.
#[derive(Debug, Clone, Copy)]
pub struct Dividend {
    /// The last moment at which the stock has the right to it, in years from today.
    pub years: f64,
    /// What is paid for each stock.
    pub amount: f64,
}

/// What the dividends that are still to come `years` from today are worth then, at a continuous `rate`.
pub fn present_value(dividends: &[Dividend], years: f64, rate: f64) -> f64 {
    let to_come = dividends.iter().filter(|dividend| dividend.years >= years);
    to_come.map(|dividend| dividend.amount * libm::exp(-rate * (dividend.years - years))).sum()
}

/// An option on a stock, to be priced on a binomial tree.
#[derive(Debug, Clone, Copy)]
pub struct Binomial {
    /// The stock's price today.
    pub spot: f64,
    /// The stock's annual volatility: 0.4 is 40%.
    pub volatility: f64,
    /// The annual interest rate, continuously compounded: 0.02 is 2%.
    pub rate: f64,
    /// The time to expiry, in years.
    pub years: f64,
    /// Whether the option can be exercised before expiry.
    pub is_american: bool,
}

impl Binomial {
    /// The option's value today, on a tree of `steps` steps. `payoff` gives what exercise pays at a stock price.
    ///
    /// `None` if the probability of a step up falls outside 0 to 1, as it does at zero volatility.
    pub fn price(self, steps: u16, payoff: impl Fn(f64) -> f64) -> Option<f64> {
        self.price_with_dividends(steps, &[], payoff)
    }

    /// As [`price`](Self::price), for a stock that pays `dividends` before expiry.
    ///
    /// The tree is of the price less their present value, as in Hull's *Options, Futures, and Other Derivatives*. One
    /// who exercises early gets the stock with those that are still to come.
    pub fn price_with_dividends(self, steps: u16, dividends: &[Dividend], payoff: impl Fn(f64) -> f64) -> Option<f64> {
        if self.years <= 0.0 {
            return Some(payoff(self.spot));
        }
        let step = self.years / f64::from(steps);
        let jump = self.volatility * step.sqrt();
        let growth = libm::exp(self.rate * step);
        let chance = (growth - libm::exp(-jump)) / (2.0 * libm::sinh(jump));
        if !(0.0..=1.0).contains(&chance) {
            return None;
        }
        let steps = usize::from(steps);
        let bare = (self.spot - present_value(dividends, 0.0, self.rate)).max(0.0);
        let prices: Vec<f64> =
            (0..=2 * steps).map(|level| bare * libm::exp(jump * (level as f64 - steps as f64))).collect();
        let mut values: Vec<f64> = prices.iter().step_by(2).map(|price| payoff(*price)).collect();
        for left in 1..=steps {
            let to_come = present_value(dividends, (steps - left) as f64 * step, self.rate);
            for ups in 0..=steps - left {
                let held = (chance * values[ups + 1] + (1.0 - chance) * values[ups]) / growth;
                values[ups] = if self.is_american { held.max(payoff(prices[left + 2 * ups] + to_come)) } else { held };
            }
        }
        values.first().copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hulls_american_put_on_a_stock_with_a_dividend() {
        // The same book: at 52, with 2.06 to go ex in three and a half months, it is 4.44 in five steps.
        let tree = Binomial { spot: 52.0, volatility: 0.4, rate: 0.1, years: 5.0 / 12.0, is_american: true };
        let dividends = [Dividend { years: 3.5 / 12.0, amount: 2.06 }];
        let put = |steps| tree.price_with_dividends(steps, &dividends, |price| (50.0 - price).max(0.0)).unwrap();
        assert!((put(5) - 4.44).abs() < 0.005, "{}", put(5));
    }

    #[test]
    fn hulls_american_put_and_a_european_limit() {
        // Options, Futures, and Other Derivatives: five months at 50, 10% and 40%, is 4.49 in five steps and 4.283 in 500.
        let tree = Binomial { spot: 50.0, volatility: 0.4, rate: 0.1, years: 5.0 / 12.0, is_american: true };
        let put = |price: f64| (50.0 - price).max(0.0);
        assert!(
            (tree.price(5, put).unwrap() - 4.49).abs() < 0.005
                && (tree.price(500, put).unwrap() - 4.283).abs() < 0.0005
        );
        let black =
            crate::option::Contract::european(false, 50.0, tree.years, 0.1).price(50.0 * (0.1 * tree.years).exp(), 0.4);
        assert!((Binomial { is_american: false, ..tree }.price(500, put).unwrap() - black).abs() < 0.003);
    }
}
