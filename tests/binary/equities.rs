//! Equity derivatives, corporate actions, the OBX and buy-ins. The events are made up.

use crate::harness::*;

on_both_databases!(
    an_option_a_forward_and_a_future_go_through_a_rights_issue_to_expiry,
    a_late_split_is_a_correction_and_a_takeover_ends_it_all,
);
on_either_database!(
    a_demerger_makes_a_basket_and_index_options_pay_cash,
    each_buy_in_of_a_chain_follows_its_own_timetable,
    the_obx_is_chained_from_its_stocks_trades,
);

const ACTIONS: &str =
    "ex_date,stock,event,alternative,shares,new_shares,subscription_price,amount,volatility,successor,status";
const STOCK_TRADES: &str = "trade_id,time,stock,price,volume,matching";
const EXERCISES: &str = "date,account,series,lots";
const FAILS: &str = "trade_id,date,event,quantity,amount";

fn an_option_a_forward_and_a_future_go_through_a_rights_issue_to_expiry(house: House) {
    let house = house.with_banks();
    let trades = [("NHY9F50", "2"), ("NHYF9R", "58"), ("NHY9R", "59")]
        .map(|(series, price)| cross(series, "2019-06-13", series, "10", price));
    house.import(TRADES, &trades.concat());
    house.import(QUOTES, "2019-06-13T16:00,NHY9R,59.9,60.1,70\n2019-06-14T16:00,NHYF9R,60.9,61.1,");
    house.import("date,series,volatility", "2019-06-13,NHY9R,30");
    house.import(EXERCISES, "2019-06-14,ANNA,NHY9F50,4");
    house.import(ACTIONS, "2019-06-17,NHY,rights_issue,2,4,1,30");
    house.import(FIXINGS, "NHY,2019-06-13,60");
    house.ok("run --date 2019-06-14");
    assert_says(&house.exits(3, "run --date 2019-06-17"), "the rights issue of NHY on 2019-06-17: it needs vwap");

    // The average is 60, so the stock is worth (4 × 60 + 30) / 5 = 54 after it, and A is 1.111111.
    house.import(
        STOCK_TRADES,
        "1,2019-06-14T10:00,NHY,59,300\n2,2019-06-14T11:00,NHY,63,100\n3,2019-06-14T12:00,NHY,10,900,reported",
    );
    house.import(CLOSES, "2019-06-17,NHY9RX111,55");
    house.import(
        STOCK_TRADES,
        "4,2019-06-17T10:00,NHY,55,1\n5,2019-06-20T10:00,NHY,57,500\n6,2019-06-20T16:00,NHY,56,1",
    );
    house.ok("run --date 2019-06-18");
    let held = "select series, lots from positions where account = 'ANNA' order by 1";
    assert_eq!(house.sql(held), ["NHY19F45X111 6", "NHY19RX111 10", "NHYF19RX111 10"]);
    assert_eq!(
        house.sql("select series, becomes, designation from adjustments order by 1 limit 1"),
        ["NHY19F50 NHY19F45X111 NHY9F45X"]
    );
    assert_says(&house.refuses(EXERCISES, "2019-06-19,ANNA,NHY9F45X111,7"), "more of NHY19F45X111 than ANNA holds");
    house.ok("run --date 2019-06-21");

    assert_eq!(house.cash("NHY19F50"), ["06-13 premium -2000.00", "06-14 delivery -20000.00 (06-19)"]);
    assert_eq!(house.cash("NHY19F45X111"), ["06-20 delivery -29970.00 (06-25)"]);
    // The mid counts, and then the forward's. 61 becomes 54.90, and 58 becomes 52.20.
    assert_eq!(house.cash("NHY19R"), ["06-13 mark_to_market 1000.00", "06-14 mark_to_market 1000.00"]);
    assert_eq!(
        house.cash("NHY19RX111"),
        ["06-18 mark_to_market 111.00 for 06-17", "06-20 final 1110.00", "06-20 delivery -62160.00 (06-25)"]
    );
    assert_eq!(house.cash("NHYF19RX111"), ["06-20 final 4218.00", "06-20 delivery -62160.00 (06-25)"]);
    assert!(house.sql(held).is_empty());
    assert_says(
        &house.audited(),
        "NHY19R became NHY19RX111 by the rights issue of NHY on 2019-06-17: A = 60 / 54 = 1.111111",
    );
    assert_says(&house.ok("explain --margin ANNA --at 2019-06-18T18:30"), "NHY19F45X111: 6 lots of size 111");
}

fn a_late_split_is_a_correction_and_a_takeover_ends_it_all(house: House) {
    let house = house.with_banks();
    house.import(
        TRADES,
        &(cross("F", "2019-06-03", "NHY9U", "3", "60") + &cross("P", "2019-06-03", "NHY9U100", "1", "40")),
    );
    house.import(CLOSES, "2019-06-03,NHY9U,60\n2019-06-04,NHY9U,31\n2019-06-04,NHY9UX100,31");
    house.ok("run --date 2019-06-04");
    house.import(ACTIONS, "2019-06-04,NHY,split,,1,1\n2019-06-06,NHY,takeover,,,,,35,1");
    house.ok("run --date 2019-06-07");
    assert_eq!(house.cash("NHY19U"), ["06-04 mark_to_market -8700.00", "06-05 mark_to_market 8700.00 for 06-04"]);
    assert_eq!(house.cash("NHY19UX100"), ["06-05 mark_to_market 600.00 for 06-04", "06-06 final 2400.00"]);
    // With next to no volatility, two puts at 50 are worth 15 each.
    assert_eq!(house.cash("NHY19U50X100"), ["06-06 exercise 3000.00"]);
    house.audited();
    house.import(ACTIONS, "2019-06-04,NHY,split,,,,,,,,cancel\n2019-06-06,NHY,takeover,,,,,,,,cancel");
    house.ok("run --date 2019-06-07");
    assert_eq!(
        house.sql("select series, lots from positions where account = 'ANNA' order by 1"),
        ["NHY19U 3", "NHY19U100 1"]
    );
    house.ok("verify");
}

fn a_demerger_makes_a_basket_and_index_options_pay_cash(house: House) {
    let house = house.with_banks();
    let config = "[index.BOTH]\nname = 'Both'\nunit = 'NOK'\ncalendar = 'Oslo'\nbasket = { NHY = 1, EQNR = 0.25 }
        [product.BOTH]\nfamily = 'stock'\nname = 'Both'";
    house.write("own.toml", config);
    let trades = [
        ("NHY9R", "60"),
        ("NHY9F60", "1"),
        ("OBX9F800", "5"),
        ("OBX9R800", "5"),
        ("NHYB9F45", "0.4"),
        ("OBX9F", "805"),
    ];
    house.import(TRADES, &trades.map(|(series, price)| cross(series, "2019-06-18", series, "1", price)).concat());
    house.import(CLOSES, "2019-06-18,NHY9R,60\n2019-06-18,OBX9F,805");
    house.import(FIXINGS, "NHY,2019-06-20,45.5\nEQNR,2019-06-20,60\nOBX,2019-06-20,700\nOBXVWAP,2019-06-20,810.25");
    let action = house.file(ACTIONS, "2019-06-19,NHY,demerger,1,,,,,,BOTH");
    house.ok(&format!("--config own.toml import {action}"));
    assert_says(&house.exits(3, "--config own.toml run --date 2019-06-20"), "no product on BOTH has the terms of NHYB");
    house.write(
        "own.toml",
        format!("{config}\n[product.BOTHB]\nfamily = 'stock_binary'\nname = 'Both'\nindex = 'BOTH'"),
    );
    house.ok(&format!(
        "--config own.toml import --again {}",
        house.file(ACTIONS, "2019-06-19,NHY,demerger,5,,,,,,BOTH")
    ));
    house.ok("--config own.toml run --date 2019-06-21 --accept-rule-change basket");
    let ended =
        "select series, kind, amount from settlements where account = 'ANNA' and kind <> 'premium' order by 1, 2";
    // The basket is 60.50: less than 1% in the money, so the call lapses.
    assert_eq!(
        house.sql(ended),
        [
            "BOTH19RX100 delivery -6050.00",
            "BOTH19RX100 final 50.00",
            "BOTHB19F45X100 exercise 100.00",
            "OBX19F final 525.00",
            "OBX19F800 exercise 1025.00"
        ]
    );
    house.audited();
}

fn each_buy_in_of_a_chain_follows_its_own_timetable(house: House) {
    let house = house.with_banks();
    let deliveries = "trade_id,stock,trade_date,settlement_date,seller,buyer,quantity,price";
    house.import(
        deliveries,
        "D1,NHY,2019-09-02,2019-09-05,BERG,ANNA,500,20\nD2,NHY,2019-09-02,2019-09-05,ANNA,CLEO,500,25",
    );
    house.import(FIXINGS, "EUR/NOK,2019-09-02,10\nNHY,2019-10-08,30");
    house.import("ex_date,stock,event,dividend", "2019-09-04,NHY,dividend,0.5");
    house.import(FAILS, "D1,2019-09-05,failed\nD2,2019-09-05,failed");
    assert_says(&house.refuses(FAILS, "D1,2019-09-09,notified"), "notice is given once, from 2019-09-10");
    assert_says(&house.ok("run --date 2019-09-06"), "the buyer may give notice from 2019-09-10");
    house.import(FAILS, "D1,2019-09-10,notified\nD2,2019-09-10,notified\nD1,2019-09-12,delivered,100");
    assert_says(&house.refuses(FAILS, "D2,2019-09-13,bought_in,500,14000"), "4 bank days after the notice");
    assert_says(&house.refuses(FAILS, "D1,2019-09-17,delivered"), "needs the buyer's approval");
    house.import(FAILS, "D2,2019-09-16,bought_in,500,14000\nD2,2019-09-16,claim,,75\nD1,2019-09-17,bought_in,100,2600");
    assert_says(
        &house.ok("run --date 2019-10-07"),
        "300 shares are undelivered since 2019-09-05; what is not bought by 2019-10-08",
    );
    house.ok("run --date 2019-10-09");
    // ANNA owes 1,500, the dividend, costs and the fee. She is owed her own 600 + 3,000, the dividend and the fee, and no more.
    assert_eq!(
        house.cash("NHY"),
        [
            "09-16 buy_in -1750.00 (09-30)",
            "09-16 delivery_cost -2075.00 (09-30)",
            "10-08 buy_in 3850.00 (10-22)",
            "10-08 delivery_cost 2000.00 (10-22)"
        ]
    );
    assert!(house.standing_alerts().is_empty());
    assert_says(&house.audited(), "N+20: the price of 2019-10-08 is 30");
}

fn the_obx_is_chained_from_its_stocks_trades(house: House) {
    let stocks = || ('A'..='H').map(|letter| format!("S{letter}"));
    house.import(
        "list_date,stock,shares,country",
        &String::from_iter(stocks().map(|stock| format!("2019-06-19,{stock},1000,NO\n"))),
    );
    house.import(STOCK_TRADES, &String::from_iter(stocks().map(|stock| format!("1,2019-06-17T10:00,{stock},10,1\n"))));
    house.import(STOCK_TRADES, "2,2019-06-19T10:00,SA,14,1\n3,2019-06-20T10:00,SB,5,300\n4,2019-06-20T11:00,SB,7,100");
    house.import(ACTIONS, "2019-06-20,SB,split,,1,1");
    assert_says(&house.exits(1, "obx levels --date 2019-06-20"), "import OBX's close of 2019-06-18");
    house.import(FIXINGS, "OBX,2019-06-18,800");
    // 84 of 80. Then SB's 2,000 shares close at 7, and average 5.50.
    assert_says(
        &house.ok("obx levels --date 2019-06-20 --post --format csv"),
        "2019-06-19,840,840,\n2019-06-20,880,850,SB split",
    );
    assert_eq!(house.sql("select value from fixings where index_name = 'OBXVWAP' and date = '2019-06-20'"), ["850"]);
}
