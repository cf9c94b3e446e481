//! The declaration of each report, in a file for each subject.

mod accounts;
mod bank_files;
mod contracts;
mod declarations;
mod fund;
mod ledger;
mod margin;
mod market;
mod operations;
mod sign_off;
mod statements;
mod terminations;

pub use bank_files::BankFileRow;
pub use contracts::{DeliveryRow, PositionRow, TradeRow};
pub use ledger::{RunRow, RunTotalRow, SettlementRow};
pub use margin::{MarginCallRow, ProductMarginRow};
pub use market::FixingRow;
pub use operations::{ActionRow, AlertRow, SourceRow};
pub use statements::{BankEntryRow, BankStatementRow};
pub use terminations::TerminationRow;

use super::Report;
use crate::inputs::Input;

/// Every report, in the order in which `settled report --help` lists them.
pub const REPORTS: &[Report] = &[
    ledger::SETTLEMENTS,
    ledger::PAYMENTS,
    contracts::POSITIONS,
    market::CLOSING_PRICES,
    market::FIXINGS,
    contracts::TRADES,
    accounts::ACCOUNTS,
    ledger::RUNS,
    operations::SOURCES,
    operations::ALERTS,
    market::OPTION_QUOTES,
    operations::FEEDS,
    contracts::DELIVERIES,
    contracts::REPOS,
    contracts::CONTRACTS,
    market::CURVES,
    market::VOLATILITIES,
    contracts::EXERCISES,
    market::BONDS,
    market::HELD_FIXINGS,
    margin::MARGINS,
    margin::PRODUCT_MARGINS,
    margin::MARGIN_CALLS,
    margin::CALL_HISTORY,
    margin::COLLATERAL,
    margin::COLLATERAL_MOVEMENTS,
    margin::COLLATERAL_RULES,
    margin::RISK_PARAMETERS,
    ledger::RUN_TOTALS,
    operations::ACTIONS,
    fund::STRESS_RESULTS,
    fund::FUND_CONTRIBUTIONS,
    fund::FUND_DEPOSITS,
    fund::FUND_DRAWINGS,
    fund::FUND_BALANCES,
    fund::DEFAULTS,
    terminations::TERMINATIONS,
    contracts::ADJUSTMENTS,
    market::DENSITIES,
    accounts::ACCOUNT_HISTORY,
    sign_off::CHECKS,
    sign_off::SIGN_OFFS,
    sign_off::SEALS,
    sign_off::INSTRUCTIONS,
    sign_off::INSTRUCTION_ENTRIES,
    accounts::BANK_ACCOUNTS,
    bank_files::BANK_FILES,
    statements::BANK_ENTRIES,
    statements::BANK_STATEMENTS,
    contracts::TRANSFERS,
    sign_off::WITHHELD,
    declarations::DECLARATIONS,
];

/// The views that other views read. Postgres needs them in place first.
const READ_BY_OTHER_VIEWS: &[&str] = &["account_history"];

/// Every report, in an order in which their views can be created.
pub(crate) fn in_order_of_creation() -> Vec<&'static Report> {
    let mut reports = Vec::from_iter(REPORTS);
    reports.sort_by_key(|report| !READ_BY_OTHER_VIEWS.contains(&report.view));
    reports
}

/// Selects `columns` from the latest version of each key of an input, unless that version withdraws it.
fn current_versions<V: Input>(columns: &str) -> String {
    let table = V::TABLE;
    let same_key: String = V::KEY.iter().map(|column| format!("l.{column} = v.{column} and ")).collect();
    format!(
        "select {columns}
        from {table} v
        where withdrawn = 0 and not exists (select 1 from {table} l where {same_key}l.version_id > v.version_id)"
    )
}

#[cfg(test)]
mod tests {
    use super::REPORTS;
    use crate::report::{Audience, Type, in_sql};

    #[test]
    fn a_report_is_named_after_its_view() {
        for report in REPORTS {
            assert_eq!(report.name.replace('-', "_"), report.view);
            assert_eq!(REPORTS.iter().filter(|other| other.name == report.name).count(), 1, "{}", report.name);
        }
    }

    #[test]
    fn a_nullable_column_is_one_of_the_reports() {
        for report in REPORTS {
            for column in report.nullable {
                assert!(report.has(column), "{} has no {column}", report.name);
            }
        }
    }

    #[test]
    fn a_report_is_dated_and_paged_by_its_own_columns() {
        for report in REPORTS {
            if let Some(column) = report.dated_by {
                let is_a_day = |of| report.columns.contains(&(column, of));
                assert!(is_a_day(Type::Date) || is_a_day(Type::Time), "{} has no date {column}", report.name);
            }
            let (place, of) = report.paged_by();
            assert_eq!(in_sql(report.columns[place].0), report.order[0], "{}", report.name);
            assert!(!matches!(of, Type::Number | Type::Amount), "{} cannot be paged by a decimal", report.name);
        }
    }

    #[test]
    fn rows_that_belong_to_members_are_not_for_everyone() {
        for report in REPORTS {
            match report.audience {
                Audience::Everyone => assert!(!report.is_by_member(), "{} shows members' rows to all", report.name),
                Audience::OwnRows => assert!(report.is_by_member(), "{} does not say whose a row is", report.name),
                Audience::Staff => {}
            }
        }
    }
}
