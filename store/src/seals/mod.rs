//! The chain of seals, by which a change that the program did not make shows.
//!
//! A transaction that writes to a sealed table (`tables.rs` lists them) adds a seal as it commits. The seal is the
//! SHA-256 of the seal before it and of its *parts*. A part names some rows that the transaction wrote, and holds
//! their digest. So a seal that is kept elsewhere vouches for the whole history up to it.
//!
//! No honest write can vouch for another's edit. In a log, a part covers only the ids that its own transaction added.
//! Where rows may be replaced, a part also holds the digest of what it replaced, which must be what was last sealed.
//!
//! How rows and seals are hashed is part of the stored format, and must never change.

mod check;
mod digest;
mod write;

use sha2::{Digest, Sha256};

pub use check::Breach;
pub(crate) use digest::Appending;
pub(crate) use write::Unsealed;

use crate::sources::hex;
use crate::sql::{Row, params};
use crate::{Error, Result, Tx};

/// One link of the chain. It prints as the 64 hexadecimal digits to keep.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Seal {
    pub id: i64,
    /// The newest source that it covers, or zero if there is none. The run and the sign-off are given likewise.
    pub last_source: i64,
    pub last_run: i64,
    pub last_sign_off: i64,
    pub hash: Vec<u8>,
}

impl std::fmt::Display for Seal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&hex(&self.hash))
    }
}

const SEAL: &str = "seal_id, last_source_id, last_run_id, last_sign_off_id, seal";
const PART: &str = "table_name, kind, first_id, last_id, subject, replaced, digest";

impl Seal {
    fn read(row: &mut Row<'_>) -> Result<Self> {
        Ok(Self {
            id: row.take()?,
            last_source: row.take()?,
            last_run: row.take()?,
            last_sign_off: row.take()?,
            hash: row.take()?,
        })
    }

    /// What the hash should be, given the hash of the seal before.
    fn due_hash(&self, previous: &[u8], parts: &[Part]) -> Vec<u8> {
        let mut hash = Sha256::new_with_prefix(previous);
        hash.update(
            [self.id, self.last_source, self.last_run, self.last_sign_off].map(i64::to_le_bytes).as_flattened(),
        );
        for part in parts {
            let Cells { kind, first, last, subject, replaced, digest } = part.covers.cells();
            hash.update([first, last].map(i64::to_le_bytes).as_flattened());
            for bytes in [part.table.as_bytes(), kind.as_bytes(), subject.as_bytes(), replaced, digest] {
                hash.update((bytes.len() as u64).to_le_bytes());
                hash.update(bytes);
            }
        }
        hash.finalize().to_vec()
    }
}

/// What a seal says of one table.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Part {
    table: String,
    covers: Covers,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Covers {
    /// The names of the table's columns after a migration, parted by commas. The digests do not hold the names, so
    /// without this two columns could swap theirs.
    Columns(String),
    /// The rows of a log from one id to another.
    Ids { first: i64, last: i64, digest: Vec<u8> },
    /// The rows that have one key, and the digest of those that had it before.
    Key { key: String, replaced: Vec<u8>, digest: Vec<u8> },
}

/// A part as it is stored. What its kind has no use for is zero or empty.
#[derive(Default)]
struct Cells<'a> {
    kind: &'a str,
    first: i64,
    last: i64,
    subject: &'a str,
    replaced: &'a [u8],
    digest: &'a [u8],
}

impl Covers {
    fn cells(&self) -> Cells<'_> {
        match self {
            Self::Columns(names) => Cells { kind: "columns", subject: names, ..Cells::default() },
            Self::Ids { first, last, digest } => {
                Cells { kind: "ids", first: *first, last: *last, digest, ..Cells::default() }
            }
            Self::Key { key, replaced, digest } => {
                Cells { kind: "key", subject: key, replaced, digest, ..Cells::default() }
            }
        }
    }
}

impl Part {
    /// It is `None` where an outer join has found no part.
    fn read(row: &mut Row<'_>) -> Result<Option<Self>> {
        let Some(table) = row.take()? else { return Ok(None) };
        let kind: String = row.take()?;
        let first = row.take()?;
        let last = row.take()?;
        let subject = row.take()?;
        let replaced = row.take()?;
        let digest = row.take()?;
        let covers = match kind.as_str() {
            "columns" => Covers::Columns(subject),
            "ids" => Covers::Ids { first, last, digest },
            "key" => Covers::Key { key: subject, replaced, digest },
            _ => return Err(Error::corrupt(format!("a part of a seal is of the kind {kind:?}"))),
        };
        Ok(Some(Self { table, covers }))
    }
}

impl Tx {
    /// The newest seal. A transaction's own seal is made as it commits, so this is never that one.
    /// Every database has a seal, unless its chain has been removed.
    pub async fn latest_seal(&mut self) -> Result<Option<Seal>> {
        self.first(&format!("select {SEAL} from seal_log order by seal_id desc limit 1"), params![], Seal::read).await
    }

    /// The seal that was made with a sign-off. It covers the sign-off, its instructions and all that went before.
    /// It is `None` until the sign-off is committed.
    pub async fn seal_of_sign_off(&mut self, sign_off: i64) -> Result<Option<Seal>> {
        let sql = format!("select {SEAL} from seal_log where last_sign_off_id = $1 order by seal_id limit 1");
        self.first(&sql, params![sign_off], Seal::read).await
    }

    /// The seal that has this hash, if the chain holds one.
    pub async fn seal_with_hash(&mut self, hash: &str) -> Result<Option<Seal>> {
        let sql = format!("select {SEAL} from seal_log where {} = $1", self.dialect().hex("seal"));
        self.first(&sql, params![hash], Seal::read).await
    }

    /// The last entry that a seal of the ledger's own chain covers, if a posting has that seal. `runs.seal` is one.
    pub async fn entry_sealed_by(&mut self, hash: &str) -> Result<Option<i64>> {
        let sql = format!("select last_entry_id from postings where {} = $1", self.dialect().hex("seal"));
        self.first(&sql, params![hash], |row| row.take()).await
    }
}
