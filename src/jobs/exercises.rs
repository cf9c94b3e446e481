//! Puts stored exercise instructions on the days on which they count.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use settle::account::Accounts;
use settle::inputs::Exercise;
use settle::{AccountId, Catalogue, Lots, Series};
use store::inputs::Current;
use store::{Error, Result};

/// The lots that each account exercises, by day and option.
pub type Instructions = BTreeMap<(NaiveDate, Series), BTreeMap<AccountId, Lots>>;

/// The rule is that of [`Series::exercises_by_day`].
pub fn by_day(stored: Current<Exercise>, catalogue: &Catalogue, accounts: &Accounts) -> Result<Instructions> {
    let mut by_holder = BTreeMap::<_, BTreeMap<_, _>>::new();
    for ((date, name, account), (exercise, _)) in stored {
        by_holder.entry((name, account)).or_default().insert(date, exercise.lots);
    }
    let mut instructions = Instructions::new();
    for ((name, account), dated) in by_holder {
        let Some((account, _)) = accounts.find(&account) else { continue };
        let option = Series::parse(&name, catalogue).map_err(|_| Error::NotInCatalogue(name))?;
        let too_large = |overflow| Error::Corrupt(format!("{option}: {overflow}"));
        for (day, lots) in option.exercises_by_day(&dated).map_err(too_large)? {
            instructions.entry((day, option.clone())).or_default().insert(account, lots);
        }
    }
    Ok(instructions)
}
