//! The catalogue's TOML, checked and turned into rules.

use std::collections::BTreeMap;
use std::error::Error;
use std::sync::{Arc, OnceLock};

use chrono::{Datelike, NaiveDate, NaiveTime, Weekday};
use rust_decimal::Decimal;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use super::changes::add_product;
use super::offsets::add_offsets;
use super::product::ProductSpec;
use super::{Catalogue, CatalogueError, Payments, ranges};
use crate::basics::calendar::{Calendar, Falls, Holiday, Moves, YEARS};
use crate::basics::money::Denomination;
use crate::basics::names::{Unknown, fold};
use crate::basics::power::Load;
use crate::terms::index::{Index, Published, Tolerance};
use crate::terms::limits::Limits;
use crate::terms::range::SecondUnit;

pub type Checked<T> = Result<T, Box<dyn Error>>;

pub fn build(mut source: Table) -> Result<Catalogue, CatalogueError> {
    let text = source.to_string();
    let index_ranges = ranges::take_from_indices(&mut source)?;
    let mut margin: Table = whole(&source, "margin")?;
    let offsets = margin.remove("offset");
    let daily_call_due = margin.remove("daily_call_due");
    let timing = margin.try_into().map_err(|error| CatalogueError::at("margin", error))?;
    let mut catalogue = Catalogue {
        house: whole(&source, "house")?,
        limits: Limits::new(timing, whole(&source, "limits")?).map_err(|cause| CatalogueError::at("limits", cause))?,
        calendars: BTreeMap::new(),
        indices: BTreeMap::new(),
        products: BTreeMap::new(),
        histories: BTreeMap::new(),
        index_ends: Arc::default(),
        currencies: BTreeMap::new(),
        rough_euros: BTreeMap::new(),
        text,
        index_ranges,
        product_ranges: BTreeMap::new(),
        second_units: BTreeMap::new(),
        client_accounts: Vec::new(),
        price_tolerances: BTreeMap::new(),
        registrations: BTreeMap::new(),
        panel_ends: BTreeMap::new(),
        product_aliases: BTreeMap::new(),
        offsets: Vec::new(),
        checks: whole(&source, Catalogue::CHECKS_SECTION)?,
        bank: None,
    };
    if let Some(time) = daily_call_due {
        let time = time.try_into().map_err(|error| CatalogueError::at("margin.daily_call_due", error))?;
        catalogue.limits.set_daily_call_due(time);
    }
    // A participant is named as its accounts are, in any letters.
    for (name, own) in section(&source, "participant")? {
        let added =
            own.try_into().map_err(|error| error.to_string()).and_then(|own| catalogue.limits.add(name.clone(), own));
        added.map_err(|cause| CatalogueError::at(format!("participant.{name}"), cause))?;
    }
    add_calendars(&mut catalogue, &source)?;
    // A basket comes after its stocks.
    for is_basket in [false, true] {
        each(&source, "index", |code, spec: IndexSpec| {
            if spec.basket.is_empty() == is_basket { Ok(()) } else { spec.add_to(&mut catalogue, code) }
        })?;
    }
    each(&source, "currency", |code, spec: CurrencySpec| spec.add_to(&mut catalogue, code))?;
    for index in catalogue.indices.values() {
        let peak = index.peak.as_ref().map(|peak| catalogue.index(peak)).transpose();
        peak.map_err(|error| CatalogueError::at(format!("index.{}", index.code), error))?;
    }
    let families = section(&source, "family")?;
    each(&source, "family", |_, terms: Table| match with_family(terms, &families)?.try_into::<ProductSpec>() {
        // A family leaves keys to its products, but those it sets must be right.
        Err(error) if !error.message().starts_with("missing field") => Err(error.into()),
        _ => Ok(()),
    })?;
    // A product comes after its twin.
    for has_twin in [false, true] {
        each(&source, "product", |code, terms: Table| match with_family(terms, &families)? {
            terms if terms.contains_key("twin") == has_twin => add_product(&mut catalogue, code, terms),
            _ => Ok(()),
        })?;
    }
    if let Some(listed) = offsets {
        add_offsets(&mut catalogue, listed)?;
    }
    Ok(catalogue)
}

fn whole<T: DeserializeOwned>(source: &Table, name: &str) -> Result<T, CatalogueError> {
    let table = source.get(name).cloned().unwrap_or(Value::Table(Table::new()));
    table.try_into().map_err(|error| CatalogueError::at(name, error))
}

pub fn section(source: &Table, name: &str) -> Result<Table, CatalogueError> {
    match source.get(name) {
        None => Ok(Table::new()),
        Some(Value::Table(entries)) => Ok(entries.clone()),
        Some(_) => Err(CatalogueError::at(name, format!("write each as a table, [{name}.NAME]"))),
    }
}

/// Reads each entry of a section, naming it in any error.
fn each<T: DeserializeOwned>(
    source: &Table,
    name: &str,
    mut add: impl FnMut(&str, T) -> Checked<()>,
) -> Result<(), CatalogueError> {
    for (key, value) in section(source, name)? {
        let added = if fold(&key).is_empty() || !key.chars().all(|c| c.is_ascii_alphanumeric() || "_-/. ".contains(c)) {
            Err("a name has only letters, digits and _ - / .".into())
        } else {
            value.try_into().map_err(Into::into).and_then(|spec| add(&key, spec))
        };
        added.map_err(|error| CatalogueError::at(format!("{name}.{key}"), error))?;
    }
    Ok(())
}

pub fn with_family(mut terms: Table, families: &Table) -> Checked<Table> {
    for _ in 0..=families.len() {
        let Some(name) = terms.remove("family") else { return Ok(terms) };
        let name = name.as_str().ok_or("family must be a name")?;
        let family = families.iter().find(|(known, _)| fold(known) == fold(name)).and_then(|(_, f)| f.as_table());
        for (key, value) in family.ok_or_else(|| Unknown::among("family", name, families.keys().map(String::as_str)))? {
            terms.entry(key).or_insert_with(|| value.clone());
        }
    }
    Err("`family` goes round in a circle".into())
}

/// Builds each calendar after the one it extends.
fn add_calendars(catalogue: &mut Catalogue, source: &Table) -> Result<(), CatalogueError> {
    let mut waiting = Vec::new();
    each(source, "calendar", |name, spec: CalendarSpec| {
        waiting.push((name.to_owned(), spec));
        Ok(())
    })?;
    while let Some((first, _)) = waiting.first() {
        let is_waiting = |base: &String| waiting.iter().any(|(name, _)| fold(name) == fold(base));
        let Some(ready) = waiting.iter().position(|(_, spec)| !spec.extends.as_ref().is_some_and(is_waiting)) else {
            return Err(CatalogueError::at(format!("calendar.{first}"), "`extends` goes round in a circle"));
        };
        let (name, spec) = waiting.remove(ready);
        spec.add_to(catalogue, &name).map_err(|error| CatalogueError::at(format!("calendar.{name}"), error))?;
    }
    Ok(())
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, default)]
struct CalendarSpec {
    source: String,
    extends: Option<String>,
    holidays: Vec<HolidaySpec>,
    closed: Vec<NaiveDate>,
    open: Vec<NaiveDate>,
    known_until: Option<i32>,
}

impl CalendarSpec {
    fn add_to(self, catalogue: &mut Catalogue, name: &str) -> Checked<()> {
        if let Some(day) = self.closed.iter().find(|day| self.open.contains(day)) {
            return Err(format!("{day} is listed as both open and closed").into());
        }
        if let Some(year) = self.known_until.filter(|year| !YEARS.contains(year)) {
            return Err(format!("known_until is a year, as 2027 is, and not {year}").into());
        }
        let calendar = Calendar {
            name: name.to_owned(),
            source: self.source,
            extends: self.extends.map(|base| catalogue.calendar(&base).cloned()).transpose()?,
            holidays: self.holidays.into_iter().map(HolidaySpec::build).collect::<Checked<_>>()?,
            closed: self.closed,
            open: self.open,
            known_until: self.known_until,
            by_day: OnceLock::new(),
        };
        catalogue.calendars.insert(fold(name), Arc::new(calendar));
        Ok(())
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HolidaySpec {
    name: String,
    on: Option<String>,
    weekday: Option<Weekday>,
    easter: Option<i8>,
    from: Option<i32>,
    until: Option<i32>,
    #[serde(default)]
    except: Vec<i32>,
    moves: Option<Moves>,
}

impl HolidaySpec {
    fn build(self) -> Checked<Holiday> {
        let Self { name, except, moves, .. } = self;
        let falls = match (self.on, self.weekday, self.easter) {
            (Some(on), weekday, None) => {
                let in_leap_year = format!("2000-{on}").parse::<NaiveDate>();
                let date = in_leap_year.map_err(|_| format!("{name}: {on} is not a month and day, as in 05-17"))?;
                Falls::On { month: date.month(), day: date.day(), weekday }
            }
            (None, None, Some(offset)) => Falls::FromEaster(offset),
            _ => return Err(format!("{name}: give either `on`, with or without `weekday`, or `easter`").into()),
        };
        let years = self.from.unwrap_or(*YEARS.start())..=self.until.unwrap_or(*YEARS.end());
        Ok(Holiday { name, falls, years, except, moves })
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CurrencySpec {
    calendar: String,
    decimals: u8,
    rate: Option<String>,
    euros: Option<Decimal>,
}

impl CurrencySpec {
    fn add_to(self, catalogue: &mut Catalogue, code: &str) -> Checked<()> {
        if self.decimals > Denomination::MAX_DECIMALS {
            return Err(format!("decimals is at most {}", Denomination::MAX_DECIMALS).into());
        }
        let denomination = Denomination { currency: code.parse()?, decimals: self.decimals };
        let calendar = catalogue.calendar(&self.calendar)?.clone();
        let rate = self.rate.map(|index| catalogue.index(&index)).transpose()?;
        if let Some(euros) = self.euros {
            if euros <= Decimal::ZERO {
                return Err("euros must be above zero".into());
            }
            catalogue.rough_euros.insert(denomination.currency, euros);
        }
        catalogue.currencies.insert(denomination.currency, Payments { denomination, calendar, rate });
        Ok(())
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct IndexSpec {
    name: String,
    unit: String,
    calendar: Option<String>,
    #[serde(default)]
    weekly: bool,
    load: Option<Load>,
    #[serde(default)]
    aliases: Vec<String>,
    peak: Option<String>,
    ends: Option<NaiveDate>,
    also_in: Option<SecondUnit>,
    tolerance: Option<Tolerance>,
    #[serde(default)]
    worldscale: bool,
    #[serde(default)]
    panel: bool,
    panel_ends: Option<NaiveTime>,
    #[serde(default)]
    traded: bool,
    #[serde(default)]
    basket: BTreeMap<String, crate::terms::product::Tick>,
}

impl IndexSpec {
    fn add_to(self, catalogue: &mut Catalogue, code: &str) -> Checked<()> {
        let published = match (self.calendar, self.weekly, self.load) {
            (Some(calendar), false, None) => Published::Daily(catalogue.calendar(&calendar)?.clone()),
            (None, true, None) => Published::Weekly,
            (None, false, Some(load)) => Published::Power(load),
            _ => return Err("give one of `calendar`, `weekly = true` and `load`".into()),
        };
        let Self { name, unit, aliases, peak, tolerance, .. } = self;
        if let Some((alias, other)) = aliases.iter().find_map(|alias| Some((alias, catalogue.published_as(alias)?))) {
            return Err(format!("{alias} is a name of {} already", other.code).into());
        }
        // A house may have chosen to keep the index in the second unit, and then nothing is converted.
        if let Some(second) = self.also_in.filter(|second| !second.name().eq_ignore_ascii_case(&unit)) {
            catalogue.second_units.insert(code.to_owned(), second);
        }
        if let Some(time) = self.panel_ends {
            if !self.panel {
                return Err("`panel_ends` needs `panel = true`".into());
            }
            catalogue.panel_ends.insert(code.to_owned(), time);
        }
        let flat_rate = self.worldscale.then(|| {
            Arc::new(Index::plain(
                format!("{code}FLAT"),
                format!("Flat rate of {code}"),
                "USD/mt".to_owned(),
                published.clone(),
            ))
        });
        let average =
            || Index::plain(format!("{code}VWAP"), format!("{name}, volume-weighted"), unit.clone(), published.clone());
        let vwap = (self.traded || !self.basket.is_empty()).then(average).map(Arc::new);
        let basket =
            self.basket.iter().map(|(stock, count)| Ok((catalogue.index(stock)?, count.0))).collect::<Checked<_>>()?;
        catalogue.indices.extend(flat_rate.iter().chain(&vwap).map(|flat| (fold(&flat.code), flat.clone())));
        let index = Index {
            aliases,
            peak,
            tolerance,
            flat_rate,
            has_panel: self.panel,
            vwap,
            basket,
            ..Index::plain(code.to_owned(), name, unit, published)
        };
        if let Some(last_day) = self.ends {
            Arc::make_mut(&mut catalogue.index_ends).insert(code.to_owned(), last_day);
        }
        catalogue.indices.insert(fold(code), Arc::new(index));
        Ok(())
    }
}
