//! Reads which Stibor trades have been netted, and whether each netting holds.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::account::Accounts;
use settle::book::{Deal, Reads};

use settle::inputs::Netting;
use settle::netting::{Form, form_of, open_contracts};
use settle::{AccountId, Series, SourceId};
use store::Tx;
use store::series::Directory;

use super::trade_transfers::{ByTrade, StiborTrade};

/// For each account's trade or netting, the netting that has taken it by `day`.
pub async fn netted_into(
    tx: &mut Tx,
    day: NaiveDate,
    as_of: SourceId,
) -> Result<BTreeMap<(AccountId, String), String>> {
    let accounts = tx.accounts().await?;
    let mut netted = BTreeMap::new();
    for ((netting_id, trade_id), (netting, _)) in tx.current::<Netting>(as_of).await? {
        if netting.netting_date <= day
            && let Some((account, _)) = accounts.find(&netting.account)
        {
            netted.insert((account, trade_id), netting_id);
        }
    }
    Ok(netted)
}

/// The stored nettings, with the trades that they may take.
pub struct Nettings {
    /// By netting, the ids of the trades and earlier nettings that it takes.
    taken: BTreeMap<String, BTreeMap<String, Netting>>,
    /// Each Stibor trade, by its id and series.
    trades: BTreeMap<String, BTreeMap<Series, StiborTrade>>,
}

impl Nettings {
    pub async fn load(tx: &mut Tx, directory: &Directory, transfers: &ByTrade, as_of: SourceId) -> Result<Self> {
        let mut nettings = Self { taken: BTreeMap::new(), trades: BTreeMap::new() };
        for ((id, trade_id), (netting, _)) in tx.current::<Netting>(as_of).await? {
            nettings.taken.entry(id).or_default().insert(trade_id, netting);
        }
        if nettings.taken.is_empty() {
            return Ok(nettings);
        }
        nettings.trades =
            StiborTrade::load(tx, directory, transfers, |series| series.reads(Reads::Nettings), as_of).await?;
        Ok(nettings)
    }

    /// Each netting's id, with the ids of the contracts that it takes.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Vec<&str>)> {
        self.taken.iter().map(|(id, rows)| (id.as_str(), rows.keys().map(String::as_str).collect()))
    }

    /// The form that a netting has, or why it has none. It is `None` if the netting is withdrawn.
    pub fn form(&self, id: &str, accounts: &Accounts) -> Result<Option<Form>, String> {
        let Some(rows) = self.taken.get(id) else { return Ok(None) };
        let Some(netting) = rows.values().next() else { return Ok(None) };
        if rows.values().any(|other| other != netting) {
            return Err("its rows differ in date or account".to_owned());
        }
        let account = accounts.require(&netting.account).map_err(|unknown| unknown.to_string())?.0;
        // It may come before or after the transfers of its own day.
        let day = netting.netting_date;
        let form = |moved_by| self.form_after(id, rows, (account, netting), moved_by);
        form(day - Days::new(1)).or_else(|_| form(day)).map(Some)
    }

    /// The form of a netting, on what its account holds after the transfers up to `moved_by`.
    fn form_after(
        &self,
        id: &str,
        rows: &BTreeMap<String, Netting>,
        (account, netting): (AccountId, &Netting),
        moved_by: NaiveDate,
    ) -> Result<Form, String> {
        let day = netting.netting_date;
        if !self.open_deals(id, account, day, moved_by).is_empty() {
            return Err("a trade has that id".to_owned());
        }

        // It may take earlier nettings, which are followed down to their trades.
        let mut deals = BTreeMap::<&Series, Vec<Deal>>::new();
        let mut netted = BTreeMap::new();
        let mut seen = BTreeSet::from([id]);
        let mut waiting = Vec::from_iter(rows.keys());
        while let Some(contract) = waiting.pop() {
            if !seen.insert(contract.as_str()) {
                continue;
            }
            for (series, deal) in self.open_deals(contract, account, day, moved_by) {
                deals.entry(series).or_default().push(deal);
            }
            for (part, earlier) in self.taken.get(contract).into_iter().flatten() {
                if earlier.account == netting.account && earlier.netting_date <= day {
                    netted.insert((account, part.clone()), contract.clone());
                    waiting.push(part);
                }
            }
        }

        let mut contracts = Vec::new();
        for (series, deals) in &deals {
            contracts.extend(open_contracts(series, deals, None, &netted).map_err(|overflow| overflow.to_string())?);
        }
        if let Some(missing) = rows.keys().find(|wanted| contracts.iter().all(|contract| contract.id != **wanted)) {
            return Err(format!("{missing} is not an open Stibor contract of {} on {day}", netting.account));
        }
        if deals.len() > 1 {
            return Err("its contracts are in different series".to_owned());
        }
        form_of(&Vec::from_iter(&contracts)).map_err(str::to_owned)
    }

    /// What the account holds of a trade after the transfers up to `moved_by`, if the trade is open on `day`.
    fn open_deals(
        &self,
        trade_id: &str,
        account: AccountId,
        day: NaiveDate,
        moved_by: NaiveDate,
    ) -> Vec<(&Series, Deal)> {
        let mut open = Vec::new();
        for (series, trade) in self.trades.get(trade_id).into_iter().flatten() {
            for deal in trade.parts_after(series, moved_by) {
                if deal.account == account && deal.day <= day && day < series.final_settlement_day() {
                    open.push((series, deal));
                }
            }
        }
        open
    }
}
