//! A book of futures: its import and run beside the database's own shell, and a day's run after a long history.

use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use chrono::NaiveDate;
use fastrand::Rng;
use settle::{Catalogue, Series};

use super::{Daemon, House, MONTHS, show};

/// Each is in dollars, with a size of one, and can trade at any multiple of 25.
const PRODUCTS: [&str; 6] = ["BDI", "CS4TC", "PM4TC", "SM6TC", "HS6TC", "C5TC"];
const SERIES: usize = 144;
const SERIES_PER_ACCOUNT: usize = 60;

/// The daily mark of each position: what was carried moves with the close, and each trade from its own price.
const MARKS: &str = "create table peer_ledger as
    with moves as (
        select *, price - coalesce(lag(price) over (partition by series order by day), price) as move from peer_closes
    ), signed as (
        select account, series, trade_date as day, case side when 'buy' then lots else -lots end as lots, price from peer_trades
        union all
        select account, series, day, 0, 0 from (select distinct account, series from peer_trades) held join peer_closes using (series)
    ), dealt as (
        select account, series, day, sum(lots) as lots, sum(lots * price) as paid from signed group by 1, 2, 3
    ), marks as (
        select account, series, day,
            100 * ((sum(lots) over (partition by account, series order by day) - lots) * move + lots * price - paid) as cents
        from dealt join moves using (series, day)
    )
    select * from marks where cents <> 0";

struct Book {
    accounts: usize,
    trades_a_day: usize,
    days: Vec<NaiveDate>,
    closes: [i32; SERIES],
    rng: Rng,
}

fn series(number: usize) -> String {
    format!("{} {}{}", PRODUCTS[number % 6], MONTHS[number / 6 % 12], 25 + number / 72)
}

impl Book {
    fn open(house: &House, accounts: usize, trades_a_day: usize) -> Result<Self> {
        let rows = (0..accounts).map(|n| format!("A{n:05},M{},freight,USD\n", n / 20));
        std::fs::write(
            house.path("accounts.csv"),
            format!("account,member,market,currency\n{}", String::from_iter(rows)),
        )?;
        let bdi = Series::parse(&series(0), &Catalogue::built_in()?)?;
        let days =
            "2022-06-06".parse::<NaiveDate>()?.iter_days().filter(|day| bdi.product().calendar.closure(*day).is_none());
        Ok(Self {
            accounts,
            trades_a_day,
            days: days.take(510).collect(),
            closes: [12_000; SERIES],
            rng: Rng::with_seed(1),
        })
    }

    /// Writes trades.csv and closes.csv for some of its days.
    fn write(&mut self, house: &House, days: std::ops::Range<usize>) -> Result<()> {
        let create = |name| File::create(house.path(name)).map(BufWriter::new);
        let mut trades = create("trades.csv")?;
        let mut closes = create("closes.csv")?;
        let rng = &mut self.rng;
        writeln!(trades, "trade_id,trade_date,account,series,side,lots,price")?;
        writeln!(closes, "date,series,price")?;
        for (at, day) in days.clone().zip(&self.days[days]) {
            for (number, close) in self.closes.iter_mut().enumerate() {
                *close += 25 * [-2, -1, 1, 2][rng.usize(..4)];
                writeln!(closes, "{day},{},{close}", series(number))?;
            }
            for id in (at * self.trades_a_day..).take(self.trades_a_day) {
                let number = rng.usize(..SERIES);
                let name = series(number);
                let lots = rng.u8(1..50);
                let price = self.closes[number] + 25 * rng.i32(-3..=3);
                for side in ["buy", "sell"] {
                    let any = std::iter::repeat_with(|| rng.usize(..self.accounts));
                    let account =
                        any.into_iter().find(|account| (account + number) % SERIES < SERIES_PER_ACCOUNT).unwrap_or(0);
                    writeln!(trades, "T{id:09},{day},A{account:05},{name},{side},{lots},{price}")?;
                }
            }
        }
        Ok(trades.flush().and_then(|()| closes.flush())?)
    }
}

/// `SETTLED_BENCH_SCALE` multiplies the accounts and the trades.
pub fn import_and_run(house: &House) -> Result<()> {
    let scale: usize = std::env::var("SETTLED_BENCH_SCALE").map_or(Ok(1), |scale| scale.parse())?;
    let mut book = Book::open(house, 2000 * scale, 25_000 * scale)?;
    book.write(house, 0..20)?;
    house.measure("Import", "import accounts.csv closes.csv trades.csv")?;
    house.measure("Run", &format!("run --date {}", book.days[19]))?;
    house.measure("Verify", "verify")?;

    house.sql(
        "create table peer_trades (trade_id text, trade_date text, account text, series text, side text, lots bigint,
            price bigint, primary key (trade_id, side));
        create table peer_closes (day text, series text, price bigint)",
    )?;
    let load = |name: &str| {
        if house.is_postgres() {
            house.sql(&format!("\\copy peer_{name} from {name}.csv csv header"))
        } else {
            house.sql(&format!(".import --csv --skip 1 {name}.csv peer_{name}"))
        }
    };
    load("closes")?;
    for (what, work) in [
        ("loads the trades", &(|| load("trades")) as &dyn Fn() -> Result<String>),
        ("settles in SQL", &|| house.sql(MARKS)),
    ] {
        let start = Instant::now();
        work()?;
        println!("{:52} {:6.2} s", format!("Peer: the database's shell {what}"), start.elapsed().as_secs_f64());
    }
    let sums = house.sql("select count(*), sum(abs(amount_minor)) from settlements")?;
    ensure!(
        sums == house.sql("select count(*), sum(abs(cents)) from peer_ledger")?,
        "the cash differs from the peer's"
    );
    println!("Both have these entries and cents: {sums}");
    pages(house, book.days[19])
}

fn pages(house: &House, today: NaiveDate) -> Result<()> {
    std::fs::write(house.path("clock"), format!("{today}T20:00:00Z"))?;
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let _daemon =
        Daemon(house.command(&format!("serve --listen {address} --clock-file clock --log-level warn")).spawn()?);
    std::thread::sleep(Duration::from_secs(3));
    for path in [
        "/",
        "/runs",
        "/run?id=1",
        "/prices",
        "/members",
        "/account?name=A00007",
        "/margin",
        "/explain/entry?id=1000000",
        "/api/v1/settlements?account=A00007",
    ] {
        let get = |_| {
            let start = Instant::now();
            let mut stream = TcpStream::connect(address)?;
            let mut answer = Vec::new();
            write!(stream, "GET {path} HTTP/1.0\r\nHost: {address}\r\n\r\n")?;
            stream.read_to_end(&mut answer)?;
            ensure!(answer.starts_with(b"HTTP/1.0 200"), "{path} failed");
            Ok(start.elapsed())
        };
        show(&format!("GET {path}"), (0..11).map(get).collect::<Result<_>>()?);
    }
    Ok(())
}

/// 500 accounts, each with all its positions from the first days on, so that only the history grows.
pub fn history(house: &House) -> Result<()> {
    let mut book = Book::open(house, 500, 5000)?;
    house.timed("import accounts.csv")?;
    let settle = |book: &mut Book, days: std::ops::Range<usize>| {
        book.write(house, days.clone())?;
        let import = house.timed("import closes.csv trades.csv")?;
        anyhow::Ok((import, house.timed(&format!("run --date {}", book.days[days.end - 1]))?))
    };
    for (from, behind) in [(0, 20), (29, 500)] {
        settle(&mut book, from..behind)?;
        let (imports, runs) =
            (behind..behind + 9).map(|day| settle(&mut book, day..day + 1)).collect::<Result<(Vec<_>, Vec<_>)>>()?;
        show(&format!("One day's import after {behind} days"), imports);
        show(&format!("One day's run after {behind} days"), runs);
    }
    Ok(())
}
