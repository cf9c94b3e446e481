//! A member's default, from the missed payment to a closed ledger. All is made up.

mod declaring;
mod estates;
mod later_steps;
mod ledger;
mod loss;
mod porting;
mod sharing;
mod termination;
mod whole_way;

use crate::harness::*;
use crate::margin::{COLLATERAL, RISK, RULES};

const DEPOSITS: &str = "date,member,service,deposit";

/// Runs a command with the house's config, which must exit 0.
#[track_caller]
fn ok(house: &House, arguments: &str) -> String {
    house.ok(&format!("--config settled.toml {arguments}"))
}

/// Runs a command with the house's config, which must have this exit status.
#[track_caller]
fn exits(house: &House, status: i32, arguments: &str) -> String {
    house.exits(status, &format!("--config settled.toml {arguments}"))
}

/// A house under the 2023 rules that has settled Monday 3 June 2019, and has given notice of contributions.
///
/// SYD's own account CLEO is long 1,000 tonnes of salmon at 60, and its segregated client KLIENT is long 100. NORD's
/// ANNA is short 825, and VEST's DORA 275. The risk interval is 20%, and a krona is a krone. CLEO has put up
/// NOK 12 million and KLIENT 3 million. The house's junior capital is 1 million, and it has no senior capital.
fn with_book(house: House) -> House {
    let accounts = "ANNA,NORD,seafood,NOK\nCLEO,SYD,seafood,NOK\nKLIENT,SYD,seafood,NOK\nDORA,VEST,seafood,NOK";
    house.import("account,member,market,currency", accounts);
    house.import(
        TRADES,
        "T1,2019-06-03,CLEO,FPSA AUG19,buy,1000,60
         T2,2019-06-03,KLIENT,FPSA AUG19,buy,100,60
         T3,2019-06-03,ANNA,FPSA AUG19,sell,825,60
         T4,2019-06-03,DORA,FPSA AUG19,sell,275,60",
    );
    house.import(CLOSES, "2019-06-03,FPSA AUG19,60");
    house.import(FIXINGS, "EUR/NOK,2019-05-31,10\nEUR/SEK,2019-05-31,10");
    house.import(RISK, "2019-06-03,FPSA,20,30,50");
    house.import(RULES, "NOK,NOK,0,100");
    house.import(
        COLLATERAL,
        "2019-06-03T08:00,CLEO,NOK,12000000
         2019-06-03T08:00,KLIENT,NOK,3000000
         2019-06-03T08:00,ANNA,NOK,20000000
         2019-06-03T08:00,DORA,NOK,10000000",
    );
    house.write(
        "settled.toml",
        "[fund]\nrules = 'nasdaq-2023'\nclient_accounts = ['KLIENT']
         [fund_rules.nasdaq-2023]\njunior_capital = 1_000_000\nsenior_capital = 0\n",
    );
    ok(&house, "run --date 2019-06-03");
    ok(&house, "fund stress");
    ok(&house, "fund contributions --notify");
    house.import(DEPOSITS, "2019-06-03,SYD,seafood,2000000");
    house
}

/// The same house after salmon has fallen to 40 on 4 June. On the 5th CLEO owes NOK 20 million, and KLIENT 2 million.
fn with_a_crash(house: House) -> House {
    let house = with_book(house);
    house.import(CLOSES, "2019-06-04,FPSA AUG19,40");
    ok(&house, "run --date 2019-06-04");
    house
}
