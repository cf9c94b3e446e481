//! How far each instruction has come.

use chrono::{DateTime, NaiveDate, Utc};
use settle::instructions::InstructionStatus;

use crate::sign_offs::{INSTRUCTION, Instruction};
use crate::sql::{Value, params};
use crate::{Result, Tx};

/// An instruction, and how it stands.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    pub instruction: Instruction,
    /// The reference in force. It is the instruction's own until that is rejected and sent again.
    pub reference: String,
    /// The status of its latest step.
    pub status: InstructionStatus,
}

/// A step in an instruction's life.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct InstructionStep {
    pub instruction: i64,
    pub status: InstructionStatus,
    pub time: DateTime<Utc>,
    pub taken_by: String,
    /// What caused it, in words: a file's message id, a bank's reason, or an operator's.
    pub detail: String,
}

/// The status of the latest step of the instruction `i`.
pub(crate) const STATUS: &str = "(select t.status from instruction_steps t where t.instruction_id = i.instruction_id order by t.step_id desc limit 1)";
pub(crate) const REFERENCE_IN_FORCE: &str = "coalesce(
    (select r.reference from instruction_resends r where r.instruction_id = i.instruction_id order by r.resend_id desc limit 1),
    i.reference
)";

impl Tx {
    /// Every instruction that is not settled, in order.
    pub async fn unsettled_instructions(&mut self) -> Result<Vec<Progress>> {
        self.progress_where(&format!("{STATUS} <> $1"), params![InstructionStatus::Settled.as_str()]).await
    }

    /// The instructions whose value date is `first` or later, however they stand.
    pub async fn instructions_due_from(&mut self, first: NaiveDate) -> Result<Vec<Progress>> {
        self.progress_where("value_date >= $1", params![first]).await
    }

    /// The instructions that are still to be paid, and whose reference in force is in no file.
    pub async fn unsent_instructions(&mut self) -> Result<Vec<Progress>> {
        let condition = format!(
            "{STATUS} in ($1, $2)
            and not exists (select 1 from bank_file_items f where f.reference = {REFERENCE_IN_FORCE})"
        );
        let open = params![InstructionStatus::Issued.as_str(), InstructionStatus::Overdue.as_str()];
        self.progress_where(&condition, open).await
    }

    /// The instruction that has this id, or that has or once had this reference.
    pub async fn progress_of(&mut self, name: &str) -> Result<Option<Progress>> {
        let reference = name.trim().to_uppercase();
        let id = reference.parse::<i64>().ok();
        let condition = "instruction_id = $1 or reference = $2
            or instruction_id in (select r.instruction_id from instruction_resends r where r.reference = $2)";
        Ok(self.progress_where(condition, params![id, &reference]).await?.pop())
    }

    pub(crate) async fn progress_where(&mut self, condition: &str, values: &[Value<'_>]) -> Result<Vec<Progress>> {
        let sql = format!(
            "select {INSTRUCTION}, {REFERENCE_IN_FORCE}, {STATUS} from instruction_log i
            where {condition} order by instruction_id"
        );
        self.all(&sql, values, |row| {
            Ok(Progress { instruction: Instruction::read(row)?, reference: row.take()?, status: row.word()? })
        })
        .await
    }

    pub async fn add_instruction_steps(&mut self, steps: &[InstructionStep]) -> Result<()> {
        let rows = steps.iter().map(|InstructionStep { instruction, status, time, taken_by, detail }| {
            *params![*instruction, status.as_str(), *time, taken_by, detail]
        });
        self.append("instruction_steps", "step_id", "instruction_id, status, happened_at, taken_by, detail", rows).await
    }
}
