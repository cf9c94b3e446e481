//! What one margin account's collateral counts for, and how far it goes toward a call. No position is read, so it is
//! quick however large the book is.

use anyhow::Result;
use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use settle::SourceId;
use settle::margin::calls::Call;
use settle::margin::collateral::{AssetRule, Balances, Movement};
use settle::margin::{CallRegister, HouseMargin, MarginAccountId};
use settle::money::Currency;
use store::Tx;

use super::{collateral, load};
use crate::jobs::Context;
use crate::jobs::replay::Inputs;

/// A margin account's collateral at one time, with the rules and prices that value it.
pub struct Cover {
    /// It has the one account's collateral, and no positions.
    house: HouseMargin,
    id: MarginAccountId,
    time: DateTime<Utc>,
    as_of: SourceId,
}

/// One asset that is held.
pub struct Asset {
    pub name: String,
    /// The cash, or a bond's nominal.
    pub quantity: Decimal,
    pub rule: Option<AssetRule>,
    /// What it counts for, in the margin account's currency.
    pub value: Decimal,
    /// Why it counts as nothing, if it does.
    pub gap: Option<String>,
}

/// A deposit, a withdrawal or a new balance since a call was issued.
pub struct Arrival {
    pub time: DateTime<Utc>,
    pub asset: String,
    /// What it adds to the holding, or for a balance the whole holding.
    pub quantity: Decimal,
    /// A movement's reference. A balance has none.
    pub reference: Option<String>,
}

impl Cover {
    /// None if no account is in that margin account then.
    pub async fn load(
        cx: &Context,
        tx: &mut Tx,
        name: &str,
        time: DateTime<Utc>,
        as_of: SourceId,
    ) -> Result<Option<Self>> {
        let day = cx.catalogue.house.day_of(time);
        let mut inputs = Inputs::new(tx, &cx.catalogue, as_of).await?;
        let mut house = load::house(&inputs, day)?;
        let Some(id) = house.roster().find(name) else { return Ok(None) };
        load::day(&mut house, tx, &mut inputs, day).await?;
        load::accounts(&mut house, tx, &inputs, time, Some(id)).await?;
        Ok(Some(Self { house, id, time, as_of }))
    }

    pub fn currency(&self) -> Currency {
        self.house.roster()[self.id].denomination.currency
    }

    pub fn rule(&self, asset: &str) -> Option<AssetRule> {
        self.house.terms().assets.get(asset).map(|(rule, _)| *rule)
    }

    /// The assets, with the one that counts most first. Concentration limits are shares of `requirement`.
    pub fn assets(&self, requirement: Decimal) -> Vec<Asset> {
        let held_in = self.house.roster()[self.id].denomination;
        let mut assets = Vec::new();
        for (name, &(balance, origin)) in &self.house.portfolio(self.id).balances {
            if balance.quantity.is_zero() {
                continue;
            }
            let alone = Balances::from([(name.clone(), (balance, origin))]);
            let mut valued = self.house.terms().collateral(&alone, requirement, held_in, None);
            assets.push(Asset {
                name: name.clone(),
                quantity: balance.quantity,
                rule: self.rule(name),
                value: valued.total,
                gap: valued.gaps.pop().map(|gap| gap.cause),
            });
        }
        assets.sort_by_key(|asset| std::cmp::Reverse(asset.value));
        assets
    }

    /// What has come against a call, valued as it is when calls are met.
    pub async fn deposited_for(&self, cx: &Context, tx: &mut Tx, call: &Call) -> Result<Decimal> {
        let at_issue = load::collateral_at_issue(tx, call).await?;
        let register = CallRegister::new(&self.house, cx.catalogue.limits.timing, self.time, self.as_of, call.id + 1);
        Ok(register.deposited_for(self.id, call, &at_issue))
    }
}

/// What has moved from a call's issue up to a time, and each asset's latest balance if that is new, oldest first.
pub async fn arrivals(tx: &mut Tx, call: &Call, until: DateTime<Utc>) -> Result<Vec<Arrival>> {
    let as_of = tx.last_source().await?;
    let is_since = |time, source| time <= until && (time > call.issued_at || source > call.as_of);
    let mut arrivals = Vec::new();
    let movements = tx.current_with::<Movement>("margin_account", &call.margin_account, as_of).await?;
    for ((_, asset, reference), (Movement { time, amount }, origin)) in movements {
        if is_since(time, origin.source) {
            arrivals.push(Arrival { time, asset, quantity: amount, reference: Some(reference) });
        }
    }
    for ((_, asset), holding) in collateral::holdings(tx, Some(&call.margin_account), until, as_of).await? {
        for step in holding.steps(until) {
            if step.reference.is_none() && is_since(step.time, step.origin.source) {
                arrivals.push(Arrival {
                    time: step.time,
                    asset: asset.clone(),
                    quantity: step.quantity,
                    reference: None,
                });
            }
        }
    }
    arrivals.sort_by_key(|arrival| arrival.time);
    Ok(arrivals)
}

/// A reference for the next deposit against a call. It quotes the call's own, so that money which the bank has
/// credited is not entered again by hand.
pub fn next_reference(call_reference: &str, arrivals: &[Arrival]) -> String {
    let start = format!("{call_reference} no. ");
    let number = |arrival: &Arrival| arrival.reference.as_ref()?.strip_prefix(&start)?.parse::<u32>().ok();
    let last = arrivals.iter().filter_map(number).max().unwrap_or(0);
    format!("{start}{}", last.saturating_add(1))
}
