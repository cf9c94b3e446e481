//! The members that are in default.

use std::collections::BTreeMap;

use settle::SourceId;
use settle::fund::{Declaration, Defaulters, Drawing};

use crate::{Result, Tx};

impl Tx {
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
