//! The API's description, made from the same lists that serve it.

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use ingest::FileKind;
use serde_json::{Map, Value, json};
use store::report::{Audience, REPORTS, Report, Type};

use super::api::{LARGEST_PAGE, PAGE, POSTED, reply};
use super::visit::Visit;
use super::{explain_api, status_api};

pub async fn document(_: &Visit) -> Result<Response> {
    let mut paths = Map::new();
    for report in REPORTS {
        paths.insert(format!("/api/v1/{}", report.name), json!({ "get": get(report) }));
    }
    for kind in POSTED {
        paths.entry(format!("/api/v1/{kind}")).or_insert(json!({}))["post"] = post(kind);
    }
    paths.insert("/api/v1/sign-off".to_owned(), sign_off());
    paths.insert("/api/v1/status".to_owned(), status_api::description());
    paths.insert("/api/v1/explain".to_owned(), explain_api::description());
    let text = json!({ "type": "string" });
    let count = json!({ "type": "integer" });
    let texts = json!({ "type": "array", "items": text });
    let problem = json!({ "type": text, "title": text, "status": count, "detail": text, "errors": texts });
    let tally = json!({ "new": count, "changed": count, "unchanged": count, "notes": texts, "proposal": { "type": ["integer", "null"] } });
    let document = json!({
        "openapi": "3.1.0",
        "info": { "title": "settled", "version": crate::VERSION, "description": "Decimals are strings, with all their digits." },
        "security": [{ "token": [] }],
        "paths": paths,
        "components": {
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
            "schemas": { "Tally": object(tally) },
            "responses": {
                "Problem": { "description": "Nothing was changed", "content": { "application/problem+json": { "schema": object(problem) } } },
            },
        },
    });
    Ok(reply(StatusCode::OK, &document))
}

/// An object that always has every one of these fields. One that may have no value is then null.
pub(super) fn object(properties: Value) -> Value {
    let required = Vec::from_iter(properties.as_object().into_iter().flat_map(Map::keys));
    json!({ "type": "object", "required": required, "properties": properties })
}

pub(super) fn list(items: &Value) -> Value {
    json!({ "type": "array", "items": items })
}

pub(super) fn or_null(mut schema: Value) -> Value {
    schema["type"] = json!([schema["type"], "null"]);
    schema
}

pub(super) fn scalar(of: Type) -> Value {
    match of {
        Type::Integer => json!({ "type": "integer" }),
        Type::Text | Type::Hash => json!({ "type": "string" }),
        Type::Number | Type::Amount => json!({ "type": "string", "format": "decimal" }),
        Type::Date => json!({ "type": "string", "format": "date" }),
        Type::Time => json!({ "type": "string", "format": "date-time" }),
    }
}

/// A `GET` that answers with one object. Each parameter is optional, and has a name, a type and a description.
pub(super) fn lookup(id: &str, summary: &str, parameters: &[(&str, Type, &str)], answer: Value) -> Value {
    let parameter = |(name, of, about): &(&str, Type, &str)| json!({ "name": name, "in": "query", "description": about, "schema": scalar(*of) });
    json!({ "get": {
        "operationId": id,
        "summary": summary,
        "parameters": Vec::from_iter(parameters.iter().map(parameter)),
        "responses": { "200": json_of("The answer", answer), "default": { "$ref": "#/components/responses/Problem" } },
    } })
}

fn json_of(description: &str, schema: Value) -> Value {
    json!({ "description": description, "content": { "application/json": { "schema": schema } } })
}

fn get(report: &Report) -> Value {
    let field = |(name, of): &(&'static str, Type)| {
        (*name, if report.is_nullable(name) { or_null(scalar(*of)) } else { scalar(*of) })
    };
    let audience = match report.audience {
        Audience::Everyone => "A member gets every row",
        Audience::OwnRows => "A member gets only its own rows",
        Audience::Staff => "It is not for the member role",
    };
    let text = json!({ "type": "string" });
    let date = json!({ "type": "string", "format": "date" });
    let parameter = |name: &str, schema: &Value| json!({ "name": name, "in": "query", "schema": schema });
    let mut parameters = Vec::new();
    if crate::jobs::past_day::has_past_days(report) {
        parameters.push(parameter("date", &date));
    }
    for (name, is_possible) in crate::report::all_filters(report) {
        if !is_possible {
            continue;
        }
        match name {
            "date" => parameters.extend(["date", "from", "to"].map(|name| parameter(name, &date))),
            "run" => parameters.push(parameter(name, &json!({ "type": "integer" }))),
            _ => parameters.push(parameter(name, &text)),
        }
    }
    let after = json!({ "type": "string", "description": "The `next` of the page before" });
    let limit = json!({ "type": "integer", "minimum": 1, "maximum": LARGEST_PAGE, "default": PAGE });
    parameters.push(parameter("after", &after));
    parameters.push(parameter("limit", &limit));
    let row = object(report.columns.iter().map(field).collect());
    let page = object(
        json!({ "data": { "type": "array", "items": row }, "next": { "type": ["string", "null"] }, "more": { "type": "boolean" } }),
    );
    json!({
        "operationId": format!("get_{}", report.view),
        "summary": report.about,
        "description": audience,
        "parameters": parameters,
        "responses": { "200": json_of("A page of rows", page), "default": { "$ref": "#/components/responses/Problem" } },
    })
}

/// The fields that every posted row needs, and those that it needs unless it cancels.
fn needed(kind: FileKind) -> (&'static [&'static str], &'static [&'static str]) {
    match kind {
        FileKind::Trades => (&["trade_id", "side"], &["trade_date", "account", "series", "lots", "price"]),
        FileKind::Quotes => (&["time", "series"], &[]),
        FileKind::Fixings => (&["index", "date"], &["value"]),
        FileKind::Collateral => (&["time", "margin_account", "asset"], &["quantity"]),
        FileKind::CollateralMovements => (&["margin_account", "asset", "reference"], &["time", "movement"]),
        FileKind::BankAccounts => (&["member", "currency"], &["bic", "name", "town", "country"]),
        _ => (&[], &[]),
    }
}

fn posted_row(kind: FileKind) -> Value {
    let (always, unless_cancelled) = needed(kind);
    let given = json!({ "type": ["string", "number"] });
    let optional = json!({ "type": ["string", "number", "null"] });
    let field = |name| (name, if always.contains(&name) { given.clone() } else { optional.clone() });
    json!({
        "type": "object",
        "required": always,
        "properties": Value::from_iter(ingest::columns(kind).map(field)),
        "additionalProperties": false,
        "if": { "properties": { "status": { "enum": [null, "new", "amend"] } } },
        "then": object(unless_cancelled.iter().map(|name| (*name, given.clone())).collect()),
    })
}

fn post(kind: FileKind) -> Value {
    let row = posted_row(kind);
    let tally = json!({ "$ref": "#/components/schemas/Tally" });
    json!({
        "operationId": format!("post_{kind}"),
        "summary": format!("Import {kind}: all rows or none. Sending the same again changes nothing"),
        "parameters": [{ "name": "Idempotency-Key", "in": "header", "schema": { "type": "string" } }],
        "requestBody": {
            "required": true,
            "content": { "application/json": { "schema": { "type": "array", "items": row } }, "text/csv": { "schema": { "type": "string" } } },
        },
        "responses": {
            "200": json_of("Stored", tally.clone()),
            "202": json_of("It overrides a value or changes a settled day, and waits for approval", tally),
            "default": { "$ref": "#/components/responses/Problem" },
        },
    })
}

fn net() -> Value {
    let text = scalar(Type::Text);
    object(json!({
        "value_date": scalar(Type::Date),
        "member": text,
        "margin_account": { "type": ["string", "null"], "description": "One that has a bank account of its own" },
        "currency": text,
        "amount": { "type": "string", "format": "decimal", "description": "Positive is paid to the member" },
    }))
}

fn daily_call() -> Value {
    let text = scalar(Type::Text);
    object(json!({
        "margin_account": text,
        "member": text,
        "currency": text,
        "amount": scalar(Type::Amount),
        "due_at": scalar(Type::Time),
    }))
}

pub(super) fn review() -> Value {
    let text = scalar(Type::Text);
    let date = scalar(Type::Date);
    let flag = json!({ "type": "boolean" });
    let check = object(json!({ "business_date": date, "kind": text, "subject": text, "detail": text, "cure": text }));
    object(json!({
        "business_date": date,
        "run": scalar(Type::Integer),
        "seen": text,
        "is_safe": flag,
        "has_news": flag,
        "obstacles": list(&text),
        "warnings": list(&text),
        "failed": list(&check),
        "nets": list(&net()),
        "withheld": list(&net()),
        "calls": list(&daily_call()),
    }))
}

fn sign_off() -> Value {
    let text = scalar(Type::Text);
    let date = scalar(Type::Date);
    let id = or_null(scalar(Type::Integer));
    let mut fields = net()["properties"].take();
    fields["instruction_id"] = scalar(Type::Integer);
    fields["reference"] = text.clone();
    let instruction = object(fields);
    let mut asked = object(json!({
        "run": { "type": "integer", "description": "The review's run. It is refused if there is a later one" },
        "seen": { "type": ["string", "null"], "description": "The review's `seen`. It is refused if the review has changed" },
        "from": { "type": ["string", "null"], "format": "date", "description": "For a house's first sign-off" },
        "waive": { "type": "array", "items": text, "description": "Each is KIND or KIND:SUBJECT" },
        "reasons": { "type": "object", "additionalProperties": { "type": "string" }, "description": "The reasons of single waivers, each under its name in `waive`" },
        "reason": or_null(text.clone()),
    }));
    asked["required"] = json!(["run"]);
    let signed = object(
        json!({ "sign_off_id": id, "instructions": list(&instruction), "calls": list(&daily_call()), "proposal": id }),
    );
    let problem = json!({ "$ref": "#/components/responses/Problem" });
    json!({
        "get": {
            "operationId": "get_sign_off_review",
            "summary": "What a sign-off of the last settled day would do, and what forbids it",
            "parameters": [{ "name": "from", "in": "query", "schema": date }],
            "responses": { "200": json_of("The review", review()), "default": problem },
        },
        "post": {
            "operationId": "post_sign_off",
            "summary": "Sign off the last settled day, and issue its instructions",
            "requestBody": { "required": true, "content": { "application/json": { "schema": asked } } },
            "responses": {
                "200": json_of("Signed off. There is no id if there was nothing new", signed.clone()),
                "202": json_of("It waives a check or has `from`, and waits for approval", signed),
                "default": problem,
            },
        },
    })
}
