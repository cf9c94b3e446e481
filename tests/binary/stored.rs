//! What users have stored stays theirs: backups, and the databases of each released format.

use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::Command;

use crate::harness::server::{Server, ok};
use crate::harness::*;
use crate::manual::blocks;
use crate::margin::MARGINS;

on_both_databases! {
    each_stored_format_opens_whole,
    an_upgrade_keeps_the_columns_and_a_users_own_view,
    an_upgrade_that_fails_changes_nothing,
}

/// The released formats, each of which has a database in `tests/stored/`.
const FORMATS: [u32; 1] = [1];
/// How many migrations are newer than the last release: none or one.
const UNRELEASED: usize = 1;

fn shell(house: &House, script: &str) {
    let mut shell = Command::new("sh");
    shell.args(["-ec", script]).current_dir(house.path("")).env("SETTLED_DB", &house.url);
    let binaries = std::path::Path::new(env!("CARGO_BIN_EXE_settled")).parent().unwrap();
    let output =
        shell.env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap())).output().unwrap();
    assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn a_backup_replaces_nothing_and_needs_a_house() {
    let house = House::on_sqlite();
    assert_says(&house.exits(1, "backup copy.db"), "house.db: No such file");
    house.write("notes.db", "Not a database, though it is named as one.");
    assert_says(&house.exits(1, "--db notes.db backup copy.db"), "notes.db: it is not a house's database");
    let house = house.with_two_days();
    assert_says(&house.exits(1, "backup notes.db"), "notes.db exists already");
    assert_says(&house.exits(1, "backup nowhere/copy.db"), "cannot make");
    assert!(!house.path("copy.db").exists());
}

#[test]
#[ignore = "starts a Postgres server"]
fn the_manuals_steps_restore_postgres() {
    let mut house = House::on_postgres().with_two_days();
    assert_says(&house.exits(1, "backup copy.db"), "pg_dump");
    let ledger = house.ledger();
    let server = house.postgres.clone().unwrap();
    let steps = blocks("docs/backup.md", "sh").into_iter().find(|block| block.contains("pg_restore")).unwrap();
    shell(&house, &steps.replace("postgres://settled@db.example.com/", &server.url("")));
    house.url = server.url("restored");
    assert_eq!(house.ledger(), ledger);
    assert_says(&house.try_sql("delete from entries").unwrap_err().to_string(), "is append-only");
}

fn fixture(house: &House, format: u32) -> PathBuf {
    let kind = if house.postgres.is_some() { "postgres.sql" } else { "sqlite" };
    [env!("CARGO_MANIFEST_DIR"), "tests", "stored", &format!("format-{format}.{kind}.gz")].iter().collect()
}

/// A query for each view, of the columns that it has now.
fn views(house: &House) -> Vec<String> {
    house.sql(if house.postgres.is_some() {
        "select 'select ' || string_agg(quote_ident(column_name), ', ') || ' from ' || table_name
         from information_schema.columns join information_schema.views using (table_schema, table_name)
         where table_schema = 'public' group by table_name"
    } else {
        "select 'select ' || group_concat('\"' || c.name || '\"') || ' from ' || v.name
         from sqlite_schema v, pragma_table_info(v.name) c where v.type = 'view' group by v.name"
    })
}

/// Each column of each view, with its place and type.
fn view_columns(house: &House) -> Vec<String> {
    house.sql(if house.postgres.is_some() {
        "select table_name, ordinal_position, column_name, data_type, collation_name
         from information_schema.columns join information_schema.views using (table_schema, table_name)
         where table_schema = 'public' order by 1, 2"
    } else {
        "select v.name, c.cid, c.name, c.type from sqlite_schema v, pragma_table_info(v.name) c
         where v.type = 'view' order by 1, 2"
    })
}

/// Each trigger's definition, with its spacing evened out.
fn triggers(house: &House) -> Vec<String> {
    let definitions = house.sql(if house.postgres.is_some() {
        "select pg_get_triggerdef(oid) from pg_trigger where not tgisinternal order by 1"
    } else {
        "select sql from sqlite_schema where type = 'trigger' order by name"
    });
    definitions.iter().map(|sql| Vec::from_iter(sql.split_whitespace()).join(" ")).collect()
}

fn an_upgrade_keeps_the_columns_and_a_users_own_view(house: House) {
    let house = house.in_format(1);
    house.sql("create view our_cash as select account, amount from payments");
    let cash = house.sql("select * from our_cash order by 1, 2");
    assert!(!cash.is_empty());
    let released = [view_columns(&house), triggers(&house)].concat();

    house.ok("report payments");
    assert_ne!(house.sql("select max(version) from _sqlx_migrations"), ["1"]);
    assert_eq!(house.sql("select * from our_cash order by 1, 2"), cash);
    let upgraded = [view_columns(&house), triggers(&house)].concat();
    for part in released {
        assert!(upgraded.contains(&part), "the upgrade has changed or lost {part}");
    }
}

fn an_upgrade_that_fails_changes_nothing(house: House) {
    let house = house.in_format(1);
    // A table has taken the name of the last view, so the upgrade fails when the rest is done.
    house.sql("drop view densities; create table densities (note text)");
    assert_says(&house.exits(1, "report payments"), "It stays in format 1");
    assert_eq!(house.sql("select version from _sqlx_migrations"), ["1"]);
}

#[test]
#[ignore = "starts a Postgres server"]
fn a_reader_keeps_its_grants_and_is_told_who_can_upgrade() {
    let house = House::on_postgres().in_format(1);
    house.sql("create role reader; grant select on payments, _sqlx_migrations to reader");
    let as_reader = || house.command("report payments").env("PGOPTIONS", "-c role=reader").output().unwrap();
    let refused = as_reader();
    assert_eq!(refused.status.code(), Some(1));
    assert_says(&String::from_utf8_lossy(&refused.stderr), "have its owner run `settled status` once");

    let payments = house.ok("report payments");
    assert_eq!(String::from_utf8_lossy(&as_reader().stdout), payments);
}

fn each_stored_format_opens_whole(house: House) {
    let migrated = house.sibling().with_accounts();
    let checksums = |house: &House| {
        let hex = if house.postgres.is_some() { "encode(checksum, 'hex')" } else { "hex(checksum)" };
        house.sql(&format!("select {hex} from _sqlx_migrations order by version"))
    };
    assert_eq!(checksums(&migrated).len(), FORMATS.len() + UNRELEASED, "each released format needs a stored database");
    for format in FORMATS {
        let path = fixture(&house, format);
        if !path.exists() && std::env::var_os("STORE_FORMAT").is_some() {
            store(&house.sibling().with_a_row_in_every_table(), &path);
        }
        let old = house.sibling().in_format(format);
        assert!(checksums(&migrated).starts_with(&checksums(&old)), "a released migration has been edited");

        let queries = views(&old);
        let sorted_rows = |sql: &String| {
            let mut rows = old.sql(sql);
            rows.sort();
            rows
        };
        let rows = || Vec::from_iter(queries.iter().map(sorted_rows));
        let before = rows();
        assert!(queries.len() > 30);
        old.audited();
        assert_eq!(rows(), before);
        assert_eq!(view_columns(&old), view_columns(&migrated), "a changed view needs a new format");
        assert_eq!(triggers(&old), triggers(&migrated), "a new trigger needs a new format");

        // It goes on where it was: 1,000 tonnes gain a krone a kilo.
        old.import(CLOSES, "2019-06-05,FPSA AUG19,62");
        let run = old.command("run --date 2019-06-05 --accept-rule-change upgrade").output().unwrap();
        assert!(matches!(run.status.code(), Some(0 | 3)), "{run:?}");
        assert_eq!(old.cash("FPSA AUG19"), ["06-04 mark_to_market 1000000.00", "06-05 mark_to_market 1000000.00"]);
    }
}

fn store(house: &House, path: &PathBuf) {
    let tables = if house.postgres.is_some() {
        shell(house, r#"pg_dump --no-owner "$SETTLED_DB" | grep -v '^\\\(un\)\?restrict' > copy"#);
        "select tablename from pg_tables where schemaname = 'public'"
    } else {
        house.ok("backup copy");
        "select name from sqlite_schema where type = 'table'"
    };
    let is_empty = |table: &String| house.sql(&format!("select 1 from {table} limit 1")).is_empty();
    // Only format 1 wrote to this table.
    assert_eq!(Vec::from_iter(house.sql(tables).into_iter().filter(is_empty)), ["contribution_versions"]);
    let mut packed = flate2::write::GzEncoder::new(std::fs::File::create(path).unwrap(), flate2::Compression::best());
    packed.write_all(&std::fs::read(house.path("copy")).unwrap()).unwrap();
    packed.finish().unwrap();
}

impl House {
    /// Fills an empty database with the stored one of a released format.
    pub fn in_format(self, format: u32) -> Self {
        let mut bytes = Vec::new();
        let packed = std::fs::File::open(fixture(&self, format)).unwrap();
        flate2::read::GzDecoder::new(packed).read_to_end(&mut bytes).unwrap();
        let house = self.without_tables();
        house.write("house.db", bytes);
        if house.postgres.is_some() {
            shell(&house, r#"psql --quiet --set ON_ERROR_STOP=1 --file house.db "$SETTLED_DB""#);
        }
        house
    }

    fn with_a_row_in_every_table(self) -> Self {
        let house = self.with_margin();
        for file in include_str!("../stored/inputs.txt").split("\n\n") {
            house.import(file, "");
        }
        house.import(include_str!("../../examples/chain.csv"), "");
        house.exits(3, "run --date 2019-06-04");
        house.import(MARGINS, "2019-06-05T09:00,ANNA,-40000000");
        house.add_user("kari --role operator");
        for command in [
            "intraday --at 2019-06-05T09:00",
            "call acknowledge anna --at 2019-06-05T09:05",
            "fund stress",
            "fund contributions --notify",
        ] {
            let output = house.command(command).output().unwrap();
            assert!(matches!(output.status.code(), Some(0 | 3)), "{output:?}");
        }

        let peer = Server::giving([ok("index,date,value\nBDI,2019-06-04,1100\n")]);
        let config = format!(
            "[daemon]\napprove_overrides = true\n[[feed]]\nname = 'own'\nurl = '{0}'\n[[alert]]\nwebhook = '{0}'",
            peer.url
        );
        house.write("settled.toml", config);
        house.ok("--config settled.toml pull own");
        house.set_clock("2019-06-05 10:00");
        let daemon = house.serve();
        let close = [("date", "2019-06-04"), ("series", "FPSA AUG19"), ("price", "59"), ("reason", "Made up")];
        daemon.logged_in("kari").form("/override", &close);
        house.wait_for("select distinct 1 from density_log, cursors", &["1"]);
        daemon.terminate();
        house
    }
}
