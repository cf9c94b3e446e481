//! A busy day for the book of `margin`: a million quotes are in already, and 2,000 more a second come through the API.
//!
//! `SETTLED_BENCH_ACCOUNTS`, `SETTLED_BENCH_QUOTES`, `SETTLED_BENCH_RATE` and `SETTLED_BENCH_SECONDS` set other sizes.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::Stdio;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, ensure};
use chrono::{DateTime, TimeDelta, Utc};
use fastrand::Rng;

use super::margin::{ACCOUNTS, fill, future};
use super::{Daemon, House, show};

const HEADER: &str = "time,series,bid,ask,last\n";
const MORNING: &str = "2024-12-03T07:00:00Z";
const AFTERNOON: &str = "2024-12-03T15:00:00Z";
const REQUESTS_A_SECOND: u32 = 20;
const PATIENCE: Duration = Duration::from_secs(60);

fn size(name: &str, usual: u32) -> Result<u32> {
    let name = format!("SETTLED_BENCH_{name}");
    let size = std::env::var(&name).map_or(Ok(usual), |given| given.parse()).with_context(|| name.clone())?;
    ensure!(size > 0, "{name} must be above zero");
    Ok(size)
}

/// Quotes spread evenly over `span`. A fifth are for options, and none is for the future that account 0 holds.
fn quotes(rng: &mut Rng, from: DateTime<Utc>, span: TimeDelta, count: u32) -> String {
    let mut rows = String::new();
    for number in 0..count {
        let time = (from + span / count as i32 * number as i32).format("%FT%T%.6fZ");
        let future = future(rng.usize(2..120));
        let (series, mid) = match rng.u8(..5) {
            0 => (format!("{future} AC12000"), 1000 + rng.i32(-20..=20)),
            _ => (future, 12_000 + rng.i32(-50..=50)),
        };
        let last = if rng.u8(..10) == 0 { mid.to_string() } else { String::new() };
        rows += &format!("{time},{series},{},{},{last}\n", mid - 5, mid + 5);
    }
    rows
}

/// A quote that takes account 0 over its warning level, or back.
fn probe(time: DateTime<Utc>, round: usize) -> String {
    format!("{},{},,,{}\n", time.format("%FT%T%.6fZ"), future(1), ["11500", "12000"][round % 2])
}

/// The daemon reads its clock from a file, so the clock is kept ahead, or a quote would wait for its time to come.
fn set_clock(house: &House, time: DateTime<Utc>) -> Result<()> {
    std::fs::write(house.path("clock.new"), (time + TimeDelta::seconds(1)).to_rfc3339())?;
    Ok(std::fs::rename(house.path("clock.new"), house.path("clock"))?)
}

/// A webhook that tells when each alert arrives.
fn webhook() -> Result<(SocketAddr, Receiver<Instant>)> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    let (arrived, arrivals) = channel();
    std::thread::spawn(move || -> Result<()> {
        loop {
            let (mut stream, _) = listener.accept()?;
            let _ = stream.read(&mut [0; 4096])?;
            arrived.send(Instant::now())?;
            stream.write_all(b"HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 0\r\n\r\n")?;
        }
    });
    Ok((address, arrivals))
}

fn feeder_token(house: &House) -> Result<String> {
    std::fs::write(house.path("password"), "a made-up password")?;
    let password = std::fs::File::open(house.path("password"))?;
    let added = house.command("user add feeder --role operator --password-stdin").stdin(password).status()?;
    ensure!(added.success(), "the feeder could not be added");
    let said = String::from_utf8(house.command("user token feeder").stdout(Stdio::piped()).output()?.stdout)?;
    Ok(said.lines().next().context("the feeder got no token")?.to_owned())
}

fn post(api: SocketAddr, token: &str, rows: &str) -> Result<()> {
    let request = format!(
        "POST /api/v1/quotes HTTP/1.0\r\nHost: {api}\r\nAuthorization: Bearer {token}\r\n\
         Content-Type: text/csv\r\nContent-Length: {}\r\n\r\n{HEADER}{rows}",
        HEADER.len() + rows.len()
    );
    let mut stream = TcpStream::connect(api)?;
    stream.write_all(request.as_bytes())?;
    let mut answer = String::new();
    stream.read_to_string(&mut answer)?;
    ensure!(answer.starts_with("HTTP/1.0 200"), "the quotes were refused: {answer}");
    Ok(())
}

pub fn run(house: &House) -> Result<()> {
    let stored = size("QUOTES", 1_000_000)?;
    let in_request = size("RATE", 2000)?.div_ceil(REQUESTS_A_SECOND);
    let requests = size("SECONDS", 45)? * REQUESTS_A_SECOND;
    let morning: DateTime<Utc> = MORNING.parse()?;
    let afternoon: DateTime<Utc> = AFTERNOON.parse()?;
    let mut rng = Rng::with_seed(1);

    fill(house, size("ACCOUNTS", ACCOUNTS as u32)? as usize)?;
    let so_far = quotes(&mut rng, morning, afternoon - morning, stored);
    std::fs::write(house.path("quotes.csv"), format!("{HEADER}{so_far}{}", probe(afternoon, 0)))?;
    house.measure(&format!("Importing {stored} quotes"), "import quotes.csv")?;
    house.measure("Loading the book on them, and evaluating it", &format!("intraday --at {AFTERNOON} --dry-run"))?;

    let token = feeder_token(house)?;
    let (hook, alerts) = webhook()?;
    let config = format!("[[alert]]\nwebhook = 'http://{hook}'\nkinds = ['margin_warning']");
    std::fs::write(house.path("settled.toml"), config)?;
    set_clock(house, afternoon)?;
    let api = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let serve = format!("--config settled.toml serve --listen {api} --clock-file clock --log-level warn");
    let _daemon = Daemon(house.command(&serve).spawn()?);
    // The file's last quote raises a warning, which shows that the daemon is watching.
    alerts.recv_timeout(PATIENCE).context("the daemon raised no warning")?;

    let pause = Duration::from_secs(1) / REQUESTS_A_SECOND;
    let span = TimeDelta::from_std(pause)?;
    let began = Instant::now();
    let mut to_answer = Vec::new();
    let mut to_alert = Vec::new();
    let mut probed_at = None;
    for number in 1..=requests {
        // Times count from when a request was due, so a daemon that holds the feed back is charged for that.
        let due = began + pause * number;
        let time = afternoon + span * number as i32;
        let mut rows = quotes(&mut rng, time - span, span, in_request);
        set_clock(house, time)?;
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        if let Some(sent) = probed_at
            && let Ok(arrived) = alerts.try_recv()
        {
            to_alert.push(arrived - sent);
            probed_at = None;
        }
        if probed_at.is_none() {
            rows += &probe(time, to_alert.len() + 1);
            probed_at = Some(due);
        }
        post(api, &token, &rows)?;
        to_answer.push(due.elapsed());
    }
    let rate = f64::from(requests * in_request) / began.elapsed().as_secs_f64();
    if let Some(sent) = probed_at {
        to_alert.push(alerts.recv_timeout(PATIENCE).context("an alert never came")? - sent);
    }
    println!("The API took {rate:.0} quotes a second, and {} alerts were timed", to_alert.len());
    show(&format!("A request of {in_request} quotes, until its answer"), to_answer);
    show("From sending a quote to its alert at a webhook", to_alert);
    Ok(())
}
