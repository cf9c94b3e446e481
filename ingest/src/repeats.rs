//! Rows of one file that give the same thing different values.
//!
//! They may be the hours of a day, or two publishers' figures. Nothing tells which is meant, so the file is refused.

use std::collections::BTreeMap;
use std::fmt::Display;

use settle::inputs::Keyed;
use settle::trade::Status;

use crate::records::Given;
use crate::{Part, Problem, Records, mapping};

const CURE: &str = "keep one of them, or give the later one the status amend";
const CURE_FOR_HOURS: &str = "hours must be averaged first, and a correction needs the status amend";

/// The import holds these kinds' rows against the stored ones and each other, with more to say than there is here.
const CHECKED_WHEN_STORED: [&str; 2] = ["movements", "repos"];

/// Where a row is: in which of a file's tables, and on which line.
#[derive(Clone, Copy)]
struct Place {
    part: usize,
    line: u32,
}

/// What one row says.
struct Statement<K, V> {
    place: Place,
    key: K,
    /// `None` withdraws the key.
    value: Option<V>,
    is_amendment: bool,
}

/// The first two rows that disagree about a key.
struct Clash<V> {
    earlier_place: Place,
    earlier: V,
    place: Place,
    later: V,
    /// How often the key's value changes in the file.
    changes: usize,
}

/// A problem, after the number of the table that it belongs to.
type Placed = (usize, Problem);

impl<V> Clash<V> {
    fn problem(&self, parts: &[Part], subject: impl Display, cure: &str) -> Placed {
        let Place { part, line } = self.earlier_place;
        let place = match &parts[part].sheet {
            // A record of JSON has no line.
            _ if line == 0 => String::new(),
            Some(sheet) if part != self.place.part => format!(", on line {line} of sheet {sheet} and here"),
            _ => format!(", on line {line} and here"),
        };
        (self.place.part, Problem::new(format!("{subject}{place}; {cure}")).on_line(self.place.line))
    }
}

/// A row that repeats a value is no clash. Neither is one that says that it amends or withdraws.
fn clashes<K: Ord + Clone, V: PartialEq + Copy>(rows: impl Iterator<Item = Statement<K, V>>) -> BTreeMap<K, Clash<V>> {
    let mut standing = BTreeMap::new();
    let mut clashes = BTreeMap::new();
    for Statement { place, key, value, is_amendment } in rows {
        let Some(later) = value else {
            standing.remove(&key);
            continue;
        };
        if let Some((earlier_place, earlier)) = standing.insert(key.clone(), (place, later))
            && earlier != later
            && !is_amendment
        {
            clashes.entry(key).or_insert(Clash { earlier_place, earlier, place, later, changes: 0 }).changes += 1;
        }
    }
    clashes
}

/// Adds a problem for each key that the tables of one file disagree about. Trades have a check of their own, and quotes
/// that share an instant are a market's ticks.
pub fn refuse(parts: &mut [Part]) {
    let mut problems = of_fixings(parts);
    problems.extend(of_closes(parts));
    problems.extend(of_option_quotes(parts));
    problems.extend(of_declared_kinds(parts));
    problems.sort_by_key(|(_, problem)| problem.line);
    for (part, problem) in problems {
        parts[part].problems.push(problem);
    }
}

/// The rows of one kind in all the tables, each after its table's number.
fn rows_of<'a, T: 'a>(parts: &'a [Part], kind: fn(&Records) -> &Vec<T>) -> impl Iterator<Item = (usize, &'a T)> {
    parts.iter().enumerate().flat_map(move |(at, part)| kind(&part.records).iter().map(move |row| (at, row)))
}

fn of_fixings(parts: &[Part]) -> Vec<Placed> {
    let rows = rows_of(parts, |records| &records.fixings).map(|(part, (line, fixing))| Statement {
        place: Place { part, line: *line },
        key: (&fixing.index.code, fixing.day),
        value: fixing.value,
        is_amendment: parts[part].records.amendments.contains(line),
    });
    let mut problems = Vec::new();
    for ((index, day), clash) in clashes(rows) {
        let subject = format!("{index} for {day} is both {} and {}", clash.earlier, clash.later);
        problems.push(clash.problem(parts, subject, CURE_FOR_HOURS));
    }
    problems
}

fn of_closes(parts: &[Part]) -> Vec<Placed> {
    let rows = rows_of(parts, |records| &records.prices).map(|(part, (line, close))| Statement {
        place: Place { part, line: *line },
        key: (&close.series, close.day, close.reason.is_some()),
        value: close.price,
        is_amendment: parts[part].records.amendments.contains(line),
    });
    let mut problems = Vec::new();
    for ((series, day, is_override), clash) in clashes(rows) {
        if is_override || !passes_as_correction(&clash, parts) {
            let subject = format!("{series} on {day} closes at both {} and {}", clash.earlier, clash.later);
            problems.push(clash.problem(
                parts,
                subject,
                "keep the day's close alone, or give a correction the status amend",
            ));
        }
    }
    problems
}

/// Fish Pool's history of closes has days with a second price for a series, and must be read as it is. So one such
/// price passes, and the import raises an alert. It does not if anything else tells the two rows apart: a sheet, a time of
/// day or an ignored column. A map may have dropped such a column.
fn passes_as_correction<V>(clash: &Clash<V>, parts: &[Part]) -> bool {
    let Part { format, records, .. } = &parts[clash.place.part];
    let earlier = clash.earlier_place.line;
    let later = clash.place.line;
    let is_timed = records.timed_closes.contains(&earlier) || records.timed_closes.contains(&later);
    let is_alike = clash.earlier_place.part == clash.place.part
        && records.ignored_in_closes.get(&earlier) == records.ignored_in_closes.get(&later);
    clash.changes == 1 && is_alike && !is_timed && *format != mapping::FORMAT
}

fn of_option_quotes(parts: &[Part]) -> Vec<Placed> {
    let rows = rows_of(parts, |records| &records.option_quotes).map(|(part, (line, quote))| {
        let is_quoted = quote.bid.is_some() || quote.ask.is_some();
        let value = is_quoted.then_some((quote.bid, quote.ask));
        Statement { place: Place { part, line: *line }, key: &quote.key, value, is_amendment: false }
    });
    let mut problems = Vec::new();
    for (key, clash) in clashes(rows) {
        let subject = format!("the {} {} of {} has two quotes on {}", key.strike, key.right, key.expiry, key.day);
        problems.push(clash.problem(parts, subject, "keep one of them, or tell them apart by a column underlying"));
    }
    problems
}

fn of_kind<V: Keyed>(parts: &[Part], kind: fn(&Records) -> &Vec<Given<V>>) -> Vec<Placed> {
    // A market maker quotes many times a day, and the time tells those rows apart.
    let untimed =
        rows_of(parts, kind).filter(|(part, row)| !parts[*part].records.contribution_times.contains_key(&row.line));
    let rows = untimed.map(|(part, row)| Statement {
        place: Place { part, line: row.line },
        key: &row.key,
        value: row.value.as_ref(),
        is_amendment: row.status == Status::Amend,
    });
    clashes(rows)
        .values()
        .map(|clash| clash.problem(parts, "two rows have the same key and other values", CURE))
        .collect()
}

macro_rules! define_of_declared_kinds {
    ($($(#[$doc:meta])* $kind:ty { $(records: $records:ident,)? table: $($rest:tt)+ })+) => {
        fn of_declared_kinds(parts: &[Part]) -> Vec<Placed> {
            let mut problems = Vec::new();
            $($(if !CHECKED_WHEN_STORED.contains(&stringify!($records)) {
                problems.extend(of_kind(parts, |records| &records.$records));
            })?)+
            problems
        }
    };
}

settle::input_kinds!(define_of_declared_kinds);

#[cfg(test)]
mod tests {
    use settle::Catalogue;

    use crate::Options;

    fn problems_with(text: &str, options: &Options) -> Vec<String> {
        let document = crate::read(text.as_bytes(), options, &Catalogue::built_in().unwrap()).unwrap();
        document.parts.iter().flat_map(|part| &part.problems).map(|problem| problem.describe("file")).collect()
    }

    fn problems(text: &str) -> Vec<String> {
        problems_with(text, &Options::default())
    }

    #[track_caller]
    fn assert_one(problems: &[String], says: &str) {
        assert!(problems.len() == 1 && problems[0].contains(says), "{problems:?}");
    }

    #[test]
    fn the_last_hour_is_not_the_days_fixing() {
        let hours = "index,date,value\nSTOPB,2025-03-12 00:00,10\nSTOPB,2025-03-12 01:00,11\nSTOPB,2025-03-12 02:00,12";
        assert_one(&problems(hours), "line 3: STOPB for 2025-03-12 is both 10 and 11, on line 2 and here");
    }

    #[test]
    fn the_last_day_is_not_the_weeks_fixing() {
        assert_one(&problems("index,date,value\nFPI,2025-03-11,80\nFPI,2025-03-12,81"), "FPI for 2025-03-10 is both");
    }

    #[test]
    fn a_row_may_repeat_amend_or_withdraw_another() {
        for rows in ["1100.0,", "1103,amend", ",cancel", ",cancel\nBDI,2025-03-12,1103,"] {
            let file = format!("index,date,value,status\nBDI,2025-03-12,1100,\nBDI,2025-03-12,{rows}");
            assert_eq!(problems(&file), [""; 0], "{rows}");
        }
    }

    #[test]
    fn a_close_may_be_corrected_once_but_a_days_prices_are_refused() {
        let twice = "date,series,price\n2025-03-12,NSPB APR25,30\n2025-03-12,NSPB APR25,31";
        assert_eq!(problems(twice), [""; 0]);
        let says = "NSPB APR25 on 2025-03-12 closes at both 30 and 31";
        assert_one(&problems(&format!("{twice}\n2025-03-12,NSPB APR25,32")), says);
        assert_one(
            &problems("date,series,price\n2025-03-12 16:00,NSPB APR25,30\n2025-03-12 09:00,NSPB APR25,31"),
            says,
        );

        let mapping = toml::from_str("columns = { date = 'date', series = 'series', price = 'price' }").unwrap();
        assert_one(&problems_with(twice, &Options { mapping: Some(mapping), ..Options::default() }), says);
    }

    #[test]
    fn a_second_close_is_refused_if_an_ignored_column_tells_it_apart() {
        let file =
            |hour| format!("date,hour,series,price\n2025-03-12,1,NSPB APR25,30\n2025-03-12,{hour},NSPB APR25,31");
        assert_one(&problems(&file("2")), "closes at both 30 and 31");
        assert_one(&problems(&file("")), "closes at both 30 and 31");
        assert_eq!(problems(&file("1")), [""; 0]);
    }

    #[test]
    fn the_sheets_of_a_workbook_must_agree() {
        let problems = |header: [&str; 4], name: &str, second: [&str; 2]| {
            let mut workbook = rust_xlsxwriter::Workbook::new();
            for [value, status] in [["30", ""], second] {
                let sheet = workbook.add_worksheet();
                sheet.write_row(0, 0, header).unwrap().write_row(1, 0, ["2025-03-12", name, value, status]).unwrap();
            }
            let bytes = workbook.save_to_buffer().unwrap();
            let document = crate::read(&bytes, &Options::default(), &Catalogue::built_in().unwrap()).unwrap();
            document.parts[1].problems.iter().map(|problem| problem.describe("file")).collect::<Vec<_>>()
        };
        for (header, name) in
            [(["date", "series", "price", "status"], "NSPB APR25"), (["date", "index", "value", "status"], "NSPB")]
        {
            assert_one(&problems(header, name, ["31", ""]), "30 and 31, on line 2 of sheet Sheet1 and here");
            assert_eq!(problems(header, name, ["30", ""]), [""; 0]);
            assert_eq!(problems(header, name, ["31", "amend"]), [""; 0]);
        }
    }

    #[test]
    fn hours_in_a_mapped_feed_are_refused() {
        let mapping = toml::from_str("columns = { index = 'area', date = 'hour', value = 'eur' }").unwrap();
        let hours =
            r#"[{"area":"SE3","hour":"2025-03-12T00:00","eur":10},{"area":"SE3","hour":"2025-03-12T01:00","eur":11}]"#;
        let options = Options { mapping: Some(mapping), ..Options::default() };
        assert_one(&problems_with(hours, &options), "STOPB for 2025-03-12 is both 10 and 11; hours must be averaged");
    }

    #[test]
    fn the_other_kinds_refuse_a_second_value_too() {
        let deposits = "date,member,service,deposit,status\n2025-03-12,A,pool,100,\n2025-03-12,A,pool,200,";
        assert_one(&problems(deposits), "line 3: two rows have the same key and other values, on line 2 and here");
        assert_eq!(problems(&format!("{deposits}amend")), [""; 0]);

        let chain =
            "date,expiry,type,strike,bid,ask\n2025-03-12,2025-06-20,call,90,1,2\n2025-03-12,2025-06-20,call,90,3,4";
        assert_one(&problems(chain), "has two quotes on 2025-03-12");
    }
}
