//! What the bank has booked on the house's accounts.

use crate::bank::{ENTRY_COUNTS, MATCH_STANDS};
use crate::report::Type::{Amount, Date, Integer, Text};
use crate::report::{Audience, Report};

pub(super) const BANK_ENTRIES: Report = Report {
    name: "bank-entries",
    view: "bank_entries",
    about: "Each entry on the house's bank accounts, and what it pays",
    audience: Audience::Staff,
    columns: &[
        ("bank_entry_id", Integer),
        ("bank_account", Text),
        ("booking_date", Date),
        ("value_date", Date),
        ("currency", Text),
        ("amount", Amount),
        ("amount_minor", Integer),
        ("reference", Text),
        ("instruction_id", Integer),
        ("call_id", Integer),
        ("status", Text),
        ("is_reversal", Integer),
        ("bank_reference", Text),
        ("counterparty", Text),
        ("text", Text),
        ("statement_id", Integer),
    ],
    nullable: &["reference", "instruction_id", "call_id", "bank_reference", "counterparty", "text"],
    dated_by: Some("booking_date"),
    order: &["bank_entry_id"],
    select: |dialect| {
        let amount = dialect.amount("e.amount_minor", "e.decimals");
        let matches = format!("from bank_match_log m where m.bank_entry_id = e.bank_entry_id and {MATCH_STANDS}");
        format!(
            "select e.bank_entry_id, e.bank_account, e.booking_date, e.value_date, e.currency, {amount} as amount,
                e.amount_minor, nullif(replace(e.end_to_end_ids, '\n', ' '), '') as reference,
                (select case when count(m.instruction_id) = 1 then min(m.instruction_id) end {matches}) as instruction_id,
                (select min(m.call_id) {matches}) as call_id,
                case when exists (select 1 {matches}) then 'matched' else 'unmatched' end as status,
                e.is_reversal, e.bank_reference, coalesce(e.counterparty_name, e.counterparty_account) as counterparty,
                nullif(e.text, '') as text, e.statement_id
            from bank_entry_log e where {ENTRY_COUNTS}"
        )
    },
};

pub(super) const BANK_STATEMENTS: Report = Report {
    name: "bank-statements",
    view: "bank_statements",
    about: "Each statement and notification from the bank, with its balances",
    audience: Audience::Staff,
    columns: &[
        ("statement_id", Integer),
        ("bank_account", Text),
        ("currency", Text),
        ("kind", Text),
        ("name", Text),
        ("first_date", Date),
        ("last_date", Date),
        ("opening_balance", Amount),
        ("closing_balance", Amount),
        ("entries", Integer),
        ("source_id", Integer),
    ],
    nullable: &["opening_balance", "closing_balance"],
    dated_by: Some("last_date"),
    order: &["statement_id"],
    select: |dialect| {
        let opening = dialect.amount("s.opening_minor", "s.decimals");
        let closing = dialect.amount("s.closing_minor", "s.decimals");
        format!(
            "select s.statement_id, s.bank_account, s.currency,
                case when s.closing_date is null then 'notification' else 'statement' end as kind,
                s.name, s.first_date, s.last_date,
                case when s.opening_minor is not null then {opening} end as opening_balance,
                case when s.closing_minor is not null then {closing} end as closing_balance,
                (
                    select count(*) from bank_listing_log h join bank_entry_log e on e.bank_entry_id = h.bank_entry_id
                    where h.statement_id = s.statement_id and {ENTRY_COUNTS}
                ) as entries,
                s.source_id
            from bank_statement_log s"
        )
    },
};
