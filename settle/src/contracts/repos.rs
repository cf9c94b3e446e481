//! Repos: both considerations and the delivery instructions on the trade day, and failed deliveries as they unfold.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::handover::Handover;
use super::kind::{Addition, ContractKind, Held, Standing, Today};
use super::needs::Needs;
use super::{Booking, Delivery, Dependencies, Exposure, Outcome, Reads, Step};
use crate::basics::account::AccountId;
use crate::basics::calendar::Calendar;
use crate::basics::money::Money;
use crate::basics::number::{Exact, Overflow};
use crate::basics::working::Line;
use crate::closing::Session;
use crate::day::blocked::Blocked;
use crate::day::fails::Leg;
use crate::day::repo_trade::RepoTrade;
use crate::terms::bond::Security;
use crate::terms::ledger::CashKind;
use crate::terms::repo::RepoRules;
use crate::terms::series::Series;
use crate::terms::trade::Side;

/// The repos in one bond. Each is worked out from its own terms and events, so only the rules are kept.
#[derive(Debug, Clone)]
pub struct Repos {
    rules: RepoRules,
}

impl Repos {
    pub fn new(rules: RepoRules) -> Self {
        Self { rules }
    }
}

impl ContractKind for Repos {
    fn dependencies(&self) -> Dependencies {
        let inputs = &[Reads::Repos];
        Dependencies { booking: Booking::NotTraded, inputs, is_marked_daily: false, delivers_by_close: false }
    }

    fn held(&self) -> Held<'_> {
        Held::Nothing
    }

    /// A trade in such a series is refused before it is stored.
    fn add(&mut self, _: &Standing, _: Addition) {}

    /// A repo's transfers come with the market, as the repo itself does.
    fn hand_over(&mut self, _: &Standing, _: &Handover) -> Result<(), Blocked> {
        Ok(())
    }

    /// A repo or a fail that cannot be worked out does not stop the others.
    fn settle(&mut self, today: &mut Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let Today { series, session, .. } = *today;
        let mut settled = Ok(());
        for trade in session.market.repos.get(series).into_iter().flatten() {
            settled =
                settled.and(outcome.whole(|outcome| instruct(trade, &self.rules, &series.product().calendar, outcome)));
        }
        for repo in session.market.moved_repos.get(series).into_iter().flat_map(|repos| repos.values()) {
            for moved in repo.moves.iter().filter(|moved| moved.day == session.day) {
                settled = settled.and(outcome.whole(|outcome| repo.post(moved, series, &self.rules, outcome)));
            }
        }
        for fail in session.market.fails.get(series).into_iter().flatten() {
            let holders = session.market.holders_of(series, fail);
            let followed = outcome.whole(|outcome| fail.follow_among(holders, series, session.day, outcome));
            settled = settled.and(today.report_failed_delivery(&fail.name(), followed));
        }
        settled
    }

    fn needs(&self, _: &Series, _: &Session<'_>) -> Needs {
        Needs::default()
    }

    /// The book does not hold the open repos. Margin takes each from [`RepoTrade::exposure`].
    fn exposures(&self, _: &Standing) -> Result<Vec<Exposure>, Overflow> {
        Ok(Vec::new())
    }

    fn last_day_for_trades(&self, series: &Series) -> NaiveDate {
        series.final_settlement_day()
    }

    fn is_margined_on(&self, _: &Series, _: NaiveDate) -> bool {
        true
    }
}

fn instruct(trade: &RepoTrade, rules: &RepoRules, calendar: &Calendar, outcome: &mut Outcome) -> Result<(), Blocked> {
    let RepoTrade { id, account, repo, origin, .. } = trade;

    let legs = trade.legs.as_ref().map_err(|cause| Blocked::Unfit(format!("repo {id}: {cause}")))?;
    for (leg, consideration) in [Leg::Start, Leg::End].into_iter().zip(legs) {
        let kind = if leg == Leg::Start { CashKind::RepoStart } else { CashKind::RepoEnd };
        // A leg on a day that has since been closed settles on the next bank day, for the amount that was agreed.
        let date = calendar.on_or_after(consideration.date);
        let receives_bonds = trade.receives_bonds(leg);
        let sign = if receives_bonds { Decimal::NEGATIVE_ONE } else { Decimal::ONE };
        outcome.pay((kind, Some(consideration.date)), *account, consideration.exact.times(sign)?, || {
            let verb = if receives_bonds { "pays" } else { "receives" };
            let terms =
                format!("{id}: {} {} at {} and {}%; it {verb}", trade.side, repo.nominal, repo.clean_price, repo.rate);
            [Line::citing(terms, *origin)].into_iter().chain(consideration.working.iter().cloned()).collect()
        })?;
        let whole =
            LegDelivery { trade, leg, date, account: *account, nominal: repo.nominal, amount: consideration.amount };
        whole.add(Step::Instructed, rules, outcome)?;
    }
    Ok(())
}

/// What one account delivers or receives under a leg. The nominal and the amount have no sign.
pub(super) struct LegDelivery<'a> {
    pub trade: &'a RepoTrade,
    pub leg: Leg,
    pub date: NaiveDate,
    pub account: AccountId,
    pub nominal: Decimal,
    pub amount: Money,
}

impl LegDelivery<'_> {
    /// Gives its instructions, or withdraws them with the opposite signs.
    ///
    /// A large repo is delivered in parts. Their amounts are rounded so that they sum to the whole.
    pub fn add(&self, step: Step, rules: &RepoRules, outcome: &mut Outcome) -> Result<(), Overflow> {
        let Self { trade, leg, date, account, nominal, amount } = *self;
        let mut sign: i64 = if trade.receives_bonds(leg) { 1 } else { -1 };
        if step == Step::Withdrawn {
            sign = -sign;
        }
        let mut done = Decimal::ZERO;
        let mut paid = 0;
        while done < nominal {
            let part = (nominal - done).min(rules.split_at.0);
            done = done.plus(part)?;
            let so_far = amount.denomination.share(amount, done, nominal)?.minor;
            let minor = (paid - so_far) * sign;
            paid = so_far;
            let trade = Some((trade.id.clone(), leg));
            outcome.deliveries.push(Delivery {
                account,
                trade,
                step,
                date,
                quantity: part * Decimal::from(sign),
                minor,
            });
        }
        Ok(())
    }
}

impl RepoTrade {
    /// Whether this side gets the bonds in a leg, and pays for them.
    pub(super) fn receives_bonds(&self, leg: Leg) -> bool {
        (self.side == Side::Buy) == (leg == Leg::Start)
    }

    /// The end leg is a forward in the bond, at its consideration less the interest accrued by then. The start
    /// counts as made from the trade day on, so that margin does not jump on the morning of it.
    pub fn exposure(&self, security: &Security) -> Result<Exposure, String> {
        let [_, end] = self.legs.as_ref()?;
        let accrued = security.accrued(end.date)?.percent.times(self.repo.nominal).and_then(|sum| sum.rounded(6));
        let basis = end.amount.amount() * Decimal::ONE_HUNDRED - accrued.map_err(|overflow| overflow.to_string())?;
        let sign = if self.side == Side::Buy { Decimal::NEGATIVE_ONE } else { Decimal::ONE };
        Ok(Exposure { account: self.account, lots: sign * self.repo.nominal, basis: sign * basis })
    }
}
