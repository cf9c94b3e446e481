//! One request: who sent it, what it says, and how its failure is told.

use std::net::SocketAddr;
use std::str::FromStr;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::Result;
use axum::body::Bytes;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use chrono::{Datelike, NaiveDate};
use rust_decimal::Decimal;
use serde_json::json;
use settle::fx::NoRate;
use settle::margin::CallRefused;
use settle::names::{Unknown, UnknownWord};
use settle::number::Overflow;
use settle::series::SeriesError;
use store::sources::sha256;
use store::users::Role;

use super::access::{Identity, header};
use super::returned::Returned;
use super::view::{Page, Tone};
use super::{Access, Route, Site};
use crate::config::{Config, SignOffPolicy};

use crate::jobs::import::Refusal;
use crate::jobs::{Context, Mistake, sign_off};
use crate::report::Unfit;

pub const LARGEST_FILE: usize = 64 << 20;
const LARGEST_FORM: usize = 16 << 10;
const BODY_WAIT: Duration = Duration::from_secs(120);

pub struct Visit {
    /// The jobs' context, with the user as its author.
    pub cx: Context,
    pub config: Arc<Config>,
    pub(super) site: Arc<Site>,
    pub identity: Identity,
    pub peer: SocketAddr,
    pub path: String,
    pub headers: HeaderMap,
    /// The names and values in the query and the form.
    pub fields: Vec<(String, String)>,
    /// An upload with its name, or the body of a request to the API.
    pub file: (String, Bytes),
    /// The path and query of the page that is shown, for its forms to lead back to.
    pub address: String,
    /// Why this request's action was refused, once that is in the audit log.
    pub refusal: OnceLock<Failure>,
    /// The refused form that the page is to show again.
    pub returned: Option<Returned>,
}

#[derive(Debug, thiserror::Error)]
#[error("{1}")]
struct Refused(StatusCode, String);

pub fn refuse(status: StatusCode, cause: impl ToString) -> anyhow::Error {
    Refused(status, cause.to_string()).into()
}

pub fn is_api(path: &str) -> bool {
    path.starts_with("/api/")
}

impl Visit {
    pub(super) async fn admit(site: Arc<Site>, route: &Route, peer: SocketAddr, request: Request) -> Result<Self> {
        let daemon = site.daemon.borrow().clone();
        let (parts, body) = request.into_parts();
        let identity = Identity::of(&daemon.cx, &parts, peer).await?;
        let visitor =
            identity.user.as_ref().map_or_else(|| peer.ip().to_string(), |user| format!("user {}", user.name));
        let most = daemon.config.daemon.requests_per_minute;
        if !site.rates.allow(visitor, most, Instant::now()) {
            return Err(refuse(StatusCode::TOO_MANY_REQUESTS, format!("over the limit of {most} requests a minute")));
        }
        identity.check(route.access, &parts)?;
        let author = identity.user.as_ref().map_or_else(String::new, |user| user.name.clone());
        let mut visit = Self {
            cx: Context { author, ..daemon.cx },
            config: daemon.config,
            site,
            identity,
            peer,
            path: parts.uri.path().to_owned(),
            headers: parts.headers.clone(),
            fields: serde_urlencoded::from_str(parts.uri.query().unwrap_or_default())?,
            file: Default::default(),
            address: parts.uri.path_and_query().map(ToString::to_string).unwrap_or_default(),
            refusal: OnceLock::new(),
            returned: None,
        };
        if route.method == Method::POST {
            let reading = tokio::time::timeout(BODY_WAIT, visit.read(route, Request::from_parts(parts, body)));
            reading.await.map_err(|_| refuse(StatusCode::REQUEST_TIMEOUT, "the body took too long to arrive"))??;
            // The tokens are compared by their hashes, so that the time that this takes reveals nothing.
            let hashed = |token: &str| sha256(token.as_bytes());
            if route.access != Access::Anyone
                && let Some(expected) = visit.identity.csrf()
                && visit.get("csrf").map(hashed) != Some(hashed(&expected))
            {
                return Err(refuse(StatusCode::FORBIDDEN, "the form is not of this session; load its page again"));
            }
        }
        if visit.fields.iter().any(|(_, value)| value.contains('\0')) {
            return Err(refuse(StatusCode::BAD_REQUEST, "a value holds a null character"));
        }
        Ok(visit)
    }

    async fn read(&mut self, route: &Route, request: Request) -> Result<()> {
        let is_upload = header(&self.headers, CONTENT_TYPE).is_some_and(|kind| kind.starts_with("multipart/form-data"));
        let too_large = |most: usize| {
            refuse(StatusCode::PAYLOAD_TOO_LARGE, format!("the body is over {} KiB, or was cut off", most >> 10))
        };
        if is_upload && route.access == Access::Operator && !is_api(&self.path) {
            let mut form = Multipart::from_request(request, &())
                .await
                .map_err(|error| refuse(error.status(), error.body_text()))?;
            while let Some(field) =
                form.next_field().await.map_err(|error| refuse(error.status(), error.body_text()))?
            {
                let name = field.name().unwrap_or_default().to_owned();
                let file = field.file_name().map(str::to_owned);
                match (file, field.bytes().await.map_err(|_| too_large(LARGEST_FILE))?) {
                    (Some(file), bytes) => {
                        self.file = (file.chars().filter(|c| !c.is_control()).take(200).collect(), bytes)
                    }
                    (None, bytes) if bytes.len() > LARGEST_FORM || self.fields.len() > 32 => {
                        return Err(too_large(LARGEST_FORM));
                    }
                    (None, bytes) => self.fields.push((name, String::from_utf8_lossy(&bytes).into_owned())),
                }
            }
            return Ok(());
        }
        let most = if is_api(&self.path) { LARGEST_FILE } else { LARGEST_FORM };
        let bytes = axum::body::to_bytes(request.into_body(), most).await.map_err(|_| too_large(most))?;
        if is_api(&self.path) {
            self.file.1 = bytes;
        } else {
            self.fields.extend(serde_urlencoded::from_bytes::<Vec<(String, String)>>(&bytes)?);
        }
        Ok(())
    }

    /// The value of a field. A blank one counts as missing.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.fields
            .iter()
            .rfind(|(own, _)| own == name)
            .map(|(_, value)| value.as_str())
            .filter(|value| !value.trim().is_empty())
    }

    pub fn need(&self, name: &str) -> Result<&str> {
        self.get(name).ok_or_else(|| refuse(StatusCode::BAD_REQUEST, format!("{name} is missing")))
    }

    pub fn parsed<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let parse = |text: &str| {
            text.trim().parse().map_err(|_| refuse(StatusCode::BAD_REQUEST, format!("{name} cannot be {text}")))
        };
        self.get(name).map(parse).transpose()
    }

    /// Whether a person has filled in a form of the page, as against a program that sends its fields.
    pub fn is_typed(&self) -> bool {
        self.get("typed").is_some()
    }

    /// An amount or a price as people type it. `unit`, such as a currency, may stand before or after it.
    pub fn amount_in(&self, name: &str, unit: Option<&str>) -> Result<Option<Decimal>> {
        let Some(text) = self.get(name) else { return Ok(None) };
        // A program's decimal mark is the point, so its 1.500 has one meaning.
        if !self.is_typed()
            && let Ok(plain) = text.trim().parse()
        {
            return Ok(Some(plain));
        }
        let amount = ingest::typed_number(text, unit);
        Ok(Some(amount.map_err(|cause| refuse(StatusCode::BAD_REQUEST, format!("{name}: {cause}")))?))
    }

    pub fn id(&self) -> Result<i64> {
        self.parsed("id")?.ok_or_else(|| refuse(StatusCode::BAD_REQUEST, "id is missing"))
    }

    pub fn date(&self, name: &str) -> Result<Option<NaiveDate>> {
        match self.parsed::<NaiveDate>(name)? {
            Some(day) if !settle::calendar::YEARS.contains(&day.year()) => {
                Err(refuse(StatusCode::BAD_REQUEST, format!("{name} must be from 1900 to 2199")))
            }
            day => Ok(day),
        }
    }

    /// The one member whose accounts this visitor may see; None for staff.
    pub fn member(&self) -> Option<&str> {
        self.identity
            .user
            .as_ref()
            .filter(|user| user.role == Role::Member)
            .map(|user| user.member.as_deref().unwrap_or_default())
    }

    /// When a day is to be signed off, as the daemon's config has it now.
    pub(super) fn sign_off_policy(&self) -> SignOffPolicy {
        self.site.daemon.borrow().sign_off.clone()
    }

    pub fn is_operator(&self) -> bool {
        self.identity.role() == Some(Role::Operator)
    }
}

/// What the client is told of a request that failed.
#[derive(Clone)]
pub struct Failure {
    pub status: StatusCode,
    pub detail: String,
    /// Each bad row of a file.
    pub problems: Vec<String>,
}

/// Whether an error is about what the user asked for, or about the house's own figures, so that a user can see to it.
fn is_mistake(error: &anyhow::Error) -> bool {
    error.is::<Mistake>()
        || error.is::<SeriesError>()
        || error.is::<UnknownWord>()
        || error.is::<Overflow>()
        || error.is::<NoRate>()
        || error.is::<CallRefused>()
        || error.is::<sign_off::Refused>()
        || error.is::<settle::fund::Error>()
}

/// Whether the user is told what an error says. Any other is a fault of the program or of the database.
pub fn is_for_the_user(error: &anyhow::Error) -> bool {
    let is_refusal = error.is::<Refused>() || error.is::<Refusal>() || error.is::<Unknown>() || error.is::<Unfit>();
    !error.is::<store::Error>() && (is_refusal || is_mistake(error))
}

impl Failure {
    /// Chooses the status by the error's type. An error of no known type is a fault of the program: its text goes
    /// to the log and not to the client, as it may hold what this user must not see.
    pub fn of(error: &anyhow::Error, path: &str) -> Self {
        let mut detail = format!("{error:#}");
        let mut problems = Vec::new();
        let status = if let Some(Refused(status, _)) = error.downcast_ref() {
            *status
        } else if let Some(refusal) = error.downcast_ref::<Refusal>() {
            detail = detail.lines().last().unwrap_or_default().to_owned();
            problems = refusal.problems.clone();
            StatusCode::UNPROCESSABLE_ENTITY
        } else if error.is::<store::Error>() {
            tracing::warn!(path, error = detail, "a request failed");
            detail = "the database could not answer; the daemon's log says why".to_owned();
            StatusCode::SERVICE_UNAVAILABLE
        } else if error.is::<Unknown>() {
            StatusCode::NOT_FOUND
        } else if error.is::<Unfit>() {
            StatusCode::BAD_REQUEST
        } else if is_mistake(error) {
            StatusCode::UNPROCESSABLE_ENTITY
        } else {
            tracing::error!(path, error = detail, "a request failed unexpectedly");
            detail = "something unexpected went wrong; the daemon's log says what".to_owned();
            StatusCode::INTERNAL_SERVER_ERROR
        };
        Self { status, detail, problems }
    }

    /// Answers the API with a problem as in RFC 9457, and a browser with a page.
    pub fn show(self, path: &str, visit: Option<&Visit>) -> Response {
        let Self { status, detail, problems } = &self;
        let title = self.status.canonical_reason().unwrap_or("Error");
        let mut response = if is_api(path) {
            let problem = json!({ "type": "about:blank", "title": title, "status": status.as_u16(), "detail": detail, "errors": problems });
            (*status, [(CONTENT_TYPE, "application/problem+json")], problem.to_string()).into_response()
        } else if *status == StatusCode::UNAUTHORIZED {
            return Redirect::to("/login").into_response();
        } else {
            let mut page = Page::new("", if problems.is_empty() { title } else { "The file is refused" });
            page.verdict = Some((Tone::Bad, detail.clone()));
            if !problems.is_empty() {
                page.panel("What is wrong").lines(problems);
            }
            (*status, page.render(visit, None)).into_response()
        };
        response.headers_mut().extend(match *status {
            StatusCode::UNAUTHORIZED => Some((WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                Some((RETRY_AFTER, HeaderValue::from_static("60")))
            }
            _ => None,
        });
        response
    }
}
