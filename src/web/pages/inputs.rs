//! Files: those to upload, those that wait, and those that are kept. And the log of who did what.

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use ingest::{DateOrder, DecimalMark};
use settle::SourceId;
use store::report::{ActionRow, SourceRow};
use store::sources::{Channel, Source};

use super::accounts::attachment;
use crate::report::Query;
use crate::web::view::{Cell, Form, Page, Panel, Tone, figure, in_words, state, text, url, words};
use crate::web::visit::{Visit, refuse};

const LINES_SHOWN: usize = 40;
const LONGEST_LINE: usize = 2000;

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Inputs", "Inputs");
    let to = visit.date("date")?;
    page.filter = Some(Form::get("/inputs").field("date", "date", "Up to", to.unwrap_or(visit.today())));
    if visit.is_operator() {
        let form = Form::post("/upload", "Check")
            .field("file", "file", "File", "")
            .field("text", "index", "Index, if it names none?", "")
            .labelled_choice("date-order", "Dates, if unclear", choices(DateOrder::ALL), "")
            .labelled_choice("decimal-mark", "Decimals, if unclear", choices(DecimalMark::ALL), "");
        page.panel("Upload").note("The file is checked first. Nothing is stored until you confirm it.").form(form);
    }
    let waiting = tx.proposals().await?;
    if !waiting.is_empty() {
        super::proposals::list(page.panel("Waiting"), visit, &waiting);
    }
    let headings = [
        ("#Source", "source_id"),
        ("Time", "received_at"),
        ("*Name", "name"),
        ("Holds", "format"),
        ("By way of", "channel"),
        ("From", "author"),
        ("#Bytes", "size"),
    ];
    let cells = |source: &SourceRow| {
        [
            text(source.source_id),
            visit.time(source.received_at),
            source_link(source),
            words(&source.format),
            channel(&source.channel),
            text(&source.author),
            figure(source.size),
        ]
    };
    let query = Query { to, ..Query::default() };
    visit.report_table(&mut tx, page.panel("Received"), query, headings, cells, "Nothing yet.").await?;
    page.show(visit).await
}

/// The ways to read a file, each with its label, after a blank one that leaves it to the file.
fn choices(ways: &[impl ToString]) -> Vec<(String, String)> {
    let mut choices = vec![(String::new(), "As the file shows".to_owned())];
    for way in ways {
        let way = way.to_string();
        let label = in_words(way.replace('-', " "));
        choices.push((way, label));
    }
    choices
}

fn channel(word: &str) -> Cell {
    if word == Channel::Api.as_str() { text("API") } else { words(word) }
}

/// A source's name, which leads to its page.
pub fn source_link(source: &SourceRow) -> Cell {
    text(&source.name).to(url("/source", &[("id", &source.source_id)]))
}

async fn kept(visit: &Visit) -> Result<(Source, Vec<u8>)> {
    let mut tx = visit.cx.store.read().await?;
    let id = visit.id()?;
    let source = tx
        .source(SourceId(id))
        .await?
        .ok_or_else(|| refuse(StatusCode::NOT_FOUND, format!("there is no source {id}")))?;
    let bytes = tx.file(&source.sha256).await?;
    Ok((source, bytes))
}

pub async fn source(visit: &Visit) -> Result<Response> {
    let (source, bytes) = kept(visit).await?;
    let id = visit.id()?;
    let mut page = Page::new("Inputs", &source.name);
    page.about = source.sheet.map_or(format!("source {id}"), |sheet| format!("source {id}, sheet {sheet}"));
    let facts = [
        ("Received", visit.time(source.received_at)),
        ("By way of", channel(source.channel.as_str())),
        ("From", text(source.author)),
    ];
    let panel = page.panel("As it arrived").link("Download", url("/source/file", &[("id", &id)]));
    excerpt(
        panel.facts(facts.into_iter().chain([("Holds", words(source.format)), ("SHA-256", text(source.sha256))])),
        &bytes,
        visit.parsed("line")?.unwrap_or(0),
    );
    page.show(visit).await
}

pub async fn download(visit: &Visit) -> Result<Response> {
    let (source, bytes) = kept(visit).await?;
    Ok(attachment(source.name.rsplit('/').next().unwrap_or_default(), "application/octet-stream", bytes))
}

/// Shows a file's first line, and the lines around the one that is cited.
pub fn excerpt(panel: &mut Panel, bytes: &[u8], cited: usize) {
    if bytes.iter().take(4096).any(|byte| *byte == 0) {
        panel.note("It is not plain text, so it cannot be shown here.");
        return;
    }
    let first = cited.saturating_sub(LINES_SHOWN / 4);
    let lines = (1..).zip(bytes.split_inclusive(|byte| *byte == b'\n'));
    panel.working(lines.filter(|(number, _)| *number == 1 || *number >= first).take(LINES_SHOWN).map(
        |(number, line)| {
            let shown = String::from_utf8_lossy(&line[..line.len().min(LONGEST_LINE)]);
            (
                format!("{number:>4}  {}", shown.trim_end()),
                if number == cited { state(Tone::Good, "this line") } else { Cell::default() },
            )
        },
    ));
}

pub async fn audit(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Audit", "Audit log");
    let to = visit.date("date")?;
    page.filter = Some(Form::get("/audit").field("date", "date", "Up to", to.unwrap_or(visit.today())));
    let headings =
        [("Time", "time"), ("Who", "author"), ("Action", "action"), ("Outcome", "outcome"), ("*Detail", "detail")];
    let cells = |row: &ActionRow| {
        let outcome = words(&row.outcome).toned(if row.outcome == "done" { Tone::Good } else { Tone::Bad });
        [visit.time(row.time), text(&row.author), text(&row.action), outcome, text(&row.detail)]
    };
    let query = Query { to, ..Query::default() };
    let none = "Nobody has done anything yet.";
    visit.report_table(&mut tx, page.panel("Who did what"), query, headings, cells, none).await?;
    page.show(visit).await
}
