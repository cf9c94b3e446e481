//! The default fund on a stored book. ANNA and BERG are NORD's, CLEO is SYD's, and DORA is VEST's.

use crate::harness::*;
use crate::margin::{COLLATERAL, RISK, RULES};

on_both_databases!(
    a_default_goes_from_stress_to_the_ledger_and_back,
    forced_termination_posts_what_it_previews,
    the_daemon_gives_notice_and_tells_of_a_shortfall,
);

const DEPOSITS: &str = "date,member,service,deposit";
const CONFIG: &str =
    "[fund]\nrules = 'nasdaq-2023'\n[fund_rules.nasdaq-2023]\njunior_capital = 1_000_000\nsenior_capital = 0\n";

/// CLEO is long 1,000 tonnes of salmon at 60, against ANNA's 750 and DORA's 250. The interval is 20%, and a krona is a krone.
fn with_book(house: House) -> House {
    let house = house.with_accounts();
    house.import(
        "account,member,market,currency",
        "ANNA,NORD,seafood,NOK\nBERG,NORD,seafood,NOK\nCLEO,SYD,seafood,NOK\nDORA,VEST,seafood,NOK",
    );
    house.import(TRADES, "T1,2019-06-03,CLEO,FPSA AUG19,buy,1000,60\nT2,2019-06-03,ANNA,FPSA AUG19,sell,750,60\nT3,2019-06-03,DORA,FPSA AUG19,sell,250,60");
    house.import(CLOSES, "2019-06-03,FPSA AUG19,60");
    house.import(FIXINGS, "EUR/NOK,2019-05-31,10\nEUR/SEK,2019-05-31,10\nFPI,2016-W01,80\nFPI,2016-W09,20");
    house.import(RISK, "2019-06-03,FPSA,20,30,50");
    house.import(RULES, "NOK,NOK,0,100");
    house.import(COLLATERAL, "2019-06-03T08:00,CLEO,NOK,12000000");
    house.write("settled.toml", CONFIG);
    house.ok("run --date 2019-06-03");
    house
}

fn a_default_goes_from_stress_to_the_ledger_and_back(house: House) {
    let house = with_book(house);
    let fund = |arguments: &str| house.ok(&format!("--config settled.toml fund {arguments} --format csv"));
    // Two intervals lose 24 million against a margin of 12.
    assert_says(&fund("stress"), "down,seafood,SYD,NOK,24000000.00,12000000.00,12000000.00");
    house.write("crash.toml", "[stress.crash]\nfrom = 2016-01-04\nto = 2016-03-01");
    assert_says(&fund("stress crash.toml"), "crash,seafood,SYD,NOK,45000000.00,12000000.00,33000000.00");
    // Each at its own worst, SYD loses 12, NORD 9 and VEST 3. Seafood's part of the capital is 1 × 12 / 112, so the two
    // largest need 21 − 12 − 0.107142857 more. NORD has 9 of the 24 million of margin.
    assert_says(&fund("size"), "seafood,NOK,12000000.00,21000000.00,10000000.00,8892857.14,0.00,20892857.14");
    assert_says(&fund("contributions --notify"), "seafood,NORD,NOK,9000000.00,7834821.43,0.00,2019-06-11");
    house.import(DEPOSITS, "2019-06-03,syd,Seafood,6000000\n2019-06-03,SYD,freight,1");
    let stray = house.exits(1, "--config settled.toml fund waterfall --member syd --stress down --date 2019-06-04");
    assert_says(&stray, "SYD's deposit of 2019-06-03 is for an unknown service freight");
    house.import(&format!("{DEPOSITS},status"), "2019-06-03,SYD,freight,,cancel");

    // 12 million, less 6 of its own and 1 of the house's, is shared 3 to 1.
    let default = "waterfall --member syd --stress down --date 2019-06-04";
    assert_says(&fund(default), "default_fund,seafood,NORD,3750000.00");
    assert!(house.sql("select * from defaults").is_empty());
    fund(&format!("{default} --record"));
    house.exits(1, &format!("--config settled.toml fund {default} --record"));
    assert_says(&fund("recover 1 5400000 --date 2019-06-05 --record"), "junior_capital,seafood,house,-400000.00");
    assert_says(&fund("recover 1 1000000 --date 2019-06-05"), "400,000.00 is more than is owed");
    house.ok("run --date 2019-06-05");
    // Replenished in two bank days; 6 June is Sweden's national day.
    assert_eq!(
        house.cash("FUNDSEK"),
        ["06-04 default_loss -3750000.00 (06-07)", "06-05 default_recovery 3750000.00 (06-07)"]
    );
    assert_says(&house.audited(), "5,000,000.00 × 7,834,821.43 / 10,446,428.57");
}

fn forced_termination_posts_what_it_previews(house: House) {
    let house = with_book(house);
    house.import(TRADES, "O1,2019-06-03,DORA,FPSA AUG19 AC50,buy,12,10\nO1,2019-06-03,ANNA,FPSA AUG19 AC50,sell,7,10\nO2,2019-06-03,BERG,FPSA AUG19 AC50,sell,9,10");
    house.import("date,series,volatility", "2019-06-03,FPSA AUG19,0");
    let terminate =
        |flags: &str| house.ok(&format!("fund terminate --member VEST --date 2019-06-04 --format csv --seed 7{flags}"));
    let rows = |said: String| Vec::from_iter(said.lines().filter(|line| line.starts_with("FPSA")).map(str::to_owned));
    let preview = rows(terminate(""));
    // It is net short, so the future goes up by half of 12, and its calls with it, though that is to their gain.
    assert_eq!(preview[0], "FPSA AUG19,DORA,buy,250,66,CLEO,60,drawn,trade,");
    assert!(preview[1..].iter().all(|row| row.contains(",sell,") && row.contains(",16,")), "{preview:?}");
    assert_eq!(rows(terminate(" --post")), preview);
    assert!(rows(terminate(" --post")).is_empty());
    house.ok("run --date 2019-06-04");
    assert!(house.sql("select * from positions where account = 'DORA'").is_empty());
    assert_eq!(house.sql("select sum(cast(lots as integer)) from positions where series like '%AC50'"), ["-4"]);
    assert_says(&house.ok("report sources"), "forced termination with seed 7");
}

fn the_daemon_gives_notice_and_tells_of_a_shortfall(house: House) {
    let house = with_book(house);
    house.import(
        DEPOSITS,
        "2019-06-03,SYD,seafood,11000000\n2019-06-03,NORD,seafood,8000000\n2019-06-03,VEST,seafood,2000000",
    );
    house.write("settled.toml", format!("{CONFIG}[daemon]\nrun = '0 19 1 1 *'"));
    house.set_clock("2019-06-04 10:00");
    let daemon = house.serve();
    house.wait_for(
        "select member, required from fund_contributions order by 1",
        &["NORD 7834821.43", "SYD 10446428.57", "VEST 2611607.14"],
    );
    assert_says(&daemon.client().get("/fund").text(), "If SYD failed in the scenario");
    house.set_clock("2019-06-11 10:00");
    let short = "select message from alerts where kind = 'fund_shortfall' and status = 'standing'";
    house.wait_for(short, &["VEST is NOK 611,607.14 short of its seafood contribution, due on 2019-06-11"]);
    house.import(DEPOSITS, "2019-06-11,VEST,seafood,2611607.14");
    house.wait_for(short, &[]);
}

#[test]
fn a_house_can_write_a_fifth_rule_set() {
    let house = House::on_sqlite();
    let rules = "[fund_rules.own]\ncurrency = 'EUR'\ncalendar = 'TARGET'\nlayers = ['default_fund', 'junior_capital']\njunior_capital = 5
        interim_days = 10\nreplenish_days = 1\nnotice = { days = 3 }\nof_margin = { percent = 5, days = [20], rounded_up_to = 1 }
        services.all = { markets = ['freight', 'commodities', 'seafood', 'financial'], currency = 'EUR', minimum = 1 }";
    house.write("own.toml", rules);
    house.write(
        "default.toml",
        "rules = 'own'\ncollateral = 1\n[services.all]\nclose_out = -12.01\ncontributions = { A = 9 }",
    );
    assert_says(
        &house.ok("--config own.toml fund waterfall default.toml --format csv"),
        "junior_capital,all,house,2.01",
    );
    house.write("own.toml", rules.replace(", 'financial'", ""));
    assert_says(
        &house.exits(1, "--config own.toml fund waterfall default.toml"),
        "fund_rules.own: each market belongs to exactly one service",
    );
}

#[test]
fn a_member_in_another_spelling_is_refused() {
    let house = House::on_sqlite();
    let example = include_str!("../../examples/default.toml");
    for (right, wrong, says) in [
        ("defaulter = \"VEST", "defaulter = \"Vest", "unknown defaulter Vest; did you mean VEST?"),
        ("member = \"SYD", "member = \"SYDD", "unknown member SYDD; did you mean SYD?"),
        ("{ NORD = 500", "{ nord = 500", "NORD and nord must be spelled alike"),
    ] {
        house.write("default.toml", example.replace(right, wrong));
        assert_says(&house.exits(1, "fund waterfall default.toml"), says);
    }
}
