//! What members pay for another's default, and get back.

use super::{Book, Outcome};
use crate::basics::working::Line;
use crate::closing::Session;
use crate::day::blocked::Blocked;
use crate::terms::ledger::Kind;

impl Book {
    pub(super) fn settle_drawings(&self, session: &Session<'_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let own = session
            .market
            .drawings
            .iter()
            .filter(|(_, _, drawing, _)| drawing.currency == outcome.denomination.currency);
        for (account, name, drawing, origin) in Vec::from_iter(own) {
            let kind = if drawing.amount.is_sign_positive() { Kind::DefaultLoss } else { Kind::DefaultRecovery };
            let working = [format!("The default of {}: {name}", drawing.defaulter), drawing.working.clone()];
            outcome.pay((kind, Some(drawing.due)), *account, (-drawing.amount).into(), || {
                working.map(|text| Line::citing(text, *origin)).into()
            })?;
        }
        Ok(())
    }
}
