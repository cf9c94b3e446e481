//! Whether two statements tell of the same part of a day, and whether they agree about it.

use std::collections::BTreeSet;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::Novelty;
use crate::basics::money::grouped;
use crate::risk::bank::{Balances, KeptStatement};

/// How two statements stand to each other on one day.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Overlap {
    /// They tell of the same hours, at least in part.
    Shared,
    /// One comes after the other, as two pages do, so no entry is in both.
    Apart,
    /// Their balances do not tell.
    Unknown,
}

/// A statement's balance before a day's entries, and after each of them.
struct Stretch {
    start: Decimal,
    end: Decimal,
    running: Vec<Decimal>,
    amounts: Vec<Decimal>,
}

impl Stretch {
    fn of(statement: &KeptStatement, day: NaiveDate) -> Option<Self> {
        let entries = statement.listings.iter().map(|listing| &listing.entry);
        let earlier = entries.filter(|entry| entry.booking_date < day).map(|entry| entry.amount.amount());
        let start = statement.balances?.opening.amount + earlier.sum::<Decimal>();
        let mut stretch = Self { start, end: start, running: Vec::new(), amounts: Vec::new() };
        for entry in statement.entries_on(day) {
            stretch.end += entry.amount.amount();
            stretch.running.push(stretch.end);
            stretch.amounts.push(entry.amount.amount());
        }
        stretch.amounts.sort();
        Some(stretch)
    }

    fn shares_an_end_with(&self, other: &Self) -> bool {
        self.start == other.start || self.end == other.end
    }

    /// Whether the other begins within this one, or has no amount that this one lacks.
    fn takes_in(&self, other: &Self) -> bool {
        let mut own = self.amounts.iter();
        let has_all = other.amounts.iter().all(|amount| own.any(|own| own == amount));
        self.running.contains(&other.start) || (self.amounts.len() > 1 && has_all)
    }

    /// Whether the other follows this one, at once or after some of the day's `pages`.
    fn leads_to(&self, other: &Self, pages: &[Self]) -> bool {
        let mut reached = BTreeSet::from([self.end]);
        while let Some(next) = pages.iter().find(|page| reached.contains(&page.start) && !reached.contains(&page.end)) {
            reached.insert(next.end);
        }
        reached.contains(&other.start)
    }
}

/// How `new` stands to each stored statement that has entries on a day, by that statement's id.
pub(super) fn overlaps(new: &KeptStatement, stored: &[KeptStatement], day: NaiveDate) -> Vec<(i64, Overlap)> {
    let Some(own) = Stretch::of(new, day) else { return Vec::new() };
    let of_the_day = stored.iter().filter(|old| old.entries_on(day).next().is_some());
    let (ids, pages): (Vec<_>, Vec<_>) = of_the_day.filter_map(|old| Some((old.id, Stretch::of(old, day)?))).unzip();
    let overlap = |other: &Stretch| {
        if own.shares_an_end_with(other) {
            Overlap::Shared
        } else if own.leads_to(other, &pages) || other.leads_to(&own, &pages) {
            Overlap::Apart
        } else if own.takes_in(other) || other.takes_in(&own) {
            Overlap::Shared
        } else {
            Overlap::Unknown
        }
    };
    ids.into_iter().zip(pages.iter().map(overlap)).collect()
}

/// How a new statement contradicts a stored one, if it does. `novelties` has one for each of its listings.
pub(super) fn contradiction(new: &KeptStatement, novelties: &[Novelty], old: &KeptStatement) -> Option<String> {
    let (new_balances, old_balances) = new.balances.zip(old.balances)?;
    // An entry may bear a day outside its statement's own, so it is the balances that say which comes first.
    let precedes = |earlier: Balances, later: Balances| {
        let is_carried_over = earlier.closing == later.opening && earlier.closing.day < later.closing.day;
        earlier.closing.day < later.opening.day || is_carried_over
    };
    if precedes(old_balances, new_balances) || precedes(new_balances, old_balances) {
        return None;
    }
    let in_new = BTreeSet::from_iter(novelties.iter().flat_map(Novelty::stored).copied());
    let in_old = BTreeSet::from_iter(old.listings.iter().map(|listing| listing.entry.id));
    let days = BTreeSet::from_iter(new.listings.iter().chain(&old.listings).map(|listing| listing.entry.booking_date));
    for day in days {
        let new_stretch = Stretch::of(new, day)?;
        let old_stretch = Stretch::of(old, day)?;
        let lacked = old.entries_on(day).find(|entry| !in_new.contains(&entry.id));
        let added = new.listings.iter().zip(novelties).find(|(listing, novelty)| {
            listing.entry.booking_date == day && !novelty.stored().iter().any(|id| in_old.contains(id))
        });

        // A statement may be one page of a day. But one that begins where the other does, or earlier, and goes on to a
        // later day must hold all that the other does.
        let starts_alike = new_stretch.start == old_stretch.start;
        let runs_through = |statement: &KeptStatement| {
            let is_past = statement.balances.is_some_and(|balances| day < balances.closing.day);
            let is_from_before = statement.balances.is_some_and(|balances| balances.opening.day < day);
            is_past && statement.covers(day) && (is_from_before || starts_alike)
        };
        let is_reissued = new.name == old.name && starts_alike && new_balances.closing.day == old_balances.closing.day;
        let is_rival = new_stretch.shares_an_end_with(&old_stretch) && added.is_some();
        if let Some(entry) = lacked
            && (is_rival || is_reissued || runs_through(new))
        {
            return Some(format!("it lacks the entry of {} on {day}", grouped(entry.amount.amount())));
        }
        if let Some((listing, _)) = added
            && runs_through(old)
        {
            return Some(format!("it adds an entry of {} on {day}", grouped(listing.entry.amount.amount())));
        }
        let has_same_entries = lacked.is_none() && added.is_none() && !new_stretch.amounts.is_empty();
        if has_same_entries && new_stretch.amounts == old_stretch.amounts && !starts_alike && !new.has_balances_of(old)
        {
            let [new_start, old_start] = [new_stretch.start, old_stretch.start].map(grouped);
            return Some(format!("it begins {day} with a balance of {new_start}, and not {old_start}"));
        }
    }
    None
}
