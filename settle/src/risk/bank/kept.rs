//! A statement or a notification as the house keeps it: in whole minor units, with its batches split.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::{Balances, BankEntry, Booking, LumpedPayment, Statement, Transaction};
use crate::basics::money::{Denomination, Money};

/// A statement or a notification, with the entries that it holds.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct KeptStatement {
    /// Its id, or zero until it is stored.
    pub id: i64,
    /// The bank's name for it.
    pub name: String,
    /// The bank's sequence number, where it gives one.
    pub number: Option<i64>,
    /// The format that it came in, as in `camt.053`.
    pub format: String,
    /// The house's account.
    pub account: String,
    /// The account's currency.
    pub denomination: Denomination,
    /// A notification has none.
    pub balances: Option<Balances>,
    /// In the order of their bookings.
    pub listings: Vec<Listing>,
}

/// An entry as one statement lists it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Listing {
    /// Which of the statement's bookings it is, or is a part of, counted from zero.
    pub booking: u32,
    /// The entry, with the booking date and the bank's reference that this statement gives it.
    pub entry: BankEntry,
}

/// An amount that is no whole number of minor units, or is beyond what the house can hold.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{amount} is too large, or has more than {}'s {} decimals", denomination.currency, denomination.decimals)]
pub struct BadAmount {
    amount: Decimal,
    denomination: Denomination,
}

fn exactly(amount: Decimal, denomination: Denomination) -> Result<Money, BadAmount> {
    match denomination.round(amount) {
        Ok(money) if money.amount() == amount => Ok(money),
        _ => Err(BadAmount { amount, denomination }),
    }
}

impl KeptStatement {
    /// Splits a statement into its entries, under the name that the house has for the account.
    pub fn new(given: &Statement, format: &str, account: &str, denomination: Denomination) -> Result<Self, BadAmount> {
        if let Some(balances) = given.balances {
            exactly(balances.opening.amount, denomination)?;
            exactly(balances.closing.amount, denomination)?;
        }
        let mut listings = Vec::new();
        for (number, booking) in (0..).zip(&given.bookings) {
            for (amount, payments) in split(booking, denomination)? {
                listings.push(Listing { booking: number, entry: entry_of(booking, account, amount, payments) });
            }
        }
        Ok(Self {
            id: 0,
            name: given.id.clone(),
            number: given.number,
            format: format.to_owned(),
            account: account.to_owned(),
            denomination,
            balances: given.balances,
            listings,
        })
    }

    /// The first and last of the days of its balances and entries. An empty notification has none.
    pub fn span(&self) -> Option<(NaiveDate, NaiveDate)> {
        let of_balances = self.balances.iter().flat_map(|balances| [balances.opening.day, balances.closing.day]);
        let days = of_balances.chain(self.listings.iter().map(|listing| listing.entry.booking_date));
        days.clone().min().zip(days.max())
    }

    /// Whether it is a notification, which has no balances.
    pub fn is_notification(&self) -> bool {
        self.balances.is_none()
    }

    /// Whether it is a statement that should hold what was booked on a day. An opening balance may bear the day before
    /// the statement's first.
    pub fn covers(&self, day: NaiveDate) -> bool {
        let Some(Balances { opening, closing }) = self.balances else { return false };
        let has_begun = opening.day < day || self.listings.iter().any(|listing| listing.entry.booking_date <= day);
        day == closing.day || (has_begun && day < closing.day)
    }

    pub(super) fn entries_on(&self, day: NaiveDate) -> impl Iterator<Item = &BankEntry> {
        self.listings.iter().map(|listing| &listing.entry).filter(move |entry| entry.booking_date == day)
    }

    /// A bank's references can be compared between two camt messages, but not with those of an MT940.
    pub(super) fn has_format_of(&self, other: &Self) -> bool {
        self.format.starts_with("camt") == other.format.starts_with("camt")
    }

    /// Whether the two run between the same balances. Formats date the opening balance differently.
    pub(super) fn has_balances_of(&self, other: &Self) -> bool {
        let Some((own, other)) = self.balances.zip(other.balances) else { return false };
        own.opening.amount == other.opening.amount && own.closing == other.closing
    }
}

/// The amount and the payments of each entry that a booking gives.
fn split(booking: &Booking, denomination: Denomination) -> Result<Vec<(Money, &[Transaction])>, BadAmount> {
    let total = exactly(booking.amount, denomination)?;
    let whole = vec![(total, booking.transactions.as_slice())];
    let mut parts = Vec::new();
    for payment in &booking.transactions {
        let Some(Ok(amount)) = payment.amount.map(|amount| exactly(amount, denomination)) else { return Ok(whole) };
        parts.push((amount, std::slice::from_ref(payment)));
    }
    let sum: i128 = parts.iter().map(|(amount, _)| i128::from(amount.minor)).sum();
    Ok(if parts.len() > 1 && sum == i128::from(total.minor) { parts } else { whole })
}

fn entry_of(booking: &Booking, account: &str, amount: Money, payments: &[Transaction]) -> BankEntry {
    let one_line = |text: &String| text.replace(char::is_control, " ");
    let mut texts = Vec::from_iter(payments.iter().map(|payment| &payment.text));
    texts.push(&booking.text);
    texts.retain(|text| !text.is_empty());
    texts.dedup();
    let only_payment = if payments.len() == 1 { payments.first() } else { None };
    BankEntry {
        id: 0,
        account: account.to_owned(),
        booking_date: booking.booking_date,
        value_date: booking.value_date,
        amount,
        is_reversal: booking.is_reversal,
        bank_reference: booking.bank_reference.as_ref().map(one_line),
        batch_ids: booking.batch_ids.iter().map(one_line).collect(),
        end_to_end_ids: payments.iter().filter_map(|payment| payment.end_to_end_id.as_ref()).map(one_line).collect(),
        text: Vec::from_iter(texts.into_iter().map(one_line)).join(" "),
        counterparty_account: only_payment.and_then(|payment| payment.counterparty_account.as_ref()).map(one_line),
        counterparty_name: only_payment.and_then(|payment| payment.counterparty_name.as_ref()).map(one_line),
        lumped: lumped(amount, payments),
    }
}

/// The payments of an entry that is more than one of them. A lone payment may exceed its entry, by the bank's charges.
fn lumped(total: Money, payments: &[Transaction]) -> Vec<LumpedPayment> {
    if let [only] = payments
        && only.amount.is_none_or(|amount| amount.abs() >= total.amount().abs())
    {
        return Vec::new();
    }
    let mut lumped = Vec::new();
    for payment in payments {
        let id = payment.end_to_end_id.as_deref().unwrap_or_default();
        let text = format!("{id} {}", payment.text).replace(char::is_control, " ");
        lumped.push(LumpedPayment { amount: payment.amount, text });
    }
    lumped
}
