//! Gives each currency a product under which the ledger has what defaults post in it.

use toml::{Table, Value};

use super::CatalogueError;
use super::spec::{section, with_family};
use crate::basics::names::fold;

/// Adds `FUNDEUR` and its like for the currencies that have no product with `drawings = true`.
pub fn add_missing(source: &mut Table) -> Result<(), CatalogueError> {
    let families = section(source, "family")?;
    let mut products = section(source, "product")?;
    let mut served = Vec::new();
    for terms in products.values().filter_map(Value::as_table) {
        // A product that is at fault is reported when it is built.
        if let Ok(terms) = with_family(terms.clone(), &families)
            && terms.get("drawings") == Some(&Value::Boolean(true))
        {
            served.extend(terms.get("currency").and_then(Value::as_str).map(fold));
        }
    }
    for currency in section(source, "currency")?.keys() {
        let code = format!("FUND{}", fold(currency));
        if served.contains(&fold(currency)) || products.keys().any(|known| fold(known) == code) {
            continue;
        }
        // The currency's own calendar could add clearing days to the house's.
        let terms = [("family", "drawings"), ("currency", currency.as_str()), ("calendar", "Sweden")];
        products.insert(code, Table::from_iter(terms.map(|(key, value)| (key.to_owned(), value.into()))).into());
    }
    source.insert("product".to_owned(), products.into());
    Ok(())
}
