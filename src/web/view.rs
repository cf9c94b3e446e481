//! What a page is made of. One template draws it all, so all text is escaped in one place.

use anyhow::Result;
use askama::Template;
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use settle::money::grouped;
use settle::vocabulary;
use store::users::Role;

use super::visit::Visit;
use crate::chart::Chart;

/// Each tab's name, its path, and whether members see it.
const TABS: [(&str, &str, bool); 10] = [
    ("Today", "/", false),
    ("Runs", "/runs", false),
    ("Sign-off", "/sign-off", false),
    ("Prices", "/prices", true),
    ("Members", "/members", true),
    ("Margin", "/margin", true),
    ("Fund", "/fund", false),
    ("Densities", "/densities", false),
    ("Inputs", "/inputs", false),
    ("Audit", "/audit", false),
];

vocabulary! {
    pub enum Tone {
        Good = "good",
        Warn = "warn",
        Bad = "bad",
    }
}

#[derive(Default)]
pub struct Page {
    tab: &'static str,
    title: String,
    pub about: String,
    /// The banner at the top, which says the most important thing.
    pub verdict: Option<(Tone, String)>,
    pub filter: Option<Form>,
    /// A hash of what the page shows. If it is set, the browser polls for a new one and then refreshes the page.
    pub pulse: Option<String>,
    panels: Vec<Panel>,
}

#[derive(Default)]
pub struct Panel {
    title: String,
    is_half: bool,
    links: Vec<Cell>,
    blocks: Vec<Block>,
}

enum Block {
    Note(String),
    Facts(Vec<(&'static str, Cell)>),
    Table(Table),
    /// Lines of a calculation or a file, each with where it leads.
    Working(Vec<(String, Cell)>),
    Chart(Chart),
    Form(Form),
}

struct Table {
    /// Each column's heading and CSS class.
    columns: Vec<(String, &'static str)>,
    rows: Vec<Vec<Cell>>,
}

#[derive(Default)]
pub struct Cell {
    text: String,
    href: Option<String>,
    tone: Option<Tone>,
    /// The seconds until a deadline, which the browser counts down.
    countdown: Option<i64>,
    /// How full a bar is drawn, in percent.
    meter: Option<Decimal>,
    forms: Vec<Form>,
}

pub struct Form {
    action: &'static str,
    is_post: bool,
    button: &'static str,
    fields: Vec<Field>,
}

struct Field {
    kind: &'static str,
    name: &'static str,
    label: String,
    value: String,
    choices: Vec<String>,
    is_required: bool,
}

#[derive(Template)]
#[template(path = "page.html")]
struct Frame<'a> {
    page: &'a Page,
    tabs: Vec<(&'static str, &'static str)>,
    who: String,
    csrf: String,
    log_out: Option<Form>,
    flash: Option<(Tone, String)>,
}

/// An address with its query.
pub fn url(path: &str, query: &[(&str, &dyn ToString)]) -> String {
    let query: Vec<_> = query.iter().map(|(name, value)| (name, value.to_string())).collect();
    format!("{path}?{}", serde_urlencoded::to_string(query).unwrap_or_default())
}

impl Page {
    pub fn new(tab: &'static str, title: impl ToString) -> Self {
        Self { tab, title: title.to_string(), ..Self::default() }
    }

    pub fn panel(&mut self, title: impl ToString) -> &mut Panel {
        self.panels.push(Panel { title: title.to_string(), ..Panel::default() });
        let last = self.panels.len() - 1;
        &mut self.panels[last]
    }

    /// Adds a panel of half the width, which sits beside another where there is room.
    pub fn half(&mut self, title: impl ToString) -> &mut Panel {
        let panel = self.panel(title);
        panel.is_half = true;
        panel
    }

    /// Renders the page. If the address names an action of this visitor's, the page shows its outcome.
    pub async fn show(self, visit: &Visit) -> Result<Response> {
        let action = match visit.parsed("done")? {
            Some(id) => {
                visit.cx.store.read().await?.action(id).await?.filter(|action| action.author == visit.cx.author)
            }
            None => None,
        };
        Ok(self.render(
            Some(visit),
            action.map(|action| (if action.is_done { Tone::Good } else { Tone::Bad }, action.detail)),
        ))
    }

    pub fn render(&self, visit: Option<&Visit>, flash: Option<(Tone, String)>) -> Response {
        let identity = visit.map(|visit| &visit.identity);
        let role = visit.and_then(|visit| visit.identity.role());
        let has = |(name, _, for_members): &&(&str, &str, bool)| match role {
            Some(role) => *for_members || role != Role::Member,
            None => visit.is_none() && *name == "Today",
        };
        let who = identity.and_then(|identity| match &identity.user {
            Some(user) => Some(format!("{} · {}", user.name, user.member.as_deref().unwrap_or(user.role.as_str()))),
            None => identity.is_local.then(|| "read-only: no users are set up".to_owned()),
        });
        let csrf = identity.and_then(|identity| identity.csrf());
        let frame = Frame {
            page: self,
            tabs: TABS.iter().filter(has).map(|(name, path, _)| (*name, *path)).collect(),
            who: who.unwrap_or_default(),
            log_out: csrf.is_some().then(|| Form::post("/logout", "Log out")),
            csrf: csrf.unwrap_or_default(),
            flash,
        };
        frame.render().map(Html).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR).into_response()
    }
}

impl Panel {
    fn with(&mut self, block: Block) -> &mut Self {
        self.blocks.push(block);
        self
    }

    pub fn note(&mut self, text: impl ToString) -> &mut Self {
        self.with(Block::Note(text.to_string()))
    }

    pub fn link(&mut self, name: &str, href: String) -> &mut Self {
        self.links.insert(0, text(name).to(href));
        self
    }

    pub fn facts(&mut self, facts: impl IntoIterator<Item = (&'static str, Cell)>) -> &mut Self {
        self.with(Block::Facts(facts.into_iter().collect()))
    }

    /// A heading that begins with `#` is over figures, and with `*` over prose. `none` is shown if there are no rows.
    pub fn table<const N: usize>(
        &mut self,
        headings: [&'static str; N],
        rows: impl IntoIterator<Item = [Cell; N]>,
        none: &str,
    ) -> &mut Self {
        self.grid(headings.map(str::to_owned), rows.into_iter().map(Vec::from), none)
    }

    /// A [`table`](Self::table) whose columns depend on its data.
    pub fn grid(
        &mut self,
        headings: impl IntoIterator<Item = String>,
        rows: impl Iterator<Item = Vec<Cell>>,
        none: &str,
    ) -> &mut Self {
        let column = |heading: String| match heading.split_at_checked(1) {
            Some(("#", name)) => (name.to_owned(), "figure"),
            Some(("*", name)) => (name.to_owned(), "prose"),
            _ => (heading, ""),
        };
        let rows = Vec::from_iter(rows);
        if rows.is_empty() {
            return self.note(none);
        }
        self.with(Block::Table(Table { columns: headings.into_iter().map(column).collect(), rows }))
    }

    pub fn working(&mut self, lines: impl IntoIterator<Item = (String, Cell)>) -> &mut Self {
        self.with(Block::Working(lines.into_iter().collect()))
    }

    pub fn lines(&mut self, lines: &[String]) -> &mut Self {
        self.working(lines.iter().map(|line| (line.clone(), Cell::default())))
    }

    pub fn chart(&mut self, chart: Option<Chart>, none: &str) -> &mut Self {
        self.with(chart.map_or_else(|| Block::Note(none.to_owned()), Block::Chart))
    }

    pub fn form(&mut self, form: Form) -> &mut Self {
        self.with(Block::Form(form))
    }
}

pub fn text(text: impl ToString) -> Cell {
    Cell { text: text.to_string(), ..Cell::default() }
}

pub fn figure(number: impl Into<Decimal>) -> Cell {
    text(grouped(number))
}

pub fn state(tone: Tone, word: impl ToString) -> Cell {
    Cell { tone: Some(tone), ..text(word) }
}

pub fn meter(percent: Decimal) -> Cell {
    Cell {
        meter: Some(percent.min(Decimal::ONE_HUNDRED)),
        ..text(format!("{:\u{2007}>3}%", percent.round().normalize()))
    }
}

impl Visit {
    /// Shows a time in the house's zone, without the date if that is today.
    pub fn time(&self, time: DateTime<Utc>) -> Cell {
        let house = &self.cx.catalogue.house;
        let is_today = house.day_of(time) == self.cx.today();
        text(house.local(time).format(if is_today { "%H:%M" } else { "%Y-%m-%d %H:%M" }))
    }

    pub fn countdown(&self, to: DateTime<Utc>) -> Cell {
        let left = to - self.cx.clock.now();
        let size = left.abs();
        let way = if left.num_seconds() < 0 { "late" } else { "left" };
        let shown = match size.num_minutes() {
            minutes @ ..600 => format!("{minutes}:{:02} {way}", size.num_seconds() % 60),
            _ if size.num_hours() < 48 => format!("{} hours {way}", size.num_hours()),
            _ => format!("{} days {way}", size.num_days()),
        };
        Cell { countdown: Some(left.num_seconds()), ..text(shown) }
    }

    /// A cell of buttons, which is empty unless the visitor is an operator.
    pub fn buttons(&self, forms: impl IntoIterator<Item = Form>) -> Cell {
        if !self.is_operator() {
            return Cell::default();
        }
        Cell { forms: forms.into_iter().collect(), ..Cell::default() }
    }
}

impl Cell {
    pub fn to(self, href: String) -> Self {
        Self { href: Some(href), ..self }
    }
}

impl Form {
    pub fn post(action: &'static str, button: &'static str) -> Self {
        Self { action, is_post: true, button, fields: Vec::new() }
    }

    pub fn get(action: &'static str) -> Self {
        Self { is_post: false, ..Self::post(action, "Show") }
    }

    /// `kind` is an input's type. If the label ends in `?`, the field may be left blank.
    pub fn field(mut self, kind: &'static str, name: &'static str, label: &str, value: impl ToString) -> Self {
        let (label, is_required) = label.strip_suffix('?').map_or((label, true), |label| (label, false));
        self.fields.push(Field {
            kind,
            name,
            label: label.to_owned(),
            value: value.to_string(),
            choices: Vec::new(),
            is_required,
        });
        self
    }

    pub fn hidden(self, name: &'static str, value: impl ToString) -> Self {
        self.field("hidden", name, "", value)
    }

    pub fn choice(
        self,
        name: &'static str,
        label: &'static str,
        choices: impl IntoIterator<Item: ToString>,
        chosen: impl ToString,
    ) -> Self {
        let mut form = self.field("text", name, label, chosen);
        if let Some(field) = form.fields.last_mut() {
            field.choices = choices.into_iter().map(|choice| choice.to_string()).collect();
        }
        form
    }

    fn has_file(&self) -> bool {
        self.fields.iter().any(|field| field.kind == "file")
    }
}
