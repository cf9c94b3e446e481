//! What a member's default costs on the stored book: what it left unpaid, and closing its book, less its collateral.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context as _, Result, bail, ensure};
use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use settle::Currency;
use settle::account::spelled;
use settle::calendar::EARLIEST_DAY;
use settle::fund::auction::Seniority;
use settle::fund::contributions::POOL;
use settle::fund::loss::{AccountLoss, Asset, apply_collateral, sell_collateral};
use settle::fund::unpaid::Unpaid;
use settle::fund::waterfall::Failure;
use settle::fund::{Amounts, Declaration, LARGEST, cents, checked};
use settle::fx::NoRate;
use settle::margin::collateral::{Balances, Spent};
use settle::margin::{Gap, HouseMargin, MarginAccountId};
use settle::names::Unknown;
use store::Tx;

use super::Fund;
use crate::jobs::margin::Watch;
use crate::jobs::margin::collateral::{balances, holdings};
use crate::jobs::{Mistake, left_behind, one_sided, spent};

/// What is known of a default beyond the book, in the rules' currency.
#[derive(Debug, Clone, Default)]
pub struct Claim {
    /// The defaulter.
    pub member: String,
    /// The book is closed out at this scenario's prices, and otherwise at the day's.
    pub stress: Option<String>,
    /// By service: what closing out the member's own book really came to. A cost is negative. It takes the place of the
    /// book's value, and of the cash that falls due after the declaration's day.
    pub close_outs: Amounts,
    /// What the member's own collateral was sold for, in place of its value in the book.
    pub collateral: Option<Decimal>,
    /// The service whose book was auctioned, and how senior the bids make each member's contribution.
    pub seniority: Option<(String, Seniority)>,
}

/// A default's loss, with its working.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Loss {
    /// What goes down the waterfall.
    pub failure: Failure,
    /// The declaration that it is worked out on. For a member that is not declared, it is the one that gives this loss.
    pub declaration: Declaration,
    /// The defaulter's margin accounts, in order of name.
    pub accounts: Vec<AccountLoss>,
    /// What one unit of each currency in their balances is worth in the rules' currency.
    pub rates: BTreeMap<Currency, Decimal>,
    /// What is estimated or in doubt, in words.
    pub doubts: Vec<String>,
    /// Whether the member's default is recorded with no closing entries, so that its collateral is used but not spent.
    pub(super) is_one_sided: bool,
    /// The first gap in the member's own figures that the claim does not replace.
    unvalued: Option<String>,
    /// When the collateral is valued.
    time: DateTime<Utc>,
}

/// The defaulter's margin accounts, by name.
type Accounts = BTreeMap<String, AccountLoss>;

impl Loss {
    /// Refuses a loss that rests on an estimate which the operator could replace. Call it before recording.
    pub fn ensure_valued(&self) -> Result<()> {
        match &self.unvalued {
            Some(gap) => bail!(Mistake(format!("{gap}; mend that, or give --close-out and --collateral"))),
            None => Ok(()),
        }
    }
}

impl Fund<'_> {
    /// What a member's default costs, without the working.
    pub async fn failure(&self, tx: &mut Tx, claim: Claim) -> Result<Failure> {
        let loss = self.loss(tx, claim).await?;
        loss.ensure_valued()?;
        Ok(loss.failure)
    }

    /// What a member's default costs. Its book, collateral and deposits are the stored ones, where the claim gives none.
    pub async fn loss(&self, tx: &mut Tx, claim: Claim) -> Result<Loss> {
        let mut watch = self.watch(tx).await?;
        let members = watch.inputs().account_history.iter().map(|account| &account.member);
        let defaulter = spelled("member", &claim.member, members)?;
        let is_one_sided = one_sided::defaulters(tx, self.day, watch.inputs().as_of).await?.contains(&defaulter);
        if is_one_sided {
            restore_collateral(tx, &mut watch).await?;
        }
        let declaration = self.declaration(tx, &defaulter).await?;
        let unpaid = watch.ledger().unpaid(tx, &defaulter, &declaration).await?;
        let roster = watch.house.roster();
        let ids = Vec::from_iter(roster.ids().filter(|id| roster[*id].member == defaulter));
        let failure = Failure { date: self.day, defaulter, seniority: claim.seniority.clone(), ..Failure::default() };
        let mut loss = Loss {
            failure,
            declaration,
            accounts: Vec::new(),
            rates: BTreeMap::new(),
            doubts: unpaid.doubts.clone(),
            is_one_sided,
            unvalued: None,
            time: watch.time,
        };

        let history = &watch.inputs().account_history;
        for left in left_behind::of_member(tx, history, &loss.failure.defaulter, &loss.declaration, &unpaid).await? {
            loss.doubts.push(left.message);
        }

        let mut accounts = Accounts::new();
        for &id in &ids {
            let account = self.with_collateral(&watch.house, id)?;
            accounts.insert(account.name.clone(), account);
        }
        self.add_unpaid(&mut accounts, &mut loss, &watch, &unpaid)?;
        for name in &self.funds.fund.client_accounts {
            let name = spelled("margin account", name, history.iter().map(|account| &account.margin_account))?;
            if let Some(account) = accounts.get_mut(&name) {
                account.is_client = true;
            }
        }
        for &id in &ids {
            self.name_gaps(&mut loss, &watch.house, id, accounts[&roster[id].name].is_client, &claim)?;
        }
        self.add_books(tx, &mut accounts, &mut loss.failure, &mut watch, &ids, &claim).await?;
        loss.accounts = accounts.into_values().collect();
        self.use_margins_at_default(tx, &mut loss).await?;
        self.replace_by_claim(&mut loss, &claim)?;
        apply_collateral(&mut loss.accounts);
        add_up(&mut loss);
        self.add_deposits(tx, &mut loss.failure).await?;
        Ok(loss)
    }

    /// A margin account with its collateral, and nothing else yet.
    fn with_collateral(&self, house: &HouseMargin, id: MarginAccountId) -> Result<AccountLoss> {
        let margin_account = &house.roster()[id];
        let held_in = margin_account.denomination;
        let mut account = AccountLoss::default();
        account.name = margin_account.name.clone();
        account.service = self.rules.service_of(margin_account.segment).to_owned();
        for (asset, held) in &house.portfolio(id).balances {
            let alone = Balances::from([(asset.clone(), *held)]);
            // All of it may be sold, so it is valued on a requirement at which no concentration limit binds.
            let sold = house.terms().collateral(&alone, LARGEST.into(), held_in, None);
            let value = self.in_fund_currency(sold.total, held_in.currency)?;
            account.collateral += value;
            account.assets.push(Asset::new(asset, held.0.quantity, value));
        }
        Ok(account)
    }

    /// Gives each balance to the margin account that its trading account was last in while it was the defaulter's.
    fn add_unpaid(&self, accounts: &mut Accounts, loss: &mut Loss, watch: &Watch, unpaid: &Unpaid) -> Result<()> {
        for (&(id, currency), owing) in &unpaid.balances {
            let periods = watch.inputs().account_history.periods_of(id, EARLIEST_DAY..=self.day);
            let period = periods.iter().rfind(|period| period.account.member == loss.failure.defaulter);
            let details = period.context("an account with a balance has never been the defaulter's")?.account;
            let account = accounts.entry(details.margin_account.clone()).or_insert_with(|| {
                let mut account = AccountLoss::default();
                account.name = details.margin_account.clone();
                account.service = self.rules.service_of(details.segment).to_owned();
                account
            });
            account.balances.insert((details.name.clone(), currency), *owing);
        }
        for account in accounts.values_mut() {
            for currency in BTreeSet::from_iter(account.balances.keys().map(|(_, currency)| *currency)) {
                let mut whole = Decimal::ZERO;
                let mut later = Decimal::ZERO;
                for (_, owing) in account.balances.iter().filter(|((_, own), _)| *own == currency) {
                    whole += owing.total();
                    later += owing.later;
                }
                let whole = self.in_fund_currency(whole, currency)?;
                let later = self.in_fund_currency(later, currency)?;
                account.values.insert(currency, whole);
                account.unpaid += whole - later;
                *account.close_outs.entry(account.service.clone()).or_default() += later;
                // A balance of nothing needs no rate.
                if let Ok(rate) = self.rates.convert(Decimal::ONE, currency, self.rules.currency) {
                    loss.rates.insert(currency, rate);
                }
            }
        }
        Ok(())
    }

    /// Names what is estimated in a margin account, but not what the claim replaces.
    fn name_gaps(
        &self,
        loss: &mut Loss,
        house: &HouseMargin,
        id: MarginAccountId,
        is_client: bool,
        claim: &Claim,
    ) -> Result<()> {
        let account = &house.roster()[id];
        let portfolio = house.portfolio(id);
        let of_collateral =
            house.terms().collateral(&portfolio.balances, LARGEST.into(), account.denomination, None).gaps;
        let mut of_figures: Vec<(&Gap, bool)> = Vec::new();
        for (product, part) in &portfolio.parts {
            let service = self.rules.service_of(self.cx.catalogue.product(product)?.segment);
            of_figures.extend(part.gaps.iter().map(|gap| (gap, claim.close_outs.contains_key(service))));
        }
        of_figures.extend(of_collateral.iter().map(|gap| (gap, claim.collateral.is_some())));
        for &(Gap { subject, cause }, is_given) in &of_figures {
            if is_client || !is_given {
                loss.doubts.push(format!("{}, {subject}: {cause}", account.name));
            }
            if !is_client && !is_given {
                loss.unvalued.get_or_insert(format!("{} cannot be valued whole ({subject}: {cause})", account.name));
            }
        }
        // The others are about prices and rates that are old or have jumped, and that count as they are.
        for gap in &house.margin(id).gaps {
            if of_figures.iter().all(|(named, _)| named.subject != gap.subject) {
                loss.doubts.push(format!("{}, {}: {}", account.name, gap.subject, gap.cause));
            }
        }
        Ok(())
    }

    /// Adds what closing each account's positions, deliveries and repos would bring, and the margin that the member's
    /// own accounts owe on them.
    async fn add_books(
        &self,
        tx: &mut Tx,
        accounts: &mut Accounts,
        failure: &mut Failure,
        watch: &mut Watch,
        ids: &[MarginAccountId],
        claim: &Claim,
    ) -> Result<()> {
        let calm = self.holdings(watch)?;
        if let Some(name) = &claim.stress {
            let scenarios = &self.funds.stress;
            let unknown = || Unknown::among("scenario", name, scenarios.keys().map(String::as_str));
            let shocks =
                self.shocks(tx, watch, name, scenarios.get(name).ok_or_else(unknown)?, &mut Vec::new()).await?;
            watch.suppose(shocks);
        }
        let closed = self.holdings(watch)?;
        for &id in ids {
            let Some(account) = accounts.get_mut(&watch.house.roster()[id].name) else { continue };
            // A gain that is not yet paid and rests on an estimate is no credit.
            for (_, currency, doubtful) in watch.house.withheld(id) {
                *account.close_outs.entry(account.service.clone()).or_default() -=
                    self.in_fund_currency(doubtful, currency)?;
            }
            if !account.is_client && !account.close_outs.is_empty() {
                failure.services.entry(account.service.clone()).or_default().margin += account.net();
            }
            for (&(_, service), holding) in closed.iter().filter(|((holder, _), _)| *holder == id) {
                let currency = self.rules.services[service].currency;
                *account.close_outs.entry(service.to_owned()).or_default() +=
                    self.in_fund_currency(holding.value, currency)?;
                if !account.is_client {
                    let before = calm.get(&(id, service)).copied().unwrap_or_default();
                    failure.services.entry(service.to_owned()).or_default().margin +=
                        self.in_fund_currency(before.value - before.initial_margin, currency)?;
                }
            }
        }
        Ok(())
    }

    /// Gives each service the margin that a declared member's own accounts owed on the evening before the declaration.
    /// The collateral is shared among the services by their margins, and closing the book must not change who pays.
    async fn use_margins_at_default(&self, tx: &mut Tx, loss: &mut Loss) -> Result<()> {
        if tx.present_defaulters().await?.of(&loss.failure.defaulter).is_none() {
            return Ok(());
        }
        let mut margins = Amounts::new();
        for account in loss.accounts.iter().filter(|account| !account.is_client) {
            let Some(required) = tx.requirement_before(&account.name, loss.declaration.date).await? else { continue };
            // What no product makes is cash that was not yet paid. It counts in the account's own service.
            let mut cash = self.in_fund_currency(required.amount, required.currency)?;
            for (product, currency, part) in required.parts {
                let service = self.rules.service_of(self.cx.catalogue.product(&product)?.segment);
                let part = self.in_fund_currency(part, currency)?;
                *margins.entry(service.to_owned()).or_default() += part;
                cash -= part;
            }
            *margins.entry(account.service.clone()).or_default() += cash;
        }
        margins.retain(|_, margin| !margin.is_zero());
        if margins.is_empty() {
            return Ok(());
        }
        for service in loss.failure.services.values_mut() {
            service.margin = Decimal::ZERO;
        }
        for (service, margin) in margins {
            loss.failure.services.entry(service).or_default().margin = margin;
        }
        Ok(())
    }

    /// Puts the claim's figures in place of those of the member's own accounts.
    fn replace_by_claim(&self, loss: &mut Loss, claim: &Claim) -> Result<()> {
        if claim.close_outs.is_empty() && claim.collateral.is_none() {
            return Ok(());
        }
        ensure!(
            loss.accounts.iter().any(|account| !account.is_client),
            Mistake(format!(
                "--close-out and --collateral are for a member's own accounts, and {} has none",
                loss.failure.defaulter
            ))
        );
        for (service, given) in &claim.close_outs {
            self.rules.service(service)?;
            let given = checked("--close-out", *given, true)?;
            let mut own = Vec::from_iter(loss.accounts.iter_mut().filter(|account| !account.is_client));
            // The figure is for them all. It stands on the one whose book it replaces most of.
            own.sort_by_key(|account| std::cmp::Reverse(account.close_outs.get(service).map(Decimal::abs)));
            for account in &mut own {
                account.close_outs.remove(service);
            }
            own[0].close_outs.insert(service.clone(), given);
        }
        if let Some(given) = claim.collateral {
            sell_collateral(&mut loss.accounts, checked("--collateral", given, false)?)?;
        }
        Ok(())
    }

    /// Adds what the defaulter has paid in to the funds.
    async fn add_deposits(&self, tx: &mut Tx, failure: &mut Failure) -> Result<()> {
        let rules = self.rules;
        for ((member, service), deposit) in self.deposited(tx, Some(&failure.defaulter)).await? {
            if member != failure.defaulter {
                continue;
            }
            let service = match &rules.pool {
                Some(pool) if service == POOL => pool.service.clone(),
                _ => service,
            };
            let deposit = self.in_fund_currency(deposit.held(), rules.service(&service)?.currency)?;
            failure.services.entry(service).or_default().contribution += deposit;
        }
        Ok(())
    }

    /// Takes the collateral that a loss applies out of the margin accounts, for as long as the default stands.
    pub async fn spend_collateral(&self, tx: &mut Tx, default_id: u32, step: u32, loss: &Loss) -> Result<()> {
        let mut rows = Vec::new();
        for account in &loss.accounts {
            for (asset, quantity) in account.spending(self.rules.currency)? {
                let spent = Spent { time: loss.time, held: asset.quantity, remainder: asset.quantity - quantity };
                rows.push(((default_id, step, account.name.clone(), asset.name.clone()), spent));
            }
        }
        spent::store(self.cx, tx, format!("collateral spent on default {default_id}"), rows.clone()).await?;

        // A default that is dated back must not spend what has been withdrawn since.
        let as_of = tx.last_source().await?;
        for ((_, _, name, asset), _) in rows {
            let held =
                holdings(tx, Some(&name), self.cx.clock.now(), as_of).await?.remove(&(name.clone(), asset.clone()));
            if let Some((when, _)) = held.and_then(|holding| holding.overdraft(loss.time)) {
                let day = self.cx.catalogue.house.day_of(when);
                bail!(Mistake(format!(
                    "{name} has withdrawn {asset} on {day}; record the default on that day or later"
                )));
            }
        }
        Ok(())
    }

    /// Converts to the rules' currency, and rounds to the cent.
    pub(super) fn in_fund_currency(&self, amount: Decimal, currency: Currency) -> Result<Decimal, NoRate> {
        self.rates.convert(amount, currency, self.rules.currency).map(cents)
    }
}

/// Puts back the collateral that margin leaves out for a default with no closing entries, as closing it must spend that.
async fn restore_collateral(tx: &mut Tx, watch: &mut Watch) -> Result<()> {
    for (owner, held) in balances(tx, None, watch.time, watch.inputs().as_of).await? {
        if let Some(id) = watch.house.roster().find(&owner) {
            watch.house.set_collateral(id, held);
        }
    }
    watch.revalue();
    Ok(())
}

/// Pools the member's own accounts for the waterfall, with each deficit that a client's collateral leaves.
fn add_up(Loss { failure, accounts, .. }: &mut Loss) {
    for account in accounts {
        if account.is_client {
            if !account.loss().is_zero() {
                let service = failure.services.entry(account.service.clone()).or_default();
                service.margin -= account.loss();
                service.close_out -= account.loss();
            }
            continue;
        }
        failure.collateral += account.collateral;
        if !account.unpaid.is_zero() {
            failure.services.entry(account.service.clone()).or_default().close_out += account.unpaid;
        }
        for (service, close_out) in &account.close_outs {
            failure.services.entry(service.clone()).or_default().close_out += close_out;
        }
    }
}
