use anyhow::Result;

use super::{Exit, tell};
use crate::jobs::{Context, alerts};

/// Answer alerts
#[derive(clap::Args)]
#[command(after_help = "Example:\n  settled alert acknowledge 12 13")]
pub struct Args {
    #[command(subcommand)]
    action: AlertCommand,
}

#[derive(clap::Subcommand)]
enum AlertCommand {
    /// Say that an alert has been seen to. The same cause does not raise it again
    Acknowledge {
        /// From `settled status` or `report alerts`
        #[arg(required = true, value_name = "ALERT_ID")]
        ids: Vec<i64>,
    },
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let AlertCommand::Acknowledge { ids } = self.action;
        for note in alerts::acknowledge(cx, &ids).await? {
            tell(note);
        }
        Ok(Exit::Done)
    }
}
