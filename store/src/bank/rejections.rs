//! What the bank has refused, and the new references under which it goes out again.

use std::collections::BTreeMap;

use settle::SourceId;
use settle::bank::{Rejected, Rejection};
use settle::instructions::InstructionStatus;

use super::InstructionStep;
use super::progress::REFERENCE_IN_FORCE;
use crate::sql::params;
use crate::{Result, Tx};

pub(super) fn scope_and_target(part: &Rejected) -> (&'static str, &str) {
    match part {
        Rejected::File => ("file", ""),
        Rejected::Batch(id) => ("batch", id),
        Rejected::Payment(id) => ("payment", id),
    }
}

impl Tx {
    /// Stores a rejection, unless the same one is stored. Returns whether it is new.
    pub async fn add_rejection(&mut self, rejection: &Rejection, source: SourceId) -> Result<bool> {
        let Rejection { line, message_id, rejected, reason } = rejection;
        let (scope, target) = scope_and_target(rejected);
        let same = "select count(*) from bank_rejection_log where message_id = $1 and scope = $2 and target = $3 and reason = $4";
        if self.value::<i64>(same, params![message_id, scope, target, reason]).await? > 0 {
            return Ok(false);
        }
        let row = params![source, *line, message_id, scope, target, reason];
        let columns = "source_id, line, message_id, scope, target, reason";
        self.append("bank_rejection_log", "rejection_id", columns, [*row]).await?;
        Ok(true)
    }

    /// The instructions whose reference in force was rejected or returned, each with the reason. Their status does not
    /// tell: one may have become overdue since, or have been settled when the rejection came.
    pub async fn refusals(&mut self) -> Result<BTreeMap<i64, String>> {
        let reported = format!(
            "select i.instruction_id, b.reason from bank_rejection_log b
            join bank_file_log f on f.message_id = b.message_id
            join bank_file_items t on t.bank_file_id = f.bank_file_id
            join instruction_log i on i.instruction_id = t.instruction_id
            where t.reference = {REFERENCE_IN_FORCE} and (
                b.scope = 'file'
                or (b.scope = 'batch' and b.target = t.batch_id)
                or (b.scope = 'payment' and b.target = t.reference)
            )
            order by b.rejection_id"
        );
        let stepped = "select t.instruction_id, coalesce(t.detail, '') from instruction_steps t
            where t.status = $1 and not exists (
                select 1 from instruction_resends r where r.instruction_id = t.instruction_id and r.step_id > t.step_id
            )
            order by t.step_id";
        let rejected = InstructionStatus::Rejected.as_str();
        let mut refusals = self.all(stepped, params![rejected], |row| Ok((row.take()?, row.take()?))).await?;
        refusals.extend(self.all(&reported, params![], |row| Ok((row.take()?, row.take()?))).await?);
        Ok(refusals.into_iter().collect())
    }

    /// Gives an instruction a new reference, with the step that records it.
    pub async fn add_resend(&mut self, step: &InstructionStep, reference: &str) -> Result<()> {
        self.add_instruction_steps(std::slice::from_ref(step)).await?;
        let step_id = self.last_instruction_step().await?;
        let row = params![step.instruction, reference, step_id];
        self.append("instruction_resends", "resend_id", "instruction_id, reference, step_id", [*row]).await
    }
}
