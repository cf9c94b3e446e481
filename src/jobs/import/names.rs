//! Checks the accounts, members and margin accounts that the rows of declared kinds name.

use std::collections::BTreeMap;

use ingest::records::Given;
use ingest::{Problem, Records};
use settle::Account;
use settle::account::{AccountHistory, fold};
use settle::inputs::{Declared, NameKind};
use settle::names::Unknown;

use super::{Rows, Verdict};

/// Gives each name its stored spelling. A row with an unknown name is refused, and taken out of its part.
pub fn check(parts: &mut [Rows], verdicts: &mut [Verdict], accounts: &AccountHistory) {
    let spellings = Spellings::of(accounts);
    for (part, verdict) in parts.iter_mut().zip(verdicts) {
        check_records(&mut part.records, &spellings, &mut verdict.problems);
    }
}

macro_rules! define_check_records {
    ($($(#[$doc:meta])* $kind:ty { $(records: $records:ident,)? table: $($rest:tt)+ })+) => {
        fn check_records(records: &mut Records, spellings: &Spellings<'_>, problems: &mut Vec<Problem>) {
            $($(check_rows(&mut records.$records, spellings, problems);)?)+
        }
    };
}

settle::input_kinds!(define_check_records);

fn check_rows<V: Declared>(rows: &mut Vec<Given<V>>, spellings: &Spellings<'_>, problems: &mut Vec<Problem>) {
    rows.retain_mut(|row| {
        for (kind, name) in V::names(&mut row.key, row.value.as_mut()) {
            if let Err(problem) = spellings.respell(kind, name) {
                problems.push(problem.on_line(row.line));
                return false;
            }
        }
        true
    });
}

/// The stored spelling of each name, by its folded form.
struct Spellings<'a> {
    accounts: BTreeMap<String, &'a str>,
    members: BTreeMap<String, &'a str>,
    margin_accounts: BTreeMap<String, &'a str>,
}

impl<'a> Spellings<'a> {
    fn of(accounts: &'a AccountHistory) -> Self {
        let by_folded =
            |name_of: fn(&Account) -> &str| accounts.iter().map(name_of).map(|name| (fold(name), name)).collect();
        Self {
            accounts: by_folded(|account| &account.name),
            members: by_folded(|account| &account.member),
            margin_accounts: by_folded(|account| &account.margin_account),
        }
    }

    fn respell(&self, kind: NameKind, name: &mut String) -> Result<(), Problem> {
        let (known, what, column) = match kind {
            NameKind::Account | NameKind::MarginAccount if name.is_empty() => return Ok(()),
            NameKind::Account => (&self.accounts, "account", "account"),
            NameKind::Member => (&self.members, "member", "member"),
            NameKind::MarginAccount => (&self.margin_accounts, "margin account", "margin_account"),
        };
        let Some(spelling) = known.get(&fold(name)) else {
            return Err(Problem::new(Unknown::among(what, name, known.values().copied())).in_column(column));
        };
        *name = (*spelling).to_owned();
        Ok(())
    }
}
