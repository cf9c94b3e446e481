//! Benchmarks on a made-up house: `cargo bench -p settled -- book`, `history`, `margin` or `busy`.
//!
//! They use a scratch SQLite file, or the empty Postgres database that `SETTLED_BENCH_DB` names.

mod book;
mod busy;
mod margin;

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

const MONTHS: [&str; 12] = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];

struct House {
    folder: tempfile::TempDir,
    url: String,
}

/// A daemon that ends with its benchmark.
struct Daemon(Child);

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

impl House {
    fn new() -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let file = format!("sqlite:{}", folder.path().join("house.db").display());
        Ok(Self { url: std::env::var("SETTLED_BENCH_DB").unwrap_or(file), folder })
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_settled"));
        command.args(arguments.split(' ')).current_dir(self.folder.path()).env("SETTLED_DB", &self.url);
        command.env_remove("SETTLED_CONFIG").stdout(Stdio::null());
        command
    }

    fn timed(&self, arguments: &str) -> Result<Duration> {
        let start = Instant::now();
        ensure!(self.command(arguments).status()?.success(), "settled {arguments} failed");
        Ok(start.elapsed())
    }

    /// Shows a command's time, and its peak memory as Linux tells it.
    fn measure(&self, what: &str, arguments: &str) -> Result<()> {
        let start = Instant::now();
        let mut child = self.command(arguments).spawn()?;
        let mut peak = 0;
        while child.try_wait()?.is_none() {
            let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            let kib = status.split_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
            peak = kib.unwrap_or(peak);
            std::thread::sleep(Duration::from_millis(10));
        }
        ensure!(child.wait()?.success(), "settled {arguments} failed");
        println!("{what:52} {:6.2} s {:6} MiB", start.elapsed().as_secs_f64(), peak / 1024);
        Ok(())
    }

    fn is_postgres(&self) -> bool {
        self.url.starts_with("postgres")
    }

    /// Through `sqlite3` or `psql`, with as much memory as settled takes.
    fn sql(&self, sql: &str) -> Result<String> {
        let (program, arguments) = match self.url.strip_prefix("sqlite:") {
            Some(path) => ("sqlite3", vec!["-cmd", "pragma cache_size = -262144", path, sql]),
            None => ("psql", vec![&self.url, "-qAt", "-c", "set work_mem = '256MB'", "-c", sql]),
        };
        let output = Command::new(program).args(arguments).current_dir(self.folder.path()).output();
        let output = output.with_context(|| format!("the peer, {program}, is missing"))?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Ok(String::from_utf8(output.stdout)?.trim().to_owned())
    }
}

/// The median and the 99th percentile.
fn show(what: &str, mut times: Vec<Duration>) {
    times.sort();
    let [median, slow] = [50, 99].map(|percent| times[(times.len() * percent).div_ceil(100) - 1].as_secs_f64() * 1e3);
    println!("{what:52} median {median:7.1} ms   p99 {slow:7.1} ms");
}

#[tokio::main]
async fn main() -> Result<()> {
    let names: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let is_wanted = |name: &str| names.is_empty() || names.iter().any(|wanted| wanted == name);
    if is_wanted("book") {
        book::import_and_run(&House::new()?)?;
    }
    if is_wanted("history") {
        book::history(&House::new()?)?;
    }
    if is_wanted("margin") {
        margin::run(&House::new()?).await?;
    }
    if is_wanted("busy") {
        busy::run(&House::new()?)?;
    }
    Ok(())
}
