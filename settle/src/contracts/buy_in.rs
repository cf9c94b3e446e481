//! NOREX's Buy-in Procedure and Guideline: what a buyer may claim for shares that do not come.
//!
//! Each failed delivery is a process of its own, so in a chain no seller is liable beyond its own buyer.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use serde::Deserialize;

use super::{Delivery, Outcome, Step};
use crate::basics::calendar::{Calendar, days};
use crate::basics::money::{Currency, grouped};
use crate::basics::number::Price;
use crate::basics::source::Sourced;
use crate::basics::working::Line;
use crate::day::action::{ActionKind, Announced, CorporateAction, need, rounded};
use crate::day::ex_date::exchange;
use crate::day::fails::{BuyIn, Event, Leg, Recorded};
use crate::terms::ledger::CashKind;
use crate::terms::product::Product;

pub use crate::day::ex_date::entitlement;

/// The bank days from the settlement day S to the earliest day of notice.
const NOTICE_FROM: i32 = 3;
/// The bank days from the day of notice N to the buy-in's start.
const BUY_IN_FROM: i32 = 4;
/// The bank days from the day of notice N to the buy-in's end.
const BUY_IN_ENDS: i32 = 20;
/// The bank days from a claim's calculation to its payment.
const PAID_WITHIN: i32 = 10;
/// The fee that the seller pays the buyer for each notice, in euros.
pub const FEE: Decimal = Decimal::from_parts(200, 0, 0, false, 0);
const ZERO: Decimal = Decimal::ZERO;

/// Shares that the buyer has bought in at one price.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Purchase {
    /// The number of shares.
    pub quantity: Decimal,
    /// The price of one share.
    pub price: Decimal,
}

/// A buyer's claim as it builds up. Quantities are in shares as corporate actions have left them by then.
#[derive(Debug, Clone, Default)]
pub struct Claim {
    /// The number of shares that are neither delivered nor bought in.
    pub outstanding: Decimal,
    /// The value of the outstanding shares at the original price.
    pub value: Decimal,
    /// What purchases have cost beyond their original value.
    excess: Decimal,
    /// What the buyer is owed for dividends and rights that it has gone without.
    pub compensation: Decimal,
    /// A sentence for each purchase and corporate action that has changed the claim.
    pub working: Vec<String>,
}

impl Claim {
    /// The claim when `quantity` shares that were traded at `price` fail to come.
    pub fn new(quantity: Decimal, price: Decimal) -> Self {
        Self { outstanding: quantity, value: quantity * price, ..Self::default() }
    }

    /// Takes shares off what is outstanding, and returns their original value. If they were bought in, `paid` is what
    /// they cost in all.
    pub fn settle(&mut self, quantity: Decimal, paid: Option<Decimal>) -> Result<Decimal, String> {
        if quantity <= ZERO || quantity > self.outstanding {
            return Err(format!(
                "the quantity must be above zero, and at most the {} outstanding",
                self.outstanding.normalize()
            ));
        }
        let value = if quantity == self.outstanding {
            self.value
        } else {
            rounded(self.value * (quantity / self.outstanding), 10)
        };
        self.outstanding -= quantity;
        self.value -= value;
        if let Some(paid) = paid {
            self.excess += paid - value;
            self.working.push(format!(
                "{} at a cost of {}, less their original {}",
                grouped(quantity),
                grouped(paid.normalize()),
                grouped(value.normalize())
            ));
        }
        Ok(value)
    }

    /// Applies a corporate action: the buyer is owed what holders got, and a split, scrip issue or merger changes the
    /// number of shares. `close` is the last before the ex-date.
    pub fn apply(&mut self, kind: ActionKind, action: &CorporateAction, close: Option<Decimal>) -> Result<(), String> {
        let each = entitlement(kind, action, close)?;
        self.compensation += each * self.outstanding;
        if !each.is_zero() {
            self.working.push(format!("{kind}: {each} for each of {}", grouped(self.outstanding)));
        }
        let Some((after, before)) = exchange(kind, action)? else { return Ok(()) };
        self.outstanding = rounded(
            self.outstanding
                .checked_mul(after / before)
                .filter(|shares| *shares < Decimal::from(1_000_000_000_000_i64))
                .ok_or("too many shares")?,
            6,
        );
        self.working.push(format!("{kind}: {} shares are then outstanding", grouped(self.outstanding)));
        Ok(())
    }

    /// The buyer has bought rights that it went without. What it `paid` takes the place of their `theoretical` value.
    pub fn buy_rights(&mut self, theoretical: Decimal, paid: Decimal) {
        self.compensation += paid - theoretical;
        self.working.push(format!(
            "rights bought for {}, in place of their theoretical {}",
            grouped(paid.normalize()),
            grouped(theoretical.normalize())
        ));
    }

    /// What the seller owes so far beside the outstanding shares: dearer purchases, dividends and rights.
    pub(crate) fn accrued(&self) -> Decimal {
        self.excess + self.compensation
    }

    /// What all purchases have cost beyond the original price, once nothing is outstanding. It is never negative, as a
    /// fall in the price gives nobody a claim.
    pub fn price_difference(&self) -> Decimal {
        self.excess.max(ZERO)
    }
}

/// Rights that the buyer has gone without, and has not bought.
#[derive(Clone, Copy)]
struct MissingRights {
    /// The shares that they came with, as counted on the ex-date.
    shares: Decimal,
    /// Their theoretical value for each of those shares.
    each: Decimal,
}

/// A failed delivery of shares, while its days are gone through.
struct BuyInProcess<'a> {
    own: &'a BuyIn,
    calendar: &'a Calendar,
    currency: Currency,
    claim: Claim,
    notified: Option<NaiveDate>,
    is_agreed: bool,
    /// The offer that has ended the stock.
    offer: Option<Sourced>,
    /// Those of the latest action that gave any.
    rights: Option<MissingRights>,
    is_calculated: bool,
    /// What the seller pays the buyer for the day in hand.
    cash: Vec<(CashKind, NaiveDate, Decimal, Vec<Line>)>,
    /// The steps of the day in hand, each with its number of shares.
    steps: Vec<(Step, Decimal)>,
}

impl BuyIn {
    /// Checks that each event is allowed on its day. It needs no prices.
    pub fn check(&self, product: &Product) -> Result<(), String> {
        let mut process = self.begin(product);
        let last = self.events.last().map_or(self.delivery.settlement_date, |event| event.date);
        if let Some(first) = self.events.first()
            && first.date < self.delivery.settlement_date
        {
            return Err(format!("{} is before the settlement day", first.date));
        }
        for day in days(self.delivery.settlement_date, last) {
            process.pass(day, false)?;
        }
        Ok(())
    }

    /// Whether any shares are still owed at the end of `day`.
    pub fn is_open(&self, product: &Product, day: NaiveDate) -> bool {
        self.open_claim(product, day).is_some()
    }

    /// The buyer's claim at the end of `day`, unless it has been posted. If it cannot be worked out, it is the claim as
    /// far as it could be, with the cause.
    pub(crate) fn open_claim(&self, product: &Product, day: NaiveDate) -> Option<(Claim, Option<String>)> {
        let mut process = self.begin(product);
        let due = self.delivery.settlement_date;
        for date in days(due, day) {
            if let Err(cause) = process.pass(date, true) {
                // If the failure itself is refused, nothing says how much was delivered.
                if process.steps.is_empty() {
                    process.claim = Claim::new(self.delivery.quantity, self.delivery.price.get());
                }
                return Some((process.claim, Some(cause)));
            }
            if process.claim.outstanding.is_zero() {
                return None;
            }
        }
        if day < due { None } else { Some((process.claim, None)) }
    }

    fn begin<'a>(&'a self, product: &'a Product) -> BuyInProcess<'a> {
        let calendar = &*product.payment_calendar;
        let currency = product.denomination.currency;

        BuyInProcess {
            own: self,
            calendar,
            currency,
            claim: Claim::default(),
            notified: None,
            is_agreed: false,
            offer: None,
            rights: None,
            is_calculated: false,
            cash: Vec::new(),
            steps: Vec::new(),
        }
    }

    /// Adds what happens on `day`, and on the bank days since the product's last. Returns the next deadline, by a word and
    /// in a sentence, if anything is outstanding.
    pub(crate) fn follow(
        &self,
        product: &Product,
        day: NaiveDate,
        outcome: &mut Outcome,
    ) -> Result<Option<(&'static str, String)>, String> {
        let mut process = self.begin(product);
        let due = self.delivery.settlement_date;
        let since = product.calendar.shift(day, -1);
        let last = self.events.last().map_or(due, |event| event.date);
        for date in days(due, day) {
            if process.claim.outstanding.is_zero() && date > last {
                break;
            }
            process.pass(date, true)?;
            let cash = std::mem::take(&mut process.cash);
            let steps = std::mem::take(&mut process.steps);
            if date <= since {
                continue;
            }
            for (account, sign) in [(self.seller, Decimal::NEGATIVE_ONE), (self.buyer, Decimal::ONE)] {
                for (kind, paid_on, amount, working) in cash.iter().filter(|(_, _, amount, _)| !amount.is_zero()) {
                    outcome
                        .pay((*kind, Some(*paid_on)), account, (amount * sign).into(), || working.clone())
                        .map_err(|error| error.to_string())?;
                }
                let trade = Some((self.trade_id.clone(), Leg::Start));
                outcome.deliveries.extend(steps.iter().map(|&(step, quantity)| Delivery {
                    account,
                    trade: trade.clone(),
                    step,
                    date,
                    quantity: quantity * sign,
                    minor: 0,
                }));
            }
        }
        let shift = |from, days| process.calendar.shift(from, days);
        let (stage, next) = match process.notified {
            None if day < shift(due, NOTICE_FROM) => {
                ("failed", format!("the buyer may give notice from {}", shift(due, NOTICE_FROM)))
            }
            None => ("notice", "the buyer may now give notice".to_owned()),
            Some(notice) if day < shift(notice, BUY_IN_FROM) => {
                ("notified", format!("the buy-in begins on {}", shift(notice, BUY_IN_FROM)))
            }
            Some(notice) if day < shift(notice, BUY_IN_ENDS - 1) => {
                ("buy-in", format!("the buy-in runs until {}", shift(notice, BUY_IN_ENDS)))
            }
            Some(notice) => {
                ("ending", format!("what is not bought by {} is settled in cash", shift(notice, BUY_IN_ENDS)))
            }
        };
        let outstanding = process.claim.outstanding;
        if outstanding.is_zero() {
            return Ok(None);
        }
        Ok(Some((stage, format!("{} shares are undelivered since {due}; {next}", grouped(outstanding)))))
    }
}

impl BuyInProcess<'_> {
    fn pass(&mut self, day: NaiveDate, is_priced: bool) -> Result<(), String> {
        let own = self.own;
        let due = self.own.delivery.settlement_date;
        let (failure, others): (Vec<_>, Vec<_>) =
            own.events.iter().filter(|event| event.date == day).partition(|event| event.event == Event::Failed);
        let record = |process: &mut Self, events: Vec<&Recorded>| {
            for event in events {
                process.record(event).map_err(|cause| format!("{} on {day}: {cause}", event.event))?;
            }
            Ok::<_, String>(())
        };
        record(self, failure)?;
        // What went ex between the trade and its settlement is the buyer's too.
        for (place, action) in own.actions.iter().enumerate() {
            if action.ex_date > own.delivery.trade_date
                && action.ex_date.max(due) == day
                && let Err(cause) = self.go_ex(action, &own.actions[..place])
                && is_priced
                && !self.claim.outstanding.is_zero()
            {
                return Err(format!("{action}: {cause}"));
            }
        }
        record(self, others)?;
        let mut working = vec![Line::citing(
            format!("{}: {} shares at {}", own.trade_id, grouped(own.delivery.quantity), own.delivery.price),
            own.origin,
        )];
        if !self.claim.outstanding.is_zero()
            && self.notified.is_some_and(|notice| day == self.calendar.shift(notice, BUY_IN_ENDS))
        {
            let left = self.claim.outstanding;
            let worth = if is_priced { self.worth_at_end(day, &mut working)? } else { self.claim.value };
            self.claim.settle(left, Some(worth))?;
            self.steps.push((Step::Compensated, left));
        }
        if self.claim.outstanding.is_zero() && !self.is_calculated && !self.steps.is_empty() {
            self.is_calculated = true;
            working.extend(self.claim.working.iter().map(Line::plain));
            let paid_on = self.calendar.shift(day, PAID_WITHIN);
            self.cash.push((
                CashKind::BuyIn,
                paid_on,
                self.claim.price_difference() + self.claim.compensation,
                working,
            ));
            if self.notified.is_some() && is_priced {
                let fee = own.rates.convert(FEE, Currency::EUR, self.currency).map_err(|none| none.to_string())?;
                let working = [Line::plain(format!("{}: the fee of EUR {FEE}", own.trade_id))]
                    .into_iter()
                    .chain(own.rates.working(Currency::EUR, self.currency));
                self.cash.push((CashKind::DeliveryCost, paid_on, rounded(fee, 10), working.collect()));
            }
        }
        Ok(())
    }

    /// Applies an action to the claim. `earlier` are the actions that came before it.
    fn go_ex(&mut self, action: &Announced, earlier: &[Announced]) -> Result<(), String> {
        // The offer is for the share with all that was still to come of it.
        if self.offer.is_some() {
            return Ok(());
        }
        if let Some(offer) = action.action.amount
            && action.ends_contracts()
        {
            self.offer = Some(Sourced { value: Price::trusted(offer), origin: action.origin });
        }
        let close = match self.own.closes.range(..action.ex_date).next_back() {
            Some((dated, close)) => adjusted(close.value, *dated, action.ex_date, earlier).ok(),
            None => None,
        };
        if action.kind.gives_rights() {
            // Without a price the events can still be checked. A run stops at the error below.
            let each = entitlement(action.kind, &action.action, close).unwrap_or_default();
            self.rights = Some(MissingRights { shares: self.claim.outstanding, each });
        }
        self.claim.apply(action.kind, &action.action, close)
    }

    /// What the outstanding shares are worth on N+20: at an offer, or at that day's close. Without either it is at the
    /// last price as adjusted since, but not below the original.
    fn worth_at_end(&self, day: NaiveDate, working: &mut Vec<Line>) -> Result<Decimal, String> {
        let latest = self.own.closes.range(..=day).next_back();
        let (dated, close) = match (self.offer, latest) {
            (Some(offer), _) => (day, offer),
            (None, Some((dated, close))) => (*dated, *close),
            (None, None) => return Ok(self.claim.value),
        };
        working.push(Line::citing(format!("N+{BUY_IN_ENDS}: the price of {dated} is {}", close.value), close.origin));
        let price = adjusted(close.value, dated, day, &self.own.actions)?;
        if price != close.value.get() {
            working.push(Line::plain(format!("That is {} after what has gone ex since", rounded(price, 6))));
        }
        let worth = rounded(self.claim.outstanding * price, 10);
        Ok(if dated == day { worth } else { worth.max(self.claim.value) })
    }

    /// The buyer has paid for the rights of so many `shares`, or for all that it lacks. Returns what that adds to the
    /// claim, which is negative if they cost less than their theoretical value.
    fn buy_rights(&mut self, shares: Option<Decimal>, paid: Decimal) -> Result<Decimal, String> {
        let rights = match &mut self.rights {
            Some(rights) if rights.shares > ZERO => rights,
            _ => return Err("the buyer lacks no rights by then; import the issue as a corporate action".to_owned()),
        };
        let shares = shares.unwrap_or(rights.shares);
        if shares <= ZERO || shares > rights.shares {
            let most = rights.shares.normalize();
            return Err(format!("the quantity must be above zero, and at most the {most} shares that lack rights"));
        }
        rights.shares -= shares;
        let theoretical = shares * rights.each;
        self.claim.buy_rights(theoretical, paid);
        Ok(paid - theoretical)
    }

    fn record(&mut self, Recorded { date, event, particulars, origin }: &Recorded) -> Result<(), String> {
        let delivery = &self.own.delivery;
        let date = *date;
        let has_failed = self.own.events.iter().any(|event| event.event == Event::Failed);
        let earliest = self.calendar.shift(delivery.settlement_date, NOTICE_FROM);
        let starts = self.notified.map(|notice| self.calendar.shift(notice, BUY_IN_FROM));
        let quantity = particulars.quantity.unwrap_or(self.claim.outstanding);
        let amount = || need("an amount", particulars.amount);
        let cited = |why: &str| vec![Line::citing(format!("{}: {event}{why}", self.own.trade_id), *origin)];
        match event {
            _ if !self.calendar.is_open(date) => return Err("it is not a bank day".to_owned()),
            Event::Failed if date != delivery.settlement_date => {
                return Err(format!("the delivery was due on {}", delivery.settlement_date));
            }
            Event::Failed => {
                let quantity = particulars.quantity.unwrap_or(delivery.quantity);
                if quantity <= ZERO || quantity > delivery.quantity {
                    return Err(format!("the quantity must be from 1 to {}", delivery.quantity));
                }
                self.claim = Claim::new(quantity, delivery.price.get());
                if delivery.series.is_some() {
                    let working = cited(", and its payment is taken back");
                    self.cash.push((CashKind::FailedDelivery, date, self.claim.value, working));
                }
                self.steps.push((Step::Failed, self.claim.outstanding));
            }
            _ if !has_failed => return Err(format!("no failure is recorded on {}", delivery.settlement_date)),
            Event::Cost | Event::Claim => self.cash.push((
                CashKind::DeliveryCost,
                self.calendar.shift(date, PAID_WITHIN),
                amount()?,
                cited(", the buyer's costs"),
            )),
            Event::RightsBought => {
                let difference = self.buy_rights(particulars.quantity, amount()?)?;
                if self.is_calculated {
                    let working = cited(", less their theoretical value in the claim that is posted");
                    self.cash.push((CashKind::BuyIn, self.calendar.shift(date, PAID_WITHIN), difference, working));
                }
            }
            _ if self.claim.outstanding.is_zero() => return Err("nothing is outstanding by then".to_owned()),
            Event::Notified if date < earliest || self.notified.is_some() => {
                return Err(format!("notice is given once, from {earliest}"));
            }
            Event::Notified => {
                self.notified = Some(date);
                self.steps.push((Step::Notified, self.claim.outstanding));
            }
            Event::Agreed => self.is_agreed = true,
            Event::Postponed => return Err("a buy-in of shares is not postponed".to_owned()),
            Event::Delivered if starts.is_some_and(|starts| date > starts) && !self.is_agreed => {
                return Err(
                    "once the buy-in has begun, a delivery needs the buyer's approval; record `agreed`".to_owned()
                );
            }
            Event::Delivered => {
                let value = self.claim.settle(quantity, None)?;
                if delivery.series.is_some() {
                    self.cash.push((CashKind::LateDelivery, date, -value, cited(", on the original terms")));
                }
                self.steps.push((
                    if self.claim.outstanding.is_zero() { Step::Delivered } else { Step::PartlyDelivered },
                    quantity,
                ));
            }
            Event::BoughtIn if starts.is_none_or(|starts| date < starts) => {
                return Err(format!("the buy-in begins {BUY_IN_FROM} bank days after the notice"));
            }
            Event::BoughtIn => {
                self.claim.settle(quantity, Some(amount()?))?;
                self.steps.push((Step::BoughtIn, quantity));
            }
        }
        Ok(())
    }
}

/// A close of `dated`, adjusted for those of the actions that have gone ex by `day`.
fn adjusted(close: Price, dated: NaiveDate, day: NaiveDate, actions: &[Announced]) -> Result<Decimal, String> {
    let mut price = close.get();
    for action in actions.iter().filter(|action| action.goes_ex_between(dated, day)) {
        price = action.price_after(price).map_err(|cause| format!("{action}: {cause}"))?;
    }
    Ok(price)
}
