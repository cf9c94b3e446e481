//! The house's rules as data: calendars, currencies, indices and products.
//!
//! The built-in TOML is merged with the user's, and the merged text is what a run records.

mod aliases;
mod changes;
mod drawings;
mod merge;
mod offsets;
mod product;
mod ranges;
mod spec;

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::{DateTime, Days, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Utc};
use chrono_tz::Tz;
use rust_decimal::Decimal;
use serde::Deserialize;
use toml::Table;

use crate::basics::calendar::Calendar;
use crate::basics::money::{Currency, Denomination};
use crate::basics::names::{Unknown, fold};
use crate::terms::bank::house::HouseBank;
use crate::terms::bond::Isin;
use crate::terms::history::ProductHistory;
use crate::terms::index::{Index, Published, Tolerance};
use crate::terms::limits::Limits;
use crate::terms::offset::Offset;
use crate::terms::product::Product;
use crate::terms::range::{Range, SecondUnit};
use crate::terms::registration::Registration;

pub use aliases::Exchange;
pub(crate) use merge::overlay;

const BUILT_IN: [&str; 5] = [
    include_str!("../../../../config/house.toml"),
    include_str!("../../../../config/calendars.toml"),
    include_str!("../../../../config/indices.toml"),
    include_str!("../../../../config/products.toml"),
    include_str!("../../../../config/limits.toml"),
];

/// A fault in the configuration, with its place.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {cause}")]
pub struct CatalogueError {
    /// The key that is at fault, as in `product.BDI`.
    pub place: String,
    /// What is wrong with it, on one line.
    pub cause: String,
}

impl CatalogueError {
    pub(crate) fn at(place: impl ToString, cause: impl ToString) -> Self {
        Self { place: place.to_string(), cause: cause.to_string().trim().replace('\n', " ") }
    }
}

/// The settings that hold for every product: `[house]` in the catalogue.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct House {
    /// The time zone of clearing hours, and of every time that is written without an offset.
    pub zone: Tz,
    /// The most clearing days in a row that a series may be stale before a person must look.
    pub stale_limit: u32,
    /// How the last price is drawn by lot. With `None` the latest is taken.
    pub draw: Option<Draw>,
    /// How far an exchange rate may move from the one before without an alert.
    pub fx_tolerance: Option<Tolerance>,
}

/// Draws the last price from the last hour of clearing, as NOS 5.2 has it, instead of taking the latest.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Draw {
    /// The seed of the draws, with which a replay draws the same prices.
    pub seed: u64,
    /// The first day it applies to, so that turning it on leaves settled days alone.
    pub from: NaiveDate,
}

impl House {
    /// What the house's clock shows at `time`.
    pub fn local(&self, time: DateTime<Utc>) -> NaiveDateTime {
        time.with_timezone(&self.zone).naive_local()
    }

    /// The date in the house's zone at `time`.
    pub fn day_of(&self, time: DateTime<Utc>) -> NaiveDate {
        self.local(time).date()
    }

    /// The first instant of a day. In some zones a clock change skips midnight.
    pub fn start_of(&self, day: NaiveDate) -> DateTime<Utc> {
        let hour = |hour| day.and_hms_opt(hour, 0, 0)?.and_local_timezone(self.zone).earliest();
        (0..24).find_map(hour).map_or_else(|| NaiveDateTime::from(day).and_utc(), |start| start.to_utc())
    }
}

/// How a currency is paid.
#[derive(Debug, Clone)]
pub struct Payments {
    /// The currency and its minor unit.
    pub denomination: Denomination,
    /// The days on which its payment system is open.
    pub calendar: Arc<Calendar>,
    /// The index of the interest rate that options in the currency are discounted at.
    pub rate: Option<Arc<Index>>,
}

/// All that the house clears, and on which terms. Names are looked up without regard to case, spaces or underscores.
#[derive(Debug, Clone)]
pub struct Catalogue {
    /// The settings that hold for every product.
    pub house: House,
    /// The intraday margin limits.
    pub limits: Limits,
    // Each by its folded name.
    calendars: BTreeMap<String, Arc<Calendar>>,
    indices: BTreeMap<String, Arc<Index>>,
    products: BTreeMap<String, Arc<Product>>,
    histories: BTreeMap<String, Arc<ProductHistory>>,
    /// By index code, for those that set `ends`.
    index_ends: Arc<BTreeMap<String, NaiveDate>>,
    currencies: BTreeMap<Currency, Payments>,
    /// For the currencies that set `euros`.
    rough_euros: BTreeMap<Currency, Decimal>,
    text: String,
    /// The folded names of the margin accounts of segregated clients. They change no amount, so `text` lacks them.
    client_accounts: Vec<String>,
    /// By product code, for those that set one.
    price_tolerances: BTreeMap<String, Tolerance>,
    registrations: BTreeMap<String, Registration>,
    /// By index code, for those that set one.
    panel_ends: BTreeMap<String, NaiveTime>,
    /// The product that each exchange means by a folded code.
    product_aliases: BTreeMap<(Exchange, String), String>,
    /// By folded index code, for those that have one.
    index_ranges: BTreeMap<String, Range>,
    /// By product code, for those that have one.
    product_ranges: BTreeMap<String, Range>,
    /// By index code, for those that set `also_in`.
    second_units: BTreeMap<String, SecondUnit>,
    offsets: Vec<Offset>,
    checks: Checks,
    bank: Option<HouseBank>,
}

/// `[checks]` in the catalogue.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
struct Checks {
    matched: Option<bool>,
}

impl Catalogue {
    /// The tables of a config file that belong to the catalogue.
    pub const SECTIONS: [&str; 9] =
        ["house", "calendar", "currency", "index", "family", "product", "margin", "limits", "participant"];

    /// The table of a config file that sets up the checks. It belongs to the catalogue too.
    pub const CHECKS_SECTION: &str = "checks";

    /// The table of a config file that has the house's bank accounts. No result depends on it, so a run does not record it.
    pub const BANK_SECTION: &str = "bank";

    /// The catalogue that ships with the program, with nothing of a user's.
    pub fn built_in() -> Result<Self, CatalogueError> {
        Self::extended(Table::new())
    }

    /// The built-in catalogue, with the user's additions and overrides.
    pub fn extended(mut user: Table) -> Result<Self, CatalogueError> {
        let bank = user.remove(Self::BANK_SECTION).map(toml::Value::try_into).transpose();
        let bank = bank.map_err(|error| CatalogueError::at(Self::BANK_SECTION, error))?;
        let mut merged = parse(&BUILT_IN.join("\n"))?;
        merge::overlay(&mut merged, user.clone());
        drawings::add_missing(&mut merged)?;
        ranges::add_built_in(&mut merged)?;
        let catalogue = spec::build(merged)?;
        ranges::check_names(&catalogue, &user)?;
        Ok(Self { bank, ..catalogue })
    }

    /// Rebuilds a catalogue from its [`text`](Self::text) alone, whatever is built in today.
    pub fn recorded(text: &str) -> Result<Self, CatalogueError> {
        spec::build(parse(text)?)
    }

    /// The whole catalogue as TOML. Equal rules give equal text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether the database holds both sides of every trade, as a clearing house's does. A member that keeps only
    /// its own side sets `[checks] matched = false`.
    pub fn is_matched(&self) -> bool {
        self.checks.matched.unwrap_or(true)
    }

    /// The house's bank accounts. A house that pays by other means has none, nor has a [recorded](Self::recorded) catalogue.
    pub fn bank(&self) -> Option<&HouseBank> {
        self.bank.as_ref()
    }

    /// A product's limits on new trades.
    pub fn registration(&self, product: &Product) -> Registration {
        self.registrations.get(&product.code).copied().unwrap_or_default()
    }

    /// How far a product's prices may move before a check fails, if it sets `price_tolerance`.
    pub fn price_tolerance(&self, product: &Product) -> Option<Tolerance> {
        self.price_tolerances.get(&product.code).copied()
    }

    /// The time of day up to which a panel's quotes count for an index's fixing. By default it is the swap fixing's.
    pub fn panel_ends(&self, index: &Index) -> NaiveTime {
        self.panel_ends.get(&index.code).copied().or(NaiveTime::from_hms_opt(11, 10, 0)).unwrap_or_default()
    }

    /// The pairs of products that offset each other in margin, in the order in which they are applied.
    pub fn offsets(&self) -> &[Offset] {
        &self.offsets
    }

    /// Looks a calendar up by its name.
    pub fn calendar(&self, name: &str) -> Result<&Arc<Calendar>, Unknown> {
        find(&self.calendars, "calendar", name, |calendar| &calendar.name)
    }

    /// Looks an index up by its code. Any pair of ISO currencies, such as `EUR/NOK`, and any ISIN is an index too.
    pub fn index(&self, code: &str) -> Result<Arc<Index>, Unknown> {
        self.known_index(&fold(code)).map_or_else(|| find(&self.indices, "index", code, |i| &i.code).cloned(), Ok)
    }

    /// The indices that the catalogue declares, which leaves out pairs of currencies and bonds' prices.
    pub fn indices(&self) -> impl Iterator<Item = &Arc<Index>> {
        self.indices.values()
    }

    /// The index that a publisher means by a code. An alias goes before an index's own name.
    pub fn published_as(&self, code: &str) -> Option<Arc<Index>> {
        let is_called = |index: &&Arc<Index>| index.aliases.iter().any(|alias| alias.eq_ignore_ascii_case(code));
        self.indices.values().find(is_called).cloned().or_else(|| self.known_index(&fold(code)))
    }

    /// Every pair of ISO currencies is an index, as `EUR/NOK` is NOK for one EUR. So is each bond's price.
    fn known_index(&self, folded: &str) -> Option<Arc<Index>> {
        self.indices.get(folded).cloned().or_else(|| {
            let code = folded.to_owned();
            let published = Published::Daily(self.calendar("TARGET").ok()?.clone());
            if folded.parse::<Isin>().is_ok() {
                return Some(Arc::new(Index::plain(code, "Clean price".to_owned(), "%".to_owned(), published)));
            }
            let iso = |code: &str| code.parse().ok().filter(|currency: &Currency| currency.is_iso());
            let (base, quote) = folded.split_once('/').filter(|(base, quote)| base != quote)?;
            let base = iso(base)?;
            let quote = iso(quote)?;
            let pair = Index::plain(code, format!("{quote} for one {base}"), format!("{quote}/{base}"), published);
            Some(Arc::new(Index { tolerance: self.house.fx_tolerance, ..pair }))
        })
    }

    /// Looks a product's terms through time up by its code.
    pub fn history(&self, code: &str) -> Result<&Arc<ProductHistory>, Unknown> {
        find(&self.histories, "product", code, |history| &history.original.code)
    }

    /// Every product's terms through time, in order of code.
    pub fn histories(&self) -> impl DoubleEndedIterator<Item = &Arc<ProductHistory>> {
        self.histories.values()
    }

    /// Looks a product up by its code. It has the terms from before any change: see [`history`](Self::history).
    pub fn product(&self, code: &str) -> Result<&Arc<Product>, Unknown> {
        find(&self.products, "product", code, |product| &product.code)
    }

    /// Looks up how a currency is paid. It fails for one that the house does not pay in.
    pub fn currency(&self, code: &str) -> Result<&Payments, Unknown> {
        let known = code.parse().ok().and_then(|currency| self.currencies.get(&currency));
        known.ok_or_else(|| Unknown::among("currency", code, self.currencies.keys().map(Currency::as_str)))
    }

    /// Names the margin accounts that belong to segregated clients.
    pub fn with_client_accounts(mut self, names: &[String]) -> Self {
        self.client_accounts = names.iter().map(|name| fold(name)).collect();
        self
    }

    /// Whether a margin account is a segregated client's, and not its member's own.
    pub fn is_client_account(&self, margin_account: &str) -> bool {
        self.client_accounts.contains(&fold(margin_account))
    }

    /// The currencies that the house pays in, in order of code.
    pub fn currencies(&self) -> impl Iterator<Item = Currency> {
        self.currencies.keys().copied()
    }

    /// What one unit of each currency is roughly worth in euros, for those that set `euros`.
    pub fn rough_euros(&self) -> &BTreeMap<Currency, Decimal> {
        &self.rough_euros
    }

    /// When the last product's clearing hours end on a day.
    pub fn end_of(&self, day: NaiveDate) -> DateTime<Utc> {
        let ends = self.products().map(|product| product.clearing_ends).max().unwrap_or_default();
        let end = day.and_time(ends).and_local_timezone(self.house.zone).latest();
        end.map_or_else(|| self.house.start_of(day + Days::new(1)) - TimeDelta::seconds(1), |end| end.to_utc())
    }

    /// Every calendar, in order of name.
    pub fn calendars(&self) -> impl Iterator<Item = &Arc<Calendar>> {
        self.calendars.values()
    }

    /// Every product, in order of code.
    pub fn products(&self) -> impl DoubleEndedIterator<Item = &Arc<Product>> + Clone {
        self.products.values()
    }

    /// Whether any product is cleared on `day`.
    pub fn is_clearing_day(&self, day: NaiveDate) -> bool {
        self.clearing_day_on_or_before(day) == day
    }

    /// The latest day up to `day` on which any product clears.
    pub fn clearing_day_on_or_before(&self, day: NaiveDate) -> NaiveDate {
        self.products().map(|product| product.calendar.on_or_before(day)).max().unwrap_or(day)
    }
}

/// Reads a user's TOML, in which dates and fractions mean the same with or without quotes.
pub fn read<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, String> {
    let table: Table = text.parse().map_err(|error: toml::de::Error| error.to_string().trim().to_owned())?;
    merge::plain(table.into()).try_into().map_err(|error: toml::de::Error| error.to_string().trim().replace('\n', " "))
}

fn parse(text: &str) -> Result<Table, CatalogueError> {
    text.parse().map_err(|error| CatalogueError::at("catalogue", error))
}

fn find<'a, T>(
    known: &'a BTreeMap<String, Arc<T>>,
    what: &'static str,
    name: &str,
    name_of: impl Fn(&'a T) -> &'a String,
) -> Result<&'a Arc<T>, Unknown> {
    known.get(&fold(name)).ok_or_else(|| Unknown::among(what, name, known.values().map(|item| name_of(item).as_str())))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Series;
    use crate::testing::{day, decimal};

    fn extended(text: &str) -> Result<Catalogue, String> {
        Catalogue::extended(text.parse().unwrap()).map_err(|error| error.to_string())
    }

    #[test]
    fn a_new_route_is_a_few_lines() {
        let catalogue = extended(
            r#"index.X9 = { name = "Made-up route", unit = "USD/day", calendar = "Baltic" }
               product.X9 = { family = "timecharter", name = "Made-up route", tick = 0.1 }"#,
        );
        let series = Series::parse("x9 may19", &catalogue.unwrap()).unwrap();
        assert_eq!((series.product().tick, series.product().lot_step), (decimal("0.1"), decimal("0.01")));
        assert_eq!(series.final_settlement_day(), day("2019-05-31"));
    }

    #[test]
    fn an_override_changes_only_its_key() {
        let catalogue = extended("product.bdi.tick = '0.5'").unwrap();
        let product = catalogue.product("BDI").unwrap();
        assert_eq!((product.code.as_str(), product.tick, product.size), ("BDI", decimal("0.5"), decimal("1")));
    }

    #[test]
    fn days_are_added_to_a_calendar_and_to_those_that_extend_it() {
        let added = "[calendar.London]\nclosed = [2030-03-04]\nopen = ['2030-04-22']\nholidays = [{ name = 'X', on = '07-01' }]";
        let catalogue = extended(added).unwrap();
        let open = |date| catalogue.calendar("Baltic").unwrap().is_open(day(date));
        assert_eq!(["2030-03-04", "2030-04-22", "2030-07-01", "2030-04-19"].map(open), [false, true, false, false]);
    }

    #[test]
    fn the_recorded_text_gives_the_same_catalogue() {
        let catalogue = extended("calendar.Norway.closed = [2030-03-04]").unwrap();
        let recorded = Catalogue::recorded(catalogue.text()).unwrap();
        assert_eq!(recorded.text(), catalogue.text());
        assert!(!recorded.calendar("Norway").unwrap().is_open(day("2030-03-04")));
    }

    #[test]
    fn a_mistake_names_its_place() {
        for (text, says) in [
            ("product.BDI.tik = 1", "product.BDI: unknown field `tik`"),
            ("family.unused.tik = 1", "family.unused: unknown field `tik`"),
            ("product.BDI.tick = 0", "product.BDI: must be above zero"),
            ("product.BDI.calendar = 'Norwey'", "product.BDI: unknown calendar Norwey; did you mean Norway?"),
            ("family.dry.family = 'timecharter'", "goes round in a circle"),
            ("calendar.London.extends = 'Baltic'", "goes round in a circle"),
            ("calendar.Norway.holidays = [{ name = 'X', on = '02-30' }]", "calendar.Norway: X: 02-30"),
            ("house.zone = 'Oslo'", "house: "),
            ("currency.NOK.euros = 0", "currency.NOK: euros must be above zero"),
            ("product = 3", "product: "),
        ] {
            let error = extended(text).unwrap_err();
            assert!(error.contains(says), "{text}: {error}");
        }
    }
}
