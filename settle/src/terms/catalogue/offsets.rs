//! Reads and checks `[[margin.offset]]`.

use rust_decimal::Decimal;
use serde::Deserialize;
use toml::Value;

use super::spec::Checked;
use super::{Catalogue, CatalogueError};
use crate::basics::number::figure;
use crate::terms::offset::Offset;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OffsetSpec {
    products: Vec<String>,
    #[serde(deserialize_with = "figure")]
    credit: Decimal,
}

/// Adds the offsets in the order listed. The catalogue must have its products already.
pub fn add_offsets(catalogue: &mut Catalogue, listed: Value) -> Result<(), CatalogueError> {
    let Value::Array(entries) = listed else {
        return Err(CatalogueError::at("margin.offset", "write each as [[margin.offset]]"));
    };
    for (number, entry) in (1..).zip(entries) {
        let offset =
            checked(entry, catalogue).map_err(|cause| CatalogueError::at(format!("margin.offset {number}"), cause))?;
        catalogue.offsets.push(offset);
    }
    Ok(())
}

fn checked(entry: Value, catalogue: &Catalogue) -> Checked<Offset> {
    let OffsetSpec { products, credit } = entry.try_into()?;
    let [first, second] = products.as_slice() else {
        return Err(format!("`products` takes two products, and has {}", products.len()).into());
    };
    let first = catalogue.product(first)?.code.clone();
    let second = catalogue.product(second)?.code.clone();
    if first == second {
        return Err(format!("{first} is named twice; its own series offset each other by its `offset`").into());
    }
    if let Some(earlier) = catalogue.offsets.iter().position(|other| other.names(&first) && other.names(&second)) {
        return Err(format!("{first} and {second} are paired already, in offset {}", earlier + 1).into());
    }
    if credit > Offset::MAX_CREDIT.into() {
        return Err(format!("`credit` is from 0 to {} percent, not {credit}", Offset::MAX_CREDIT).into());
    }
    Ok(Offset { products: [first, second], credit })
}
