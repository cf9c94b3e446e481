//! Which accounts exercise an option, and which writers are assigned.

use rust_decimal::Decimal;

use crate::basics::account::AccountId;
use crate::basics::number::{Exact, Lots, Overflow, apportion};

/// The outcome of one option's exercise instructions on one day.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Exercised {
    /// Each account's lots: positive if exercised, and negative if assigned. None of them is zero.
    pub lots: Vec<(AccountId, Lots)>,
    /// The accounts whose instruction was for more than they hold, and was cut to that.
    pub cut: Vec<AccountId>,
}

impl Exercised {
    /// Exercises and assigns. Each holding is an account, its position and its instruction. Writers are assigned pro
    /// rata in whole steps, by largest remainder, and a tie goes to the earlier.
    pub fn of(holdings: &[(AccountId, Lots, Lots)], step: Decimal) -> Result<Self, Overflow> {
        let mut outcome = Self::default();
        let none = Lots::default();
        let mut exercised = Decimal::ZERO;
        let mut written = Vec::new();
        for &(account, position, instructed) in holdings {
            let lots = instructed.min(position.max(none));
            if lots < instructed {
                outcome.cut.push(account);
            }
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
