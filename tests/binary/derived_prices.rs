//! Prices, fixings and curves that follow from other inputs, in whatever order those come. The figures are made up.

use crate::harness::*;

on_both_databases!(a_corrected_month_moves_its_siblings_later_closes,);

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
    assert_eq!(house.cash("BDI DEC25")[1..], ["03-04 mark_to_market -20.00 for 03-04"]);
    assert_says(&house.audited(), "BDI OCT25 900, its previous close");
}
