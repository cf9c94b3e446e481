//! `fund stress`: each member's loss beyond its margin.

use std::path::PathBuf;

use anyhow::Result;
use store::Tx;

use super::{scenario, show};
use crate::cli::output::Output;
use crate::cli::{Exit, after_commit, read_toml, tell};
use crate::jobs::fund::Fund;

#[derive(clap::Args)]
pub struct Args {
    /// Scenarios in place of the configured ones
    pub file: Option<PathBuf>,
}

impl Args {
    pub async fn on_the_book(&self, fund: &Fund<'_>, mut tx: Tx, output: &Output) -> Result<Exit> {
        let given = self.file.as_deref().map(read_toml::<scenario::Stresses>).transpose()?;
        let scenarios = given.as_ref().map_or(&fund.funds.stress, |given| &given.stress);
        let results = fund.stress(&mut tx, scenarios).await?;
        if given.is_none() {
            tx.set_stress(fund.day, &results.stressed).await?;
            fund.store_deposits_left(&mut tx).await?;
            tx.commit().await?;
        }
        after_commit(show::stressed(&results.stressed, output));
        for gap in &results.gaps {
            tell(format_args!("incomplete: {gap}"));
        }
        Ok(if results.gaps.is_empty() { Exit::Done } else { Exit::NeedsAPerson })
    }
}
