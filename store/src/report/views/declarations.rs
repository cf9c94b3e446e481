//! Who has been declared in default.

use crate::report::Type::{Date, Integer, Text, Time};
use crate::report::{Audience, Report};

pub(super) const DECLARATIONS: Report = Report {
    name: "declarations",
    view: "declarations",
    about: "Each declaration of default, also those that were amended or lifted",
    audience: Audience::Staff,
    columns: &[
        ("member", Text),
        ("declared_on", Date),
        ("unpaid_from", Date),
        ("reason", Text),
        ("status", Text),
        ("declared_by", Text),
        ("declared_at", Time),
        ("ended_by", Text),
        ("ended_at", Time),
        ("ended_in", Text),
        ("source_id", Integer),
    ],
    nullable: &["unpaid_from", "ended_by", "ended_at", "ended_in"],
    dated_by: Some("declared_on"),
    order: &["source_id", "member"],
    select: |_| {
        "select v.member, v.date as declared_on, v.unpaid_from, v.reason,
            case when n.version_id is null then 'standing' when n.withdrawn = 1 then 'lifted' else 'amended' end as status,
            s.author as declared_by, s.received_at as declared_at,
            e.author as ended_by, e.received_at as ended_at, e.name as ended_in, v.source_id
        from declaration_versions v
        join source_log s on s.source_id = v.source_id
        left join declaration_versions n on n.version_id = (
            select min(l.version_id) from declaration_versions l where l.member = v.member and l.version_id > v.version_id
        )
        left join source_log e on e.source_id = n.source_id
        where v.withdrawn = 0"
            .into()
    },
};
