//! Remarks on a margin account that comes to hold the accounts of several members.
//!
//! A margin account stands for one participant, so one member's positions and collateral then cover another's. It is
//! not refused, as a house may have agreed to that, and its accounts may move one at a time.

use std::collections::{BTreeMap, BTreeSet};

use settle::account::AccountHistory;

use super::Batch;

pub fn remark(batch: &mut Batch<'_>) {
    let changes = batch.account_changes;
    if changes.origins.is_empty() {
        return;
    }
    let before = sharers(&changes.before);
    for (name, members) in sharers(&changes.after) {
        let is_known = before.get(name).is_some_and(|known| members.is_subset(known));
        if !is_known && let Some(origin) = changes.origins.get(name) {
            let members = Vec::from_iter(members).join(" and ");
            let note = format!("the margin account {name} is shared by {members}, whose positions are netted in it");
            batch.note(*origin, note);
        }
    }
}

/// For each margin account that several members are in on the same day, those members.
fn sharers(history: &AccountHistory) -> BTreeMap<&str, BTreeSet<&str>> {
    let mut periods = Vec::from_iter(history.periods());
    periods.sort_by_key(|period| *period.days.start());
    // The last day of each member in each margin account, among the periods that have begun.
    let mut last_days = BTreeMap::<&str, BTreeMap<&str, _>>::new();
    let mut sharers = BTreeMap::<_, BTreeSet<_>>::new();
    for period in periods {
        let name = period.account.margin_account.as_str();
        let member = period.account.member.as_str();
        let members = last_days.entry(name).or_default();
        for (other, last_day) in members.iter() {
            if *other != member && last_day >= period.days.start() {
                sharers.entry(name).or_default().extend([member, *other]);
            }
        }
        let last_day = members.entry(member).or_insert(*period.days.end());
        *last_day = (*last_day).max(*period.days.end());
    }
    sharers
}
