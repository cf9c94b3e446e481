//! The collections that margin waits for, as they were known at any step.

use chrono::{DateTime, NaiveDate, Utc};
use settle::instructions::InstructionStatus;
use settle::margin::Collection;

use crate::margins::Occasion;
use crate::sign_offs::{INSTRUCTION, Instruction};
use crate::sql::{Row, params};
use crate::{Result, Tx};

/// What a margin knows of instructions. It is stored with the figures, so that they can be worked out again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Collecting {
    /// The latest step of any instruction.
    pub last_step: i64,
    /// The last value date whose deadline has passed.
    pub overdue_through: NaiveDate,
    /// The id of the latest sign-off, or zero if there is none.
    pub last_sign_off: i64,
}

impl Collecting {
    fn read(row: &mut Row<'_>) -> Result<Self> {
        Ok(Self { last_step: row.take()?, overdue_through: row.take()?, last_sign_off: row.take()? })
    }
}

/// The latest booking among the entries that were matched to the instruction `i` when its step `s` was taken.
const BOOKED_ON: &str = "(
    select max(e.booking_date) from bank_match_log m join bank_entry_log e on e.bank_entry_id = m.bank_entry_id
    where m.instruction_id = i.instruction_id and m.match_id = (
        select max(n.match_id) from bank_match_log n
        where n.instruction_id = m.instruction_id and n.bank_entry_id = m.bank_entry_id and n.happened_at <= s.happened_at
    ) and m.is_matched = 1
)";

impl Tx {
    /// Whether the house has ever made a payment file, marked a collection overdue or matched a bank entry. Statements
    /// alone do not count: a house may import them, and still track its payments elsewhere.
    pub async fn has_followed_bank(&mut self) -> Result<bool> {
        let sql = "select 1 where exists (select 1 from bank_file_log)
            or exists (select 1 from instruction_steps where status = $1)
            or exists (select 1 from bank_match_log where is_matched = 1)";
        Ok(self.first(sql, params![InstructionStatus::Overdue.as_str()], |_| Ok(())).await?.is_some())
    }

    /// Zero in a house that has issued no instruction.
    pub async fn last_instruction_step(&mut self) -> Result<i64> {
        self.value("select coalesce(max(step_id), 0) from instruction_steps", params![]).await
    }

    /// The collections that were due by `day` and had not come by then, going by the steps up to `last_step`.
    pub async fn awaited_collections(&mut self, day: NaiveDate, last_step: i64) -> Result<Vec<Collection>> {
        let sql = format!(
            "select {INSTRUCTION}, came_on from (
                select i.*, s.status, case when s.status = $3 then {BOOKED_ON} end as came_on
                from instruction_log i join instruction_steps s on s.step_id = (
                    select max(t.step_id) from instruction_steps t
                    where t.instruction_id = i.instruction_id and t.step_id <= $2
                )
                where i.amount_minor < 0 and i.value_date <= $1
            ) due
            where status <> $3 or came_on > $1 order by instruction_id"
        );
        let values = params![day, last_step, InstructionStatus::Settled.as_str()];
        let mut collections = Vec::new();
        for (instruction, came_on) in self.all(&sql, values, |row| Ok((Instruction::read(row)?, row.take()?))).await? {
            let parts = self.parts_of(&instruction).await?;
            let Instruction { reference, member, value_date, amount, .. } = instruction;
            collections.push(Collection { reference, member, value_date, amount, parts, came_on });
        }
        Ok(collections)
    }

    /// What a margin account's stored figures knew. It is none if the house did not follow its bank.
    pub async fn collecting_at(
        &mut self,
        name: &str,
        time: DateTime<Utc>,
        occasion: Occasion,
    ) -> Result<Option<Collecting>> {
        let sql = "select last_step_id, overdue_through, last_sign_off_id from margin_log
            where margin_account = $1 and time = $2 and occasion = $3 and last_step_id is not null";
        self.first(sql, params![name, time, occasion.as_str()], Collecting::read).await
    }

    /// Whether the latest end-of-day margin counts cash that has turned out to have come by then, or the other way round.
    pub async fn has_collection_news(&mut self) -> Result<bool> {
        let sql = "select business_date, last_step_id from margin_log where occasion = 'end_of_day' order by time desc limit 1";
        let latest =
            self.first(sql, params![], |row| Ok((row.take::<NaiveDate>()?, row.take::<Option<i64>>()?))).await?;
        let Some((day, Some(known))) = latest else { return Ok(false) };
        let last_step = self.last_instruction_step().await?;
        let counted = self.awaited_collections(day, known).await?.into_iter().map(|own| own.reference);
        let awaited = self.awaited_collections(day, last_step).await?.into_iter().map(|own| own.reference);
        Ok(counted.ne(awaited))
    }
}
