//! Alerts on the page and in a command's output, the links that lead to them, and the login on the way.

use crate::harness::daemon::wait_until;
use crate::harness::http::PASSWORD;
use crate::harness::server::{Server, mail_server, ok};
use crate::harness::*;

on_both_databases!(a_group_is_one_line_and_its_button_covers_only_what_was_shown);

/// ANNA holds a made-up series of each month, and none has a price on 4 June.
fn with_stale(house: House, months: &[&str]) -> House {
    let house = house.with_accounts();
    for month in months {
        hold(&house, month);
    }
    house
}

fn hold(house: &House, month: &str) {
    house.import(TRADES, &cross(month, "2019-06-03", &format!("FPSA {month}"), "1", "60"));
    house.import(CLOSES, &format!("2019-06-03,FPSA {month},60"));
}

fn hidden<'a>(page: &'a str, name: &str) -> &'a str {
    let (_, rest) = page.split_once(&format!("name=\"{name}\" value=\"")).unwrap_or_else(|| panic!("{page}"));
    rest.split('"').next().unwrap()
}

fn a_group_is_one_line_and_its_button_covers_only_what_was_shown(house: House) {
    let house = with_stale(house, &["AUG19", "SEP19", "OCT19", "NOV19", "DEC19"]);
    let line = "5 alerts, for FPSA AUG19, FPSA SEP19, FPSA OCT19 and 2 more";
    for said in [house.ok("run --date 2019-06-04"), house.exits(3, "status")] {
        assert_says(&said, line);
        assert_eq!(said.matches(" is stale: ").count(), 1, "{said}");
        assert!(said.matches(" is incomplete for ").count() <= 1, "{said}");
    }

    house.add_user("kari --role operator");
    house.write("settled.toml", "[daemon]\nrun = 'never'");
    house.set_clock("2019-06-05 07:00");
    let daemon = house.serve();
    let kari = daemon.logged_in("kari");
    let page = kari.get("/alerts").text();
    assert_says(&page, line);
    let listed = kari.get("/alerts?kind=series_stale").text();
    let shown = hidden(&listed, "ids");
    assert_says(&page, &format!("name=\"ids\" value=\"{shown}\""));
    let first = shown.split(' ').next().unwrap();

    // A sixth series goes stale, and one of the five gets its price, before the button is pressed.
    hold(&house, "JAN20");
    house.import(CLOSES, "2019-06-04,FPSA AUG19,60");
    house.ok("run --date 2019-06-04");
    assert_eq!(kari.form("/acknowledge", &[("ids", shown)]).status, 303);
    assert_eq!(
        house.sql("select subject, status from alerts where kind = 'series_stale' order by alert_id"),
        [
            "FPSA AUG19 cleared",
            "FPSA SEP19 acknowledged",
            "FPSA OCT19 acknowledged",
            "FPSA NOV19 acknowledged",
            "FPSA DEC19 acknowledged",
            "FPSA JAN20 standing",
        ]
    );

    let cleared = kari.get("/alerts?kind=series_stale&status=cleared").text();
    assert!(cleared.contains("FPSA AUG19") && !cleared.contains("FPSA SEP19"), "{cleared}");
    assert_says(&kari.get("/alerts?date=2001-01-01").text(), "There is no such alert.");
    let one = kari.get(&format!("/alert?id={first}")).text();
    for words in ["Stale price: FPSA AUG19", "override it with a reason", "href=\"/prices\"", "Raised", "Cleared"] {
        assert_says(&one, words);
    }
}

#[test]
fn what_only_a_persons_word_clears_is_not_acknowledged_together() {
    let house = House::on_sqlite().with_accounts();
    house.import(
        "member,currency,iban,bic,name,town,country",
        "NORD,NOK,NO3999990010079,TESTNOKK,Nord,Oslo,NO\nSYD,NOK,NO1799990010087,TESTNOKK,Syd,Oslo,NO",
    );
    house.add_user("kari --role operator");
    house.write("settled.toml", "[daemon]\nrun = 'never'");
    house.set_clock("2019-06-05 07:00");
    let daemon = house.serve();
    let kari = daemon.logged_in("kari");
    assert!(!kari.get("/alerts?kind=bank_account_changed").text().contains("name=\"ids\""));
    let statuses = || house.sql("select status from alerts where kind = 'bank_account_changed' order by alert_id");
    kari.form("/acknowledge", &[("ids", "1 2")]);
    assert_eq!(statuses(), ["standing", "standing"]);
    kari.form("/acknowledge", &[("id", "1")]);
    assert_eq!(statuses(), ["cleared", "standing"]);
}

#[test]
fn a_delivered_alert_links_to_its_page_and_a_login_returns_there() {
    let house = with_stale(House::on_sqlite(), &["AUG19"]);
    house.ok("run --date 2019-06-04");
    house.exits(3, "call issue ANNA --amount 1 --reason asked --at 2019-06-05T09:00");
    house.add_user("kari --role operator");
    let hook = Server::start(|_| ok(""));
    let (smtp, mails) = mail_server();
    let config = format!(
        "[daemon]\nrun = 'never'\n[page]\npublic_url = 'https://house.example/'\n\
         [[alert]]\nwebhook = '{}'\nkinds = ['series_stale']\n\
         [[alert]]\nsmtp = '{smtp}'\nfrom = 'house@example.com'\nto = ['staff@example.com']\nkinds = ['margin_call']",
        hook.url
    );
    house.write("settled.toml", config);
    house.set_clock("2019-06-05 09:01");
    let daemon = house.serve();
    wait_until("both are delivered", || !hook.asked().is_empty() && !mails.lock().unwrap().is_empty());
    let id = &house.sql("select alert_id from alerts where kind = 'series_stale'")[0];
    let body: serde_json::Value = serde_json::from_str(&hook.asked()[0].body).unwrap();
    assert_eq!(body["url"], format!("https://house.example/alert?id={id}"));
    // A mail with a long line is sent as quoted-printable.
    let mail = mails.lock().unwrap()[0].replace("=3D", "=");
    assert_says(&mail, "https://house.example/call?id=1");

    let asked = format!("/alert?id={id}");
    let to_login = daemon.client().get(&asked);
    let form = daemon.client().get(to_login.header("location").unwrap()).text();
    let log_in = |next: &str| {
        let answer = daemon.client().form("/login", &[("name", "kari"), ("password", PASSWORD), ("next", next)]);
        answer.header("location").unwrap().to_owned()
    };
    assert_eq!(log_in(hidden(&form, "next")), asked);
    for elsewhere in ["https://other.example/", "//other.example", "/\\other.example", "/alerts?a\nb", "/logout"] {
        assert_eq!(log_in(elsewhere), "/", "{elsewhere}");
    }
}
