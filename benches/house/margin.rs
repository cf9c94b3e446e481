//! 2,000 accounts with 100,000 positions in five products, a fifth of them Asian options.

use std::fmt::Write as _;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use settled::clock::Clock;
use settled::jobs::Context;
use settled::jobs::import::{Request, enter};
use settled::jobs::margin::Watch;
use sqlx::{Connection, SqliteConnection};

use super::{Daemon, House, MONTHS, show};

const PRODUCTS: [&str; 5] = ["BDI", "CS4TC", "PM4TC", "SM6TC", "HS6TC"];
pub const ACCOUNTS: usize = 2000;
const NOW: &str = "2024-12-03T10:00:00Z";
const ROUNDS: usize = 200;

/// The name of one of 120 futures.
pub fn future(number: usize) -> String {
    format!("{} {}{}", PRODUCTS[number % 5], MONTHS[number / 5 % 12], 25 + number / 60 % 2)
}

/// Account 0 is a large one that is near its limit. The others have collateral to spare.
pub fn fill(house: &House, count: usize) -> Result<()> {
    let mut accounts = "account,member,market,currency\n".to_owned();
    let mut collateral = "time,margin_account,asset,quantity\n".to_owned();
    let mut trades = "trade_id,trade_date,account,series,side,lots,price\n".to_owned();
    for account in 0..count {
        writeln!(accounts, "A{account},M{},freight,{}", account / 20, ["USD", "EUR"][account % 2])?;
        writeln!(collateral, "2024-12-02T08:00,A{account},USD,{}", if account == 0 { 6_000_000 } else { 90_000_000 })?;
        for position in 0..50 {
            let number = account * 7 + position * 13;
            let side = ["buy", "sell"][(account + position) % 2];
            let (series, lots, price) = match position % 5 {
                _ if account == 0 => (future(1), 50, 12_000),
                0 => (format!("{} AC{}", future(number), 11_000 + account % 3 * 1000), 1 + number % 40, 1000),
                _ => (future(number), 1 + number % 40, 12_000),
            };
            let side = if account == 0 { "buy" } else { side };
            writeln!(trades, "T{account}-{position},2024-12-02,A{account},{series},{side},{lots},{price}")?;
        }
    }
    let each = |row: fn(String) -> String| (0..120).map(future).map(row).collect::<String>();
    let files = [
        accounts,
        collateral,
        trades,
        format!("date,series,price\n{}", each(|series| format!("2024-12-02,{series},12000\n"))),
        format!("date,series,volatility\n{}", each(|series| format!("2024-12-02,{series},50\n"))),
        "index,date,value\nEUR/USD,2024-12-02,1.05\n".to_owned(),
        "asset,currency,haircut,concentration_limit\nUSD,USD,0,100\n".to_owned(),
    ];
    for (number, text) in files.iter().enumerate() {
        std::fs::write(house.path(&format!("{number}.csv")), text)?;
    }
    house.timed("import 0.csv 1.csv 2.csv 3.csv 4.csv 5.csv 6.csv")?;
    house.timed("run --date 2024-12-02")?;
    Ok(std::fs::write(house.path("clock"), NOW)?)
}

pub async fn run(house: &House) -> Result<()> {
    fill(house, ACCOUNTS)?;
    let cx = Context {
        store: store::Store::open(&house.url.parse()?).await?,
        catalogue: Arc::new(settle::Catalogue::built_in()?),
        clock: Clock::Fixed(NOW.parse()?),
        author: "bench".to_owned(),
        progress: indicatif::ProgressBar::hidden(),
    };
    let mut loads = Vec::new();
    let mut evaluations = Vec::new();
    for _ in 0..10 {
        let start = Instant::now();
        let mut watch = Watch::load(&cx, &mut cx.store.read().await?, cx.clock.now()).await?;
        loads.push(start.elapsed());
        for _ in 0..ROUNDS / 10 {
            let start = Instant::now();
            watch.revalue();
            evaluations.push(start.elapsed());
        }
    }
    show("Loading the book, and evaluating it", loads);
    show("A full evaluation", evaluations);
    show("From a stored quote to its alert at a webhook", quote_to_alert(house, &cx).await?);
    show("Peer: the futures alone, as a sum in SQLite", in_sql().await?);
    Ok(())
}

/// Each quote takes account 0 over its warning level or back, and touches every holder of a product.
async fn quote_to_alert(house: &House, cx: &Context) -> Result<Vec<Duration>> {
    let hook = TcpListener::bind("127.0.0.1:0")?;
    let config = format!("[[alert]]\nwebhook = 'http://{}'\nkinds = ['margin_warning']", hook.local_addr()?);
    std::fs::write(house.path("settled.toml"), config)?;
    let serve = "--config settled.toml serve --listen 127.0.0.1:0 --clock-file clock --log-level warn";
    let _daemon = Daemon(house.command(serve).spawn()?);
    let mut times = Vec::new();
    for round in 0..=ROUNDS {
        let time = format!("2024-12-03T10:{:02}:{:02}", 50 + round / 60, round % 60);
        let row = [&time, &future(1), "", "", ["11500", "12000"][round % 2]];
        let rows = [["time", "series", "bid", "ask", "last"], row].map(|row| row.map(str::to_owned).to_vec());
        enter(cx, "quote", &rows, Request::default()).await?;
        let start = Instant::now();
        let (mut stream, _) = hook.accept()?;
        let _ = stream.read(&mut [0; 4096])?;
        // The first round includes the daemon's start, so it is not counted.
        if round > 0 {
            times.push(start.elapsed());
        }
        stream.write_all(b"HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 0\r\n\r\n")?;
        tokio::time::sleep(Duration::from_millis(20 + round as u64 % 17)).await;
    }
    Ok(times)
}

/// Times a simpler margin sum in an in-memory SQLite database: in floats, with no options, spread charge, currencies or
/// collateral.
async fn in_sql() -> Result<Vec<Duration>> {
    let mut db = SqliteConnection::connect("sqlite::memory:").await?;
    let fill = "create table prices (series integer primary key, product integer, price real, close real);
        create table positions (account integer, series integer, lots real);
        with recursive n(i) as (select 0 union all select i + 1 from n where i < 79999)
        insert into positions select i / 40, (i / 40 * 7 + i % 40 * 13) % 120, i % 40 - 20 from n;
        insert into prices select distinct series, series % 5, 11500, 12000 from positions";
    sqlx::raw_sql(fill).execute(&mut db).await?;
    let sum = "select account, sum(gain - abs(risk)) from (
            select account, sum(lots * (price - close)) as gain, sum(lots * price * 0.2) as risk
            from positions join prices using (series) group by account, product
        ) group by account";
    let mut times = Vec::new();
    for _ in 0..ROUNDS / 4 {
        let start = Instant::now();
        anyhow::ensure!(sqlx::query(sum).fetch_all(&mut db).await?.len() == ACCOUNTS);
        times.push(start.elapsed());
    }
    Ok(times)
}
