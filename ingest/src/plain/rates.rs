//! The plain forms of Stibor nettings, bonds, repos and failed deliveries.

use settle::bond::{Bond, BondKind, Isin};
use settle::fail::Particulars;
use settle::inputs::{Coupon, Eligible, Netting};
use settle::product::Contract;
use settle::repo::{Repo, Term};
use settle::{Currency, Price, Series};

use super::{PERCENT, STATUS, given, side};
use crate::cell::unit::Unit;
use crate::layout::Holds::{Date, Number, Text};
use crate::layout::{Column, Layout};
use crate::row::Row;
use crate::{FileKind, Problem, Records};

const ISIN: Column = Column::required("isin", Text);
const TRADE_ID: Column = Column::required("trade_id", Text);

pub const NETTINGS: Layout = Layout {
    format: "nettings",
    kind: FileKind::Nettings,
    columns: &[
        Column::required("netting_id", Text),
        Column::required("date", Date),
        Column::required("account", Text),
        TRADE_ID,
        STATUS,
    ],
    read: netting,
};

pub const BONDS: Layout = Layout {
    format: "bonds",
    kind: FileKind::Bonds,
    columns: &[
        ISIN,
        Column::required("currency", Text),
        Column::required("coupon", Number),
        Column::required("coupons_per_year", Text),
        Column::required("maturity", Date),
        Column::optional("kind", Text),
        Column::optional("issue_date", Date),
        Column::optional("first_coupon", Date),
    ],
    read: bond,
};

pub const COUPONS: Layout = Layout {
    format: "coupons",
    kind: FileKind::Coupons,
    columns: &[ISIN, Column::required("period_start", Date), Column::required("coupon", Number)],
    read: coupon,
};

pub const ELIGIBILITY: Layout = Layout {
    format: "eligibility",
    kind: FileKind::Eligibility,
    columns: &[Column::required("list_date", Date), ISIN, STATUS],
    read: eligible,
};

pub const REPOS: Layout = Layout {
    format: "repos",
    kind: FileKind::Repos,
    columns: &[
        TRADE_ID,
        Column::required("trade_date", Date),
        Column::required("account", Text),
        Column::required("side", Text),
        ISIN,
        Column::required("nominal", Number),
        Column::required("clean_price", Number),
        Column::required("rate", Number),
        Column::optional("term", Text),
        Column::optional("start_date", Date),
        Column::optional("end_date", Date),
        Column::optional("time", Text).or(&["trade_time"]),
        STATUS,
    ],
    read: repo,
};

pub const FAILS: Layout = Layout {
    format: "fails",
    kind: FileKind::Fails,
    columns: &[
        TRADE_ID,
        Column::optional("leg", Text),
        Column::required("date", Date),
        Column::required("event", Text),
        Column::optional("quantity", Number).or(&["nominal"]),
        Column::optional("amount", Number),
        Column::optional("new_date", Date),
        STATUS,
    ],
    read: fail,
};

fn netting(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let key = (row.name("netting_id")?.to_owned(), row.name("trade_id")?.to_owned());
    records.nettings.push(given(row, key, |row| {
        Ok(Netting { netting_date: row.day("date")?, account: row.name("account")?.to_owned() })
    })?);
    Ok(())
}

fn bond(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    records.bonds.push(given(row, (row.word("isin")?,), |row| {
        let coupons_per_year = row.whole("coupons_per_year")?;
        let usual = if coupons_per_year == 0 { BondKind::Bill } else { BondKind::Bullet };
        let kind = row.optional("kind", |row, column| match row.text(column)?.to_lowercase().as_str() {
            "frn" | "floating-rate" | "floating rate" => Ok(BondKind::Floating),
            _ => row.word(column),
        })?;
        let kind = kind.unwrap_or(usual);
        let has_no_coupon = row.is_blank("coupon") && matches!(kind, BondKind::Bill | BondKind::Floating);
        let bond = Bond {
            currency: row.word("currency")?,
            coupon: if has_no_coupon { Price::ZERO } else { row.price("coupon", PERCENT)? },
            coupons_per_year,
            maturity: row.day("maturity")?,
            kind,
            issue_date: row.optional("issue_date", Row::day)?,
            first_coupon: row.optional("first_coupon", Row::day)?,
        };
        bond.check().map_err(|cause| Problem::new(cause).on_line(row.line))?;
        Ok(bond)
    })?);
    Ok(())
}

fn coupon(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let key = (row.word("isin")?, row.day("period_start")?);
    records.coupons.push(given(row, key, |row| Ok(Coupon { coupon: row.price("coupon", PERCENT)? }))?);
    Ok(())
}

fn eligible(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let key = (row.day("list_date")?, row.word("isin")?);
    records.eligible.push(given(row, key, |_| Ok(Eligible {}))?);
    Ok(())
}

fn money(currency: &Currency) -> Unit<'_> {
    Unit { name: currency.as_str(), currency: None }
}

fn repo(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    records.repos.push(given(row, (row.name("trade_id")?.to_owned(), side(row)?), |row| {
        let isin: Isin = row.word("isin")?;
        let trade_date = row.market_day("trade_date")?;
        let series = Series::repos(isin, row.catalogue);
        let Some((product, Contract::Repo(rules))) =
            series.as_ref().map(|series| (series.product(), &series.product().contract))
        else {
            return Err(Problem::new("the catalogue has no repo product").for_all_rows());
        };
        let term = row
            .optional("term", |row, column| row.word::<Term>(column))?
            .map(|term| term.days(trade_date, &product.calendar));
        let start = row.optional("start_date", Row::day)?;
        let end = row.optional("end_date", Row::day)?;
        let (start_date, end_date) = match (term, start.zip(end)) {
            (Some(days), _) if start.is_none_or(|day| day == days.0) && end.is_none_or(|day| day == days.1) => days,
            (Some((first, last)), _) => {
                return Err(row.problem("term", format!("it runs from {first} to {last}, not as the dates say")));
            }
            (None, Some(days)) => days,
            (None, None) => return Err(row.problem("term", "give a term, or start_date and end_date")),
        };
        let repo = Repo {
            trade_date,
            account: row.name("account")?.to_owned(),
            isin,
            nominal: row.number("nominal", money(&product.denomination.currency))?.normalize(),
            clean_price: row.price("clean_price", PERCENT)?,
            rate: row.price("rate", PERCENT)?,
            start_date,
            end_date,
        };
        let time = row.optional("time", |row, column| row.word(column))?.or(row.time("trade_date")?);
        repo.check(time, product, rules).map_err(|(column, cause)| row.problem(column, cause))?;
        Ok(repo)
    })?);
    Ok(())
}

fn fail(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let key = (
        row.name("trade_id")?.to_owned(),
        if row.has_column("leg") { row.word("leg")? } else { settle::fail::Leg::Start },
        row.day("date")?,
        row.word("event")?,
    );
    records.fails.push(given(row, key, |row| {
        let unit = Unit { name: "the trade's own currency", currency: None };
        let mut number = |column| Ok(row.optional(column, |row, column| row.price(column, unit))?.map(Price::get));
        Ok(Particulars {
            quantity: number("quantity")?,
            amount: number("amount")?,
            new_date: row.optional("new_date", Row::day)?,
        })
    })?);
    Ok(())
}
