use anyhow::Result;

use super::Exit;
use crate::jobs::Context;

/// See to what the bank has booked or refused
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,
}

#[derive(clap::Subcommand)]
enum Verb {}

impl Args {
    pub async fn run(self, _cx: &Context) -> Result<Exit> {
        match self.verb {}
    }
}
