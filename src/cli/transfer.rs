use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::{Lots, Price, Series};
use store::report::{Cell, Type};

use super::output::{Output, text};
use super::{Exit, Usage, after_commit, date, decimal, tell};
use crate::jobs::Context;
use crate::jobs::import::Import;
use crate::jobs::transfers::{self, Asked, Row};

/// Move a position, or a whole book, to another account
///
/// The giver has the gains and losses up to the transfer's price, and the receiver all after it. It exits 3 if
/// something that was asked for stays with the giver.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// The account that gives the position up
    #[arg(required_unless_present = "cancel")]
    from: Option<String>,
    /// The account that takes it over
    #[arg(required_unless_present = "cancel")]
    to: Option<String>,
    /// The first day whose gains and losses are the receiver's
    #[arg(long, value_parser = date, required_unless_present = "cancel")]
    date: Option<NaiveDate>,
    /// A series, a strip, or the ISIN of repos [default: all that FROM holds]
    #[arg(long)]
    series: Option<String>,
    /// How many, without a sign, whether FROM is long or short [default: all of the series]
    #[arg(long, value_parser = lots, requires = "series", allow_negative_numbers = true)]
    lots: Option<Lots>,
    /// [default: the last close before the date]
    #[arg(long, value_parser = price, requires = "series", allow_negative_numbers = true)]
    price: Option<Price>,
    /// Move only this Stibor trade or repo
    #[arg(long, value_name = "ID")]
    trade: Option<String>,
    /// Why it moves. The members of both accounts can read this
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
    /// Move the lots although a transfer of that day has moved as many between the same accounts
    #[arg(long)]
    again: bool,
    /// Cancel every row of a transfer
    #[arg(long, value_name = "ID")]
    #[arg(conflicts_with_all = ["from", "to", "date", "series", "lots", "price", "trade", "reason", "again"])]
    cancel: Option<String>,
    /// Check it and show the rows, but store nothing
    #[arg(long)]
    dry_run: bool,
}

const AFTER_HELP: &str = "\
Examples:
  settled transfer BULKER-1 BULKER-2 --series 'BDI APR25' --lots 2 --date 2025-03-14
  settled transfer CLIENT-1 CLIENT-2 --date 2025-03-14 --reason 'new clearing member' --dry-run
  settled transfer --cancel TR-20250314-0001";

fn lots(text: &str) -> Result<Lots, String> {
    let lots = decimal(text)?;
    if lots <= Decimal::ZERO || lots > Decimal::from(10_000_000_000_000_i64) {
        return Err("write a number above zero, up to 10^13; a short position has no sign here".to_owned());
    }
    Ok(Lots::new(lots))
}

fn price(text: &str) -> Result<Price, String> {
    Price::new(decimal(text)?).map_err(|cause| cause.to_string())
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let mut tx = cx.store.write().await?;
        let mut left = Vec::new();
        let (rows, import) = match &self.cancel {
            Some(id) => transfers::cancel_in(cx, &mut tx, id).await?,
            None => {
                let (plan, import) = transfers::enter_in(cx, &mut tx, &self.asked(cx)?, self.again).await?;
                left = plan.left;
                (plan.rows, import)
            }
        };
        let settled = tx.last_run().await?.map(|run| run.day);
        if !self.dry_run {
            tx.commit().await?;
        }
        after_commit(show(cx, &rows, &import));
        for thing in &left {
            tell(format_args!("Not moved: {thing}."));
        }
        if self.dry_run {
            tell("Dry run: nothing was stored.");
        } else if let Some(row) = rows.first() {
            let verb = if self.cancel.is_some() { "cancelled" } else { "stored" };
            tell(format_args!("Transfer {} is {verb}.", row.transfer_id));
            if Some(row.terms.date) <= settled {
                tell(format_args!("{} is settled already, so the next run posts a correction.", row.terms.date));
            }
        }
        Ok(if left.is_empty() { Exit::Done } else { Exit::NeedsAPerson })
    }

    fn asked(&self, cx: &Context) -> Result<Asked> {
        let (Some(from), Some(to), Some(date)) = (self.from.clone(), self.to.clone(), self.date) else {
            return Err(Usage("give FROM, TO and --date".to_owned()).into());
        };
        Ok(Asked {
            from,
            to,
            date,
            series: self.series.as_ref().map(|name| Series::parse_on(name, &cx.catalogue, Some(date))).transpose()?,
            lots: self.lots,
            trade_id: self.trade.clone(),
            price: self.price,
            reason: self.reason.clone(),
        })
    }
}

fn show(cx: &Context, rows: &[Row], import: &Import) -> Result<()> {
    const COLUMNS: &[(&str, Type)] = &[
        ("transfer_id", Type::Text),
        ("date", Type::Date),
        ("from_account", Type::Text),
        ("to_account", Type::Text),
        ("series", Type::Text),
        ("trade_id", Type::Text),
        ("lots", Type::Number),
        ("price", Type::Text),
    ];
    let cells = rows.iter().map(|Row { transfer_id, series, trade_id, terms }| {
        [
            text(transfer_id),
            Cell::Date(terms.date),
            text(&terms.from_account),
            text(&terms.to_account),
            text(series),
            text(trade_id),
            Cell::Number(terms.lots.get().normalize()),
            terms.price.map_or(text("last close"), text),
        ]
    });
    Output::default().write(COLUMNS, cx.catalogue.house.zone, cells)?;
    for note in import.files.iter().flat_map(|file| &file.notes) {
        tell(note);
    }
    super::alert::tell_of(&import.alerts);
    Ok(())
}
