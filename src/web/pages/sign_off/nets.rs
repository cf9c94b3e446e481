//! The tables of cash and prices that a sign-off shares with the preview of a run.

use std::collections::BTreeMap;

use anyhow::Result;
use rust_decimal::Decimal;
use settle::instructions::Net;

use crate::jobs::sign_off::PriceMove;
use crate::web::view::{Cell, Panel, day, figure, series, text, url, words};

/// Puts an amount to a member under "Member pays" or "Member receives", so that no sign need be read.
pub fn ways(amount: Decimal) -> [Cell; 2] {
    if amount < Decimal::ZERO { [figure(-amount), Cell::default()] } else { [Cell::default(), figure(amount)] }
}

/// What the house collects and pays on each value date.
pub fn by_value_date(panel: &mut Panel, nets: &[Net]) -> Result<()> {
    let mut sums = BTreeMap::<_, (i128, i128)>::new();
    for net in nets.iter().filter(|net| net.amount.minor != 0) {
        let (collected, paid) = sums.entry((net.value_date, net.amount.denomination)).or_default();
        *collected -= i128::from(net.amount.minor.min(0));
        *paid += i128::from(net.amount.minor.max(0));
    }
    let mut rows = Vec::new();
    for ((value_date, denomination), (collected, paid)) in sums {
        rows.push([
            day(value_date),
            text(denomination.currency),
            figure(denomination.total(collected)?),
            figure(denomination.total(paid)?),
        ]);
    }
    panel.table(["Value date", "Currency", "#House collects", "#House pays"], rows, "No cash moves through the bank.");
    Ok(())
}

/// Each net that is not zero, which leads to its member's payments.
pub fn by_member(panel: &mut Panel, nets: &[Net], none: &str) {
    let rows = nets.iter().filter(|net| net.amount.minor != 0).map(|net| {
        let member = text(net.payee()).to(url("/payments", &[("member", &net.member)]));
        let [pays, receives] = ways(net.amount.amount());
        [day(net.value_date), member, text(net.amount.denomination.currency), pays, receives]
    });
    panel.table(["Value date", "Member", "Currency", "#Member pays", "#Member receives"], rows, none);
}

pub fn moves(panel: &mut Panel, moves: &[PriceMove]) {
    let rows = moves.iter().map(|own| {
        let prices = url("/prices", &[("series", &own.series), ("date", &own.close.day)]);
        [
            day(own.close.day),
            series(&own.series).to(prices),
            figure(own.previous.get()),
            figure(own.close.price.get()),
            own.percent.map(|percent| text(format!("{percent:+}%")).sorted_as(percent)).unwrap_or_default(),
            words(own.close.method),
        ]
    });
    panel.table(["Day", "Series", "#Previous", "#Close", "#Move", "Method"], rows, "No close of a held series moves.");
}
