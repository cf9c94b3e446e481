//! Reads from the store what a day's margin is computed on, and hands it to the [`HouseMargin`].

use std::borrow::Cow;
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{DateTime, Days, NaiveDate, Utc};
use rust_decimal::Decimal;
use settle::bank::{HouseBank, overdue_through};
use settle::bond::Bond;
use settle::book::Reads;
use settle::calendar::{ALL_TIMES, EARLIEST_DAY};
use settle::ledger::{self, Cash};
use settle::margin::calls::Call;
use settle::margin::collateral::{AssetRule, Balances};
use settle::margin::{Ageing, EarlierRequirement, Overdue};
use settle::margin::{HouseMargin, MarginAccountId, Requirement, Risk, Roster, Terms};
use settle::market::FIXINGS_READ;
use settle::repo::Repo;
use settle::{Catalogue, Currency, Market, Price, Series};
use store::Tx;
use store::bank::Collecting;
use store::ledger::Posting;
use store::series::Scope;

use super::Rosters;
pub use super::collateral::balances;
use crate::jobs::one_sided;
use crate::jobs::rates::read_rates;
use crate::jobs::replay::{Books, Inputs, Replay};

/// An empty house with the margin accounts of a day.
pub fn house(inputs: &Inputs, day: NaiveDate) -> Result<HouseMargin> {
    let roster = Roster::new(&inputs.account_history.on(day), &inputs.catalogue)?;
    Ok(HouseMargin::new(roster).with_offsets(inputs.catalogue.offsets()))
}

/// Adds posted cash that is not yet paid.
pub fn unpaid(house: &mut HouseMargin, inputs: &Inputs, posting: &Posting) -> Result<()> {
    let cash = counted_cash(posting, inputs, house.day());
    house.add_unpaid(inputs.directory.series(posting.series)?, &cash);
    Ok(())
}

/// A posting's cash as it counts on a day. What an account's former member is to receive is no credit to its present one.
pub(super) fn counted_cash<'a>(posting: &'a Posting, inputs: &Inputs, day: NaiveDate) -> Cow<'a, Cash> {
    let history = &inputs.account_history;
    if history.last_change(day) <= posting.business_date {
        return Cow::Borrowed(&posting.cash);
    }
    let has_moved = |account| history.member(account, posting.business_date) != history.member(account, day);
    let mut cash = posting.cash.clone();
    cash.entries.retain(|entry| entry.minor < 0 || !has_moved(entry.account));
    cash.entries.retain(|entry| !inputs.has_left_defaulter(entry.account, posting.business_date, day));
    Cow::Owned(cash)
}

/// Adds the ported cash that the days up to `settled` have not posted, so that a client's debt is never out of its margin.
pub(super) fn ported_cash(house: &mut HouseMargin, inputs: &Inputs, settled: NaiveDate) -> Result<()> {
    for (account, entry) in &inputs.ports.cash {
        if entry.date <= house.day()
            && let Some(series) = Series::drawings(entry.currency, &inputs.catalogue)
            && series.product().calendar.on_or_after(entry.date) > settled
        {
            let denomination = series.product().denomination;
            let minor = denomination.round(entry.amount)?.minor;
            let entries = vec![ledger::Entry { account: *account, minor }];
            house.add_unpaid(&series, &Cash { kind: entry.kind, denomination, due: None, entries });
        }
    }
    Ok(())
}

/// How far instructions have come by now, and which are overdue at a time. It is none unless the house follows its bank.
/// The database can say that as well as the config, so that leaving out the config hides no debt.
pub async fn collecting(tx: &mut Tx, catalogue: &Catalogue, time: DateTime<Utc>) -> Result<Option<Collecting>> {
    let collect_by = match catalogue.bank() {
        Some(bank) => bank.collect_by,
        None if tx.has_followed_bank().await? => HouseBank::default_collect_by(),
        None => return Ok(None),
    };
    Ok(Some(Collecting {
        last_step: tx.last_instruction_step().await?,
        overdue_through: overdue_through(catalogue.house.local(time), collect_by),
        last_sign_off: tx.last_sign_off().await?.map_or(0, |sign_off| sign_off.id),
    }))
}

/// Reads the collections that are due and have not come.
pub async fn uncollected(
    house: &mut HouseMargin,
    tx: &mut Tx,
    inputs: &Inputs,
    collecting: Option<Collecting>,
) -> Result<()> {
    if let Some(Collecting { last_step, overdue_through, .. }) = collecting {
        let day = house.day();
        let mut collections = tx.awaited_collections(day, last_step).await?;
        for collection in &mut collections {
            collection.parts.retain(|part| !inputs.has_left_defaulter(part.account, part.business_date, day));
        }
        house.set_uncollected(&collections, overdue_through);
    }
    Ok(())
}

/// Begins a day with its risk parameters, collateral rules, exchange rates and bond prices.
pub async fn day(house: &mut HouseMargin, tx: &mut Tx, inputs: &mut Inputs, day: NaiveDate) -> Result<()> {
    let risks = tx.holding::<Risk, _>("date", EARLIEST_DAY..=day, None, inputs.as_of).await?;
    let risks = risks.into_iter().map(|((product, _), risk)| (product, risk)).collect();
    let terms = terms(tx, inputs, house.roster(), day).await?;
    house.begin(day, terms, risks);
    let bonds = tx.current::<Bond>(inputs.as_of).await?;
    let maturities = bonds.into_iter().map(|((isin,), (bond, _))| (isin.to_string(), bond.maturity)).collect();
    // Exchange rates and bonds' prices are published on the bank days of the euro area.
    let mut ageing = Ageing::on(day, inputs.catalogue.calendar("TARGET")?, maturities);
    let mut in_use = Vec::from_iter(house.terms().bond_prices.iter().map(|(isin, latest)| (isin.clone(), *latest)));
    in_use.extend(house.terms().rates.iter().map(|((base, quote), latest)| (format!("{base}/{quote}"), *latest)));
    for (code, (dated, latest)) in in_use {
        let Ok(index) = inputs.catalogue.index(&code) else { continue };
        // The latest fixing up to the day before comes too, however old it is.
        let day_before = dated - Days::new(1);
        let mut fixings = tx.fixings(&code, day_before, day_before, inputs.as_of).await?;
        fixings.insert(dated, latest);
        ageing.test_latest(&index, &fixings);
    }
    house.set_ageing(ageing);
    Ok(())
}

/// Reads the close before each one that is later than `signed_off`. `replayed` has those of days that were settled
/// only in memory, as no run has stored them.
pub async fn previous_closes(
    house: &mut HouseMargin,
    tx: &mut Tx,
    inputs: &Inputs,
    signed_off: Option<NaiveDate>,
    replayed: &BTreeMap<Series, Price>,
) -> Result<()> {
    let mut stored = BTreeMap::new();
    let mut previous = BTreeMap::new();
    for (series, close) in house.closes_after(signed_off) {
        if let Some(price) = replayed.get(series) {
            previous.insert(series.clone(), *price);
            continue;
        }
        let Ok(id) = inputs.directory.id(series) else { continue };
        // Nearly all closed on the clearing day before, so one query serves them.
        let day_before = series.product().calendar.shift(close.day, -1);
        if let Entry::Vacant(entry) = stored.entry(day_before) {
            entry.insert(tx.closes_on(day_before, &Scope::All).await?);
        }
        let before = match stored[&day_before].get(&id) {
            Some(before) => Some(*before),
            None => tx.close_before(id, close.day).await?,
        };
        if let Some(before) = before {
            previous.insert(series.clone(), before.price);
        }
    }
    house.set_previous_closes(previous);
    Ok(())
}

async fn terms(tx: &mut Tx, inputs: &mut Inputs, roster: &Roster, day: NaiveDate) -> Result<Terms> {
    let catalogue = inputs.catalogue.clone();
    let rules = tx.current::<AssetRule>(inputs.as_of).await?;
    let assets: BTreeMap<_, _> = rules.into_iter().map(|((asset,), rule)| (asset, rule)).collect();

    let of_limits = roster.participants.iter().map(|participant| participant.limit.currency);
    let of_assets = assets.values().map(|(rule, _)| rule.currency);
    let currencies: BTreeSet<_> =
        catalogue.currencies().chain(of_limits).chain(of_assets).chain([Currency::EUR]).collect();
    let mut rates = read_rates(tx, &currencies, day, inputs.as_of).await?;
    for (currency, euros) in catalogue.rough_euros() {
        rates.set_rough_euros(*currency, *euros);
    }

    let mut bond_prices = BTreeMap::new();
    // An asset is a currency, which has three letters, or an ISIN.
    for isin in assets.keys().filter(|asset| asset.len() > 3) {
        let Ok(bond) = catalogue.index(isin) else { continue };
        inputs.read_fixings(tx, &bond, day).await?;
        if let Some(price) = inputs.market.latest(&bond, day - Days::new(1)) {
            bond_prices.insert(bond.code.clone(), price);
        }
    }
    Ok(Terms { rates, assets, bond_prices })
}

/// Reads the repos that end after the `settled` day or still owe bonds or a coupon, and the prices of their bonds.
pub async fn repos(house: &mut HouseMargin, tx: &mut Tx, inputs: &mut Inputs, settled: NaiveDate) -> Result<()> {
    let Some(repos) = &inputs.repos else { return Ok(()) };
    // An end on a closed day waits for the next bank day.
    let bonds = inputs.directory.iter().filter(|series| series.reads(Reads::Repos));
    let ended = bonds.map(|series| series.product().calendar.on_or_before(settled)).min().unwrap_or(settled);
    let mut owing = tx.current_after::<Repo>("end_date", &ended, inputs.as_of).await?;
    for (series, fails) in &inputs.market.fails {
        let bond = repos.security(series);
        for fail in fails {
            let owes_bonds = !fail.undelivered(series, settled).is_zero();
            let may_owe_coupon = bond.is_some_and(|bond| fail.coupon_debt(series, bond, settled) != Ok(Decimal::ZERO));
            if owes_bonds || may_owe_coupon {
                owing.extend(tx.current_with::<Repo>("trade_id", &fail.trade_id, inputs.as_of).await?);
            }
        }
    }
    owing.retain(|_, (repo, _)| repo.trade_date <= house.day());
    let by_bond = repos.trades(owing, &inputs.catalogue, &inputs.accounts);
    for series in by_bond.keys() {
        let index = inputs.catalogue.index(&series.to_string())?;
        inputs.read_fixings(tx, &index, house.day()).await?;
    }
    if let Some(repos) = &inputs.repos {
        house.hold_repos(&by_bond, &repos.securities, &inputs.market, settled);
    }
    Ok(())
}

/// Reads the stocks that are still to be delivered after the `settled` day, and their prices. Hold the books first.
pub async fn stocks(house: &mut HouseMargin, tx: &mut Tx, replay: &mut Replay, settled: NaiveDate) -> Result<()> {
    let instructed = replay.stocks_due_after(tx, settled).await?;
    let inputs = &mut replay.inputs;
    let failed = Vec::from_iter(inputs.market.buy_ins.keys().cloned());
    let owed = Vec::from_iter(instructed.iter().map(|one| &one.series).chain(&failed));
    inputs.read_fixings_for(tx, house.day(), &owed).await?;
    house.hold_stocks(&instructed, &inputs.market, &inputs.catalogue, settled);
    Ok(())
}

/// Finds the series that lack fixings which were due by the `settled` day, and who held them. Hold the books first.
pub async fn overdue(house: &mut HouseMargin, tx: &mut Tx, replay: &mut Replay, settled: NaiveDate) -> Result<()> {
    let directory = replay.inputs.directory.clone();
    let averaged = Vec::from_iter(directory.iter().filter(|series| Overdue::may_bear_on(series, house.day(), settled)));

    // The replay's market has only recent fixings, and one may be overdue for longer.
    let mut market = Market::default();
    let last = house.day() + Days::new(FIXINGS_READ.1);
    for product in averaged.iter().map(|series| series.product()) {
        let spot = product.spot_indices().map(|index| &index.code);
        for code in spot.chain(product.flat_rate().map(|flat| &flat.code)) {
            if !market.fixings.contains_key(code) {
                market.fixings.insert(code.clone(), tx.fixings(code, EARLIEST_DAY, last, replay.inputs.as_of).await?);
            }
        }
    }

    let overdue = Vec::from_iter(averaged.iter().filter_map(|series| Overdue::of(series, &market, settled)));
    let expired = Vec::from_iter(overdue.iter().filter_map(Overdue::expired));
    let mut books = Books::new();
    if !expired.is_empty() {
        books = replay.rebuilt(tx, &expired, settled + Days::new(1)).await?;
    }
    house.hold_overdue(&overdue, &books, &market, &replay.inputs.catalogue.house);
    Ok(())
}

/// Reads collateral and imported requirements as they stand at a time: of one margin account, or of all.
pub async fn accounts(
    house: &mut HouseMargin,
    tx: &mut Tx,
    inputs: &Inputs,
    time: DateTime<Utc>,
    only: Option<MarginAccountId>,
) -> Result<()> {
    let name = only.map(|id| house.roster()[id].name.as_str());

    let collateral = balances(tx, name, time, inputs.as_of).await?;
    let requirements = tx.holding::<Requirement, _>("time", *ALL_TIMES.start()..=time, name, inputs.as_of).await?;
    for id in house.roster().ids().filter(|id| only.is_none_or(|only| only == *id)) {
        house.set_collateral(id, Balances::new());
        house.set_imported(id, None);
        house.set_earlier_requirement(id, None);
    }
    // A default of format 1 has used its member's collateral, though the book has it until the default is closed.
    let mut spent_by = Vec::new();
    if inputs.any_series_reads(Reads::Drawings) {
        spent_by = one_sided::defaulters(tx, house.day(), inputs.as_of).await?;
    }
    for (owner, balances) in collateral {
        let Some(id) = house.roster().find(&owner) else { continue };
        let is_spent = spent_by.contains(&house.roster()[id].member) && !inputs.catalogue.is_client_account(&owner);
        if !is_spent {
            house.set_collateral(id, balances);
        }
    }
    let history = &inputs.account_history;
    let mut rosters = Rosters::new(history, &inputs.catalogue);
    for ((owner, given_at), (imported, origin)) in requirements {
        let Some(id) = house.roster().find(&owner) else { continue };
        let day = inputs.catalogue.house.day_of(given_at);
        if day == house.day() {
            house.set_imported(id, Some((imported, origin)));
            continue;
        }
        let mut currency = house.roster()[id].denomination.currency;
        if history.last_change(house.day()) > day
            && let Some(then) = rosters.find(&owner, day)?
        {
            currency = then.denomination.currency;
        }
        house.set_earlier_requirement(id, Some(EarlierRequirement::new(day, imported.requirement, currency, origin)));
    }
    Ok(())
}

/// The collateral that a call's account had when the call was issued, as far as the house knew then.
pub async fn collateral_at_issue(tx: &mut Tx, call: &Call) -> Result<Balances> {
    let name = &call.margin_account;
    Ok(balances(tx, Some(name), call.issued_at, call.as_of).await?.remove(name).unwrap_or_default())
}
