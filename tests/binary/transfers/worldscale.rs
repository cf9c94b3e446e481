//! An account that has given up all it had in Worldscale has nothing more when the flat rate changes.

use crate::harness::*;

/// ANNA has lost 40 points on 100 lots of April, which she still holds, and 10 points on 10 lots of May.
fn with_losses() -> House {
    let house = House::on_sqlite();
    house.import("account,member,market,currency", "ANNA,A,freight,USD\nBERG,B,freight,USD\nCLEO,C,freight,USD");
    house.import(TRADES, &cross("T1", "2025-03-03", "TD3C APR25", "100", "100"));
    house.import(TRADES, &cross("T2", "2025-03-03", "TD3C MAY25", "10", "70"));
    house.import(TRADES, "T3,2025-03-03,ANNA,TD3C MAY25,sell,10,60\nT3,2025-03-03,BERG,TD3C MAY25,buy,10,60");
    let closes = (3..=6).map(|day| format!("2025-03-0{day},TD3C APR25,60\n2025-03-0{day},TD3C MAY25,60\n"));
    house.import(CLOSES, &closes.collect::<String>());
    house.import(FIXINGS, "TD3CFLAT,2025-01-02,20\nEUR/USD,2025-03-03,1");
    house.ok("run --date 2025-03-03");
    house
}

fn adjustments_for_a_new_flat_rate(house: &House) -> Vec<String> {
    house.ok("run --date 2025-03-04");
    house.ok("run --date 2025-03-05");
    house.import(FIXINGS, "TD3CFLAT,2025-03-06,25");
    house.ok("run --date 2025-03-06");
    house.ok("verify");
    house.sql("select account, sum(amount_minor) from settlements where kind = 'flat_rate' group by 1 order by 1")
}

#[test]
fn the_receiver_takes_over_the_adjustment() {
    let house = with_losses();
    house.ok("transfer ANNA CLEO --date 2025-03-04");
    // 1000 × 5% × (100 × 40 + 10 × 10)
    assert_eq!(adjustments_for_a_new_flat_rate(&house), ["BERG 20500000", "CLEO -20500000"]);
}

#[test]
fn a_termination_leaves_the_defaulter_nothing_to_adjust() {
    let house = with_losses();
    house.ok("fund terminate --member A --date 2025-03-04 --seed 1 --post");
    // BERG, who had the other side of it all, takes it all over.
    assert_eq!(adjustments_for_a_new_flat_rate(&house), [""; 0]);
}
