//! Matches the entries whose claims hold, and says what becomes of each instruction.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::claims::{Claim, references_in};
use super::likely::Candidate;
use super::{BankEntry, Cause, Doubt, Match, MatchRule, Payable, Reconciled, Reconciliation, Share};
use super::{StatusChange, Unmatched};
use crate::risk::instructions::InstructionStatus;

const LIKELY_SHOWN: usize = 3;

impl Reconciliation {
    /// Matches what the rules can. Done again on what it leaves, it finds nothing more.
    pub fn reconcile(self) -> Reconciled {
        Matcher::new(self).finish()
    }
}

pub(super) struct Matcher {
    /// An entry leaves it when it is matched, and becomes a share of its instructions.
    pub open: Reconciliation,
    matches: Vec<Match>,
}

/// The entries that have exactly the amount of the same instructions, oldest first.
#[derive(Default)]
struct Rivals {
    payments: Vec<(BankEntry, MatchRule)>,
    returns: Vec<(BankEntry, MatchRule)>,
}

impl Matcher {
    pub fn new(open: Reconciliation) -> Self {
        Self { open, matches: Vec::new() }
    }

    pub fn record(&mut self, entry: &BankEntry, payables: &[usize], rule: MatchRule) {
        self.open.entries.retain(|open| open.id != entry.id);
        for at in payables {
            let payable = &mut self.open.payables[*at];
            payable.shares.push(Share { entry: entry.clone(), is_of_batch: payables.len() > 1 });
            self.matches.push(Match { entry: entry.id, instruction: payable.id, rule });
        }
    }

    pub fn finish(mut self) -> Reconciled {
        // One match can allow another: a payment out of a batch can be returned only once the batch is matched.
        let claims = loop {
            let claims = self.open.claims();
            let before = self.matches.len();
            for (payables, rivals) in self.exact(&claims) {
                self.match_rivals(&payables, rivals);
            }
            if self.matches.len() == before {
                break claims;
            }
        };

        let mut changes = Vec::new();
        for (at, payable) in self.open.payables.iter().enumerate() {
            if let Some((status, cause)) = self.change_of(payable, self.is_partly_reversed(at, &claims)) {
                changes.push(StatusChange { instruction: payable.id, status, cause });
            }
        }
        let mut unmatched = Vec::new();
        for (entry, claim) in self.open.entries.iter().zip(&claims) {
            let mut likely_calls = Vec::new();
            let (doubt, likely) = match claim {
                Ok(claim) => {
                    let doubt = self.misfit(entry, claim).unwrap_or_else(|| self.why_left_over(entry, claim));
                    (doubt, claim.payables.iter().map(|at| self.open.payables[*at].id).take(LIKELY_SHOWN).collect())
                }
                Err(Doubt::ReversesOneOfSeveral) => {
                    let meant = self.open.meant_by(entry, &claims);
                    likely_calls = meant.calls;
                    let likely = meant.payables.iter().map(|at| self.open.payables[*at].id);
                    (Doubt::ReversesOneOfSeveral, likely.take(LIKELY_SHOWN).collect())
                }
                Err(doubt) => (doubt.clone(), self.likely(entry)),
            };
            unmatched.push(Unmatched { entry: entry.id, doubt, likely, likely_calls });
        }
        Reconciled { matches: self.matches, changes, unmatched }
    }

    /// The claims that are right to the cent, by the instructions that they are on.
    fn exact(&self, claims: &[Result<Claim, Doubt>]) -> BTreeMap<Vec<usize>, Rivals> {
        let mut exact = BTreeMap::<_, Rivals>::new();
        for (entry, claim) in self.open.entries.iter().zip(claims) {
            let Ok(claim) = claim else { continue };
            if self.misfit(entry, claim).is_some() {
                continue;
            }
            let rivals = exact.entry(claim.payables.clone()).or_default();
            if self.open.payables[claim.payables[0]].is_paid_towards_by(entry) {
                rivals.payments.push((entry.clone(), claim.rule));
            } else {
                rivals.returns.push((entry.clone(), claim.rule));
            }
        }
        exact
    }

    /// Why an entry neither pays nor takes back exactly what it claims.
    fn misfit(&self, entry: &BankEntry, claim: &Claim) -> Option<Doubt> {
        let payables = Vec::from_iter(claim.payables.iter().map(|at| &self.open.payables[*at]));
        if payables.iter().any(|payable| payable.currency() != entry.currency()) {
            return Some(Doubt::OtherCurrency);
        }
        let is_payment = payables.iter().all(|payable| payable.is_paid_towards_by(entry));
        let is_return = payables.iter().all(|payable| !payable.is_paid_towards_by(entry));
        let total: Decimal = payables.iter().map(|payable| payable.expected()).sum();
        let excess = entry.credited().abs() - total.abs();
        if excess.is_zero() && !lists_only(entry, &payables, claim.rule) {
            Some(Doubt::Lumped)
        } else if is_return && excess.is_zero() {
            None
        } else if is_return && entry.is_reversal {
            Some(Doubt::ReversesOtherAmount)
        } else if !is_payment {
            Some(Doubt::WrongDirection)
        } else if entry.is_reversal {
            Some(Doubt::ReversesNothing)
        } else if excess < Decimal::ZERO {
            Some(Doubt::Short(-excess))
        } else if excess > Decimal::ZERO {
            Some(Doubt::TooLarge(excess))
        } else {
            None
        }
    }

    /// Why an entry of the right amount is not matched.
    fn why_left_over(&self, entry: &BankEntry, claim: &Claim) -> Doubt {
        if self.open.payables[claim.payables[0]].is_paid_towards_by(entry) {
            Doubt::Doubled
        } else if entry.is_reversal {
            Doubt::ReversesNothing
        } else {
            Doubt::WrongDirection
        }
    }

    /// Matches a payment while the instructions are unpaid and a return while they are paid, in turn.
    fn match_rivals(&mut self, payables: &[usize], mut rivals: Rivals) {
        rivals.payments.sort_by_key(|(entry, _)| (entry.booking_date, entry.id));
        rivals.returns.sort_by_key(|(entry, _)| (entry.booking_date, entry.id));
        loop {
            let claimed = Vec::from_iter(payables.iter().map(|at| &self.open.payables[*at]));
            let is_unpaid = claimed.iter().all(|payable| payable.booked().is_zero());
            let can_return = |(entry, _): &(BankEntry, MatchRule)| {
                let follows_rival = rivals.payments.iter().any(|(rival, _)| rival.booking_date <= entry.booking_date);
                claimed.iter().all(|payable| {
                    payable.booked() == payable.expected() && (follows_rival || follows_payment(entry, payable))
                })
            };
            let (entry, rule) = if is_unpaid && !rivals.payments.is_empty() {
                rivals.payments.remove(0)
            } else if let Some(at) = rivals.returns.iter().position(can_return) {
                rivals.returns.remove(at)
            } else {
                return;
            };
            self.record(&entry, payables, rule);
        }
    }

    /// Whether an entry that stays unmatched takes back some of an instruction's money.
    fn is_partly_reversed(&self, at: usize, claims: &[Result<Claim, Doubt>]) -> bool {
        let payable = &self.open.payables[at];
        let mut claiming = Vec::new();
        for (entry, claim) in self.open.entries.iter().zip(claims) {
            if claim.as_ref().is_ok_and(|claim| claim.payables == [at]) && entry.currency() == payable.currency() {
                claiming.push(entry);
            }
        }
        claiming.iter().any(|entry| {
            // A bank's fee may quote the reference too. A return less charges is most of the amount.
            let is_most_of_it = entry.credited().abs() * Decimal::TWO > payable.expected().abs();
            let is_return = entry.is_reversal || (is_most_of_it && follows_payment(entry, payable));
            let undoes_a_stray = claiming.iter().any(|stray| stray.credited() == -entry.credited());
            !payable.is_paid_towards_by(entry) && is_return && !undoes_a_stray
        })
    }

    fn change_of(&self, payable: &Payable, is_partly_reversed: bool) -> Option<(InstructionStatus, Cause)> {
        use InstructionStatus::{Issued, Rejected, Sent, Settled};

        let booked = payable.booked();
        let has_new_match = self.matches.iter().any(|new| new.instruction == payable.id);
        let (status, cause) = if booked == payable.expected() && !is_partly_reversed {
            let may_double = payable.is_sent() && !payable.is_refused && !payable.is_booked_under_reference_in_force();
            (Settled, if may_double { Cause::PaidWhileResent } else { Cause::Paid })
        } else if !booked.is_zero() {
            // Some money has moved, so the whole amount must not be sent or resent.
            let status = if matches!(payable.open_status, Issued | Rejected) { Sent } else { payable.open_status };
            (status, if is_partly_reversed { Cause::PartlyReversed } else { Cause::Unmatched })
        } else if has_new_match {
            // The return of an old reference says nothing of the new one, which may yet be paid.
            let is_returned = payable.is_payment() && payable.is_booked_under_reference_in_force();
            return Some((if is_returned { Rejected } else { payable.open_status }, Cause::Reversed));
        } else if payable.is_paid_elsewhere {
            return None;
        } else {
            (payable.open_status, Cause::Unmatched)
        };
        if status == payable.status { None } else { Some((status, cause)) }
    }

    /// The ids of the instructions that an entry is likeliest to be meant for.
    fn likely(&self, entry: &BankEntry) -> Vec<i64> {
        let mut ids = Vec::new();
        for likely in self.open.likely_matches(entry, &[]).into_iter().take(LIKELY_SHOWN) {
            if let Candidate::Instruction(id) = likely.candidate {
                ids.push(id);
            }
        }
        ids
    }
}

/// Whether an entry was booked no earlier than a payment of the instruction. Only then can it be a return.
fn follows_payment(entry: &BankEntry, payable: &Payable) -> bool {
    let mut matched = payable.shares.iter().map(|share| &share.entry);
    matched.any(|payment| payable.is_paid_towards_by(payment) && payment.booking_date <= entry.booking_date)
}

/// Whether each payment that the bank lists in a batch is for some of these instructions, and for their amount.
fn lists_only(entry: &BankEntry, payables: &[&Payable], rule: MatchRule) -> bool {
    let mut unlisted = payables.to_vec();
    for payment in &entry.lumped {
        let references = references_in(&payment.text);
        let is_quoted = |payable: &mut &Payable| {
            references.contains(&payable.reference) || payable.old_references.iter().any(|old| references.contains(old))
        };
        let quoted = Vec::from_iter(unlisted.extract_if(.., is_quoted));
        let due: Decimal = quoted.iter().map(|payable| payable.expected()).sum();
        let fits = if quoted.is_empty() {
            // The house knows what its own batch holds.
            rule == MatchRule::Batch && references.is_empty()
        } else {
            payment.amount.is_none_or(|amount| amount.abs() == due.abs())
        };
        if !fits {
            return false;
        }
    }
    true
}
