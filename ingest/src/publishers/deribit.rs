//! Deribit's summary of its option books.

use chrono::{DateTime, NaiveDate};
use settle::Price;
use settle::number::Exact;
use settle::option::{ChainKey, Right};

use super::Reading;
use crate::Problem;
use crate::cell::date::Stamp;
use crate::records::OptionQuote;
use crate::tree::Node;

const TOO_MANY_REQUESTS: &str = "10028";

/// The currencies that a strike is in.
const DOLLARS: [&str; 3] = ["USD", "USDC", "USDT"];

pub fn book_summary(reply: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    if let Some(error) = reply.get("error") {
        let code = error.text_of("code");
        let message = error.text_of("message");
        let problem = Problem::new(format!("Deribit answers error {code}, {message}"));
        return Err(Problem { is_passing: code == TOO_MANY_REQUESTS, ..problem });
    }
    if reply.text_of("testnet") == "true" {
        return Err(Problem::new("these are the prices of Deribit's test market; ask www.deribit.com"));
    }
    for book in reply.list("result")? {
        let name = book.need("instrument_name")?.text();
        let Some(key) = key_of(name, day_of(book)?) else {
            reading.part.records.unknown.insert(name.to_owned());
            continue;
        };
        let currency = book.need("quote_currency")?.text();
        if currency != book.need("base_currency")?.text() && !DOLLARS.contains(&currency) {
            reading.part.records.unknown.insert(format!("{name} in {currency}"));
            continue;
        }
        let quote = OptionQuote { key, bid: side(book, "bid_price")?, ask: side(book, "ask_price")? };
        reading.part.records.option_quotes.push((book.line(), quote));
    }
    Ok(())
}

/// The UTC day of the snapshot.
fn day_of(book: Node<'_>) -> Result<NaiveDate, Problem> {
    let time = book.need("creation_timestamp")?;
    let day =
        DateTime::from_timestamp_millis(time.word()?).and_then(|t| Stamp::unambiguous(&t.date_naive().to_string()));
    Ok(day.ok_or_else(|| time.problem("is not a time"))?.date())
}

/// `BTC-9SEP26-73000-P`. A `d` in the strike is its decimal point. Futures and combinations give `None`.
fn key_of(name: &str, day: NaiveDate) -> Option<ChainKey> {
    let [underlying, expiry, strike, right] = name.split('-').collect::<Vec<_>>()[..] else { return None };
    let right = [("C", Right::Call), ("P", Right::Put)].into_iter().find(|(letter, _)| *letter == right)?.1;
    let strike = Price::new(strike.replace('d', ".").parse().ok()?).ok()?;
    let expiry = Stamp::unambiguous(expiry)?.date();
    Some(ChainKey { day, underlying: underlying.to_owned(), expiry, right, strike })
}

/// A price in the coin itself is turned into the strike's dollars at the expiry's forward, as Deribit does.
fn side(book: Node<'_>, name: &str) -> Result<Option<Price>, Problem> {
    let Some(price) = book.need(name)?.price()? else { return Ok(None) };
    if book.need("quote_currency")?.text() != book.need("base_currency")?.text() {
        return Ok(Some(price));
    }
    let forward = book.need("underlying_price")?.price()?.ok_or_else(|| book.problem("underlying_price is null"))?;
    let dollars = price.get().times(forward.get()).and_then(|exact| exact.divided(1, Price::MAX_DECIMALS));
    Price::new(dollars.map_err(|error| book.problem(error))?).map(Some).map_err(|error| book.problem(error))
}
