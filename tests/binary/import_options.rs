//! One import gives its options to all its files.

use crate::harness::*;

on_both_databases! {
    an_option_must_apply_to_one_file_at_least,
}

fn an_option_must_apply_to_one_file_at_least(house: House) {
    house.write("history.csv", "date,value\n2019-06-03,1100\n");
    house.write("named.csv", "index,date,value\nC5,2019-06-03,7.5\n");
    let unused = "--index BDI does not apply: the file names its own indices: C5";
    assert_says(&house.exits(1, "import --index BDI named.csv"), unused);
    assert_eq!(house.sql("select count(*) from fixings"), ["0"]);

    assert_says(&house.ok("import --index BDI named.csv history.csv"), unused);
    assert_eq!(house.sql("select index_name, value from fixings order by 1"), ["BDI 1100", "C5 7.5"]);
}
