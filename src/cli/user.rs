use std::io::{Write, stdin, stdout};

use anyhow::{Result, bail};
use store::report::{Cell, Type};
use store::sources::sha256;
use store::users::{Credential, Role, User};

use super::output::{Output, text};
use super::{Exit, tell};
use crate::jobs::{Context, users};

/// A token is known by the start of its hash.
const TOKEN_ID: usize = 12;

/// Manage who may use the page and the API
///
/// With no user, `serve` is read-only and on loopback only.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,
}

const AFTER_HELP: &str = "\
Examples:
  settled user add ops1 --role operator
  settled user add nordbank --role member --member NORDBANK
  settled user token nordbank";

#[derive(clap::Subcommand)]
enum Verb {
    /// Add a user, and print its password
    Add {
        name: String,
        /// viewer, operator or member
        #[arg(long)]
        role: Role,
        /// Whose accounts a member sees
        #[arg(long)]
        member: Option<String>,
        /// Read the password from standard input instead
        #[arg(long)]
        password_stdin: bool,
    },
    /// Give a user a new password, print it, and end the user's sessions
    Password {
        name: String,
        /// Read the password from standard input instead
        #[arg(long)]
        password_stdin: bool,
    },
    /// Print a new API token, which has the user's role
    Token { name: String },
    /// End a token
    Revoke {
        /// From `user list`
        token_id: String,
    },
    /// Remove a user, with its sessions and tokens
    Remove { name: String },
    /// Show the users and their tokens
    List {
        #[command(flatten)]
        output: Output,
    },
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let password = match self.verb {
            Verb::List { output } => return list(cx, &output).await.map(|()| Exit::Done),
            Verb::Add { password_stdin: true, .. } | Verb::Password { password_stdin: true, .. } => {
                Some(stdin().lines().next().transpose()?.unwrap_or_default())
            }
            _ => None,
        };
        let mut shown = None;
        let mut tx = cx.store.write().await?;
        let password = || password.map_or_else(|| users::secret().inspect(|new| shown = Some(new.clone())), Ok);
        match self.verb {
            Verb::Add { name, role, member, .. } => {
                users::add(cx, &mut tx, &name, role, member.as_deref(), &password()?).await?;
            }
            Verb::Password { name, .. } => {
                let user = User {
                    password_hash: users::hash_password(&password()?)?,
                    ..users::require(&mut tx, &name).await?
                };
                tx.save_user(&user).await?;
                users::log(cx, &mut tx, "set password", user.name).await?;
            }
            Verb::Token { name } => {
                let user = users::require(&mut tx, &name).await?;
                let token = users::issue(cx, &mut tx, &user, Credential::Token).await?;
                users::log(
                    cx,
                    &mut tx,
                    "issue token",
                    format!("{} for {}", &sha256(token.as_bytes())[..TOKEN_ID], user.name),
                )
                .await?;
                shown = Some(token);
            }
            Verb::Revoke { token_id } => {
                let is_it = |hash: &str| token_id.len() >= TOKEN_ID && hash.starts_with(&token_id);
                let Some(token) = tx.tokens().await?.into_iter().find(|token| is_it(&token.hash)) else {
                    bail!("there is no token {token_id}; `settled user list` shows their ids")
                };
                tx.remove_credential(&token.hash).await?;
                users::log(cx, &mut tx, "revoke token", format!("{token_id} of {}", token.user)).await?;
            }
            Verb::Remove { name } => {
                let user = users::require(&mut tx, &name).await?;
                tx.remove_user(&user).await?;
                users::log(cx, &mut tx, "remove user", user.name).await?;
            }
            Verb::List { .. } => {}
        }
        // The secret is printed before the commit, so that none is stored that nobody has seen.
        if let Some(secret) = shown {
            writeln!(stdout(), "{secret}")?;
            tell("This is shown once; only its hash is kept.");
        }
        tx.commit().await?;
        Ok(Exit::Done)
    }
}

async fn list(cx: &Context, output: &Output) -> Result<()> {
    const COLUMNS: &[(&str, Type)] =
        &[("user", Type::Text), ("role", Type::Text), ("member", Type::Text), ("tokens", Type::Text)];
    let mut tx = cx.store.read().await?;
    let tokens = tx.tokens().await?;
    let rows = tx.users().await?.into_iter().map(|user| {
        let ids: Vec<_> = tokens
            .iter()
            .filter(|token| token.user == user.name)
            .filter_map(|token| token.hash.get(..TOKEN_ID))
            .collect();
        [text(&user.name), text(user.role), user.member.map_or(Cell::Empty, Cell::Text), text(ids.join(" "))]
    });
    output.write(COLUMNS, cx.catalogue.house.zone, rows)
}
