//! The currency and unit that a row's figures are read in, to compare with what the row says of itself.

use settle::{Currency, Index, Product, Series};

use crate::cell::unit::{self, Unit};
use crate::row::Row;
use crate::{FileKind, Records};

/// The words for a plain count, which is how every quantity is read.
const COUNTS: &[&str] =
    &["1", "lot", "lots", "contract", "contracts", "share", "shares", "nominal", "stk", "st", "kontrakt", "kontrakter"];

#[derive(Default)]
pub struct Measure {
    /// The unit of the row's prices or amounts, such as `NOK/kg`.
    unit: String,
    /// Another unit that an index is published in, and that the import converts.
    second_unit: Option<String>,
    /// The currencies that agree with it. With none, no currency would change a figure, as with a rate in percent.
    currencies: Vec<Currency>,
    /// Whose currency the amounts are in, if the catalogue cannot tell which that is.
    currency_of: Option<&'static str>,
    /// Whether the row has lots, so that a bare `kg` may mean that they are kilos.
    has_lots: bool,
}

impl Measure {
    /// The measure of a row that has just been read into `records`.
    pub fn of(kind: FileKind, row: &Row<'_, '_>, records: &Records) -> Self {
        let text = |column| row.text(column).unwrap_or_default();
        let of_series = |name: &str| Series::parse(name, row.catalogue).ok().map(|own| Self::of_product(own.product()));
        let measure = match kind {
            FileKind::Trades => on_line(&records.trades, row)
                .and_then(|trade| trade.deal())
                .map(|deal| Self { has_lots: true, ..Self::of_product(deal.series.product()) }),
            FileKind::Transfers => of_series(text("series")).map(|measure| Self { has_lots: true, ..measure }),
            FileKind::Fixings => on_line(&records.fixings, row).map(|fixing| Self {
                second_unit: row.catalogue.second_unit(&fixing.index).map(|second| second.name().to_owned()),
                ..Self::of_index(&fixing.index)
            }),
            FileKind::ClosingPrices => {
                on_line(&records.prices, row).map(|close| Self::of_product(close.series.product()))
            }
            FileKind::Quotes => match on_line(&records.quotes, row) {
                Some(quote) => Some(Self::of_product(quote.series.product())),
                None => row.catalogue.published_as(text("series")).map(|index| Self::of_index(&index)),
            },
            FileKind::OptionQuotes => on_line(&records.option_quotes, row).map(|quote| {
                let of_index = || row.catalogue.published_as(&quote.key.underlying).map(|index| Self::of_index(&index));
                of_series(&quote.key.underlying).or_else(of_index).unwrap_or_default()
            }),
            FileKind::Repos => {
                let series = text("isin").parse().ok().and_then(|isin| Series::repos(isin, row.catalogue));
                series.map(|series| Self {
                    currencies: vec![series.product().denomination.currency],
                    ..Self::of_unit("%")
                })
            }
            // A stock that is not listed here is one of the OBX's, and trades in its currency.
            FileKind::StockTrades | FileKind::CorporateActions | FileKind::ShareDeliveries => {
                let product = row.catalogue.product(text("stock")).or_else(|_| row.catalogue.product("OBX"));
                Some(product.map_or_else(|_| Self::in_currency_of("stock"), |product| Self::of_product(product)))
            }
            // A security's quantity is its nominal, whatever its currency.
            FileKind::Collateral | FileKind::CollateralMovements => Some(Self::of_unit(text("asset"))),
            FileKind::ClosingEntries => Some(Self::of_unit(text("currency"))),
            FileKind::Margins | FileKind::Defaults if row.has_column("currency") => {
                Some(Self::of_unit(text("currency")))
            }
            FileKind::Margins | FileKind::Defaults => Some(Self::in_currency_of("margin account")),
            FileKind::FundDeposits | FileKind::RiskCapital => Some(Self::in_currency_of("service")),
            FileKind::Fails if !row.is_blank("amount") => Some(Self::in_currency_of("trade")),
            FileKind::Volatilities
            | FileKind::Bonds
            | FileKind::Coupons
            | FileKind::RiskParameters
            | FileKind::CollateralRules => Some(Self::of_unit("%")),
            FileKind::Exercises | FileKind::Fails | FileKind::Constituents => Some(Self::of_unit("a plain count")),
            FileKind::Accounts
            | FileKind::BankAccounts
            | FileKind::Declarations
            | FileKind::Nettings
            | FileKind::Eligibility => None,
        };
        measure.unwrap_or_default()
    }

    fn of_unit(unit: &str) -> Self {
        let money = match unit.split('/').next().unwrap_or_default() {
            "p" => "GBP",
            money => money,
        };
        let currency = money.parse().ok().filter(|currency: &Currency| currency.is_iso());
        Self { unit: unit.to_owned(), currencies: Vec::from_iter(currency), ..Self::default() }
    }

    fn of_product(product: &Product) -> Self {
        let mut measure = Self::of_unit(&product.unit);
        if measure.currencies.is_empty() {
            measure.currencies.push(product.denomination.currency);
        }
        measure
    }

    /// A list of exchange rates may name either currency of a pair.
    fn of_index(index: &Index) -> Self {
        let mut measure = Self::of_unit(&index.unit);
        if let Some((base, quote)) = index.code.split_once('/') {
            measure.currencies.extend([base, quote].iter().filter_map(|code| code.parse::<Currency>().ok()));
        }
        measure
    }

    fn in_currency_of(owner: &'static str) -> Self {
        Self { currency_of: Some(owner), ..Self::default() }
    }

    fn is_written(&self, text: &str) -> bool {
        let is = |currency| Unit { name: &self.unit, currency }.is(text);
        is(None) || self.currencies.iter().any(|currency| is(Some(*currency)))
    }

    pub fn check_currency(&self, text: &str) -> Result<(), String> {
        if let Some(owner) = self.currency_of {
            return Err(format!(
                "which cannot be checked; see that the amounts are in the {owner}'s own currency, and remove the column"
            ));
        }
        match self.currencies.first() {
            Some(own) if !self.is_written(text) => Err(format!("but {own} is expected; convert the figures")),
            _ => Ok(()),
        }
    }

    pub fn check_unit(&self, text: &str) -> Result<(), String> {
        if self.unit.is_empty() && self.currencies.is_empty() {
            return self.check_currency(text);
        }
        let spelled = match text.to_lowercase().as_str() {
            "point" | "pts" | "index" | "index points" | "poeng" => "points",
            "worldscale" => "WS",
            _ => text,
        };
        let money = self.unit.split('/').next().unwrap_or_default();
        let is_denominator = !self.has_lots && self.is_written(&format!("{money}/{text}"));
        if self.is_written(spelled) || is_denominator || Self::check_count(text).is_ok() {
            return Ok(());
        }
        let expected = if self.unit.is_empty() { "a figure for one unit" } else { &self.unit };
        Err(format!("but {expected} is expected; convert the figures, or remove the column if they need no converting"))
    }

    /// Checks the units that a title or a remark names. A list of several markets may name several, so one that fits will do.
    pub fn check_named(&self, units: &[String]) -> Result<(), String> {
        let is_in_money = !self.currencies.is_empty();
        let is_in_points = matches!(self.unit.as_str(), "WS" | "points");
        let is_comparable = is_in_money || (is_in_points && units.iter().any(|unit| unit.contains('/')));
        let is_second =
            |text: &str| self.second_unit.as_deref().is_some_and(|name| Unit { name, currency: None }.is(text));
        let fits = units.iter().any(|unit| self.is_written(unit) || is_second(unit));
        let is_scaled = units.iter().any(|unit| unit::is_scale(unit));
        if units.is_empty() || !is_comparable || (fits && !is_scaled) {
            return Ok(());
        }
        Err(format!(
            "but {} is expected; convert the figures, or remove those words if they are about something else",
            self.unit
        ))
    }

    pub fn check_count(text: &str) -> Result<(), String> {
        if COUNTS.iter().any(|word| word.eq_ignore_ascii_case(text)) {
            return Ok(());
        }
        Err("but quantities are read as lots; convert them, or remove the column if they are lots".to_owned())
    }
}

/// The record that the row gave, if it gave one.
pub fn on_line<'a, T>(records: &'a [(u32, T)], row: &Row<'_, '_>) -> Option<&'a T> {
    let (line, record) = records.last()?;
    (*line == row.line).then_some(record)
}
