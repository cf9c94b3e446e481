//! Which rows of a report are one member's. A row is the member's that held its account on the row's own day.

use std::collections::BTreeMap;

use chrono::{Days, NaiveDate};
use settle::account::{ALL_DAYS, AccountHistory};
use settle::catalogue::House;

use super::{Report, Type};
use crate::sql::Value;

impl Report {
    /// Whether it takes the accounts' history to tell whose a row is.
    pub(super) fn is_owned_by_day(&self) -> bool {
        !self.is_owned_by_its_member() && self.is_dated()
    }

    /// A call names the member that answers for its margin account, but other members may share that account.
    fn is_owned_by_its_member(&self) -> bool {
        self.has("member") && self.view != "margin_calls"
    }

    /// The condition that a row is one member's. `bind` gives the placeholder of a value.
    pub(super) fn belongs_to<'a>(
        &self,
        member: &'a str,
        accounts: &'a AccountHistory,
        house: &House,
        bind: &mut impl FnMut(Value<'a>) -> String,
    ) -> String {
        let member_place = bind(member.into());
        if self.is_owned_by_its_member() {
            return format!("member = {member_place}");
        }
        let owner = if self.has("account") { "account" } else { "margin_account" };
        // If several members share a margin account, none of them may see it.
        let alone_in = |view: &str| {
            format!(
                "{owner} in (select {owner} from {view} group by {owner}
                    having min(member) = {member_place} and max(member) = {member_place})"
            )
        };
        // A report with no date, such as the positions, shows what goes into the next day.
        let Some(dated_by) = self.dated_by else { return alone_in("accounts") };

        // All that happens to a call is the business of the member that it was issued to.
        let is_of_calls = self.has("call_id");
        let column = if is_of_calls { "issued_at" } else { dated_by };
        let is_time = is_of_calls || self.columns.contains(&(column, Type::Time));
        let start = |day: NaiveDate| if is_time { house.start_of(day).into() } else { Value::from(day) };

        let tenures =
            if owner == "account" { accounts.account_tenures(member) } else { accounts.margin_account_tenures(member) };
        let mut changed_hands = BTreeMap::<_, Vec<String>>::new();
        for (name, stretches) in tenures {
            for days in stretches.into_iter().filter(|days| *days != ALL_DAYS) {
                changed_hands.entry(days.into_inner()).or_default().push(bind(name.into()));
            }
        }
        let mut alternatives = vec![alone_in("account_history")];
        for ((first, last), names) in changed_hands {
            let from = bind(start(first));
            let until = bind(start(last + Days::new(1)));
            alternatives
                .push(format!("{owner} in ({}) and {column} >= {from} and {column} < {until}", names.join(", ")));
        }
        let condition = alternatives.join(" or ");
        if is_of_calls {
            format!("call_id in (select call_id from call_log where {condition})")
        } else {
            format!("({condition})")
        }
    }
}
