//! The series that a report or a leg names. Every field that describes the instrument must agree with the catalogue.

use chrono::{Datelike, NaiveDate};
use rust_decimal::Decimal;
use settle::option::{OptionTerms, Right, Style};
use settle::{Catalogue, Price, Series};

use super::report::{Fields, tag};

/// Builds the series from the symbol, which names a series or a product, and the month, right and strike.
pub fn series(fields: &Fields, catalogue: &Catalogue) -> Result<Series, String> {
    let symbol = symbol(fields)?;
    let option = option(fields)?;
    let series = named(symbol, fields, option, catalogue)?;
    let series = match (series.option(), option) {
        (None, (Some(right), Some(strike))) => {
            let style = series.product().options.as_ref().map_or(Style::Listed, |rules| rules.style());
            series.with_option(OptionTerms { style, right, strike }).map_err(|error| error.to_string())?
        }
        _ => series,
    };
    check_option(&series, fields, option)?;
    check_maturity(&series, fields)?;
    check_security_id(&series, fields, catalogue)?;
    Ok(series)
}

/// What the fields say of an option's right and strike.
type Stated = (Option<Right>, Option<Price>);

fn symbol(fields: &Fields) -> Result<&str, String> {
    if fields.has(tag::SYMBOL_SFX) {
        return Err(format!("the symbol's suffix (65) {} is not understood", fields.get(tag::SYMBOL_SFX)));
    }
    match fields.one(tag::SYMBOL)? {
        "" | "[N/A]" if has_own_security_id(fields) => fields.one(tag::SECURITY_ID),
        symbol => Ok(symbol),
    }
}

/// Whether the security id is the exchange's, the clearing house's or the marketplace's, and so may be a name of ours.
fn has_own_security_id(fields: &Fields) -> bool {
    matches!(fields.get(tag::SECURITY_ID_SOURCE), "" | "8" | "H" | "M")
}

fn option(fields: &Fields) -> Result<Stated, String> {
    let by_code = match fields.one(tag::CFI_CODE)?.as_bytes() {
        [b'O', b'C', ..] => Some(Right::Call),
        [b'O', b'P', ..] => Some(Right::Put),
        _ => None,
    };
    let right = match fields.one(tag::PUT_OR_CALL)? {
        "" => by_code,
        "0" => Some(Right::Put),
        "1" => Some(Right::Call),
        other => return Err(format!("put or call (201) is {other}, not 0 or 1")),
    };
    if by_code.is_some() && by_code != right {
        return Err("the CFI code (461) and put or call (201) disagree".to_owned());
    }
    // Some engines give a future a strike of zero.
    let strike = fields.number(tag::STRIKE_PRICE)?.filter(|strike| !strike.is_zero());
    Ok((right, strike.map(Price::new).transpose().map_err(|error| format!("strike (202): {error}"))?))
}

fn named(symbol: &str, fields: &Fields, option: Stated, catalogue: &Catalogue) -> Result<Series, String> {
    let month = fields.one(tag::MATURITY_MONTH_YEAR)?;
    let Ok(product) = catalogue.product(symbol) else {
        return Series::parse(symbol, catalogue).map_err(|_| {
            format!("unknown instrument \"{symbol}\"; the symbol names a series, as FPSA MAR25, or a product with its month in 200")
        });
    };
    let first = first_of(month).filter(|first| matches!(month.get(6..), Some("" | "00")) && first.year() / 100 == 20);
    let Some(first) = first else {
        return Err(format!("{symbol} is a product, and needs its month (200) as 202503, not \"{month}\""));
    };
    let code = &product.code;
    let parse = |name: String| Series::parse(&name, catalogue).map_err(|error| error.to_string());
    if product.equity().is_none() {
        return parse(format!("{code} {}", first.format("%b%y")));
    }
    // Oslo's months are A to L for calls and cash futures, and M to X for puts and delivered ones.
    let strike = option.1.map(|strike| strike.to_string()).unwrap_or_default();
    let designated = |january: u8| {
        parse(format!("{code}{}{}{strike}", first.format("%y"), char::from(january + first.month0() as u8)))
    };
    match option.0 {
        Some(Right::Call) => designated(b'A'),
        Some(Right::Put) => designated(b'M'),
        None if option.1.is_some() => Err("it has a strike (202), but no put or call (201)".to_owned()),
        None => designated(b'A').or_else(|_| designated(b'M')),
    }
}

/// The first day of the month that `202503`, `20250314` or `202503w2` is in.
fn first_of(month: &str) -> Option<NaiveDate> {
    NaiveDate::from_ymd_opt(month.get(..4)?.parse().ok()?, month.get(4..6)?.parse().ok()?, 1)
}

fn check_option(series: &Series, fields: &Fields, (right, strike): Stated) -> Result<(), String> {
    let own = series.option();
    let security_type = fields.one(tag::SECURITY_TYPE)?;
    let fits_type = match security_type {
        "" | "NONE" => true,
        "FUT" | "FWD" | "FORWARD" | "FRA" | "CMDTYSWAP" => own.is_none(),
        "OPT" | "OOF" | "OOP" => own.is_some(),
        _ => false,
    };
    if !fits_type {
        return Err(format!("security type (167) {security_type} does not fit {series}; an option needs 201 and 202"));
    }
    let code = fields.get(tag::CFI_CODE);
    let fits_code = match code.chars().next() {
        None | Some('X') => true,
        Some('F' | 'J' | 'S') => own.is_none(),
        Some('O' | 'H') => own.is_some(),
        Some(_) => false,
    };
    if !fits_code {
        return Err(format!("CFI code (461) {code} does not fit {series}"));
    }
    if right.is_some() && right != own.map(|own| own.right) || strike.is_some() && strike != own.map(|own| own.strike) {
        return Err(format!("put or call (201) and strike (202) do not fit {series}; an option needs both"));
    }
    // Of the house's options, only those on stocks may be American.
    match (fields.one(tag::EXERCISE_STYLE)?, own.map(|own| own.style)) {
        ("" | "0", _) | ("1", Some(Style::Listed)) => Ok(()),
        (style, _) => Err(format!("exercise style (1194) {style} does not fit {series}")),
    }
}

fn check_maturity(series: &Series, fields: &Fields) -> Result<(), String> {
    let period = series.period();
    let first = period.first_day().min(series.last_trading_day());
    let last = period.last_day().max(series.final_settlement_day());
    let is_its_day = |tag| fields.day(tag).is_some_and(|day| (first..=last).contains(&day));

    let month = fields.get(tag::MATURITY_MONTH_YEAR);
    let is_its_month = first_of(month) == period.first_day().with_day(1);
    let fits = match month.get(6..) {
        Some("" | "00") => is_its_month,
        Some("w1" | "w2" | "w3" | "w4" | "w5") => is_its_month && period.calendar_days() <= 7,
        _ => month.is_empty() || is_its_month && is_its_day(tag::MATURITY_MONTH_YEAR),
    };
    if !fits {
        return Err(format!("the maturity (200) is {month}, but the symbol names {series}"));
    }
    let date = fields.one(tag::MATURITY_DATE)?;
    if !date.is_empty() && !is_its_day(tag::MATURITY_DATE) {
        return Err(format!("the maturity date (541) is {date}, but {series} runs from {first} to {last}"));
    }
    Ok(())
}

/// An id that the catalogue does not know, such as a venue's number, says nothing against the symbol.
fn check_security_id(series: &Series, fields: &Fields, catalogue: &Catalogue) -> Result<(), String> {
    let id = fields.one(tag::SECURITY_ID)?;
    if id.is_empty() || !has_own_security_id(fields) {
        return Ok(());
    }
    let is_another = match catalogue.product(id) {
        Ok(product) => product.code != series.product().code,
        Err(_) => Series::parse(id, catalogue).is_ok_and(|named| named != *series && named != series.underlying()),
    };
    if is_another { Err(format!("the security id (48) is {id}, but the symbol names {series}")) } else { Ok(()) }
}

pub fn check_currency(series: &Series, fields: &Fields) -> Result<(), String> {
    let product = series.product();
    let currency = product.denomination.currency.to_string();
    let is_in_pence = product.unit.starts_with("p/");
    for field in [
        tag::CURRENCY,
        tag::SETTL_CURRENCY,
        tag::STRIKE_CURRENCY,
        tag::SIDE_CURRENCY,
        tag::SIDE_SETTL_CURRENCY,
        tag::PRICE_QUOTE_CURRENCY,
    ] {
        let is_own = |stated: &str| stated == currency || is_in_pence && matches!(stated, "GBp" | "GBX");
        if let Some(stated) = fields.all(field).find(|stated| !is_own(stated)) {
            return Err(format!("the currency ({field}) is {stated}, but {series} is in {currency}"));
        }
    }
    Ok(())
}

/// Refuses a price or a quantity that is not in the series' own currency, unit and lots.
pub fn check_units(series: &Series, fields: &Fields) -> Result<(), String> {
    let product = series.product();
    check_currency(series, fields)?;
    match fields.one(tag::PRICE_TYPE)? {
        "" | "2" => {}
        "1" | "9" | "24" if product.unit == "%" => {}
        other => return Err(format!("price type (423) {other} does not fit {series}, which is priced per unit")),
    }
    match fields.one(tag::QTY_TYPE)? {
        "" | "1" => {}
        "0" if series.size() == Decimal::ONE => {}
        other => return Err(format!("quantity type (854) is {other}, but {series} is counted in contracts (1)")),
    }
    for field in [tag::FACTOR, tag::STRIKE_MULTIPLIER, tag::PRICE_UNIT_OF_MEASURE_QTY] {
        if let Some(factor) = fields.number(field)?.filter(|factor| *factor != Decimal::ONE) {
            return Err(format!("tag {field} scales the trade by {factor}, and only 1 is understood"));
        }
    }
    check_size(series, fields)
}

fn check_size(series: &Series, fields: &Fields) -> Result<(), String> {
    let product = series.product();
    let priced_per = product.unit.split_once('/').map_or("", |(_, per)| per);
    // How many of the units that the price is for make one of the stated unit.
    let units_in = |stated: &str| match (stated.to_lowercase().as_str(), priced_per) {
        ("", _) | ("t", "mt" | "dmt" | "t" | "") | ("dt", "dmt") | ("thm", "therm") | ("ipnt" | "ccy", "") => {
            Some(Decimal::ONE)
        }
        ("t", "kg") => Some(Decimal::ONE_THOUSAND),
        (stated, _) => stated.eq_ignore_ascii_case(priced_per).then_some(Decimal::ONE),
    };
    let misfit = |field| format!("the unit ({field}) is {}, but {series} is in {}", fields.get(field), product.unit);
    if units_in(fields.one(tag::PRICE_UNIT_OF_MEASURE)?) != Some(Decimal::ONE) {
        return Err(misfit(tag::PRICE_UNIT_OF_MEASURE));
    }
    let scale = units_in(fields.one(tag::UNIT_OF_MEASURE)?).ok_or_else(|| misfit(tag::UNIT_OF_MEASURE))?;

    // A size may be for the whole delivery or for each hour or day of it. Gas's is in pounds for each penny of price.
    let mut sizes = vec![series.size()];
    if !series.is_adjusted() {
        sizes.push(product.size);
    }
    let minor_units = if product.unit.starts_with("p/") { Decimal::ONE_HUNDRED } else { Decimal::ONE };
    for field in [tag::CONTRACT_MULTIPLIER, tag::UNIT_OF_MEASURE_QTY] {
        let Some(stated) = fields.number(field)? else { continue };
        if !sizes.iter().any(|size| stated == *size || stated == size * minor_units / scale) {
            let size = (series.size() * minor_units).normalize();
            return Err(format!("the contract's size ({field}) is {stated}, but a lot of {series} is {size}"));
        }
    }
    Ok(())
}
