//! A product's limits on the trades that are registered. They never bear on a trade that is already stored.

use chrono::NaiveTime;

use crate::basics::period::Tenor;
use crate::terms::product::Tick;
use crate::terms::series::Series;

/// What a new trade must keep to, beside its product's tick and lot step.
#[derive(Debug, Clone, Copy, Default)]
pub struct Registration {
    pub(crate) strike_step: Option<Tick>,
    pub(crate) day_ahead_closes: Option<NaiveTime>,
}

impl Registration {
    /// Checks that an option's strike is on its step, if the product has one.
    pub fn check_strike(&self, series: &Series) -> Result<(), String> {
        let Some((option, Tick(step))) = series.option().zip(self.strike_step) else { return Ok(()) };
        if option.strike.get().checked_rem(step).is_some_and(|rest| rest.is_zero()) {
            return Ok(());
        }
        Err(format!(
            "the strike {} is not a multiple of {}'s strike step, {step}",
            option.strike,
            series.product().code
        ))
    }

    /// The series' cut-off, if `time` is after it. Both are times of day in the house's zone.
    pub fn missed_cut_off(&self, series: &Series, time: NaiveTime) -> Option<NaiveTime> {
        let closes = self.day_ahead_closes?;
        if series.period().tenor() == Tenor::DayAhead && time > closes { Some(closes) } else { None }
    }
}
