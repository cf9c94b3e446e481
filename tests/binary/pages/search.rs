//! The search, the pages of trades, and the filter by trade id.

use crate::harness::daemon::Daemon;
use crate::harness::http::Client;
use crate::harness::*;

on_both_databases!(
    a_search_finds_each_kind_and_a_member_only_its_own,
    a_filter_or_a_cursor_that_can_mean_nothing_is_refused,
);

const BOND: &str = "DK0007770010";

fn served(house: &House) -> (Daemon, Client, Client) {
    house.add_user("kari --role viewer");
    house.add_user("syd --role member --member SYD");
    house.write("settled.toml", "[daemon]\nrun = 'never'");
    house.set_clock("2019-06-05 10:00");
    let daemon = house.serve();
    let staff = daemon.with_token(&house.token("kari"));
    let syd = daemon.with_token(&house.token("syd"));
    (daemon, staff, syd)
}

/// The words of a page, without its tags.
#[track_caller]
fn read(client: &Client, path: &str) -> String {
    let answer = client.get(path);
    let html = answer.text();
    assert_eq!(answer.status, 200, "{path}: {html}");
    let texts = html.split('<').filter_map(|part| Some(part.split_once('>')?.1));
    Vec::from_iter(texts.flat_map(str::split_whitespace)).join(" ")
}

/// Where a search goes straight to, if anywhere.
fn leads_to(client: &Client, text: &str) -> Option<String> {
    let answer = client.get(&format!("/search?{}", serde_urlencoded::to_string([("q", text)]).unwrap()));
    assert!([200, 303].contains(&answer.status), "{text}: {}", answer.text());
    answer.header("location").map(str::to_owned)
}

fn a_search_finds_each_kind_and_a_member_only_its_own(house: House) {
    let house = house.with_two_days();
    house.import(
        "account,member,market,currency,margin_account",
        "DORA,NORD,financial,DKK,POOL\nEGIL,SYD,financial,DKK,EGIL",
    );
    house.import("isin,currency,coupon,coupons_per_year,maturity", &format!("{BOND},DKK,3.65,1,2030-03-15"));
    house.import(
        "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,term",
        &format!("R1,2019-06-06,DORA,buy,{BOND},10000000,98,1,T/N\nR1,2019-06-06,EGIL,sell,{BOND},10000000,98,1,T/N"),
    );
    house.import(TRADES, "T10,2019-06-05,ANNA,FPSA AUG19,buy,2,60\nT10,2019-06-05,CLEO,FPSA AUG19,sell,2,60");
    house.import("transfer_id,date,from_account,to_account,series,lots", "MOVE1,2019-06-05,ANNA,BERG,FPSA AUG19,1");
    house.import("time,margin_account,asset,movement,reference", "2019-06-04 12:00,ANNA,NOK,500,wire-77");
    house.write(
        "reports.xml",
        "<FIXML><TrdCaptRpt RptID='F1' ExecID='EXEC9' LastQty='1' LastPx='60' TrdDt='2019-06-05'>\
         <Instrmt Sym='FPSA AUG19'/><RptSide Side='2' Acct='BERG'/></TrdCaptRpt></FIXML>",
    );
    house.ok("import reports.xml");
    house.write(
        "bank.sta",
        ":20:S1\n:25:NO9799990000014\n:28C:1/1\n:60F:C190603NOK0,00\n:61:1906040604C7,00NTRFNONREF//BANK42\n:86:Unknown\n:62F:C190604NOK7,00\n-\n",
    );
    house.write("bank.toml", "[bank]\nname = 'House'\ncountry = 'NO'\ntown = 'Oslo'\naccounts.NOK = { iban = 'NO9799990000014', bic = 'TESTNOKK' }");
    house.ok("--config bank.toml import bank.sta");
    let (daemon, staff, syd) = served(&house);
    house.add_user("ola --role operator");
    let call = [("account", "ANNA"), ("verb", "issue"), ("amount", "5"), ("reason", "asked")];
    daemon.with_token(&house.token("ola")).form("/call", &call);
    let call = house.sql("select reference from margin_calls").remove(0);

    let for_all = [
        ("fpsa_aug19", "/prices?series=FPSA+AUG19"),
        ("bdi", "/prices?product=BDI"),
        ("eur/nok", "/fixings?index=EUR%2FNOK"),
        ("dk0007770010", "/fixings?index=DK0007770010"),
        ("cleo", "/account?name=CLEO"),
        ("Syd", "/members?member=SYD"),
        ("t10", "/trade?id=T10"),
        ("R1", "/trade?id=R1"),
    ];
    for (text, address) in for_all {
        for client in [&staff, &syd] {
            assert_eq!(leads_to(client, text).as_deref(), Some(address));
            read(client, address);
        }
    }
    let mangled = format!("Paid {} {}, thanks", &call[..9], call[9..].to_lowercase());
    let nords = [
        ("anna", "/account?name=ANNA"),
        ("POOL", "/margin?account=POOL"),
        ("T1", "/trade?id=T1"),
        ("MOVE1", "/trade?id=MOVE1"),
        ("EXEC9", "/trade?id=F1"),
        ("wire-77", "/margin?account=ANNA&date=2019-06-04"),
        ("BANK42", "/payments/entry?id=1"),
        (&mangled, "/call?id=1"),
    ];
    for (text, address) in nords {
        assert_eq!(leads_to(&staff, text).as_deref(), Some(address));
        assert_eq!(leads_to(&syd, text), None, "{text}");
    }

    assert_says(&read(&staff, "/search?q=T"), "T1 Trade of 2019-06-03 in FPSA AUG19 T10 Trade of 2019-06-05");
    assert!(!read(&syd, "/search?q=T").contains("T1 "));
    assert_says(&read(&staff, "/search?q=ANNE"), "Did you mean ANNA");
    assert!(!read(&syd, "/search?q=ANNE").contains("ANNA"));
    assert_eq!(read(&syd, "/search?q=MOVE1").replace("MOVE1", "MOVE2"), read(&syd, "/search?q=MOVE2"));

    assert_says(&read(&staff, "/trades"), "R1 2019-06-06 DORA DK0007770010 Buy 10,000,000");
    assert!(!read(&syd, "/trades").contains("DORA"));
    assert_says(&read(&staff, "/trades?account=berg"), "F1 2019-06-05 BERG FPSA AUG19 Sell 1 60");
    assert_says(&read(&staff, "/trades?series=FPSA+AUG19"), "Traded on 2019-06-05");
    assert_says(&read(&staff, "/trade?id=MOVE1"), "Stands 2019-06-05 BERG Receiver FPSA AUG19 MOVE1");
}

#[test]
fn an_instruction_is_found_by_its_reference_as_a_bank_writes_it() {
    let house = House::on_sqlite().with_accounts();
    house.import(TRADES, "T1,2019-06-03,ANNA,FPSA AUG19,buy,10,60\nT1,2019-06-03,CLEO,FPSA AUG19,sell,10,60");
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61");
    house.ok("run --date 2019-06-03");
    house.ok("sign-off --date 2019-06-03");
    let (_daemon, staff, syd) = served(&house);
    for row in house.sql("select instruction_id, member, reference from instructions") {
        let [id, member, reference] = Vec::from_iter(row.split(' '))[..] else { panic!("{row}") };
        let mangled = format!("/RFB/{}-{} margin", &reference[..12], reference[12..].to_lowercase());
        let address = Some(format!("/explain/instruction?id={id}"));
        assert_eq!(leads_to(&staff, &mangled), address);
        assert_eq!(leads_to(&syd, &mangled), if member == "SYD" { address } else { None });
    }
    assert_says(&read(&staff, "/search?q=st190603"), "NORD, with the value date 2019-06-04");
    assert!(!read(&syd, "/search?q=st190603").contains("NORD"));
}

#[test]
fn a_trade_shows_its_versions_and_a_member_its_own_side() {
    let house = House::on_sqlite().with_accounts();
    house.import(TRADES, "T1,2019-06-03,ANNA,FPSA AUG19,buy,10,60\nT1,2019-06-03,CLEO,FPSA AUG19,sell,10,60");
    house.import(TRADES, "T1,2019-06-03,CLEO,FPSA AUG19,sell,12,60,amend");
    house.import(TRADES, "T1,2019-06-03,BERG,FPSA AUG19,sell,12,63.5,amend");
    house.import(TRADES, "T1,2019-06-03,ANNA,FPSA AUG19,buy,10,60,cancel");
    let (_daemon, staff, syd) = served(&house);

    let whole = read(&staff, "/trade?id=T1");
    assert_says(&whole, "State Cancelled Account ANNA");
    assert_says(&whole, "Seller Amended Lots from 10 to 12");
    assert_says(&whole, "Seller Amended Account from CLEO to BERG; Price from 60 to 63.5");
    assert_says(&whole, "file0.csv, line 3");
    let own = read(&syd, "/trade?id=T1");
    assert_says(&own, "State No longer yours Account CLEO");
    assert_says(&own, "Lots from 10 to 12");
    for secret in ["ANNA", "BERG", "NORD", "63.5", "Buyer", "file0"] {
        assert!(!own.contains(secret), "{secret}: {own}");
    }
    assert_says(&read(&staff, "/trades?id=T1&date=2019-01-01"), "T1 2019-06-03 BERG FPSA AUG19 Sell 12 63.5");
    assert!(!read(&syd, "/trades?id=T1").contains("BERG"));
}

fn a_filter_or_a_cursor_that_can_mean_nothing_is_refused(house: House) {
    let house = house.with_two_days();
    house.import(TRADES, &cross("T2", "2019-06-05", "FPSA AUG19", "1", "60"));
    let rows = house.ok("report trades --trade T2 --format csv");
    assert_eq!(
        Vec::from_iter(rows.lines().skip(1).map(|row| &row[..18])),
        ["T2,2019-06-05,ANNA", "T2,2019-06-05,BERG"]
    );
    assert_says(&house.exits(1, "report trades --trade T3"), "unknown trade T3");
    assert_says(&house.exits(2, "report payments --trade T2"), "cannot be filtered by trade");
    assert_says(&house.exits(2, "report trades --trade="), "a filter cannot be blank");

    let (_daemon, staff, syd) = served(&house);
    assert_eq!(staff.get("/api/v1/trades?trade=T1").json()["data"].as_array().unwrap().len(), 2);
    assert_eq!(syd.get("/api/v1/trades?trade=T1").json()["detail"], "unknown trade T1");
    let caught_up = staff.get("/api/v1/trades").json()["next"].as_str().unwrap().to_owned();
    // Two accounts have an entry on each of two days.
    for (path, status) in [
        ("payments?date=", 400),
        ("trades?trade=+", 400),
        ("settlements?after=4", 200),
        ("settlements?after=4&date=2019-06-03", 200),
        ("settlements?after=5", 400),
        ("instructions?after=0", 200),
        (&format!("trades?after={caught_up}"), 200),
        (&format!("trades?after={caught_up}&to=2019-06-04"), 400),
        ("repos?trade=T1", 200),
        ("deliveries?trade=T1", 200),
        ("transfers?trade=T1", 200),
        ("terminations?trade=T1", 200),
    ] {
        let answer = staff.get(&format!("/api/v1/{path}"));
        assert_eq!(answer.status, status, "{path}: {}", answer.text());
        if status == 200 {
            assert_eq!(answer.json()["data"], serde_json::json!([]), "{path}");
        }
    }
}
