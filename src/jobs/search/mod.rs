//! Finds what a few typed characters may mean: a name, a trade id or a reference.
//!
//! What a member may not see is left out before anything is counted or suggested, so that another member's trade
//! looks just like one that does not exist.

mod names;
mod references;
mod trades;

use anyhow::Result;
use chrono::NaiveDate;
use settle::account::AccountHistory;
use settle::names::Unknown;
use store::Tx;

use super::{Context, Mistake};

/// There is room for a bank's remittance text of 140 characters, pasted whole.
const LONGEST_TEXT: usize = 200;

/// Something that can be found. Hits are listed in this order.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    Member(String),
    Account(String),
    MarginAccount(String),
    Product(String),
    Series(String),
    Index(String),
    Bond(String),
    /// A trade, a repo, a share delivery or a transfer, by its id.
    Trade(String),
    Instruction(i64),
    Call(i64),
    BankEntry(i64),
    Movement {
        margin_account: String,
        day: NaiveDate,
        version: i64,
    },
}

#[derive(Debug, Clone)]
pub struct Hit {
    pub target: Target,
    pub name: String,
    /// What tells it from its neighbours in a list.
    pub about: String,
    /// Whether the text is its whole name, and not only the start.
    pub is_exact: bool,
}

#[derive(Debug)]
pub struct Found {
    /// One for each target, in their order.
    pub hits: Vec<Hit>,
    /// If nothing is found, a name that is spelled nearly so.
    pub nearest: Option<String>,
}

/// What is asked, and by whom.
struct Search<'a> {
    cx: &'a Context,
    text: &'a str,
    /// The one member whose things may be found; None for staff.
    member: Option<&'a str>,
    accounts: &'a AccountHistory,
}

impl Search<'_> {
    /// Ids are stored in the case in which they came, and an index finds only that. Most are all in one case.
    fn spellings(&self) -> Vec<String> {
        let mut spellings = vec![self.text.to_owned()];
        for other in [self.text.to_uppercase(), self.text.to_lowercase()] {
            if !spellings.contains(&other) {
                spellings.push(other);
            }
        }
        spellings
    }
}

/// Searches for `text`. With `member`, only among market data and that member's own things.
pub async fn search(cx: &Context, tx: &mut Tx, text: &str, member: Option<&str>) -> Result<Found> {
    if text.chars().count() > LONGEST_TEXT {
        return Err(Mistake(format!("a search is at most {LONGEST_TEXT} characters long")).into());
    }
    let accounts = tx.account_history().await?;
    let search = Search { cx, text: text.trim(), member, accounts: &accounts };
    let names = search.names(tx).await?;
    let mut hits = search.among_names(tx, &names).await?;
    hits.extend(search.among_trades(tx).await?);
    hits.extend(search.among_references(tx).await?);

    // Of the hits on one target, the first exact one is kept.
    hits.sort_by(|a, b| (&a.target, !a.is_exact).cmp(&(&b.target, !b.is_exact)));
    hits.dedup_by(|a, b| a.target == b.target);
    let mut nearest = None;
    if hits.is_empty() {
        nearest = Unknown::among("name", search.text, names.iter().map(|known| known.name.as_str())).nearest;
    }
    Ok(Found { hits, nearest })
}

impl Found {
    /// The hit whose whole name the text is, unless there are several.
    pub fn only_exact(&self) -> Option<&Hit> {
        match Vec::from_iter(self.hits.iter().filter(|hit| hit.is_exact))[..] {
            [only] => Some(only),
            _ => None,
        }
    }
}
