//! What members pay for another's default and get back, and the entries that close the defaulter's accounts.

use super::handover::Handover;
use super::kind::{Addition, ContractKind, Held, Standing, Today};
use super::needs::Needs;
use super::{Booking, Dependencies, Exposure, Outcome, Reads};
use crate::basics::number::Overflow;
use crate::basics::working::Line;
use crate::closing::Session;
use crate::day::blocked::Blocked;
use crate::terms::ledger::CashKind;
use crate::terms::series::Series;
use chrono::NaiveDate;

/// The drawings in one currency. Each is an input of its own, so there is no state.
#[derive(Debug, Clone)]
pub struct Drawings;

impl ContractKind for Drawings {
    fn dependencies(&self) -> Dependencies {
        let inputs = &[Reads::Drawings];
        Dependencies { booking: Booking::NotTraded, inputs, is_marked_daily: false, delivers_by_close: false }
    }

    fn held(&self) -> Held<'_> {
        Held::Nothing
    }

    /// A trade in such a series is refused before it is stored.
    fn add(&mut self, _: &Standing, _: Addition) {}

    fn hand_over(&mut self, _: &Standing, handover: &Handover) -> Result<(), Blocked> {
        Err(handover.not_transferable())
    }

    fn settle(&mut self, today: &mut Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let market = today.session.market;
        for (account, name, drawing, origin) in &market.drawings {
            if drawing.currency != outcome.denomination.currency {
                continue;
            }
            let kind =
                if drawing.amount.is_sign_positive() { CashKind::DefaultLoss } else { CashKind::DefaultRecovery };
            let paid = outcome.pay((kind, Some(drawing.due)), *account, (-drawing.amount).into(), || {
                let heading = format!("The default of {}: {name}", drawing.defaulter);
                vec![Line::citing(heading, *origin), Line::citing(drawing.working.clone(), *origin)]
            })?;
            if !market.closing_entries.balanced_drawings.contains(origin) {
                outcome.one_sided += i128::from(paid.minor);
            }
        }
        for (account, entry, origin) in &market.closing_entries.entries {
            if entry.currency != outcome.denomination.currency {
                continue;
            }
            // A book entry waits for no bank.
            let due = if entry.kind.is_book_entry() { Some(entry.date) } else { None };
            outcome.pay((entry.kind, due), *account, entry.amount.into(), || {
                let heading = format!("The default of {}", entry.defaulter);
                vec![Line::citing(heading, *origin), Line::citing(entry.working.clone(), *origin)]
            })?;
        }
        Ok(())
    }

    fn needs(&self, _: &Series, _: &Session<'_>) -> Needs {
        Needs::default()
    }

    /// A drawing is a fixed amount, which no price moves.
    fn exposures(&self, _: &Standing) -> Result<Vec<Exposure>, Overflow> {
        Ok(Vec::new())
    }

    fn last_day_for_trades(&self, series: &Series) -> NaiveDate {
        series.final_settlement_day()
    }

    fn is_margined_on(&self, _: &Series, _: NaiveDate) -> bool {
        true
    }
}
