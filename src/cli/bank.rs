use std::io::{Write, stdout};

use anyhow::Result;

use super::{Exit, after_commit};
use crate::jobs::Context;
use crate::jobs::bank::resend::resend;

/// See to what the bank has booked or refused
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,
}

#[derive(clap::Subcommand)]
enum Verb {
    /// Give a rejected or returned instruction a new reference, which the next `pay` sends
    Resend {
        /// Its instruction_id or reference
        instruction: String,
        /// It is kept in the instruction's history, which the member can read
        #[arg(long, value_name = "TEXT")]
        reason: String,
    },
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        match self.verb {
            Verb::Resend { instruction, reason } => {
                let done = resend(cx, &instruction, &reason).await?;
                after_commit(writeln!(stdout(), "{done}").map_err(Into::into));
                Ok(Exit::Done)
            }
        }
    }
}
