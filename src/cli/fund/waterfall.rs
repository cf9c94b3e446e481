//! `fund waterfall`: who pays for a default.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use rust_decimal::Decimal;
use settle::Currency;
use settle::money::grouped;
use store::Tx;

use super::{scenario, show};
use crate::cli::output::Output;
use crate::cli::{Exit, after_commit, decimal, read_toml, tell};
use crate::config::Config;
use crate::jobs::fund::{Claim, Fund, Sharing};

#[derive(clap::Args)]
pub struct Args {
    /// A default to work out without the book
    #[arg(required_unless_present = "member", conflicts_with_all = ["member", "stress", "close_out", "collateral", "auction", "record"])]
    pub file: Option<PathBuf>,
    /// The defaulter
    #[arg(long)]
    pub member: Option<String>,
    /// Close its book out at this scenario's prices
    #[arg(long, value_name = "SCENARIO")]
    pub stress: Option<String>,
    /// What closing out came to, in the rules' currency; a cost is negative
    #[arg(long, value_name = "SERVICE=AMOUNT", value_parser = close_out)]
    pub close_out: Vec<(String, Decimal)>,
    /// What its collateral was sold for
    #[arg(long, value_name = "AMOUNT", value_parser = decimal)]
    pub collateral: Option<Decimal>,
    /// The auctions that make bidders' contributions senior
    #[arg(long, value_name = "FILE")]
    pub auction: Option<PathBuf>,
    /// Record the default. The next run posts it
    #[arg(long)]
    pub record: bool,
}

impl Args {
    pub async fn on_the_book(&self, fund: &Fund<'_>, mut tx: Tx, output: &Output) -> Result<Exit> {
        let seniority = match &self.auction {
            Some(file) => Some(read_toml::<scenario::Auction>(file)?.seniority(fund.rules)?),
            None => None,
        };
        let claim = Claim {
            member: self.member.clone().unwrap_or_default(),
            stress: self.stress.clone(),
            close_outs: self.close_out.iter().cloned().collect(),
            collateral: self.collateral,
            seniority,
        };
        let working = fund.loss(&mut tx, claim).await?;
        if self.record {
            working.ensure_valued()?;
        }
        let failure = working.failure.clone();
        let sharing = fund.sharing(&mut tx, &failure).await?;
        let not_paid_in = fund.not_paid_in(&mut tx, &sharing.payments).await?;
        let payments = sharing.payments.clone();
        let mut closed = None;
        let id = if self.record {
            for reshared in &sharing.reshared {
                fund.record_reshared(&mut tx, reshared).await?;
            }
            closed.insert(fund.record_loss(&mut tx, working.clone(), &payments).await?).default_id
        } else {
            fund.recorded(&mut tx).await?.last().map_or(1, |last| last.id + 1)
        };
        tx.commit().await?;
        let loss = payments.iter().map(|payment| payment.amount).sum::<Decimal>();
        let cost = -failure.services.values().map(|own| own.close_out).sum::<Decimal>();
        after_commit(show::payments(payments.into_iter().map(|payment| (id, payment)), output));
        tell_sharing(&sharing, &not_paid_in, fund.rules.currency);
        super::working::tell_loss(&working, fund.rules.currency);
        let [cost, collateral, loss] = [cost, failure.collateral, loss].map(|sum| grouped(settle::fund::cents(sum)));
        tell(format_args!(
            "Closing out costs {} {cost}, the collateral brings {collateral}, and the loss is {loss}.",
            fund.rules.currency
        ));
        if let Some(closed) = closed {
            super::close::tell_remainders(fund, &closed.remainders);
            for client in &closed.portable {
                tell(format_args!(
                    "The client {client} holds positions, and its collateral covers it. It is left out, and can still be \
                     ported. If it is closed apart instead, `settled fund close` settles it."
                ));
            }
            if closed.is_open {
                tell("The book is still open. Once it is closed and run, `settled fund close` settles the difference.");
            }
            tell(format_args!("Recorded as default {id}. The next run posts it."));
        } else {
            tell("Nothing was recorded.");
        }
        Ok(Exit::Done)
    }
}

/// Tells of the day's other defaults, and of the shares that no deposit covers.
fn tell_sharing(sharing: &Sharing, not_paid_in: &[Decimal], currency: Currency) {
    if let Some(cause) = &sharing.out_of_turn {
        tell(format_args!("This cannot be recorded yet, and its shares may change: {cause}."));
    }
    for (member, loss) in &sharing.estimated {
        let loss = grouped(settle::fund::cents(*loss));
        tell(format_args!(
            "{member} is declared on the same day. It shares the layers, with the book's loss of {currency} {loss}."
        ));
    }
    for other in &sharing.reshared {
        tell(format_args!(
            "Default {} of {} is of the same day, so its shares change:",
            other.default_id, other.defaulter
        ));
        for change in &other.changes {
            tell(format_args!("  {}, {}, {}: {}", change.layer, change.service, change.payer, grouped(change.amount)));
        }
    }
    for (payment, lacking) in sharing.payments.iter().zip(not_paid_in) {
        if !lacking.is_zero() {
            tell(format_args!(
                "{} has not paid in {currency} {} of its {} in {}, {}. That part is a claim on it.",
                payment.payer,
                grouped(*lacking),
                grouped(payment.amount),
                payment.layer,
                payment.service
            ));
        }
    }
}

pub fn on_a_file(file: &Path, config: &Config, output: &Output) -> Result<Exit> {
    let default = read_toml::<scenario::Waterfall>(file)?;
    show::payments(
        default.payments(&config.funds, &config.catalogue).with_context(|| file.display().to_string())?,
        output,
    )?;
    Ok(Exit::Done)
}

fn close_out(text: &str) -> Result<(String, Decimal), String> {
    let (service, amount) = text.split_once('=').ok_or("write a service and an amount, as commodities=-270000000")?;
    Ok((service.to_lowercase(), decimal(amount)?))
}
