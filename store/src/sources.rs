//! Where inputs came from, and the raw bytes they came in.

use chrono::{DateTime, Utc};
use settle::{SourceId, vocabulary};
use sha2::{Digest, Sha256};

use crate::sql::{Row, Value, params};
use crate::{Error, Result, Tx};

vocabulary! {
    /// The way that a file came in.
    pub enum Channel {
        Import = "import",
        Inbox = "inbox",
        Pull = "pull",
        Page = "page",
        Api = "api",
    }
}

/// A file, ready to be kept.
pub struct Packed {
    pub sha256: String,
    size: usize,
    zstd: Vec<u8>,
}

impl Packed {
    pub fn new(bytes: &[u8]) -> std::io::Result<Self> {
        Ok(Self { sha256: sha256(bytes), size: bytes.len(), zstd: zstd::bulk::compress(bytes, 1)? })
    }
}

/// One file, sheet or reply as it arrived.
#[derive(Debug, Clone)]
pub struct Source {
    pub received_at: DateTime<Utc>,
    pub channel: Channel,
    pub author: String,
    pub name: String,
    pub sheet: Option<String>,
    pub format: String,
    /// The options that the file was imported with, such as `--index BDI`.
    pub options: String,
    pub sha256: String,
}

const COLUMNS: &str = "received_at, channel, author, name, sheet, format, options, sha256";

impl Source {
    fn read(row: &mut Row<'_>) -> Result<Self> {
        Ok(Self {
            received_at: row.take()?,
            channel: row.word()?,
            author: row.take()?,
            name: row.take()?,
            sheet: row.take()?,
            format: row.take()?,
            options: row.take()?,
            sha256: row.take()?,
        })
    }
}

pub fn sha256(bytes: &[u8]) -> String {
    hex(&Sha256::digest(bytes))
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

impl Tx {
    /// The id of the latest source; zero if there is none.
    pub async fn last_source(&mut self) -> Result<SourceId> {
        Ok(SourceId(self.value("select coalesce(max(source_id), 0) from source_log", params![]).await?))
    }

    pub async fn add_file(&mut self, file: &Packed) -> Result<()> {
        let sql = "insert into files (sha256, size, zstd) values ($1, $2, $3) on conflict do nothing";
        self.execute(sql, params![&file.sha256, file.size as i64, Value::Bytes(&file.zstd)]).await
    }

    pub async fn add_source(&mut self, source: &Source) -> Result<SourceId> {
        let id = SourceId(self.last_source().await?.0 + 1);
        let Source { received_at, channel, author, name, sheet, format, options, sha256 } = source;
        let sql = format!("insert into source_log (source_id, {COLUMNS}) values ($1, $2, $3, $4, $5, $6, $7, $8, $9)");
        let values = params![id, *received_at, channel.as_str(), author, name, sheet.as_ref(), format, options, sha256];
        self.execute(&sql, values).await?;
        Ok(id)
    }

    pub async fn source(&mut self, id: SourceId) -> Result<Option<Source>> {
        self.first(&format!("select {COLUMNS} from source_log where source_id = $1"), params![id], Source::read).await
    }

    /// Every arrival of these bytes, oldest first.
    pub async fn sources_of_file(&mut self, sha256: &str) -> Result<Vec<Source>> {
        let sql = format!("select {COLUMNS} from source_log where sha256 = $1 order by source_id");
        self.all(&sql, params![sha256], Source::read).await
    }

    /// The bytes as they arrived, checked against their hash.
    pub async fn file(&mut self, hash: &str) -> Result<Vec<u8>> {
        let packed: Vec<u8> = self.value("select zstd from files where sha256 = $1", params![hash]).await?;
        let bytes = zstd::decode_all(packed.as_slice()).ok().filter(|bytes| sha256(bytes) == hash);
        bytes.ok_or_else(|| Error::corrupt(format!("the file {hash} no longer has that SHA-256")))
    }

    pub async fn file_hashes(&mut self) -> Result<Vec<String>> {
        self.all("select distinct sha256 from source_log order by 1", params![], |row| row.take()).await
    }
}
