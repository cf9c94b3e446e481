//! The positions behind a call, as the house knew them when it issued the call. That loads the whole book.

use anyhow::Result;
use rust_decimal::Decimal;
use settle::margin::calls::Call;
use settle::margin::{Held, MarginAccountId, Part, parts};
use settle::series::Series;
use store::tips::Tips;

use super::Watch;
use crate::jobs::Context;

/// What made up a called account's requirement.
#[derive(Default)]
pub struct Drivers {
    /// The product that asked most comes first, compared in the account's currency.
    pub products: Vec<ProductRisk>,
    /// Whether the requirement was an imported one, which these positions do not add up to.
    pub is_imported: bool,
}

pub struct ProductRisk {
    pub code: String,
    pub part: Part,
    pub offset_credit: Decimal,
    /// The one that would ask most by itself comes first.
    pub positions: Vec<Position>,
}

pub struct Position {
    pub series: Series,
    pub lots: Decimal,
    pub close: Option<Decimal>,
    /// The price at which it was margined.
    pub price: Option<Decimal>,
    /// Its margin if nothing else were held.
    pub alone: Option<Part>,
}

pub async fn drivers(cx: &Context, call: &Call) -> Result<Drivers> {
    let mut tx = cx.store.read().await?;
    let mut run = tx.last_run().await?;
    while let Some(later) = run.take_if(|run| run.as_of > call.as_of) {
        run = tx.run(later.id - 1).await?;
    }
    let tips = Tips { source: call.as_of, run: run.map_or(0, |run| run.id), ..tx.tips().await? };
    let watch = Watch::load_known(cx, &mut tx, call.issued_at, tips, false).await?;
    let house = &watch.house;
    let Some(id) = house.roster().find(&call.margin_account) else { return Ok(Drivers::default()) };

    let mut products = Vec::new();
    for (code, part) in &house.portfolio(id).parts {
        products.push(ProductRisk {
            code: code.to_string(),
            part: part.clone(),
            offset_credit: house.credits(id).of(code),
            positions: positions(&watch, id, code),
        });
    }
    // A product with no exchange rate could be of any size, so it comes first.
    products.sort_by_key(|product| {
        let currency = product.part.scan_risk.denomination.currency;
        let requirement = product.part.requirement() + product.offset_credit;
        house.terms().rates.convert(requirement, currency, call.currency).ok()
    });
    Ok(Drivers { products, is_imported: house.margin(id).is_imported })
}

fn positions(watch: &Watch, id: MarginAccountId, code: &str) -> Vec<Position> {
    let house = &watch.house;
    let marker = watch.marker();
    let mut positions = Vec::new();
    for (series, exposed) in house.positions().by_product.get(code).into_iter().flatten() {
        let mut own = exposed.exposures.clone();
        own.retain(|exposure| house.roster().id_of(exposure.account) == Some(id));
        let Some(lots) = own.iter().map(|exposure| exposure.lots).reduce(Decimal::saturating_add) else { continue };
        let mark = house.mark_of(&marker, series, id);
        let price = mark.as_ref().map(|mark| mark.price.get());
        let alone = mark.and_then(|mark| {
            let held = Held { series, mark: Ok(mark), exposures: &own };
            parts(&[held], Decimal::ZERO, house.roster()).swap_remove(id.0)
        });
        let close = house.positions().closes.get(series).map(|close| close.price.get());
        positions.push(Position { series: series.clone(), lots, close, price, alone });
    }
    positions.sort_by_key(|position| position.alone.as_ref().map(Part::requirement));
    positions
}
