//! Which option chains are stored, and what the daemon has read off each.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::SourceId;

use crate::sql::params;
use crate::{Result, Tx};

/// One expiry's quotes on one day.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct ChainId {
    pub day: NaiveDate,
    /// It is empty if the file named no underlying.
    pub underlying: String,
    pub expiry: NaiveDate,
}

impl std::fmt::Display for ChainId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let name = if self.underlying.is_empty() { "The chain" } else { &self.underlying };
        write!(f, "{name} on {}, expiring {}", self.day, self.expiry)
    }
}

#[derive(Debug, Clone)]
pub struct Summary {
    pub chain: ChainId,
    /// The figures in the order of the `densities` report, or `None` if there is no fit.
    pub figures: Option<[Decimal; 11]>,
    /// The fit's warnings, or why there is none.
    pub remark: String,
}

impl Tx {
    pub async fn chains(&mut self) -> Result<Vec<ChainId>> {
        let sql = "select distinct quote_date, underlying, expiry from option_quote_versions order by 1, 2, 3";
        self.all(sql, params![], |row| Ok(ChainId { day: row.take()?, underlying: row.take()?, expiry: row.take()? }))
            .await
    }

    /// The latest day with option quotes that came after its densities, among those from a source after `since`.
    pub async fn day_to_fit(&mut self, since: SourceId) -> Result<Option<NaiveDate>> {
        let sql = "select q.quote_date from (
                select quote_date, max(source_id) as latest from option_quote_versions where source_id > $1 group by 1
            ) q
            where not exists (select 1 from density_log d where d.quote_date = q.quote_date and d.as_of >= q.latest)
            order by 1 desc limit 1";
        Ok(self.all(sql, params![since], |row| row.take()).await?.pop())
    }

    /// Replaces a day's densities.
    pub async fn set_densities(&mut self, day: NaiveDate, as_of: SourceId, summaries: &[Summary]) -> Result<()> {
        self.execute("delete from density_log where quote_date = $1", params![day]).await?;
        let rows = summaries.iter().map(|Summary { chain, figures, remark }| {
            let [a, b, c, d, e, f, g, h, i, j, k] = figures.map_or([None; 11], |figures| figures.map(Some));
            *params![day, &chain.underlying, chain.expiry, as_of, remark, a, b, c, d, e, f, g, h, i, j, k]
        });
        let table = "density_log (quote_date, underlying, expiry, as_of, remark, forward, mass, mean, sd, skewness,
            excess_kurtosis, annual_volatility, quantile_01, quantile_99, skewness_parameter, uncertainty)";
        self.insert(table, rows).await
    }
}
