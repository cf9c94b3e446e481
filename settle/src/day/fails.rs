//! What operators record about failed deliveries of bonds and shares.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::account::AccountId;
use crate::basics::calendar::Calendar;
use crate::basics::fx::Rates;
use crate::basics::money::Money;
use crate::basics::number::Price;
use crate::basics::source::{Fixings, Origin, Sourced};
use crate::day::action::Announced;
use crate::vocabulary;

vocabulary! {
    /// One of a repo's two deliveries.
    pub enum Leg {
        /// The seller delivers the bonds to the buyer.
        Start = "start",
        /// The buyer returns the bonds.
        End = "end",
    }
}

vocabulary! {
    /// What an operator records about a delivery. The events of one day apply in this order.
    pub enum Event {
        /// The delivery, or a part of it, did not come on its settlement day.
        Failed = "failed",
        /// The failing member is given notice of a buy-in.
        Notified = "notified",
        /// For bonds, the failing member agrees to a buy-in at once. For shares, the buyer approves a delivery after
        /// the buy-in has begun.
        Agreed = "agreed",
        /// The settlement of bonds is put off to a new date.
        Postponed = "postponed",
        /// The failing member delivers, late.
        Delivered = "delivered",
        /// What was not delivered is bought in the market.
        BoughtIn = "bought_in",
        /// The failing member is charged a cost: for bonds the house's own, such as the depository's fees, and for
        /// shares the buyer's.
        Cost = "cost",
        /// The other member claims its costs from the failing member.
        Claim = "claim",
        /// The buyer of shares has bought the rights that it went without. The amount takes the place of their
        /// theoretical value.
        RightsBought = "rights_bought",
    }
}

/// The figures of an event.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Particulars {
    /// The nominal or the number of shares that the event is for. It is all that is outstanding, unless given.
    pub quantity: Option<Decimal>,
    /// What a buy-in, cost or claim came to, in major units.
    pub amount: Option<Decimal>,
    /// The day to which settlement is postponed.
    pub new_date: Option<NaiveDate>,
}

/// One event in the history of a failed delivery.
#[derive(Debug, Clone)]
pub struct Recorded {
    /// The bank day on which it happened.
    pub date: NaiveDate,
    /// What happened.
    pub event: Event,
    /// Its quantity, amount or new date.
    pub particulars: Particulars,
    /// Where the event was read from.
    pub origin: Origin,
}

/// A failed delivery of bonds under a repo, with all that bears on it.
#[derive(Debug, Clone)]
pub struct Fail {
    /// The id of the repo.
    pub trade_id: String,
    /// Which of the repo's deliveries failed.
    pub leg: Leg,
    /// The settlement day S, on which the bonds were due.
    pub due: NaiveDate,
    /// The nominal of the whole delivery, of which only a part may have failed.
    pub quantity: Decimal,
    /// The consideration for the whole delivery.
    pub amount: Money,
    /// The account that owes the bonds, or `None` if the house does not clear that side.
    pub deliverer: Option<AccountId>,
    /// The account that is owed the bonds, or `None` if the house does not clear that side.
    pub receiver: Option<AccountId>,
    /// For a repo's start, the day and amount of its end, which is held back and lapses with it.
    pub end: Option<(NaiveDate, Money)>,
    /// The bond's latest price up to S+8 with the interest accrued by then, in percent of the nominal.
    pub price: Option<Sourced>,
    /// What has been recorded about the delivery, in the order in which it applies.
    pub events: Vec<Recorded>,
}

/// The trade in shares whose delivery has failed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ShareDelivery {
    /// The code of the stock.
    pub stock: String,
    /// The day of the trade. The buyer is owed what goes ex after it.
    pub trade_date: NaiveDate,
    /// The settlement day S, on which the shares were due.
    pub settlement_date: NaiveDate,
    /// The name of the account that owes the shares.
    pub seller: String,
    /// The name of the account that is owed the shares.
    pub buyer: String,
    /// The number of shares in the trade.
    pub quantity: Decimal,
    /// The traded price of one share.
    pub price: Price,
    /// The series that gave rise to it, if the house has posted its payment.
    pub series: Option<String>,
}

/// A failed delivery of shares, with all that bears on it.
#[derive(Debug, Clone)]
pub struct BuyIn {
    /// The id of the trade that failed.
    pub trade_id: String,
    /// The terms of that trade.
    pub delivery: ShareDelivery,
    /// Where those terms were read from.
    pub origin: Origin,
    /// The account that owes the shares.
    pub seller: AccountId,
    /// The account that is owed the shares.
    pub buyer: AccountId,
    /// What has been recorded about the delivery, in the order in which it applies.
    pub events: Vec<Recorded>,
    /// The stock's corporate actions in order of ex-date, and after a merger its successor's. Those up to the trade day
    /// only adjust an older close.
    pub actions: Vec<Announced>,
    /// The stock's closing prices, and after a merger its successor's.
    pub closes: Fixings,
    /// The exchange rates of the day of notice, which convert the fee from euros.
    pub rates: Rates,
}

impl Fail {
    /// The trade's id and the leg, as messages name the delivery: `R1 start`.
    pub fn name(&self) -> String {
        format!("{} {}", self.trade_id, self.leg)
    }
}

impl Recorded {
    /// The event on the bank day on which it counts, which is the next if its own has been closed since it was stored.
    pub fn on_bank_day(self, calendar: &Calendar) -> Self {
        Self { date: calendar.on_or_after(self.date), ..self }
    }
}
