//! What matching reads of an instruction, and the entries that an operator has set aside.

use chrono::{DateTime, NaiveDate, Utc};
use settle::Money;
use settle::bank::{Payable, Sending, Share};
use settle::instructions::InstructionStatus;

use super::{InstructionStep, MATCH_STANDS, Matched, Progress};
use crate::sql::params;
use crate::{Result, Tx};

/// It begins the detail of a step that settles an instruction with no bank entry.
pub const PAID_ELSEWHERE: &str = "paid by other means";

/// An operator's word that a bank entry is none of the clearing's, such as a fee. The latest for an entry is in force.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SetAside {
    pub entry: i64,
    /// False takes the entry up again.
    pub is_set_aside: bool,
    pub time: DateTime<Utc>,
    pub taken_by: String,
    pub reason: String,
}

/// The condition that the entry `e` is set aside. It stays so if a fuller account of the same money replaces it.
pub(crate) const IS_SET_ASIDE: &str = "coalesce((
    select a.is_set_aside from bank_aside_log a
    where a.bank_entry_id = e.bank_entry_id or a.bank_entry_id = e.replaces order by a.aside_id desc limit 1
), 0) = 1";

/// The rest of a query for the row `a` that says whether the entry `e` is set aside.
pub(crate) const LATEST_ASIDE: &str = "from bank_aside_log a
    where a.bank_entry_id = e.bank_entry_id or a.bank_entry_id = e.replaces order by a.aside_id desc limit 1";

impl Tx {
    /// Who set an entry aside, and why. None unless it is set aside now.
    pub async fn set_aside_of(&mut self, entry: i64) -> Result<Option<SetAside>> {
        let sql = format!(
            "select s.happened_at, s.taken_by, s.reason
            from bank_entry_log e join bank_aside_log s on s.aside_id = (select a.aside_id {LATEST_ASIDE})
            where e.bank_entry_id = $1 and s.is_set_aside = 1"
        );
        self.first(&sql, params![entry], |row| {
            Ok(SetAside { entry, is_set_aside: true, time: row.take()?, taken_by: row.take()?, reason: row.take()? })
        })
        .await
    }

    pub async fn is_set_aside(&mut self, entry: i64) -> Result<bool> {
        let condition = format!("e.bank_entry_id = $1 and {IS_SET_ASIDE}");
        Ok(!self.bank_entries_where(&condition, params![entry]).await?.is_empty())
    }

    pub async fn add_set_aside(&mut self, aside: &SetAside) -> Result<()> {
        let SetAside { entry, is_set_aside, time, taken_by, reason } = aside;
        let row = params![*entry, i64::from(*is_set_aside), *time, taken_by, reason];
        let columns = "bank_entry_id, is_set_aside, happened_at, taken_by, reason";
        self.append("bank_aside_log", "aside_id", columns, [*row]).await
    }

    /// When the house first heard of an entry's money, which may have been by an entry that this one replaces.
    pub async fn bank_entry_received_at(&mut self, entry: i64) -> Result<Option<DateTime<Utc>>> {
        let sql = "with recursive told (bank_entry_id, statement_id, replaces) as (
                select bank_entry_id, statement_id, replaces from bank_entry_log where bank_entry_id = $1
                union all
                select e.bank_entry_id, e.statement_id, e.replaces
                from bank_entry_log e join told t on e.bank_entry_id = t.replaces
            )
            select s.received_at from told t
            join bank_statement_log b on b.statement_id = t.statement_id
            join source_log s on s.source_id = b.source_id
            order by t.bank_entry_id limit 1";
        self.first(sql, params![entry], |row| row.take()).await
    }

    /// The entries that have been unmatched. Those that replace one are judged afresh.
    pub async fn held_bank_entries(&mut self) -> Result<Vec<i64>> {
        let sql = "select distinct bank_entry_id from bank_match_log where is_matched = 0";
        self.all(sql, params![], |row| row.take()).await
    }

    /// The instructions that pay or collect this much, whatever their status.
    pub async fn instructions_of_size(&mut self, amount: Money) -> Result<Vec<Progress>> {
        let currency = amount.denomination.currency;
        let values = params![currency.as_str(), amount.minor, -amount.minor];
        self.progress_where("currency = $1 and amount_minor in ($2, $3)", values).await
    }

    /// The instructions that are matched with an entry which was booked on one of these days.
    pub async fn instructions_booked_between(&mut self, first: NaiveDate, last: NaiveDate) -> Result<Vec<Progress>> {
        let condition = format!(
            "instruction_id in (
                select m.instruction_id from bank_match_log m join bank_entry_log e on e.bank_entry_id = m.bank_entry_id
                where e.booking_date between $1 and $2 and {MATCH_STANDS}
            )"
        );
        self.progress_where(&condition, params![first, last]).await
    }

    /// The instructions that are settled, or have an entry matched to them.
    pub async fn booked_instructions(&mut self) -> Result<Vec<Progress>> {
        let condition = format!(
            "instruction_id in (select m.instruction_id from bank_match_log m where {MATCH_STANDS})
            or instruction_id in (select t.instruction_id from instruction_steps t where t.status = $1)"
        );
        self.progress_where(&condition, params![InstructionStatus::Settled.as_str()]).await
    }

    /// An instruction's steps, oldest first. The first has no author or detail.
    pub async fn steps_of_instruction(&mut self, instruction: i64) -> Result<Vec<InstructionStep>> {
        let sql = "select status, happened_at, coalesce(taken_by, ''), coalesce(detail, '') from instruction_steps
            where instruction_id = $1 order by step_id";
        self.all(sql, params![instruction], |row| {
            let status = row.word()?;
            Ok(InstructionStep { instruction, status, time: row.take()?, taken_by: row.take()?, detail: row.take()? })
        })
        .await
    }

    /// An instruction with its references, its files and its entries.
    pub async fn payable(&mut self, progress: Progress) -> Result<Payable> {
        let Progress { instruction, reference, status, .. } = progress;
        let id = instruction.id;
        let sql = "select reference from instruction_resends where instruction_id = $1 order by resend_id";
        let mut old_references = vec![instruction.reference];
        old_references.extend(self.all(sql, params![id], |row| row.take::<String>()).await?);
        old_references.retain(|old| *old != reference);

        let steps = self.steps_of_instruction(id).await?;
        let open_status = steps.iter().map(|step| step.status).rfind(|status| *status != InstructionStatus::Settled);
        // Each reference begins with the step `issued`.
        let mut of_reference = steps.iter().rev().take_while(|step| step.status != InstructionStatus::Issued);
        let is_refused = of_reference.any(|step| step.status == InstructionStatus::Rejected);
        let is_paid_elsewhere = status == InstructionStatus::Settled
            && steps.last().is_some_and(|step| step.detail.starts_with(PAID_ELSEWHERE));
        let mut sendings = Vec::new();
        for item in self.items_of_instruction(id).await? {
            sendings.push(Sending {
                message_id: item.message_id,
                batch_id: item.batch_id,
                reference: item.reference,
                value_date: item.value_date,
            });
        }
        let mut shares = Vec::new();
        for entry in self.bank_entries_matched_with(Matched::Instruction(id)).await? {
            let is_of_batch = self.bank_matches_of(entry.id).await?.len() > 1;
            shares.push(Share { entry, is_of_batch });
        }
        Ok(Payable {
            id,
            member: instruction.member,
            amount: instruction.amount,
            value_date: instruction.value_date,
            reference,
            old_references,
            status,
            open_status: open_status.unwrap_or(InstructionStatus::Issued),
            is_refused,
            is_paid_elsewhere,
            sendings,
            shares,
        })
    }
}
