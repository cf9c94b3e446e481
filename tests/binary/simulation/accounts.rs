//! The simulation's own record of which member holds each account.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use fastrand::Rng;

const HEADER: &str = "account,member,market,currency";

struct Account {
    market: &'static str,
    currency: &'static str,
    /// Each member that has held it, by the day from which it did.
    members: BTreeMap<NaiveDate, String>,
}

pub struct Accounts(BTreeMap<String, Account>);

impl Accounts {
    /// Three members, each with an account in both markets.
    pub fn founding() -> Self {
        let mut accounts = BTreeMap::new();
        for market in ["commodities", "financial"] {
            for (number, currency) in ["NOK", "USD", "EUR"].into_iter().enumerate() {
                let members = [(NaiveDate::MIN, format!("M{number}"))].into();
                accounts.insert(format!("{market}{number}"), Account { market, currency, members });
            }
        }
        Self(accounts)
    }

    pub fn founding_file() -> String {
        let mut file = format!("{HEADER}\n");
        for (name, Account { market, currency, members }) in Self::founding().0 {
            file += &format!("{name},{},{market},{currency}\n", members[&NaiveDate::MIN]);
        }
        file
    }

    /// Gives an account to another member from a day on, and returns its name and the file that says so. The file leaves
    /// the day out if it is `first_unsettled`. None if every account has a move that late already.
    pub fn move_one(&mut self, from: NaiveDate, first_unsettled: NaiveDate, rng: &mut Rng) -> Option<(String, String)> {
        // The world's drawings name M0 as the holder of financial0.
        let may_move = |(name, account): &(&String, &mut Account)| {
            *name != "financial0" && account.members.range(from..).next().is_none()
        };
        let (name, account) = rng.choice(Vec::from_iter(self.0.iter_mut().filter(may_move)))?;
        let (_, holder) = account.members.last_key_value().unwrap();
        // M3 is a newcomer.
        let others = (0..4).map(|number| format!("M{number}")).filter(|member| member != holder);
        let member = rng.choice(Vec::from_iter(others)).unwrap();
        let stated = if from == first_unsettled { String::new() } else { from.to_string() };
        let row = format!("{name},{member},{},{},{stated}", account.market, account.currency);
        account.members.insert(from, member);
        // The comment keeps it from being taken for an earlier file.
        Some((name.clone(), format!("{HEADER},from\n{row}\n# {from}\n")))
    }

    /// Each account's name, market and currency.
    pub fn terms(&self) -> impl Iterator<Item = (&str, &'static str, &'static str)> {
        self.0.iter().map(|(name, account)| (name.as_str(), account.market, account.currency))
    }

    pub fn member_on(&self, account: &str, day: NaiveDate) -> &str {
        self.0[account].members.range(..=day).next_back().unwrap().1
    }
}
