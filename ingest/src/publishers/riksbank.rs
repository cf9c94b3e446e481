//! The Riksbank's interest and exchange rates.

use super::Reading;
use crate::Problem;
use crate::tree::Node;

/// Reads one observation. It names its series only in a reply for a group, so otherwise `--index` must.
pub fn observation(entry: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let code = match entry.get("seriesId").map(Node::text) {
        Some(id) => pair_of(id).unwrap_or_else(|| id.to_owned()),
        None => reading.options.named_index(reading.catalogue)?.code.clone(),
    };
    reading.add_record(&code, entry, "date", "value")
}

pub fn swestr(entry: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let code = reading.options.index.as_deref().unwrap_or("SWESTR");
    // The compounded averages come in the same form, but with the day on which their period starts.
    if !entry.text_of("startDate").is_empty() && code.eq_ignore_ascii_case("SWESTR") {
        return Err(entry.problem("a rate with a startDate is an average, not SWESTR; name its index with --index"));
    }
    reading.add_record(code, entry, "date", "rate")
}

/// `SEKUSDPMI` is `USD/SEK`.
pub fn pair_of(series_id: &str) -> Option<String> {
    Some(format!("{}/SEK", series_id.to_uppercase().strip_prefix("SEK")?.strip_suffix("PMI")?))
}
