//! `fund auction`: each cycle's share of a close-out, and each bid's tier.

use std::path::PathBuf;

use anyhow::{Context as _, Result};

use super::{scenario, show};
use crate::cli::output::Output;
use crate::cli::{Exit, read_toml};

#[derive(clap::Args)]
pub struct Args {
    /// The cycles and their bids
    pub file: PathBuf,
}

impl Args {
    pub fn on_a_file(&self, output: &Output) -> Result<Exit> {
        let file = &self.file;
        show::auction(&read_toml::<scenario::Auction>(file)?.cycle, output)
            .with_context(|| file.display().to_string())?;
        Ok(Exit::Done)
    }
}
