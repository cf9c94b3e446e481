//! `fund port`: a defaulter's segregated client goes to another member.

use anyhow::Result;
use chrono_tz::UTC;
use settle::money::grouped;
use store::Tx;
use store::report::{Cell, Type};

use crate::cli::output::{Output, text};
use crate::cli::{Exit, after_commit, tell};
use crate::jobs::fund::{Fund, Ported};
use crate::report::Columns;

#[derive(clap::Args)]
pub struct Args {
    /// One of `[fund] client_accounts`
    pub margin_account: String,
    /// The member that takes it over
    #[arg(long, value_name = "MEMBER")]
    pub to: String,
    /// Show what would move, and store nothing
    #[arg(long)]
    pub dry_run: bool,
}

impl Args {
    pub async fn on_the_book(&self, fund: &Fund<'_>, mut tx: Tx, output: &Output) -> Result<Exit> {
        let ported = fund.port(&mut tx, &self.margin_account, &self.to).await?;
        if !self.dry_run {
            tx.commit().await?;
        }
        after_commit(show(&ported, output));

        let Ported { margin_account, from, to, deficit: (currency, deficit), .. } = &ported;
        let day = fund.day;
        if ported.had_moved {
            tell(format_args!("{margin_account} has been {to}'s since {day}."));
        } else if self.dry_run {
            tell(format_args!("{margin_account} would go from {from} to {to} on {day}."));
        } else {
            tell(format_args!("{margin_account} goes from {from} to {to} on {day}."));
        }
        if self.dry_run {
            tell("Nothing was stored.");
        } else if !ported.balances.is_empty() {
            tell(format_args!("The next run posts its unpaid cash, and the sign-off instructs that to {to}."));
        }
        if !deficit.is_zero() {
            tell(format_args!("{margin_account} has a margin deficit of {currency} {}.", grouped(*deficit)));
        }
        for warning in &ported.warnings {
            tell(format_args!("warning: {warning}"));
        }
        Ok(if deficit.is_zero() && ported.warnings.is_empty() { Exit::Done } else { Exit::NeedsAPerson })
    }
}

fn show(ported: &Ported, output: &Output) -> Result<()> {
    const COLUMNS: Columns =
        &[("kind", Type::Text), ("account", Type::Text), ("item", Type::Text), ("quantity", Type::Number)];
    let mut rows = Vec::new();
    if !ported.had_moved {
        for ((account, series), lots) in &ported.positions {
            rows.push([text("position"), text(account), text(series), Cell::Number(lots.normalize())]);
        }
        for (asset, quantity) in &ported.collateral {
            rows.push([text("collateral"), text(&ported.margin_account), text(asset), Cell::Number(*quantity)]);
        }
    }
    for (account, currency, balance) in &ported.balances {
        rows.push([text("unpaid"), text(account), text(currency), Cell::Number(*balance)]);
    }
    output.write(COLUMNS, UTC, rows)
}
