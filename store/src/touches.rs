//! Which days of which series and indices the imports have changed.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use settle::SourceId;

use crate::series::{Scope, SeriesId};
use crate::sql::params;
use crate::{Error, Result, Tx};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Span {
    pub first: NaiveDate,
    pub last: NaiveDate,
}

#[derive(Debug, Default)]
pub struct Touches {
    /// The days of each series that trades and similar inputs have changed.
    pub series: BTreeMap<SeriesId, Span>,
    /// The days that prices, quotes and volatilities have changed. These may bear on other series too.
    pub prices: BTreeMap<SeriesId, Span>,
    pub indices: BTreeMap<String, Span>,
}

impl Touches {
    pub fn touch_series(&mut self, series: SeriesId, day: NaiveDate) {
        widen(&mut self.series, series, day);
    }

    pub fn touch_price(&mut self, series: SeriesId, day: NaiveDate) {
        widen(&mut self.prices, series, day);
    }

    pub fn touch_index(&mut self, index: &str, day: NaiveDate) {
        widen(&mut self.indices, index.to_owned(), day);
    }
}

fn widen<K: Ord>(spans: &mut BTreeMap<K, Span>, key: K, day: NaiveDate) {
    let span = spans.entry(key).or_insert(Span { first: day, last: day });
    *span = Span { first: span.first.min(day), last: span.last.max(day) };
}

impl Tx {
    /// Records an import's changes under its last source.
    pub async fn add_touches(&mut self, touches: &Touches) -> Result<()> {
        let source = self.last_source().await?;
        let series = touches.series.iter().map(|(id, span)| (Some(*id), None, 0_i64, span));
        let prices = touches.prices.iter().map(|(id, span)| (Some(*id), None, 1, span));
        let indices = touches.indices.iter().map(|(index, span)| (None, Some(index), 0, span));
        let all = series.chain(prices).chain(indices);
        let rows = all.map(|(id, index, is_price, span)| *params![source, id, index, is_price, span.first, span.last]);
        self.insert("touches (source_id, series_id, index_name, is_price, first_day, last_day)", rows).await
    }

    pub async fn touches_after(&mut self, source: SourceId) -> Result<Touches> {
        let mut touches = Touches::default();
        let sql = "select series_id, index_name, is_price, first_day, last_day from touches where source_id > $1";
        self.each(sql, params![source], |row| {
            let series: Option<SeriesId> = row.take()?;
            let index: Option<String> = row.take()?;
            let is_price: i64 = row.take()?;
            for day in [row.take()?, row.take()?] {
                series.inspect(|series| {
                    widen(if is_price == 0 { &mut touches.series } else { &mut touches.prices }, *series, day)
                });
                index.as_ref().inspect(|index| touches.touch_index(index, day));
            }
            Ok::<_, Error>(())
        })
        .await?;
        Ok(touches)
    }

    /// The series that have ever had a price.
    pub async fn priced_series(&mut self) -> Result<Vec<SeriesId>> {
        self.all("select distinct series_id from touches where is_price = 1 order by 1", params![], |row| row.take())
            .await
    }

    /// The earliest day on which these series have had a trade, a price or a quote.
    pub async fn first_day(&mut self, scope: &Scope, as_of: SourceId) -> Result<Option<NaiveDate>> {
        let sql =
            format!("select min(first_day) from touches where series_id in ({}) and source_id <= $1", scope.sql());
        self.value(&sql, params![as_of]).await
    }
}
