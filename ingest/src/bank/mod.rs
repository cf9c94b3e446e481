//! What a bank sends: statements and notifications (camt.053, camt.054 and MT940), and status reports (pain.002).
//!
//! A program wrote the file, so reading stops at its first fault, and nothing of it is taken.

mod amount;
mod camt;
mod iso20022;
pub mod mt940;
mod mt940_entry;
mod mt940_fields;
mod pain002;
mod summary;
mod text;

pub use iso20022::read as read_xml;

use crate::{Part, Problem, Records};

/// How many notes on one file are spelled out.
const NOTES_SHOWN: usize = 20;

/// What has been read of one file so far.
#[derive(Default)]
struct Reading {
    records: Records,
    notes: Vec<String>,
}

impl Reading {
    /// No money rests on a statement's number, so one that cannot be read is only noted.
    fn sequence_number(&mut self, line: u32, written: &str) -> Option<i64> {
        let number = written.trim().parse().ok().filter(|number| *number >= 0);
        if number.is_none() {
            self.note(line, "passed over the statement's number, which is not a whole number");
        }
        number
    }

    /// A note may quote the file, so it is made printable as a problem's cause is.
    fn note(&mut self, line: u32, text: impl std::fmt::Display) {
        self.notes.push(Problem::new(format!("line {line}: {text}")).cause);
    }

    fn finish(self, format: &'static str) -> Part {
        let Self { records, mut notes } = self;
        if notes.len() > NOTES_SHOWN {
            let more = notes.len() - NOTES_SHOWN;
            notes.truncate(NOTES_SHOWN);
            notes.push(format!("{more} more notes on this file are not shown"));
        }
        let entries: usize = records.statements.iter().map(|statement| statement.bookings.len()).sum();
        let rows = entries + records.rejections.len();
        Part { format, rows, records, notes, ..Part::default() }
    }
}

#[cfg(test)]
mod tests;
