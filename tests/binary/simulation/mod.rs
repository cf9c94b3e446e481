//! Months of a house with every product, bad post and crashes, against a fresh house that gets only the final inputs.

mod world;

use chrono::Datelike;
use fastrand::Rng;
use settle::calendar::days;
use settled::jobs::{Context, verify};

use crate::harness::inside::{Seed, load, setting, settle};
use crate::harness::*;
use world::{END, START, World};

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

/// Does a job as an operator would: again and again until it is acknowledged. Returns the number of crashes.
async fn persist(cx: &Context, rng: &mut Rng, reach: u32, job: impl AsyncFn(&Context) -> anyhow::Result<()>) -> u32 {
    let mut crashes = 0;
    while !survives(cx, if rng.u8(..3) == 0 { rng.u32(..reach) } else { u32::MAX }, &job).await {
        crashes += 1;
    }
    crashes
}

async fn live_through(world: &World, rng: &mut Rng, cx: &Context) {
    let mut sent = Vec::<String>::new();
    let mut crashes = 0;
    for today in days(START, END) {
        let mut files = world.post_of(today, rng);
        // An old file comes again, and must not undo what has been corrected since.
        files.extend(rng.choice(&sent).cloned());
        rng.shuffle(&mut files);
        for file in &files {
            crashes += persist(cx, rng, 60, async |cx| load(cx, file, false).await).await;
        }
        sent.extend(files);
        if today.day() == 1 || today == END || rng.u8(..5) == 0 {
            crashes += persist(cx, rng, 2000, async |cx| settle(cx, today).await).await;
        }
    }
    assert!(crashes > 20, "only {crashes} crashes");
    assert_eq!(verify::verify(cx).await.unwrap().findings.shown, [""; 0]);
}

fn months_of_bad_post_and_crashes_end_as_a_fresh_replay(house: House) {
    let first = Seed::given().0;
    for seed in (first..).take(setting("SETTLED_SEEDS", 1) as usize).map(Seed) {
        let live = house.sibling();
        let fresh = house.sibling();
        let mut rng = Rng::with_seed(seed.0);
        let world = block_on(async {
            let live = live.context().await;
            let fresh = fresh.context().await;
            let world = World::new(&live.catalogue, &mut rng);
            for file in World::founding_files() {
                load(&live, &file, false).await.unwrap();
                load(&fresh, &file, false).await.unwrap();
            }
            live_through(&world, &mut rng, &live).await;
            for file in world.final_files() {
                load(&fresh, &file, false).await.unwrap();
            }
            settle(&fresh, END).await.unwrap();
            live.store.close().await;
            fresh.store.close().await;
            world
        });
        live.assert_ends_as(&fresh);
        // A withdrawn fixing may block a product's only expiry.
        let paid = live.sql("select series from settlements union select subject from alerts where kind = 'series_blocked' and status = 'standing'");
        assert_eq!(world.products_without(&paid), [""; 0], "every product must have been settled");
        assert!(live.sql("select 1 from settlements where corrects_date is not null").len() > 500);
    }
}

fn a_crash_at_every_operation_leaves_all_or_nothing(house: House) {
    let house = house.with_two_days();
    let state = || {
        let tables =
            "source_log trade_versions price_versions touches run_log postings entries closes holdings margin_log";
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
    let trades = format!("{TRADES}\n{}", cross("T2", "2019-06-04", "FPSA AUG19", "5", "60"));
    let closes = format!("{CLOSES}\n2019-06-03,FPSA AUG19,62\n2019-06-05,FPSA AUG19,63");
    for file in [trades, closes] {
        sweep(&|operations| runtime.block_on(survives(&cx, operations, async |cx| load(cx, &file, false).await)));
    }
    let day = "2019-06-05".parse().unwrap();
    sweep(&|operations| runtime.block_on(survives(&cx, operations, async |cx| settle(cx, day).await)));
    runtime.block_on(cx.store.close());

    // Ten lots gain 1 more on the first day and lose it on the second, when five more gain 0.50. Fifteen then gain 2.50.
    let expected =
        ["10000.00 for 06-03", "-7500.00 for 06-04", "37500.00"].map(|cash| format!("06-05 mark_to_market {cash}"));
    assert_eq!(house.cash("FPSA AUG19")[2..], expected);
    assert_eq!(house.sql("select entries from runs order by run_id"), ["4", "6", "0"]);
    house.ok("verify");
}
