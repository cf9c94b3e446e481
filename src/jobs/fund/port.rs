//! Ports a defaulter's segregated client to another member.
//!
//! The client's accounts get a new member from the day, so all that is kept under them follows: positions, deliveries
//! and collateral. Only its unpaid cash has to be moved, as that belongs to whoever held the account when it was posted.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, bail, ensure};
use chrono::{Days, NaiveDate};
use rust_decimal::Decimal;
use settle::account::{AccountHistory, fold, spelled};
use settle::bank::BankAccount;
use settle::calendar::LATEST_DAY;
use settle::fund::ClosingEntry;
use settle::ledger::CashKind;
use settle::{Account, AccountId, Currency, Series};
use store::Tx;

use super::entries::{header, post_porting};
use super::{Fund, post_ported_cash};
use crate::jobs::import::enter_ported_accounts;
use crate::jobs::{Context, Mistake, corrections, users};

/// What has gone to the new member.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Ported {
    pub margin_account: String,
    pub from: String,
    pub to: String,
    /// Whether the accounts had gone already, so that only cash moves now.
    pub had_moved: bool,
    /// Each account's net lots in a series, or its nominal or shares to be delivered.
    pub positions: BTreeMap<(String, Series), Decimal>,
    /// The quantity of each asset.
    pub collateral: Vec<(String, Decimal)>,
    /// Each account's unpaid balance in a currency. A debt is negative.
    pub balances: Vec<(String, Currency, Decimal)>,
    /// The margin account's currency, and its deficit under the new member.
    pub deficit: (Currency, Decimal),
    /// What a person must see to, in words.
    pub warnings: Vec<String>,
}

/// A segregated client of a defaulter.
struct Client {
    name: String,
    member: String,
    /// Its trading accounts, as they stand on the day before the port.
    accounts: BTreeMap<AccountId, Account>,
}

impl Fund<'_> {
    /// Ports a client from the fund's day on. Porting it again moves only the cash that has been posted since for
    /// earlier days.
    pub async fn port(&self, tx: &mut Tx, margin_account: &str, to: &str) -> Result<Ported> {
        let history = tx.account_history().await?;
        let client = self.client(&history, margin_account)?;
        let to = spelled("member", to, history.on(self.day).iter().map(|account| &account.member))?;
        self.check_members(tx, &client, &to).await?;
        self.check_not_closed(tx, &client).await?;
        self.check_earlier_days_are_settled(tx).await?;

        let had_moved = client.accounts.keys().all(|id| history.member(*id, self.day) == Some(&to));
        if !had_moved {
            self.move_accounts(tx, &history, &client, &to).await?;
        }
        let unpaid = self.unpaid(tx, &client.member).await?;
        let mut balances = Vec::new();
        for ((id, currency), owing) in unpaid.balances {
            if let Some(account) = client.accounts.get(&id)
                && !owing.total().is_zero()
            {
                balances.push((account.name.clone(), currency, owing.total()));
            }
        }
        post_ported_cash(self.cx, tx, &client.member, self.day, &balances).await?;

        if !had_moved || !balances.is_empty() {
            let detail = format!("{} from {} to {to} on {}", client.name, client.member, self.day);
            users::log(self.cx, tx, "port", detail).await?;
        }

        let mut warnings = if balances.is_empty() { Vec::new() } else { unpaid.doubts };
        warnings.extend(bank_accounts_left(tx, &client, &to).await?);
        let watch = self.watch(tx).await?;
        let house = &watch.house;
        let id = house.roster().require(&client.name)?;
        let participant = house.participant_of(id);
        if participant.margin_accounts().iter().any(|other| house.roster()[*other].member != to) {
            let name = &participant.name;
            warnings.push(format!("the config still tests {} with another member's accounts, as {name}", client.name));
        }
        warnings.extend(house.margin(id).gaps.iter().map(|gap| format!("{}: {}", gap.subject, gap.cause)));

        let mut positions = BTreeMap::<_, Decimal>::new();
        for (series, exposed) in house.positions().by_product.values().flatten() {
            for exposure in &exposed.exposures {
                if let Some(account) = client.accounts.get(&exposure.account) {
                    *positions.entry((account.name.clone(), series.clone())).or_default() += exposure.lots;
                }
            }
        }
        positions.retain(|_, lots| !lots.is_zero());
        let held = house.portfolio(id).balances.iter().filter(|(_, (balance, _))| !balance.quantity.is_zero());
        let collateral = held.map(|(asset, (balance, _))| (asset.clone(), balance.quantity)).collect();
        let deficit = (house.roster()[id].denomination.currency, house.margin(id).deficit);
        let Client { name: margin_account, member: from, .. } = client;
        Ok(Ported { margin_account, from, to, had_moved, positions, collateral, balances, deficit, warnings })
    }

    fn client(&self, history: &AccountHistory, margin_account: &str) -> Result<Client> {
        let before = history.on(self.day - Days::new(1));
        let name = spelled("margin account", margin_account, before.iter().map(|account| &account.margin_account))?;
        ensure!(
            self.funds.fund.client_accounts.iter().any(|client| fold(client) == fold(&name)),
            Mistake(format!(
                "{name} is not in `[fund] client_accounts`, so its collateral covers its member's loss; \
                 `settled transfer` moves positions alone"
            ))
        );
        let own = before.with_ids().filter(|(_, account)| account.margin_account == name);
        let accounts = BTreeMap::from_iter(own.map(|(id, account)| (id, account.clone())));
        let member = accounts.values().next().context("a margin account has no account")?.member.clone();
        if let Some(other) = accounts.values().find(|account| account.member != member) {
            bail!(Mistake(format!("{name} has accounts of both {member} and {}; part them first", other.member)));
        }
        Ok(Client { name, member, accounts })
    }

    async fn check_members(&self, tx: &mut Tx, Client { name, member, .. }: &Client, to: &str) -> Result<()> {
        let as_of = tx.last_source().await?;
        let defaulters = tx.defaulters(as_of).await?;
        ensure!(
            defaulters.is_suspended(member, self.day),
            Mistake(format!("{name} is {member}'s, which is not in default on {}; declare that first", self.day))
        );
        ensure!(defaulters.of(to).is_none(), Mistake(format!("{to} is in default, and cannot take a client")));
        Ok(())
    }

    async fn check_not_closed(&self, tx: &mut Tx, client: &Client) -> Result<()> {
        let as_of = tx.last_source().await?;
        for ((default_id, ..), (entry, _)) in
            tx.current_with::<ClosingEntry>("defaulter", &client.member, as_of).await?
        {
            let is_clients = client.accounts.values().any(|account| account.name == entry.account);
            if is_clients && default_id != ClosingEntry::PORTING {
                bail!(Mistake(format!(
                    "{} was closed with default {default_id}; `settled transfer` moves any position that it has left",
                    client.name
                )));
            }
        }
        Ok(())
    }

    /// The balance is that of the days before the port, so these must stand.
    async fn check_earlier_days_are_settled(&self, tx: &mut Tx) -> Result<()> {
        let catalogue = &self.cx.catalogue;
        let last = tx.last_run().await?.context("nothing has been settled yet")?;
        let day_before = catalogue.clearing_day_on_or_before(self.day - Days::new(1));
        ensure!(
            day_before <= last.day,
            Mistake(format!("{day_before} is not settled, so the client's balance is not known; run it first"))
        );
        if let Some((series, day)) =
            corrections::waiting(tx, catalogue, &last).await?.iter().min_by_key(|(_, day)| *day)
            && *day < self.day
        {
            bail!(Mistake(format!("inputs for {series} from {day} wait for a run; run the last settled day again")));
        }
        Ok(())
    }

    async fn move_accounts(&self, tx: &mut Tx, history: &AccountHistory, client: &Client, to: &str) -> Result<()> {
        let day = self.day;
        if let Some(signed_off) = tx.last_sign_off().await?.filter(|sign_off| day <= sign_off.day) {
            bail!(Mistake(format!("the days up to {} are signed off; port from a later day", signed_off.day)));
        }
        let mut rows = header("account,member,market,currency,margin_account,from");
        for (id, Account { name, segment, currency, margin_account, .. }) in &client.accounts {
            if let Some(changed_on) = next_change(history, *id, day) {
                bail!(Mistake(format!(
                    "{name} has a change from {changed_on} already; `settled report account-history` shows it"
                )));
            }
            let cells: [&dyn ToString; 6] = [name, &to, segment, currency, margin_account, &day];
            rows.push(cells.map(ToString::to_string).into());
        }
        let name = format!("port of {} from {} to {to}", client.name, client.member);
        enter_ported_accounts(self.cx, tx, &name, &rows).await
    }
}

/// Gives a member the opposite of what its clients took along, before its declaration is lifted. All that it left unpaid
/// is then to be paid after all, and the clients' part of that has been instructed to their new members.
pub(super) async fn offset_ported_cash(cx: &Context, tx: &mut Tx, member: &str) -> Result<()> {
    let as_of = tx.last_source().await?;
    let ported = tx.ported_balances(member, as_of).await?;
    if ported.is_empty() {
        return Ok(());
    }
    // On a settled day they hold up the sign-off until they are posted, and so are in the same net as what is released.
    let date = tx.last_run().await?.context("nothing has been settled yet")?.day;
    let history = tx.account_history().await?;
    let accounts = history.latest();
    let stays = |id| history.periods_of(id, date..=LATEST_DAY).iter().all(|period| period.account.member == member);
    let candidates = accounts.with_ids().filter(|(id, _)| stays(*id)).map(|(_, account)| account);
    let own = candidates.min_by_key(|account| (cx.catalogue.is_client_account(&account.margin_account), &account.name));
    let none = || Mistake(format!("{member} has no account left for the cash that its clients took along; import one"));
    let own = &own.with_context(none)?.name;

    let mut entries = Vec::new();
    for ((client, currency), taken_off) in ported {
        // The member's account is paid in cash, and the book entries leave nothing on either account.
        let parts = [
            (CashKind::PortedCash, own, taken_off),
            (CashKind::PortedBalance, own, -taken_off),
            (CashKind::DefaultSetOff, own, taken_off),
            (CashKind::DefaultSetOff, &client, -taken_off),
        ];
        for (kind, account, amount) in parts {
            let working = format!("The declaration is lifted, and {client}'s balance has gone to its new member");
            let defaulter = member.to_owned();
            entries.push(ClosingEntry { date, defaulter, kind, account: account.clone(), currency, amount, working });
        }
    }
    post_porting(cx, tx, &format!("ported cash set off for {member}"), &entries).await
}

/// The first day from `day` on which an account's details change.
fn next_change(history: &AccountHistory, id: AccountId, day: NaiveDate) -> Option<NaiveDate> {
    let periods = history.periods_of(id, day..=LATEST_DAY);
    periods.iter().map(|period| *period.days.start()).find(|start| *start >= day)
}

/// Names each currency in which the client was paid apart, and no longer is.
async fn bank_accounts_left(tx: &mut Tx, client: &Client, to: &str) -> Result<Vec<String>> {
    let as_of = tx.last_source().await?;
    let bank_accounts = tx.current::<BankAccount>(as_of).await?;
    let mut warnings = Vec::new();
    for (member, currency, name) in bank_accounts.keys() {
        let was_apart = *member == client.member && *name == client.name;
        if was_apart && !bank_accounts.contains_key(&(to.to_owned(), *currency, name.clone())) {
            warnings.push(format!(
                "{name} had a bank account of its own in {currency}; import one under {to}, or its cash is netted with {to}'s"
            ));
        }
    }
    Ok(warnings)
}
