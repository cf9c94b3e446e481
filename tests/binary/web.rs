//! Who may see and do what, and the API.

use serde_json::json;
use settled::web::ROUTES;
use store::report::REPORTS;

use crate::database::without_guards;
use crate::harness::daemon::{Daemon, wait_until};
use crate::harness::http::PASSWORD;
use crate::harness::server::{Server, mail_server, ok};
use crate::harness::*;

on_both_databases!(
    every_route_answers_each_role_as_it_should,
    a_reader_follows_any_report_without_a_gap_or_a_repeat,
    a_post_is_checked_as_a_file_is_and_is_safe_to_retry,
    a_mistake_is_told_to_the_user_and_a_fault_to_the_log,
);

fn served(house: &House, config: &str) -> Daemon {
    house.write("settled.toml", config);
    house.set_clock("2019-06-05 10:00");
    house.serve()
}

/// ANNA and BERG are NORD's, and CLEO is SYD's. Entries 1 to 3 are theirs, in that order.
fn with_three(house: House) -> House {
    let house = house.with_accounts();
    house.import(
        TRADES,
        &(cross("T1", "2019-06-03", "FPSA AUG19", "10", "60") + "T9,2019-06-03,CLEO,FPSA AUG19,buy,7,60.5"),
    );
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61\n2019-06-04,FPSA AUG19,60.50");
    house.ok("run --date 2019-06-04");
    house
}

fn every_route_answers_each_role_as_it_should(house: House) {
    let house = with_three(house);
    let feed = Server::giving([ok("index,date,value\nBDI,2019-06-04,1100\n")]);
    ["viewer --role viewer", "operator --role operator", "syd --role member --member syd"]
        .iter()
        .for_each(|user| house.add_user(user));
    let daemon = served(&house, &format!("[[feed]]\nname = 'own'\nurl = '{}'", feed.url));
    let clients = [daemon.client(), daemon.logged_in("syd"), daemon.logged_in("viewer"), daemon.logged_in("operator")];
    // For nobody, the member SYD, a viewer and an operator. 303 sends nobody to log in, and an operator back to the page.
    let all = [303, 200, 200, 200];
    let staff = [303, 403, 200, 200];
    let nords = [303, 404, 200, 200];
    let acts = [303, 403, 403, 303];
    let expected = [
        ("GET /", [303, 303, 200, 200]),
        ("GET /pulse", all),
        ("GET /runs", staff),
        ("GET /densities", staff),
        ("GET /runs/preview", staff),
        ("GET /runs/preview?date=2019-06-04", staff),
        ("GET /run?id=1", staff),
        ("GET /search?q=A", all),
        ("GET /search?q=T1", [303, 200, 303, 303]),
        ("GET /trades", all),
        ("GET /trades?account=ANNA", nords),
        ("GET /trades?member=NORD", nords),
        ("GET /trade?id=T9", all),
        ("GET /trade?id=T1", nords),
        ("GET /payments?date=2019-06-04", all),
        ("GET /payments?member=NORD", nords),
        ("GET /payments/breakdown?cash=unsigned&date=2019-06-04&member=SYD&currency=NOK", all),
        ("GET /payments/breakdown?cash=unsigned&date=2019-06-04&member=NORD&currency=NOK", nords),
        ("GET /payments/bank", staff),
        ("GET /payments/entry?id=9", [303, 403, 404, 404]),
        ("POST /payments/match?id=9", acts),
        ("POST /payments/unmatch?id=9", acts),
        ("POST /payments/set-aside?id=9", acts),
        ("POST /payments/resend?id=9", acts),
        ("POST /payments/file?id=9", acts),
        ("GET /prices", all),
        ("GET /fixings?index=BDI", all),
        ("GET /members", all),
        ("GET /members?member=NORD", nords),
        ("GET /member?name=SYD", all),
        ("GET /member?name=NORD", nords),
        ("GET /member?name=NORD&format=xlsx", nords),
        ("GET /api/v1/positions?date=2019-06-03", [401, 200, 200, 200]),
        ("GET /api/v1/positions?date=2019-06-03&account=ANNA", [401, 404, 200, 200]),
        ("GET /account?name=CLEO", all),
        ("GET /account?name=ANNA", nords),
        ("GET /statement?name=CLEO", all),
        ("GET /statement?name=ANNA&format=xlsx", nords),
        ("GET /margin", all),
        ("GET /margin?account=ANNA", nords),
        ("GET /explain/entry?id=3", all),
        ("GET /explain/entry?id=1", nords),
        ("GET /explain/margin?account=CLEO", all),
        ("GET /explain/margin?account=ANNA", nords),
        ("GET /explain/close?series=FPSA_AUG19", all),
        ("GET /source?id=2", staff),
        ("GET /source/file?id=2", staff),
        ("GET /fund", staff),
        ("GET /alerts", staff),
        ("GET /alert?id=999", [303, 403, 404, 404]),
        ("GET /inputs", staff),
        ("GET /proposal?id=9", [303, 403, 404, 404]),
        ("GET /proposal/file?id=9", [303, 403, 404, 404]),
        ("GET /sign-off", staff),
        ("GET /explain/instruction?id=9", [303, 404, 404, 404]),
        ("GET /api/v1/status", [401, 403, 200, 200]),
        ("GET /api/v1/explain?entry=3", [401, 200, 200, 200]),
        ("GET /api/v1/explain?entry=1", [401, 404, 200, 200]),
        ("GET /api/v1/explain?margin=CLEO", [401, 200, 200, 200]),
        ("GET /api/v1/explain?margin=ANNA", [401, 404, 200, 200]),
        ("GET /api/v1/explain?close=FPSA_AUG19", [401, 200, 200, 200]),
        ("GET /api/v1/explain?instruction=9", [401, 404, 404, 404]),
        ("GET /api/v1/sign-off", [401, 403, 200, 200]),
        ("POST /api/v1/sign-off?csrf=OWN", [401, 403, 403, 400]),
        ("POST /sign-off?run=9", acts),
        ("GET /audit", staff),
        ("POST /upload", [303, 403, 403, 400]),
        ("POST /accept?id=9", acts),
        ("POST /reject?id=9", acts),
        ("POST /override?index=BDI&date=2019-06-03&value=1000&reason=phoned", acts),
        ("POST /pull?feed=own", acts),
        ("POST /run?date=2019-06-04", acts),
        ("POST /acknowledge?id=9", acts),
        ("POST /call?account=ANNA&verb=issue&amount=5&reason=asked", acts),
        ("GET /call?id=1", nords),
        ("POST /collateral?account=ANNA&verb=deposit&asset=NOK&amount=5&reference=wire", acts),
        ("GET /api/v1/openapi.json", [200; 4]),
        ("GET /api/v1/settlements", [401, 200, 200, 200]),
        ("GET /api/v1/settlements?account=ANNA", [401, 404, 200, 200]),
        ("GET /api/v1/settlements?member=NORD", [401, 404, 200, 200]),
        ("GET /api/v1/sources", [401, 403, 200, 200]),
        ("POST /api/v1/trades?csrf=OWN", [401, 403, 403, 415]),
        ("GET /login", [200, 303, 303, 303]),
        ("POST /login?name=nobody", [403; 4]),
        ("POST /logout", [303; 4]),
    ];
    for route in ROUTES {
        let start = format!("{} {}", route.method, route.path.replace("{name}", ""));
        assert!(expected.iter().any(|(asked, _)| asked.starts_with(&start)), "{start} is not tried");
    }
    let member = daemon.with_token(&house.token("syd"));
    for (asked, statuses) in expected {
        let (method, path) = asked.split_once(' ').unwrap();
        let answers = clients.each_ref().map(|client| {
            if method == "GET" { client.get(path) } else { client.form(&path.replace("OWN", &client.csrf), &[]) }
        });
        assert_eq!(answers.each_ref().map(|answer| answer.status), statuses, "{asked}: {}", answers[3].text());
        let seen = answers[1].text().replace("account ANNA", "").replace("member NORD", "");
        assert!(!["ANNA", "BERG", "NORD"].iter().any(|name| seen.contains(name)), "{asked}: {seen}");
    }
    for report in REPORTS {
        let answer = member.get(&format!("/api/v1/{}", report.name));
        assert!([200, 403].contains(&answer.status) && !answer.text().contains("ANNA"), "{}: {answer:?}", report.name);
    }
    assert_eq!(clients[3].get("/runs").status, 303, "it has logged out");
    assert_eq!(
        house.sql("select action from actions where author = 'operator' and outcome = 'done' order by action_id"),
        ["log in", "override fixing", "pull", "run", "issue call", "move collateral"]
    );
}

fn a_reader_follows_any_report_without_a_gap_or_a_repeat(house: House) {
    let house = with_three(house);
    let daemon = served(&house, "");
    let follow = |report: &str, mut after: String| {
        let mut rows = Vec::new();
        loop {
            let page = daemon.client().get(&format!("/api/v1/{report}?limit=2&after={after}")).json();
            rows.extend(page["data"].as_array().unwrap().clone());
            after = page["next"].as_str().unwrap_or_default().to_owned();
            if page["more"] == false {
                return (rows, after);
            }
        }
    };
    for report in REPORTS {
        let whole: serde_json::Value =
            serde_json::from_str(&house.ok(&format!("report {} --format json", report.name))).unwrap();
        assert_eq!(json!(follow(report.name, String::new()).0), whole, "{}", report.name);
    }
    let (rows, after) = follow("settlements", String::new());
    assert_eq!((&rows[0]["amount"], after.as_str()), (&json!("10000.00"), "6"));
    house.import(CLOSES, "2019-06-05,FPSA AUG19,61.5");
    house.ok("run --date 2019-06-05");
    assert_eq!(
        Vec::from_iter(follow("settlements", after).0.iter().map(|row| row["entry_id"].as_i64().unwrap())),
        [7, 8, 9]
    );

    let wrong = daemon.client().get("/api/v1/settlements?acount=ANNA");
    assert_eq!((wrong.status, wrong.header("content-type")), (400, Some("application/problem+json")));
    assert_says(wrong.json()["detail"].as_str().unwrap(), "did you mean account?");
    let described = daemon.client().get("/api/v1/openapi.json").json();
    assert!(REPORTS.iter().all(|report| described["paths"][format!("/api/v1/{}", report.name)]["get"].is_object()));
}

fn a_mistake_is_told_to_the_user_and_a_fault_to_the_log(house: House) {
    let house = with_three(house);
    let daemon = served(&house, "");
    let client = daemon.client();
    for (path, status, cause) in [
        ("/explain/close?series=FPSA+AUG19&date=2019-05-31", 422, "has no close on 2019-05-31"),
        ("/explain/close?series=FSPA+AUG19", 422, "did you mean FPSA?"),
        ("/api/v1/positions?series=FSPA+AUG19", 422, "did you mean FPSA?"),
        ("/api/v1/positions?account=ANNE", 404, "did you mean ANNA?"),
        ("/api/v1/positions?run=1", 400, "cannot be filtered by run"),
    ] {
        let answer = client.get(path);
        assert_eq!(answer.status, status, "{path}");
        assert_says(&answer.text(), cause);
    }
    assert!(!daemon.log().contains("a request failed"));

    // The rules that the run recorded can no longer be read, which is nothing that a user asked for.
    without_guards(&house, "catalogues", "update catalogues set toml = '[house]'");
    let answer = client.get("/explain/entry?id=1");
    assert_eq!(answer.status, 500);
    assert!(!answer.text().contains("missing field"));
    let log = daemon.log();
    let line = log.lines().find(|line| line.contains("a request failed unexpectedly")).unwrap();
    for expected in ["ERROR", "/explain/entry", "missing field"] {
        assert_says(line, expected);
    }
}

fn a_post_is_checked_as_a_file_is_and_is_safe_to_retry(house: House) {
    let house = with_three(house);
    house.add_user("feeder --role operator");
    let daemon = served(&house, "[daemon]\napprove_overrides = true");
    let api = daemon.with_token(&house.token("feeder"));
    let trade = r#"{"trade_id": "P1", "trade_date": "2019-06-05", "account": "anna", "series": "FPSA AUG19", "side": "buy", "lots": 0.07, "price": "60.10"}"#;
    assert_eq!(
        [api.post("trades", trade).json()["new"].clone(), api.post("trades", trade).json()["new"].clone()],
        [1, 0]
    );
    assert_eq!(house.sql("select lots, price from trades where trade_id = 'P1'"), ["0.07 60.1"]);
    let clash = api.post("trades", &trade.replace("60.10", "60.2"));
    assert_eq!(clash.status, 422);
    assert_says(clash.json()["errors"][0].as_str().unwrap(), "line 2");

    // A retry that comes after a correction does not undo it. A new key does.
    let balance = |quantity| {
        format!(r#"[{{"time": "2019-06-05T09:00", "margin_account": "ANNA", "asset": "NOK", "quantity": {quantity}}}]"#)
    };
    [5, 6, 5].iter().for_each(|quantity| assert_eq!(api.post("collateral", &balance(*quantity)).status, 200));
    assert_eq!(house.sql("select quantity from collateral"), ["6"]);
    api.with("Idempotency-Key: again").post("collateral", &balance(5));
    assert_eq!(house.sql("select quantity from collateral"), ["5"]);
    let quotes = format!("{QUOTES}\n2019-06-05T09:00,FPSA AUG19,60,61,");
    assert_eq!(api.send("POST", "/api/v1/quotes", "text/csv", quotes.as_bytes()).json()["new"], 1);

    // A changed fixing is an override, whichever way it comes.
    let fixing = |value| api.post("fixings", &format!(r#"{{"index": "BDI", "date": "2019-06-04", "value": {value}}}"#));
    assert_eq!([fixing(1000).status, fixing(1001).status], [200, 202]);
    assert_eq!(fixing(1001).json()["proposal"], 1);
    api.form("/accept", &[("id", "1")]);
    assert_eq!(house.sql("select value from fixings"), ["1000"]);
    assert_says(&house.ok("report actions"), "needs another operator's approval");
}

#[test]
fn with_no_users_only_this_machine_may_read_and_nobody_may_write() {
    let house = with_three(House::on_sqlite());
    assert_says(&house.exits(1, "serve --listen 0.0.0.0:0"), "with no users only loopback is served");
    let daemon = served(&house, "");
    let client = daemon.client();
    assert_eq!([client.get("/").status, client.with("Host: localhost:1").get("/").status], [200, 200]);
    for header in ["Host: rebound.example", "X-Forwarded-For: 192.0.2.1"] {
        assert_eq!(client.with(header).get("/api/v1/settlements").status, 403);
    }
    assert_eq!([client.form("/run", &[]).status, client.post("trades", "[]").status], [403, 403]);
    assert!(!client.get("/").text().contains("method=\"post\""));
}

#[test]
fn forms_logins_tokens_and_bodies_are_guarded() {
    let house = with_three(House::on_sqlite());
    house.add_user("kari --role operator");
    let daemon = served(&house, "");
    let mut kari = daemon.logged_in("kari");
    let token = house.token("kari");
    assert_eq!(kari.with("Sec-Fetch-Site: cross-site").form("/run", &[]).status, 403);
    assert_eq!(kari.form("/run", &[("date", &"9".repeat(20_000))]).status, 413);
    assert_eq!(kari.get("/api/v1/trades?limit=10001").status, 400);
    kari.csrf = "0".repeat(64);
    assert_eq!([kari.form("/run", &[]).status, kari.post("trades", "[]").status], [403, 403]);
    assert_eq!(house.sql("select count(*) from runs"), ["1"]);

    let log_in = |password| daemon.client().form("/login", &[("name", "KARI"), ("password", password)]).status;
    assert_eq!(["a", "b", "c", "d", "e", PASSWORD].map(log_in), [403, 403, 403, 403, 403, 429]);
    house.set_clock("2019-06-05 10:05");
    wait_until("the pause is over", || log_in(PASSWORD) == 303);

    let stored = house.sql("select password_hash from users union all select hash from credentials").join(" ");
    assert!(stored.starts_with("$argon2id$") && !stored.contains(&token));
    house.ok("user password kari");
    assert_eq!([kari.get("/runs").status, daemon.with_token(&token).get("/api/v1/runs").status], [303, 200]);
    house.ok(&format!("user revoke {}", house.sql("select hash from credentials")[0]));
    assert_eq!(daemon.with_token(&token).get("/api/v1/runs").status, 401);
}

#[test]
fn a_name_stays_text_in_pages_mails_and_spreadsheets() {
    let house = House::on_sqlite().with_accounts();
    let (smtp, mails) = mail_server();
    house.import("account,member,market,currency", "<script>,<b>,seafood,NOK\n=1+1,<b>,seafood,NOK");
    house.import(TRADES, "T1,2019-06-04,<script>,FPSA AUG19,buy,1,60\nT1,2019-06-04,=1+1,FPSA AUG19,sell,1,60");
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61\n2019-06-04,FPSA AUG19,61");
    house.ok("run --date 2019-06-04");
    house.exits(3, "call issue <script> --amount 1 --reason <i>why --at 2019-06-05T09:00");
    let daemon =
        served(&house, &format!("[[alert]]\nsmtp = '{smtp}'\nfrom = 'house@example.com'\nto = ['staff@example.com']"));
    for page in
        ["/", "/members", "/margin", "/account?name=%3Cscript%3E", "/explain/entry?id=1", "/run?id=1", "/source?id=2"]
    {
        let text = daemon.client().get(page).text();
        assert!(
            text.contains("&#60;script&#62;") && !text.contains("<script>") && !text.contains("<i>"),
            "{page}: {text}"
        );
    }
    assert_says(&daemon.client().get("/statement?name=%3D1%2B1").text(), ",'=1+1,");
    let workbook = daemon.client().get("/statement?name=%3D1%2B1&format=xlsx");
    assert_eq!(workbook.header("content-disposition"), Some("attachment; filename=\"_1_1-2019-06-04.xlsx\""));
    // A formula would be read back as its result.
    house.write("statement.xlsx", workbook.bytes);
    let mut sheets: calamine::Xlsx<_> = calamine::open_workbook(house.path("statement.xlsx")).unwrap();
    assert_eq!(calamine::Reader::worksheet_range_at(&mut sheets, 0).unwrap().unwrap()[(1, 4)], "=1+1");
    wait_until("the call is mailed", || !mails.lock().unwrap().is_empty());
    let mail = mails.lock().unwrap()[0].clone();
    assert!(mail.contains("Content-Type: text/plain") && mail.contains("call 1 on <script>"), "{mail}");
}
