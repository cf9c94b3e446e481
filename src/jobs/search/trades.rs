//! Trades, repos, share deliveries and transfers, by their own ids and by those of FIX reports.

use anyhow::Result;
use settle::AccountId;
use settle::trade::Side;
use store::Tx;
use store::search::{FoundTrade, Sought};

use super::{Hit, Search, Target};
use crate::jobs::trade_history::name_of;

/// What stands before an id in the stored names of FIX reports. An id may also be typed with its tag.
const FIX_TAGS: [&str; 7] = ["", "571=", "replace 571=", "cancel 571=", "1003=", "17=", "818="];

impl Search<'_> {
    pub(super) async fn among_trades(&self, tx: &mut Tx) -> Result<Vec<Hit>> {
        let mut own_accounts: Option<Vec<AccountId>> = None;
        if let Some(member) = self.member {
            let own = self.accounts.periods().filter(|period| period.account.member == member);
            own_accounts = Some(own.map(|period| period.id).collect());
        }
        let mut hits = Vec::new();
        for spelling in self.spellings() {
            for part in tx.find_trades(&Sought::beginning_with(&spelling), own_accounts.as_deref()).await? {
                hits.extend(self.trade_hit(&part, part.id == spelling));
            }
        }
        for (id, side) in self.reported_by_fix(tx).await? {
            // A report's id is its sender's own, so the other side's member cannot find the trade by it.
            let versions = tx.trade_versions(&[&id]).await?;
            let mut reported = versions.iter().filter(|version| side.is_none_or(|side| side == version.side));
            if reported.any(|version| self.may_see(version.terms.account, version.terms.day)) {
                let parts = tx.find_trades(&Sought::exactly(&id), own_accounts.as_deref()).await?;
                hits.extend(parts.iter().filter_map(|part| self.trade_hit(part, true)));
            }
        }
        Ok(hits)
    }

    /// The trades that a FIX report has called by the text, each with the report's side if that is known.
    async fn reported_by_fix(&self, tx: &mut Tx) -> Result<Vec<(String, Option<Side>)>> {
        let mut trades = Vec::new();
        for spelling in self.spellings() {
            let names = FIX_TAGS.map(|tag| format!("{tag}{spelling}"));
            let uses = tx.report_names(&names.each_ref().map(String::as_str)).await?;
            // The first format kept only the ids of replaces and cancels, and those without their side.
            if uses.is_empty()
                && let Some(id) = tx.trade_of_report(&spelling).await?
            {
                trades.push((id, None));
            }
            for named in uses {
                // A spread's legs are booked as `R1/1` and `R1/2`, and may be bought where the spread is sold.
                trades.extend((1..=named.legs).map(|leg| (format!("{}/{leg}", named.trade_id), None)));
                trades.push((named.trade_id, Some(named.side)));
            }
        }
        Ok(trades)
    }

    fn may_see(&self, account: AccountId, day: chrono::NaiveDate) -> bool {
        self.member.is_none() || self.member == self.accounts.member(account, day)
    }

    fn trade_hit(&self, part: &FoundTrade, is_exact: bool) -> Option<Hit> {
        if !self.may_see(part.account, part.day) {
            return None;
        }
        let about = format!("{} of {} in {}", name_of(part.kind), part.day, part.subject);
        Some(Hit { target: Target::Trade(part.id.clone()), name: part.id.clone(), about, is_exact })
    }
}
