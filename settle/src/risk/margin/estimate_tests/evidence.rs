//! An estimate weighs all the evidence, and takes the worse for each account. CS4TC has an interval of 20%.

use super::*;

const JUNE: &str = "CS4TC JUN19";
const OCTOBER: &str = "CS4TC OCT19";

/// A has bought 1,000 lots from B at 20,000, which was Monday's close.
fn after_monday(name: &str) -> Clearing {
    let mut clearing = Clearing::new();
    clearing.trade(A, name, "1000", "20000");
    clearing.trade(B, name, "-1000", "20000");
    clearing.close(name, "20000");
    clearing.run(MONDAY);
    clearing
}

#[test]
fn a_stale_future_in_delivery_follows_its_fixings() {
    let mut clearing = after_monday(JUNE);
    clearing.market = market(&["CS4TC 2019-06-03 40000", "CS4TC 2019-06-04 40000"]);
    // B has lost 20,000 a lot, and 20% of 40,000 is at risk.
    assert_eq!(estimated(&clearing.run(TUESDAY), B, "its fixings"), decimal("28000000"));
}

#[test]
fn a_stale_close_follows_the_neighbour_that_is_worse_for_each_account() {
    let mut clearing = after_monday(OCTOBER);
    clearing.close("CS4TC SEP19", "15000");
    clearing.close("CS4TC NOV19", "30000");
    clearing.close("CS4TC DEC19", "90000");
    let house = clearing.run(TUESDAY);
    // A has lost 5,000 a lot with 3,000 at risk, or B 10,000 with 6,000 at risk.
    assert_eq!(estimated(&house, A, "the price of CS4TC SEP19"), decimal("8000000"));
    assert_eq!(estimated(&house, B, "the price of CS4TC NOV19"), decimal("16000000"));
}

#[test]
fn an_unpaid_gain_on_a_stale_close_gives_no_credit() {
    // The lots were sold at 24,000, and marked to the old close.
    let mut clearing = after_monday(OCTOBER);
    clearing.owe(OCTOBER, CashKind::MarkToMarket, 4_000_000);
    let house = clearing.run(TUESDAY);
    assert_eq!(estimated(&house, A, "has had no price"), decimal("8000000"));
    assert_eq!(estimated(&house, B, "gives no credit"), decimal("4000000"));

    clearing.quote(OCTOBER, WEDNESDAY, "20000");
    assert_eq!(valued(&clearing.watch(WEDNESDAY), B), Decimal::ZERO);
}

#[test]
fn an_unpaid_gain_is_withheld_from_the_cash_once_and_leaves_the_part_alone() {
    let mut clearing = after_monday(OCTOBER);
    clearing.owe(OCTOBER, CashKind::MarkToMarket, 3_000_000);
    let mut house = clearing.run(TUESDAY);
    for is_cleared in [false, true] {
        if is_cleared {
            house.clear_parts();
        }
        house.scan(&clearing.market, &clearing.catalogue.house, None, |_| true);
        house.total();
        // 20% of 20,000, for 1,000 lots.
        assert_eq!(house.portfolio(B).parts["CS4TC"].requirement(), decimal("-4000000"));
        assert_eq!(estimated(&house, B, "gives no credit"), decimal("4000000"));
        let withheld = Vec::from_iter(house.withheld(B).map(|(code, _, amount)| (code, amount)));
        assert_eq!(withheld, [("CS4TC", decimal("3000000"))]);
    }
}

#[test]
fn an_unpaid_premium_leaves_the_part_alone() {
    let option = "NSPB Q419 EC50";
    let part_with = |unpaid| {
        let mut clearing = Clearing::new();
        clearing.trade(B, option, "-100", "25");
        clearing.close("NSPB Q419", "50");
        clearing.owe(option, CashKind::Premium, unpaid);
        let part = clearing.run(MONDAY).portfolio(B).parts["NSPB"].clone();
        (part.scan_risk, part.unsettled, part.option_value)
    };
    assert_eq!(part_with(5_522_500), part_with(0));
}

#[test]
fn a_written_option_with_no_close_asks_as_much_as_if_it_had_closed_at_its_premium() {
    let option = "NSPB Q419 EC50";
    let written = || {
        let mut clearing = Clearing::new();
        clearing.trade(B, option, "-100", "25");
        clearing.close("NSPB Q419", "50");
        clearing.quote("NSPB Q419", MONDAY, "50");
        clearing
    };
    let after_run = |mut clearing: Clearing| {
        // 100 lots of 2,209 hours at 25.
        clearing.owe(option, CashKind::Premium, 5_522_500);
        clearing.run(MONDAY)
    };
    let mut closed = written();
    closed.close(option, "25");
    let owed = valued(&after_run(closed), B);
    assert!(owed > Decimal::ZERO);
    assert_eq!(estimated(&written().watch(MONDAY), B, "at which it was written"), owed);
    assert_eq!(estimated(&after_run(written()), B, "at which it was written"), owed);
}

#[test]
fn a_low_neighbour_does_not_hide_a_high_trade_price() {
    let mut clearing = Clearing::new();
    clearing.trade(B, "NSPB JAN20", "-100", "100");
    clearing.close("NSPB SEP19", "20");
    // 25% of 100, for 100 lots of 744 hours.
    assert_eq!(estimated(&clearing.run(MONDAY), B, "trade price"), decimal("1860000"));
}

#[test]
fn a_small_trade_reprices_a_large_position_that_has_no_close() {
    let mut clearing = Clearing::new();
    clearing.trade(B, OCTOBER, "-1000", "10000");
    clearing.trade(B, OCTOBER, "-1", "30000");
    // 1,000 lots have lost 20,000 each, and 1,001 have 6,000 at risk.
    assert_eq!(estimated(&clearing.run(MONDAY), B, "its highest trade price"), decimal("26006000"));
}

#[test]
fn a_lone_bid_above_the_price_or_offer_below_it_is_evidence() {
    let quoted = |bid: Option<&str>, ask: Option<&str>| {
        let mut clearing = after_monday(OCTOBER);
        let time = morning(TUESDAY);
        let quote =
            Quote { time, by: String::new(), bid: bid.map(price), ask: ask.map(price), last: None, origin: ORIGIN };
        clearing.market.offered.entry(series(OCTOBER)).or_default().quotes.push(quote);
        clearing
    };
    let mut bid = quoted(Some("30000"), None);
    assert_eq!(estimated(&bid.watch(TUESDAY), B, "its lone bid"), decimal("16000000"));
    assert_eq!(estimated(&bid.run(TUESDAY), B, "its lone bid"), decimal("16000000"));
    assert_eq!(estimated(&quoted(None, Some("15000")).watch(TUESDAY), A, "its lone offer"), decimal("8000000"));
    assert_eq!(valued(&quoted(Some("15000"), None).watch(TUESDAY), A), decimal("4000000"));
    // A third of the interval of 4,000 is 1,333.33.
    assert_eq!(valued(&quoted(Some("21333"), None).watch(TUESDAY), B), decimal("4000000"));
}
