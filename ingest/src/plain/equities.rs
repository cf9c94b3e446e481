//! The plain forms that equities need: the stocks' trades, corporate actions, the OBX's lists, and failed deliveries.

use rust_decimal::Decimal;
use settle::Price;
use settle::equity::action::Action;
use settle::equity::buy_in::ShareDelivery;
use settle::equity::obx::Constituent;
use settle::equity::{Matching, StockTrade};

use super::{PERCENT, STATUS, amount, given};
use crate::layout::Holds::{Date, Number, Text};
use crate::layout::{Column, Layout};
use crate::row::Row;
use crate::{FileKind, Problem, Records};

const STOCK: Column = Column::required("stock", Text);

pub const STOCK_TRADES: Layout = Layout {
    format: "stock trades",
    kind: FileKind::StockTrades,
    columns: &[
        Column::required("trade_id", Text),
        Column::required("time", Date),
        STOCK,
        Column::required("price", Number),
        Column::required("volume", Number),
        Column::optional("matching", Text),
        Column::optional("bid", Number),
        Column::optional("ask", Number).or(&["offer"]),
        STATUS,
    ],
    read: stock_trade,
};

pub const ACTIONS: Layout = Layout {
    format: "corporate actions",
    kind: FileKind::CorporateActions,
    columns: &[
        Column::required("ex_date", Date),
        STOCK,
        Column::required("event", Text),
        Column::optional("alternative", Text),
        Column::optional("shares", Number),
        Column::optional("new_shares", Number),
        Column::optional("shares_after", Number),
        Column::optional("subscription_price", Number),
        Column::optional("vwap", Number),
        Column::optional("vwap_after", Number),
        Column::optional("dividend", Number),
        Column::optional("amount", Number),
        Column::optional("ratio", Number),
        Column::optional("successor", Text),
        Column::optional("volatility", Number),
        Column::optional("rate", Number),
        STATUS,
    ],
    read: action,
};

pub const CONSTITUENTS: Layout = Layout {
    format: "constituents",
    kind: FileKind::Constituents,
    columns: &[
        Column::required("list_date", Date),
        STOCK,
        Column::required("shares", Number),
        Column::required("country", Text).or(&["isin"]),
        STATUS,
    ],
    read: |row, records| {
        let key = (row.day("list_date")?, stock(row)?);
        records.constituents.push(given(row, key, |row| {
            Ok(Constituent {
                shares: positive(row, "shares")?,
                country: row.name("country")?.to_uppercase().chars().take(2).collect(),
            })
        })?);
        Ok(())
    },
};

pub const SHARE_DELIVERIES: Layout = Layout {
    format: "share deliveries",
    kind: FileKind::ShareDeliveries,
    columns: &[
        Column::required("trade_id", Text),
        STOCK,
        Column::required("trade_date", Date),
        Column::required("settlement_date", Date),
        Column::required("seller", Text),
        Column::required("buyer", Text),
        Column::required("quantity", Number),
        Column::required("price", Number),
        Column::optional("series", Text),
        STATUS,
    ],
    read: share_delivery,
};

/// The OBX has stocks that the catalogue need not know.
fn stock(row: &Row<'_, '_>) -> Result<String, Problem> {
    let code = row.code("stock")?;
    Ok(row.catalogue.published_as(&code).map_or(code, |index| index.code.clone()))
}

fn positive(row: &Row<'_, '_>, column: &'static str) -> Result<Decimal, Problem> {
    let is_fit = |number: &Decimal| {
        *number > Decimal::ZERO && *number <= Decimal::from(100_000_000_000_i64) && number.scale() <= 6
    };
    amount(row, column).and_then(|number| {
        Some(number)
            .filter(is_fit)
            .ok_or_else(|| row.problem(column, format!("{number} is not from 0.000001 to 10^11")))
    })
}

fn stock_trade(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let key = (row.day("time")?, stock(row)?, row.name("trade_id")?.to_owned());
    records.stock_trades.push(given(row, key, |row| {
        let mut side = |column| row.optional(column, |row, column| positive(row, column).map(Price::trusted));
        let bid = side("bid")?;
        let ask = side("ask")?;
        let price = Price::trusted(positive(row, "price")?);
        let matching = row.optional("matching", |row, column| row.word(column))?.unwrap_or(Matching::Automatic);
        Ok(StockTrade { time: row.instant("time")?, price, volume: positive(row, "volume")?, matching, bid, ask })
    })?);
    Ok(())
}

fn action(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let ex_date = row.day("ex_date")?;
    let kind = row.word("event")?;
    records.actions.push(given(row, (ex_date, stock(row)?, kind), |row| {
        let alternative = row.optional("alternative", |row, column| row.whole(column))?;
        let successor =
            row.optional("successor", |row, column| row.check(column, row.catalogue.index(row.name(column)?)))?;
        let mut percent = |column| row.optional(column, |row, column| Ok(row.price(column, PERCENT)?.get()));
        let volatility = percent("volatility")?;
        let rate = percent("rate")?;
        let mut figure = |column| row.optional(column, |row, column| amount(row, column));
        let action = Action {
            alternative,
            shares: figure("shares")?,
            new_shares: figure("new_shares")?,
            shares_after: figure("shares_after")?,
            subscription_price: figure("subscription_price")?,
            vwap: figure("vwap")?,
            vwap_after: figure("vwap_after")?,
            dividend: figure("dividend")?,
            amount: figure("amount")?,
            ratio: figure("ratio")?,
            successor: successor.map(|index| index.code.clone()),
            volatility,
            rate,
        };
        row.check("event", action.check(kind)).map(|()| action)
    })?);
    Ok(())
}

fn share_delivery(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    records.share_deliveries.push(given(row, (row.name("trade_id")?.to_owned(),), |row| {
        let product = row.check("stock", row.catalogue.product(row.name("stock")?))?;
        let trade_date = row.market_day("trade_date")?;
        let settlement_date = row.market_day("settlement_date")?;
        if product.equity().is_none() {
            return Err(row.problem("stock", format!("{} is not a stock", product.code)));
        } else if settlement_date < trade_date {
            return Err(row.problem("settlement_date", format!("{settlement_date} is before the trade")));
        }
        Ok(ShareDelivery {
            stock: product.code.clone(),
            trade_date,
            settlement_date,
            seller: row.name("seller")?.to_owned(),
            buyer: row.name("buyer")?.to_owned(),
            quantity: positive(row, "quantity")?,
            price: Price::trusted(positive(row, "price")?),
            series: row
                .optional("series", |row, column| row.series(column, Some("trade_date")))?
                .map(|series| series.to_string()),
        })
    })?);
    Ok(())
}
