//! What has been sent to the bank.

use crate::bank::DELIVERY_STATUS;
use crate::report::Type::{Amount, Date, Hash, Integer, Text, Time};
use crate::report::{Audience, Report};

pub(super) const BANK_FILES: Report = Report {
    name: "bank-files",
    view: "bank_files",
    about: "Each payment file for the bank, and whether it has reached its folder",
    audience: Audience::Staff,
    columns: &[
        ("bank_file_id", Integer),
        ("message_id", Text),
        ("format", Text),
        ("bank_account", Text),
        ("value_date", Date),
        ("currency", Text),
        ("instructions", Integer),
        ("amount", Amount),
        ("amount_minor", Integer),
        ("status", Text),
        ("folder", Text),
        ("name", Text),
        ("sha256", Hash),
        ("created_at", Time),
        ("created_by", Text),
    ],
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
