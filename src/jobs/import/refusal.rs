//! Why an import stored nothing.

use std::fmt;

use settle::money::grouped;

use super::Verdict;

const SHOWN: usize = 25;

#[derive(Debug, thiserror::Error)]
pub struct Refusal {
    /// The first few, each with its file, line and column.
    pub problems: Vec<String>,
    count: usize,
    rows: usize,
    /// Whether each problem is one row's, rather than a whole file's.
    by_row: bool,
}

impl Refusal {
    /// On one line, for an alert.
    pub fn summary(&self) -> String {
        let more = if self.count > 1 { format!(" (and {} more)", grouped(self.count - 1)) } else { String::new() };
        format!("{}{more}", self.problems.first().map_or("", String::as_str))
    }

    pub(super) fn of(verdicts: &mut [Verdict]) -> Option<Self> {
        for verdict in verdicts.iter_mut() {
            verdict.problems.sort_by_key(|problem| problem.line);
        }
        let all = verdicts.iter().flat_map(|verdict| verdict.problems.iter().map(move |problem| (verdict, problem)));
        let refusal = Self {
            problems: all.clone().take(SHOWN).map(|(verdict, problem)| problem.describe(&verdict.place)).collect(),
            count: all.clone().count(),
            rows: verdicts.iter().map(|verdict| verdict.rows).sum(),
            by_row: all.clone().all(|(verdict, problem)| verdict.rows > 0 && !problem.concerns_all_rows),
        };
        (refusal.count > 0).then_some(refusal)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for problem in &self.problems {
            writeln!(f, "{problem}")?;
        }
        if self.count > SHOWN {
            writeln!(f, "... and {} more", grouped(self.count - SHOWN))?;
        }
        if self.by_row {
            let verb = if self.count == 1 { "is" } else { "are" };
            write!(f, "{} of {} {verb} wrong. ", grouped(self.count), crate::jobs::counted(self.rows, "row", "rows"))?;
        }
        f.write_str("Nothing was imported.")
    }
}
