//! From a run to money: checks, sign-offs and payment instructions.

use crate::bank::REFERENCE_IN_FORCE;
use crate::checks::IS_LATEST;
use crate::report::Type::{Amount, Date, Integer, Text, Time};
use crate::report::{Audience, Report};

pub(super) const CHECKS: Report = Report {
    name: "checks",
    view: "checks",
    about: "Each check that has failed, and how it stands",
    audience: Audience::Staff,
    columns: &[
        ("business_date", Date),
        ("kind", Text),
        ("subject", Text),
        ("status", Text),
        ("detail", Text),
        ("waived_by", Text),
        ("reason", Text),
        ("run_id", Integer),
        ("changed_at", Time),
    ],
    nullable: &["waived_by", "reason"],
    dated_by: Some("business_date"),
    order: &["business_date", "kind", "subject"],
    select: |_| {
        format!(
            "select business_date, kind, subject, status, detail, waived_by, reason, run_id, happened_at as changed_at
            from check_log c where {IS_LATEST}"
        )
    },
};

pub(super) const SIGN_OFFS: Report = Report {
    name: "sign-offs",
    view: "sign_offs",
    about: "Each sign-off, and how far into the ledger it reached",
    audience: Audience::Staff,
    columns: &[
        ("sign_off_id", Integer),
        ("business_date", Date),
        ("run_id", Integer),
        ("last_entry_id", Integer),
        ("signed_at", Time),
        ("signed_by", Text),
        ("from_date", Date),
        ("seal", Text),
    ],
    nullable: &["from_date", "seal"],
    dated_by: Some("business_date"),
    order: &["sign_off_id"],
    select: |dialect| {
        let seal = dialect.hex("l.seal");
        format!(
            "select sign_off_id, business_date, run_id, last_entry_id, signed_at, signed_by, from_date,
                (select {seal} from seal_log l where l.last_sign_off_id = s.sign_off_id order by l.seal_id limit 1) as seal
            from sign_off_log s"
        )
    },
};

pub(super) const SEALS: Report = Report {
    name: "seals",
    view: "seals",
    about: "The chain of seals. One that is kept elsewhere vouches for all before it",
    audience: Audience::Staff,
    columns: &[
        ("seal_id", Integer),
        ("last_source_id", Integer),
        ("last_run_id", Integer),
        ("last_sign_off_id", Integer),
        ("seal", Text),
    ],
    nullable: &[],
    dated_by: None,
    order: &["seal_id"],
    select: |dialect| {
        let seal = dialect.hex("seal");
        format!("select seal_id, last_source_id, last_run_id, last_sign_off_id, {seal} as seal from seal_log")
    },
};

pub(super) const INSTRUCTIONS: Report = Report {
    name: "instructions",
    view: "instructions",
    about: "The payments to make and to collect. They never change",
    audience: Audience::OwnRows,
    columns: &[
        ("instruction_id", Integer),
        ("sign_off_id", Integer),
        ("business_date", Date),
        ("value_date", Date),
        ("member", Text),
        ("currency", Text),
        ("amount", Amount),
        ("amount_minor", Integer),
        ("reference", Text),
        ("status", Text),
        ("margin_account", Text),
        ("current_reference", Text),
        ("status_detail", Text),
    ],
    nullable: &["margin_account", "status_detail"],
    dated_by: Some("value_date"),
    order: &["instruction_id"],
    select: |dialect| {
        let amount = dialect.amount("i.amount_minor", "i.decimals");
        format!(
            "select i.instruction_id, i.sign_off_id, s.business_date, i.value_date, i.member, i.currency,
                {amount} as amount, i.amount_minor, i.reference,
                (
                    select t.status from instruction_steps t where t.instruction_id = i.instruction_id
                    order by t.step_id desc limit 1
                ) as status, i.margin_account,
                {REFERENCE_IN_FORCE} as current_reference,
                (
                    select t.detail from instruction_steps t where t.instruction_id = i.instruction_id
                    order by t.step_id desc limit 1
                ) as status_detail
            from instruction_log i
            join sign_off_log s on s.sign_off_id = i.sign_off_id"
        )
    },
};

pub(super) const INSTRUCTION_ENTRIES: Report = Report {
    name: "instruction-entries",
    view: "instruction_entries",
    about: "Each entry that the bank pays, with its instruction",
    audience: Audience::OwnRows,
    columns: &[
        ("entry_id", Integer),
        ("sign_off_id", Integer),
        ("instruction_id", Integer),
        ("business_date", Date),
        ("value_date", Date),
        ("member", Text),
        ("account", Text),
        ("series", Text),
        ("kind", Text),
        ("currency", Text),
        ("amount", Amount),
        ("amount_minor", Integer),
    ],
    nullable: &["instruction_id"],
    dated_by: Some("value_date"),
    order: &["entry_id"],
    select: |dialect| {
        let amount = dialect.amount("e.amount_minor", "p.decimals");
        let taken = "instructed_postings t
            join postings p on p.posting_id = t.posting_id
            join entries e on e.posting_id = p.posting_id and e.entry_id between p.first_entry_id and p.last_entry_id
            join account_names a on a.account_id = e.account_id
            join series_names s on s.series_id = p.series_id";
        let entry =
            format!("a.name as account, s.name as series, p.kind, p.currency, {amount} as amount, e.amount_minor");
        let is_part = |part: &str, sign_off: &str, value_date: &str| {
            format!(
                "{part}.sign_off_id = {sign_off} and {part}.account_id = e.account_id
                and {part}.business_date = p.business_date and {part}.value_date = {value_date}
                and {part}.currency = p.currency and {part}.decimals = p.decimals"
            )
        };
        let instructed = is_part("part", "t.sign_off_id", "t.value_date");
        let withheld = is_part("w", "t.sign_off_id", "t.value_date");
        let released = is_part("part", "r.released_by", "r.paid_on");
        // An entry that is withheld comes into the view with the sign-off that releases it.
        format!(
            "select e.entry_id, t.sign_off_id, part.instruction_id, p.business_date, t.value_date, part.member, {entry}
            from {taken}
            join instruction_parts part on {instructed}
            union all
            select e.entry_id, part.sign_off_id, part.instruction_id, p.business_date, part.value_date, part.member, {entry}
            from {taken}
            join withheld_parts w on {withheld}
            join withheld_releases r on r.withheld_id = w.withheld_id
            join instruction_parts part on {released}"
        )
    },
};

pub(super) const WITHHELD: Report = Report {
    name: "withheld",
    view: "withheld",
    about: "The cash that sign-offs have held back from members in default",
    audience: Audience::OwnRows,
    columns: &[
        ("sign_off_id", Integer),
        ("business_date", Date),
        ("value_date", Date),
        ("member", Text),
        ("account", Text),
        ("currency", Text),
        ("amount", Amount),
        ("amount_minor", Integer),
        ("released_by", Integer),
    ],
    nullable: &["released_by"],
    dated_by: Some("value_date"),
    order: &["sign_off_id", "business_date", "value_date", "account", "currency"],
    select: |dialect| {
        let amount = dialect.amount("w.amount_minor", "w.decimals");
        format!(
            "select w.sign_off_id, w.business_date, w.value_date, w.member, a.name as account, w.currency,
                {amount} as amount, w.amount_minor, r.released_by
            from withheld_parts w
            join account_names a on a.account_id = w.account_id
            left join withheld_releases r on r.withheld_id = w.withheld_id"
        )
    },
};
