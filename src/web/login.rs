//! Logging in and out.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use axum::http::header::SET_COOKIE;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use chrono::{DateTime, TimeDelta, Utc};
use settle::account::fold;
use store::Tx;
use store::actions::Action;
use store::sources::sha256;
use store::users::{Credential, User};

use super::access::{SESSION_COOKIE, header};
use super::view::{Form, Page, Tone, url};
use super::visit::{Visit, is_api, refuse};
use super::{Access, ROUTES, Route};
use crate::jobs::{Context, users};

/// An address gets more, as a whole office may be behind one proxy.
const FAILURES_BY_NAME: usize = 5;
const FAILURES_BY_ADDRESS: usize = 50;
const REMEMBERED: TimeDelta = TimeDelta::minutes(5);

/// The times of recent attempts that did not succeed, by name and by address.
#[derive(Default)]
pub struct Attempts(Mutex<HashMap<String, Vec<DateTime<Utc>>>>);

impl Attempts {
    /// Whether an attempt may go ahead. It counts as failed until it is forgiven, so that attempts made at the same
    /// time cannot get past the limit.
    fn allow(&self, keys: &[(String, usize)], now: DateTime<Utc>) -> bool {
        let mut failures = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for times in failures.values_mut() {
            times.retain(|time| now - *time < REMEMBERED);
        }
        failures.retain(|_, times| !times.is_empty());
        let is_allowed = keys.iter().all(|(key, most)| failures.get(key).is_none_or(|times| times.len() < *most));
        if is_allowed {
            for (key, _) in keys {
                failures.entry(key.clone()).or_default().push(now);
            }
        }
        is_allowed
    }

    fn forgive(&self, keys: &[(String, usize)]) {
        let mut failures = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for (key, _) in keys {
            if let Some(times) = failures.get_mut(key) {
                times.pop();
            }
        }
    }
}

/// Whether an address is one of this site's pages. A login leads nowhere else, whoever wrote its link.
fn is_a_page(address: &str) -> bool {
    let path = address.split_once('?').map_or(address, |(path, _)| path);
    let is_page = |route: &Route| route.method == Method::GET && route.access != Access::Anyone && route.path == path;
    !is_api(path) && address.bytes().all(|byte| byte.is_ascii_graphic()) && ROUTES.iter().any(is_page)
}

/// Sends a visitor to log in, and then back to the address that they asked for. Only a page can be returned to.
pub fn and_return_to(asked: &str) -> Option<Response> {
    if asked == "/" || !is_a_page(asked) {
        return None;
    }
    Some(Redirect::to(&url("/login", &[("next", &asked)])).into_response())
}

fn destination(visit: &Visit) -> &str {
    visit.get("next").filter(|next| is_a_page(next)).unwrap_or("/")
}

fn page(visit: &Visit, refusal: Option<&str>) -> Response {
    let mut page = Page::new("", "Log in");
    page.verdict = refusal.map(|refusal| (Tone::Bad, refusal.to_owned()));
    let form = Form::post("/login", "Log in").field("text", "name", "Name", visit.get("name").unwrap_or_default());
    let form = form.hidden("next", destination(visit));
    page.half("Your name and password").form(form.field("password", "password", "Password", ""));
    (if refusal.is_some() { StatusCode::FORBIDDEN } else { StatusCode::OK }, page.render(Some(visit), None))
        .into_response()
}

/// Shows the form. Given the code of a login link, it opens a session instead.
pub async fn show(visit: &Visit) -> Result<Response> {
    let Some(hash) = visit.get("code").map(|code| sha256(code.as_bytes())) else {
        return Ok(if visit.identity.role().is_some() {
            Redirect::to(destination(visit)).into_response()
        } else {
            page(visit, None)
        });
    };
    let now = visit.cx.clock.now();
    // The code is first looked up in a reading transaction, so that a wrong one does not hold up the writers.
    if visit.cx.store.read().await?.holder(Credential::Link, &hash, now).await?.is_some() {
        let mut tx = visit.cx.store.write().await?;
        if let Some(user) = tx.holder(Credential::Link, &hash, now).await? {
            tx.remove_credential(&hash).await?;
            return begin_session(visit, tx, &user).await;
        }
    }
    Ok(page(visit, Some("That link has been used, or is too old.")))
}

pub async fn log_in(visit: &Visit) -> Result<Response> {
    let cx = &visit.cx;
    let name = visit.need("name")?.trim();
    let keys = [
        (format!("name {}", sha256(fold(name).as_bytes())), FAILURES_BY_NAME),
        (visit.peer.ip().to_string(), FAILURES_BY_ADDRESS),
    ];
    if !visit.site.attempts.allow(&keys, cx.clock.now()) {
        return Err(refuse(StatusCode::TOO_MANY_REQUESTS, "too many logins have failed; wait five minutes"));
    }
    let user = cx.store.read().await?.user(name).await?;
    let is_right = users::is_password(user.as_ref(), visit.get("password").unwrap_or_default());
    match user {
        Some(user) if is_right => {
            visit.site.attempts.forgive(&keys);
            return begin_session(visit, cx.store.write().await?, &user).await;
        }
        // An unknown name is not logged, as it may be a password in the wrong field.
        Some(User { name: author, .. }) => {
            let action = "log in".to_owned();
            let detail = format!("a wrong password from {}", visit.peer.ip());
            let mut tx = cx.store.write().await?;
            tx.log_action(&Action { time: cx.clock.now(), author, action, is_done: false, detail }).await?;
            tx.commit().await?;
        }
        None => {}
    }
    Ok(page(visit, Some("The name or the password is wrong.")))
}

async fn begin_session(visit: &Visit, mut tx: Tx, user: &User) -> Result<Response> {
    let cx = Context { author: user.name.clone(), ..visit.cx.clone() };
    let secret = users::issue(&cx, &mut tx, user, Credential::Session).await?;
    users::log(&cx, &mut tx, "log in", format!("from {}", visit.peer.ip())).await?;
    tx.commit().await?;
    Ok(with_cookie(visit, &secret, users::SESSION_LASTS, destination(visit)))
}

pub async fn log_out(visit: &Visit) -> Result<Response> {
    if let Some(secret) = &visit.identity.session {
        let mut tx = visit.cx.store.write().await?;
        tx.remove_credential(&sha256(secret.as_bytes())).await?;
        tx.commit().await?;
    }
    Ok(with_cookie(visit, "", TimeDelta::zero(), "/login"))
}

fn with_cookie(visit: &Visit, secret: &str, lasts: TimeDelta, next: &str) -> Response {
    let secure = if header(&visit.headers, "x-forwarded-proto") == Some("https") { "; Secure" } else { "" };
    let cookie =
        format!("{SESSION_COOKIE}={secret}; Path=/; Max-Age={}; HttpOnly; SameSite=Lax{secure}", lasts.num_seconds());
    ([(SET_COOKIE, cookie)], Redirect::to(next)).into_response()
}
