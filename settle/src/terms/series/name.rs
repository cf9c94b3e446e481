//! Series' names, read and written: `BDI MAR19`, `CS4TC Q219 AC12000`, `NOIS2Y M9`, or an ISIN.

use std::fmt;

use chrono::NaiveDate;

use super::{Series, SeriesError};
use crate::basics::money::Currency;
use crate::basics::names::fold;
use crate::basics::period::Period;
use crate::terms::bond::Isin;
use crate::terms::catalogue::Catalogue;
use crate::terms::option::OptionTerms;
use crate::terms::product::Contract;

impl Series {
    /// Reads a series' name, in any case and with any spaces. The year must have two digits.
    pub fn parse(name: &str, catalogue: &Catalogue) -> Result<Self, SeriesError> {
        Self::parse_on(name, catalogue, None)
    }

    /// Reads a series' name as it is used on `day`. Given a day, the year may have one digit, as in `NOIS2Y M9`.
    pub fn parse_on(name: &str, catalogue: &Catalogue, day: Option<NaiveDate>) -> Result<Self, SeriesError> {
        let folded = fold(name);
        if let Some(designated) = Self::read_designation(&folded, catalogue, day) {
            return designated;
        }
        // `DEC19` and `SEP19` end as options do, so a future is tried first.
        let readings =
            [(folded.as_str(), None)].into_iter().chain(OptionTerms::split_off(&folded).map(|(f, o)| (f, Some(o))));
        let mut unknown = None;
        for (future, option) in readings {
            for (code, rest) in (1..future.len()).filter_map(|at| future.split_at_checked(at)) {
                let Some(period) = Period::parse(rest).or_else(|| Period::parse_relative(rest, day?)) else { continue };
                match catalogue.history(code) {
                    Ok(history) => return Self::checked(history, period, option),
                    Err(error) => unknown = unknown.or(Some(error)),
                }
            }
        }
        if let Some(repos) = folded.parse().ok().and_then(|isin| Self::repos(isin, catalogue)) {
            return Ok(repos);
        }
        if let Ok(history) = catalogue.history(&folded)
            && matches!(history.original.contract, Contract::Drawings | Contract::Equity(_))
        {
            return Ok(Self::of(history, Period::ALWAYS, None, None));
        }
        let example = catalogue.products().rfind(|p| folded.starts_with(&fold(&p.code))).map_or("BDI", |p| &p.code);
        Err(unknown.map_or_else(|| SeriesError::Period(name.to_owned(), example.to_owned()), SeriesError::Product))
    }

    /// The series under which the ledger has what defaults draw in a currency, if the catalogue has a product for that.
    pub fn drawings(currency: Currency, catalogue: &Catalogue) -> Option<Self> {
        let mut own = catalogue.histories().filter(|history| history.original.denomination.currency == currency);
        own.find(|history| matches!(history.original.contract, Contract::Drawings))
            .map(|history| Self::of(history, Period::ALWAYS, None, None))
    }

    /// The series of the stock that an equity contract delivers. If the stock has no product of its own name, it is
    /// kept under the contract's.
    pub(crate) fn stock(&self, catalogue: &Catalogue) -> Self {
        let named = self.product().index.as_ref().and_then(|index| catalogue.history(&index.code).ok());
        let history = named.filter(|history| history.original.equity().is_some()).unwrap_or(&self.0.history);
        Self::of(history, Period::ALWAYS, None, None)
    }

    /// The series under which the ledger has the repos in a bond, if the catalogue has a repo product.
    pub fn repos(isin: Isin, catalogue: &Catalogue) -> Option<Self> {
        let history = catalogue.histories().find(|history| matches!(history.original.contract, Contract::Repo(_)))?;
        Some(Self::of(history, Period::ALWAYS, None, Some(isin)))
    }
}

impl fmt::Display for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(name) = self.equity_name() {
            return name.fmt(f);
        }
        match (self.isin(), self.option()) {
            (Some(isin), _) => isin.fmt(f),
            _ if self.is_perpetual() => self.product().code.fmt(f),
            (None, None) => write!(f, "{} {}", self.product().code, self.period()),
            (None, Some(option)) => write!(f, "{} {} {option}", self.product().code, self.period()),
        }
    }
}
