//! Who pays: defaults on one day, deposits that are spent once, and the loss sharing pool.

use rust_decimal::Decimal;

use super::*;

on_both_databases!(a_deposit_is_gone_until_its_replenishment_is_paid);

/// What each payer bears of all recorded defaults, by defaulter.
fn borne(house: &House) -> Vec<String> {
    house.sql(
        "select defaulter, payer, cast(sum(cast(amount as numeric)) as integer) from defaults
        where payer <> 'defaulter' group by 1, 2 having sum(cast(amount as numeric)) <> 0 order by 1, 2",
    )
}

fn a_deposit_is_gone_until_its_replenishment_is_paid(house: House) {
    let house = with_a_crash(house);
    house.import(DEPOSITS, "2019-06-03,NORD,seafood,5000000\n2019-06-03,VEST,seafood,1000000");
    // SYD's 20 million, less 12 of collateral, 2 of deposit and 1 of the house's, are shared 3 to 1.
    let said = ok(&house, "fund waterfall --member SYD --date 2019-06-04 --record");
    assert_says(&said, "VEST has not paid in SEK 250,000.00 of its 1,250,000.00");
    house.import(DEPOSITS, "2019-06-05,NORD,seafood,5000000\n2019-06-05,SYD,seafood,2000000");
    let deposits = |day: &str| ok(&house, &format!("fund deposits --date {day} --format csv"));
    assert_says(&deposits("2019-06-05"), "5000000.00,3750000.00,1250000.00");
    assert_says(&deposits("2019-06-05"), "2000000.00,2000000.00,0.00");
    assert_eq!(house.sql("select member from fund_drawings order by 1"), ["NORD", "SYD", "VEST"]);

    let left = |day: &str| {
        house.sql(&format!(
            "select member, cast(cast(held as numeric) as integer) from fund_balances where date = '{day}' order by 1"
        ))
    };
    assert_eq!(left("2019-06-04"), ["NORD 1250000", "SYD 0", "VEST 0"]);

    // Two bank days later is the 7th, as the 6th is Sweden's national day.
    ok(&house, "run --date 2019-06-04");
    assert_says(&deposits("2019-06-07"), "5000000.00,0.00,5000000.00");
    assert_says(&deposits("2019-06-07"), "2000000.00,2000000.00,0.00");
    ok(&house, "fund cancel 1 --date 2019-06-04 --reason mistaken");
    assert_eq!(left("2019-06-04"), ["NORD 5000000", "SYD 2000000", "VEST 1000000"]);
}

#[test]
fn the_order_of_recording_one_days_defaults_changes_nothing() {
    // Beyond its collateral and deposit, SYD leaves 3 million and VEST 1. The house's 1 million goes 3 to 1.
    let syd = "--member SYD --close-out seafood=-17000000";
    let vest = "--member VEST --close-out seafood=-11000000";
    for order in [[syd, vest], [vest, syd]] {
        let house = with_book(House::on_sqlite());
        house.import("member,declared_on,reason", "SYD,2019-06-04,unpaid\nVEST,2019-06-04,unpaid");
        house.write(
            "auction.toml",
            "[[cycle]]\nclosed_margin = 1\nremaining_margin = 0\nbids = [{ member = 'vest', price = 0 }]",
        );
        let bid = exits(&house, 1, &format!("fund waterfall {syd} --date 2019-06-04 --auction auction.toml"));
        assert_says(&bid, "VEST is in default, and cannot bid");
        for default in order {
            ok(&house, &format!("fund waterfall {default} --date 2019-06-04 --record"));
        }
        assert_eq!(borne(&house), ["SYD NORD 2250000", "SYD house 750000", "VEST NORD 750000", "VEST house 250000"]);
        ok(&house, "run --date 2019-06-04");
        assert_eq!(house.sql("select sum(amount_minor) from settlements where currency = 'SEK'"), ["0"]);
    }
}

#[test]
fn what_was_never_paid_in_is_claimed_though_an_assessment_ends_replenishment() {
    let house = with_book(House::on_sqlite());
    let rules = "[fund]\nrules = 'nasdaq-2017'\nclient_accounts = ['KLIENT']
        [fund_rules.nasdaq-2017]\njunior_capital = 0\nsenior_capital = 0\nmutual = 0\n";
    house.write("settled.toml", rules);
    house.import(DEPOSITS, "2019-06-03,NORD,seafood,100000000\n2019-06-03,VEST,seafood,1000000");
    ok(&house, "fund waterfall --member SYD --close-out seafood=-40000000 --date 2019-06-04 --record");
    ok(&house, "run --date 2019-06-04");
    // The whole fund is used. Of that, only what VEST was notified beyond its deposit is collected.
    let amounts = |sql| Vec::from_iter(house.sql(sql).iter().map(|amount| amount.parse::<Decimal>().unwrap()));
    let notified = amounts("select required from fund_contributions where member = 'VEST'")[0];
    let claimed = amounts("select drawn from fund_drawings where due_date is not null");
    assert_eq!(claimed, [notified - Decimal::from(1_000_000)]);
    assert_eq!(house.sql("select sum(amount_minor) from settlements where currency = 'SEK'"), ["0"]);
}

#[test]
fn the_pool_serves_a_default_in_rates_and_not_one_in_equities() {
    let house = House::on_sqlite();
    house.import("account,member,market,currency", "A,MA,financial,SEK\nB,MB,financial,SEK\nC,MC,financial,SEK");
    house.import(
        TRADES,
        "T1,2025-06-02,A,NOIS2Y SEP25,buy,10,2\nT1,2025-06-02,B,NOIS2Y SEP25,sell,10,2
         T2,2025-06-02,C,OBX5L,buy,10,1000\nT2,2025-06-02,B,OBX5L,sell,10,1000",
    );
    house.import(CLOSES, "2025-06-02,NOIS2Y SEP25,2\n2025-06-02,OBX5L,1000");
    house.import(FIXINGS, "EUR/SEK,2025-06-02,10\nEUR/NOK,2025-06-02,10");
    house.write("settled.toml", "[fund_rules.nasdaq-2023]\njunior_capital = 0\n");
    ok(&house, "run --date 2025-06-02");
    ok(&house, "fund stress");
    ok(&house, "fund contributions --notify");
    let pool = house.sql("select member, required from fund_contributions where service = 'pool' order by 1");
    assert_eq!(pool, ["MA 3000000.00", "MB 3000000.00"]);
    let waterfall = |member: &str| {
        ok(
            &house,
            &format!("fund waterfall --member {member} --close-out financial=-2000000 --date 2025-06-03 --format csv"),
        )
    };
    assert_says(&waterfall("MA"), "loss_sharing_pool,financial,MB,2000000.00");
    assert!(!waterfall("MC").contains("loss_sharing_pool"));
}

#[test]
fn a_file_splits_off_fixed_income_and_shares_one_days_defaults() {
    let house = House::on_sqlite();
    let default = "date = 2025-03-03\ncollateral = 100\njunior_capital = 150\npool = { NORD = 500 }
        [services.financial]\nclose_out = -400\nmargin = -100\ncontributions = { NORD = 500, SYD = 100 }
        fixed_income = { close_out = -300, margin = -60 }\n";
    house.write("default.toml", default);
    assert_says(&house.ok("fund waterfall default.toml --format csv"), "1,loss_sharing_pool,financial,NORD,120.00");

    // SYD leaves 150 beyond its own 100, so the first default has 100 of the junior capital, and 200 left.
    let later = "[[later]]\ndate = 2025-03-03\ndefaulter = 'SYD'\ncollateral = 0\nservices.financial.close_out = -250";
    house.write("default.toml", format!("{default}{later}"));
    let said = house.ok("fund waterfall default.toml --format csv");
    assert_says(&said, "1,loss_sharing_pool,financial,NORD,160.00");
    assert_says(&said, "1,default_fund,financial,NORD,40.00");
    assert_says(&said, "2,default_fund,financial,NORD,100.00");
}
