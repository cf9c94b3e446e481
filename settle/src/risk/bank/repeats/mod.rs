//! Each movement on a bank account counts once, however often and in whatever form the bank tells of it.
//!
//! Each entry of a new statement is paired with at most one stored entry, and the other way round, so two equal payments
//! stay two. The bank's reference decides where there is one, and else the content does. A batch in one sum is paired with
//! the payments that add up to it.

mod details;
mod likeness;
mod overlap;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

pub use likeness::MAX_BOOKING_DELAY;
use likeness::{Known, Likeness, Mention};

use super::{BankEntry, KeptStatement};

/// What one entry of a new statement adds to those that are stored.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Novelty {
    /// The house has not heard of this money.
    New,
    /// It is the money of these stored entries, or a part of it.
    Repeats(Vec<i64>),
    /// It says more than this stored entry, such as who paid. With any others that say so, it may take that one's place.
    Details(i64),
    /// It is a batch, of which only these stored entries were notified. The entry is what is left of it.
    Completes(Vec<i64>, Box<BankEntry>),
}

impl Novelty {
    /// The stored entries that it tells of.
    pub fn stored(&self) -> &[i64] {
        match self {
            Self::New => &[],
            Self::Repeats(ids) | Self::Completes(ids, _) => ids,
            Self::Details(id) => std::slice::from_ref(id),
        }
    }
}

/// What a new statement or notification adds to those that are stored.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Comparison {
    /// One for each of its listings.
    pub novelties: Vec<Novelty>,
    /// Whether it is stored already, with the same entries.
    pub is_repeat: bool,
    /// How it contradicts a stored statement, in words.
    pub contradiction: Option<String>,
    /// The name of a stored statement of the same days and format, of which it holds only a part.
    pub is_part_of: Option<String>,
}

/// Compares a statement with those that are stored for its account, within [`MAX_BOOKING_DELAY`] days of its own.
pub fn compare(new: &KeptStatement, stored: &[KeptStatement]) -> Comparison {
    let novelties = Pairing::new(new, stored).finish();
    let told = BTreeSet::from_iter(novelties.iter().flat_map(Novelty::stored).copied());
    let held_by = |old: &KeptStatement| BTreeSet::from_iter(old.listings.iter().map(|listing| listing.entry.id));
    let adds_nothing = novelties.iter().all(|novelty| matches!(novelty, Novelty::Repeats(_)));
    let is_repeat = adds_nothing
        && stored.iter().any(|old| {
            old.name == new.name && old.format == new.format && old.balances == new.balances && held_by(old) == told
        });
    let mut comparison = Comparison { novelties, is_repeat, contradiction: None, is_part_of: None };
    if is_repeat {
        return comparison;
    }
    for old in stored {
        if let Some(cause) = overlap::contradiction(new, &comparison.novelties, old) {
            comparison.contradiction =
                Some(format!("statement {} contradicts the stored statement {}: {cause}", new.name, old.name));
        }
        let Some((own, other)) = new.balances.zip(old.balances) else { continue };
        let has_same_days = own.opening == other.opening && own.closing.day == other.closing.day;
        if has_same_days && old.format == new.format && !held_by(old).is_subset(&told) {
            comparison.is_part_of = Some(old.name.clone());
        }
    }
    comparison
}

/// A reason to take a new entry and a stored one for the same money.
type Evidence = fn(&Mention<'_>, &Known<'_>) -> bool;

/// The entries on both sides, and which are paired so far.
struct Pairing<'a> {
    new: Vec<Mention<'a>>,
    known: Vec<Known<'a>>,
    likeness: Likeness,
    novelties: Vec<Novelty>,
    is_taken: Vec<bool>,
}

impl<'a> Pairing<'a> {
    fn new(statement: &'a KeptStatement, stored: &'a [KeptStatement]) -> Self {
        let known = Known::all_in(stored);
        Self {
            new: Mention::all_in(statement).collect(),
            likeness: Likeness::new(statement, stored),
            novelties: vec![Novelty::New; statement.listings.len()],
            is_taken: vec![false; known.len()],
            known,
        }
    }

    /// The best evidence goes first, so that a weak likeness never takes an entry from its true partner.
    fn finish(mut self) -> Vec<Novelty> {
        self.pair_equals(|new, known| known.has_reference_of(new) && known.has_payment_of(new));
        self.pair_equals(|new, known| known.has_reference_of(new) && !known.has_other_payment_than(new));
        self.pair_equals(|new, known| known.has_payment_of(new));
        self.pair_equals(|new, known| known.has_purpose_of(new));
        self.pair_equals(|new, known| known.has_reference_of(new));
        self.pair_batches(|new, known| known.has_reference_of(new));
        self.pair_batches(|new, known| known.has_batch_of(new));
        self.pair_equals(|new, known| new.entry.text == known.entry.text);
        self.pair_equals(|_, _| true);
        self.pair_batches(|_, _| true);
        self.pair_parts_of_batches();
        self.novelties
    }

    fn free_new(&self) -> Vec<usize> {
        (0..self.new.len()).filter(|new| self.novelties[*new] == Novelty::New).collect()
    }

    fn free_known(&self) -> impl Iterator<Item = usize> {
        (0..self.known.len()).filter(|known| !self.is_taken[*known])
    }

    /// Marks stored entries as paired, and returns their ids.
    fn take(&mut self, known: &[usize]) -> Vec<i64> {
        for known in known {
            self.is_taken[*known] = true;
        }
        known.iter().map(|known| self.known[*known].entry.id).collect()
    }

    /// Pairs entries of the same amount.
    fn pair_equals(&mut self, evidence: Evidence) {
        let mut by_amount = BTreeMap::<_, Vec<usize>>::new();
        for known in self.free_known() {
            by_amount.entry(self.known[known].entry.amount.amount()).or_default().push(known);
        }
        for new in self.free_new() {
            let mention = self.new[new];
            let Some(equals) = by_amount.get_mut(&mention.entry.amount.amount()) else { continue };
            let fits = |known: &Known<'_>| evidence(&mention, known) && self.likeness.allows_as_one(&mention, known);
            let of_its_day =
                equals.iter().position(|known| self.known[*known].has_day_of(&mention) && fits(&self.known[*known]));
            let Some(place) = of_its_day.or_else(|| equals.iter().position(|known| fits(&self.known[*known]))) else {
                continue;
            };
            let known = equals.remove(place);
            let stored = self.known[known].entry;
            let ids = self.take(&[known]);
            self.novelties[new] =
                if mention.entry.says_more_than(stored) { Novelty::Details(stored.id) } else { Novelty::Repeats(ids) };
        }
    }

    /// Pairs an entry on one side with several on the other that add up to it.
    fn pair_batches(&mut self, evidence: Evidence) {
        for new in self.free_new() {
            let sum = self.new[new];
            let mut candidates = Vec::new();
            for known in self.free_known().filter(|known| self.are_related(new, *known, evidence)) {
                candidates.extend(self.known[known].mentions.iter().map(|mention| (known, *mention)));
            }
            if let Some(parts) = parts_of(sum.entry, &candidates) {
                self.novelties[new] = Novelty::Repeats(self.take(&parts));
            }
        }
        let mut free_new = self.free_new();
        for known in Vec::from_iter(self.free_known()) {
            let related = free_new.iter().filter(|new| self.are_related(**new, known, evidence));
            let candidates = Vec::from_iter(related.map(|new| (*new, self.new[*new])));
            let sum = self.known[known].entry;
            let Some(parts) = parts_of(sum, &candidates) else { continue };
            self.take(&[known]);
            for new in parts {
                self.novelties[new] = Novelty::Details(sum.id);
            }
            free_new = self.free_new();
        }
    }

    fn are_related(&self, new: usize, known: usize, evidence: Evidence) -> bool {
        evidence(&self.new[new], &self.known[known]) && self.likeness.allows(&self.new[new], &self.known[known])
    }

    /// Pairs a statement's batch with those of its payments that were notified one by one, though others were not.
    fn pair_parts_of_batches(&mut self) {
        for new in self.free_new() {
            let mention = self.new[new];
            let entry = mention.entry;
            // Under the same reference, another amount is a disagreement and no part.
            let is_of_batch = |old: &Mention<'_>| {
                let has_its_reference =
                    entry.bank_reference.is_some() && old.entry.bank_reference == entry.bank_reference;
                let shares_batch = entry.batch_ids.iter().any(|id| old.entry.batch_ids.contains(id));
                shares_batch && old.entry.booking_date == entry.booking_date && !has_its_reference
            };
            if mention.statement.is_notification() {
                let mut booked =
                    self.known.iter().flat_map(|known| &known.mentions).filter(|old| !old.statement.is_notification());
                if let Some(batch) = booked.find(|old| is_of_batch(old) && rest_of(old.entry, &[entry]).is_some()) {
                    self.novelties[new] = Novelty::Repeats(vec![batch.entry.id]);
                }
            } else {
                let is_part = |known: &Known<'_>| known.is_only_notified() && known.mentions.iter().all(is_of_batch);
                let notified = Vec::from_iter(self.free_known().filter(|known| is_part(&self.known[*known])));
                let parts = Vec::from_iter(notified.iter().map(|known| self.known[*known].entry));
                if let Some(rest) = rest_of(entry, &parts) {
                    self.novelties[new] = Novelty::Completes(self.take(&notified), Box::new(rest));
                }
            }
        }
    }
}

/// The candidates that add up to a sum: those of one booking, or of one batch, or else all that go the same way.
fn parts_of(sum: &BankEntry, candidates: &[(usize, Mention<'_>)]) -> Option<Vec<usize>> {
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    enum Group<'a> {
        Booking(i64, u32),
        Batch(&'a str),
        SameWay,
    }
    let mut groups = BTreeMap::<Group<'_>, BTreeMap<usize, &BankEntry>>::new();
    for (place, Mention { statement, booking, entry, .. }) in candidates {
        let mut keys = vec![Group::Booking(statement.id, *booking)];
        keys.extend(entry.batch_ids.iter().map(|id| Group::Batch(id)));
        if entry.amount.minor.signum() == sum.amount.minor.signum() {
            keys.push(Group::SameWay);
        }
        for key in keys {
            groups.entry(key).or_default().insert(*place, entry);
        }
    }
    let adds_up = |parts: &BTreeMap<usize, &BankEntry>| {
        let ids = Vec::from_iter(parts.values().flat_map(|part| &part.end_to_end_ids));
        let has_its_payments = ids.is_empty() || sum.end_to_end_ids.iter().all(|id| ids.contains(&id));
        let total: rust_decimal::Decimal = parts.values().map(|part| part.amount.amount()).sum();
        parts.len() > 1 && total == sum.amount.amount() && has_its_payments
    };
    groups.into_values().find(adds_up).map(|parts| parts.into_keys().collect())
}

/// What is left of a batch without some of its payments. None unless they can be a part of it, and less than all.
fn rest_of(batch: &BankEntry, parts: &[&BankEntry]) -> Option<BankEntry> {
    if parts.is_empty() || batch.end_to_end_ids.len() == 1 {
        return None;
    }
    let direction = batch.amount.minor.signum();
    let mut rest = batch.clone();
    for part in parts {
        rest.amount.minor -= part.amount.minor;
        rest.end_to_end_ids.retain(|id| !part.end_to_end_ids.contains(id));
        let is_alike = part.amount.denomination == batch.amount.denomination && part.amount.minor.signum() == direction;
        if !is_alike || rest.amount.minor.signum() != direction {
            return None;
        }
    }
    Some(rest)
}
