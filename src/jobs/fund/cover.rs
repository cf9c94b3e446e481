//! Whether the funds are enough, and whether each member has paid in.

use anyhow::Result;
use rust_decimal::Decimal;
use settle::Currency;
use settle::calendar::LATEST_DAY;
use settle::fund::contributions::POOL;
use settle::fund::cover::{Available, Tested, test};
use settle::fund::size::size;
use settle::fund::waterfall::still_drawn;
use settle::fund::{Layer, cents};
use settle::money::grouped;
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::funds::Notified;

use super::Fund;
use super::requirements::by_day;

/// The name of the cover of all services together.
const JOINT: &str = "joint";

/// One service's resources against the exposures that its fund is sized on, in its currency.
#[derive(Debug, Clone)]
pub struct Cover {
    /// The service, or `joint` for all of them together.
    pub service: String,
    pub currency: Currency,
    /// Cover one (the largest exposure, or the next two together), and cover two (the two largest together).
    pub worst: [Decimal; 2],
    /// The contributions that were last notified to the survivors, less what defaults have drawn.
    pub fund: Decimal,
    /// What the rules put behind the service's fund, of the house's capital and the mutual fund.
    pub behind: Decimal,
}

impl Cover {
    fn new(service: &str, currency: Currency, Tested { cover_one, cover_two, fund, behind }: Tested) -> Self {
        Self { service: service.to_owned(), currency, worst: [cover_one, cover_two], fund, behind }
    }

    fn tested(&self) -> Tested {
        Tested { cover_one: self.worst[0], cover_two: self.worst[1], fund: self.fund, behind: self.behind }
    }

    /// Whether cover one exceeds the fund, or cover two the fund and all behind it.
    pub fn is_short(&self) -> bool {
        self.tested().is_short()
    }

    /// What it lacks, in words.
    pub fn shortfall(&self) -> String {
        let [one, two, fund, lacking] =
            [self.worst[0], self.worst[1], self.fund, self.tested().shortfall()].map(grouped);
        format!(
            "the {} fund of {} {fund} does not cover the worst stress: {one}, and {two} for the two largest. It is {lacking} short",
            self.service, self.currency
        )
    }
}

impl Fund<'_> {
    /// Each service's resources against the exposures of the look-back period, or of the latest stress test if that
    /// period has none. Empty if none is stored.
    pub async fn cover(&self, tx: &mut Tx) -> Result<Vec<Cover>> {
        let rules = self.rules;
        let Some(last) = tx.last_stress_day().await? else { return Ok(Vec::new()) };
        let mut days = self.look_back(tx).await?;
        if days.is_empty() {
            days = by_day(&tx.stress_between(last, last).await?);
        }
        let mut senior_capital = rules.senior_capital;
        if rules.of_stress.is_some() {
            senior_capital = size(rules, &days, self.funds.fund.buffer, &self.rates)?.senior_capital;
        }
        let available = self.available(tx, senior_capital).await?;
        let coverage = test(rules, &days, &available, &self.rates)?;
        let mut cover = Vec::new();
        for (service, tested) in coverage.services {
            cover.push(Cover::new(&service, rules.services[&service].currency, tested));
        }
        cover.extend(coverage.joint.map(|joint| Cover::new(JOINT, rules.currency, joint)));
        Ok(cover)
    }

    /// The survivors' contributions and the house's capital, less what defaults have used and nobody has replenished.
    async fn available(&self, tx: &mut Tx, senior_capital: Decimal) -> Result<Available> {
        let rules = self.rules;
        let as_of = tx.last_source().await?;
        let defaulters = tx.defaulters(as_of).await?;
        let mut available = Available::default();
        for Notified { currency, contribution: own, .. } in tx.notice(self.day, LATEST_DAY).await? {
            if own.service != POOL && !defaulters.is_suspended(&own.member, self.day) {
                *available.funds.entry(own.service).or_default() += own.required;
                available.mutual += self.in_fund_currency(own.mutual, currency)?;
            }
        }
        let mut junior_capital = rules.junior_capital;
        available.capital = senior_capital;
        let past = Vec::from_iter(self.past(tx, self.day).await?.into_iter().map(|own| own.default));
        for payment in still_drawn(rules, self.calendar, &past, self.day) {
            if payment.layer.is_members() && defaulters.is_suspended(&payment.payer, self.day) {
                continue;
            }
            match payment.layer.original().unwrap_or(payment.layer) {
                Layer::HouseEquity | Layer::JuniorCapital => junior_capital -= payment.amount,
                Layer::SeniorCapital => available.capital -= payment.amount,
                Layer::MutualFund => available.mutual -= payment.amount,
                Layer::DefaultFund => {
                    let currency = rules.service(&payment.service)?.currency;
                    let drawn = cents(self.rates.convert(payment.amount, rules.currency, currency)?);
                    *available.funds.entry(payment.service.clone()).or_default() -= drawn;
                }
                _ => {}
            }
        }
        available.capital += junior_capital.min(rules.equity_a_day.unwrap_or(junior_capital));
        // A later notice may be for less than was drawn.
        for amount in available.funds.values_mut().chain([&mut available.mutual, &mut available.capital]) {
            *amount = (*amount).max(Decimal::ZERO);
        }
        Ok(available)
    }

    /// The funds that fail the test of cover. There are none before the first notice.
    pub async fn short_funds(&self, tx: &mut Tx) -> Result<Vec<Cover>> {
        if tx.notice(self.day, LATEST_DAY).await?.is_empty() {
            return Ok(Vec::new());
        }
        Ok(self.cover(tx).await?.into_iter().filter(Cover::is_short).collect())
    }

    /// Members whose deposit is short of what is due, and funds that fail the test of cover.
    pub async fn shortfalls(&self, tx: &mut Tx) -> Result<Vec<Alert>> {
        let deposited = self.deposited(tx, None).await?;
        let as_of = tx.last_source().await?;
        let defaulters = tx.defaulters(as_of).await?;
        let mut alerts = Vec::new();
        for Notified { due, currency, contribution: own, .. } in tx.notice(self.day, self.day).await? {
            let balance = deposited.get(&(own.member.clone(), own.service.clone())).copied().unwrap_or_default();
            let short = own.required + own.mutual - balance.held();
            if short <= Decimal::ZERO || defaulters.is_suspended(&own.member, self.day) {
                continue;
            }
            let mut message = format!(
                "{} is {currency} {} short of its {} contribution, due on {due}",
                own.member,
                grouped(short),
                own.service
            );
            if balance.held() < balance.stated() {
                message +=
                    &format!("; defaults have drawn {} of its deposit", grouped(balance.stated() - balance.held()));
            }
            alerts.push(Alert::new(AlertKind::FundShortfall, format!("{} {}", own.member, own.service), message));
        }
        for (_, service) in
            deposited.keys().filter(|(_, service)| service != POOL && !self.rules.services.contains_key(service))
        {
            let message = format!("a deposit is for {service}, which is no service, and counts as nothing");
            alerts.push(Alert::new(AlertKind::FundShortfall, service, message));
        }
        for cover in self.short_funds(tx).await? {
            alerts.push(Alert::new(AlertKind::FundShortfall, format!("{} fund", cover.service), cover.shortfall()));
        }
        Ok(alerts)
    }
}
