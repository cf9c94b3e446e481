//! The numbers that series are stored under.

use std::collections::{BTreeMap, BTreeSet};

use settle::{Catalogue, Series};

use crate::sql::params;
use crate::{Error, Result, Tx};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SeriesId(pub(crate) i64);

/// Every stored series, as one catalogue reads its name.
#[derive(Debug, Default)]
pub struct Directory {
    /// A name that the catalogue cannot read matters only if something refers to it.
    by_id: BTreeMap<SeriesId, Result<Series, String>>,
    /// What each strip is held as.
    legs: BTreeMap<SeriesId, Vec<Series>>,
    ids: foldhash::HashMap<Series, SeriesId>,
}

impl Directory {
    pub fn series(&self, id: SeriesId) -> Result<&Series> {
        match self.by_id.get(&id) {
            Some(known) => known.as_ref().map_err(|name| Error::NotInCatalogue(name.clone())),
            None => Err(Error::corrupt(format!("series {} has no name", id.0))),
        }
    }

    pub fn id(&self, series: &Series) -> Result<SeriesId> {
        self.ids.get(series).copied().ok_or_else(|| Error::corrupt(format!("{series} has no number")))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Series> {
        self.by_id.values().flatten()
    }

    /// The series that a trade in this one is held as.
    pub fn legs(&self, id: SeriesId) -> Result<&[Series]> {
        self.legs.get(&id).map_or_else(|| self.series(id).map(std::slice::from_ref), |legs| Ok(legs))
    }

    /// These series, and the strips that hold one of them.
    pub fn scope<'a>(&self, series: impl IntoIterator<Item = &'a Series>) -> Scope {
        let wanted: BTreeSet<&Series> = series.into_iter().collect();
        let bears = |id: &&SeriesId| self.legs(**id).is_ok_and(|legs| legs.iter().any(|leg| wanted.contains(leg)));
        Scope::Only(self.ids.values().filter(bears).copied().collect())
    }

    /// All series of these series' products and of their twins, whose prices may bear on them. All equities are kin.
    pub fn kin<'a>(&self, series: impl IntoIterator<Item = &'a Series>) -> Scope {
        let products = series.into_iter().flat_map(|series| [Some(series.product()), series.product().twin.as_deref()]);
        let codes: BTreeSet<_> = products.flatten().map(|product| &product.code).collect();
        let has_equity = self.ids.keys().any(|known| known.equity().is_some() && codes.contains(&known.product().code));
        Scope::Only(
            self.ids
                .iter()
                .filter(|(known, _)| codes.contains(&known.product().code) || (has_equity && known.equity().is_some()))
                .map(|(_, id)| *id)
                .collect(),
        )
    }

    fn insert(&mut self, id: SeriesId, series: Result<Series, String>) {
        self.ids.extend(series.iter().map(|series| (series.clone(), id)));
        self.legs.extend(series.iter().filter(|series| series.is_strip()).map(|strip| (id, strip.legs())));
        self.by_id.insert(id, series);
    }
}

/// Which series a query is about.
#[derive(Debug, Clone)]
pub enum Scope {
    All,
    Only(BTreeSet<SeriesId>),
}

impl Scope {
    pub fn holds(&self, id: SeriesId) -> bool {
        match self {
            Self::All => true,
            Self::Only(ids) => ids.contains(&id),
        }
    }

    /// What goes inside `series_id in (...)`. Naming all series lets SQLite seek each one's day in an index.
    pub(crate) fn sql(&self) -> String {
        match self {
            Self::All => "select series_id from series_names".to_owned(),
            Self::Only(ids) if ids.is_empty() => "null".to_owned(),
            Self::Only(ids) => ids.iter().map(|id| id.0.to_string()).collect::<Vec<_>>().join(","),
        }
    }
}

impl Tx {
    pub async fn directory(&mut self, catalogue: &Catalogue) -> Result<Directory> {
        let mut directory = Directory::default();
        self.each("select series_id, name from series_names", params![], |row| {
            let id: _ = row.take()?;
            let name: String = row.take()?;
            directory.insert(id, Series::parse(&name, catalogue).map_err(|_| name));
            Ok::<_, Error>(())
        })
        .await?;
        Ok(directory)
    }

    /// Numbers the series that have no number yet, the months of strips, and the futures that options deliver.
    pub async fn register<'a>(
        &mut self,
        directory: &mut Directory,
        series: impl IntoIterator<Item = &'a Series>,
    ) -> Result<()> {
        let mut named = foldhash::HashSet::default();
        series.into_iter().for_each(|series| _ = named.insert(series));
        let unknown = named.into_iter().filter(|series| !directory.ids.contains_key(series));
        let delivered = |series: &Series| if series.is_european() { series.underlying().legs() } else { series.legs() };
        let with_months = unknown.flat_map(|series| delivered(series).into_iter().chain([series.clone()]));
        let new: BTreeSet<Series> = with_months.filter(|series| !directory.ids.contains_key(series)).collect();
        let mut names = Vec::new();
        for (id, series) in (self.next_id("series_names", "series_id").await?..).map(SeriesId).zip(new) {
            names.push((id, series.to_string()));
            directory.insert(id, Ok(series));
        }
        self.insert("series_names (series_id, name)", names.iter().map(|(id, name)| *params![*id, name])).await
    }
}
