//! The daemon through a week of trouble, from Monday 27 January 2025 to the Monday after.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use crate::harness::daemon::wait_until;
use crate::harness::server::*;
use crate::harness::*;

on_both_databases!(a_week_unattended_gives_the_ledger_made_by_hand);

const DAYS: [&str; 6] = ["2025-01-27", "2025-01-28", "2025-01-29", "2025-01-30", "2025-01-31", "2025-02-03"];
const LEDGER: &str =
    "select business_date, value_date, account, series, kind, amount, corrects_date from settlements order by entry_id";

/// Serves what has been published, after any faults that are queued.
#[derive(Clone, Default)]
struct Publisher(Arc<Mutex<(String, Vec<Vec<u8>>)>>);

impl Publisher {
    fn serve(&self, header: &'static str) -> Server {
        let state = self.0.clone();
        Server::start(move |_| {
            let (rows, faults) = &mut *state.lock().unwrap();
            faults.pop().unwrap_or_else(|| ok(format!("{header}\n{rows}")))
        })
    }

    fn publish(&self, rows: &str) {
        self.0.lock().unwrap().0.push_str(rows);
    }

    fn fail(&self, replies: &[Vec<u8>]) {
        self.0.lock().unwrap().1.extend_from_slice(replies);
    }
}

fn fixing(day: usize) -> String {
    format!("BDI,{},{}\n", DAYS[day], if day == 4 { 1110 } else { 1000 })
}

fn closes(day: usize) -> String {
    format!("{0},BDI JAN25,{1}\n{0},BDI FEB25,{2}\n", DAYS[day], 1001 + day, 1100 + 10 * day)
}

fn a_week_unattended_gives_the_ledger_made_by_hand(house: House) {
    let by_hand = house.sibling().with_accounts();
    let house = house.with_accounts();
    let history: String =
        (2..27).filter(|day| day % 7 != 4 && day % 7 != 5).map(|day| format!("BDI,2025-01-{day:02},1000\n")).collect();
    let trades = cross("T1", DAYS[0], "BDI JAN25", "10", "990") + &cross("T2", DAYS[0], "BDI FEB25", "5", "1090");
    by_hand.import(TRADES, &trades);
    by_hand.import(FIXINGS, &history);
    for (day, date) in DAYS.iter().enumerate() {
        let fixings = match day {
            4 => String::new(),
            5 => fixing(4) + &fixing(5),
            _ => fixing(day),
        };
        by_hand.ok(&format!("import {} {}", by_hand.file(FIXINGS, &fixings), by_hand.file(CLOSES, &closes(day))));
        by_hand.ok(&format!("run --date {date}"));
    }

    let index = Publisher::default();
    let curve = Publisher::default();
    let is_down = Arc::new(AtomicBool::new(false));
    let down = is_down.clone();
    let heard = Arc::new(Mutex::new(Vec::new()));
    let hears = heard.clone();
    let webhook = Server::start(move |asked| {
        if down.load(Ordering::SeqCst) {
            return reply(503, "", "");
        }
        hears.lock().unwrap().push(serde_json::from_str::<serde_json::Value>(&asked.body).unwrap());
        ok("")
    });
    let feed = |name, server: Server| {
        format!(
            "[[feed]]\nname = '{name}'\nurl = '{}'\nschedule = '45 18 * * 1-5'\nretries = 1\nbackoff_ms = 1\n",
            server.url
        )
    };
    let feeds = feed("index", index.serve(FIXINGS)) + &feed("curve", curve.serve(CLOSES));
    let daemon = "[daemon]\ninbox = 'in'\noutbox = 'out'\nquiet_seconds = 1";
    house.write("settled.toml", format!("{daemon}\n{feeds}[[alert]]\nwebhook = '{}'", webhook.url));
    let settled = |day: usize| house.wait_for("select max(business_date) from runs", &[DAYS[day]]);
    let stands =
        |alerts: &[&str]| house.wait_for("select kind from alerts where status = 'standing' order by kind", alerts);
    let evening = |day: usize, time: &str| house.set_clock(&format!("{} {time}", DAYS[day]));

    // Monday: the trades come through the inbox, and a 429 is waited out.
    index.publish(&history);
    evening(0, "09:00");
    let daemon = house.serve();
    house.wait_for("select feed, status from feeds order by feed", &["curve ok", "index ok"]);
    house.write("in/trades.csv", format!("{TRADES}\n{trades}"));
    house.wait_for("select count(*) from trades", &["4"]);
    assert_says(&house.ok(&format!("status --date {}", DAYS[0])), "needs 2 inputs and lacks 2");
    index.publish(&fixing(0));
    curve.publish(&closes(0));
    curve.fail(&[reply(429, "Retry-After: 1\r\n", "")]);
    evening(0, "19:00");
    settled(0);

    // Tuesday: a 500 and a cut-off reply fail the pull, so the run waits for the next. The webhook is down.
    is_down.store(true, Ordering::SeqCst);
    index.publish(&fixing(1));
    curve.publish(&closes(1));
    curve.fail(&[cut_off(&format!("{CLOSES}\n{}", closes(1))), reply(500, "", "")]);
    evening(1, "19:00");
    stands(&["feed_failing", "job_failing"]);
    settled(0);
    evening(1, "19:10");
    settled(1);

    // It is stopped over Wednesday and Thursday, and catches up on Friday morning.
    daemon.terminate();
    is_down.store(false, Ordering::SeqCst);
    index.publish(&(fixing(2) + &fixing(3)));
    curve.publish(&(closes(2) + &closes(3)));
    evening(4, "08:00");
    let daemon = house.serve();
    settled(3);
    stands(&[]);

    // Friday: January's last fixing misses the deadline.
    curve.publish(&closes(4));
    evening(4, "19:30");
    stands(&["run_late"]);
    assert_says(&house.exits(3, "status"), "BDI for 2025-01-31");
    settled(3);
    evening(4, "21:00");
    settled(4);
    stands(&["fixing_missing"]);

    // Monday: it has come, and the run posts the difference.
    index.publish(&(fixing(4) + &fixing(5)));
    curve.publish(&closes(5));
    evening(5, "19:00");
    settled(5);
    stands(&[]);

    assert_eq!(house.sql(LEDGER), by_hand.sql(LEDGER));
    // The mean of 22 days rises by 110 / 22, on 10 lots.
    assert!(house.ledger().contains(&"2025-02-03 2025-02-04 BDI JAN25 final 50.00 2025-01-31".to_owned()));
    assert_eq!(house.sql("select business_date from runs order by run_id"), DAYS);
    house.ok("verify");

    let alerts = house.sql("select alert_id from alerts");
    let due: BTreeSet<_> =
        alerts.iter().flat_map(|id| ["raised", "cleared"].map(|step| format!("alert-{id}-{step}"))).collect();
    let field = |name: &str| {
        BTreeSet::from_iter(heard.lock().unwrap().iter().map(|body| body[name].as_str().unwrap().to_owned()))
    };
    wait_until("each alert has arrived", || field("id") == due);
    assert_eq!(Vec::from_iter(field("kind")), ["feed_failing", "fixing_missing", "job_failing", "run_late"]);

    wait_until("the outbox is written", || house.path("out/2025-02-03-run-6").exists());
    let report = |name| std::fs::read_to_string(house.path(&format!("out/2025-01-29-run-3/{name}.csv"))).unwrap();
    // 10 × 1 on January, and 5 × 10 on February.
    assert_says(&report("payments"), "2025-01-30,NORD,ANNA,USD,60.00,6000");
    assert_says(&report("positions"), "ANNA,BDI JAN25,10");
    daemon.terminate();
}
