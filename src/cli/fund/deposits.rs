//! `fund deposits`: what is left of each member's deposit.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono_tz::UTC;
use rust_decimal::Decimal;
use settle::calendar::LATEST_DAY;
use settle::fund::cents;
use store::Tx;
use store::report::Cell::{self, Number};
use store::report::Type::{Amount, Text};

use crate::cli::Exit;
use crate::cli::output::{Output, text};
use crate::jobs::fund::Fund;
use crate::report::Columns;

const COLUMNS: Columns = &[
    ("member", Text),
    ("service", Text),
    ("currency", Text),
    ("required", Amount),
    ("imported", Amount),
    ("drawn", Amount),
    ("held", Amount),
];

pub async fn on_the_book(fund: &Fund<'_>, mut tx: Tx, output: &Output) -> Result<Exit> {
    let mut deposited = fund.deposited(&mut tx, None).await?;
    let mut required = BTreeMap::<_, Decimal>::new();
    for notified in tx.notice(fund.day, LATEST_DAY).await? {
        let own = notified.contribution;
        let key = (own.member, own.service);
        deposited.entry(key.clone()).or_default();
        required.insert(key, own.required + own.mutual);
    }
    let rows = deposited.iter().map(|(key @ (member, service), balance)| {
        let required = required.get(key).copied().unwrap_or_default();
        let amounts = [required, balance.stated(), balance.stated() - balance.held(), balance.held()];
        let [required, imported, drawn, held] = amounts.map(|amount| Number(cents(amount)));
        let currency = fund.currency_of(service).map_or(Cell::Empty, text);
        [text(member), text(service), currency, required, imported, drawn, held]
    });
    output.write(COLUMNS, UTC, rows)?;
    Ok(Exit::Done)
}
