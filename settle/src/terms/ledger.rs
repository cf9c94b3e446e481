//! What is posted, and the differences that bring the ledger in line with a recomputed day.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::basics::account::AccountId;
use crate::basics::money::Denomination;
use crate::basics::number::Overflow;
use crate::terms::product::Product;
use crate::vocabulary;

vocabulary! {
    pub enum Kind {
        MarkToMarket = "mark_to_market",
        Final = "final",
        FlatRate = "flat_rate",
        Premium = "premium",
        Exercise = "exercise",
        /// A forward's contract price.
        Delivery = "delivery",
        VariationMargin = "variation_margin",
        MarginInterest = "margin_interest",
        RepoStart = "repo_start",
        RepoEnd = "repo_end",
        FailedDelivery = "failed_delivery",
        LateDelivery = "late_delivery",
        BuyIn = "buy_in",
        DeliveryCost = "delivery_cost",
        Compensation = "compensation",
        DefaultLoss = "default_loss",
        DefaultRecovery = "default_recovery",
    }
}

/// One account's amount, in minor units. Positive is paid to the account.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Entry {
    pub account: AccountId,
    pub minor: i64,
}

/// The amounts of one kind, for one series and day.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Cash {
    pub kind: Kind,
    pub denomination: Denomination,
    /// The value date, where the contract fixes it.
    pub due: Option<NaiveDate>,
    /// By account. None is zero.
    pub entries: Vec<Entry>,
}

impl Cash {
    /// When it is paid if it is posted on `day`. A correction is never paid before T+1.
    pub fn value_date(&self, product: &Product, day: NaiveDate, is_correction: bool) -> NaiveDate {
        let is_options = matches!(self.kind, Kind::Premium | Kind::Exercise);
        let same_day = product.options.as_ref().is_some_and(|rules| is_options && rules.paid_same_day).then_some(day);
        let own = self.due.or(same_day).map(|day| product.payable_from(day));
        let next = product.value_date(day);
        own.filter(|own| !is_correction || *own > next).unwrap_or(next)
    }
}

/// What must be added to `posted` so that each account and kind sums to `due`.
pub fn differences(due: &[Cash], posted: &[Cash]) -> Result<Vec<Cash>, Overflow> {
    let mut open: BTreeMap<(Kind, Denomination, Option<NaiveDate>), BTreeMap<AccountId, i128>> = BTreeMap::new();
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

    fn cash(kind: Kind, amounts: &[(i64, i64)]) -> Cash {
        let entries = amounts.iter().map(|&(account, minor)| Entry { account: AccountId(account), minor }).collect();
        Cash { kind, denomination: series("BDI MAY19").product().denomination, due: None, entries }
    }

    #[test]
    fn only_what_differs_is_posted() {
        let posted = [cash(Kind::Final, &[(1, 100), (2, 50), (3, 7)]), cash(Kind::Final, &[(2, 10)])];
        let due = [cash(Kind::Final, &[(1, 130), (2, 60), (4, -5)])];
        assert_eq!(differences(&due, &posted).unwrap(), [cash(Kind::Final, &[(1, 30), (3, -7), (4, -5)])]);
        assert_eq!(differences(&due, &due).unwrap(), []);
    }

    #[test]
    fn an_amount_that_changes_kind_is_reversed_and_posted_anew() {
        let moved = differences(&[cash(Kind::Final, &[(1, 9)])], &[cash(Kind::MarkToMarket, &[(1, 9)])]).unwrap();
        assert_eq!(moved, [cash(Kind::MarkToMarket, &[(1, -9)]), cash(Kind::Final, &[(1, 9)])]);
    }
}
