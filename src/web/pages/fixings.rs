//! One index's fixings. A bond's prices are an index too, and come with its terms.

use anyhow::Result;
use axum::response::Response;
use settle::Origin;
use settle::bond::{Bond, Isin};
use store::Tx;
use store::report::FixingRow;

use super::explain::citation;
use crate::report::Query;
use crate::web::view::{Page, day, figure, text, url, words};
use crate::web::visit::Visit;

pub async fn show(visit: &Visit) -> Result<Response> {
    let catalogue = &visit.cx.catalogue;
    let index = catalogue.index(visit.need("index")?)?;
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Prices", &index.code);
    page.about = format!("{}, in {}", index.name, index.unit);
    if let Ok(isin) = index.code.parse() {
        bond_terms(&mut tx, &mut page, isin).await?;
    }

    let cells = |row: &FixingRow| {
        let origin = Origin { source: settle::SourceId(row.source_id), line: 0 };
        [day(row.date), figure(row.value), citation(visit, origin, &row.source)]
    };
    let query = Query { index: Some(index.code.clone()), ..Query::default() };
    let headings = [("Day", "date"), ("#Fixing", "value"), ("Source", "")];
    visit.report_table(&mut tx, page.half("Fixings"), query, headings, cells, "It has no fixing yet.").await?;

    let settled_on_it =
        catalogue.products().filter(|product| product.index.as_ref().is_some_and(|own| own.code == index.code));
    let rows =
        Vec::from_iter(settled_on_it.map(|product| {
            [text(&product.code).to(url("/prices", &[("product", &product.code)])), text(&product.name)]
        }));
    if !rows.is_empty() {
        page.half("Products that settle on it").table(["Product", "*Name"], rows, "");
    }
    page.show(visit).await
}

async fn bond_terms(tx: &mut Tx, page: &mut Page, isin: Isin) -> Result<()> {
    let as_of = tx.last_source().await?;
    for (bond, _) in tx.current_with::<Bond>("isin", &isin, as_of).await?.into_values() {
        page.panel("The bond").link("Its repos", url("/trades", &[("series", &isin)])).facts([
            ("Kind", words(bond.kind)),
            ("Currency", text(bond.currency)),
            ("Coupon, in % a year", figure(bond.coupon.get())),
            ("Coupons a year", figure(bond.coupons_per_year)),
            ("Maturity", day(bond.maturity)),
        ]);
    }
    Ok(())
}
