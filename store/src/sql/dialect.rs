//! The few expressions that SQLite and Postgres spell differently.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dialect {
    Sqlite,
    Postgres,
}

impl Dialect {
    /// An exact amount from its minor units and its currency's decimals: -5 and 2 give -0.05.
    /// SQLite has no exact decimal, so there the amount is text.
    pub(crate) fn amount(self, minor: &str, decimals: &str) -> String {
        match self {
            Self::Sqlite => {
                let unit = format!("substr('10000', 1, {decimals} + 1)");
                format!(
                    "case when {decimals} = 0 then printf('%d', {minor}) else printf(
                        '%s%d.%0*d', case when {minor} < 0 then '-' end, abs({minor}) / {unit},
                        {decimals}, abs({minor}) % {unit}
                    ) end"
                )
            }
            Self::Postgres => format!("{minor} * (array[1, 0.1, 0.01, 0.001, 0.0001])[{decimals} + 1]"),
        }
    }

    /// The type of a column that holds an exact decimal.
    pub(crate) fn decimal_type(self) -> &'static str {
        match self {
            Self::Sqlite => "text",
            Self::Postgres => "numeric",
        }
    }

    /// The type of a column that holds a date.
    pub(crate) fn date_type(self) -> &'static str {
        match self {
            Self::Sqlite => "text",
            Self::Postgres => "date",
        }
    }

    /// The day after a date.
    pub(crate) fn day_after(self, date: &str) -> String {
        match self {
            Self::Sqlite => format!("date({date}, '+1 day')"),
            Self::Postgres => format!("{date} + 1"),
        }
    }

    /// The date of a time, in UTC.
    pub(crate) fn utc_day(self, time: &str) -> String {
        match self {
            Self::Sqlite => format!("date({time})"),
            Self::Postgres => format!("({time} at time zone 'UTC')::date"),
        }
    }

    /// A time in UTC as fourteen digits, from the year to the second.
    pub(crate) fn utc_digits(self, time: &str) -> String {
        match self {
            Self::Sqlite => format!("strftime('%Y%m%d%H%M%S', substr({time}, 1, 19))"),
            Self::Postgres => format!("to_char({time} at time zone 'UTC', 'YYYYMMDDHH24MISS')"),
        }
    }

    /// A column of bytes as lower-case hexadecimal.
    pub(crate) fn hex(self, bytes: &str) -> String {
        match self {
            Self::Sqlite => format!("lower(hex({bytes}))"),
            Self::Postgres => format!("encode({bytes}, 'hex')"),
        }
    }
}
