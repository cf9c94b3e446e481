//! What a member's default costs, on the stored book.

use anyhow::{Result, bail};
use rust_decimal::Decimal;
use settle::Currency;
use settle::account::spelled;
use settle::fund::auction::Seniority;
use settle::fund::contributions::POOL;
use settle::fund::waterfall::Failure;
use settle::fund::{Amounts, cents, checked};
use settle::fx::NoRate;
use settle::margin::{HouseMargin, MarginAccountId};
use settle::names::Unknown;
use store::Tx;

use super::Fund;

/// What is known of a default beyond the book, in the rules' currency.
#[derive(Debug, Clone, Default)]
pub struct Claim {
    /// The defaulter.
    pub member: String,
    /// The book is closed out at this scenario's prices, and otherwise at the day's.
    pub stress: Option<String>,
    /// By service: what closing out really came to. A cost is negative.
    pub close_outs: Amounts,
    /// What the collateral was sold for, in place of its value in the book.
    pub collateral: Option<Decimal>,
    /// The service whose book was auctioned, and how senior the bids make each member's contribution.
    pub seniority: Option<(String, Seniority)>,
}

impl Fund<'_> {
    /// What a member's default costs. Its margin, collateral and deposits are the book's, where the claim gives none.
    pub async fn failure(&self, tx: &mut Tx, claim: Claim) -> Result<Failure> {
        let rules = self.rules;
        let mut watch = self.watch(tx).await?;
        let defaulter =
            spelled("member", &claim.member, watch.inputs().account_history.iter().map(|account| &account.member))?;
        let mut failure = Failure { date: self.day, defaulter, seniority: claim.seniority, ..Failure::default() };
        let ids: Vec<_> =
            watch.house.roster().ids().filter(|id| watch.house.roster()[*id].member == failure.defaulter).collect();
        let has_own_figures = !claim.close_outs.is_empty() && claim.collateral.is_some();
        for &id in &ids {
            let account = &watch.house.roster()[id];
            if !has_own_figures && let Some(gap) = watch.house.margin(id).gaps.first() {
                bail!(
                    "{} cannot be valued whole ({}: {}); give --close-out and --collateral",
                    account.name,
                    gap.subject,
                    gap.cause
                );
            }
            self.add_collateral_and_cash(&mut failure, &watch.house, id)?;
        }
        let calm = self.holdings(&watch)?;
        if let Some(name) = &claim.stress {
            let stress = self
                .funds
                .stress
                .get(name)
                .ok_or_else(|| Unknown::among("scenario", name, self.funds.stress.keys().map(String::as_str)))?;
            let shocks = self.shocks(tx, &watch, name, stress, &mut Vec::new()).await?;
            watch.suppose(shocks);
        }
        for ((id, service), closed) in self.holdings(&watch)? {
            if !ids.contains(&id) {
                continue;
            }
            let own = failure.services.entry(service.to_owned()).or_default();
            let currency = rules.services[service].currency;
            let before = calm[&(id, service)];
            own.margin += self.in_fund_currency(before.value - before.initial_margin, currency)?;
            own.close_out += self.in_fund_currency(closed.value, currency)?;
        }
        for ((member, service), deposit) in self.deposits(tx).await? {
            if member != failure.defaulter {
                continue;
            }
            let service = match &rules.pool {
                Some(pool) if service == POOL => pool.service.clone(),
                _ => service,
            };
            let deposit = self.in_fund_currency(deposit, rules.service(&service)?.currency)?;
            failure.services.entry(service).or_default().contribution += deposit;
        }
        for (service, close_out) in claim.close_outs {
            rules.service(&service)?;
            failure.services.entry(service).or_default().close_out = checked("--close-out", close_out, true)?;
        }
        if let Some(given) = claim.collateral {
            failure.collateral = checked("--collateral", given, false)?;
        }
        Ok(failure)
    }

    /// Adds what one of the defaulter's margin accounts has put up, and its cash that is not yet paid.
    fn add_collateral_and_cash(&self, failure: &mut Failure, house: &HouseMargin, id: MarginAccountId) -> Result<()> {
        let account = &house.roster()[id];
        let portfolio = house.portfolio(id);
        // All of the collateral is sold, so it is valued on a requirement at which no concentration limit binds.
        let sold =
            house.terms().collateral(&portfolio.balances, settle::fund::LARGEST.into(), account.denomination, None);
        failure.collateral += self.in_fund_currency(sold.total, account.denomination.currency)?;
        for (currency, cash) in &portfolio.cash {
            let own = failure.services.entry(self.rules.service_of(account.segment).to_owned()).or_default();
            let cash = self.in_fund_currency(*cash, *currency)?;
            own.margin += cash;
            own.close_out += cash;
        }
        Ok(())
    }

    /// Converts to the rules' currency, and rounds to the cent.
    pub(super) fn in_fund_currency(&self, amount: Decimal, currency: Currency) -> Result<Decimal, NoRate> {
        self.rates.convert(amount, currency, self.rules.currency).map(cents)
    }
}
