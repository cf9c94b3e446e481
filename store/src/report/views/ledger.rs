//! The ledger and the runs that post to it.

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;
use settle::account::HOUSE_ACCOUNT;
use settle::ledger::CashKind;

use super::accounts::dated_member;
use crate::report::Type::{Amount, Date, Integer, Text};
use crate::report::row::report_row;
use crate::report::{Audience, Report};
use crate::runs::RunStatus;

pub(super) const SETTLEMENTS: Report = Report {
    name: "settlements",
    view: "settlements",
    about: "The ledger: every amount posted",
    audience: Audience::OwnRows,
    columns: SettlementRow::COLUMNS,
    nullable: &["corrects_date"],
    dated_by: Some("business_date"),
    order: &["entry_id"],
    // The join says the same thing twice, so that it is quick from either side without an index on `entries`.
    select: |dialect| {
        let amount = dialect.amount("e.amount_minor", "p.decimals");
        format!(
            "select e.entry_id, p.run_id, p.business_date, p.value_date,
                cast(coalesce(a.name, '{HOUSE_ACCOUNT}') as text) as account, s.name as series,
                p.kind, p.currency, {amount} as amount,
                e.amount_minor, nullif(p.settles_date, p.business_date) as corrects_date
            from postings p
            join entries e on e.posting_id = p.posting_id
                and e.entry_id between p.first_entry_id and p.last_entry_id
            join series_names s on s.series_id = p.series_id
            left join account_names a on a.account_id = e.account_id"
        )
    },
};

report_row! {
    /// One entry of the ledger.
    pub struct SettlementRow in SETTLEMENTS {
        entry_id: i64 as Integer,
        run_id: i64 as Integer,
        business_date: NaiveDate as Date,
        value_date: NaiveDate as Date,
        account: String as Text,
        series: String as Text,
        kind: String as Text,
        currency: String as Text,
        amount: Decimal as Amount,
        amount_minor: i64 as Integer,
        corrects_date: Option<NaiveDate> as Date,
    }
}

pub(super) const PAYMENTS: Report = Report {
    name: "payments",
    view: "payments",
    about: "Net cash by value date, account and currency",
    audience: Audience::OwnRows,
    columns: &[
        ("value_date", Date),
        ("member", Text),
        ("account", Text),
        ("currency", Text),
        ("amount", Amount),
        ("amount_minor", Integer),
    ],
    nullable: &[],
    dated_by: Some("value_date"),
    order: &["value_date", "member", "account", "currency"],
    select: |dialect| {
        let amount = dialect.amount("p.minor", "p.decimals");
        // SQLite takes a filter on the value date through one grouping, but not through two.
        let dated_member = dated_member("e.account_id", "p.business_date");
        let book_entries = CashKind::BOOK_ENTRIES.map(|kind| format!("'{kind}'")).join(", ");
        format!(
            "select p.value_date, a.member, a.account, p.currency,
                {amount} as amount, p.minor as amount_minor
            from (
                select p.value_date, e.account_id, {dated_member} as dated_member, p.currency, p.decimals,
                    cast(sum(e.amount_minor) as bigint) as minor
                from postings p
                join entries e on e.posting_id = p.posting_id
                    and e.entry_id between p.first_entry_id and p.last_entry_id
                where p.kind not in ({book_entries})
                group by 1, 2, 3, 4, 5
            ) p
            join (select distinct account_id, account, member from account_history) a
                on a.account_id = p.account_id and (p.dated_member is null or p.dated_member = a.member)
            where p.minor <> 0"
        )
    },
};

pub(super) const RUNS: Report = Report {
    name: "runs",
    view: "runs",
    about: "Each run, with the program and catalogue it used",
    audience: Audience::Staff,
    columns: RunRow::COLUMNS,
    nullable: &["first_date", "rule_change", "rules_revision"],
    dated_by: Some("business_date"),
    order: &["run_id"],
    select: |dialect| {
        let seal = dialect.hex("seal");
        format!(
            "select run_id, business_date, status, started_at, finished_at, first_date, entries, corrections, author,
                program_version, catalogue, rule_change, {seal} as seal, rules_revision
            from run_log left join run_revisions using (run_id)"
        )
    },
};

report_row! {
    /// One run.
    pub struct RunRow in RUNS {
        run_id: i64 as Integer,
        business_date: NaiveDate as Date,
        status: RunStatus as Text,
        started_at: DateTime<Utc> as Time,
        finished_at: DateTime<Utc> as Time,
        first_date: Option<NaiveDate> as Date,
        entries: i64 as Integer,
        corrections: i64 as Integer,
        author: String as Text,
        program_version: String as Text,
        catalogue: String as Hash,
        rule_change: Option<String> as Text,
        seal: String as Hash,
        rules_revision: Option<i64> as Integer,
    }
}

pub(super) const RUN_TOTALS: Report = Report {
    name: "run-totals",
    view: "run_totals",
    about: "What each run posted, by currency and kind",
    audience: Audience::Staff,
    columns: RunTotalRow::COLUMNS,
    nullable: &[],
    dated_by: Some("business_date"),
    order: &["business_date", "run_id", "currency", "kind", "posted_for"],
    select: |_| {
        "select s.run_id, r.business_date, s.currency, s.kind, s.posted_for, s.entries, s.to_accounts,
            s.from_accounts
        from run_sums s
        join run_log r on r.run_id = s.run_id"
            .into()
    },
};

report_row! {
    /// What one run posted of one currency and kind, for new days or for settled ones.
    pub struct RunTotalRow in RUN_TOTALS {
        run_id: i64 as Integer,
        business_date: NaiveDate as Date,
        currency: String as Text,
        kind: String as Text,
        posted_for: String as Text,
        entries: i64 as Integer,
        to_accounts: Decimal as Amount,
        from_accounts: Decimal as Amount,
    }
}
