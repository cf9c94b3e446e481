//! `fund lift`: take back a declaration of default.

use anyhow::Result;

use crate::cli::{Exit, tell};
use crate::jobs::Context;
use crate::jobs::fund::declaration::lift;

#[derive(clap::Args)]
pub struct Args {
    /// The member that was declared in default
    member: String,
    /// Why it is lifted. It goes on the record
    #[arg(long, value_name = "TEXT")]
    reason: String,
}

impl Args {
    pub async fn run(&self, cx: &Context) -> Result<Exit> {
        let member = lift(cx, &self.member, &self.reason).await?;
        tell(format_args!("{member} is no longer in default, and may trade."));
        tell(
            "Next, `settled sign-off` instructs what was withheld and calls any deficit, and `settled pay` sends what waited.",
        );
        Ok(Exit::Done)
    }
}
