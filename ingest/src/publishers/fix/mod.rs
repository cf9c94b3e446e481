//! Trade capture reports, as FIX messages (35=AE) and as FIXML.
//!
//! Each side of a report becomes a row of a plain trades table, and passes the same checks.

use settle::Catalogue;

use crate::records::{Action, Replacement};
use crate::table::{Cell, Table};
use crate::tree::Node;
use crate::{Options, Part, Problem, layout, limits, plain};

const SOH: u8 = 1;
/// The party role of a customer's account.
const CUSTOMER_ACCOUNT: &str = "24";

#[derive(Default)]
struct Report {
    line: u32,
    id: String,
    transaction: String,
    refers_to: String,
    symbol: String,
    lots: String,
    price: String,
    date: String,
    /// Each side's code and account.
    sides: Vec<(String, String)>,
}

pub fn is_fix(text: &str) -> bool {
    text.trim_start().lines().next().is_some_and(|line| line.contains("8=FIX") && line.contains("35="))
}

/// A log may put a time before each message, and bars in place of SOH. The checksum is of the bytes as sent.
pub fn messages(bytes: &[u8], options: &Options, catalogue: &Catalogue) -> Result<Part, Problem> {
    limits::ROWS.check(bytes.iter().filter(|byte| **byte == b'\n').count())?;
    let mut reports = Vec::new();
    let mut others = 0;
    let separator = if bytes.contains(&SOH) { SOH } else { b'|' };
    for (line, text) in (1..).zip(bytes.split(|byte| *byte == b'\n')) {
        let text: Vec<u8> = text.iter().map(|byte| if *byte == separator { SOH } else { *byte }).collect();
        let mut rest = text.trim_ascii();
        while !rest.is_empty() {
            let placed = |cause: String| Problem::new(cause).on_line(line);
            let (body, after) = next_message(rest).map_err(placed)?;
            match report_of(&body).map_err(placed)? {
                Some(report) => reports.push(Report { line, ..report }),
                None => others += 1,
            }
            rest = after.trim_ascii();
        }
    }
    let mut part = trades("FIX trade capture", &reports, options, catalogue)?;
    if others > 0 {
        part.notes.push(format!("passed over messages of other types than AE: {others}"));
    }
    Ok(part)
}

/// The body of the first message, checked against its length and checksum, and what follows it.
fn next_message(text: &[u8]) -> Result<(String, &[u8]), String> {
    let start = text.windows(5).position(|start| start == b"8=FIX").ok_or("this is not a FIX message")?;
    let message = &text[start..];
    let mut head = message.split_inclusive(|byte| *byte == SOH);
    let version = head.next().unwrap_or_default();
    let length = head.next().unwrap_or_default();
    let stated =
        str::from_utf8(length).ok().and_then(|field| field.strip_prefix("9=")?.strip_suffix('\x01')?.parse().ok());
    let stated: u32 = stated.ok_or("the second field is not the body length (9)")?;
    let body_start = version.len() + length.len();
    let wrong_length = || format!("the message is cut off, or its body length (9) is not {stated}");
    let (summed, tail) = message.split_at_checked(body_start + stated as usize).ok_or_else(wrong_length)?;
    let (given, after) =
        tail.strip_prefix(b"10=").and_then(|rest| rest.split_at_checked(3)).ok_or_else(wrong_length)?;
    let sum = format!("{:03}", summed.iter().fold(0_u8, |sum, byte| sum.wrapping_add(*byte)));
    if sum.as_bytes() != given {
        return Err(format!("the checksum (10) is {}, but the message sums to {sum}", String::from_utf8_lossy(given)));
    }
    let body = &summed[body_start..];
    let body = str::from_utf8(body).map_or_else(|_| encoding_rs::mem::decode_latin1(body).into_owned(), str::to_owned);
    Ok((body, after.strip_prefix(&[SOH]).unwrap_or(after)))
}

/// None for a message of another type.
fn report_of(body: &str) -> Result<Option<Report>, String> {
    let fields: Vec<(&str, &str)> = body.split('\x01').filter_map(|field| field.split_once('=')).collect();
    let first = |tag: &str| fields.iter().find(|(own, _)| *own == tag).map_or("", |(_, value)| value).to_owned();
    if first("35") != "AE" {
        return Ok(None);
    }
    let mut sides = Vec::<(String, String)>::new();
    let mut party = "";
    for &(tag, value) in &fields {
        match (tag, sides.last_mut()) {
            ("54", _) => sides.push((value.to_owned(), String::new())),
            ("1", Some((_, account))) => value.clone_into(account),
            ("448", _) => party = value,
            ("452", Some((_, account))) if value == CUSTOMER_ACCOUNT && account.is_empty() => party.clone_into(account),
            _ => {}
        }
    }
    if first("552").parse() != Ok(sides.len()) {
        return Err(format!("the number of sides (552) is \"{}\", but the report has {}", first("552"), sides.len()));
    }
    let [id, transaction, refers_to, symbol, lots, price, date] =
        ["571", "487", "572", "55", "32", "31", "75"].map(first);
    Ok(Some(Report { line: 0, id, transaction, refers_to, symbol, lots, price, date, sides }))
}

pub fn fixml(root: Node<'_>, options: &Options, catalogue: &Catalogue) -> Result<Part, Problem> {
    let account = |side: Node<'_>| {
        let party = side.all("Pty").find(|party| party.text_of("R") == CUSTOMER_ACCOUNT).and_then(|p| p.get("ID"));
        side.get("Acct").or(party).map_or("", Node::text).to_owned()
    };
    let report = |node: Node<'_>| {
        let [id, transaction, refers_to, lots, price, date] =
            ["RptID", "TransTyp", "RptRefID", "LastQty", "LastPx", "TrdDt"].map(|name| node.text_of(name).to_owned());
        let symbol = node.get("Instrmt").map_or("", |instrument| instrument.text_of("Sym")).to_owned();
        let sides = node.all("RptSide").map(|side| (side.text_of("Side").to_owned(), account(side))).collect();
        Report { line: node.line(), id, transaction, refers_to, symbol, lots, price, date, sides }
    };
    let nodes = [root].into_iter().chain(root.children()).chain(root.all("Batch").flat_map(Node::children));
    let reports: Vec<_> = nodes.filter(|node| node.name() == "TrdCaptRpt").map(report).collect();
    trades("FIXML trade capture", &reports, options, catalogue)
}

fn trades(format: &'static str, reports: &[Report], options: &Options, catalogue: &Catalogue) -> Result<Part, Problem> {
    let mut table = Table::headed(["trade_id", "trade_date", "account", "series", "side", "status", "lots", "price"]);
    let mut replacements = Vec::new();
    for report in reports {
        let refuse = |cause: String| Err(Problem::new(format!("report {}: {cause}", report.id)).on_line(report.line));
        let status = match report.transaction.as_str() {
            "" | "0" => "new",
            "1" => "cancel",
            "2" => "amend",
            other => return refuse(format!("transaction type {other} is not 0, 1 or 2: new, cancel or replace")),
        };
        if report.sides.is_empty() {
            return refuse("it has no side".to_owned());
        }
        if status != "cancel" && settle::Series::parse(&report.symbol, catalogue).is_err() {
            return refuse(format!(
                "unknown instrument \"{}\"; the symbol names a series, as FPSA MAR25",
                report.symbol
            ));
        }
        // The caller follows `refers_to` back to the trade's first report.
        if status != "new" && !report.refers_to.is_empty() && report.refers_to != report.id {
            let replacement = Replacement { report: report.id.clone(), refers_to: report.refers_to.clone() };
            replacements.push((report.line, replacement));
        }
        for (side, account) in &report.sides {
            let side = match side.as_str() {
                "1" => "buy",
                "2" => "sell",
                other => return refuse(format!("side {other} is not 1 or 2: buy or sell")),
            };
            let texts = [&report.id, &report.date, account, &report.symbol, side, status].map(Cell::text);
            let numbers = [&report.lots, &report.price].map(|text| Cell { text, is_number: true });
            table.add_row(report.line, texts.into_iter().chain(numbers))?;
        }
    }
    let options = Options { kind: None, ..options.clone() };
    let mut part = Part { format, ..layout::read(&table, &[plain::LAYOUTS], &options, catalogue).unwrap_or_default() };
    for (_, trade) in &mut part.records.trades {
        if let Action::Amend(deal) = &trade.action {
            trade.action = Action::Replace(deal.clone());
        }
    }
    part.records.replacements = replacements;
    if reports.is_empty() {
        part.notes.push("no data".to_owned());
    }
    Ok(part)
}
