//! Writes the entries that bring a defaulter's accounts to zero.
//!
//! All is gathered on one of the member's own accounts, in the rules' currency, and what covers it is credited there.
//! Every entry has another side, on the house's account or in a member's drawing, so each currency nets to zero.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::waterfall::Payment;
use super::{Amounts, Error, Layer, cents, share};
use crate::basics::fx::Rates;
use crate::basics::money::{Currency, grouped};
use crate::day::closing_entry::ClosingEntry;
use crate::terms::ledger::CashKind;

const ZERO: Decimal = Decimal::ZERO;

/// A closing entry names the house's account by leaving the name empty.
const HOUSE: &str = "";

/// Accounts whose balances are set off against each other: the member's own, or one segregated client's.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Estate {
    /// The account on which the others' balances are gathered.
    pub account: String,
    /// What is unpaid, by account and currency. A debt to the house is negative.
    pub balances: BTreeMap<(String, Currency), Decimal>,
    /// What its collateral is worth, in the rules' currency as are the amounts below.
    pub collateral: Decimal,
    /// Whether all of that has been turned into cash, so that none of it is left as collateral.
    pub is_realised: bool,
    /// What its open positions are expected to bring. None once it holds nothing.
    pub open_value: Option<Decimal>,
    /// The surplus that the house holds for it from earlier steps.
    pub surplus: Decimal,
    /// The deficit that a client has passed on to the member in earlier steps.
    pub passed_on: Decimal,
}

impl Estate {
    /// Takes in an entry of an earlier step on one of its accounts.
    pub fn remember(&mut self, entry: &ClosingEntry) {
        match entry.kind {
            CashKind::OwedToEstate => self.surplus -= entry.amount,
            CashKind::DefaultSetOff => self.passed_on += entry.amount,
            _ => {}
        }
    }
}

/// The entries of one step of a default, as they are written.
#[derive(Debug)]
pub struct Journal<'a> {
    date: NaiveDate,
    defaulter: &'a str,
    /// The member's account on which all is gathered.
    account: &'a str,
    currency: Currency,
    rates: &'a Rates,
    /// What that account stands at.
    balance: Decimal,
    entries: Vec<ClosingEntry>,
}

impl<'a> Journal<'a> {
    /// An empty journal in the rules' currency. All will be gathered on the defaulter's `account`.
    pub fn new(date: NaiveDate, defaulter: &'a str, account: &'a str, currency: Currency, rates: &'a Rates) -> Self {
        Self { date, defaulter, account, currency, rates, balance: ZERO, entries: Vec::new() }
    }

    /// What the member's accounts stand at after the entries so far. A debt to the house is negative.
    pub fn balance(&self) -> Decimal {
        self.balance
    }

    /// The entries, in the order in which they were written.
    pub fn into_entries(self) -> Vec<ClosingEntry> {
        self.entries
    }

    /// Exchanges the member's own balances for the rules' currency, and gathers them on one account.
    pub fn gather_own(&mut self, own: &Estate) -> Result<(), Error> {
        let gathered = self.gather(own)?;
        self.balance += gathered;
        Ok(())
    }

    /// Closes a client apart, and returns how much of its collateral that takes.
    ///
    /// A deficit that its collateral leaves is passed on to the member. A gain first gives back what was passed on
    /// before. The rest is the client's, and never covers the member's loss.
    pub fn close_client(&mut self, client: &Estate) -> Result<Decimal, Error> {
        let result = self.gather(client)? + client.open_value.unwrap_or_default();
        let (collateral, deficit) = self.cover(client, (-result).max(ZERO));
        let given_back = result.clamp(ZERO, client.passed_on.max(ZERO));
        let working =
            format!("What the collateral of the client {} does not cover is the member's loss", client.account);
        self.set_off(&client.account, self.account, given_back - deficit, &working);
        self.balance += given_back - deficit;
        if client.open_value.is_none() {
            let working = format!("The surplus of {} is held for the client", client.account);
            self.against_house(CashKind::OwedToEstate, &client.account, given_back - result.max(ZERO), &working);
        }
        Ok(collateral)
    }

    /// Credits the member with all that its collateral has brought, if it is realised. Returns that amount.
    pub fn realise(&mut self, own: &Estate) -> Decimal {
        let proceeds = if own.is_realised { own.collateral } else { ZERO };
        self.credit(CashKind::DefaultCollateral, proceeds, "What all of the collateral has brought");
        proceeds
    }

    /// Covers a debt of the member's with its own means. Returns the collateral that is used, and the loss that is left.
    pub fn cover_own(&mut self, own: &Estate, debt: Decimal) -> (Decimal, Decimal) {
        let (collateral, loss) = self.cover(own, debt);
        self.balance += debt - loss;
        (collateral, loss)
    }

    /// Charges the member for what the house has spent outside the ledger. A negative cost is a gain.
    pub fn charge(&mut self, cost: Decimal, working: &str) {
        self.credit(CashKind::DefaultCost, -cost, working);
    }

    /// Credits the member with what its estate has paid the house.
    pub fn receive(&mut self, amount: Decimal) {
        self.credit(CashKind::EstatePayment, amount, "Recovered from the estate");
    }

    /// Credits the member with what a payer bears, or takes back what a payer is repaid. If `is_in_cash`, the payer's
    /// own drawing is the other side.
    pub fn bear(&mut self, payment: &Payment, is_in_cash: bool) {
        let Payment { layer, service, payer, amount, working } = payment;
        let working = format!("{layer}, {service}, {payer}: {working}");
        if is_in_cash {
            self.write(CashKind::DefaultShared, self.account, self.currency, *amount, &working);
            self.balance += amount;
            return;
        }
        let kind = match layer {
            Layer::DefaulterContribution => CashKind::DefaultContribution,
            Layer::Uncovered => CashKind::DefaultUncovered,
            _ if layer.is_members() => CashKind::DefaultFund,
            _ => CashKind::HouseCapital,
        };
        self.credit(kind, *amount, &working);
    }

    /// Moves what is left to the member's credit to the house's account, where it is held for the estate.
    pub fn hold_surplus(&mut self) {
        self.credit(CashKind::OwedToEstate, -self.balance.max(ZERO), "The surplus is held for the estate");
    }

    /// Returns the sum that is gathered on the estate's account.
    fn gather(&mut self, estate: &Estate) -> Result<Decimal, Error> {
        let mut by_account = BTreeMap::<&str, Decimal>::new();
        for ((account, currency), balance) in &estate.balances {
            let exchanged = cents(self.rates.convert(*balance, *currency, self.currency)?);
            *by_account.entry(account).or_default() += exchanged;
            if *currency == self.currency {
                continue;
            }
            let rates = Vec::from_iter(self.rates.working(*currency, self.currency).into_iter().map(|line| line.text));
            let working = format!(
                "{currency} {} is {} {}, at {}",
                grouped(*balance),
                self.currency,
                grouped(exchanged),
                rates.join(" and ")
            );
            self.write(CashKind::DefaultExchange, account, *currency, -*balance, &working);
            self.write(CashKind::DefaultExchange, HOUSE, *currency, *balance, &working);
            self.against_house(CashKind::DefaultExchange, account, exchanged, &working);
        }
        for (account, balance) in &by_account {
            let working = format!("The balance of {account} is gathered on {}", estate.account);
            self.set_off(account, &estate.account, *balance, &working);
        }
        Ok(by_account.values().sum())
    }

    /// A surplus that is held goes first, and then the collateral. Returns the collateral used and the debt left.
    fn cover(&mut self, estate: &Estate, debt: Decimal) -> (Decimal, Decimal) {
        let surplus = debt.min(estate.surplus.max(ZERO));
        self.against_house(
            CashKind::OwedToEstate,
            &estate.account,
            surplus,
            "The surplus that was held pays a later debt",
        );
        let left = debt - surplus;
        let collateral = if estate.is_realised { ZERO } else { left.min(estate.collateral.max(ZERO)) };
        let [owed, worth] = [left, estate.collateral].map(|sum| grouped(cents(sum)));
        let working = format!("{owed} is owed, and the collateral brings {worth}");
        self.against_house(CashKind::DefaultCollateral, &estate.account, collateral, &working);
        (collateral, left - collateral)
    }

    fn credit(&mut self, kind: CashKind, amount: Decimal, working: &str) {
        self.against_house(kind, self.account, amount, working);
        self.balance += amount;
    }

    fn against_house(&mut self, kind: CashKind, account: &str, amount: Decimal, working: &str) {
        self.write(kind, account, self.currency, amount, working);
        self.write(kind, HOUSE, self.currency, -amount, working);
    }

    fn set_off(&mut self, from: &str, to: &str, balance: Decimal, working: &str) {
        if from != to {
            self.write(CashKind::DefaultSetOff, from, self.currency, -balance, working);
            self.write(CashKind::DefaultSetOff, to, self.currency, balance, working);
        }
    }

    fn write(&mut self, kind: CashKind, account: &str, currency: Currency, amount: Decimal, working: &str) {
        if amount.is_zero() {
            return;
        }
        self.entries.push(ClosingEntry {
            date: self.date,
            defaulter: self.defaulter.to_owned(),
            kind,
            account: account.to_owned(),
            currency,
            amount,
            working: working.to_owned(),
        });
    }
}

/// Shares a further loss over the services, by the weights of those that have any. With none, they share equally.
pub fn by_service(loss: Decimal, weights: &Amounts) -> Result<Amounts, Error> {
    let weights = weights.iter().map(|(service, weight)| (service.clone(), (*weight).max(ZERO)));
    Ok(share(loss, &weights.collect())?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basics::number::Price;
    use crate::basics::source::{Origin, SourceId, Sourced};

    fn currency(code: &str) -> Currency {
        code.parse().unwrap()
    }

    fn number(text: &str) -> Decimal {
        text.parse().unwrap()
    }

    /// A made-up euro of SEK 10.50.
    fn rates() -> Rates {
        let mut rates = Rates::default();
        let rate = Sourced { value: Price::trusted(number("10.5")), origin: Origin { source: SourceId(1), line: 1 } };
        rates.insert((Currency::EUR, currency("SEK")), NaiveDate::default(), rate);
        rates
    }

    fn journal(rates: &Rates) -> Journal<'_> {
        Journal::new(NaiveDate::default(), "SYD", "OWN", currency("SEK"), rates)
    }

    fn estate(account: &str, collateral: i64, balances: &[(&str, &str, &str)]) -> Estate {
        let balances = balances.iter().map(|(name, code, sum)| (((*name).to_owned(), currency(code)), number(sum)));
        Estate {
            account: account.to_owned(),
            balances: balances.collect(),
            collateral: collateral.into(),
            ..Estate::default()
        }
    }

    fn payment(layer: Layer, amount: &str) -> Payment {
        Payment { layer, service: "s".into(), payer: "p".into(), amount: number(amount), working: String::new() }
    }

    fn sum(entries: &[ClosingEntry], counts: impl Fn(&ClosingEntry) -> bool) -> Decimal {
        entries.iter().filter(|entry| counts(entry)).map(|entry| entry.amount).sum()
    }

    #[test]
    fn each_account_ends_at_zero_in_each_currency() {
        let rates = rates();
        let own = estate("OWN", 300, &[("OWN", "SEK", "50"), ("TWO", "EUR", "-100.01"), ("TWO", "SEK", "-20")]);
        let mut journal = journal(&rates);
        journal.gather_own(&own).unwrap();
        // EUR 100.01 is SEK 1,050.105, which rounds to 1,050.11.
        assert_eq!(journal.balance(), number("-1020.11"));
        assert_eq!(journal.cover_own(&own, number("1020.11")), (number("300"), number("720.11")));
        journal.bear(&payment(Layer::DefaulterContribution, "100"), false);
        journal.bear(&payment(Layer::JuniorCapital, "200"), false);
        journal.bear(&payment(Layer::DefaultFund, "400"), true);
        journal.bear(&payment(Layer::Uncovered, "20.11"), false);
        assert_eq!(journal.balance(), ZERO);

        let entries = journal.into_entries();
        for ((account, currency), balance) in &own.balances {
            assert_eq!(sum(&entries, |entry| entry.account == *account && entry.currency == *currency), -balance);
        }
        assert_eq!(sum(&entries, |entry| entry.currency == Currency::EUR), ZERO);
        // The other member's drawing is the other side of its 400.
        assert_eq!(sum(&entries, |entry| entry.currency != Currency::EUR), number("400"));
        let capital = sum(&entries, |entry| entry.kind == CashKind::HouseCapital && entry.account == HOUSE);
        assert_eq!(capital, number("-200"));
    }

    #[test]
    fn a_clients_surplus_is_its_own_and_its_deficit_the_members() {
        let rates = rates();
        let mut journal = journal(&rates);
        assert_eq!(journal.close_client(&estate("RICH", 500, &[("RICH", "SEK", "70")])), Ok(ZERO));
        assert_eq!(journal.balance(), ZERO);
        assert_eq!(journal.close_client(&estate("POOR", 30, &[("POOR", "SEK", "-100")])), Ok(number("30")));
        assert_eq!(journal.balance(), number("-70"));
        let entries = journal.into_entries();
        assert_eq!(sum(&entries, |entry| entry.account == "RICH"), number("-70"));
        assert_eq!(sum(&entries, |entry| entry.account == "POOR"), number("100"));
    }

    #[test]
    fn a_clients_later_gain_first_gives_back_what_the_member_bore() {
        let rates = rates();
        let mut first = journal(&rates);
        first.close_client(&estate("POOR", 30, &[("POOR", "SEK", "-100")])).unwrap();
        let mut client = estate("POOR", 0, &[("POOR", "SEK", "90")]);
        for entry in first.into_entries().iter().filter(|entry| entry.account == "POOR") {
            client.remember(entry);
        }
        let mut second = journal(&rates);
        second.close_client(&client).unwrap();
        assert_eq!(second.balance(), number("70"));
        let held = sum(&second.into_entries(), |entry| entry.kind == CashKind::OwedToEstate && entry.account == HOUSE);
        assert_eq!(held, number("20"));
    }

    #[test]
    fn a_later_debt_takes_the_held_surplus_before_the_collateral() {
        let rates = rates();
        let own = Estate { surplus: number("40"), ..estate("OWN", 100, &[("OWN", "SEK", "-60")]) };
        let mut journal = journal(&rates);
        journal.gather_own(&own).unwrap();
        assert_eq!(journal.cover_own(&own, number("60")), (number("20"), ZERO));
        assert_eq!(journal.balance(), ZERO);
    }
}
