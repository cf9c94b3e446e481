//! What is posted, and the differences that bring the ledger in line with a recomputed day.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::basics::account::AccountId;
use crate::basics::money::Denomination;
use crate::basics::number::Overflow;
use crate::terms::product::Product;
use crate::vocabulary;

// The first release had this name, which other programs may use.
pub use self::CashKind as Kind;

vocabulary! {
    /// What a ledger entry is paid for.
    pub enum CashKind {
        /// A future's gain or loss of the day, against its close.
        MarkToMarket = "mark_to_market",
        /// A contract's last settlement, against its settlement price or fixing.
        Final = "final",
        /// What a new Worldscale flat rate changes in the value of earlier trades (NOS 8.3).
        FlatRate = "flat_rate",
        /// An option's price, which the buyer pays.
        Premium = "premium",
        /// What an exercised option pays in cash.
        Exercise = "exercise",
        /// The contract price of what is delivered, under a forward or an equity contract.
        Delivery = "delivery",
        /// The change in a Stibor trade's present value, or the return of its balance at the end.
        VariationMargin = "variation_margin",
        /// Interest on the balance of variation margin.
        MarginInterest = "margin_interest",
        /// A repo's start consideration, which the buyer pays.
        RepoStart = "repo_start",
        /// A repo's end consideration, which the buyer receives.
        RepoEnd = "repo_end",
        /// The payment for a delivery that failed or lapsed, taken back.
        FailedDelivery = "failed_delivery",
        /// The payment for a failed delivery, made again for the part that is then delivered.
        LateDelivery = "late_delivery",
        /// What the failing side pays for a buy-in.
        BuyIn = "buy_in",
        /// The fees and costs of a failed delivery.
        DeliveryCost = "delivery_cost",
        /// Cash in place of bonds that are still undelivered on S+8.
        Compensation = "compensation",
        /// A member's share of a default's loss.
        DefaultLoss = "default_loss",
        /// A member's share of what is recovered after a default.
        DefaultRecovery = "default_recovery",
        /// What the receiver of a transfer pays the giver for the value that is not yet settled, or is paid for it.
        Transfer = "transfer",
        /// A defaulter's collateral, applied to its debt.
        DefaultCollateral = "default_collateral",
        /// A defaulter's own contribution to the fund, applied to its debt.
        DefaultContribution = "default_contribution",
        /// What the house's own capital bears of a default.
        HouseCapital = "house_capital",
        /// What other members' contributions bear of a default, where they are not called back in cash that day.
        DefaultFund = "default_fund",
        /// The defaulter's side of what other members pay as `default_loss`, or get back as `default_recovery`.
        DefaultShared = "default_shared",
        /// What no layer covers of a default.
        DefaultUncovered = "default_uncovered",
        /// A defaulter's balance, exchanged for the currency of the fund's rules.
        DefaultExchange = "default_exchange",
        /// What closing a default cost the house outside the ledger.
        DefaultCost = "default_cost",
        /// A balance that is moved between a defaulter's accounts.
        DefaultSetOff = "default_set_off",
        /// What a defaulter's estate has paid the house.
        EstatePayment = "estate_payment",
        /// A defaulter's surplus, which the house holds for its estate.
        OwedToEstate = "owed_to_estate",
        /// A ported client's unpaid balance, which is instructed to its new member.
        PortedCash = "ported_cash",
        /// The same balance, taken off what the defaulter left unpaid.
        PortedBalance = "ported_balance",
    }
}

impl CashKind {
    /// Whether the house itself may be the other party, so that the members' amounts need not net to zero. It
    /// recovers what it spent on a buy-in.
    pub(crate) fn may_be_with_the_house(self) -> bool {
        matches!(self, Self::BuyIn | Self::DeliveryCost)
    }

    /// The kinds that close a default in the books. Neither the bank nor the depository moves anything for them.
    pub const BOOK_ENTRIES: [Self; 12] = [
        Self::DefaultCollateral,
        Self::DefaultContribution,
        Self::HouseCapital,
        Self::DefaultFund,
        Self::DefaultShared,
        Self::DefaultUncovered,
        Self::DefaultExchange,
        Self::DefaultCost,
        Self::DefaultSetOff,
        Self::EstatePayment,
        Self::OwedToEstate,
        Self::PortedBalance,
    ];

    /// Whether it is one of the [`BOOK_ENTRIES`](Self::BOOK_ENTRIES).
    pub fn is_book_entry(self) -> bool {
        Self::BOOK_ENTRIES.contains(&self)
    }
}

/// One account's amount, in minor units. Positive is paid to the account.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Entry {
    /// The account that pays or is paid.
    pub account: AccountId,
    /// The amount in minor units, which is negative if the account pays.
    pub minor: i64,
}

/// The amounts of one kind, for one series and day.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Cash {
    /// What the amounts are paid for.
    pub kind: CashKind,
    /// The currency and minor unit of the amounts.
    pub denomination: Denomination,
    /// The value date, where the contract fixes it.
    pub due: Option<NaiveDate>,
    /// Each account's amount. An account whose amount is zero has no entry.
    pub entries: Vec<Entry>,
}

impl Cash {
    /// The day on which the cash is paid if it is posted on `day`. A correction is never paid before T+1.
    pub fn value_date(&self, product: &Product, day: NaiveDate, is_correction: bool) -> NaiveDate {
        let is_options = matches!(self.kind, CashKind::Premium | CashKind::Exercise);
        let is_same_day = is_options && product.options.as_ref().is_some_and(|rules| rules.paid_same_day);
        let same_day = if is_same_day { Some(day) } else { None };
        let own = self.due.or(same_day).map(|day| product.payable_from(day));
        let next = product.value_date(day);
        own.filter(|own| !is_correction || *own > next).unwrap_or(next)
    }

    /// The day on which the cash is paid if it was posted by `settled`, and is still unpaid at the end of that day.
    pub fn value_date_after(&self, product: &Product, settled: NaiveDate) -> NaiveDate {
        let next = product.value_date(settled);
        self.due.map_or(next, |due| product.payable_from(due).max(next))
    }
}

/// What must be added to `posted` so that each account and kind sums to `due`.
pub fn differences(due: &[Cash], posted: &[Cash]) -> Result<Vec<Cash>, Overflow> {
    let mut open: BTreeMap<(CashKind, Denomination, Option<NaiveDate>), BTreeMap<AccountId, i128>> = BTreeMap::new();
    for (cash, sign) in due.iter().map(|cash| (cash, 1)).chain(posted.iter().map(|cash| (cash, -1))) {
        let accounts = open.entry((cash.kind, cash.denomination, cash.due)).or_default();
        for entry in &cash.entries {
            *accounts.entry(entry.account).or_default() += sign * i128::from(entry.minor);
        }
    }
    let mut differences = Vec::new();
    for ((kind, denomination, due), accounts) in open {
        let entry = |(account, minor)| Ok(Entry { account, minor: i64::try_from(minor).map_err(|_| Overflow)? });
        let entries: Vec<_> =
            accounts.into_iter().filter(|(_, minor)| *minor != 0).map(entry).collect::<Result<_, _>>()?;
        if !entries.is_empty() {
            differences.push(Cash { kind, denomination, due, entries });
        }
    }
    Ok(differences)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::series;

    fn cash(kind: CashKind, amounts: &[(i64, i64)]) -> Cash {
        let entries = amounts.iter().map(|&(account, minor)| Entry { account: AccountId(account), minor }).collect();
        Cash { kind, denomination: series("BDI MAY19").product().denomination, due: None, entries }
    }

    #[test]
    fn only_what_differs_is_posted() {
        let posted = [cash(CashKind::Final, &[(1, 100), (2, 50), (3, 7)]), cash(CashKind::Final, &[(2, 10)])];
        let due = [cash(CashKind::Final, &[(1, 130), (2, 60), (4, -5)])];
        assert_eq!(differences(&due, &posted).unwrap(), [cash(CashKind::Final, &[(1, 30), (3, -7), (4, -5)])]);
        assert_eq!(differences(&due, &due).unwrap(), []);
    }

    #[test]
    fn an_amount_that_changes_kind_is_reversed_and_posted_anew() {
        let moved =
            differences(&[cash(CashKind::Final, &[(1, 9)])], &[cash(CashKind::MarkToMarket, &[(1, 9)])]).unwrap();
        assert_eq!(moved, [cash(CashKind::MarkToMarket, &[(1, -9)]), cash(CashKind::Final, &[(1, 9)])]);
    }
}
