//! The plain forms that default funds need: deposits, risk capital, declarations, and what a recorded default draws.

use rust_decimal::Decimal;
use settle::fund::{ClosingEntry, Declaration, Deposit, Drawing, RiskCapital, checked};
use settle::ledger::CashKind;

use super::{STATUS, amount, given};
use crate::layout::Holds::{Date, Number, Text};
use crate::layout::{Column, Layout};
use crate::row::Row;
use crate::{FileKind, Problem, Records};

const DATE: Column = Column::required("date", Date);
const MEMBER: Column = Column::required("member", Text);
const SERVICE: Column = Column::required("service", Text);

pub const DEPOSITS: Layout = Layout {
    format: "fund deposits",
    kind: FileKind::FundDeposits,
    columns: &[DATE, MEMBER, SERVICE, Column::required("deposit", Number), STATUS],
    read: |row, records| {
        let key = key(row)?;
        records.deposits.push(given(row, key, |row| Ok(Deposit { deposit: money(row, "deposit", false)? }))?);
        Ok(())
    },
};

pub const RISK_CAPITAL: Layout = Layout {
    format: "risk capital",
    kind: FileKind::RiskCapital,
    columns: &[DATE, MEMBER, SERVICE, Column::required("risk_capital", Number), STATUS],
    read: |row, records| {
        let key = key(row)?;
        records
            .risk_capitals
            .push(given(row, key, |row| Ok(RiskCapital { risk_capital: money(row, "risk_capital", false)? }))?);
        Ok(())
    },
};

pub const DECLARATIONS: Layout = Layout {
    format: "declarations",
    kind: FileKind::Declarations,
    columns: &[
        MEMBER,
        Column::required("declared_on", Date),
        Column::optional("unpaid_from", Date),
        Column::required("reason", Text),
        STATUS,
    ],
    read: declaration,
};

pub const DRAWINGS: Layout = Layout {
    format: "defaults",
    kind: FileKind::Defaults,
    columns: &[
        Column::required("default_id", Text),
        Column::required("step", Text),
        Column::required("layer", Text),
        SERVICE,
        Column::required("payer", Text),
        DATE,
        Column::required("defaulter", Text),
        Column::required("currency", Text),
        Column::required("amount", Number),
        Column::optional("account", Text),
        Column::required("due", Date),
        Column::required("working", Text),
        STATUS,
    ],
    read: drawing,
};

pub const CLOSING_ENTRIES: Layout = Layout {
    format: "closing entries",
    kind: FileKind::ClosingEntries,
    columns: &[
        Column::required("default_id", Text),
        Column::required("step", Text),
        Column::required("number", Text),
        DATE,
        Column::required("defaulter", Text),
        Column::required("kind", Text),
        Column::optional("account", Text),
        Column::required("currency", Text),
        Column::required("amount", Number),
        Column::required("working", Text),
        STATUS,
    ],
    read: closing_entry,
};

fn key(row: &mut Row<'_, '_>) -> Result<(String, String, chrono::NaiveDate), Problem> {
    Ok((row.name("member")?.to_owned(), row.code("service")?.to_lowercase(), row.day("date")?))
}

fn money(row: &Row<'_, '_>, column: &'static str, is_signed: bool) -> Result<Decimal, Problem> {
    row.check(column, checked("the amount", amount(row, column)?, is_signed).map(settle::fund::cents))
}

fn declaration(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let key = (row.name("member")?.to_owned(),);
    records.declarations.push(given(row, key, |row| {
        Ok(Declaration {
            date: row.market_day("declared_on")?,
            unpaid_from: row.optional("unpaid_from", |row, column| row.day(column))?,
            reason: row.sentence("reason")?,
        })
    })?);
    Ok(())
}

fn drawing(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let key = (
        row.whole("default_id")?,
        row.whole("step")?,
        row.word("layer")?,
        row.name("service")?.to_owned(),
        row.name("payer")?.to_owned(),
    );
    records.drawings.push(given(row, key, |row| {
        Ok(Drawing {
            date: row.market_day("date")?,
            defaulter: row.name("defaulter")?.to_owned(),
            currency: row.word("currency")?,
            amount: money(row, "amount", true)?,
            account: row.optional("account", |row, column| row.name(column))?.unwrap_or_default().to_owned(),
            due: row.day("due")?,
            working: row.sentence("working")?,
        })
    })?);
    Ok(())
}

fn closing_entry(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let default_id = row.whole("default_id")?;
    let key = (default_id, row.whole("step")?, row.whole("number")?);
    records.closing_entries.push(given(row, key, |row| {
        let kind: CashKind = row.word("kind")?;
        let is_ported = matches!(kind, CashKind::PortedCash | CashKind::PortedBalance);
        if !is_ported && !kind.is_book_entry() {
            return Err(row.problem("kind", format!("{kind} is not a kind of closing entry")));
        }
        // A set-off also takes ported cash back when a declaration is lifted.
        if kind != CashKind::DefaultSetOff && is_ported != (default_id == ClosingEntry::PORTING) {
            return Err(row.problem("kind", "ported cash has default_id 0, and nothing else has"));
        }
        Ok(ClosingEntry {
            date: row.market_day("date")?,
            defaulter: row.name("defaulter")?.to_owned(),
            kind,
            account: row.optional("account", |row, column| row.name(column))?.unwrap_or_default().to_owned(),
            currency: row.word("currency")?,
            amount: amount(row, "amount")?,
            working: row.sentence("working")?,
        })
    })?);
    Ok(())
}
