//! `fund contributions`: what each member must pay in.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use store::Tx;

use super::{scenario, show};
use crate::cli::output::Output;
use crate::cli::{Exit, after_commit, read_toml};
use crate::config::Config;
use crate::jobs::fund::Fund;

#[derive(clap::Args)]
pub struct Args {
    /// Sizes and margins in place of the stored ones
    pub file: Option<PathBuf>,
    /// Store them as the day's notice
    #[arg(long, conflicts_with = "file")]
    pub notify: bool,
}

impl Args {
    pub async fn on_the_book(&self, fund: &Fund<'_>, mut tx: Tx, output: &Output) -> Result<Exit> {
        let notice = fund.contributions(&mut tx).await?;
        if self.notify {
            tx.set_notice(fund.day, &notice).await?;
            tx.commit().await?;
        }
        let due = notice.first().map(|own| own.due);
        let shares: Vec<_> = notice.into_iter().map(|own| (own.currency, own.contribution)).collect();
        after_commit(show::contributions(&shares, due, output));
        Ok(Exit::Done)
    }
}

pub fn on_a_file(file: &Path, config: &Config, output: &Output) -> Result<Exit> {
    let shares =
        read_toml::<scenario::Contributions>(file)?.share(&config.funds).with_context(|| file.display().to_string())?;
    show::contributions(&shares, None, output)?;
    Ok(Exit::Done)
}
