//! SWIFT's customer statement, MT940. Each message is one page, and the pages of a statement are put together.

use std::collections::BTreeMap;

use settle::Currency;
use settle::bank::{AccountNumber, Balance, Balances, Bic, Booking, Statement, compact};

use super::mt940_fields::{self, Field, TAGS};
use super::{Reading, amount, mt940_entry, text};
use crate::{Part, Problem};

/// How far into a file, in bytes, its first message may begin.
const LONGEST_PREAMBLE: usize = 16 << 10;

/// Whether a message begins near the start of the text.
pub fn is_mt940(text: &str) -> bool {
    let end = (0..=LONGEST_PREAMBLE.min(text.len())).rfind(|end| text.is_char_boundary(*end)).unwrap_or(0);
    mt940_fields::lines(&text[..end]).any(|line| line.starts_with(":20:") || line.starts_with("{1:F"))
}

/// One message, or the pages of a statement so far.
struct Page {
    id: String,
    number: Option<i64>,
    account: String,
    currency: Currency,
    balances: Balances,
    bookings: Vec<Booking>,
    is_first: bool,
    is_last: bool,
    opening_line: u32,
    closing_line: u32,
}

pub fn read(text: &str) -> Result<Part, Problem> {
    let mut reading = Reading::default();
    let mut unfinished: BTreeMap<(String, Currency), Page> = BTreeMap::new();
    for fields in mt940_fields::messages(text, &mut reading)? {
        let page = page(&fields, &mut reading)?;
        let account = (page.account.clone(), page.currency);
        let pages = match unfinished.remove(&account) {
            Some(earlier) => join(earlier, page)?,
            None if page.is_first => page,
            None => {
                let cause = "this page continues a statement whose first page is missing; give all pages in one file";
                return Err(Problem::new(cause).on_line(page.opening_line));
            }
        };
        if pages.is_last {
            let Page { id, number, account, currency, balances, bookings, .. } = pages;
            reading.records.statements.push(Statement {
                id,
                number,
                account,
                currency,
                balances: Some(balances),
                bookings,
            });
        } else {
            unfinished.insert(account, pages);
        }
    }
    if let Some(pages) = unfinished.values().next() {
        return Err(next_page_missing(pages));
    }
    if reading.records.statements.is_empty() {
        return Err(Problem::new("this is a SWIFT message, but holds no MT940 statement"));
    }
    Ok(reading.finish("MT940 statement"))
}

fn next_page_missing(pages: &Page) -> Problem {
    let cause = "the statement is cut off: the page after this balance is missing; give all pages in one file";
    Problem::new(cause).on_line(pages.closing_line)
}

fn join(mut pages: Page, next: Page) -> Result<Page, Problem> {
    if next.is_first {
        return Err(next_page_missing(&pages));
    }
    let carried = pages.balances.closing.amount;
    let opening = next.balances.opening.amount;
    if carried != opening {
        let cause = format!("the pages do not balance: one closes with {carried}, and the next opens with {opening}");
        return Err(Problem::new(cause).on_line(next.opening_line));
    }
    pages.bookings.extend(next.bookings);
    pages.balances.closing = next.balances.closing;
    pages.is_last = next.is_last;
    pages.closing_line = next.closing_line;
    Ok(pages)
}

fn page(fields: &[Field<'_>], reading: &mut Reading) -> Result<Page, Problem> {
    let has = |tag: &str| fields.iter().any(|field| field.tag.starts_with(tag));
    if let Some(limit) = fields.iter().find(|field| field.tag == "34F")
        && !has("60")
    {
        return Err(limit.problem("this is an MT942, an interim report, which is not read; give the day's MT940"));
    }
    let reference = only(fields, "20", "reference")?;
    let account = only(fields, "25", "account")?;
    let opening = only(fields, "60", "opening balance")?;
    let closing = only(fields, "62", "closing balance")?;
    let (opens_with, currency) = balance(opening)?;
    let (closes_with, closes_in) = balance(closing)?;
    if closes_in != currency {
        return Err(closing.problem(format!(
            "the statement does not balance: it opens with {currency} {} and closes with {closes_in} {}",
            opens_with.amount, closes_with.amount
        )));
    }
    let mut bookings = Vec::new();
    for (at, field) in fields.iter().enumerate() {
        if field.tag == "61" {
            if !(opening.line..closing.line).contains(&field.line) {
                return Err(field.problem("the entry is not between the opening and the closing balance"));
            }
            let following = fields[at + 1..].iter().take_while(|next| next.tag == "86" || !TAGS.contains(&next.tag));
            let information: Vec<&str> = following.filter(|next| next.tag == "86").flat_map(Field::lines).collect();
            bookings.push(mt940_entry::booking(field, &information, currency)?);
        } else if !TAGS.contains(&field.tag) {
            reading.note(field.line, format!("passed over :{}:, which an MT940 does not have", field.tag));
        } else if let Some(stray) = field.rest.first()
            && !["86", "25P"].contains(&field.tag)
        {
            if stray.starts_with(':') {
                return Err(field.problem(format!("\"{stray}\" follows, which is no field; the file may be cut off")));
            }
            reading.note(field.line, format!("passed over the text after :{}:", field.tag));
        }
    }
    let balances = Balances { opening: opens_with, closing: closes_with };
    amount::check_balance(balances, &bookings, currency).map_err(|cause| closing.problem(cause))?;
    // Many banks give every statement the same reference, so its number is part of its name.
    let number = fields.iter().find(|field| field.tag.starts_with("28"));
    let without_page = number.and_then(|field| field.first.split('/').next()).unwrap_or_default();
    Ok(Page {
        id: text::tidy(&format!("{} {without_page}", reference.first)),
        number: number.and_then(|field| reading.sequence_number(field.line, without_page)),
        account: account_number(account, currency)?,
        currency,
        balances,
        bookings,
        is_first: opening.tag != "60M",
        is_last: closing.tag != "62M",
        opening_line: opening.line,
        closing_line: closing.line,
    })
}

/// The one field with this number, whatever letter follows it.
fn only<'f, 'a>(fields: &'f [Field<'a>], number: &str, what: &str) -> Result<&'f Field<'a>, Problem> {
    let mut found = fields.iter().filter(|field| field.tag.starts_with(number) && TAGS.contains(&field.tag));
    match (found.next(), found.next()) {
        (Some(one), None) => Ok(one),
        (_, Some(second)) => Err(second.problem(format!("the message has a second {what}"))),
        (None, _) => {
            let cause = format!("the message has no {what} (field {number}); it is cut off, or is not an MT940");
            Err(Problem::new(cause).on_line(fields.first().map_or(0, |first| first.line)))
        }
    }
}

/// Reads a balance such as `C190604NOK1000,50`.
fn balance(field: &Field<'_>) -> Result<(Balance, Currency), Problem> {
    let written = field.first.trim();
    let parts = || {
        let is_credit = match written.get(..1)? {
            "C" => true,
            "D" => false,
            _ => return None,
        };
        let day = mt940_entry::date(written.get(1..7)?)?;
        let currency: Currency = written.get(7..10)?.parse().ok()?;
        Some((is_credit, day, currency, written.get(10..)?))
    };
    let Some((is_credit, day, currency, figure)) = parts() else {
        return Err(field.problem(format!("\"{written}\" is not a balance, as C250314NOK1000,50 is")));
    };
    let amount = amount::parse(figure, ',', currency).map_err(|cause| field.problem(cause))?;
    Ok((Balance { day, amount: amount::signed(amount, is_credit) }, currency))
}

/// Banks may put their BIC before the number, and the currency after it.
fn account_number(field: &Field<'_>, currency: Currency) -> Result<String, Problem> {
    let written = compact(&text::tidy(field.first));
    let mut number = match written.split_once('/') {
        Some((bank, number)) if bank.parse::<Bic>().is_ok() => number,
        _ => &written,
    };
    if AccountNumber::iban(number).is_err() {
        number = number.strip_suffix(currency.as_str()).unwrap_or(number).trim_matches('/');
    }
    if number.is_empty() { Err(field.problem("the account has no number")) } else { Ok(number.to_owned()) }
}
