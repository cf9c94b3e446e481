//! A stored option chain's smile and density.

use std::collections::BTreeSet;

use anyhow::Result;
use axum::response::Response;
use quant::density::bands::Bands;
use rust_decimal::Decimal;

use crate::jobs::density::{self, Choice, Fit, Given, USUAL, density_chart, smile_chart};
use crate::web::view::{Cell, Form, Page, figure, text};
use crate::web::visit::Visit;

/// The draws for the density's bands. The command makes more, but the page must come at once.
const DRAWS: usize = 60;

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Densities", "Densities");
    let chains = tx.chains().await?;
    let Some(latest) = chains.last() else {
        page.panel("Option chains").note("None is stored. Import one, or configure a feed that pulls it.");
        return page.show(visit).await;
    };
    // The form keeps its date and expiry when the underlying changes. If no chain has them, they are ignored.
    let underlying = Some(visit.get("underlying").unwrap_or(&latest.underlying).to_owned());
    let day = visit.date("date")?;
    let expiry = visit.date("expiry")?;
    let choose = |(day, expiry)| Choice { underlying: underlying.clone(), day, expiry }.one(&chains).ok();
    let id = [(day, expiry), (day, None), (None, None)].into_iter().find_map(choose).unwrap_or(latest).clone();
    let own = || chains.iter().filter(|chain| chain.underlying == id.underlying);
    page.filter = Some(
        Form::get("/densities")
            .choice(
                "underlying",
                "Underlying",
                BTreeSet::from_iter(chains.iter().map(|chain| &chain.underlying)),
                &id.underlying,
            )
            .choice("date", "Day", BTreeSet::from_iter(own().map(|chain| chain.day)), id.day)
            .choice("expiry", "Expiry", own().filter(|chain| chain.day == id.day).map(|chain| chain.expiry), id.expiry),
    );
    page.about = format!("{id}, as a mixture of two lognormals");

    let as_of = tx.last_source().await?;
    let quotes = density::stored(&mut tx, id.day, as_of).await?.remove(&id).unwrap_or_default();
    let fitted = tokio::task::spawn_blocking(move || {
        let fit = Fit::to(&id, &quotes, USUAL, Given::default())?;
        let bands = fit.chain.as_ref().map(|chain| Bands::of(chain, USUAL, &fit.density, DRAWS, 1));
        Ok::<_, String>((fit, bands.transpose()))
    });
    match fitted.await? {
        Ok((fit, bands)) => describe(&mut page, &fit, &bands),
        Err(cause) => _ = page.panel("No density").note(format!("There is no fit: {cause}.")),
    }
    page.show(visit).await
}

fn describe(page: &mut Page, fit: &Fit, bands: &Result<Option<Bands>, String>) {
    let shown = |value: f64| {
        density::rounded(value)
            .and_then(|own| own.round_sf(5))
            .map_or_else(Cell::default, |own| figure(own.round_dp(4).normalize()))
    };
    let density = &fit.density;
    let of = &fit.statistics;
    page.half("Smile").chart(smile_chart(fit, &[]), "No quote has a volatility.");
    page.half("Density").chart(density_chart(fit, bands.as_ref().ok().and_then(Option::as_ref)), "");
    let warnings: Vec<_> = fit.warnings.iter().chain(bands.as_ref().err()).cloned().collect();
    let facts = [
        ("Forward", density.forward),
        ("Standard deviation", of.price.sd),
        ("Volatility, %", of.volatility(fit.years) * 100.0),
        ("Skewness", of.price.skewness),
        ("Excess kurtosis", of.price.excess_kurtosis),
        ("1% chance of ending below", density.quantile(0.01)),
        ("1% chance of ending above", density.quantile(0.99)),
    ];
    let panel = page.half("The price at expiry").facts(facts.map(|(name, value)| (name, shown(value))));
    for warning in warnings {
        panel.note(format!("Warning: {warning}."));
    }
    if let Some(chain) = &fit.chain {
        let inside = density.reprice(chain).inside_spread;
        let used = [
            ("Used, and repriced inside the spread", inside),
            ("Used, and repriced outside it", chain.quotes.len() - inside),
        ];
        let dropped = chain.reasons().into_iter().map(|(reason, count)| (format!("Dropped: {reason}"), count));
        let rows = used.map(|(what, count)| (what.to_owned(), count)).into_iter().chain(dropped);
        page.half("Quotes").table(
            ["*What became of them", "#Quotes"],
            rows.map(|(what, count)| [text(what), figure(Decimal::from(count))]),
            "",
        );
    }
}
