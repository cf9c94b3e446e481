//! The person who works the simulated house. Each job may crash, and the auditor looks after every attempt.

use std::collections::BTreeSet;

use chrono::{Datelike, Days, NaiveDate};
use fastrand::Rng;
use settle::calendar::days;
use settled::clock::Clock;
use settled::jobs::Context;
use settled::jobs::margin::{self, calls};
use settled::jobs::sign_off::{Refused, Request, sign_off};

use super::accounts::Accounts;
use super::auditor::Auditor;
use super::collateral::Collateral;
use super::world::{END, QUIET_DAY, START, World};
use super::{survives, time_on};
use crate::harness::inside::{Reader, load, settle};

pub struct Operator<'a> {
    world: &'a World,
    cx: Context,
    rng: &'a mut Rng,
    auditor: Auditor,
    accounts: Accounts,
    collateral: Collateral,
    today: NaiveDate,
    sent: Vec<String>,
    crashes: u32,
}

impl<'a> Operator<'a> {
    pub fn new(world: &'a World, cx: Context, reader: Reader, rng: &'a mut Rng) -> Self {
        let auditor = Auditor::new(reader, cx.catalogue.clone());
        let accounts = Accounts::founding();
        let collateral = Collateral::new(&accounts);
        Self { world, cx, rng, auditor, accounts, collateral, today: START, sent: Vec::new(), crashes: 0 }
    }

    pub async fn live_through(&mut self) {
        for today in days(START, END) {
            self.today = today;
            self.cx.clock = Clock::Fixed(time_on(today, 12));
            self.import_the_post().await;
            if self.cx.catalogue.is_clearing_day(today) && self.rng.u8(..3) == 0 {
                let file = self.collateral.change(time_on(today, 10), self.rng);
                self.watch_the_limits(&file).await;
            }
            self.cx.clock = Clock::Fixed(time_on(today, 21));
            if today.day() == 1 || today == END || self.rng.u8(..5) == 0 {
                self.move_an_account().await;
                self.run_twice().await;
                if today.day() == 1 || today == END || self.rng.bool() {
                    self.sign_off().await;
                    self.move_an_account().await;
                }
            }
        }
        self.auditor.assert_each_entry_is_in_its_instruction().await;
        assert_eq!(self.auditor.signed_off.last(), Some(&END));
        assert!(self.crashes > 20, "only {} crashes", self.crashes);
    }

    /// Runs until every correction is paid. Then all calls are withdrawn and all collateral taken out, so that the
    /// house stands as a fresh one would. Returns the file of all collateral.
    pub async fn wind_down(&mut self) -> String {
        self.cx.clock = Clock::Fixed(time_on(QUIET_DAY, 21));
        settle(&self.cx, QUIET_DAY).await.unwrap();
        self.today = QUIET_DAY + Days::new(1);
        self.cx.clock = Clock::Fixed(time_on(self.today, 12));
        for (account, ..) in Accounts::founding().terms() {
            self.withdraw_calls(account).await;
        }
        for file in World::last_morning() {
            load(&self.cx, &file, false).await.unwrap();
        }
        let file = self.collateral.empty(time_on(self.today, 10));
        self.watch_the_limits(&file).await;
        self.collateral.final_file()
    }

    async fn watch_the_limits(&mut self, collateral: &str) {
        self.persist(30, async |cx| load(cx, collateral, false).await).await;
        self.persist(200, async |cx| margin::intraday(cx, None).await.map(drop)).await;
        self.collateral.assert_calls_follow("intraday", &mut self.auditor.reader).await;
    }

    async fn withdraw_calls(&mut self, account: &str) {
        if self.collateral.withdraw_calls(account) > 0 {
            let request = calls::Request::Withdraw { call: None, reason: "The account changes hands".to_owned() };
            calls::request(&self.cx, account, None, &request).await.unwrap();
        }
    }

    async fn import_the_post(&mut self) {
        let mut files = self.world.post_of(self.today, self.rng);
        // An old file comes again, and must not undo what has been corrected since.
        files.extend(self.rng.choice(&self.sent).cloned());
        self.rng.shuffle(&mut files);
        for file in &files {
            self.persist(60, async |cx| load(cx, file, false).await).await;
        }
        self.sent.extend(files);
    }

    /// The move may reach back into days that are settled but not signed off, or lie a few days ahead.
    async fn move_an_account(&mut self) {
        let last_run = self.auditor.reader.columns("select business_date from runs order by run_id desc limit 1").await;
        let Some([settled]) = last_run.first() else { return };
        let first_unsettled = settled.parse::<NaiveDate>().unwrap() + Days::new(1);
        let first_unsigned = self.auditor.signed_off.last().map_or(START, |day| *day + Days::new(1));
        let open_days = Vec::from_iter(days(first_unsigned, self.today + Days::new(3)));
        let from = if self.rng.u8(..3) == 0 { first_unsettled } else { self.rng.choice(open_days).unwrap() };
        if let Some((account, file)) = self.accounts.move_one(from, first_unsettled, self.rng) {
            // A debt does not pass to another member.
            self.withdraw_calls(&account).await;
            self.persist(30, async |cx| load(cx, &file, false).await).await;
            self.sent.push(file);
        }
    }

    async fn run_twice(&mut self) {
        let today = self.today;
        self.persist(2000, async |cx| settle(cx, today).await).await;
        let sql = "select business_date, subject from checks where kind = 'unmatched_trade' and status <> 'cleared'";
        let found = BTreeSet::from_iter(self.auditor.reader.columns(sql).await);
        assert_eq!(found, self.world.unmatched_on(today), "the unmatched trades on {today}");

        let before = self.auditor.figures().await;
        self.persist(200, async |cx| settle(cx, today).await).await;
        self.auditor.assert_figures_are(&before).await;
    }

    async fn sign_off(&mut self) {
        let mut request = Request { date: Some(self.today), from: Some(START), ..Request::default() };
        let failed = self.failed_kinds().await;
        if !failed.is_empty() {
            let error = sign_off(&self.cx, &request).await.unwrap_err();
            assert!(error.is::<Refused>(), "{error:#}");
            request.waivers = failed.iter().map(|kind| kind.parse().unwrap()).collect();
            request.reason = Some("The simulation planted it".to_owned());
        }

        // The fuse grows until it outlasts the job, so that crashes fall all through a sign-off.
        let job = async |cx: &Context| sign_off(cx, &request).await.map(drop);
        let mut operations = self.rng.u32(..20);
        while !self.attempt(operations, &job).await {
            operations += self.rng.u32(1..20 + operations / 2);
        }
        let day = *self.auditor.signed_off.last().unwrap();
        assert_eq!(day, self.cx.catalogue.clearing_day_on_or_before(self.today));
        assert_eq!(self.auditor.due(&self.accounts, day), [].into(), "the sign-off of {day} has left these out");
        assert_eq!(self.failed_kinds().await, [].into());
        self.collateral.assert_calls_follow("end_of_day", &mut self.auditor.reader).await;
    }

    /// The kinds of check that have failed. Each failure must be one that the world has planted.
    async fn failed_kinds(&mut self) -> BTreeSet<String> {
        let unmatched = self.world.unmatched_on(self.today);
        let sql = "select business_date, kind, subject, detail from checks where status = 'failed'";
        let mut kinds = BTreeSet::new();
        for [day, kind, subject, detail] in self.auditor.reader.columns(sql).await {
            let is_planted = match kind.as_str() {
                // Every price is drawn afresh each day, and any of them may be late or left out.
                "price_move" | "missing_input" | "margin_incomplete" => true,
                "unmatched_trade" => unmatched.contains(&[day.clone(), subject.clone()]),
                "house_balance" => unmatched.iter().any(|[traded, series]| *traded <= day && detail.contains(series)),
                _ => false,
            };
            assert!(is_planted, "{kind} of {subject} on {day}: {detail}");
            kinds.insert(kind);
        }
        kinds
    }

    /// Does a job again and again until it is acknowledged. One attempt in three may crash within `reach` operations.
    async fn persist(&mut self, reach: u32, job: impl AsyncFn(&Context) -> anyhow::Result<()>) {
        loop {
            let operations = if self.rng.u8(..3) == 0 { self.rng.u32(..reach) } else { u32::MAX };
            if self.attempt(operations, &job).await {
                return;
            }
        }
    }

    async fn attempt(&mut self, operations: u32, job: impl AsyncFn(&Context) -> anyhow::Result<()>) -> bool {
        let has_survived = survives(&self.cx, operations, job).await;
        self.crashes += u32::from(!has_survived);
        self.auditor.after_step(&self.accounts, &self.world.unmatched_on(self.today)).await;
        has_survived
    }
}
