//! The failed deliveries of one stock, each followed through its [buy-in](super::buy_in).

use super::handover::Handover;
use super::kind::{Addition, ContractKind, Held, Standing, Today};
use super::needs::Needs;
use super::{Booking, Dependencies, Exposure, Outcome, Reads};
use crate::basics::number::Overflow;
use crate::closing::Session;
use crate::day::blocked::Blocked;
use crate::terms::series::Series;
use chrono::NaiveDate;

/// Each failed delivery is worked out from its own events, so there is no state.
#[derive(Debug, Clone)]
pub struct FailedShares;

impl ContractKind for FailedShares {
    fn dependencies(&self) -> Dependencies {
        let inputs = &[Reads::CorporateActions];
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

    /// A delivery that cannot be worked out does not stop the others.
    fn settle(&mut self, today: &mut Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let Today { series, session, .. } = *today;
        let mut settled = Ok(());
        for buy_in in session.market.buy_ins.get(series).into_iter().flatten() {
            let followed = outcome.whole(|outcome| buy_in.follow(series.product(), session.day, outcome));
            settled = settled.and(today.report_failed_delivery(&buy_in.trade_id, followed));
        }
        settled
    }

    fn needs(&self, _: &Series, _: &Session<'_>) -> Needs {
        Needs::default()
    }

    /// The book holds no position in the stock. Margin takes each delivery from its own claim.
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
