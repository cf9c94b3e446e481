//! What a reader asks of a report, checked and spelled as it is stored.

use anyhow::{Result, bail};
use chrono::NaiveDate;
use settle::account::spelled;
use settle::{Catalogue, Series};
use store::Tx;
use store::report::{Audience, Filter, Report};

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

impl Query {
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
