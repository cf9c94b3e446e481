//! Plays [`Crossings`], and holds after every run that each stored trade, repo and exercise is posted, or is named by
//! a standing alert. A twin gets the same files and runs only once, at the end. The two must then agree.

use std::collections::BTreeSet;

use chrono::{Days, NaiveDate};
use fastrand::Rng;
use settle::Catalogue;
use settled::jobs::import::Refusal;
use settled::jobs::{Context, run, verify};

use super::crossings::{Claim, Crossings, FIRST, Kind, LAST, Post, new_holidays};
use super::survives;
use crate::harness::inside::{Reader, Seed, load, setting, settle};
use crate::harness::*;

on_both_databases!(every_stored_input_is_posted_or_named_when_events_cross);

fn every_stored_input_is_posted_or_named_when_events_cross(house: House) {
    let first = Seed::given().0;
    let mut played = BTreeSet::new();
    for seed in (first..).take(setting("SETTLED_SEEDS", 3).max(3) as usize).map(Seed) {
        let live = house.sibling();
        let twin = house.sibling();
        block_on(play(&live, &twin, Rng::with_seed(seed.0)));
        live.assert_ends_as(&twin);
        played.extend(live.sql(PLAYED));
    }
    assert_eq!(Vec::from_iter(played), ["action", "exercise", "fail", "holiday", "netting"], "too little was played");
}

const PLAYED: &str = "select 'action' from adjustments
    union select 'exercise' from deliveries where step = 'exercised'
    union select 'fail' from settlements where kind = 'failed_delivery'
    union select 'holiday' from runs where rule_change is not null
    union select 'netting' from contracts where contract_id like 'N%'";

struct Houses {
    live: Context,
    twin: Context,
    reader: Reader,
    claims: Vec<Claim>,
}

async fn play(live: &House, twin: &House, mut rng: Rng) {
    let mut houses = Houses {
        live: live.context().await,
        twin: twin.context().await,
        reader: live.reader().await,
        claims: Vec::new(),
    };
    for file in Crossings::founding_files() {
        load(&houses.live, &file, false).await.unwrap();
        load(&houses.twin, &file, false).await.unwrap();
    }
    let mut crossings = Crossings::default();
    let mut today = FIRST;
    while today < LAST {
        for _ in 0..rng.u8(3..9) {
            if let Some(post) = crossings.next(today, &mut rng) {
                houses.import(post).await;
            }
        }
        if rng.u8(..4) == 0 {
            houses.live.catalogue = Catalogue::extended(new_holidays(today, &mut rng).parse().unwrap()).unwrap().into();
            houses.twin.catalogue = houses.live.catalogue.clone();
        }
        houses.run(today, &mut rng).await;
        today = today + Days::new(rng.u64(2..7));
    }
    for post in crossings.rest() {
        houses.import(post).await;
    }
    houses.run(LAST, &mut rng).await;
    settle(&houses.twin, LAST).await.unwrap();

    assert_eq!(verify::verify(&houses.live).await.unwrap().findings.shown, [""; 0]);
    // Each account's amount is rounded by at most half a minor unit.
    let sql = "select currency, sum(amount_minor), count(*) from settlements group by 1
        having 2 * abs(sum(amount_minor)) > count(*)";
    assert_eq!(houses.reader.rows(sql).await, [[""; 0]; 0], "the house must keep no more than rounding leaves");
    houses.live.store.close().await;
    houses.twin.store.close().await;
}

impl Houses {
    /// A file may be refused, as for an exercise on an ex-date. It then claims nothing.
    async fn import(&mut self, post: Post) {
        if let Err(error) = load(&self.live, &post.file, true).await {
            assert!(error.is::<Refusal>(), "{error:#}\n{}", post.file);
            return;
        }
        load(&self.twin, &post.file, true).await.unwrap();
        self.claims.extend(post.claims);
    }

    async fn run(&mut self, today: NaiveDate, rng: &mut Rng) {
        let request = run::Request { date: Some(today), accept_rule_change: Some("A new holiday".to_owned()) };
        let job = async |cx: &Context| run::run(cx, &request).await.map(drop);
        if rng.u8(..4) > 0 || !survives(&self.live, rng.u32(..300), &job).await {
            job(&self.live).await.unwrap();
        }
        self.assert_each_claim_is_answered(today).await;
    }

    async fn assert_each_claim_is_answered(&mut self, today: NaiveDate) {
        // A posting that a correction has taken back counts for nothing.
        let paid = "select account, kind from settlements
            group by account, series, kind, coalesce(corrects_date, business_date) having sum(amount_minor) <> 0";
        let sql = format!(
            "{paid} union select account, 'position' from positions union select account, step from deliveries"
        );
        let traces: Vec<[String; 2]> = self.reader.columns(&sql).await;
        let alerts: Vec<[String; 1]> =
            self.reader.columns("select subject || ' ' || message from alerts where status = 'standing'").await;

        // A weekend and a new holiday can put a posting off by three days.
        for claim in self.claims.iter().filter(|claim| claim.day + Days::new(3) <= today) {
            let has = |trace: &str| traces.contains(&[claim.account.clone(), trace.to_owned()]);
            let is_posted = match claim.kind {
                Kind::Trade => traces.iter().any(|[account, _]| *account == claim.account),
                Kind::Repo => has("repo_start") && has("repo_end"),
                Kind::Exercise => has("exercised"),
            };
            let is_named = alerts.iter().any(|[alert]| claim.is_named_in(alert));
            assert!(
                is_posted || is_named,
                "{claim:?} is neither posted nor named on {today}; these stand: {alerts:#?}"
            );
        }
    }
}
