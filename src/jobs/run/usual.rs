//! Holds each member's cash in a run against what it usually pays or is paid.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{Days, NaiveDate};
use rust_decimal::Decimal;
use settle::calendar::days;
use settle::instructions::{Net, Netter, is_paid_by_bank};
use settle::money::Denomination;
use store::Tx;
use store::ledger::Posted;
use store::series::Scope;

use crate::jobs::replay::Inputs;

/// The usual size is taken from this many clearing days.
pub(crate) const DAYS_BACK: usize = 10;
/// A member that had cash on fewer of them has no usual size.
pub(crate) const FEWEST_DAYS: usize = 3;
/// Cash is unusual at more than this many times its usual size.
pub(crate) const UNUSUAL: u32 = 3;

/// One member's net in one currency.
pub(crate) struct MemberCash {
    pub member: String,
    pub denomination: Denomination,
    /// Positive is paid to the member.
    pub net: Decimal,
    /// The median size of a day's net, whichever way it went, times the days that the run settles.
    pub usual: Option<Decimal>,
}

impl MemberCash {
    pub fn times_usual(&self) -> Option<Decimal> {
        self.net.abs().checked_div(self.usual?)
    }

    pub fn is_unusual(&self) -> bool {
        self.times_usual().is_some_and(|times| times > UNUSUAL.into())
    }
}

/// Nets cash whose business dates are from `first` to `last`, with no margin account apart. No net is zero.
pub(super) fn by_member(netter: Netter, inputs: &Inputs, first: NaiveDate, last: NaiveDate) -> Result<Vec<Net>> {
    let history = &inputs.account_history;
    let mut accounts = BTreeMap::new();
    for day in days(first, last) {
        accounts.entry(history.last_change(day)).or_insert_with(|| history.on(day));
    }
    let mut nets = netter.finish(|account, day| accounts.get(&history.last_change(day))?.get(account), |_, _| false)?;
    nets.retain(|net| net.amount.minor != 0);
    Ok(nets)
}

/// Sums a run's `nets` over their value dates, and holds them against the days up to `settled`. The most unusual
/// come first.
pub(super) async fn compare(
    tx: &mut Tx,
    inputs: &Inputs,
    nets: &[Net],
    settled: NaiveDate,
    new_days: usize,
) -> Result<Vec<MemberCash>> {
    if nets.is_empty() {
        return Ok(Vec::new());
    }
    let mut sizes = BTreeMap::<_, Vec<i128>>::new();
    let earlier = daily_nets(tx, inputs, settled).await?;
    for net in &earlier {
        sizes.entry((&net.member, net.amount.denomination)).or_default().push(i128::from(net.amount.minor).abs());
    }
    let mut sums = BTreeMap::<_, i128>::new();
    for net in nets {
        *sums.entry((&net.member, net.amount.denomination)).or_default() += i128::from(net.amount.minor);
    }

    let mut members = Vec::new();
    for ((member, denomination), minor) in sums {
        let mut usual = None;
        if let Some(sizes) = sizes.get_mut(&(member, denomination))
            && sizes.len() >= FEWEST_DAYS
        {
            usual = Some(denomination.total(median(sizes) * new_days.max(1) as i128)?);
        }
        members.push(MemberCash { member: member.clone(), denomination, net: denomination.total(minor)?, usual });
    }
    members.sort_by_key(|cash| std::cmp::Reverse((cash.times_usual(), cash.net.abs())));
    Ok(members)
}

/// Each member's net for each of the clearing days up to `last`. A correction counts on the day that it corrects.
async fn daily_nets(tx: &mut Tx, inputs: &Inputs, last: NaiveDate) -> Result<Vec<Net>> {
    let mut netter = Netter::default();
    let mut day = last + Days::new(1);
    for _ in 0..DAYS_BACK {
        day = inputs.catalogue.clearing_day_on_or_before(day - Days::new(1));
        for Posted { posting, .. } in tx.posted_for(day, &Scope::All).await? {
            if is_paid_by_bank(inputs.directory.series(posting.series)?, posting.cash.kind) {
                netter.add(day, day, &posting.cash);
            }
        }
    }
    by_member(netter, inputs, day, last)
}

/// `sizes` must not be empty.
fn median(sizes: &mut [i128]) -> i128 {
    sizes.sort_unstable();
    (sizes[(sizes.len() - 1) / 2] + sizes[sizes.len() / 2]) / 2
}
