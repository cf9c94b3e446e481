//! The real program when its machine fails it. Nothing acknowledged is lost, and nothing is posted or paid twice.

use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use chrono::NaiveDate;
use settle::Catalogue;
use sqlx::{Connection, PgConnection};

use crate::harness::inside::{Seed, setting};
use crate::harness::*;

on_both_databases!(
    a_kill_at_any_moment_leaves_all_or_nothing,
    a_kill_during_a_sign_off_instructs_each_entry_once,
    two_sign_offs_at_once_instruct_each_entry_once,
    two_writers_go_on_beside_a_slow_reader
);

const PAIRS: usize = 400;

/// Each day, every one of 400 buyers takes a lot of salmon at 60 from its own seller.
struct Market {
    days: Vec<NaiveDate>,
}

impl Market {
    fn open(house: &House) -> Self {
        let accounts = (0..PAIRS).map(|n| format!("B{n},NORD,seafood,NOK\nS{n},SYD,seafood,NOK\n"));
        house.import("account,member,market,currency", &String::from_iter(accounts));
        let catalogue = Catalogue::built_in().unwrap();
        let calendar = &catalogue.products().find(|product| product.code == "FPSA").unwrap().calendar;
        let days = NaiveDate::from_ymd_opt(2019, 1, 2).unwrap().iter_days().take(1400);
        Self { days: days.filter(|day| calendar.closure(*day).is_none()).collect() }
    }

    /// The command that imports a day. Its close is 61, and it revises that of the day before to 60.50.
    fn import(&self, house: &House, at: usize) -> String {
        let day = self.days[at];
        let trade = |n| cross(&format!("{day}-{n}"), &day.to_string(), "FPSA DEC23", "1", "60");
        let trades = (0..PAIRS).map(|n| trade(n).replace("ANNA", &format!("B{n}")).replace("BERG", &format!("S{n}")));
        let revised = at.checked_sub(1).map(|before| format!("{},FPSA DEC23,60.5", self.days[before]));
        let closes = format!("{day},FPSA DEC23,61\n{}", revised.unwrap_or_default());
        format!("import {} {}", house.file(TRADES, &String::from_iter(trades)), house.file(CLOSES, &closes))
    }

    fn run(&self, at: usize) -> String {
        format!("run --date {}", self.days[at])
    }

    /// Imports and settles a day, and returns the command that signs it off.
    fn ready_to_sign(&self, house: &House, at: usize) -> String {
        house.ok(&self.import(house, at));
        house.ok(&self.run(at));
        format!("sign-off --date {}", self.days[at])
    }
}

fn days_imported(house: &House) -> usize {
    let counts = house.sql("select (select count(*) from trades), (select count(*) from price_versions)").remove(0);
    let days = counts.split(' ').next().unwrap().parse::<usize>().unwrap() / (2 * PAIRS);
    assert_eq!(counts, format!("{} {}", days * 2 * PAIRS, (days * 2).saturating_sub(1)), "an import is half there");
    days
}

/// Whatever the closes between, each lot has gained 1,000 kroner once its day is settled.
fn days_settled(house: &House) -> usize {
    let sums = house.sql("select distinct abs(sum(amount_minor)) from settlements group by account");
    assert!(sums.len() <= 1, "a run is half there: {sums:?}");
    let cents: usize = sums.first().map_or(0, |sum| sum.parse().unwrap());
    assert_eq!(cents % 100_000, 0);
    cents / 100_000
}

/// Each day's sign-off pays NORD 1,000 kroner for each of its 400 new lots, and collects as much from SYD.
fn days_signed_off(house: &House) -> usize {
    let days = house.sql("select sign_off_id from sign_offs").len();
    let due = (1..=days).flat_map(|id| [format!("{id} NORD 40000000 issued"), format!("{id} SYD -40000000 issued")]);
    let issued = house.sql("select sign_off_id, member, amount_minor, status from instructions order by 1, 2");
    assert_eq!(issued, Vec::from_iter(due), "a sign-off is half there");

    let signed = "select entry_id from settlements where entry_id <= (select max(last_entry_id) from sign_offs)";
    let instructed = "select entry_id from instruction_entries where instruction_id is not null";
    let in_order = |sql| house.sql(&format!("{sql} order by 1"));
    assert!(in_order(signed) == in_order(instructed), "an entry is instructed twice, or left out");
    days
}

fn start(house: &House, arguments: &str) -> Child {
    house.command(arguments).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
}

/// `SETTLED_KILLS=200` is the long mode.
fn a_kill_at_any_moment_leaves_all_or_nothing(house: House) {
    let market = Market::open(&house);
    let seed = Seed::given();
    let mut rng = fastrand::Rng::with_seed(seed.0);
    let mut kills = 0;
    let mut takes = [Duration::from_millis(100); 2];
    for at in 0.. {
        let jobs = [(market.import(&house, at), days_imported as fn(&House) -> usize), (market.run(at), days_settled)];
        for ((job, days_done), takes) in jobs.into_iter().zip(&mut takes) {
            let mut child = start(&house, &job);
            std::thread::sleep(takes.mul_f64(rng.f64() * 1.2));
            child.kill().unwrap();
            let status = child.wait().unwrap();
            let done = days_done(&house);
            assert!(done == at + 1 && status.success() || status.signal() == Some(9) && [at, at + 1].contains(&done));
            kills += u64::from(!status.success());

            let began = Instant::now();
            house.ok(&job);
            *takes = if done == at { began.elapsed() } else { takes.mul_f64(0.8) };
            assert_eq!(days_done(&house), at + 1);
        }
        if kills >= setting("SETTLED_KILLS", 6) {
            break;
        }
    }
    house.ok("verify");
}

/// A sign-off writes last of all, so the kills close in on the moment of its commit from both sides.
fn a_kill_during_a_sign_off_instructs_each_entry_once(house: House) {
    let market = Market::open(&house);
    let seed = Seed::given();
    let mut rng = fastrand::Rng::with_seed(seed.0);
    let mut kills = 0;
    let mut delay = Duration::from_millis(20);
    for at in 0.. {
        let job = market.ready_to_sign(&house, at);
        while days_signed_off(&house) == at {
            let mut child = start(&house, &job);
            std::thread::sleep(delay);
            child.kill().unwrap();
            let status = child.wait().unwrap();
            if status.success() {
                assert_eq!(days_signed_off(&house), at + 1);
            } else {
                assert_eq!(status.signal(), Some(9), "{status}");
                kills += 1;
            }
            delay = delay.mul_f64(1.0 + rng.f64() / 4.0);
        }
        delay = delay.mul_f64(0.6);

        // An operator who saw no answer gives the command again.
        assert_says(&house.ok(&job), "nothing new to instruct");
        assert_eq!(days_signed_off(&house), at + 1);
        if at >= 2 && kills >= setting("SETTLED_KILLS", 6) {
            break;
        }
    }
    house.ok("verify");
}

fn two_sign_offs_at_once_instruct_each_entry_once(house: House) {
    let market = Market::open(&house);
    for at in 0..4 {
        let job = market.ready_to_sign(&house, at);
        let said = std::thread::scope(|scope| {
            let operators = [scope.spawn(|| house.ok(&job)), scope.spawn(|| house.ok(&job))];
            operators.map(|operator| operator.join().unwrap()).concat()
        });
        assert_says(&said, "issued 2 instructions");
        assert_says(&said, "nothing new to instruct");
        assert_eq!(days_signed_off(&house), at + 1);
    }
    house.ok("verify");
}

fn two_writers_go_on_beside_a_slow_reader(house: House) {
    let market = Market::open(&house);
    (0..3).for_each(|at| drop(house.ok(&market.import(&house, at))));
    house.ok(&market.run(2));
    // It fills its pipe, and then waits in the middle of its query.
    let report = "report settlements --format csv";
    let before = house.ok(report);
    let mut reader = house.command(report).stdout(Stdio::piped()).spawn().unwrap();
    let mut pipe = reader.stdout.take().unwrap();
    let mut read = vec![0; 100];
    pipe.read_exact(&mut read).unwrap();

    for at in 3..6 {
        let jobs = [market.import(&house, at), market.run(at)];
        let writer = || jobs.iter().for_each(|job| drop(house.ok(job)));
        std::thread::scope(|scope| {
            scope.spawn(writer);
            scope.spawn(writer);
            if house.postgres.is_none() {
                house.ok(&format!("backup copy{at}.db"));
                house.ok(&format!("--db copy{at}.db verify"));
            }
        });
    }
    assert_eq!((days_imported(&house), days_settled(&house)), (6, 6));
    assert!(reader.try_wait().unwrap().is_none());
    pipe.read_to_end(&mut read).unwrap();
    assert!(reader.wait().unwrap().success() && read == before.as_bytes(), "the reader must see one moment");
    house.ok("verify");
}

#[test]
#[ignore = "starts a Postgres server"]
fn postgres_restarts_in_the_middle_of_a_run() {
    let house = House::on_postgres();
    let market = Market::open(&house);
    let server = house.postgres.as_ref().unwrap();
    for job in [market.import(&house, 0), market.run(0), market.import(&house, 1)] {
        house.ok(&job);
    }

    // The run's own record is the last thing that it writes, so it stops here with its entries written.
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let mut holder = runtime.block_on(PgConnection::connect(&house.url)).unwrap();
    runtime.block_on(sqlx::raw_sql("begin; lock run_log in exclusive mode").execute(&mut holder)).unwrap();
    let run = start(&house, &market.run(1));
    house.wait_for("select count(*) from pg_locks where not granted", &["1"]);
    server.stop().and_then(|()| server.resume()).unwrap();

    let output = run.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_says(&String::from_utf8_lossy(&output.stderr), "error: database");
    assert_eq!((days_imported(&house), days_settled(&house)), (2, 1));
    house.ok(&market.run(1));
    assert_eq!(days_settled(&house), 2);
    house.ok("verify");
}

#[test]
#[ignore = "mounts a small disk, which needs Linux's user namespaces"]
fn a_full_disk_fails_the_job_and_loses_nothing() {
    // The test starts itself again where it may mount, with the small disk as its place for scratch files.
    let Some(disk) = std::env::var_os("SMALL_DISK") else {
        let folder = tempfile::tempdir().unwrap();
        let script = r#"mount -t tmpfs -o size=24m none "$TMPDIR" && exec "$@""#;
        let mut again = Command::new("unshare");
        again.args(["--map-root-user", "--mount", "sh", "-c", script, "sh"]).arg(std::env::current_exe().unwrap());
        again.args(["--ignored", "a_full_disk"]).envs(["TMPDIR", "SMALL_DISK"].map(|name| (name, folder.path())));
        let output = again.output().unwrap();
        return assert_says(&String::from_utf8_lossy(&[output.stdout, output.stderr].concat()), "ok. 1 passed");
    };
    let house = House::on_sqlite();
    let ballast = std::path::Path::new(&disk).join("ballast");
    let market = Market::open(&house);
    let backed_up = |house: &House| usize::from(house.path("copy.db").exists());
    let jobs = [
        (market.import(&house, 0), days_imported as fn(&House) -> usize, 30),
        (market.run(0), days_settled, 30),
        ("backup copy.db".to_owned(), backed_up, 500),
    ];
    for (job, done, step) in jobs {
        // With more room each time, it fails further on.
        let failures = (0..).take_while(|failures| {
            std::fs::write(&ballast, vec![1; 24 << 20]).unwrap_err();
            let file = std::fs::File::options().write(true).open(&ballast).unwrap();
            file.set_len(file.metadata().unwrap().len() - failures * (step << 10)).unwrap();
            let output = start(&house, &job).wait_with_output().unwrap();
            file.set_len(0).unwrap();
            let said = String::from_utf8_lossy(&output.stderr);
            assert!(output.status.success() || output.status.code() == Some(1) && said.contains("disk"), "{said}");
            assert_eq!(done(&house), usize::from(output.status.success()), "{job}: {said}");
            !output.status.success()
        });
        assert!(failures.count() > 3, "{job}");
    }
    house.ok("verify");
    house.ok("--db copy.db verify");
}
