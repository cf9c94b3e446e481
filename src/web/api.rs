//! `/api/v1`: every report a page at a time, and six kinds of input.

use anyhow::Result;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use chrono::{DateTime, NaiveDate, Utc};
use ingest::FileKind;
use serde_json::{Map, Value, json};
use settle::names::Unknown;
use store::Tx;
use store::report::{Audience, Cell, Filter, Position, REPORTS, Report, Type};

use super::access::header;
use super::actions::submit;
use super::sight::SharedLimits;
use super::visit::{Visit, refuse};
use crate::jobs::import::csv_of;
use crate::jobs::past_day::{has_past_days, position_rows};
use crate::jobs::proposals::{Confirm, Submission, Submitted};
use crate::report::{Query, json_object};

pub const PAGE: u32 = 1000;
pub const LARGEST_PAGE: u32 = 10_000;
pub const POSTED: [FileKind; 6] = [
    FileKind::Trades,
    FileKind::Quotes,
    FileKind::Fixings,
    FileKind::Collateral,
    FileKind::CollateralMovements,
    FileKind::BankAccounts,
];
const FILTERS: [&str; 9] = ["date", "from", "to", "account", "member", "series", "index", "run", "trade"];
const PAGING: [&str; 2] = ["after", "limit"];

pub fn reply(status: StatusCode, body: &Value) -> Response {
    (status, [(CONTENT_TYPE, "application/json")], body.to_string()).into_response()
}

fn name(visit: &Visit) -> &str {
    visit.path.rsplit('/').next().unwrap_or_default()
}

fn bad(cause: impl ToString) -> anyhow::Error {
    refuse(StatusCode::BAD_REQUEST, cause)
}

pub async fn get(visit: &Visit) -> Result<Response> {
    let report = Report::named(name(visit))
        .ok_or_else(|| Unknown::among("report", name(visit), REPORTS.iter().map(|r| r.name)))?;
    if visit.member().is_some() && report.audience == Audience::Staff {
        return Err(refuse(StatusCode::FORBIDDEN, "this is not for the member role"));
    }
    check_parameters(visit)?;
    let limit = visit.parsed("limit")?.unwrap_or(PAGE);
    if !(1..=LARGEST_PAGE).contains(&limit) {
        return Err(bad(format!("limit is from 1 to {LARGEST_PAGE}")));
    }
    let given = |name| visit.get(name).map(str::to_owned);
    let mut date = visit.date("date")?;
    let past_day = if has_past_days(report) { date.take() } else { None };
    let query = Query {
        from: date.or(visit.date("from")?),
        to: date.or(visit.date("to")?),
        account: given("account"),
        member: given("member"),
        series: given("series"),
        index: given("index"),
        run: visit.parsed("run")?,
        within: visit.member().map(str::to_owned),
    };
    let mut after = visit
        .get("after")
        .map(|cursor| position(report, cursor).ok_or_else(|| bad("after is not a cursor of this report")))
        .transpose()?;

    let mut tx = visit.cx.store.read().await?;
    let house = &visit.cx.catalogue.house;
    let mut filter = query.filter_with_trade(visit.get("trade"), &mut tx, report, &visit.cx.catalogue).await?;
    filter.page = Some((after.clone(), limit + 1));
    let mut rows = read_rows(visit, &mut tx, report, past_day, &filter).await?;
    if rows.is_empty()
        && let Some(after) = &after
        && is_past_the_end(visit, &mut tx, report, past_day, &filter, after).await?
    {
        return Err(bad(format!("after is past the end of {}", report.name)));
    }
    if visit.member().is_some() && report.has("limit_used") {
        let accounts = tx.account_history().await?;
        SharedLimits::of(&accounts, &visit.cx.catalogue.limits, visit.member()).hide_in(report, &mut rows);
    }
    let more = rows.len() > limit as usize;
    rows.truncate(limit as usize);
    for key in rows.iter().map(|row| &row[report.paged_by().0]) {
        let passed = after.filter(|after| after.key == *key).map_or(0, |after| after.passed);
        after = Some(Position { key: key.clone(), passed: passed + 1 });
    }
    let data: Vec<_> = rows.iter().map(|row| json_object(report.columns, row, house.zone)).collect();
    Ok(reply(StatusCode::OK, &json!({ "data": data, "next": after.map(|after| cursor(report, &after)), "more": more })))
}

/// A blank filter is mostly an unset variable. Taken for no filter, it would give every row to one who wanted a few.
fn check_parameters(visit: &Visit) -> Result<()> {
    for (name, value) in &visit.fields {
        let is_filter = FILTERS.contains(&name.as_str());
        if !is_filter && !PAGING.contains(&name.as_str()) {
            return Err(bad(Unknown::among("parameter", name, FILTERS.into_iter().chain(PAGING))));
        }
        if is_filter && value.trim().is_empty() {
            return Err(bad(format!("{name} is blank; give it a value, or leave it out")));
        }
    }
    Ok(())
}

/// Whether there is no row at a cursor, or after it. A reader that was told "nothing new" for such a cursor, as after
/// the database is restored, would miss the rows that come before it is reached.
async fn is_past_the_end(
    visit: &Visit,
    tx: &mut Tx,
    report: &Report,
    past_day: Option<NaiveDate>,
    filter: &Filter,
    after: &Position,
) -> Result<bool> {
    let last_read = match after.key {
        Cell::Integer(..=0) => return Ok(false),
        // An id means the same under any filter, so a reader may take it from another query.
        Cell::Integer(id) if report.is_paged_by_id() => {
            let before = Position { key: Cell::Integer(id - 1), passed: 0 };
            Filter { page: Some((Some(before), 1)), ..Filter::default() }
        }
        _ => {
            let before = Position { key: after.key.clone(), passed: after.passed.saturating_sub(1) };
            Filter { page: Some((Some(before), 1)), ..filter.clone() }
        }
    };
    Ok(read_rows(visit, tx, report, past_day, &last_read).await?.is_empty())
}

/// With `past_day`, the rows are that day's positions.
async fn read_rows(
    visit: &Visit,
    tx: &mut Tx,
    report: &Report,
    past_day: Option<NaiveDate>,
    filter: &Filter,
) -> Result<Vec<Vec<Cell>>> {
    match past_day {
        Some(day) => position_rows(&visit.cx, tx, day, filter).await,
        None => Ok(tx.rows(report, filter, &visit.cx.catalogue.house).await?),
    }
}

/// In a report that is in order of an id, the cursor is that id.
fn cursor(report: &Report, Position { key, passed }: &Position) -> String {
    match key {
        Cell::Integer(id) if report.is_paged_by_id() => id.to_string(),
        _ => BASE64_URL_SAFE_NO_PAD.encode(format!("{passed} {}", crate::report::text(key, chrono_tz::UTC))),
    }
}

fn position(report: &Report, cursor: &str) -> Option<Position> {
    if report.is_paged_by_id() {
        return Some(Position { key: Cell::Integer(cursor.parse().ok()?), passed: 0 });
    }
    let decoded =
        String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(cursor).ok()?).ok().filter(|text| !text.contains('\0'))?;
    let (passed, key) = decoded.split_once(' ')?;
    let key = match report.paged_by().1 {
        Type::Date if key.len() == "YYYY-MM-DD".len() => Cell::Date(key.parse().ok()?),
        Type::Date => return None,
        Type::Integer => Cell::Integer(key.parse().ok()?),
        Type::Time => Cell::Time(key.parse().ok()?),
        _ => Cell::Text(key.to_owned()),
    };
    Some(Position { key, passed: passed.parse::<u32>().ok().filter(|passed| *passed < u32::MAX / 2)? })
}

/// Imports the posted rows as a file, so that they are checked and kept like any other, and a retry is recognised.
pub async fn post(visit: &Visit) -> Result<Response> {
    let kind = POSTED.into_iter().find(|kind| kind.as_str() == name(visit));
    let kind = kind.ok_or_else(|| {
        refuse(
            StatusCode::METHOD_NOT_ALLOWED,
            "trades, quotes, fixings, collateral, collateral-movements and bank-accounts can be posted",
        )
    })?;
    let mut options = vec![("kind", kind.as_str()), ("channel", "api")];
    if let Some(key) = header(&visit.headers, "idempotency-key") {
        options.push(("key", key));
    }
    let bytes = match header(&visit.headers, CONTENT_TYPE).and_then(|kind| kind.split(';').next()) {
        Some("text/csv") => visit.file.1.to_vec(),
        Some("application/json") => {
            options.push(("decimal-mark", "point"));
            csv_of(&table(kind, &visit.file.1)?)?
        }
        _ => return Err(refuse(StatusCode::UNSUPPORTED_MEDIA_TYPE, "send application/json or text/csv")),
    };
    let options = options.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
    let file = Submission { name: format!("POST {kind}"), bytes, options };
    let logged = submit(visit, &format!("post {kind}"), &file.name, &file, Confirm::Never).await?;
    let (status, proposal, import) = match logged.outcome? {
        Submitted::Imported(import) => (StatusCode::OK, None, import),
        Submitted::Waits(id, _, import) => (StatusCode::ACCEPTED, Some(id), import),
    };
    let tally = import.tally();
    let notes = Vec::from_iter(import.files.iter().flat_map(|file| &file.notes));
    Ok(reply(
        status,
        &json!({ "new": tally.new, "changed": tally.changed, "unchanged": tally.unchanged, "notes": notes, "proposal": proposal }),
    ))
}

/// Turns a JSON object, or a list of them, into a header and rows. Numbers keep their digits.
fn table(kind: FileKind, body: &[u8]) -> Result<Vec<Vec<String>>> {
    let objects: Vec<Map<String, Value>> =
        match serde_json::from_slice(body).map_err(|error| bad(format!("the body is not JSON: {error}")))? {
            Value::Object(one) => vec![one],
            Value::Array(items) if items.iter().all(Value::is_object) => {
                items.into_iter().filter_map(|item| item.as_object().cloned()).collect()
            }
            _ => return Err(bad("the body is a list of objects, each a row")),
        };
    let columns: Vec<_> = ingest::columns(kind).collect();
    let mut table = vec![columns.iter().map(|name| (*name).to_owned()).collect()];
    for (line, object) in (2..).zip(&objects) {
        if let Some(unknown) = object.keys().find(|key| !columns.contains(&key.as_str())) {
            return Err(bad(format!("line {line}: {}", Unknown::among("field", unknown, columns.iter().copied()))));
        }
        let cell = |column: &&str| match object.get(*column) {
            None | Some(Value::Null) => Ok(String::new()),
            Some(Value::String(text)) => Ok(text.clone()),
            Some(Value::Number(number)) => Ok(number.to_string()),
            Some(_) => Err(bad(format!("line {line}, {column}: it is neither text nor a number"))),
        };
        table.push(columns.iter().map(cell).collect::<Result<_>>()?);
    }
    Ok(table)
}

/// Refuses a parameter that is unknown or blank, as the answer would be to another question than was meant.
pub fn take_only(visit: &Visit, known: &[&'static str]) -> Result<()> {
    for (name, value) in &visit.fields {
        if !known.contains(&name.as_str()) {
            return Err(bad(Unknown::among("parameter", name, known.iter().copied())));
        }
        if value.trim().is_empty() {
            return Err(bad(format!("{name} is blank")));
        }
    }
    Ok(())
}

/// A time as the reports give it: with the house's offset.
pub fn time_as_json(visit: &Visit, time: DateTime<Utc>) -> Value {
    crate::report::text(&Cell::Time(time), visit.cx.catalogue.house.zone).into()
}
