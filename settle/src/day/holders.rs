//! Who holds which part of one side of a Stibor trade or a repo, once transfers have divided it.
//!
//! The parts lie end to end along the trade's quantity. A part's amount is the rounded amount up to its end, less the
//! rounded amount up to its start. So the parts always sum to what the other side of the trade pays, to the cent.

use std::collections::BTreeSet;

use rust_decimal::Decimal;

use crate::basics::account::AccountId;
use crate::basics::money::Money;
use crate::basics::number::{Exact, Overflow};

/// One account's stretch of a trade's lots or nominal, without a sign: the last 30 of 100 lots are from 70 to 100.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Part {
    pub account: AccountId,
    pub start: Decimal,
    pub end: Decimal,
}

impl Part {
    pub fn quantity(&self) -> Decimal {
        self.end - self.start
    }

    /// Its share of an amount that is for the `whole` quantity, in minor units.
    pub fn share(&self, amount: Money, whole: Decimal) -> Result<i64, Overflow> {
        let up_to = |point| amount.denomination.share(amount, point, whole);
        Ok(up_to(self.end)?.minor - up_to(self.start)?.minor)
    }

    /// Its share of a nominal that is for the `whole` quantity, in whole units.
    pub fn share_of_nominal(&self, nominal: Decimal, whole: Decimal) -> Result<Decimal, Overflow> {
        let up_to = |point: Decimal| nominal.times(point)?.checked_div(whole).ok_or(Overflow)?.divided(1, 0);
        up_to(self.end)?.minus(up_to(self.start)?)
    }
}

/// The parts of one side of a trade, in order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Holders(Vec<Part>);

impl Holders {
    /// Lays each account's quantity after the one before. Neighbours of one account become one part.
    pub(crate) fn new(quantities: impl IntoIterator<Item = (AccountId, Decimal)>) -> Self {
        let mut parts = Vec::<Part>::new();
        let mut end = Decimal::ZERO;
        for (account, quantity) in quantities.into_iter().filter(|(_, quantity)| !quantity.is_zero()) {
            let start = end;
            end += quantity;
            match parts.last_mut() {
                Some(last) if last.account == account => last.end = end,
                _ => parts.push(Part { account, start, end }),
            }
        }
        Self(parts)
    }

    pub(crate) fn parts(&self) -> &[Part] {
        &self.0
    }

    /// The quantity of the whole side.
    pub(crate) fn whole(&self) -> Decimal {
        self.0.last().map_or(Decimal::ZERO, |last| last.end)
    }

    /// The accounts that hold some of it.
    pub fn accounts(&self) -> BTreeSet<AccountId> {
        self.0.iter().map(|part| part.account).collect()
    }

    /// How much an account holds, without a sign.
    pub fn held_by(&self, account: AccountId) -> Decimal {
        self.parts_of(account).map(Part::quantity).sum()
    }

    /// An account's share of an amount that is for the whole side.
    pub(crate) fn share(&self, account: AccountId, amount: Money) -> Result<Money, Overflow> {
        let mut minor = 0;
        for part in self.parts_of(account) {
            minor += part.share(amount, self.whole())?;
        }
        Ok(amount.denomination.minor(minor))
    }

    fn parts_of(&self, account: AccountId) -> impl Iterator<Item = &Part> {
        self.0.iter().filter(move |part| part.account == account)
    }

    /// Moves the last `quantity` of what `from` holds, and returns the parts that moved. If it holds less, nothing
    /// moves and the answer is `None`.
    pub(crate) fn hand_over(&mut self, from: AccountId, to: AccountId, quantity: Decimal) -> Option<Vec<Part>> {
        if self.held_by(from) < quantity {
            return None;
        }
        let mut left = quantity;
        let mut moved = Vec::new();
        let mut backwards = Vec::new();
        for part in self.0.iter().rev() {
            let mut kept = part.quantity();
            if part.account == from && !left.is_zero() {
                let taken = left.min(kept);
                left -= taken;
                kept -= taken;
                moved.push(Part { account: to, start: part.end - taken, end: part.end });
                backwards.push((to, taken));
            }
            backwards.push((part.account, kept));
        }
        *self = Self::new(backwards.into_iter().rev());
        Some(moved)
    }
}
