use std::io::{Write, stdout};
use std::path::PathBuf;

use anyhow::{Context as _, Result};

use super::{Exit, Globals, Usage};
use crate::clock::Clock;
use crate::config::Settings;
use crate::jobs::counted;

/// Work with the config file
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  settled config example > settled.toml\n  settled config check settled.toml")]
pub struct Args {
    #[command(subcommand)]
    action: ConfigCommand,
}

#[derive(clap::Subcommand)]
enum ConfigCommand {
    /// Check a config and its secrets as the daemon would. It touches neither the database nor the network
    Check {
        /// [default: the file that --config names]
        file: Option<PathBuf>,
    },
    /// Print a commented config to start from
    Example,
}

impl Args {
    pub fn run(self, globals: &Globals) -> Result<Exit> {
        let ConfigCommand::Check { file } = self.action else {
            stdout().write_all(include_bytes!("../../config/settled.example.toml"))?;
            return Ok(Exit::Done);
        };
        let path =
            file.or(globals.config.clone()).ok_or_else(|| Usage("name the file, or give --config".to_owned()))?;
        let Settings { config, sign_off } = Settings::load(Some(&path))?;
        config.check_secrets().with_context(|| path.display().to_string())?;
        let feeds = counted(config.feeds.len(), "feed", "feeds");
        let targets = counted(config.targets.len(), "alert target", "alert targets");
        writeln!(stdout(), "{} is valid: {feeds}, {targets}.", path.display())?;
        let house = &config.catalogue.house;
        let now = Clock::System.now();
        let pulls = config.pulled_feeds().map(|(feed, schedule)| (format!("pull of {}", feed.name), schedule));
        for (job, schedule) in [("run".to_owned(), &config.daemon.run)].into_iter().chain(pulls) {
            let next =
                schedule.after(now, house.zone).map(|time| house.local(time).format("%a %Y-%m-%d %H:%M").to_string());
            writeln!(stdout(), "  next {job}: {}", next.as_deref().unwrap_or("never"))?;
        }
        if sign_off.automatic {
            writeln!(stdout(), "  the daemon signs off by itself when every check passes")?;
        }
        Ok(Exit::Done)
    }
}
