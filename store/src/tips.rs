//! How far each table has grown. Ids grow in commit order, so two readings tell what has changed between
//! them, whichever process stored it.

use settle::SourceId;

use crate::sql::params;
use crate::{Error, Result, Tx};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tips {
    pub source: SourceId,
    pub run: i64,
    pub series: i64,
    /// Grows with volatilities and option chains.
    pub volatilities: i64,
    pub balances: i64,
    pub requirements: i64,
    pub call_change: i64,
    pub alert_event: i64,
    pub exercises: i64,
    /// Grows with any change of an account, and with each declaration and closing entry of a default.
    pub accounts: i64,
    /// Grows with any change of risk parameters, collateral rules or spent collateral, and with the house's first
    /// movement of collateral.
    pub margin_rules: i64,
}

impl Tips {
    /// Whether the house has given any input that is only for margin.
    pub fn uses_margin(&self) -> bool {
        self.balances + self.requirements + self.margin_rules > 0
    }
}

impl Tx {
    pub async fn tips(&mut self) -> Result<Tips> {
        let sql = "select
            coalesce((select max(source_id) from source_log), 0),
            coalesce((select max(run_id) from run_log), 0),
            coalesce((select max(series_id) from series_names), 0),
            coalesce((select max(version_id) from volatility_versions), 0)
                + coalesce((select max(version_id) from option_quote_versions), 0),
            coalesce((select max(version_id) from collateral_versions), 0),
            coalesce((select max(version_id) from requirement_versions), 0),
            coalesce((select max(change_id) from call_changes), 0),
            coalesce((select max(event_id) from alert_events), 0),
            coalesce((select max(version_id) from exercise_versions), 0),
            coalesce((select max(version_id) from account_versions), 0)
                + coalesce((select max(version_id) from declaration_versions), 0)
                + coalesce((select max(version_id) from closing_entry_versions), 0),
            coalesce((select max(version_id) from risk_versions), 0)
                + coalesce((select max(version_id) from asset_rule_versions), 0)
                + coalesce((select max(version_id) from spent_collateral_versions), 0)
                + coalesce((select min(version_id) from collateral_movement_versions), 0)";
        let tips = self.first(sql, params![], |row| {
            Ok(Tips {
                source: row.take()?,
                run: row.take()?,
                series: row.take()?,
                volatilities: row.take()?,
                balances: row.take()?,
                requirements: row.take()?,
                call_change: row.take()?,
                alert_event: row.take()?,
                exercises: row.take()?,
                accounts: row.take()?,
                margin_rules: row.take()?,
            })
        });
        tips.await?.ok_or_else(|| Error::corrupt("a row is missing"))
    }
}
