//! Every margin account's figures on one day, and each participant's test against its limit.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;

use super::ageing::{Ageing, EarlierRequirement};
use super::collateral::Balances;
use super::doubts::Doubts;
use super::estimates::Appraiser;
use super::offsets::Directions;
use super::overdue::{Charge, Overdue};
use super::scan::Scanned;
use super::uncollected::{Collection, Uncollected, on_top_of_imported};
use super::{
    Credits, Direction, Gap, Instructed, Margin, MarginAccountId, Mark, Marker, Part, Participant, Portfolio,
    Positions, Requirement, Roster, Shocks, Terms,
};
use crate::basics::account::AccountId;
use crate::basics::calendar::EARLIEST_DAY;
use crate::basics::fx::NoRate;
use crate::basics::money::{Currency, Denomination, Money};
use crate::basics::source::Origin;
use crate::closing::Session;
use crate::contracts::Book;
use crate::day::market::Market;
use crate::day::repo_trade::RepoTrade;
use crate::risk::instructions::is_paid_by_bank;
use crate::terms::bond::{Isin, Security};
use crate::terms::catalogue::{Catalogue, House};
use crate::terms::ledger::Cash;
use crate::terms::limits::{Deficit, State};
use crate::terms::offset::Offset;
use crate::terms::risk::Risk;
use crate::terms::series::Series;

/// How a participant stands against its intraday limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct LimitTest {
    /// The deficits of its margin accounts together, or the exchange rate that is lacking to add them.
    pub deficit: Result<Deficit, NoRate>,
    /// Whether that is within the limit, near it, or a breach.
    pub state: State,
    /// How much of the limit is used, in percent to one decimal. None if it is not tested.
    pub used: Option<Decimal>,
}

/// The margin of the whole house on one day.
///
/// Give it positions, cash and collateral, then [`scan`](Self::scan) the products that have changed, and
/// [`total`](Self::total). It remembers which accounts each change reached, and adds up only those again.
#[derive(Debug)]
pub struct HouseMargin {
    day: NaiveDate,
    roster: Roster,
    terms: Terms,
    pub(super) ageing: Ageing,
    pub(super) doubts: Doubts,
    shocks: Shocks,
    offsets: Vec<Offset>,
    risks: BTreeMap<String, (Risk, Origin)>,
    positions: Positions,
    /// By product code, what overdue fixings add.
    overdue: BTreeMap<Arc<str>, Vec<Charge>>,
    /// Indexed by [`MarginAccountId`].
    accounts: Vec<AccountMargin>,
    /// In the order of the roster's participants.
    tests: Vec<LimitTest>,
}

#[derive(Debug, Default)]
struct AccountMargin {
    portfolio: Portfolio,
    directions: Directions,
    /// By product code, what estimates have taken out of the portfolio's cash.
    withheld: BTreeMap<Arc<str>, (Currency, Decimal)>,
    /// Its shares of collections that have not come. The portfolio's cash includes them.
    uncollected: Vec<Uncollected>,
    /// Its debts that are due, and that no instruction collects yet. The portfolio's cash includes them.
    fallen_due: BTreeMap<Currency, Decimal>,
    credits: Credits,
    margin: Margin,
    /// Whether `margin` was added up after the last change to `portfolio`.
    is_current: bool,
    earlier: Option<EarlierRequirement>,
    /// Whether `margin` rests on the earlier requirement.
    is_carried: bool,
    /// Whether `margin` rests on a price or an exchange rate that is old or has jumped.
    has_doubtful_inputs: bool,
}

impl AccountMargin {
    /// Amends figures that have just been added up for the age of their inputs. `limit_in` is the limit's currency.
    fn age(&mut self, ageing: &Ageing, terms: &Terms, held_in: Denomination, limit_in: Currency) {
        let mut converted = Vec::new();
        let overdue = Vec::from_iter(self.uncollected.iter().filter(|own| own.is_overdue).map(|own| own.share));
        self.is_carried = false;
        if let Some(earlier) = &self.earlier
            && let Some(carried) = self.carry(earlier, &overdue, terms, held_in)
        {
            self.margin = carried;
            self.is_carried = true;
            converted.push(earlier.currency);
        }
        if self.margin.is_imported && !overdue.is_empty() {
            on_top_of_imported(&mut self.margin, &overdue, &self.portfolio, terms, held_in);
            converted.extend(overdue.iter().map(|share| share.denomination.currency));
        }
        if !self.margin.deficit.is_zero() {
            converted.push(limit_in);
        }
        let doubtful = ageing.doubtful_inputs(&self.portfolio, terms, held_in.currency, converted);
        self.has_doubtful_inputs = !doubtful.is_empty();
        let gaps = &mut self.margin.gaps;
        ageing.name_matured(gaps, &self.portfolio);
        gaps.extend(doubtful);
        gaps.sort();
        gaps.dedup();
    }

    /// The figures on an earlier requirement, without the overdue cash that is to come on top of them.
    fn carry(
        &self,
        earlier: &EarlierRequirement,
        overdue: &[Money],
        terms: &Terms,
        held_in: Denomination,
    ) -> Option<Margin> {
        if overdue.is_empty() {
            return earlier.carry(&self.portfolio, &self.margin, terms, held_in);
        }
        let mut rest = self.portfolio.clone();
        for share in overdue {
            *rest.cash.entry(share.denomination.currency).or_default() -= share.amount();
        }
        earlier.carry(&rest, &rest.margin(terms, held_in), terms, held_in)
    }

    fn set_part(&mut self, product: &Arc<str>, part: Option<Part>) {
        if self.portfolio.parts.get(product) == part.as_ref() {
            return;
        }
        self.is_current = false;
        match part {
            Some(part) => self.portfolio.parts.insert(product.clone(), part),
            None => self.portfolio.parts.remove(product),
        };
    }

    /// Withholds an amount from the cash for a product's estimates, in place of what they withheld before.
    fn withhold(&mut self, product: &Arc<str>, withheld: Option<(Currency, Decimal)>) {
        if self.withheld.get(product) == withheld.as_ref() {
            return;
        }
        self.is_current = false;
        if let Some((currency, amount)) = self.withheld.remove(product) {
            *self.portfolio.cash.entry(currency).or_default() += amount;
        }
        if let Some((currency, amount)) = withheld {
            *self.portfolio.cash.entry(currency).or_default() -= amount;
            self.withheld.insert(product.clone(), (currency, amount));
        }
    }

    fn set_direction(&mut self, product: &Arc<str>, loses_on: Option<Direction>) {
        let before = match loses_on {
            Some(direction) => self.directions.insert(product.clone(), direction),
            None => self.directions.remove(product),
        };
        if before != loses_on {
            self.is_current = false;
        }
    }

    fn add_up(&mut self, offsets: &[Offset], terms: &Terms, held_in: Denomination) {
        self.credits = Credits::earned(offsets, &self.portfolio, &self.directions, &terms.rates, held_in.currency);
        self.margin = self.portfolio.margin_after(&self.credits, terms, held_in);
        self.is_current = true;
    }
}

impl HouseMargin {
    /// A house in which nothing is held, and no day has begun.
    pub fn new(roster: Roster) -> Self {
        let untouched = LimitTest { deficit: Ok(Deficit::default()), state: State::Within, used: None };
        Self {
            day: EARLIEST_DAY,
            terms: Terms::default(),
            ageing: Ageing::default(),
            doubts: Doubts::default(),
            shocks: Shocks::default(),
            offsets: Vec::new(),
            risks: BTreeMap::new(),
            positions: Positions::default(),
            overdue: BTreeMap::new(),
            accounts: roster.ids().map(|_| AccountMargin::default()).collect(),
            tests: vec![untouched; roster.participants.len()],
            roster,
        }
    }

    /// The same house, in which these pairs of products offset each other. Call it before the first day begins.
    pub fn with_offsets(self, offsets: &[Offset]) -> Self {
        Self { offsets: offsets.to_vec(), ..self }
    }

    /// Begins a day with empty portfolios. `risks` are the imported risk parameters that hold on it, by product.
    pub fn begin(&mut self, day: NaiveDate, terms: Terms, risks: BTreeMap<String, (Risk, Origin)>) {
        self.day = day;
        self.terms = terms;
        self.ageing = Ageing::default();
        self.doubts = Doubts::default();
        self.risks = risks;
        self.positions = Positions::default();
        self.overdue.clear();
        self.accounts.fill_with(AccountMargin::default);
    }

    /// Takes a book's positions as they now are, in place of those that its series had.
    pub fn hold(&mut self, book: &Book, market: &Market) {
        self.positions.hold(book, market, self.day);
    }

    /// Takes each bond's repos as they stand once `settled` is settled, in place of all that were held before. Give it
    /// those that end later, and those with a leg that is undelivered.
    pub fn hold_repos(
        &mut self,
        repos: &BTreeMap<Series, Vec<RepoTrade>>,
        bonds: &BTreeMap<Isin, Security>,
        market: &Market,
        settled: NaiveDate,
    ) {
        self.positions.hold_repos(repos, bonds, market, settled, self.day);
    }

    /// Takes the deliveries of stocks that are due after `settled`, and the market's failed ones, in place of all that
    /// were held before. Hold the books first, as their closes may have to price a stock.
    pub fn hold_stocks(
        &mut self,
        instructed: &[Instructed],
        market: &Market,
        catalogue: &Catalogue,
        settled: NaiveDate,
    ) {
        self.positions.hold_stocks(instructed, market, catalogue, settled, self.day);
    }

    /// Takes the series that lack overdue fixings, in place of any earlier ones. Hold the books first. `expired` has the
    /// books of those that are finally settled, rebuilt from their trades, and `market` the fixings of their periods.
    pub fn hold_overdue(
        &mut self,
        overdue: &[Overdue],
        expired: &BTreeMap<Series, Book>,
        market: &Market,
        house: &House,
    ) {
        let no_shocks = Shocks::default();
        let mut by_product = BTreeMap::<Arc<str>, Vec<Charge>>::new();
        for lacking in overdue {
            let code = lacking.series.product().code.as_str();
            let held = self.positions.by_product.get(code).and_then(|product| product.get(&lacking.series));
            let charges = if let Some(exposed) = held {
                let positions = Vec::from_iter(exposed.exposures.iter().map(|own| (own.account, own.lots)));
                lacking.while_held(&positions, &self.roster)
            } else if let Some(book) = expired.get(&lacking.series) {
                let positions = Vec::from_iter(book.positions().iter().map(|own| (own.account, own.lots.get())));
                let marker = Marker { shocks: &no_shocks, ..self.marker(market, house, None) };
                lacking.after_expiry(&positions, &self.roster, marker)
            } else {
                continue;
            };
            by_product.entry(code.into()).or_default().extend(charges);
        }
        // A product is scanned even if nothing else of it is held.
        for code in by_product.keys() {
            self.positions.by_product.entry(code.clone()).or_default();
        }
        self.overdue = by_product;
    }

    /// Adds cash of a series that is not yet paid. What moves against securities is left out, as it is valued with them.
    /// Add it before the scan, as estimates read it.
    pub fn add_unpaid(&mut self, series: &Series, cash: &Cash) {
        if !is_paid_by_bank(series, cash.kind) {
            return;
        }
        self.positions.add_unpaid(series, cash, &self.roster);
        for entry in &cash.entries {
            if let Some(id) = self.roster.id_of(entry.account) {
                let unpaid = self.change(id).cash.entry(cash.denomination.currency).or_default();
                *unpaid += cash.denomination.minor(entry.minor).amount();
            }
        }
    }

    /// Counts the collections that are awaited on the day, in place of any earlier ones. Those with a value date up to
    /// `overdue_through` are past their deadline.
    pub fn set_uncollected(&mut self, collections: &[Collection], overdue_through: NaiveDate) {
        for account in &mut self.accounts {
            for Uncollected { share, .. } in account.uncollected.drain(..) {
                *account.portfolio.cash.entry(share.denomination.currency).or_default() -= share.amount();
                account.is_current = false;
            }
        }
        let day = self.day;
        for collection in collections.iter().filter(|collection| collection.is_awaited_on(day)) {
            for (id, uncollected) in collection.shares(&self.roster, overdue_through) {
                let share = uncollected.share;
                *self.change(id).cash.entry(share.denomination.currency).or_default() += share.amount();
                self.accounts[id.0].uncollected.push(uncollected);
            }
        }
    }

    /// Counts cash whose own value date has come, but that no instruction moves yet, in place of any earlier such cash.
    /// It is netted by margin account and currency, and only a debt counts: -500 and +200 are -300, and +200 is nothing.
    /// `held_back` is such cash that sign-offs have withheld from members in default.
    pub fn set_fallen_due(&mut self, due: &[(Series, Cash)], held_back: &[(AccountId, Money)]) {
        for account in &mut self.accounts {
            for (currency, debt) in std::mem::take(&mut account.fallen_due) {
                *account.portfolio.cash.entry(currency).or_default() -= debt;
                account.is_current = false;
            }
        }
        let mut nets = BTreeMap::<(MarginAccountId, Currency), Decimal>::new();
        for (_, cash) in due.iter().filter(|(series, cash)| is_paid_by_bank(series, cash.kind)) {
            for entry in &cash.entries {
                if let Some(id) = self.roster.id_of(entry.account) {
                    let net = nets.entry((id, cash.denomination.currency)).or_default();
                    *net += cash.denomination.minor(entry.minor).amount();
                }
            }
        }
        for (account, amount) in held_back {
            if let Some(id) = self.roster.id_of(*account) {
                *nets.entry((id, amount.denomination.currency)).or_default() += amount.amount();
            }
        }
        nets.retain(|_, net| *net < Decimal::ZERO);
        for ((id, currency), debt) in nets {
            *self.change(id).cash.entry(currency).or_default() += debt;
            self.accounts[id.0].fallen_due.insert(currency, debt);
        }
    }

    /// Puts a defaulter's balance in place of all the cash that an account has been given. Call it again whenever the
    /// account is given more.
    pub fn set_defaulters_balance(&mut self, id: MarginAccountId, mut balance: BTreeMap<Currency, Decimal>) {
        let account = &mut self.accounts[id.0];
        let is_owed = |currency: &Currency| balance.get(currency).is_some_and(|cash| *cash < Decimal::ZERO);
        account.uncollected.retain(|own| is_owed(&own.share.denomination.currency));
        account.fallen_due.retain(|currency, _| is_owed(currency));
        balance.retain(|_, cash| !cash.is_zero());
        for (currency, amount) in account.withheld.values() {
            *balance.entry(*currency).or_default() -= amount;
        }
        self.change(id).cash = balance;
    }

    /// Replaces all of an account's collateral.
    pub fn set_collateral(&mut self, id: MarginAccountId, balances: Balances) {
        self.change(id).balances = balances;
    }

    /// Sets the imported requirement that takes the place of the model's, or with None goes back to the model.
    pub fn set_imported(&mut self, id: MarginAccountId, imported: Option<(Requirement, Origin)>) {
        self.change(id).imported = imported;
    }

    /// Sets the latest requirement that was imported on an earlier day. It holds while the model has no position.
    pub fn set_earlier_requirement(&mut self, id: MarginAccountId, earlier: Option<EarlierRequirement>) {
        self.change(id);
        self.accounts[id.0].earlier = earlier;
    }

    /// Says which bonds have matured, and which prices and rates are old or have jumped, on the day that has just begun.
    pub fn set_ageing(&mut self, ageing: Ageing) {
        ageing.drop_matured(&mut self.terms);
        self.ageing = ageing;
    }

    /// Supposes these moves of prices from the next scan on, in place of any earlier ones.
    pub fn suppose(&mut self, shocks: Shocks) {
        self.shocks = shocks;
    }

    fn change(&mut self, id: MarginAccountId) -> &mut Portfolio {
        let account = &mut self.accounts[id.0];
        account.is_current = false;
        &mut account.portfolio
    }

    /// Marks series at the quotes up to `until`, or with None at all of the day's prices.
    pub fn marker<'a>(&'a self, market: &'a Market, house: &'a House, until: Option<DateTime<Utc>>) -> Marker<'a> {
        let session = Session::after(&self.positions.closes, self.day, until, market, house);
        Marker { session, closes: &self.positions.closes, risks: &self.risks, shocks: &self.shocks }
    }

    /// The mark at which an account's position in a series counts, be it the model's or an estimate.
    pub fn mark_of(&self, marker: &Marker<'_>, series: &Series, id: MarginAccountId) -> Option<Mark> {
        let exposed = self.positions.by_product.get(series.product().code.as_str())?.get(series)?;
        Appraiser { marker, positions: &self.positions, roster: &self.roster }.mark(series, exposed, id)
    }

    /// Forgets what earlier scans found, so that the next one makes every part anew.
    pub fn clear_parts(&mut self) {
        for account in &mut self.accounts {
            account.portfolio.parts.clear();
            account.directions.clear();
            for (currency, amount) in std::mem::take(&mut account.withheld).into_values() {
                *account.portfolio.cash.entry(currency).or_default() += amount;
            }
        }
    }

    /// Values again the products whose code is `wanted`, at the prices that [`marker`](Self::marker) gives.
    pub fn scan(
        &mut self,
        market: &Market,
        house: &House,
        until: Option<DateTime<Utc>>,
        wanted: impl Fn(&str) -> bool,
    ) {
        let marker = self.marker(market, house, until);
        let appraiser = Appraiser { marker: &marker, positions: &self.positions, roster: &self.roster };
        let mut scanned = Vec::new();
        for (code, product) in self.positions.by_product.iter().filter(|(code, _)| wanted(code)) {
            let mut parts = appraiser.scan(product);
            for charge in self.overdue.get(code).into_iter().flatten() {
                charge.add_to(&mut parts);
            }
            scanned.push((code.clone(), parts));
        }
        for (code, parts) in scanned {
            let may_offset = self.offsets.iter().any(|offset| offset.names(&code));
            for (account, scanned) in self.accounts.iter_mut().zip(parts) {
                if may_offset {
                    account.set_direction(&code, scanned.as_ref().and_then(|scanned| scanned.loses_on));
                }
                account.withhold(&code, scanned.as_ref().and_then(Scanned::withheld));
                account.set_part(&code, scanned.map(|scanned| scanned.part));
            }
        }
    }

    /// Adds up the accounts that have changed, and tests their participants.
    pub fn total(&mut self) {
        for (number, participant) in self.roster.participants.iter().enumerate() {
            let mut has_changed = false;
            for &id in participant.margin_accounts() {
                let account = &mut self.accounts[id.0];
                if !account.is_current {
                    account.add_up(&self.offsets, &self.terms, self.roster[id].denomination);
                    account.age(&self.ageing, &self.terms, self.roster[id].denomination, participant.limit.currency);
                    has_changed = true;
                }
            }
            if has_changed {
                self.tests[number] = self.test(participant, |id| self.margin(id).deficit);
            }
        }
    }

    /// Tests a participant as if each of its accounts had the given deficit, set against the whole requirement.
    pub(super) fn test(&self, participant: &Participant, deficit: impl Fn(MarginAccountId) -> Decimal) -> LimitTest {
        let of = |&id: &MarginAccountId| (deficit(id), self.margin(id).owed(), self.roster[id].denomination.currency);
        let accounts: Vec<_> = participant.margin_accounts().iter().map(of).collect();
        let limit = &participant.limit;
        let deficit = Deficit::of(&accounts, limit, &self.terms.rates);
        let state = deficit.map_or(State::Untested, |deficit| limit.state(deficit));
        let used = deficit.ok().map(|deficit| limit.used_by(deficit).round_dp(1));
        LimitTest { deficit, state, used }
    }

    /// The day that has begun.
    pub fn day(&self) -> NaiveDate {
        self.day
    }

    /// The margin accounts and participants.
    pub fn roster(&self) -> &Roster {
        &self.roster
    }

    /// The day's exchange rates, collateral rules and bond prices.
    pub fn terms(&self) -> &Terms {
        &self.terms
    }

    /// The positions that are margined.
    pub fn positions(&self) -> &Positions {
        &self.positions
    }

    /// All that goes into an account's figures.
    pub fn portfolio(&self, id: MarginAccountId) -> &Portfolio {
        &self.accounts[id.0].portfolio
    }

    /// An account's figures, as of the last [`total`](Self::total).
    pub fn margin(&self, id: MarginAccountId) -> &Margin {
        &self.accounts[id.0].margin
    }

    /// What estimates withhold from an account's unpaid cash: each product's code, currency and amount.
    pub fn withheld(&self, id: MarginAccountId) -> impl Iterator<Item = (&str, Currency, Decimal)> {
        self.accounts[id.0].withheld.iter().map(|(code, &(currency, amount))| (&**code, currency, amount))
    }

    /// An account's shares of the collections that have not come.
    pub fn uncollected(&self, id: MarginAccountId) -> &[Uncollected] {
        &self.accounts[id.0].uncollected
    }

    /// An account's debts that are due, and that no instruction collects yet. They are negative.
    pub fn fallen_due(&self, id: MarginAccountId) -> &BTreeMap<Currency, Decimal> {
        &self.accounts[id.0].fallen_due
    }

    /// What offsets take off an account's initial margin, as of the last [`total`](Self::total).
    pub fn credits(&self, id: MarginAccountId) -> &Credits {
        &self.accounts[id.0].credits
    }

    /// The requirement of an earlier day that an account's figures rest on, if they do.
    pub fn carried_requirement(&self, id: MarginAccountId) -> Option<&EarlierRequirement> {
        let account = &self.accounts[id.0];
        if account.is_carried { account.earlier.as_ref() } else { None }
    }

    /// The requirement of an earlier day that the model has taken over from, if it has.
    pub(super) fn lapsed_requirement(&self, id: MarginAccountId) -> Option<&EarlierRequirement> {
        let account = &self.accounts[id.0];
        if account.margin.is_imported { None } else { account.earlier.as_ref() }
    }

    /// Whether an account's true deficit may be larger than its figures say: its requirement is an estimate, a price or
    /// an exchange rate in them is old or has jumped, or there are other [`doubts`](Self::doubts).
    pub fn may_hide_deficit(&self, id: MarginAccountId) -> bool {
        let account = &self.accounts[id.0];
        account.margin.is_understated || account.has_doubtful_inputs || !self.doubts(id).is_empty()
    }

    /// The participant that an account belongs to.
    pub fn participant_of(&self, id: MarginAccountId) -> &Participant {
        &self.roster.participants[self.roster[id].participant]
    }

    /// How an account's participant stands against its limit.
    pub fn limit_test(&self, id: MarginAccountId) -> LimitTest {
        self.tests[self.roster[id].participant]
    }

    /// Every participant, with how it stands against its limit.
    pub fn limit_tests(&self) -> impl Iterator<Item = (&Participant, &LimitTest)> {
        self.roster.participants.iter().zip(&self.tests)
    }

    /// What could not be valued, each with the names of the margin accounts that it bears on.
    pub fn gaps(&self) -> BTreeMap<Gap, Vec<&str>> {
        let mut gaps: BTreeMap<Gap, Vec<&str>> = BTreeMap::new();
        for id in self.roster.ids() {
            let untested = self.limit_test(id).deficit.err().map(Gap::from);
            for gap in self.margin(id).gaps.iter().cloned().chain(untested) {
                let name = self.roster[id].name.as_str();
                let names = gaps.entry(gap).or_default();
                if names.last() != Some(&name) {
                    names.push(name);
                }
            }
        }
        gaps
    }
}
