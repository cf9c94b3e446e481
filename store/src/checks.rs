//! How each check that has ever failed stands, and what a later run needs in order to test a day again.

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;
use settle::checks::{CheckStatus, Failure, Imbalance};

use crate::series::{Scope, SeriesId};
use crate::sql::{Row, Value, params};
use crate::{Error, Result, Tx};

/// One day's check of one subject.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Check {
    /// How it last failed.
    pub failure: Failure,
    pub status: CheckStatus,
    /// The business date of the cash that was tested. It is later than the failure's day after a correction.
    pub posted_on: NaiveDate,
    pub waived_by: Option<String>,
    pub reason: Option<String>,
}

impl Check {
    pub fn failed(failure: Failure, posted_on: NaiveDate) -> Self {
        Self { failure, status: CheckStatus::Failed, posted_on, waived_by: None, reason: None }
    }

    pub(crate) fn read(row: &mut Row<'_>) -> Result<Self> {
        let failure = Failure { day: row.take()?, kind: row.word()?, subject: row.take()?, detail: row.take()? };
        Ok(Self { failure, status: row.word()?, posted_on: row.take()?, waived_by: row.take()?, reason: row.take()? })
    }
}

const COLUMNS: &str = "business_date, kind, subject, detail, status, posted_on, waived_by, reason";

/// Holds for the row `c` of `check_log` if no later row is about the same check.
pub(crate) const IS_LATEST: &str = "not exists (
    select 1 from check_log l
    where l.business_date = c.business_date and l.kind = c.kind and l.subject = c.subject and l.check_id > c.check_id
)";

impl Tx {
    /// The checks that stop a sign-off, by day, kind and subject.
    pub async fn failed_checks(&mut self) -> Result<Vec<Check>> {
        self.checks_where("status = $1", params![CheckStatus::Failed.as_str()]).await
    }

    /// The checks of the days from `first` on, however they stand.
    pub async fn checks_from(&mut self, first: NaiveDate) -> Result<Vec<Check>> {
        self.checks_where("business_date >= $1", params![first]).await
    }

    async fn checks_where(&mut self, condition: &str, values: &[Value<'_>]) -> Result<Vec<Check>> {
        let sql = format!("select {COLUMNS} from check_log c where {condition} and {IS_LATEST} order by 1, 2, 3");
        self.all(&sql, values, Check::read).await
    }

    /// Records that these checks now stand so.
    pub async fn add_checks(&mut self, checks: &[Check], run: i64, time: DateTime<Utc>) -> Result<()> {
        let rows = checks.iter().map(|Check { failure, status, posted_on, waived_by, reason }| {
            let Failure { day, kind, subject, detail } = failure;
            *params![
                time,
                run,
                *day,
                kind.as_str(),
                subject,
                detail,
                status.as_str(),
                *posted_on,
                waived_by.as_ref(),
                reason.as_ref()
            ]
        });
        self.append("check_log", "check_id", &format!("happened_at, run_id, {COLUMNS}"), rows).await
    }

    pub async fn imbalances(&mut self, day: NaiveDate) -> Result<Vec<Imbalance>> {
        let sql = "select series, currency, decimals, net_minor, slack_minor from imbalances where business_date = $1";
        self.all(sql, params![day], |row| {
            Ok(Imbalance {
                series: row.take()?,
                denomination: row.denomination()?,
                net: row.take::<Decimal>()?.normalize().mantissa(),
                slack: row.take::<Decimal>()?.normalize().mantissa(),
            })
        })
        .await
    }

    /// Replaces a day's imbalances.
    pub async fn set_imbalances(&mut self, day: NaiveDate, imbalances: &[Imbalance]) -> Result<()> {
        self.execute("delete from imbalances where business_date = $1", params![day]).await?;
        let whole = |minor| Decimal::try_from_i128_with_scale(minor, 0).map_err(Error::corrupt);
        let mut rows = Vec::new();
        for Imbalance { series, denomination, net, slack } in imbalances {
            let decimals = i64::from(denomination.decimals);
            rows.push(*params![day, series, denomination.currency.as_str(), decimals, whole(*net)?, whole(*slack)?]);
        }
        self.insert("imbalances (business_date, series, currency, decimals, net_minor, slack_minor)", rows).await
    }

    /// The series and days that rest on a fixing which should have come by `day`.
    pub async fn fixings_due(&mut self, day: NaiveDate) -> Result<Vec<(SeriesId, NaiveDate)>> {
        let sql = "select series_id, business_date from awaited_fixings where due_on <= $1";
        self.all(sql, params![day], |row| Ok((row.take()?, row.take()?))).await
    }

    /// Replaces what one day of the series in `scope` awaits. Each series comes with the day that its fixing is due.
    pub async fn set_awaited(
        &mut self,
        day: NaiveDate,
        scope: &Scope,
        awaited: &[(SeriesId, NaiveDate)],
    ) -> Result<()> {
        let sql = format!("delete from awaited_fixings where business_date = $1 and series_id in ({})", scope.sql());
        self.execute(&sql, params![day]).await?;
        let rows = awaited.iter().map(|(series, due)| *params![day, *series, *due]);
        self.insert("awaited_fixings (business_date, series_id, due_on)", rows).await
    }
}
