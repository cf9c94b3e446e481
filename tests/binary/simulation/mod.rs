//! Months of a house with every product, bad post and crashes. It is audited after every step, and at the end held
//! against a fresh house that gets only the final inputs.

mod accounts;
mod auditor;
mod claims;
mod collateral;
mod crossings;
mod operator;
mod world;

use chrono::{DateTime, Days, NaiveDate, Utc};
use fastrand::Rng;

use settled::clock::Clock;
use settled::jobs::sign_off::{Request, sign_off};
use settled::jobs::{Context, margin, verify};

use crate::harness::inside::{Seed, load, setting, settle};
use crate::harness::*;
use operator::Operator;
use world::{END, QUIET_DAY, World};

on_both_databases!(
    months_of_bad_post_and_crashes_end_as_a_fresh_replay,
    a_crash_at_every_operation_leaves_all_or_nothing
);

/// False if the crash came before the job had ended.
async fn survives(cx: &Context, operations: u32, job: impl AsyncFn(&Context) -> anyhow::Result<()>) -> bool {
    match job(&Context { store: cx.store.crashing_after(operations), ..cx.clone() }).await {
        Ok(()) => true,
        Err(error) if matches!(error.downcast_ref(), Some(store::Error::Crashed)) => false,
        Err(error) => panic!("{error:#}"),
    }
}

/// The house's clocks are one or two hours ahead of this.
fn time_on(day: NaiveDate, hour: u32) -> DateTime<Utc> {
    day.and_hms_opt(hour - 2, 0, 0).unwrap().and_utc()
}

fn months_of_bad_post_and_crashes_end_as_a_fresh_replay(house: House) {
    let first = Seed::given().0;
    for seed in (first..).take(setting("SETTLED_SEEDS", 1) as usize).map(Seed) {
        play(&house.sibling(), &house.sibling(), Rng::with_seed(seed.0));
    }
}

fn play(live: &House, fresh: &House, mut rng: Rng) {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let cx = runtime.block_on(live.context());
    let mut fresh_cx = runtime.block_on(fresh.context());
    let world = World::new(&cx.catalogue, &mut rng);
    let mut operator = Operator::new(&world, cx.clone(), runtime.block_on(live.reader()), &mut rng);

    runtime.block_on(async {
        for file in World::founding_files() {
            load(&cx, &file, false).await.unwrap();
            load(&fresh_cx, &file, false).await.unwrap();
        }
        operator.live_through().await;
        assert_eq!(verify::verify(&cx).await.unwrap().findings.shown, [""; 0]);
        for file in world.final_files() {
            load(&fresh_cx, &file, false).await.unwrap();
        }
        settle(&fresh_cx, END).await.unwrap();
    });
    live.assert_ends_as(fresh);
    assert_all_was_played(live, &world);

    runtime.block_on(async {
        let collateral = operator.wind_down().await;
        load(&fresh_cx, &collateral, false).await.unwrap();
        fresh_cx.clock = Clock::Fixed(time_on(QUIET_DAY, 21));
        settle(&fresh_cx, QUIET_DAY).await.unwrap();
        fresh_cx.clock = Clock::Fixed(time_on(QUIET_DAY + Days::new(1), 12));
        for file in World::last_morning() {
            load(&fresh_cx, &file, false).await.unwrap();
        }
        margin::intraday(&fresh_cx, None).await.unwrap();
        drop(operator);
        cx.store.close().await;
        fresh_cx.store.close().await;
    });
    // Chance decides whether a limit is breached earlier, but on the last morning one is.
    assert_eq!(live.sql("select distinct kind from margin_calls order by 1"), ["daily", "intraday"]);
    for sql in MARGIN {
        let rows = live.sql(sql);
        assert!(!rows.is_empty(), "{sql}");
        auditor::assert_same(&rows, &fresh.sql(sql), sql);
    }
}

/// The last run's margin, that of the next noon, and the calls that follow from it.
const MARGIN: [&str; 3] = [
    "select * from product_margins where business_date = (select max(business_date) from runs) order by 1, 2, 3",
    "select * from margins where time >= (select max(time) from margins where occasion = 'end_of_day') order by 1, 2",
    "select margin_account, kind, currency, amount, due_at from margin_calls where status = 'open' order by 1",
];

/// A simulation in which little happens proves little.
fn assert_all_was_played(live: &House, world: &World) {
    let blocked = "from alerts where kind = 'series_blocked' and status = 'standing'";
    for message in live.sql(&format!("select message {blocked}")) {
        assert!(world.has_planted_block(&message), "{message}");
    }
    // Withdrawn fixings may block a product's only expiry.
    let paid = live.sql(&format!("select series from settlements union select subject {blocked}"));
    assert_eq!(world.products_without(&paid), [""; 0], "every product must have been settled");
    assert!(live.sql("select 1 from settlements where corrects_date is not null").len() > 500);

    assert!(!live.sql("select 1 from margin_calls where status = 'met'").is_empty());
}

fn a_crash_at_every_operation_leaves_all_or_nothing(house: House) {
    let house = house.with_two_days();
    let state = || {
        let tables = "source_log trade_versions price_versions touches run_log postings entries closes holdings margin_log \
             check_log sign_off_log instruction_log instruction_steps instructed_postings instruction_parts";
        let counts: Vec<_> = tables.split(' ').map(|table| format!("(select count(*) from {table})")).collect();
        house.sql(&format!("select {}, (select max(lots) from holdings)", counts.join(", ")))
    };
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let cx = runtime.block_on(house.context());
    let sweep = |job: &dyn Fn(u32) -> bool| {
        let before = state();
        // The last crash falls after the commit, and is the first to leave anything.
        let operations = (0..).find(|operations| job(*operations) || state() != before).unwrap();
        assert!(operations > 10 && job(u32::MAX));
    };
    let trades = format!("{TRADES}\n{}", cross("T2", "2019-06-04", "FPSA AUG19", "5", "60").replace("BERG", "CLEO"));
    let closes = format!("{CLOSES}\n2019-06-03,FPSA AUG19,62\n2019-06-05,FPSA AUG19,63");
    for file in [trades, closes] {
        sweep(&|operations| runtime.block_on(survives(&cx, operations, async |cx| load(cx, &file, false).await)));
    }
    let day = "2019-06-05".parse().unwrap();
    sweep(&|operations| runtime.block_on(survives(&cx, operations, async |cx| settle(cx, day).await)));
    let request = Request { from: "2019-06-05".parse().ok(), ..Request::default() };
    let job = async |cx: &Context| sign_off(cx, &request).await.map(drop);
    sweep(&|operations| runtime.block_on(survives(&cx, operations, &job)));
    runtime.block_on(cx.store.close());

    // Ten lots gain 1 more on the first day and lose it on the second, when five more gain 0.50. Fifteen then gain 2.50.
    let expected =
        ["10000.00 for 06-03", "-7500.00 for 06-04", "37500.00"].map(|cash| format!("06-05 mark_to_market {cash}"));
    assert_eq!(house.cash("FPSA AUG19")[2..], expected);
    assert_eq!(house.sql("select entries from runs order by run_id"), ["4", "8", "0"]);
    // ANNA and BERG are both NORD's. CLEO sold five lots at 60, and they have closed at 63.
    let instructions = house.sql("select sign_off_id, member, amount_minor from instructions order by member");
    assert_eq!(instructions, ["1 NORD 1500000", "1 SYD -1500000"]);
    house.ok("verify");
}
