//! What options read on one day: volatilities, chains and exercises.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use chrono::NaiveDate;
use settle::book::Reads;
use settle::calendar::EARLIEST_DAY;
use settle::inputs::{Exercise, Volatility};
use settle::market::Sourced;
use settle::option::{Exercised, OptionTerms, Right};
use settle::{AccountId, Lots, Series};
use store::market::standing;
use store::{Error, Result, Tx};

use super::Inputs;
use crate::jobs::exercises;

#[derive(Default)]
pub struct OptionInputs {
    volatilities: BTreeMap<Series, Sourced>,
    chain_mids: BTreeMap<Series, Sourced>,
    exercised_at_expiry: BTreeMap<Series, Exercised>,
}

/// Futures that an account got by exercise or assignment.
pub struct Delivered {
    pub option: Series,
    pub account: AccountId,
    pub future: Series,
    pub lots: Lots,
}

impl Inputs {
    /// Nothing is loaded that none of these series reads.
    pub(super) async fn load_options(&self, tx: &mut Tx, day: NaiveDate, series: &[&Series]) -> Result<OptionInputs> {
        let mut options = OptionInputs::default();
        for &series in series {
            if series.final_settlement_day() == day && series.reads(Reads::ExercisesAtExpiry) {
                options.exercised_at_expiry.insert(series.clone(), self.exercised(tx, series).await?);
            }
        }
        if series.iter().any(|series| series.reads(Reads::Volatilities)) {
            options.volatilities = self.load_volatilities(tx, day).await?;
            options.chain_mids = self.load_chain_mids(tx, day).await?;
        }
        Ok(options)
    }

    /// Makes them the market's. The day's events must have been entered, as they hold the equity exercises.
    pub(super) fn enter_options(&mut self, options: OptionInputs) {
        let of_equities =
            self.moves.exercised.iter().map(|((_, series), exercised)| (series.clone(), exercised.clone()));
        self.market.exercised = of_equities.chain(options.exercised_at_expiry).collect();
        self.market.volatilities = options.volatilities;
        self.market.chain_mids = options.chain_mids;
    }

    async fn load_volatilities(&self, tx: &mut Tx, day: NaiveDate) -> Result<BTreeMap<Series, Sourced>> {
        let mut volatilities = BTreeMap::new();
        for ((_, name), (given, origin)) in
            tx.holding::<Volatility, _>("date", EARLIEST_DAY..=day, None, self.as_of).await?
        {
            let series = Series::parse(&name, &self.catalogue).map_err(|_| Error::NotInCatalogue(name))?;
            volatilities.insert(series, Sourced { value: given.volatility, origin });
        }
        Ok(volatilities)
    }

    /// A chain may be on something that the house does not clear, and is then left out.
    async fn load_chain_mids(&self, tx: &mut Tx, day: NaiveDate) -> Result<BTreeMap<Series, Sourced>> {
        let mut mids = BTreeMap::new();
        let mut futures = BTreeMap::new();
        for (key, (sides, origin)) in standing(tx.option_quote_versions(day, day, self.as_of).await?) {
            let future = futures.entry(key.underlying).or_insert_with_key(|name| Series::parse(name, &self.catalogue));
            if let Ok(future) = future
                && let Some(rules) = &future.product().options
                && let Ok(option) =
                    future.with_option(OptionTerms { style: rules.style(), right: key.right, strike: key.strike })
                && let Some((bid, ask)) = sides.bid.zip(sides.ask)
                && bid <= ask
            {
                mids.insert(option, Sourced { value: bid.mid(ask), origin });
            }
        }
        Ok(mids)
    }

    /// Who exercises a European option, and who is assigned.
    pub(crate) async fn exercised(&self, tx: &mut Tx, option: &Series) -> Result<Exercised> {
        let name = option.to_string();
        let expiry = option.final_settlement_day();
        let too_large = |overflow| Error::Corrupt(format!("{name}: {overflow}"));
        // Accounts are put in order by name, which unlike an id is the same in every database.
        let mut holdings = BTreeMap::new();
        let stored = tx.current_with::<Exercise>("series", &name, self.as_of).await?;
        for by_account in exercises::by_day(stored, &self.catalogue, &self.accounts)?.into_values() {
            for (account, lots) in by_account {
                holdings.insert(self.accounts.name(account), (account, Lots::default(), lots));
            }
        }
        if holdings.is_empty() {
            return Ok(Exercised::default());
        }
        for trade in tx.trade_list(None, EARLIEST_DAY..=expiry, &self.directory.scope([option]), self.as_of).await? {
            let account = trade.terms.account;
            let none = Lots::default();
            let (_, position, _) = holdings.entry(self.accounts.name(account)).or_insert((account, none, none));
            *position = position.plus(trade.side.signed(trade.terms.lots)).map_err(too_large)?;
        }
        for (_, handover) in self.handovers(tx, EARLIEST_DAY..=expiry, |series| series == option).await? {
            for (account, lots) in [(handover.from, -handover.lots), (handover.to, handover.lots)] {
                let none = Lots::default();
                let (_, position, _) = holdings.entry(self.accounts.name(account)).or_insert((account, none, none));
                *position = position.plus(lots).map_err(too_large)?;
            }
        }
        let holdings = Vec::from_iter(holdings.into_values());
        let lots = Vec::from_iter(holdings.iter().flat_map(|&(_, position, instructed)| [position, instructed]));
        Exercised::of(&holdings, option.history().step_for(&lots, expiry)).map_err(too_large)
    }

    /// What the European options that expired on some days gave of the `wanted` futures.
    pub async fn delivered(
        &self,
        tx: &mut Tx,
        days: RangeInclusive<NaiveDate>,
        wanted: impl Fn(&Series) -> bool,
    ) -> Result<Vec<Delivered>> {
        let mut delivered = Vec::new();
        for option in self.directory.iter().filter(|series| days.contains(&series.final_settlement_day())) {
            let futures = option.delivered_futures();
            if !futures.iter().any(&wanted) {
                continue;
            }
            let strip = option.underlying();
            let is_call = option.option().is_some_and(|terms| terms.right == Right::Call);
            for (account, lots) in self.exercised(tx, option).await?.lots {
                let bought = if is_call { lots } else { -lots };
                for (future, lots) in futures.iter().zip(strip.split_on(bought, option.final_settlement_day())) {
                    if wanted(future) {
                        delivered.push(Delivered { option: option.clone(), account, future: future.clone(), lots });
                    }
                }
            }
        }
        Ok(delivered)
    }
}
