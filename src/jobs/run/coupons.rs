//! The alerts for coupons that a failed delivery has left with the wrong side.

use anyhow::Result;
use chrono::{DateTime, NaiveDate, Utc};
use settle::account::{AccountId, Accounts};
use settle::fail::{Fail, Leg};
use settle::money::Money;
use settle::repo::Holders;
use store::Tx;
use store::alerts::{Alert, AlertKind};

use crate::jobs::replay::Inputs;

/// Brings the alerts up to date as of the end of `day`, and returns those that stand.
pub async fn update_alerts(tx: &mut Tx, inputs: &Inputs, day: NaiveDate, now: DateTime<Utc>) -> Result<Vec<Alert>> {
    let mut alerts = Vec::new();
    for (series, fails) in &inputs.market.fails {
        let Some(security) = inputs.repos.as_ref().and_then(|repos| repos.security(series)) else { continue };
        for fail in fails {
            let told = match fail.unclaimed_coupons(series, security, day) {
                Ok(None) => continue,
                Ok(Some((due, owed))) => {
                    how_to_claim(fail, inputs.market.holders_of(series, fail), &inputs.accounts, due, owed)
                }
                Err(cause) => format!("a coupon fell due while it was undelivered, and its amount is unknown: {cause}"),
            };
            let name = fail.name();
            alerts.push(Alert::new(AlertKind::CouponOwed, &name, format!("{name} of {series}: {told}")));
        }
    }
    tx.set_alerts(AlertKind::CouponOwed, &alerts, now).await?;
    Ok(alerts)
}

fn how_to_claim(
    fail: &Fail,
    [owing, owed_to]: [Option<&Holders>; 2],
    accounts: &Accounts,
    due: NaiveDate,
    owed: Money,
) -> String {
    let name = |trader: Option<AccountId>, holders: Option<&Holders>| match holders {
        Some(holders) => Vec::from_iter(holders.accounts().into_iter().map(|id| accounts.name(id))).join(" with "),
        None => trader.map_or_else(|| "the other side".to_owned(), |id| accounts.name(id)),
    };
    let when = match fail.leg {
        Leg::Start => "once nothing is outstanding, as a part that is compensated owes no coupon",
        Leg::End => "on a bank day from the coupon's on",
    };
    format!(
        "the coupon of {due} fell due while it was undelivered, so {} owes {} {owed}, which only a claim posts; \
         import trade_id,leg,date,event,amount as {},{},DATE,claim,{} {when}, and date it at most five bank days \
         after the last settlement",
        name(fail.deliverer, owing),
        name(fail.receiver, owed_to),
        fail.trade_id,
        fail.leg,
        owed.amount(),
    )
}
