//! Four eyes: what waits for a second operator, what that operator is shown, and signing off on the page.
//!
//! ANNA is long 10 lots of 1,000 kg, so each krone of the close moves NOK 10,000. The closes are 61 and 60.50.

use serde_json::json;

use crate::harness::daemon::{Daemon, wait_until};
use crate::harness::http::{Answer, Client};
use crate::harness::*;

on_both_databases!(
    whatever_changes_a_settled_day_or_an_account_waits,
    whatever_loosens_margin_waits,
    the_approver_sees_what_a_new_value_follows,
    an_approval_is_for_what_was_shown,
    a_waiver_and_a_write_off_wait_and_name_both_operators,
    an_action_without_its_audit_row_is_not_done,
);

const FOUR_EYES: &str = "approve_overrides = true";

struct Desk {
    daemon: Daemon,
    kari: Client,
    ola: Client,
}

fn open(house: &House, config: &str) -> Desk {
    house.add_user("kari --role operator");
    house.add_user("ola --role operator");
    house.write("settled.toml", format!("[daemon]\nrun = 'never'\n{config}"));
    house.set_clock("2019-06-06 10:00");
    let daemon = house.serve();
    let kari = daemon.with_token(&house.token("kari"));
    let ola = daemon.with_token(&house.token("ola"));
    Desk { daemon, kari, ola }
}

/// The id of the proposal that an answer leads to.
fn led_to(answer: &Answer) -> String {
    let id = answer.header("location").and_then(|to| to.strip_prefix("/proposal?id="));
    id.unwrap_or_else(|| panic!("{}", answer.text())).split('&').next().unwrap().to_owned()
}

/// Uploads a file and confirms its preview.
fn import(client: &Client, bytes: impl AsRef<[u8]>) {
    let id = led_to(&client.upload("upload", bytes.as_ref()));
    assert_eq!(client.form("/accept", &[("id", &id)]).status, 303);
}

fn proposed(house: &House) -> Vec<String> {
    house.sql("select proposal_id from proposals where stage = 'proposed' and bytes is not null order by 1")
}

/// A page's text, with one space in place of its tags.
fn read(client: &Client, path: &str) -> String {
    let page = client.get(path);
    assert_eq!(page.status, 200, "{}", page.text());
    let html = page.text().replace("&#39;", "'");
    let texts = html.split('<').filter_map(|part| Some(part.split_once('>')?.1));
    texts.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
}

/// The fingerprint in a page's form.
fn seen(client: &Client, path: &str) -> String {
    client.get(path).text().split("name=\"seen\" value=\"").nth(1).unwrap()[..64].to_owned()
}

fn quote(time: &str, price: &str) -> String {
    json!({ "time": time, "series": "FPSA AUG19", "bid": price, "ask": price, "last": price }).to_string()
}

fn whatever_changes_a_settled_day_or_an_account_waits(house: House) {
    let house = house.with_two_days();
    house.import(QUOTES, "2019-06-05T17:00,FPSA AUG19,60,60,60");
    house.ok("run --date 2019-06-05");
    let Desk { kari, ola, daemon: _daemon } = open(&house, FOUR_EYES);

    // The first is for an open day. The second is for a day whose close a provider gave, so it changes nothing.
    assert_eq!(kari.post("quotes", &quote("2019-06-06T09:00", "70")).status, 200);
    assert_eq!(kari.post("quotes", &quote("2019-06-04T17:00", "70")).status, 200);
    import(&kari, format!("{TRADES}\n{}", cross("T2", "2019-06-06", "FPSA AUG19", "1", "60")));
    import(&kari, "account,member,market,currency\nDINA,SYD,seafood,NOK");
    import(&kari, "time,margin_account,asset,quantity\n2019-06-06T09:00,ANNA,NOK,5");
    assert_eq!(proposed(&house), [""; 0]);
    let sources = house.sql("select count(*) from sources");

    let late_trade = cross("T3", "2019-06-05", "FPSA AUG19", "2", "59");
    let amended = "T1,2019-06-03,ANNA,FPSA AUG19,buy,10,59,amend";
    for (file, shows) in [
        (format!("{QUOTES}\n2019-06-05T17:10,FPSA AUG19,62,62,62"), "ANNA NOK 20,000.00 BERG NOK -20,000.00"),
        (format!("{CLOSES}\n2019-06-05,FPSA AUG19,61"), "FPSA AUG19 60 (quotes) 61 (provider)"),
        (format!("{TRADES}\n{late_trade}"), "ANNA NOK 2,000.00 BERG NOK -2,000.00"),
        (format!("{TRADES}\n{amended}"), "lots 10, price 60 trade date 2019-06-03, account ANNA"),
        ("account,member,market,currency\nANNA,SYD,commodities,NOK".to_owned(), "member NORD, market commodities"),
        // ANNA paid 5,000 on each of the last two days.
        (
            "account,member,market,currency,from\nANNA,SYD,commodities,NOK,2019-06-04".to_owned(),
            "ANNA NORD SYD NOK -10,000.00",
        ),
        ("time,margin_account,asset,quantity\n2019-06-05T09:00,ANNA,NOK,5".to_owned(), "09:00:00 none quantity 5"),
        ("date,product,risk_interval,volatility_shift,offset\n2019-06-03,FPSA,90,0,0".to_owned(), "risk interval 90"),
        (format!("{FIXINGS}\nUSD/NOK,2019-06-05,8.7"), "USD/NOK 2019-06-05 none value 8.7"),
    ] {
        import(&kari, &file);
        let [id] = proposed(&house).try_into().unwrap_or_else(|_| panic!("it does not wait:\n{file}"));
        assert_says(&read(&ola, &format!("/proposal?id={id}")), shows);
        kari.form("/accept", &[("id", &id)]);
        assert_eq!(house.sql("select count(*) from sources"), sources, "{file}");
        ola.form("/reject", &[("id", &id)]);
    }
    assert_eq!(kari.post("quotes", &quote("2019-06-05T17:10", "62")).status, 202);
}

const BALANCES: &str = "time,margin_account,asset,quantity";
const BONDS: &str = "isin,currency,coupon,coupons_per_year,maturity,issue_date";
const RISKS: &str = "date,product,risk_interval,volatility_shift,offset";
const RULES: &str = "asset,currency,haircut,concentration_limit";

/// Uploads a file that must wait. Returns what its approver reads, and drops it.
fn held(house: &House, desk: &Desk, file: &str) -> String {
    import(&desk.kari, file);
    let [id] = proposed(house).try_into().unwrap_or_else(|_| panic!("it does not wait:\n{file}"));
    let page = read(&desk.ola, &format!("/proposal?id={id}"));
    desk.ola.form("/reject", &[("id", &id)]);
    page
}

fn whatever_loosens_margin_waits(house: House) {
    let house = house.with_two_days();
    house.import(RULES, "DK0009923054,DKK,0,100");
    house.import(BALANCES, "2019-06-03T09:00,ANNA,DK0009923054,70000");
    let desk = open(&house, FOUR_EYES);

    // A price for an open day, and a bond that margin does not value.
    let sources = || house.sql("select count(*) from sources where channel = 'page'");
    import(&desk.kari, format!("{FIXINGS}\nDK0009923054,2019-06-05,101"));
    import(&desk.kari, format!("{BONDS}\nNO0010757925,NOK,1.5,1,2026-02-19,2016-02-19"));
    assert_eq!(sources(), ["2"]);

    let joins = "account,member,market,currency,margin_account,from";
    for (file, shows) in [
        (format!("{RISKS}\n2019-06-06,FPSA,100,0,0"), "It changes risk parameters."),
        (format!("{RULES}\nNOK,NOK,0,100"), "It changes collateral rules."),
        (format!("{FIXINGS}\nDK0009923054,2019-06-03,124"), "1 row holds for a settled day (fixing)."),
        (format!("{BONDS}\nDK0009923054,DKK,0,1,2030-11-15,2019-11-15"), "1 row holds for a settled day (bond)."),
        (format!("{joins}\nDINA,NORD,commodities,NOK,ANNA,"), "DINA joins the margin account ANNA"),
        (
            format!("{joins}\nDINA,NORD,commodities,NOK,DINA,\nDINA,NORD,commodities,NOK,ANNA,2019-06-07"),
            "DINA joins the margin account ANNA",
        ),
    ] {
        assert_says(&held(&house, &desk, &file), shows);
    }
    assert_eq!(sources(), ["2"]);
}

#[test]
fn an_import_remarks_when_members_come_to_share_a_margin_account() {
    let house = House::on_sqlite().with_two_days();
    let import = |row| house.import("account,member,market,currency,margin_account,from", row);
    assert!(!import("DINA,NORD,commodities,NOK,ANNA,").contains("shared"));
    assert!(!import("BERG,SYD,commodities,NOK,BERG,2019-06-05").contains("shared"), "one follows the other");
    assert_says(&import("ELSA,SYD,commodities,NOK,ANNA,"), "the margin account ANNA is shared by NORD and SYD");
    assert!(!import("FRID,SYD,commodities,NOK,ANNA,").contains("shared"), "that has been said");
}

fn the_approver_sees_what_a_new_value_follows(house: House) {
    let house = house.with_two_days();
    let requirements = "time,margin_account,requirement";
    house.import(BALANCES, "2019-06-03T09:00,ANNA,NOK,800\n2019-06-03T10:00,ANNA,NOK,700\n2019-06-05T09:00,ANNA,NOK,9");
    house.import(requirements, "2019-06-04T08:00,ANNA,-300");
    let desk = open(&house, FOUR_EYES);
    assert_says(
        &held(&house, &desk, &format!("{BALANCES}\n2019-06-04T09:00,ANNA,NOK,600")),
        "quantity 700 quantity 600",
    );
    let page = held(&house, &desk, &format!("{requirements}\n2019-06-04T09:00,ANNA,-200"));
    assert_says(&page, "requirement -300 requirement -200");

    desk.kari
        .form("/override", &[("series", "FPSA AUG19"), ("date", "2019-06-05"), ("price", "62"), ("reason", "asked")]);
    let [id] = proposed(&house).try_into().unwrap();
    let page = read(&desk.ola, &format!("/proposal?id={id}"));
    assert_says(&page, "FPSA AUG19 60.5 on 2019-06-04 62");
    assert_says(&page, "ANNA FPSA AUG19 NOK 15,000.00 2019-06-05 BERG FPSA AUG19 NOK -15,000.00");

    // The day's trading does not hold up the approval.
    house.import(TRADES, &cross("T2", "2019-06-05", "FPSA AUG19", "10", "60"));
    desk.ola.form("/accept", &[("id", &id)]);
    assert_eq!(house.sql("select author from sources where name = 'override of a price'"), ["kari, approved by ola"]);
}

#[test]
fn today_says_that_margin_is_owed_a_run() {
    let house = House::on_sqlite().with_two_days();
    house.import(RISKS, "2019-06-03,FPSA,10,0,0");
    house.ok("run --date 2019-06-04");
    let Desk { kari, daemon: _daemon, .. } = open(&house, "");
    assert!(!read(&kari, "/").contains("owed"));
    import(&kari, format!("{BALANCES}\n2019-06-04T09:00,ANNA,NOK,600"));
    let today = read(&kari, "/");
    assert_says(&today, "1 run owed for margin");
    assert_says(&today, "Inputs for the margin of 2019-06-04 have come since it was settled.");
    kari.form("/run", &[("date", "2019-06-04")]);
    assert!(!read(&kari, "/").contains("owed"));
}

#[test]
fn the_page_the_api_and_the_approver_get_a_sign_offs_warnings() {
    // The second run posts corrections dated 4 June, which a sign-off from the 5th leaves out.
    let house = House::on_sqlite().with_two_days();
    let Desk { kari, ola, daemon: _daemon } = open(&house, FOUR_EYES);
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61.50");
    house.ok("run --date 2019-06-04");
    let review = kari.get("/api/v1/sign-off?from=2019-06-05").json();
    let warning = review["warnings"][0].as_str().unwrap_or_else(|| panic!("{review}"));
    let page = read(&kari, "/sign-off?from=2019-06-05");
    assert_says(&page, warning);
    assert_says(&page, "But read the warnings first.");
    assert_eq!(kari.post("sign-off", &json!({ "run": 2, "from": "2019-06-05" }).to_string()).status, 202);
    assert_says(&read(&ola, "/proposal?id=1"), warning);
}

fn an_approval_is_for_what_was_shown(house: House) {
    let house = house.with_two_days();
    let Desk { kari, ola, daemon: _daemon } = open(&house, FOUR_EYES);

    // The file is previewed while its day is open, and confirmed once the day is settled.
    let preview = led_to(&kari.upload("closes.csv", format!("{CLOSES}\n2019-06-05,FPSA AUG19,62").as_bytes()));
    house.import(QUOTES, "2019-06-05T17:00,FPSA AUG19,60,60,60");
    house.ok("run --date 2019-06-05");
    kari.form("/accept", &[("id", &preview)]);
    let [id] = proposed(&house).try_into().unwrap();
    let path = format!("/proposal?id={id}");
    assert_says(&read(&ola, &path), "ANNA NOK 20,000.00");
    let first = seen(&ola, &path);

    // A late trade doubles the position. What that trade alone will post is not the proposal's doing.
    house.import(TRADES, &cross("T2", "2019-06-04", "FPSA AUG19", "10", "60"));
    for _ in 0..2 {
        assert_eq!(led_to(&ola.form("/accept", &[("id", &id), ("seen", &first)])), id);
    }
    assert_eq!(house.sql("select count(*) from sources where name = 'closes.csv'"), ["0"]);
    assert_says(&read(&ola, &path), "ANNA NOK 40,000.00");
    ola.form("/accept", &[("id", &id), ("seen", &seen(&ola, &path))]);
    assert_eq!(house.sql("select author from sources where name = 'closes.csv'"), ["kari, approved by ola"]);
}

#[test]
fn the_approver_sees_every_row_of_a_long_workbook_and_can_download_it() {
    let house = House::on_sqlite().with_two_days();
    let Desk { kari, ola, daemon: _daemon } = open(&house, FOUR_EYES);
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, TRADES.split(',')).unwrap();
    for row in 1..=600 {
        let id = format!("L{row:03}");
        sheet.write_row(row, 0, [&id, "2019-06-04", "ANNA", "FPSA AUG19", "buy", "1", "60"]).unwrap();
    }
    let bytes = workbook.save_to_buffer().unwrap();
    import(&kari, &bytes);
    let [id] = proposed(&house).try_into().unwrap();

    // 600 lots gain 0.50 each.
    let first = read(&ola, &format!("/proposal?id={id}"));
    assert_says(&first, "ANNA NOK 300,000.00");
    assert_says(&first, "1–50 of 600");
    assert_says(&read(&ola, &format!("/proposal?id={id}&values.page=12")), "601 trade L600 buy none");
    assert_eq!(ola.get(&format!("/proposal/file?id={id}")).bytes, bytes);
}

#[test]
fn a_far_override_asks_first_and_no_page_hides_that_it_waits() {
    let house = House::on_sqlite().with_two_days();
    let Desk { kari, daemon: _daemon, .. } = open(&house, "");
    let enter = |price| {
        kari.form(
            "/override",
            &[("series", "FPSA AUG19"), ("date", "2019-06-04"), ("price", price), ("reason", "asked")],
        )
    };
    let overrides = || house.sql("select count(*) from sources where name = 'override of a price'");
    let id = led_to(&enter("605"));
    let page = read(&kari, &format!("/proposal?id={id}"));
    assert_says(&page, "from its last close, 60.5 on 2019-06-04");
    assert_says(&page, "ANNA NOK 5,445,000.00");
    assert_eq!(overrides(), ["0"]);
    // On the 6th, the run of the 5th would be late.
    house.set_clock("2019-06-05 10:00");
    wait_until("the clock has moved", || read(&kari, "/").contains("5 June 2019"));
    assert_says(&read(&kari, "/"), "All is well");

    enter("60.25");
    assert_eq!(overrides(), ["1"]);
    assert_says(&read(&kari, "/"), "Needs a person: 1 series with corrections to post.");
    assert_says(&read(&kari, "/sign-off"), "Inputs for settled days wait for a run");
    let prices = read(&kari, "/prices?product=FPSA&date=2019-06-04");
    assert_says(&prices, "A newer input waits for a run: FPSA AUG19.");
    assert_says(&prices, "Provider file1.csv, line 3");

    // The check that then fails still counts when its alert has been acknowledged.
    kari.form("/accept", &[("id", &id)]);
    kari.form("/run", &[("date", "2019-06-04")]);
    for alert in house.sql("select alert_id from alerts") {
        kari.form("/acknowledge", &[("id", &alert)]);
    }
    assert_says(&read(&kari, "/"), "Needs a person: 1 failed check.");
    assert_says(&read(&kari, "/prices?product=FPSA&date=2019-06-04"), "Override override of a price, line 2");
}

fn a_waiver_and_a_write_off_wait_and_name_both_operators(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "10", "60").replace("BERG", "CLEO"));
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61\n2019-06-04,FPSA AUG19,60.50");
    house.ok("run --date 2019-06-04");
    house.add_user("syd --role member --member SYD");
    let Desk { kari, ola, daemon } = open(&house, FOUR_EYES);
    let ask = |body: serde_json::Value| kari.post("sign-off", &body.to_string());
    let approve = |id: &str| ola.form("/accept", &[("id", id)]);

    assert_eq!(ask(json!({ "run": 1 })).status, 422, "it has not said what is paid already");
    assert_eq!(ask(json!({ "run": 1, "from": "2019-07-01" })).status, 422);
    assert_eq!(ask(json!({ "run": 1, "form": "2019-06-04" })).status, 400);
    assert_eq!(ask(json!({ "run": 1, "from": "2019-06-04" })).status, 202);
    let page = read(&ola, "/proposal?id=1");
    assert_says(&page, "NORD NOK -5,000.00");
    assert_says(&page, "never to be instructed Account Currency To the account ANNA NOK 10,000.00");
    kari.form("/accept", &[("id", "1")]);
    assert_eq!(house.sql("select count(*) from sign_offs"), ["0"]);
    approve("1");
    assert_eq!(house.sql("select signed_by from sign_offs"), ["kari, approved by ola"]);

    let syd = daemon.with_token(&house.token("syd"));
    let explained = |member: &str| {
        let id = &house.sql(&format!("select instruction_id from instructions where member = '{member}'"))[0];
        format!("/explain/instruction?id={id}")
    };
    assert_says(&read(&syd, &explained("SYD")), "SYD receives NOK 5,000.00");
    assert_eq!([syd.get(&explained("NORD")).status, ola.get(&explained("NORD")).status], [404, 200]);

    // The waiver is for a close of 600. It does not pass one of 700.
    house.import(CLOSES, "2019-06-05,FPSA AUG19,600");
    house.ok("run --date 2019-06-05");
    assert_says(&read(&kari, "/sign-off"), "FPSA AUG19 Override the price 2019-06-05: the close 600");
    let waive = |run| json!({ "run": run, "waive": ["price_move"], "reason": "It is right" });
    assert_eq!([ask(json!({ "run": 2 })).status, ask(waive(1)).status, ask(waive(2)).status], [422, 422, 202]);
    house.import(CLOSES, "2019-06-05,FPSA AUG19,700");
    house.ok("run --date 2019-06-05");
    approve("2");
    assert_eq!(house.sql("select count(*) from sign_offs"), ["1"]);

    let seen = seen(&kari, "/sign-off");
    assert_eq!(kari.get("/api/v1/sign-off").json()["seen"], seen);
    kari.form("/sign-off", &[("run", "3"), ("seen", &seen), ("waive", "price_move:FPSA AUG19"), ("reason", "It is")]);
    approve("3");
    assert_eq!(
        house.sql("select waived_by, reason from checks where status = 'waived'"),
        ["kari, approved by ola It is"]
    );
    assert_eq!(proposed(&house), [""; 0]);

    // A day with nothing to waive needs one operator.
    house.import(CLOSES, "2019-06-06,FPSA AUG19,701");
    house.ok("run --date 2019-06-06");
    let signed = ask(json!({ "run": 4 })).json();
    assert_eq!(
        (&signed["instructions"][0]["member"], &signed["instructions"][0]["amount"]),
        (&json!("NORD"), &json!("10000.00"))
    );
    assert!(kari.get("/api/v1/openapi.json").json()["paths"]["/api/v1/sign-off"]["post"].is_object());
}

fn an_action_without_its_audit_row_is_not_done(house: House) {
    let house = house.with_two_days();
    let Desk { kari, daemon, .. } = open(&house, "");

    // A user's mistake goes back to the form. A proposal that cannot be read is a fault, and does not.
    assert_eq!(kari.form("/run", &[("date", "2019-06-03")]).status, 303);
    assert_eq!(kari.form("/call", &[("account", "ANNA"), ("verb", "acknowledge")]).status, 303);
    house.sql("insert into proposals values (9, 'proposed', 'ola', '2019-06-06T08:00:00Z', 'x', 'sign-off', '', null)");
    house.sql("update proposals set bytes = (select seal from postings limit 1)");
    assert_eq!(kari.form("/accept", &[("id", "9")]).status, 500);
    assert_says(&daemon.log(), "a request failed unexpectedly");
    let refused = house.sql("select action from actions where outcome = 'refused' order by action_id");
    assert_eq!(refused, ["run", "acknowledge call", "approve"]);

    house.sql(if house.postgres.is_some() {
        "create trigger is_full before insert on action_log execute function refuse_change()"
    } else {
        "create trigger is_full before insert on action_log begin select raise(abort, 'it is full'); end"
    });
    let counts = "select (select count(*) from sources), (select count(*) from runs), (select count(*) from sign_offs),
        (select count(*) from margin_calls), (select count(*) from proposals where bytes is not null)";
    let before = house.sql(counts);
    for path in [
        "/override?series=FPSA_AUG19&date=2019-06-04&price=60&reason=asked",
        "/run?date=2019-06-04",
        "/sign-off?run=1&from=2019-06-03",
        "/call?account=ANNA&verb=issue&amount=5&reason=asked",
        "/reject?id=9",
    ] {
        assert_eq!(kari.form(path, &[]).status, 503, "{path}");
    }
    assert_eq!(kari.post("quotes", &quote("2019-06-06T09:00", "60")).status, 503);
    assert_eq!(kari.upload("closes.csv", format!("{CLOSES}\n2019-06-05,FPSA AUG19,62").as_bytes()).status, 503);
    assert_eq!(house.sql(counts), before);
}
