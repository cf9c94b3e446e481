//! `settled demo`: builds and shows a made-up clearing house.

use std::io::{Write, stdout};
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use store::report::{Cell, Filter, Report};
use store::{Location, Store};

use super::output::Output;
use super::{Exit, Globals, with_progress};
use crate::clock::Clock;
use crate::config::{Config, Settings};
use crate::demo;
use crate::jobs::explain::explain;
use crate::jobs::verify::verify;
use crate::jobs::{Context, users};
use store::users::{Credential, Role};
use tokio::net::TcpListener;

/// Build a made-up clearing house, settle it, and show what to try next
///
/// It makes a new database, settled-demo.db or the next free number unless --db or SETTLED_DB names one, and never touches one that exists.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  settled demo\n  settled demo --serve\n  settled demo --db /tmp/trial.db")]
pub struct Args {
    /// Then serve its operations page, and print a link that logs in once as an operator
    #[arg(long)]
    serve: bool,

    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8470", requires = "serve")]
    listen: SocketAddr,
}

impl Args {
    pub async fn run(self, globals: &Globals) -> Result<Exit> {
        let location = if globals.db.is_some() { globals.location()? } else { Location::Sqlite(free_path()?) };
        // The port is bound first, so that one that is taken fails before the house is built.
        let listener = if self.serve { Some(TcpListener::bind(self.listen).await) } else { None };
        let listener =
            listener.transpose().with_context(|| format!("cannot listen on {}; give --listen", self.listen))?;
        let store = Store::create(&location)
            .await
            .context("the demo needs a new database; unset SETTLED_DB, or give another --db")?;
        let cx = globals.context(store, &Config::parse("")?);
        let shown = async {
            with_progress(&cx, demo::build(&cx)).await?;
            show(&cx, &location).await?;
            match listener {
                Some(listener) => serve(&cx, listener).await,
                None => Ok(writeln!(stdout(), "\n`demo --serve` serves the page of a new house like this one.")?),
            }
        }
        .await;
        cx.store.close().await;
        shown.map(|()| Exit::Done)
    }
}

/// Serves the demo house, with a clock that continues from its last margin evaluation.
async fn serve(cx: &Context, listener: TcpListener) -> Result<()> {
    let then = cx.catalogue.house.start_of(demo::margin::MORNING) + demo::margin::EVALUATED[3];
    let clock = Clock::Behind(cx.clock.now() - then);
    let progress = indicatif::ProgressBar::hidden();
    let settings = Settings::parse(demo::bank::CONFIG)?;
    let catalogue = settings.config.catalogue.clone();
    let cx = Context { catalogue, clock, author: "daemon".to_owned(), progress, ..cx.clone() };
    let mut tx = cx.store.write().await?;
    let user = users::add(&cx, &mut tx, "demo", Role::Operator, None, &users::secret()?).await?;
    let code = users::issue(&cx, &mut tx, &user, Credential::Link).await?;
    tx.commit().await?;
    writeln!(
        stdout(),
        "\nOpen this link, which works once. Ctrl-C stops the house.\n\n  http://{}/login?code={code}",
        listener.local_addr()?
    )?;
    crate::daemon::serve(cx, settings, None, listener, crate::web::router).await
}

fn free_path() -> Result<PathBuf> {
    let numbered = (2..1000).map(|number| format!("settled-demo-{number}.db"));
    let mut paths = ["settled-demo.db".to_owned()].into_iter().chain(numbered).map(PathBuf::from);
    paths.find(|path| !path.exists()).context("there are too many demo databases here")
}

async fn show(cx: &Context, location: &Location) -> Result<()> {
    let named = |name| Report::named(name).context("a report is missing");
    let mut tx = cx.store.read().await?;
    let first = demo::FIRST_DAY;
    let last = demo::LAST_DAY;
    writeln!(
        stdout(),
        "A made-up house has cleared futures, options, rate contracts and repos from {first} to {last}, in {location}."
    )?;

    let signed = tx.last_sign_off().await?.context("the demo signed nothing off")?;
    let instructions = tx.instructions_of(signed.id).await?;
    let instruction = instructions.first().context("the demo's last sign-off issued no instruction")?.id;
    writeln!(
        stdout(),
        "\nEach day up to {} is signed off. That day's instructions went to a made-up bank.",
        signed.day
    )?;
    let member = demo::bank::LATE_MEMBER;
    let currency = demo::bank::LATE_CURRENCY;
    writeln!(stdout(), "Its statement has settled all but one: {member} has not paid its {currency}.\n")?;
    let filter = Filter { from: Some(last), ..Filter::default() };
    super::report::write(cx, &mut tx, named("instructions")?, filter, &Output::default()).await?;

    let missed = demo::LATE_FIXING;
    let arrived = demo::LATE_FIXING_ARRIVES;
    writeln!(stdout(), "\nThe Baltic Dry Index for {missed} came late, after BDI JAN25 had settled.")?;
    writeln!(stdout(), "The run of {arrived} posted the differences:\n")?;
    let filter =
        Filter { from: Some(arrived), among: vec![("series", vec!["BDI JAN25".to_owned()])], ..Filter::default() };
    let mut entry = None;
    tx.report(named("settlements")?, &filter, &cx.catalogue.house, |cells| {
        entry = entry.take().or(cells.into_iter().next());
        anyhow::Ok(())
    })
    .await?;
    super::report::write(cx, &mut tx, named("settlements")?, filter, &Output::default()).await?;
    let Some(Cell::Integer(entry)) = entry else { anyhow::bail!("the demo posted no correction") };
    anyhow::ensure!(explain(cx, entry).await?.agrees, "the demo's correction cannot be explained");

    writeln!(stdout())?;
    writeln!(
        stdout(),
        "On the morning of {} capesize freight has jumped, and a seller is called:\n",
        demo::margin::MORNING
    )?;
    super::report::write(cx, &mut tx, named("margin-calls")?, Filter::default(), &Output::default()).await?;
    writeln!(stdout())?;
    super::verify::show(cx, &verify(cx).await?)?;

    writeln!(stdout(), "\n{last} is not signed off. One check has failed, and is yours to look at:\n")?;
    for check in tx.failed_checks().await? {
        writeln!(stdout(), "  {}", check.failure)?;
    }

    let program = std::env::args().next().unwrap_or_else(|| "settled".to_owned());
    writeln!(stdout(), "\nTry next:\n\n  export SETTLED_DB='{location}'")?;
    for command in [
        "sign-off --dry-run",
        &format!("sign-off --waive 'price_move:{}' --reason 'The brokers confirm it'", demo::LEAPS),
        &format!("report instructions --from {last}"),
        "report bank-entries",
        &format!("explain --instruction {instruction}"),
        &format!("explain {entry}"),
        &format!("explain --margin {} --at {}T10:45", demo::margin::CALLED, demo::margin::MORNING),
        &format!("status --date {}", demo::margin::MORNING),
        "fund waterfall --member HAVNBANK --stress up --date 2025-05-02",
        "price 'CS4TC MAY25 AC14000' --date 2025-04-30",
        "report alerts",
        "--help",
    ] {
        writeln!(stdout(), "  {program} {command}")?;
    }
    Ok(())
}
