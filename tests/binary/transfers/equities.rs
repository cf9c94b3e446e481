//! Transfers of forwards and of equity contracts.

use crate::harness::*;

const ACTIONS: &str = "ex_date,stock,event,shares,new_shares";

fn entries(house: &House, account: &str) -> Vec<String> {
    house.sql(&format!(
        "select business_date, series, kind, amount_minor from settlements where account = '{account}' order by 1, 2, 3"
    ))
}

#[test]
fn a_whole_book_moves_on_an_ex_date_and_its_receiver_exercises() {
    let house = House::on_sqlite().with_banks();
    house.import("account,member,market,currency", "TAKER,SYD,financial,NOK");
    let trades = [("NHY9U60", "4"), ("NHYF9U", "58"), ("NHY9U", "60")];
    house.import(TRADES, &trades.map(|(series, price)| cross(series, "2019-06-03", series, "10", price)).concat());
    house.import(CLOSES, "2019-06-03,NHY9U60,6\n2019-06-03,NHYF9U,60\n2019-06-03,NHY9U,60");
    house.import(FIXINGS, "NHY,2019-06-03,60\nNHY,2019-06-04,31");
    house.import(ACTIONS, "2019-06-04,NHY,split,1,1");
    house.ok("run --date 2019-06-03");

    let header = "transfer_id,date,from_account,to_account,series,lots";
    assert_says(&house.refuses(header, "X,2019-06-04,ANNA,TAKER,NHY9U,10"), "NHY19U became NHY19UX100");
    house.ok("transfer ANNA TAKER --date 2019-06-04");
    house.import("date,account,series,lots", "2019-06-04,TAKER,NHY9U30X100,5");
    house.import(CLOSES, "2019-06-04,NHY9UX100,31\n2019-06-04,NHYF9UX100,31\n2019-06-04,NHY9U30X100,2");
    house.ok("run --date 2019-06-04");

    // Twenty contracts of 100 go at half the closes. The forward was bought at 29, and five puts are exercised at 30.
    assert_eq!(
        entries(&house, "TAKER"),
        [
            "2019-06-04 NHY19U30X100 delivery 1500000",
            "2019-06-04 NHY19U30X100 premium -600000",
            "2019-06-04 NHY19UX100 mark_to_market 200000",
            "2019-06-04 NHYF19UX100 transfer -200000",
        ]
    );
    let held = "select account, series, lots from positions where account in ('ANNA', 'TAKER') order by 2";
    assert_eq!(house.sql(held), ["TAKER NHY19U30X100 15", "TAKER NHY19UX100 20", "TAKER NHYF19UX100 20"]);

    // The stocks of the exercise stay, and are named.
    let back = house.exits(3, "transfer TAKER ANNA --date 2019-06-05");
    assert_says(&back, "Not moved: the delivery of -500 stocks under NHY19U30X100 on 2019-06-07");
    house.import(CLOSES, "2019-06-05,NHY9UX100,32\n2019-06-05,NHYF9UX100,32\n2019-06-05,NHY9U30X100,2");
    house.ok("run --date 2019-06-05");
    // A corrected close has the books rebuilt from the register, and the transfer follows it: 2,000 × (30 − 29).
    house.import(CLOSES, "2019-06-04,NHYF9UX100,30");
    house.ok("run --date 2019-06-05");
    let net = "select sum(amount_minor) from settlements where account = 'TAKER' and kind = 'transfer'";
    assert_eq!(house.sql(net), ["0"]);
    house.audited();
}

#[test]
fn a_flat_forward_and_one_that_awaits_delivery_leave_their_giver() {
    let house = House::on_sqlite();
    let accounts = "ANNA,NORD,commodities,SEK\nBERT,VEST,commodities,SEK\nTAKER,SYD,commodities,SEK";
    house.import("account,member,market,currency", accounts);
    house.import(
        TRADES,
        "A,2020-03-11,ANNA,ELCSEK MAR20,buy,10,50
         A,2020-03-11,BERT,ELCSEK MAR20,sell,10,50
         B,2020-03-11,ANNA,ELCSEK MAR20,sell,10,54
         B,2020-03-11,BERT,ELCSEK MAR20,buy,10,54
         C,2020-03-13,ANNA,ELCSEK MAR20,buy,7,55
         C,2020-03-13,BERT,ELCSEK MAR20,sell,7,55",
    );
    house.import(CLOSES, "2020-03-11,ELCSEK MAR20,54\n2020-03-12,ELCSEK MAR20,54\n2020-03-13,ELCSEK MAR20,56");
    house.ok("transfer ANNA TAKER --date 2020-03-12");
    house.ok("run --date 2020-03-13");
    house.ok("transfer ANNA TAKER --date 2020-03-16");
    house.ok("run --date 2020-03-17");

    // The gain of 10 × (54 − 50) is paid at once, and comes back on delivery. Then 7 are bought at 56.
    assert_eq!(
        entries(&house, "TAKER"),
        [
            "2020-03-12 ELCSEK MAR20 transfer -4000",
            "2020-03-13 ELCSEK MAR20 delivery 4000",
            "2020-03-16 ELCSEK MAR20 delivery -39200",
        ]
    );
    assert_eq!(house.sql("select account, lots from positions order by 1"), ["BERT -7", "TAKER 7"]);
    house.audited();
}
