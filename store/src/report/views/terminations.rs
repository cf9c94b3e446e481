//! What members are told of a forced termination.

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;

use crate::report::row::report_row;
use crate::report::{Audience, Report};

pub(super) const TERMINATIONS: Report = Report {
    name: "terminations",
    view: "terminations",
    about: "The notices to members whose positions were drawn in a forced termination",
    audience: Audience::OwnRows,
    columns: TerminationRow::COLUMNS,
    nullable: &["trade_id"],
    dated_by: Some("date"),
    order: &["notice_id"],
    select: |_| {
        "select notice_id, notified_at, date, member, account, series, side, lots, price, market_price, ground,
             nullif(trade_id, '') as trade_id, reference
         from termination_log"
            .into()
    },
};

report_row! {
    /// What one account bought or sold in a forced termination.
    pub struct TerminationRow in TERMINATIONS {
        notice_id: i64 as Integer,
        notified_at: DateTime<Utc> as Time,
        date: NaiveDate as Date,
        member: String as Text,
        account: String as Text,
        series: String as Text,
        side: String as Text,
        lots: Decimal as Number,
        price: Decimal as Number,
        market_price: Decimal as Number,
        ground: String as Text,
        trade_id: Option<String> as Text,
        reference: String as Text,
    }
}
