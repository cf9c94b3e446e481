//! Tells one ISO 20022 message from another, and reads the elements that they share.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::Currency;

use super::{Reading, amount, camt, pain002, text};
use crate::tree::Node;
use crate::{Part, Problem, limits};

const NAMESPACE: &str = "urn:iso:std:iso:20022:tech:xsd:";

/// Reads a bank's message. None if the document is something else.
pub fn read(root: Node<'_>) -> Option<Result<Part, Problem>> {
    // Some banks put the document in an envelope, beside a header.
    let documents: Vec<_> = if root.name() == "Document" { vec![root] } else { root.all("Document").collect() };
    let mut messages = documents.into_iter().flat_map(Node::children).filter(|child| child.has("GrpHdr"));
    let message = messages.next()?;
    if let Some(second) = messages.next() {
        return Some(Err(second.problem("a second message follows the first; give each a file of its own")));
    }
    Some(read_message(message))
}

fn read_message(message: Node<'_>) -> Result<Part, Problem> {
    type Read = fn(Node<'_>, &mut Reading) -> Result<(), Problem>;
    let refused = |what: &str| {
        Err(Problem::new(format!("this is {what}; of a bank's files, give camt.053, camt.054, MT940 or pain.002")))
    };
    let (format, versions, read): (_, _, Read) = match message.name() {
        "BkToCstmrStmt" => ("camt.053 statement", ["camt.053.001.02", "camt.053.001.08"], camt::statements),
        "BkToCstmrDbtCdtNtfctn" => {
            ("camt.054 notification", ["camt.054.001.02", "camt.054.001.08"], camt::notifications)
        }
        "CstmrPmtStsRpt" => ("pain.002 status report", ["pain.002.001.03", "pain.002.001.10"], pain002::report),
        "BkToCstmrAcctRpt" => return refused("a camt.052, an interim report on an account, which is not read"),
        "CstmrCdtTrfInitn" => {
            return refused("a pain.001, an order to pay, which goes to the bank and is not imported");
        }
        "CstmrDrctDbtInitn" => {
            return refused("a pain.008, an order to collect, which goes to the bank and is not imported");
        }
        other => return refused(&format!("an ISO 20022 message, {other}, that is not read")),
    };
    check_lengths(message)?;
    let mut reading = Reading::default();
    let mut attributes = message.parent().into_iter().flat_map(Node::children);
    if let Some(version) = attributes.find_map(|attribute| attribute.text().strip_prefix(NAMESPACE))
        && !versions.contains(&version)
    {
        reading.note(message.line(), format!("this is {version}, which was read as {} are", versions.join(" and ")));
    }
    read(message, &mut reading)?;
    Ok(reading.finish(format))
}

/// The tree's own limit bounds the depth.
fn check_lengths(node: Node<'_>) -> Result<(), Problem> {
    limits::FIELD.check(node.text().len()).map_err(|problem| problem.on_line(node.line()))?;
    node.children().try_for_each(check_lengths)
}

/// Notes each element that is not among the known ones, which are given with spaces between them.
pub fn name_the_unknown(parent: Node<'_>, known: &str, reading: &mut Reading) {
    for child in parent.children() {
        let is_namespace = child.text().starts_with("urn:") || child.text().starts_with("http");
        if !is_namespace && !known.split(' ').any(|name| name == child.name()) {
            reading.note(child.line(), format!("passed over {}, which {} does not have", child.name(), parent.name()));
        }
    }
}

/// The first element at a path such as `Acct/Id/IBAN`.
pub fn at<'a>(node: Node<'a>, path: &str) -> Option<Node<'a>> {
    path.split('/').try_fold(node, Node::get)
}

/// Empty if there is nothing at the path.
pub fn text_at<'a>(node: Node<'a>, path: &str) -> &'a str {
    at(node, path).map_or("", Node::text)
}

/// The element of this name, of which there must be exactly one.
pub fn only<'a>(node: Node<'a>, name: &str) -> Result<Node<'a>, Problem> {
    let mut found = node.all(name);
    match (found.next(), found.next()) {
        (Some(one), None) => Ok(one),
        (None, _) => Err(node.problem(format!("there is no {name}"))),
        (_, Some(_)) => Err(node.problem(format!("there is more than one {name}"))),
    }
}

/// An id that must be given.
pub fn id(node: Node<'_>, name: &str) -> Result<String, Problem> {
    let id = text::tidy(only(node, name)?.text());
    if id.is_empty() { Err(node.problem(format!("{name} is empty"))) } else { Ok(id) }
}

/// The currency of an account or an amount.
pub fn currency(node: Node<'_>) -> Result<Currency, Problem> {
    only(node, "Ccy")?.text().parse().map_err(|error| node.problem(error))
}

/// An amount, which never has a sign of its own.
pub fn unsigned(node: Node<'_>, currency: Currency) -> Result<Decimal, Problem> {
    amount::parse(node.text(), '.', currency).map_err(|cause| node.problem(cause))
}

/// The direction of an entry, a balance or a total.
pub fn is_credit(node: Node<'_>) -> Result<bool, Problem> {
    let direction = only(node, "CdtDbtInd")?;
    match direction.text() {
        "CRDT" => Ok(true),
        "DBIT" => Ok(false),
        other => Err(direction.problem(format!("\"{other}\" is neither CRDT nor DBIT"))),
    }
}

/// A yes or no, which is no where it is left out.
pub fn flag(node: Node<'_>, name: &str) -> Result<bool, Problem> {
    match node.text_of(name) {
        "true" | "1" => Ok(true),
        "false" | "0" | "" => Ok(false),
        other => Err(node.problem(format!("{name} is \"{other}\", which is neither true nor false"))),
    }
}

/// The day in a choice of a date and a time. It is the day as the bank writes it, whatever offset follows.
pub fn day(choice: Node<'_>) -> Result<NaiveDate, Problem> {
    let written = choice.get("Dt").or(choice.get("DtTm")).unwrap_or(choice).text();
    match NaiveDate::parse_and_remainder(written, "%Y-%m-%d") {
        Ok((day, rest))
            if written.starts_with(['1', '2'])
                && written.len() - rest.len() == "2025-03-14".len()
                && (rest.is_empty() || rest.starts_with(['T', 'Z', '+', '-'])) =>
        {
            Ok(day)
        }
        _ => Err(choice.problem(format!("\"{written}\" is not a date, as 2025-03-14 is"))),
    }
}
