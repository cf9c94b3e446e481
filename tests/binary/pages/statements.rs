//! Statements, the list of members, and a past day's positions over HTTP. All is made up.

use calamine::Reader;

use crate::harness::daemon::Daemon;
use crate::harness::http::Client;
use crate::harness::*;

on_both_databases!(a_statement_stands_as_on_its_day_whatever_is_corrected_later);

const BANK: &str = "[daemon]\nrun = 'never'\n[bank]\nname = 'Made-up Clearing AS'\ntown = 'Oslo'\ncountry = 'NO'";

/// ANNA, of NORD, has bought 10 lots at 60 from CLEO, of SYD. The 3rd closed at 61, and is signed off.
fn with_one_day(house: House) -> House {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "10", "60").replace("BERG", "CLEO"));
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61");
    house.ok("run --date 2019-06-03");
    house.ok("sign-off --date 2019-06-03");
    house
}

fn served(house: &House) -> Daemon {
    house.write("settled.toml", BANK);
    house.set_clock("2019-06-06 10:00");
    house.serve()
}

/// The words of a page's main part, with one space between them.
fn words(client: &Client, path: &str) -> String {
    let answer = client.get(path);
    assert_eq!(answer.status, 200, "{path}: {}", answer.text());
    let html = answer.text();
    let texts = html.split_once("<main").unwrap().1.split('<').filter_map(|piece| Some(piece.split_once('>')?.1));
    Vec::from_iter(texts.flat_map(str::split_whitespace)).join(" ")
}

fn a_statement_stands_as_on_its_day_whatever_is_corrected_later(house: House) {
    let house = with_one_day(house);
    house.import(
        TRADES,
        "T1,2019-06-03,ANNA,FPSA AUG19,buy,12,60,amend\nT1,2019-06-03,CLEO,FPSA AUG19,sell,12,60,amend",
    );
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61.5\n2019-06-04,FPSA AUG19,62");
    house.import("account,member,market,currency", "ANNA,VEST,commodities,NOK");
    house.import("time,margin_account,asset,quantity", "2019-06-03T09:00,ANNA,NOK,777");
    house.command("run --date 2019-06-04").output().unwrap();
    let daemon = served(&house);
    let client = daemon.client();

    // 10 lots of 1,000 kg gained 1.
    let reference = &house.sql("select reference from instructions where member = 'NORD'")[0];
    let third = words(&client, "/account?name=ANNA&date=2019-06-03");
    for expected in [
        "Made-up Clearing AS",
        "Member NORD",
        "Run 1,",
        "Corrected later By run 2, on 2019-06-04",
        "T1 FPSA AUG19 Buy 10 60",
        "FPSA AUG19 Provider 10 61",
        "Corrected later to 61.5",
        "Mark to market 2019-06-04 NOK 10,000.00",
        &format!("{reference} 2019-06-04 The house pays NORD NOK 10,000.00 10,000.00"),
        "Collateral held None.",
    ] {
        assert_says(&third, expected);
    }
    assert!(!third.contains("not signed off") && !third.contains("VEST"), "{third}");
    assert_says(&words(&client, "/member?name=nord&date=2019-06-03"), "ANNA FPSA AUG19 Provider 10 61");

    // The 3rd should have given 12 × 1,000 × 1.5, which is 8,000 more. The 4th gives 12 × 1,000 × 0.5.
    let fourth = words(&client, "/account?name=ANNA");
    for expected in [
        "settled, but not signed off",
        "Mark to market 2019-06-03 2019-06-05 NOK 8,000.00",
        "2019-06-05 The house pays VEST NOK 14,000.00",
        "Provider 12 62",
        "ANNA NOK 777",
    ] {
        assert_says(&fourth, expected);
    }
    assert_says(&words(&client, "/account?name=ANNA&date=2019-06-05"), "2019-06-05 is not settled yet");
    assert_says(&words(&client, "/members"), "-14,000.00 Statement Payments Trades");

    let bytes = client.get("/account?name=ANNA&date=2019-06-03&format=xlsx").bytes;
    let mut workbook = calamine::Xlsx::new(std::io::Cursor::new(bytes)).unwrap();
    assert_eq!(workbook.worksheet_range("Cash by series").unwrap()[(1, 5)], 10_000.0);
    assert_eq!(workbook.worksheet_range("Summary").unwrap()[(1, 1)], "Made-up Clearing AS");
}

#[test]
fn a_member_has_the_positions_of_the_accounts_that_it_held_on_the_day() {
    let house = with_one_day(House::on_sqlite());
    house.import("account,member,market,currency", "ANNA,SYD,commodities,NOK");
    house.import(CLOSES, "2019-06-04,FPSA AUG19,62");
    house.ok("run --date 2019-06-04");
    house.add_user("syd --role member --member SYD");
    let daemon = served(&house);
    let syd = daemon.with_token(&house.token("syd"));

    let holders = |day: &str| {
        let mut holders = Vec::new();
        let mut after = String::new();
        loop {
            let page = syd.get(&format!("/api/v1/positions?date={day}&limit=1{after}")).json();
            holders.extend(page["data"].as_array().unwrap().iter().map(|row| row["account"].clone()));
            if page["more"] == false {
                return holders;
            }
            after = format!("&after={}", page["next"].as_str().unwrap());
        }
    };
    assert_eq!(holders("2019-06-03"), ["CLEO"]);
    assert_eq!(holders("2019-06-04"), ["ANNA", "CLEO"]);
    assert_eq!(syd.get("/api/v1/positions?date=2019-06-05").status, 422);

    let own = words(&syd, "/member?name=SYD&date=2019-06-03");
    assert_says(&own, "SYD pays the house NOK -10,000.00");
    assert!(!own.contains("ANNA"), "{own}");
    let others = words(&syd, "/account?name=ANNA&date=2019-06-03");
    assert_says(&others, "ANNA was not your account on 2019-06-03");
    assert!(!others.contains("10,000") && !others.contains("NORD"), "{others}");
}

#[test]
fn a_long_statement_is_not_cut_into_pages() {
    let house = House::on_sqlite().with_accounts();
    let trades = (1..=120).map(|number| cross(&format!("T{number}"), "2019-06-03", "FPSA AUG19", "1", "60"));
    house.import(TRADES, &String::from_iter(trades));
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61");
    house.ok("run --date 2019-06-03");
    let daemon = served(&house);
    assert_eq!(words(&daemon.client(), "/account?name=ANNA").matches("FPSA AUG19 Buy 1 60").count(), 120);
}
