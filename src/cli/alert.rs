use anyhow::Result;
use store::alerts::Alert;

use super::{Exit, tell};
use crate::jobs::{Context, alerts};

pub const EACH_IS_LISTED: &str = "`settled report alerts` lists each alert of a group, with its id.";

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

/// Tells of the alerts that a command has raised, with a line for each cause.
pub fn tell_of(raised: &[Alert]) {
    let groups = alerts::grouped(raised, |alert| alert);
    for group in &groups {
        tell(format_args!("alert: {}", group.line()));
    }
    if groups.len() < raised.len() {
        tell(EACH_IS_LISTED);
    }
}
