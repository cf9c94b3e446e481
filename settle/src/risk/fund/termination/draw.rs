//! The draw of NOS 7.2: in steps of five lots, with replacement.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use crate::terms::draw::Draws;
use crate::terms::series::Series;

const LOTS_A_STEP: Decimal = Decimal::from_parts(5, 0, 0, false, 0);
const MOST_STEPS: u32 = 2_000_000;

/// What one draw closes. A repo is held as a nominal, so its step is five times its product's size: 5 million.
pub(super) fn step_of(series: &Series) -> Decimal {
    if series.isin().is_some() { LOTS_A_STEP * series.product().size } else { LOTS_A_STEP }
}

/// Each step goes to any account in `others` that still has an opposite position, with equal chance. It returns what
/// the defaulter buys from each, and takes that off their positions.
pub(super) fn draw(
    mut position: Decimal,
    step: Decimal,
    others: &mut BTreeMap<String, Decimal>,
    draws: &mut Draws,
) -> BTreeMap<String, Decimal> {
    let sign = if position > Decimal::ZERO { Decimal::NEGATIVE_ONE } else { Decimal::ONE };
    let mut drawn = BTreeMap::<String, Decimal>::new();
    let mut open: Vec<_> = others.iter_mut().filter(|(_, lots)| **lots * sign > Decimal::ZERO).collect();
    for _ in 0..MOST_STEPS {
        // The draw comes before the test. Swapping them would change which accounts a seed draws next.
        let Some(place) = draws.among(open.len()) else { break };
        if position.is_zero() {
            break;
        }
        let (account, held) = &mut open[place];
        let lots = step.min(position.abs()).min(held.abs()) * sign;
        position += lots;
        **held -= lots;
        *drawn.entry((*account).clone()).or_default() += lots;
        if held.is_zero() {
            open.remove(place);
        }
    }
    drawn
}
