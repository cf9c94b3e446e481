//! What a proposal would do, as a person is shown it. A decision is bound to exactly this.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use store::Tx;
use store::sources::sha256;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Effect {
    /// Why it needs a second operator in a house that asks for one. An ordinary input has none.
    pub grounds: Vec<String>,
    /// What looks like a slip of the hand.
    pub warnings: Vec<String>,
    pub lists: Vec<List>,
    /// Why its sender is asked to confirm it. These are no part of what it does, so no decision is bound to them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub doubts: Vec<String>,
}

/// A table of text.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct List {
    pub title: String,
    /// One that begins with `#` is over figures, and with `*` over prose.
    pub headings: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Effect {
    /// Adds a list, unless it has no rows.
    pub fn list<const N: usize>(&mut self, title: &str, headings: [&str; N], rows: Vec<[String; N]>) {
        if !rows.is_empty() {
            let headings = headings.map(str::to_owned).into();
            self.lists.push(List {
                title: title.to_owned(),
                headings,
                rows: rows.into_iter().map(Vec::from).collect(),
            });
        }
    }

    /// A form carries this, to say what its sender saw.
    pub fn fingerprint(&self) -> Result<String> {
        let binding = Self { doubts: Vec::new(), ..self.clone() };
        Ok(sha256(&serde_json::to_vec(&binding)?))
    }

    /// The effect that a waiting proposal's page shows. None if it was proposed before effects were kept.
    pub async fn of_proposal(tx: &mut Tx, id: i64) -> Result<Option<Self>> {
        Ok(tx.proposal_effect(id).await?.map(|json| serde_json::from_slice(&json)).transpose()?)
    }

    /// Has a preview's page say why its sender is asked to confirm it.
    pub async fn show_doubts(tx: &mut Tx, id: i64, doubts: Vec<String>) -> Result<()> {
        let effect = Self::of_proposal(tx, id).await?.unwrap_or_default();
        Self { doubts, ..effect }.keep(tx, id).await
    }

    pub(super) async fn keep(&self, tx: &mut Tx, id: i64) -> Result<()> {
        Ok(tx.set_proposal_effect(id, &serde_json::to_vec(self)?).await?)
    }
}
