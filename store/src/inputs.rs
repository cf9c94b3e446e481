//! The declared kinds of input. Each has a table of versions, whose columns are its key and its fields.

use std::ops::RangeInclusive;

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;
use settle::bank::{AccountNumber, Bic};
use settle::bond::{BondKind, Isin};
use settle::equity::{Matching, action};
use settle::fail::{Event, Leg};
use settle::fund::Layer;
use settle::inputs::Keyed;
use settle::ledger::CashKind;
use settle::trade::Side;
use settle::{Currency, Lots, Price, SourceId};

use crate::market::{Standing, Version, standing};
use crate::sql::{Row, Value, params};
use crate::{Result, Tx};

const ROWS_AT_ONCE: usize = 200;

/// A type that one column can hold.
pub trait Field: Sized {
    /// Postgres needs the type of a null.
    const NULL: Value<'static>;

    fn value(&self) -> Value<'_>;
    fn read(row: &mut Row<'_>) -> Result<Self>;
}

macro_rules! fields {
    ($($null:ident: $($field:ty),+;)+) => {$($(
        impl Field for $field {
            const NULL: Value<'static> = Value::$null(None);

            fn value(&self) -> Value<'_> {
                (*self).into()
            }

            fn read(row: &mut Row<'_>) -> Result<Self> {
                row.take()
            }
        }
    )+)+};
}

fields! {
    Integer: u32, Option<u32>;
    Decimal: Decimal, Option<Decimal>, Price, Option<Price>, Lots;
    Date: NaiveDate, Option<NaiveDate>;
    Time: DateTime<Utc>;
}

macro_rules! words {
    ($($word:ty),+) => {$(
        impl Field for $word {
            const NULL: Value<'static> = Value::Text(None);

            fn value(&self) -> Value<'_> {
                self.as_str().into()
            }

            fn read(row: &mut Row<'_>) -> Result<Self> {
                row.word()
            }
        }
    )+};
}

words!(
    AccountNumber,
    Bic,
    String,
    Currency,
    Isin,
    BondKind,
    Side,
    Leg,
    Event,
    Layer,
    CashKind,
    Matching,
    action::ActionKind
);

impl Field for Option<String> {
    const NULL: Value<'static> = Value::Text(None);
    fn value(&self) -> Value<'_> {
        self.as_ref().into()
    }
    fn read(row: &mut Row<'_>) -> Result<Self> {
        row.take()
    }
}

/// A kind of input with its table. It is implemented from the kind's declaration in `settle::inputs`.
pub trait Input: Keyed {
    const TABLE: &str;
    const KEY: &[&str];
    const FIELDS: &[&str];

    fn key_values(key: &Self::Key) -> Vec<Value<'_>>;
    fn values(value: Option<&Self>) -> Vec<Value<'_>>;
    fn read_key(row: &mut Row<'_>) -> Result<Self::Key>;
    fn read(row: &mut Row<'_>) -> Result<Self>;
}

fn or_null<F: Field>(field: Option<&F>) -> Value<'_> {
    field.map_or(F::NULL, F::value)
}

macro_rules! implement_tables {
    ($($(#[$doc:meta])* $kind:ty {
        $(records: $records:ident,)?
        table: $table:literal,
        key: ($($key:ident: $key_type:ty),+),
        fields: ($($field:ident),*),
        names: $names:tt,
        touches: $touches:tt,
    })+) => {
        /// Every table of input versions: first those with code of their own, then the declared kinds.
        pub const TABLES: &[&str] = &[
            "account_versions",
            "trade_versions",
            "fixing_versions",
            "price_versions",
            "quote_versions",
            "option_quote_versions",
            $($table),+
        ];

        $(#[allow(unused_variables, reason = "a kind may have no fields")]
        impl Input for $kind {
            const TABLE: &str = $table;
            const KEY: &[&str] = &[$(stringify!($key)),+];
            // Quoted, as `offset` is a reserved word.
            const FIELDS: &[&str] = &[$(concat!('"', stringify!($field), '"')),*];

            fn key_values(($($key,)+): &Self::Key) -> Vec<Value<'_>> {
                vec![$($key.value()),+]
            }

            fn values(value: Option<&Self>) -> Vec<Value<'_>> {
                vec![$(or_null(value.map(|value| &value.$field))),*]
            }

            fn read_key(row: &mut Row<'_>) -> Result<Self::Key> {
                $(let $key = Field::read(row)?;)+
                Ok(($($key,)+))
            }

            fn read(row: &mut Row<'_>) -> Result<Self> {
                Ok(Self { $($field: Field::read(row)?),* })
            }
        })+
    };
}

settle::input_kinds!(implement_tables);

/// Versions of a kind's keys, oldest first.
pub type Versions<V> = Vec<Version<<V as Keyed>::Key, V>>;
/// The value that stands for each key, with the row that it came from.
pub type Current<V> = Standing<<V as Keyed>::Key, V>;

/// A key or a value for people to read.
pub fn in_words(values: &[Value<'_>]) -> String {
    let word = |value: &Value<'_>| match *value {
        Value::Integer(integer) => integer.map(|integer| integer.to_string()),
        Value::Text(text) => text.map(str::to_owned),
        Value::Decimal(decimal) => decimal.map(|decimal| decimal.to_string()),
        Value::Date(date) => date.map(|date| date.to_string()),
        Value::Time(time) => time.map(|time| time.to_rfc3339()),
        Value::Bytes(_) => None,
    };
    values.iter().filter_map(word).collect::<Vec<_>>().join(" ")
}

impl Tx {
    pub async fn add_versions<V: Input>(&mut self, versions: &[Version<V::Key, V>]) -> Result<()> {
        let columns = [&["version_id", "source_id", "line", "withdrawn"], V::KEY, V::FIELDS].concat();
        for chunk in versions.chunks(ROWS_AT_ONCE) {
            let mut values = Vec::new();
            for (id, Version { key, value, origin }) in (self.next_id(V::TABLE, "version_id").await?..).zip(chunk) {
                values.extend(*params![id, origin.source, origin.line, i64::from(value.is_none())]);
                values.extend(V::key_values(key).into_iter().chain(V::values(value.as_ref())));
            }
            let places: Vec<_> = (1..=values.len()).map(|number| format!("${number}")).collect();
            let rows: Vec<_> = places.chunks(columns.len()).map(|row| format!("({})", row.join(", "))).collect();
            self.execute(
                &format!("insert into {} ({}) values {}", V::TABLE, columns.join(", "), rows.join(", ")),
                &values,
            )
            .await?;
        }
        Ok(())
    }

    /// Every version of the keys whose first part is from `first`'s to `last`'s, oldest first.
    pub async fn versions_between<V: Input>(&mut self, first: &V::Key, last: &V::Key) -> Result<Versions<V>> {
        let bounds = [V::key_values(first)[0], V::key_values(last)[0]];
        self.versions(&format!("{} between $1 and $2 order by version_id", V::KEY[0]), &bounds).await
    }

    /// Every version that has `value` in `column`, oldest first.
    pub async fn versions_with<V: Input>(&mut self, column: &'static str, value: &impl Field) -> Result<Versions<V>> {
        self.versions(&format!("{column} = $1 order by version_id"), &[value.value()]).await
    }

    /// Whether the house has ever had a row of a kind.
    pub async fn has_versions<V: Input>(&mut self) -> Result<bool> {
        let sql = format!("select version_id from {} limit 1", V::TABLE);
        Ok(self.first(&sql, params![], |row| row.take::<i64>()).await?.is_some())
    }

    /// The versions that came after a source, oldest first.
    pub async fn versions_since<V: Input>(&mut self, source: SourceId) -> Result<Versions<V>> {
        self.versions("source_id > $1 order by source_id, version_id", params![source]).await
    }

    /// The rows that stood when `as_of` was the newest source.
    pub async fn current<V: Input>(&mut self, as_of: SourceId) -> Result<Current<V>> {
        Ok(standing(self.versions("source_id <= $1 order by version_id", params![as_of]).await?))
    }

    /// The rows that stood at `as_of` and have `value` in `column`.
    pub async fn current_with<V: Input>(
        &mut self,
        column: &'static str,
        value: &impl Field,
        as_of: SourceId,
    ) -> Result<Current<V>> {
        let condition = format!("{column} = $2 and {}", is_current::<V>());
        Ok(standing(self.versions(&condition, &[as_of.into(), value.value()]).await?))
    }

    /// The rows that stood at `as_of` and have more than `value` in `column`.
    pub async fn current_after<V: Input>(
        &mut self,
        column: &'static str,
        value: &impl Field,
        as_of: SourceId,
    ) -> Result<Current<V>> {
        let condition = format!("{column} > $2 and {}", is_current::<V>());
        Ok(standing(self.versions(&condition, &[as_of.into(), value.value()]).await?))
    }

    /// The rows that stood at `as_of` and have one of `days` in `column`.
    pub async fn current_during<V: Input>(
        &mut self,
        column: &'static str,
        days: RangeInclusive<NaiveDate>,
        as_of: SourceId,
    ) -> Result<Current<V>> {
        let condition = format!("{column} between $2 and $3 and {}", is_current::<V>());
        Ok(standing(self.versions(&condition, params![as_of, *days.start(), *days.end()]).await?))
    }

    /// For inputs that hold from the date or time in `column` on. Of the rows that agree in the rest of their key,
    /// returns the latest within `during`. With `only`, the key's first column must have that value.
    pub async fn holding<V: Input, F: Field>(
        &mut self,
        column: &'static str,
        during: RangeInclusive<F>,
        only: Option<&str>,
        as_of: SourceId,
    ) -> Result<Current<V>> {
        let things = V::KEY.iter().copied().filter(|key| *key != column).collect::<Vec<_>>().join(", ");
        let current = is_current::<V>();
        let mut values = vec![as_of.into(), during.start().value(), during.end().value()];
        let mut one = String::new();
        if let Some(only) = only {
            one = format!("{} = $4 and", V::KEY[0]);
            values.push(only.into());
        }
        let latest = format!(
            "select {things}, max({column}) from {} v where {one} {column} between $2 and $3 and {current} group by {things}",
            V::TABLE
        );
        Ok(standing(self.versions(&format!("({things}, {column}) in ({latest}) and {current}"), &values).await?))
    }

    /// The margin accounts with a version past `version`, or one whose time has come after `from` and up to `to`.
    pub async fn moved<V: Input>(
        &mut self,
        version: i64,
        from: DateTime<Utc>,
        to: DateTime<Utc>,
    ) -> Result<Vec<String>> {
        let select = format!("select margin_account from {} where", V::TABLE);
        let sql = format!("{select} version_id > $1 union all {select} time > $2 and time <= $3");
        self.all(&sql, params![version, from, to], |row| row.take()).await
    }

    async fn versions<V: Input>(&mut self, condition: &str, values: &[Value<'_>]) -> Result<Versions<V>> {
        let columns = [&["source_id", "line", "withdrawn"], V::KEY, V::FIELDS].concat().join(", ");
        self.all(&format!("select {columns} from {} v where {condition}", V::TABLE), values, |row| {
            let origin = row.origin()?;
            let withdrawn = row.take::<i64>()?;
            let key = V::read_key(row)?;
            let value = if withdrawn == 0 { Some(V::read(row)?) } else { None };
            Ok(Version { key, value, origin })
        })
        .await
    }
}

/// The SQL condition that a row `v` stood when `$1` was the newest source.
fn is_current<V: Input>() -> String {
    let same_key: String = V::KEY.iter().map(|column| format!(" and l.{column} = v.{column}")).collect();
    let later =
        format!("select 1 from {} l where l.version_id > v.version_id and l.source_id <= $1{same_key}", V::TABLE);
    format!("v.source_id <= $1 and v.withdrawn = 0 and not exists ({later})")
}
