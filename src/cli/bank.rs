use std::io::{Write, stdout};

use anyhow::Result;

use super::{Exit, after_commit};
use crate::jobs::Context;
use crate::jobs::bank::by_hand::{Decision, decide};
use crate::jobs::bank::resend::resend;

/// See to what the bank has booked or refused
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,
}

const AFTER_HELP: &str = "\
Examples:
  settled bank match 7 8 --instruction 2 --reason 'Paid in two parts'
  settled bank unmatch 7 --reason 'It was the rent'
  settled bank set-aside 9 --reason 'The monthly fee'";

#[derive(clap::Subcommand)]
enum Verb {
    /// Match bank entries to an instruction. They must add up to its amount exactly, or return all of it
    Match {
        /// Their bank_entry_id
        #[arg(required = true, value_name = "ENTRY")]
        entries: Vec<i64>,
        /// Its instruction_id or reference. Repeat it for one entry that pays several
        #[arg(long = "instruction", required_unless_present = "call", value_name = "ID")]
        instructions: Vec<String>,
        /// A margin call's call_id or reference, to take the entries as collateral for it instead
        #[arg(long, value_name = "ID", conflicts_with = "instructions")]
        call: Option<String>,
        /// It is kept with the match
        #[arg(long, value_name = "TEXT")]
        reason: String,
    },
    /// Undo a bank entry's match, so that no rule matches it again, or take up one that was set aside
    Unmatch {
        /// Its bank_entry_id
        entry: i64,
        /// It is kept on the record
        #[arg(long, value_name = "TEXT")]
        reason: String,
    },
    /// Record that bank entries are none of the clearing's, such as a fee
    SetAside {
        /// Their bank_entry_id
        #[arg(required = true, value_name = "ENTRY")]
        entries: Vec<i64>,
        /// It is kept on the record
        #[arg(long, value_name = "TEXT")]
        reason: String,
    },
    /// Give an instruction that is rejected, returned or in a held file a new reference, which the next `pay` sends
    Resend {
        /// Its instruction_id or reference
        instruction: String,
        /// It is kept in the instruction's history, which the member can read
        #[arg(long, value_name = "TEXT")]
        reason: String,
        /// The bank has told you that it has not paid the present reference, and will not
        #[arg(long)]
        bank_confirmed: bool,
    },
    Paid(super::pay::PaidArgs),
    File(super::pay::FileArgs),
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let told = match self.verb {
            Verb::Match { entries, call: Some(call), reason, .. } => {
                decide(cx, &Decision::MatchCall { entries, call }, &reason).await?
            }
            Verb::Match { entries, instructions, call: None, reason } => {
                decide(cx, &Decision::Match { entries, instructions }, &reason).await?
            }
            Verb::Unmatch { entry, reason } => decide(cx, &Decision::Unmatch { entry }, &reason).await?,
            Verb::SetAside { entries, reason } => decide(cx, &Decision::SetAside { entries }, &reason).await?,
            Verb::Resend { instruction, reason, bank_confirmed } => {
                vec![resend(cx, &instruction, &reason, bank_confirmed).await?]
            }
            Verb::Paid(args) => return args.run(cx).await,
            Verb::File(args) => return args.run(cx).await,
        };
        after_commit(writeln!(stdout(), "{}", told.join("\n")).map_err(Into::into));
        Ok(Exit::Done)
    }
}
