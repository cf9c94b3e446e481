//! A product's risk parameters.

use rust_decimal::Decimal;

/// The parameters of the margin model for one product, each in percent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Risk {
    /// The price move that margin covers, in percent of the absolute price.
    pub risk_interval: Decimal,
    /// How far volatility is moved up and down, in percent of itself: 30 takes 60% to 78% and 42%.
    pub volatility_shift: Decimal,
    /// How far a long series and a short one cancel out, in percent. At 100 there is no spread charge.
    pub offset: Decimal,
}

impl Risk {
    /// Checks that each parameter is within its bounds. The error has the parameter's name and the cause.
    pub fn checked(self) -> Result<Self, (&'static str, String)> {
        let bounds = [
            ("risk_interval", self.risk_interval, 1000),
            ("volatility_shift", self.volatility_shift, 100),
            ("offset", self.offset, 100),
        ];
        match bounds.into_iter().find(|(_, value, most)| *value < Decimal::ZERO || *value > Decimal::from(*most)) {
            Some((name, value, most)) => Err((name, format!("{value} is not from 0 to {most} percent"))),
            None => Ok(self),
        }
    }
}
