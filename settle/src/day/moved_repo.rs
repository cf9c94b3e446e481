//! A side of a repo that has changed hands, as a day's settlement gets it.

use chrono::NaiveDate;

use crate::basics::account::AccountId;
use crate::basics::money::Money;
use crate::basics::number::Price;
use crate::basics::source::Origin;
use crate::basics::working::Line;
use crate::day::fails::{Fail, Leg};
use crate::day::holders::Holders;
use crate::day::market::Market;
use crate::day::repo_trade::RepoTrade;
use crate::terms::series::Series;
use crate::terms::trade::Side;

/// One side of a repo, with the transfers that have moved it.
#[derive(Debug, Clone)]
pub struct MovedRepo {
    pub(crate) trade: RepoTrade,
    pub(crate) first_holder: Holders,
    /// In the order in which they were made.
    pub(crate) moves: Vec<RepoMove>,
}

/// What one transfer did to a side of a repo.
#[derive(Debug, Clone)]
pub struct RepoMove {
    pub transfer_id: String,
    /// The bank day that posts it.
    pub day: NaiveDate,
    pub from: AccountId,
    pub to: AccountId,
    /// The clean price, if the transfer states one and it counts.
    pub stated_price: Option<Price>,
    pub origin: Origin,
    pub before: Holders,
    pub after: Holders,
    /// What the receiver pays the giver and how that is worked out, or why it cannot be.
    pub value: Result<(Money, Vec<Line>), String>,
}

impl MovedRepo {
    /// A side that is still with the account that traded it.
    pub fn new(trade: RepoTrade) -> Self {
        let first_holder = Holders::new([(trade.account, trade.repo.nominal)]);
        Self { trade, first_holder, moves: Vec::new() }
    }

    /// The side as it was traded.
    pub fn trade(&self) -> &RepoTrade {
        &self.trade
    }

    /// Who holds it once the transfers of `day` are made.
    pub fn holders_on(&self, day: NaiveDate) -> &Holders {
        self.moves.iter().rfind(|moved| moved.day <= day).map_or(&self.first_holder, |moved| &moved.after)
    }

    /// Whether a transfer of it is posted on `day`.
    pub fn moves_on(&self, day: NaiveDate) -> bool {
        self.moves.iter().any(|moved| moved.day == day)
    }

    /// Who holds the leg that is due on a day. A transfer on that day comes too late for it.
    pub(crate) fn holders_of_leg(&self, due: NaiveDate) -> &Holders {
        self.moves.iter().rfind(|moved| moved.day < due).map_or(&self.first_holder, |moved| &moved.after)
    }
}

impl Market {
    /// A side of a repo, if a transfer has named it.
    pub fn moved_repo(&self, series: &Series, trade_id: &str, side: Side) -> Option<&MovedRepo> {
        self.moved_repos.get(series)?.get(&(trade_id.to_owned(), side))
    }

    /// Who owes a failed leg's bonds, and who is owed them. A side that was never transferred is `None`.
    pub fn holders_of(&self, series: &Series, fail: &Fail) -> [Option<&Holders>; 2] {
        let sides = if fail.leg == Leg::Start { [Side::Sell, Side::Buy] } else { [Side::Buy, Side::Sell] };
        sides.map(|side| Some(self.moved_repo(series, &fail.trade_id, side)?.holders_of_leg(fail.due)))
    }
}
