//! The fund's results as tables.

use std::io::{Write, stdout};

use anyhow::Result;
use chrono::NaiveDate;
use chrono_tz::UTC;
use rust_decimal::Decimal;
use serde_json::{Value, json};
use settle::Currency;
use settle::fund::Rules;
use settle::fund::auction::{Cycle, Judged, judge};
use settle::fund::contributions::Contribution;
use settle::fund::size::Sizes;
use settle::fund::termination::{Closing, Step};
use settle::fund::waterfall::Payment;
use settle::money::grouped;
use store::funds::Stressed;
use store::report::Cell::{self, Number};
use store::report::Type::{self, Amount, Date, Integer, Text};

use crate::cli::output::{Output, text};
use crate::cli::tell;
use crate::report::{Columns, Format, json_object};

pub fn stressed(results: &[Stressed], output: &Output) -> Result<()> {
    const COLUMNS: Columns = &[
        ("scenario", Text),
        ("service", Text),
        ("member", Text),
        ("currency", Text),
        ("loss", Amount),
        ("margin", Amount),
        ("exposure", Amount),
    ];
    let row = |r: &Stressed| {
        [
            text(&r.scenario),
            text(&r.service),
            text(&r.member),
            text(r.currency),
            Number(r.loss),
            Number(r.margin),
            Number(r.exposure),
        ]
    };
    output.write(COLUMNS, UTC, results.iter().map(row))
}

pub fn sizes(rules: &Rules, sizes: &Sizes, output: &Output) -> Result<()> {
    const COLUMNS: Columns = &[
        ("service", Text),
        ("currency", Text),
        ("cover_one", Amount),
        ("cover_two", Amount),
        ("floor", Amount),
        ("top_up", Amount),
        ("buffer", Amount),
        ("fund", Amount),
        ("mutual", Amount),
    ];
    let rows = sizes.services.iter().zip(rules.services.values()).map(|((name, size), terms)| {
        [
            text(name),
            text(terms.currency),
            Number(size.cover_one),
            Number(size.cover_two),
            Number(settle::fund::cents(terms.floor)),
            Number(size.top_up),
            Number(size.buffer),
            Number(size.fund),
            Number(size.mutual),
        ]
    });
    output.write(COLUMNS, UTC, rows)?;
    let [junior, senior] =
        [rules.junior_capital, sizes.senior_capital].map(|capital| grouped(settle::fund::cents(capital)));
    tell(format_args!("The house's capital: {0} {junior} junior, and {0} {senior} senior.", rules.currency));
    Ok(())
}

pub fn contributions(all: &[(Currency, Contribution)], due: Option<NaiveDate>, output: &Output) -> Result<()> {
    const COLUMNS: Columns = &[
        ("service", Text),
        ("member", Text),
        ("currency", Text),
        ("average_margin", Amount),
        ("required", Amount),
        ("mutual", Amount),
        ("due_date", Date),
    ];
    let rows = all.iter().map(|(currency, own)| {
        let [average, required, mutual] = [own.average_margin, own.required, own.mutual].map(Number);
        [
            text(&own.service),
            text(&own.member),
            text(currency),
            average,
            required,
            mutual,
            due.map_or(Cell::Empty, Cell::Date),
        ]
    });
    output.write(COLUMNS, UTC, rows)
}

pub fn payments(payments: impl IntoIterator<Item = (u32, Payment)>, output: &Output) -> Result<()> {
    const COLUMNS: Columns = &[
        ("default", Integer),
        ("layer", Text),
        ("service", Text),
        ("payer", Text),
        ("amount", Amount),
        ("working", Text),
    ];
    let row = |(number, p): (u32, Payment)| {
        [Cell::Integer(number.into()), text(p.layer), text(p.service), text(p.payer), Number(p.amount), text(p.working)]
    };
    output.write(COLUMNS, UTC, payments.into_iter().map(row))
}

/// The columns of a termination. One from a file has only the first six.
const CLOSINGS: Columns = &[
    ("series", Text),
    ("account", Text),
    ("side", Text),
    ("lots", Type::Number),
    ("price", Type::Number),
    ("drawn", Text),
    ("market_price", Type::Number),
    ("ground", Text),
    ("posted_as", Text),
    ("trade_id", Text),
];

fn closing_cells(closing: &Closing) -> [Cell; 6] {
    let side = if closing.lots > Decimal::ZERO { "buy" } else { "sell" };
    [
        text(&closing.series),
        text(&closing.defaulter),
        text(side),
        Number(closing.lots.abs().normalize()),
        Number(closing.price.get()),
        text(&closing.drawn),
    ]
}

pub fn closings(closings: &[Closing], output: &Output) -> Result<()> {
    output.write(&CLOSINGS[..6], UTC, closings.iter().map(closing_cells))
}

pub fn termination(steps: &[Step], output: &Output) -> Result<()> {
    let rows = steps.iter().map(|step| {
        let [series, account, side, lots, price, drawn] = closing_cells(&step.closing);
        let market_price = Number(step.market_price.get());
        let ground = text(step.ground.as_str());
        let posted_as = text(if step.is_transfer { "transfer" } else { "trade" });
        let trade_id = if step.trade_id.is_empty() { Cell::Empty } else { text(&step.trade_id) };
        [series, account, side, lots, price, drawn, market_price, ground, posted_as, trade_id]
    });
    output.write(CLOSINGS, UTC, rows)
}

/// Shares are in percent. CSV and xlsx hold the cycles alone.
pub fn auction(cycles: &[Cycle], output: &Output) -> Result<()> {
    const CYCLES: Columns = &[("cycle", Integer), ("share", Type::Number), ("sold_as", Text)];
    const BIDS: Columns =
        &[("cycle", Integer), ("member", Text), ("bucket", Text), ("price", Type::Number), ("tier", Integer)];
    const MEMBERS: Columns = &[
        ("member", Text),
        ("junior", Type::Number),
        ("tier_3", Type::Number),
        ("tier_2", Type::Number),
        ("tier_1", Type::Number),
    ];
    let (judged, seniority) = judge(cycles)?;
    if cycles.iter().all(|cycle| cycle.bids.is_empty()) {
        tell("No cycle has a bid, so these are the shares if each is sold.");
    }
    let share = |share: Decimal| Number(share.round_dp(4).normalize());
    let sold = (1..).zip(&judged).map(|(number, own)| [Cell::Integer(number), share(own.share), text(sold_as(own))]);
    let bids = (1..).zip(cycles.iter().zip(&judged)).flat_map(|(number, (cycle, own))| {
        cycle.bids.iter().zip(&own.tiers).map(move |(bid, tier)| {
            let bucket = bid.bucket.as_ref().map_or(Cell::Empty, text);
            let tier = tier.map_or(Cell::Empty, |tier| Cell::Integer(tier as i64));
            [Cell::Integer(number), text(&bid.member), bucket, Number(bid.price), tier]
        })
    });
    let members = seniority.iter().map(|(member, [first, second, third])| {
        [
            text(member),
            share(Decimal::ONE_HUNDRED - first - second - third),
            share(*third),
            share(*second),
            share(*first),
        ]
    });
    if output.format() == Format::Json {
        let sold: Value = sold.map(|row| json_object(CYCLES, &row, UTC)).collect();
        let bids: Value = bids.map(|row| json_object(BIDS, &row, UTC)).collect();
        let members: Value = members.map(|row| json_object(MEMBERS, &row, UTC)).collect();
        return output.write_json(&json!({ "cycles": sold, "bids": bids, "members": members }));
    }
    output.write(CYCLES, UTC, sold)?;
    if output.is_for_people() && !seniority.is_empty() {
        writeln!(stdout())?;
        output.write(BIDS, UTC, bids)?;
        writeln!(stdout(), "\nPercent of each contribution, in the order of use:\n")?;
        output.write(MEMBERS, UTC, members)?;
    }
    Ok(())
}

fn sold_as(cycle: &Judged) -> &'static str {
    if cycle.tiers.is_empty() && cycle.share.is_zero() {
        "unsold"
    } else if cycle.buckets_win {
        "buckets"
    } else {
        "portfolio"
    }
}
