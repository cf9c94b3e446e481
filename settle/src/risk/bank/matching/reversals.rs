//! What a reversal with no reference takes back: an instruction's money, a margin call's, or that of an unmatched entry.

use chrono::{Days, NaiveDate};
use rust_decimal::Decimal;

use super::claims::Claim;
use super::{BankEntry, CallMoney, Doubt, MatchRule, Reconciliation};
use crate::risk::bank::is_same_account;

/// A reversal with no reference is taken for an entry at most so many days older.
const DAYS_TO_REVERSE: Days = Days::new(14);

/// All that a reversal can be meant for.
#[derive(Default)]
pub(super) struct Meant {
    /// The instructions, by their places among the reconciliation's payables.
    pub payables: Vec<usize>,
    /// The margin calls, by id.
    pub calls: Vec<i64>,
    has_unmatched_entry: bool,
}

impl BankEntry {
    /// The first booking day of what it can take back without a reference, if it is a reversal.
    pub fn reaches_back_to(&self) -> NaiveDate {
        self.booking_date.checked_sub_days(DAYS_TO_REVERSE).unwrap_or(NaiveDate::MIN)
    }

    fn can_reverse(&self, earlier: &Self) -> bool {
        self.currency() == earlier.currency()
            && (self.reaches_back_to()..=self.booking_date).contains(&earlier.booking_date)
    }

    fn has_other_party_than(&self, other: &Self) -> bool {
        let accounts = self.counterparty_account.as_ref().zip(other.counterparty_account.as_ref());
        accounts.is_some_and(|(own, other)| !is_same_account(own, other))
    }
}

impl Reconciliation {
    /// The reversals with no reference that can only take back one margin call's money, each with that call's id.
    pub fn reversals_of_calls(&self) -> Vec<(&BankEntry, i64)> {
        let mut found = Vec::new();
        for (entry, claim) in self.entries.iter().zip(self.claims()) {
            if let Err(Doubt::ReversesCall(call)) = claim {
                found.push((entry, call));
            }
        }
        found
    }

    /// The instruction whose entry a reversal with no reference takes back, if nothing else can be meant.
    pub(super) fn reversed_by(&self, reversal: &BankEntry, claims: &[Result<Claim, Doubt>]) -> Result<Claim, Doubt> {
        let meant = self.meant_by(reversal, claims);
        match (&meant.payables[..], &meant.calls[..]) {
            ([], []) => Err(Doubt::ReversesNothing),
            _ if meant.has_unmatched_entry => Err(Doubt::ReversesOneOfSeveral),
            ([only], []) => Ok(Claim { payables: vec![*only], rule: MatchRule::Fit }),
            ([], [only]) if reversal.lumped.is_empty() => Err(Doubt::ReversesCall(*only)),
            _ => Err(Doubt::ReversesOneOfSeveral),
        }
    }

    /// What has just the reversal's amount. Failing that, what is off by less than half, as banks take charges.
    pub(super) fn meant_by(&self, reversal: &BankEntry, claims: &[Result<Claim, Doubt>]) -> Meant {
        let taken = -reversal.credited();
        let exact = self.reversible(reversal, claims, |amount| amount == taken);
        if exact.has_unmatched_entry || !exact.payables.is_empty() || !exact.calls.is_empty() {
            return exact;
        }
        self.reversible(reversal, claims, |amount| (amount - taken).abs() * Decimal::TWO < amount.abs())
    }

    fn reversible(
        &self,
        reversal: &BankEntry,
        claims: &[Result<Claim, Doubt>],
        has_size: impl Fn(Decimal) -> bool,
    ) -> Meant {
        let mut meant = Meant::default();
        for (at, payable) in self.payables.iter().enumerate() {
            if has_size(payable.expected())
                && self.may_be_about(reversal, payable)
                && self.payments_of(at, claims).any(|payment| reversal.can_reverse(payment))
            {
                meant.payables.push(at);
            }
        }
        for money in &self.calls {
            let amounts = self.reversible_credits(reversal, money);
            if has_size(amounts.iter().sum()) || amounts.into_iter().any(&has_size) {
                meant.calls.push(money.call);
            }
        }
        meant.has_unmatched_entry = self.entries.iter().zip(claims).any(|(entry, claim)| {
            claim.is_err()
                && has_size(entry.credited())
                && reversal.can_reverse(entry)
                && !reversal.has_other_party_than(entry)
        });
        meant
    }

    /// The amounts of those of a call's credits that a reversal's day and counterparty allow.
    fn reversible_credits(&self, reversal: &BankEntry, money: &CallMoney) -> Vec<Decimal> {
        let owners = self.counterparties_of(reversal);
        let mut amounts = Vec::new();
        for credit in money.credits.iter().filter(|credit| reversal.can_reverse(credit)) {
            let may_go_to_payer = if owners.contains(&money.member.as_str()) {
                true
            } else if credit.counterparty_account.is_some() {
                !reversal.has_other_party_than(credit)
            } else {
                owners.is_empty()
            };
            if may_go_to_payer {
                amounts.push(credit.credited());
            }
        }
        amounts
    }
}
