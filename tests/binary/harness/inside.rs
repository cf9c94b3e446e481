//! A house driven through the library, for tests that take more steps than processes could.

use chrono::NaiveDate;
use ingest::Options;
use settle::Catalogue;
use settled::clock::Clock;
use settled::jobs::import::{self, File};
use settled::jobs::{Context, run};
use sqlx::{AssertSqlSafe, Connection, PgConnection, Row, SqliteConnection};
use store::Store;

use super::House;

/// What follows from the final inputs alone, whatever the order in which they came.
pub const OUTCOMES: [&str; 6] = [
    "select coalesce(corrects_date, business_date), account, series, kind, sum(amount_minor) from settlements
     group by 1, 2, 3, 4 having sum(amount_minor) <> 0 order by 1, 2, 3, 4",
    "select business_date, series, price, method from closing_prices order by 1, 2",
    "select account, series, lots from positions order by 1, 2",
    "select business_date, series, account, trade_id, leg, step, quantity, amount from deliveries order by 1, 2, 3, 4, 5, 6, 7, 8",
    "select * from contracts order by 1, 2, 3, 4",
    "select * from curves order by date, curve, end_date",
];

impl House {
    pub async fn context(&self) -> Context {
        let store = Store::open(&self.url.parse().unwrap()).await.unwrap();
        let catalogue = Catalogue::built_in().unwrap().into();
        let progress = indicatif::ProgressBar::hidden();
        Context { store, catalogue, clock: Clock::System, author: "tester".into(), progress }
    }

    pub async fn reader(&self) -> Reader {
        if self.postgres.is_some() {
            Reader::Postgres(PgConnection::connect(&self.url).await.unwrap())
        } else {
            Reader::Sqlite(SqliteConnection::connect(&self.url).await.unwrap())
        }
    }

    #[track_caller]
    pub fn assert_ends_as(&self, fresh: &Self) {
        for sql in OUTCOMES {
            let own = self.sql(sql);
            let due = fresh.sql(sql);
            assert_eq!(own.iter().zip(&due).find(|(own, due)| own != due), None, "{sql}");
            assert_eq!(own.len(), due.len(), "{sql}");
        }
    }
}

/// Reads the views as another system would, on a connection of its own that stays open.
pub enum Reader {
    Sqlite(SqliteConnection),
    Postgres(PgConnection),
}

impl Reader {
    /// Each row as its cells. A null is empty.
    pub async fn rows(&mut self, sql: &str) -> Vec<Vec<String>> {
        macro_rules! fetch {
            ($connection:expr) => {{
                let mut rows = Vec::new();
                for row in sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all($connection).await.unwrap() {
                    let cells = (0..row.len()).map(|at| row.get_unchecked::<Option<String>, _>(at).unwrap_or_default());
                    rows.push(cells.collect());
                }
                rows
            }};
        }
        match self {
            Self::Sqlite(connection) => fetch!(connection),
            Self::Postgres(connection) => fetch!(connection),
        }
    }

    /// The same, for a query of `N` columns.
    pub async fn columns<const N: usize>(&mut self, sql: &str) -> Vec<[String; N]> {
        self.rows(sql).await.into_iter().map(|row| row.try_into().unwrap()).collect()
    }
}

pub async fn load(cx: &Context, text: &str, again: bool) -> anyhow::Result<()> {
    let file = File { name: "file.csv".into(), bytes: text.into(), options: Options::default() };
    import::import(cx, vec![file], import::Request { again, accepts_late: true, ..Default::default() }).await.map(drop)
}

pub async fn settle(cx: &Context, day: NaiveDate) -> anyhow::Result<()> {
    run::run(cx, &run::Request { date: Some(day), ..Default::default() }).await.map(drop)
}

/// A setting of a long mode.
pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// The seed in `SETTLED_SEED`. A test that fails while it is held prints it.
pub struct Seed(pub u64);

impl Seed {
    pub fn given() -> Self {
        Self(setting("SETTLED_SEED", 2020))
    }
}

impl Drop for Seed {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("to repeat this, set SETTLED_SEED={}", self.0);
        }
    }
}
