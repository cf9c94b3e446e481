//! Enters transfers. They go through the import, so that a command meets the same checks as a file.

use anyhow::Result;
use chrono::NaiveDate;
use settle::Series;
use settle::inputs::PositionTransfer;
use settle::trade::Status;
use store::Tx;

use super::Context;
use super::import::{self, Import, Request};

/// The columns of a file of transfers.
const COLUMNS: [&str; 10] =
    ["transfer_id", "date", "from_account", "to_account", "series", "lots", "trade_id", "price", "reason", "status"];

/// What a transfer moves of one series, or of one Stibor trade or repo in it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row {
    pub transfer_id: String,
    pub series: Series,
    /// Empty for a net position.
    pub trade_id: String,
    pub terms: PositionTransfer,
}

impl Row {
    fn cells(&self, status: Status) -> Vec<String> {
        let terms = &self.terms;
        vec![
            self.transfer_id.clone(),
            terms.date.to_string(),
            terms.from_account.clone(),
            terms.to_account.clone(),
            self.series.to_string(),
            terms.lots.to_string(),
            self.trade_id.clone(),
            terms.price.map(|price| price.to_string()).unwrap_or_default(),
            terms.reason.clone().unwrap_or_default(),
            status.to_string(),
        ]
    }
}

/// The ids that a day's next transfers get, such as `TR-20190604-0001`. They sort in the order in which they are
/// given out, which is the order in which a day's transfers are booked.
pub async fn next_ids(tx: &mut Tx, day: NaiveDate) -> Result<impl Iterator<Item = String> + use<>> {
    let prefix = format!("TR-{}-", day.format("%Y%m%d"));
    let mut last = 0;
    // A cancelled transfer keeps its id.
    for version in tx.versions_since::<PositionTransfer>(settle::SourceId::default()).await? {
        let (_, transfer_id, _) = &version.key;
        if let Some(Ok(number)) = transfer_id.strip_prefix(&prefix).map(str::parse::<u32>) {
            last = last.max(u64::from(number));
        }
    }
    Ok((last + 1..).map(move |number| format!("{prefix}{number:04}")))
}

/// Stores rows as a source called `name`, or fails with the import's refusal. An id may have one row for each series
/// and trade, so moving one series between several pairs of accounts takes an id for each pair.
pub async fn store(cx: &Context, tx: &mut Tx, name: &str, rows: &[Row], status: Status) -> Result<Import> {
    let mut table = vec![COLUMNS.map(str::to_owned).to_vec()];
    table.extend(rows.iter().map(|row| row.cells(status)));
    import::enter_in(cx, tx, name, &table, Request::default()).await
}
