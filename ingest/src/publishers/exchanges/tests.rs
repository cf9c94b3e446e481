//! Made-up settlement files in each exchange's layout.

use settle::Catalogue;

use crate::Options;
use crate::publishers::tests::{assert_refused, read};

const CME: &str = r#"PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT DAY,CONTRACT,PRODUCT DESCRIPTION,LAST,SETTLE,PRIOR SETTLE,TRADEDATE
TM,04,2025,,TMJ25,Freight Route Tc2 (baltic) Futures,21.5,21.1234,20.9,03/04/2025
TIO,05,2025,,TIOK25,Iron Ore Futures,,101.25,100,03/04/2025
"#;

const SGX: &str = r#"DATE,COM,COM_MM,COM_YY,OPEN,HIGH,LOW,CLOSE,SETTLE,VOLUME,OINT,SERIES
20250304,FEF  ,04,2025,99,102,98,101.5,100.85,10,20,FEFJ25
20250304,CWF  ,04,2025,,,,19000,0,0,0,CWFJ25
20250304,TM   ,04,2025,,,,,7,0,0,TMJ25
"#;

const ICE: &str = r#"TRADE DATE|HUB|PRODUCT|STRIP|CONTRACT|CONTRACT TYPE|STRIKE|SETTLEMENT PRICE|NET CHANGE|EXPIRATION DATE|PRODUCT_ID
3/4/2025|TD3C|Freight Futures|4/1/2025|TDL|F||12.50000|0.1|4/30/2025|1
3/4/2025|TD3C|Freight Futures|May25|TDL|F||12.25000|0.1|5/30/2025|1
3/4/2025|TD3C|Freight Futures|May25|TDL|C|13.0|0.40000|0.1|5/30/2025|1
3/4/2025|TD3C|Freight Futures|May25/Jun25|TDL|F||0.20000|0.1|5/30/2025|1
3/4/2025|TD3C|Freight Futures|3/5/2025|TDL|F||11.00000|0.1|3/31/2025|1
"#;

const ORE: &str = "CHN62FE MAY25 2025-03-04 101.25";

#[test]
fn cmes_settle_is_the_close_and_its_dates_are_month_first() {
    assert_eq!(read(CME), ["TC2USD APR25 2025-03-04 21.1234", ORE]);
    let saved = CME.replace(',', ";").replace('.', ",").replace("03/04/", "04.03.").replace(";04;", ";4;");
    assert_eq!(read(saved), read(CME));
}

#[test]
fn zero_is_no_price_at_sgx_and_another_exchanges_code_is_unknown() {
    assert_eq!(
        read(SGX),
        [
            "CHN62FE APR25 2025-03-04 100.85",
            "passed over line 3: SGX CWF has no settlement price",
            "passed over what the catalogue does not know: SGX TM",
        ]
    );
}

#[test]
fn ices_options_spreads_and_days_are_named_and_not_stored() {
    assert_eq!(
        read(ICE),
        [
            "TD3CUSD APR25 2025-03-04 12.5",
            "TD3CUSD MAY25 2025-03-04 12.25",
            "passed over line 6: ICE TDL has the period \"3/5/2025\", which is not a calendar month",
            "passed over line 5: ICE TDL has the period \"May25/Jun25\", which is not a calendar month",
            "passed over line 4: ICE TDL is an option there",
        ]
    );
}

#[test]
fn only_the_outright_month_is_stored() {
    for (from, to) in [
        (",,TMJ25", ",7,TMJ25"),
        ("TMJ25", "TMJ25-TMK25"),
        ("Freight", "Mini Freight"),
        ("(baltic)", "BALMO"),
        ("(baltic)", "Vs. Tc14"),
    ] {
        let lines = read(CME.replace(from, to));
        assert_eq!(lines[0], ORE, "{to}");
        assert!(lines[1].starts_with("passed over line 2: CME TM"), "{lines:?}");
    }
}

#[test]
fn a_products_own_name_is_no_exchange_code() {
    assert_eq!(read(CME.replace("TM", "TC6")), [ORE, "passed over what the catalogue does not know: CME TC6"]);
}

#[test]
fn a_file_that_is_cut_off_or_in_another_currency_is_refused() {
    assert_refused(read(&CME[..CME.len() - 3]), "cut off");
    assert_refused(read(&SGX[..SGX.find(".85").unwrap()]), "cut off");
    let in_currency =
        |currency: &str| CME.replace("TRADEDATE", "TRADEDATE,CURRENCY").replace("/2025", &format!("/2025,{currency}"));
    assert_eq!(read(in_currency("USD")), read(CME));
    assert_refused(read(in_currency("EUR")), "line 2: CURRENCY: \"EUR\" changes what the value means");
}

#[test]
fn two_codes_for_one_series_must_agree() {
    let config = "[product.TC2USD]\naliases = { CME = ['TM', 'XX'] }";
    let catalogue = Catalogue::extended(config.parse().unwrap()).unwrap();
    let with_second = |price: &str| {
        let file = format!("{CME}XX,04,2025,,XXJ25,Freight,,{price},1,03/04/2025\n");
        crate::read(file.as_bytes(), &Options::default(), &catalogue).unwrap().parts.remove(0)
    };
    let agreed = with_second("21.1234");
    assert_eq!((agreed.records.prices.len(), agreed.problems.len()), (2, 0));
    let clash = &with_second("22").problems[0].cause;
    assert!(clash.starts_with("XX settles TC2USD APR25 at 22, but TM on line 2 at 21.1234"), "{clash}");
}

#[test]
fn a_code_is_the_alias_of_one_product() {
    let error = Catalogue::extended("[product.TC4USD]\naliases.CME = ['TM']".parse().unwrap()).unwrap_err();
    assert_eq!(error.to_string(), "product.TC4USD: TM is an alias of TC2USD already");
}
