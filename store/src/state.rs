//! What runs keep up to date, for readers and so that the next run need not read the history.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::book::{Delivery, Position};
use settle::closing::Close;
use settle::curves::CurveKind;
use settle::equity::register::Transfer;
use settle::money::Denomination;
use settle::netting::OpenContract;
use settle::{AccountId, Book, Lots, Price};

use crate::series::{Scope, SeriesId};
use crate::sql::{Row, params};
use crate::{Error, Result, Tx};

const CLOSE: &str = "business_date, price, method, stale_days, market_price, discount";

fn read_close(row: &mut Row<'_>) -> Result<Close> {
    let day = row.take()?;
    let price = row.take()?;
    let method = row.word()?;
    let stale_days = row.take()?;
    Ok(Close { day, price, method, stale_days, market_price: row.take()?, discount: row.take()? })
}

pub type Positions = BTreeMap<SeriesId, Vec<Position>>;

pub struct CurvePoint {
    pub day: NaiveDate,
    pub product: String,
    pub curve: CurveKind,
    pub quote: String,
    pub rate: Price,
    pub end: NaiveDate,
    pub discount_factor: Price,
    /// The zero rate in percent, compounded continuously on Actual/365.
    pub zero_rate: Price,
}

impl Tx {
    pub async fn close_before(&mut self, series: SeriesId, day: NaiveDate) -> Result<Option<Close>> {
        let sql =
            format!("select {CLOSE} from closes where series_id = $1 and business_date < $2 order by 1 desc limit 1");
        self.first(&sql, params![series, day], read_close).await
    }

    pub async fn closes_on(&mut self, day: NaiveDate, scope: &Scope) -> Result<BTreeMap<SeriesId, Close>> {
        let sql = format!(
            "select series_id, {CLOSE} from closes where business_date = $1 and series_id in ({})",
            scope.sql()
        );
        Ok(self.all(&sql, params![day], |row| Ok((row.take()?, read_close(row)?))).await?.into_iter().collect())
    }

    pub async fn closes_until(&mut self, day: NaiveDate, scope: &Scope) -> Result<Vec<(SeriesId, Close)>> {
        let sql = format!(
            "select series_id, {CLOSE} from closes where business_date <= $1 and series_id in ({})",
            scope.sql()
        );
        self.all(&sql, params![day], |row| Ok((row.take()?, read_close(row)?))).await
    }

    pub async fn add_closes(&mut self, run: i64, closes: &[(SeriesId, Close)]) -> Result<()> {
        let rows = closes.iter().map(|(series, c)| {
            *params![*series, run, c.day, c.price, c.method.as_str(), c.stale_days, c.market_price, c.discount]
        });
        self.insert(&format!("closes (series_id, run_id, {CLOSE})"), rows).await
    }

    pub async fn remove_close(&mut self, series: SeriesId, day: NaiveDate) -> Result<()> {
        self.execute("delete from closes where series_id = $1 and business_date = $2", params![series, day]).await
    }

    /// The open positions after the last run, by series and account.
    pub async fn positions(&mut self) -> Result<Positions> {
        let mut positions = Positions::new();
        self.each_packed("series_id, account_id, lots, cost", "from holdings group by series_id", params![], |row| {
            let series = SeriesId(row.take()?);
            let account = AccountId(row.take()?);
            positions.entry(series).or_default().push(Position {
                account,
                lots: Lots::new(row.take()?),
                cost: row.take()?,
            });
            Ok(())
        })
        .await?;
        for accounts in positions.values_mut() {
            accounts.sort();
        }
        Ok(positions)
    }

    pub async fn unfinished(&mut self) -> Result<Vec<SeriesId>> {
        self.all("select series_id from unfinished", params![], |row| row.take()).await
    }

    /// Replaces the positions of these books.
    pub async fn save_books(&mut self, books: &[(SeriesId, &Book)]) -> Result<()> {
        let scope = Scope::Only(books.iter().map(|(id, _)| *id).collect()).sql();
        for table in ["holdings", "unfinished"] {
            self.execute(&format!("delete from {table} where series_id in ({scope})"), params![]).await?;
        }
        let holdings = books.iter().flat_map(|(id, book)| {
            book.positions().into_iter().map(|position| *params![*id, position.account, position.lots, position.cost])
        });
        self.insert("holdings (series_id, account_id, lots, cost)", holdings).await?;
        let unfinished = books.iter().filter(|(_, book)| book.is_unfinished()).map(|(id, _)| *params![*id]);
        self.insert("unfinished (series_id)", unfinished).await
    }

    pub async fn deliveries_on(&mut self, day: NaiveDate, scope: &Scope) -> Result<Vec<(SeriesId, Delivery)>> {
        let sql = format!(
            "select series_id, account_id, trade_id, leg, step, date, quantity, amount_minor from delivery_steps
             where business_date = $1 and series_id in ({}) order by position",
            scope.sql()
        );
        self.all(&sql, params![day], |row| {
            let series = row.take()?;
            let account = row.take()?;
            let id: Option<String> = row.take()?;
            let leg: Option<String> = row.take()?;
            let trade = id.zip(leg.map(|leg| leg.parse()).transpose().map_err(Error::corrupt)?);
            Ok((
                series,
                Delivery {
                    account,
                    trade,
                    step: row.word()?,
                    date: row.take()?,
                    quantity: row.take()?,
                    minor: row.take()?,
                },
            ))
        })
        .await
    }

    /// The net deliveries that were instructed up to a day and are due after it, each with the day of its instruction.
    pub async fn deliveries_due_after(
        &mut self,
        day: NaiveDate,
        scope: &Scope,
    ) -> Result<Vec<(SeriesId, NaiveDate, Delivery)>> {
        let sql = format!(
            "select series_id, business_date, account_id, step, date, quantity, amount_minor from delivery_steps
             where series_id in ({}) and business_date <= $1 and date > $1 and trade_id is null
             order by series_id, business_date, position",
            scope.sql()
        );
        self.all(&sql, params![day], |row| {
            let series = row.take()?;
            let instructed = row.take()?;
            let delivery = Delivery {
                account: row.take()?,
                trade: None,
                step: row.word()?,
                date: row.take()?,
                quantity: row.take()?,
                minor: row.take()?,
            };
            Ok((series, instructed, delivery))
        })
        .await
    }

    /// Replaces what one day has instructed and recorded for a series.
    pub async fn set_deliveries(
        &mut self,
        series: SeriesId,
        day: NaiveDate,
        paid_in: Denomination,
        steps: &[Delivery],
    ) -> Result<()> {
        self.execute("delete from delivery_steps where series_id = $1 and business_date = $2", params![series, day])
            .await?;
        let currency = paid_in.currency.as_str();
        let decimals = i64::from(paid_in.decimals);
        let rows = (1_i64..).zip(steps).map(|(position, Delivery { account, trade, step, date, quantity, minor })| {
            let (id, leg) = trade.as_ref().map(|(id, leg)| (id, leg.as_str())).unzip();
            *params![
                series,
                day,
                position,
                *account,
                id,
                leg,
                step.as_str(),
                *date,
                quantity.normalize(),
                currency,
                decimals,
                *minor
            ]
        });
        let columns = "series_id, business_date, position, account_id, trade_id, leg, step, date, quantity, currency, decimals, amount_minor";
        self.insert(&format!("delivery_steps ({columns})"), rows).await
    }

    /// Replaces all open contracts. Each comes with its balance as an amount.
    pub async fn set_contracts(&mut self, contracts: &[(SeriesId, OpenContract, Decimal)]) -> Result<()> {
        self.execute("delete from open_contracts", params![]).await?;
        let rows = contracts
            .iter()
            .map(|(series, c, balance)| *params![*series, c.account, &c.id, c.lots, c.rate(), *balance]);
        self.insert("open_contracts (series_id, account_id, contract_id, lots, rate, balance)", rows).await
    }

    /// Replaces a day's adjusted series.
    pub async fn set_adjustments(&mut self, day: NaiveDate, transfers: &[Transfer]) -> Result<()> {
        self.execute("delete from adjusted_series where date = $1", params![day]).await?;
        let names = Vec::from_iter(
            transfers
                .iter()
                .map(|own| [own.from.to_string(), own.to.to_string(), own.to.designation().unwrap_or_default()]),
        );
        let rows = names
            .iter()
            .zip(transfers)
            .map(|([from, to, designation], own)| *params![day, from, to, designation, &own.working.text]);
        self.insert("adjusted_series (date, series, becomes, designation, working)", rows).await
    }

    /// Forgets the adjustments of all days, before they are set anew.
    pub async fn clear_adjustments(&mut self) -> Result<()> {
        self.execute("delete from adjusted_series", params![]).await
    }

    /// Replaces the curves from `first` on.
    pub async fn set_curves(&mut self, first: NaiveDate, points: &[CurvePoint]) -> Result<()> {
        self.execute("delete from curve_points where date >= $1", params![first]).await?;
        let rows = points.iter().map(|p| {
            *params![p.day, &p.product, p.curve.as_str(), &p.quote, p.rate, p.end, p.discount_factor, p.zero_rate]
        });
        self.insert("curve_points (date, product, curve, quote, rate, end_date, discount_factor, zero_rate)", rows)
            .await
    }
}
