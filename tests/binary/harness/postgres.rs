//! A throwaway Postgres server on loopback.

use std::io::Write;
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub struct Postgres {
    folder: TempDir,
    port: u16,
    /// Postgres refuses to run as root, so under root it runs as nobody.
    user: Option<u32>,
}

/// All the files of a server that was stopped, as a tar archive. Held in memory, it leaves nothing to clean up.
pub struct Image(Vec<u8>);

impl Postgres {
    /// A server whose database `postgres` has no tables.
    pub fn start() -> Self {
        let server = Self::without_files();
        let options =
            ["--auth=trust", "--username=settled", "--encoding=UTF8", "--locale=C", "--no-sync", "--wal-segsize=1"];
        server.run("initdb", &options).unwrap();
        server.listening()
    }

    /// A copy of an earlier server, which is much quicker to make than a new one.
    pub fn start_from(image: &Image) -> Self {
        let server = Self::without_files();
        let mut tar = server.command("tar").arg("-x").stdin(Stdio::piped()).spawn().unwrap();
        tar.stdin.take().unwrap().write_all(&image.0).unwrap();
        assert!(tar.wait().unwrap().success());
        server.listening()
    }

    /// Stops the server, and takes its files.
    pub fn image(&self) -> Image {
        self.run("pg_ctl", &["stop", "--mode=fast"]).unwrap();
        let packed = self.command("tar").args(["-c", "data"]).output().unwrap();
        assert!(packed.status.success(), "{}", String::from_utf8_lossy(&packed.stderr));
        Image(packed.stdout)
    }

    fn without_files() -> Self {
        let folder = TempDir::new().unwrap();
        let user = (folder.path().metadata().unwrap().uid() == 0).then_some(65534);
        chown(folder.path(), user, user).unwrap();
        Self { folder, port: 0, user }
    }

    fn listening(mut self) -> Self {
        // Another test may take the port between our look and the server's start.
        for _ in 0..5 {
            self.port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
            if self.resume().is_ok() {
                return self;
            }
        }
        panic!("Postgres did not start");
    }

    pub fn resume(&self) -> Result<(), String> {
        // A test may stop the server at once, but never the machine, so nothing need reach the disk.
        let options = format!("-h 127.0.0.1 -p {} -k '' -c fsync=off -c full_page_writes=off", self.port);
        self.run("pg_ctl", &["start", "--wait", "--log=log", "--options", &options])
    }

    pub fn stop(&self) -> Result<(), String> {
        self.run("pg_ctl", &["stop", "--mode=immediate"])
    }

    pub fn url(&self, database: &str) -> String {
        format!("postgres://settled@127.0.0.1:{}/{database}", self.port)
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(find(program));
        command.env("PGDATA", self.folder.path().join("data")).current_dir(self.folder.path());
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        command
    }

    fn run(&self, program: &str, arguments: &[&str]) -> Result<(), String> {
        let output = self.command(program).args(arguments).output().unwrap();
        if output.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&output.stderr).into_owned()) }
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let _ = self.stop();
    }
}

/// Debian keeps the server's programs off the path.
fn find(program: &str) -> PathBuf {
    let debian = std::fs::read_dir("/usr/lib/postgresql")
        .into_iter()
        .flatten()
        .flatten()
        .map(|version| version.path().join("bin"));
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut candidates = debian.chain(std::env::split_paths(&path)).map(|folder| folder.join(program));
    candidates.find(|path| path.exists()).unwrap_or_else(|| panic!("{program} is missing; install the Postgres server"))
}
