//! Fetches bytes within limits, with retries, and keeps a key from everyone but its publisher.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use reqwest::header::{self, HeaderMap, HeaderValue};
use reqwest::{Response, StatusCode, redirect};
use tokio::sync::Mutex;
use tokio::time::Instant;

pub use reqwest::Url;

use crate::archive::{GZIP, gunzip};

const MAX_REDIRECTS: usize = 5;
/// If a publisher asks for a longer wait than this, the request is left until a later pull.
const LONGEST_WAIT: Duration = Duration::from_secs(90);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(86_400);

#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// The time allowed for one attempt, from the first byte sent to the last received.
    pub timeout: Duration,
    /// The largest reply that is accepted, both as it is sent and when it is unpacked.
    pub max_bytes: u64,
    pub retries: u8,
    /// The wait before the first retry. It doubles for each.
    pub backoff: Duration,
    /// The least time between two requests to one host.
    pub pause: Duration,
}

/// An API key. It has no `Debug`, so that it cannot reach a log.
pub struct Key {
    /// The name of the header, or of the query parameter, that carries the key.
    pub name: String,
    pub in_header: bool,
    pub secret: String,
}

impl Key {
    /// The secret as it is, URL-encoded once, and URL-encoded twice.
    fn spellings(&self) -> Vec<String> {
        let encoded = |text: &String| {
            Some(Url::parse_with_params("a:", [("", text)]).ok()?.query()?.strip_prefix('=')?.to_owned())
        };
        std::iter::successors(Some(self.secret.clone()), encoded).take(3).collect()
    }

    /// Removes the key from a reply, since a server may quote the request and the reply is stored or shown. A very
    /// short key is left, as it could be part of the data.
    fn struck_from(&self, body: Vec<u8>) -> Vec<u8> {
        let strike = |text: String| {
            self.spellings().iter().fold(text, |text, spelling| text.replace(spelling, "[key]")).into_bytes()
        };
        if self.secret.len() < 8 {
            body
        } else {
            String::from_utf8(body).map_or_else(|binary| binary.into_bytes(), strike)
        }
    }
}

/// The ETag and modification time of an earlier reply, which let a server answer that nothing has changed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Validators {
    pub etag: Option<String>,
    pub last_modified: Option<String>,
}

pub struct Request<'a> {
    pub url: Url,
    pub key: Option<&'a Key>,
    pub validators: Validators,
    pub limits: Limits,
}

pub struct Reply {
    pub status: StatusCode,
    pub body: Vec<u8>,
    pub validators: Validators,
    pub retry_after: Option<Duration>,
}

#[derive(Debug, Clone, thiserror::Error)]
#[error("{cause}")]
pub struct Failure {
    pub cause: String,
    /// Whether the same request may yet succeed.
    pub is_passing: bool,
    pub retry_after: Option<Duration>,
}

impl Failure {
    pub fn lasting(cause: impl ToString) -> Self {
        Self { cause: cause.to_string(), is_passing: false, retry_after: None }
    }

    fn passing(cause: impl ToString) -> Self {
        Self { is_passing: true, ..Self::lasting(cause) }
    }
}

/// The URL is left out of the message, because it may hold a key.
impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
        let root = causes.last().map(ToString::to_string).unwrap_or_default();
        Self::passing(if error.is_connect() {
            format!("cannot connect: {root}")
        } else if error.is_body() || error.is_decode() {
            format!("the reply was cut off: {root}")
        } else {
            format!("the request failed: {root}")
        })
    }
}

impl Reply {
    /// The failure that this reply's status stands for, with any `detail` from its body.
    pub fn failure(&self, detail: Option<String>) -> Failure {
        let Self { status, retry_after, .. } = *self;
        let is_passing = status.is_server_error() || [408, 425, 429].contains(&status.as_u16());
        let mut said = vec![format!("the server answers {status}")];
        said.extend(detail);
        if [401, 403].contains(&status.as_u16()) {
            said.push("check the key and the licence".to_owned());
        }
        Failure { cause: said.join("; "), is_passing, retry_after }
    }
}

/// Parses an http or https URL. The error does not repeat the text, which may hold a secret.
pub fn parse_url(text: &str) -> Result<Url, String> {
    let url = Url::parse(text).map_err(|error| format!("the URL is malformed: {error}"))?;
    if ["http", "https"].contains(&url.scheme()) { Ok(url) } else { Err("the URL is not http or https".to_owned()) }
}

#[derive(Clone)]
pub struct Client {
    client: reqwest::Client,
    /// When each host may next be asked.
    turns: Arc<Mutex<BTreeMap<String, Instant>>>,
}

impl Client {
    pub fn new() -> Result<Self, Failure> {
        // It fails only if a provider is installed already.
        #[allow(deprecated, reason = "sqlx and lettre use ring, and a program has one provider")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let builder = reqwest::Client::builder().user_agent(concat!("settled/", env!("CARGO_PKG_VERSION")));
        // Redirects are followed here: reqwest would take a key's header along to any host.
        Ok(Self { client: builder.redirect(redirect::Policy::none()).build()?, turns: Arc::default() })
    }

    /// Asks until `accept` takes a reply, a failure is a lasting one, or the retries are spent.
    pub async fn get<T>(
        &self,
        request: &Request<'_>,
        mut accept: impl FnMut(Reply) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let Limits { timeout, retries, mut backoff, .. } = request.limits;
        let mut retries = 0..retries;
        loop {
            self.wait_for_turn(request).await;
            let reply = tokio::time::timeout(timeout, self.attempt(request)).await;
            let timed_out = |_| Failure::passing(format!("timed out after {} s", timeout.as_secs()));
            let mut failure = match reply.map_err(timed_out).flatten().and_then(&mut accept) {
                Ok(accepted) => return Ok(accepted),
                Err(failure) => failure,
            };
            let wait = backoff.max(failure.retry_after.unwrap_or_default());
            if !failure.is_passing || wait > LONGEST_WAIT || retries.next().is_none() {
                // A server may quote the request in its error.
                if let Some(key) = request.key {
                    failure.cause = failure.cause.replace(&key.secret, "[key]");
                }
                return Err(failure);
            }
            tokio::time::sleep(wait).await;
            backoff = (backoff * 2).min(LONGEST_WAIT);
        }
    }

    /// Posts JSON once. A redirect is a failure: it would turn into a GET and lose the body.
    pub async fn post(
        &self,
        url: Url,
        headers: &[(&str, String)],
        json: String,
        timeout: Duration,
    ) -> Result<(), Failure> {
        let request = self.client.post(url).timeout(timeout).header(header::CONTENT_TYPE, "application/json");
        let response = headers.iter().fold(request, |request, (name, value)| request.header(*name, value));
        let response = response.body(json).send().await?;
        let status = response.status();
        let retry_after = retry_after(response.headers());
        if status.is_success() {
            return Ok(());
        }
        Err(Failure { retry_after, ..Failure::passing(format!("the server answers {status}")) })
    }

    async fn wait_for_turn(&self, request: &Request<'_>) {
        if request.limits.pause.is_zero() {
            return;
        }
        let mut turns = self.turns.lock().await;
        let next = turns.entry(request.url.origin().ascii_serialization()).or_insert_with(Instant::now);
        let turn = Instant::now().max(*next);
        *next = turn + request.limits.pause;
        drop(turns);
        tokio::time::sleep_until(turn).await;
    }

    async fn attempt(&self, request: &Request<'_>) -> Result<Reply, Failure> {
        let mut url = request.url.clone();
        let mut key = request.key;
        for _ in 0..=MAX_REDIRECTS {
            let response = self.send(url.clone(), key, &request.validators).await?;
            let is_redirect = response.status().is_redirection();
            let location = if is_redirect { text_of(response.headers(), header::LOCATION) } else { None };
            let Some(location) = location else {
                let reply = read(response, request.limits.max_bytes).await?;
                return Ok(Reply {
                    body: request.key.iter().fold(reply.body, |body, key| key.struck_from(body)),
                    ..reply
                });
            };
            let next = url.join(&location).map_err(|_| Failure::lasting("a redirect has a malformed address"))?;
            if next.scheme() != "https" && next.scheme() != url.scheme() {
                return Err(Failure::lasting(format!("a redirect leaves {} for {}", url.scheme(), next.scheme())));
            }
            if next.origin() != url.origin() {
                let holds =
                    |key: &Key| key.spellings().iter().any(|own| location.to_lowercase().contains(&own.to_lowercase()));
                if request.key.is_some_and(holds) {
                    return Err(Failure::lasting("a redirect would take the key to another host"));
                }
                key = None;
            }
            url = next;
        }
        Err(Failure::lasting(format!("more than {MAX_REDIRECTS} redirects")))
    }

    async fn send(&self, mut url: Url, key: Option<&Key>, validators: &Validators) -> Result<Response, Failure> {
        if let Some(key) = key.filter(|key| !key.in_header && url.query_pairs().all(|(name, _)| name != key.name)) {
            url.query_pairs_mut().append_pair(&key.name, &key.secret);
        }
        let mut request = self.client.get(url).header(header::ACCEPT_ENCODING, "gzip");
        if let Some(key) = key.filter(|key| key.in_header) {
            let unfit = |_| Failure::lasting("the key holds a character that a header cannot");
            let mut value = HeaderValue::from_str(&key.secret).map_err(unfit)?;
            value.set_sensitive(true);
            request = request.header(&key.name, value);
        }
        // A modification time is only exact to the second, so it is not sent when there is an ETag.
        match validators {
            Validators { etag: Some(etag), .. } => request = request.header(header::IF_NONE_MATCH, etag),
            Validators { last_modified: Some(time), .. } => request = request.header(header::IF_MODIFIED_SINCE, time),
            _ => {}
        }
        Ok(request.send().await?)
    }
}

async fn read(mut response: Response, max_bytes: u64) -> Result<Reply, Failure> {
    let status = response.status();
    let headers = response.headers().clone();
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        body.extend_from_slice(&chunk);
        if body.len() as u64 > max_bytes {
            return Err(Failure::lasting(format!("the reply is larger than the limit of {} MiB", max_bytes >> 20)));
        }
    }
    let is_framed = headers.contains_key(header::CONTENT_LENGTH) || headers.contains_key(header::TRANSFER_ENCODING);
    if headers.contains_key(header::CONTENT_ENCODING) && body.starts_with(GZIP) {
        body = gunzip(&body, max_bytes).map_err(Failure::lasting)?;
    } else if !is_framed && status == StatusCode::OK && (body.is_empty() || crate::ends_in_mid_row(&body)) {
        return Err(Failure::passing("the reply may be cut off: it has no stated length, and ends within a row"));
    }
    let validators =
        Validators { etag: text_of(&headers, header::ETAG), last_modified: text_of(&headers, header::LAST_MODIFIED) };
    Ok(Reply { status, body, validators, retry_after: retry_after(&headers) })
}

fn text_of(headers: &HeaderMap, name: header::HeaderName) -> Option<String> {
    Some(headers.get(name)?.to_str().ok()?.to_owned())
}

/// The wait that a Retry-After header asks for. It gives either seconds, or a time by the server's own clock.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = text_of(headers, header::RETRY_AFTER)?;
    let time = |text: &str| DateTime::parse_from_rfc2822(text).ok().map(|time| time.to_utc());
    let now = text_of(headers, header::DATE).and_then(|date| time(&date)).unwrap_or_else(Utc::now);
    let wait = text.trim().parse().ok().map(Duration::from_secs).or_else(|| (time(&text)? - now).to_std().ok())?;
    Some(wait.min(LONGEST_RETRY_AFTER))
}
