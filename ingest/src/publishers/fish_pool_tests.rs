//! Salmon's three units. All data here is made up.

use settle::Catalogue;

use crate::Options;

/// The fixings, closes and problems of a file.
fn read(bytes: impl AsRef<[u8]>) -> Vec<String> {
    let document = crate::read(bytes.as_ref(), &Options::default(), &Catalogue::built_in().unwrap()).unwrap();
    let mut found = Vec::new();
    for part in document.parts {
        for (_, fixing) in part.records.fixings {
            found.push(format!("{} {} {}", fixing.index.code, fixing.day, fixing.value.unwrap()));
        }
        for (_, close) in part.records.prices {
            found.push(format!("{} {} {}", close.series, close.day, close.price.unwrap()));
        }
        found.extend(part.problems.into_iter().map(|problem| problem.cause));
    }
    found
}

#[test]
fn the_forward_download_goes_over_to_esf_with_its_unit() {
    let file = r#"Made-up forward prices
Closing Date;Year;Month;Value
2024-08-30;"2024";"11";77,5;
2024-09-02;"2024";"11";6610,5;
"#;
    assert_eq!(read(file), ["FPSA NOV24 2024-08-30 77.5", "ESF NOV24 2024-09-02 6610.5"]);
}

#[test]
fn a_forward_price_that_fits_no_unit_or_month_is_refused() {
    for (row, says) in [
        ("2024-08-30;2024;11;6610", "fits neither"),
        ("2024-09-02;2024;11;6,61", "fits neither"),
        ("2024-09-02;2024;11;6610 NOK", "fits neither"),
        ("2024-09-20;2024;9;6610", "ESF SEP24 had expired"),
    ] {
        let found = read(format!("Date;Year;Month;Value\n{row}\n"));
        assert!(found.len() == 1 && found[0].contains(says), "{found:?}");
    }
}

#[test]
fn a_later_price_in_kroner_is_still_fpsas() {
    assert_eq!(read("Date;Year;Month;Value\n2025-03-03;2025;6;88,5\n"), ["FPSA JUN25 2025-03-03 88.5"]);
}

#[test]
fn the_index_in_euros_is_esfs_from_week_32_of_2024() {
    let reply = r#"{"year":2024,"months":[{"month":7,"weeks":[{"week":31,"fpiEUR":6.5,"fpiNOK":76}]},
        {"month":8,"weeks":[{"week":32,"fpiEUR":6.31,"fpiNOK":75},{"week":33,"fpiEUR":null,"fpiNOK":null}]}]}"#;
    let sheet = "Year,Week,Month,NOK/kg,EUR/kg\n2024,31,July,76,6.5\n2024,32,August,75,6.31\n2024,33,August,,\n";
    for file in [reply, sheet] {
        let mut found = read(file);
        found.retain(|fixing| !fixing.starts_with("FPI"));
        assert_eq!(found, ["SISALMONI 2024-08-05 6310"]);
    }
}

#[test]
fn a_fixing_may_name_the_published_unit() {
    assert_eq!(read("index,date,value\nSISALMONI,2025-06-02,6.31 EUR/kg\n"), ["SISALMONI 2025-06-02 6310"]);
    assert_eq!(read("index,date,value (EUR/kg)\nSISALMONI,2025-06-02,6.31\n"), ["SISALMONI 2025-06-02 6310"]);
}
