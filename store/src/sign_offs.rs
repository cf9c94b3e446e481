//! Sign-offs, and the payment instructions that they issue. Triggers keep every row as it was written.

use chrono::{DateTime, NaiveDate, Utc};
use settle::calendar::EARLIEST_DAY;
use settle::instructions::{InstructionStatus, Net, Part, Payee};
use settle::{Money, SourceId};

use crate::sql::{Row, Value, params};
use crate::{Result, Tx};

/// The record that a settled day has passed its checks, and that its money may move.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SignOff {
    pub id: i64,
    pub day: NaiveDate,
    /// The last run before it.
    pub run: i64,
    /// It took every entry up to this one that no earlier sign-off had taken. Zero if the ledger was empty.
    pub last_entry_id: i64,
    /// In a house's first sign-off: what was posted before this day was paid by other means.
    pub from: Option<NaiveDate>,
    pub signed_at: DateTime<Utc>,
    pub signed_by: String,
}

/// One payment between the house and a member.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Instruction {
    pub id: i64,
    pub sign_off: i64,
    pub value_date: NaiveDate,
    pub member: String,
    /// Positive is paid to the member.
    pub amount: Money,
    pub reference: String,
    /// The margin account that was netted apart, as it has a bank account of its own.
    pub margin_account: Option<String>,
}

const SIGN_OFF: &str = "sign_off_id, business_date, run_id, last_entry_id, from_date, signed_at, signed_by";
pub(crate) const INSTRUCTION: &str =
    "instruction_id, sign_off_id, value_date, member, currency, decimals, amount_minor, reference, margin_account";

impl SignOff {
    fn read(row: &mut Row<'_>) -> Result<Self> {
        Ok(Self {
            id: row.take()?,
            day: row.take()?,
            run: row.take()?,
            last_entry_id: row.take()?,
            from: row.take()?,
            signed_at: row.take()?,
            signed_by: row.take()?,
        })
    }
}

impl Instruction {
    /// Whose cash it is.
    pub fn payee(&self) -> Payee<'_> {
        Payee { member: &self.member, margin_account: self.margin_account.as_deref() }
    }

    pub(crate) fn read(row: &mut Row<'_>) -> Result<Self> {
        Ok(Self {
            id: row.take()?,
            sign_off: row.take()?,
            value_date: row.take()?,
            member: row.take()?,
            amount: row.denomination()?.minor(row.take()?),
            reference: row.take()?,
            margin_account: row.take()?,
        })
    }
}

impl Tx {
    pub async fn last_sign_off(&mut self) -> Result<Option<SignOff>> {
        let sql = format!("select {SIGN_OFF} from sign_off_log order by sign_off_id desc limit 1");
        self.first(&sql, params![], SignOff::read).await
    }

    /// The id of the last sign-off that was made before a time, or zero.
    pub async fn last_sign_off_before(&mut self, time: DateTime<Utc>) -> Result<i64> {
        self.value("select coalesce(max(sign_off_id), 0) from sign_off_log where signed_at < $1", params![time]).await
    }

    pub async fn first_sign_off(&mut self) -> Result<Option<SignOff>> {
        let sql = format!("select {SIGN_OFF} from sign_off_log order by sign_off_id limit 1");
        self.first(&sql, params![], SignOff::read).await
    }

    pub async fn sign_off(&mut self, id: i64) -> Result<Option<SignOff>> {
        self.first(&format!("select {SIGN_OFF} from sign_off_log where sign_off_id = $1"), params![id], SignOff::read)
            .await
    }

    /// Whether anything has come since a source that bears on the margin of `day`, as it stood at `time`.
    pub async fn has_margin_inputs(&mut self, since: SourceId, day: NaiveDate, time: DateTime<Utc>) -> Result<bool> {
        let sql = "select (select count(*) from collateral_versions where source_id > $1 and time <= $3)
            + (
                select count(*) from collateral_movement_versions v
                join collateral_movement_versions o using (margin_account, asset, reference)
                where v.source_id > $1 and o.time <= $3
            )
            + (select count(*) from spent_collateral_versions where source_id > $1 and (time is null or time <= $3))
            + (select count(*) from requirement_versions where source_id > $1 and time <= $3)
            + (select count(*) from risk_versions where source_id > $1 and date <= $2)
            + (select count(*) from asset_rule_versions where source_id > $1)
            + (select count(*) from bond_versions where source_id > $1 and isin in (select asset from asset_rule_versions))
            + (
                select count(*) from fixing_versions where source_id > $1 and fixing_date <= $2
                and (index_name like '___/___' or index_name in (select asset from asset_rule_versions))
            )
            + (
                select count(*) from account_versions v where source_id > $1 and from_date <= $2
                and exists (select 1 from account_versions o where o.account_id = v.account_id and o.source_id <= $1)
            )";
        Ok(self.value::<i64>(sql, params![since, day, time]).await? > 0)
    }

    /// The accounts that the first format moved to another member. It kept no date for that.
    pub async fn accounts_moved_undated(&mut self) -> Result<Vec<String>> {
        let sql = "select n.name from account_versions v join account_names n on n.account_id = v.account_id
            where v.from_date = $1 group by n.name having count(distinct v.member) > 1 order by 1";
        self.all(sql, params![EARLIEST_DAY], |row| row.take()).await
    }

    /// Stores a sign-off with the postings that the bank is to pay. Each is an id and the day on which it is paid.
    pub async fn add_sign_off(&mut self, sign_off: &SignOff, postings: &[(i64, NaiveDate)]) -> Result<()> {
        let SignOff { id, day, run, last_entry_id, from, signed_at, signed_by } = sign_off;
        let row = params![*id, *day, *run, *last_entry_id, *from, *signed_at, signed_by];
        self.insert(&format!("sign_off_log ({SIGN_OFF})"), [*row]).await?;
        let rows = postings.iter().map(|(posting, value_date)| *params![*posting, *id, *value_date]);
        self.insert("instructed_postings (posting_id, sign_off_id, value_date)", rows).await
    }

    /// Issues an instruction for each net that has a reference. A net of zero has none, and only its parts are kept.
    pub async fn add_instructions(
        &mut self,
        sign_off: &SignOff,
        nets: &[(&Net, Option<String>)],
    ) -> Result<Vec<Instruction>> {
        let mut next_id = self.next_id("instruction_log", "instruction_id").await?;
        let mut instructions = Vec::new();
        let mut parts = Vec::new();
        for (net, reference) in nets {
            let Net { member, value_date, amount, .. } = net;
            let mut instruction_id = None;
            if let Some(reference) = reference {
                instruction_id = Some(next_id);
                instructions.push(Instruction {
                    id: next_id,
                    sign_off: sign_off.id,
                    value_date: *value_date,
                    member: member.clone(),
                    amount: *amount,
                    reference: reference.clone(),
                    margin_account: net.margin_account.clone(),
                });
                next_id += 1;
            }
            let currency = amount.denomination.currency.as_str();
            let decimals = i64::from(amount.denomination.decimals);
            for &Part { account, business_date, minor } in &net.parts {
                parts.push(*params![
                    sign_off.id,
                    account,
                    business_date,
                    *value_date,
                    currency,
                    decimals,
                    member,
                    instruction_id,
                    minor
                ]);
            }
        }

        let rows = instructions.iter().map(|instruction| {
            let Instruction { id, sign_off, value_date, member, amount, reference, margin_account } = instruction;
            let currency = amount.denomination.currency.as_str();
            let decimals = i64::from(amount.denomination.decimals);
            *params![
                *id,
                *sign_off,
                *value_date,
                member,
                currency,
                decimals,
                amount.minor,
                reference,
                margin_account.as_ref()
            ]
        });
        self.insert(&format!("instruction_log ({INSTRUCTION})"), rows).await?;
        let issued = InstructionStatus::Issued.as_str();
        let steps = instructions.iter().map(|instruction| *params![instruction.id, issued, sign_off.signed_at]);
        self.append("instruction_steps", "step_id", "instruction_id, status, happened_at", steps).await?;
        let columns = "sign_off_id, account_id, business_date, value_date, currency, decimals, member, instruction_id, amount_minor";
        self.append("instruction_parts", "part_id", columns, parts).await?;
        Ok(instructions)
    }

    /// One sign-off's instructions, in order.
    pub async fn instructions_of(&mut self, sign_off: i64) -> Result<Vec<Instruction>> {
        self.instructions_where("sign_off_id = $1", params![sign_off]).await
    }

    /// The instruction that has this id or reference.
    pub async fn instruction_named(&mut self, name: &str) -> Result<Option<Instruction>> {
        let reference = name.trim().to_uppercase();
        let id = reference.parse::<i64>().ok();
        Ok(self.instructions_where("instruction_id = $1 or reference = $2", params![id, &reference]).await?.pop())
    }

    async fn instructions_where(&mut self, condition: &str, values: &[Value<'_>]) -> Result<Vec<Instruction>> {
        let sql = format!("select {INSTRUCTION} from instruction_log where {condition} order by instruction_id");
        self.all(&sql, values, Instruction::read).await
    }

    /// What an instruction is the sum of.
    pub async fn parts_of(&mut self, instruction: &Instruction) -> Result<Vec<Part>> {
        let sql = "select account_id, business_date, amount_minor from instruction_parts
            where sign_off_id = $1 and instruction_id = $2 order by part_id";
        self.all(sql, params![instruction.sign_off, instruction.id], |row| {
            Ok(Part { account: row.take()?, business_date: row.take()?, minor: row.take()? })
        })
        .await
    }
}
