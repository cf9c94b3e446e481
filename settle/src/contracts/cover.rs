//! Whether the givers of a day's transfers hold what they give.

use std::collections::BTreeMap;

use super::{Book, Booking, Handover};
use crate::basics::account::AccountId;
use crate::basics::number::{Lots, Overflow};
use crate::terms::series::Series;

/// The accounts' net positions in one series, as a day's transfers go through.
#[derive(Debug, Clone, Default)]
pub struct Cover(BTreeMap<AccountId, Lots>);

impl Handover {
    /// Whether a position includes the lots that move: it is on their side, and no smaller. A row without lots moves
    /// the cost of a flat position.
    pub fn is_within(&self, held: Lots) -> bool {
        if self.lots.is_zero() {
            held.is_zero()
        } else if self.lots > Lots::default() {
            self.lots <= held
        } else {
            held <= self.lots
        }
    }
}

impl Cover {
    /// The positions of a book that has the day's trades, but not its transfers.
    pub fn of(book: &Book) -> Self {
        Self(book.positions().into_iter().map(|position| (position.account, position.lots)).collect())
    }

    /// Makes the day's transfers, which are in order of id, and returns what each one's giver held at its turn.
    ///
    /// A transfer may wait for lots that a later id brings. One that moves a cost cannot, as that is taken from
    /// what the giver holds at its turn. Nor can an equity contract's, as the register goes by the ids.
    pub fn pass(mut self, series: &Series, handovers: &[&Handover]) -> Result<Vec<Lots>, Overflow> {
        let mut held = vec![Lots::default(); handovers.len()];
        let mut waiting = Vec::from_iter(handovers.iter().enumerate());
        while !waiting.is_empty() {
            let mut next = 0;
            if !series.moves_with_cost() && series.booking() != Booking::ThroughRegister {
                next = waiting.iter().position(|(_, own)| own.is_within(self.of_giver(own))).unwrap_or(0);
            }
            let (at, handover) = waiting.remove(next);
            held[at] = self.of_giver(handover);
            self.change(handover.from, -handover.lots)?;
            self.change(handover.to, handover.lots)?;
        }
        Ok(held)
    }

    fn of_giver(&self, handover: &Handover) -> Lots {
        self.0.get(&handover.from).copied().unwrap_or_default()
    }

    fn change(&mut self, account: AccountId, lots: Lots) -> Result<(), Overflow> {
        let held = self.0.entry(account).or_default();
        *held = held.plus(lots)?;
        Ok(())
    }
}
