//! `fund terminate`: the positions that close a defaulter's by force.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};
use settle::fund::termination::CloseOut;
use store::Tx;

use super::{scenario, show};
use crate::cli::output::Output;
use crate::cli::{Exit, after_commit, read_toml, tell};
use crate::config::Config;
use crate::jobs::counted;
use crate::jobs::fund::{Fund, Termination};

#[derive(clap::Args)]
pub struct Args {
    /// Positions in place of the stored ones
    #[arg(required_unless_present = "member", conflicts_with_all = ["member", "post"])]
    pub file: Option<PathBuf>,
    /// The defaulter
    #[arg(long)]
    pub member: Option<String>,
    /// Close this segregated client of the defaulter's, and not the defaulter's own accounts
    #[arg(long, value_name = "MARGIN_ACCOUNT", requires = "member")]
    pub client: Option<String>,
    /// [default: a new one]
    #[arg(long)]
    pub seed: Option<u64>,
    /// Post what a preview with this seed has shown, and tell the members that are drawn
    #[arg(long, requires = "seed")]
    pub post: bool,
    /// Post nothing unless it is just what the preview with this fingerprint showed
    #[arg(long, value_name = "FINGERPRINT", requires = "post")]
    pub expect: Option<String>,
}

impl Args {
    pub async fn on_the_book(&self, fund: &Fund<'_>, mut tx: Tx, output: &Output) -> Result<Exit> {
        let member = self.member.as_deref().unwrap_or_default();
        let seed = seed_or_new(self.seed)?;
        let termination = fund.termination(&mut tx, member, self.client.as_deref(), seed).await?;
        let CloseOut { steps, left, remarks, .. } = &termination.close_out;
        let fingerprint = termination.fingerprint();
        let outcome = if steps.is_empty() {
            "Nothing was posted, as there is nothing that can be closed.".to_owned()
        } else if self.post {
            self.post(fund, tx, &termination).await?
        } else {
            format!("Nothing was posted. To post these, add --seed {seed} --post --expect {fingerprint}")
        };
        after_commit(show::termination(steps, output));
        for remark in remarks {
            tell(format_args!("note: {remark}"));
        }
        Ok(finish(left, &outcome))
    }

    /// Returns what was done, in words.
    async fn post(&self, fund: &Fund<'_>, mut tx: Tx, termination: &Termination) -> Result<String> {
        let fingerprint = termination.fingerprint();
        if let Some(expected) = &self.expect {
            ensure!(
                expected.eq_ignore_ascii_case(&fingerprint),
                "this is not what the preview {expected} showed: the positions, the prices or the seed have changed. \
                 Nothing was posted. Preview it again"
            );
        }
        let told = fund.post_termination(&mut tx, termination).await?;
        tx.commit().await?;
        let steps = &termination.close_out.steps;
        let transfers = steps.iter().filter(|step| step.is_transfer).count();
        let mut outcome = format!("Posted {}", counted(steps.len() - transfers, "trade", "trades"));
        if transfers > 0 {
            outcome += &format!(" and {}", counted(transfers, "transfer", "transfers"));
        }
        outcome += &format!(" of {}.", fund.day);
        if !told.is_empty() {
            outcome += &format!(" Each member that was drawn has a notice. Phone them now: {}.", told.join(", "));
        }
        if self.expect.is_none() {
            outcome += &format!(
                "\nWithout --expect it was not held against a preview. If yours did not end in {fingerprint}, \
                 the rows above differ from it."
            );
        }
        Ok(outcome)
    }
}

pub fn on_a_file(file: &Path, seed: Option<u64>, config: &Config, output: &Output) -> Result<Exit> {
    let seed = seed_or_new(seed)?;
    let (closings, left) = read_toml::<scenario::Termination>(file)?
        .draw(&config.catalogue, seed)
        .with_context(|| file.display().to_string())?;
    after_commit(show::closings(&closings, output));
    Ok(finish(&left, &format!("The seed is {seed}.")))
}

fn seed_or_new(seed: Option<u64>) -> Result<u64> {
    seed.map_or_else(|| getrandom::u32().map(u64::from).map_err(|error| anyhow::anyhow!("{error}")), Ok)
}

fn finish(left_open: &[String], outcome: &str) -> Exit {
    for left in left_open {
        tell(format_args!("left open: {left}"));
    }
    tell(outcome);
    if left_open.is_empty() { Exit::Done } else { Exit::NeedsAPerson }
}
