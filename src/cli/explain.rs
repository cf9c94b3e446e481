use std::io::{Write, stdout};

use anyhow::{Result, ensure};

use super::Exit;
use super::Usage;
use crate::jobs::explain::{Explanation, Section, explain};
use crate::jobs::sign_off::explain_instruction;
use crate::jobs::{Context, margin};

/// Show how a ledger entry, an instruction or a margin was computed, and where each input came from
///
/// The inputs and rules are those that stood when the entry was posted, whatever has been corrected since.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  settled explain 412\n  settled explain --instruction 7\n  settled explain --margin BULKER-1 --at 2025-03-14T11:00"
)]
pub struct Args {
    /// An entry_id from `report settlements`, or an instruction's reference
    #[arg(required_unless_present_any = ["margin", "instruction"])]
    entry: Option<String>,

    /// Show this payment instruction's accounts and entries instead, by its instruction_id or reference
    #[arg(long, value_name = "ID", conflicts_with_all = ["entry", "margin"])]
    instruction: Option<String>,

    /// Explain this margin account's requirement, collateral and limit instead
    #[arg(long, value_name = "ACCOUNT", conflicts_with = "entry")]
    margin: Option<String>,

    /// The margin's time [default: now]
    #[arg(long, value_name = "TIME", requires = "margin")]
    at: Option<String>,
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        if let Some(account) = &self.margin {
            let time = super::time(self.at.as_deref(), cx)?.unwrap_or(cx.clock.now());
            return show(cx, &margin::explain(cx, account, time).await?).map(|()| Exit::Done);
        }
        let named = self.entry.unwrap_or_default();
        let explanation = match (&self.instruction, named.parse()) {
            (Some(instruction), _) => explain_instruction(cx, instruction).await?,
            (None, Ok(entry)) => explain(cx, entry).await?,
            (None, Err(_)) if named.to_uppercase().starts_with("ST") => explain_instruction(cx, &named).await?,
            (None, Err(_)) => {
                return Err(Usage(format!("{named} is neither an entry_id nor an instruction's reference")).into());
            }
        };
        show(cx, &explanation)?;
        ensure!(explanation.agrees, "the replay does not give the amount in the ledger; run `settled verify`");
        Ok(Exit::Done)
    }
}

pub fn show(cx: &Context, explanation: &Explanation) -> Result<()> {
    let mut out = stdout().lock();
    writeln!(out, "{}", explanation.headline)?;
    for section in &explanation.sections {
        show_section(section)?;
    }
    if !explanation.sources.is_empty() {
        writeln!(out, "\nSources (`settled source ID` prints one)")?;
    }
    for (id, source) in &explanation.sources {
        let sheet = source.sheet.as_ref().map(|sheet| format!(", sheet {sheet}")).unwrap_or_default();
        let time = cx.catalogue.house.local(source.received_at).format("%Y-%m-%d %H:%M");
        let hash = source.sha256.get(..12).unwrap_or_default();
        writeln!(
            out,
            "  [{id}] {}{sheet}: {} by {} at {time}, SHA-256 {hash}",
            source.name, source.channel, source.author
        )?;
    }
    Ok(())
}

pub fn show_section(Section { title, lines }: &Section) -> Result<()> {
    let mut out = stdout().lock();
    writeln!(out, "\n{title}")?;
    let cited = lines.iter().filter(|line| line.origin.is_some());
    let width = cited.map(|line| line.text.chars().count()).max().unwrap_or(0);
    for line in lines {
        match line.origin {
            Some(origin) if origin.line == 0 => writeln!(out, "  {:width$}  [{}]", line.text, origin.source.0)?,
            Some(origin) => writeln!(out, "  {:width$}  [{}] line {}", line.text, origin.source.0, origin.line)?,
            None => writeln!(out, "  {}", line.text)?,
        }
    }
    Ok(())
}
