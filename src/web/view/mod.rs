//! What a page is made of. One template draws it all, so all text is escaped in one place.

mod cell;
mod form;
mod overview;
mod table;

use anyhow::Result;
use askama::Template;
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use store::users::Role;

pub use cell::{Cell, Tone, day, figure, in_words, meter, series, state, text, words};
pub use form::{Form, Lead};
pub use overview::{KeyAmount, KeyFigure, Remark, StepCard};

use super::returned::Returned;
use super::visit::Visit;
use crate::chart::Chart;
use table::Table;

/// Each tab's name, its path, and whether members see it. They stand in the order of an operator's day.
const TABS: [(&str, &str, bool); 13] = [
    ("Today", "/", false),
    ("Runs", "/runs", false),
    ("Sign-off", "/sign-off", false),
    ("Payments", "/payments", true),
    ("Margin", "/margin", true),
    ("Alerts", "/alerts", false),
    ("Members", "/members", true),
    ("Trades", "/trades", true),
    ("Prices", "/prices", true),
    ("Fund", "/fund", false),
    ("Densities", "/densities", false),
    ("Inputs", "/inputs", false),
    ("Audit", "/audit", false),
];

#[derive(Default)]
pub struct Page {
    tab: &'static str,
    title: String,
    pub about: String,
    /// The banner at the top, which says the most important thing.
    pub verdict: Option<(Tone, String)>,
    pub key_figures: Vec<KeyFigure>,
    pub steps: Vec<StepCard>,
    pub filter: Option<Form>,
    /// A hash of what the page shows. If it is set, the browser polls for a new one and then refreshes the page.
    pub pulse: Option<String>,
    /// It is read and printed as one piece, so its tables show all their rows, in the order given, and have no controls.
    pub is_document: bool,
    /// Whether a part of it is still being worked out. The page then loads again until it is done.
    pub is_working: bool,
    panels: Vec<Panel>,
    /// The page's own path, and how its tables are sorted and filtered. A form that asks for this page again keeps that.
    path: String,
    table_states: Vec<(String, String)>,
}

#[derive(Default)]
pub struct Panel {
    /// What its tables' states are kept under in the address.
    key: String,
    title: String,
    is_half: bool,
    /// A CSS class, for a panel that is laid out in a way of its own.
    style: &'static str,
    links: Vec<Cell>,
    blocks: Vec<Block>,
}

enum Block {
    Note(String),
    Facts(Vec<(&'static str, Cell)>),
    Table(Box<Table>),
    /// Lines of a calculation or a file, each with where it leads.
    Working(Vec<(String, Cell)>),
    Chart(Chart),
    Form(Form),
}

#[derive(Template)]
#[template(path = "page.html")]
struct Frame<'a> {
    page: &'a Page,
    tabs: Vec<(&'static str, &'static str)>,
    has_search: bool,
    who: String,
    csrf: String,
    address: &'a str,
    returned: Option<&'a Returned>,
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
        let title = title.to_string();
        let key = self.panel_key(&title);
        self.panels.push(Panel { key, title, ..Panel::default() });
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
    pub async fn show(mut self, visit: &Visit) -> Result<Response> {
        if !self.is_document
            && let Some(download) = self.arrange_tables(visit)?
        {
            return Ok(download);
        }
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
        let returned = visit.and_then(|visit| visit.returned.as_ref());
        let flash = flash.or(returned.map(|returned| (Tone::Bad, returned.summary())));
        let frame = Frame {
            page: self,
            tabs: TABS.iter().filter(has).map(|(name, path, _)| (*name, *path)).collect(),
            has_search: role.is_some(),
            who: who.unwrap_or_default(),
            log_out: csrf.is_some().then(|| Form::post("/logout", "Log out")),
            csrf: csrf.unwrap_or_default(),
            address: visit.map_or("/", |visit| &visit.address),
            returned,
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

    pub fn styled(&mut self, class: &'static str) -> &mut Self {
        self.style = class;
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
