mod scenario;
mod show;

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::fund::termination::Closing;
use settle::money::grouped;
use store::Tx;

use super::output::Output;
use super::{Exit, Globals, after_commit, decimal, read_toml, tell};
use crate::config::Config;
use crate::jobs::fund::{Claim, Fund, post_closings};
use crate::jobs::{Context, counted};

/// Stress, size and share the default fund, and handle a default
///
/// Each works on the stored book, or on a TOML file in its place, and a file stores nothing.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,

    /// [default: the last settled day; for a default, a recovery or a termination, today]
    #[arg(long, value_parser = super::date, global = true)]
    date: Option<NaiveDate>,

    #[command(flatten)]
    output: Output,
}

const AFTER_HELP: &str = "\
Examples:
  settled fund stress
  settled fund contributions --notify
  settled fund waterfall --member HAVNBANK --stress up
  settled fund waterfall default.toml --format csv";

#[derive(clap::Subcommand)]
enum Verb {
    /// Each member's loss beyond its margin in each scenario, which is stored
    Stress {
        /// Scenarios in place of the configured ones
        file: Option<PathBuf>,
    },
    /// How large each service's fund must be
    Size {
        /// Exposures in place of the stored ones
        file: Option<PathBuf>,
    },
    /// What each member must pay in
    Contributions {
        /// Sizes and margins in place of the stored ones
        file: Option<PathBuf>,
        /// Store them as the day's notice
        #[arg(long, conflicts_with = "file")]
        notify: bool,
    },
    /// Who pays for a default, layer by layer
    Waterfall {
        /// A default to work out without the book
        #[arg(required_unless_present = "member", conflicts_with_all = ["member", "stress", "close_out", "collateral", "auction", "record"])]
        file: Option<PathBuf>,
        /// The defaulter
        #[arg(long)]
        member: Option<String>,
        /// Close its book out at this scenario's prices
        #[arg(long, value_name = "SCENARIO")]
        stress: Option<String>,
        /// What closing out came to, in the rules' currency; a cost is negative
        #[arg(long, value_name = "SERVICE=AMOUNT", value_parser = close_out)]
        close_out: Vec<(String, Decimal)>,
        /// What its collateral was sold for
        #[arg(long, value_name = "AMOUNT", value_parser = decimal)]
        collateral: Option<Decimal>,
        /// The auctions that make bidders' contributions senior
        #[arg(long, value_name = "FILE")]
        auction: Option<PathBuf>,
        /// Record the default. The next run posts it
        #[arg(long)]
        record: bool,
    },
    /// Who is repaid from what is recovered of a recorded default
    Recover {
        /// From `settled report defaults`
        default_id: u32,
        /// In the rules' currency
        #[arg(value_parser = decimal)]
        amount: Decimal,
        /// Record the recovery. The next run posts it
        #[arg(long)]
        record: bool,
    },
    /// Each cycle's share of a close-out, and each bid's tier
    Auction {
        /// The cycles and their bids
        file: PathBuf,
    },
    /// Draw the positions that close a defaulter's by force
    Terminate {
        /// Positions in place of the stored ones
        #[arg(required_unless_present = "member", conflicts_with_all = ["member", "post"])]
        file: Option<PathBuf>,
        /// The defaulter
        #[arg(long)]
        member: Option<String>,
        /// [default: a new one]
        #[arg(long)]
        seed: Option<u64>,
        /// Post the trades that a preview with this seed has shown
        #[arg(long, requires = "seed")]
        post: bool,
    },
}

impl Verb {
    /// Whether it stores something.
    fn writes(&self) -> bool {
        match *self {
            Self::Stress { ref file } => file.is_none(),
            Self::Contributions { notify, .. } => notify,
            Self::Waterfall { record, .. } | Self::Recover { record, .. } => record,
            Self::Terminate { post, .. } => post,
            Self::Size { .. } | Self::Auction { .. } => false,
        }
    }

    /// Whether it is about something that happens today, and not about the last settled day.
    fn is_event(&self) -> bool {
        matches!(self, Self::Waterfall { .. } | Self::Recover { .. } | Self::Terminate { .. })
    }
}

fn close_out(text: &str) -> Result<(String, Decimal), String> {
    let (service, amount) = text.split_once('=').ok_or("write a service and an amount, as commodities=-270000000")?;
    Ok((service.to_lowercase(), decimal(amount)?))
}

fn seed_or_new(seed: Option<u64>) -> Result<u64> {
    seed.map_or_else(|| getrandom::u32().map(u64::from).map_err(|error| anyhow::anyhow!("{error}")), Ok)
}

impl Args {
    pub async fn run(self, globals: &Globals) -> Result<Exit> {
        let Config { funds, catalogue, .. } = globals.config()?;
        let output = &self.output;
        let in_file = |file: &PathBuf| file.display().to_string();
        match &self.verb {
            Verb::Size { file: Some(file) } => {
                let (rules, sizes) =
                    read_toml::<scenario::Sizing>(file)?.size(&funds).with_context(|| in_file(file))?;
                show::sizes(&rules, &sizes, output)?;
            }
            Verb::Contributions { file: Some(file), .. } => {
                let shares =
                    read_toml::<scenario::Contributions>(file)?.share(&funds).with_context(|| in_file(file))?;
                show::contributions(&shares, None, output)?;
            }
            Verb::Waterfall { file: Some(file), .. } => {
                let default = read_toml::<scenario::Waterfall>(file)?;
                show::payments(default.payments(&funds, &catalogue).with_context(|| in_file(file))?, output)?;
            }
            Verb::Auction { file } => {
                show::auction(&read_toml::<scenario::Auction>(file)?.cycle, output).with_context(|| in_file(file))?
            }
            Verb::Terminate { file: Some(file), seed, .. } => {
                let seed = seed_or_new(*seed)?;
                let (closings, left) =
                    read_toml::<scenario::Termination>(file)?.draw(&catalogue, seed).with_context(|| in_file(file))?;
                return Ok(terminated(&closings, &left, output, &format!("The seed is {seed}.")));
            }
            _ => return globals.with_config(async |cx, config| self.on_the_book(cx, config).await).await,
        }
        Ok(Exit::Done)
    }

    async fn on_the_book(&self, cx: &Context, config: &Config) -> Result<Exit> {
        let mut tx = if self.verb.writes() { cx.store.write().await? } else { cx.store.read().await? };
        let day = if self.date.is_none() && self.verb.is_event() { Some(cx.today()) } else { self.date };
        let fund = Fund::open(cx, &config.funds, &mut tx, day).await?;
        self.work(&fund, tx).await
    }

    async fn work(&self, fund: &Fund<'_>, tx: Tx) -> Result<Exit> {
        let output = &self.output;
        match &self.verb {
            Verb::Stress { file } => stress(fund, tx, file.as_deref(), output).await,
            Verb::Size { .. } => size(fund, tx, output).await,
            Verb::Contributions { notify, .. } => contributions(fund, tx, *notify, output).await,
            Verb::Waterfall { member, stress, close_out, collateral, auction, record, .. } => {
                let seniority = match auction {
                    Some(file) => Some(read_toml::<scenario::Auction>(file)?.seniority(fund.rules)?),
                    None => None,
                };
                let claim = Claim {
                    member: member.clone().unwrap_or_default(),
                    stress: stress.clone(),
                    close_outs: close_out.iter().cloned().collect(),
                    collateral: *collateral,
                    seniority,
                };
                waterfall(fund, tx, claim, *record, output).await
            }
            Verb::Recover { default_id, amount, record } => {
                recover(fund, tx, *default_id, *amount, *record, output).await
            }
            Verb::Terminate { member, seed, post, .. } => {
                let member = member.as_deref().unwrap_or_default();
                terminate(fund, tx, member, seed_or_new(*seed)?, *post, output).await
            }
            // An auction is always judged from its file, and never comes here.
            Verb::Auction { .. } => Ok(Exit::Done),
        }
    }
}

async fn stress(fund: &Fund<'_>, mut tx: Tx, file: Option<&Path>, output: &Output) -> Result<Exit> {
    let given = file.map(read_toml::<scenario::Stresses>).transpose()?;
    let scenarios = given.as_ref().map_or(&fund.funds.stress, |given| &given.stress);
    let results = fund.stress(&mut tx, scenarios).await?;
    if given.is_none() {
        tx.set_stress(fund.day, &results.stressed).await?;
        tx.commit().await?;
    }
    after_commit(show::stressed(&results.stressed, output));
    for gap in &results.gaps {
        tell(format_args!("incomplete: {gap}"));
    }
    Ok(if results.gaps.is_empty() { Exit::Done } else { Exit::NeedsAPerson })
}

async fn size(fund: &Fund<'_>, mut tx: Tx, output: &Output) -> Result<Exit> {
    let (sizes, days) = fund.sizes(&mut tx).await?;
    show::sizes(fund.rules, &sizes, output)?;
    tell(format_args!("The look-back period has stress results for {}.", counted(days, "day", "days")));
    Ok(Exit::Done)
}

async fn contributions(fund: &Fund<'_>, mut tx: Tx, notify: bool, output: &Output) -> Result<Exit> {
    let notice = fund.contributions(&mut tx).await?;
    if notify {
        tx.set_notice(fund.day, &notice).await?;
        tx.commit().await?;
    }
    let due = notice.first().map(|own| own.due);
    let shares: Vec<_> = notice.into_iter().map(|own| (own.currency, own.contribution)).collect();
    after_commit(show::contributions(&shares, due, output));
    Ok(Exit::Done)
}

async fn waterfall(fund: &Fund<'_>, mut tx: Tx, claim: Claim, record: bool, output: &Output) -> Result<Exit> {
    let failure = fund.failure(&mut tx, claim).await?;
    let payments = fund.waterfall(&mut tx, &failure).await?;
    let id = if record {
        fund.record(&mut tx, &failure, &payments).await?
    } else {
        fund.recorded(&mut tx).await?.len() as u32 + 1
    };
    tx.commit().await?;
    let loss = payments.iter().map(|payment| payment.amount).sum::<Decimal>();
    let cost = -failure.services.values().map(|own| own.close_out).sum::<Decimal>();
    after_commit(show::payments(payments.into_iter().map(|payment| (id, payment)), output));
    let [cost, collateral, loss] = [cost, failure.collateral, loss].map(|sum| grouped(settle::fund::cents(sum)));
    tell(format_args!(
        "Closing out costs {} {cost}, the collateral brings {collateral}, and the loss is {loss}.",
        fund.rules.currency
    ));
    if record {
        tell(format_args!("Recorded as default {id}. The next run posts it."));
    } else {
        tell("Nothing was recorded.");
    }
    Ok(Exit::Done)
}

async fn recover(fund: &Fund<'_>, mut tx: Tx, id: u32, amount: Decimal, record: bool, output: &Output) -> Result<Exit> {
    let repaid = fund.recovery(&mut tx, id, amount, record).await?;
    tx.commit().await?;
    // Repayments are negative.
    let over = amount + repaid.iter().map(|payment| payment.amount).sum::<Decimal>();
    after_commit(show::payments(repaid.into_iter().map(|payment| (id, payment)), output));
    if !over.is_zero() {
        tell(format_args!("{} is more than is owed to anyone, and is left out.", grouped(over)));
    }
    tell(if record { "Recorded. The next run posts it." } else { "Nothing was recorded." });
    Ok(Exit::Done)
}

async fn terminate(fund: &Fund<'_>, mut tx: Tx, member: &str, seed: u64, post: bool, output: &Output) -> Result<Exit> {
    let (closings, left) = fund.terminate(&mut tx, member, seed).await?;
    if post && !closings.is_empty() {
        post_closings(fund.cx, &mut tx, &closings, fund.day, seed).await?;
        tx.commit().await?;
    }
    let outcome = if post {
        let trades = counted(closings.len(), "trade", "trades");
        format!("Posted {trades} of {}. Tell each member that was drawn.", fund.day)
    } else {
        format!("Nothing was posted. To post these, add --seed {seed} --post")
    };
    Ok(terminated(&closings, &left, output, &outcome))
}

fn terminated(closings: &[Closing], left_open: &[String], output: &Output, outcome: &str) -> Exit {
    after_commit(show::closings(closings, output));
    for left in left_open {
        tell(format_args!("left open: {left}"));
    }
    tell(outcome);
    if left_open.is_empty() { Exit::Done } else { Exit::NeedsAPerson }
}
