use anyhow::{Result, bail};
use rust_decimal::Decimal;
use settle::money::grouped;

use super::{Exit, Usage, after_commit, decimal, import, tell, time};
use crate::jobs::Context;
use crate::jobs::collateral::{Asked, enter_in};

/// Enter a deposit or a withdrawal of collateral
///
/// It adds to the latest balance before it. A movement that is entered again under its reference counts once.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,
}

const AFTER_HELP: &str = "\
Examples:
  settled collateral deposit BULKER-1 USD 250000 --reference 'wire 4471'
  settled collateral withdraw RATES-N DK0007770010 1000000 --dry-run";

#[derive(clap::Subcommand)]
enum Verb {
    /// Add to what a margin account holds
    Deposit(Movement),
    /// Take from what a margin account holds. It is refused if that would leave a deficit, or work against a call
    Withdraw {
        #[command(flatten)]
        movement: Movement,
        /// Store it although it leaves a deficit, or works against a call
        #[arg(long)]
        accept_deficit: bool,
    },
}

#[derive(clap::Args)]
struct Movement {
    /// The margin account
    account: String,
    /// A currency or an ISIN
    asset: String,
    /// The cash, or a bond's nominal
    #[arg(value_parser = decimal)]
    amount: Decimal,
    /// [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    /// What tells it from the account's other movements of the asset [default: its time and amount]
    #[arg(long, value_name = "TEXT")]
    reference: Option<String>,
    /// Check it and show what it would leave, but store nothing
    #[arg(long)]
    dry_run: bool,
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let (amount, movement, accepts_deficit) = match self.verb {
            Verb::Deposit(movement) => (movement.amount, movement, false),
            Verb::Withdraw { movement, accept_deficit } => (-movement.amount, movement, accept_deficit),
        };
        if movement.amount <= Decimal::ZERO {
            bail!(Usage("the amount must be above zero".to_owned()));
        }
        let asked = Asked {
            margin_account: movement.account.clone(),
            asset: movement.asset.clone(),
            amount,
            time: time(movement.at.as_deref(), cx)?,
            reference: movement.reference,
            accepts_deficit,
        };
        let mut tx = cx.store.write().await?;
        let (imported, held) = enter_in(cx, &mut tx, asked).await?;
        if !movement.dry_run {
            tx.commit().await?;
        }
        after_commit(import::show(cx, &imported));
        tell(format_args!("{} then holds {} {}.", movement.account, movement.asset, grouped(held)));
        if movement.dry_run {
            tell("Dry run: nothing was stored.");
        }
        Ok(Exit::Done)
    }
}
