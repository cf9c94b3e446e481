//! Leads from an action back to the page that its form was on. After a mistake, that page has the form as it was sent.
//!
//! No action or page need do anything for that. The template gives each form its page's address as `back`, and `typed`
//! if it has anything to fill in. A program sends neither, and is answered with a redirect or a page of the error.

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;
use axum::http::header::REFERER;
use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Redirect, Response};

use super::access::{Access, header};
use super::visit::{Failure, Visit, is_for_the_user};
use super::{ROUTES, Route};

/// Columns of the files that forms are turned into, each with the field that fills it, where their names differ.
const FIELD_OF_COLUMN: [(&str, &str); 1] = [("movement", "amount")];

/// A form that was refused.
pub struct Returned {
    /// The path that it was sent to.
    pub action: String,
    fields: Vec<(String, String)>,
    failure: Failure,
    is_claimed: AtomicBool,
}

/// The page that a form was on, with its query. Only one of this site's pages will do, so it leads nowhere else.
fn page_of(visit: &Visit) -> Option<(&'static Route, Vec<(String, String)>)> {
    let address: Uri = visit.get("back").or(header(&visit.headers, REFERER))?.parse().ok()?;
    let is_page = |route: &&Route| route.method == Method::GET && route.access != Access::Anyone;
    let route = ROUTES.iter().filter(is_page).find(|route| route.path == address.path())?;
    let mut query: Vec<(String, String)> = serde_urlencoded::from_str(address.query().unwrap_or_default()).ok()?;
    query.retain(|(name, value)| name != "done" && !value.contains('\0'));
    Some((route, query))
}

/// Goes back to the page that the form was on, which then shows the outcome that has this id in the log.
/// A proposal's page ends with its proposal, so a decision that is taken there leads to Today.
pub fn back(visit: &Visit, id: i64) -> Result<Response> {
    back_or(visit, id, "/", Vec::new())
}

/// As [`back`], with the page to go to if the form does not say where it was.
pub fn back_or(visit: &Visit, id: i64, path: &str, query: Vec<(String, String)>) -> Result<Response> {
    let (path, mut query) = match page_of(visit) {
        Some((route, query)) if route.path != "/proposal" => (route.path, query),
        _ => (path, query),
    };
    query.push(("done".to_owned(), id.to_string()));
    Ok(Redirect::to(&format!("{path}?{}", serde_urlencoded::to_string(query)?)).into_response())
}

/// Runs a route's handler. If that refuses what a person has typed, the answer is the form's page.
pub(super) async fn answer(route: &Route, visit: &mut Visit) -> Response {
    let outcome = (route.handler)(visit).await;
    let is_mistake = outcome.as_ref().err().is_none_or(is_for_the_user);
    let outcome = outcome.map_err(|error| Failure::of(&error, &visit.path));
    let failure = match &outcome {
        Ok(_) => visit.refusal.take(),
        Err(failure) => Some(failure.clone()),
    };
    if is_mistake
        && route.method == Method::POST
        && visit.is_typed()
        && let Some(failure) = failure
        && let Some(page) = page_with_form(visit, failure).await
    {
        return page;
    }
    outcome.unwrap_or_else(|failure| failure.show(route.path, Some(visit)))
}

/// Turns the visit into one to the form's page. None if that page cannot be shown any more.
async fn page_with_form(visit: &mut Visit, failure: Failure) -> Option<Response> {
    let (route, query) = page_of(visit)?;
    if !visit.identity.may(route.access) {
        return None;
    }
    let status = failure.status;
    visit.address = format!("{}?{}", route.path, serde_urlencoded::to_string(&query).ok()?);
    visit.returned = Some(Returned {
        action: std::mem::replace(&mut visit.path, route.path.to_owned()),
        fields: std::mem::replace(&mut visit.fields, query),
        failure,
        is_claimed: AtomicBool::new(false),
    });
    let page = (route.handler)(visit).await.ok()?;
    if page.status() != StatusCode::OK {
        return None;
    }
    Some((status, page).into_response())
}

impl Returned {
    pub fn value(&self, name: &str) -> Option<&str> {
        self.fields.iter().rfind(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    /// One of the values that share a name, counted from zero.
    pub fn nth(&self, name: &str, place: usize) -> Option<&str> {
        self.fields.iter().filter(|(own, _)| own == name).nth(place).map(|(_, value)| value.as_str())
    }

    pub fn holds(&self, name: &str, value: &str) -> bool {
        self.fields.iter().any(|(own_name, own_value)| own_name == name && own_value == value)
    }

    /// Is true only once, so that one form shows the cause even if the page has two that are alike.
    pub fn claim(&self) -> bool {
        !self.is_claimed.swap(true, Ordering::Relaxed)
    }

    /// The cause on one line, for the top of the page. It is seen there even if the form has gone meanwhile.
    pub fn summary(&self) -> String {
        let cause = match self.failure.problems.as_slice() {
            [only] => in_one_row(only).map_or(only.as_str(), |(_, cause)| cause),
            _ => &self.failure.detail,
        };
        format!("Not done: {cause}")
    }

    /// Finds which of the `shown` fields is at fault, if one is, and words the causes for a form.
    pub fn blame(&self, shown: &[&'static str]) -> (Option<&'static str>, Vec<String>) {
        let Failure { detail, problems, .. } = &self.failure;
        if shown.contains(&"file") && !problems.is_empty() {
            let last = format!("{detail} Choose the file again.");
            return (Some("file"), problems.iter().cloned().chain([last]).collect());
        }

        let mut named = Vec::new();
        let mut causes = Vec::new();
        for problem in problems {
            let (column, cause) = in_one_row(problem).unwrap_or(("", problem));
            named.push(FIELD_OF_COLUMN.iter().find(|(own, _)| *own == column).map_or(column, |(_, field)| *field));
            causes.push(cause.to_owned());
        }
        if problems.is_empty() {
            named.extend(detail.split([' ', ':', ',', ';']));
            causes.push(detail.clone());
        }

        let by_name = named.iter().find_map(|word| shown.iter().find(|name| *name == word));
        let is_quoted =
            |name: &&&str| self.value(name).is_some_and(|value| !value.is_empty() && named.contains(&value));
        let only = if shown.len() == 1 { shown.first() } else { None };
        (by_name.or_else(|| shown.iter().find(is_quoted)).or(only).copied(), causes)
    }
}

/// Takes the column and the cause from `override of a price, line 2, price: it is off the tick`. Some forms are stored
/// as a file of one row, but their users know of no file.
fn in_one_row(problem: &str) -> Option<(&str, &str)> {
    problem.split_once(", line 2, ")?.1.split_once(": ")
}
