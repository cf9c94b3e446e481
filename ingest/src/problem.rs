//! What is wrong with a file, and where.

/// Long enough for any message of ours; a runaway cell is cut.
const LONGEST_CAUSE: usize = 600;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct Problem {
    pub line: Option<u32>,
    pub column: Option<&'static str>,
    pub cause: String,
    /// Every other row would say the same, so reading stops here.
    pub concerns_all_rows: bool,
    /// Whether the publisher asked for a pause, so that the same request may succeed later.
    pub is_passing: bool,
}

impl Problem {
    /// The cause may quote the file, so control characters are spelled out.
    pub fn new(cause: impl ToString) -> Self {
        let mut printable = String::new();
        for c in cause.to_string().chars().take(LONGEST_CAUSE) {
            if c.is_control() { printable.extend(c.escape_default()) } else { printable.push(c) }
        }
        Self { line: None, column: None, cause: printable, concerns_all_rows: false, is_passing: false }
    }

    /// Places the problem on a line. Zero means no line, as in JSON, where the cause gives a path.
    pub fn on_line(self, line: u32) -> Self {
        Self { line: (line > 0).then_some(line), ..self }
    }

    pub fn in_column(self, column: &'static str) -> Self {
        Self { column: Some(column), ..self }
    }

    pub(crate) fn for_all_rows(self) -> Self {
        Self { concerns_all_rows: true, ..self }
    }

    /// The whole message, such as `trades.csv, line 14, price: 60.005 is not ...`.
    pub fn describe(&self, file: &str) -> String {
        let mut place = file.to_owned();
        if let Some(line) = self.line {
            place += &format!(", line {line}");
        }
        if let Some(column) = self.column {
            place += &format!(", {column}");
        }
        format!("{place}: {}", self.cause)
    }
}
