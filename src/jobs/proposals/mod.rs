//! What comes from the page and the API: tried out first, and held where the house wants a second operator behind it.
//!
//! The functions that end in `_in` leave the commit to their caller, which adds the audit row first.

pub(crate) mod bank_entries;
mod effect;
mod margin;
mod shift;
pub(crate) mod sign_offs;
mod stakes;
mod statements;
mod trial;
pub(crate) mod withdrawals;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use ingest::Options;
use settle::account::fold;
use store::Tx;
use store::actions::{Proposal, Stage};
use store::sources::Channel;

pub(crate) use effect::Effect;

use super::import::{File, Import, Request, import_in};
use super::sign_off::SignedOff;
use super::{Context, Mistake};
use trial::{Trial, try_out};

/// A file, and what its sender said about it.
#[derive(Debug, Clone)]
pub struct Submission {
    pub name: String,
    pub bytes: Vec<u8>,
    /// As `import`'s flags, and `again`, `channel` and `key`. Another key makes the same bytes a new file.
    pub options: Vec<(String, String)>,
}

#[derive(Debug)]
pub enum Submitted {
    Imported(Import),
    /// Nothing is stored but the proposal with this id. The import shows what it would do.
    Waits(i64, Stage, Import),
}

impl Submission {
    async fn import(&self, cx: &Context, tx: &mut Tx) -> Result<Import> {
        let mut options = Options::default();
        let mut request = Request { channel: Channel::Page, ..Request::default() };
        let mut key = "";
        for (name, value) in &self.options {
            match name.as_str() {
                "kind" => options.kind = Some(value.parse()?),
                "index" => options.index = Some(cx.catalogue.index(value)?.code.clone()),
                "date-order" => options.date_order = Some(value.parse()?),
                "decimal-mark" => options.decimal_mark = Some(value.parse()?),
                "channel" => request.channel = value.parse()?,
                "again" => request.again = true,
                "key" => key = value,
                _ => bail!(Mistake(format!("there is no option {name}"))),
            }
        }
        let mut parsed = File { name: self.name.clone(), bytes: self.bytes.clone(), options }.parse(&cx.catalogue)?;
        if !key.is_empty() {
            parsed.options += &format!(" (key {key})");
        }
        import_in(cx, tx, vec![parsed], request).await
    }

    fn is_entered(&self) -> bool {
        self.options.iter().any(|(name, _)| name == "again")
    }
}

/// What came of a request or a decision.
#[derive(Debug)]
pub(crate) enum Outcome {
    File(Submitted),
    /// The file would now do something else than was shown. Its proposal goes on waiting, and shows the new effect.
    Changed(Import),
    SignedOff(Box<SignedOff>),
    /// A call is withdrawn, as these words say.
    Withdrawn(String),
    /// A decision on bank entries is carried out, as these words say.
    Decided(String),
    /// The proposal with this id holds the sign-off, the withdrawal or the decision.
    Waits(i64),
}

/// When the sender must confirm a file before it goes any further.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Confirm {
    Always,
    /// If a value looks like a slip of the hand.
    IfFar,
    Never,
}

/// Imports a file at once, unless it is only to be previewed, or `needs_approval` and it overrides a value, changes
/// a settled day or a parameter of margin, or changes an account or a bank account.
pub async fn submit(cx: &Context, file: &Submission, is_preview: bool, needs_approval: bool) -> Result<Submitted> {
    let mut tx = cx.store.write().await?;
    let confirm = if is_preview { Confirm::Always } else { Confirm::Never };
    let submitted = submit_in(cx, &mut tx, file, confirm, needs_approval).await?;
    tx.commit().await?;
    Ok(submitted)
}

pub(crate) async fn submit_in(
    cx: &Context,
    tx: &mut Tx,
    file: &Submission,
    confirm: Confirm,
    needs_approval: bool,
) -> Result<Submitted> {
    if confirm == Confirm::Never && !needs_approval {
        return Ok(Submitted::Imported(file.import(cx, tx).await?));
    }
    let (import, effect) = match try_out(cx, tx, file).await? {
        Trial::Ordinary(import) if confirm != Confirm::Always => return Ok(Submitted::Imported(import)),
        Trial::Ordinary(import) => {
            tx.undo_trial().await?;
            (import, Effect::default())
        }
        Trial::Weighty(import, effect) => (import, effect),
    };
    if confirm == Confirm::Always || (confirm == Confirm::IfFar && !effect.warnings.is_empty()) {
        hold(cx, tx, file, Stage::Previewed, import, &effect).await
    } else if needs_approval {
        hold(cx, tx, file, Stage::Proposed, import, &effect).await
    } else {
        Ok(Submitted::Imported(file.import(cx, tx).await?))
    }
}

async fn hold(
    cx: &Context,
    tx: &mut Tx,
    file: &Submission,
    stage: Stage,
    import: Import,
    effect: &Effect,
) -> Result<Submitted> {
    // An operator has one preview at a time.
    if stage == Stage::Previewed {
        for old in tx.proposals().await?.iter().filter(|old| old.stage == stage && old.author == cx.author) {
            tx.end_proposal(old.id).await?;
        }
    }
    // An override from the page is a header and one row, and that row says more than the counts would.
    let summary = match String::from_utf8_lossy(&file.bytes).lines().nth(1) {
        Some(row) if file.is_entered() => row.to_owned(),
        _ => import.summary(),
    };
    let proposal = Proposal {
        id: 0,
        stage,
        author: cx.author.clone(),
        made_at: cx.clock.now(),
        name: file.name.clone(),
        options: serde_urlencoded::to_string(&file.options)?,
        summary,
    };
    let id = tx.propose(&proposal, &file.bytes).await?;
    // A retry finds its proposal waiting. That keeps the effect which an approver may have seen.
    if tx.proposal_effect(id).await?.is_none() {
        effect.keep(tx, id).await?;
    }
    Ok(Submitted::Waits(id, stage, import))
}

/// An author confirms a preview of a file; another operator approves a proposal. If a proposal would no longer do what
/// its page showed, it goes on waiting.
pub async fn accept(cx: &Context, id: i64, needs_approval: bool) -> Result<(Proposal, Submitted)> {
    let mut tx = cx.store.write().await?;
    let proposal = waiting(&mut tx, id).await?;
    let submitted = match accept_in(cx, &mut tx, &proposal, None, needs_approval).await? {
        Outcome::File(submitted) => submitted,
        Outcome::Changed(import) => Submitted::Waits(id, proposal.stage, import),
        Outcome::SignedOff(_) | Outcome::Withdrawn(_) | Outcome::Decided(_) | Outcome::Waits(_) => {
            bail!(Mistake(format!("proposal {id} is not a file; approve it on the page")))
        }
    };
    tx.commit().await?;
    Ok((proposal, submitted))
}

/// `seen` is the fingerprint of the effect that the operator was shown. An approval without it is for the effect that
/// is kept with the proposal.
pub(crate) async fn accept_in(
    cx: &Context,
    tx: &mut Tx,
    proposal: &Proposal,
    seen: Option<&str>,
    needs_approval: bool,
) -> Result<Outcome> {
    let Proposal { id, name, author, .. } = proposal;
    let is_own = fold(author) == fold(&cx.author);
    let is_approval = proposal.stage == Stage::Proposed;
    let mut cx = cx.clone();
    if is_approval {
        ensure!(!is_own, Mistake(format!("{name} needs another operator's approval than its author's")));
        cx.author = format!("{author}, approved by {}", cx.author);
    } else {
        ensure!(is_own, Mistake(format!("{name} is {author}'s to confirm")));
    }
    if proposal.options == sign_offs::OPTIONS {
        return sign_offs::approve(&cx, tx, *id).await;
    }
    if proposal.options == bank_entries::OPTIONS {
        return bank_entries::approve(&cx, tx, *id).await;
    }
    if proposal.options == withdrawals::OPTIONS {
        return withdrawals::approve(&cx, tx, *id).await;
    }

    let options = serde_urlencoded::from_str(&proposal.options).map_err(|error| anyhow!("proposal {id}: {error}"))?;
    let file = Submission { name: name.clone(), bytes: tx.proposed_bytes(*id).await?, options };
    // A day may have been settled, or another input stored, since the file was shown. So it is tried out again.
    let (import, effect) = match try_out(&cx, tx, &file).await? {
        Trial::Weighty(import, effect) => (import, effect),
        Trial::Ordinary(import) => {
            tx.end_proposal(*id).await?;
            return Ok(Outcome::File(Submitted::Imported(import)));
        }
    };
    let is_as_seen = match seen {
        Some(seen) => seen == effect.fingerprint()?,
        None => !is_approval || Effect::of_proposal(tx, *id).await?.as_ref() == Some(&effect),
    };
    if !is_as_seen {
        effect.keep(tx, *id).await?;
        return Ok(Outcome::Changed(import));
    }
    tx.end_proposal(*id).await?;
    if needs_approval && !is_approval {
        return Ok(Outcome::File(hold(&cx, tx, &file, Stage::Proposed, import, &effect).await?));
    }
    Ok(Outcome::File(Submitted::Imported(file.import(&cx, tx).await?)))
}

pub async fn reject(cx: &Context, id: i64) -> Result<Proposal> {
    let mut tx = cx.store.write().await?;
    let proposal = waiting(&mut tx, id).await?;
    tx.end_proposal(id).await?;
    tx.commit().await?;
    Ok(proposal)
}

pub async fn waiting(tx: &mut Tx, id: i64) -> Result<Proposal> {
    tx.proposals()
        .await?
        .into_iter()
        .find(|proposal| proposal.id == id)
        .with_context(|| Mistake(format!("proposal {id} no longer waits")))
}
