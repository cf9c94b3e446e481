//! The numbers that series are stored under.

use std::collections::{BTreeMap, BTreeSet};

use settle::book::Reads;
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

    /// The series whose prices may bear on these: all of their products and of their twins, and all that a
    /// corporate action may connect with them.
    pub fn kin<'a>(&self, series: impl IntoIterator<Item = &'a Series>) -> Scope {
        let mut codes = BTreeSet::new();
        for series in series {
            codes.insert(&series.product().code);
            codes.extend(series.product().twin.as_ref().map(|twin| &twin.code));
        }
        let is_of_product = |known: &Series| codes.contains(&known.product().code);
        let has_actions = self.ids.keys().any(|known| is_of_product(known) && known.reads(Reads::CorporateActions));
        let is_kin = |known: &Series| is_of_product(known) || (has_actions && known.reads(Reads::CorporateActions));
        Scope::Only(self.ids.iter().filter(|(known, _)| is_kin(known)).map(|(_, id)| *id).collect())
    }

    /// Lends a series that is not stored a number that no row has, so that a reader can ask about it and find nothing.
    pub fn lend_number(&mut self, series: &Series) {
        if !self.ids.contains_key(series) {
            let lowest = self.by_id.keys().next().map_or(0, |id| id.0.min(0));
            self.insert(SeriesId(lowest - 1), Ok(series.clone()));
        }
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
            let id = row.take()?;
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
        let named: foldhash::HashSet<&Series> = series.into_iter().collect();
        let mut new = BTreeSet::new();
        for series in named.into_iter().filter(|series| !directory.ids.contains_key(series)) {
            new.insert(series.clone());
            new.extend(series.legs());
            new.extend(series.delivered_futures());
        }
        new.retain(|series| !directory.ids.contains_key(series));
        let mut names = Vec::new();
        for (id, series) in (self.next_id("series_names", "series_id").await?..).map(SeriesId).zip(new) {
            names.push((id, series.to_string()));
            directory.insert(id, Ok(series));
        }
        self.insert("series_names (series_id, name)", names.iter().map(|(id, name)| *params![*id, name])).await
    }
}
