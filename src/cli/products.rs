use anyhow::Result;
use chrono::NaiveDate;
use settle::Catalogue;
use settle::product::Per;
use store::report::{Cell, Type};

use super::Exit;
use super::output::{Output, text};
use crate::clock::Clock;

/// List the products and their terms
#[derive(clap::Args)]
#[command(after_help = "Example:\n  settled products --format csv")]
pub struct Args {
    /// The day on which the terms hold [default: today]
    #[arg(long, value_parser = super::date)]
    date: Option<NaiveDate>,
    #[command(flatten)]
    output: Output,
}

const COLUMNS: &[(&str, Type)] = &[
    ("product", Type::Text),
    ("name", Type::Text),
    ("index", Type::Text),
    ("unit", Type::Text),
    ("currency", Type::Text),
    ("size", Type::Text),
    ("tick", Type::Number),
    ("lot_step", Type::Number),
    ("periods", Type::Text),
    ("options", Type::Text),
    ("index_ends", Type::Date),
];

impl Args {
    pub fn run(self, catalogue: &Catalogue) -> Result<Exit> {
        let day = self.date.unwrap_or(catalogue.house.day_of(Clock::System.now()));
        let rows = catalogue.histories().map(|history| {
            let product = history.terms_on(day);
            let index_ends = product.spot_indices().filter_map(|index| history.end_of(index)).min();
            let indices: Vec<_> =
                product.spot_indices().chain(product.flat_rate()).map(|index| index.code.as_str()).collect();
            let periods: Vec<_> = product.listed.keys().map(|tenor| tenor.as_str().replace('_', " ")).collect();
            let size = match product.per {
                _ if product.is_worldscale() => format!("{} × flat rate / 100", product.size),
                Per::Lot => product.size.to_string(),
                per => format!("{} per {per}", product.size),
            };
            [
                text(&product.code),
                text(&product.name),
                text(indices.join(", ")),
                text(&product.unit),
                text(product.denomination.currency),
                text(size),
                Cell::Number(history.tick_on(day)),
                Cell::Number(history.lot_step_on(day)),
                text(periods.join(", ")),
                product.options.as_ref().map_or(Cell::Empty, |options| text(options.style())),
                index_ends.map_or(Cell::Empty, Cell::Date),
            ]
        });
        self.output.write(COLUMNS, catalogue.house.zone, rows)?;
        Ok(Exit::Done)
    }
}
