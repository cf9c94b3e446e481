//! Reads the calls and alerts that stand, and stores what an evaluation makes of them and of each account's figures.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{DateTime, TimeDelta, Utc};
use settle::SourceId;
use settle::fund::Defaulters;
use settle::margin::calls::{Call, Change};
use settle::margin::collateral::{Balances, Movement};
use settle::margin::{CallRegister, MarginAccountId};
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::margins::{Evaluated, Figures, Occasion};
use store::tips::Tips;

use super::calls::{Extra, record};
use super::{Watch, alerts, figures_of, load, reopening};
use crate::jobs::Context;

/// Which figures to store.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Keep {
    /// Those of every account.
    All,
    /// Those that have changed: at once if their state or their calls have, and otherwise every `history_seconds`.
    Changes,
}

/// What the store holds of calls, alerts and figures, so that an evaluation writes only what is new.
#[derive(Default)]
pub struct MarginRecorder {
    /// The outstanding calls, oldest first, each with the collateral that there was when it was issued.
    pub calls: Vec<(Call, Balances)>,
    /// The met calls that a correction has left unpaid, in the same form.
    unpaid: Vec<(Call, Balances)>,
    /// The inputs that have been searched for such corrections.
    searched: Tips,
    next_call: i64,
    /// The members that get no calls.
    defaulters: Defaulters,
    /// The newest source when those were read.
    seen_source: Option<SourceId>,
    /// The latest change of a call that has been read.
    seen_call_change: Option<i64>,
    /// The latest alert event that has been read.
    seen_alert_event: Option<i64>,
    open_alerts: Vec<Alert>,
    /// The latest figures of each margin account, by its name. None until they have been read.
    stored: Option<BTreeMap<String, StoredFigures>>,
}

struct StoredFigures {
    time: DateTime<Utc>,
    figures: Figures,
}

/// What an evaluation leads to, before any of it is stored.
#[derive(Debug, Default)]
pub struct Decisions {
    /// Each call as the change leaves it.
    pub changes: Vec<(Call, Change)>,
    /// For each kind whose alerts have changed, all that should now be open.
    pub alerts: Vec<(AlertKind, Vec<Alert>)>,
    /// The figures to add to each account's history.
    pub figures: Vec<(MarginAccountId, Figures)>,
}

impl Decisions {
    /// Whether there is nothing to store.
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty() && self.alerts.is_empty() && self.figures.is_empty()
    }
}

impl MarginRecorder {
    /// Reads the calls and alerts again if anyone has changed them. In a write transaction nobody else can from then on.
    pub async fn read(&mut self, tx: &mut Tx, watch: &Watch) -> Result<()> {
        tx.lock_calls().await?;
        // A call may have come between the loading of the watch and the lock.
        let tips = tx.tips().await?;
        let have_calls_changed = self.seen_call_change != Some(tips.call_change);
        if have_calls_changed {
            self.read_calls(tx).await?;
        }
        if have_calls_changed || self.has_new_collateral(tx, watch.tips).await? {
            self.unpaid = reopening::unpaid_calls(tx, &watch.inputs().catalogue, watch.tips.source).await?;
        }
        self.searched = watch.tips;
        if self.seen_source != Some(tips.source) {
            self.defaulters = tx.defaulters(tips.source).await?;
            self.seen_source = Some(tips.source);
        }
        if self.seen_alert_event != Some(tips.alert_event) {
            self.open_alerts = tx.open_alerts().await?.into_iter().map(|open| open.alert).collect();
        }
        if self.stored.is_none() {
            let latest = tx.latest_margins(watch.time).await?.into_iter();
            self.stored =
                Some(latest.map(|(name, at, figures)| (name, StoredFigures { time: at.time, figures })).collect());
        }
        self.seen_call_change = Some(tips.call_change);
        self.seen_alert_event = Some(tips.alert_event);
        Ok(())
    }

    async fn has_new_collateral(&self, tx: &mut Tx, tips: Tips) -> Result<bool> {
        if tips.source == self.searched.source {
            return Ok(false);
        }
        let movements = tx.versions_since::<Movement>(self.searched.source).await?;
        Ok(tips.balances != self.searched.balances || !movements.is_empty())
    }

    async fn read_calls(&mut self, tx: &mut Tx) -> Result<()> {
        let mut known: BTreeMap<_, _> = self.calls.drain(..).map(|(call, at_issue)| (call.id, at_issue)).collect();
        for call in tx.outstanding_calls().await? {
            let at_issue = match known.remove(&call.id) {
                Some(at_issue) => at_issue,
                None => load::collateral_at_issue(tx, &call).await?,
            };
            self.calls.push((call, at_issue));
        }
        self.next_call = tx.next_call_id().await?;
        Ok(())
    }

    /// Reviews every participant's calls, and finds the alerts and figures that differ from the stored ones.
    pub fn decide(&self, watch: &Watch, keep: Keep) -> Decisions {
        let mut register = self.register(watch);
        register.review();
        let mut decisions = self.with_figures(watch, register.into_changes(), watch.house.roster().ids(), keep);
        for (kind, due) in alerts::standing(watch, &self.open_alerts) {
            if self.alerts_differ(kind, &due) {
                decisions.alerts.push((kind, due));
            }
        }
        decisions
    }

    /// Only subjects are compared. The figures in a message move with every tick, and are no reason to write.
    fn alerts_differ(&self, kind: AlertKind, due: &[Alert]) -> bool {
        let mut open = self.open_alerts.iter().filter(|open| open.kind == kind);
        open.clone().count() != due.len() || open.any(|open| due.iter().all(|alert| alert.subject != open.subject))
    }

    /// The outstanding calls, at the watch's time and on its figures.
    pub(super) fn register<'a>(&self, watch: &'a Watch) -> CallRegister<'a> {
        let timing = watch.inputs().catalogue.limits.timing;
        let mut register = CallRegister::new(&watch.house, timing, watch.time, watch.tips.source, self.next_call);
        register.suspend(&self.defaulters);
        for (call, at_issue) in &self.calls {
            register.enter(call, at_issue);
        }
        register.reopen(&self.unpaid);
        register
    }

    /// The changes, with those figures of these accounts that are to be stored beside them.
    pub(super) fn with_figures(
        &self,
        watch: &Watch,
        changes: Vec<(Call, Change)>,
        accounts: impl Iterator<Item = MarginAccountId>,
        keep: Keep,
    ) -> Decisions {
        let mut kept = Vec::new();
        for id in accounts {
            let name = &watch.house.roster()[id].name;
            let figures = figures_of(&watch.house, id);
            let is_called = changes.iter().any(|(call, _)| call.margin_account == *name);
            if keep == Keep::All || is_called || self.is_news(watch, name, &figures) {
                kept.push((id, figures));
            }
        }
        Decisions { changes, alerts: Vec::new(), figures: kept }
    }

    /// Whether an account's figures deserve a new row in its history.
    fn is_news(&self, watch: &Watch, name: &str, figures: &Figures) -> bool {
        let Some(last) = self.stored.as_ref().and_then(|stored| stored.get(name)) else {
            return !(figures.requirement.is_zero() && figures.collateral.is_zero() && figures.is_complete);
        };
        if last.figures.state != figures.state || last.figures.is_complete != figures.is_complete {
            return true;
        }
        let pause = TimeDelta::seconds(watch.inputs().catalogue.limits.timing.history_seconds.into());
        last.figures != *figures && watch.time >= last.time + pause
    }

    /// Stores the decisions. Returns false, with nothing stored, if a call or a declaration of default has changed since
    /// it was read.
    pub async fn store(&mut self, cx: &Context, tx: &mut Tx, watch: &Watch, decisions: &Decisions) -> Result<bool> {
        tx.lock_calls().await?;
        if Some(tx.tips().await?.call_change) != self.seen_call_change {
            return Ok(false);
        }
        if !decisions.changes.is_empty() && tx.present_defaulters().await? != self.defaulters {
            return Ok(false);
        }
        let time = watch.time;
        for (call, change) in &decisions.changes {
            let mut doubt = String::new();
            if *change == Change::Issued {
                doubt = alerts::price_doubt(watch, watch.house.roster().find(&call.margin_account).as_slice());
            }
            record(cx, tx, call, *change, time, watch.tips.source, Extra { doubt: &doubt, ..Extra::default() }).await?;
        }
        for (kind, due) in &decisions.alerts {
            tx.set_alerts(*kind, due, time).await?;
        }
        let evaluated = Evaluated {
            time,
            day: watch.house.day(),
            occasion: Occasion::Intraday,
            as_of: watch.tips.source,
            run: watch.tips.run,
        };
        let roster = watch.house.roster();
        let named: Vec<_> =
            decisions.figures.iter().map(|(id, figures)| (roster[*id].name.as_str(), figures.clone())).collect();
        tx.add_margins_with(evaluated, watch.collecting, &named).await?;
        let stored = self.stored.get_or_insert_default();
        for (name, figures) in named {
            stored.insert(name.to_owned(), StoredFigures { time, figures });
        }
        Ok(true)
    }
}
