//! Instructions by the day on which they are paid.

use chrono::NaiveDate;
use settle::instructions::InstructionStatus;

use super::{Progress, STATUS};
use crate::sql::params;
use crate::{Result, Tx};

impl Tx {
    /// The days on which a member, or anyone, has an instruction to be paid, in order.
    pub async fn instructed_value_dates(&mut self, member: Option<&str>) -> Result<Vec<NaiveDate>> {
        let sql = "select distinct value_date from instruction_log where member = coalesce($1, member) order by 1";
        self.all(sql, params![member], |row| row.take()).await
    }

    /// The instructions of one value date, in order.
    pub async fn instructions_due_on(&mut self, value_date: NaiveDate) -> Result<Vec<Progress>> {
        self.progress_where("value_date = $1", params![value_date]).await
    }

    /// The instructions that are overdue or rejected now, whatever their day.
    pub async fn failing_instructions(&mut self) -> Result<Vec<Progress>> {
        // Few instructions have ever had such a step, so the first half spares the second most of its work.
        let condition = format!(
            "instruction_id in (select s.instruction_id from instruction_steps s where s.status in ($1, $2))
            and {STATUS} in ($1, $2)"
        );
        let failing = params![InstructionStatus::Overdue.as_str(), InstructionStatus::Rejected.as_str()];
        self.progress_where(&condition, failing).await
    }
}
