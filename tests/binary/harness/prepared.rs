//! Houses that are slow to make. Each is made once in a run of the tests, and each test gets a copy of its own.

use std::sync::OnceLock;

use store::Store;

use super::postgres::{Image, Postgres};
use super::{House, block_on};

impl House {
    /// It has its tables already, and nothing in them.
    pub fn on_postgres() -> Self {
        static MIGRATED: OnceLock<Image> = OnceLock::new();
        let image = MIGRATED.get_or_init(|| {
            let server = Postgres::start();
            let location = server.url("postgres").parse().unwrap();
            block_on(async { Store::open(&location).await.unwrap().close().await });
            server.image()
        });
        Self::on_server(Postgres::start_from(image))
    }

    /// A new house whose database the program has never opened. On SQLite every new house is so.
    pub fn without_tables(self) -> Self {
        if self.postgres.is_some() {
            self.sql("drop schema public cascade; create schema public; grant usage on schema public to public");
        }
        self
    }

    /// A new house after `settled demo`, and what that printed.
    pub fn with_demo(self) -> (Self, &'static str) {
        static ON_SQLITE: OnceLock<(Vec<u8>, String)> = OnceLock::new();
        static ON_POSTGRES: OnceLock<(Image, String)> = OnceLock::new();
        if self.postgres.is_some() {
            let (image, said) = ON_POSTGRES.get_or_init(|| {
                let house = self.without_tables();
                let said = house.ok("demo");
                (house.postgres.unwrap().image(), said)
            });
            return (Self::on_server(Postgres::start_from(image)), said);
        }
        let (file, said) = ON_SQLITE.get_or_init(|| {
            let said = self.ok("demo");
            assert!(!self.path("house.db-wal").exists(), "the demo left some of its work outside the file");
            (std::fs::read(self.path("house.db")).unwrap(), said)
        });
        let copy = Self::on_sqlite();
        copy.write("house.db", file);
        (copy, said)
    }
}
