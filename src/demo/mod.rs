//! A made-up clearing house. Its files go through the same import, run, sign-off and payment as anyone's, day by day.

pub(crate) mod bank;
mod chain;
pub mod margin;
mod market;
mod other_markets;
mod sign_off;

use anyhow::Result;
use chrono::{NaiveDate, TimeDelta};
use ingest::Options;
use settle::calendar::days;

use crate::clock::Clock;
use crate::config::Config;
use crate::jobs::bank::overdue;
use crate::jobs::fund::Fund;
use crate::jobs::import::{self, File};
use crate::jobs::margin::intraday;
use crate::jobs::{Context, run};
use market::Market;
use settle::fund::contributions::Contribution;

pub const FIRST_DAY: NaiveDate = day(1, 2);
pub const LAST_DAY: NaiveDate = day(4, 30);
/// The BDI of January's last day misses that evening's run.
pub const LATE_FIXING: NaiveDate = day(1, 31);
pub const LATE_FIXING_ARRIVES: NaiveDate = day(2, 3);
/// This series leaps on the last day, so that day is left for the user to sign off.
pub const LEAPS: &str = "TD3C MAY25";

const fn day(month: u32, day: u32) -> NaiveDate {
    match NaiveDate::from_ymd_opt(2025, month, day) {
        Some(date) => date,
        None => NaiveDate::MIN,
    }
}

const ACCOUNTS: &str = "\
account,member,market,currency
FJORD-1,NORDBANK,seafood,NOK
SKJÆR-1,NORDBANK,seafood,NOK
SMOKEHOUSE-1,KYSTBANK,seafood,NOK
BULKER-1,NORDBANK,freight,USD
CHARTER-1,KYSTBANK,freight,USD
OREMILL-1,HAVNBANK,freight,USD
TRADER-1,HAVNBANK,commodities,EUR
KRAFT-1,KYSTBANK,commodities,EUR
RATES-N,NORDBANK,financial,SEK
RATES-K,KYSTBANK,financial,SEK
";

pub async fn build(cx: &Context) -> Result<()> {
    let mut cx = cx.clone();
    let mut market = Market::new(&cx.catalogue)?;
    let mut files = vec![("accounts.csv".to_owned(), ACCOUNTS.to_owned())];
    cx.begin_stage("Settling", days(FIRST_DAY, LAST_DAY).count());
    // From the Monday of the first salmon week.
    for day in days(settle::calendar::monday_of(FIRST_DAY), LAST_DAY) {
        files.extend(market.files_of(day)?.map(|(kind, text)| (format!("{kind}-{day}.csv"), text)));
        files.extend(
            other_markets::files_of(day, &cx.catalogue)?
                .into_iter()
                .map(|(kind, text)| (format!("{kind}-{day}.csv"), text)),
        );
        if day == LAST_DAY {
            files.push((format!("option-quotes-{day}.csv"), chain::file_of(day)?));
        }
        files.extend(margin::files_of(day).into_iter().map(|(kind, text)| (format!("{kind}-{day}.csv"), text)));
        if day < FIRST_DAY || !cx.catalogue.calendar("Norway")?.is_open(day) {
            continue;
        }
        let mut evening = arrive(&cx, day, TimeDelta::hours(19), std::mem::take(&mut files)).await?;
        overdue::mark(&evening, evening.clock.now()).await?;
        run::run(&evening, &run::Request::default()).await?;
        if day < LAST_DAY {
            sign_off::pass(&evening, day).await?;
        }
        if day == bank::FIRST_FILES {
            cx.catalogue = Config::parse(bank::CONFIG)?.catalogue;
            evening.catalogue = cx.catalogue.clone();
            let instructions = bank::begin(&evening).await?;
            files.push((format!("statements-{LAST_DAY}.xml"), bank::statements(&cx, &instructions)?));
        }
        cx.progress.set_position((day - FIRST_DAY).num_days().unsigned_abs());
    }
    files.push(("fund-deposits.csv".to_owned(), open_fund(&cx).await?));
    files.extend(
        margin::files_of(margin::MORNING).into_iter().map(|(kind, text)| (format!("{kind}-morning.csv"), text)),
    );
    for time in margin::EVALUATED {
        intraday(&arrive(&cx, margin::MORNING, time, std::mem::take(&mut files)).await?, None).await?;
    }
    Ok(())
}

/// Stresses the last day's book and gives notice. Returns the members' deposits, each rounded up.
async fn open_fund(cx: &Context) -> Result<String> {
    let funds = Config::parse("")?.funds;
    let mut tx = cx.store.write().await?;
    let fund = Fund::open(cx, &funds, &mut tx, None).await?;
    let results = fund.stress(&mut tx, &funds.stress).await?;
    tx.set_stress(fund.day, &results.stressed).await?;
    let notice = fund.contributions(&mut tx).await?;
    tx.set_notice(fund.day, &notice).await?;
    tx.commit().await?;
    let step = rust_decimal::Decimal::from(100_000);
    let row = |own: &Contribution| {
        format!("{LAST_DAY},{},{},{}\n", own.member, own.service, (own.required / step).ceil() * step)
    };
    Ok(format!("date,member,service,deposit\n{}", String::from_iter(notice.iter().map(|own| row(&own.contribution)))))
}

/// Imports files at a time of day, and returns the house as it is then.
async fn arrive(cx: &Context, day: NaiveDate, time: TimeDelta, files: Vec<(String, String)>) -> Result<Context> {
    let clock = Clock::Fixed(cx.catalogue.house.start_of(day) + time);
    let progress = indicatif::ProgressBar::hidden();
    let then = Context { clock, author: "demo".to_owned(), progress, ..cx.clone() };
    import_files(&then, files).await?;
    Ok(then)
}

async fn import_files(cx: &Context, files: Vec<(String, String)>) -> Result<()> {
    let files =
        files.into_iter().map(|(name, text)| File { name, bytes: text.into_bytes(), options: Options::default() });
    import::import(cx, files.collect(), import::Request::default()).await?;
    Ok(())
}
