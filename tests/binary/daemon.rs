//! The daemon as a service: its inbox, signals, probes, alerts and peers.

use std::os::unix::net::UnixDatagram;

use crate::harness::daemon::wait_until;
use crate::harness::server::*;
use crate::harness::*;

const STANDING: &str = "select kind, subject from alerts where status = 'standing' order by alert_id";
const RUNS: &str = "select business_date from runs order by run_id";

/// Settled up to 4 June 2019, with closes for the rest of that week.
fn prepared(house: House, config: &str) -> House {
    let house = house.with_two_days();
    house.import(CLOSES, "2019-06-05,FPSA AUG19,61\n2019-06-06,FPSA AUG19,62\n2019-06-07,FPSA AUG19,64");
    house.write("settled.toml", config);
    house.set_clock("2019-06-05 12:00");
    house
}

#[test]
fn the_inbox_takes_complete_files_and_keeps_the_refused_with_their_reason() {
    let map =
        "[[feed]]\nname = 'm'\ninbox_prefix = 'route_'\nindex = 'C5'\nmap.columns = { date = 'On', value = 'Level' }";
    let house = prepared(House::on_sqlite(), &format!("daemon = {{ inbox = 'in', quiet_seconds = 1 }}\n{map}"));
    std::fs::create_dir(house.path("in")).unwrap();
    house.write("in/a-trades.csv", format!("{TRADES}\nT2,2019-06-05,DORA,FPSA AUG19,buy,1,60\n"));
    house.write("in/bad.csv", format!("{TRADES}\nT3,2019-06-05,ANNA,FPSA AUG19,buy,1,60.005\n"));
    house.write("in/z-accounts.csv", "account,member,market,currency\nDORA,SYD,seafood,NOK\n");
    house.write("in/route_1.csv", "On,Level\n2019-06-04,7.5\n");
    house.write("in/more.csv.part", "trade_id");
    let _daemon = house.serve();
    wait_until("the bad file is moved", || house.path("in/failed/bad.csv").exists());
    assert_eq!(house.sql(STANDING), ["file_refused bad.csv"]);
    assert_says(&std::fs::read_to_string(house.path("in/failed/bad.csv.reason.txt")).unwrap(), "line 2, price: 60.005");
    assert!(
        ["done/a-trades.csv", "done/z-accounts.csv", "more.csv.part"]
            .iter()
            .all(|name| house.path("in").join(name).exists())
    );
    assert_eq!(house.sql("select index_name, value from fixings"), ["C5 7.5"]);

    house.write("in/bad.csv", format!("{TRADES}\nT3,2019-06-05,ANNA,FPSA AUG19,buy,1,60\n"));
    house.wait_for(STANDING, &[]);
    assert_eq!(house.sql("select trade_id from trades where side = 'buy' order by 1"), ["T1", "T2", "T3"]);
}

#[test]
fn a_bad_config_is_refused_and_the_old_one_kept() {
    let house = prepared(House::on_sqlite(), "");
    let daemon = house.serve();
    house.write("settled.toml", "[daemon]\nrun = 'never'\ninbx = 'in'");
    assert_says(&house.exits(1, "config check settled.toml"), "daemon: unknown field `inbx`");
    daemon.signal("HUP");
    house.wait_for(STANDING, &["config_refused config"]);
    house.set_clock("2019-06-05 19:00");
    house.wait_for(RUNS, &["2019-06-04", "2019-06-05"]);

    house.write("settled.toml", "[daemon]\nrun = '0 6 * * *'");
    daemon.signal("HUP");
    house.wait_for(STANDING, &[]);
    house.set_clock("2019-06-07 06:00");
    house.wait_for(RUNS, &["2019-06-04", "2019-06-05", "2019-06-06"]);
    assert_eq!(house.sql("select count(*) from alerts where kind = 'run_late'"), ["0"]);
}

#[test]
fn a_failed_run_is_an_alert_by_signed_webhook_slack_and_mail() {
    let hook = Server::giving([ok("")]);
    let slack = Server::giving([ok("")]);
    let (smtp, mails) = mail_server();
    let targets = format!(
        "[[alert]]\nwebhook = '{}'\nsecret.file = 'key'\n[[alert]]\nwebhook.env = 'HOOK'\nformat = 'slack'\n\
        [[alert]]\nsmtp = '{smtp}'\nfrom = 'settled@example.com'\nto = ['ops@example.com']\nkinds = ['run_failed']\n",
        hook.url
    );
    // Another size would change the settled days, which no run does unasked.
    let house = prepared(House::on_sqlite(), &format!("product.FPSA.size = 500\n{targets}"));
    house.write("key", "made-up");
    assert_says(&house.exits(1, "config check settled.toml"), "cannot read the secret in $HOOK");
    house.set_clock("2019-06-05 19:00");
    let daemon = house.serve_with(|command| _ = command.env("HOOK", &slack.url));
    wait_until("all three have heard", || {
        !hook.asked().is_empty() && !slack.asked().is_empty() && !mails.lock().unwrap().is_empty()
    });

    let posted = &hook.asked()[0];
    assert_eq!(posted.header("webhook-id"), Some("alert-1-raised"));
    assert!(posted.header("webhook-signature").unwrap().starts_with("v1,"));
    assert_says(&posted.body, r#""kind":"run_failed""#);
    assert!(slack.asked()[0].body.starts_with(r#"{"text":"Alert 1, run_failed: the daily run failed"#));
    assert_says(&mails.lock().unwrap()[0], "Subject: [settled] Alert 1, run_failed: daily run");
    assert_says(&daemon.get("/metrics"), "settled_alerts_standing{kind=\"run_failed\"} 1");
    assert!(!daemon.log().contains(&slack.url));

    house.write("settled.toml", targets);
    daemon.signal("HUP");
    house.wait_for(RUNS, &["2019-06-04", "2019-06-05"]);
    wait_until("its end is told", || hook.asked().last().unwrap().header("webhook-id") == Some("alert-1-cleared"));
}

#[test]
fn systemd_hears_that_it_is_ready_alive_and_stopping() {
    let house = prepared(House::on_sqlite(), "");
    let socket = UnixDatagram::bind(house.path("notify")).unwrap();
    socket.set_read_timeout(Some(std::time::Duration::from_secs(90))).unwrap();
    let hear = |state: &str| {
        let mut message = [0; 256];
        while socket.recv(&mut message).map(|length| !message[..length].starts_with(state.as_bytes())).unwrap() {}
    };
    let daemon = house.serve_with(|command| _ = command.env("NOTIFY_SOCKET", house.path("notify")));
    hear("READY=1");
    hear("WATCHDOG=1");
    assert_says(&daemon.get("/healthz"), "200 OK");
    assert!(!house.serve().leads(), "a second daemon on the same file stands by");
    daemon.signal("TERM");
    hear("STOPPING=1");
    daemon.terminate();
}

#[test]
fn each_metric_in_the_example_rules_exists() {
    let feed = format!(
        "[[feed]]\nname = 'f'\nurl = '{0}'\n[[alert]]\nwebhook = '{0}'\nevents = ['run_finished']",
        Server::giving([ok("")]).url
    );
    let house = prepared(House::on_sqlite(), &feed);
    let metrics = house.serve().get("/metrics");
    let words = include_str!("../../systemd/prometheus-rules.yml").split(|c: char| !c.is_alphanumeric() && c != '_');
    let named: Vec<_> = words.filter(|word| word.starts_with("settled_")).collect();
    assert!(!named.is_empty());
    named.iter().for_each(|name| assert_says(&metrics, &format!("\n{name}")));
}

#[test]
#[ignore = "starts a Postgres server"]
fn when_the_leader_is_killed_another_takes_over_and_no_day_is_doubled_or_skipped() {
    let house = prepared(House::on_postgres(), "");
    let first = house.serve();
    wait_until("the first leads", || first.leads());
    let second = house.serve();
    house.set_clock("2019-06-05 19:00");
    house.wait_for(RUNS, &["2019-06-04", "2019-06-05"]);
    assert!(!second.leads());

    // The leader dies inside its run: it has posted the day, and waits to record the run.
    let url = house.url.clone();
    let (release, released) = std::sync::mpsc::channel::<()>();
    let blocker = std::thread::spawn(move || {
        block_on(async {
            let mut connection = <sqlx::PgConnection as sqlx::Connection>::connect(&url).await.unwrap();
            sqlx::raw_sql("begin; lock table run_log in share mode").execute(&mut connection).await.unwrap();
            released.recv().unwrap();
        });
    });
    house.wait_for("select granted from pg_locks where relation = 'run_log'::regclass and mode = 'ShareLock'", &["t"]);
    house.set_clock("2019-06-06 19:00");
    house.wait_for("select count(*) from pg_locks where not granted", &["1"]);
    drop(first);
    release.send(()).unwrap();
    blocker.join().unwrap();
    house.wait_for(RUNS, &["2019-06-04", "2019-06-05", "2019-06-06"]);

    // One that only hangs loses the lead too, and does nothing twice when it wakes.
    let third = house.serve();
    second.signal("STOP");
    house.set_clock("2019-06-07 19:00");
    house.wait_for(RUNS, &["2019-06-04", "2019-06-05", "2019-06-06", "2019-06-07"]);
    second.signal("CONT");
    wait_until("it sees that", || !second.leads());
    assert!(third.leads());
    second.terminate();
    // 10,000 kg, as the close goes 61, 60.50, 61, 62 and 64 from a price of 60.
    let amounts = house.sql("select amount from settlements where account = 'ANNA' order by entry_id");
    assert_eq!(amounts, ["10000.00", "-5000.00", "5000.00", "10000.00", "20000.00"]);
    assert_eq!(house.sql(RUNS).len(), 4);
    house.ok("verify");
}

#[test]
#[ignore = "starts a Postgres server"]
fn it_outlives_a_database_restart() {
    let house = prepared(House::on_postgres(), "");
    let daemon = house.serve();
    let postgres = house.postgres.clone().unwrap();
    wait_until("it leads", || daemon.leads());
    postgres.stop().unwrap();
    house.set_clock("2019-06-05 19:00");
    assert_says(&daemon.get("/readyz"), "503");
    assert_says(&daemon.get("/healthz"), "200 OK");
    assert_says(&daemon.get("/metrics"), "settled_database_up 0");
    postgres.resume().unwrap();
    house.set_clock("2019-06-05 19:05");
    house.wait_for(RUNS, &["2019-06-04", "2019-06-05"]);
    daemon.terminate();
}

#[test]
fn alerts_about_what_has_left_the_config_end_with_a_restart() {
    let house = prepared(
        House::on_sqlite(),
        &format!("[[feed]]\nname = 'f'\nurl = '{}'", Server::giving([reply(404, "", "")]).url),
    );
    let daemon = house.serve();
    house.wait_for(STANDING, &["feed_failing f"]);
    house.write("settled.toml", "nonsense");
    daemon.signal("HUP");
    house.wait_for(STANDING, &["feed_failing f", "config_refused config"]);
    daemon.terminate();
    house.write("settled.toml", "");
    let _daemon = house.serve();
    house.wait_for(STANDING, &[]);
}
