//! `fund terminate`: the positions that close a defaulter's by force.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use settle::fund::termination::Closing;
use store::Tx;

use super::{scenario, show};
use crate::cli::output::Output;
use crate::cli::{Exit, after_commit, read_toml, tell};
use crate::config::Config;
use crate::jobs::counted;
use crate::jobs::fund::{Fund, post_closings};

#[derive(clap::Args)]
pub struct Args {
    /// Positions in place of the stored ones
    #[arg(required_unless_present = "member", conflicts_with_all = ["member", "post"])]
    pub file: Option<PathBuf>,
    /// The defaulter
    #[arg(long)]
    pub member: Option<String>,
    /// [default: a new one]
    #[arg(long)]
    pub seed: Option<u64>,
    /// Post the trades that a preview with this seed has shown
    #[arg(long, requires = "seed")]
    pub post: bool,
}

impl Args {
    pub async fn on_the_book(&self, fund: &Fund<'_>, mut tx: Tx, output: &Output) -> Result<Exit> {
        let member = self.member.as_deref().unwrap_or_default();
        let seed = seed_or_new(self.seed)?;
        let (closings, left) = fund.terminate(&mut tx, member, seed).await?;
        if self.post && !closings.is_empty() {
            post_closings(fund.cx, &mut tx, &closings, fund.day, seed).await?;
            tx.commit().await?;
        }
        let outcome = if self.post {
            let trades = counted(closings.len(), "trade", "trades");
            format!("Posted {trades} of {}. Tell each member that was drawn.", fund.day)
        } else {
            format!("Nothing was posted. To post these, add --seed {seed} --post")
        };
        Ok(terminated(&closings, &left, output, &outcome))
    }
}

pub fn on_a_file(file: &Path, seed: Option<u64>, config: &Config, output: &Output) -> Result<Exit> {
    let seed = seed_or_new(seed)?;
    let (closings, left) = read_toml::<scenario::Termination>(file)?
        .draw(&config.catalogue, seed)
        .with_context(|| file.display().to_string())?;
    Ok(terminated(&closings, &left, output, &format!("The seed is {seed}.")))
}

fn seed_or_new(seed: Option<u64>) -> Result<u64> {
    seed.map_or_else(|| getrandom::u32().map(u64::from).map_err(|error| anyhow::anyhow!("{error}")), Ok)
}

fn terminated(closings: &[Closing], left_open: &[String], output: &Output, outcome: &str) -> Exit {
    after_commit(show::closings(closings, output));
    for left in left_open {
        tell(format_args!("left open: {left}"));
    }
    tell(outcome);
    if left_open.is_empty() { Exit::Done } else { Exit::NeedsAPerson }
}
