//! What the publishers of power prices share: price areas, and days made from intervals.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use chrono::{DateTime, NaiveDate, Utc};
use settle::index::Published;
use settle::power::{self, DayAhead, Load};
use settle::{Index, Price};

use super::Reading;
use crate::Problem;
use crate::cell::unit::Unit;
use crate::records::Fixing;

/// A price area that has an index.
pub struct Area {
    pub name: String,
    pub base: Arc<Index>,
    prices: DayAhead,
    /// The first line of each day.
    lines: BTreeMap<NaiveDate, u32>,
}

impl Area {
    /// `--index` picks its own area out of several, or names the index of a file's only area.
    pub fn among<'a>(
        names: impl IntoIterator<Item = &'a str>,
        reading: &mut Reading<'_>,
    ) -> Result<Vec<Self>, Problem> {
        let names = BTreeSet::from_iter(names);
        let catalogue = reading.catalogue;
        let named = reading.options.index.as_ref().map(|_| reading.options.named_index(catalogue)).transpose()?;
        if let Some(named) = &named
            && matches!(named.published, Published::Power(Load::Peak))
        {
            return Err(Problem::new(format!("{} is for peak load; give --index the base-load index", named.code)));
        }
        let mut areas = Vec::new();
        for name in &names {
            let base = match (catalogue.published_as(name), &named) {
                (Some(own), Some(named)) if own.code != named.code && names.len() == 1 => {
                    return Err(Problem::new(format!("the area {name} is {}, not {}", own.code, named.code)));
                }
                (Some(own), Some(named)) if own.code != named.code => continue,
                (None, Some(named)) if names.len() == 1 => Some(named.clone()),
                _ => reading.part.records.index(name, catalogue),
            };
            let area =
                |base| Self { name: (*name).to_owned(), base, prices: DayAhead::default(), lines: BTreeMap::new() };
            areas.extend(base.map(area));
        }
        Ok(areas)
    }

    pub fn check_unit(&self, unit: &str) -> Result<(), String> {
        let Index { code, unit: expected, .. } = &*self.base;
        if (Unit { name: expected, currency: None }).is(unit) {
            return Ok(());
        }
        Err(format!("the prices are in {unit}, but {code} is in {expected}"))
    }

    pub fn add(&mut self, span: Range<DateTime<Utc>>, price: Price, line: u32) -> Result<(), String> {
        self.lines.entry(span.start.with_timezone(&power::ZONE).date_naive()).or_insert(line);
        self.prices.add(span, price).map_err(|error| format!("{}: {error}", self.name))
    }

    /// Each whole day gives a base fixing, and from Monday to Friday a peak fixing.
    pub fn finish(self, reading: &mut Reading<'_>) {
        let peak = self.base.peak.as_ref().and_then(|code| reading.catalogue.index(code).ok());
        for (day, hours) in self.prices.days() {
            if self.prices.spot(day, Load::Base).is_none() {
                let code = &self.base.code;
                let hours = hours.normalize();
                let of = Load::Base.hours(day);
                reading
                    .part
                    .notes
                    .push(format!("{day} is an incomplete day, with {hours} of {of} hours, so {code} gets no fixing"));
                continue;
            }
            for (index, load) in [(Some(&self.base), Load::Base), (peak.as_ref(), Load::Peak)] {
                if let Some((index, spot)) = index.zip(self.prices.spot(day, load)) {
                    let line = self.lines.get(&day).copied().unwrap_or(0);
                    reading.part.records.fixings.push((line, Fixing::new(index.clone(), day, Some(spot))));
                }
            }
        }
    }
}
