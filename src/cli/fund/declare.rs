//! `fund declare`: suspend a member that is in default.

use anyhow::Result;
use chrono::NaiveDate;

use crate::cli::{Exit, date, tell};
use crate::jobs::Context;
use crate::jobs::fund::declaration::{Declared, declare};

#[derive(clap::Args)]
pub struct Args {
    /// The defaulter
    member: String,
    /// Why it is declared. It goes on the record
    #[arg(long, value_name = "TEXT")]
    reason: String,
    /// The first value date that it has not paid, where no instruction shows that [default: the declaration's date]
    #[arg(long, value_name = "DAY", value_parser = date)]
    unpaid_from: Option<NaiveDate>,
}

impl Args {
    pub async fn run(&self, cx: &Context, date: Option<NaiveDate>) -> Result<Exit> {
        let Declared { member, declaration, earlier, notes } =
            declare(cx, &self.member, date, self.unpaid_from, &self.reason).await?;
        let mut terms = format!("from {}", declaration.date);
        if let Some(unpaid_from) = declaration.unpaid_from {
            terms += &format!(", and has not paid from {unpaid_from}");
        }
        match earlier {
            Some(earlier) if earlier == declaration => {
                tell(format_args!("{member} is in default already, {terms}. Nothing changed."));
                return Ok(Exit::Done);
            }
            Some(_) => tell(format_args!("The declaration is amended: {member} is in default {terms}.")),
            None => tell(format_args!("{member} is declared in default {terms}.")),
        }
        tell(
            "It may only reduce its positions. It gets no more calls, and nothing more is instructed to it or from it.",
        );
        for note in notes {
            tell(format_args!("  {note}"));
        }
        tell("Next, port its clients, and close its book by `settled transfer` or `settled fund terminate`.");
        tell(format_args!("`settled fund waterfall --member {member}` shows the loss."));
        Ok(Exit::Done)
    }
}
