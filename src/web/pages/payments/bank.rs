//! The files that went to the bank, and the statements and entries that came back.

use anyhow::Result;
use axum::response::Response;
use store::bank::DeliveryStatus;
use store::report::{BankEntryRow, BankFileRow, BankStatementRow};

use super::{TAB, entry, instruction_address};
use crate::report::Query;
use crate::web::view::{Cell, Form, Page, Tone, day, figure, in_words, state, text, url, words};
use crate::web::visit::Visit;

const FILE_HEADINGS: [(&str, &str); 9] = [
    ("File", "message_id"),
    ("Status", "status"),
    ("Value date", "value_date"),
    ("Who pays", ""),
    ("#Instructions", "instructions"),
    ("Currency", "currency"),
    ("#To members", "amount"),
    ("Made", "created_at"),
    ("#", ""),
];

const STATEMENT_HEADINGS: [(&str, &str); 9] = [
    ("Name", "name"),
    ("Kind", "kind"),
    ("Account", "bank_account"),
    ("From", "first_date"),
    ("To", "last_date"),
    ("Currency", "currency"),
    ("#Opening", "opening_balance"),
    ("#Closing", "closing_balance"),
    ("#Entries", "entries"),
];

const ENTRY_HEADINGS: [(&str, &str); 7] = [
    ("Entry", "bank_entry_id"),
    ("Booked", "booking_date"),
    ("Direction", ""),
    ("Currency", "currency"),
    ("#To the house", "amount"),
    ("Status", "status"),
    ("*For", ""),
];

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new(TAB, "The bank");
    page.about = "Files, statements and entries, the latest first".to_owned();

    let panel = page.panel("Files for the bank");
    if visit.is_operator() {
        panel.note(
            "A download is a copy to read, and goes on the audit log. Never send it to the bank: a file that comes \
             twice may be paid twice. If the bank says that one has not come, use “settled bank file ID --output \
             FOLDER”, which refuses a file that is out of date.",
        );
    }
    let cells = |file: &BankFileRow| file_cells(visit, file);
    visit.report_table(&mut tx, panel, Query::default(), FILE_HEADINGS, cells, "No file has been made.").await?;

    let panel = page.panel("Statements and notifications");
    visit.report_table(&mut tx, panel, Query::default(), STATEMENT_HEADINGS, statement_cells, "None has come.").await?;

    let panel = page.panel("Entries");
    visit.report_table(&mut tx, panel, Query::default(), ENTRY_HEADINGS, entry_cells, "Nothing is booked.").await?;
    page.show(visit).await
}

fn file_cells(visit: &Visit, file: &BankFileRow) -> [Cell; 9] {
    let tone = if file.status == DeliveryStatus::Delivered.as_str() { Tone::Good } else { Tone::Warn };
    [
        text(format!("File {}", file.bank_file_id)).with_note(&file.message_id),
        state(tone, in_words(&file.status)),
        day(file.value_date),
        text(if file.amount_minor > 0 { "The house pays members" } else { "Members pay the house" }),
        figure(file.instructions),
        text(&file.currency),
        figure(file.amount),
        visit.time(file.created_at).with_note(&file.created_by),
        visit.buttons([Form::post("/payments/file", "Download a copy").hidden("id", file.bank_file_id)]),
    ]
}

fn statement_cells(statement: &BankStatementRow) -> [Cell; 9] {
    [
        text(&statement.name).to(url("/source", &[("id", &statement.source_id)])),
        words(&statement.kind),
        text(&statement.bank_account),
        day(statement.first_date),
        day(statement.last_date),
        text(&statement.currency),
        statement.opening_balance.map(figure).unwrap_or_default(),
        statement.closing_balance.map(figure).unwrap_or_default(),
        figure(statement.entries),
    ]
}

fn entry_cells(row: &BankEntryRow) -> [Cell; 7] {
    let matched = state(Tone::Good, "Matched");
    let (stands, purpose) = if let Some(id) = row.instruction_id {
        (matched, text(format!("Instruction {id}")).to(instruction_address(id)))
    } else if let Some(id) = row.call_id {
        (matched, text(format!("Call {id}")).to(url("/call", &[("id", &id)])))
    } else if row.status == "matched" {
        (matched, text("Several instructions"))
    } else if let Some(reason) = &row.set_aside_reason {
        (state(Tone::Idle, "Set aside"), text(reason))
    } else {
        (state(Tone::Warn, "Unmatched"), Cell::default())
    };
    let mut direction = text(entry::way(row.amount_minor >= 0, row.is_reversal != 0));
    if let Some(party) = &row.counterparty {
        direction = direction.with_note(party);
    }
    [
        text(format!("Entry {}", row.bank_entry_id)).to(entry::address(row.bank_entry_id)),
        day(row.booking_date),
        direction,
        text(&row.currency),
        figure(row.amount),
        stands,
        purpose,
    ]
}
