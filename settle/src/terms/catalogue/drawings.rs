//! Gives each currency a product under which the ledger has what defaults post in it.

use toml::{Table, Value};

use super::spec::{section, with_family};
use super::{CatalogueError, merge};
use crate::basics::names::fold;

/// Adds `FUNDEUR` and its like for the currencies that have no product with `drawings = true`. Keys that
/// the config sets under such a name are laid over it, as they are over a built-in product.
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
        let given = products.iter().find(|(known, _)| fold(known) == code);
        if served.contains(&fold(currency)) || given.is_some_and(|(_, terms)| is_own_product(terms)) {
            continue;
        }
        let given = given.map(|(known, _)| known.clone()).and_then(|known| products.remove(&known));
        // The currency's own calendar could add clearing days to the house's.
        let terms = [("family", "drawings"), ("currency", currency.as_str()), ("calendar", "Sweden")];
        products
            .insert(code.clone(), Table::from_iter(terms.map(|(key, value)| (key.to_owned(), value.into()))).into());
        if let Some(given) = given {
            merge::set(&mut products, code, given, false);
        }
    }
    source.insert("product".to_owned(), products.into());
    Ok(())
}

/// Whether the config describes a whole product of another sort, which only happens to have the name.
fn is_own_product(terms: &Value) -> bool {
    match terms.get("family").and_then(Value::as_str) {
        Some(family) => fold(family) != fold("drawings"),
        None => terms.get("name").is_some() && terms.get("market").is_some(),
    }
}

#[cfg(test)]
mod tests {
    use crate::terms::catalogue::Catalogue;

    #[test]
    fn a_key_can_be_set_on_a_generated_product() {
        let catalogue = Catalogue::extended("[product.funddkk]\nname = 'Kroner'".parse().unwrap()).unwrap();
        let product = catalogue.product("FUNDDKK").unwrap();
        assert_eq!([product.code.as_str(), product.name.as_str()], ["FUNDDKK", "Kroner"]);
        assert_eq!(product.denomination.currency.as_str(), "DKK");

        let catalogue = Catalogue::extended("[product.FUNDDKK]\ncalendar = 'Norway'".parse().unwrap()).unwrap();
        assert_eq!(catalogue.product("FUNDDKK").unwrap().name, "Default fund");
    }
}
