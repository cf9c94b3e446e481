//! Enters transfers. They go through the import, so that a command meets the same checks as a file.

mod plan;

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::Series;
use settle::account::fold;
use settle::inputs::PositionTransfer;
use settle::trade::Status;
use store::Tx;

use super::import::{self, Import, Request};
use super::{Context, Mistake, counted, users};

pub use plan::{Asked, Plan, plan};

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

/// Works out a transfer and stores it. Unless it is asked for `again`, one that repeats a stored one is refused.
pub async fn enter_in(cx: &Context, tx: &mut Tx, asked: &Asked, again: bool) -> Result<(Plan, Import)> {
    if !again && let Some(id) = repeated(cx, tx, asked).await? {
        bail!(Mistake(format!("transfer {id} has moved those lots already; give --again to move as many more")));
    }
    let plan = plan(cx, tx, asked).await?;
    let Some(Row { transfer_id, terms, .. }) = plan.rows.first() else {
        ensure!(plan.left.is_empty(), Mistake(format!("nothing can move: {}", plan.left.join("; "))));
        let of_trade = asked.trade_id.as_ref().map(|id| format!(" of {id}")).unwrap_or_default();
        let of_series = asked.series.as_ref().map(|series| format!(" in {series}")).unwrap_or_default();
        bail!(Mistake(format!(
            "{} holds nothing{of_trade}{of_series} on {}; `settled report transfers` shows what has moved",
            asked.from, asked.date
        )));
    };
    let import = store(cx, tx, &format!("transfer {transfer_id}"), &plan.rows, Status::New).await?;
    let rows = counted(plan.rows.len(), "row", "rows");
    let detail = format!("{transfer_id}: {rows} from {} to {} on {}", terms.from_account, terms.to_account, terms.date);
    users::log(cx, tx, "transfer", detail).await?;
    Ok((plan, import))
}

/// Cancels every row of a transfer, and returns them.
pub async fn cancel_in(cx: &Context, tx: &mut Tx, id: &str) -> Result<(Vec<Row>, Import)> {
    let as_of = tx.last_source().await?;
    let mut rows = Vec::new();
    let stored = tx.current_with::<PositionTransfer>("transfer_id", &id.to_owned(), as_of).await?;
    for ((series, transfer_id, trade_id), (terms, _)) in stored {
        rows.push(Row { transfer_id, series: Series::parse(&series, &cx.catalogue)?, trade_id, terms });
    }
    ensure!(!rows.is_empty(), Mistake(format!("no transfer {id} stands; `settled report transfers` lists them")));
    let import = store(cx, tx, &format!("cancellation of transfer {id}"), &rows, Status::Cancel).await?;
    users::log(cx, tx, "cancel transfer", id.to_owned()).await?;
    Ok((rows, import))
}

/// The id of a transfer that moves the lots asked for, between the same accounts on the same day. A request for all
/// that is held cannot repeat one, as what has moved is no longer held.
async fn repeated(cx: &Context, tx: &mut Tx, asked: &Asked) -> Result<Option<String>> {
    let Some((series, lots)) = asked.series.as_ref().zip(asked.lots) else { return Ok(None) };
    let months = series.legs();
    let total: Decimal = series.split_on(lots, asked.date).map(|lots| lots.get()).sum();
    let as_of = tx.last_source().await?;
    let mut moved = BTreeMap::<String, Decimal>::new();
    for ((name, id, trade_id), (terms, _)) in tx.current_with::<PositionTransfer>("date", &asked.date, as_of).await? {
        let has_same_accounts =
            fold(&terms.from_account) == fold(&asked.from) && fold(&terms.to_account) == fold(&asked.to);
        let has_same_trade = asked.trade_id.as_ref().is_none_or(|asked| *asked == trade_id);
        if has_same_accounts && has_same_trade && months.contains(&Series::parse(&name, &cx.catalogue)?) {
            *moved.entry(id).or_default() += terms.lots.get().abs();
        }
    }
    Ok(moved.into_iter().find(|(_, lots)| *lots == total).map(|(id, _)| id))
}
