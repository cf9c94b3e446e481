//! Declares a member in default, and lifts that. Each only stores a row: what follows is the import's work, so that it
//! is the same for a row from a file.

use anyhow::{Context as _, Result, ensure};
use chrono::NaiveDate;
use settle::account::spelled;
use settle::fund::Declaration;
use store::Tx;
use store::actions::Action;

use crate::jobs::import::{Request, enter_in};
use crate::jobs::{Context, Mistake};

/// What came of a declaration.
#[derive(Debug)]
pub(crate) struct Declared {
    /// The member's name as it is stored.
    pub member: String,
    /// The declaration that stands now, and the one that stood before.
    pub declaration: Declaration,
    pub earlier: Option<Declaration>,
    /// What has been stopped, and what is past stopping, a sentence each.
    pub notes: Vec<String>,
}

/// Declares a default or amends its terms. Without a date it is today, and an amendment keeps the dates that it does
/// not give.
pub(crate) async fn declare(
    cx: &Context,
    member: &str,
    date: Option<NaiveDate>,
    unpaid_from: Option<NaiveDate>,
    reason: &str,
) -> Result<Declared> {
    let reason = given(reason)?;
    let mut tx = cx.store.write().await?;
    let member = stored_name(&mut tx, member).await?;
    let earlier = tx.present_defaulters().await?.of(&member).cloned();
    let date = date.or(earlier.as_ref().map(|earlier| earlier.date)).unwrap_or(cx.today());
    let unpaid_from = unpaid_from.or(earlier.as_ref().and_then(|earlier| earlier.unpaid_from));
    let declaration = Declaration { date, unpaid_from, reason };
    let mut notes = Vec::new();
    if earlier.as_ref() != Some(&declaration) {
        notes = store(cx, &mut tx, "declaration of default", &member, &declaration, "").await?;
        log(cx, &mut tx, format!("declare {member} in default from {date}"), &declaration.reason).await?;
        tx.commit().await?;
    }
    Ok(Declared { member, declaration, earlier, notes })
}

/// Lifts a declaration, and returns the member's name as it is stored.
pub(crate) async fn lift(cx: &Context, member: &str, reason: &str) -> Result<String> {
    let reason = given(reason)?;
    let mut tx = cx.store.write().await?;
    let member = stored_name(&mut tx, member).await?;
    let defaulters = tx.present_defaulters().await?;
    let declaration = defaulters.of(&member).with_context(|| Mistake(format!("{member} is not in default")))?;
    super::port::offset_ported_cash(cx, &mut tx, &member).await?;
    // A withdrawn row keeps no reason, so its source does.
    store(cx, &mut tx, &format!("lifted: {reason}"), &member, declaration, "cancel").await?;
    let is_lifted = tx.present_defaulters().await?.of(&member).is_none();
    ensure!(is_lifted, Mistake(format!("the waterfall of {member} is recorded, so the default cannot be lifted")));
    log(cx, &mut tx, format!("lift the default of {member}"), &reason).await?;
    tx.commit().await?;
    Ok(member)
}

fn given(reason: &str) -> Result<String> {
    let reason = reason.replace(char::is_control, " ").trim().to_owned();
    ensure!(!reason.is_empty(), Mistake("give a reason; it is kept on the record".to_owned()));
    Ok(reason)
}

async fn stored_name(tx: &mut Tx, member: &str) -> Result<String> {
    let history = tx.account_history().await?;
    Ok(spelled("member", member, history.iter().map(|account| &account.member))?)
}

/// Returns the import's notes.
async fn store(
    cx: &Context,
    tx: &mut Tx,
    name: &str,
    member: &str,
    declaration: &Declaration,
    status: &str,
) -> Result<Vec<String>> {
    let header = ["member", "declared_on", "unpaid_from", "reason", "status"].map(str::to_owned);
    let row = [
        member.to_owned(),
        declaration.date.to_string(),
        declaration.unpaid_from.map(|day| day.to_string()).unwrap_or_default(),
        declaration.reason.clone(),
        status.to_owned(),
    ];
    let import = enter_in(cx, tx, name, &[header.into(), row.into()], Request::default()).await?;
    Ok(import.files.into_iter().flat_map(|file| file.notes).collect())
}

async fn log(cx: &Context, tx: &mut Tx, action: String, reason: &str) -> Result<()> {
    let action =
        Action { time: cx.clock.now(), author: cx.author.clone(), action, is_done: true, detail: reason.to_owned() };
    tx.log_action(&action).await?;
    Ok(())
}
