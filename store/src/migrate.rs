//! Brings a database to the current format. A released migration is never edited.
//!
//! Rows that are sealed must keep their digests. So a migration may add a column to a sealed table only at its end, and
//! must leave it null in the rows that are there. A table that the seals have never covered is sealed as it stands.

use sqlx::SqlSafeStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};

use crate::sql::{Dialect, Engine, params};
use crate::{Error, Result, Store, Tx};

/// What takes a database from one format to the next.
struct Step {
    name: &'static str,
    sqlite: &'static str,
    postgres: &'static str,
}

const MIGRATIONS: &[Step] = &[
    Step {
        name: "house",
        sqlite: include_str!("../../migrations/sqlite/0001_house.sql"),
        postgres: include_str!("../../migrations/postgres/0001_house.sql"),
    },
    Step {
        name: "sign off",
        sqlite: include_str!("../../migrations/sqlite/0002_sign_off.sql"),
        postgres: include_str!("../../migrations/postgres/0002_sign_off.sql"),
    },
];
const FORMAT: i64 = MIGRATIONS.len() as i64;

impl Store {
    pub(crate) async fn migrate(&self) -> Result<()> {
        // Looking first lets a reader start without waiting for a run, and with no right to write.
        let mut snapshot = self.read().await?;
        let found = snapshot.format().await?;
        snapshot.commit().await?;
        if !is_behind(found)? {
            return Ok(());
        }
        match self.raise_format().await {
            Err(Error::Database(cause) | Error::Migrate(cause)) if found > 0 => Err(Error::Migrate(format!(
                "{cause}. It stays in format {found}, and this settled needs format {FORMAT}. \
                If you may only read it, have its owner run `settled status` once, or use a copy"
            ))),
            outcome => outcome,
        }
    }

    /// Changes the tables, the views and the triggers in one transaction.
    async fn raise_format(&self) -> Result<()> {
        let mut tx = self.write_unsealed().await?;
        // Another process may have migrated while this one waited for its turn.
        if is_behind(tx.format().await?)? {
            tx.lock_calls().await?;
            tx.run_migrations().await?;
            tx.install_views_and_triggers().await?;
            tx.seal_new_format().await?;
        }
        tx.commit().await
    }
}

/// Whether a database of this format needs migrating. A format from a newer program is an error.
fn is_behind(found: i64) -> Result<bool> {
    if found > FORMAT {
        return Err(Error::Newer { found, known: FORMAT });
    }
    Ok(found < FORMAT)
}

impl Tx {
    async fn run_migrations(&mut self) -> Result<()> {
        let mut migrations = Vec::new();
        for (version, step) in (1..).zip(MIGRATIONS) {
            let sql = match self.dialect() {
                Dialect::Sqlite => step.sqlite,
                Dialect::Postgres => step.postgres,
            };
            migrations.push(Migration::new(
                version,
                step.name.into(),
                MigrationType::Simple,
                sql.into_sql_str(),
                false,
            ));
        }
        let mut migrator = Migrator::with_migrations(migrations);
        migrator.set_locking(false);
        let migrated = match self.engine().await? {
            Engine::Sqlite(tx) => migrator.run_direct(None, &mut **tx, false).await,
            Engine::Postgres(tx) => migrator.run_direct(None, &mut **tx, false).await,
        };
        migrated.map_err(|error| Error::Migrate(error.to_string()))
    }

    /// The number of the last migration that has run, or zero in an empty database.
    async fn format(&mut self) -> Result<i64> {
        let tables = if self.is_postgres() {
            "select count(to_regclass('_sqlx_migrations'))"
        } else {
            "select count(*) from sqlite_schema where name = '_sqlx_migrations'"
        };
        if self.value::<i64>(tables, params![]).await? == 0 {
            return Ok(0);
        }
        self.value("select coalesce(max(version), 0) from _sqlx_migrations", params![]).await
    }
}
