use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_mangen::Man;

use super::{Cli, Exit};

/// Write a man page for each command
#[derive(clap::Args)]
#[command(after_help = "Example:\n  settled man ~/.local/share/man/man1")]
pub struct Args {
    /// It is made if need be
    folder: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        let mut program = Cli::command().disable_help_subcommand(true);
        program.build();
        let written = std::fs::create_dir_all(&self.folder).and_then(|()| write_pages(&program, &self.folder));
        written.with_context(|| format!("cannot write to {}", self.folder.display()))?;
        Ok(Exit::Done)
    }
}

fn write_pages(command: &clap::Command, folder: &Path) -> std::io::Result<()> {
    let man = Man::new(command.clone().after_help(None::<&str>)).source(format!("settled {}", crate::VERSION));
    let mut page = Vec::new();
    man.render(&mut page)?;
    // Examples and lists of columns keep their lines, which the generator would run together.
    if let Some(notes) = command.get_after_help() {
        writeln!(page, ".SH NOTES\n.nf")?;
        for line in notes.to_string().lines() {
            writeln!(page, "\\&{}", line.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq"))?;
        }
        writeln!(page, ".fi")?;
    }
    std::fs::write(folder.join(man.get_filename()), page)?;
    for subcommand in command.get_subcommands() {
        write_pages(subcommand, folder)?;
    }
    Ok(())
}
