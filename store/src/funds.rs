//! The daily stress results, and the contributions that have been notified.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::Currency;
use settle::fund::cents;
use settle::fund::contributions::Contribution;
use settle::fund::deposits::Balance;

use crate::sql::params;
use crate::{Error, Result, Tx};

/// One member's book in one service under one scenario, in the service's currency.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Stressed {
    pub day: NaiveDate,
    pub scenario: String,
    pub service: String,
    pub member: String,
    pub currency: Currency,
    pub loss: Decimal,
    pub margin: Decimal,
    /// The loss beyond the margin, account by account.
    pub exposure: Decimal,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Notified {
    pub date: NaiveDate,
    pub due: NaiveDate,
    pub currency: Currency,
    pub contribution: Contribution,
}

/// A margin account's initial margin in one product on one day. An imported one has no product.
pub struct InitialMargin {
    pub day: NaiveDate,
    pub margin_account: String,
    pub product: Option<String>,
    pub currency: Currency,
    pub amount: Decimal,
}

/// A margin account's requirement at the end of a day. It is negative where collateral is owed.
#[non_exhaustive]
pub struct EveningRequirement {
    pub currency: Currency,
    pub amount: Decimal,
    /// The part of it that each product makes, in that product's currency. An imported requirement has no parts.
    pub parts: Vec<(String, Currency, Decimal)>,
}

const STRESSED: &str = "business_date, scenario, service, member, currency, loss, margin, exposure";
const NOTIFIED: &str = "notice_date, due_date, currency, service, member, average_margin, required, mutual";

impl Tx {
    /// Replaces a day's stress results.
    pub async fn set_stress(&mut self, day: NaiveDate, results: &[Stressed]) -> Result<()> {
        self.execute("delete from stress_log where business_date = $1", params![day]).await?;
        let rows = results.iter().map(|r| {
            *params![r.day, &r.scenario, &r.service, &r.member, r.currency.as_str(), r.loss, r.margin, r.exposure]
        });
        self.insert(&format!("stress_log ({STRESSED})"), rows).await
    }

    /// Replaces what is left of the deposits on a day. Each has its member, its service and that fund's currency.
    pub async fn set_deposits_left(
        &mut self,
        day: NaiveDate,
        left: &[(String, String, Currency, Balance)],
    ) -> Result<()> {
        self.execute("delete from deposit_log where date = $1", params![day]).await?;
        let rows = left.iter().map(|(member, service, currency, balance)| {
            let imported = cents(balance.stated());
            let held = cents(balance.held());
            *params![day, member, service, currency.as_str(), imported, imported - held, held]
        });
        self.insert("deposit_log (date, member, service, currency, imported, drawn, held)", rows).await
    }

    /// The days for which what is left of the deposits is stored.
    pub async fn days_of_deposits_left(&mut self) -> Result<Vec<NaiveDate>> {
        self.all("select distinct date from deposit_log", params![], |row| row.take()).await
    }

    /// The stress results of some days, in order of day and scenario.
    pub async fn stress_between(&mut self, first: NaiveDate, last: NaiveDate) -> Result<Vec<Stressed>> {
        let sql =
            format!("select {STRESSED} from stress_log where business_date between $1 and $2 order by 1, 2, 3, 4");
        self.all(&sql, params![first, last], |row| {
            let day = row.take()?;
            let scenario = row.take()?;
            let service = row.take()?;
            let member = row.take()?;
            let currency = row.word()?;
            Ok(Stressed {
                day,
                scenario,
                service,
                member,
                currency,
                loss: row.take()?,
                margin: row.take()?,
                exposure: row.take()?,
            })
        })
        .await
    }

    pub async fn last_stress_day(&mut self) -> Result<Option<NaiveDate>> {
        self.value("select max(business_date) from stress_log", params![]).await
    }

    /// Replaces a day's notice.
    pub async fn set_notice(&mut self, date: NaiveDate, notice: &[Notified]) -> Result<()> {
        self.execute("delete from fund_notices where notice_date = $1", params![date]).await?;
        let rows = notice.iter().map(|Notified { date, due, currency, contribution: own }| {
            *params![
                *date,
                *due,
                currency.as_str(),
                &own.service,
                &own.member,
                own.average_margin,
                own.required,
                own.mutual
            ]
        });
        self.insert(&format!("fund_notices ({NOTIFIED})"), rows).await
    }

    /// The latest notice that was given on or before `given_by`, and is due on or before `due_by`.
    pub async fn notice(&mut self, given_by: NaiveDate, due_by: NaiveDate) -> Result<Vec<Notified>> {
        let latest = "select max(notice_date) from fund_notices where notice_date <= $1 and due_date <= $2";
        let sql =
            format!("select {NOTIFIED} from fund_notices where notice_date = ({latest}) order by service, member");
        self.all(&sql, params![given_by, due_by], |row| {
            let date = row.take()?;
            let due = row.take()?;
            let currency = row.word()?;
            let service = row.take()?;
            let member = row.take()?;
            let contribution = Contribution {
                service,
                member,
                average_margin: row.take()?,
                required: row.take()?,
                mutual: row.take()?,
            };
            Ok(Notified { date, due, currency, contribution })
        })
        .await
    }

    /// The shares of defaults that are in an instruction which is not settled, each as its account and due date.
    pub async fn unsettled_shares(&mut self) -> Result<Vec<(String, NaiveDate)>> {
        let sql = "select distinct e.account, s.value_date
            from instruction_entries e
            join settlements s on s.entry_id = e.entry_id
            join instructions i on i.instruction_id = e.instruction_id
            where e.kind = 'default_loss' and s.kind = 'default_loss' and i.status <> 'settled'";
        self.all(sql, params![], |row| Ok((row.take()?, row.take()?))).await
    }

    /// An account's entries from a value date on, added up by series' name and currency.
    pub async fn entries_due_from(
        &mut self,
        account: &str,
        first: NaiveDate,
    ) -> Result<Vec<(String, Currency, Decimal)>> {
        let sql = "select s.name, p.currency, cast(sum(e.amount_minor) as bigint), p.decimals
            from postings p
            join entries e on e.posting_id = p.posting_id and e.entry_id between p.first_entry_id and p.last_entry_id
            join account_names a on a.account_id = e.account_id
            join series_names s on s.series_id = p.series_id
            where a.name = $1 and p.value_date >= $2
            group by s.name, p.currency, p.decimals";
        self.all(sql, params![account, first], |row| {
            let series = row.take()?;
            let currency = row.word()?;
            let minor: i64 = row.take()?;
            let decimals: u32 = row.take()?;
            Ok((series, currency, Decimal::new(minor, decimals)))
        })
        .await
    }

    /// Streams the end-of-day figures of some days.
    pub async fn initial_margins<E: From<Error>>(
        &mut self,
        first: NaiveDate,
        last: NaiveDate,
        mut visit: impl FnMut(InitialMargin) -> Result<(), E>,
    ) -> Result<(), E> {
        let sql = "select m.business_date, m.margin_account, p.product, coalesce(p.currency, m.currency),
                coalesce(p.scan_risk, m.initial_margin), p.spread_charge, p.offset_credit
            from margin_log m left join margin_parts p
                on p.business_date = m.business_date and p.margin_account = m.margin_account and m.basis = 'model'
            where m.occasion = 'end_of_day' and m.business_date between $1 and $2";
        self.each(sql, params![first, last], |row| {
            let day = row.take()?;
            let margin_account = row.take()?;
            let product = row.take()?;
            let currency = row.word()?;
            let scan_risk: Decimal = row.take()?;
            let spread_charge: Option<Decimal> = row.take()?;
            let offset_credit: Option<Decimal> = row.take()?;
            let amount = scan_risk + spread_charge.unwrap_or_default() - offset_credit.unwrap_or_default();
            visit(InitialMargin { day, margin_account, product, currency, amount })
        })
        .await
    }

    /// A margin account's requirement on its last evening before a day.
    pub async fn requirement_before(
        &mut self,
        margin_account: &str,
        day: NaiveDate,
    ) -> Result<Option<EveningRequirement>> {
        let sql = "select business_date, currency, requirement, basis from margin_log
            where occasion = 'end_of_day' and margin_account = $1 and business_date < $2 order by time desc limit 1";
        let latest = self
            .first(sql, params![margin_account, day], |row| {
                let evening: NaiveDate = row.take()?;
                let currency: Currency = row.word()?;
                let amount: Decimal = row.take()?;
                let basis: String = row.take()?;
                Ok((evening, currency, amount, basis))
            })
            .await?;
        let Some((evening, currency, amount, basis)) = latest else { return Ok(None) };
        let mut parts = Vec::new();
        if basis == "model" {
            let sql = "select product, currency, requirement from margin_parts
                where business_date = $1 and margin_account = $2";
            parts = self
                .all(sql, params![evening, margin_account], |row| Ok((row.take()?, row.word()?, row.take()?)))
                .await?;
        }
        Ok(Some(EveningRequirement { currency, amount, parts }))
    }
}
