//! The accounts, as they stand and through time.

use settle::bank::BankAccount;
use settle::calendar::EARLIEST_DAY;

use super::current_versions;
use crate::report::Type::{Date, Integer, Text};
use crate::report::{Audience, Report};

/// The condition that a version `v` is the latest for its account and day, and is not withdrawn.
const STANDS: &str = "v.withdrawn = 0 and not exists (
    select 1 from account_versions l
    where l.account_id = v.account_id and l.from_date = v.from_date and l.version_id > v.version_id
)";

pub(super) const ACCOUNTS: Report = Report {
    name: "accounts",
    view: "accounts",
    about: "The accounts and their members, on the day after the last settled one",
    audience: Audience::OwnRows,
    columns: &[("account", Text), ("member", Text), ("market", Text), ("currency", Text), ("margin_account", Text)],
    nullable: &[],
    dated_by: None,
    order: &["account"],
    select: |dialect| {
        let next_day = dialect.day_after("business_date");
        let day = format!("coalesce((select {next_day} from run_log order by run_id desc limit 1), '{EARLIEST_DAY}')");
        format!(
            "select account, member, market, currency, margin_account, source_id, account_id
            from account_history
            where (from_date is null or from_date <= {day}) and (until_date is null or {day} < until_date)"
        )
    },
};

pub(super) const ACCOUNT_HISTORY: Report = Report {
    name: "account-history",
    view: "account_history",
    about: "Each account's member, market, currency and margin account through time",
    audience: Audience::OwnRows,
    columns: &[
        ("account", Text),
        ("member", Text),
        ("market", Text),
        ("currency", Text),
        ("margin_account", Text),
        ("from_date", Date),
        ("until_date", Date),
        ("source_id", Integer),
        ("line", Integer),
    ],
    nullable: &["from_date", "until_date"],
    dated_by: None,
    // The two databases sort nulls to different ends.
    order: &["account", "coalesce(from_date, '1900-01-01')"],
    select: |_| {
        format!(
            "select n.name as account, v.member, v.market, v.currency, v.margin_account,
                nullif(v.from_date, '{EARLIEST_DAY}') as from_date,
                lead(v.from_date) over (partition by v.account_id order by v.from_date) as until_date,
                v.source_id, v.line, v.account_id
            from account_versions v
            join account_names n on n.account_id = v.account_id
            where {STANDS}"
        )
    },
};

pub(super) const BANK_ACCOUNTS: Report = Report {
    name: "bank-accounts",
    view: "bank_accounts",
    about: "Where each member is paid, and collected from",
    audience: Audience::OwnRows,
    columns: &[
        ("member", Text),
        ("currency", Text),
        ("iban", Text),
        ("bban", Text),
        ("bic", Text),
        ("name", Text),
        ("town", Text),
        ("country", Text),
        ("margin_account", Text),
        ("mandate", Text),
        ("mandate_date", Date),
        ("source_id", Integer),
        ("line", Integer),
    ],
    nullable: &["iban", "bban", "margin_account", "mandate", "mandate_date"],
    dated_by: None,
    // The two databases sort nulls to different ends.
    order: &["member", "currency", "coalesce(margin_account, '')"],
    // An IBAN begins with a letter, and a BBAN with a digit.
    select: |_| {
        current_versions::<BankAccount>(
            "member, currency, case when number >= 'A' then number end as iban,
            case when number < 'A' then number end as bban, bic, name, town, country,
            nullif(margin_account, '') as margin_account, mandate, mandate_date, source_id, line",
        )
    },
};

/// The member that holds an account on a day, or null for an account that has never had a dated change. Most have
/// not, and the first test spares them a search for each entry.
pub(super) fn dated_member(account_id: &str, day: &str) -> String {
    format!(
        "case when {account_id} in (select account_id from account_versions where from_date > '{EARLIEST_DAY}') then (
            select v.member from account_versions v
            where v.account_id = {account_id} and v.from_date <= {day} and {STANDS}
            order by v.from_date desc limit 1
        ) end"
    )
}

/// The member that answers for a margin account on a day: that of the account of its own name, or else of the first.
pub(super) fn member_of_margin_account(name: &str, day: &str) -> String {
    format!(
        "(
            select v.member from account_versions v join account_names n on n.account_id = v.account_id
            where v.margin_account = {name} and v.from_date <= {day} and {STANDS} and not exists (
                select 1 from account_versions later
                where later.account_id = v.account_id and later.from_date > v.from_date and later.from_date <= {day}
                    and later.withdrawn = 0 and not exists (
                        select 1 from account_versions l
                        where l.account_id = later.account_id and l.from_date = later.from_date
                            and l.version_id > later.version_id
                    )
            )
            order by n.name <> v.margin_account, n.name limit 1
        )"
    )
}
