//! Who holds which equity contracts, as trades, exercises and corporate actions leave them. None of that
//! depends on a close, so it can be worked out for any day from the inputs alone.

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::account::{AccountId, Accounts};
use crate::basics::number::{Lots, Overflow, apportion};
use crate::basics::working::Line;
use crate::day::action::{Adjustment, Announced, rounded};
use crate::day::exercise::Exercised;
use crate::terms::catalogue::Catalogue;
use crate::terms::equity::Payoff;
use crate::terms::series::Series;

/// Equity contracts from one trade or exercise, as corporate actions have left them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Holding {
    /// The day of the trade or the exercise.
    pub day: NaiveDate,
    /// The account that holds the contracts.
    pub account: AccountId,
    /// The number of contracts: positive if bought, and negative if sold.
    pub lots: Decimal,
    /// The traded price, as adjusted since. It is zero for contracts that an exercise takes away.
    pub price: Decimal,
}

/// Contracts that an action takes from one series to another.
#[derive(Debug, Clone)]
pub struct Transfer {
    /// The day on which the action takes effect.
    pub day: NaiveDate,
    /// The series that the contracts leave.
    pub from: Series,
    /// The adjusted series, or the one that is split off.
    pub to: Series,
    /// The contracts as they are in the new series, in whole contracts for each account.
    pub holdings: Vec<Holding>,
    /// The action and its adjustment, in words.
    pub working: Line,
    adjustment: Adjustment,
    is_split_off: bool,
}

impl Transfer {
    /// Converts a price in the old series to a price in the new.
    pub fn price(&self, old: Decimal) -> Decimal {
        match self.adjustment.new_contract(old, Decimal::ONE) {
            Some((price, _)) if self.is_split_off => price,
            _ => self.adjustment.price(old),
        }
    }
}

/// The holdings of equity contracts at the end of a day, and what has changed them up to then.
#[derive(Debug, Default)]
pub struct Register {
    /// The holdings in each series.
    pub open: BTreeMap<Series, Vec<Holding>>,
    /// Every move that a corporate action has made, oldest first.
    pub transfers: Vec<Transfer>,
    /// Who exercised and who was assigned, by day and option.
    pub exercised: BTreeMap<(NaiveDate, Series), Exercised>,
    /// The series that an action could not be applied to, with the cause.
    pub held: BTreeMap<Series, String>,
}

/// The inputs that a [`Register`] is made from.
pub struct Entries<'a> {
    /// Every trade in an equity series, in any order.
    pub trades: Vec<(Series, Holding)>,
    /// The lots that holders ask to exercise, by day and option, and then by account.
    pub instructions: BTreeMap<(NaiveDate, Series), BTreeMap<AccountId, Lots>>,
    /// The corporate actions. Those that take effect on one day apply in this order.
    pub actions: &'a [Announced],
    /// The accounts, whose names break ties when contracts are shared out.
    pub accounts: &'a Accounts,
    /// The catalogue in which a successor's product is found.
    pub catalogue: &'a Catalogue,
}

/// The series that an action makes of `series`: itself adjusted, and then any that is split off, which is marked
/// `true`. There are none if the action does not adjust it.
pub fn successors(
    series: &Series,
    action: &Announced,
    catalogue: &Catalogue,
) -> Result<Vec<(Series, Adjustment, bool)>, String> {
    let Some(rules) = series.equity() else { return Ok(Vec::new()) };
    let Some(adjustment) = action.action.adjustment(action.kind, rules.whole_dividend)? else { return Ok(Vec::new()) };
    let product = |stock: Option<&String>| {
        let stock = stock.map_or(Ok(action.stock.clone()), |stock| {
            catalogue.index(stock).map(|index| index.code.clone()).map_err(|e| e.to_string())
        })?;
        let mut alike = catalogue
            .products()
            .filter(|other| other.equity() == Some(rules) && other.index.as_ref().is_some_and(|own| own.code == stock));
        let own = alike.clone().find(|other| other.code == series.product().code);
        own.or(alike.next()).ok_or_else(|| {
            format!("no product on {stock} has the terms of {}; add one to the config", series.product().code)
        })
    };
    let strike = series.option().map_or(Decimal::ONE, |option| option.strike.get());
    let size = series.size();
    // A binary option pays the same whatever the stock is worth.
    let is_binary = series.option().is_some() && rules.options == Some(Payoff::Binary);
    let moves_to = if adjustment.split_off.is_none() { adjustment.successor.as_ref() } else { None };
    let own_size = if is_binary { rounded(size / adjustment.lots(Decimal::ONE), 0) } else { adjustment.size(size) };
    let mut made =
        vec![(series.adjusted(product(moves_to)?, adjustment.price(strike), own_size)?, adjustment.clone(), false)];
    if let Some((strike, size)) = adjustment.new_contract(strike, size)
        && !is_binary
    {
        made.push((series.adjusted(product(adjustment.successor.as_ref())?, strike, size)?, adjustment, true));
    }
    Ok(made)
}

impl Register {
    /// Works out the register at the end of `last`. On each day actions come first, then trades, then exercises.
    pub fn of(mut entries: Entries<'_>, last: NaiveDate) -> Result<Self, Overflow> {
        let mut register = Self::default();
        let mut trades = std::mem::take(&mut entries.trades);
        trades.sort_by_key(|(_, holding)| holding.day);
        let mut trades = trades.into_iter().peekable();
        let days = entries
            .actions
            .iter()
            .map(|action| action.effective)
            .chain(entries.instructions.keys().map(|(day, _)| *day));
        for day in BTreeSet::from_iter(days.filter(|day| *day < last).chain([last])) {
            let mut book_until = |open: &mut BTreeMap<Series, Vec<Holding>>, is_in: &dyn Fn(NaiveDate) -> bool| {
                while let Some((series, holding)) = trades.next_if(|(_, holding)| is_in(holding.day)) {
                    open.entry(series).or_default().push(holding);
                }
            };
            book_until(&mut register.open, &|traded| traded < day);
            for action in entries.actions.iter().filter(|action| action.effective == day) {
                register.apply(action, &entries)?;
            }
            book_until(&mut register.open, &|traded| traded <= day);
            for ((_, series), instructed) in entries.instructions.iter().filter(|((own, _), _)| *own == day) {
                register.exercise(day, series, instructed, entries.accounts)?;
            }
        }
        Ok(register)
    }

    fn apply(&mut self, action: &Announced, entries: &Entries<'_>) -> Result<(), Overflow> {
        let mut transfers = Vec::new();
        for series in Vec::from_iter(
            self.open.keys().filter(|series| action.bears_on(series) && !self.held.contains_key(series)).cloned(),
        ) {
            match successors(&series, action, entries.catalogue) {
                Err(cause) => {
                    self.held.insert(series, format!("{action}: {cause}"));
                }
                Ok(made) if made.is_empty() && !action.ends_contracts() => {}
                Ok(made) => {
                    let old = self.open.remove(&series).unwrap_or_default();
                    for (to, adjustment, is_split_off) in made {
                        let working = Line::citing(
                            format!("{series} became {to} by {action}: {}", adjustment.working),
                            action.origin,
                        );
                        let mut transfer = Transfer {
                            day: action.effective,
                            from: series.clone(),
                            to,
                            holdings: Vec::new(),
                            working,
                            adjustment,
                            is_split_off,
                        };
                        let moved = |own: &Holding| Holding {
                            lots: transfer.adjustment.lots(own.lots),
                            price: transfer.price(own.price),
                            ..*own
                        };
                        transfer.holdings = in_whole_contracts(old.iter().map(moved).collect(), entries.accounts)?;
                        transfers.push(transfer);
                    }
                }
            }
        }
        for transfer in &transfers {
            self.open.entry(transfer.to.clone()).or_default().extend(transfer.holdings.iter().cloned());
        }
        self.transfers.append(&mut transfers);
        Ok(())
    }

    fn exercise(
        &mut self,
        day: NaiveDate,
        series: &Series,
        instructed: &BTreeMap<AccountId, Lots>,
        accounts: &Accounts,
    ) -> Result<(), Overflow> {
        let holdings = self.open.entry(series.clone()).or_default();
        let mut held = positions(holdings, accounts);
        for account in instructed.keys() {
            held.entry((accounts.name(*account), *account)).or_default();
        }
        let rows = held.into_iter().map(|((_, account), lots)| {
            (account, Lots::new(lots), instructed.get(&account).copied().unwrap_or_default())
        });
        let exercised = Exercised::of(&Vec::from_iter(rows), Decimal::ONE)?;
        holdings.extend(exercised.lots.iter().map(|(account, lots)| Holding {
            day,
            account: *account,
            lots: -lots.get(),
            price: Decimal::ZERO,
        }));
        self.exercised.insert((day, series.clone()), exercised);
        Ok(())
    }
}

/// Each account's net lots. They are in order of name, which unlike an id is the same in every database.
fn positions(holdings: &[Holding], accounts: &Accounts) -> BTreeMap<(String, AccountId), Decimal> {
    let mut by_id: BTreeMap<AccountId, Decimal> = BTreeMap::new();
    for holding in holdings {
        *by_id.entry(holding.account).or_default() += holding.lots;
    }
    by_id.into_iter().map(|(account, lots)| ((accounts.name(account), account), lots)).collect()
}

/// Each side's total is rounded, and shared by largest remainder, so that the sides still match. What an account gains
/// or loses by that is at the price of its latest contract.
fn in_whole_contracts(mut holdings: Vec<Holding>, accounts: &Accounts) -> Result<Vec<Holding>, Overflow> {
    let held = positions(&holdings, accounts);
    for sign in [Decimal::ONE, Decimal::NEGATIVE_ONE] {
        let side = Vec::from_iter(held.values().map(|lots| (lots * sign).max(Decimal::ZERO)));
        let whole = apportion(rounded(side.iter().sum(), 0), &side, Decimal::ONE)?;
        for (((_, account), exact), whole) in
            held.keys().zip(side).zip(whole).filter(|((_, exact), whole)| exact != whole)
        {
            let latest = holdings.iter().rfind(|holding| holding.account == *account).cloned();
            if let Some(latest) = latest {
                holdings.push(Holding { lots: (whole - exact) * sign, ..latest });
            }
        }
    }
    Ok(holdings)
}
