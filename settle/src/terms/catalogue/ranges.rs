//! The plausible ranges of the catalogue: which index and product has which, and whether a figure lies within.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::{Table, Value};

use super::merge::plain;
use super::spec::{section, with_family};
use super::{Catalogue, CatalogueError, read};
use crate::basics::names::fold;
use crate::basics::number::Price;
use crate::terms::bond::Isin;
use crate::terms::index::Index;
use crate::terms::range::{Implausible, Range, SecondUnit};
use crate::terms::series::Series;

const BUILT_IN: &str = include_str!("../../../../config/ranges.toml");

#[derive(Deserialize)]
struct Groups {
    group: Vec<Group>,
}

/// The indices and products that share a range.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Group {
    /// Exchange rates give none, since a pair's name is its unit.
    unit: Option<String>,
    range: Value,
    #[serde(default)]
    index: Vec<String>,
    #[serde(default)]
    product: Vec<String>,
}

/// Gives each built-in index and product its range, unless the user has set one or has changed the unit. They are
/// given by name and not by family, so that a user's own product gets no range that was meant for another.
pub fn add_built_in(source: &mut Table) -> Result<(), CatalogueError> {
    let groups: Groups = read(BUILT_IN).map_err(|cause| CatalogueError::at("ranges", cause))?;
    let families = section(source, "family")?;
    for group in &groups.group {
        for (name, codes) in [("index", &group.index), ("product", &group.product)] {
            let Some(Value::Table(entries)) = source.get_mut(name) else { continue };
            for code in codes {
                let key = key_of(code, entries).to_owned();
                if let Value::Table(entry) = entries.entry(key).or_insert_with(|| Table::new().into()) {
                    group.give_to(entry, &families);
                }
            }
        }
    }
    Ok(())
}

/// A house may have written an implied index in other letters, as `eur/nok`.
fn key_of<'a>(code: &'a str, entries: &'a Table) -> &'a str {
    entries.keys().find(|known| known.eq_ignore_ascii_case(code)).map_or(code, String::as_str)
}

impl Group {
    fn give_to(&self, entry: &mut Table, families: &Table) {
        // A wrong family is reported when the product is built.
        let Ok(terms) = with_family(entry.clone(), families) else { return };
        let units = terms.get("unit").and_then(Value::as_str).zip(self.unit.as_deref());
        let has_other_unit = units.is_some_and(|(own, usual)| own != usual);
        if !has_other_unit && !terms.contains_key("range") {
            entry.insert("range".to_owned(), plain(self.range.clone()));
        }
    }
}

/// Takes `range` out of each index's table, and returns them by folded code. An index that is implied, as a pair of
/// currencies or a flat rate is, has a table with nothing else, which goes too.
pub fn take_from_indices(source: &mut Table) -> Result<BTreeMap<String, Range>, CatalogueError> {
    let mut ranges = BTreeMap::new();
    let Some(Value::Table(entries)) = source.get_mut("index") else { return Ok(ranges) };
    let mut implied = Vec::new();
    for (code, entry) in entries.iter_mut() {
        let Value::Table(entry) = entry else { continue };
        let Some(range) = entry.remove("range") else { continue };
        let range = Range::try_from(range).map_err(|cause| CatalogueError::at(format!("index.{code}"), cause))?;
        ranges.insert(fold(code), range);
        if entry.is_empty() {
            implied.push(code.clone());
        }
    }
    for code in implied {
        entries.remove(&code);
    }
    Ok(ranges)
}

/// Refuses a user's range for an index that does not exist. A built-in one may outlive its index, as a flat rate's
/// does when a house turns `worldscale` off.
pub fn check_names(catalogue: &Catalogue, user: &Table) -> Result<(), CatalogueError> {
    for code in section(user, "index")?.keys() {
        catalogue.index(code).map_err(|error| CatalogueError::at(format!("index.{code}"), error))?;
    }
    Ok(())
}

impl Catalogue {
    /// Checks a new fixing against its index's range. An index without one takes any figure.
    pub fn check_fixing(&self, index: &Index, fixing: Price) -> Result<(), Implausible> {
        let range = match self.index_ranges.get(&fold(&index.code)) {
            Some(range) => *range,
            None if index.code.parse::<Isin>().is_ok() => Range::OF_A_BOND,
            None => Range::Any,
        };
        range.check(fixing, &index.unit, "index", &index.code)
    }

    /// Checks a new close, quote or trade price against its product's range. A product without one takes any figure.
    pub fn check_price(&self, series: &Series, price: Price) -> Result<(), Implausible> {
        let product = series.product();
        let Some(range) = self.product_ranges.get(&product.code) else { return Ok(()) };
        let range = if series.option().is_some() { range.of_options() } else { *range };
        range.check(price, &product.unit, "product", &product.code)
    }

    /// Checks an option's strike, which is a price of its underlying. Any other series passes.
    pub fn check_strike(&self, series: &Series) -> Result<(), Implausible> {
        let product = series.product();
        let Some(option) = series.option() else { return Ok(()) };
        let Some(range) = self.product_ranges.get(&product.code) else { return Ok(()) };
        range.check(option.strike, &product.unit, "product", &product.code)
    }

    /// The other unit in which an index is published, if it sets `also_in`.
    pub fn second_unit(&self, index: &Index) -> Option<&SecondUnit> {
        self.second_units.get(&index.code)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::terms::product::Contract;
    use crate::testing::decimal;

    fn extended(text: &str) -> Catalogue {
        Catalogue::extended(text.parse().unwrap()).unwrap()
    }

    /// The refusal of a figure for a series or an index, which is empty if it passes.
    fn refusal(catalogue: &Catalogue, name: &str, figure: &str) -> String {
        let figure = Price::new(decimal(figure)).unwrap();
        let checked = if name.contains(' ') {
            catalogue.check_price(&Series::parse(name, catalogue).unwrap(), figure)
        } else {
            catalogue.check_fixing(&catalogue.index(name).unwrap(), figure)
        };
        checked.err().map(|refusal| refusal.to_string()).unwrap_or_default()
    }

    #[test]
    fn every_index_and_traded_product_has_a_range() {
        let catalogue = extended("");
        for code in catalogue.indices.keys() {
            assert!(catalogue.index_ranges.contains_key(code), "index {code}");
        }
        for code in catalogue.index_ranges.keys() {
            catalogue.index(code).unwrap();
        }
        for product in catalogue.products().filter(|product| !matches!(product.contract, Contract::Drawings)) {
            assert!(catalogue.product_ranges.contains_key(&product.code), "product {}", product.code);
        }
    }

    #[test]
    fn ten_times_beyond_history_passes_and_so_do_negative_prices_where_they_occur() {
        let catalogue = extended("");
        for (name, figure) in [
            ("FPI", "1.899"),
            ("FPSA DEC24", "1383.7"),
            ("BDI", "29"),
            ("BDI MAR25", "117930"),
            ("PHEB", "-500"),
            ("STIBOR3M", "-6.5"),
            ("TD3_TCE MAR25", "-30000"),
            ("FPSA DEC24 AC90", "0"),
        ] {
            assert_eq!(refusal(&catalogue, name, figure), "");
        }
    }

    #[test]
    fn a_refusal_names_the_range_the_likely_mistake_and_the_key() {
        let catalogue = extended("");
        assert_eq!(
            refusal(&catalogue, "FPSA DEC24", "7050"),
            "7050 is outside the plausible range, 1.8 to 1400 NOK/kg. Is it for a tonne, not a kilo? \
             If it is right, widen product.FPSA.range in the config"
        );
        for (name, figure, says) in [
            ("ESF DEC24", "7.05", "for a kilo, not a tonne"),
            ("STIBOR3M", "235", "basis points"),
            ("CS4TC", "20.125", "thousands separator"),
            ("FPI", "-84", "sign"),
            ("BDI", "0", "zero"),
            ("SEK/NOK", "103.76", "index.\"SEK/NOK\".range"),
            ("TD3FLAT", "1827", "index.TD3FLAT.range"),
            ("DK0007770010", "0.99", "fraction of one"),
            ("FPSA DEC24 AC90", "4000", "0 to 1400"),
        ] {
            let refusal = refusal(&catalogue, name, figure);
            assert!(refusal.contains(says), "{name}: {refusal}");
        }
    }

    #[test]
    fn config_changes_a_range_or_lifts_it() {
        let catalogue =
            extended("product.fpsa.range = [0.5, 9000]\nfamily.dry.range = 'any'\nindex.'sek/nok'.range = [1, 200]");
        for (name, figure) in [("FPSA DEC24", "7050"), ("BDI MAR25", "-1"), ("SEK/NOK", "103.76")] {
            assert_eq!(refusal(&catalogue, name, figure), "");
        }
        assert!(refusal(&catalogue, "FPSA DEC24", "0.4").contains("0.5 to 9000"));
        for (text, says) in [
            ("product.BDI.range = [5, 1]", "product.BDI: [5, 1] is not a range"),
            ("index.BDI.range = 5", "index.BDI: 5 is not a range"),
            ("index.BDX.range = [1, 5]", "index.BDX: unknown index"),
        ] {
            let error = Catalogue::extended(text.parse().unwrap()).unwrap_err().to_string();
            assert!(error.contains(says), "{error}");
        }
    }

    #[test]
    fn what_a_house_has_added_or_put_in_another_unit_has_no_range() {
        let catalogue = extended(
            r#"index.X9 = { name = "Made-up route", unit = "USD/day", calendar = "Baltic" }
               product.X9 = { family = "timecharter", name = "Made-up route" }
               product.ESF.unit = "EUR/kg"
               index.SISALMONI.unit = "EUR/kg""#,
        );
        for name in ["X9", "X9 MAR25", "ESF MAR25", "SISALMONI"] {
            assert_eq!(refusal(&catalogue, name, "5.8"), "");
        }
        assert!(catalogue.second_unit(&catalogue.index("SISALMONI").unwrap()).is_none());
    }

    #[test]
    fn a_catalogue_that_was_recorded_without_ranges_opens() {
        let catalogue = Catalogue::recorded(&super::super::BUILT_IN.join("\n")).unwrap();
        assert_eq!(refusal(&catalogue, "FPSA DEC24", "7050"), "");
    }
}
