//! Checks that the history is what was written, that the ledger is what the inputs say, and that the house is whole.

mod bank;
mod bank_files;
mod instructions;
mod whole;

use std::collections::BTreeMap;

use anyhow::Result;
use settle::Currency;
use store::Tx;
use store::runs::Run;
use store::seals::Seal;

use super::audit::{Audit, audit};
pub use super::audit::{Findings, HouseTotal};
use super::replay::Replay;
use super::{Context, catalogue_of, counted, left_behind, open_defaults};
pub use whole::Wholeness;

#[derive(Debug)]
pub struct Verified {
    /// None if nothing has been settled.
    pub run: Option<Run>,
    pub entries: i64,
    pub files: usize,
    /// Sources that arrived after the last run, and so are not in the ledger yet.
    pub pending: i64,
    pub house: BTreeMap<Currency, HouseTotal>,
    pub findings: Findings,
}

/// All that `settled verify` reports.
#[derive(Debug)]
#[non_exhaustive]
pub struct Examined {
    /// Its findings are the signs that the database is damaged, or has been changed.
    pub verified: Verified,
    /// A sound database can still hold a house that is not whole.
    pub wholeness: Wholeness,
    /// The newest seal, which is the one to keep elsewhere.
    pub seal: Option<Seal>,
    /// What each of the kept seals that was found vouches for.
    pub proofs: Vec<Proof>,
}

/// Where a seal that was kept elsewhere stands in the database.
#[derive(Debug)]
pub enum Proof {
    History(Seal),
    /// It is a run's seal, which covers only the ledger, up to this entry.
    Ledger {
        last_entry: i64,
    },
}

/// Replays with the inputs and the catalogue that the last run had.
pub async fn verify(cx: &Context) -> Result<Verified> {
    Ok(examine(cx, &[]).await?.verified)
}

/// Verifies, and also looks for the seals in `kept`. Each is 64 hexadecimal digits in lower case.
pub async fn examine(cx: &Context, kept: &[String]) -> Result<Examined> {
    let mut tx = cx.store.read().await?;
    let run = tx.last_run().await?;
    let mut findings = Findings::default();

    // A replay cannot show an edit that a run has since taken in, or two that cancel out. The seals do.
    cx.begin_stage("Checking seals", 1);
    let proofs = find_kept(&mut tx, kept, &mut findings).await?;
    for breach in tx.breaches().await? {
        findings.add(|| breach.to_string());
    }
    for view in tx.edited_views().await? {
        findings.add(|| format!("the view {view} does not show what is stored; it has been redefined"));
    }
    let entries = check_ledger(&mut tx, run.as_ref(), &mut findings).await?;
    let files = check_files(&mut tx, &mut findings).await?;
    bank_files::check(&mut tx, &mut findings).await?;
    let pending = tx.last_source().await?.0 - run.as_ref().map_or(0, |run| run.as_of.0);
    let seal = tx.latest_seal().await?;

    let mut house = BTreeMap::new();
    let mut wholeness = Wholeness::default();
    if let Some(run) = &run {
        match replay(cx, &mut tx, run, &mut findings).await {
            Ok(replayed) => (house, wholeness) = replayed,
            // An edit may well make an input unreadable, and then the edit is what to report.
            Err(error) if findings.count > 0 => findings.add(|| format!("the inputs cannot be replayed: {error:#}")),
            Err(error) => return Err(error),
        }
    }
    let verified = Verified { run, entries, files, pending, house, findings };
    Ok(Examined { verified, wholeness, seal, proofs })
}

/// To find a seal is proof only because the chain up to it is checked too.
async fn find_kept(tx: &mut Tx, kept: &[String], findings: &mut Findings) -> Result<Vec<Proof>> {
    let mut proofs = Vec::new();
    for hash in kept {
        if let Some(seal) = tx.seal_with_hash(hash).await? {
            proofs.push(Proof::History(seal));
        } else if let Some(last_entry) = tx.entry_sealed_by(hash).await? {
            proofs.push(Proof::Ledger { last_entry });
        } else {
            findings.add(|| {
                format!(
                    "the seal {hash} is not in this history: the database has been restored to a time before it, \
                    has been rewritten, or is another house's"
                )
            });
        }
    }
    Ok(proofs)
}

/// Checks the ledger's own chain, and returns the number of entries.
async fn check_ledger(tx: &mut Tx, run: Option<&Run>, findings: &mut Findings) -> Result<i64> {
    let seals = tx.check_seals().await?;
    for entries in &seals.broken {
        findings.add(|| format!("entries {} to {} are not as they were posted", entries.start(), entries.end()));
    }
    if seals.strays != 0 {
        findings.add(|| format!("{} no posting", counted(seals.strays, "entry belongs to", "entries belong to")));
    }
    if seals.last != run.map_or(&[][..], |run| &run.seal) {
        findings.add(|| "the ledger does not end where the last run left it".to_owned());
    }
    Ok(seals.entries)
}

/// Checks each stored file against its hash, and returns their number.
async fn check_files(tx: &mut Tx, findings: &mut Findings) -> Result<usize> {
    let files = tx.file_hashes().await?;
    for hash in &files {
        match tx.file(hash).await {
            Err(store::Error::Corrupt(cause)) => findings.add(|| cause),
            other => drop(other?),
        }
    }
    Ok(files.len())
}

/// The checks that need the rules: the ledger against the inputs, the instructions against the ledger, and the house.
async fn replay(
    cx: &Context,
    tx: &mut Tx,
    run: &Run,
    findings: &mut Findings,
) -> Result<(BTreeMap<Currency, HouseTotal>, Wholeness)> {
    let catalogue = catalogue_of(tx, run).await?;
    let Audit { findings: differences, house, unbalanced, .. } = audit(cx, tx, &catalogue, run).await?;
    findings.append(differences);
    let directory = tx.directory(&catalogue).await?;
    instructions::check(tx, &directory, findings).await?;
    bank::check(tx, findings).await?;

    let mut wholeness = Wholeness { signs_off: tx.last_sign_off().await?.is_some(), ..Wholeness::default() };
    // A member that keeps only its own side may have said so since the last run.
    if catalogue.is_matched() && cx.catalogue.is_matched() {
        wholeness.test_positions(tx, &directory).await?;
        wholeness.test_cash(tx, unbalanced).await?;
    }
    wholeness.test_margin(tx, &catalogue, run.day).await?;
    if open_defaults::may_be_any(directory.iter()) {
        let inputs = Replay::new(tx, &catalogue, run.as_of).await?.inputs;
        for open in open_defaults::find(tx, &cx.catalogue, &inputs, run.id, run.day).await? {
            wholeness.gaps.add(|| open.message);
        }
    }
    for left in Box::pin(left_behind::find(cx, tx, &catalogue, run.id, run.day)).await? {
        wholeness.gaps.add(|| left.message);
    }
    Ok((house, wholeness))
}
