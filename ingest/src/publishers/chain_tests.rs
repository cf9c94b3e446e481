//! A made-up option chain, as pandas saves yfinance's.

use super::tests::{assert_refused, read, read_with};
use crate::Options;

const CHAIN: &str = r#",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,change,percentChange,volume,openInterest,impliedVolatility,inTheMoney,contractSize,currency
0,XYZ250417C00102500,2025-03-04 00:10:00+00:00,102.5,5.7,5.5,6.0,0.10000038,1.7,3.0,10,0.2500075000000001,True,REGULAR,USD
1,XYZ250417P00090000,2025-02-20 15:00:00+00:00,90.0,0.1,0.0,0.15,0.0,0.0,,4,1.0000000000000003e-05,False,REGULAR,USD
"#;

fn on(day: &str) -> Options {
    Options { date: Some(day.parse().unwrap()), ..Options::default() }
}

#[test]
fn a_chain_is_dated_by_its_latest_trade_in_new_york_and_says_so() {
    assert_eq!(
        read(CHAIN),
        [
            "2025-03-03 XYZ 2025-04-17 call 102.5 5.5 6",
            "2025-03-03 XYZ 2025-04-17 put 90 - 0.15",
            "dated the quotes 2025-03-03, the day of the latest trade; --date gives another",
        ]
    );
}

#[test]
fn a_given_day_lies_between_the_latest_trade_and_the_expiry() {
    assert_eq!(read_with(CHAIN, &on("2025-03-05"))[0], "2025-03-05 XYZ 2025-04-17 call 102.5 5.5 6");
    assert_refused(read_with(CHAIN, &on("2025-03-01")), "has a trade on 2025-03-03");
    assert_refused(read_with(CHAIN, &on("2025-05-01")), "expired before 2025-05-01");
}

#[test]
fn another_size_or_currency_is_not_taken_for_the_regular_contract() {
    let mini = read_with(CHAIN.replace("False,REGULAR", "False,MINI"), &on("2025-03-05"));
    assert_eq!(mini[1..], ["passed over line 3: the contract's size is MINI, not REGULAR"]);
    assert_refused(read(CHAIN.replacen("USD", "CAD", 1)), "the currency is \"USD\", but the first row's is \"CAD\"");
    assert_refused(read(&CHAIN[..CHAIN.find(".15").unwrap()]), "cut off");
}
