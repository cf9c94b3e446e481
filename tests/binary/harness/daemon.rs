//! The real daemon, on a clock that the test sets.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use super::House;

pub struct Daemon {
    child: Child,
    log: PathBuf,
    pub address: String,
}

/// Waits for a condition. The limit is only there to end a test that has failed.
#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(90), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(40));
    }
}

impl House {
    /// `2025-03-03 19:00`, in Oslo.
    pub fn set_clock(&self, time: &str) {
        let local = chrono::NaiveDateTime::parse_from_str(time, "%Y-%m-%d %H:%M").unwrap();
        self.write("clock.new", local.and_local_timezone(chrono_tz::Europe::Oslo).unwrap().to_rfc3339());
        std::fs::rename(self.path("clock.new"), self.path("clock")).unwrap();
    }

    /// Starts a daemon with `settled.toml`.
    pub fn serve(&self) -> Daemon {
        self.serve_with(|_| ())
    }

    pub fn serve_with(&self, adjust: impl FnOnce(&mut Command)) -> Daemon {
        let log = self.path(&self.file("", "")).with_extension("log");
        let mut command =
            self.command("--config settled.toml serve --listen 127.0.0.1:0 --clock-file clock --log-format json");
        adjust(command.stderr(std::fs::File::create(&log).unwrap()));
        let mut daemon = Daemon { child: command.spawn().unwrap(), log, address: String::new() };
        wait_until("the daemon listens", || daemon.log().contains('\n'));
        let first: serde_json::Value = serde_json::from_str(daemon.log().lines().next().unwrap()).unwrap();
        daemon.address = first["address"].as_str().unwrap().to_owned();
        daemon
    }

    #[track_caller]
    pub fn wait_for(&self, sql: &str, rows: &[&str]) {
        wait_until(&format!("{sql} gives {rows:?}"), || self.try_sql(sql).is_ok_and(|found| found == rows));
    }
}

impl Daemon {
    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh").args(["-c", &format!("kill -{name} {}", self.child.id())]).status().unwrap().success()
        );
    }

    pub fn terminate(mut self) {
        self.signal("TERM");
        assert!(self.child.wait().unwrap().success());
    }

    /// The whole response.
    pub fn get(&self, path: &str) -> String {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let mut response = String::new();
        write!(stream, "GET {path} HTTP/1.0\r\nHost: {}\r\n\r\n", self.address).unwrap();
        stream.read_to_string(&mut response).unwrap();
        response
    }

    pub fn leads(&self) -> bool {
        self.get("/readyz").contains("leading")
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}
