//! The members that are in default.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use settle::Currency;
use settle::SourceId;
use settle::fund::ClosingEntry;
use settle::fund::{Declaration, Defaulters, Drawing};

use crate::{Result, Tx};

impl Tx {
    /// What porting has taken off a defaulter's balance, by the client's account and currency. A debt that has gone
    /// along with its client is positive.
    pub async fn ported_balances(
        &mut self,
        member: &str,
        as_of: SourceId,
    ) -> Result<BTreeMap<(String, Currency), Decimal>> {
        let mut balances = BTreeMap::<_, Decimal>::new();
        for (entry, _) in
            self.current_with::<ClosingEntry>("default_id", &ClosingEntry::PORTING, as_of).await?.into_values()
        {
            if entry.defaulter == member && entry.kind.is_book_entry() {
                *balances.entry((entry.account, entry.currency)).or_default() += entry.amount;
            }
        }
        balances.retain(|_, balance| !balance.is_zero());
        Ok(balances)
    }

    /// The members that are in default now. No declaration is dated ahead, so all of them are suspended.
    pub async fn present_defaulters(&mut self) -> Result<Defaulters> {
        let as_of = self.last_source().await?;
        self.defaulters(as_of).await
    }

    /// The defaulters as the house knew them at a source.
    ///
    /// Format 1 had no declarations, so a recorded default without one counts as declared on its own day.
    pub async fn defaulters(&mut self, as_of: SourceId) -> Result<Defaulters> {
        let mut by_member = BTreeMap::new();
        for ((member,), (declaration, _)) in self.current::<Declaration>(as_of).await? {
            by_member.insert(member, declaration);
        }
        for ((default_id, ..), (drawing, _)) in self.current::<Drawing>(as_of).await? {
            by_member.entry(drawing.defaulter).or_insert_with(|| Declaration {
                date: drawing.date,
                unpaid_from: None,
                reason: format!("recorded as default {default_id}"),
            });
        }
        Ok(by_member.into())
    }
}
