//! Who may use the page and the API. Passwords, tokens and sessions are kept only as hashes.

use chrono::{DateTime, Utc};
use settle::account::fold;
use settle::vocabulary;

use crate::sql::{Row, params};
use crate::{Result, Tx};

vocabulary! {
    pub enum Role {
        /// Sees one member's accounts, and market data.
        Member = "member",
        Viewer = "viewer",
        Operator = "operator",
    }
}

vocabulary! {
    pub enum Credential {
        Token = "token",
        Session = "session",
        /// A login link, which opens one session.
        Link = "link",
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct User {
    pub name: String,
    pub role: Role,
    /// The member whose accounts the user sees, if its role is `member`.
    pub member: Option<String>,
    /// The Argon2 hash of the password, in the PHC format.
    pub password_hash: String,
}

#[derive(Debug, Clone)]
pub struct Issued {
    /// The SHA-256 of the secret.
    pub hash: String,
    pub kind: Credential,
    pub user: String,
    pub issued_at: DateTime<Utc>,
    pub expires_at: Option<DateTime<Utc>>,
}

const COLUMNS: &str = "name, role, member, password_hash";

fn read(row: &mut Row<'_>) -> Result<User> {
    Ok(User { name: row.take()?, role: row.word()?, member: row.take()?, password_hash: row.take()? })
}

impl Tx {
    pub async fn users(&mut self) -> Result<Vec<User>> {
        self.all(&format!("select {COLUMNS} from users order by folded"), params![], read).await
    }

    pub async fn has_users(&mut self) -> Result<bool> {
        Ok(self.value::<i64>("select count(*) from users", params![]).await? > 0)
    }

    /// Finds a user by name, ignoring case.
    pub async fn user(&mut self, name: &str) -> Result<Option<User>> {
        self.first(&format!("select {COLUMNS} from users where folded = $1"), params![&fold(name)], read).await
    }

    /// A new password ends the user's sessions, and leaves its tokens.
    pub async fn save_user(&mut self, user: &User) -> Result<()> {
        let folded = fold(&user.name);
        let User { name, role, member, password_hash } = user;
        let sql = format!(
            "insert into users (folded, {COLUMNS}) values ($1, $2, $3, $4, $5)
            on conflict (folded) do update set password_hash = excluded.password_hash"
        );
        self.execute(&sql, params![&folded, name, role.as_str(), member.as_ref(), password_hash]).await?;
        self.execute("delete from credentials where user_name = $1 and kind <> 'token'", params![name]).await
    }

    pub async fn remove_user(&mut self, user: &User) -> Result<()> {
        self.execute("delete from credentials where user_name = $1", params![&user.name]).await?;
        self.execute("delete from users where name = $1", params![&user.name]).await
    }

    /// Stores a credential, and deletes the expired ones of its kind.
    pub async fn add_credential(&mut self, Issued { hash, kind, user, issued_at, expires_at }: &Issued) -> Result<()> {
        self.execute("delete from credentials where kind = $1 and expires_at < $2", params![kind.as_str(), *issued_at])
            .await?;
        let row = params![hash, kind.as_str(), user, *issued_at, *expires_at];
        self.insert("credentials (hash, kind, user_name, issued_at, expires_at)", [*row]).await
    }

    pub async fn holder(&mut self, kind: Credential, hash: &str, now: DateTime<Utc>) -> Result<Option<User>> {
        let sql = format!(
            "select {COLUMNS} from credentials c join users u on u.name = c.user_name
            where hash = $1 and kind = $2 and (expires_at is null or expires_at > $3)"
        );
        self.first(&sql, params![hash, kind.as_str(), now], read).await
    }

    pub async fn tokens(&mut self) -> Result<Vec<Issued>> {
        let sql = "select hash, kind, user_name, issued_at, expires_at from credentials where kind = 'token' order by issued_at";
        self.all(sql, params![], |row| {
            Ok(Issued {
                hash: row.take()?,
                kind: row.word()?,
                user: row.take()?,
                issued_at: row.take()?,
                expires_at: row.take()?,
            })
        })
        .await
    }

    pub async fn remove_credential(&mut self, hash: &str) -> Result<()> {
        self.execute("delete from credentials where hash = $1", params![hash]).await
    }
}
