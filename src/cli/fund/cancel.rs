//! `fund cancel`: takes a recorded default back.

use anyhow::Result;
use store::Tx;

use crate::cli::{Exit, tell};
use crate::jobs::fund::Fund;

#[derive(clap::Args)]
pub struct Args {
    /// From `settled report defaults`
    pub default_id: u32,
    /// Why it is taken back
    #[arg(long)]
    pub reason: String,
}

impl Args {
    pub async fn on_the_book(&self, fund: &Fund<'_>, mut tx: Tx) -> Result<Exit> {
        let id = self.default_id;
        let defaulter = fund.cancel(&mut tx, id, &self.reason).await?;
        tx.commit().await?;
        tell(format_args!(
            "Default {id} is cancelled. The next run reverses its entries, and the next sign-off instructs the difference."
        ));
        tell(format_args!("{defaulter}'s declaration is not lifted by this; `settled fund lift` does that."));
        Ok(Exit::Done)
    }
}
