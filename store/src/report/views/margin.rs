//! Margin requirements, calls and collateral.

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;
use settle::margin::Risk;
use settle::margin::collateral::{AssetRule, Balance, Movement, Spent};

use super::current_versions;
use crate::report::Type::{Amount, Date, Integer, Number, Text, Time};
use crate::report::row::report_row;
use crate::report::{Audience, Report};

pub(super) const MARGINS: Report = Report {
    name: "margins",
    view: "margins",
    about: "Each margin account's requirement, collateral and deficit through time",
    audience: Audience::OwnRows,
    columns: &[
        ("time", Time),
        ("margin_account", Text),
        ("currency", Text),
        ("requirement", Amount),
        ("collateral", Amount),
        ("deficit", Amount),
        ("initial_margin", Amount),
        ("limit_used", Number),
        ("state", Text),
        ("basis", Text),
        ("valuation", Text),
        ("occasion", Text),
    ],
    nullable: &["limit_used", "state"],
    dated_by: Some("time"),
    order: &["time", "margin_account", "occasion"],
    select: |_| {
        "select time, margin_account, currency, requirement, collateral, deficit, initial_margin, limit_used, state,
            basis,
            valuation, occasion, business_date
        from margin_log"
            .into()
    },
};

pub(super) const PRODUCT_MARGINS: Report = Report {
    name: "product-margins",
    view: "product_margins",
    about: "The end-of-day margin by margin account and product",
    audience: Audience::OwnRows,
    columns: ProductMarginRow::COLUMNS,
    nullable: &["offset_credit"],
    dated_by: Some("business_date"),
    order: &["business_date", "margin_account", "product"],
    select: |_| {
        "select business_date, margin_account, product, currency, scan_risk, spread_charge, unsettled, option_value,
            requirement, offset_credit
        from margin_parts"
            .into()
    },
};

report_row! {
    /// What one product adds to one margin account's end-of-day requirement.
    pub struct ProductMarginRow in PRODUCT_MARGINS {
        business_date: NaiveDate as Date,
        margin_account: String as Text,
        product: String as Text,
        currency: String as Text,
        scan_risk: Decimal as Amount,
        spread_charge: Decimal as Amount,
        unsettled: Decimal as Amount,
        option_value: Decimal as Amount,
        requirement: Decimal as Amount,
        offset_credit: Option<Decimal> as Amount,
    }
}

pub(super) const MARGIN_CALLS: Report = Report {
    name: "margin-calls",
    view: "margin_calls",
    about: "Margin calls as they stand",
    audience: Audience::OwnRows,
    columns: MarginCallRow::COLUMNS,
    nullable: &["closed_at", "acknowledged_by", "reason", "member"],
    dated_by: Some("issued_at"),
    order: &["call_id"],
    select: |dialect| {
        // A call of the first format has neither a reference nor a day of issue. Both are made from its time.
        let second = dialect.utc_digits("c.issued_at");
        let day = format!("coalesce(c.issued_on, {})", dialect.utc_day("c.issued_at"));
        // The member is looked up, and not stored, as the correction of a mistaken move takes a call along.
        let member = super::accounts::member_of_margin_account("c.margin_account", &day);
        format!(
            "select call_id, margin_account, issued_at, due_at, currency, amount, status, closed_at, acknowledged_by,
                reason,
                case
                    when deficit_date is not null then 'daily'
                    when reason is not null then 'discretionary'
                    else 'intraday'
                end as kind,
                coalesce(reference, 'MC' || {second} || 'N' || call_id) as reference,
                {member} as member
            from call_log c"
        )
    },
};

report_row! {
    /// One margin call as it stands.
    pub struct MarginCallRow in MARGIN_CALLS {
        call_id: i64 as Integer,
        margin_account: String as Text,
        issued_at: DateTime<Utc> as Time,
        due_at: DateTime<Utc> as Time,
        currency: String as Text,
        amount: Decimal as Amount,
        status: String as Text,
        closed_at: Option<DateTime<Utc>> as Time,
        acknowledged_by: Option<String> as Text,
        reason: Option<String> as Text,
        kind: String as Text,
        reference: String as Text,
        member: Option<String> as Text,
    }
}

pub(super) const CALL_HISTORY: Report = Report {
    name: "call-history",
    view: "call_history",
    about: "Each change of a margin call, with its author",
    audience: Audience::OwnRows,
    columns: &[
        ("change_id", Integer),
        ("call_id", Integer),
        ("margin_account", Text),
        ("time", Time),
        ("change", Text),
        ("author", Text),
        ("note", Text),
    ],
    nullable: &["note"],
    dated_by: Some("time"),
    order: &["change_id"],
    select: |_| {
        "select h.change_id, h.call_id, c.margin_account, h.happened_at as time, h.change, h.author,
            case when h.change = 'issued' then c.reason else h.note end as note
        from call_changes h
        join call_log c on c.call_id = h.call_id"
            .into()
    },
};

pub(super) const COLLATERAL: Report = Report {
    name: "collateral",
    view: "collateral",
    about: "Balances of collateral through time",
    audience: Audience::OwnRows,
    columns: &[("time", Time), ("margin_account", Text), ("asset", Text), ("quantity", Amount), ("source_id", Integer)],
    nullable: &[],
    dated_by: Some("time"),
    order: &["time", "margin_account", "asset", "source_id"],
    select: |dialect| {
        let decimal = dialect.decimal_type();
        let stated = current_versions::<Balance>("time, margin_account, asset, quantity, source_id");
        let spent = current_versions::<Spent>("time, margin_account, asset, held, remainder, source_id");
        // A custodian that has stated nothing but the old balance since a default has not yet taken off what was spent.
        format!(
            "select b.time, b.margin_account, b.asset, cast(coalesce((
                select r.remainder from ({spent}) s join ({spent}) r using (margin_account, asset)
                where s.margin_account = b.margin_account and s.asset = b.asset and s.time <= r.time
                    and r.time < b.time and not exists (
                    select 1 from ({stated}) o
                    where o.margin_account = b.margin_account and o.asset = b.asset and o.time > s.time
                        and o.time <= b.time and cast(o.quantity as numeric) <> cast(s.held as numeric)
                )
                order by r.time desc, r.source_id desc limit 1
            ), b.quantity) as {decimal}) as quantity, b.source_id
            from ({stated}) b
            union all
            select time, margin_account, asset, remainder, source_id from ({spent}) s"
        )
    },
};

pub(super) const COLLATERAL_MOVEMENTS: Report = Report {
    name: "collateral-movements",
    view: "collateral_movements",
    about: "Deposits and withdrawals of collateral, which add to the balance before them",
    audience: Audience::OwnRows,
    columns: &[
        ("time", Time),
        ("margin_account", Text),
        ("asset", Text),
        ("movement", Amount),
        ("reference", Text),
        ("source_id", Integer),
    ],
    nullable: &[],
    dated_by: Some("time"),
    order: &["time", "margin_account", "asset", "reference"],
    select: |_| current_versions::<Movement>("time, margin_account, asset, amount as movement, reference, source_id"),
};

pub(super) const COLLATERAL_RULES: Report = Report {
    name: "collateral-rules",
    view: "collateral_rules",
    about: "Haircuts and concentration limits",
    audience: Audience::Everyone,
    columns: &[
        ("asset", Text),
        ("currency", Text),
        ("haircut", Number),
        ("concentration_limit", Number),
        ("source_id", Integer),
    ],
    nullable: &[],
    dated_by: None,
    order: &["asset"],
    select: |_| current_versions::<AssetRule>("asset, currency, haircut, concentration_limit, source_id"),
};

pub(super) const RISK_PARAMETERS: Report = Report {
    name: "risk-parameters",
    view: "risk_parameters",
    about: "The imported parameters of the margin model",
    audience: Audience::Everyone,
    columns: &[
        ("date", Date),
        ("product", Text),
        ("risk_interval", Number),
        ("volatility_shift", Number),
        ("offset", Number),
        ("source_id", Integer),
    ],
    nullable: &[],
    dated_by: Some("date"),
    order: &["date", "product"],
    select: |_| current_versions::<Risk>("date, product, risk_interval, volatility_shift, \"offset\", source_id"),
};
