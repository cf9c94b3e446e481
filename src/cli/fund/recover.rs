//! `fund recover`: who is repaid from what is recovered of a default.

use anyhow::Result;
use rust_decimal::Decimal;
use settle::money::grouped;
use store::Tx;

use super::show;
use crate::cli::output::Output;
use crate::cli::{Exit, after_commit, decimal, tell};
use crate::jobs::fund::Fund;

#[derive(clap::Args)]
pub struct Args {
    /// From `settled report defaults`
    pub default_id: u32,
    /// In the rules' currency
    #[arg(value_parser = decimal)]
    pub amount: Decimal,
    /// Record the recovery. The next run posts it
    #[arg(long)]
    pub record: bool,
}

impl Args {
    pub async fn on_the_book(&self, fund: &Fund<'_>, mut tx: Tx, output: &Output) -> Result<Exit> {
        let Self { default_id: id, amount, record } = *self;
        let repaid = fund.recovery(&mut tx, id, amount, record).await?;
        tx.commit().await?;
        // Repayments are negative.
        let over = amount + repaid.iter().map(|payment| payment.amount).sum::<Decimal>();
        after_commit(show::payments(repaid.into_iter().map(|payment| (id, payment)), output));
        if !over.is_zero() {
            tell(format_args!("{} is more than is owed to anyone, and is held for the estate.", grouped(over)));
        }
        tell(if record { "Recorded. The next run posts it." } else { "Nothing was recorded." });
        Ok(Exit::Done)
    }
}
