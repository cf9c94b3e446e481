//! The tables of an HTML page, which some publishers serve under the name of a workbook.

use std::collections::BTreeMap;

use scraper::ElementRef;

use super::{MAX_COLUMNS, Table, dom, html_text};
use crate::Problem;

pub fn is_html(text: &str) -> bool {
    let start: String = text.trim_start().chars().take(500).collect::<String>().to_lowercase();
    start.starts_with('<') && ["<!doctype html", "<html", "<body", "<table"].iter().any(|tag| start.contains(tag))
}

pub fn not_data(page: &str) -> Problem {
    let lower = page.to_ascii_lowercase();
    let inside = |tag: &str| {
        let start = lower.find(&format!("<{tag}"))?;
        page[start..].split_once('>')?.1.split('<').next()
    };
    let title = inside("title").or_else(|| inside("h1")).map(|title| format!(": \"{}\"", title.trim()));
    Problem::new(format!("an HTML page instead of data{}", title.unwrap_or_default()))
}

pub fn tables(page: &str) -> Result<Vec<Table>, Problem> {
    let document = dom::parse(page)?;
    let mut allowance = page.len().saturating_mul(4).max(1 << 20);
    let elements = document.root_element().descendent_elements();
    elements.filter(|element| element.value().name() == "table").map(|element| table(element, &mut allowance)).collect()
}

/// A cell and the columns that it covers, with the number of rows that it has yet to fill.
struct Span {
    text: String,
    columns: usize,
    rows: usize,
}

/// A cell that spans rows is repeated in each. One that spans columns is in the first, as in a workbook. `allowance` is
/// the bytes and cells that the page may still grow to in this way.
fn table(element: ElementRef<'_>, allowance: &mut usize) -> Result<Table, Problem> {
    let mut table = Table::default();
    for section in children(element, &["thead", "tbody", "tfoot"]) {
        let mut spans: BTreeMap<usize, Span> = BTreeMap::new();
        for row in children(section, &["tr"]) {
            let line = row.descendent_elements().find_map(|element| element.attr(dom::LINE)?.parse().ok()).unwrap_or(0);
            place_cells(row, &mut spans);
            for (column, span) in &mut spans {
                let skipped = column - table.open_cells();
                let overgrown = || Problem::new("its merged cells repeat more than the page holds").on_line(line);
                *allowance = allowance.checked_sub(skipped + span.text.len() + 1).ok_or_else(overgrown)?;
                for _ in 0..skipped {
                    table.push_text("");
                }
                table.push_text(&span.text);
                span.rows -= 1;
            }
            spans.retain(|_, span| span.rows > 0);
            table.end_row(line)?;
        }
    }
    Ok(table)
}

/// Puts each cell of a row in the first column that no cell from above covers.
fn place_cells(row: ElementRef<'_>, spans: &mut BTreeMap<usize, Span>) {
    let mut column = 0;
    for cell in children(row, &["td", "th"]) {
        while let Some(above) = spans.get(&column) {
            column += above.columns;
        }
        let count = |attribute| cell.attr(attribute).and_then(|count| count.trim().parse::<usize>().ok()).unwrap_or(1);
        let columns = count("colspan").clamp(1, MAX_COLUMNS as usize);
        // A span of no rows means all that are left.
        let rows = if count("rowspan") == 0 { usize::MAX } else { count("rowspan") };
        spans.insert(column, Span { text: html_text::of(cell), columns, rows });
    }
}

fn children<'a>(parent: ElementRef<'a>, names: &'static [&'static str]) -> impl Iterator<Item = ElementRef<'a>> {
    parent.child_elements().filter(move |child| names.contains(&child.value().name()))
}
