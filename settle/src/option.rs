//! Options: their terms, what the model is given, and who is assigned.

use std::fmt;

use chrono::NaiveDate;
use quant::option::Contract;
use rust_decimal::Decimal;

use crate::book::Blocked;
use crate::number::{Exact, Overflow, apportion};
use crate::spot::index_days;
use crate::working::Line;
use crate::{AccountId, Lots, Market, Price, Series, vocabulary};

vocabulary! {
    /// Files call it `type`.
    pub enum Right {
        Call = "call",
        Put = "put",
    }
}

vocabulary! {
    pub enum Style {
        /// Exercised automatically, for cash, against its future's settlement price.
        Asian = "Asian",
        /// Exercised by instruction on its expiry day, for futures.
        European = "European",
        /// On a stock or a stock index. Its product says how it is exercised.
        Listed = "listed",
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OptionTerms {
    pub style: Style,
    pub right: Right,
    pub strike: Price,
}

const CODES: [(&str, Style, Right); 4] = [
    ("AC", Style::Asian, Right::Call),
    ("AP", Style::Asian, Right::Put),
    ("EC", Style::European, Right::Call),
    ("EP", Style::European, Right::Put),
];

impl OptionTerms {
    /// Parts a folded name such as `BDIMAR19AC1200` into the future's name and the terms.
    pub(crate) fn split_off(folded: &str) -> Option<(&str, Self)> {
        let rest = folded.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
        let strike = Price::new(Decimal::from_str_exact(&folded[rest.len()..]).ok()?).ok()?;
        CODES.iter().find_map(|&(code, style, right)| Some((rest.strip_suffix(code)?, Self { style, right, strike })))
    }

    /// What one unit pays against a price.
    pub fn payoff(self, price: Price) -> Price {
        let gain = price.get() - self.strike.get();
        Price::trusted(if self.right == Right::Call { gain } else { -gain }.max(Decimal::ZERO))
    }
}

impl fmt::Display for OptionTerms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let code = CODES.iter().find(|(_, style, right)| (*style, *right) == (self.style, self.right));
        write!(f, "{}{}", code.map_or("", |(code, ..)| code), self.strike)
    }
}

/// One option of a published chain, on one day. It need not be a product of the house.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct ChainKey {
    pub day: NaiveDate,
    /// Empty if the file named none.
    pub underlying: String,
    pub expiry: NaiveDate,
    pub right: Right,
    pub strike: Price,
}

/// An option as the model sees it on a day.
#[derive(Debug, Clone)]
pub struct Model {
    pub contract: Contract,
    pub working: Vec<Line>,
}

impl Model {
    /// Time is Actual/365. A fixing that is due but missing is still to come, at no time from now.
    pub fn of(
        series: &Series,
        option: OptionTerms,
        day: NaiveDate,
        market: &Market,
        rate: Option<f64>,
    ) -> Result<Self, Blocked> {
        let years = |to: NaiveDate| (to - day).num_days().max(0) as f64 / 365.0;
        let stored = series.product().rate.as_ref().and_then(|index| Some((index, market.latest(index, day)?)));
        let (rate, mut working) = match (rate, stored) {
            (Some(given), _) => (given, Vec::new()),
            (None, Some((index, (dated, rate)))) => (
                rate.value.float() / 100.0,
                vec![Line::citing(format!("{} {}% from {dated}", index.code, rate.value), rate.origin)],
            ),
            (None, None) => (0.0, vec![Line::plain("No interest rate is stored, so it is zero")]),
        };
        let expiry = series.final_settlement_day();
        let mut contract = Contract::european(option.right == Right::Call, option.strike.float(), years(expiry), rate);
        contract.is_binary = series.equity().is_some_and(|rules| rules.options == Some(crate::equity::Payoff::Binary));
        if option.style == Style::Asian {
            contract.to_come.clear();
            for index_day in index_days(series, market, day) {
                match index_day.value()?.filter(|_| index_day.is_fixed()) {
                    Some(value) => {
                        contract.known = (contract.known.0 + Price::trusted(value).float(), contract.known.1 + 1);
                        working.push(index_day.line());
                    }
                    None => contract.to_come.push(years(index_day.day)),
                }
            }
            working.push(Line::plain(format!(
                "{} fixings are known, and {} to come",
                contract.known.1,
                contract.to_come.len()
            )));
        }
        working.push(Line::plain(format!("{} days to {expiry}", (expiry - day).num_days())));
        Ok(Self { contract, working })
    }
}

/// Lots exercised (positive) and assigned (negative), by account.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Exercised {
    pub lots: Vec<(AccountId, Lots)>,
    /// Instructions for more than the account holds, which are cut to that.
    pub cut: Vec<AccountId>,
}

impl Exercised {
    /// Each holding is an account, its position and its instruction. Writers are assigned pro rata in whole
    /// steps, by largest remainder, and a tie goes to the earlier.
    pub fn of(holdings: &[(AccountId, Lots, Lots)], step: Decimal) -> Result<Self, Overflow> {
        let mut outcome = Self::default();
        let none = Lots::default();
        let mut exercised = Decimal::ZERO;
        let mut written = Vec::new();
        for &(account, position, instructed) in holdings {
            let lots = instructed.min(position.max(none));
            outcome.cut.extend((lots < instructed).then_some(account));
            outcome.lots.push((account, lots));
            exercised = exercised.plus(lots.get())?;
            written.push((-position).max(none).get());
        }
        let all_written = written.iter().try_fold(Decimal::ZERO, |sum, lots| sum.plus(*lots))?;
        for ((_, lots), assigned) in outcome.lots.iter_mut().zip(apportion(exercised.min(all_written), &written, step)?)
        {
            *lots = lots.plus(-Lots::new(assigned))?;
        }
        outcome.lots.retain(|(_, lots)| !lots.is_zero());
        Ok(outcome)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{decimal, lots};

    #[test]
    fn writers_are_assigned_pro_rata_in_whole_steps() {
        let holdings = [("4", "1"), ("-1", "0"), ("-1", "0.5"), ("-1", "0"), ("-1", "0")];
        let holdings: Vec<_> =
            (1..).zip(holdings).map(|(id, (held, asked))| (AccountId(id), lots(held), lots(asked))).collect();
        let exercised = Exercised::of(&holdings[..4], decimal("0.01")).unwrap();
        assert_eq!(Vec::from_iter(exercised.lots.iter().map(|(_, l)| l.to_string())), ["1", "-0.34", "-0.33", "-0.33"]);
        assert_eq!(exercised.cut, [AccountId(3)]);
    }
}
