//! Transfers of repos. The legs that are not yet due move, and the two accounts settle what the repo is worth.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::handover::Handover;
use super::repos::LegDelivery;
use super::{Outcome, Step};
use crate::basics::money::{Money, grouped};
use crate::basics::number::{Exact, Overflow};
use crate::basics::source::Sourced;
use crate::basics::working::Line;
use crate::day::blocked::Blocked;
use crate::day::fails::{Fail, Leg};
use crate::day::holders::Part;
use crate::day::moved_repo::{MovedRepo, RepoMove};
use crate::day::repo_trade::RepoTrade;
use crate::terms::bond::Security;
use crate::terms::ledger::CashKind;
use crate::terms::repo::{Repo, RepoRules};
use crate::terms::series::Series;
use crate::terms::trade::Side;

impl RepoTrade {
    /// Whether any of its end is still to come after `day`. `fails` are the failed deliveries in its bond.
    pub fn is_open_after(&self, series: &Series, fails: &[Fail], day: NaiveDate) -> bool {
        let end = series.product().calendar.on_or_after(self.repo.end_date);
        day < end && self.lapsed(series, fails, day) < self.repo.nominal
    }

    /// Why it cannot be transferred on `day`, if anything stands in the way.
    pub fn obstacle_to_transfer(&self, series: &Series, fails: &[Fail], day: NaiveDate) -> Option<String> {
        let id = &self.id;
        if day < self.repo.trade_date {
            return Some(format!("repo {id} is not traded until {}", self.repo.trade_date));
        }
        // What is owed for a failure is between those who held the leg, and a failed start holds the end back.
        for fail in fails.iter().filter(|fail| fail.trade_id == *id) {
            let undelivered = fail.undelivered(series, day);
            if !undelivered.is_zero() {
                let undelivered = grouped(undelivered);
                return Some(format!("the failed delivery {} has {undelivered} outstanding that day", fail.name()));
            }
        }
        let lapsed = self.lapsed(series, fails, day);
        if !lapsed.is_zero() {
            return Some(format!("{} of repo {id} has lapsed, as its start failed", grouped(lapsed)));
        }
        if !self.is_open_after(series, fails, day) {
            return Some(format!("repo {id} ends on {}, so no leg is left to move", self.repo.end_date));
        }
        None
    }

    fn lapsed(&self, series: &Series, fails: &[Fail], day: NaiveDate) -> Decimal {
        fails.iter().filter(|fail| fail.trade_id == self.id).map(|fail| fail.lapsed(series, day)).sum()
    }

    /// Whether its start is due by `day`. Until then it is worth nothing at any price, as the same bonds come and go.
    pub fn has_started(&self, series: &Series, day: NaiveDate) -> bool {
        series.product().calendar.on_or_after(self.repo.start_date) <= day
    }

    /// What some parts of it are worth to their holder on `paid_on`, at a clean price.
    ///
    /// The buyer is owed the end consideration as it stands that day, and owes the bonds with their accrued interest.
    /// The receiver so earns the repo rate for the days that remain, and a coupon counts on both sides or on neither.
    fn value(
        &self,
        parts: &[Part],
        (series, security): (&Series, &Security),
        clean: Sourced,
        paid_on: NaiveDate,
    ) -> Result<(Money, Vec<Line>), String> {
        let product = series.product();
        let rules = product.repo_rules().ok_or_else(|| format!("{series} is not a bond"))?;
        let [_, owed] = Repo { end_date: paid_on, ..self.repo.clone() }.legs(security, product, rules)?;
        let accrued = security.accrued(paid_on)?;
        let whole = self.repo.nominal;
        let worked = || {
            let dirty = accrued.percent.plus(clean.value.get().into())?;
            let bonds = product.denomination.round(dirty.times(whole / Decimal::ONE_HUNDRED)?)?;
            let to_buyer = product.denomination.minor(owed.amount.minor - bonds.minor);
            let mut minor = 0;
            for part in parts {
                minor += part.share(to_buyer, whole)?;
            }
            let value = product.denomination.minor(if self.side == Side::Buy { minor } else { -minor });
            let moved: Decimal = parts.iter().map(Part::quantity).sum();

            let mut working =
                vec![Line::plain(format!("if it ended on {paid_on}, its buyer would get {}", owed.amount))];
            working.extend(owed.working.iter().cloned().map(Line::indented));
            let for_bonds = format!("for bonds worth ({} + accrued) / 100 × {whole}, which is {bonds}", clean.value);
            working.push(Line::citing(for_bonds, clean.origin));
            working.push(Line { text: format!("  accrued = {}", accrued.working.text), ..accrued.working.clone() });
            working.push(Line::plain(format!("so {moved} of its {} side is worth {value}", self.side)));
            Ok((value, working))
        };
        worked().map_err(|overflow: Overflow| overflow.to_string())
    }
}

impl MovedRepo {
    /// Makes the next transfer. If it does not fit the repo, nothing moves and the error says why.
    ///
    /// `latest_price` is the bond's latest before the transfer's day, and `fails` are the failed deliveries in the bond.
    pub fn hand_over(
        &mut self,
        handover: &Handover,
        (series, security): (&Series, &Security),
        fails: &[Fail],
        latest_price: Option<Sourced>,
    ) -> Result<(), String> {
        let Handover { from, to, origin, .. } = *handover;
        let product = series.product();
        let day = product.calendar.on_or_after(handover.day);
        if let Some(obstacle) = self.trade.obstacle_to_transfer(series, fails, day) {
            return Err(obstacle);
        }
        let before = self.holders_on(day).clone();
        let mut after = before.clone();
        let parts = handover.move_among(&mut after)?;

        let mut stated_price = None;
        let mut value = Ok((product.denomination.minor(0), Vec::new()));
        if self.trade.has_started(series, day) {
            stated_price = handover.price;
            let paid_on = product.calendar.after(day).min(self.trade.repo.end_date);
            value = match stated_price.map(|value| Sourced { value, origin }).or(latest_price) {
                Some(clean) => self.trade.value(&parts, (series, security), clean, paid_on),
                None => Err(format!(
                    "{series} has no price before {}; give the transfer a price, or import one as a fixing under the ISIN",
                    handover.day
                )),
            };
        }
        let transfer_id = handover.transfer_id.clone();
        self.moves.push(RepoMove { transfer_id, day, from, to, stated_price, origin, before, after, value });
        Ok(())
    }

    /// Why the value of one of its transfers cannot be worked out, if it cannot.
    pub fn unvalued(&self, transfer_id: &str) -> Option<&String> {
        self.moves.iter().find(|moved| moved.transfer_id == transfer_id)?.value.as_ref().err()
    }

    /// Posts one of its transfers.
    pub(super) fn post(
        &self,
        moved: &RepoMove,
        series: &Series,
        rules: &RepoRules,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        let trade = &self.trade;
        let name = format!("transfer {} of repo {}", moved.transfer_id, trade.id);
        let unfit = |cause: &String| Blocked::Unfit(format!("{name}: {cause}"));
        let legs = trade.legs.as_ref().map_err(unfit)?;
        let (value, working) = moved.value.as_ref().map_err(unfit)?;

        for (leg, consideration) in [Leg::Start, Leg::End].into_iter().zip(legs) {
            let date = series.product().calendar.on_or_after(consideration.date);
            if date <= moved.day {
                continue;
            }
            let kind = if leg == Leg::Start { CashKind::RepoStart } else { CashKind::RepoEnd };
            for account in [moved.from, moved.to] {
                let [was, is] = [&moved.before, &moved.after].map(|holders| {
                    let amount = holders.share(account, consideration.amount)?;
                    Ok::<_, Overflow>(LegDelivery {
                        trade,
                        leg,
                        date,
                        account,
                        nominal: holders.held_by(account),
                        amount,
                    })
                });
                let (was, is) = (was?, is?);
                let change = is.amount.amount().minus(was.amount.amount())?;
                let paid = if trade.receives_bonds(leg) { -change } else { change };
                outcome.pay((kind, Some(consideration.date)), account, paid.into(), || {
                    let held = format!("{name}: of the {leg} it now holds {}, and held {}", is.nominal, was.nominal);
                    let whole = format!("the whole {} is for {}", trade.repo.nominal, consideration.amount);
                    let mut lines = vec![Line::citing(held, moved.origin), Line::citing(whole, trade.origin)];
                    lines.extend(consideration.working.iter().cloned().map(Line::indented));
                    lines
                })?;
                // An instruction cannot be cut down, so all are taken back and what is now held is instructed afresh.
                was.add(Step::Withdrawn, rules, outcome)?;
                is.add(Step::Instructed, rules, outcome)?;
            }
        }

        if value.minor != 0 {
            let owed = value.amount();
            for (account, amount, role) in [(moved.from, owed, "giver is paid"), (moved.to, -owed, "receiver pays")] {
                outcome.pay((CashKind::Transfer, None), account, amount.into(), || {
                    let mut lines = vec![Line::citing(format!("{name}: the {role} its value"), moved.origin)];
                    lines.extend(working.iter().cloned());
                    lines
                })?;
            }
        }
        Ok(())
    }
}
