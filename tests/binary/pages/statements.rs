//! Statements, the list of members, and a past day's positions over HTTP. All is made up.

use calamine::Reader;

use crate::harness::daemon::Daemon;
use crate::harness::http::Client;
use crate::harness::*;

on_both_databases!(
    a_statement_stands_as_on_its_day_whatever_is_corrected_later,
    positions_roll_forward_through_the_changes_to_earlier_days
);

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

fn positions_roll_forward_through_the_changes_to_earlier_days(house: House) {
    let house = house.with_two_days();
    let transfers = "transfer_id,date,from_account,to_account,series,lots,price,status";
    house.import(TRADES, &cross("T2", "2019-06-04", "FPSA AUG19", "5", "60.25"));
    house.import(transfers, "X1,2019-06-04,ANNA,CLEO,FPSA AUG19,4,,new");
    house.ok("run --date 2019-06-04");

    for lots in [11, 12] {
        let buy = format!("T1,2019-06-03,ANNA,FPSA AUG19,buy,{lots},60,amend");
        house.import(TRADES, &format!("{buy}\nT1,2019-06-03,BERG,FPSA AUG19,sell,{lots},60,amend"));
    }
    house.import(TRADES, "T2,,,,buy,,,cancel\nT2,,,,sell,,,cancel");
    house.import(
        TRADES,
        &(cross("T3", "2019-06-04", "FPSA AUG19", "7", "60.75") + &cross("T4", "2019-06-05", "FPSA AUG19", "1", "61")),
    );
    house.import(transfers, "X1,2019-06-04,ANNA,CLEO,FPSA AUG19,3,,amend");
    house.import(CLOSES, "2019-06-03,FPSA AUG19,62\n2019-06-05,FPSA AUG19,61\n2019-06-06,FPSA AUG19,61");
    house.ok("run --date 2019-06-06");
    house.import(TRADES, &cross("T5", "2019-06-04", "FPSA AUG19", "9", "60"));
    let daemon = served(&house);
    let client = daemon.client();

    // The transfer went at the close of the 3rd, which was 61 then.
    let fourth = words(&client, "/account?name=ANNA&date=2019-06-04");
    assert_says(&fourth, "X1 FPSA AUG19 Given up 4 61");
    assert_says(&fourth, "Provider 11 60.5");

    // 11 − 10 + 12 − 5 + 7 + 4 − 3, and the day's own lot, make 17.
    let fifth = words(&client, "/account?name=ANNA&date=2019-06-05");
    for expected in [
        "T1 2019-06-03 Taken out FPSA AUG19 Buy 10 60 -10",
        "T1 2019-06-03 Added FPSA AUG19 Buy 12 60 12",
        "T2 2019-06-04 Taken out FPSA AUG19 Buy 5 60.25 -5",
        "T3 2019-06-04 Added FPSA AUG19 Buy 7 60.75 7",
        "X1 2019-06-04 Taken out FPSA AUG19 Given up 4 61 4",
        "X1 2019-06-04 Added FPSA AUG19 Given up 3 62 -3",
        "Provider 17 61",
    ] {
        assert_says(&fifth, expected);
    }
    assert_eq!(fifth.matches(" Added ").count() + fifth.matches(" Taken out ").count(), 6, "{fifth}");
    assert!(!words(&client, "/account?name=ANNA&date=2019-06-06").contains("Changes to earlier days"));

    let bytes = client.get("/account?name=ANNA&date=2019-06-05&format=xlsx").bytes;
    let mut workbook = calamine::Xlsx::new(std::io::Cursor::new(bytes)).unwrap();
    assert_eq!(workbook.worksheet_range("Changes to earlier days").unwrap()[(1, 7)], -10.0);
}

#[test]
fn a_correction_after_a_move_is_the_next_holders() {
    let house = with_one_day(House::on_sqlite());
    house.import("account,member,market,currency", "ANNA,VEST,commodities,NOK");
    house.import(
        TRADES,
        "T1,2019-06-03,ANNA,FPSA AUG19,buy,12,60,amend\nT1,2019-06-03,CLEO,FPSA AUG19,sell,12,60,amend",
    );
    house.import(CLOSES, "2019-06-04,FPSA AUG19,62");
    house.ok("run --date 2019-06-04");
    house.add_user("nord --role member --member NORD");
    house.add_user("vest --role member --member VEST");
    let daemon = served(&house);

    let nord = daemon.with_token(&house.token("nord"));
    for path in ["/account?name=ANNA&date=2019-06-03", "/member?name=NORD&date=2019-06-03"] {
        let old = words(&nord, path);
        assert_says(&old, "its next holder got the correction");
        assert!(!old.contains("VEST") && !old.contains("has the difference"), "{old}");
        assert!(!nord.get(path).text().contains("date=2019-06-04"));
    }
    let new = words(&daemon.with_token(&house.token("vest")), "/account?name=ANNA&date=2019-06-04");
    assert_says(&new, "From before the account was yours FPSA AUG19 2 ");
    assert!(!new.contains("T1"), "{new}");
}

#[test]
fn the_parts_of_the_margin_required_add_up() {
    let house = House::on_sqlite().with_accounts();
    house.import("date,product,risk_interval,volatility_shift,offset", "2019-06-03,FPSA,10,0,0");
    house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "10", "60"));
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61");
    house.ok("run --date 2019-06-03");
    let daemon = served(&house);

    // 10% of 10 × 1,000 × 61 is at risk, and the day's 10,000 is not yet paid.
    let client = daemon.client();
    assert_says(&words(&client, "/account?name=ANNA"), "NOK 61,000.00 -10,000.00 51,000.00");
    assert_says(&words(&client, "/account?name=BERG"), "NOK 61,000.00 10,000.00 71,000.00");
}
