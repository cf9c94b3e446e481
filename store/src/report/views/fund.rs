//! The default fund.

use settle::fund::{Deposit, Drawing};

use super::current_versions;
use crate::report::Type::{Amount, Date, Integer, Text};
use crate::report::{Audience, Report};

pub(super) const STRESS_RESULTS: Report = Report {
    name: "stress-results",
    view: "stress_results",
    about: "Each member's loss beyond its margin, by day and scenario",
    audience: Audience::OwnRows,
    columns: &[
        ("business_date", Date),
        ("scenario", Text),
        ("service", Text),
        ("member", Text),
        ("currency", Text),
        ("loss", Amount),
        ("margin", Amount),
        ("exposure", Amount),
    ],
    nullable: &[],
    dated_by: Some("business_date"),
    order: &["business_date", "scenario", "service", "member"],
    select: |_| {
        "select business_date, scenario, service, member, currency, loss, margin, exposure from stress_log".into()
    },
};

pub(super) const FUND_CONTRIBUTIONS: Report = Report {
    name: "fund-contributions",
    view: "fund_contributions",
    about: "The contributions to the default fund that have been notified",
    audience: Audience::OwnRows,
    columns: &[
        ("notice_date", Date),
        ("due_date", Date),
        ("service", Text),
        ("member", Text),
        ("currency", Text),
        ("average_margin", Amount),
        ("required", Amount),
        ("mutual", Amount),
    ],
    nullable: &[],
    dated_by: Some("notice_date"),
    order: &["notice_date", "service", "member"],
    select: |_| {
        "select notice_date, due_date, service, member, currency, average_margin, required, mutual from fund_notices"
            .into()
    },
};

pub(super) const FUND_DEPOSITS: Report = Report {
    name: "fund-deposits",
    view: "fund_deposits",
    about: "What members have paid in to the default fund, as imported; fund-balances has what defaults left",
    audience: Audience::OwnRows,
    columns: &[("date", Date), ("member", Text), ("service", Text), ("deposit", Amount), ("source_id", Integer)],
    nullable: &[],
    dated_by: Some("date"),
    order: &["date", "member", "service"],
    select: |_| current_versions::<Deposit>("date, member, service, deposit, source_id"),
};

pub(super) const FUND_DRAWINGS: Report = Report {
    name: "fund-drawings",
    view: "fund_drawings",
    about: "What defaults have drawn on each member's contributions, and when it is replenished",
    audience: Audience::OwnRows,
    columns: &[
        ("date", Date),
        ("default_id", Integer),
        ("step", Integer),
        ("member", Text),
        ("layer", Text),
        ("service", Text),
        ("currency", Text),
        ("drawn", Amount),
        ("due_date", Date),
    ],
    nullable: &["due_date"],
    dated_by: Some("date"),
    order: &["date", "default_id", "step", "member", "layer", "service"],
    select: |_| {
        let drawings = current_versions::<Drawing>(
            "date, default_id, step, case when layer = 'defaulter_contribution' then defaulter else payer end as member,
                layer, service, currency, amount as drawn, case when account <> '' then due end as due_date",
        );
        format!(
            "{drawings} and layer in ('defaulter_contribution', 'loss_sharing_pool', 'default_fund', 'mutual_fund',
                'replenished_default_fund', 'replenished_mutual_fund')"
        )
    },
};

pub(super) const FUND_BALANCES: Report = Report {
    name: "fund-balances",
    view: "fund_balances",
    about: "What is left of each deposit, day by day from the first default",
    audience: Audience::OwnRows,
    columns: &[
        ("date", Date),
        ("member", Text),
        ("service", Text),
        ("currency", Text),
        ("imported", Amount),
        ("drawn", Amount),
        ("held", Amount),
    ],
    nullable: &[],
    dated_by: Some("date"),
    order: &["date", "member", "service"],
    select: |_| "select date, member, service, currency, imported, drawn, held from deposit_log".into(),
};

pub(super) const DEFAULTS: Report = Report {
    name: "defaults",
    view: "defaults",
    about: "Who paid for each recorded default, and was repaid",
    audience: Audience::Staff,
    columns: &[
        ("default_id", Integer),
        ("step", Integer),
        ("date", Date),
        ("defaulter", Text),
        ("layer", Text),
        ("service", Text),
        ("payer", Text),
        ("currency", Text),
        ("amount", Amount),
        ("working", Text),
        ("line", Integer),
    ],
    nullable: &[],
    dated_by: Some("date"),
    order: &["date", "default_id", "step", "line"],
    select: |_| {
        current_versions::<Drawing>(
            "default_id, step, date, defaulter, layer, service, payer, currency, amount, working, line, source_id",
        )
    },
};
