//! Repos: both considerations and the delivery instructions on the trade day, and failed deliveries as they unfold.

use rust_decimal::Decimal;

use super::{Blocked, Book, Concern, Delivery, Notice, Outcome, Step};
use crate::closing::Session;
use crate::fail::Leg;
use crate::ledger::Kind;
use crate::number::Exact;
use crate::repo::{RepoRules, RepoTrade};
use crate::trade::Side;
use crate::working::Line;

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
