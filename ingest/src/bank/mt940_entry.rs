//! One entry of an MT940: its statement line (:61:) and the information that follows it (:86:).

use chrono::{Datelike, NaiveDate};
use settle::Currency;
use settle::bank::{Booking, Transaction};

use super::mt940_fields::Field;
use super::{amount, text};
use crate::Problem;

/// Each mark, whether it credits the account, and whether it is a reversal. The reversal of a credit is a debit.
const MARKS: [(&str, bool, bool); 4] =
    [("C", true, false), ("D", false, false), ("RC", false, true), ("RD", true, true)];

/// SWIFT's transaction type for a returned item.
const RETURNED_ITEM: &str = "RTI";

/// How many characters the account owner's reference has room for.
const REFERENCE_WIDTH: usize = 16;

/// Reads a line such as `1906040604DK250,00NTRFINVOICE-7//B1234`: the value date, the booking date, the mark, the funds
/// code, the amount, the type, the owner's reference and the bank's.
pub fn booking(field: &Field<'_>, information: &[&str], currency: Currency) -> Result<Booking, Problem> {
    let line = field.first.trim_end();
    let lacks = |what: &str| field.problem(format!("\"{line}\" has no valid {what}"));

    let (day, rest) = line.split_at_checked(6).ok_or_else(|| lacks("value date"))?;
    let value_date = date(day).ok_or_else(|| lacks("value date"))?;
    let (day, rest) = split_where(rest, |c| c.is_ascii_alphabetic());
    let booking_date = match day.trim() {
        "" => value_date,
        day => nearest(day, value_date).ok_or_else(|| lacks("booking date"))?,
    };

    let (letters, rest) = split_where(rest, |c| !c.is_ascii_alphabetic());
    let (mark, is_credit, is_reversed) =
        MARKS.into_iter().find(|(mark, ..)| letters.starts_with(mark)).ok_or_else(|| lacks("mark (C, D, RC or RD)"))?;
    // The funds code is the last letter of the currency.
    let funds_code = &letters[mark.len()..];
    if !currency.as_str().ends_with(funds_code) {
        return Err(field.problem(format!("the entry's funds code is {funds_code}, but the account is in {currency}")));
    }

    let (figure, rest) = split_where(rest, |c| c.is_ascii_alphabetic());
    let amount = amount::parse(figure, ',', currency).map_err(|cause| field.problem(cause))?;
    let (kind, references) = rest.split_at_checked(4).ok_or_else(|| lacks("transaction type"))?;
    if !kind.starts_with(['N', 'F', 'S']) {
        return Err(lacks("transaction type"));
    }

    let information = without_subfield_marks(information);
    let unbroken = information.concat();
    let (owners, banks) = references.split_once("//").unwrap_or((references, ""));
    let runs_on = runs_on(owners, banks, &unbroken);
    // The parts of a broken reference stay side by side, since matching reads across spaces. The owner's reference is
    // often cut short, so it comes last, where it cannot run into a whole one, and only if it says something new.
    let mut pieces: Vec<&str> = information.iter().map(String::as_str).collect();
    if text::reference(owners).is_some() && !unbroken.replace(' ', "").contains(&owners.replace(' ', "")) {
        pieces.push(owners);
        let may_run_on = owners.chars().count() >= REFERENCE_WIDTH && field.rest.is_empty();
        if runs_on || may_run_on {
            pieces.push(banks);
        }
    }
    pieces.extend(&field.rest);

    let mut transactions = Vec::new();
    if let Some(id) = coded(&unbroken, "EREF") {
        transactions.push(Transaction { end_to_end_id: Some(id), ..Transaction::default() });
    }
    Ok(Booking {
        line: field.line,
        booking_date,
        value_date,
        amount: amount::signed(amount, is_credit),
        is_reversal: is_reversed || kind.ends_with(RETURNED_ITEM) || unbroken.contains("/RTRN/"),
        bank_reference: if runs_on { None } else { text::reference(banks) },
        batch_ids: ["PREF", "KREF"].into_iter().filter_map(|code| coded(&unbroken, code)).collect(),
        text: text::tidy(&pieces.join(" ")),
        transactions,
    })
}

/// Splits before the first character that passes the test, or at the end.
fn split_where(text: &str, test: fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(test).unwrap_or(text.len()))
}

/// Reads a date as YYMMDD.
pub fn date(text: &str) -> Option<NaiveDate> {
    if text.len() != 6 || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    NaiveDate::parse_from_str(text, "%y%m%d").ok()
}

/// A booking date is MMDD. Its year is the one that brings it nearest to the value date, which may be across New Year.
fn nearest(text: &str, value_date: NaiveDate) -> Option<NaiveDate> {
    // 2000 was a leap year, so it has every day.
    let day = date(&format!("00{text}"))?;
    let year = value_date.year();
    (year - 1..=year + 1).filter_map(|year| day.with_year(year)).min_by_key(|day| (*day - value_date).abs())
}

/// Whether the place of the bank's reference holds only more of the owner's text, as at Danske Bank. Such words recur,
/// and must not be taken to identify an entry.
fn runs_on(owners: &str, banks: &str, information: &str) -> bool {
    if text::reference(banks).is_none() {
        return false;
    }
    let is_words = !banks.contains(|c: char| c.is_ascii_digit());
    let whole = format!("{owners}{banks}").replace(' ', "");
    let is_repeated = text::reference(owners).is_some() && information.replace(' ', "").contains(&whole);
    is_words || is_repeated
}

/// German banks begin with a code of three digits, and cut the text into subfields at marks such as `?20`. Each
/// subfield becomes a line. Other banks' lines stay as they are.
fn without_subfield_marks(lines: &[&str]) -> Vec<String> {
    let whole = lines.concat();
    if !matches!(whole.as_bytes(), [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', b'?', ..]) {
        return lines.iter().map(|line| (*line).to_owned()).collect();
    }
    let mut subfields = Vec::new();
    for subfield in whole.split('?').skip(1) {
        let (number, content) = subfield.split_at_checked(2).unwrap_or(("", subfield));
        // Only the sender's message, in 20 to 29 and 60 to 63, runs on from one subfield to the next.
        let is_message = number.starts_with(['2', '6']);
        let begins_with_code = content.as_bytes().get(4) == Some(&b'+');
        subfields.push(if is_message && !begins_with_code { content.to_owned() } else { format!(" {content}") });
    }
    subfields
}

/// The reference after a code word, written as `/EREF/ID/` or as `EREF+ID`.
fn coded(information: &str, code: &str) -> Option<String> {
    if let Some((_, rest)) = information.split_once(&format!("/{code}/")) {
        return text::reference(rest.split('/').next()?);
    }
    let (_, rest) = information.split_once(&format!("{code}+"))?;
    text::reference(rest.split(' ').next()?)
}
