//! The cash that sign-offs have held back from members in default, and what later ones have released of it.

use chrono::NaiveDate;
use settle::instructions::Net;
use settle::{AccountId, Money};

use crate::sql::{Row, Value, params};
use crate::{Result, Tx};

/// The sum of one account's entries of one business date, which a sign-off took but did not instruct.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Withheld {
    pub id: i64,
    /// The sign-off that held it back.
    pub sign_off: i64,
    pub account: AccountId,
    pub business_date: NaiveDate,
    /// The day on which it would have been paid.
    pub value_date: NaiveDate,
    /// The member that held the account on the business date.
    pub member: String,
    /// Positive is owed to the account.
    pub amount: Money,
}

const WITHHELD: &str = "sign_off_id, account_id, business_date, value_date, member, currency, decimals, amount_minor";

impl Withheld {
    fn read(row: &mut Row<'_>) -> Result<Self> {
        Ok(Self {
            id: row.take()?,
            sign_off: row.take()?,
            account: row.take()?,
            business_date: row.take()?,
            value_date: row.take()?,
            member: row.take()?,
            amount: row.denomination()?.minor(row.take()?),
        })
    }
}

impl Tx {
    /// All that is held back now. What has been released is in an instruction, and not here.
    pub async fn withheld(&mut self) -> Result<Vec<Withheld>> {
        self.withheld_where("withheld_id not in (select withheld_id from withheld_releases)", params![]).await
    }

    /// What one sign-off held back, whether or not it has been released since.
    pub async fn withheld_by(&mut self, sign_off: i64) -> Result<Vec<Withheld>> {
        self.withheld_where("sign_off_id = $1", params![sign_off]).await
    }

    /// What the sign-offs up to one have held back that was due by `day`, and have not instructed to be paid by then.
    pub async fn withheld_due(&mut self, day: NaiveDate, sign_off: i64) -> Result<Vec<Withheld>> {
        let condition = "value_date <= $1 and sign_off_id <= $2 and withheld_id not in (
            select r.withheld_id from withheld_releases r where r.paid_on <= $1 and r.released_by <= $2
        )";
        self.withheld_where(condition, params![day, sign_off]).await
    }

    /// What one sign-off released, each with the day on which it is paid.
    pub async fn released_by(&mut self, sign_off: i64) -> Result<Vec<(Withheld, NaiveDate)>> {
        let sql = format!(
            "select withheld_id, {WITHHELD}, paid_on from withheld_parts join withheld_releases using (withheld_id)
            where released_by = $1 order by withheld_id"
        );
        self.all(&sql, params![sign_off], |row| Ok((Withheld::read(row)?, row.take()?))).await
    }

    async fn withheld_where(&mut self, condition: &str, values: &[Value<'_>]) -> Result<Vec<Withheld>> {
        let sql = format!("select withheld_id, {WITHHELD} from withheld_parts where {condition} order by withheld_id");
        self.all(&sql, values, Withheld::read).await
    }

    /// Records that a sign-off holds these nets back.
    pub async fn add_withheld(&mut self, sign_off: i64, nets: &[Net]) -> Result<()> {
        let mut rows = Vec::new();
        for Net { member, value_date, amount, parts, .. } in nets {
            let currency = amount.denomination.currency.as_str();
            let decimals = i64::from(amount.denomination.decimals);
            for part in parts {
                rows.push(*params![
                    sign_off,
                    part.account,
                    part.business_date,
                    *value_date,
                    member,
                    currency,
                    decimals,
                    part.minor
                ]);
            }
        }
        self.append("withheld_parts", "withheld_id", WITHHELD, rows).await
    }

    /// Records that a sign-off instructs what was held back. Each comes with the day on which it is paid.
    pub async fn add_releases(&mut self, sign_off: i64, released: &[(Withheld, NaiveDate)]) -> Result<()> {
        let rows = released.iter().map(|(withheld, paid_on)| *params![withheld.id, sign_off, *paid_on]);
        self.append("withheld_releases", "release_id", "withheld_id, released_by, paid_on", rows).await
    }
}
