//! Market data, and the prices and curves that are worked out from it.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::bond::Bond;
use settle::inputs::{HeldFixing, Volatility};

use super::current_versions;
use crate::report::Type::{Date, Integer, Number, Text};
use crate::report::row::report_row;
use crate::report::{Audience, Report};

pub(super) const CLOSING_PRICES: Report = Report {
    name: "closing-prices",
    view: "closing_prices",
    about: "Each day's closes, and how each was set",
    audience: Audience::Everyone,
    columns: &[("business_date", Date), ("series", Text), ("price", Number), ("method", Text), ("run_id", Integer)],
    nullable: &[],
    dated_by: Some("business_date"),
    order: &["business_date", "series"],
    select: |_| {
        "select c.business_date, s.name as series, c.price, c.method, c.run_id
        from closes c
        join series_names s on s.series_id = c.series_id"
            .into()
    },
};

pub(super) const FIXINGS: Report = Report {
    name: "fixings",
    view: "fixings",
    about: "The current version of each fixing",
    audience: Audience::Everyone,
    columns: FixingRow::COLUMNS,
    nullable: &[],
    dated_by: Some("date"),
    order: &["date", "index_name"],
    select: |_| {
        "select f.index_name, f.fixing_date as date, f.value, s.name as source, f.source_id
        from fixing_versions f
        join source_log s on s.source_id = f.source_id
        where f.value is not null and not exists (
            select 1 from fixing_versions l
            where l.index_name = f.index_name and l.fixing_date = f.fixing_date and l.version_id > f.version_id
        )"
        .into()
    },
};

report_row! {
    /// An index's value on a day.
    pub struct FixingRow in FIXINGS {
        index: String as Text,
        date: NaiveDate as Date,
        value: Decimal as Number,
        source: String as Text,
        source_id: i64 as Integer,
    }
}

pub(super) const HELD_FIXINGS: Report = Report {
    name: "held-fixings",
    view: "held_fixings",
    about: "Late corrections that wait for an operator",
    audience: Audience::Staff,
    columns: &[("index", Text), ("date", Date), ("value", Number), ("source_id", Integer)],
    nullable: &["value"],
    dated_by: Some("date"),
    order: &["date", "index_name"],
    select: |_| current_versions::<HeldFixing>("index_name, date, value, source_id"),
};

pub(super) const OPTION_QUOTES: Report = Report {
    name: "option-quotes",
    view: "option_quotes",
    about: "The current version of each quote in an option chain",
    audience: Audience::Everyone,
    columns: &[
        ("date", Date),
        ("underlying", Text),
        ("expiry", Date),
        ("type", Text),
        ("strike", Number),
        ("bid", Number),
        ("ask", Number),
        ("source_id", Integer),
    ],
    nullable: &["bid", "ask"],
    dated_by: Some("date"),
    order: &["date", "underlying", "expiry", "cast(strike as numeric)", "type"],
    select: |_| {
        "select q.quote_date as date, q.underlying, q.expiry, q.type, q.strike, q.bid, q.ask, q.source_id
        from option_quote_versions q
        where coalesce(q.bid, q.ask) is not null and not exists (
            select 1 from option_quote_versions l
            where l.quote_date = q.quote_date and l.underlying = q.underlying and l.expiry = q.expiry
                and l.type = q.type
                and l.strike = q.strike and l.version_id > q.version_id
        )"
        .into()
    },
};

pub(super) const VOLATILITIES: Report = Report {
    name: "volatilities",
    view: "volatilities",
    about: "The given volatilities",
    audience: Audience::Everyone,
    columns: &[("date", Date), ("series", Text), ("volatility", Number), ("source_id", Integer)],
    nullable: &[],
    dated_by: Some("date"),
    order: &["date", "series"],
    select: |_| current_versions::<Volatility>("date, series, volatility, source_id"),
};

pub(super) const CURVES: Report = Report {
    name: "curves",
    view: "curves",
    about: "The OIS and 3-month curves of each quoted day, up to the last settled one",
    audience: Audience::Everyone,
    columns: &[
        ("date", Date),
        ("product", Text),
        ("curve", Text),
        ("quote", Text),
        ("rate", Number),
        ("end_date", Date),
        ("discount_factor", Number),
        ("zero_rate", Number),
    ],
    nullable: &[],
    dated_by: Some("date"),
    order: &["date", "product", "curve", "end_date"],
    select: |_| {
        "select date, product, curve, quote, rate, end_date, discount_factor, zero_rate from curve_points".into()
    },
};

pub(super) const BONDS: Report = Report {
    name: "bonds",
    view: "bonds",
    about: "The bonds of repos and collateral",
    audience: Audience::Everyone,
    columns: &[
        ("isin", Text),
        ("currency", Text),
        ("coupon", Number),
        ("coupons_per_year", Integer),
        ("maturity", Date),
        ("kind", Text),
        ("issue_date", Date),
        ("first_coupon", Date),
        ("source_id", Integer),
    ],
    nullable: &["issue_date", "first_coupon"],
    dated_by: None,
    order: &["isin"],
    select: |_| {
        current_versions::<Bond>(
            "isin, currency, coupon, coupons_per_year, maturity, kind, issue_date, first_coupon, source_id",
        )
    },
};

pub(super) const DENSITIES: Report = Report {
    name: "densities",
    view: "densities",
    about: "What each stored option chain says of the price at expiry",
    audience: Audience::Staff,
    columns: &[
        ("date", Date),
        ("underlying", Text),
        ("expiry", Date),
        ("forward", Number),
        ("mass", Number),
        ("mean", Number),
        ("sd", Number),
        ("skewness", Number),
        ("excess_kurtosis", Number),
        ("annual_volatility", Number),
        ("quantile_01", Number),
        ("quantile_99", Number),
        ("skewness_parameter", Number),
        ("uncertainty", Number),
        ("remark", Text),
    ],
    nullable: &[
        "forward",
        "mass",
        "mean",
        "sd",
        "skewness",
        "excess_kurtosis",
        "annual_volatility",
        "quantile_01",
        "quantile_99",
        "skewness_parameter",
        "uncertainty",
    ],
    dated_by: Some("date"),
    order: &["date", "underlying", "expiry"],
    select: |_| {
        "select quote_date as date, underlying, expiry, forward, mass, mean, sd, skewness, excess_kurtosis,
            annual_volatility,
            quantile_01, quantile_99, skewness_parameter, uncertainty, remark
        from density_log"
            .into()
    },
};
