//! Stores new and changed accounts.

use std::collections::BTreeMap;

use anyhow::Result;
use ingest::Problem;
use settle::Account;
use settle::account::{Accounts, fold};

use store::Tx;
use store::accounts::AccountVersion;

use super::{Rows, Verdict};

/// Returns the accounts as they now stand.
pub async fn store(tx: &mut Tx, mut accounts: Accounts, parts: &[Rows], verdicts: &mut [Verdict]) -> Result<Accounts> {
    // A name keeps the spelling that it first had, so that `Bank1` and `BANK1` are one member in SQL too.
    let known = accounts.iter().flat_map(|account| [&account.name, &account.member, &account.margin_account]);
    let mut spellings: BTreeMap<String, String> = known.map(|name| (fold(name), name.clone())).collect();
    let mut spelled = |name: &String| spellings.entry(fold(name)).or_insert_with(|| name.clone()).clone();

    let mut versions = Vec::new();
    for (part, verdict) in parts.iter().zip(verdicts) {
        let mut lines = BTreeMap::new();
        for (line, given) in &part.records.accounts {
            let name = spelled(&given.name);
            let member = spelled(&given.member);
            let margin_account = spelled(&given.margin_account);
            let account = Account { name, member, margin_account, ..*given };
            let first_line = *lines.entry(account.name.clone()).or_insert(*line);
            let (id, is_new) = match accounts.find(&account.name) {
                Some((_, stored)) if *stored == account => {
                    verdict.tally.unchanged += 1;
                    continue;
                }
                Some(_) if first_line != *line => {
                    let cause = format!("{} is on line {first_line} too, with other details", account.name);
                    verdict.problems.push(Problem::new(cause).on_line(*line).in_column("account"));
                    continue;
                }
                Some((id, _)) => (id, false),
                None => (accounts.next_id(), true),
            };
            if is_new {
                verdict.tally.new += 1;
            } else {
                verdict.tally.changed += 1;
            }
            accounts.insert(id, account.clone());
            versions.push(AccountVersion { id, is_new, account, origin: part.origin(*line) });
        }
    }
    tx.add_accounts(&versions).await?;
    Ok(accounts)
}
