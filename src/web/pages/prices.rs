//! A product's forward curve and closes, its index, and a delivery period's running average.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use axum::response::Response;
use chrono::NaiveDate;
use settle::book::Booking;
use settle::closing::{Close, Method};
use settle::period::{Period, Tenor};
use settle::spot::{Mean, index_days};
use settle::{Market, Series};

use crate::chart::{Axis, Chart, Style, Trace, of_day};
use crate::jobs::replay::Inputs;
use crate::web::view::{self, Cell, Form, Page, Tone, figure, state, url, words};
use crate::web::visit::Visit;

pub async fn show(visit: &Visit) -> Result<Response> {
    let cx = &visit.cx;
    let mut tx = visit.cx.store.read().await?;
    let day = visit.day(&mut tx).await?;
    let as_of = tx.last_source().await?;
    let mut inputs = Inputs::new(&mut tx, &cx.catalogue, as_of).await?;
    let directory = inputs.directory.clone();
    let codes: BTreeSet<_> = directory
        .iter()
        .filter(|series| series.booking() != Booking::NotTraded)
        .map(|series| series.product().code.as_str())
        .collect();
    let asked = visit.get("series").map(|name| Series::parse(name, &cx.catalogue)).transpose()?;
    let code =
        visit.get("product").or(asked.as_ref().map(|series| series.product().code.as_str())).or(codes.first().copied());
    let product = cx.catalogue.product(code.unwrap_or("BDI"))?;
    let mut page = Page::new("Prices", &product.code);
    page.about = format!("{}, in {}", product.name, product.unit);
    page.filter = Some(
        Form::get("/prices").choice("product", "Product", &codes, &product.code).field("date", "date", "Day", day),
    );

    let own: Vec<_> = directory.iter().filter(|series| series.product().code == product.code).collect();
    let scope = directory.kin(own.iter().copied());
    let before = product.calendar.shift(day, -1);
    let mut closes_on = async |day| {
        let closes = tx
            .closes_on(day, &scope)
            .await?
            .into_iter()
            .filter_map(|(id, close)| Some((directory.series(id).ok()?, close)));
        anyhow::Ok(BTreeMap::from_iter(closes.filter(|(series, _)| series.product().code == product.code)))
    };
    let closes = closes_on(day).await?;
    let earlier = closes_on(before).await?;
    let curve = |closes: &BTreeMap<&Series, Close>| {
        let months =
            closes.iter().filter(|(series, _)| series.option().is_none() && series.period().tenor() == Tenor::Month);
        Vec::from_iter(months.map(|(series, close)| (of_day(series.period().first_day()) + 14.0, close.price.float())))
    };
    let traces = [Trace::new(day, Style::Marked, curve(&closes)), Trace::new(before, Style::Line, curve(&earlier))];
    page.half(format!("Forward curve, in {}", product.unit))
        .chart(Chart::lines("The months' closes", Axis::Days, &traces), "No month has a close on that day.");

    let history = cx.catalogue.history(&product.code)?;
    let month = Period::containing(day, Tenor::Month).and_then(|month| history.series(month).ok());
    let delivering = asked
        .as_ref()
        .map(Series::underlying)
        .filter(|series| !series.is_strip() && series.delivery().0 <= day)
        .or(month);
    inputs.read_day(&mut tx, day, &scope).await?;
    inputs
        .read_for(&mut tx, day, own.iter().copied().filter(|series| series.option().is_none()).chain(&delivering))
        .await?;
    if let Some(index) = &product.index {
        let history =
            inputs.market.fixings_of(index).range(..=day).map(|(day, fixing)| (of_day(*day), fixing.value.float()));
        let chart = Chart::lines("The index's fixings", Axis::Days, &[Trace::new(&index.code, Style::Line, history)]);
        page.half(format!("{}, in {}", index.name, index.unit)).chart(chart, "It has no recent fixing.");
    }

    // A close came from the inputs that the last run had. One that has come since is not its source.
    let settled_as_of = tx.last_run().await?.map_or(as_of, |run| run.as_of);
    let mut settled = Inputs::new(&mut tx, &cx.catalogue, settled_as_of).await?;
    settled.read_day(&mut tx, day, &scope).await?;
    settled.read_for(&mut tx, day, own.iter().copied().filter(|series| series.option().is_none())).await?;
    let session = settled.session(day);
    let latest = inputs.session(day);
    let mut outdated = Vec::new();
    let mut rows = Vec::new();
    for (series, close) in &closes {
        let change = earlier.get(series).map(|earlier| figure((close.price.get() - earlier.price.get()).normalize()));
        let quoted = session.quoted(series);
        if quoted.as_ref().map(|priced| priced.close.price) != latest.quoted(series).map(|priced| priced.close.price) {
            outdated.push(series.to_string());
        }
        let origin = quoted.and_then(|priced| priced.working.iter().find_map(|line| line.origin));
        let price = figure(close.price.get()).to(url("/explain/close", &[("series", series), ("date", &day)]));
        let method =
            if close.method == Method::Stale { words(close.method).toned(Tone::Warn) } else { words(close.method) };
        let name = view::series(series).to(url("/prices", &[("series", series), ("date", &day)]));
        rows.push([
            name,
            price,
            change.unwrap_or_default(),
            method,
            super::explain::cite(visit, &mut tx, origin).await?,
        ]);
    }
    if !outdated.is_empty() {
        page.verdict = Some((Tone::Warn, format!("A newer input waits for a run: {}.", outdated.join(", "))));
    }
    let panel = page.half(format!("Closes, {day}")).table(
        ["Series", "#Close", "#Change", "Method", "Source"],
        rows,
        "That day is not settled, or has no close.",
    );
    if visit.is_operator() {
        let form = Form::post("/override", "Override").field(
            "text",
            "series",
            "Series",
            asked.as_ref().map(Series::to_string).unwrap_or_default(),
        );
        panel.form(
            form.hidden("date", day)
                .amount("price", "Price", None)
                .field("text", "reason", "Reason", "")
                .read_by_members(),
        );
    }
    if let Some((series, index)) = delivering.zip(product.index.as_ref()) {
        let mut rows = Vec::new();
        for (dated, fixing, mean) in running(&series, &inputs.market, day) {
            let origin = inputs.market.fixings_for(&series, index).get(&dated).map(|fixing| fixing.origin);
            rows.push([view::day(dated), fixing, mean, super::explain::cite(visit, &mut tx, origin).await?]);
        }
        let panel = page.half(format!("{series}: the average so far"));
        panel.table(
            ["Index day", "#Fixing", "#Average", "Source"],
            rows.into_iter().rev(),
            "None of its days is fixed yet.",
        );
        if visit.is_operator() {
            let form = Form::post("/override", "Override").hidden("index", &index.code).field(
                "date",
                "date",
                "Index day",
                day,
            );
            panel.form(form.amount("value", "Fixing", None).field("text", "reason", "Reason", "").read_by_staff());
        }
    }
    page.show(visit).await
}

/// Each index day up to `day`, with its fixing and the mean up to it.
fn running(series: &Series, market: &Market, day: NaiveDate) -> Vec<(NaiveDate, Cell, Cell)> {
    let mut mean = Mean::default();
    let decimals = series.product().settlement_decimals;
    let days = index_days(series, market, day).into_iter().filter(|index_day| index_day.dated <= day);
    days.map(|index_day| {
        let value = index_day.value().ok().flatten().filter(|value| mean.add(*value, index_day.weight).is_ok());
        let fixing = match value {
            Some(value) if index_day.is_fixed() => figure(value.normalize()),
            _ => state(Tone::Warn, "Missing"),
        };
        let average = mean.rounded(decimals).ok().map(|average| {
            let mut average = average.get();
            average.rescale(decimals);
            figure(average)
        });
        (index_day.dated, fixing, average.unwrap_or_default())
    })
    .collect()
}
