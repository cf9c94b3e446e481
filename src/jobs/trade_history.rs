//! All that has been stored under one trade id: each side, in each of its versions.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::account::{AccountHistory, Accounts};
use settle::equity::buy_in::ShareDelivery;
use settle::inputs::PositionTransfer;
use settle::money::grouped;
use settle::repo::Repo;
use settle::trade::Side as Direction;
use settle::{Catalogue, Origin};
use store::Tx;
use store::search::TradeKind;

/// What one version says of one account's part.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Terms {
    pub day: NaiveDate,
    pub account: String,
    /// The member that held the account on that day.
    pub member: String,
    /// The series, the bond or the stock.
    pub subject: String,
    /// The rest, which differs with the kind of trade: each term's name, and its value as people read it.
    pub particulars: Vec<(&'static str, String)>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Change {
    New,
    /// With each term that changed, as `Lots from 10 to 12`.
    Amended(Vec<String>),
    Cancelled,
    /// It was amended to another member's account. Only a member sees this, and is told no more.
    TakenOff,
}

#[derive(Debug, Clone)]
pub struct Version {
    pub change: Change,
    pub origin: Origin,
}

/// One account's part in a trade, a repo, a share delivery or a transfer.
#[derive(Debug, Clone)]
pub struct Side {
    pub kind: TradeKind,
    /// `Buyer`, `Seller`, `Giver` or `Receiver`.
    pub role: &'static str,
    /// The last terms that the reader may see.
    pub terms: Terms,
    /// Oldest first. There is at least one.
    pub versions: Vec<Version>,
}

impl Side {
    /// How it ended, unless it stands.
    pub fn end(&self) -> Option<&Change> {
        let last = self.versions.last().map(|version| &version.change);
        last.filter(|change| matches!(change, Change::Cancelled | Change::TakenOff))
    }
}

pub fn name_of(kind: TradeKind) -> &'static str {
    match kind {
        TradeKind::Trade => "Trade",
        TradeKind::Repo => "Repo",
        TradeKind::ShareDelivery => "Share delivery",
        TradeKind::Transfer => "Transfer",
    }
}

/// The sides that have this id, and those of the transfers that name it. With `member`, only that member's.
pub async fn sides(tx: &mut Tx, catalogue: &Catalogue, id: &str, member: Option<&str>) -> Result<Vec<Side>> {
    let history = tx.account_history().await?;
    let mut stored = Stored { accounts: history.latest(), history, sides: BTreeMap::new() };
    let id = id.to_owned();
    stored.read_trades(tx, catalogue, &id).await?;
    stored.read_repos(tx, &id).await?;
    stored.read_share_deliveries(tx, &id).await?;
    stored.read_transfers(tx, &id).await?;
    Ok(stored.sides.into_iter().filter_map(|(key, rows)| as_seen_by(member, key, rows)).collect())
}

/// What tells one side from the others.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    kind: TradeKind,
    /// A transfer has a row for each series and trade that it moves. Other kinds leave this empty.
    row: (String, String, String),
    role: &'static str,
}

impl Key {
    fn of(kind: TradeKind, direction: Direction) -> Self {
        let role = if direction == Direction::Buy { "Buyer" } else { "Seller" };
        Self { kind, row: Default::default(), role }
    }
}

/// One side's rows, oldest first. One without terms cancels it.
type Rows = Vec<(Option<Terms>, Origin)>;

struct Stored {
    history: AccountHistory,
    accounts: Accounts,
    sides: BTreeMap<Key, Rows>,
}

fn number(number: Decimal) -> String {
    grouped(number.normalize())
}

impl Stored {
    fn terms(&self, day: NaiveDate, account: &str, subject: &str, particulars: Vec<(&'static str, String)>) -> Terms {
        let member = self.accounts.find(account).and_then(|(id, _)| self.history.member(id, day));
        Terms {
            day,
            account: account.to_owned(),
            member: member.unwrap_or_default().to_owned(),
            subject: subject.to_owned(),
            particulars,
        }
    }

    fn add(&mut self, key: Key, terms: Option<Terms>, origin: Origin) {
        self.sides.entry(key).or_default().push((terms, origin));
    }

    async fn read_trades(&mut self, tx: &mut Tx, catalogue: &Catalogue, id: &str) -> Result<()> {
        let directory = tx.directory(catalogue).await?;
        for version in tx.trade_versions(&[id]).await? {
            let trade = version.terms;
            let mut terms = None;
            if version.status != settle::trade::Status::Cancel {
                let series = directory.series(trade.series)?.to_string();
                let particulars = vec![("Lots", number(trade.lots.get())), ("Price", number(trade.price.get()))];
                terms = Some(self.terms(trade.day, &self.accounts.name(trade.account), &series, particulars));
            }
            self.add(Key::of(TradeKind::Trade, version.side), terms, version.origin);
        }
        Ok(())
    }

    async fn read_repos(&mut self, tx: &mut Tx, id: &String) -> Result<()> {
        for version in tx.versions_with::<Repo>("trade_id", id).await? {
            let terms = version.value.map(|repo| {
                let particulars = vec![
                    ("Nominal", number(repo.nominal)),
                    ("Clean price", number(repo.clean_price.get())),
                    ("Rate", format!("{}%", number(repo.rate.get()))),
                    ("Start", repo.start_date.to_string()),
                    ("End", repo.end_date.to_string()),
                ];
                self.terms(repo.trade_date, &repo.account, repo.isin.as_str(), particulars)
            });
            let (_, direction) = version.key;
            self.add(Key::of(TradeKind::Repo, direction), terms, version.origin);
        }
        Ok(())
    }

    async fn read_share_deliveries(&mut self, tx: &mut Tx, id: &String) -> Result<()> {
        for version in tx.versions_with::<ShareDelivery>("trade_id", id).await? {
            for direction in [Direction::Buy, Direction::Sell] {
                let terms = version.value.as_ref().map(|delivery| {
                    let account = if direction == Direction::Buy { &delivery.buyer } else { &delivery.seller };
                    let particulars = vec![
                        ("Shares", number(delivery.quantity)),
                        ("Price", number(delivery.price.get())),
                        ("Due", delivery.settlement_date.to_string()),
                        ("Contract", delivery.series.clone().unwrap_or_default()),
                    ];
                    self.terms(delivery.trade_date, account, &delivery.stock, particulars)
                });
                self.add(Key::of(TradeKind::ShareDelivery, direction), terms, version.origin);
            }
        }
        Ok(())
    }

    async fn read_transfers(&mut self, tx: &mut Tx, id: &String) -> Result<()> {
        let mut versions = tx.versions_with::<PositionTransfer>("trade_id", id).await?;
        // A transfer that has the id of the trade that it moves comes with the next lookup.
        versions.retain(|version| version.key.1 != *id);
        versions.extend(tx.versions_with::<PositionTransfer>("transfer_id", id).await?);
        for version in versions {
            let (series, transfer_id, trade_id) = &version.key;
            for role in ["Giver", "Receiver"] {
                let terms = version.value.as_ref().map(|transfer| {
                    let account = if role == "Giver" { &transfer.from_account } else { &transfer.to_account };
                    let particulars = vec![
                        ("Transfer", transfer_id.clone()),
                        ("Trade", trade_id.clone()),
                        ("Lots", number(transfer.lots.get())),
                        ("Price", transfer.price.map(|price| number(price.get())).unwrap_or_default()),
                        ("Reason", transfer.reason.clone().unwrap_or_default()),
                    ];
                    self.terms(transfer.date, account, series, particulars)
                });
                let row = (transfer_id.clone(), series.clone(), trade_id.clone());
                self.add(Key { kind: TradeKind::Transfer, row, role }, terms, version.origin);
            }
        }
        Ok(())
    }
}

/// A side as one reader may see it. For a member it begins when it comes to one of its accounts, and ends when it leaves.
fn as_seen_by(member: Option<&str>, key: Key, rows: Rows) -> Option<Side> {
    let mut versions = Vec::new();
    let mut last_seen: Option<Terms> = None;
    let mut stands = false;
    for (terms, origin) in rows {
        let change = match terms {
            Some(terms) if member.is_none_or(|member| member == terms.member) => {
                let change = match &last_seen {
                    // Only the other party to a transfer or a delivery has changed.
                    Some(before) if stands && *before == terms => continue,
                    Some(before) => Change::Amended(differences(before, &terms)),
                    None => Change::New,
                };
                last_seen = Some(terms);
                change
            }
            _ if !stands => continue,
            Some(_) => Change::TakenOff,
            None => Change::Cancelled,
        };
        stands = matches!(change, Change::New | Change::Amended(_));
        versions.push(Version { change, origin });
    }
    Some(Side { kind: key.kind, role: key.role, terms: last_seen?, versions })
}

fn differences(before: &Terms, after: &Terms) -> Vec<String> {
    let listed = |terms: &Terms| {
        let mut all =
            vec![("Day", terms.day.to_string()), ("Account", terms.account.clone()), ("Series", terms.subject.clone())];
        all.extend(terms.particulars.iter().cloned());
        all
    };
    let or_none = |value: String| if value.is_empty() { "none".to_owned() } else { value };
    let mut differences = Vec::new();
    for ((name, old), (_, new)) in listed(before).into_iter().zip(listed(after)) {
        if old != new {
            differences.push(format!("{name} from {} to {}", or_none(old), or_none(new)));
        }
    }
    differences
}
