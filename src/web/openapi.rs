//! The API's description, made from the same lists that serve it.

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use ingest::FileKind;
use serde_json::{Map, Value, json};
use store::report::{REPORTS, Report, Type};

use super::api::{LARGEST_PAGE, PAGE, POSTED, reply};
use super::visit::Visit;

pub async fn document(_: &Visit) -> Result<Response> {
    let mut paths = Map::new();
    for report in REPORTS {
        paths.insert(format!("/api/v1/{}", report.name), json!({ "get": get(report) }));
    }
    for kind in POSTED {
        paths.entry(format!("/api/v1/{kind}")).or_insert(json!({}))["post"] = post(kind);
    }
    paths.insert("/api/v1/sign-off".to_owned(), sign_off());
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

fn object(properties: Value) -> Value {
    json!({ "type": "object", "properties": properties })
}

fn json_of(description: &str, schema: Value) -> Value {
    json!({ "description": description, "content": { "application/json": { "schema": schema } } })
}

fn get(report: &Report) -> Value {
    let schema = |of: Type| match of {
        Type::Integer => json!({ "type": ["integer", "null"] }),
        Type::Text | Type::Hash => json!({ "type": ["string", "null"] }),
        Type::Number | Type::Amount => json!({ "type": ["string", "null"], "format": "decimal" }),
        Type::Date => json!({ "type": ["string", "null"], "format": "date" }),
        Type::Time => json!({ "type": ["string", "null"], "format": "date-time" }),
    };
    let text = json!({ "type": "string" });
    let date = json!({ "type": "string", "format": "date" });
    let parameter = |name: &str, schema: &Value| json!({ "name": name, "in": "query", "schema": schema });
    let mut parameters = Vec::new();
    for (name, is_possible) in crate::report::filters(report) {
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
    let row = object(report.columns.iter().map(|(name, of)| (*name, schema(*of))).collect());
    let page = object(
        json!({ "data": { "type": "array", "items": row }, "next": { "type": ["string", "null"] }, "more": { "type": "boolean" } }),
    );
    json!({
        "operationId": format!("get_{}", report.view),
        "summary": report.about,
        "parameters": parameters,
        "responses": { "200": json_of("A page of rows", page), "default": { "$ref": "#/components/responses/Problem" } },
    })
}

fn post(kind: FileKind) -> Value {
    let row =
        object(ingest::columns(kind).map(|name| (name, json!({ "type": ["string", "number", "null"] }))).collect());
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

fn sign_off() -> Value {
    let text = json!({ "type": "string" });
    let date = json!({ "type": "string", "format": "date" });
    let flag = json!({ "type": "boolean" });
    let integer = json!({ "type": "integer" });
    let id = json!({ "type": ["integer", "null"] });
    let list = |items: &Value| json!({ "type": "array", "items": items });
    let amount = json!({ "type": "string", "format": "decimal", "description": "Positive is paid to the member" });
    let net = object(json!({
        "value_date": date,
        "member": text,
        "margin_account": { "type": ["string", "null"], "description": "One that has a bank account of its own" },
        "currency": text,
        "amount": amount,
    }));
    let mut instruction = net.clone();
    instruction["properties"]["instruction_id"] = integer.clone();
    instruction["properties"]["reference"] = text.clone();
    let check = object(json!({ "business_date": date, "kind": text, "subject": text, "detail": text, "cure": text }));
    let call = object(json!({
        "margin_account": text,
        "member": text,
        "currency": text,
        "amount": { "type": "string", "format": "decimal" },
        "due_at": { "type": "string", "format": "date-time" },
    }));
    let review = object(json!({
        "business_date": date,
        "run": integer,
        "seen": text,
        "is_safe": flag,
        "has_news": flag,
        "obstacles": list(&text),
        "warnings": list(&text),
        "failed": list(&check),
        "nets": list(&net),
        "withheld": list(&net),
        "calls": list(&call),
    }));
    let mut asked = object(json!({
        "run": { "type": "integer", "description": "The review's run. It is refused if there is a later one" },
        "seen": { "type": "string", "description": "The review's `seen`. It is refused if the review has changed" },
        "from": { "type": "string", "format": "date", "description": "For a house's first sign-off" },
        "waive": { "type": "array", "items": text, "description": "Each is KIND or KIND:SUBJECT" },
        "reason": text,
    }));
    asked["required"] = json!(["run"]);
    let signed =
        object(json!({ "sign_off_id": id, "instructions": list(&instruction), "calls": list(&call), "proposal": id }));
    let problem = json!({ "$ref": "#/components/responses/Problem" });
    json!({
        "get": {
            "operationId": "get_sign_off_review",
            "summary": "What a sign-off of the last settled day would do, and what forbids it",
            "parameters": [{ "name": "from", "in": "query", "schema": date }],
            "responses": { "200": json_of("The review", review), "default": problem },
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
