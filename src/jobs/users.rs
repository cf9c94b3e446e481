//! Users, their passwords, and the secrets that stand for them.

use anyhow::{Result, anyhow, ensure};
use argon2::{Argon2, PasswordHasher, PasswordVerifier};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use chrono::TimeDelta;
use settle::account::spelled;
use settle::names::Unknown;
use store::Tx;
use store::actions::Action;
use store::sources::sha256;
use store::users::{Credential, Issued, Role, User};

use super::Context;

const SHORTEST_PASSWORD: usize = 12;
const LONGEST_DETAIL: usize = 2000;
pub const SESSION_LASTS: TimeDelta = TimeDelta::hours(12);
const LINK_LASTS: TimeDelta = TimeDelta::hours(1);

/// Makes a secret of 192 random bits.
pub fn secret() -> Result<String> {
    let mut bytes = [0; 24];
    getrandom::fill(&mut bytes).map_err(|error| anyhow!("the system gives no random numbers: {error}"))?;
    Ok(BASE64_URL_SAFE_NO_PAD.encode(bytes))
}

pub fn hash_password(password: &str) -> Result<String> {
    ensure!(password.chars().count() >= SHORTEST_PASSWORD, "a password has at least {SHORTEST_PASSWORD} characters");
    Ok(Argon2::default().hash_password(password.as_bytes()).map_err(|error| anyhow!("{error}"))?.to_string())
}

/// Whether this is the user's password. It takes as long for an unknown user, so that timing reveals no names.
pub fn is_password(user: Option<&User>, password: &str) -> bool {
    match user {
        Some(user) => Argon2::default().verify_password(password.as_bytes(), user.password_hash.as_str()).is_ok(),
        None => {
            _ = std::hint::black_box(Argon2::default().hash_password(password.as_bytes()));
            false
        }
    }
}

pub async fn add(
    cx: &Context,
    tx: &mut Tx,
    name: &str,
    role: Role,
    member: Option<&str>,
    password: &str,
) -> Result<User> {
    let is_name = !name.is_empty() && name.len() <= 64 && !name.contains(|c: char| c.is_control() || c.is_whitespace());
    ensure!(is_name, "a user's name is one word of at most 64 bytes");
    ensure!(tx.user(name).await?.is_none(), "there is a user {name} already");
    ensure!((role == Role::Member) == member.is_some(), "the member role, and no other, needs --member");
    let accounts = tx.account_history().await?;
    let member =
        member.map(|member| spelled("member", member, accounts.iter().map(|account| &account.member))).transpose()?;
    let user = User { name: name.to_owned(), role, member, password_hash: hash_password(password)? };
    tx.save_user(&user).await?;
    log(cx, tx, "add user", format!("{name} is a {role}")).await?;
    Ok(user)
}

pub async fn require(tx: &mut Tx, name: &str) -> Result<User> {
    let users = tx.users().await?;
    Ok(tx.user(name).await?.ok_or_else(|| Unknown::among("user", name, users.iter().map(|user| user.name.as_str())))?)
}

/// Issues a credential and returns its secret. Only the hash of the secret is stored.
pub async fn issue(cx: &Context, tx: &mut Tx, user: &User, kind: Credential) -> Result<String> {
    let secret = secret()?;
    let issued_at = cx.clock.now();
    let expires_at = match kind {
        Credential::Token => None,
        Credential::Session => Some(issued_at + SESSION_LASTS),
        Credential::Link => Some(issued_at + LINK_LASTS),
    };
    tx.add_credential(&Issued {
        hash: sha256(secret.as_bytes()),
        kind,
        user: user.name.clone(),
        issued_at,
        expires_at,
    })
    .await?;
    Ok(secret)
}

/// Adds what has been done to the audit log, and returns its id there.
pub async fn log(cx: &Context, tx: &mut Tx, action: &str, detail: String) -> Result<i64> {
    Ok(tx.log_action(&audit_row(cx, action, true, &detail)).await?)
}

/// Adds what was refused, and why.
pub(crate) async fn log_refusal(cx: &Context, tx: &mut Tx, action: &str, cause: String) -> Result<i64> {
    Ok(tx.log_action(&audit_row(cx, action, false, &cause)).await?)
}

fn audit_row(cx: &Context, action: &str, is_done: bool, detail: &str) -> Action {
    let detail = detail.chars().take(LONGEST_DETAIL).collect();
    Action { time: cx.clock.now(), author: cx.author.clone(), action: action.to_owned(), is_done, detail }
}
