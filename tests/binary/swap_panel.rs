//! The swap fixing and a swap future's close go by the times of their quotes. The figures are made up.

use crate::harness::*;

on_both_databases!(the_order_of_arrival_does_not_matter,);
on_either_database!(
    a_withdrawn_quote_gives_way_to_the_one_before,
    a_quote_of_format_1_counts_until_any_row_takes_its_place,
);

fn quote(house: &House, rows: &[&str]) -> String {
    house.import(&format!("{QUOTES},source,status"), &rows.join("\n"))
}

fn fixing(house: &House) -> Vec<String> {
    house.sql("select value from fixings")
}

fn the_order_of_arrival_does_not_matter(house: House) {
    let early = [
        "2025-03-14T08:00,SEKSWAP2Y,,,2.191,B,",
        "2025-03-14,SEKSWAP2Y,,,2.5,C,",
        "2025-03-14T09:00,NOIS2Y JUN25,2.49,2.51,,A,",
    ];
    let late = [
        "2025-03-14T11:05,SEKSWAP2Y,,,2.001,A,",
        "2025-03-14T11:05,SEKSWAP2Y,,,2.101,B,",
        "2025-03-14T11:05,SEKSWAP2Y,,,2.141,C,",
        "2025-03-14T11:05,SEKSWAP2Y,,,2.301,D,",
        "2025-03-14T16:15,NOIS2Y JUN25,2.122,2.124,,A,",
    ];
    let other = house.sibling();
    for (house, files) in [(&house, [&early[..], &late[..]]), (&other, [&late[..], &early[..]])] {
        for rows in files {
            quote(house, rows);
        }
        // Without A and D: (2.101 + 2.141) / 2.
        assert_eq!(fixing(house), ["2.121"]);
        house.ok("run --date 2025-03-14");
        assert_eq!(house.sql("select price from closes"), ["2.123"]);
    }
}

fn a_withdrawn_quote_gives_way_to_the_one_before(house: House) {
    let panel = [
        "2025-03-17T11:05,SEKSWAP2Y,,,2.001,A,",
        "2025-03-17T11:05,SEKSWAP2Y,,,2.101,B,",
        "2025-03-17T11:05,SEKSWAP2Y,,,2.201,C,",
        "2025-03-17T08:00,SEKSWAP2Y,,,2.191,B,",
        "2025-03-17T07:00,SEKSWAP2Y,,,2.171,B,",
        "2025-03-17T11:08,SEKSWAP2Y,,,2.151,B,",
        "2025-03-17T11:08,SEKSWAP2Y,,,,B,cancel",
    ];
    // B's quote is always the middle one of the three.
    quote(&house, &panel);
    assert_eq!(fixing(&house), ["2.101"]);
    quote(&house, &["2025-03-17T11:05,SEKSWAP2Y,,,,B,cancel"]);
    assert_eq!(fixing(&house), ["2.191"]);
    assert_says(&quote(&house, &["2025-03-17,SEKSWAP2Y,,,,B,cancel"]), "needs three market makers' quotes");
    assert!(fixing(&house).is_empty());
    house.ok("verify");
}

fn a_quote_of_format_1_counts_until_any_row_takes_its_place(house: House) {
    // The stored house has A's quote, whose mid is 0.31.
    let house = house.in_format(1);
    let fixing = || house.sql("select value from fixings where index_name = 'SEKSWAP2Y'");
    quote(&house, &["2019-06-04T11:00,SEKSWAP2Y,,,0.2,B,", "2019-06-04T11:00,SEKSWAP2Y,,,0.4,C,"]);
    assert_eq!(fixing()[0].trim_end_matches('0'), "0.31");
    let said = quote(&house, &["2019-06-04T08:00,SEKSWAP2Y,,,0.333,A,"]);
    assert_says(&said, "line 2 takes the place of A's quote of 0.31");
    assert_eq!(fixing(), ["0.333"]);
    quote(&house, &["2019-06-04T08:00,SEKSWAP2Y,,,,A,cancel"]);
    assert!(fixing().is_empty());
}
