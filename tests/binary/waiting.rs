//! A call does not wait for other writers, nor for a leader that has frozen.
//!
//! In each house, a price of 36 costs ANNA 24 million and leaves 7.2 at risk, against 12 of collateral.

use std::process::Stdio;
use std::time::Duration;

use chrono::Utc;
use settled::jobs::Context;
use sqlx::{Connection, PgConnection};
use store::Tx;
use store::alerts::{Alert, AlertKind, Step};
use tokio::runtime::Runtime;

use crate::harness::daemon::{Daemon, wait_until};
use crate::harness::server::{Server, ok};
use crate::harness::*;

on_both_databases!(a_transaction_sees_its_own_alerts_and_a_trial_leaves_none);

const CALLS: &str = "select margin_account, amount from margin_calls order by call_id";
const CALLED: [&str; 1] = ["ANNA 19200000.00"];
const LOCKS_AWAITED: &str = "select count(*) from pg_locks where not granted";

/// A house whose price falls at 10:01 on 4 June, with a webhook for calls. The clock is at 10:00.
fn before_the_fall(house: House) -> (House, Server) {
    let house = house.with_margin();
    house.import(QUOTES, "2019-06-04T10:01,FPSA AUG19,,,36");
    let hook = Server::giving([ok("")]);
    house.write("settled.toml", format!("[[alert]]\nwebhook = '{}'\nkinds = ['margin_call']", hook.url));
    house.set_clock("2019-06-04 10:00");
    (house, hook)
}

fn serve_until_ready(house: &House) -> Daemon {
    let daemon = house.serve();
    wait_until("it is ready", || daemon.get("/readyz").contains("200 OK"));
    daemon
}

fn heard(hook: &Server, text: &str) -> usize {
    hook.asked().iter().filter(|asked| asked.body.contains(text)).count()
}

/// Stops every run at its last write, with its entries posted and its alerts raised, until the connection is closed.
fn hold_up_runs(house: &House, runtime: &Runtime) -> PgConnection {
    let mut holder = runtime.block_on(PgConnection::connect(&house.url)).unwrap();
    runtime.block_on(sqlx::raw_sql("begin; lock run_log in share mode").execute(&mut holder)).unwrap();
    holder
}

fn refusal(file: &str) -> Alert {
    Alert::new(AlertKind::FileRefused, file, "made up")
}

async fn refused_files(tx: &mut Tx) -> Vec<String> {
    tx.open_subjects(AlertKind::FileRefused).await.unwrap()
}

fn a_transaction_sees_its_own_alerts_and_a_trial_leaves_none(house: House) {
    let house = house.with_accounts();
    block_on(async {
        let store = house.context().await.store;
        let now = Utc::now();
        let mut tx = store.write().await.unwrap();
        for file in ["a", "b", "b"] {
            tx.raise(&refusal(file), now).await.unwrap();
        }
        tx.clear(AlertKind::FileRefused, "a", now).await.unwrap();
        tx.begin_trial().await.unwrap();
        tx.raise(&refusal("c"), now).await.unwrap();
        tx.lock_calls().await.unwrap();
        assert_eq!(refused_files(&mut tx).await, ["b", "c"]);
        tx.undo_trial().await.unwrap();
        assert_eq!(refused_files(&mut tx).await, ["b"]);
        let steps = [(Step::Raised, refusal("a")), (Step::Raised, refusal("b")), (Step::Cleared, refusal("a"))];
        assert_eq!(tx.alert_steps(), steps);
        tx.commit().await.unwrap();

        let events = store.read().await.unwrap().events_after(0).await.unwrap();
        assert_eq!(Vec::from_iter(events.into_iter().map(|event| (event.step, event.alert))), steps);
    });
    house.ok("verify");
}

#[test]
#[ignore = "starts a Postgres server"]
fn on_postgres_a_call_is_stored_delivered_and_acknowledged_during_a_run() {
    let (house, hook) = before_the_fall(House::on_postgres());
    // This series has no price, so the run has an alert of its own to raise.
    house.import(TRADES, "T2,2019-06-03,CLEO,CS4TC AUG19,buy,1,9000");
    let _daemon = serve_until_ready(&house);
    let runtime = Runtime::new().unwrap();
    let holder = hold_up_runs(&house, &runtime);
    let mut run = house.command("run --date 2019-06-03").stderr(Stdio::null()).stdout(Stdio::null()).spawn().unwrap();
    house.wait_for(LOCKS_AWAITED, &["1"]);

    house.set_clock("2019-06-04 10:01");
    wait_until("the call is heard", || heard(&hook, "is due by") == 1);
    assert_eq!(house.sql(CALLS), CALLED);
    house.command("call acknowledge ANNA --at 2019-06-04T10:01").output().unwrap();
    wait_until("that is heard", || heard(&hook, "acknowledged") == 1);
    house.wait_for("select count(*) from cursors where position = (select max(event_id) from alert_events)", &["1"]);
    let blocked = "select count(*) from alert_events join alert_log using (alert_id) where kind = 'series_blocked'
        and event_id > (select max(event_id) from alert_events where event = 'acknowledged')";
    assert_eq!(house.sql(blocked), ["0"]);

    runtime.block_on(holder.close()).unwrap();
    assert_eq!(run.wait().unwrap().code(), Some(3));
    assert_eq!(house.sql(blocked), ["1"]);
    assert_eq!(house.sql("select max(event_id) - count(*) from alert_events"), ["0"]);
    assert_eq!(house.sql(CALLS), CALLED);
    // The trade with one side fails `verify`, so only its check of the seals is asked.
    let breaches = block_on(async { house.context().await.store.read().await.unwrap().breaches().await.unwrap() });
    assert_eq!(breaches, []);
}

#[test]
fn on_sqlite_a_breach_that_waits_is_told_once_and_then_stored() {
    let (house, hook) = before_the_fall(House::on_sqlite());
    // At 30 she has lost 30 million and has 6 at risk.
    house.import(QUOTES, "2019-06-04T10:02,FPSA AUG19,,,30");
    let daemon = serve_until_ready(&house);
    let runtime = Runtime::new().unwrap();
    let cx = runtime.block_on(house.context());
    let in_hand = runtime.block_on(cx.store.write()).unwrap();

    house.set_clock("2019-06-04 10:01");
    wait_until("the breach is heard", || heard(&hook, "not yet stored") > 0);
    assert_says(&hook.asked()[0].body, "ANNA is in breach and owes NOK 19,200,000.00");
    assert!(house.sql(CALLS).is_empty());
    assert_says(&daemon.get("/readyz"), "200 OK");

    // The watch shows no sign of an evaluation until it can store one, so it is given time for several.
    house.set_clock("2019-06-04 10:02");
    std::thread::sleep(Duration::from_secs(3));
    runtime.block_on(in_hand.commit()).unwrap();
    wait_until("the call is heard", || heard(&hook, "is due by") == 1);
    assert_eq!(house.sql(CALLS), ["ANNA 24000000.00"]);
    assert_eq!(heard(&hook, "not yet stored"), 1);
    house.ok("verify");
}

#[test]
fn on_sqlite_a_call_goes_before_the_writers_that_waited_longer() {
    let house = House::on_sqlite().with_accounts();
    let raise = async |mut tx: Tx, name: &str| {
        tx.raise(&refusal(name), Utc::now()).await.unwrap();
        tx.commit().await.unwrap();
    };
    block_on(async {
        let own = house.context().await;
        // A store of its own shares only the files, as another process would.
        let other = house.context().await;
        let in_hand = own.store.write().await.unwrap();
        let import = async |cx: &Context| raise(cx.store.write().await.unwrap(), "import").await;
        let call = async { raise(own.store.write_calls().await.unwrap(), "call").await };
        let finish = async {
            // By now the call tries only ten times a second, so it is seldom the first to find the lock free.
            tokio::time::sleep(Duration::from_millis(400)).await;
            in_hand.commit().await.unwrap();
        };
        tokio::join!(import(&own), import(&other), call, finish);
        assert_eq!(refused_files(&mut own.store.read().await.unwrap()).await, ["call", "import"]);
    });
}

#[test]
fn on_sqlite_a_standby_is_not_ready_while_the_leader_is_frozen() {
    let (house, _hook) = before_the_fall(House::on_sqlite());
    let leader = serve_until_ready(&house);
    let standby = serve_until_ready(&house);
    assert_says(&standby.get("/metrics"), "settled_limits_unwatched 0");
    leader.signal("STOP");
    wait_until("it says so", || standby.get("/readyz").contains("standing by, but nobody watches the limits"));
    assert_says(&standby.get("/readyz"), "503");
    assert_says(&standby.get("/metrics"), "settled_limits_unwatched 1");
    leader.signal("CONT");
    wait_until("it is ready again", || standby.get("/readyz").contains("200 OK"));
}

#[test]
#[ignore = "starts a Postgres server"]
fn a_leader_that_freezes_in_its_run_is_replaced_and_doubles_nothing_when_it_wakes() {
    let (house, hook) = before_the_fall(House::on_postgres());
    house.import(CLOSES, "2019-06-04,FPSA AUG19,36");
    let leader = serve_until_ready(&house);
    let standby = serve_until_ready(&house);
    house.set_clock("2019-06-04 10:01");
    wait_until("the call is heard", || heard(&hook, "is due by") == 1);
    let runtime = Runtime::new().unwrap();
    let holder = hold_up_runs(&house, &runtime);
    house.set_clock("2019-06-04 19:00");
    let running = "select pid from pg_locks where not granted and locktype = 'relation'";
    wait_until("the run is held up", || house.sql(running).len() == 1);

    // A run that is only slow outlasts the 8 s for which a leader may be silent.
    let session = house.sql(running);
    std::thread::sleep(Duration::from_secs(10));
    assert_eq!(house.sql(running), session);
    assert!(leader.leads());

    leader.signal("STOP");
    runtime.block_on(holder.close()).unwrap();
    let runs = "select business_date from runs order by run_id";
    house.wait_for(runs, &["2019-06-03", "2019-06-04"]);
    wait_until("the standby watches", || standby.get("/readyz").contains("ready, leading"));

    leader.signal("CONT");
    wait_until("it stands by", || leader.get("/readyz").contains("ready, standing by"));
    leader.terminate();
    assert_eq!(house.sql(runs).len(), 2);
    assert_eq!(house.sql("select sum(amount) from settlements where account = 'ANNA'"), ["-24000000.00"]);
    assert_eq!(house.sql(CALLS), CALLED);
    assert_eq!(house.sql("select count(*) from alerts where kind in ('run_failed', 'job_failing')"), ["0"]);
    house.ok("verify");
}
