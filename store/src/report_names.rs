//! The names under which FIX reports have spoken of each trade.

use chrono::NaiveDate;
use settle::SourceId;
use settle::trade::Side;

use crate::sql::{Row, Value, params};
use crate::{Result, Tx};

const COLUMNS: &str = "name, trade_id, side, sender, trade_date, legs, leg, details";

/// One name for one side of a trade. Senders use their ids again, so a name may stand for several trades.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ReportName {
    /// An id after its tag, as in `17=E900`.
    pub name: String,
    pub trade_id: String,
    pub side: Side,
    pub sender: Option<String>,
    pub day: Option<NaiveDate>,
    /// How many legs the trade is booked as, which is zero unless it is a spread.
    pub legs: u32,
    /// The series, if the trade is a leg that was reported on its own.
    pub leg: Option<String>,
    /// What later reports are compared with: a new report's other ids, or what tells a replace's place in time.
    pub details: Option<String>,
}

impl ReportName {
    fn read(row: &mut Row<'_>) -> Result<Self> {
        Ok(Self {
            name: row.take()?,
            trade_id: row.take()?,
            side: row.word()?,
            sender: row.take()?,
            day: row.take()?,
            legs: row.take()?,
            leg: row.take()?,
            details: row.take()?,
        })
    }
}

impl Tx {
    pub async fn has_report_names(&mut self) -> Result<bool> {
        Ok(self.next_id("report_names", "name_id").await? > 1)
    }

    /// Every use of these names.
    pub async fn report_names(&mut self, names: &[&str]) -> Result<Vec<ReportName>> {
        const AT_ONCE: usize = 256;
        let places: Vec<_> = (1..=AT_ONCE).map(|n| format!("${n}")).collect();
        let sql = format!("select {COLUMNS} from report_names where name in ({}) order by name_id", places.join(","));
        let mut found = Vec::new();
        for chunk in names.chunks(AT_ONCE) {
            let values: Vec<Value<'_>> = (0..AT_ONCE).map(|at| chunk.get(at).copied().into()).collect();
            found.extend(self.all(&sql, &values, ReportName::read).await?);
        }
        Ok(found)
    }

    pub async fn add_report_names(&mut self, names: &[ReportName]) -> Result<()> {
        let rows = names.iter().map(|ReportName { name, trade_id, side, sender, day, legs, leg, details }| {
            *params![name, trade_id, side.as_str(), sender.as_ref(), *day, *legs, leg.as_ref(), details.as_ref()]
        });
        self.append("report_names", "name_id", COLUMNS, rows).await
    }

    /// The hashes of the FIX and FIXML files that came before a source, oldest first.
    pub async fn fix_files_before(&mut self, source: SourceId) -> Result<Vec<String>> {
        let sql = "select sha256 from source_log where source_id < $1
                   and format in ('FIX trade capture', 'FIXML trade capture') group by sha256 order by min(source_id)";
        self.all(sql, params![source], |row| row.take()).await
    }
}
