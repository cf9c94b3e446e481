//! How far each payment file has come on its way into the bank's folder.

use chrono::{DateTime, Utc};
use settle::vocabulary;

use crate::sql::params;
use crate::{Result, Tx};

vocabulary! {
    pub enum DeliveryStatus {
        /// It is whole in the folder, under a hidden name.
        Ready = "ready",
        /// It has been seen there under its own name.
        Delivered = "delivered",
        /// It was ready, and then gone before it was seen under its own name. Most likely the bank has it.
        Unconfirmed = "unconfirmed",
    }
}

/// A step in a file's delivery. A file that has only been recorded has none.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Delivery {
    pub status: DeliveryStatus,
    /// An absolute path.
    pub folder: String,
    pub time: DateTime<Utc>,
    pub taken_by: String,
}

/// The status of the latest step of the file `f`.
pub(crate) const DELIVERY_STATUS: &str = "coalesce(
    (select d.status from bank_file_steps d where d.bank_file_id = f.bank_file_id order by d.step_id desc limit 1),
    'recorded'
)";

impl Tx {
    /// A file's latest step.
    pub async fn delivery_of(&mut self, file: i64) -> Result<Option<Delivery>> {
        let sql = "select status, folder, happened_at, taken_by from bank_file_steps
            where bank_file_id = $1 order by step_id desc limit 1";
        self.first(sql, params![file], |row| {
            Ok(Delivery { status: row.word()?, folder: row.take()?, time: row.take()?, taken_by: row.take()? })
        })
        .await
    }

    pub async fn count_delivery_steps(&mut self, file: i64) -> Result<i64> {
        self.value("select count(*) from bank_file_steps where bank_file_id = $1", params![file]).await
    }

    pub async fn add_delivery(&mut self, file: i64, delivery: &Delivery) -> Result<()> {
        let Delivery { status, folder, time, taken_by } = delivery;
        let row = params![file, status.as_str(), folder, *time, taken_by];
        self.append("bank_file_steps", "step_id", "bank_file_id, status, folder, happened_at, taken_by", [*row]).await
    }
}
