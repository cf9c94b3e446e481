//! `fund close`: settles what is left on a recorded defaulter's accounts.

use std::path::PathBuf;

use anyhow::Result;
use rust_decimal::Decimal;
use settle::fund::cents;
use settle::money::grouped;
use store::Tx;

use super::{scenario, show};
use crate::cli::output::Output;
use crate::cli::{Exit, after_commit, decimal, read_toml, tell};
use crate::jobs::fund::{Claim, Fund, Remainder};

#[derive(clap::Args)]
pub struct Args {
    /// The defaulter
    pub member: String,
    /// What the house has spent outside the ledger since the last step, in the rules' currency
    #[arg(long, value_name = "AMOUNT", value_parser = decimal)]
    pub costs: Option<Decimal>,
    /// What the collateral that it has left was sold for
    #[arg(long, value_name = "AMOUNT", value_parser = decimal)]
    pub collateral: Option<Decimal>,
    /// The auctions that make bidders' contributions senior, as for `waterfall`
    #[arg(long, value_name = "FILE")]
    pub auction: Option<PathBuf>,
    /// Record it. The next run posts it
    #[arg(long)]
    pub record: bool,
}

impl Args {
    pub async fn on_the_book(&self, fund: &Fund<'_>, mut tx: Tx, output: &Output) -> Result<Exit> {
        let costs = self.costs.unwrap_or_default();
        let mut claim = Claim { member: self.member.clone(), collateral: self.collateral, ..Claim::default() };
        if let Some(file) = &self.auction {
            claim.seniority = Some(read_toml::<scenario::Auction>(file)?.seniority(fund.rules)?);
        }
        let closed = fund.close(&mut tx, claim, costs, self.record).await?;
        tx.commit().await?;
        let id = closed.default_id;
        let currency = fund.rules.currency;
        after_commit(show::payments(closed.payments.iter().map(|payment| (id, payment.clone())), output));
        for doubt in &closed.doubts {
            tell(format_args!("Note: {doubt}."));
        }
        if closed.is_unchanged {
            tell(format_args!("Default {id} is closed already."));
            tell_remainders(fund, &closed.remainders);
            return Ok(Exit::Done);
        }
        let loss: Decimal = closed.payments.iter().map(|payment| payment.amount).sum();
        let [balance, collateral, shared] =
            [closed.balance, closed.collateral, loss.abs()].map(|sum| grouped(cents(sum)));
        let way = if loss < Decimal::ZERO { "is paid back" } else { "goes down the waterfall" };
        tell(format_args!(
            "The accounts stand at {currency} {balance}. Collateral covers {collateral}, and {shared} {way}."
        ));
        tell_remainders(fund, &closed.remainders);
        if self.record {
            tell(format_args!("Default {id} is closed. The next run posts it."));
        } else {
            tell("Nothing was recorded.");
        }
        Ok(Exit::Done)
    }
}

/// Says what is the estate's or a client's to have back.
pub(super) fn tell_remainders(fund: &Fund<'_>, remainders: &[Remainder]) {
    let currency = fund.rules.currency;
    for Remainder { client, cash, collateral, .. } in remainders {
        let owner = client.as_ref().map_or("the estate".to_owned(), |client| format!("the client {client}"));
        let [cash, collateral] = [cash, collateral].map(|sum| grouped(cents(*sum)));
        tell(format_args!(
            "Owed to {owner}, and not instructed: {currency} {cash} in cash, and collateral worth {collateral}."
        ));
    }
}
