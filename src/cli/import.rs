use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use chrono::NaiveDate;
use ingest::{DateOrder, DecimalMark, Encoding, FileKind, Options};
use store::report::{Cell, Type};

use super::output::{Output, text};
use super::{Exit, after_commit, tell, with_progress};
use crate::config::Config;
use crate::jobs::Context;
use crate::jobs::import::{File, Import, Request, import};

/// Load accounts, trades, fixings, prices, quotes, and publishers' and banks' files
///
/// The files are CSV, workbooks, JSON, XML, FIX or MT940, in any order, and are told apart by their content.
/// They are taken together or not at all. Importing a file again changes nothing.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// The files; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The index of a file that has only dates and values
    #[arg(long, value_name = "NAME")]
    index: Option<String>,
    /// Read the files as one of the kinds below, with hyphens for spaces: trades, closing-prices
    #[arg(long)]
    kind: Option<FileKind>,
    /// How to read 01/02/2019 or 19-02-01: day-first, month-first or year-first
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// How to read 1,250: point or comma
    #[arg(long, value_name = "MARK")]
    decimal_mark: Option<DecimalMark>,
    /// The encoding of a file that is not UTF-8, UTF-16 or Windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// The underlying of option quotes that name none
    #[arg(long, value_name = "NAME")]
    underlying: Option<String>,
    /// The day of a Cboe or yfinance download, in place of the one in the file
    #[arg(long, value_parser = super::date)]
    date: Option<NaiveDate>,
    /// Read the files as this configured feed's, with its map and index
    #[arg(long, value_name = "NAME")]
    feed: Option<String>,
    /// Apply a file although it has been imported before, or an operator has entered other values
    #[arg(long)]
    again: bool,
    /// Check the files and show what would change, but store nothing
    #[arg(long)]
    dry_run: bool,
}

const AFTER_HELP: &str = "\
Columns ([x] is optional):
  accounts        account, member, market, currency, [margin_account]
  transfers       transfer_id, date, from_account, to_account, series, lots, [trade_id], [price],
                  [reason], [status]
  declarations    member, declared_on, [unpaid_from], reason, [status]
  bank accounts   member, currency, iban or bban, bic, name, town, country, [margin_account],
                  [mandate], [mandate_date], [status]
  trades          trade_id, trade_date, account, series, side, lots, price, [status]
  fixings         index, date, value, [status]
  closing prices  date, series, price, [reason], [status]
  quotes          time, series, bid, ask, last, [source], [status]
  option quotes   date, expiry, type, strike, bid, ask, [underlying]
  volatilities    date, series, volatility, [status]
  exercises       date, account, series, lots, [status]
  nettings        netting_id, date, account, trade_id, [status]
  bonds           isin, currency, coupon, coupons_per_year, maturity, [kind], [issue_date], [first_coupon]
  coupons         isin, period_start, coupon
  eligibility     list_date, isin, [status]
  repos           trade_id, trade_date, account, side, isin, nominal, clean_price, rate,
                  term or start_date and end_date, [time], [status]
  fails           trade_id, [leg], date, event, [quantity], [amount], [new_date], [status]
  risk parameters date, product, risk_interval, volatility_shift, offset, [status]
  collateral      time, margin_account, asset, quantity, [status]
  collateral movements  time, margin_account, asset, movement, reference, [deficit], [status]
  collateral rules  asset, currency, haircut, concentration_limit, [status]
  margins         time, margin_account, requirement, [currency], [status]
  stock trades    trade_id, time, stock, price, volume, [matching], [bid], [ask], [status]
  corporate actions  ex_date, stock, event, and the figures that it needs
  constituents    list_date, stock, shares, country, [status]
  share deliveries  trade_id, stock, trade_date, settlement_date, seller, buyer, quantity, price,
                  [series], [status]
  fund deposits   date, member, service, deposit, [status]
  risk capital    date, member, service, risk_capital, [status]

From the bank:
  statements      camt.053 (versions 2 and 8) and MT940
  notifications   camt.054 (versions 2 and 8)
  status reports  pain.002 (versions 3 and 10)

Examples:
  settled import accounts.csv trades.xlsx closes.csv
  settled import --index BDI --date-order month-first history.csv";

impl Args {
    pub async fn run(self, cx: &Context, config: &Config) -> Result<Exit> {
        let Self { index, kind, date_order, decimal_mark, encoding, underlying, date, again, dry_run, .. } = self;
        let index = index
            .map(|name| cx.catalogue.index(&name).map(|index| index.code.clone()))
            .transpose()
            .context("--index")?;
        let of_feed =
            self.feed.map(|name| config.feed(&name).map(|feed| feed.options())).transpose()?.unwrap_or_default();
        let options = Options {
            kind,
            underlying,
            date,
            index: index.or(of_feed.index),
            date_order: date_order.or(of_feed.date_order),
            decimal_mark: decimal_mark.or(of_feed.decimal_mark),
            encoding: encoding.or(of_feed.encoding),
            ..of_feed
        };
        let files = self.files.iter().map(|path| read(path, &options)).collect::<Result<_>>()?;
        let imported = with_progress(cx, import(cx, files, Request { again, dry_run, ..Request::default() })).await?;
        after_commit(show(cx, &imported));
        if dry_run {
            tell("Dry run: nothing was stored.");
        }
        Ok(Exit::Done)
    }
}

pub fn read(path: &Path, options: &Options) -> Result<File> {
    let (name, bytes) = if path.as_os_str() == "-" {
        ("standard input".to_owned(), ingest::load_stream(std::io::stdin()))
    } else {
        (path.display().to_string(), ingest::load(path))
    };
    Ok(File { bytes: bytes.with_context(|| format!("cannot read {name}"))?, name, options: options.clone() })
}

pub fn show(cx: &Context, import: &Import) -> Result<()> {
    const COLUMNS: &[(&str, Type)] = &[
        ("source", Type::Text),
        ("holds", Type::Text),
        ("new", Type::Integer),
        ("changed", Type::Integer),
        ("unchanged", Type::Integer),
    ];
    let rows = import.files.iter().map(|file| {
        let [new, changed, unchanged] =
            [file.tally.new, file.tally.changed, file.tally.unchanged].map(|n| Cell::Integer(n as i64));
        [text(&file.name), text(file.formats.join(", ")), new, changed, unchanged]
    });
    Output::default().write(COLUMNS, cx.catalogue.house.zone, rows)?;
    for file in &import.files {
        for note in &file.notes {
            tell(format_args!("{}: {note}", file.name));
        }
    }
    super::alert::tell_of(&import.alerts);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_help_lists_every_kind_that_people_write() {
        // `settled fund` writes the files of defaults.
        for kind in FileKind::ALL.iter().filter(|kind| ![FileKind::Defaults, FileKind::ClosingEntries].contains(kind)) {
            let line_start = format!("\n  {} ", kind.as_str().replace('-', " "));
            assert!(AFTER_HELP.contains(&line_start), "the help lacks {kind}");
        }
    }
}
