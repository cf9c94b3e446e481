//! What a run keeps for readers about rate contracts: those that are open, and the curves.

use anyhow::Result;
use chrono::NaiveDate;
use settle::calendar::days;
use settle::curves::{CurveKind, Fitted, Pillar};

use settle::netting::open_contracts;

use settle::{Price, SourceId};
use store::Tx;

use store::state::CurvePoint;

use super::plan::Plan;
use crate::jobs::corrections::is_same_program;
use crate::jobs::nettings::netted_into;
use crate::jobs::replay::{Inputs, Replay};

/// Every book with such contracts is open in every run.
pub async fn save_contracts(tx: &mut Tx, replay: &Replay, day: NaiveDate) -> Result<()> {
    let netted = netted_into(tx, day, replay.inputs.as_of).await?;
    let mut rows = Vec::new();
    for (series, book) in replay.books.iter().filter(|(_, book)| !book.deals().is_empty()) {
        // An amount that is too large has blocked the series, which says so.
        for contract in open_contracts(series, book.deals(), book.close(), &netted).unwrap_or_default() {
            let balance = series.product().denomination.minor(contract.balance).amount();
            rows.push((replay.inputs.directory.id(series)?, contract, balance));
        }
    }
    Ok(tx.set_contracts(&rows).await?)
}

/// From the run's first day, or from the first on which a quote has changed. Every day that has quotes gets its
/// curves, whenever the house began to trade, so that they do not depend on what arrived first.
pub async fn save_curves(tx: &mut Tx, inputs: &mut Inputs, plan: &Plan) -> Result<()> {
    // Another calendar or another rule may change the curves of any day.
    let mut fitted_to = SourceId::default();
    if let Some(last) = &plan.last
        && last.catalogue == plan.catalogue_hash
        && is_same_program(tx, last).await?
    {
        fitted_to = last.as_of;
    }
    let catalogue = inputs.catalogue.clone();
    let with_curves = || catalogue.products().filter_map(|product| Some((product, product.curves()?)));
    let touched = tx.touches_after(fitted_to).await?.indices;
    let changed = with_curves().flat_map(|(_, curves)| curves.indices()).filter_map(|index| touched.get(&index.code));
    let first = changed.map(|span| span.first).fold(plan.first, Ord::min);
    let mut points = Vec::new();
    for (product, curves) in with_curves() {
        for day in days(first, plan.through).filter(|day| product.calendar.is_open(*day)) {
            for index in curves.indices() {
                inputs.read_fixings(tx, index, day).await?;
            }
            for &curve in CurveKind::ALL {
                // A quote that no curve fits blocks the series that need it.
                let fitted = curves.fit(curve, day, &product.calendar, &inputs.market).ok().flatten();
                points.extend(
                    fitted.iter().flat_map(|fitted| {
                        fitted.pillars.iter().filter_map(|p| point(&product.code, curve, fitted, p))
                    }),
                );
            }
        }
    }
    Ok(tx.set_curves(first, &points).await?)
}

fn point(product: &str, curve: CurveKind, fitted: &Fitted, pillar: &Pillar) -> Option<CurvePoint> {
    let day = fitted.day;
    let end = pillar.end;
    let discount = fitted.discount(pillar.end);
    let zero_rate = Price::from_float(-quant::ln(discount) * 36_500.0 / (end - day).num_days() as f64, 8)?;
    let product = product.to_owned();
    let quote = pillar.index.clone();
    let rate = pillar.quote.value;
    Some(CurvePoint {
        day,
        product,
        curve,
        quote,
        rate,
        end,
        discount_factor: Price::from_float(discount, 12)?,
        zero_rate,
    })
}
