//! Payment status reports (pain.002), in versions 3 and 10.
//!
//! A report gives a status to the file, to its batches, to their payments, or to several of these.

use settle::bank::{Acceptance, Rejected, Rejection, contradicts_rejection};

use super::iso20022::{self as iso, text_at};
use super::{Reading, text};
use crate::Problem;
use crate::tree::Node;

const REJECTED: &str = "RJCT";
const PARTLY_ACCEPTED: &str = "PART";
const ACCEPTED_WITH_CHANGE: &str = "ACWC";
/// ISO's codes for what is received, pending or accepted. Only a booked entry shows that money has moved.
const UNDER_WAY: [&str; 10] = ["RCVD", "PDNG", "PATC", "ACTC", "ACCP", "ACFC", "ACSP", "ACSC", "ACCC", "ACWP"];

/// The file, a batch or a payment, with what the report says of it.
struct Subject<'a> {
    node: Node<'a>,
    /// None for a payment whose end-to-end id is not given.
    scope: Option<Rejected>,
    /// Empty where the report gives none.
    status: &'a str,
    parts: Vec<Subject<'a>>,
}

pub fn report(message: Node<'_>, reading: &mut Reading) -> Result<(), Problem> {
    iso::name_the_unknown(message, "GrpHdr OrgnlGrpInfAndSts OrgnlPmtInfAndSts SplmtryData", reading);
    let group = iso::only(message, "OrgnlGrpInfAndSts")?;
    let message_id = iso::id(group, "OrgnlMsgId")?;
    let mut batches = Vec::new();
    for batch in message.all("OrgnlPmtInfAndSts") {
        let scope = Some(Rejected::Batch(iso::id(batch, "OrgnlPmtInfId")?));
        let parts = batch.all("TxInfAndSts").map(payment).collect();
        batches.push(Subject { node: batch, scope, status: batch.text_of("PmtInfSts"), parts });
    }
    let file = Subject { node: group, scope: Some(Rejected::File), status: group.text_of("GrpSts"), parts: batches };
    file.read(&message_id, false, reading)?;
    if reading.records.rejections.is_empty() {
        let status = if file.status.is_empty() { String::new() } else { format!(", whose status is {}", file.status) };
        reading.note(group.line(), format!("the report rejects nothing of message {message_id}{status}"));
    }
    Ok(())
}

fn payment(node: Node<'_>) -> Subject<'_> {
    let scope = text::reference(node.text_of("OrgnlEndToEndId")).map(Rejected::Payment);
    Subject { node, scope, status: node.text_of("TxSts"), parts: Vec::new() }
}

impl Subject<'_> {
    /// Adds the rejections of its parts and then its own, so that each payment is first met with its own reason.
    fn read(&self, message_id: &str, is_in_rejected: bool, reading: &mut Reading) -> Result<(), Problem> {
        // RJCT covers everything below it, even where only the payments at fault are listed. But a payment that the
        // report also calls alive may be paid, and must not be sent again.
        let is_rejected = self.status == REJECTED && !self.has_part_alive();
        let before = reading.records.rejections.len();
        for part in &self.parts {
            part.read(message_id, is_in_rejected || is_rejected, reading)?;
        }
        let reason = self.reason();
        let names_a_rejection = reading.records.rejections.len() > before;
        let is_the_cause = is_in_rejected && !reason.is_empty();
        if !is_rejected && !is_the_cause {
            self.note_doubt(&reason, names_a_rejection, reading);
            // A bank that accepts a file and rejects a payment in it says nothing against that rejection.
            if !names_a_rejection {
                self.keep_acceptance(message_id, reading);
            }
            return Ok(());
        }
        let rejected = match &self.scope {
            Some(scope) => scope.clone(),
            None if is_in_rejected => return Ok(()),
            None => {
                return Err(self.node.problem("a payment is rejected, but has no OrgnlEndToEndId; ask the bank which"));
            }
        };
        if names_a_rejection {
            reading.note(self.node.line(), format!("all of {} is rejected, whether listed or not", self.name()));
        }
        let reason = if reason.is_empty() { "the bank gives no reason for it".to_owned() } else { reason };
        let message_id = message_id.to_owned();
        reading.records.rejections.push(Rejection { line: self.node.line(), message_id, rejected, reason });
        Ok(())
    }

    /// Keeps a status that could speak against a rejection in another report.
    fn keep_acceptance(&self, message_id: &str, reading: &mut Reading) {
        if let Some(scope) = &self.scope
            && contradicts_rejection(self.status, true)
        {
            reading.records.acceptances.push(Acceptance {
                line: self.node.line(),
                message_id: message_id.to_owned(),
                scope: scope.clone(),
                status: self.status.to_owned(),
            });
        }
    }

    /// Whether the report lists or counts anything within it that has a status other than rejected.
    fn has_part_alive(&self) -> bool {
        let is_alive = |status: &str| !status.is_empty() && status != REJECTED;
        let counts_one = |count: Node<'_>| is_alive(count.text_of("DtldSts")) && count.text_of("DtldNbOfTxs") != "0";
        self.node.all("NbOfTxsPerSts").any(counts_one)
            || self.parts.iter().any(|part| is_alive(part.status) || part.has_part_alive())
    }

    /// Names a status that rejects nothing, but that a person should know of.
    fn note_doubt(&self, reason: &str, names_a_rejection: bool, reading: &mut Reading) {
        let doubt = match self.status {
            REJECTED => "is rejected, yet some of it is not; only what is listed as rejected is taken so".to_owned(),
            PARTLY_ACCEPTED if names_a_rejection => return,
            PARTLY_ACCEPTED => "is partly accepted, but the report does not say what is rejected".to_owned(),
            ACCEPTED_WITH_CHANGE => "is accepted with a change".to_owned(),
            "" if reason.is_empty() => return,
            "" => "has a reason but no status, and is not taken as rejected".to_owned(),
            status if UNDER_WAY.contains(&status) => return,
            status => format!("has the unknown status {status}, and is not taken as rejected"),
        };
        let reason = if reason.is_empty() { String::new() } else { format!(" ({reason})") };
        reading.note(self.node.line(), format!("{} {doubt}{reason}", self.name()));
    }

    fn name(&self) -> String {
        match &self.scope {
            Some(Rejected::File) => "the file".to_owned(),
            Some(Rejected::Batch(id)) => format!("batch {id}"),
            Some(Rejected::Payment(id)) => format!("payment {id}"),
            None => "a payment".to_owned(),
        }
    }

    /// Each of the bank's codes, with its words.
    fn reason(&self) -> String {
        let mut pieces = Vec::new();
        for reason in self.node.all("StsRsnInf") {
            pieces.extend([text_at(reason, "Rsn/Cd"), text_at(reason, "Rsn/Prtry")]);
            pieces.extend(reason.all("AddtlInf").map(Node::text));
        }
        text::tidy(&pieces.join(" "))
    }
}
