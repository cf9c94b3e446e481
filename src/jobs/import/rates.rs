//! Stores market makers' swap quotes and makes their fixings, and checks and stores Stibor nettings.

use std::collections::BTreeMap;

use anyhow::Result;
use ingest::records::Fixing;
use settle::book::{Deal, Reads};
use settle::calendar::EARLIEST_DAY;
use settle::inputs::{Contribution, Netting};
use settle::netting::{form_of, open_contracts};
use settle::{Origin, Series};
use store::market::Version;

use super::{Batch, fixings, inputs};
use crate::jobs::nettings::netted_into;

/// Returns the fixings that the panels now give. A fixing that was published or entered stands before them.
pub async fn store_contributions(batch: &mut Batch<'_>) -> Result<Vec<(Origin, Fixing)>> {
    let changes = inputs::store(batch, |records| &records.contributions).await?;
    let panels: BTreeMap<_, _> =
        changes.iter().map(|Version { key: (day, index, _), origin, .. }| ((*day, index), *origin)).collect();
    let mut fixings = Vec::new();
    for ((day, index), origin) in panels {
        let key = (day, index.clone(), String::new());
        let versions = batch.tx.versions_between::<Contribution>(&key, &key).await?;
        let origins = Vec::from_iter(versions.iter().map(|version| version.origin));
        let quotes = store::market::standing(versions).into_iter().filter(|((_, own, _), _)| own == index);
        let value = Contribution::fixing(quotes.map(|(_, (quote, _))| quote.mid).collect());
        let note = value.map_or(format!("{index} for {day} needs three market makers' quotes"), |value| {
            format!("{index} for {day} is fixed at {value}")
        });
        if let Some(fixing) =
            fixings::derived(batch, Fixing::new(batch.cx.catalogue.index(index)?, day, value), &origins).await?
        {
            batch.note(origin, note);
            fixings.push((origin, fixing));
        } else if value.is_none() {
            batch.note(origin, note);
        }
    }
    Ok(fixings)
}

pub async fn store_nettings(batch: &mut Batch<'_>) -> Result<()> {
    let changes = inputs::store(batch, |records| &records.nettings).await?;
    for (id, origin) in changes.iter().map(|change| (&change.key.0, change.origin)).collect::<BTreeMap<_, _>>() {
        match check_netting(batch, id).await? {
            Ok(note) => batch.note(origin, note),
            Err(cause) => batch.refuse(origin, "netting_id", format!("{id} cannot be netted: {cause}")),
        }
    }
    Ok(())
}

/// Says which form it has, or why it has none.
async fn check_netting(batch: &mut Batch<'_>, id: &String) -> Result<Result<String, String>> {
    let now = batch.tx.last_source().await?;
    let all = batch.tx.current::<Netting>(now).await?;
    let rows: Vec<_> =
        all.iter().filter(|((own, _), _)| own == id).map(|((_, trade), (netting, _))| (trade, netting)).collect();
    let Some((_, netting)) = rows.first() else { return Ok(Ok(format!("{id} is withdrawn"))) };
    if rows.iter().any(|(_, other)| other != netting) {
        return Ok(Err("its rows differ in date or account".to_owned()));
    }
    let is_taken = |((own, trade), (other, _)): &(&(String, String), &(Netting, _))| {
        own != id && other.account == netting.account && rows.iter().any(|(wanted, _)| *wanted == trade)
    };
    if let Some(((other, trade), _)) = all.iter().find(is_taken) {
        return Ok(Err(format!("{trade} is netted already, in {other}")));
    }
    let account = batch.accounts.require(&netting.account)?.0;
    let day = netting.netting_date;
    let mut netted = netted_into(batch.tx, day, now).await?;
    netted.retain(|_, into| into != id);
    let mut contracts = Vec::new();
    let is_open = |series: &&Series| series.reads(Reads::Nettings) && day < series.final_settlement_day();
    for series in batch.directory.iter().filter(is_open) {
        let trades =
            batch.tx.trade_list(Some(account), EARLIEST_DAY..=day, &batch.directory.scope([series]), now).await?;
        let deals: Vec<_> = trades.into_iter().map(Deal::from).collect();
        contracts.extend(open_contracts(series, &deals, None, &netted)?.into_iter().map(|contract| (series, contract)));
    }
    if contracts.iter().any(|(_, contract)| contract.id == *id) {
        return Ok(Err("a trade has that id".to_owned()));
    }
    contracts.retain(|(_, contract)| rows.iter().any(|(trade, _)| **trade == contract.id));
    if let Some((trade, _)) =
        rows.iter().find(|(trade, _)| contracts.iter().all(|(_, contract)| contract.id != **trade))
    {
        return Ok(Err(format!("{trade} is not an open Stibor contract of {} on {day}", netting.account)));
    }
    if contracts.windows(2).any(|pair| pair[0].0 != pair[1].0) {
        return Ok(Err("its contracts are in different series".to_owned()));
    }
    let form = form_of(&Vec::from_iter(contracts.iter().map(|(_, contract)| contract)));
    Ok(form
        .map(|form| format!("{id} is {form}, and shows in `report contracts` after the next run"))
        .map_err(str::to_owned))
}
