//! The plain form of each kind of input.

mod bank_accounts;
mod equities;
mod funds;
mod margin;
mod options;
mod rates;
mod transfers;

use std::sync::Arc;

use chrono::{NaiveDate, NaiveTime};
use rust_decimal::Decimal;
use settle::index::Published;
use settle::inputs::{Contribution, Keyed};
use settle::period::Tenor;
use settle::trade::{self, Side, Status};
use settle::{Account, Index, Lots, Price, Series, vocabulary};

use crate::cell::date::iso_week;
use crate::cell::plain;
use crate::cell::unit::Unit;
use crate::layout::Holds::{Date, Number, Text};
use crate::layout::{Column, Layout, nordic};
use crate::records::{Action, ClosingPrice, Deal, Fixing, Given, Quote, Trade};
use crate::row::Row;
use crate::{Problem, Records};

vocabulary! {
    /// What a file holds, as `--kind` names it. Each has one plain layout.
    pub enum FileKind {
        Accounts = "accounts",
        Trades = "trades",
        Fixings = "fixings",
        ClosingPrices = "closing-prices",
        Quotes = "quotes",
        OptionQuotes = "option-quotes",
        Volatilities = "volatilities",
        Exercises = "exercises",
        Nettings = "nettings",
        Bonds = "bonds",
        Coupons = "coupons",
        Eligibility = "eligibility",
        Repos = "repos",
        Fails = "fails",
        RiskParameters = "risk-parameters",
        Collateral = "collateral",
        CollateralRules = "collateral-rules",
        Margins = "margins",
        FundDeposits = "fund-deposits",
        RiskCapital = "risk-capital",
        Defaults = "defaults",
        StockTrades = "stock-trades",
        CorporateActions = "corporate-actions",
        Constituents = "constituents",
        ShareDeliveries = "share-deliveries",
        CollateralMovements = "collateral-movements",
        BankAccounts = "bank-accounts",
        Transfers = "transfers",
        Declarations = "declarations",
        ClosingEntries = "closing-entries",
    }
}

const SERIES: Column = Column::required("series", Text).or(&["ticker", "contract", "instrument"]);
const STATUS: Column = Column::optional("status", Text);

const LOTS: Unit<'_> = Unit { name: "lots", currency: None };
const PERCENT: Unit<'_> = Unit { name: "%", currency: None };

pub const LAYOUTS: &[Layout] = &[
    Layout {
        format: "accounts",
        kind: FileKind::Accounts,
        columns: &[
            Column::required("account", Text),
            Column::required("member", Text),
            Column::required("market", Text),
            Column::required("currency", Text),
            Column::optional("margin_account", Text),
            Column::optional("from", Date).or(&["from_date"]),
        ],
        read: account,
    },
    Layout {
        format: "trades",
        kind: FileKind::Trades,
        columns: &[
            Column::required("trade_id", Text),
            Column::required("trade_date", Date).or(&["date"]),
            Column::required("account", Text),
            SERIES,
            Column::required("side", Text).or(&["buy/sell"]),
            Column::required("lots", Number).or(&["quantity", "qty"]),
            Column::required("price", Number).or(&["trade_price"]),
            Column::optional("time", Text).or(&["trade_time"]),
            STATUS,
        ],
        read: trade,
    },
    Layout {
        format: "fixings",
        kind: FileKind::Fixings,
        columns: &[
            Column::optional("index", Text).or(&["index_name"]),
            Column::required("date", Date).or(&["week"]),
            Column::required("value", Number).or(&[
                "fixing",
                "rate",
                "price",
                "close",
                "closing_price",
                "settle",
                "settle_price",
                "settlement_price",
                "settlement",
            ]),
            STATUS,
        ],
        read: fixing,
    },
    Layout {
        format: "closing prices",
        kind: FileKind::ClosingPrices,
        columns: &[
            Column::required("date", Date).or(&["business_date"]),
            SERIES,
            Column::required("price", Number).or(&[
                "closing_price",
                "close",
                "settle",
                "settle_price",
                "settlement_price",
                "settlement",
            ]),
            Column::optional("reason", Text),
            STATUS,
        ],
        read: closing_price,
    },
    Layout {
        format: "quotes",
        kind: FileKind::Quotes,
        columns: &[
            Column::required("time", Date).or(&["timestamp"]),
            SERIES,
            Column::required("bid", Number),
            Column::required("ask", Number).or(&["offer"]),
            Column::required("last", Number).or(&["last_price"]),
            Column::optional("source", Text),
            STATUS,
        ],
        read: quote,
    },
    options::QUOTES,
    options::VOLATILITIES,
    options::EXERCISES,
    rates::NETTINGS,
    rates::BONDS,
    rates::COUPONS,
    rates::ELIGIBILITY,
    rates::REPOS,
    rates::FAILS,
    margin::RISK_PARAMETERS,
    margin::COLLATERAL_MOVEMENTS,
    margin::COLLATERAL,
    margin::COLLATERAL_RULES,
    margin::MARGINS,
    funds::DEPOSITS,
    funds::RISK_CAPITAL,
    funds::DRAWINGS,
    equities::STOCK_TRADES,
    equities::ACTIONS,
    equities::CONSTITUENTS,
    equities::SHARE_DELIVERIES,
    bank_accounts::BANK_ACCOUNTS,
    transfers::TRANSFERS,
    funds::DECLARATIONS,
    funds::CLOSING_ENTRIES,
];

fn status(row: &mut Row<'_, '_>) -> Result<Status, Problem> {
    let read = |row: &mut Row<'_, '_>, column: &'static str| {
        row.word(column).or_else(|unknown| nordic::status(row.text(column)?).ok_or(unknown))
    };
    Ok(row.optional("status", read)?.unwrap_or(Status::New))
}

pub fn is_cancelled(row: &mut Row<'_, '_>) -> bool {
    status(row) == Ok(Status::Cancel)
}

/// Reads a row of a declared kind. One that is cancelled needs only its key.
fn given<'r, 'a, V: Keyed>(
    row: &mut Row<'r, 'a>,
    key: V::Key,
    value: impl FnOnce(&mut Row<'r, 'a>) -> Result<V, Problem>,
) -> Result<Given<V>, Problem> {
    let status = status(row)?;
    let value = if status == Status::Cancel { None } else { Some(value(row)?) };
    Ok(Given { line: row.line, key, status, value })
}

fn side(row: &Row<'_, '_>) -> Result<Side, Problem> {
    match row.text("side")? {
        "B" | "b" => Ok(Side::Buy),
        "S" | "s" => Ok(Side::Sell),
        word => row.word("side").or_else(|unknown| nordic::side(word).ok_or(unknown)),
    }
}

/// Money or a nominal, in a currency that the row does not name.
fn amount(row: &Row<'_, '_>, column: &'static str) -> Result<Decimal, Problem> {
    match row.number(column, Unit { name: "the account's or the asset's own currency", currency: None })?.normalize() {
        amount if amount.abs() > Decimal::from(10_000_000_000_000_i64) || amount.scale() > Price::MAX_DECIMALS => {
            Err(row.problem(column, format!("{amount} is beyond 10^13, or has more than 12 decimals")))
        }
        amount => Ok(amount),
    }
}

fn unit_of(series: &Series) -> Unit<'_> {
    Unit { name: &series.product().unit, currency: Some(series.product().denomination.currency) }
}

fn account(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let name = row.name("account")?;
    let denomination = row.check("currency", row.catalogue.currency(row.name("currency")?))?.denomination;
    let account = Account {
        name: name.to_owned(),
        member: row.name("member")?.to_owned(),
        segment: row.word("market")?,
        currency: denomination.currency,
        margin_account: row.optional("margin_account", |row, column| row.name(column))?.unwrap_or(name).to_owned(),
    };
    if let Some(from) = row.optional("from", Row::day)? {
        records.accounts_from.insert(row.line, from);
    }
    records.accounts.push((row.line, account));
    Ok(())
}

fn trade(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let id = row.name("trade_id")?.into();
    let side = side(row)?;
    let action = match status(row)? {
        Status::New => Action::New(deal(row)?),
        Status::Amend => Action::Amend(deal(row)?),
        Status::Cancel => Action::Cancel { account: row.optional("account", Row::shared_name)? },
    };
    let trade = Trade { id, side, action };
    if trade.deal().is_some_and(|deal| deal.series.period().tenor() == Tenor::DayAhead)
        && let Some(time) = time_of_trade(row)?
    {
        records.day_ahead_times.insert(row.line, time);
    }
    records.trades.push((row.line, trade));
    Ok(())
}

/// The time in a trade's date or in a column of its own. Of two, the later counts, so that neither hides a late trade.
fn time_of_trade(row: &mut Row<'_, '_>) -> Result<Option<NaiveTime>, Problem> {
    let apart: Option<NaiveTime> = row.optional("time", |row, column| row.word(column))?;
    Ok(apart.max(row.time("trade_date")?))
}

fn deal(row: &mut Row<'_, '_>) -> Result<Deal, Problem> {
    let series = row.series("series", Some("trade_date"))?;
    let day = row.trading_day("trade_date", &series)?;
    let lots = Lots::new(row.number("lots", LOTS)?);
    let lots = row.check("lots", trade::check_lots_on(&series, lots, day))?;
    let price = row.check("price", trade::check_price_on(&series, row.price("price", unit_of(&series))?, day))?;
    Ok(Deal { day, account: row.shared_name("account")?, series, lots, price })
}

fn fixing(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let (index, day) = index_and_day(row)?;
    let value = if status(row)? == Status::Cancel { None } else { Some(fixing_value(row, &index)?) };
    if status(row)? == Status::Amend {
        records.amendments.insert(row.line);
    }
    records.fixings.push((row.line, Fixing::new(index, day, value)));
    Ok(())
}

/// The value in the index's own unit, also where the cell or its heading names the index's second unit.
fn fixing_value(row: &Row<'_, '_>, index: &Index) -> Result<settle::Price, Problem> {
    let in_own_unit = row.price("value", Unit { name: &index.unit, currency: None });
    if in_own_unit.is_err()
        && let Some(second) = row.catalogue.second_unit(index)
        && let Ok(value) = row.price("value", Unit { name: second.name(), currency: None })
    {
        return row.check("value", second.convert(value));
    }
    in_own_unit
}

pub fn index_and_day(row: &mut Row<'_, '_>) -> Result<(Arc<Index>, NaiveDate), Problem> {
    let index = if row.has_column("index") {
        row.check("index", row.catalogue.index(plain(row.name("index")?).trim_end_matches('.')))?
    } else {
        row.options.named_index(row.catalogue)?
    };
    let day = match (&index.published, iso_week(row.text("date")?)) {
        (Published::Weekly, Some(monday)) => monday,
        _ => row.day("date")?,
    };
    Ok((index, day))
}

fn closing_price(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let series = row.series("series", Some("date"))?;
    if series.is_perpetual() {
        return Err(
            row.problem("series", "a bond's or a stock's price is a fixing, with its ISIN or code as the index")
        );
    }
    let price = if status(row)? == Status::Cancel { None } else { Some(row.price("price", unit_of(&series))?) };
    let reason = row.optional("reason", |row, column| row.sentence(column))?;
    if let Some(number) = reason.as_ref().filter(|reason| reason.bytes().all(|byte| byte.is_ascii_digit())) {
        return Err(row.problem("reason", format!("{number} is no reason; a price with a comma needs quotation marks")));
    }
    if status(row)? == Status::Amend {
        records.amendments.insert(row.line);
    }
    if row.time("date")?.is_some() {
        records.timed_closes.insert(row.line);
    }
    records.prices.push((row.line, ClosingPrice { day: row.market_day("date")?, series, price, reason }));
    Ok(())
}

fn quote(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    if let Some(index) = row.catalogue.published_as(row.name("series")?).filter(|index| index.has_panel) {
        return contribution(row, &index, records);
    }
    row.market_day("time")?;
    let time = row.instant("time")?;
    let series = row.series("series", Some("time"))?;
    if series.is_perpetual() {
        return Err(row.problem("series", format!("{series} is not quoted; its price is a fixing")));
    }
    let source = row.optional("source", |row, column| row.name(column))?.unwrap_or("").to_owned();
    let mut quote = Quote { time, series: series.clone(), bid: None, ask: None, last: None, source };
    if status(row)? != Status::Cancel {
        let mut side = |column| row.optional(column, |row, column| row.price(column, unit_of(&series)));
        quote.bid = side("bid")?;
        quote.ask = side("ask")?;
        quote.last = side("last")?;
        match (quote.bid, quote.ask, quote.last) {
            (None, None, None) => return Err(row.problem("bid", "bid, ask and last are all blank")),
            (Some(bid), Some(ask), _) if bid > ask => {
                return Err(row.problem("bid", format!("{bid} is above the ask, {ask}")));
            }
            _ => {}
        }
    }
    records.quotes.push((row.line, quote));
    Ok(())
}

/// A market maker's quote for an index that is fixed from a panel: the mid, or a last price that stands for it.
fn contribution(row: &mut Row<'_, '_>, index: &Index, records: &mut Records) -> Result<(), Problem> {
    let key = (row.day("time")?, index.code.clone(), row.name("source")?.to_owned());
    let ends = row.catalogue.panel_ends(index);
    let time = row.time("time")?;
    if time.is_some_and(|time| time > ends) {
        row.pass_over(format!("{} is fixed from the quotes up to {}", index.code, ends.format("%H:%M")));
        return Ok(());
    }
    let quote = given(row, key, |row| {
        let price = |column| row.price(column, Unit { name: &index.unit, currency: None });
        let is_two_way = !row.is_blank("bid") || !row.is_blank("ask");
        Ok(Contribution { mid: if is_two_way { price("bid")?.mid(price("ask")?) } else { price("last")? } })
    })?;
    if time.is_some() {
        records.contribution_times.insert(row.line, row.instant("time")?);
    }
    records.contributions.push(quote);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_file_has_one_plain_layout() {
        for kind in FileKind::ALL {
            assert_eq!(LAYOUTS.iter().filter(|layout| layout.kind == *kind).count(), 1, "{kind}");
        }
    }
}
