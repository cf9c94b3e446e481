//! Tells many alerts of one cause in one line.

use std::collections::BTreeMap;

use store::alerts::{Alert, AlertKind};

use super::kinds::{may_be_grouped, title};
use crate::jobs::counted;

/// How many subjects a group names. So few alerts are not grouped, as their own lines say more.
const NAMED: usize = 3;

/// The alerts that are told in one line: a lone one, or many of one kind. It is never empty.
pub struct Group<'a, T> {
    pub members: Vec<&'a T>,
    alert_of: fn(&T) -> &Alert,
}

/// Groups the items that hold alerts. Each group takes the place of its first member.
pub fn grouped<T>(items: &[T], alert_of: fn(&T) -> &Alert) -> Vec<Group<'_, T>> {
    let mut counts = BTreeMap::<AlertKind, usize>::new();
    for alert in items.iter().map(alert_of).filter(|alert| may_be_grouped(alert)) {
        *counts.entry(alert.kind).or_default() += 1;
    }
    let mut groups: Vec<Group<'_, T>> = Vec::new();
    let mut places = BTreeMap::new();
    for item in items {
        let kind = alert_of(item).kind;
        let mut place = groups.len();
        if may_be_grouped(alert_of(item)) && counts[&kind] > NAMED {
            place = *places.entry(kind).or_insert(place);
        }
        match groups.get_mut(place) {
            Some(group) => group.members.push(item),
            None => groups.push(Group { members: vec![item], alert_of }),
        }
    }
    groups
}

impl<'a, T> Group<'a, T> {
    pub fn first(&self) -> &'a T {
        self.members[0]
    }

    pub fn is_lone(&self) -> bool {
        self.members.len() == 1
    }

    /// A lone alert's message. A group names its first few subjects, and gives the first message as an example.
    pub fn message(&self) -> String {
        let message = &(self.alert_of)(self.first()).message;
        if self.is_lone() {
            return message.clone();
        }
        let named = Vec::from_iter(self.members.iter().take(NAMED).map(|item| (self.alert_of)(item).subject.as_str()));
        let count = counted(self.members.len(), "alert", "alerts");
        let others = counted(self.members.len() - named.len(), "more", "more");
        format!("{count}, for {} and {others}. The first: {message}", named.join(", "))
    }

    /// The message, for where nothing beside it tells the kind.
    pub fn line(&self) -> String {
        if self.is_lone() {
            return self.message();
        }
        format!("{}: {}", title((self.alert_of)(self.first()).kind), self.message())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(kinds: &[AlertKind]) -> Vec<String> {
        let alert = |(number, kind): (u32, &AlertKind)| Alert::new(*kind, format!("S{number}"), format!("M{number}"));
        let alerts = Vec::from_iter((1..).zip(kinds).map(alert));
        grouped(&alerts, |alert| alert).iter().map(Group::line).collect()
    }

    #[test]
    fn twenty_stale_series_are_one_line_and_a_lone_alert_is_its_message() {
        let mut kinds = vec![AlertKind::SeriesStale; 21];
        kinds[1] = AlertKind::FixingMissing;
        assert_eq!(lines(&kinds), ["Stale price: 20 alerts, for S1, S3, S4 and 17 more. The first: M1", "M2"]);
    }

    #[test]
    fn incomplete_margin_is_grouped_only_where_a_price_is_lacking() {
        let unpriced = Alert::new(AlertKind::MarginIncomplete, "BDI", "BDI has had no price since its close");
        let mut alerts = vec![unpriced; 4];
        alerts.push(Alert::new(AlertKind::MarginIncomplete, "ANNA", "The requirement asked for NOK 5,000.00"));
        let sizes = Vec::from_iter(grouped(&alerts, |alert| alert).iter().map(|group| group.members.len()));
        assert_eq!(sizes, [4, 1]);
    }

    #[test]
    fn a_few_alerts_keep_their_lines() {
        assert_eq!(lines(&[AlertKind::SeriesStale; 3]), ["M1", "M2", "M3"]);
    }

    #[test]
    fn a_group_hides_no_amount_and_no_bank_account() {
        for kind in [AlertKind::CollectionOverdue, AlertKind::PriceMove, AlertKind::BankAccountChanged] {
            assert_eq!(lines(&[kind; 5]), ["M1", "M2", "M3", "M4", "M5"]);
        }
    }
}
