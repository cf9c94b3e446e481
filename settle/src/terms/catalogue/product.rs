//! A product's TOML, checked and turned into its terms.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::NaiveTime;
use rust_decimal::Decimal;
use serde::Deserialize;

use super::spec::Checked;
use super::{Catalogue, Exchange};
use crate::basics::account::Segment;
use crate::basics::names::fold;
use crate::basics::number::{Price, figure, positive, some_figure};
use crate::basics::period::Tenor;
use crate::terms::curves::Curves;
use crate::terms::equity::{EquityRules, Payoff};
use crate::terms::index::Published;
use crate::terms::index::Tolerance;
use crate::terms::product::{
    Contract, FinalDayRule, ForwardRules, MonthRule, OptionRules, Per, Product, Split, Tick, TradingEnds,
};
use crate::terms::range::Range;
use crate::terms::registration::Registration;
use crate::terms::repo::RepoRules;
use crate::terms::risk::Risk;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProductSpec {
    name: String,
    market: Segment,
    currency: String,
    unit: String,
    calendar: String,
    clearing_ends: Option<NaiveTime>,
    index: Option<String>,
    weekend_index: Option<String>,
    twin: Option<String>,
    #[serde(default)]
    aliases: BTreeMap<Exchange, Vec<String>>,
    settlement_decimals: Option<u32>,
    correction_days: Option<u8>,
    #[serde(deserialize_with = "positive")]
    size: Decimal,
    per: Option<Per>,
    #[serde(deserialize_with = "positive")]
    tick: Decimal,
    #[serde(deserialize_with = "positive")]
    lot_step: Decimal,
    month: Option<MonthRule>,
    final_day: Option<FinalDayRule>,
    #[serde(default)]
    last_trading: BTreeMap<Tenor, TradingEnds>,
    listed: BTreeMap<Tenor, u8>,
    #[serde(default)]
    quarters_to_next_year: bool,
    #[serde(default)]
    months: Vec<u32>,
    split: Option<Split>,
    price_tolerance: Option<Tolerance>,
    range: Option<Range>,
    options: Option<OptionRules>,
    strike_step: Option<Tick>,
    day_ahead_closes: Option<NaiveTime>,
    #[serde(default, deserialize_with = "some_figure")]
    risk_interval: Option<Decimal>,
    #[serde(default, deserialize_with = "figure")]
    risk_floor: Decimal,
    #[serde(default, deserialize_with = "figure")]
    volatility_shift: Decimal,
    #[serde(default, deserialize_with = "figure")]
    offset: Decimal,
    // At most one of these, which says what kind of contract it is. With none it is a future.
    swap_years: Option<u8>,
    forward: Option<ForwardRules>,
    curves: Option<CurvesSpec>,
    repo: Option<RepoRules>,
    equity: Option<EquityRules>,
    #[serde(default)]
    drawings: bool,
}

/// Each table gives the month in which an index's instrument ends.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CurvesSpec {
    overnight: String,
    ois: BTreeMap<String, u16>,
    fras: BTreeMap<String, u16>,
    swaps: BTreeMap<String, u16>,
}

impl CurvesSpec {
    fn build(self, catalogue: &Catalogue) -> Checked<Curves> {
        let quotes = |quotes: BTreeMap<String, u16>, least: u16| {
            let quote = |(code, months): (String, u16)| match months {
                _ if months < least || months > 600 => Err(format!("{code} must end in month {least} to 600").into()),
                _ => Ok((u32::from(months), catalogue.index(&code)?)),
            };
            let mut quotes = quotes.into_iter().map(quote).collect::<Checked<Vec<_>>>()?;
            quotes.sort_by_key(|(months, _)| *months);
            Checked::Ok(quotes)
        };
        let ois = quotes(self.ois, 1)?;
        let fras = quotes(self.fras, 3)?;
        let swaps = quotes(self.swaps, 3)?;
        for mut curve in [ois.clone(), [&fras[..], &swaps].concat()] {
            curve.sort_by_key(|(months, _)| *months);
            if let Some([(months, a), (_, b)]) = curve.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                return Err(format!("{} and {} both end in month {months}", a.code, b.code).into());
            }
        }
        Ok(Curves { overnight: catalogue.index(&self.overnight)?, ois, fras, swaps })
    }
}

impl ProductSpec {
    /// Adds the product as it is before any change, and returns it.
    pub fn add_to(self, catalogue: &mut Catalogue, code: &str) -> Checked<Arc<Product>> {
        catalogue.add_aliases(code, &self.aliases)?;
        let registration = Registration { strike_step: self.strike_step, day_ahead_closes: self.day_ahead_closes };
        catalogue.registrations.insert(code.to_owned(), registration);
        if let Some(range) = self.range {
            catalogue.product_ranges.insert(code.to_owned(), range);
        }
        if let Some(tolerance) = self.price_tolerance {
            catalogue.price_tolerances.insert(code.to_owned(), tolerance);
        }
        let twin = self.twin.as_ref().map(|twin| catalogue.product(twin).cloned()).transpose()?;
        let product = Arc::new(self.build(catalogue, code, twin)?);
        catalogue.products.insert(fold(code), product.clone());
        Ok(product)
    }

    pub fn build(self, catalogue: &Catalogue, code: &str, twin: Option<Arc<Product>>) -> Checked<Product> {
        let contract = match (self.swap_years, self.forward, self.curves, self.repo) {
            (None, None, None, None) if self.drawings => Contract::Drawings,
            (None, None, None, None) => self.equity.map_or(Contract::Future, Contract::Equity),
            (Some(years @ 1..=50), None, None, None) => Contract::SwapFuture { years },
            (None, Some(rules), None, None) => Contract::Forward(rules),
            (None, None, Some(curves), None) => Contract::Fra(curves.build(catalogue)?),
            (None, None, None, Some(rules)) => Contract::Repo(rules),
            _ => return Err("give at most one of `swap_years` (1 to 50), `forward`, `curves` and `repo`".into()),
        };
        let index = match (&contract, &twin) {
            (Contract::Forward(_) | Contract::Repo(_) | Contract::Drawings, _) => None,
            (_, Some(twin)) => twin.index.clone(),
            _ => Some(catalogue.index(self.index.as_deref().unwrap_or(code))?),
        };
        let currency = catalogue.currency(&self.currency)?.clone();
        let volatility_shift = self.volatility_shift;
        let offset = self.offset;
        let risk = self.risk_interval.map(|risk_interval| Risk { risk_interval, volatility_shift, offset }.checked());
        let product = Product {
            code: code.to_owned(),
            name: self.name,
            segment: self.market,
            contract,
            denomination: currency.denomination,
            unit: self.unit,
            calendar: catalogue.calendar(&self.calendar)?.clone(),
            payment_calendar: currency.calendar,
            clearing_ends: self.clearing_ends.or(NaiveTime::from_hms_opt(18, 30, 0)).unwrap_or_default(),
            index,
            weekend_index: self.weekend_index.map(|index| catalogue.index(&index)).transpose()?,
            twin,
            rate: if self.options.is_some() || self.equity.is_some() { currency.rate } else { None },
            settlement_decimals: self.settlement_decimals.unwrap_or(4),
            correction_days: self.correction_days,
            size: self.size,
            per: self.per.unwrap_or(Per::Lot),
            tick: self.tick,
            lot_step: self.lot_step,
            month: self.month.unwrap_or(MonthRule::Calendar),
            final_day: self.final_day.unwrap_or(FinalDayRule::LastIndexDay),
            last_trading: self.last_trading,
            listed: self.listed,
            quarters_to_next_year: self.quarters_to_next_year,
            months: self.months,
            split: self.split.unwrap_or(Split::SameLots),
            options: self.options,
            risk: risk.transpose().map_err(|(key, cause)| format!("{key}: {cause}"))?,
            risk_floor: self.risk_floor,
        };
        check(&product)?;
        Ok(product)
    }
}

fn check(product: &Product) -> Result<(), String> {
    let published = product.index.as_ref().map(|index| &index.published);
    let is_future = matches!(product.contract, Contract::Future);
    let fits = |tenor: &Tenor| match product.contract {
        Contract::Future => true,
        Contract::Forward(_) => matches!(tenor, Tenor::Month | Tenor::Spot),
        Contract::SwapFuture { .. }
        | Contract::Fra(_)
        | Contract::Repo(_)
        | Contract::Equity(_)
        | Contract::Drawings => *tenor == Tenor::Month,
    };
    let faults = [
        (product.settlement_decimals > Price::MAX_DECIMALS, "settlement_decimals is at most 12"),
        (product.twin.as_ref().is_some_and(|twin| !twin.is_worldscale()), "a twin is a Worldscale product"),
        (
            product.per == Per::Hour && !matches!(published, Some(Published::Power(_))),
            "per = \"hour\" needs a power index",
        ),
        (
            product.weekend_index.is_some() && !matches!(published, Some(Published::Daily(_))),
            "weekend_index needs an index with a calendar",
        ),
        (
            product.equity().is_some() && product.index.as_ref().is_none_or(|index| index.vwap.is_none()),
            "its index needs `traded = true`",
        ),
        (product.equity().is_some_and(|rules| !(1..=4).contains(&rules.expiry_week)), "expiry_week is 1 to 4"),
        (
            product.equity().is_some_and(|rules| rules.american && rules.options != Some(Payoff::Delivery)),
            "only an option with delivery is American",
        ),
        (
            product.equity().is_some() && !(product.size.is_integer() && product.lot_step == Decimal::ONE),
            "an equity contract's size is whole, and its lot_step 1",
        ),
        (product.options.is_some() && !is_future, "only futures have options"),
        (!product.listed.keys().all(fits), "only futures trade by other periods than the month"),
        (product.months.iter().any(|month| !(1..=12).contains(month)), "months are 1 to 12"),
    ];
    faults.iter().find(|(is_so, _)| *is_so).map_or(Ok(()), |(_, fault)| Err((*fault).to_owned()))
}
