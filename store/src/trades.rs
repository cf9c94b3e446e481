//! Trades and their versions.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use chrono::NaiveDate;
use settle::book::Deal;
use settle::trade::{Side, Status};
use settle::{AccountId, Lots, Origin, Price, SourceId};

use crate::past_days::listed;
use crate::series::{Scope, SeriesId};
use crate::sql::{Packed, Row, Value, params};
use crate::tables::TRADE_REPORTS;
use crate::{Result, Tx};

/// What one version of a trade says, beside its key.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Terms {
    pub day: NaiveDate,
    pub account: AccountId,
    pub series: SeriesId,
    pub lots: Lots,
    pub price: Price,
}

#[derive(Debug, Clone)]
pub struct TradeVersion<Id = String> {
    pub version: i64,
    pub replaces: Option<i64>,
    pub trade_id: Id,
    pub side: Side,
    pub status: Status,
    pub terms: Terms,
    pub origin: Origin,
}

impl From<TradeVersion> for Deal {
    fn from(TradeVersion { trade_id, side, terms, origin, .. }: TradeVersion) -> Self {
        Self {
            trade_id,
            day: terms.day,
            account: terms.account,
            lots: side.signed(terms.lots),
            rate: terms.price,
            origin,
        }
    }
}

const COLUMNS: &str =
    "replaces, trade_id, side, status, trade_date, account_id, series_id, lots, price, source_id, line";

/// The versions that stood when source `$1` was the latest.
const STANDING: &str = "t.source_id <= $1 and t.status <> 'cancel'
    and not exists (select 1 from trade_versions l where l.replaces = t.version_id and l.source_id <= $1)";

const PACKED: &str = "side, account_id, series_id, lots, price";

fn unpack_terms(row: &mut Packed<'_>, day: NaiveDate) -> Result<Terms> {
    let account = AccountId(row.take()?);
    let series = SeriesId(row.take()?);
    Ok(Terms { day, account, series, lots: Lots::new(row.take()?), price: Price::trusted(row.take()?) })
}

fn read_version(row: &mut Row<'_>) -> Result<TradeVersion> {
    let version = row.take()?;
    let replaces = row.take()?;
    let trade_id = row.take()?;
    let side = row.word()?;
    let status = row.word()?;
    let day = row.take()?;
    let terms = Terms { day, account: row.take()?, series: row.take()?, lots: row.take()?, price: row.take()? };
    Ok(TradeVersion { version, replaces, trade_id, side, status, terms, origin: row.origin()? })
}

impl Tx {
    pub async fn next_trade_version(&mut self) -> Result<i64> {
        self.next_id("trade_versions", "version_id").await
    }

    /// Every stored version of these trades, by id, side and age. `ids` is sorted.
    pub async fn trade_versions(&mut self, ids: &[&str]) -> Result<Vec<TradeVersion>> {
        const AT_ONCE: usize = 256;
        let (Some(&first), Some(&last)) = (ids.first(), ids.last()) else { return Ok(Vec::new()) };
        // New trades mostly have ids beyond the stored ones, and one seek shows that.
        let any = "select version_id from trade_versions where trade_id between $1 and $2 order by trade_id limit 1";
        if self.first(any, params![first, last], |row| row.take::<i64>()).await?.is_none() {
            return Ok(Vec::new());
        }
        let places: Vec<_> = (1..=AT_ONCE).map(|n| format!("${n}")).collect();
        let sql = format!(
            "select version_id, {COLUMNS} from trade_versions where trade_id in ({}) order by trade_id, side, version_id",
            places.join(",")
        );
        let mut versions = Vec::new();
        for chunk in ids.chunks(AT_ONCE) {
            let values: Vec<Value<'_>> = (0..AT_ONCE).map(|at| chunk.get(at).copied().into()).collect();
            versions.extend(self.all(&sql, &values, read_version).await?);
        }
        Ok(versions)
    }

    /// The versions are numbered without a gap from [`next_trade_version`](Self::next_trade_version).
    pub async fn add_trades<'a>(&mut self, versions: impl Iterator<Item = TradeVersion<&'a str>>) -> Result<()> {
        let rows = versions.map(|TradeVersion { replaces, trade_id, side, status, terms, origin, .. }| {
            let side = side.as_str();
            let status = status.as_str();
            let Terms { day, account, series, lots, price } = terms;
            *params![replaces, trade_id, side, status, day, account, series, lots, price, origin.source, origin.line]
        });
        self.append("trade_versions", "version_id", COLUMNS, rows).await
    }

    /// The trade that a FIX report replaced or cancelled.
    pub async fn trade_of_report(&mut self, report: &str) -> Result<Option<String>> {
        self.first("select trade_id from trade_reports where report_id = $1", params![report], |row| row.take()).await
    }

    pub async fn add_trade_report(&mut self, report: &str, trade: &str) -> Result<()> {
        self.will_change(TRADE_REPORTS, report).await?;
        self.execute("insert into trade_reports (report_id, trade_id) values ($1, $2)", params![report, trade]).await
    }

    /// Streams the trades of one day, as known at `as_of`.
    pub async fn trades_on(
        &mut self,
        day: NaiveDate,
        scope: &Scope,
        as_of: SourceId,
        mut visit: impl FnMut(Side, Terms) -> Result<()>,
    ) -> Result<()> {
        // The rows are packed by series, so that one series is unpacked while the next is read.
        let rest = format!(
            "from trade_versions t where trade_date = $2 and series_id in ({}) and {STANDING} group by series_id",
            scope.sql()
        );
        self.each_packed(PACKED, &rest, params![as_of, day], |row| visit(row.take()?, unpack_terms(row, day)?)).await
    }

    /// Streams the trades dated before `day`, as known at `as_of`.
    pub async fn trades_before(
        &mut self,
        day: NaiveDate,
        scope: &Scope,
        as_of: SourceId,
        visit: impl FnMut(Side, Terms) -> Result<()>,
    ) -> Result<()> {
        self.trades_where("trade_date < $2", scope, params![as_of, day], visit).await
    }

    /// Streams the trades of some days, as known at `as_of`.
    pub async fn trades_during(
        &mut self,
        days: RangeInclusive<NaiveDate>,
        scope: &Scope,
        as_of: SourceId,
        visit: impl FnMut(Side, Terms) -> Result<()>,
    ) -> Result<()> {
        self.trades_where("trade_date between $2 and $3", scope, params![as_of, *days.start(), *days.end()], visit)
            .await
    }

    async fn trades_where(
        &mut self,
        dated: &str,
        scope: &Scope,
        values: &[Value<'_>],
        mut visit: impl FnMut(Side, Terms) -> Result<()>,
    ) -> Result<()> {
        let rest = format!(
            "from trade_versions t where {dated} and series_id in ({}) and {STANDING} group by series_id, trade_date",
            scope.sql()
        );
        self.each_packed(&format!("trade_date, {PACKED}"), &rest, values, |row| {
            let day = row.take()?;
            let side = row.take()?;
            visit(side, unpack_terms(row, day)?)
        })
        .await
    }

    /// Streams some accounts' trades up to a day, as known at `as_of`.
    pub async fn trades_of_accounts_until(
        &mut self,
        accounts: &BTreeSet<AccountId>,
        day: NaiveDate,
        scope: &Scope,
        as_of: SourceId,
        mut visit: impl FnMut(Side, Terms) -> Result<()>,
    ) -> Result<()> {
        // Trades have no index by account, as it would slow every import. A row costs several times more through the
        // index on series than in the table's own order, so that index is used only for a small share of the series.
        const SMALL_SHARE: usize = 6;
        let stored: u32 = self.value("select count(*) from series_names", params![]).await?;
        let series_id = match scope {
            Scope::Only(ids) if ids.len() * SMALL_SHARE <= stored as usize => "series_id",
            _ => "series_id + 0",
        };
        let rest = format!(
            "from trade_versions t where account_id in ({}) and trade_date <= $2 and {series_id} in ({}) and {STANDING}
            group by account_id",
            listed(accounts),
            scope.sql()
        );
        self.each_packed(&format!("trade_date, {PACKED}"), &rest, params![as_of, day], |row| {
            let day = row.take()?;
            let side = row.take()?;
            visit(side, unpack_terms(row, day)?)
        })
        .await
    }

    /// Some accounts' trades of one day with their ids, as known at `as_of`.
    pub async fn trades_of_accounts_on(
        &mut self,
        accounts: &BTreeSet<AccountId>,
        day: NaiveDate,
        as_of: SourceId,
    ) -> Result<Vec<TradeVersion>> {
        let sql = format!(
            "select version_id, {COLUMNS} from trade_versions t
            where trade_date = $2 and series_id in ({}) and account_id in ({}) and {STANDING}",
            Scope::All.sql(),
            listed(accounts)
        );
        self.all(&sql, params![as_of, day], read_version).await
    }

    /// How some accounts' trades up to a day differ between two runs, which knew the sources `before` and `after`.
    /// Returns the versions that ceased to stand, and those that came to stand.
    pub async fn trades_changed_between(
        &mut self,
        accounts: &BTreeSet<AccountId>,
        day: NaiveDate,
        before: SourceId,
        after: SourceId,
    ) -> Result<(Vec<TradeVersion>, Vec<TradeVersion>)> {
        let first = self.first_trade_version_after(before).await?;
        let end = self.first_trade_version_after(after).await?;
        let came = "version_id >= $3 and version_id < $4";
        let own = format!(
            "select version_id, {COLUMNS} from trade_versions t where account_id in ({}) and trade_date <= $2",
            listed(accounts)
        );
        let replaced = format!("select replaces from trade_versions where {came} and replaces is not null");
        let old = format!("{own} and version_id in ({replaced}) and {STANDING}");
        let new = format!("{own} and {came} and {STANDING}");
        let old = self.all(&old, params![before, day, first, end], read_version).await?;
        let new = self.all(&new, params![after, day, first, end], read_version).await?;
        Ok((old, new))
    }

    /// The number of the first version that came after a run's last source, or else the next number.
    ///
    /// No index has the source, so it is found by halving. An import mixes the rows of its own sources, but a run
    /// knows either all of an import or none of it.
    async fn first_trade_version_after(&mut self, source: SourceId) -> Result<i64> {
        let sql = "select source_id from trade_versions where version_id >= $1 order by version_id limit 1";
        let mut low = 1_i64;
        let mut high = self.next_trade_version().await?;
        while low < high {
            let middle = low.midpoint(high);
            if self.value::<i64>(sql, params![middle]).await? > source.0 {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        Ok(low)
    }

    /// The ids of an account's trades up to a day that were added, amended or cancelled after a source.
    pub async fn trades_changed_after(
        &mut self,
        source: SourceId,
        account: AccountId,
        day: NaiveDate,
        scope: &Scope,
    ) -> Result<BTreeSet<String>> {
        let sql = format!(
            "select trade_id from trade_versions t
             where account_id = $2 and trade_date <= $3 and series_id in ({}) and (t.source_id > $1
                 or exists (select 1 from trade_versions l where l.replaces = t.version_id and l.source_id > $1))",
            scope.sql()
        );
        Ok(BTreeSet::from_iter(self.all(&sql, params![source, account, day], |row| row.take::<String>()).await?))
    }

    /// The trades of some days with their ids, as known at `as_of`, oldest first. If no account is given, it reads every account's.
    pub async fn trade_list(
        &mut self,
        account: Option<AccountId>,
        days: RangeInclusive<NaiveDate>,
        scope: &Scope,
        as_of: SourceId,
    ) -> Result<Vec<TradeVersion>> {
        let sql = format!(
            "select version_id, {COLUMNS} from trade_versions t
             where trade_date between $2 and $3 and account_id = coalesce($4, account_id) and series_id in ({}) and {STANDING}
             order by trade_date, trade_id, side",
            scope.sql()
        );
        self.all(&sql, params![as_of, *days.start(), *days.end(), account], read_version).await
    }
}
