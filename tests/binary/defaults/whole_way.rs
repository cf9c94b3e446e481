//! A default under each rule set, from the collection that does not come to the estate's payment.
//!
//! A krona is a krone, a dollar and a euro are 10 of them, and a Danish krone is 1.25. No cash earns interest. SYD's own
//! book is closed at the same prices by auction and by force, as each bid is half a risk interval from the market:
//!
//! | SYD has bought             | At     | Closed at | Loss                            | In kronor  |
//! |----------------------------|--------|-----------|---------------------------------|------------|
//! | 400 capesize futures       | 10,000 | 7,200     | 400 × USD 2,800                 | 11,200,000 |
//! | 40 calls, struck at 2,000  | 8,000  | 5,200     | 40 × USD 2,800                  |  1,120,000 |
//! | SEK 360 million of Stibor  | 2%     | 1.875%    | 360 million × 91 / 360 × 0.125% |    113,750 |
//! | A repo of DKK 10 million   | 100    | 101.5     | DKK 10 million × 1.5%           |    187,500 |
//!
//! That is 12,621,250, and it has paid none of it. Its collateral of USD 600,000 and SEK 1,321,250 leaves a loss of
//! 5,300,000. Its deposit in the fund pays 1,000,000 of that, and the house's capital up to 2,000,000.
//!
//! On the evening before the default SYD's margin was 12,320,000 in commodities and 602,500 in the financial service. That
//! gives the financial service 341,347 of the collateral, which is more than the 301,250 lost there. The whole loss is
//! therefore in commodities, where NORD has three times VEST's margin.

use chrono::NaiveDate;

use super::*;

on_both_databases!(under_the_2023_rules_by_auction);

/// What differs from one rule set to the next.
struct Case {
    rules: &'static str,
    /// The service that clears freight, and SYD's deposit there in the service's currency.
    deposit: (&'static str, u32),
    close_out: CloseOut,
    /// What the house's capital pays.
    capital: i64,
    /// NORD's and VEST's instructions to replenish the fund, as value date, currency and amount.
    replenished: [&'static str; 2],
    /// Their instructions when the estate pays 460,000.
    recovered: [&'static str; 2],
}

#[derive(PartialEq)]
enum CloseOut {
    Auction,
    Termination,
}

/// NORD is a general member. Both owe the minimum, so they share 2,300,000 and 460,000 as 15 to 8.
#[test]
fn under_oslos_rules_by_termination() {
    let case = Case {
        rules: "oslo",
        deposit: ("clearing", 1_000_000),
        close_out: CloseOut::Termination,
        capital: 2_000_000,
        replenished: ["2025-04-03 NOK -1500000.00", "2025-04-03 NOK -800000.00"],
        recovered: ["2025-04-16 NOK 300000.00", "2025-04-16 NOK 160000.00"],
    };
    goes_the_whole_way(House::on_sqlite(), &case);
}

/// NORD's win makes 75% of its contribution senior, and VEST's 25%. What is used first is then 3 × 25% against 1 × 75%,
/// so each pays half of 2,300,000, within ten bank days.
#[test]
fn under_the_2011_rules_by_auction() {
    let case = Case {
        rules: "nasdaq-2011",
        deposit: ("commodities", 100_000),
        close_out: CloseOut::Auction,
        capital: 2_000_000,
        replenished: ["2025-04-15 SEK -1150000.00", "2025-04-15 SEK -1150000.00"],
        recovered: ["2025-04-16 SEK 230000.00", "2025-04-16 SEK 230000.00"],
    };
    goes_the_whole_way(House::on_sqlite(), &case);
}

/// The junior capital is kept to its service. Both funds are at their floor of SEK 50 million, so commodities has half
/// of it. That leaves 3,300,000, which is shared 3 to 1.
#[test]
fn under_the_2017_rules_by_termination() {
    let case = Case {
        rules: "nasdaq-2017",
        deposit: ("commodities", 100_000),
        close_out: CloseOut::Termination,
        capital: 1_000_000,
        replenished: ["2025-04-15 SEK -2475000.00", "2025-04-15 SEK -825000.00"],
        recovered: ["2025-04-16 SEK 345000.00", "2025-04-16 SEK 115000.00"],
    };
    goes_the_whole_way(House::on_sqlite(), &case);
}

/// As under the 2011 rules, but within two bank days. No loss is left on fixed income, so the pool bears nothing.
fn under_the_2023_rules_by_auction(house: House) {
    let case = Case {
        rules: "nasdaq-2023",
        deposit: ("commodities", 100_000),
        close_out: CloseOut::Auction,
        capital: 2_000_000,
        replenished: ["2025-04-03 SEK -1150000.00", "2025-04-03 SEK -1150000.00"],
        recovered: ["2025-04-16 SEK 230000.00", "2025-04-16 SEK 230000.00"],
    };
    goes_the_whole_way(house, &case);
}

fn goes_the_whole_way(house: House, case: &Case) {
    open(&house, case);

    // SYD owes 1,000 on each of its own and its client's 480 futures, and the premium of 320,000.
    let morning = exits(&house, 3, "intraday --at 2025-04-01T09:30");
    assert_says(&morning, "SYD has not paid USD 800,000.00");
    ok(&house, "fund declare SYD --date 2025-04-01 --reason Unpaid");
    assert_says(&ok(&house, "fund port KLIENT --to VEST --date 2025-04-01 --format csv"), "unpaid,KLIENT,USD,-80000");

    import_together(&house, &prices("2025-04-01", "2025-04-01", 8_000));
    let mut waterfall = "fund waterfall --member SYD --date 2025-04-01 --record".to_owned();
    if case.close_out == CloseOut::Auction {
        auction(&house);
        waterfall += " --auction auction.toml";
    } else {
        ok(&house, "fund terminate --member SYD --date 2025-04-01 --seed 1 --post");
    }
    ok(&house, "run --date 2025-04-01");
    assert_says(&ok(&house, &waterfall), "the loss is 5,300,000.00");
    ok(&house, "run --date 2025-04-01");
    ok(&house, "sign-off --date 2025-04-01");
    let capital = "select amount_minor from settlements where account = '(house)' and kind = 'house_capital'";
    assert_eq!(house.sql(capital), [(-100 * case.capital).to_string()]);
    assert_eq!(instructed(&house, "default_loss", "issued"), case.replenished);
    bank_books_the_survivors(&house, "REPLENISHED");
    assert_eq!(instructed(&house, "default_loss", "settled"), case.replenished);

    import_together(&house, &prices("2025-04-02", "2025-04-15", 8_000));
    ok(&house, "fund recover 1 460000 --date 2025-04-15 --record");
    ok(&house, "run --date 2025-04-15");
    ok(&house, "sign-off --date 2025-04-15");
    bank_books_the_survivors(&house, "RECOVERED");
    assert_eq!(instructed(&house, "default_recovery", "settled"), case.recovered);

    assert_closed(&house);
}

fn assert_closed(house: &House) {
    let none = [""; 0];
    assert_eq!(house.sql("select series from positions where account in ('CLEO', 'CARL')"), none);
    assert_eq!(house.sql("select series, lots from positions where account = 'KLIENT'"), ["CS4TC SEP25 80"]);
    assert_says(&ok(house, "fund close SYD --date 2025-04-15"), "closed already");

    // The repo's start leg bought bonds at the depository, and is no part of what SYD owes the house.
    let not_zero = |columns: &str, condition: &str| {
        house.sql(&format!(
            "select {columns} from settlements where {condition} group by {columns} having sum(amount_minor) <> 0"
        ))
    };
    assert_eq!(not_zero("account, currency", "account in ('CLEO', 'CARL') and kind <> 'repo_start'"), none);
    assert_eq!(not_zero("business_date, currency", "true"), none);

    // The client's two days cost 80 × 2,000, and its new member has paid that.
    let of_client = "select cast(sum(amount_minor) as bigint) from instruction_entries where account = 'KLIENT'
                     and instruction_id in (select instruction_id from instructions where member = 'VEST')";
    assert_eq!(house.sql(of_client), ["-16000000"]);
    assert_eq!(house.sql("select member, currency from instructions where status <> 'settled'"), ["SYD USD"]);

    // These two stand until a person has acknowledged them.
    let standing = "select kind, subject from alerts
                    where status = 'standing' and kind not in ('bank_account_changed', 'position_terminated')";
    assert_eq!(house.sql(standing), ["member_in_default SYD"]);
    ok(house, "verify --strict");
}

const HOUSE_ACCOUNTS: [(&str, &str); 4] =
    [("DKK", "NO5899990010028"), ("NOK", "NO1499990010044"), ("SEK", "NO8999990010052"), ("USD", "NO6799990010060")];

/// Builds the house, and signs off Monday 31 March 2025, on which capesize freight has fallen from 10,000 to 9,000.
fn open(house: &House, case: &Case) {
    let rules = case.rules;
    let mut config = format!(
        "[fund]\nrules = '{rules}'\nclient_accounts = ['KLIENT']\ngeneral_members = ['NORD']
         [fund_rules.{rules}]\njunior_capital = 2_000_000
         [bank]\nname = 'Test Clearing'\ntown = 'Oslo'\ncountry = 'NO'\n"
    );
    let mut bank_accounts = String::new();
    for (currency, iban) in HOUSE_ACCOUNTS {
        config += &format!("accounts.{currency} = {{ iban = '{iban}', bic = 'TESTNOKK' }}\n");
        bank_accounts += &format!("NORD,{currency},NO4799990000138,TESTNOKK,Nord AS,Bodø,NO\n");
        bank_accounts += &format!("VEST,{currency},NO1799990010087,TESTNOKK,Vest AS,Bergen,NO\n");
    }
    house.write("settled.toml", config);

    let (service, deposit) = case.deposit;
    let mut tables = Vec::from(BOOK.map(|(header, rows)| (header, rows.to_owned())));
    tables.extend(prices("2025-03-31", "2025-03-31", 9_000));
    tables.push(("member,currency,iban,bic,name,town,country", bank_accounts));
    let deposits = [("SYD", deposit), ("NORD", 20_000_000), ("VEST", 20_000_000)];
    let deposits = deposits.map(|(member, amount)| format!("2025-03-31,{member},{service},{amount}"));
    tables.push((DEPOSITS, deposits.join("\n")));
    if rules == "nasdaq-2011" {
        tables.push(("date,member,service,risk_capital", RISK_CAPITAL.to_owned()));
    }
    import_together(house, &tables);
    ok(house, "run --date 2025-03-31");
    ok(house, "fund stress");
    ok(house, "fund contributions --notify");
    ok(house, "sign-off --date 2025-03-31");
}

const BOOK: [(&str, &str); 7] = [
    (
        "account,member,market,currency",
        "CLEO,SYD,freight,USD\nCARL,SYD,financial,SEK\nKLIENT,SYD,freight,USD
         ANNA,NORD,freight,USD\nARNE,NORD,financial,SEK\nDORA,VEST,freight,USD\nDAG,VEST,financial,SEK",
    ),
    (
        TRADES,
        "F1,2025-03-31,CLEO,CS4TC SEP25,buy,400,10000
         F2,2025-03-31,KLIENT,CS4TC SEP25,buy,80,10000
         F3,2025-03-31,ANNA,CS4TC SEP25,sell,360,10000
         F4,2025-03-31,DORA,CS4TC SEP25,sell,120,10000
         O1,2025-03-31,CLEO,CS4TC SEP25 AC2000,buy,40,8000
         O2,2025-03-31,ANNA,CS4TC SEP25 AC2000,sell,30,8000
         O3,2025-03-31,DORA,CS4TC SEP25 AC2000,sell,10,8000
         S1,2025-03-31,CARL,STIBOR3M JUN26,buy,360,2
         S1,2025-03-31,ARNE,STIBOR3M JUN26,sell,360,2",
    ),
    ("isin,currency,coupon,coupons_per_year,maturity", "DK0007770010,DKK,0,1,2030-03-15"),
    (
        "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,start_date,end_date",
        "R1,2025-03-31,CARL,buy,DK0007770010,10000000,100,0,2025-03-31,2025-04-30
         R1,2025-03-31,DAG,sell,DK0007770010,10000000,100,0,2025-03-31,2025-04-30",
    ),
    // The calls are so deep in the money that they are worth the future less the strike.
    ("date,series,volatility", "2025-03-31,CS4TC SEP25,10"),
    (RULES, "USD,USD,0,100\nSEK,SEK,0,100"),
    (
        COLLATERAL,
        "2025-03-31T08:00,CLEO,USD,600000
         2025-03-31T08:00,CARL,SEK,1321250
         2025-03-31T08:00,KLIENT,USD,400000
         2025-03-31T08:00,ANNA,USD,2000000
         2025-03-31T08:00,ARNE,SEK,2000000
         2025-03-31T08:00,DORA,USD,2000000
         2025-03-31T08:00,DAG,SEK,2000000",
    ),
];

/// In commodities it is in proportion to the members' margins.
const RISK_CAPITAL: &str = "2025-03-31,SYD,commodities,48\n2025-03-31,NORD,commodities,39
    2025-03-31,VEST,commodities,13\n2025-03-31,SYD,financial,1\n2025-03-31,NORD,financial,1\n2025-03-31,VEST,financial,1";

/// The fixings and the closes of each weekday from `first` to `last`.
fn prices(first: &str, last: &str, freight: u32) -> [(&'static str, String); 2] {
    let [first, last] = [first, last].map(|day| day.parse::<NaiveDate>().unwrap());
    let levels =
        [("STIBORTN", 0), ("DK0007770010", 100), ("EUR/SEK", 10), ("EUR/NOK", 10), ("EUR/USD", 1), ("EUR/DKK", 8)];
    let mut fixings = String::new();
    let mut closes = String::new();
    for day in settle::calendar::days(first, last).filter(|day| !settle::calendar::is_weekend(*day)) {
        for (index, level) in levels {
            fixings += &format!("{index},{day},{level}\n");
        }
        closes += &format!("{day},CS4TC SEP25,{freight}\n{day},STIBOR3M JUN26,2\n");
    }
    [(FIXINGS, fixings), (CLOSES, closes)]
}

fn import_together(house: &House, tables: &[(&str, String)]) {
    let files = Vec::from_iter(tables.iter().map(|(header, rows)| house.file(header, rows)));
    ok(house, &format!("import {}", files.join(" ")));
}

/// NORD wins the futures and the Stibor trade, and VEST the calls and the repo.
fn auction(house: &House) {
    for sale in [
        "CLEO ANNA --series CS4TC_SEP25 --price 7200",
        "CLEO DORA --series CS4TC_SEP25_AC2000 --price 5200",
        "CARL ARNE --series STIBOR3M_JUN26 --trade S1 --price 1.875",
        "CARL DAG --series DK0007770010 --trade R1 --price 101.5",
    ] {
        ok(house, &format!("transfer {sale} --date 2025-04-01"));
    }
    house.write(
        "auction.toml",
        "service = 'commodities'
         [[cycle]]\nclosed_margin = 75\nremaining_margin = 25\nbids = [{ member = 'NORD', price = -32 }]
         [[cycle]]\nclosed_margin = 25\nremaining_margin = 0\nbids = [{ member = 'VEST', price = -3.2 }]",
    );
}

/// The instructions with a status that hold a kind of cash, in order of member.
fn instructed(house: &House, kind: &str, status: &str) -> Vec<String> {
    house.sql(&format!(
        "select value_date, currency, amount from instructions where status = '{status}'
         and instruction_id in (select instruction_id from instruction_entries where kind = '{kind}') order by member"
    ))
}

/// Imports a camt.054 that books each of the survivors' open instructions on its value date.
fn bank_books_the_survivors(house: &House, id: &str) {
    let created = "<CreDtTm>2025-04-16T18:00:00</CreDtTm>";
    let mut notifications = String::new();
    for (currency, iban) in HOUSE_ACCOUNTS {
        let open = house.sql(&format!(
            "select reference, value_date, amount from instructions
             where member <> 'SYD' and status <> 'settled' and currency = '{currency}'"
        ));
        if open.is_empty() {
            continue;
        }
        let entries = String::from_iter(open.iter().map(|instruction| booking(currency, instruction)));
        notifications += &format!(
            "<Ntfctn><Id>{id}-{currency}</Id>{created}
             <Acct><Id><IBAN>{iban}</IBAN></Id><Ccy>{currency}</Ccy></Acct>{entries}</Ntfctn>"
        );
    }
    let message = format!(
        "<Document xmlns=\"urn:iso:std:iso:20022:tech:xsd:camt.054.001.02\"><BkToCstmrDbtCdtNtfctn>
         <GrpHdr><MsgId>{id}</MsgId>{created}</GrpHdr>{notifications}</BkToCstmrDbtCdtNtfctn></Document>"
    );
    house.write("from-the-bank.xml", message);
    ok(house, "import from-the-bank.xml");
}

fn booking(currency: &str, instruction: &str) -> String {
    let [reference, day, amount] = Vec::from_iter(instruction.split(' '))[..] else { panic!("{instruction}") };
    let direction = if amount.starts_with('-') { "CRDT" } else { "DBIT" };
    let amount = amount.trim_start_matches('-');
    format!(
        "<Ntry><Amt Ccy=\"{currency}\">{amount}</Amt><CdtDbtInd>{direction}</CdtDbtInd><Sts>BOOK</Sts>
         <BookgDt><Dt>{day}</Dt></BookgDt><ValDt><Dt>{day}</Dt></ValDt><AcctSvcrRef>{reference}</AcctSvcrRef>
         <BkTxCd/><NtryDtls><TxDtls><Refs><EndToEndId>{reference}</EndToEndId></Refs></TxDtls></NtryDtls></Ntry>"
    )
}
