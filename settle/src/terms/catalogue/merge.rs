//! Lays a user's TOML over the built-in.

use toml::{Table, Value};

use crate::basics::names::fold;

/// Tables merge key by key and values replace, except that a calendar's lists grow.
pub fn overlay(base: &mut Table, user: Table) {
    for (section, value) in user {
        let lists_grow = section == "calendar";
        match (base.get_mut(&section), plain(value)) {
            (Some(Value::Table(entries)), Value::Table(added)) => {
                for (name, value) in added {
                    // `product.bdi` means `product.BDI`, as the name does everywhere else.
                    let known = entries.keys().find(|known| {
                        !["house", "fund", "margin"].contains(&section.as_str()) && fold(known) == fold(&name)
                    });
                    set(entries, known.cloned().unwrap_or(name), value, lists_grow);
                }
            }
            (_, value) => {
                base.insert(section, value);
            }
        }
    }
}

/// Sets a key. A table is merged with the one that is there.
pub fn set(table: &mut Table, key: String, value: Value, lists_grow: bool) {
    match (table.get_mut(&key), value) {
        (Some(Value::Table(old)), Value::Table(new)) => {
            for (key, value) in new {
                set(old, key, value, lists_grow);
            }
        }
        (Some(Value::Array(old)), Value::Array(new)) if lists_grow => old.extend(new),
        (_, value) => {
            table.insert(key, value);
        }
    }
}

/// Dates and fractions become text, so that `2030-03-04` and `0.1` mean the same with or without quotes.
pub fn plain(value: Value) -> Value {
    match value {
        Value::Datetime(time) => Value::String(time.to_string()),
        Value::Float(number) => Value::String(number.to_string()),
        Value::Array(items) => Value::Array(items.into_iter().map(plain).collect()),
        Value::Table(table) => Value::Table(table.into_iter().map(|(key, value)| (key, plain(value))).collect()),
        other => other,
    }
}
