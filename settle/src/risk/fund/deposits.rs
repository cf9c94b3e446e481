//! What is left of a member's deposit, when defaults draw on it and the house's files go on stating it.

use rust_decimal::Decimal;

/// One member's deposit in one fund, in that fund's currency.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Balance {
    stated: Decimal,
    held: Decimal,
}

impl Balance {
    /// What the latest deposits file says.
    pub fn stated(&self) -> Decimal {
        self.stated
    }

    /// What there is to draw on.
    pub fn held(&self) -> Decimal {
        self.held
    }

    /// Takes in a file's figure. Only a change in the figure moves money, and not a change that catches up with what
    /// was drawn or replenished: after 4 are drawn of 10, a file that says 10 or 6 leaves 6, and one that says 14 leaves
    /// 10.
    pub fn state(&mut self, figure: Decimal) {
        let change = figure - self.stated;
        self.held = if change < Decimal::ZERO && self.held < self.stated {
            self.held.min(figure)
        } else if change > Decimal::ZERO && self.held > self.stated {
            self.held.max(figure)
        } else {
            self.held + change
        };
        self.stated = figure;
    }

    /// Draws up to an amount, and returns what it got.
    pub fn draw(&mut self, amount: Decimal) -> Decimal {
        let got = amount.min(self.held);
        self.held -= got;
        got
    }

    /// Puts back what was drawn.
    pub fn replenish(&mut self, amount: Decimal) {
        self.held += amount;
    }
}
