//! SQLite and Postgres behind one interface.
//!
//! A [`Store`] hands out transactions, and each module adds its subject's queries to [`Tx`].
//! Writers take turns, so every id grows in commit order. `writers.rs` has the locks.

pub mod accounts;
pub mod actions;
pub mod alerts;
mod backup;
pub mod bank;
mod calls;
pub mod changes;
pub mod checks;
mod connect;
pub mod cursors;
mod defaulters;
pub mod densities;
pub mod feeds;
pub mod funds;
mod fuse;
pub mod inputs;
pub mod instructed;
mod lead;
pub mod ledger;
pub mod margins;
pub mod market;
mod migrate;
pub mod past_days;
mod priority;
mod quotes;
pub mod report;
pub mod report_names;
pub mod run_flaws;
pub mod runs;
mod schema;
pub mod seals;
pub mod search;
pub mod series;
pub mod sign_offs;
pub mod sources;
mod sql;
pub mod state;
pub mod statements;
mod tables;
pub mod terminations;
pub mod tips;
pub mod touches;
mod trade_days;
pub mod trades;
pub mod unpaid;
pub mod users;
pub mod withheld;
mod writers;

pub use backup::backup;
pub use calls::{CallChange, MetCall, Particulars, RecentCall};
pub use connect::{Location, Store};
pub use lead::Lead;
pub use sql::Tx;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the database is named by a path, sqlite:PATH or postgres://..., and this is none of them{0}")]
    Location(String),
    #[error("cannot open {location}: {cause}")]
    Open { location: String, cause: String },
    #[error("{0} exists already")]
    Exists(String),
    #[error("the database has format {found}, from a newer settled; this one knows formats up to {known}")]
    Newer { found: i64, known: i64 },
    #[error("cannot migrate the database: {0}")]
    Migrate(String),
    #[error("another process has been writing to the database for more than {0} seconds")]
    Busy(u64),
    #[error("the database holds {0}, which the catalogue does not know; is --config missing?")]
    NotInCatalogue(String),
    #[error("the database holds something unreadable: {0}")]
    Corrupt(String),
    #[error("database: {0}")]
    Database(String),
    #[error(
        "the database did not confirm the commit, so the work may be stored; an import or run is safe to repeat ({0})"
    )]
    InDoubt(String),
    #[error("cannot make {target}: {cause}")]
    Backup { target: String, cause: String },
    #[error("a simulated crash")]
    Crashed,
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        match error.as_database_error() {
            // SQLITE_BUSY, and Postgres' lock_not_available.
            Some(cause) if matches!(cause.code().as_deref(), Some("5" | "55P03")) => {
                Self::Busy(connect::LOCK_WAIT.as_secs())
            }
            Some(cause) => Self::Database(cause.message().to_owned()),
            None => Self::Database(error.to_string()),
        }
    }
}

impl Error {
    fn corrupt(cause: impl ToString) -> Self {
        Self::Corrupt(cause.to_string())
    }
}
