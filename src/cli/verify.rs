use std::io::{Write, stdout};

use anyhow::{Result, bail};
use store::report::{Cell, Type};

use super::output::{Output, text};
use super::{Exit, after_commit, tell, with_progress};
use crate::jobs::verify::{Examined, Proof, Verified, examine};
use crate::jobs::{Context, counted};

/// Replay the inputs and compare with the ledger
///
/// Also checks the seals over the whole history, the hash of every stored file, and the instructions against the
/// ledger. It changes nothing, fails if anything differs, and ends with the seal to keep elsewhere.
///
/// It says so if the house is not whole: if positions or cash do not net to zero, or a position lacks margin.
/// The exit status is then 3 in a house that has signed off a day, or with --strict.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  settled verify\n  settled verify --strict --seal \"$(cat yesterday.seal)\"")]
pub struct Args {
    /// Fail unless the history up to this seal is still here. It may be repeated
    #[arg(long, value_name = "HASH", value_parser = seal)]
    seal: Vec<String>,

    /// Exit with status 3 if the house is not whole, even if it has never signed off
    #[arg(long)]
    strict: bool,
}

fn seal(text: &str) -> Result<String, &'static str> {
    let text = text.trim();
    if text.len() != 64 || !text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Err("a seal is 64 hexadecimal digits; a report shows them all with --format csv");
    }
    Ok(text.to_ascii_lowercase())
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let examined = with_progress(cx, examine(cx, &self.seal)).await?;
        let wholeness = &examined.wholeness;
        // Scripts that predate sign-off count on 0 from a sound database, even if it holds only one side of a book.
        let needs_a_person = wholeness.gaps.count > 0 && (wholeness.signs_off || self.strict);
        let shown = show(cx, &examined.verified).and_then(|()| show_seals_and_wholeness(&examined));
        if needs_a_person && examined.verified.findings.count == 0 {
            // A closed pipe counts as success, and must not hide this.
            after_commit(shown);
            return Ok(Exit::NeedsAPerson);
        }
        shown.map(|()| Exit::Done)
    }
}

fn show_seals_and_wholeness(Examined { wholeness, seal, proofs, .. }: &Examined) -> Result<()> {
    if wholeness.gaps.count > 0 {
        write!(stdout(), "\nThe house is NOT whole:\n{}", wholeness.gaps)?;
    }
    if wholeness.accepted > 0 {
        let times = counted(wholeness.accepted, "time", "times");
        writeln!(stdout(), "\nA day's cash has not netted to zero {times} where a sign-off let it pass.")?;
    }
    writeln!(stdout())?;
    for proof in proofs {
        match proof {
            Proof::History(seal) => writeln!(
                stdout(),
                "The history up to seal {} is still here: {}, {} and {}.",
                seal.id,
                counted(seal.last_source, "source", "sources"),
                counted(seal.last_run, "run", "runs"),
                counted(seal.last_sign_off, "sign-off", "sign-offs")
            )?,
            Proof::Ledger { last_entry } => writeln!(
                stdout(),
                "The ledger up to entry {last_entry} is still here. A run's seal vouches for the ledger alone."
            )?,
        }
    }
    if let Some(seal) = seal {
        writeln!(stdout(), "Seal to keep: {seal}")?;
    }
    Ok(())
}

pub fn show(cx: &Context, verified: &Verified) -> Result<()> {
    const COLUMNS: &[(&str, Type)] =
        &[("currency", Type::Text), ("house net", Type::Amount), ("of which rounding", Type::Amount)];
    let Verified { run, findings, house, .. } = verified;
    if findings.count > 0 {
        bail!("the database does not verify:\n{findings}{}.", counted(findings.count, "finding", "findings"));
    }
    let entries = counted(verified.entries, "entry", "entries");
    let files = counted(verified.files, "file", "files");
    match run {
        Some(run) => {
            writeln!(stdout(), "The ledger agrees with a replay of its inputs up to {}: {entries}, {files}.", run.day)?
        }
        None => writeln!(stdout(), "Nothing has been settled yet: {entries}, {files}.")?,
    }
    if !house.is_empty() {
        let shown = |amount: rust_decimal::Decimal| {
            let mut amount = amount.normalize();
            amount.rescale(amount.scale().max(2));
            Cell::Number(amount)
        };
        writeln!(stdout())?;
        let rows = house.iter().map(|(currency, total)| [text(currency), shown(total.net), shown(total.rounding)]);
        Output::default().write(COLUMNS, cx.catalogue.house.zone, rows)?;
    }
    if verified.pending > 0 && run.is_some() {
        tell(format_args!(
            "{} arrived since the last run; the next run takes that in.",
            counted(verified.pending, "source has", "sources have")
        ));
    }
    Ok(())
}
