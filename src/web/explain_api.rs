//! `/api/v1/explain`: how an entry, an instruction, a margin or a close came about.

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use serde_json::{Value, json};
use store::report::Type::{Date, Hash, Integer, Text, Time};

use super::api::{reply, take_only, time_as_json};
use super::openapi::{list, lookup, object, or_null, scalar};
use super::pages::explain::{of_close, of_entry, of_instruction, of_margin};
use super::visit::{Visit, refuse};
use crate::jobs::explain::{Explanation, Section};

/// The page's own functions decide what the visitor may see, so that the two cannot differ.
pub async fn get(visit: &Visit) -> Result<Response> {
    take_only(visit, &["entry", "instruction", "margin", "at", "close", "date"])?;
    let mut names = Vec::from_iter(visit.fields.iter().map(|(name, _)| name.as_str()));
    names.sort_unstable();
    let explanation = match names[..] {
        ["entry"] => of_entry(visit, visit.parsed("entry")?.unwrap_or_default()).await?,
        ["instruction"] => of_instruction(visit, visit.need("instruction")?).await?,
        ["margin"] | ["at", "margin"] => of_margin(visit, visit.need("margin")?).await?,
        ["close"] | ["close", "date"] => of_close(visit, visit.need("close")?).await?,
        _ => {
            let cause = "give one of entry, instruction, margin (which takes at) and close (which takes date)";
            return Err(refuse(StatusCode::BAD_REQUEST, cause));
        }
    };
    let body = json!({
        "headline": explanation.headline,
        "agrees": explanation.agrees,
        "sections": Vec::from_iter(explanation.sections.iter().map(section)),
        "sources": sources(visit, &explanation),
    });
    Ok(reply(StatusCode::OK, &body))
}

fn section(section: &Section) -> Value {
    let lines = section.lines.iter().map(|line| {
        json!({
            "text": line.text,
            "source_id": line.origin.map(|origin| origin.source.0),
            "line": line.origin.map(|origin| origin.line).filter(|number| *number > 0),
        })
    });
    json!({ "title": section.title, "lines": Vec::from_iter(lines) })
}

/// A file may be another member's, so a member is told only the numbers that the lines have.
fn sources(visit: &Visit, explanation: &Explanation) -> Vec<Value> {
    if visit.member().is_some() {
        return Vec::new();
    }
    let sources = explanation.sources.iter().map(|(id, source)| {
        json!({
            "source_id": id,
            "name": source.name,
            "sheet": source.sheet,
            "channel": source.channel.to_string(),
            "author": source.author,
            "received_at": time_as_json(visit, source.received_at),
            "sha256": source.sha256,
        })
    });
    sources.collect()
}

pub fn description() -> Value {
    let text = scalar(Text);
    let number = or_null(scalar(Integer));
    let line = object(json!({ "text": text, "source_id": number, "line": number }));
    let section = object(json!({ "title": text, "lines": list(&line) }));
    let source = object(json!({
        "source_id": scalar(Integer),
        "name": text,
        "sheet": or_null(scalar(Text)),
        "channel": text,
        "author": text,
        "received_at": scalar(Time),
        "sha256": scalar(Hash),
    }));
    let answer = object(json!({
        "headline": text,
        "agrees": { "type": "boolean", "description": "Whether working it out again gives the stored figure" },
        "sections": list(&section),
        "sources": { "type": "array", "items": source, "description": "The cited files. A member gets none" },
    }));
    let parameters = [
        ("entry", Integer, "An entry_id"),
        ("instruction", Text, "An instruction_id or a reference"),
        ("margin", Text, "A margin account"),
        ("at", Time, "The margin's time. The default is now"),
        ("close", Text, "A series"),
        ("date", Date, "The close's day. The default is the last that was posted"),
    ];
    lookup("get_explanation", "How one entry, instruction, margin or close came about", &parameters, answer)
}
