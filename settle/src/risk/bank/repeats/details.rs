//! What a second account of the same money adds to the first.

use crate::risk::bank::BankEntry;

impl BankEntry {
    /// Whether it tells something that bears on matching, and that a stored entry for the same money lacks.
    pub(super) fn says_more_than(&self, stored: &Self) -> bool {
        let names_payment = stored.end_to_end_ids.is_empty() && !self.end_to_end_ids.is_empty();
        let names_reversal = !stored.is_reversal && self.is_reversal;
        let names_party = stored.counterparty_account.is_none() && self.counterparty_account.is_some();
        let names_batch = stored.batch_ids.is_empty() && !self.batch_ids.is_empty();
        let lists_payments = stored.lumped.is_empty() && !self.lumped.is_empty();
        // Once an entry quotes a reference, other words around it change nothing.
        let has_new_text = stored.references().is_empty() && !stored.text.contains(&self.text);
        let has_new_reference = !self.references_beyond(stored).is_empty();
        names_payment
            || names_reversal
            || names_party
            || names_batch
            || lists_payments
            || has_new_text
            || has_new_reference
    }

    /// The references that it quotes and a stored entry does not.
    pub fn references_beyond(&self, stored: &Self) -> Vec<String> {
        let known = stored.references();
        self.references().into_iter().filter(|reference| !known.contains(reference)).collect()
    }

    /// The entry that takes a stored one's place, and loses nothing that it told. A part of a batch stays as it is,
    /// since what was said of the sum may be about another part.
    pub fn in_place_of(&self, stored: &Self) -> Self {
        let mut merged = self.clone();
        if self.amount != stored.amount {
            return merged;
        }
        merged.is_reversal |= stored.is_reversal;
        if merged.end_to_end_ids.is_empty() {
            merged.end_to_end_ids.clone_from(&stored.end_to_end_ids);
        }
        if merged.batch_ids.is_empty() {
            merged.batch_ids.clone_from(&stored.batch_ids);
        }
        if merged.lumped.is_empty() {
            merged.lumped.clone_from(&stored.lumped);
        }
        if !merged.text.contains(&stored.text) {
            merged.text = format!("{} {}", self.text, stored.text).trim_start().to_owned();
        }
        merged.bank_reference = merged.bank_reference.or_else(|| stored.bank_reference.clone());
        merged.counterparty_account = merged.counterparty_account.or_else(|| stored.counterparty_account.clone());
        merged.counterparty_name = merged.counterparty_name.or_else(|| stored.counterparty_name.clone());
        merged
    }
}
