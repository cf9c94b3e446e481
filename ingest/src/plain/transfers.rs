//! The plain form of transfers, which move positions between accounts.

use settle::Lots;
use settle::inputs::PositionTransfer;

use super::{LOTS, SERIES, STATUS, given, unit_of};
use crate::layout::Holds::{Date, Number, Text};
use crate::layout::{Column, Layout};
use crate::row::Row;
use crate::{FileKind, Problem, Records};

pub const TRANSFERS: Layout = Layout {
    format: "transfers",
    kind: FileKind::Transfers,
    columns: &[
        Column::required("transfer_id", Text),
        Column::required("date", Date),
        Column::required("from_account", Text),
        Column::required("to_account", Text),
        SERIES,
        Column::required("lots", Number),
        Column::optional("trade_id", Text),
        Column::optional("price", Number),
        Column::optional("reason", Text),
        STATUS,
    ],
    read: transfer,
};

fn transfer(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let series = row.series("series", Some("date"))?;
    let trade_id = row.optional("trade_id", |row, column| row.name(column))?.unwrap_or_default();
    let key = (series.to_string(), row.name("transfer_id")?.to_owned(), trade_id.to_owned());
    records.transfers.push(given(row, key, |row| {
        Ok(PositionTransfer {
            date: row.market_day("date")?,
            from_account: row.name("from_account")?.to_owned(),
            to_account: row.name("to_account")?.to_owned(),
            lots: Lots::new(row.number("lots", LOTS)?),
            price: row.optional("price", |row, column| row.price(column, unit_of(&series)))?,
            reason: row.optional("reason", |row, column| row.sentence(column))?,
        })
    })?);
    Ok(())
}
