//! Whether an entry of a new statement can be the same money as a stored one.

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;

use super::overlap::{Overlap, overlaps};
use crate::risk::bank::{BankEntry, KeptStatement, is_same_account};

/// How many days a statement's booking date may be from the notified one: a long weekend.
pub const MAX_BOOKING_DELAY: u64 = 5;

/// One statement's word on an entry.
#[derive(Clone, Copy)]
pub(super) struct Mention<'a> {
    pub statement: &'a KeptStatement,
    pub booking: u32,
    pub entry: &'a BankEntry,
    /// Whether it is one of several in its booking.
    pub is_in_batch: bool,
}

impl<'a> Mention<'a> {
    pub fn all_in(statement: &'a KeptStatement) -> impl Iterator<Item = Self> {
        statement.listings.chunk_by(|one, next| one.booking == next.booking).flat_map(move |batch| {
            let is_in_batch = batch.len() > 1;
            batch.iter().map(move |listing| Self {
                statement,
                booking: listing.booking,
                entry: &listing.entry,
                is_in_batch,
            })
        })
    }
}

/// A stored entry, and each statement that holds it.
pub(super) struct Known<'a> {
    pub entry: &'a BankEntry,
    pub mentions: Vec<Mention<'a>>,
    /// The instructions and calls that it quotes.
    references: Vec<String>,
}

impl<'a> Known<'a> {
    /// Oldest first.
    pub fn all_in(stored: &'a [KeptStatement]) -> Vec<Self> {
        let mut by_id = BTreeMap::new();
        for mention in stored.iter().flat_map(Mention::all_in) {
            let known = by_id.entry(mention.entry.id).or_insert_with(|| Self {
                entry: mention.entry,
                mentions: Vec::new(),
                references: mention.entry.references(),
            });
            known.mentions.push(mention);
        }
        by_id.into_values().collect()
    }

    pub fn is_only_notified(&self) -> bool {
        self.mentions.iter().all(|mention| mention.statement.is_notification())
    }

    pub fn has_reference_of(&self, new: &Mention<'_>) -> bool {
        let reference = &new.entry.bank_reference;
        reference.is_some() && self.mentions.iter().any(|old| old.entry.bank_reference == *reference)
    }

    pub fn has_batch_of(&self, new: &Mention<'_>) -> bool {
        new.entry.batch_ids.iter().any(|id| self.entry.batch_ids.contains(id))
    }

    /// Whether one quotes an end-to-end id of the other. An MT940 may have it only in its text.
    pub fn has_payment_of(&self, new: &Mention<'_>) -> bool {
        let quotes = |one: &BankEntry, other: &BankEntry| {
            let is_in_text =
                |id: &String| one.text.split(|c: char| c.is_whitespace() || "/+".contains(c)).any(|word| word == id);
            other.end_to_end_ids.iter().any(|id| one.end_to_end_ids.contains(id) || is_in_text(id))
        };
        quotes(self.entry, new.entry) || quotes(new.entry, self.entry)
    }

    /// Whether both quote the same instructions or calls. Two instalments do so too.
    pub fn has_purpose_of(&self, new: &Mention<'_>) -> bool {
        !self.references.is_empty() && self.references == new.entry.references()
    }

    /// Whether both quote instructions or calls, and share none.
    fn has_other_purpose_than(&self, new: &Mention<'_>) -> bool {
        let own = &self.references;
        let other = new.entry.references();
        !own.is_empty() && !other.is_empty() && !own.iter().any(|reference| other.contains(reference))
    }

    pub fn has_day_of(&self, new: &Mention<'_>) -> bool {
        self.mentions.iter().any(|old| old.entry.booking_date == new.entry.booking_date)
    }

    /// Whether they name different purposes, payments or payers.
    pub fn has_other_payment_than(&self, new: &Mention<'_>) -> bool {
        if self.has_other_purpose_than(new) {
            return true;
        }
        // An MT940 cuts a reference off at 16 characters.
        let is_cut_from = |short: &String, long: &String| short.len() == 16 && long.starts_with(short.as_str());
        let old_ids = &self.entry.end_to_end_ids;
        let new_ids = &new.entry.end_to_end_ids;
        let is_cut = old_ids.iter().any(|old| new_ids.iter().any(|new| is_cut_from(old, new) || is_cut_from(new, old)));
        if !old_ids.is_empty() && !new_ids.is_empty() {
            return !is_cut && !self.has_payment_of(new);
        }
        let payers = self.entry.counterparty_account.as_ref().zip(new.entry.counterparty_account.as_ref());
        payers.is_some_and(|(old, new)| !is_same_account(old, new))
    }

    /// Whether one of its mentions and a new one can be the same money, although they bear different days.
    fn may_be_redated(&self, old: &Mention<'_>, new: &Mention<'_>) -> bool {
        // Some banks begin their references anew each day.
        if self.has_reference_of(new) && !self.has_other_payment_than(new) {
            return true;
        }
        let (earlier, later) = if old.entry.booking_date < new.entry.booking_date { (old, new) } else { (new, old) };
        let is_booked_after_notice = earlier.statement.is_notification() && !later.statement.is_notification();
        let is_comparable = old.statement.has_format_of(new.statement);
        is_booked_after_notice && self.has_purpose_of(new) && !(is_comparable && self.has_other_payment_than(new))
    }
}

/// How a new statement stands to the stored ones, by their id and the day.
pub(super) struct Likeness(BTreeMap<(i64, NaiveDate), Overlap>);

impl Likeness {
    pub fn new(new: &KeptStatement, stored: &[KeptStatement]) -> Self {
        let mut by_day = BTreeMap::new();
        for day in BTreeSet::from_iter(new.listings.iter().map(|listing| listing.entry.booking_date)) {
            by_day.extend(overlaps(new, stored, day).into_iter().map(|(id, overlap)| ((id, day), overlap)));
        }
        Self(by_day)
    }

    fn overlap(&self, new: &Mention<'_>, old: &Mention<'_>) -> Overlap {
        if new.statement.has_balances_of(old.statement) {
            Overlap::Shared
        } else if new.entry.booking_date != old.entry.booking_date {
            Overlap::Apart
        } else {
            self.0.get(&(old.statement.id, new.entry.booking_date)).copied().unwrap_or(Overlap::Unknown)
        }
    }

    /// Whether the days, and the statements that hold them, let the two be the same money, whole or in part.
    pub fn allows(&self, new: &Mention<'_>, known: &Known<'_>) -> bool {
        let has_reference = known.has_reference_of(new);
        let is_of_its_day = |old: &Mention<'_>| {
            let days_apart = (new.entry.booking_date - old.entry.booking_date).num_days().unsigned_abs();
            // An MT940 may give only the value date.
            let is_twin = new.statement.has_balances_of(old.statement) && new.entry.value_date == old.entry.value_date;
            days_apart == 0 || is_twin || (days_apart <= MAX_BOOKING_DELAY && known.may_be_redated(old, new))
        };
        if !known.mentions.iter().any(is_of_its_day) {
            return false;
        }
        let is_notified = new.statement.is_notification();
        let peers = Vec::from_iter(known.mentions.iter().filter(|old| old.statement.is_notification() == is_notified));
        if peers.is_empty() {
            return true;
        }
        if is_notified {
            // Two notifications tell of two payments, unless the bank's reference or their own name says otherwise.
            let is_named_alike = has_reference && !known.has_other_purpose_than(new);
            return peers.iter().any(|old| {
                old.entry.booking_date == new.entry.booking_date
                    && (is_named_alike || old.statement.name == new.statement.name)
            });
        }
        let overlaps = Vec::from_iter(peers.iter().map(|old| self.overlap(new, old)));
        !overlaps.contains(&Overlap::Apart) && (has_reference || overlaps.contains(&Overlap::Shared))
    }

    /// Whether two entries of the same amount can be one.
    pub fn allows_as_one(&self, new: &Mention<'_>, known: &Known<'_>) -> bool {
        if !self.allows(new, known) {
            return false;
        }
        let is_in_batch = new.is_in_batch || known.mentions.iter().any(|old| old.is_in_batch);
        if known.has_reference_of(new) {
            return !is_in_batch || !known.has_other_payment_than(new);
        }

        let comparable = Vec::from_iter(known.mentions.iter().filter(|old| old.statement.has_format_of(new.statement)));
        // A payment that is notified alone has a reference of its own, and in a batch it has the batch's.
        let is_notice_and_statement =
            comparable.iter().all(|old| old.statement.is_notification() != new.statement.is_notification());
        let may_have_two_references =
            is_in_batch && (is_notice_and_statement || known.has_payment_of(new) || known.has_batch_of(new));
        let has_other_reference =
            new.entry.bank_reference.is_some() && comparable.iter().any(|old| old.entry.bank_reference.is_some());
        if has_other_reference && !may_have_two_references {
            return false;
        }
        if comparable.is_empty() {
            // Two formats describe a payment differently. Between statements, the balances vouch for it.
            let is_between_statements = !new.statement.is_notification() && !known.is_only_notified();
            return is_between_statements || known.has_purpose_of(new) || !known.has_other_payment_than(new);
        }
        new.entry.is_reversal == known.entry.is_reversal && !known.has_other_payment_than(new)
    }
}
