//! Prices, fixings and curves that follow from other inputs, in whatever order those come. The figures are made up.

use crate::harness::*;

on_both_databases!(a_corrected_month_moves_its_siblings_later_closes,);
on_either_database!(
    a_withdrawn_fixing_gives_way_to_the_panels,
    the_curves_are_the_same_whatever_came_first,
    the_swap_fixing_goes_by_the_quotes_up_to_ten_past_eleven,
    a_withdrawn_price_or_average_gives_way_to_the_stocks_trades,
);

fn a_corrected_month_moves_its_siblings_later_closes(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2025-03-03", "BDI DEC25", "1", "1400"));
    house.import(CLOSES, "2025-03-03,BDI OCT25,900\n2025-03-03,BDI NOV25,1000\n2025-03-03,BDI DEC25,1400");
    house.ok("run --date 2025-03-03");
    house.import(CLOSES, "2025-03-04,BDI Q425,1130");
    house.ok("run --date 2025-03-04");
    assert_eq!(house.cash("BDI DEC25"), ["03-04 mark_to_market 30.00"]);

    // The three months now averaged 1,120 on the 3rd, so they rose by 10 and not by 30.
    house.import(CLOSES, "2025-03-03,BDI OCT25,960");
    house.ok("run --date 2025-03-04");
    assert_eq!(house.cash("BDI DEC25")[1..], ["03-04 mark_to_market -20.00"]);
    assert_says(&house.audited(), "BDI OCT25 900, its previous close");
}

fn a_withdrawn_fixing_gives_way_to_the_panels(house: House) {
    let header = format!("{QUOTES},source");
    let fixing = || house.sql("select value from fixings where index_name = 'SEKSWAP2Y'");
    let panel = ["2.101,A", "2.202,B", "2.303,C"].map(|quote| format!("2025-03-17T11:10,SEKSWAP2Y,,,{quote}\n"));
    house.import(&header, &panel.concat());
    house.import(FIXINGS, "SEKSWAP2Y,2025-03-17,2.6");
    let said = house.import(FIXINGS, "SEKSWAP2Y,2025-03-17,,cancel");
    assert_says(&said, "fixed at 2.202 again");
    assert_eq!(fixing(), ["2.202"]);

    // It is the panel's, and so follows a corrected quote.
    house.import(&header, "2025-03-17T11:10,SEKSWAP2Y,,,2.252,B");
    assert_eq!(fixing(), ["2.252"]);
}

fn the_curves_are_the_same_whatever_came_first(house: House) {
    let quotes = "SEKOIS1Y,2025-03-03,2.1\nSEKOIS1Y,2025-03-04,2.2";
    let closes = ["2025-03-04,BDI DEC25,1400", "2025-03-03,BDI DEC25,1390"];
    let fresh = house.sibling();
    fresh.import(FIXINGS, quotes);
    fresh.import(CLOSES, &closes.join("\n"));
    fresh.ok("run --date 2025-03-04");
    house.import(FIXINGS, quotes);
    for close in closes {
        house.import(CLOSES, close);
        house.ok("run --date 2025-03-04");
    }
    assert_eq!(house.sql("select count(*) from curves"), ["2"]);
    assert_eq!(house.ok("report curves --format csv"), fresh.ok("report curves --format csv"));
}

fn the_swap_fixing_goes_by_the_quotes_up_to_ten_past_eleven(house: House) {
    let header = format!("{QUOTES},source");
    let panel = ["2.101,A", "2.202,B", "2.303,C"].map(|quote| format!("2025-03-17T11:10,SEKSWAP2Y,,,{quote}\n"));
    house.import(&header, &panel.concat());
    let said = house.import(&header, "2025-03-17T11:10:01,SEKSWAP2Y,,,2.909,B");
    assert_says(&said, "passed over line 2: SEKSWAP2Y is fixed from the quotes up to 11:10");
    assert_eq!(house.sql("select value from fixings"), ["2.202"]);
}

fn a_withdrawn_price_or_average_gives_way_to_the_stocks_trades(house: House) {
    let trades = "1,2025-03-17T10:00,NHY,60.5,100\n2,2025-03-17T11:00,NHY,62.5,300";
    house.import("trade_id,time,stock,price,volume", trades);
    house.import(FIXINGS, "NHY,2025-03-17,70\nNHYVWAP,2025-03-17,70");
    let said = house.import(FIXINGS, "NHY,2025-03-17,,cancel\nNHYVWAP,2025-03-17,,cancel");
    assert_says(&said, "NHY for 2025-03-17 is fixed at 62.5 again");
    // (100 × 60.5 + 300 × 62.5) / 400
    assert_says(&said, "NHYVWAP for 2025-03-17 is fixed at 62");
    assert_eq!(house.sql("select count(*) from fixings"), ["2"]);
}
