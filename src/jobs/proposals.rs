//! Files from the page and the API: checked first, and held where the house wants two operators behind an override.

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use ingest::Options;
use settle::account::fold;
use store::actions::{Proposal, Stage};
use store::sources::Channel;

use super::import::{File, Import, Request, import_in};
use super::{Context, Mistake};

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
    async fn import(&self, cx: &Context, tx: &mut store::Tx) -> Result<Import> {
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

/// Imports a file at once, unless it is only to be previewed, or overrides something and `needs_approval`.
pub async fn submit(cx: &Context, file: &Submission, is_preview: bool, needs_approval: bool) -> Result<Submitted> {
    let mut tx = cx.store.write().await?;
    let import = file.import(cx, &mut tx).await?;
    let stage = if is_preview {
        Stage::Previewed
    } else if needs_approval && (import.overrides > 0 || file.is_entered()) {
        Stage::Proposed
    } else {
        tx.commit().await?;
        return Ok(Submitted::Imported(import));
    };
    // The import was only a trial, and dropping its transaction rolls it back.
    drop(tx);
    let mut tx = cx.store.write().await?;
    let options = serde_urlencoded::to_string(&file.options)?;
    // An operator has one preview at a time.
    for old in tx.proposals().await?.iter().filter(|old| old.stage == Stage::Previewed && old.author == cx.author) {
        tx.end_proposal(old.id).await?;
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
        options,
        summary,
    };
    let id = tx.propose(&proposal, &file.bytes).await?;
    tx.commit().await?;
    Ok(Submitted::Waits(id, stage, import))
}

/// An author confirms a preview; another operator approves a proposal.
pub async fn accept(cx: &Context, id: i64, needs_approval: bool) -> Result<(Proposal, Submitted)> {
    let mut tx = cx.store.write().await?;
    let proposal = waiting(&mut tx, id).await?;
    let options = serde_urlencoded::from_str(&proposal.options).map_err(|error| anyhow!("proposal {id}: {error}"))?;
    let file = Submission { name: proposal.name.clone(), bytes: tx.proposed_bytes(id).await?, options };
    let is_own = fold(&proposal.author) == fold(&cx.author);
    if proposal.stage == Stage::Previewed {
        ensure!(is_own, Mistake(format!("{} is {}'s to confirm", proposal.name, proposal.author)));
        tx.end_proposal(id).await?;
        tx.commit().await?;
        return Ok((proposal, submit(cx, &file, false, needs_approval).await?));
    }
    ensure!(!is_own, Mistake(format!("{} needs another operator's approval than its author's", proposal.name)));
    let both = Context { author: format!("{}, approved by {}", proposal.author, cx.author), ..cx.clone() };
    let import = file.import(&both, &mut tx).await?;
    tx.end_proposal(id).await?;
    tx.commit().await?;
    Ok((proposal, Submitted::Imported(import)))
}

pub async fn reject(cx: &Context, id: i64) -> Result<Proposal> {
    let mut tx = cx.store.write().await?;
    let proposal = waiting(&mut tx, id).await?;
    tx.end_proposal(id).await?;
    tx.commit().await?;
    Ok(proposal)
}

pub async fn waiting(tx: &mut store::Tx, id: i64) -> Result<Proposal> {
    tx.proposals()
        .await?
        .into_iter()
        .find(|proposal| proposal.id == id)
        .with_context(|| Mistake(format!("proposal {id} no longer waits")))
}
