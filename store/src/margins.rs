//! Each margin account's figures through time, and its end-of-day parts.

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;
use settle::calendar::ALL_TIMES;
use settle::margin::Part;
use settle::margin::limits::State;
use settle::{Currency, SourceId, vocabulary};

use crate::bank::Collecting;
use crate::sql::{Row, params};
use crate::tables::{END_OF_DAY_MARGINS, MARGIN_PARTS};
use crate::{Result, Tx};

vocabulary! {
    pub enum Occasion {
        Intraday = "intraday",
        EndOfDay = "end_of_day",
    }
}

/// What an evaluation says of one margin account.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Figures {
    pub currency: Currency,
    pub requirement: Decimal,
    pub initial_margin: Decimal,
    pub collateral: Decimal,
    pub deficit: Decimal,
    /// How much of its limit the participant has used, in percent.
    pub limit_used: Option<Decimal>,
    pub state: State,
    pub is_imported: bool,
    pub is_complete: bool,
}

/// When an evaluation was made, and what it knew.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Evaluated {
    pub time: DateTime<Utc>,
    pub day: NaiveDate,
    pub occasion: Occasion,
    pub as_of: SourceId,
    /// The latest run, or the one that made it. Zero if there was none.
    pub run: i64,
}

/// What one product adds to one margin account's end-of-day requirement.
#[derive(Debug, Clone, Copy)]
pub struct ProductMargin<'a> {
    pub margin_account: &'a str,
    pub product: &'a str,
    pub part: &'a Part,
    /// What offsets take off the part, in its currency.
    pub offset_credit: Decimal,
}

const EVALUATED: &str = "time, business_date, occasion, last_source_id, run_id";
const FIGURES: &str = "currency, requirement, initial_margin, collateral, deficit, limit_used, state, basis, valuation";

impl Figures {
    pub fn is_nil(&self) -> bool {
        self.is_complete && [self.requirement, self.initial_margin, self.collateral].iter().all(Decimal::is_zero)
    }

    pub fn basis(&self) -> &'static str {
        if self.is_imported { "imported" } else { "model" }
    }

    pub fn valuation(&self) -> &'static str {
        if self.is_complete { "complete" } else { "incomplete" }
    }
}

fn read(row: &mut Row<'_>) -> Result<(String, Evaluated, Figures)> {
    let name = row.take()?;
    let time = row.take()?;
    let day = row.take()?;
    let evaluated = Evaluated { time, day, occasion: row.word()?, as_of: row.take()?, run: row.take()? };
    let figures = Figures {
        currency: row.word()?,
        requirement: row.take()?,
        initial_margin: row.take()?,
        collateral: row.take()?,
        deficit: row.take()?,
        limit_used: row.take()?,
        state: row.word()?,
        is_imported: row.take::<String>()? == "imported",
        is_complete: row.take::<String>()? == "complete",
    };
    Ok((name, evaluated, figures))
}

impl Tx {
    /// Stores figures, which replace any of the same margin account, time and occasion.
    pub async fn add_margins(&mut self, at: Evaluated, margins: &[(&str, Figures)]) -> Result<()> {
        self.add_margins_with(at, None, margins).await
    }

    /// As [`add_margins`](Self::add_margins), with what the figures knew of collections.
    pub async fn add_margins_with(
        &mut self,
        at: Evaluated,
        collecting: Option<Collecting>,
        margins: &[(&str, Figures)],
    ) -> Result<()> {
        if at.occasion == Occasion::EndOfDay {
            self.will_change(END_OF_DAY_MARGINS, &at.day.to_string()).await?;
        }
        let same = "from margin_log where time = $1 and occasion = $2";
        let moment = params![at.time, at.occasion.as_str()];
        for name in self.all(&format!("select margin_account {same}"), moment, |row| row.take::<String>()).await? {
            if margins.iter().any(|(own, _)| *own == name) {
                self.execute(
                    &format!("delete {same} and margin_account = $3"),
                    &[moment[0], moment[1], (&name).into()],
                )
                .await?;
            }
        }
        let rows = margins.iter().map(|(name, f)| {
            *params![
                *name,
                at.time,
                at.day,
                at.occasion.as_str(),
                at.as_of,
                at.run,
                f.currency.as_str(),
                f.requirement,
                f.initial_margin,
                f.collateral,
                f.deficit,
                f.limit_used,
                f.state.as_str(),
                f.basis(),
                f.valuation(),
                collecting.map(|known| known.last_step),
                collecting.map(|known| known.overdue_through),
                collecting.map(|known| known.last_sign_off),
            ]
        });
        self.insert(
            &format!(
                "margin_log (margin_account, {EVALUATED}, {FIGURES}, last_step_id, overdue_through, last_sign_off_id)"
            ),
            rows,
        )
        .await
    }

    /// As [`replace_end_of_day`](Self::replace_end_of_day), for parts with no offsets. Each comes with its margin
    /// account and product.
    pub async fn set_end_of_day(
        &mut self,
        at: Evaluated,
        margins: &[(&str, Figures)],
        parts: &[(&str, &str, &Part)],
    ) -> Result<()> {
        let mut products = Vec::new();
        for &(margin_account, product, part) in parts {
            products.push(ProductMargin { margin_account, product, part, offset_credit: Decimal::ZERO });
        }
        self.replace_end_of_day(at, None, margins, &products).await
    }

    /// Replaces a day's end-of-day figures, and their parts.
    pub async fn replace_end_of_day(
        &mut self,
        at: Evaluated,
        collecting: Option<Collecting>,
        margins: &[(&str, Figures)],
        parts: &[ProductMargin<'_>],
    ) -> Result<()> {
        self.will_change(END_OF_DAY_MARGINS, &at.day.to_string()).await?;
        self.will_change(MARGIN_PARTS, &at.day.to_string()).await?;
        self.execute("delete from margin_log where business_date = $1 and occasion = 'end_of_day'", params![at.day])
            .await?;
        self.execute("delete from margin_parts where business_date = $1", params![at.day]).await?;
        self.add_margins_with(at, collecting, margins).await?;
        let rows = parts.iter().map(|&ProductMargin { margin_account, product, part, mut offset_credit }| {
            offset_credit.rescale(part.scan_risk.denomination.decimals.into());
            let Part { scan_risk, spread_charge, unsettled, option_value, .. } = part;
            *params![
                at.day,
                margin_account,
                product,
                scan_risk.denomination.currency.as_str(),
                scan_risk.amount(),
                spread_charge.amount(),
                unsettled.amount(),
                option_value.amount(),
                part.requirement() + offset_credit,
                offset_credit,
            ]
        });
        let amounts = "scan_risk, spread_charge, unsettled, option_value, requirement, offset_credit";
        self.insert(&format!("margin_parts (business_date, margin_account, product, currency, {amounts})"), rows).await
    }

    /// Each margin account's latest figures up to a time. One that has none since the last end of day holds nothing.
    pub async fn latest_margins(&mut self, time: DateTime<Utc>) -> Result<Vec<(String, Evaluated, Figures)>> {
        let last_day =
            "select time from margin_log where occasion = 'end_of_day' and time <= $1 order by time desc limit 1";
        let since = self.first(last_day, params![time], |row| row.take()).await?.unwrap_or(*ALL_TIMES.start());
        let sql = format!(
            "select margin_account, {EVALUATED}, {FIGURES} from (
                select margin_account, max(time) as time from margin_log where time between $1 and $2 group by 1
            ) latest join margin_log using (time, margin_account)
            order by 1, occasion desc"
        );
        let mut latest = self.all(&sql, params![since, time], read).await?;
        latest.dedup_by(|later, first| later.0 == first.0);
        Ok(latest)
    }

    /// The end-of-day figures of some days, in order of day.
    pub async fn end_of_day_margins(&mut self, first: NaiveDate, last: NaiveDate) -> Result<Vec<(String, Figures)>> {
        let sql = format!(
            "select margin_account, {EVALUATED}, {FIGURES} from margin_log
            where occasion = 'end_of_day' and business_date between $1 and $2 order by business_date"
        );
        self.all(&sql, params![first, last], |row| read(row).map(|(name, _, figures)| (name, figures))).await
    }

    /// The days up to `last` that have end-of-day figures, the latest first.
    pub async fn end_of_day_dates(&mut self, last: NaiveDate) -> Result<Vec<NaiveDate>> {
        let sql = "select distinct business_date from margin_log
            where occasion = 'end_of_day' and business_date <= $1 order by 1 desc";
        self.all(sql, params![last], |row| row.take()).await
    }

    /// Each margin account's figures at the end of one day.
    pub async fn end_of_day_on(&mut self, day: NaiveDate) -> Result<Vec<(String, Evaluated, Figures)>> {
        let sql = format!(
            "select margin_account, {EVALUATED}, {FIGURES} from margin_log
            where occasion = 'end_of_day' and business_date = $1 order by margin_account"
        );
        self.all(&sql, params![day], read).await
    }

    /// One margin account's figures on some days, in order of time.
    pub async fn margins_of(
        &mut self,
        name: &str,
        first: NaiveDate,
        last: NaiveDate,
    ) -> Result<Vec<(Evaluated, Figures)>> {
        let sql = format!(
            "select margin_account, {EVALUATED}, {FIGURES} from margin_log
            where margin_account = $1 and business_date between $2 and $3 order by time, occasion"
        );
        self.all(&sql, params![name, first, last], |row| read(row).map(|(_, at, figures)| (at, figures))).await
    }
}
