//! The quotes that a day's curves lack: those that are carried, and those that have dropped out.

use std::fmt;
use std::sync::Arc;

use chrono::NaiveDate;

use super::curves::Quoted;
use super::{Close, Method};
use crate::day::market::Market;
use crate::day::need::StandIn;
use crate::terms::curves::Curves;
use crate::terms::index::Index;
use crate::terms::series::Series;

/// A curve's quote that has been missing for too long to be carried, so that the curve is fitted without it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct DroppedQuote {
    index: String,
    last_quoted: NaiveDate,
}

impl fmt::Display for DroppedQuote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, last quoted on {}", self.index, self.last_quoted)
    }
}

/// What the curves behind one close had to do without.
///
/// The T/N rate is in neither list. Interest is paid at it with or without a curve, so the contract itself tells of
/// each day that lacks it, however long ago the last one was.
#[derive(Debug, Default)]
pub(crate) struct Gaps {
    pub carried: Vec<StandIn>,
    pub dropped: Vec<DroppedQuote>,
}

impl Gaps {
    /// Looks at the OIS curve, and at the 3-month curve if the close was read from it.
    pub fn of(curves: &Curves, series: &Series, close: &Close, market: &Market) -> Self {
        let quoted = Quoted { day: close.day, calendar: &series.product().calendar, market };
        let mut gaps = Self::default();
        let mut read_until = series.delivery().1;
        if close.method == Method::Model {
            let three_month = [&curves.fras[..], &curves.swaps[..]].concat();
            // A swap is discounted on the OIS curve, which is thus read as far as this one.
            read_until = gaps.add_curve(&three_month, read_until, &quoted);
        }
        gaps.add_curve(&curves.ois, read_until, &quoted);
        gaps
    }

    /// Adds the gaps of a curve that is read up to `until`. Returns the end of the first quote that reaches so far.
    /// A curve is fitted from its short end, so a dropped quote beyond that one changes nothing, and is not named.
    fn add_curve(&mut self, quotes: &[(u32, Arc<Index>)], until: NaiveDate, quoted: &Quoted<'_>) -> NaiveDate {
        let fitted = quotes.iter().filter(|(_, index)| quoted.quote(index).is_some());
        let ends = fitted.map(|(months, _)| quoted.months_out(*months));
        let reach = ends.filter(|end| *end >= until).min().unwrap_or(NaiveDate::MAX);
        for (months, index) in quotes {
            // An index that was never quoted has never shaped the curve.
            let Some((last_quoted, _)) = quoted.market.latest(index, quoted.day) else { continue };
            if quoted.quote(index).is_none() {
                if quoted.months_out(*months) <= reach {
                    self.dropped.push(DroppedQuote { index: index.code.clone(), last_quoted });
                }
            } else if last_quoted != quoted.day {
                self.carried.push(StandIn { index: index.code.clone(), day: quoted.day });
            }
        }
        reach
    }
}
