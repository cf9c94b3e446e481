//! Where alerts and events go: an `[[alert]]` table.

use anyhow::{Result, anyhow, bail};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ingest::Secret;
use ingest::http::{Url, parse_url};
use lettre::message::Mailbox;
use lettre::transport::smtp::AsyncSmtpTransportBuilder;
use lettre::transport::smtp::authentication::Credentials;
use lettre::{AsyncSmtpTransport, Tokio1Executor};
use serde::Deserialize;
use settle::vocabulary;
use store::alerts::AlertKind;
use store::sources::sha256;
use toml::{Table, Value};

vocabulary! {
    /// What a webhook can ask to hear of, besides alerts.
    pub(crate) enum EventKind {
        RunFinished = "run_finished",
        DaySignedOff = "day_signed_off",
    }
}

#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Target {
    /// What has been delivered is kept under this name.
    pub name: String,
    /// The kinds of alert that it gets. With none listed, it gets all.
    pub kinds: Vec<AlertKind>,
    /// False for a target that wants only its events.
    alerts: Option<bool>,
    events: Vec<EventKind>,
    /// A URL, or a secret that holds one.
    webhook: Option<Value>,
    format: Option<Format>,
    secret: Option<Secret>,
    smtp: Option<String>,
    from: Option<String>,
    to: Vec<String>,
    user: Option<String>,
    password: Option<Secret>,
    /// The page's public address, from `[page]`.
    #[serde(skip)]
    page_origin: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Format {
    Json,
    Slack,
}

/// A target with its secrets read.
pub enum Channel {
    Webhook(Webhook),
    Mail(Box<Mail>),
}

pub struct Webhook {
    pub url: Url,
    pub is_slack: bool,
    pub signing_key: Option<Vec<u8>>,
}

pub struct Mail {
    pub server: AsyncSmtpTransportBuilder,
    pub from: Mailbox,
    pub to: Vec<Mailbox>,
}

/// A webhook's URL is often its only secret.
impl std::fmt::Debug for Target {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}

impl Target {
    pub(super) fn from_config(keys: Table, page_origin: Option<String>) -> Result<Self> {
        let mut target = Self { page_origin, ..super::typed(keys)? };
        let has_mail_keys = !target.to.is_empty() || [&target.from, &target.user].iter().any(|key| key.is_some());
        let (kind, address) = match (&target.webhook, &target.smtp) {
            (Some(webhook), None) if !has_mail_keys && target.password.is_none() => {
                match webhook {
                    Value::String(url) => parse_url(url).map(drop).map_err(|cause| anyhow!(cause))?,
                    other => Secret::try_from(other.clone()).map(drop).map_err(|cause| anyhow!(cause))?,
                }
                ("webhook", webhook.to_string())
            }
            (None, Some(url)) if target.format.is_none() && target.secret.is_none() => {
                target.mail(url)?;
                ("mail", format!("{url} {}", target.to.join(" ")))
            }
            _ => bail!(
                "give either `webhook`, with `format` and `secret`, or `smtp`, with `from`, `to`, `user` and `password`"
            ),
        };
        if target.webhook.is_none() && !target.events.is_empty() {
            bail!("only a webhook can ask for `events`");
        }
        if !target.gets_alerts() && (target.events.is_empty() || !target.kinds.is_empty()) {
            bail!("with `alerts = false`, give `events` and no `kinds`");
        }
        target.events.sort();
        target.events.dedup();
        if target.name.is_empty() {
            target.name = format!("{kind}-{}", &sha256(address.as_bytes())[..8]);
        }
        Ok(target)
    }

    /// The name of the cursor that records which alert events it has been sent.
    pub fn cursor(&self) -> String {
        format!("alert {}", self.name)
    }

    /// The link to a path of the page, if the config has the page's public address.
    pub(crate) fn link_to(&self, path: &str) -> Option<String> {
        self.page_origin.as_ref().map(|origin| format!("{origin}{path}"))
    }

    pub(crate) fn gets_alerts(&self) -> bool {
        self.alerts.unwrap_or(true)
    }

    pub(crate) fn events(&self) -> &[EventKind] {
        &self.events
    }

    /// The name of the cursor that records which events of a kind it has been sent.
    pub(crate) fn event_cursor(&self, kind: EventKind) -> String {
        format!("{kind} {}", self.name)
    }

    pub fn open(&self) -> Result<Channel> {
        let reveal = |secret: &Secret| secret.reveal().map_err(|cause| anyhow!(cause));
        let url = match (&self.webhook, &self.smtp) {
            (Some(Value::String(url)), _) => url.clone(),
            (Some(secret), _) => reveal(&Secret::try_from(secret.clone()).map_err(|cause| anyhow!(cause))?)?,
            (None, url) => {
                let mut mail = self.mail(url.as_deref().unwrap_or_default())?;
                if let (Some(user), Some(password)) = (&self.user, &self.password) {
                    mail.server = mail.server.credentials(Credentials::new(user.clone(), reveal(password)?));
                }
                return Ok(Channel::Mail(mail.into()));
            }
        };
        let key_of = |secret: String| match secret.strip_prefix("whsec_") {
            Some(encoded) => BASE64_STANDARD.decode(encoded).map_err(|_| anyhow!("what follows whsec_ is not base64")),
            None => Ok(secret.into_bytes()),
        };
        Ok(Channel::Webhook(Webhook {
            url: parse_url(&url).map_err(|cause| anyhow!(cause))?,
            is_slack: self.format == Some(Format::Slack),
            signing_key: self.secret.as_ref().map(|secret| key_of(reveal(secret)?)).transpose()?,
        }))
    }

    fn mail(&self, url: &str) -> Result<Mail> {
        if url.contains('@') || self.user.is_some() != self.password.is_some() {
            bail!("a login is `user` together with `password`, and not part of the URL");
        }
        let server = AsyncSmtpTransport::<Tokio1Executor>::from_url(url)
            .map_err(|_| anyhow!("`smtp` is smtps://HOST, smtp://HOST:587?tls=required, or without TLS smtp://HOST"))?;
        let mailbox = |text: &String| text.parse().map_err(|_| anyhow!("{text} is not a mail address"));
        let from = match &self.from {
            Some(from) if !self.to.is_empty() => mailbox(from)?,
            _ => bail!("mail needs `from` and `to`"),
        };
        Ok(Mail { server, from, to: self.to.iter().map(mailbox).collect::<Result<_>>()? })
    }
}
