//! `fund size`: how large each service's fund must be.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use store::Tx;

use super::{scenario, show};
use crate::cli::output::Output;
use crate::cli::{Exit, read_toml, tell};
use crate::config::Config;
use crate::jobs::counted;
use crate::jobs::fund::Fund;

#[derive(clap::Args)]
pub struct Args {
    /// Exposures in place of the stored ones
    pub file: Option<PathBuf>,
}

impl Args {
    pub async fn on_the_book(&self, fund: &Fund<'_>, mut tx: Tx, output: &Output) -> Result<Exit> {
        let (sizes, days) = fund.sizes(&mut tx).await?;
        show::sizes(fund.rules, &sizes, output)?;
        tell(format_args!("The look-back period has stress results for {}.", counted(days, "day", "days")));
        for cover in fund.short_funds(&mut tx).await? {
            tell(format_args!("As last notified, {}.", cover.shortfall()));
        }
        Ok(Exit::Done)
    }
}

pub fn on_a_file(file: &Path, config: &Config, output: &Output) -> Result<Exit> {
    let (rules, sizes) =
        read_toml::<scenario::Sizing>(file)?.size(&config.funds).with_context(|| file.display().to_string())?;
    show::sizes(&rules, &sizes, output)?;
    Ok(Exit::Done)
}
