//! Statements (camt.053) and notifications (camt.054), in versions 2 and 8.
//!
//! Elements are found by name, since some banks do not keep the schema's order.

use rust_decimal::Decimal;
use settle::Currency;
use settle::bank::{Balance, Balances, Booking, Statement, Transaction, compact};

use super::iso20022::{self as iso, at, only, text_at};
use super::{Reading, amount, summary, text};
use crate::Problem;
use crate::tree::Node;

/// What the schemas allow in a statement or a notification.
const ELEMENTS: &str = "Id StmtPgntn NtfctnPgntn ElctrncSeqNb RptgSeq LglSeqNb CreDtTm FrToDt CpyDplctInd RptgSrc Acct \
                        RltdAcct Intrst Bal TxsSummry Ntry AddtlStmtInf AddtlNtfctnInf";

/// ISO's bank transaction codes for a returned transfer, an unpaid or reversed direct debit, and a cancellation.
const RETURN_CODES: [&str; 5] = ["RRTN", "UPDD", "PRDD", "RCDD", "RPCR"];

pub fn statements(message: Node<'_>, reading: &mut Reading) -> Result<(), Problem> {
    for report in reports(message, "Stmt", reading)? {
        let (opening, closing) = booked_balances(report)?;
        let currency = currency_of(report, opening)?;
        let balances = balances(opening, closing, currency)?;
        let statement = statement(report, currency, Some(balances), reading)?;
        reading.records.statements.push(statement);
    }
    Ok(())
}

pub fn notifications(message: Node<'_>, reading: &mut Reading) -> Result<(), Problem> {
    for report in reports(message, "Ntfctn", reading)? {
        let first_entry = report.get("Ntry");
        if first_entry.is_none() && at(report, "Acct/Ccy").is_none() && !report.has("TxsSummry") {
            reading.note(report.line(), "the notification has no entries");
            continue;
        }
        let currency = currency_of(report, first_entry.unwrap_or(report))?;
        let statement = statement(report, currency, None, reading)?;
        reading.records.statements.push(statement);
    }
    Ok(())
}

/// A message has one report or more, each on one account.
fn reports<'a>(message: Node<'a>, name: &str, reading: &mut Reading) -> Result<Vec<Node<'a>>, Problem> {
    if !message.has(name) {
        return Err(message.problem(format!("there is no {name}")));
    }
    iso::name_the_unknown(message, &format!("GrpHdr {name} SplmtryData"), reading);
    Ok(message.all(name).collect())
}

/// An account need not state its currency. It is then that of the first balance or entry.
fn currency_of(report: Node<'_>, first: Node<'_>) -> Result<Currency, Problem> {
    let account = only(report, "Acct")?;
    iso::currency(if account.has("Ccy") { account } else { only(first, "Amt")? })
}

fn statement(
    report: Node<'_>,
    currency: Currency,
    balances: Option<Balances>,
    reading: &mut Reading,
) -> Result<Statement, Problem> {
    iso::name_the_unknown(report, ELEMENTS, reading);
    let id = iso::id(report, "Id")?;
    let account = account_number(report, "Acct").ok_or_else(|| report.problem("the account has no number"))?;
    let mut bookings = Vec::new();
    let mut unbooked = Vec::new();
    for entry in report.all("Ntry") {
        let (amount, its_currency) = signed_amount(entry)?;
        let status = status_of(entry)?;
        if status != "BOOK" {
            let passed_over = format!("passed over an entry of {its_currency} {amount}");
            reading.note(entry.line(), format!("{passed_over}: its status is {status}, and only BOOK is booked"));
            unbooked.push(amount);
        } else if its_currency != currency {
            return Err(entry.problem(format!("the entry is in {its_currency}, but the account is in {currency}")));
        } else {
            bookings.push(booking(entry, amount, &account, currency)?);
        }
    }
    if let Some(balances) = balances {
        amount::check_balance(balances, &bookings, currency).map_err(|cause| report.problem(cause))?;
    }
    let booked: Vec<Decimal> = bookings.iter().map(|booking| booking.amount).collect();
    summary::check(report, currency, &booked, &unbooked, reading)?;
    let number = if balances.is_some() { sequence_number(report, reading) } else { None };
    Ok(Statement { id, number, account, currency, balances, bookings })
}

/// The legal number comes first, as the electronic one may count the bank's other reports too.
fn sequence_number(report: Node<'_>, reading: &mut Reading) -> Option<i64> {
    let given = report.get("LglSeqNb").or(report.get("ElctrncSeqNb"))?;
    reading.sequence_number(given.line(), given.text())
}

fn account_number(parent: Node<'_>, name: &str) -> Option<String> {
    let id = parent.get(name)?.get("Id")?;
    let number = compact(&text::tidy(id.get("IBAN").or(at(id, "Othr/Id"))?.text()));
    if number.is_empty() { None } else { Some(number) }
}

/// The amount of an entry or a balance, which is positive for a credit.
fn signed_amount(node: Node<'_>) -> Result<(Decimal, Currency), Problem> {
    let figure = only(node, "Amt")?;
    let currency = iso::currency(figure)?;
    Ok((amount::signed(iso::unsigned(figure, currency)?, iso::is_credit(node)?), currency))
}

/// Version 2 has the status as text, and version 8 as a code or as the bank's own word.
fn status_of(entry: Node<'_>) -> Result<String, Problem> {
    let status = only(entry, "Sts")?;
    if let Some(own) = status.get("Prtry") {
        return Ok(format!("the bank's own \"{}\"", own.text()));
    }
    match status.get("Cd").unwrap_or(status).text() {
        "" => Err(status.problem("the entry has no status")),
        code => Ok(code.to_owned()),
    }
}

/// The opening and the closing balance. A page of a long statement has interim ones in their place.
fn booked_balances(report: Node<'_>) -> Result<(Node<'_>, Node<'_>), Problem> {
    let of_type = |code: &'static str| report.all("Bal").filter(move |bal| text_at(*bal, "Tp/CdOrPrtry/Cd") == code);
    let stated = |code: &'static str| -> Result<Option<Node<'_>>, Problem> {
        let mut balances = of_type(code);
        let Some(first) = balances.next() else { return Ok(None) };
        let figure = signed_amount(first)?;
        for other in balances {
            if signed_amount(other)? != figure {
                return Err(other.problem(format!("the statement has two {code} balances, which differ")));
            }
        }
        Ok(Some(first))
    };
    let mut interim = of_type("ITBD");
    let opening = stated("OPBD")?.or(stated("PRCD")?).or_else(|| interim.next());
    let closing = stated("CLBD")?.or_else(|| interim.last());
    Ok((
        opening.ok_or_else(|| report.problem("the statement has no opening balance (OPBD or PRCD)"))?,
        closing.ok_or_else(|| report.problem("the statement has no closing balance (CLBD)"))?,
    ))
}

fn balances(opening: Node<'_>, closing: Node<'_>, currency: Currency) -> Result<Balances, Problem> {
    let (opens_with, opens_in) = signed_amount(opening)?;
    let (closes_with, closes_in) = signed_amount(closing)?;
    if opens_in != currency || closes_in != currency {
        return Err(closing.problem(format!(
            "the statement does not balance: the account is in {currency}, and it opens with {opens_in} {opens_with} \
             and closes with {closes_in} {closes_with}; ask the bank for it again"
        )));
    }
    Ok(Balances {
        opening: Balance { day: iso::day(only(opening, "Dt")?)?, amount: opens_with },
        closing: Balance { day: iso::day(only(closing, "Dt")?)?, amount: closes_with },
    })
}

fn booking(entry: Node<'_>, amount: Decimal, account: &str, currency: Currency) -> Result<Booking, Problem> {
    let booked_on = entry.get("BookgDt").map(iso::day).transpose()?;
    let valued_on = entry.get("ValDt").map(iso::day).transpose()?;
    let booking_date = booked_on.or(valued_on).ok_or_else(|| entry.problem("the entry is booked, but has no date"))?;
    let details: Vec<_> = entry.all("NtryDtls").flat_map(|details| details.all("TxDtls")).collect();
    let is_reversal = iso::flag(entry, "RvslInd")? || is_return(entry) || details.iter().copied().any(is_return);
    let owner = Owner { account, currency, is_credited: iso::is_credit(entry)?, is_reversal };
    let mut bank_reference = text::reference(entry.text_of("AcctSvcrRef"));
    if let (None, [single]) = (&bank_reference, details.as_slice()) {
        bank_reference = text::reference(text_at(*single, "Refs/AcctSvcrRef"));
    }
    Ok(Booking {
        line: entry.line(),
        booking_date,
        value_date: valued_on.unwrap_or(booking_date),
        amount,
        is_reversal,
        bank_reference,
        batch_ids: batch_ids(entry, &details),
        text: text::tidy(entry.text_of("AddtlNtryInf")),
        transactions: details.iter().map(|details| transaction(*details, &owner)).collect::<Result<_, _>>()?,
    })
}

/// Whether an entry or a transaction gives a reason for a return, or has the code of one.
fn is_return(node: Node<'_>) -> bool {
    let has_reason = node.get("RtrInf").is_some_and(|reason| reason.children().next().is_some());
    has_reason || RETURN_CODES.contains(&text_at(node, "BkTxCd/Domn/Fmly/SubFmlyCd"))
}

/// A transaction that has an end-to-end id is one payment, so the batch that it came from is not what is booked.
fn batch_ids(entry: Node<'_>, details: &[Node<'_>]) -> Vec<String> {
    let batches = entry.all("NtryDtls").filter_map(|details| details.get("Btch"));
    let references = details.iter().filter_map(|details| details.get("Refs"));
    let unnamed = references.filter(|references| text::reference(references.text_of("EndToEndId")).is_none());
    let ids = batches.chain(unnamed).flat_map(|node| [node.text_of("MsgId"), node.text_of("PmtInfId")]);
    let distinct: std::collections::BTreeSet<String> = ids.filter_map(text::reference).collect();
    distinct.into_iter().collect()
}

/// The account that an entry is booked on, and what the entry does to it.
struct Owner<'a> {
    account: &'a str,
    currency: Currency,
    is_credited: bool,
    is_reversal: bool,
}

fn transaction(details: Node<'_>, owner: &Owner<'_>) -> Result<Transaction, Problem> {
    let is_credit = if details.has("CdtDbtInd") { iso::is_credit(details)? } else { owner.is_credited };
    let mut transaction = Transaction {
        end_to_end_id: text::reference(text_at(details, "Refs/EndToEndId")),
        text: message_of(details),
        ..Transaction::default()
    };
    // The instructed amount is what the sender asked for, and never stands in for what was booked.
    for figure in [details.get("Amt"), at(details, "AmtDtls/TxAmt/Amt")].into_iter().flatten() {
        if iso::currency(figure)? == owner.currency {
            transaction.amount = Some(amount::signed(iso::unsigned(figure, owner.currency)?, is_credit));
            break;
        }
    }
    if let Some(parties) = details.get("RltdPties") {
        // A return keeps the roles of the first payment. Not every bank does so, which the owner's own number shows.
        let roles = if is_credit == owner.is_reversal { ["Cdtr", "Dbtr"] } else { ["Dbtr", "Cdtr"] };
        let account_of = |role: &str| account_number(parties, &format!("{role}Acct"));
        let role = if account_of(roles[0]).as_deref() == Some(owner.account) { roles[1] } else { roles[0] };
        let name = parties.get(role).and_then(|party| party.get("Nm").or(at(party, "Pty/Nm")));
        transaction.counterparty_account = account_of(role);
        transaction.counterparty_name = name.and_then(|name| text::reference(name.text()));
    }
    Ok(transaction)
}

/// The sender's message and references, then what the bank adds, such as the reason for a return.
fn message_of(details: Node<'_>) -> String {
    let mut pieces = Vec::new();
    for remittance in details.all("RmtInf") {
        pieces.extend(remittance.all("Ustrd").map(Node::text));
        for structured in remittance.all("Strd") {
            pieces.push(text_at(structured, "CdtrRefInf/Ref"));
            pieces.extend(structured.all("RfrdDocInf").map(|document| document.text_of("Nb")));
            pieces.extend(structured.all("AddtlRmtInf").map(Node::text));
        }
    }
    for path in ["AddtlTxInf", "RtrInf/Rsn/Cd", "RtrInf/Rsn/Prtry", "RtrInf/AddtlInf"] {
        pieces.push(text_at(details, path));
    }
    text::tidy(&pieces.join(" "))
}
