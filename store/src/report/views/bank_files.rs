//! What has been sent to the bank.

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;

use crate::bank::DELIVERY_STATUS;
use crate::report::row::report_row;
use crate::report::{Audience, Report};

pub(super) const BANK_FILES: Report = Report {
    name: "bank-files",
    view: "bank_files",
    about: "Each payment file for the bank, and whether it has reached its folder",
    audience: Audience::Staff,
    columns: BankFileRow::COLUMNS,
    nullable: &["folder"],
    dated_by: Some("value_date"),
    order: &["bank_file_id"],
    select: |dialect| {
        let amount = dialect.amount("s.amount_minor", "f.decimals");
        format!(
            "select f.bank_file_id, f.message_id, f.format, f.bank_account, f.value_date, f.currency, s.instructions,
                {amount} as amount, s.amount_minor, {DELIVERY_STATUS} as status,
                (
                    select d.folder from bank_file_steps d
                    where d.bank_file_id = f.bank_file_id order by d.step_id desc limit 1
                ) as folder,
                f.name, f.sha256, f.created_at, f.created_by
            from bank_file_log f
            join (
                select t.bank_file_id, count(*) as instructions, cast(sum(i.amount_minor) as bigint) as amount_minor
                from bank_file_items t join instruction_log i on i.instruction_id = t.instruction_id
                group by t.bank_file_id
            ) s on s.bank_file_id = f.bank_file_id"
        )
    },
};

report_row! {
    /// One payment file.
    pub struct BankFileRow in BANK_FILES {
        bank_file_id: i64 as Integer,
        message_id: String as Text,
        format: String as Text,
        bank_account: String as Text,
        value_date: NaiveDate as Date,
        currency: String as Text,
        instructions: i64 as Integer,
        amount: Decimal as Amount,
        amount_minor: i64 as Integer,
        status: String as Text,
        folder: Option<String> as Text,
        name: String as Text,
        sha256: String as Hash,
        created_at: DateTime<Utc> as Time,
        created_by: String as Text,
    }
}
