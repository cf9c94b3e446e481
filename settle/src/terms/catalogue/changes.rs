//! Reads and checks `[[product.NAME.change]]`: the terms that hold from a date.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::NaiveDate;
use serde::Deserialize;
use toml::{Table, Value};

use super::Catalogue;
use super::merge::set;
use super::product::ProductSpec;
use super::spec::Checked;
use crate::basics::names::fold;
use crate::terms::history::ProductHistory;
use crate::terms::product::{Contract, Product, Tick};

/// The keys that go by a trade's day.
const STEPS: [&str; 3] = ["tick", "lot_step", "options.tick"];

/// The keys that go by a series' first delivery day.
const SERIES_TERMS: [&str; 8] =
    ["size", "index", "weekend_index", "settlement_decimals", "month", "final_day", "last_trading", "options.expiry"];

/// What one change sets, by key. A key of `options` is written out, as in `options.tick`.
type Change = BTreeMap<String, Value>;

#[derive(Deserialize)]
struct ChangeSpec {
    from: NaiveDate,
    #[serde(default)]
    options: Table,
    #[serde(flatten)]
    others: Table,
}

/// Adds a product with all its changes. `terms` has its family's keys, and the catalogue has its twin.
pub fn add_product(catalogue: &mut Catalogue, code: &str, mut terms: Table) -> Checked<()> {
    let listed = terms.remove("change");
    let original = terms.clone().try_into::<ProductSpec>()?.add_to(catalogue, code)?;
    let mut changes = listed.map(|listed| read(listed, &original)).transpose()?.unwrap_or_default();
    let mut history = ProductHistory::unchanging(original.clone());
    history.index_ends = catalogue.index_ends.clone();
    if let Some(twin) = &original.twin {
        // A route in dollars settles on its twin's index, and so changes when that does.
        let twin = catalogue.history(&twin.code)?;
        for from in twin.later_terms.keys() {
            changes.entry(*from).or_default();
        }
        history.twin = Some(twin.clone());
    }
    for (from, change) in changes {
        apply(&mut history, &mut terms, from, change, catalogue)
            .map_err(|cause| format!("the change from {from}: {cause}"))?;
    }
    catalogue.histories.insert(fold(code), Arc::new(history));
    Ok(())
}

/// Each day's changes together, in whatever order they are listed.
fn read(listed: Value, product: &Product) -> Checked<BTreeMap<NaiveDate, Change>> {
    let Value::Array(entries) = listed else {
        return Err(format!("write each change as [[product.{}.change]]", product.code).into());
    };
    let mut changes = BTreeMap::<NaiveDate, Change>::new();
    for (number, entry) in (1..).zip(entries) {
        let ChangeSpec { from, options, others } =
            entry.try_into().map_err(|error| format!("change {number}: {error}"))?;
        if options.is_empty() && others.is_empty() {
            return Err(format!("the change from {from} sets nothing").into());
        }
        let of_options = options.into_iter().map(|(key, value)| (format!("options.{key}"), value));
        for (key, value) in others.into_iter().chain(of_options) {
            let datable = datable_keys(product);
            if !datable.contains(key.as_str()) {
                let allowed = if datable.is_empty() { "none".to_owned() } else { Vec::from_iter(datable).join(", ") };
                return Err(format!("`{key}` cannot hold from a date; of this product's keys, {allowed} can").into());
            }
            if changes.entry(from).or_default().insert(key.clone(), value).is_some() {
                return Err(format!("`{key}` is changed twice from {from}").into());
            }
        }
    }
    Ok(changes)
}

fn datable_keys(product: &Product) -> BTreeSet<&'static str> {
    let mut keys = match product.contract {
        Contract::Future => BTreeSet::from_iter(STEPS.into_iter().chain(SERIES_TERMS)),
        Contract::SwapFuture { .. } => BTreeSet::from(["tick", "lot_step", "size", "index", "settlement_decimals"]),
        // An FRA's index belongs with its curves, and a forward has none.
        Contract::Fra(_) | Contract::Forward(_) => BTreeSet::from(["tick", "lot_step", "size"]),
        // A stock is replaced by a corporate action, and its contracts are always whole.
        Contract::Equity(_) => BTreeSet::from(["tick", "size"]),
        Contract::Repo(_) | Contract::Drawings => BTreeSet::new(),
    };
    if product.twin.is_some() {
        keys.remove("index");
    }
    if product.options.is_none() {
        keys.remove("options.tick");
    }
    // An expiry rule would make Asian options European, and so change their names.
    if product.options.as_ref().is_none_or(|rules| rules.expiry.is_none()) {
        keys.remove("options.expiry");
    }
    keys
}

/// Adds one day's change to the history. `terms` is the product's TOML as the changes before have left it.
fn apply(
    history: &mut ProductHistory,
    terms: &mut Table,
    from: NaiveDate,
    change: Change,
    catalogue: &Catalogue,
) -> Checked<()> {
    for (key, value) in change {
        let step = || value.clone().try_into::<Tick>().map(|step| (from, step.0)).map_err(|e| format!("{key} {e}"));
        match key.as_str() {
            "tick" => history.ticks.extend([step()?]),
            "options.tick" => history.option_ticks.extend([step()?]),
            "lot_step" => history.lot_steps.extend([step()?]),
            "options.expiry" => {
                set(terms, "options".to_owned(), Table::from_iter([("expiry".to_owned(), value)]).into(), false);
            }
            _ => set(terms, key, value, false),
        }
    }
    let twin = history.twin.as_ref().map(|twin| twin.terms_on(from).clone());
    let changed = terms.clone().try_into::<ProductSpec>()?.build(catalogue, &history.original.code, twin)?;
    if let Some((old, new)) = history.original.index.as_ref().zip(changed.index.as_ref()) {
        if old.unit != new.unit {
            return Err(format!("{} is in {}, but {} is in {}", new.code, new.unit, old.code, old.unit).into());
        }
        if old.flat_rate.is_some() != new.flat_rate.is_some() {
            return Err(format!("only one of {} and {} has `worldscale = true`", old.code, new.code).into());
        }
    }
    history.later_terms.insert(from, Arc::new(changed));
    Ok(())
}
