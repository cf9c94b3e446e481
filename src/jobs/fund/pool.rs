//! The part of a default's loss that the loss sharing pool serves, on the stored book.

use anyhow::Result;
use chrono::{Days, NaiveDate};
use rust_decimal::Decimal;
use settle::account::fold;
use settle::fund::pool::{Class, fixed_income_loss};
use settle::fund::waterfall::{CloseOut, DefaultLoss};
use settle::product::Contract;
use settle::{Currency, Product, Series};
use store::Tx;

use super::Fund;

/// How far back the last margin before a default is looked for. It spans any run of holidays.
const MARGIN_DAYS: Days = Days::new(14);

/// The defaulter's own book in the pool's service, in the rules' currency.
#[derive(Default)]
struct Sides {
    fixed_income: CloseOut,
    rest: CloseOut,
    has_otc_rates: bool,
}

impl Fund<'_> {
    /// The part of a loss that is on fixed income, if the defaulter held an OTC rate derivative.
    ///
    /// Each side's cost is the value of what is still open, with the cash that falls due from the first unpaid day. Its
    /// margin is that of the last evening before the default, as the book may have been closed since.
    pub(super) async fn fixed_income(&self, tx: &mut Tx, loss: &DefaultLoss) -> Result<Decimal> {
        let Some(pool) = &self.rules.pool else { return Ok(Decimal::ZERO) };
        let whole = loss.by_service.get(&pool.service).copied().unwrap_or_default();
        if whole.is_zero() {
            return Ok(whole);
        }
        let catalogue = &self.cx.catalogue;
        let declaration = self.declaration(tx, &loss.defaulter).await?;
        let mut sides = Sides::default();
        let mut add = |product: &Product, currency: Currency, value: Decimal, margin: Decimal| {
            if self.rules.service_of(product.segment) != pool.service || matches!(product.contract, Contract::Drawings)
            {
                return anyhow::Ok(());
            }
            let class = Class::of(product);
            sides.has_otc_rates |= class == Class::OtcRates && !(value.is_zero() && margin.is_zero());
            let side = if class == Class::Outside { &mut sides.rest } else { &mut sides.fixed_income };
            side.close_out += self.in_fund_currency(value, currency)?;
            side.margin -= self.in_fund_currency(margin, currency)?;
            Ok(())
        };

        let watch = self.watch(tx).await?;
        let accounts = watch.inputs().account_history.on(declaration.date);
        let is_client = |name: &str| self.funds.fund.client_accounts.iter().any(|client| fold(client) == fold(name));
        let own = Vec::from_iter(
            accounts.iter().filter(|account| account.member == loss.defaulter && !is_client(&account.margin_account)),
        );
        let is_own = |name: &str| own.iter().any(|account| account.margin_account == name);
        for account in &own {
            let first = declaration.unpaid_from.unwrap_or(declaration.date);
            for (series, currency, cash) in tx.entries_due_from(&account.name, first).await? {
                add(Series::parse_on(&series, catalogue, Some(self.day))?.product(), currency, cash, Decimal::ZERO)?;
            }
        }

        let mut margins = Vec::new();
        tx.initial_margins(declaration.date - MARGIN_DAYS, declaration.date - Days::new(1), |margin| {
            if is_own(&margin.margin_account) {
                margins.push(margin);
            }
            anyhow::Ok(())
        })
        .await?;
        let last_evening: Option<NaiveDate> = margins.iter().map(|margin| margin.day).max();
        for margin in margins.iter().filter(|margin| Some(margin.day) == last_evening) {
            if let Some(code) = &margin.product {
                add(catalogue.product(code)?, margin.currency, Decimal::ZERO, margin.amount)?;
            }
        }

        let house = &watch.house;
        for id in house.roster().ids().filter(|id| is_own(&house.roster()[*id].name)) {
            for (code, part) in &house.portfolio(id).parts {
                let margin = if last_evening.is_none() { part.initial_margin() } else { Decimal::ZERO };
                add(catalogue.product(code)?, part.scan_risk.denomination.currency, part.value(), margin)?;
            }
        }
        if !sides.has_otc_rates {
            return Ok(Decimal::ZERO);
        }
        Ok(fixed_income_loss(whole, sides.fixed_income, sides.rest)?)
    }
}
