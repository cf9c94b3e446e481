//! A house for one test: a scratch folder, a database, and the real binary.

pub mod browser;
pub mod daemon;
pub mod http;
pub mod inside;
mod postgres;
mod prepared;
pub mod server;

use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use sqlx::{AssertSqlSafe, Connection, PgConnection, Row, SqliteConnection};
use tempfile::TempDir;

use postgres::Postgres;

pub const ACCOUNTS: &str = "account,member,market,currency
ANNA,NORD,commodities,NOK
BERG,NORD,commodities,NOK
CLEO,SYD,commodities,USD
";
pub const TRADES: &str = "trade_id,trade_date,account,series,side,lots,price,status";
pub const CLOSES: &str = "date,series,price,reason,status";
pub const FIXINGS: &str = "index,date,value,status";
pub const QUOTES: &str = "time,series,bid,ask,last";

pub struct House {
    folder: TempDir,
    pub url: String,
    pub postgres: Option<Arc<Postgres>>,
    files: AtomicUsize,
}

pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

/// A config that takes any price or fixing as it is given, for tests whose figures are chosen for their arithmetic.
pub fn without_ranges() -> String {
    let built_in: toml::Table = settle::Catalogue::built_in().unwrap().text().parse().unwrap();
    let mut config = "index.SISALMONI.also_in.factor = 1\n".to_owned();
    for section in ["index", "product"] {
        for (code, terms) in built_in[section].as_table().unwrap() {
            // These have no prices, and the catalogue adds some of them only after it has read the config.
            if terms.get("family").and_then(toml::Value::as_str) == Some("drawings") {
                continue;
            }
            config += &format!("{section}.'{code}'.range = 'any'\n");
        }
    }
    config
}

/// Both sides of a trade: ANNA buys from BERG.
pub fn cross(id: &str, date: &str, series: &str, lots: &str, price: &str) -> String {
    format!("{id},{date},ANNA,{series},buy,{lots},{price}\n{id},{date},BERG,{series},sell,{lots},{price}\n")
}

impl House {
    pub fn on_sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        let url = format!("sqlite:{}", folder.path().join("house.db").display());
        Self { folder, url, postgres: None, files: 0.into() }
    }

    pub fn on_either() -> Self {
        if std::env::var_os("SETTLED_ALL_ON_POSTGRES").is_some() { Self::on_postgres() } else { Self::on_sqlite() }
    }

    fn on_server(server: Postgres) -> Self {
        Self { url: server.url("postgres"), postgres: Some(server.into()), ..Self::on_sqlite() }
    }

    /// Another empty house, on the same kind of database.
    pub fn sibling(&self) -> Self {
        let Some(server) = &self.postgres else { return Self::on_sqlite() };
        let name = format!("house_{}", self.files.fetch_add(1, Ordering::Relaxed));
        self.sql(&format!("create database {name}"));
        Self { url: server.url(&name), postgres: Some(server.clone()), ..Self::on_sqlite() }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// The arguments are parted by spaces; series are written with an underscore.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_settled"));
        command.args(arguments.split_whitespace()).current_dir(self.folder.path()).env_clear();
        command.env("SETTLED_DB", &self.url);
        command
    }

    /// Runs a command that must end with `status`, and returns its output, then its errors.
    #[track_caller]
    pub fn exits(&self, status: i32, arguments: &str) -> String {
        let output = self.command(arguments).output().unwrap();
        let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert_eq!(output.status.code(), Some(status), "settled {arguments}\n{said}");
        said
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        self.exits(0, arguments)
    }

    /// Writes a file under a new name, and returns the name.
    pub fn file(&self, header: &str, rows: &str) -> String {
        let name = format!("file{}.csv", self.files.fetch_add(1, Ordering::Relaxed));
        self.write(&name, format!("{header}\n{rows}"));
        name
    }

    #[track_caller]
    pub fn import(&self, header: &str, rows: &str) -> String {
        self.ok(&format!("import {}", self.file(header, rows)))
    }

    #[track_caller]
    pub fn import_without_ranges(&self, header: &str, rows: &str) -> String {
        self.write("without-ranges.toml", without_ranges());
        self.ok(&format!("--config without-ranges.toml import {}", self.file(header, rows)))
    }

    #[track_caller]
    pub fn refuses(&self, header: &str, rows: &str) -> String {
        self.exits(1, &format!("import {}", self.file(header, rows)))
    }

    pub fn with_accounts(self) -> Self {
        self.write("accounts.csv", ACCOUNTS);
        self.ok("import accounts.csv");
        self
    }

    /// ANNA is long 10 lots of FPSA AUG19 from 60, settled on 3 and 4 June 2019 at 61 and 60.50.
    pub fn with_two_days(self) -> Self {
        let house = self.with_accounts();
        house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "10", "60"));
        house.import(CLOSES, "2019-06-03,FPSA AUG19,61\n2019-06-04,FPSA AUG19,60.50");
        house.ok("run --date 2019-06-04");
        house
    }

    /// ANNA's ledger: business date, value date, series, kind, amount and the day corrected.
    pub fn ledger(&self) -> Vec<String> {
        let columns = "business_date, value_date, series, kind, amount, corrects_date";
        self.sql(&format!("select {columns} from settlements where account = 'ANNA' order by entry_id"))
    }

    /// ANNA's entries as `day kind amount`, with any other value date than the next weekday in brackets.
    pub fn cash(&self, series: &str) -> Vec<String> {
        let columns = "business_date, value_date, kind, amount, corrects_date";
        let rows = self.sql(&format!(
            "select {columns} from settlements where account = 'ANNA' and series = '{series}' order by entry_id"
        ));
        let short = |row: &String| {
            let cells: Vec<_> = row.split(' ').collect();
            let next = cells[0]
                .parse::<chrono::NaiveDate>()
                .unwrap()
                .iter_days()
                .skip(1)
                .find(|day| !settle::calendar::is_weekend(*day));
            let paid =
                if next.unwrap().to_string() == cells[1] { String::new() } else { format!(" ({})", &cells[1][5..]) };
            let corrects = cells.get(4).map(|day| format!(" for {}", &day[5..])).unwrap_or_default();
            format!("{} {} {}{paid}{corrects}", &cells[0][5..], cells[2], cells[3])
        };
        rows.iter().map(short).collect()
    }

    /// Verifies, and explains each of ANNA's entries. Returns the explanations.
    #[track_caller]
    pub fn audited(&self) -> String {
        self.ok("verify");
        self.sql("select entry_id from settlements where account = 'ANNA'")
            .iter()
            .map(|id| self.ok(&format!("explain {id}")))
            .collect()
    }

    pub fn with_banks(self) -> Self {
        self.write("accounts.csv", ACCOUNTS.replace("commodities", "financial"));
        self.ok("import accounts.csv");
        self
    }

    pub fn standing_alerts(&self) -> Vec<String> {
        self.sql("select kind, subject from alerts where status = 'standing' order by kind, subject")
    }

    #[track_caller]
    pub fn sql(&self, sql: &str) -> Vec<String> {
        self.try_sql(sql).unwrap()
    }

    /// Each row as its cells with spaces between, nulls left out.
    pub fn try_sql(&self, sql: &str) -> Result<Vec<String>, sqlx::Error> {
        macro_rules! fetch {
            ($connection:ty) => {{
                let mut connection = <$connection>::connect(&self.url).await?;
                let rows = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&mut connection).await;
                connection.close().await?;
                let cells = |row: &<<$connection as Connection>::Database as sqlx::Database>::Row| {
                    (0..row.len())
                        .filter_map(|at| row.get_unchecked::<Option<String>, _>(at))
                        .collect::<Vec<_>>()
                        .join(" ")
                };
                Ok(rows?.iter().map(cells).collect())
            }};
        }
        block_on(async { if self.postgres.is_some() { fetch!(PgConnection) } else { fetch!(SqliteConnection) } })
    }
}

#[track_caller]
pub fn assert_says(said: &str, expected: &str) {
    assert!(said.contains(expected), "expected {expected:?} in:\n{said}");
}
