//! The plain forms that options need: chains, volatilities and exercises.

use settle::equity::Payoff;
use settle::inputs::{Exercise, Volatility};
use settle::option::{ChainKey, Right};
use settle::{Lots, Price, Series, trade};

use super::{LOTS, PERCENT, SERIES, STATUS, given};
use crate::cell::unit::Unit;
use crate::layout::Holds::{Date, Number, Text};
use crate::layout::{Column, Layout};
use crate::records::OptionQuote;
use crate::row::Row;
use crate::{FileKind, Problem, Records};

pub const QUOTES: Layout = Layout {
    format: "option quotes",
    kind: FileKind::OptionQuotes,
    columns: &[
        Column::required("date", Date),
        Column::required("expiry", Date),
        Column::required("type", Text),
        Column::required("strike", Number),
        Column::required("bid", Number),
        Column::required("ask", Number).or(&["offer"]),
        Column::optional("underlying", Text),
    ],
    read: option_quote,
};

pub const VOLATILITIES: Layout = Layout {
    format: "volatilities",
    kind: FileKind::Volatilities,
    columns: &[Column::required("date", Date), SERIES, Column::required("volatility", Number).or(&["vol"]), STATUS],
    read: volatility,
};

pub const EXERCISES: Layout = Layout {
    format: "exercises",
    kind: FileKind::Exercises,
    columns: &[
        Column::required("date", Date),
        Column::required("account", Text),
        SERIES,
        Column::required("lots", Number).or(&["quantity"]),
        STATUS,
    ],
    read: exercise,
};

/// A crossed quote is kept: what reads a chain drops it, and says so.
fn option_quote(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let unit = Unit { name: "the option's currency", currency: None };
    let underlying = row.optional("underlying", |row, column| row.code(column))?.or(row.options.underlying.clone());
    let right = match row.text("type")? {
        "C" | "c" => Right::Call,
        "P" | "p" => Right::Put,
        _ => row.word("type")?,
    };
    let day = row.day("date")?;
    let expiry = row.day("expiry")?;
    let strike = row.price("strike", unit)?;
    if expiry < day {
        return Err(row.problem("expiry", format!("{expiry} is before the quote's date, {day}")));
    }
    // A future has one spelling, so that its chain is found again.
    let underlying = underlying.unwrap_or_default();
    let underlying = Series::parse(&underlying, row.catalogue).map_or(underlying.to_uppercase(), |s| s.to_string());
    let mut side = |column| match row.optional(column, |row, column| row.price(column, unit))? {
        Some(price) if price.get().is_sign_negative() => Err(row.problem(column, format!("{price} is below zero"))),
        price => Ok(price),
    };
    let bid = side("bid")?;
    let ask = side("ask")?;
    let key = ChainKey { day, underlying, expiry, right, strike };
    records.option_quotes.push((row.line, OptionQuote { key, bid, ask }));
    Ok(())
}

fn volatility(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let day = row.market_day("date")?;
    let series = row.series("series", Some("date"))?;
    if !series.product().has_options() || series.is_perpetual() {
        return Err(row.problem("series", format!("{} has no options", series.product().code)));
    }
    records.volatilities.push(given(row, (day, series.to_string()), |row| {
        match row.price("volatility", PERCENT)? {
            volatility if volatility < Price::ZERO || volatility.float() > 1000.0 => {
                Err(row.problem("volatility", format!("{volatility} is not from 0 to 1000 percent a year")))
            }
            volatility => Ok(Volatility { volatility }),
        }
    })?);
    Ok(())
}

fn exercise(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let day = row.market_day("date")?;
    let series = row.series("series", Some("date"))?;
    let listed = series.equity().filter(|rules| series.option().is_some() && rules.options == Some(Payoff::Delivery));
    // The calendar may have changed since an instruction was stored, and it can still be withdrawn under its old date.
    let is_withdrawn = super::status(row)? == trade::Status::Cancel;
    if listed.is_some_and(|rules| rules.american) {
        if !is_withdrawn {
            row.check("date", trade::check_day(&series, day))?;
        }
    } else if !series.is_european() && listed.is_none() {
        return Err(row.problem(
            "series",
            format!("{series} is not a European option; those that pay cash are exercised automatically"),
        ));
    } else if day != series.final_settlement_day() && !is_withdrawn {
        return Err(
            row.problem("date", format!("{day} is not the expiry day of {series}, {}", series.final_settlement_day()))
        );
    }
    records.exercises.push(given(row, (day, series.to_string(), row.name("account")?.to_owned()), |row| {
        let lots = Lots::new(row.number("lots", LOTS)?);
        Ok(Exercise { lots: row.check("lots", trade::check_exercised_lots(&series, lots, day))? })
    })?);
    Ok(())
}
