//! Every table, and how it is kept from being changed unseen. The triggers and the seals both follow these lists,
//! so a new table needs one line here, and a new column none.

use crate::inputs;

/// A table that only grows, and whose new rows have a higher `id` than all before.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Log {
    pub name: &'static str,
    pub id: &'static str,
    /// Whether each row has an id to itself.
    pub is_unique: bool,
}

/// The logs with an id for each row, besides the versions of inputs in [`inputs::TABLES`].
const NUMBERED: &[(&str, &str)] = &[
    ("account_names", "account_id"),
    ("action_log", "action_id"),
    ("alert_events", "event_id"),
    ("bank_acceptance_log", "acceptance_id"),
    ("bank_aside_log", "aside_id"),
    ("bank_entry_log", "bank_entry_id"),
    ("bank_file_items", "item_id"),
    ("bank_file_log", "bank_file_id"),
    ("bank_file_steps", "step_id"),
    ("bank_listing_log", "listing_id"),
    ("bank_match_log", "match_id"),
    ("bank_statement_log", "statement_id"),
    ("bank_rejection_log", "rejection_id"),
    ("call_changes", "change_id"),
    ("check_log", "check_id"),
    ("instructed_postings", "posting_id"),
    ("instruction_log", "instruction_id"),
    ("instruction_parts", "part_id"),
    ("instruction_resends", "resend_id"),
    ("instruction_steps", "step_id"),
    ("postings", "posting_id"),
    ("report_names", "name_id"),
    ("run_log", "run_id"),
    ("run_revisions", "run_id"),
    ("series_names", "series_id"),
    ("sign_off_log", "sign_off_id"),
    ("source_log", "source_id"),
    ("termination_log", "notice_id"),
    ("withheld_parts", "withheld_id"),
    ("withheld_releases", "release_id"),
];

/// The logs whose rows share the id of what they belong to. One transaction writes all the rows of an id.
const GROUPED: &[(&str, &str)] = &[("run_sums", "run_id"), ("touches", "source_id")];

pub(crate) fn logs() -> impl Iterator<Item = Log> {
    let versions = inputs::TABLES.iter().map(|name| Log { name, id: "version_id", is_unique: true });
    let numbered = NUMBERED.iter().map(|(name, id)| Log { name, id, is_unique: true });
    let grouped = GROUPED.iter().map(|(name, id)| Log { name, id, is_unique: false });
    versions.chain(numbered).chain(grouped)
}

/// A table whose rows are sealed a key at a time. Whatever writes to it first calls
/// [`will_change`](crate::Tx::will_change).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Keyed {
    pub name: &'static str,
    pub key: &'static str,
    /// The SQL condition that a row is one of those that are sealed.
    pub only: &'static str,
    /// Whether a key's rows may be replaced once they are written.
    pub may_change: bool,
}

pub(crate) const CALLS: Keyed = Keyed { name: "call_log", key: "call_id", only: "true", may_change: true };
pub(crate) const CATALOGUES: Keyed = Keyed { name: "catalogues", key: "sha256", only: "true", may_change: false };
/// The figures of the day are too many to seal, and move no money. A call keeps the figures that it rests on.
pub(crate) const END_OF_DAY_MARGINS: Keyed =
    Keyed { name: "margin_log", key: "business_date", only: "occasion = 'end_of_day'", may_change: true };
pub(crate) const MARGIN_PARTS: Keyed =
    Keyed { name: "margin_parts", key: "business_date", only: "true", may_change: true };
pub(crate) const TRADE_REPORTS: Keyed =
    Keyed { name: "trade_reports", key: "report_id", only: "true", may_change: false };

pub(crate) const KEYED: &[Keyed] = &[CALLS, CATALOGUES, END_OF_DAY_MARGINS, MARGIN_PARTS, TRADE_REPORTS];

/// The numbered tables that are written under the call lock, and not under the house lock: see `writers.rs`.
pub(crate) const UNDER_CALL_LOCK: &[&str] = &["alert_events", "alert_log", "call_changes", "call_log"];

/// The tables that only grow, and that a hash of their own ties to the seals. Each posting hashes its entries, each
/// source names its file by its hash, and the seals hash one another and their parts.
const HASHED: &[&str] = &["entries", "files", "seal_log", "seal_parts"];

/// The tables whose rows never change.
pub(crate) fn append_only() -> impl Iterator<Item = &'static str> {
    let keyed = KEYED.iter().filter(|table| !table.may_change).map(|table| table.name);
    logs().map(|log| log.name).chain(keyed).chain(HASHED.iter().copied())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sql::params;
    use crate::{Location, Store};

    const REPLAYED: &str = "`verify` compares it with a replay of the sealed inputs";
    const DERIVED: &str = "it is worked out from sealed inputs, for people to read; no cash is computed from it";
    const FOR_CHECKS: &str = "it only spares a run from testing a day again; `verify` tests the balance anew";
    const OPERATIONAL: &str = "it says how the service stands now, and is no part of the history";

    /// The tables that no seal covers, and why that will do.
    const EXEMPT: &[(&str, &str)] = &[
        ("_sqlx_migrations", OPERATIONAL),
        ("adjusted_series", DERIVED),
        ("alert_log", "each step in an alert's life is sealed in `alert_events`"),
        ("awaited_fixings", FOR_CHECKS),
        ("closes", REPLAYED),
        ("credentials", OPERATIONAL),
        ("cursors", OPERATIONAL),
        ("curve_points", DERIVED),
        ("delivery_steps", REPLAYED),
        ("density_log", DERIVED),
        ("feed_state", OPERATIONAL),
        ("deposit_log", DERIVED),
        ("fund_notices", "a notice is worked out from sealed margins, and what is paid on it is a sealed input"),
        ("holdings", REPLAYED),
        ("imbalances", FOR_CHECKS),
        ("open_contracts", DERIVED),
        ("proposal_effects", "it is worked out again before an approval, and goes when the wait ends"),
        ("proposals", "a file is sealed when it is imported, and each decision on it in `action_log`"),
        ("stress_log", DERIVED),
        ("unfinished", REPLAYED),
        ("users", OPERATIONAL),
    ];

    #[test]
    fn every_table_is_sealed_or_exempt_for_a_reason() {
        let folder = tempfile::tempdir().unwrap();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let created: Vec<String> = runtime.block_on(async {
            let store = Store::open(&Location::Sqlite(folder.path().join("house.db"))).await.unwrap();
            let sql = "select name from sqlite_schema where type = 'table' order by name";
            store.read().await.unwrap().all(sql, params![], |row| row.take()).await.unwrap()
        });

        let mut listed = Vec::from_iter(append_only());
        listed.extend(KEYED.iter().filter(|table| table.may_change).map(|table| table.name));
        listed.extend(EXEMPT.iter().map(|(name, _)| name));
        listed.sort_unstable();
        assert_eq!(created, listed, "each table belongs in one of the lists of store/src/tables.rs");
    }
}
