//! The margin that a run stores for each day that it settles.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{DateTime, Days, NaiveDate, TimeDelta, Utc};
use rust_decimal::Decimal;
use settle::Currency;
use settle::checks::{CheckKind, Failure};
use settle::margin::limits::State;
use settle::margin::{HouseMargin, Positions, Roster};
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::bank::Collecting;
use store::ledger::Posting;
use store::margins::{Evaluated, Figures, Occasion, ProductMargin};

use super::alerts::{breaches, incomplete};
use super::defaulters::Declared;
use super::fallen_due::{self, Known};
use super::{figures_of, load};
use crate::jobs::replay::{Inputs, Replay};
use crate::jobs::unpaid::{Ledger, Unposted};

pub struct EndOfDay {
    house: HouseMargin,
    /// The day of the last change of an account that the house's roster has. None before the first day.
    roster_since: Option<NaiveDate>,
    run: i64,
    /// The run's last day.
    through: NaiveDate,
    started_at: DateTime<Utc>,
    pub unpaid: Vec<Posting>,
    collecting: Option<Collecting>,
    defaulters: Declared,
    /// The margin accounts whose latest figures are not nil, with their currencies. None before the first day.
    open: Option<BTreeMap<String, Currency>>,
}

impl EndOfDay {
    /// Call this once the run's corrections are posted. `first` is the run's first new day.
    pub async fn new(
        tx: &mut Tx,
        replay: &mut Replay,
        run: i64,
        first: NaiveDate,
        through: NaiveDate,
        started_at: DateTime<Utc>,
    ) -> Result<Self> {
        replay.open_rest(tx, first, Positions::needs_close_of).await?;
        let posted = tx.posted_unpaid(first - Days::new(1), settle::calendar::LATEST_DAY, run).await?.into_iter();
        let unpaid = posted.map(|posted| posted.posting).collect();
        Ok(Self {
            house: HouseMargin::new(Roster::default()),
            roster_since: None,
            run,
            through,
            started_at,
            unpaid,
            collecting: None,
            defaulters: Declared::read(tx, replay.inputs.as_of).await?,
            open: None,
        })
    }

    /// Reads all that the day's margin needs, so that it can be computed while the database writes.
    pub async fn read(&mut self, tx: &mut Tx, inputs: &mut Inputs, day: NaiveDate) -> Result<()> {
        let last_change = Some(inputs.account_history.last_change(day));
        if self.roster_since != last_change {
            self.house = load::house(inputs, day)?;
            self.roster_since = last_change;
        }
        load::day(&mut self.house, tx, inputs, day).await?;
        if self.open.is_none() {
            let before = tx.latest_margins(self.time(inputs) - TimeDelta::microseconds(1)).await?.into_iter();
            let open = before.filter(|(.., figures)| !figures.is_nil());
            self.open = Some(open.map(|(name, _, figures)| (name, figures.currency)).collect());
        }
        load::repos(&mut self.house, tx, inputs, day).await?;
        let time = self.time(inputs);
        self.collecting = load::collecting(tx, &inputs.catalogue, time).await?;
        load::uncollected(&mut self.house, tx, inputs, self.collecting).await?;
        load::accounts(&mut self.house, tx, inputs, time, None).await
    }

    fn time(&self, inputs: &Inputs) -> DateTime<Utc> {
        inputs.catalogue.end_of(self.house.day()).min(self.started_at)
    }

    /// Computes the margin of the day that was read, which the replay has just settled.
    pub(crate) async fn work_out(&mut self, tx: &mut Tx, replay: &mut Replay) -> Result<()> {
        let day = self.house.day();
        let house = &mut self.house;
        let mut unwritten = Vec::from_iter(self.unpaid.extract_if(.., |posting| posting.value_date <= day));
        // The database has all but the day's own postings by now.
        unwritten.retain(|posting| posting.settles_date == day);
        let known = Known { run: self.run, run_day: self.through, settled: day, unwritten: &unwritten };
        fallen_due::count(house, tx, &replay.inputs, self.collecting, known).await?;
        for posting in &self.unpaid {
            load::unpaid(house, &replay.inputs, posting)?;
        }
        load::ported_cash(house, &replay.inputs, day)?;
        if !self.defaulters.is_empty() {
            let inputs = &replay.inputs;
            let mut unposted = Vec::new();
            for posting in self.unpaid.iter().chain(&unwritten).filter(|posting| posting.settles_date == day) {
                let Posting { series, business_date, value_date, cash, .. } = posting.clone();
                let series = inputs.directory.series(series)?.clone();
                unposted.push(Unposted { series, business_date, value_date, cash });
            }
            let settled = day - Days::new(1);
            let follows_bank = self.collecting.is_some();
            let ledger = Ledger { inputs, day, run: self.run, settled, unposted: &unposted, follows_bank };
            for (id, balance) in self.defaulters.balances(house, tx, ledger).await? {
                house.set_defaulters_balance(id, balance);
            }
        }
        // A day's market is read for live series only, and a blocked one may be held past its last day.
        if replay.books.iter().any(|(series, book)| series.final_settlement_day() < day && book.has_positions()) {
            replay.inputs.read_for(tx, day, replay.books.keys()).await?;
        }
        for book in replay.books.values().filter(|book| book.outlasts(day)) {
            house.hold(book, &replay.inputs.market);
        }
        load::stocks(house, tx, replay, day).await?;
        load::overdue(house, tx, replay, day).await?;
        let inputs = &replay.inputs;
        house.scan(&inputs.market, &inputs.catalogue.house, None, |_| true);
        house.total();
        Ok(())
    }

    /// Computes that margin, and stores it.
    pub async fn store(&mut self, tx: &mut Tx, replay: &mut Replay) -> Result<()> {
        self.work_out(tx, replay).await?;
        let inputs = &replay.inputs;
        let time = self.time(inputs);
        let house = &self.house;
        let day = house.day();

        let open = self.open.take().unwrap_or_default();
        let mut figures = Vec::new();
        let mut parts = Vec::new();
        for id in house.roster().ids() {
            let name = house.roster()[id].name.as_str();
            let portfolio = house.portfolio(id);
            // An account that has emptied gets a last row, or its old figures would seem to stand.
            if !portfolio.is_empty() || house.carried_requirement(id).is_some() || open.contains_key(name) {
                figures.push((name, figures_of(house, id)));
                for (product, part) in &portfolio.parts {
                    let offset_credit = house.credits(id).of(product);
                    parts.push(ProductMargin { margin_account: name, product, part, offset_credit });
                }
            }
        }
        // So does one that its last trading account has left.
        for (name, currency) in open.iter().filter(|(name, _)| house.roster().find(name).is_none()) {
            figures.push((name, nil(*currency)));
        }
        let at = Evaluated { time, day, occasion: Occasion::EndOfDay, as_of: inputs.as_of, run: self.run };
        let still_open = figures.iter().filter(|(_, own)| !own.is_nil());
        self.open = Some(still_open.map(|(name, own)| ((*name).to_owned(), own.currency)).collect());
        Ok(tx.replace_end_of_day(at, self.collecting, &figures, &parts).await?)
    }

    /// The margin accounts that fail their check on the last day. A house that takes no collateral has none.
    /// It is `None` if the run has worked out no margin.
    pub async fn failures(&self, tx: &mut Tx) -> Result<Option<Vec<Failure>>> {
        if self.open.is_none() {
            return Ok(None);
        }
        let mut lacks = BTreeMap::<String, Vec<String>>::new();
        if tx.tips().await?.uses_margin() {
            for (gap, names) in self.house.gaps() {
                for name in names {
                    lacks.entry(name.to_string()).or_default().push(format!("{}: {}", gap.subject, gap.cause));
                }
            }
        }
        let failure = |(subject, lacks): (String, Vec<String>)| Failure {
            day: self.house.day(),
            kind: CheckKind::MarginIncomplete,
            subject,
            detail: format!("its margin is incomplete for {}", lacks.join("; ")),
        };
        Ok(Some(lacks.into_iter().map(failure).collect()))
    }

    /// Brings the alerts up to date with the last day. A house that takes no collateral is spared them.
    pub async fn alert(self, tx: &mut Tx) -> Result<Vec<Alert>> {
        if self.open.is_none() || !tx.tips().await?.uses_margin() {
            return Ok(Vec::new());
        }
        let mut alerts = incomplete(&self.house);
        tx.set_alerts(AlertKind::MarginIncomplete, &alerts, self.started_at).await?;
        let breaches = breaches(&self.house);
        tx.set_alerts(AlertKind::MarginBreach, &breaches, self.started_at).await?;
        alerts.extend(breaches);
        Ok(alerts)
    }
}

/// The figures of a margin account that holds nothing.
fn nil(currency: Currency) -> Figures {
    let zero = Decimal::ZERO;
    Figures {
        currency,
        requirement: zero,
        initial_margin: zero,
        collateral: zero,
        deficit: zero,
        limit_used: Some(zero),
        state: State::Within,
        is_imported: false,
        is_complete: true,
    }
}
