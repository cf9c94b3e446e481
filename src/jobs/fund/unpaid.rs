//! A member's balance on the fund's day.

use anyhow::Result;
use chrono::Days;
use settle::fund::Declaration;
use settle::fund::unpaid::Unpaid;
use store::Tx;

use super::Fund;

impl Fund<'_> {
    /// The balance of a member, given by its stored name. It holds the cash of days that no run has posted yet, but not
    /// the value of the book, which has the trades of a day that is still open.
    pub async fn unpaid(&self, tx: &mut Tx, member: &str) -> Result<Unpaid> {
        let declaration = self.declaration(tx, member).await?;
        self.watch(tx).await?.ledger().unpaid(tx, member, &declaration).await
    }

    /// The member's declaration. If it has none, it is taken to default on the day, after paying what was due on it.
    pub(super) async fn declaration(&self, tx: &mut Tx, member: &str) -> Result<Declaration> {
        let as_of = tx.last_source().await?;
        let supposed = Declaration {
            date: self.day,
            unpaid_from: Some(self.day + Days::new(1)),
            reason: "its default was recorded".to_owned(),
        };
        Ok(tx.defaulters(as_of).await?.of(member).cloned().unwrap_or(supposed))
    }
}
