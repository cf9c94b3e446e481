//! Failed checks, each with its evidence, its cure and its waiver.

use std::collections::BTreeMap;

use settle::checks::{CheckKind, Failure};

use crate::jobs::counted;
use crate::web::view::{Form, Lead, Panel, day, in_words, text, url, words};
use crate::web::visit::Visit;

/// The most subjects that get a waiver each. More would not be read, nor fit in a form.
const MOST_SUBJECTS: usize = 50;
/// The most days of one subject whose evidence stands beside its waiver.
const MOST_DAYS: usize = 5;

/// Where a failure is cured: the words of a link, and its address.
fn cure_at(failure: &Failure) -> (&'static str, String) {
    let Failure { day, subject, .. } = failure;
    match failure.kind {
        CheckKind::PriceMove => ("Override the price", url("/prices", &[("series", subject), ("date", day)])),
        CheckKind::MissingInput => ("Enter the price or fixing", url("/prices", &[("series", subject), ("date", day)])),
        CheckKind::UnmatchedTrade => ("Find the trade", url("/trades", &[("series", subject), ("date", day)])),
        CheckKind::HouseBalance => ("See the day's trades", url("/trades", &[("date", day)])),
        CheckKind::MarginIncomplete => ("See what it lacks", url("/margin", &[("account", subject)])),
        CheckKind::LateExercise | CheckKind::TransferUnsound => ("Upload the correction", "/inputs".to_owned()),
    }
}

/// The failures to read, with no waivers.
pub fn table<'a>(visit: &Visit, panel: &mut Panel, failures: impl Iterator<Item = &'a Failure>) {
    let rows = failures.map(|failure| {
        let (cure, href) = cure_at(failure);
        [
            day(failure.day),
            words(failure.kind),
            visit.series(&failure.subject),
            text(&failure.detail),
            text(cure).to(href),
        ]
    });
    panel.table(["Day", "Check", "Subject", "*Evidence", "Cure"], rows, "");
}

/// Adds the failures to a form, by kind and subject. Also returns whether it had room for all their evidence.
pub fn with_waivers<'a>(mut form: Form, failures: impl Iterator<Item = &'a Failure>) -> (Form, bool) {
    let mut by_kind = BTreeMap::<CheckKind, BTreeMap<&str, Vec<&Failure>>>::new();
    for failure in failures {
        by_kind.entry(failure.kind).or_default().entry(&failure.subject).or_default().push(failure);
    }
    let mut room = MOST_SUBJECTS;
    let mut is_whole = true;
    for (kind, subjects) in by_kind {
        let title = format!("{}: {}", in_words(kind), counted(subjects.len(), "fails", "fail"));
        form = form.lead(Lead { title, is_heading: true, lines: vec![kind.cure().to_owned()], link: None });
        if subjects.len() > room.min(1) {
            form = waiver(form, kind.as_str(), &format!("Waive all {}", subjects.len()));
        }
        if subjects.len() > room {
            is_whole = false;
            continue;
        }
        room -= subjects.len();
        for (subject, days) in subjects {
            is_whole &= days.len() <= MOST_DAYS;
            let mut lines =
                Vec::from_iter(days.iter().take(MOST_DAYS).map(|own| format!("{}: {}", own.day, own.detail)));
            if days.len() > MOST_DAYS {
                lines.push(format!("and on {}", counted(days.len() - MOST_DAYS, "more day", "more days")));
            }
            let link = days.first().map(|first| cure_at(first));
            form = form.lead(Lead { title: subject.to_owned(), is_heading: false, lines, link });
            form = waiver(form, &format!("{kind}:{subject}"), &format!("Waive {subject}"));
        }
    }
    (form, is_whole)
}

/// A box to tick, and its reason. The hidden field tells whose reason follows, as a box that is not ticked is not sent.
fn waiver(form: Form, name: &str, label: &str) -> Form {
    let form = form.field("checkbox", "waive", &format!("{label}?"), name);
    form.hidden("waiver", name).field("text", "why", "Reason?", "")
}

/// The reasons that were typed into those fields, by waiver.
pub fn reasons(visit: &Visit) -> BTreeMap<String, String> {
    let all =
        |name: &'static str| visit.fields.iter().filter(move |(own, _)| own == name).map(|(_, value)| value.clone());
    all("waiver").zip(all("why")).filter(|(_, why)| !why.trim().is_empty()).collect()
}
