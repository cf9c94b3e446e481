//! Who is asking, and whether they may.

use std::net::{IpAddr, SocketAddr};

use anyhow::Result;
use axum::http::header::{AUTHORIZATION, COOKIE, FORWARDED, HOST};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode};
use store::sources::sha256;
use store::users::{Credential, Role, User};

use super::visit::refuse;
use crate::jobs::Context;

pub const SESSION_COOKIE: &str = "settled_session";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Anyone,
    /// Any role. What a member sees is narrowed to its own accounts, on the days that it held them.
    Signed,
    /// Viewers and operators.
    Staff,
    Operator,
}

#[derive(Debug, Clone, Default)]
pub struct Identity {
    pub user: Option<User>,
    /// The house has no users, so whoever is on its machine is a viewer.
    pub is_local: bool,
    /// The cookie's secret. A token needs no protection against forged forms, as no browser sends it by itself.
    pub session: Option<String>,
}

pub fn header(headers: &HeaderMap, name: impl axum::http::header::AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

impl Identity {
    pub async fn of(cx: &Context, request: &Parts, peer: SocketAddr) -> Result<Self> {
        let mut tx = cx.store.read().await?;
        let headers = &request.headers;
        if !tx.has_users().await? {
            // Another name may be one that a foreign page has pointed at this machine.
            let host = header(headers, HOST).and_then(|host| host.parse::<axum::http::uri::Authority>().ok());
            let is_loopback = |name: &str| {
                name == "localhost" || name.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
            };
            let is_proxied = headers.contains_key(FORWARDED) || headers.contains_key("x-forwarded-for");
            if is_proxied
                || !peer.ip().to_canonical().is_loopback()
                || !host.is_some_and(|host| is_loopback(host.host()))
            {
                return Err(refuse(
                    StatusCode::FORBIDDEN,
                    "with no users, only localhost is served; `settled user add` makes one",
                ));
            }
            return Ok(Self { is_local: true, ..Self::default() });
        }
        let token = header(headers, AUTHORIZATION)
            .and_then(|value| value.split_once(' '))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let cookies =
            headers.get_all(COOKIE).iter().filter_map(|line| line.to_str().ok()).flat_map(|line| line.split(';'));
        let session =
            cookies.filter_map(|cookie| cookie.trim().strip_prefix(SESSION_COOKIE)?.strip_prefix('=')).next_back();
        let (kind, secret) = match (token, session) {
            (Some((_, token)), _) => (Credential::Token, token.trim()),
            (None, Some(session)) => (Credential::Session, session),
            (None, None) => return Ok(Self::default()),
        };
        let user = tx.holder(kind, &sha256(secret.as_bytes()), cx.clock.now()).await?;
        Ok(Self {
            session: (user.is_some() && kind == Credential::Session).then(|| secret.to_owned()),
            user,
            is_local: false,
        })
    }

    pub fn role(&self) -> Option<Role> {
        self.user.as_ref().map(|user| user.role).or(self.is_local.then_some(Role::Viewer))
    }

    pub fn may(&self, access: Access) -> bool {
        matches!(
            (access, self.role()),
            (Access::Anyone, _)
                | (Access::Signed, Some(_))
                | (Access::Staff, Some(Role::Viewer))
                | (_, Some(Role::Operator))
        )
    }

    pub fn check(&self, access: Access, request: &Parts) -> Result<()> {
        if request.method == Method::POST
            && header(&request.headers, "sec-fetch-site").is_some_and(|site| !["same-origin", "none"].contains(&site))
        {
            return Err(refuse(StatusCode::FORBIDDEN, "the form is another site's"));
        }
        match self.role() {
            _ if self.may(access) => Ok(()),
            None => Err(refuse(StatusCode::UNAUTHORIZED, "log in, or send a token as `Authorization: Bearer TOKEN`")),
            _ if self.is_local => {
                Err(refuse(StatusCode::FORBIDDEN, "with no users nothing can be changed; `settled user add` makes one"))
            }
            Some(role) => Err(refuse(StatusCode::FORBIDDEN, format!("this is not for the {role} role"))),
        }
    }

    /// What each form of this session must carry. Only the cookie's holder can work it out.
    pub fn csrf(&self) -> Option<String> {
        self.session.as_ref().map(|secret| sha256(format!("form {secret}").as_bytes()))
    }
}
