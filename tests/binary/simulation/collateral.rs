//! The members' collateral, and the calls that the house must make on them, worked out apart from the product.
//!
//! Each account pledges only cash in its own currency, with no haircut. A call then has a simple meaning: it asks the
//! account to bring its balance up to what it owed when the call was made.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use fastrand::Rng;
use rust_decimal::Decimal;

use super::accounts::Accounts;
use crate::harness::inside::Reader;

const HEADER: &str = "time,margin_account,asset,quantity";

struct Call {
    kind: &'static str,
    amount: Decimal,
    /// What the account owed when it was made.
    owed: Decimal,
    /// The balance that meets it.
    met_at: Decimal,
}

struct Pledge {
    market: &'static str,
    currency: &'static str,
    balance: Decimal,
    /// The outstanding calls, oldest first.
    calls: Vec<Call>,
    /// The calls that the operator has withdrawn.
    withdrawn: Vec<Call>,
}

pub struct Collateral {
    pledges: BTreeMap<String, Pledge>,
    /// Every row that the house has been sent.
    rows: Vec<String>,
}

impl Collateral {
    pub fn new(accounts: &Accounts) -> Self {
        let mut pledges = BTreeMap::new();
        for (name, market, currency) in accounts.terms() {
            pledges.insert(
                name.to_owned(),
                Pledge { market, currency, balance: Decimal::ZERO, calls: Vec::new(), withdrawn: Vec::new() },
            );
        }
        Self { pledges, rows: Vec::new() }
    }

    /// Each member pays its calls, pays half of them, takes a tenth out, or does nothing. Returns the file that says so.
    pub fn change(&mut self, time: DateTime<Utc>, rng: &mut Rng) -> String {
        self.set_balances(time, |pledge| match rng.u8(..4) {
            0 => pledge.promised(),
            1 => ((pledge.balance + pledge.promised()) / Decimal::TWO).floor(),
            2 => (pledge.balance * Decimal::new(9, 1)).floor(),
            _ => pledge.balance,
        })
    }

    /// Each member takes out all that it has.
    pub fn empty(&mut self, time: DateTime<Utc>) -> String {
        self.set_balances(time, |_| Decimal::ZERO)
    }

    fn set_balances(&mut self, time: DateTime<Utc>, mut balance: impl FnMut(&Pledge) -> Decimal) -> String {
        let first = self.rows.len();
        for (name, pledge) in &mut self.pledges {
            pledge.balance = balance(pledge);
            pledge.calls.retain(|call| pledge.balance < call.met_at);
            self.rows.push(format!("{},{name},{},{}", time.to_rfc3339(), pledge.currency, pledge.balance));
        }
        format!("{HEADER}\n{}\n", self.rows[first..].join("\n"))
    }

    pub fn final_file(&self) -> String {
        format!("{HEADER}\n{}\n", self.rows.join("\n"))
    }

    /// Ends an account's calls, and returns how many there were.
    pub fn withdraw_calls(&mut self, account: &str) -> usize {
        let pledge = self.pledges.get_mut(account).unwrap();
        let count = pledge.calls.len();
        pledge.withdrawn.append(&mut pledge.calls);
        count
    }

    /// Holds the calls against the latest stored figures of an occasion, once the house has acted on those.
    pub async fn assert_calls_follow(&mut self, occasion: &str, reader: &mut Reader) {
        let sql = format!(
            "select margin_account, requirement, collateral, deficit from margins where occasion = '{occasion}'
            and time = (select max(time) from margins where occasion = '{occasion}')"
        );
        for [name, requirement, collateral, deficit] in reader.columns(&sql).await {
            let pledge = self.pledges.get_mut(&name).unwrap();
            let owed = -number(&requirement);
            assert_eq!(number(&collateral), pledge.balance, "the collateral of {name}");
            assert_eq!(number(&deficit), (owed - pledge.balance).max(Decimal::ZERO), "the deficit of {name}");

            let uncalled = owed - pledge.promised();
            if occasion == "end_of_day" {
                // A second sign-off does not repeat a call that was withdrawn, as long as the figure is the same.
                let excused = pledge.withdrawn.iter().filter(|call| call.kind == "daily" && call.owed == owed);
                let amount = uncalled - excused.map(|call| call.amount).sum::<Decimal>();
                if amount > Decimal::ZERO {
                    pledge.calls.push(Call { kind: "daily", amount, owed, met_at: pledge.promised() + amount });
                }
            } else if pledge.is_breach(uncalled, owed) {
                pledge.calls.push(Call { kind: "intraday", amount: uncalled, owed, met_at: owed });
            }
        }

        let mut due = Vec::new();
        for (name, pledge) in &self.pledges {
            due.extend(pledge.calls.iter().map(|call| (name.clone(), call.kind.to_owned(), call.amount)));
        }
        let sql = "select margin_account, kind, amount from margin_calls where status in ('open', 'overdue')
            order by margin_account, call_id";
        let rows = reader.columns(sql).await;
        let found = Vec::from_iter(rows.into_iter().map(|[name, kind, amount]| (name, kind, number(&amount))));
        assert_eq!(found, due, "the outstanding calls");
    }
}

impl Pledge {
    /// The balance once every outstanding call is met.
    fn promised(&self) -> Decimal {
        self.calls.last().map_or(self.balance, |call| call.met_at)
    }

    /// The Intra-Day Limit Policy, at the world's exchange rates.
    fn is_breach(&self, deficit: Decimal, owed: Decimal) -> bool {
        let to_the_euro = match self.currency {
            "NOK" => number("10"),
            "USD" => number("1.1"),
            _ => Decimal::ONE,
        };
        let millions_of_euros = deficit / to_the_euro / number("1000000");
        let (millions, absolute, relative, ceiling) = if self.market == "financial" {
            (millions_of_euros * number("10.5"), "20", "0.2", "150")
        } else {
            (millions_of_euros, "1.5", "0.15", "15")
        };
        millions > number(ceiling) || (millions > number(absolute) && deficit > owed * number(relative))
    }
}

fn number(text: &str) -> Decimal {
    text.parse().unwrap()
}
