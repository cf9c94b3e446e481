//! Holds back a correction that comes past its product's time limit, until an operator accepts it.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::inputs::HeldFixing;
use settle::period::{Period, Tenor};
use settle::{Price, Product};
use store::alerts::{Alert, AlertKind};
use store::market::{FixingKey, Version};

use super::Batch;
use super::fixings::subject;
use crate::jobs::counted;

type Row = Version<FixingKey, Price>;

/// Takes the late corrections out of `given`. A fixing's first arrival is never held.
pub async fn hold_back(
    batch: &mut Batch<'_>,
    stored: &[Row],
    given: &mut [Vec<Row>],
    accepts_late: bool,
) -> Result<()> {
    let now = batch.cx.clock.now();
    let today = batch.cx.catalogue.house.day_of(now);
    let as_of = batch.tx.last_source().await?;
    let latest: BTreeMap<_, _> = stored.iter().map(|version| (&version.key, version.value)).collect();
    if latest.is_empty() {
        return Ok(());
    }
    let waiting = batch.tx.current::<HeldFixing>(as_of).await?;
    let mut versions = Vec::new();
    for (number, rows) in given.iter_mut().enumerate() {
        let before = rows.len();
        for row in std::mem::take(rows) {
            let FixingKey { index, day } = &row.key;
            let origin = row.origin;
            let key = (index.clone(), *day);
            let is_correction = latest.get(&row.key).is_some_and(|value| *value != row.value);
            let held = waiting.get(&key).map(|(held, _)| held.value);
            let last_day = if is_correction { limit(batch, &row.key) } else { None };
            match last_day {
                Some(limit) if limit < today && !accepts_late => {
                    if held != Some(row.value) {
                        let says = row.value.map_or("a withdrawal".to_owned(), |value| value.to_string());
                        let cure = format!("`settled accept {index} {day}` lets it count");
                        let message =
                            format!("{index} for {day}: {says} is held, as corrections ended on {limit}; {cure}");
                        batch.tx.raise(&Alert::new(AlertKind::FixingHeld, subject(index, *day), message), now).await?;
                        versions.push(Version { key, value: Some(HeldFixing { value: row.value }), origin });
                    }
                }
                _ => {
                    if held.is_some() && is_correction {
                        batch.tx.clear(AlertKind::FixingHeld, &subject(index, *day), now).await?;
                        versions.push(Version { key, value: None, origin });
                    }
                    rows.push(row);
                }
            }
        }
        if rows.len() < before {
            let corrections = counted(before - rows.len(), "correction is", "corrections are");
            batch.verdicts[number].notes.push(format!("{corrections} held, being past the time limit"));
        }
    }
    Ok(batch.tx.add_versions(&versions).await?)
}

/// The last day for a correction: by the fixing's month, or by a shorter series that has been traded or priced.
fn limit(batch: &Batch<'_>, FixingKey { index, day }: &FixingKey) -> Option<NaiveDate> {
    let days_of = |product: &Product| {
        let reads_index = product.spot_indices().any(|own| own.code == *index);
        if reads_index { product.correction_days } else { None }
    };
    let month_end = Period::containing(*day, Tenor::Month)?.last_day();
    let by_month =
        batch.cx.catalogue.histories().filter_map(|history| Some((month_end, days_of(history.terms_on(*day))?)));
    let covering = batch.directory.iter().filter(|series| (series.delivery().0..=series.delivery().1).contains(day));
    let by_series = covering.filter_map(|series| Some((series.delivery().1, days_of(series.product())?)));
    by_month.chain(by_series).map(|(end, days)| end + Days::new(days.into())).min()
}
