//! Which rows become new versions: those that differ from what stands, and have the authority to replace it.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fmt::{self, Display};

use anyhow::Result;
use store::alerts::{Alert, AlertKind};
use store::market::Version;
use store::sources::{Channel, Source};

use super::{Batch, Verdict};
use crate::jobs::counted;

/// One file raises no more alerts of a kind than this. The latest rows get them.
pub const ALERTS_AT_MOST: usize = 10;

/// Who stands behind a value.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Authority {
    /// A plain table, imported or dropped in the inbox.
    Operator,
    /// A file in this publisher's format.
    Publisher(String),
    Feed(String),
}

impl Authority {
    pub fn of(source: &Source) -> Self {
        match source.channel {
            Channel::Pull => Self::Feed(source.name.clone()),
            _ if ingest::is_plain(&source.format) => Self::Operator,
            _ => Self::Publisher(source.format.clone()),
        }
    }

    /// Only an operator replaces an operator's value. No feed replaces another's, or two that disagree would
    /// overwrite each other for ever. Nor does one exchange replace another, or the order of their files would set the price.
    fn may_replace(&self, stored: &Self) -> bool {
        match (self, stored) {
            (Self::Operator, _) => true,
            (_, Self::Operator) => false,
            (Self::Feed(own), Self::Feed(other)) => own == other,
            (Self::Publisher(own), Self::Publisher(other))
                if ingest::is_exchange(own) && ingest::is_exchange(other) =>
            {
                own == other
            }
            _ => true,
        }
    }
}

impl Display for Authority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Operator => f.write_str("an operator"),
            Self::Publisher(format) => f.write_str(format),
            Self::Feed(name) => write!(f, "feed {name}"),
        }
    }
}

/// `stored` is oldest first, and `given` has the rows of each of `parts`. A later row corrects an earlier one.
pub async fn changes<K: Ord + Clone, V: PartialEq + Clone>(
    Batch { cx, tx, parts, verdicts, .. }: &mut Batch<'_>,
    stored: Vec<Version<K, V>>,
    given: Vec<Vec<Version<K, V>>>,
    describe: impl Fn(&K) -> String,
    show: impl Fn(&V) -> String,
) -> Result<Vec<Version<K, V>>> {
    let mut latest: BTreeMap<_, _> = stored.into_iter().map(|v| (v.key, (v.value, v.origin.source))).collect();
    let mut changes = Vec::new();
    let mut authorities = BTreeMap::new();
    let now = cx.clock.now();
    let open_disputes = tx.open_subjects(AlertKind::ValueDisputed).await?;
    for ((rows, part), verdict) in given.into_iter().zip(*parts).zip(&mut **verdicts) {
        let mut disputes = Vec::new();
        for row in last_of_each_key(rows, verdict) {
            let (value, source) = latest.get(&row.key).map_or((None, None), |(v, source)| (v.as_ref(), Some(*source)));
            let differs = value != row.value.as_ref();
            let holder = match source.map(|source| (source, authorities.entry(source))) {
                None => &None,
                Some((_, Entry::Occupied(known))) => known.into_mut(),
                Some((source, Entry::Vacant(new))) => new.insert(tx.source(source).await?.as_ref().map(Authority::of)),
            };
            if let Some(holder) = holder.as_ref().filter(|holder| differs && !part.authority.may_replace(holder)) {
                let [offered, stands] =
                    [row.value.as_ref(), value].map(|value| value.map_or("no value".to_owned(), &show));
                let key = describe(&row.key);
                let by = &part.authority;
                let message = format!("{key}: {offered} from {by} was not taken, and {stands} from {holder} stands");
                disputes.push(Alert::new(AlertKind::ValueDisputed, format!("{key} by {by}"), message));
                continue;
            }
            // An operator who enters a publisher's value makes it their own, so that it stays.
            let confirms = part.is_entered && holder.as_ref().is_some_and(|holder| *holder != Authority::Operator);
            // A dispute ends when the value changes, or when whoever raised it agrees.
            for subject in &open_disputes {
                let by = subject.strip_prefix(&format!("{} by ", describe(&row.key)));
                if by.is_some_and(|by| differs || by == part.authority.to_string()) {
                    tx.clear(AlertKind::ValueDisputed, subject, now).await?;
                }
            }
            if !differs {
                verdict.tally.unchanged += 1;
            } else if value.is_none() {
                verdict.tally.new += 1;
            } else {
                verdict.tally.changed += 1;
            }
            if !differs && !confirms {
                continue;
            }
            latest.insert(row.key.clone(), (row.value.clone(), row.origin.source));
            changes.push(row);
        }
        if !disputes.is_empty() {
            let values = counted(disputes.len(), "value was", "values were");
            verdict.notes.push(format!(
                "{values} not taken, as an operator, another feed or another exchange has given another"
            ));
        }
        for alert in disputes.iter().rev().take(ALERTS_AT_MOST) {
            tx.raise(alert, now).await?;
        }
    }
    Ok(changes)
}

/// Keeps the last row of each key, and names those that it overrules. The readers let only corrections through.
fn last_of_each_key<K: Ord + Clone, V: PartialEq>(
    rows: Vec<Version<K, V>>,
    verdict: &mut Verdict,
) -> Vec<Version<K, V>> {
    let mut last = BTreeMap::new();
    let mut overruled = Vec::new();
    for row in rows {
        if let Some(earlier) = last.remove(&row.key).filter(|earlier: &Version<K, V>| earlier.value != row.value) {
            overruled.push(format!("{} by {}", earlier.origin.line, row.origin.line));
        }
        last.insert(row.key.clone(), row);
    }
    if !overruled.is_empty() {
        let count = counted(overruled.len(), "row is", "rows are");
        let more = if overruled.len() > 5 { ", ..." } else { "" };
        overruled.truncate(5);
        verdict.notes.push(format!(
            "{count} overruled by a later one for the same name and day: line {}{more}",
            overruled.join(", ")
        ));
    }
    last.into_values().collect()
}
