//! Trades, and the positions and deliveries that come of them.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::inputs::{Exercise, PositionTransfer};

use super::current_versions;
use crate::report::Type::{Amount, Date, Integer, Number, Text};
use crate::report::row::report_row;
use crate::report::{Audience, Report};

pub(super) const TRADES: Report = Report {
    name: "trades",
    view: "trades",
    about: "The current version of each trade, cancelled ones aside",
    audience: Audience::OwnRows,
    columns: TradeRow::COLUMNS,
    nullable: &[],
    dated_by: Some("trade_date"),
    order: &["trade_date", "trade_id", "side"],
    select: |_| {
        "select t.trade_id, t.trade_date, a.name as account, s.name as series, t.side, t.lots, t.price, t.source_id,
            t.line
        from trade_versions t
        join account_names a on a.account_id = t.account_id
        join series_names s on s.series_id = t.series_id
        where t.status <> 'cancel' and not exists (select 1 from trade_versions l where l.replaces = t.version_id)"
            .into()
    },
};

report_row! {
    /// One side of a trade, as it stands.
    pub struct TradeRow in TRADES {
        trade_id: String as Text,
        trade_date: NaiveDate as Date,
        account: String as Text,
        series: String as Text,
        side: String as Text,
        lots: Decimal as Number,
        price: Decimal as Number,
        source_id: i64 as Integer,
        line: i64 as Integer,
    }
}

pub(super) const TRANSFERS: Report = Report {
    name: "transfers",
    view: "transfers",
    about: "The transfers that stand, with a row for the giver and one for the receiver",
    audience: Audience::OwnRows,
    columns: &[
        ("transfer_id", Text),
        ("date", Date),
        ("account", Text),
        ("role", Text),
        ("series", Text),
        ("trade_id", Text),
        ("lots", Number),
        ("price", Number),
        ("reason", Text),
        ("source_id", Integer),
        ("line", Integer),
    ],
    nullable: &["price", "reason"],
    dated_by: Some("date"),
    order: &["date", "transfer_id", "series", "trade_id", "role"],
    select: |_| {
        let side = |account: &str, role: &str| {
            current_versions::<PositionTransfer>(&format!(
                "transfer_id, date, {account} as account, cast('{role}' as text) as role, series, trade_id, lots, price, reason,
                 source_id, line"
            ))
        };
        format!("{} union all {}", side("from_account", "giver"), side("to_account", "receiver"))
    },
};

pub(super) const POSITIONS: Report = Report {
    name: "positions",
    view: "positions",
    about: "Open positions after the last settled day",
    audience: Audience::OwnRows,
    columns: PositionRow::COLUMNS,
    nullable: &[],
    dated_by: None,
    order: &["account", "series"],
    // SQLite keeps lots as text. Both databases understand a quoted zero.
    select: |_| {
        "select a.name as account, s.name as series, h.lots
        from holdings h
        join account_names a on a.account_id = h.account_id
        join series_names s on s.series_id = h.series_id
        where h.lots <> '0'"
            .into()
    },
};

report_row! {
    /// An account's open position in a series.
    pub struct PositionRow in POSITIONS {
        account: String as Text,
        series: String as Text,
        lots: Decimal as Number,
    }
}

pub(super) const CONTRACTS: Report = Report {
    name: "contracts",
    view: "contracts",
    about: "Open Stibor contracts after netting, with their variation margin",
    audience: Audience::OwnRows,
    columns: &[
        ("account", Text),
        ("series", Text),
        ("contract_id", Text),
        ("lots", Number),
        ("rate", Number),
        ("balance", Amount),
    ],
    nullable: &["rate"],
    dated_by: None,
    order: &["account", "series", "contract_id"],
    select: |_| {
        "select a.name as account, s.name as series, c.contract_id, c.lots, c.rate, c.balance
        from open_contracts c
        join account_names a on a.account_id = c.account_id
        join series_names s on s.series_id = c.series_id"
            .into()
    },
};

pub(super) const EXERCISES: Report = Report {
    name: "exercises",
    view: "exercises",
    about: "Exercise instructions",
    audience: Audience::OwnRows,
    columns: &[("date", Date), ("account", Text), ("series", Text), ("lots", Number), ("source_id", Integer)],
    nullable: &[],
    dated_by: Some("date"),
    order: &["date", "series", "account"],
    select: |_| current_versions::<Exercise>("date, account, series, lots, source_id"),
};

pub(super) const DELIVERIES: Report = Report {
    name: "deliveries",
    view: "deliveries",
    about: "Delivery instructions, exercises and assignments, and each step of a failed delivery",
    audience: Audience::OwnRows,
    columns: DeliveryRow::COLUMNS,
    nullable: &["trade_id", "leg"],
    dated_by: Some("date"),
    order: &["business_date", "series", "position"],
    select: |dialect| {
        let amount = dialect.amount("d.amount_minor", "d.decimals");
        format!(
            "select d.business_date, d.date, a.name as account, s.name as series, d.trade_id, d.leg, d.step,
                d.quantity, d.currency,
                {amount} as amount,
                d.amount_minor, d.position
            from delivery_steps d
            join account_names a on a.account_id = d.account_id
            join series_names s on s.series_id = d.series_id"
        )
    },
};

report_row! {
    /// One step of a delivery, for one account.
    pub struct DeliveryRow in DELIVERIES {
        business_date: NaiveDate as Date,
        date: NaiveDate as Date,
        account: String as Text,
        series: String as Text,
        trade_id: Option<String> as Text,
        leg: Option<String> as Text,
        step: String as Text,
        quantity: Decimal as Number,
        currency: String as Text,
        amount: Decimal as Amount,
        amount_minor: i64 as Integer,
        position: i64 as Integer,
    }
}

pub(super) const REPOS: Report = Report {
    name: "repos",
    view: "repos",
    about: "Each leg of each repo, who holds it, and its state",
    audience: Audience::OwnRows,
    columns: &[
        ("trade_id", Text),
        ("leg", Text),
        ("trade_date", Date),
        ("date", Date),
        ("account", Text),
        ("series", Text),
        ("nominal", Integer),
        ("instructions", Integer),
        ("currency", Text),
        ("amount", Amount),
        ("state", Text),
    ],
    nullable: &[],
    dated_by: Some("date"),
    order: &["trade_date", "trade_id", "date", "account"],
    // The house hears only of failures, so a leg counts as settled once its day has been settled.
    select: |dialect| {
        let amount = dialect.amount("d.minor", "d.decimals");
        let date = dialect.date_type();
        format!(
            "select d.trade_id, d.leg, cast(d.trade_date as {date}) as trade_date, d.date, a.name as account,
                s.name as series, d.nominal, d.instructions, d.currency, {amount} as amount,
                coalesce((
                    select l.step from delivery_steps l
                    where l.trade_id = d.trade_id and l.leg = d.leg and l.account_id = d.account_id
                        and l.step not in ('instructed', 'withdrawn')
                    order by l.business_date desc, l.position desc limit 1
                ), case when d.date <= (select max(business_date) from run_log) then 'settled' else 'pending' end)
                    as state
            from (
                select trade_id, leg, date, account_id, series_id, currency, decimals,
                    min(min(business_date)) over (partition by trade_id, leg, series_id, delivers) as trade_date,
                    count(*) filter (where step = 'instructed') - count(*) filter (where step = 'withdrawn')
                        as instructions,
                    cast(sum(cast(quantity as bigint)) as bigint) as nominal,
                    cast(sum(amount_minor) as bigint) as minor
                from (
                    select *, (step = 'instructed') = (amount_minor > 0) as delivers
                    from delivery_steps
                    where step in ('instructed', 'withdrawn') and trade_id is not null
                ) steps
                group by trade_id, leg, date, account_id, series_id, currency, decimals, delivers
            ) d
            join account_names a on a.account_id = d.account_id
            join series_names s on s.series_id = d.series_id
            where d.instructions > 0"
        )
    },
};

pub(super) const ADJUSTMENTS: Report = Report {
    name: "adjustments",
    view: "adjustments",
    about: "The equity series that corporate actions have made of others",
    audience: Audience::Staff,
    columns: &[("date", Date), ("series", Text), ("becomes", Text), ("designation", Text), ("working", Text)],
    nullable: &[],
    dated_by: Some("date"),
    order: &["date", "series", "becomes"],
    select: |_| "select date, series, becomes, designation, working from adjusted_series".into(),
};
