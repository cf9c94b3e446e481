//! What a reader asks of a report, checked and spelled as it is stored.

use anyhow::{Result, bail};
use chrono::NaiveDate;
use settle::account::spelled;
use settle::names::Unknown;
use settle::{Catalogue, Series};
use store::Tx;
use store::report::{Audience, Filter, Report};
use store::search::Sought;

#[derive(Debug, Clone, Default)]
pub struct Query {
    pub from: Option<NaiveDate>,
    pub to: Option<NaiveDate>,
    /// An account, or a margin account if that is what the report has.
    pub account: Option<String>,
    pub member: Option<String>,
    pub series: Option<String>,
    pub index: Option<String>,
    pub run: Option<i64>,
    /// The reader may see only this member's rows, and is told of no other's names.
    pub within: Option<String>,
}

/// A filter that the report does not have, or that can match nothing.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unfit(pub String);

/// Each filter, and whether a report has it.
pub fn filters(report: &Report) -> [(&'static str, bool); 6] {
    [
        ("date", report.is_dated()),
        ("account", report.has("account") || report.has("margin_account")),
        ("member", report.is_by_member()),
        ("series", report.has("series")),
        ("index", report.has("index")),
        ("run", report.has("run_id")),
    ]
}

/// The [`filters`], and the one by trade id.
pub(crate) fn all_filters(report: &Report) -> impl Iterator<Item = (&'static str, bool)> {
    filters(report).into_iter().chain([("trade", report.has("trade_id"))])
}

impl Query {
    /// The [`filter`](Self::filter), for only the rows of one trade if its id is given.
    pub async fn filter_with_trade(
        &self,
        trade: Option<&str>,
        tx: &mut Tx,
        report: &Report,
        catalogue: &Catalogue,
    ) -> Result<Filter> {
        let mut filter = self.filter(tx, report, catalogue).await?;
        let Some(id) = trade.map(str::trim) else { return Ok(filter) };
        if !report.has("trade_id") {
            return Err(Unfit(format!("{} cannot be filtered by trade", report.name)).into());
        }
        if !self.knows_trade(id, tx, report, catalogue).await? {
            return Err(Unknown::among("trade", id, []).into());
        }
        filter.among.push(("trade_id", vec![id.to_owned()]));
        Ok(filter)
    }

    /// Whether the reader has ever had a part in a trade. Another member's is as unknown as one that does not exist.
    async fn knows_trade(&self, id: &str, tx: &mut Tx, report: &Report, catalogue: &Catalogue) -> Result<bool> {
        let parts = tx.find_trades(&Sought::exactly(id), None).await?;
        let is_known = match self.within.as_deref() {
            None => !parts.is_empty(),
            member => {
                let accounts = tx.account_history().await?;
                parts.iter().any(|part| accounts.member(part.account, part.day) == member)
            }
        };
        if is_known {
            return Ok(true);
        }
        // A row may be the reader's though the trade was not, as when its account has moved since.
        let own_rows = Filter {
            among: vec![("trade_id", vec![id.to_owned()])],
            member: self.within.clone(),
            last: Some(1),
            ..Filter::default()
        };
        Ok(!tx.rows(report, &own_rows, &catalogue.house).await?.is_empty())
    }

    /// A name that matches nothing is an error, not an empty report.
    pub async fn filter(&self, tx: &mut Tx, report: &Report, catalogue: &Catalogue) -> Result<Filter> {
        let Self { from, to, run, .. } = *self;
        let given = [
            from.or(to).is_some(),
            self.account.is_some(),
            self.member.is_some(),
            self.series.is_some(),
            self.index.is_some(),
            run.is_some(),
        ];
        for ((what, possible), given) in filters(report).into_iter().zip(given) {
            if given && !possible {
                return Err(Unfit(format!("{} cannot be filtered by {what}", report.name)).into());
            }
        }
        if let (Some(from), Some(to)) = (from, to)
            && from > to
        {
            return Err(Unfit(format!("from {from} is after to {to}")).into());
        }
        let mut filter = Filter { from, to, run, ..Filter::default() };
        if let Some(member) = &self.within {
            match report.audience {
                Audience::Everyone => {}
                Audience::OwnRows => filter.member = Some(member.clone()),
                Audience::Staff => bail!("{} is not for the member role", report.name),
            }
        }
        if self.account.is_some() || self.member.is_some() {
            let accounts = tx.account_history().await?;
            let seen = || {
                accounts.iter().filter(|account| self.within.as_ref().is_none_or(|member| account.member == *member))
            };
            if let Some(name) = &self.account {
                if report.has("account") {
                    let account = spelled("account", name, seen().map(|account| &account.name))?;
                    filter.among.push(("account", vec![account]));
                } else {
                    let account = spelled("margin account", name, seen().map(|account| &account.margin_account))?;
                    filter.among.push(("margin_account", vec![account]));
                }
            }
            if let Some(name) = &self.member {
                filter.member = Some(spelled("member", name, seen().map(|account| &account.member))?);
            }
        }
        if let Some(name) = &self.series {
            let series = Series::parse(name, catalogue)?;
            filter.among.push(("series", series.legs().iter().chain([&series]).map(ToString::to_string).collect()));
        }
        if let Some(name) = &self.index {
            filter.among.push(("index", vec![catalogue.index(name)?.code.clone()]));
        }
        Ok(filter)
    }
}
