//! What an import has changed, of any kind of input: each new version beside the one that stood before, in words.

use chrono::{DateTime, NaiveDate, Utc};
use settle::SourceId;
use settle::bank::BankAccount;
use settle::bond::Bond;
use settle::catalogue::House;
use settle::inputs::Coupon;
use settle::margin::collateral::{AssetRule, Balance};
use settle::margin::{Requirement, Risk};

use crate::inputs::Input;
use crate::sql::{Row, params};
use crate::{Result, Tx};

/// A table of versions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct InputTable {
    name: &'static str,
    key: &'static [&'static str],
    fields: &'static [&'static str],
    /// The SQL condition that a row `@` withdraws its key.
    withdraws: &'static str,
    /// Whether its rows record touches, so that a replay shows what they do to settled days.
    pub is_replayed: bool,
}

macro_rules! list_tables {
    ($($(#[$doc:meta])* $kind:ty {
        $(records: $records:ident,)?
        table: $table:literal,
        key: $key:tt,
        fields: $fields:tt,
        names: $names:tt,
        touches: [$($touch:expr),*],
    })+) => {
        /// Every table of versions.
        pub const ALL: &[Self] = &[
            Self::ACCOUNTS,
            Self::TRADES,
            Self::FIXINGS,
            Self::PRICES,
            Self::QUOTES,
            Self::OPTION_QUOTES,
            $(Self::declared::<$kind>(&[$(stringify!($touch)),*])),+
        ];
    };
}

impl InputTable {
    pub const ACCOUNTS: Self = Self {
        name: "account_versions",
        key: &["account_id"],
        fields: &["member", "market", "currency", "margin_account", "from_date"],
        // A withdrawn change repeats the details that go on instead, and those are what to show.
        withdraws: "1 = 0",
        is_replayed: false,
    };
    const TRADES: Self = Self {
        name: "trade_versions",
        key: &["trade_id", "side"],
        fields: &["trade_date", "account_id", "series_id", "lots", "price"],
        withdraws: "@.status = 'cancel'",
        is_replayed: true,
    };
    pub const FIXINGS: Self = Self {
        name: "fixing_versions",
        key: &["index_name", "fixing_date"],
        fields: &["value"],
        withdraws: "@.value is null",
        is_replayed: true,
    };
    const PRICES: Self = Self {
        name: "price_versions",
        key: &["series_id", "price_date", IS_OVERRIDE],
        fields: &["price", "reason"],
        withdraws: "@.price is null",
        is_replayed: true,
    };
    const QUOTES: Self = Self {
        name: "quote_versions",
        key: &["series_id", "quote_time", "quoted_by"],
        fields: &["bid", "ask", "last"],
        withdraws: "coalesce(@.bid, @.ask, @.last) is null",
        is_replayed: true,
    };
    const OPTION_QUOTES: Self = Self {
        name: "option_quote_versions",
        key: &["underlying", "expiry", "type", "strike", "quote_date"],
        fields: &["bid", "ask"],
        withdraws: "coalesce(@.bid, @.ask) is null",
        is_replayed: true,
    };

    pub const BANK_ACCOUNTS: Self = Self::declared::<BankAccount>(&[]);
    pub const RISKS: Self = Self::declared::<Risk>(&[]);
    pub const ASSET_RULES: Self = Self::declared::<AssetRule>(&[]);

    settle::input_kinds!(list_tables);

    const fn declared<V: Input>(touches: &[&str]) -> Self {
        let is_replayed = !touches.is_empty();
        Self { name: V::TABLE, key: V::KEY, fields: V::FIELDS, withdraws: "@.withdrawn = 1", is_replayed }
    }

    /// What one of its rows is, such as `option quote`.
    pub fn noun(&self) -> String {
        self.name.trim_end_matches("_versions").replace('_', " ")
    }

    /// Whether its rows are terms of the bond that their key begins with.
    pub fn has_bond_terms(&self) -> bool {
        [Bond::TABLE, Coupon::TABLE].contains(&self.name)
    }

    /// For a value that holds until the next one: selects the version that held, at source `$1`, when `v` begins.
    fn followed(&self) -> Option<String> {
        let name = self.name;
        if ![Balance::TABLE, Requirement::TABLE, Risk::TABLE].contains(&name) {
            return None;
        }
        let (from, thing) = self.key.split_last()?;
        let same_thing: String = thing.iter().map(|column| format!(" and l.{column} = v.{column}")).collect();
        let same_key: String = self.key.iter().map(|column| format!(" and m.{column} = l.{column}")).collect();
        Some(format!(
            "select l.version_id from {name} l
            where l.source_id <= $1 and l.withdrawn = 0 and l.{from} <= v.{from}{same_thing}
            and not exists (select 1 from {name} m where m.version_id > l.version_id and m.source_id <= $1{same_key})
            order by l.{from} desc limit 1"
        ))
    }

    /// Selects each version `v` that came after source `$1`, with the version `o` that stood until then.
    fn select(&self) -> String {
        let name = self.name;
        let mut columns = vec!["v.line".to_owned()];
        columns.extend(self.key.iter().map(|column| shown(column, "v")));
        for row in ["o", "v"] {
            let withdraws = self.withdraws.replace('@', row);
            columns.push(format!("case when {withdraws} then null else {row}.version_id end"));
            columns.extend(self.fields.iter().map(|column| shown(column, row)));
        }
        let columns = columns.join(", ");
        let same = |column: &&str| format!(" and {} = {}", stored(column, "l"), stored(column, "v"));
        let same_key: String = self.key.iter().map(same).collect();
        let mut old = format!("(select max(l.version_id) from {name} l where l.source_id <= $1{same_key})");
        if *self == Self::ACCOUNTS {
            old = format!("coalesce(({ACCOUNT_ON_THAT_DAY}), {old})");
        } else if let Some(followed) = self.followed() {
            old = format!("({followed})");
        }
        // No index leads with the source, so the new rows are found by walking back from the newest.
        format!(
            "select {columns} from {name} v
            left join {name} o on o.version_id = {old}
            where v.version_id > coalesce((select version_id from {name} where source_id <= $1 order by 1 desc limit 1), 0)
            order by v.version_id"
        )
    }
}

/// The version of an account that held, at source `$1`, on the day from which `v` holds. It need not be the latest.
const ACCOUNT_ON_THAT_DAY: &str = "select l.version_id from account_versions l
    where l.account_id = v.account_id and l.source_id <= $1 and l.from_date <= v.from_date and l.withdrawn = 0
    and not exists (select 1 from account_versions m
        where m.account_id = l.account_id and m.from_date = l.from_date and m.version_id > l.version_id and m.source_id <= $1)
    order by l.from_date desc limit 1";

/// An override is versioned apart from a provider's price. This part of the key is no column.
const IS_OVERRIDE: &str = "is_override";

fn stored(column: &str, row: &str) -> String {
    match column {
        IS_OVERRIDE => format!("case when {row}.reason is null then '' else '(override)' end"),
        _ => format!("{row}.{column}"),
    }
}

fn shown(column: &str, row: &str) -> String {
    match column {
        "account_id" => format!("(select name from account_names where account_id = {row}.account_id)"),
        "series_id" => format!("(select name from series_names where series_id = {row}.series_id)"),
        _ if is_time(column) => stored(column, row),
        _ => format!("cast({} as text)", stored(column, row)),
    }
}

fn is_time(column: &str) -> bool {
    column.trim_matches('"').ends_with("time")
}

/// One row of an import that added, replaced or withdrew a value.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Change {
    /// The row's line in its file.
    pub line: u32,
    pub key: Vec<String>,
    /// The value that it replaces. For a balance, a requirement or a risk parameter, that may be one from earlier on.
    pub old: Option<String>,
    pub new: Option<String>,
    /// The earliest date or time in the key and in both values. None if it has none, and so holds for every day.
    pub first_day: Option<NaiveDate>,
}

/// Reads a row's cells as text, and notes the days in them.
struct Reader<'a, 'r> {
    row: &'a mut Row<'r>,
    house: &'a House,
    days: Vec<NaiveDate>,
}

impl Reader<'_, '_> {
    fn cell(&mut self, column: &str) -> Result<Option<String>> {
        if is_time(column) {
            let time: Option<DateTime<Utc>> = self.row.take()?;
            self.days.extend(time.map(|time| self.house.day_of(time)));
            return Ok(time.map(|time| self.house.local(time).format("%Y-%m-%d %H:%M:%S%.f").to_string()));
        }
        let text: Option<String> = self.row.take()?;
        if column.trim_matches('"').ends_with("date") {
            self.days.extend(text.as_ref().and_then(|text| text.parse::<NaiveDate>().ok()));
        }
        Ok(text.filter(|text| !text.is_empty()))
    }

    fn value(&mut self, fields: &[&str]) -> Result<Option<String>> {
        let version: Option<i64> = self.row.take()?;
        let mut words = Vec::new();
        for column in fields {
            if let Some(text) = self.cell(column)? {
                let name = column.trim_matches('"').trim_end_matches("_id").replace('_', " ");
                words.push(format!("{name} {text}"));
            }
        }
        if fields.is_empty() {
            words.push("listed".to_owned());
        }
        Ok(version.map(|_| words.join(", ")))
    }
}

impl Tx {
    /// The versions in a table that came after a source, in the order in which they were stored.
    pub async fn changes_after(&mut self, source: SourceId, table: &InputTable, house: &House) -> Result<Vec<Change>> {
        self.all(&table.select(), params![source], |row| {
            let line = row.take()?;
            let mut reader = Reader { row, house, days: Vec::new() };
            let mut key = Vec::new();
            for column in table.key {
                key.extend(reader.cell(column)?);
            }
            let old = reader.value(table.fields)?;
            let new = reader.value(table.fields)?;
            Ok(Change { line, key, old, new, first_day: reader.days.into_iter().min() })
        })
        .await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_table_of_versions_can_be_shown() {
        assert_eq!(Vec::from_iter(InputTable::ALL.iter().map(|table| table.name)), crate::inputs::TABLES);
    }
}
