//! The notices to members that are drawn in a forced termination (NOS 7.3).

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveDate, Utc};
use settle::Price;
use settle::fund::termination::Step;
use settle::trade::Side;

use crate::sql::params;
use crate::{Result, Tx};

/// What one member is told of one closing.
#[derive(Debug, Clone, Copy)]
pub struct Notice<'a> {
    pub member: &'a str,
    /// The id of the trade or the transfer that posts it.
    pub reference: &'a str,
    pub step: &'a Step,
}

/// The terms of the forced trades and transfers that have a notice, by their ids.
#[derive(Debug, Default)]
pub struct Forced(BTreeMap<String, Terms>);

#[derive(Debug)]
struct Terms {
    drawn: String,
    price: Price,
    market_price: Price,
}

impl Forced {
    /// What a forced trade's or transfer's price would have been without the premium. Any other has none, and nor has
    /// one whose price was amended after its notice.
    pub fn market_price(&self, id: &str, price: Price) -> Option<Price> {
        self.0.get(id).filter(|terms| terms.price == price).map(|terms| terms.market_price)
    }

    /// Whether the account was drawn for the trade or transfer with this id.
    pub fn has_drawn(&self, id: &str, account: &str) -> bool {
        self.0.get(id).is_some_and(|terms| terms.drawn == account)
    }
}

impl Tx {
    pub async fn add_termination_notices(
        &mut self,
        day: NaiveDate,
        time: DateTime<Utc>,
        notices: &[Notice<'_>],
    ) -> Result<()> {
        let names = Vec::from_iter(notices.iter().map(|notice| notice.step.closing.series.to_string()));
        let rows = notices.iter().zip(&names).map(|(Notice { member, reference, step }, series)| {
            let closing = &step.closing;
            // The drawn account takes the other side of what the defaulter does.
            let side = if closing.lots > 0.into() { Side::Sell } else { Side::Buy };
            *params![
                time,
                day,
                *member,
                &closing.drawn,
                series,
                side.as_str(),
                closing.lots.abs(),
                closing.price.get(),
                step.market_price.get(),
                step.ground.as_str(),
                &step.trade_id,
                *reference
            ]
        });
        let columns =
            "notified_at, date, member, account, series, side, lots, price, market_price, ground, trade_id, reference";
        self.append("termination_log", "notice_id", columns, rows).await
    }

    pub async fn forced(&mut self) -> Result<Forced> {
        let rows = self.all("select reference, account, price, market_price from termination_log", params![], |row| {
            let reference = row.take()?;
            let drawn = row.take()?;
            let price = Price::trusted(row.take()?);
            let market_price = Price::trusted(row.take()?);
            Ok((reference, Terms { drawn, price, market_price }))
        });
        Ok(Forced(rows.await?.into_iter().collect()))
    }
}
