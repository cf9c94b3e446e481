//! Holds a camt report to the counts and sums that it states of itself.

use rust_decimal::Decimal;
use settle::Currency;

use super::iso20022::{self as iso, at};
use super::{Reading, amount};
use crate::Problem;
use crate::tree::Node;

/// Banks differ on whether a summary covers the entries that are not booked, so either way passes.
pub fn check(
    report: Node<'_>,
    currency: Currency,
    booked: &[Decimal],
    unbooked: &[Decimal],
    reading: &mut Reading,
) -> Result<(), Problem> {
    let page = page_of_several(report)?;
    if let Some(page) = page {
        reading.note(report.line(), format!("this is page {page} of several; see that the others are imported too"));
    }
    let Some(summary) = report.get("TxsSummry") else { return Ok(()) };
    let all = [booked, unbooked].concat();
    let outcome = check_totals(summary, currency, booked)
        .or_else(|_| check_totals(summary, currency, &all))
        .and_then(|()| check_net(summary, currency, booked, unbooked, reading));
    match outcome {
        Err(problem) if page.is_some() => {
            reading.note(summary.line(), format!("the summary was taken to cover all the pages: {problem}"));
            Ok(())
        }
        outcome => outcome,
    }
}

/// The number of the report's page, unless it is the only one.
fn page_of_several(report: Node<'_>) -> Result<Option<u32>, Problem> {
    let of_message = report.parent().and_then(|message| at(message, "GrpHdr/MsgPgntn"));
    let Some(page) = report.get("StmtPgntn").or(report.get("NtfctnPgntn")).or(of_message) else { return Ok(None) };
    let number: u32 = iso::only(page, "PgNb")?.word()?;
    let is_alone = number <= 1 && iso::flag(page, "LastPgInd")?;
    Ok(if is_alone { None } else { Some(number) })
}

fn check_totals(summary: Node<'_>, currency: Currency, amounts: &[Decimal]) -> Result<(), Problem> {
    let zeros = amounts.iter().filter(|amount| amount.is_zero()).count();
    let credits: Vec<Decimal> = amounts.iter().copied().filter(|amount| *amount > Decimal::ZERO).collect();
    let debits: Vec<Decimal> = amounts.iter().copied().filter(|amount| *amount < Decimal::ZERO).collect();
    // An entry of zero may be counted on either side.
    let groups =
        [("TtlNtries", amounts, 0), ("TtlCdtNtries", &credits[..], zeros), ("TtlDbtNtries", &debits[..], zeros)];
    for (name, amounts, zeros) in groups {
        let Some(totals) = summary.get(name) else { continue };
        if let Some(stated) = totals.get("NbOfNtries") {
            let count = amounts.len();
            if !(count..=count + zeros).contains(&stated.word::<usize>()?) {
                return Err(disagrees(stated, stated.text(), count));
            }
        }
        if let Some(stated) = totals.get("Sum") {
            let sum = gross(amounts);
            if iso::unsigned(stated, currency)? != sum {
                return Err(disagrees(stated, stated.text(), sum));
            }
        }
    }
    Ok(())
}

fn check_net(
    summary: Node<'_>,
    currency: Currency,
    booked: &[Decimal],
    unbooked: &[Decimal],
    reading: &mut Reading,
) -> Result<(), Problem> {
    let Some(totals) = summary.get("TtlNtries") else { return Ok(()) };
    let (figure, direction) = match (totals.get("TtlNetNtryAmt"), totals.get("TtlNetNtry")) {
        (Some(in_version_2), _) => (in_version_2, totals),
        (None, Some(in_version_8)) => (iso::only(in_version_8, "Amt")?, in_version_8),
        (None, None) => return Ok(()),
    };
    let net: Decimal = booked.iter().sum();
    let is_credit = if direction.has("CdtDbtInd") { iso::is_credit(direction)? } else { net >= Decimal::ZERO };
    let stated = amount::signed(iso::unsigned(figure, currency)?, is_credit);
    if stated == net || stated == net + unbooked.iter().sum::<Decimal>() {
        return Ok(());
    }
    // Some banks count a payment that failed against the direction that they give it. No money rests on that.
    if (stated - net).abs() == gross(unbooked) {
        let cause = "the entries that are not booked make up the difference";
        reading.note(figure.line(), format!("the summary's net is {stated} and {net} is booked; {cause}"));
        return Ok(());
    }
    Err(disagrees(figure, stated, net))
}

fn gross(amounts: &[Decimal]) -> Decimal {
    amounts.iter().map(Decimal::abs).sum()
}

fn disagrees(place: Node<'_>, stated: impl std::fmt::Display, found: impl std::fmt::Display) -> Problem {
    place.problem(format!("the summary does not balance with the entries: it says {stated}, and they give {found}"))
}
