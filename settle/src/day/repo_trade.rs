//! A repo as a day's settlement gets it.

use crate::basics::account::AccountId;
use crate::basics::source::Origin;
use crate::terms::repo::{Consideration, Repo};
use crate::terms::trade::Side;

/// A repo as a day's settlement gets it.
#[derive(Debug, Clone)]
pub struct RepoTrade {
    pub id: String,
    pub side: Side,
    pub account: AccountId,
    pub repo: Repo,
    pub origin: Origin,
    /// The start and the end.
    pub legs: Result<[Consideration; 2], String>,
}
