//! Holds every new figure against its plausible range, whichever reader or channel it came by.

use ingest::{Problem, Records};
use settle::{Catalogue, Price, Series};

use super::{Rows, Verdict};
use crate::jobs::counted;

/// Puts fixings into their indices' own units, and then refuses each row with a figure outside its range.
pub fn check(parts: &mut [Rows], verdicts: &mut [Verdict], catalogue: &Catalogue) {
    for (part, verdict) in parts.iter_mut().zip(verdicts) {
        convert_fixings(&mut part.records, verdict, catalogue);
        let mut checker = Checker { catalogue, problems: &mut verdict.problems };
        checker.check_indices(&part.records);
        checker.check_series(&part.records);
        checker.check_repos(&part.records);
    }
}

fn convert_fixings(records: &mut Records, verdict: &mut Verdict, catalogue: &Catalogue) {
    let mut count = 0;
    let mut example = None;
    for (line, fixing) in &mut records.fixings {
        let index = &fixing.index;
        let Some(second) = catalogue.second_unit(index) else { continue };
        let Some(given) = fixing.value.filter(|value| second.claims(*value)) else { continue };
        match second.convert(given) {
            Ok(kept) => {
                fixing.value = Some(kept);
                count += 1;
                example.get_or_insert_with(|| {
                    format!("{} {given} {} is kept as {kept} {}", index.code, second.name(), index.unit)
                });
            }
            Err(cause) => verdict.problems.push(Problem::new(cause).on_line(*line)),
        }
    }
    if let Some(example) = example {
        verdict.notes.push(format!("{} read in the published unit: {example}", counted(count, "fixing", "fixings")));
    }
}

struct Checker<'a> {
    catalogue: &'a Catalogue,
    problems: &'a mut Vec<Problem>,
}

impl Checker<'_> {
    fn check_indices(&mut self, records: &Records) {
        for (line, fixing) in &records.fixings {
            if let Some(value) = fixing.value
                && let Err(cause) = self.catalogue.check_fixing(&fixing.index, value)
            {
                self.refuse(*line, format!("{} of {}: {cause}", fixing.index.code, fixing.day));
            }
        }
        for row in &records.contributions {
            if let Some(quote) = &row.value {
                self.check_by_code(row.line, &row.key.1, quote.mid);
            }
        }
        for row in &records.stock_trades {
            if let Some(trade) = &row.value {
                self.check_by_code(row.line, &row.key.1, trade.price);
            }
        }
    }

    fn check_series(&mut self, records: &Records) {
        let catalogue = self.catalogue;
        for (line, close) in &records.prices {
            if let Some(price) = close.price
                && let Err(cause) = catalogue.check_price(&close.series, price)
            {
                self.refuse(*line, format!("{} on {}: {cause}", close.series, close.day));
            }
        }
        for (line, quote) in &records.quotes {
            let mut sides = [quote.bid, quote.ask, quote.last].into_iter().flatten();
            if let Err(cause) = sides.try_for_each(|price| catalogue.check_price(&quote.series, price)) {
                self.refuse(*line, format!("{}: {cause}", quote.series));
            }
        }
        for (line, trade) in &records.trades {
            let Some(deal) = trade.deal() else { continue };
            if let Err(cause) = catalogue.check_price(&deal.series, deal.price) {
                self.refuse(*line, format!("trade {} in {}: {cause}", trade.id, deal.series));
            } else if let Err(cause) = catalogue.check_strike(&deal.series) {
                self.refuse(*line, format!("trade {} in {}: the strike {cause}", trade.id, deal.series));
            }
        }
    }

    fn check_repos(&mut self, records: &Records) {
        for row in &records.repos {
            let Some(repo) = &row.value else { continue };
            if let Some(series) = Series::repos(repo.isin, self.catalogue)
                && let Err(cause) = self.catalogue.check_price(&series, repo.rate)
            {
                self.refuse(row.line, format!("the repo rate {cause}"));
            } else {
                self.check_by_code(row.line, repo.isin.as_str(), repo.clean_price);
            }
        }
    }

    /// For the rows that name their index by its code. Their readers have refused an unknown one.
    fn check_by_code(&mut self, line: u32, code: &str, figure: Price) {
        if let Ok(index) = self.catalogue.index(code)
            && let Err(cause) = self.catalogue.check_fixing(&index, figure)
        {
            self.refuse(line, format!("{code}: {cause}"));
        }
    }

    fn refuse(&mut self, line: u32, cause: String) {
        self.problems.push(Problem::new(cause).on_line(line));
    }
}
