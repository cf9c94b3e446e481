//! Reads one of the house's own messages back, so that it can be checked against the instructions.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::Currency;

use crate::tree::{Node, Tree};

/// What a message asks of the bank.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contents {
    pub message_id: String,
    /// The number of transfers that its header states.
    pub count: usize,
    pub control_sum: Decimal,
    pub day: NaiveDate,
    /// The house's account.
    pub account: String,
    pub lines: Vec<Line>,
}

/// One transfer in a message.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    pub reference: String,
    /// Signed as an instruction is: positive is paid to the member.
    pub amount: Decimal,
    pub currency: Currency,
    /// The member's account.
    pub account: String,
}

/// None if the bytes are not such a message as [`Message`](super::Message) writes.
pub fn read(bytes: &[u8]) -> Option<Contents> {
    let tree = Tree::parse(std::str::from_utf8(bytes).ok()?)?.ok()?;
    if let Some(message) = tree.root().get("CstmrDrctDbtInitn") {
        let batch = message.get("PmtInf")?;
        let lines = batch.all("DrctDbtTxInf").map(collection).collect::<Option<_>>()?;
        return contents(message, batch.get("ReqdColltnDt")?, batch.get("CdtrAcct")?, lines);
    }
    let message = tree.root().get("CstmrCdtTrfInitn")?;
    let batch = message.get("PmtInf")?;
    let lines = batch.all("CdtTrfTxInf").map(payment).collect::<Option<_>>()?;
    let day = batch.get("ReqdExctnDt")?;
    contents(message, day.get("Dt").unwrap_or(day), batch.get("DbtrAcct")?, lines)
}

fn contents(message: Node<'_>, day: Node<'_>, account: Node<'_>, lines: Vec<Line>) -> Option<Contents> {
    let header = message.get("GrpHdr")?;
    Some(Contents {
        message_id: header.text_of("MsgId").to_owned(),
        count: header.text_of("NbOfTxs").parse().ok()?,
        control_sum: Decimal::from_str_exact(header.text_of("CtrlSum")).ok()?,
        day: day.text().parse().ok()?,
        account: number(account)?,
        lines,
    })
}

fn payment(transfer: Node<'_>) -> Option<Line> {
    line(transfer, transfer.get("Amt")?.get("InstdAmt")?, transfer.get("CdtrAcct")?)
}

fn collection(transfer: Node<'_>) -> Option<Line> {
    let line = line(transfer, transfer.get("InstdAmt")?, transfer.get("DbtrAcct")?)?;
    Some(Line { amount: -line.amount, ..line })
}

fn line(transfer: Node<'_>, amount: Node<'_>, account: Node<'_>) -> Option<Line> {
    Some(Line {
        reference: transfer.get("PmtId")?.text_of("EndToEndId").to_owned(),
        amount: Decimal::from_str_exact(amount.text()).ok()?,
        currency: amount.text_of("Ccy").parse().ok()?,
        account: number(account)?,
    })
}

fn number(account: Node<'_>) -> Option<String> {
    let id = account.get("Id")?;
    let number = id.get("IBAN").or_else(|| id.get("Othr")?.get("Id"))?;
    Some(number.text().to_owned())
}
