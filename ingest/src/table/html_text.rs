//! The text of an HTML cell. What a reader sees apart is kept apart, so that `84<br>85` is not 8485.

use scraper::{ElementRef, Node};

const BLOCKS: [&str; 21] = [
    "br",
    "hr",
    "p",
    "div",
    "li",
    "dt",
    "dd",
    "pre",
    "blockquote",
    "center",
    "section",
    "option",
    "h1",
    "h2",
    "h3",
    "h4",
    "h5",
    "h6",
    "del",
    "s",
    "strike",
];

pub fn of(cell: ElementRef<'_>) -> String {
    let mut text = Text::default();
    text.add_children(cell);
    text.written
}

#[derive(Default)]
struct Text {
    written: String,
    /// Whether a space is due before the next character.
    has_space: bool,
    /// Whether the next character stands apart from the last, so that the two are not of one number.
    is_apart: bool,
}

impl Text {
    /// The parser bounds the depth.
    fn add_children(&mut self, parent: ElementRef<'_>) {
        for child in parent.children() {
            if let Node::Text(text) = child.value() {
                self.add(text);
            } else if let Some(element) = ElementRef::wrap(child) {
                self.add_element(element);
            }
        }
    }

    fn add_element(&mut self, element: ElementRef<'_>) {
        let name = element.value().name();
        if ["script", "style", "template"].contains(&name) {
            return;
        }
        if name == "table" {
            // It is read as a table of its own. The cell that holds it is neither blank nor a number.
            return self.add(" [table] ");
        }
        if is_raised(element) {
            return self.add_raised(&of(element));
        }
        let is_block = BLOCKS.contains(&name);
        let is_hidden = element.attr("hidden").is_some() || has_style(element, "display:none");
        let is_apart = is_block || is_hidden || ["a", "small"].contains(&name);
        self.has_space |= is_block;
        self.is_apart |= is_apart;
        self.add_children(element);
        self.has_space |= is_block;
        self.is_apart |= is_apart;
    }

    /// A footnote's mark is left out. Other raised digits may be cents or a power, so they get a `^` and are refused.
    fn add_raised(&mut self, raised: &str) {
        let is_one_sign = raised.chars().count() == 1 && raised.chars().all(char::is_alphanumeric);
        let is_mark = is_one_sign || raised.ends_with([')', ']', '*', '†', '‡']);
        if is_mark && self.written != "10" {
            self.is_apart = true;
            return;
        }
        if raised.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
            self.add("^");
        }
        self.add(raised);
    }

    fn add(&mut self, text: &str) {
        let is_of_number = |c: char| c.is_ascii_digit() || ".,-".contains(c);
        for c in text.chars() {
            if c.is_whitespace() {
                self.has_space = true;
                continue;
            }
            // A space would not do between digits, as it may separate thousands.
            if self.is_apart && is_of_number(c) && self.written.ends_with(is_of_number) {
                self.written.push('\n');
            } else if self.has_space && !self.written.is_empty() {
                self.written.push(' ');
            }
            self.written.push(c);
            self.has_space = false;
            self.is_apart = false;
        }
    }
}

fn is_raised(element: ElementRef<'_>) -> bool {
    let is_footnote = |class: &str| ["sup", "fn", "footnote", "footnote-ref"].contains(&class);
    ["sup", "sub"].contains(&element.value().name())
        || has_style(element, "vertical-align:super")
        || short(element, "class").split_whitespace().any(is_footnote)
}

fn has_style(element: ElementRef<'_>, rule: &str) -> bool {
    short(element, "style").replace(' ', "").to_ascii_lowercase().contains(rule)
}

/// An attribute, unless it is very long. The copies of a misnested tag share theirs, and each would be searched.
fn short<'a>(element: ElementRef<'a>, attribute: &str) -> &'a str {
    element.attr(attribute).filter(|value| value.len() <= 1000).unwrap_or("")
}
