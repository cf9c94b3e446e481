use anyhow::Result;
use rust_decimal::Decimal;

use super::output::Output;
use super::{Exit, after_commit, decimal, intraday, time};
use crate::jobs::Context;
use crate::jobs::margin::calls::{Request, request};

/// Issue, acknowledge, recalculate or withdraw a margin account's calls
///
/// Exit status 3 means that the account still has a call that is open or overdue.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,

    /// [default: now]
    #[arg(long, value_name = "TIME", global = true)]
    at: Option<String>,
}

const AFTER_HELP: &str = "\
Examples:
  settled call acknowledge BULKER-1 --note 'Their treasury pays by 11:30'
  settled call recalculate BULKER-1 --at 2025-03-14T11:20
  settled call issue BULKER-1 --amount 250000 --reason 'Concentrated in one route'
  settled call withdraw BULKER-1 --call 12 --reason 'It rested on a wrong quote'";

#[derive(clap::Subcommand)]
enum Verb {
    /// At the member's request. Its open calls are cancelled if there is no longer a breach
    Recalculate { account: String },
    /// Record that the member has been reached
    Acknowledge {
        account: String,
        /// What was said. It is kept in the call's history, which the member can read
        #[arg(long, value_name = "TEXT")]
        note: Option<String>,
    },
    /// End a mistaken call, even an overdue one. A breach that remains is called again
    Withdraw {
        account: String,
        /// The call's number [default: all of the account's open and overdue calls]
        #[arg(long, value_name = "ID")]
        call: Option<i64>,
        /// It is kept in the call's history
        #[arg(long, value_name = "TEXT")]
        reason: String,
    },
    /// Issue a call for another reason than a breach
    Issue {
        account: String,
        /// In the margin account's currency [default: its deficit]
        #[arg(long, value_parser = decimal)]
        amount: Option<Decimal>,
        /// It is kept with the call
        #[arg(long)]
        reason: String,
    },
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let (account, action) = match self.verb {
            Verb::Recalculate { account } => (account, Request::Recalculate),
            Verb::Acknowledge { account, note } => (account, Request::Acknowledge { note }),
            Verb::Withdraw { account, call, reason } => (account, Request::Withdraw { call, reason }),
            Verb::Issue { account, amount, reason } => (account, Request::Issue { amount, reason }),
        };
        let evaluation = request(cx, &account, time(self.at.as_deref(), cx)?, &action).await?;
        let exit = intraday::exit(&evaluation);
        after_commit(intraday::show(cx, evaluation, &Output::default()));
        Ok(exit)
    }
}
