//! Stores new and changed accounts.

use std::collections::BTreeMap;

use anyhow::Result;
use ingest::Problem;
use settle::Account;
use settle::account::{Accounts, fold};
use settle::names::Unknown;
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
            *(if is_new { &mut verdict.tally.new } else { &mut verdict.tally.changed }) += 1;
            accounts.insert(id, account.clone());
            versions.push(AccountVersion { id, is_new, account, origin: part.origin(*line) });
        }
    }
    tx.add_accounts(&versions).await?;
    Ok(accounts)
}

/// The smaller kinds name their accounts, so each name gets its stored spelling. A row with an unknown one is refused.
pub fn respell(parts: &mut [Rows], verdicts: &mut [Verdict], accounts: &Accounts) {
    let spellings = |of: fn(&Account) -> &String| {
        BTreeMap::from_iter(accounts.iter().map(|account| (fold(of(account)), of(account))))
    };
    let names = spellings(|a| &a.name);
    let members = spellings(|a| &a.member);
    let margined = spellings(|a| &a.margin_account);
    for (Rows { records, .. }, verdict) in parts.iter_mut().zip(verdicts) {
        let mut known = |(what, column), among: &BTreeMap<String, &String>, line, name: &mut String| {
            let known = among.get(&fold(name));
            let unknown = || Unknown::among(what, name, among.values().map(|name| name.as_str()));
            verdict.problems.extend(known.is_none().then(|| Problem::new(unknown()).on_line(line).in_column(column)));
            known.map(|known| name.clone_from(known)).is_some()
        };
        let (account, member, margin) =
            (("account", "account"), ("member", "member"), ("margin account", "margin_account"));
        records.balances.retain_mut(|row| known(margin, &margined, row.line, &mut row.key.0));
        records.requirements.retain_mut(|row| known(margin, &margined, row.line, &mut row.key.0));
        records.deposits.retain_mut(|row| known(member, &members, row.line, &mut row.key.0));
        records.risk_capitals.retain_mut(|row| known(member, &members, row.line, &mut row.key.0));
        let mut held = |line, name: Option<&mut String>| {
            name.is_none_or(|name| name.is_empty() || known(account, &names, line, name))
        };
        records.exercises.retain_mut(|row| held(row.line, Some(&mut row.key.2)));
        records.nettings.retain_mut(|row| held(row.line, row.value.as_mut().map(|netting| &mut netting.account)));
        records.repos.retain_mut(|row| held(row.line, row.value.as_mut().map(|repo| &mut repo.account)));
        records.share_deliveries.retain_mut(|row| {
            row.value
                .as_mut()
                .is_none_or(|own| held(row.line, Some(&mut own.seller)) && held(row.line, Some(&mut own.buyer)))
        });
        records.drawings.retain_mut(|row| held(row.line, row.value.as_mut().map(|drawing| &mut drawing.account)));
    }
}
