//! The entries that close a default, and what is left after them.

use super::{exits, ok, with_a_crash};
use crate::harness::*;

on_both_databases!(a_default_closes_in_each_currency_and_a_correction_opens_it_again);

const OPEN: &str = "select message from alerts where kind = 'default_open' and status = 'standing'";

/// SYD is declared from 5 June, and its book is closed at 40 on that day. A euro is SEK 9, so a krone is 0.90 kronor.
fn with_a_closed_book(house: House) -> House {
    let house = with_a_crash(house);
    house.import(FIXINGS, "EUR/NOK,2019-06-04,10\nEUR/SEK,2019-06-04,9");
    house.import(
        TRADES,
        "C1,2019-06-05,CLEO,FPSA AUG19,sell,1000,40
         C2,2019-06-05,KLIENT,FPSA AUG19,sell,100,40
         C3,2019-06-05,ANNA,FPSA AUG19,buy,825,40
         C4,2019-06-05,DORA,FPSA AUG19,buy,275,40",
    );
    house.import(CLOSES, "2019-06-05,FPSA AUG19,40");
    house.import("member,declared_on,reason", "SYD,2019-06-05,Did not pay");
    ok(&house, "run --date 2019-06-05");
    house
}

/// The sums of the ledger's entries that are not zero, in whole units, by the columns given.
pub(super) fn sums(house: &House, columns: &str, condition: &str) -> Vec<String> {
    house.sql(&format!(
        "select {columns}, cast(sum(amount_minor) / 100 as bigint) from settlements where {condition}
         group by {columns} having sum(amount_minor) <> 0 order by {columns}"
    ))
}

#[track_caller]
pub(super) fn assert_closed(house: &House) {
    assert_eq!(sums(house, "account, currency", "account in ('CLEO', 'KLIENT')"), [""; 0]);
    assert_eq!(sums(house, "business_date, currency", "true"), [""; 0]);
    assert_eq!(house.sql(OPEN), [""; 0]);
    ok(house, "verify --strict");
}

fn a_default_closes_in_each_currency_and_a_correction_opens_it_again(house: House) {
    let house = with_a_closed_book(house);
    let said = ok(&house, "fund waterfall --member SYD --date 2019-06-05 --record");
    assert_says(
        &said,
        "Owed to the client KLIENT, and not instructed: SEK 0.00 in cash, and collateral worth 900,000.00",
    );
    ok(&house, "run --date 2019-06-05");
    assert_closed(&house);
    // CLEO owes NOK 20 million, which is SEK 18 million. Its collateral brings 10.8, its deposit 1.8 and the house 1.
    // That leaves 4.4 million, which NORD and VEST share 3 to 1. KLIENT's collateral pays its own 1.8.
    assert_eq!(
        sums(&house, "kind", "account = 'CLEO' and currency = 'SEK'"),
        [
            "default_collateral 10800000",
            "default_contribution 1800000",
            "default_exchange -18000000",
            "default_shared 4400000",
            "house_capital 1000000"
        ]
    );
    assert_eq!(sums(&house, "account", "kind = 'default_loss'"), ["ANNA -3300000", "DORA -1100000"]);
    assert_eq!(house.sql("select distinct account from payments where currency = 'SEK' order by 1"), ["ANNA", "DORA"]);
    let entry = house.sql("select min(entry_id) from settlements where account = '(house)' and currency = 'NOK'");
    assert_says(&ok(&house, &format!("explain {}", entry[0])), "NOK -20,000,000.00 is SEK -18,000,000.00");
    assert_says(&exits(&house, 1, "fund waterfall --member SYD --date 2019-06-05 --record"), "fund close");
    assert_says(&ok(&house, "fund close SYD --date 2019-06-05 --record"), "closed already");

    // The book was really sold at 39.60, which costs NOK 400,000 more. With costs of 40,000 that is SEK 400,000.
    house.import(
        TRADES,
        "C1,2019-06-05,CLEO,FPSA AUG19,sell,1000,39.6,amend
         C3,2019-06-05,ANNA,FPSA AUG19,buy,825,39.6,amend
         C4,2019-06-05,DORA,FPSA AUG19,buy,175,39.6,amend
         C5,2019-06-05,DORA,FPSA AUG19,buy,100,40,",
    );
    ok(&house, "run --date 2019-06-05");
    assert_says(&house.sql(OPEN)[0], "CLEO owes NOK 400,000.00");
    assert_says(&exits(&house, 3, "verify --strict"), "default 1 of SYD is not closed");
    ok(&house, "fund close syd --date 2019-06-05 --costs 40000 --record");
    ok(&house, "run --date 2019-06-05");
    assert_closed(&house);
    assert_eq!(sums(&house, "account", "kind = 'default_loss'"), ["ANNA -3600000", "DORA -1200000"]);

    // The members get their 4.8 million back, and the house 200,000 of its million.
    ok(&house, "fund recover 1 5000000 --date 2019-06-05 --record");
    ok(&house, "run --date 2019-06-05");
    assert_closed(&house);
    assert_eq!(sums(&house, "account", "kind = 'house_capital'"), ["(house) -800000", "CLEO 800000"]);
}

#[test]
fn a_default_is_cancelled_whole_or_not_at_all() {
    let house = with_a_closed_book(House::on_sqlite());
    let record = "fund waterfall --member SYD --date 2019-06-05 --format csv --record";
    let first = ok(&house, record);
    ok(&house, "run --date 2019-06-05");
    let header = "default_id,step,layer,service,payer,date,defaulter,currency,amount,due,working,status";
    house.write("half.csv", format!("{header}\n1,0,default_fund,seafood,NORD,,,,,,,cancel"));
    assert_says(&exits(&house, 1, "import half.csv"), "can only be cancelled whole");
    let header = "default_id,step,number,date,defaulter,kind,account,currency,amount,working";
    house.write("gift.csv", format!("{header}\n0,0,1,2019-06-05,SYD,ported_cash,ANNA,NOK,5,Made up"));
    assert_says(&exits(&house, 1, "import gift.csv"), "nets to NOK 5");

    ok(&house, "fund cancel 1 --reason mistaken");
    ok(&house, "run --date 2019-06-05");
    assert_eq!(sums(&house, "account, kind", "series like 'FUND%'"), [""; 0]);
    // Its collateral and its deposit are back, so the loss is what it was.
    assert_eq!(ok(&house, record), first);
}

#[test]
fn a_default_that_is_recorded_on_an_open_book_is_closed_later() {
    let house = with_a_crash(House::on_sqlite());
    // The undeclared SYD is thought to cost 25 million. After 12 of collateral, 2 of deposit and 1 of the house's,
    // the members' 6.6 million are used up, and they are assessed for 3.4.
    ok(&house, "fund waterfall --member SYD --date 2019-06-04 --close-out seafood=-25000000 --record");
    ok(&house, "run --date 2019-06-04");
    assert_says(&house.sql(OPEN)[0], "it holds FPSA AUG19");
    assert_says(&exits(&house, 1, "fund close SYD --date 2019-06-04"), "still holds FPSA AUG19");

    house.import(
        TRADES,
        "C1,2019-06-05,CLEO,FPSA AUG19,sell,1000,40
         C2,2019-06-05,KLIENT,FPSA AUG19,sell,100,40
         C3,2019-06-05,ANNA,FPSA AUG19,buy,825,40
         C4,2019-06-05,DORA,FPSA AUG19,buy,275,40",
    );
    house.import(CLOSES, "2019-06-05,FPSA AUG19,40");
    ok(&house, "run --date 2019-06-05");
    // It cost 20 million.
    assert_says(&ok(&house, "fund close SYD --date 2019-06-05 --record"), "5,000,000.00 is paid back");
    ok(&house, "run --date 2019-06-05");
    assert_closed(&house);
    assert_eq!(sums(&house, "account", "kind = 'default_recovery'"), ["ANNA 3750000", "DORA 1250000"]);
}

#[test]
fn drawings_without_closing_entries_pass_the_checks_and_can_be_closed() {
    let house = with_a_closed_book(House::on_sqlite());
    house.import(
        "default_id,step,layer,service,payer,date,defaulter,currency,amount,account,due,working",
        "1,0,defaulter_contribution,seafood,defaulter,2019-06-05,SYD,SEK,1800000,,2019-06-05,Made up
         1,0,junior_capital,seafood,house,2019-06-05,SYD,SEK,1000000,,2019-06-05,Made up
         1,0,default_fund,seafood,NORD,2019-06-05,SYD,SEK,4400000,ANNA,2019-06-10,Made up",
    );
    ok(&house, "run --date 2019-06-05");
    assert_eq!(house.sql("select detail from checks where kind = 'house_balance'"), [""; 0]);
    assert_says(&ok(&house, "fund close SYD --date 2019-06-05 --record"), "and 0.00 goes down the waterfall");
    ok(&house, "run --date 2019-06-05");
    assert_eq!(sums(&house, "account, currency", "account in ('CLEO', 'KLIENT')"), [""; 0]);
    assert_says(&ok(&house, "fund close SYD --date 2019-06-05 --record"), "closed already");
    ok(&house, "verify --strict");
}

#[test]
fn the_fund_page_follows_a_default_until_it_is_closed() {
    let house = with_a_closed_book(House::on_sqlite());
    ok(&house, "fund waterfall --member SYD --date 2019-06-05 --record");
    let config = std::fs::read_to_string(house.path("settled.toml")).unwrap();
    house.write("settled.toml", format!("{config}[daemon]\nrun = 'never'"));
    house.set_clock("2019-06-05 20:00");
    let daemon = house.serve();
    let client = daemon.client();
    let page = client.get("/fund").text();
    assert_says(&page, "Declared in default: SYD.");
    assert_says(&page, "Did not pay");
    // SYD's deposit bears 1.8 million, the house 1 and the others 4.4.
    let defaults = || client.get("/fund?recorded-defaults.download=csv").text();
    assert_says(&defaults(), "1,SYD,2019-06-05,Not posted,SEK,7200000.00,0.00");

    ok(&house, "run --date 2019-06-05");
    assert_says(&defaults(), "1,SYD,2019-06-05,Closed,");

    // A corrected price leaves CLEO with a debt.
    house.import(TRADES, "C1,2019-06-05,CLEO,FPSA AUG19,sell,1000,39.9,amend");
    house.command("--config settled.toml run --date 2019-06-05").output().unwrap();
    assert_says(&defaults(), "1,SYD,2019-06-05,Open,");
    assert_says(&defaults(), "CLEO owes NOK 100,000.00");
}
