//! The payment files that were made for the bank, and the instructions in each.

use chrono::{DateTime, NaiveDate, Utc};
use settle::bank::Transfer;
use settle::money::Denomination;

use super::deliveries::{DELIVERY_STATUS, DeliveryStatus};
use crate::sign_offs::{INSTRUCTION, Instruction};
use crate::sql::{Row, Value, params};
use crate::{Result, Tx};

/// One message to the bank. Its bytes are kept under their hash.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BankFile {
    pub id: i64,
    pub message_id: String,
    /// The message and its version, as in `pain.001.001.09`.
    pub format: String,
    pub name: String,
    /// The house's account, in its compact form.
    pub bank_account: String,
    pub denomination: Denomination,
    /// The day that the bank is asked for. It is later than an instruction's own where that had passed.
    pub value_date: NaiveDate,
    pub sha256: String,
    pub created_at: DateTime<Utc>,
    pub created_by: String,
}

/// One payment or collection in a file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FileItem {
    pub instruction: Instruction,
    pub message_id: String,
    pub batch_id: String,
    /// Its end-to-end id. It is no longer in force if the instruction has since been given a new one.
    pub reference: String,
    /// The member's account, in its compact form.
    pub member_account: String,
    /// The house's account, in its compact form.
    pub bank_account: String,
    /// The day that the bank was asked for.
    pub value_date: NaiveDate,
}

const FILE: &str = "bank_file_id, message_id, format, name, bank_account, currency, decimals, value_date, sha256, created_at, created_by";

impl BankFile {
    fn read(row: &mut Row<'_>) -> Result<Self> {
        Ok(Self {
            id: row.take()?,
            message_id: row.take()?,
            format: row.take()?,
            name: row.take()?,
            bank_account: row.take()?,
            denomination: row.denomination()?,
            value_date: row.take()?,
            sha256: row.take()?,
            created_at: row.take()?,
            created_by: row.take()?,
        })
    }
}

impl Tx {
    pub async fn next_bank_file_id(&mut self) -> Result<i64> {
        self.next_id("bank_file_log", "bank_file_id").await
    }

    /// Records a file with its one batch. It fails if any of the references is in a file already.
    pub async fn add_bank_file(&mut self, file: &BankFile, batch_id: &str, transfers: &[Transfer]) -> Result<()> {
        let row = params![
            file.id,
            &file.message_id,
            &file.format,
            &file.name,
            &file.bank_account,
            file.denomination.currency.as_str(),
            i64::from(file.denomination.decimals),
            file.value_date,
            &file.sha256,
            file.created_at,
            &file.created_by,
        ];
        self.insert(&format!("bank_file_log ({FILE})"), [*row]).await?;
        let items = transfers.iter().map(|Transfer { instruction, reference, account, .. }| {
            *params![file.id, batch_id, *instruction, reference, account.number.as_str()]
        });
        let columns = "bank_file_id, batch_id, instruction_id, reference, member_account";
        self.append("bank_file_items", "item_id", columns, items).await
    }

    /// The file with which the house began to pay through `settled`.
    pub async fn first_bank_file(&mut self) -> Result<Option<BankFile>> {
        Ok(self.bank_files_where("bank_file_id = 1", params![]).await?.pop())
    }

    /// The files that have not been seen in a folder under their own names, oldest first.
    pub async fn undelivered_bank_files(&mut self) -> Result<Vec<BankFile>> {
        self.bank_files_where(&format!("{DELIVERY_STATUS} <> $1"), params![DeliveryStatus::Delivered.as_str()]).await
    }

    /// Every file, oldest first.
    pub async fn bank_files(&mut self) -> Result<Vec<BankFile>> {
        self.bank_files_where("true", params![]).await
    }

    /// The file that has this id or message id.
    pub async fn bank_file_named(&mut self, name: &str) -> Result<Option<BankFile>> {
        let message_id = name.trim().to_uppercase();
        let id = message_id.parse::<i64>().ok();
        Ok(self.bank_files_where("bank_file_id = $1 or message_id = $2", params![id, &message_id]).await?.pop())
    }

    async fn bank_files_where(&mut self, condition: &str, values: &[Value<'_>]) -> Result<Vec<BankFile>> {
        let sql = format!("select {FILE} from bank_file_log f where {condition} order by bank_file_id");
        self.all(&sql, values, BankFile::read).await
    }

    /// What the file with this message id holds. It is empty if the house made no such file.
    pub async fn items_of_message(&mut self, message_id: &str) -> Result<Vec<FileItem>> {
        self.items_where("f.message_id = $1", params![message_id]).await
    }

    /// What the batch with this id holds. No two files share a batch id.
    pub async fn items_of_batch(&mut self, batch_id: &str) -> Result<Vec<FileItem>> {
        self.items_where("t.batch_id = $1", params![batch_id]).await
    }

    /// The payment that went out under this reference, if any has.
    pub async fn item_of_reference(&mut self, reference: &str) -> Result<Option<FileItem>> {
        Ok(self.items_where("t.reference = $1", params![reference]).await?.pop())
    }

    /// Each time that an instruction has gone out, oldest first.
    pub async fn items_of_instruction(&mut self, instruction: i64) -> Result<Vec<FileItem>> {
        self.items_where("t.instruction_id = $1", params![instruction]).await
    }

    async fn items_where(&mut self, condition: &str, values: &[Value<'_>]) -> Result<Vec<FileItem>> {
        let instruction = format!("i.{}", INSTRUCTION.replace(", ", ", i."));
        let sql = format!(
            "select {instruction}, f.message_id, t.batch_id, t.reference, t.member_account, f.bank_account, f.value_date
            from bank_file_items t
            join bank_file_log f on f.bank_file_id = t.bank_file_id
            join instruction_log i on i.instruction_id = t.instruction_id
            where {condition} order by t.item_id"
        );
        self.all(&sql, values, |row| {
            Ok(FileItem {
                instruction: Instruction::read(row)?,
                message_id: row.take()?,
                batch_id: row.take()?,
                reference: row.take()?,
                member_account: row.take()?,
                bank_account: row.take()?,
                value_date: row.take()?,
            })
        })
        .await
    }
}
