//! `settled pay`, and the verbs of `settled bank` that go with it.

use std::io::{Write, stdout};
use std::path::PathBuf;

use anyhow::Result;
use settle::bank::{Flow, Order};
use settle::money::grouped;

use super::{Exit, after_commit, tell};
use crate::jobs::bank::pay::{Paid, Request, pay, preview};
use crate::jobs::bank::{delivery, paid_elsewhere};
use crate::jobs::{Context, counted};

/// Write the bank's files for the instructions not yet sent
///
/// It is safe to repeat: an instruction goes out in one file only. Exit status 3 means that an instruction was left, or
/// that a file may not have reached the bank.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  settled pay --dry-run\n  settled pay --output to-bank --only collections")]
pub struct Args {
    /// The folder from which the bank's transport takes files. It is created if need be
    #[arg(long, short, value_name = "FOLDER", required_unless_present = "dry_run")]
    output: Option<PathBuf>,
    /// Write only the `collections` or only the `payments`
    #[arg(long, value_name = "WHICH")]
    only: Option<Flow>,
    /// Also send what was issued and due before the day of the first file. You vouch that it is unpaid
    #[arg(long)]
    late: bool,
    /// Show what would be sent, and store and write nothing
    #[arg(long)]
    dry_run: bool,
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let request = Request { only: self.only, late: self.late };
        let paid = match &self.output {
            Some(folder) if !self.dry_run => pay(cx, folder, request).await?,
            _ => preview(cx, request).await?,
        };
        after_commit(show(&paid, self.dry_run));
        for problem in &paid.problems {
            tell(format_args!("{}.", problem.message));
        }
        if let Some(failure) = &paid.failure {
            tell(format_args!("error: {failure:#}. What is recorded stays so; run `settled pay` again."));
        }
        Ok(if paid.problems.is_empty() && paid.failure.is_none() { Exit::Done } else { Exit::NeedsAPerson })
    }
}

fn show(Paid { dispatch, stopped, written, .. }: &Paid, is_dry_run: bool) -> Result<()> {
    let mut out = stdout();
    for order in &dispatch.orders {
        writeln!(out, "{}", describe(order)?)?;
        if is_dry_run {
            for transfer in &order.transfers {
                let account = &transfer.account;
                writeln!(out, "  {}  {}  {}  {}", transfer.reference, transfer.amount, account.number, account.name)?;
            }
        }
    }
    for path in written {
        writeln!(out, "Wrote {}", path.display())?;
    }
    if is_dry_run {
        writeln!(out, "This was a dry run: nothing was stored or written.")?;
    } else if written.is_empty() {
        writeln!(out, "No file was written.")?;
    }
    for own in stopped {
        writeln!(out, "Instruction {}, {}, is not sent, as {} is in default.", own.id, own.amount, own.member)?;
    }
    for awaited in &dispatch.awaited {
        let owed = awaited.amount.denomination.minor(-awaited.amount.minor);
        let holder = awaited.holder();
        let day = awaited.value_date;
        writeln!(out, "{holder} has no mandate, and pays {owed} by itself on {day}, quoting {}", awaited.reference)?;
    }
    Ok(())
}

fn describe(order: &Order) -> Result<String> {
    let count = order.transfers.len();
    let (transfers, way) = match order.flow {
        Flow::Collections => (counted(count, "collection", "collections"), "into"),
        Flow::Payments => (counted(count, "payment", "payments"), "from"),
    };
    let currency = order.denomination.currency;
    let sum = grouped(order.control_sum()?);
    Ok(format!("{transfers} of {currency} {sum} {way} {} on {}", order.account.number, order.day))
}

/// Record that instructions were paid by other means, so that `pay` never sends them
///
/// It settles every instruction up to ID that is in no file, and cannot be undone.
#[derive(clap::Args)]
pub struct PaidArgs {
    /// The last instruction that was paid
    #[arg(long, value_name = "ID")]
    through: i64,
    /// How they were paid. It is kept with each
    #[arg(long, value_name = "TEXT")]
    reason: String,
    /// List them, and store nothing
    #[arg(long)]
    dry_run: bool,
}

impl PaidArgs {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let paid = paid_elsewhere::record(cx, self.through, &self.reason, self.dry_run).await?;
        let show = || {
            for one in &paid {
                writeln!(stdout(), "{}  {}  {}  {}", one.id, one.value_date, one.member, one.amount)?;
            }
            let verb = if self.dry_run { "Would record" } else { "Recorded" };
            let count = counted(paid.len(), "instruction", "instructions");
            Ok(writeln!(stdout(), "{verb} {count} as paid by other means.")?)
        };
        after_commit(show());
        Ok(Exit::Done)
    }
}

/// Show a payment file as it was made, or put it in a folder again
#[derive(clap::Args)]
pub struct FileArgs {
    /// Its number or message id, from `settled report bank-files`
    file: String,
    /// Write it here, with the same name and bytes. Do so only if the bank says that it has not come
    #[arg(long, short, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

impl FileArgs {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        match &self.output {
            None => stdout().write_all(&delivery::kept_bytes(cx, &self.file).await?)?,
            Some(folder) => {
                let path = delivery::deliver_again(cx, &self.file, folder).await?;
                after_commit(writeln!(stdout(), "Wrote {}", path.display()).map_err(Into::into));
            }
        }
        Ok(Exit::Done)
    }
}
