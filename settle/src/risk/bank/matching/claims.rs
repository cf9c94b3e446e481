//! Which instructions an entry is about, whether or not it pays them.

use rust_decimal::Decimal;

use super::{BankEntry, Doubt, MatchRule, Payable, Reconciliation};
use crate::risk::bank::is_same_account;
use crate::risk::instructions::RANDOM_BYTES;

const INSTRUCTION_PREFIX: &str = "ST";
const CALL_PREFIX: &str = "MC";
/// A reference is a prefix, a day as six digits, and a random tail.
const DAY_ENDS: usize = 8;
const REFERENCE_LENGTH: usize = DAY_ENDS + RANDOM_BYTES;

/// That an entry is about some instructions.
#[derive(Debug, Clone)]
pub(super) struct Claim {
    /// Their places among the reconciliation's payables, in order.
    pub payables: Vec<usize>,
    pub rule: MatchRule,
}

/// What has the form of a reference in a text. Banks change its case, and break it with spaces and line ends.
pub fn references_in(text: &str) -> Vec<String> {
    let letters: String = text.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_uppercase()).collect();
    let mut found = Vec::new();
    let mut start = 0;
    while let Some(word) = letters.get(start..start + REFERENCE_LENGTH) {
        if !is_reference(word) {
            start += 1;
            continue;
        }
        if !found.iter().any(|known| known == word) {
            found.push(word.to_owned());
        }
        start += REFERENCE_LENGTH;
    }
    found
}

fn is_reference(word: &str) -> bool {
    let (prefix, rest) = word.split_at(INSTRUCTION_PREFIX.len());
    let (day, tail) = rest.split_at(DAY_ENDS - prefix.len());
    [INSTRUCTION_PREFIX, CALL_PREFIX].contains(&prefix)
        && day.bytes().all(|byte| byte.is_ascii_digit())
        && !tail.contains(['I', 'L', 'O', 'U'])
}

impl Reconciliation {
    /// Each entry's claim, or why it has none. What an entry names goes before what it merely fits.
    pub(super) fn claims(&self) -> Vec<Result<Claim, Doubt>> {
        let mut claims = Vec::from_iter(self.entries.iter().map(|entry| self.named_by(entry)));
        let is_nameless = |at: &usize| matches!(claims[*at], Err(Doubt::NothingFits));
        let nameless = (0..self.entries.len()).filter(is_nameless);
        let (reversals, payments): (Vec<_>, Vec<_>) = nameless.partition(|at| self.entries[*at].is_reversal);

        let fits = Vec::from_iter(payments.iter().map(|at| self.fitted_by(&self.entries[*at])));
        for (at, fitted) in payments.iter().zip(&fits) {
            claims[*at] = match fitted[..] {
                [] => Err(Doubt::NothingFits),
                [only] if fits.iter().filter(|other| other.contains(&only)).count() > 1 => Err(Doubt::SeveralEntries),
                [only] if self.payments_of(only, &claims).next().is_some() => Err(Doubt::Doubled),
                [only] if self.is_too_early(&self.entries[*at], &self.payables[only]) => Err(Doubt::BeforeInstruction),
                [only] => Ok(Claim { payables: vec![only], rule: MatchRule::Fit }),
                _ => Err(Doubt::SeveralInstructions),
            };
        }
        for at in reversals {
            claims[at] = self.reversed_by(&self.entries[at], &claims);
        }
        claims
    }

    fn named_by(&self, entry: &BankEntry) -> Result<Claim, Doubt> {
        if self.held.contains(&entry.id) {
            return Err(Doubt::Held);
        }
        let references = entry.references();
        if references.iter().any(|reference| reference.starts_with(CALL_PREFIX)) {
            return Err(Doubt::QuotesCall);
        }
        let mut payables = Vec::new();
        for reference in references {
            let has_it =
                |payable: &Payable| payable.reference == reference || payable.old_references.contains(&reference);
            payables.push(self.payables.iter().position(has_it).ok_or(Doubt::UnknownReference(reference))?);
        }
        if payables.is_empty() {
            return self.batch_of(entry);
        }
        payables.sort_unstable();
        payables.dedup();
        // A bank may book a whole batch, and list only some of its payments.
        if let Ok(batch) = self.batch_of(entry)
            && batch.payables.len() > payables.len()
            && payables.iter().all(|at| batch.payables.contains(at))
        {
            return Ok(batch);
        }
        Ok(Claim { payables, rule: MatchRule::Reference })
    }

    /// The items of the file or batch that an entry books as one amount, less those that the bank has rejected.
    fn batch_of(&self, entry: &BankEntry) -> Result<Claim, Doubt> {
        let mut doubt = Doubt::NothingFits;
        for id in &entry.batch_ids {
            let mut is_known = false;
            let mut payables = Vec::new();
            for (at, payable) in self.payables.iter().enumerate() {
                let Some(sending) = payable.sendings.iter().find(|sending| sending.is_named(id)) else { continue };
                is_known = true;
                if sending.reference == payable.reference && !payable.is_refused {
                    payables.push(at);
                }
            }
            if !is_known {
                continue;
            }
            let total: Decimal = payables.iter().map(|at| self.payables[*at].expected()).sum();
            if total.abs() == entry.credited().abs() && !payables.is_empty() {
                return Ok(Claim { payables, rule: MatchRule::Batch });
            }
            doubt = Doubt::BatchDiffers { id: id.clone(), total };
        }
        // With a counterparty it is one payment out of the batch. Without, it may be the total of any few of them.
        if entry.counterparty_account.is_some() { Err(Doubt::NothingFits) } else { Err(doubt) }
    }

    /// The instructions that have an entry's currency, amount and day.
    ///
    /// Settled ones count, or one member's second payment would pass for another's first.
    fn fitted_by(&self, entry: &BankEntry) -> Vec<usize> {
        // The house gives each of its payments a reference as its id, so a debit with another id is something else.
        let has_own_id = entry.end_to_end_ids.iter().any(|id| !id.eq_ignore_ascii_case("NOTPROVIDED"));
        if has_own_id && entry.credited().is_sign_negative() {
            return Vec::new();
        }
        let fits = |payable: &Payable| {
            let asked_for = payable.sendings.iter().map(|sending| sending.value_date);
            let mut days = asked_for.chain([payable.value_date]);
            let is_stopped = payable.is_payment() && payable.is_refused;
            payable.expected() == entry.credited()
                && days.any(|day| day == entry.value_date || day == entry.booking_date)
                && !is_stopped
                && self.may_be_about(entry, payable)
        };
        (0..self.payables.len()).filter(|at| fits(&self.payables[*at])).collect()
    }

    /// Whether the house had an entry before it issued an instruction, and nothing ties the entry to that member.
    fn is_too_early(&self, entry: &BankEntry, payable: &Payable) -> bool {
        let Some(received_at) = self.received_at.get(&entry.id) else { return false };
        let came_first = self.issued_at.get(&payable.id).is_some_and(|issued_at| received_at <= issued_at);
        came_first && !self.counterparties_of(entry).contains(&payable.member.as_str())
    }

    /// The entries in an instruction's direction that are matched to it, or claim it.
    pub(super) fn payments_of<'a>(
        &'a self,
        at: usize,
        claims: &'a [Result<Claim, Doubt>],
    ) -> impl Iterator<Item = &'a BankEntry> {
        let payable = &self.payables[at];
        let claiming = self.entries.iter().zip(claims);
        let claiming =
            claiming.filter(move |(_, claim)| claim.as_ref().is_ok_and(|claim| claim.payables.contains(&at)));
        let entries = payable.shares.iter().map(|share| &share.entry).chain(claiming.map(|(entry, _)| entry));
        entries.filter(|entry| payable.is_paid_towards_by(entry))
    }

    /// Whether nothing in an entry speaks against an instruction.
    pub(super) fn may_be_about(&self, entry: &BankEntry, payable: &Payable) -> bool {
        let is_booked = |payable: &Payable| payable.sendings.iter().any(|sending| entry.books(sending));
        if entry.currency() != payable.currency() || (!is_booked(payable) && self.payables.iter().any(is_booked)) {
            return false;
        }
        if entry.counterparty_account.is_none() {
            return true;
        }
        let owners = self.counterparties_of(entry);
        if !owners.is_empty() {
            return owners.contains(&payable.member.as_str());
        }
        // A collection that quoted its reference may have come from any account, and goes back there.
        let is_returned_collection = entry.is_reversal && !payable.is_payment();
        is_returned_collection || self.member_accounts.iter().all(|(member, _)| *member != payable.member)
    }

    /// The members that have the account which an entry came from or went to.
    pub(super) fn counterparties_of(&self, entry: &BankEntry) -> Vec<&str> {
        let Some(account) = &entry.counterparty_account else { return Vec::new() };
        let known = self.member_accounts.iter().filter(|(_, number)| is_same_account(number, account));
        known.map(|(member, _)| member.as_str()).collect()
    }
}
