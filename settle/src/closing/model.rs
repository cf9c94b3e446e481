//! An option's close from its model (NOS 5.4), and the volatility that goes into it.

use super::option_model::Model;
use super::{Close, Method, Priced, Session, WORKED_DECIMALS, priced_on};
use crate::basics::number::Price;
use crate::basics::source::Sourced;
use crate::basics::working::Line;
use crate::terms::option::{OptionTerms, Style};
use crate::terms::series::Series;

/// Half of the last decimal of a worked price.
const LEAST_TIME_VALUE: f64 = 5e-7;

/// All that an option is valued on.
#[derive(Debug, Clone)]
pub struct Valuation {
    /// The option's terms, its time to expiry, the interest rate and the fixings so far.
    pub model: Model,
    /// The price of the underlying future, which is above zero.
    pub forward: f64,
    /// The yearly volatility as a fraction: 0.6 is 60%.
    pub volatility: f64,
}

impl Valuation {
    /// The option's value by the model, in the unit of its premium and unrounded.
    pub fn price(&self) -> f64 {
        self.model.contract.price(self.forward, self.volatility)
    }
}

/// The volatility that one option's price implies.
struct SmilePoint {
    strike: f64,
    is_in_the_money: bool,
    volatility: f64,
    line: Line,
}

impl Session<'_> {
    /// The day's price of an option's future.
    pub fn forward(&self, option: &Series) -> Result<Priced, String> {
        let future = option.underlying();
        let priced = match self.quoted(&future) {
            Some(priced) if future.is_strip() => Ok(Some(priced.clone())),
            None if future.is_strip() => self.of_months(&future),
            _ => self.future(&future, None),
        };
        priced
            .map_err(|blocked| format!("{future} has no price, as {blocked}"))?
            .ok_or_else(|| format!("{future} has no price"))
    }

    /// Gathers what an option is valued on. A forward, volatility or rate that is given takes the place of the day's;
    /// the last two are fractions a year. The error says what is lacking.
    pub fn valuation(
        &self,
        series: &Series,
        forward: Option<f64>,
        volatility: Option<f64>,
        rate: Option<f64>,
    ) -> Result<Valuation, String> {
        let terms = series.option().ok_or_else(|| format!("{series} is not an option"))?;
        let mut model = Model::of(series, terms, self.day, self.market, rate).map_err(|blocked| blocked.to_string())?;
        let mut working = Vec::new();
        let forward = match forward {
            Some(given) => given,
            None => {
                self.forward(series).inspect(|f| working.push(f.cited(&series.underlying(), "")))?.close.price.float()
            }
        };
        if forward <= 0.0 {
            return Err(format!("the model needs a forward above zero, not {forward}"));
        }
        let stored = || {
            self.given_volatility(series, &mut working).or_else(|| self.implied(series, &model, forward, &mut working))
        };
        let volatility =
            volatility.or_else(stored).ok_or("no volatility is given, or implied by that day's option prices")?;
        model.working.splice(0..0, working);
        Ok(Valuation { model, forward, volatility })
    }

    /// An option's close by its model (NOS 5.4), to six decimals. The error says what is lacking.
    pub fn modelled(&self, series: &Series) -> Result<Priced, String> {
        self.close_at(series, self.valuation(series, None, None, None)?)
    }

    /// An option's close by its model. If the day has no volatility, it takes the one that its `previous` close implied.
    pub(crate) fn modelled_after(&self, series: &Series, previous: Option<Close>) -> Result<Priced, String> {
        let lacking = match self.modelled(series) {
            Ok(priced) => return Ok(priced),
            Err(lacking) => lacking,
        };
        let (volatility, line) = previous.and_then(|close| self.last_implied(series, &close)).ok_or(lacking)?;
        let mut valuation = self.valuation(series, None, Some(volatility), None)?;
        valuation.model.working.push(line);
        self.close_at(series, valuation)
    }

    /// The volatility that a close implied on the day when its price was set, against its future's price of that day.
    fn last_implied(&self, series: &Series, close: &Close) -> Option<(f64, Line)> {
        let then = priced_on(series, close);
        // Across a corporate action, the premium and the future's price may be in other terms than the strike.
        let mut actions = self.market.actions.iter().filter(|action| action.is_of(series));
        if actions.any(|action| then < action.effective.max(action.ex_date) && action.ex_date <= self.day) {
            return None;
        }
        let forward = close.market_price?;
        let contract = Model::of(series, series.option()?, then, self.market, None).ok()?.contract;
        // A premium with no time value left in its six decimals tells no volatility.
        if close.price.float() - contract.price(forward.float(), 0.0) < LEAST_TIME_VALUE {
            return None;
        }
        let volatility = contract.implied_volatility(forward.float(), close.price.float())?;
        let text = format!(
            "Volatility {:.4}%, implied by its close of {} on {then}, with its future at {forward}",
            volatility * 100.0,
            close.price
        );
        Some((volatility, Line::plain(text)))
    }

    fn close_at(&self, series: &Series, valuation: Valuation) -> Result<Priced, String> {
        let price = Price::from_float(valuation.price(), WORKED_DECIMALS).ok_or("the model gives no finite price")?;
        let is_asian = series.option().is_some_and(|option| option.style == Style::Asian);
        let name = Line::plain(if is_asian {
            "Black-76 with Turnbull-Wakeman's moments (NOS 5.4)"
        } else {
            "Black-76 (NOS 5.4)"
        });
        Ok(Priced::new(self.day, price, Method::Model, [name].into_iter().chain(valuation.model.working).collect()))
    }

    /// The volatility that is given for the option, or else for its future or the shortest strip that holds it.
    fn given_volatility(&self, series: &Series, working: &mut Vec<Line>) -> Option<f64> {
        let period = series.period();
        let future = series.underlying();
        let holds = |other: &Series| {
            let is_within =
                other.period().first_day() <= period.first_day() && period.last_day() <= other.period().last_day();
            other.product().code == series.product().code
                && is_within
                && (other.option().is_none() || other.option() == series.option())
        };
        let covering = self.market.volatilities.iter().filter(|(other, _)| holds(other));
        let (named, given) = covering
            .min_by_key(|(other, _)| (other.period().calendar_days(), **other == future, other.option().is_none()))?;
        working.push(Line::citing(format!("Volatility {}%, given for {named}", given.value), given.origin));
        Some(given.value.float() / 100.0)
    }

    /// The volatility that the day's prices of options on the same future imply. It is linear in the strike, and flat
    /// beyond the last.
    fn implied(&self, series: &Series, model: &Model, forward: f64, working: &mut Vec<Line>) -> Option<f64> {
        let is_kin =
            |other: &Series| other.product().code == series.product().code && other.period() == series.period();
        let closes = self
            .prices
            .iter()
            .filter(|(other, _)| is_kin(other))
            .map(|(other, p)| (other, p.close.price, p.cited(other, "")));
        let chain = self.market.chain_mids.iter().filter(|(other, _)| is_kin(other));
        let chain = chain.map(|(other, Sourced { value, origin })| {
            (other, *value, Line::citing(format!("{other} {value} (mid)"), *origin))
        });
        let mut points = Vec::new();
        for (other, price, line) in closes.chain(chain) {
            let Some(OptionTerms { right, strike, .. }) = other.option() else { continue };
            let is_call = right == crate::terms::option::Right::Call;
            let strike = strike.float();
            let contract = quant::option::Contract { is_call, strike, ..model.contract.clone() };
            let is_in_the_money = is_call == (strike < forward);
            if let Some(volatility) = contract.implied_volatility(forward, price.float()) {
                points.push(SmilePoint { strike, is_in_the_money, volatility, line });
            }
        }
        // Where a strike has both, the option that is out of the money tells more.
        points.sort_by(|a, b| a.strike.total_cmp(&b.strike).then(a.is_in_the_money.cmp(&b.is_in_the_money)));
        points.dedup_by_key(|point| point.strike);
        let strike = model.contract.strike;
        let below = points.iter().rfind(|point| point.strike <= strike);
        let above = points.iter().find(|point| point.strike >= strike);
        let low = below.or(above)?;
        let high = above.or(below)?;
        let volatility = if high.strike > low.strike {
            low.volatility + (high.volatility - low.volatility) * (strike - low.strike) / (high.strike - low.strike)
        } else {
            low.volatility
        };
        working.push(Line::plain(format!("Volatility {:.4}%, implied by", volatility * 100.0)));
        working.push(low.line.clone());
        if high.strike > low.strike {
            working.push(high.line.clone());
        }
        Some(volatility)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basics::account::AccountId;
    use crate::contracts::Book;
    use crate::day::market::Market;
    use crate::testing::{ORIGIN, catalogue, day, lots, price, series};

    const OPTION: &str = "NSPB Q325 EC40";

    /// The last close of a held option, after days with these made-up prices of itself and its future.
    fn last_close(days: &[(&str, Option<&str>, Option<&str>)]) -> Close {
        let option = series(OPTION);
        let mut book = Book::new(option.clone(), None, day(days[0].0));
        book.trade(day(days[0].0), AccountId(1), lots("1"), price("4"));
        for &(date, premium, forward) in days {
            let mut market = Market::default();
            for (series, given) in [(option.clone(), premium), (option.underlying(), forward)] {
                market.offered.entry(series).or_default().provider =
                    given.map(|given| Sourced { value: price(given), origin: ORIGIN });
            }
            book.settle(&Session::new(day(date), &market, &catalogue().house));
        }
        book.close().unwrap()
    }

    #[test]
    fn an_option_with_no_price_closes_at_its_last_implied_volatility() {
        // At the money a call is worth F × (2 N(s / 2) − 1). With s = 0.2 for the time left, that is 3.186227.
        let first = ("2025-03-03", Some("3.186227"), Some("40"));
        let days_left = |date| (series(OPTION).final_settlement_day() - day(date)).num_days() as f64;
        let half = 0.1 * (days_left("2025-03-05") / days_left("2025-03-03")).sqrt();
        let expected = 40.0 * 0.797_884_560_8 * (half - half.powi(3) / 6.0 + half.powi(5) / 40.0);
        // The day between has a close by the model, or a stale one.
        for between in [Some("43"), None] {
            let close = last_close(&[first, ("2025-03-04", None, between), ("2025-03-05", None, Some("40"))]);
            assert_eq!(close.method, Method::Model);
            assert!((close.price.float() - expected).abs() < 1e-5, "{} against {expected}", close.price);
        }
    }

    #[test]
    fn it_is_stale_without_its_futures_price_or_without_time_value() {
        for (premium, then, now) in [("3", Some("40"), None), ("3", None, Some("40")), ("5", Some("45"), Some("40"))] {
            let close = last_close(&[("2025-03-03", Some(premium), then), ("2025-03-04", None, now)]);
            assert_eq!((close.price, close.method), (price(premium), Method::Stale));
        }
    }
}
