//! What the bank has booked on the house's accounts.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::bank::{ENTRY_COUNTS, LATEST_ASIDE, MATCH_STANDS};
use crate::report::row::report_row;
use crate::report::{Audience, Report};

pub(super) const BANK_ENTRIES: Report = Report {
    name: "bank-entries",
    view: "bank_entries",
    about: "Each entry on the house's bank accounts, and what it pays",
    audience: Audience::Staff,
    columns: BankEntryRow::COLUMNS,
    nullable: &["reference", "instruction_id", "call_id", "bank_reference", "counterparty", "text", "set_aside_reason"],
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
                nullif(e.text, '') as text, e.statement_id,
                (select case when a.is_set_aside = 1 then a.reason end {LATEST_ASIDE}) as set_aside_reason
            from bank_entry_log e where {ENTRY_COUNTS}"
        )
    },
};

report_row! {
    /// One entry on a bank account of the house's.
    pub struct BankEntryRow in BANK_ENTRIES {
        bank_entry_id: i64 as Integer,
        bank_account: String as Text,
        booking_date: NaiveDate as Date,
        value_date: NaiveDate as Date,
        currency: String as Text,
        amount: Decimal as Amount,
        amount_minor: i64 as Integer,
        reference: Option<String> as Text,
        instruction_id: Option<i64> as Integer,
        call_id: Option<i64> as Integer,
        status: String as Text,
        is_reversal: i64 as Integer,
        bank_reference: Option<String> as Text,
        counterparty: Option<String> as Text,
        text: Option<String> as Text,
        statement_id: i64 as Integer,
        set_aside_reason: Option<String> as Text,
    }
}

pub(super) const BANK_STATEMENTS: Report = Report {
    name: "bank-statements",
    view: "bank_statements",
    about: "Each statement and notification from the bank, with its balances",
    audience: Audience::Staff,
    columns: BankStatementRow::COLUMNS,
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

report_row! {
    /// One statement or notification.
    pub struct BankStatementRow in BANK_STATEMENTS {
        statement_id: i64 as Integer,
        bank_account: String as Text,
        currency: String as Text,
        kind: String as Text,
        name: String as Text,
        first_date: NaiveDate as Date,
        last_date: NaiveDate as Date,
        opening_balance: Option<Decimal> as Amount,
        closing_balance: Option<Decimal> as Amount,
        entries: i64 as Integer,
        source_id: i64 as Integer,
    }
}
