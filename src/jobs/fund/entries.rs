//! Stores closing entries as an input like any other, which the next run posts.

use anyhow::Result;
use chrono::NaiveDate;
use ingest::{DecimalMark, Options};
use rust_decimal::Decimal;
use settle::Currency;
use settle::fund::ClosingEntry;
use settle::ledger::CashKind;
use store::Tx;

use crate::jobs::Context;
use crate::jobs::import::{File, Request, csv_of, import_in};

/// The rows of a file, with its header first.
pub(super) type Rows = Vec<Vec<String>>;

pub(super) fn header(columns: &str) -> Rows {
    vec![columns.split(',').map(str::to_owned).collect()]
}

/// One step's entries as a file has them.
pub(super) fn entry_rows(default_id: u32, step: u32, entries: &[ClosingEntry]) -> Rows {
    let mut rows = header("default_id,step,number,date,defaulter,kind,account,currency,amount,working");
    for (number, ClosingEntry { date, defaulter, kind, account, currency, amount, working }) in (1..).zip(entries) {
        let cells: [&dyn ToString; 10] =
            [&default_id, &step, &number, date, defaulter, kind, account, currency, amount, working];
        rows.push(cells.map(ToString::to_string).into());
    }
    rows
}

/// Imports several files as one, as the import holds their rows against each other. An empty one is left out.
pub(super) async fn enter_together(cx: &Context, tx: &mut Tx, name: &str, files: &[Rows]) -> Result<()> {
    let mut parsed = Vec::new();
    for rows in files.iter().filter(|rows| rows.len() > 1) {
        let options = Options { decimal_mark: Some(DecimalMark::Point), ..Options::default() };
        parsed.push(File { name: name.to_owned(), bytes: csv_of(rows)?, options }.parse(&cx.catalogue)?);
    }
    import_in(cx, tx, parsed, Request { again: true, ..Request::default() }).await?;
    Ok(())
}

/// Hands the unpaid balances of a ported client to its new member, which must hold the accounts from `date` on.
///
/// Each balance has an account's name, a currency and an amount, which is positive if the house owes it. It is
/// instructed like other cash, and an equal and opposite book entry takes it off what the defaulter left unpaid.
pub async fn post_ported_cash(
    cx: &Context,
    tx: &mut Tx,
    defaulter: &str,
    date: NaiveDate,
    balances: &[(String, Currency, Decimal)],
) -> Result<()> {
    let mut entries = Vec::new();
    for (account, currency, balance) in balances.iter().filter(|(.., balance)| !balance.is_zero()) {
        for (kind, amount) in [(CashKind::PortedCash, *balance), (CashKind::PortedBalance, -*balance)] {
            entries.push(ClosingEntry {
                date,
                defaulter: defaulter.to_owned(),
                kind,
                account: account.clone(),
                currency: *currency,
                amount,
                working: format!("What was unpaid on {account} goes with it to its new member"),
            });
        }
    }
    post_porting(cx, tx, &format!("cash ported from {defaulter}"), &entries).await
}

/// Stores entries as the next step of porting.
pub(super) async fn post_porting(cx: &Context, tx: &mut Tx, name: &str, entries: &[ClosingEntry]) -> Result<()> {
    if entries.is_empty() {
        return Ok(());
    }
    let as_of = tx.last_source().await?;
    let earlier = tx.current_with::<ClosingEntry>("default_id", &ClosingEntry::PORTING, as_of).await?;
    let step = earlier.keys().next_back().map_or(0, |(_, step, _)| step + 1);
    enter_together(cx, tx, name, &[entry_rows(ClosingEntry::PORTING, step, entries)]).await
}
