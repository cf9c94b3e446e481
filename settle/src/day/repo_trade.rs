//! A repo as a day's settlement gets it.

use crate::basics::account::AccountId;
use crate::basics::source::Origin;
use crate::terms::repo::{Consideration, Repo};
use crate::terms::trade::Side;

/// A repo as a day's settlement gets it.
#[derive(Debug, Clone)]
pub struct RepoTrade {
    /// The trade's id.
    pub id: String,
    /// Whether the account buys or sells the bonds at the start.
    pub side: Side,
    /// The account that holds this side.
    pub account: AccountId,
    /// The terms that were agreed.
    pub repo: Repo,
    /// Where the repo was read from.
    pub origin: Origin,
    /// The start and end considerations, or why they cannot be worked out.
    pub legs: Result<[Consideration; 2], String>,
}
