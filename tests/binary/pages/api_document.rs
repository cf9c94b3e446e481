//! The API answers as its OpenAPI document says, and each report goes to its audience.

use serde_json::{Value, json};
use store::report::REPORTS;

use crate::harness::*;

on_both_databases!(the_demo_is_served_as_the_document_says);

/// Holds a value to the types, the enums and the fields of its schema.
fn assert_fits(value: &Value, schema: &Value, place: &str) {
    let kind = json!(match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    });
    let is_allowed = schema["type"] == kind || schema["type"].as_array().is_some_and(|kinds| kinds.contains(&kind));
    assert!(is_allowed, "{place} is {value}, and not {}", schema["type"]);
    assert!(schema["enum"].as_array().is_none_or(|words| words.contains(value)), "{place} is {value}");
    for item in value.as_array().into_iter().flatten() {
        assert_fits(item, &schema["items"], place);
    }
    if let Some(fields) = value.as_object() {
        let mut required = Vec::from_iter(schema["required"].as_array().unwrap().iter().filter_map(Value::as_str));
        let mut given = Vec::from_iter(fields.keys().map(String::as_str));
        required.sort_unstable();
        given.sort_unstable();
        assert_eq!(given, required, "{place}");
        for (name, field) in fields {
            assert_fits(field, &schema["properties"][name], &format!("{place}.{name}"));
        }
    }
}

fn the_demo_is_served_as_the_document_says(house: House) {
    let (house, _) = house.with_demo();
    house.add_user("staff --role viewer");
    house.add_user("havn --role member --member HAVNBANK");
    house.write("settled.toml", "[daemon]\nrun = 'never'");
    house.set_clock("2025-05-02 10:45");
    let daemon = house.serve();
    let staff = daemon.with_token(&house.token("staff"));
    let member = daemon.with_token(&house.token("havn"));
    let document = staff.get("/api/v1/openapi.json").json();
    let checked = |client: &http::Client, name: &str, query: &str| {
        let path = format!("/api/v1/{name}");
        let answer = client.get(&format!("{path}?{query}"));
        assert_eq!(answer.status, 200, "{name}: {}", answer.text());
        let described = &document["paths"][&path]["get"]["responses"]["200"]["content"]["application/json"];
        assert_fits(&answer.json(), &described["schema"], name);
        answer.json()
    };

    for report in REPORTS {
        checked(&staff, report.name, "limit=10000");
    }
    for name in
        ["checks", "sign-offs", "seals", "bank-files", "bank-entries", "bank-statements", "defaults", "declarations"]
    {
        assert_eq!(member.get(&format!("/api/v1/{name}")).status, 403, "{name}");
    }
    for name in ["instructions", "instruction-entries", "bank-accounts", "transfers", "withheld", "terminations"] {
        let rows = checked(&member, name, "limit=10000").to_string();
        assert!(!rows.contains("NORDBANK") && !rows.contains("KYSTBANK"), "{name}");
    }

    let status = checked(&staff, "status", "");
    assert_eq!(status["last_run"]["business_date"], "2025-04-30");
    // The first of May is a clearing day for the products that follow London.
    assert_eq!(status["next_run"]["business_date"], "2025-05-01");
    assert_eq!(status["sign_off"]["failed"][0]["subject"], "TD3C MAY25");
    assert_eq!((&status["steps"][2]["step"], &status["steps"][2]["state"]), (&json!("checks"), &json!("failed")));
    assert_eq!(status["needs_a_person"], true);

    let overdue = &house.sql("select reference from instructions where status = 'overdue'")[0];
    let own = checked(&member, "explain", &format!("instruction={overdue}"));
    assert_says(own["headline"].as_str().unwrap(), "HAVNBANK");
    let anothers = &house.sql("select min(instruction_id) from instructions where member = 'NORDBANK'")[0];
    assert_eq!(member.get(&format!("/api/v1/explain?instruction={anothers}")).status, 404);
    assert_eq!(checked(&staff, "explain", "entry=1")["agrees"], true);
    checked(&member, "explain", "margin=OREMILL-1");
    let close = "close=TD3C+MAY25&date=2025-04-30";
    assert_ne!(checked(&staff, "explain", close)["sources"], json!([]));
    assert_eq!(checked(&member, "explain", close)["sources"], json!([]));
    for wrong in ["", "entry=", "entry=1&margin=OREMILL-1", "entry=1&date=2025-04-30", "entyr=1"] {
        assert_eq!(staff.get(&format!("/api/v1/explain?{wrong}")).status, 400, "{wrong}");
    }
}
