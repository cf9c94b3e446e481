//! Repos: both considerations and the delivery instructions on the trade day, and failed deliveries as they unfold.

use rust_decimal::Decimal;

use super::{Book, Concern, Delivery, Exposure, Notice, Outcome, Step};
use crate::basics::number::Exact;
use crate::basics::working::Line;
use crate::closing::Session;
use crate::day::blocked::Blocked;
use crate::day::fails::Leg;
use crate::day::repo_trade::RepoTrade;
use crate::terms::bond::Security;
use crate::terms::ledger::Kind;
use crate::terms::repo::RepoRules;
use crate::terms::trade::Side;

impl Book {
    /// One repo or fail that cannot be worked out does not stop the others.
    pub(super) fn settle_repos(
        &mut self,
        rules: &RepoRules,
        session: &Session<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        let mut blocked = Ok(());
        for trade in session.market.repos.get(&self.series).into_iter().flatten() {
            blocked = blocked.and(outcome.whole(|outcome| instruct(trade, rules, outcome)));
        }
        for fail in session.market.fails.get(&self.series).into_iter().flatten() {
            match outcome.whole(|outcome| fail.follow(&self.series, session.day, outcome)) {
                Err(cause) => {
                    blocked =
                        blocked.and(Err(Blocked::Unfit(format!("the failed delivery of {}: {cause}", fail.name()))))
                }
                Ok(open) => self.notices.extend(open.map(|(step, text)| Notice {
                    concern: Concern::FailedDelivery,
                    topic: Some(format!("{} {step}", fail.name())),
                    text: format!("{} of {}: {text}", fail.name(), self.series),
                })),
            }
        }
        blocked
    }
}

fn instruct(trade: &RepoTrade, rules: &RepoRules, outcome: &mut Outcome) -> Result<(), Blocked> {
    let RepoTrade { id, account, repo, origin, .. } = trade;
    let denomination = outcome.denomination;
    let legs = trade.legs.as_ref().map_err(|cause| Blocked::Unfit(format!("repo {id}: {cause}")))?;
    for (leg, consideration) in [Leg::Start, Leg::End].into_iter().zip(legs) {
        let kind = if leg == Leg::Start { Kind::RepoStart } else { Kind::RepoEnd };
        let date = consideration.date;
        let receives_bonds = (trade.side == Side::Buy) == (leg == Leg::Start);
        let sign = if receives_bonds { Decimal::NEGATIVE_ONE } else { Decimal::ONE };
        outcome.pay((kind, Some(date)), *account, consideration.exact.times(sign)?, || {
            let verb = if receives_bonds { "pays" } else { "receives" };
            let terms =
                format!("{id}: {} {} at {} and {}%; it {verb}", trade.side, repo.nominal, repo.clean_price, repo.rate);
            [Line::citing(terms, *origin)].into_iter().chain(consideration.working.iter().cloned()).collect()
        })?;
        let mut done = Decimal::ZERO;
        let mut paid = 0;
        while done < repo.nominal {
            let part = (repo.nominal - done).min(rules.split_at.0);
            done = done.plus(part)?;
            let so_far = denomination.share(consideration.amount, done, repo.nominal)?.minor;
            let minor = (so_far - std::mem::replace(&mut paid, so_far)) * if receives_bonds { -1 } else { 1 };
            let trade = Some((id.clone(), leg));
            let step = Step::Instructed;
            outcome.deliveries.push(Delivery { account: *account, trade, step, date, quantity: -part * sign, minor });
        }
    }
    Ok(())
}

impl RepoTrade {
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
