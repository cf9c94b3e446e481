//! The plain forms that margin needs: risk parameters, collateral and its rules, and a house's own requirements.

use chrono::SubsecRound;
use rust_decimal::Decimal;
use settle::Currency;
use settle::bond::Isin;
use settle::margin::collateral::{AssetRule, Balance, Movement};
use settle::margin::{Requirement, Risk};

use super::{PERCENT, STATUS, amount, given};
use crate::layout::Holds::{Date, Number, Text};
use crate::layout::{Column, Layout};
use crate::row::Row;
use crate::{FileKind, Problem, Records};

const TIME: Column = Column::required("time", Date).or(&["timestamp"]);
const MARGIN_ACCOUNT: Column = Column::required("margin_account", Text).or(&["account"]);

pub const RISK_PARAMETERS: Layout = Layout {
    format: "risk parameters",
    kind: FileKind::RiskParameters,
    columns: &[
        Column::required("date", Date),
        Column::required("product", Text),
        Column::required("risk_interval", Number),
        Column::required("volatility_shift", Number),
        Column::required("offset", Number),
        STATUS,
    ],
    read: risk_parameters,
};

pub const COLLATERAL: Layout = Layout {
    format: "collateral",
    kind: FileKind::Collateral,
    columns: &[
        TIME,
        MARGIN_ACCOUNT,
        Column::required("asset", Text),
        Column::required("quantity", Number).or(&["balance"]),
        STATUS,
    ],
    read: collateral,
};

/// The figure is not headed `amount`, lest a file of balances with such a column be taken for deposits.
pub const COLLATERAL_MOVEMENTS: Layout = Layout {
    format: "collateral movements",
    kind: FileKind::CollateralMovements,
    columns: &[
        TIME,
        MARGIN_ACCOUNT,
        Column::required("asset", Text),
        Column::required("movement", Number),
        Column::required("reference", Text),
        Column::optional("deficit", Text),
        STATUS,
    ],
    read: movement,
};

pub const COLLATERAL_RULES: Layout = Layout {
    format: "collateral rules",
    kind: FileKind::CollateralRules,
    columns: &[
        Column::required("asset", Text),
        Column::required("currency", Text),
        Column::required("haircut", Number),
        Column::required("concentration_limit", Number),
        STATUS,
    ],
    read: collateral_rule,
};

pub const MARGINS: Layout = Layout {
    format: "margins",
    kind: FileKind::Margins,
    columns: &[
        TIME,
        MARGIN_ACCOUNT,
        Column::required("requirement", Number),
        Column::optional("currency", Text),
        STATUS,
    ],
    read: margin,
};

fn risk_parameters(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let product = row.check("product", row.catalogue.product(row.name("product")?))?;
    let key = (product.code.clone(), row.day("date")?);
    records.risks.push(given(row, key, |row| {
        let percent = |column| row.price(column, PERCENT).map(|percent| percent.get());
        let risk_interval = percent("risk_interval")?;
        let volatility_shift = percent("volatility_shift")?;
        let risk = Risk { risk_interval, volatility_shift, offset: percent("offset")? };
        risk.checked().map_err(|(column, cause)| row.problem(column, cause))
    })?);
    Ok(())
}

fn currency(row: &Row<'_, '_>, column: &'static str) -> Result<Currency, Problem> {
    let currency: Currency = row.word(column)?;
    if currency.is_iso() {
        Ok(currency)
    } else {
        Err(row.problem(column, format!("{currency} is not an ISO currency")))
    }
}

fn asset(row: &Row<'_, '_>) -> Result<String, Problem> {
    match row.name("asset")? {
        code if code.len() <= 3 => Ok(currency(row, "asset")?.to_string()),
        _ => Ok(row.word::<Isin>("asset")?.to_string()),
    }
}

fn collateral(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let key = (row.name("margin_account")?.to_owned(), asset(row)?, row.instant("time")?);
    records.balances.push(given(row, key, |row| match amount(row, "quantity")? {
        quantity if quantity < Decimal::ZERO => {
            Err(row.problem("quantity", format!("{quantity} is below zero; give the new balance, not the movement")))
        }
        quantity => Ok(Balance { quantity }),
    })?);
    Ok(())
}

fn movement(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let key = (row.name("margin_account")?.to_owned(), asset(row)?, row.name("reference")?.to_owned());
    if let Some(word) = row.optional("deficit", |row, column| row.name(column))? {
        if !word.eq_ignore_ascii_case("accept") {
            return Err(row.problem("deficit", format!("{word} is not understood; write accept, or leave it blank")));
        }
        records.accepted_deficits.insert(row.line);
    }
    records.movements.push(given(row, key, |row| {
        let amount = amount(row, "movement")?;
        if amount.is_zero() {
            return Err(row.problem("movement", "zero moves nothing; to take a movement back, give status cancel"));
        }
        // The databases keep microseconds, and a movement that is sent again must equal the stored one.
        Ok(Movement { time: row.instant("time")?.trunc_subsecs(6), amount })
    })?);
    Ok(())
}

fn collateral_rule(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let asset = asset(row)?;
    records.asset_rules.push(given(row, (asset.clone(),), |row| {
        let percent = |column| match row.price(column, PERCENT)?.get() {
            percent if (Decimal::ZERO..=Decimal::ONE_HUNDRED).contains(&percent) => Ok(percent),
            percent => Err(row.problem(column, format!("{percent} is not from 0 to 100 percent"))),
        };
        let currency = currency(row, "currency")?;
        if asset.len() == 3 && asset != currency.as_str() {
            return Err(row.problem("currency", format!("{currency} is not the currency of cash in {asset}")));
        }
        Ok(AssetRule { currency, haircut: percent("haircut")?, concentration_limit: percent("concentration_limit")? })
    })?);
    Ok(())
}

fn margin(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let key = (row.name("margin_account")?.to_owned(), row.instant("time")?);
    let stated = row.optional("currency", |row, column| currency(row, column))?;
    if let Some(currency) = stated {
        records.stated_currencies.push((row.line, key.0.clone(), currency));
    }
    records.requirements.push(given(row, key, |row| Ok(Requirement { requirement: amount(row, "requirement")? }))?);
    Ok(())
}
