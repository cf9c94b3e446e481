use std::path::PathBuf;

use anyhow::{Context as _, Result, anyhow};
use rust_decimal::Decimal;
use serde::Deserialize;
use settle::equity::action::{Action, ActionKind};
use settle::equity::buy_in::{Claim, FEE, Purchase};
use settle::fund::cents;
use store::report::{Cell, Type};

use super::output::Output;
use super::{Exit, read_toml, tell};
use crate::report::Columns;

/// Work out what a buyer may claim for shares that were not delivered
///
/// Nothing is stored. To follow a failure and post its claim, import it as a share delivery with its fails.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  settled buy-in claim examples/buy-in.toml")]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,

    #[command(flatten)]
    output: Output,
}

#[derive(clap::Subcommand)]
enum Verb {
    /// The price difference, compensation for corporate actions, costs and the fee
    Claim { file: PathBuf },
}

/// Actions come first, so what is delivered and bought is in shares as they are after them.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    quantity: Decimal,
    price: Decimal,
    #[serde(default)]
    actions: Vec<Happened>,
    #[serde(default)]
    delivered: Decimal,
    #[serde(default)]
    purchases: Vec<Purchase>,
    /// On N+20; or else the last price paid.
    closing_price: Option<Decimal>,
    last_price: Option<Decimal>,
    #[serde(default)]
    costs: Decimal,
    /// Of the trade's currency for one euro.
    euro_rate: Option<Decimal>,
}

#[derive(Deserialize)]
struct Happened {
    event: ActionKind,
    /// Before the ex-date.
    close: Option<Decimal>,
    /// What the buyer paid for all the rights that it went without.
    rights_bought: Option<Decimal>,
    #[serde(flatten)]
    figures: toml::Table,
}

impl File {
    fn claim(&self) -> Result<Claim, String> {
        let purchases = self
            .purchases
            .iter()
            .flat_map(|own| [own.quantity, own.price])
            .chain(self.actions.iter().flat_map(|own| [own.close, own.rights_bought]).flatten());
        let optional = [self.closing_price, self.last_price, self.euro_rate].into_iter().flatten();
        if purchases
            .chain(optional)
            .chain([self.quantity, self.price, self.delivered, self.costs])
            .any(|f| f < Decimal::ZERO || f > Decimal::from(100_000_000_000_i64))
        {
            return Err("its figures are from 0 to 10^11".to_owned());
        }
        let mut claim = Claim::new(self.quantity, self.price);
        for Happened { event, close, rights_bought, figures } in &self.actions {
            let owed_before = claim.compensation;
            let action: Action =
                figures.clone().try_into().map_err(|error: toml::de::Error| error.message().to_owned())?;
            action
                .check_figures()
                .and_then(|()| claim.apply(*event, &action, *close))
                .map_err(|cause| format!("{event}: {cause}"))?;
            if let Some(paid) = rights_bought {
                if !event.gives_rights() {
                    return Err(format!("{event}: it gives no rights to buy"));
                }
                claim.buy_rights(claim.compensation - owed_before, *paid);
            }
        }
        if !self.delivered.is_zero() {
            claim.settle(self.delivered, None).map_err(|cause| format!("delivered: {cause}"))?;
        }
        for own in &self.purchases {
            claim
                .settle(own.quantity, Some(own.quantity * own.price))
                .map_err(|cause| format!("purchases: {cause}"))?;
        }
        if !claim.outstanding.is_zero() {
            let worth = self
                .closing_price
                .map(|close| close * claim.outstanding)
                .or(self.last_price.map(|last| (last * claim.outstanding).max(claim.value)));
            claim.settle(
                claim.outstanding,
                Some(worth.ok_or("shares are outstanding, so it needs closing_price or last_price")?),
            )?;
        }
        Ok(claim)
    }
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        const COLUMNS: Columns = &[
            ("price_difference", Type::Amount),
            ("corporate_actions", Type::Amount),
            ("costs", Type::Amount),
            ("fee", Type::Amount),
            ("total", Type::Amount),
        ];
        let Verb::Claim { file: path } = &self.verb;
        let file: File = read_toml(path)?;
        let claim = file.claim().map_err(|cause| anyhow!(cause)).with_context(|| path.display().to_string())?;
        let parts =
            [claim.price_difference(), claim.compensation, file.costs, FEE * file.euro_rate.unwrap_or(Decimal::ONE)]
                .map(cents);
        self.output.write_one(
            COLUMNS,
            chrono_tz::UTC,
            &Vec::from_iter(parts.into_iter().chain([parts.iter().sum()]).map(Cell::Number)),
        )?;
        if self.output.is_for_people() {
            for line in &claim.working {
                tell(line);
            }
        }
        Ok(Exit::Done)
    }
}
