//! The entries that no sign-off has taken yet, netted for the bank.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context as _, Result};
use chrono::NaiveDate;
use settle::bank::BankAccount;
use settle::instructions::{Net, Netter, is_paid_by_bank, value_date};
use settle::money::Denomination;
use settle::{Account, Catalogue, Series};
use store::Tx;
use store::ledger::{Posted, Posting};
use store::series::{Directory, SeriesId};
use store::withheld::Withheld;

/// What has been posted for one series and day after that day was first settled.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Correction {
    pub day: NaiveDate,
    pub series: Series,
    pub denomination: Denomination,
    pub entries: usize,
    /// The sums of the positive and of the negative entries, in minor units and without their signs.
    pub to_accounts: i128,
    pub from_accounts: i128,
}

#[derive(Default)]
pub struct Batch {
    pub nets: Vec<Net>,
    /// The nets of members in default, which give no instruction.
    pub withheld: Vec<Net>,
    /// What was held back under a declaration that has been lifted, with the day on which it is paid. It is in `nets`.
    pub released: Vec<(Withheld, NaiveDate)>,
    /// The id of each posting that the bank pays, with the day on which it does.
    pub postings: Vec<(i64, NaiveDate)>,
    pub depository_entries: usize,
    pub corrections: Vec<Correction>,
    /// The series that have any entry.
    pub series: BTreeSet<SeriesId>,
}

impl Batch {
    /// Reads the entries after `after_entry` that were posted from `from` on, as a sign-off of `day` would pay them.
    pub async fn read(
        tx: &mut Tx,
        catalogue: &Catalogue,
        directory: &Directory,
        mut after_entry: i64,
        from: NaiveDate,
        day: NaiveDate,
    ) -> Result<Self> {
        let mut batch = Self::default();
        let mut netter = Netter::default();
        let mut corrections = BTreeMap::new();
        let mut first_days = BTreeMap::new();
        let mut business_dates = BTreeSet::new();
        loop {
            let page = tx.posted_after(after_entry, from).await?;
            let Some(last) = page.last() else { break };
            after_entry = *last
                .entry_ids
                .last()
                .with_context(|| format!("posting {} has no entries; run `settled verify`", last.id))?;
            for Posted { id, posting, .. } in page {
                let series = directory.series(posting.series)?;
                batch.series.insert(posting.series);
                if is_correction(tx, &posting, &mut first_days).await? {
                    add_correction(&mut corrections, series, &posting);
                }
                if is_paid_by_bank(series, posting.cash.kind) {
                    let paid_on = value_date(series.product(), posting.value_date, day);
                    netter.add(posting.business_date, paid_on, &posting.cash);
                    business_dates.insert(posting.business_date);
                    batch.postings.push((id, paid_on));
                } else if !posting.cash.kind.is_book_entry() {
                    batch.depository_entries += posting.cash.entries.len();
                }
            }
        }

        let now = tx.last_source().await?;
        let defaulters = tx.defaulters(now).await?;
        for withheld in tx.withheld().await? {
            if defaulters.of(&withheld.member).is_none() {
                let calendar = &catalogue.currency(withheld.amount.denomination.currency.as_str())?.calendar;
                let paid_on = withheld.value_date.max(calendar.after(day));
                netter.add_part(withheld.account, withheld.business_date, paid_on, withheld.amount);
                business_dates.insert(withheld.business_date);
                batch.released.push((withheld, paid_on));
            }
        }

        let mut accounts = BTreeMap::new();
        for business_date in business_dates {
            accounts.insert(business_date, tx.accounts_on(business_date).await?);
        }

        let bank_accounts = tx.current::<BankAccount>(now).await?;
        let is_apart = |account: &Account, currency| {
            bank_accounts.contains_key(&(account.member.clone(), currency, account.margin_account.clone()))
        };
        let nets = netter.finish(|account, day| accounts.get(&day)?.get(account), is_apart)?;
        (batch.withheld, batch.nets) = nets.into_iter().partition(|net| defaulters.of(&net.member).is_some());
        batch.corrections = corrections.into_values().collect();
        Ok(batch)
    }
}

/// A run that settles the last day again posts under that day's own date, so the dates alone do not tell.
/// `first_days` remembers the first new day of each run.
async fn is_correction(
    tx: &mut Tx,
    posting: &Posting,
    first_days: &mut BTreeMap<i64, Option<NaiveDate>>,
) -> Result<bool> {
    let first_day = match first_days.get(&posting.run) {
        Some(known) => *known,
        None => tx.run(posting.run).await?.and_then(|run| run.first_day),
    };
    first_days.insert(posting.run, first_day);
    Ok(first_day.is_none_or(|first| posting.settles_date < first))
}

fn add_correction(
    corrections: &mut BTreeMap<(NaiveDate, Series, Denomination), Correction>,
    series: &Series,
    posting: &Posting,
) {
    let day = posting.settles_date;
    let denomination = posting.cash.denomination;
    let empty = Correction { day, series: series.clone(), denomination, entries: 0, to_accounts: 0, from_accounts: 0 };
    let correction = corrections.entry((day, series.clone(), denomination)).or_insert(empty);
    for entry in &posting.cash.entries {
        correction.entries += 1;
        correction.to_accounts += i128::from(entry.minor.max(0));
        correction.from_accounts -= i128::from(entry.minor.min(0));
    }
}
