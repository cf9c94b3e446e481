//! Who holds which equity contracts, as trades, transfers, exercises and corporate actions leave them. None
//! of that depends on a close, so it can be worked out for any day from the inputs alone.

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::account::{AccountId, Accounts};
use crate::basics::number::{Lots, Overflow, Price, apportion};
use crate::basics::working::Line;
use crate::day::action::{ActionKind, Adjustment, Announced, rounded};
use crate::day::early_end::{EarlyEnd, last_day};
use crate::day::exercise::Exercised;
use crate::day::register_handover;
use crate::day::suspension::Suspension;
use crate::day::transfer::PositionTransfer;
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

/// Contracts that an action takes from one series to another. A move between accounts is a [`PositionTransfer`].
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

    /// Converts an option's premium, so that a position keeps its value: 6 is 2 after a split in three. A right that
    /// is taken off the strike leaves the premium as it is, and so does anything that keeps a binary option's payout.
    pub(crate) fn premium(&self, old: Decimal) -> Decimal {
        let is_binary = self.from.equity().is_some_and(|rules| rules.options == Some(Payoff::Binary));
        if is_binary { old } else { self.price(old + self.adjustment.less) }
    }

    /// Adjusts the old series' holdings, and rounds each account's position to whole contracts.
    ///
    /// Each side's total is rounded, and shared by largest remainder, so that the sides still match in lots. They match
    /// in cash because all the parts of contracts change hands at one price: the stock's average before the action, or
    /// else the price of the latest trade.
    fn take(&mut self, old: &[Holding], average: Option<Decimal>, accounts: &Accounts) -> Result<(), Overflow> {
        let Some(latest) = old.iter().max_by_key(|holding| holding.day) else { return Ok(()) };
        let price = self.price(average.unwrap_or(latest.price));
        for holding in old {
            let lots = self.adjustment.lots(holding.lots);
            self.holdings.push(Holding { lots, price: self.price(holding.price), ..*holding });
        }

        // The sides are made from net positions, as the last decimals of single holdings could tip one side alone.
        let before = positions(old, accounts);
        let exact = Vec::from_iter(before.values().map(|lots| self.adjustment.lots(*lots)));
        let longs = in_whole_contracts(exact.iter().copied())?;
        let shorts = in_whole_contracts(exact.iter().map(|lots| -lots))?;
        let unrounded = positions(&self.holdings, accounts);
        for (((_, account), unrounded), (long, short)) in unrounded.into_iter().zip(longs.into_iter().zip(shorts)) {
            let lots = long - short - unrounded;
            if !lots.is_zero() {
                self.holdings.push(Holding { day: latest.day, account, lots, price });
            }
        }
        Ok(())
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
    let moves_to = if adjustment.split_off.is_none() { adjustment.successor.as_ref() } else { None };
    let own_product = product(moves_to)?;
    let own_strike = adjustment.price(strike);
    if series.option().is_some() && rules.options == Some(Payoff::Binary) {
        // A binary option's size is its payout, which is money and not stocks. So only another currency changes it.
        let payout = match (action.kind, action.action.ratio) {
            (ActionKind::Currency, Some(rate)) => rounded(size * rate, 0),
            _ => size,
        };
        return Ok(vec![(series.adjusted(own_product, own_strike, payout)?, adjustment.of_price_alone(), false)]);
    }
    let mut made = vec![(series.adjusted(own_product, own_strike, adjustment.size(size))?, adjustment.clone(), false)];
    if let Some((strike, size)) = adjustment.new_contract(strike, size) {
        made.push((series.adjusted(product(adjustment.successor.as_ref())?, strike, size)?, adjustment, true));
    }
    Ok(made)
}

/// Why a corporate action lets nobody exercise an option on a day, if one does.
pub fn bar_to_exercise(option: &Series, day: NaiveDate, actions: &[Announced]) -> Option<String> {
    if let Some(action) = actions.iter().find(|action| action.is_of(option) && action.is_worked_out_on(day)) {
        return Some(format!("no option may be exercised while {action} is worked out"));
    }
    let end = EarlyEnd::of(option, actions)?;
    // An option can be exercised on the day that it expires, but not on the day that it is paid its fair value.
    let is_over = day > end.day || (day == end.day && end.action.ends_contracts());
    is_over.then(|| end.to_string())
}

impl Register {
    /// Works out the register at the end of `last`, for a house in which nothing has moved between accounts.
    pub fn of(entries: Entries<'_>, last: NaiveDate) -> Result<Self, Overflow> {
        Ok(Self::with_handovers(entries, &[], last)?.0)
    }

    /// Works out the register at the end of `last`. On each day actions come first, then trades, then `handovers`
    /// between accounts, then exercises, and last the early end of a series.
    ///
    /// The handovers are in order of day, and a forward's comes with the last close before it.
    ///
    /// Beside the register come the places among them of those that moved nothing,
    /// as the giver had no lots in the series.
    pub fn with_handovers(
        mut entries: Entries<'_>,
        handovers: &[(Series, PositionTransfer, Option<Price>)],
        last: NaiveDate,
    ) -> Result<(Self, Vec<usize>), Overflow> {
        let mut register = Self::default();
        let mut void = Vec::new();
        let mut waiting = handovers.iter().enumerate().peekable();
        let mut trades = std::mem::take(&mut entries.trades);
        trades.sort_by_key(|(_, holding)| holding.day);
        let mut trades = trades.into_iter().peekable();
        let days = entries
            .actions
            .iter()
            .map(|action| action.effective)
            .chain(entries.instructions.keys().map(|(day, _)| *day))
            .chain(handovers.iter().map(|(_, row, _)| row.date));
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
            while let Some((place, (series, row, last_close))) = waiting.next_if(|(_, (_, row, _))| row.date <= day) {
                if !register.hand_over(series, row, *last_close, &entries)? {
                    void.push(place);
                }
            }
            for ((_, series), instructed) in entries.instructions.iter().filter(|((own, _), _)| *own == day) {
                // A series that waits for its stock's readmission still takes instructions.
                let takes_instructions =
                    !register.held.contains_key(series) || Announced::is_suspended(series, day, entries.actions);
                if bar_to_exercise(series, day, entries.actions).is_none() && takes_instructions {
                    register.exercise(day, series, instructed, &entries)?;
                }
            }
        }
        register.remove_ended(entries.actions, last);
        Ok((register, void))
    }

    /// Returns whether the giver had anything to give.
    fn hand_over(
        &mut self,
        series: &Series,
        row: &PositionTransfer,
        last_close: Option<Price>,
        entries: &Entries<'_>,
    ) -> Result<bool, Overflow> {
        // On the day that an action brings contracts to a series, its own last close is of other contracts.
        let has_received = self.transfers.iter().any(|moved| moved.day == row.date && moved.to == *series);
        let last_close = if has_received { None } else { last_close };
        let accounts = entries.accounts;
        if row.date <= last_day(series, entries.actions)
            && let Some(holdings) = self.open.get_mut(series)
            && let Some((from, _)) = accounts.find(&row.from_account)
            && let Some((to, _)) = accounts.find(&row.to_account)
        {
            register_handover::hand_over(holdings, series, row, last_close, [from, to])
        } else {
            Ok(false)
        }
    }

    /// A trade that is dated after its series' end stays, so that its book is blocked by it rather than lose it.
    fn remove_ended(&mut self, actions: &[Announced], last: NaiveDate) {
        for (series, holdings) in &mut self.open {
            if let Some(end) = EarlyEnd::of(series, actions)
                && end.day <= last
                && !self.held.contains_key(series)
            {
                holdings.retain(|holding| holding.day > end.day);
            }
        }
        self.open.retain(|_, holdings| !holdings.is_empty());
    }

    fn apply(&mut self, action: &Announced, entries: &Entries<'_>) -> Result<(), Overflow> {
        let is_due = |series: &&Series| {
            action.bears_on(series)
                && action.effective <= last_day(series, entries.actions)
                && !self.held.contains_key(series)
        };
        let due = Vec::from_iter(self.open.keys().filter(is_due).cloned());
        let mut transfers = Vec::new();
        for series in due {
            let made = match successors(&series, action, entries.catalogue) {
                Ok(made) if made.is_empty() => continue,
                Ok(made) => made,
                Err(cause) => {
                    self.held.insert(series, format!("{action}: {cause}"));
                    continue;
                }
            };
            let old = self.open.remove(&series).unwrap_or_default();
            for (to, adjustment, is_split_off) in made {
                let working = format!("{series} became {to} by {action}: {}", adjustment.working);
                let mut transfer = Transfer {
                    day: action.effective,
                    from: series.clone(),
                    to,
                    holdings: Vec::new(),
                    working: Line::citing(working, action.origin),
                    adjustment,
                    is_split_off,
                };
                transfer.take(&old, action.action.vwap, entries.accounts)?;
                transfers.push(transfer);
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
        entries: &Entries<'_>,
    ) -> Result<(), Overflow> {
        let accounts = entries.accounts;
        let mut none = Vec::new();
        let holdings = self.open.get_mut(series).unwrap_or(&mut none);
        let mut held = positions(holdings, accounts);
        for account in instructed.keys() {
            held.entry((accounts.name(*account), *account)).or_default();
        }
        let rows = held.into_iter().map(|((_, account), lots)| {
            (account, Lots::new(lots), instructed.get(&account).copied().unwrap_or_default())
        });
        let exercised = Exercised::of(&Vec::from_iter(rows), Decimal::ONE)?;
        // Until its stocks can be delivered an exercised option stays open, and so is still margined.
        if let Some(Err(cause)) = Suspension::on(day, series, entries.actions).map(|own| own.delivery(series, day)) {
            self.held.insert(series.clone(), cause);
            self.exercised.insert((day, series.clone()), exercised);
            return Ok(());
        }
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

/// Rounds the sum of the positions that are above zero, and shares it among them by largest remainder.
fn in_whole_contracts(positions: impl Iterator<Item = Decimal>) -> Result<Vec<Decimal>, Overflow> {
    let side = Vec::from_iter(positions.map(|lots| lots.max(Decimal::ZERO)));
    apportion(rounded(side.iter().sum(), 0), &side, Decimal::ONE)
}
